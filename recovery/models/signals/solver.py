"""Fit the graph under each kind of belief, and choose between them.

With "first" beliefs, subset search is run once, at the first stage's probabilities. That is a two-step estimator like
that of Bajari, Hong, Krainer and Nekipelov (2010). With any deeper beliefs it is the start of this:

1. Move the beliefs to those that the coefficients imply, and refit the coefficients. Repeat until nothing moves. This
   is the nested pseudo-likelihood of Aguirregabiria and Mira (2007). If the beliefs circle, they are moved only part
   of the way, as Kasahara and Shimotsu (2012) propose.
2. Choose the sources again at those beliefs, and return to step 1 until the graph repeats.

The choice between the kinds is by the extended BIC, summed over the players. Unless the graph has long paths, a depth
of 2 or 3 is nearly the same model as one of the other two kinds. So it must be clearly better than both.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy.special import expit

from recovery.aliases import Array, Progress, silent
from recovery.games.one_shot import cross_entropy
from recovery.games.signals import Beliefs, rounds
from recovery.inference.solution import Solution, Status
from recovery.models.signals.problem import SignalProblem
from recovery.numerics.matrices import regress_out
from recovery.regression.grouped import allowing_for_groups
from recovery.regression.player_search import PlayerSearch
from recovery.regression.refit import Refit, derivatives_by_play, errors_of, follow

TOL = 1e-6  # on the mean gap between a belief and the implied one
ROUGH_TOL = 1e-3  # the same, while the graph may still change
STRAGGLERS = 0.005  # each play's gap is capped, so that up to this share of the plays need never come to rest
MAX_GRAPHS = 10
MIN_SHARE = 1 / 16  # of the way to the implied beliefs
SHRUNK = 0.98  # of the gaps' length before
SAME_DIRECTION = 0.9  # the cosine between two gaps
WIDE = 30  # coefficients that are always fitted, as in the full model. With so many, Hessians take most of the time

# "auto" tries these depths on the best graph so far, and goes on only if some refits bring it within LEAST_GAIN.
DEPTHS = (2, 3)
TRIAL_REFITS = 8

# "auto" gives up on a kind once it is behind by this many times what its last graph gained, or LEAST_GAIN.
HOPELESS = 10
LEAST_GAIN = 50

# Differences in the extended BIC. All kinds are one model when no source has a source, and it is then "first".
TIE = 0.01
CLEAR = 6  # a smaller one is not strong evidence (Kass and Raftery, 1995)

N_SCREENED = 15
MAX_ROUNDS = 20


@dataclass(frozen=True)
class BeliefFit:
    """A fit under one ``kind`` of belief. ``problem`` has the beliefs at which the ``coefficients`` were fitted."""

    kind: Beliefs
    problem: SignalProblem
    coefficients: Array
    first_stage: Array
    status: Array
    n_iter: int = 0

    @property
    def weights(self) -> Array:
        return self.coefficients[:, : self.problem.n_players]

    def rounds(self) -> list[Array]:
        """Return the beliefs of each depth up to this fit's, players by plays, as its coefficients imply them."""
        own = self.coefficients.copy()
        own[:, : self.problem.n_players] = 0.0
        first = expit(self.problem.log_odds(self.first_stage))
        return [beliefs.T for beliefs in rounds(self.weights, self.problem.log_odds(own).T, first.T, self.kind)]

    def implied_beliefs(self) -> Array:
        """Return the beliefs to which step 1 moves."""
        return expit(self.problem.log_odds(self.coefficients)) if self.kind == "equilibrium" else self.rounds()[-1]

    def clear_margin(self) -> float:
        """Return the difference in the criterion that is strong evidence. Groups multiply it by their design effect."""
        effects = [np.ones(1)]
        for i in self.problem.fitted if self.problem.groups is not None else ():
            fit = self.problem.refit_support(i, self.coefficients[i])
            independent = errors_of(self.problem.player(i), fit, None)
            is_known = np.isfinite(independent) & (fit.columns < self.problem.n_players)
            effects.append((self.problem.standard_errors(i, fit)[is_known] / independent[is_known]) ** 2)
        return CLEAR * max(float(np.median(np.concatenate(effects))), 1.0)

    def criterion(self) -> float:
        """Return the deviance, plus the extended BIC's charge for the edges."""
        problem = self.problem
        deviance = 2 * (cross_entropy(problem.log_odds(self.coefficients), problem.actions) @ problem.counts).sum()
        n_sources = np.count_nonzero(self.weights, axis=1)
        charges = [2 * problem.totals[i] * problem.usual_costs[i] for i in problem.fitted]
        return float(deviance + n_sources[problem.fitted] @ charges)


class Choice(NamedTuple):
    """The chosen fit, each kind's criterion, and the edges that differ under a kind that fits about as well."""

    fit: BeliefFit
    criteria: dict[Beliefs, float]
    disputed: Array


def solve(problem: SignalProblem, first_stage: Array, beliefs: Beliefs, max_iter: int, progress: Progress) -> Choice:
    """Fit the kind of belief that is asked for, or with "auto" each kind. ``problem`` has the first beliefs."""
    progress("Searching for each player's sources", 0, 1)
    solution = select(problem, first_stage)
    first = BeliefFit("first", problem, solution.weights, first_stage, solution.status)
    if beliefs != "auto":
        fit = first if beliefs == "first" else _fit_deeper(replace(first, kind=beliefs), np.inf, max_iter, progress)
        return Choice(fit, {beliefs: fit.criterion()}, np.zeros(fit.weights.shape, dtype=bool))

    best = first
    clear = first.clear_margin()
    criteria: dict[Beliefs, float] = {"first": first.criterion()}
    signs = {first.kind: np.sign(first.weights)}
    kinds: list[Beliefs] = ["equilibrium", *DEPTHS]
    for kind in kinds:
        fit = replace(best, kind=kind, n_iter=0)
        if kind in DEPTHS:
            fit = settle(fit, min(TRIAL_REFITS, max_iter), ROUGH_TOL)
        if fit.criterion() < criteria[best.kind] + LEAST_GAIN:
            fit = _fit_deeper(fit, criteria[best.kind], max_iter, progress)
        criteria[kind] = fit.criterion()
        signs[kind] = np.sign(fit.weights)
        margin = clear if kind in DEPTHS and best.kind not in DEPTHS else TIE
        if criteria[kind] < criteria[best.kind] - margin:
            best = fit
    disputed = [signs[kind] != signs[best.kind] for kind in criteria if criteria[kind] < criteria[best.kind] + clear]
    return Choice(best, criteria, np.any(disputed, axis=0))


def _fit_deeper(fit: BeliefFit, to_beat: float, max_iter: int, progress: Progress) -> BeliefFit:
    """Carry out steps 1 and 2, unless it becomes clear that the criterion will not fall below ``to_beat``."""
    stage = "Solving for the equilibrium" if fit.kind == "equilibrium" else f"Fitting beliefs of depth {fit.kind}"
    tried: set[bytes] = set()
    previous = np.inf
    while len(tried) < MAX_GRAPHS and (fit.weights != 0).tobytes() not in tried:
        progress(stage, len(tried), MAX_GRAPHS)
        tried.add((fit.weights != 0).tobytes())
        fit = settle(fit, max_iter, ROUGH_TOL)
        criterion = fit.criterion()
        if criterion - to_beat > HOPELESS * max(previous - criterion, LEAST_GAIN):
            return fit
        previous = criterion
        solution = select(fit.problem, fit.coefficients)
        fit = replace(fit, coefficients=solution.weights, status=solution.status)
    return settle(fit, max_iter)


def settle(fit: BeliefFit, max_iter: int, tolerance: float = TOL, progress: Progress = silent) -> BeliefFit:
    """Carry out step 1. If it does not end, nobody who rests on a belief that is still moving has converged."""
    problem = fit.problem
    is_source = (fit.weights != 0).any(axis=0)
    share = 1.0
    previous = np.zeros(problem.beliefs.shape)
    is_wide = problem.kept.sum(axis=1).max() >= WIDE
    hessians: dict[int, Array] = {}
    for n_iter in range(max_iter + 1):
        gaps = fit.implied_beliefs() - problem.beliefs
        capped = gaps.clip(-tolerance / STRAGGLERS, tolerance / STRAGGLERS)
        sizes = np.abs(capped) @ problem.counts / problem.counts.sum()
        if sizes.max() <= tolerance or n_iter == max_iter:
            break
        if _is_circling(capped, previous):
            share = max(share / 2, MIN_SHARE)
        previous = capped
        problem = problem.with_beliefs(problem.beliefs + share * gaps)
        fit = replace(fit, problem=problem, n_iter=fit.n_iter + 1)
        fit = _followed(fit, hessians) if is_wide else refit_graph(fit)
        progress("Settling the beliefs", n_iter + 1, max_iter)
    if hessians:
        fit = refit_graph(fit)  # for the statuses

    is_unsettled = (fit.weights[:, is_source & (sizes > tolerance)] != 0).any(axis=1)
    return replace(fit, status=np.where(is_unsettled, Status.NOT_CONVERGED, fit.status))


def _is_circling(gaps: Array, previous: Array) -> bool:
    """Tell whether the gaps have turned and have hardly shrunk. Those that grow in one direction need no damping."""
    length = np.linalg.norm(gaps)
    before = np.linalg.norm(previous)
    return bool(length > SHRUNK * before and np.vdot(gaps, previous) < SAME_DIRECTION * length * before)


def _followed(fit: BeliefFit, hessians: dict[int, Array]) -> BeliefFit:
    """Find the coefficients of `refit_graph` with each player's last Hessian, which is updated in ``hessians``."""
    problem = fit.problem
    coefficients = fit.coefficients.copy()

    def refit(i: int) -> None:
        columns = np.flatnonzero((coefficients[i] != 0) | problem.kept[i])
        barred = np.isinf(problem.multiples[i, columns])
        hessian = hessians[i] if len(hessians.get(i, ())) == len(columns) else None  # a barred sign can drop a column
        coefficients[i, columns], hessians[i] = follow(
            problem.player(i), columns, coefficients[i, columns], problem.unit, barred, hessian
        )

    problem.for_each_player(refit)
    return replace(fit, coefficients=coefficients)


def refit_graph(fit: BeliefFit) -> BeliefFit:
    """Refit each player's sources and own terms at the problem's beliefs."""
    coefficients = fit.coefficients.copy()
    status = fit.problem.screened.copy()

    def refit(i: int) -> None:
        found = fit.problem.refit_support(i, coefficients[i])
        coefficients[i] = 0.0
        coefficients[i, found.columns] = found.coefficients
        status[i] = found.status

    fit.problem.for_each_player(refit)
    return replace(fit, coefficients=coefficients, status=status)


def mark_separation(fit: BeliefFit) -> BeliefFit:
    """Give that status to each player whose weights only the added play keeps finite."""
    status = fit.status.copy()
    for i in np.flatnonzero(status == Status.CONVERGED).tolist():
        if fit.problem.is_separated(i, fit.problem.refit_support(i, fit.coefficients[i])):
            status[i] = Status.SEPARATION
    return replace(fit, status=status)


def select(problem: SignalProblem, start: Array) -> Solution:
    """Choose every player's sources at given beliefs, by subset search. Return all the coefficients, refitted.

    1. Refit the player's present sources. If few are possible, go straight to the best of all their subsets.
    2. Rank the others by their score statistics, with the shared Gram matrix in place of the player's own Hessian.
    3. Search among the present sources and the best of the others (`recovery.regression.player_search`).
    4. If that changed the sources, and some were left out of the search, return to step 2.
    """

    def choose(charged: SignalProblem) -> Solution:
        solution = Solution(start.copy(), charged.screened.copy())
        gram = charged.gram

        def search(i: int) -> None:
            fit = _search(charged, i, start[i], gram)
            solution.weights[i] = 0.0
            solution.weights[i, fit.columns] = fit.coefficients
            solution.status[i] = fit.status

        charged.for_each_player(search)
        return solution

    return allowing_for_groups(problem, choose)


def _search(problem: SignalProblem, i: int, start: Array, gram: Array) -> Refit:
    possible = np.flatnonzero(np.isfinite(problem.multiples[i]).any(axis=1))
    fit = problem.refit_support(i, start)
    whole = PlayerSearch(problem, i, possible)
    if whole.is_small:
        return whole.exhaust(fit)
    for _ in range(MAX_ROUNDS):
        inside = np.isin(possible, fit.columns) | problem.kept[i, possible]
        others = possible[~inside]
        if len(others) > N_SCREENED:
            residuals, _ = derivatives_by_play(problem.player(i), fit)
            scores = (problem.beliefs @ residuals)[others]
            _, remainder = regress_out(gram[np.ix_(possible, possible)], inside)
            is_barred = np.isinf(problem.multiples[i, others, 1 * (scores > 0)])
            statistics = ~is_barred * scores**2 / np.where(remainder.diagonal() > 0, remainder.diagonal(), np.inf)
            others = others[np.argsort(-statistics)[:N_SCREENED]]

        candidates = np.union1d(possible[inside], others)
        point = fit.at(candidates)
        _, gradient, hessian = problem.derivatives(i, candidates, point)
        before = fit.columns
        fit = PlayerSearch(problem, i, candidates).run(point, gradient, hessian)
        if len(candidates) == len(possible) or np.array_equal(fit.columns, before):
            break
    return fit
