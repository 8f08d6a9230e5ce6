"""Subset search with known types. For each player it looks for the sources S that minimise the extended BIC,

    deviance of the unpenalised fit on S + |S| * (log M + 2 log(n - 1))

Own terms and required edges are in every fit, at no cost.

1. Start from a lightly penalised lasso.
2. Expand the loss to second order there, and profile out what is in every fit. Search that quadratic model
   (`recovery.numerics.best_subset`).
3. Refit the proposed sources exactly, and return to step 2 at the refit, until a proposal repeats.
4. Keep the refit with the best criterion.
5. With few possible sources, prove that no other subset is better, or find the one that is
   (`recovery.numerics.exhaustive`).
"""

from functools import partial

import numpy as np

from recovery.aliases import Array, Progress
from recovery.models.known_types.grouped import allowing_for_groups
from recovery.models.known_types.information import standard_errors
from recovery.models.known_types.problem import Problem
from recovery.models.known_types.solver import Solver
from recovery.numerics.best_subset import PATIENCE, best_subset
from recovery.numerics.criteria import edge_cost, noise_penalty
from recovery.numerics.exhaustive import best_of_all, criterion
from recovery.numerics.matrices import regress_out
from recovery.numerics.refit import Refit
from recovery.numerics.solution import Solution
from recovery.numerics.status import Status
from recovery.numerics.threads import in_blocks

START_PENALTY = 0.2  # of the noise level: light enough to keep the true sources, among some false ones
START_TOL = 1e-2  # a start needs no more digits
MAX_CANDIDATES = 100  # for one player at a time, which keeps the work linear in the players beyond it
MAX_EXHAUSTIVE = 10  # possible sources. At worst each of their 1,024 subsets is fitted
MAX_ROUNDS = 10
PLAYERS_IN_BLOCK = 5  # between two reports of progress


def select(problem: Problem, progress: Progress) -> Solution:
    """Return the refitted coefficients, with their standard errors given the selection.

    A separated player has no finite refit. They get the lightly penalised weights of the chosen sources.
    """
    return allowing_for_groups(problem, partial(_select, progress=progress))


def _select(problem: Problem, progress: Progress) -> Solution:
    status = problem.status
    allowed = problem.allowed
    penalties = START_PENALTY * noise_penalty(problem.n_players, problem.totals, problem.step_size)
    start = Solver(tol=START_TOL).solve(problem, penalties).weights
    players = np.flatnonzero(status == Status.CONVERGED)
    _, gradients, curvatures = problem.evaluate(start, players)
    coefficients = problem.null_coefficients
    std_error = np.full(coefficients.shape, np.nan)

    def search(block: slice) -> None:
        for i, gradient, curvature in zip(players[block].tolist(), gradients[block], curvatures[block], strict=True):
            candidates = _candidates(allowed[i], problem.kept[i], start[i], gradient)
            fit = _PlayerSearch(problem, i, candidates).run(start[i], gradient, curvature)
            coefficients[i] = 0.0
            coefficients[i, fit.columns] = fit.coefficients
            status[i] = fit.status
            if fit.status == Status.CONVERGED:
                std_error[i, fit.columns] = standard_errors(problem, i, fit)
        progress("Searching for each player's sources", block.stop, len(players))

    in_blocks(search, len(players), PLAYERS_IN_BLOCK, problem.threads)
    separated = status == Status.SEPARATION
    if separated.any():
        penalised = Solver().solve(problem, penalties, allowed=separated[:, None] & (coefficients != 0))
        coefficients[separated] = penalised.weights[separated]
    return Solution(coefficients, status, std_error=std_error)


def _candidates(allowed: Array, kept: Array, start: Array, gradient: Array) -> Array:
    """Return the columns that are kept or that the start uses, and the steepest of the rest."""
    priority = np.where(start != 0, np.inf, np.abs(gradient))
    optional = np.flatnonzero(allowed & ~kept)
    steepest = optional[np.argsort(-priority[optional])[:MAX_CANDIDATES]]
    return np.union1d(steepest, np.flatnonzero(kept))


class _PlayerSearch:
    """Steps 2 to 5 for one player. Vectors and masks here are over the candidate columns."""

    def __init__(self, problem: Problem, i: int, candidates: Array) -> None:
        self._problem = problem
        self._player = i
        self._candidates = candidates
        self._costs = problem.costs(i)
        self._fits: dict[bytes, Refit] = {}  # by their columns
        barred = np.isinf(problem.multiples[i, candidates])
        self._signs = 1.0 * barred[:, 1] - barred[:, 0]
        self._is_kept = problem.kept[i, candidates]

    def run(self, start: Array, start_gradient: Array, curvature: float) -> Refit:
        """Return the best refit, from a lasso's row of coefficients with its gradient and mean curvature."""
        candidates = self._candidates
        kept = candidates[self._is_kept]
        self._fit(kept, start[kept])
        point = start[candidates]
        gradient = start_gradient[candidates]
        hessian = curvature * self._problem.gram[np.ix_(candidates, candidates)]  # rough, for the first round only
        for round_ in range(MAX_ROUNDS):
            chosen, guess = self._propose(point, gradient, hessian)
            if round_ > 0 and candidates[chosen].tobytes() in self._fits:
                break
            fit = self._fit(candidates[chosen], guess[chosen])
            if fit.status != Status.CONVERGED:  # there is no finite point to expand at
                break
            point = fit.at(candidates)
            _, gradient, hessian = self._problem.derivatives(self._player, candidates, point)

        best = self._pruned(min(self._fits.values(), key=self._criterion))
        if len(candidates) - len(kept) > MAX_EXHAUSTIVE:
            return best
        return best_of_all(self._fit_from, candidates, self._costs, best)

    def _criterion(self, fit: Refit) -> float:
        return criterion(fit, self._costs)

    def _fit(self, columns: Array, start: Array) -> Refit:
        if columns.tobytes() not in self._fits:
            self._fits[columns.tobytes()] = self._problem.refit(self._player, columns, start)
        return self._fits[columns.tobytes()]

    def _fit_from(self, columns: Array, other: Refit) -> Refit:
        """Fit some columns, starting from another fit unless that has run off to infinity."""
        return self._fit(columns, other.at(columns) * (other.status == Status.CONVERGED))

    def _propose(self, point: Array, gradient: Array, hessian: Array) -> tuple[Array, Array]:
        """Return the best columns of the quadratic model at a point, and its minimum on them."""
        scale = 2 * edge_cost(self._problem.totals[self._player], self._problem.n_players)  # so that an edge costs 1
        score = hessian @ point - gradient
        costs = 2 * self._costs[self._candidates] / scale
        profiled = self._is_kept & (self._signs == 0)
        if not profiled.any():
            chosen, guess = best_subset(hessian / scale, score / scale, point != 0, PATIENCE, costs, self._signs)
            return chosen | self._is_kept, guess

        rest = ~profiled
        slopes, information = regress_out(hessian, profiled)
        efficient_score = score[rest] - score[profiled] @ slopes
        chosen = self._is_kept.copy()
        guess = point.copy()
        found, guess[rest] = best_subset(
            information / scale, efficient_score / scale, point[rest] != 0, PATIENCE, costs[rest], self._signs[rest]
        )
        chosen[rest] |= found
        guess[profiled] -= slopes @ (guess[rest] - point[rest])
        return chosen, guess

    def _pruned(self, fit: Refit) -> Refit:
        """Drop sources from a separated fit while that helps. The quadratic model says nothing there."""
        while fit.status == Status.SEPARATION:
            optional = fit.columns[self._costs[fit.columns] > 0]
            if len(optional) < 2:
                break
            smaller = [self._fit_from(fit.columns[fit.columns != column], fit) for column in optional]
            best = min(smaller, key=self._criterion)
            if self._criterion(best) > self._criterion(fit):
                break
            fit = best
        return fit
