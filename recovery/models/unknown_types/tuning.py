"""Choose the penalty and the ridge by cross-validation, over the grid of whole numbers (a, b):

    penalty = 0.05 * step_size * sqrt(log n / M) * 2 ** a        ridge = 8 * step_size ** 2 / M * 3 ** b

M is the number of plays being fitted, so what suits a fold carries over to the whole. The search starts at (0, 0).
"""

from dataclasses import dataclass

import numpy as np

from recovery.aliases import Array, Progress
from recovery.games import one_shot
from recovery.models.unknown_types.problem import JointProblem, estimated_types
from recovery.models.unknown_types.solver import solve
from recovery.numerics.criteria import noise_penalty
from recovery.numerics.folds import few_folds
from recovery.numerics.grid_descent import Point, descend_grid
from recovery.numerics.matrices import by_player
from recovery.numerics.quasi_newton import rough_tol
from recovery.numerics.solution import Solution
from recovery.numerics.status import is_degenerate, screen_players

FOLD_MAX_ITER = 400  # the held-out loss settles long before the weights do


@dataclass(frozen=True)
class Choice:
    """The chosen settings, every (penalty, ridge, held-out loss) tried, and each player's degenerate folds."""

    penalty: float
    ridge: float
    tried: list[tuple[float, float, float]]
    degenerate_folds: Array


def choose(
    contexts: Array,
    actions: Array,
    counts: Array,
    groups: Array | None,
    step_size: float,
    penalty: float | None,
    ridge: float | None,
    rng: np.random.Generator,
    progress: Progress,
) -> Choice:
    """Choose whichever of the two settings is None.

    Each fold standardises its own training rows, and starts from its fit at the best point so far.
    """
    if penalty is not None and ridge is not None:
        return Choice(penalty, ridge, [], np.zeros(actions.shape[1], dtype=int))
    masks = few_folds(counts, rng, groups)
    plays = counts.sum()
    held_out = max(np.sum([counts[mask] @ ~np.isnan(actions[mask]) for mask in masks]), 1e-300)
    losses: dict[Point, float] = {}
    fits: dict[Point, list[Solution]] = {}

    def settings(point: Point, plays: float) -> tuple[float, float]:
        noise = float(noise_penalty(actions.shape[1], plays, step_size))
        return (
            0.05 * noise * 2.0 ** point[0] if penalty is None else penalty,
            8 * step_size**2 / plays * 3.0 ** point[1] if ridge is None else ridge,
        )

    def loss_at(point: Point, origin: Point) -> float:
        fits[point] = []
        total = 0.0
        for k, mask in enumerate(masks):
            fold_penalty, fold_ridge = settings(point, counts[~mask].sum())
            problem = JointProblem(contexts, actions, counts * ~mask, step_size, fold_ridge)
            start = None if point == origin else fits[origin][k]
            fit = solve(problem, fold_penalty, rough_tol(plays), FOLD_MAX_ITER, start)
            fits[point].append(fit)
            log_odds = one_shot.logits(fit.weights, estimated_types(fit, contexts[mask]), step_size)
            total += (counts[mask] @ one_shot.cross_entropy(log_odds, actions[mask])).sum()
        losses[point] = total / held_out
        return losses[point]

    margin = 0.1 / held_out  # a tenth of a nat in all: more than jitter
    best = descend_grid(loss_at, (penalty is None, ridge is None), margin, progress)
    tried = [(*settings(point, plays), loss) for point, loss in losses.items()]
    _, status = screen_players(by_player(actions), counts)
    degenerate = np.sum([is_degenerate(fit.status, status) for fit in fits[best]], axis=0)
    return Choice(*settings(best, plays), tried, degenerate)
