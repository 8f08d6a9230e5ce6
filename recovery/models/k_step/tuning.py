"""Choose a k-step game's penalties, and if asked its steps and step size, by cross-validation.

The penalties are searched over the grid of whole numbers (a, b), by `recovery.models.joint.grid_descent`:

    penalty = 0.08 * sqrt(step_size * log n / M) * 2 ** a        ridge = 20 * step_size / M * 3 ** b
"""

from collections.abc import Callable
from typing import NamedTuple, TypeAlias

import numpy as np

from recovery.aliases import Array, Progress
from recovery.games import k_step
from recovery.games.k_step import Rule, types_at
from recovery.inference.criteria import noise_penalty
from recovery.inference.solution import is_degenerate
from recovery.inference.step_test import StepTest
from recovery.inputs.plays import Plays
from recovery.models.joint.grid_descent import HeldOut, Point, descend_grid
from recovery.models.joint.solver import Stopping, lasso
from recovery.models.joint.starts import improved
from recovery.models.k_step.problem import StepsProblem, screen
from recovery.numerics.folds import few_folds
from recovery.numerics.quasi_newton import rough_tol
from recovery.numerics.threads import in_threads

# The candidates for "cv".
STEPS = (1, 3, 5)
STEP_SIZES = (0.1, 0.3, 1.0)

# A fold's fit stops early, since the held-out loss settles long before the weights do.
ROUGH_MAX_ITER = 300

Given: TypeAlias = tuple[float | None, float | None]  # the penalty and the ridge, or None for one to choose


class Setting(NamedTuple):
    """All that a fit needs besides the plays."""

    rule: Rule
    penalty: float
    ridge: float


def on_grid(rule: Rule, n_players: int, n_plays: float, given: Given, point: Point = (0, 0)) -> Setting:
    """Return the setting at a point of the grid."""
    penalty = 0.08 * float(noise_penalty(n_players, n_plays, np.sqrt(rule.step_size))) * 2.0 ** point[0]
    ridge = 20 * rule.step_size / n_plays * 3.0 ** point[1]
    return Setting(rule, penalty if given[0] is None else given[0], ridge if given[1] is None else given[1])


class Folds:
    """Some folds of the plays, and the held-out losses of each setting that has been tried on them.

    ``encode`` returns every play's features, from an encoding learned on the counts that it is given. ``multiples``
    holds the constraints.
    """

    def __init__(
        self,
        plays: Plays,
        encode: Callable[[Array], Array],
        n_actions: int,
        multiples: Array,
        rng: np.random.Generator,
        threads: int,
    ) -> None:
        self.masks = few_folds(plays.counts, rng, plays.groups)
        self.held_out = HeldOut(self.masks, plays.actions, plays.counts, plays.groups)
        self.tried: dict[Setting, Array] = {}
        self._folds = [(mask, encode(plays.counts * ~mask)) for mask in self.masks]
        self._plays = plays
        self._n_actions = n_actions
        self._multiples = multiples
        self._threads = threads

    def losses(self, setting: Setting) -> Array:
        """Return each held-out play's loss."""
        if setting not in self.tried:
            by_fold = in_threads(lambda fold: self._fold_losses(*fold, setting), self._folds, self._threads)
            self.tried[setting] = np.concatenate(list(by_fold))
        return self.tried[setting]

    def search(self, rules: list[Rule], given: Given, progress: Progress) -> Setting:
        """Choose a rule at the grid's origin, and then its penalties."""

        def setting(rule: Rule, point: Point = (0, 0)) -> Setting:
            return on_grid(rule, len(self._plays.players), self._plays.counts.sum(), given, point)

        at_origin = {}
        for done, rule in enumerate(rules):
            progress("Choosing the steps" if len(rules) > 1 else "Choosing penalties", done, len(rules))
            at_origin[rule] = self.held_out.mean(self.losses(setting(rule)))
        best = min(rules, key=at_origin.__getitem__)
        open_axes = given[0] is None, given[1] is None
        point = descend_grid(lambda point, _: self.losses(setting(best, point)), self.held_out, open_axes, progress)
        return setting(best, point)

    def _fold_losses(self, mask: Array, features: Array, setting: Setting) -> Array:
        # Each starts afresh, as the final fit will. A start from a neighbour that overfitted would stay overfitted.
        actions, counts = self._plays.actions, self._plays.counts
        problem = StepsProblem(features, actions, counts * ~mask, self._n_actions, setting.rule, setting.ridge)
        start = improved(problem, problem.first_guess(), setting.penalty, self._multiples, None)
        stop = Stopping(rough_tol(counts.sum()), ROUGH_MAX_ITER)
        fit = problem.solution(lasso(problem, start, setting.penalty, stop, self._multiples).point)
        logs = k_step.final(fit.weights, types_at(fit.loadings, fit.intercept, features[mask]), *setting.rule)
        return k_step.cross_entropy(logs, actions[mask]).sum(axis=1)


def choose(
    plays: Plays,
    encode: Callable[[Array], Array],
    n_actions: int,
    rules: list[Rule],
    given: Given,
    multiples: Array,
    rng: np.random.Generator,
    threads: int,
    progress: Progress,
) -> tuple[Setting, dict[Setting, float], Array]:
    """Return the best setting, the held-out loss of all that were tried, and each player's degenerate folds."""
    n = len(plays.players)
    if len(rules) == 1 and None not in given:
        return on_grid(rules[0], n, plays.counts.sum(), given), {}, np.zeros(n, dtype=int)
    folds = Folds(plays, encode, n_actions, multiples, rng, threads)
    best = folds.search(rules, given, progress)
    tried = {candidate: folds.held_out.mean(by_play) for candidate, by_play in folds.tried.items()}

    status = screen(plays.actions, plays.counts, n_actions)[1]
    in_folds = [screen(plays.actions, plays.counts * ~mask, n_actions)[1] for mask in folds.masks]
    return best, tried, np.sum([is_degenerate(one, status) for one in in_folds], axis=0)


def compare_rules(folds: Folds, own: Setting, given: Given, progress: Progress) -> StepTest:
    """Compare a fit's setting with the one that "cv" would choose among the other rules."""
    rules = [Rule(n_steps, size, own.rule.update) for n_steps in STEPS for size in STEP_SIZES]
    rival = folds.search([rule for rule in rules if rule != own.rule], given, progress)
    held_out = folds.held_out
    losses, rival_losses = folds.losses(own), folds.losses(rival)
    std_error = held_out.error_of_total(losses - rival_losses) / held_out.n_actions
    return StepTest(rival.rule, held_out.mean(losses), held_out.mean(rival_losses), std_error)
