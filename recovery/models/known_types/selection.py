"""Subset search with known types (`recovery.numerics.player_search`), from a lightly penalised lasso."""

from functools import partial

import numpy as np

from recovery.aliases import Array, Progress
from recovery.models.known_types.information import standard_errors
from recovery.models.known_types.problem import Problem
from recovery.models.known_types.shortcut import is_well_modelled, proven_best
from recovery.models.known_types.solver import Solver
from recovery.numerics.criteria import noise_penalty
from recovery.numerics.grouped import allowing_for_groups
from recovery.numerics.matrices import PLAYERS_AT_ONCE
from recovery.numerics.player_search import PlayerSearch
from recovery.numerics.refit import Refit
from recovery.numerics.solution import Solution
from recovery.numerics.status import Status
from recovery.numerics.threads import in_blocks

START_PENALTY = 0.2  # of the noise level: light enough to keep the true sources, among some false ones
START_TOL = 1e-2  # a start needs no more digits
MAX_CANDIDATES = 100  # for one player at a time, which keeps the work linear in the players beyond it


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
    is_modelled = is_well_modelled(problem, start, players)
    coefficients = problem.null_coefficients
    proposed = np.zeros(start.shape, dtype=bool)
    std_error = np.full(coefficients.shape, np.nan)

    def record(i: int, fit: Refit) -> None:
        coefficients[i] = 0.0
        coefficients[i, fit.columns] = fit.coefficients
        status[i] = fit.status
        std_error[i] = np.nan
        if fit.status == Status.CONVERGED:
            std_error[i, fit.columns] = standard_errors(problem, i, fit)

    def search(block: slice) -> None:
        some = players[block]
        searches = []
        columns = {}
        for i, _, gradient, curvature in zip(some.tolist(), *problem.evaluate(start, some), strict=True):
            candidates = columns[i] = _candidates(allowed[i], problem.kept[i], start[i], gradient)
            searches.append(PlayerSearch(problem, i, candidates))
            rough_hessian = curvature * problem.gram.take(candidates, axis=0).take(candidates, axis=1)
            proposed[i, candidates], coefficients[i, candidates] = searches[-1].propose(
                start[i, candidates], gradient[candidates], rough_hessian
            )
        fits = problem.refit_together(some, coefficients, proposed)
        for i, fit in zip(some.tolist(), fits, strict=True):
            record(i, fit)

        may_be_best = is_modelled[some] & (status[some] == Status.CONVERGED)
        is_done = np.isin(some, proven_best(problem, coefficients, some[may_be_best], columns))
        for row, (i, player_search, fit) in enumerate(zip(some.tolist(), searches, fits, strict=True)):
            if player_search.is_small or not is_done[row]:
                record(i, player_search.resume(fit))
            progress("Searching for each player's sources", block.start + row + 1, len(players))

    in_blocks(search, len(players), PLAYERS_AT_ONCE, problem.threads)
    separated = status == Status.SEPARATION
    if separated.any():
        penalised = Solver().solve(problem, penalties, allowed=separated[:, None] & (coefficients != 0))
        coefficients[separated] = penalised.weights[separated]
    return Solution(coefficients, status, std_error=std_error)


def _candidates(allowed: Array, kept: Array, start: Array, gradient: Array) -> Array:
    """Return the columns that are kept or that the start uses, and the steepest of the rest."""
    priority = np.where(start != 0, np.inf, np.abs(gradient))
    optional = np.flatnonzero(allowed & ~kept)
    if len(optional) <= MAX_CANDIDATES:
        return np.flatnonzero(allowed | kept)
    steepest = optional[np.argsort(-priority[optional])[:MAX_CANDIDATES]]
    return np.union1d(steepest, np.flatnonzero(kept))
