"""Subset search with known types (`recovery.numerics.player_search`), from a lightly penalised lasso."""

from functools import partial

import numpy as np

from recovery.aliases import Array, Progress
from recovery.models.known_types.information import standard_errors
from recovery.models.known_types.problem import Problem
from recovery.models.known_types.screening import Screen
from recovery.models.known_types.solver import Solver
from recovery.numerics.best_subset import PATIENCE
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
    screen = Screen(problem)
    first_patience = 0 if screen.are_unrelated else PATIENCE  # the exact rounds always search in full
    coefficients = problem.null_coefficients
    proposed = np.zeros(start.shape, dtype=bool)
    std_error = np.full(coefficients.shape, np.nan)

    def record(i: int, fit: Refit) -> None:
        coefficients[i] = 0.0
        coefficients[i, fit.columns] = fit.coefficients
        status[i] = fit.status

    def search(block: slice) -> None:
        """Make every player's first proposal, refit those together, and then finish each search."""
        some = players[block]
        searches = {}
        for i, _, gradient, curvature in zip(some.tolist(), *problem.evaluate(start, some), strict=True):
            candidates = _candidates(allowed[i], problem.kept[i], start[i], gradient)
            searches[i] = PlayerSearch(problem, i, candidates)
            rough_hessian = curvature * problem.gram.take(candidates, axis=0).take(candidates, axis=1)
            proposal = searches[i].propose(start[i, candidates], gradient[candidates], rough_hessian, first_patience)
            proposed[i, candidates], coefficients[i, candidates] = proposal
        fits = dict(zip(searches, problem.refit_together(some, coefficients, proposed), strict=True))
        for i, fit in fits.items():
            record(i, fit)

        hopeless = screen.hopeless(coefficients, some[status[some] == Status.CONVERGED])
        for done, i in enumerate(fits, block.start + 1):
            fit = searches[i].resume(fits[i], hopeless.get(i))
            record(i, fit)
            if fit.status == Status.CONVERGED:
                std_error[i, fit.columns] = standard_errors(problem, i, fit)
            progress("Searching for each player's sources", done, len(players))

    in_blocks(search, len(players), PLAYERS_AT_ONCE, problem.threads)
    separated = status == Status.SEPARATION
    if separated.any():
        penalised = Solver().solve(problem, penalties, allowed=separated[:, None] & (coefficients != 0))
        coefficients[separated] = penalised.weights[separated]
    problem.last.forget()
    return Solution(coefficients, status, std_error=std_error)


def _candidates(allowed: Array, kept: Array, start: Array, gradient: Array) -> Array:
    """Return the columns that are kept or that the start uses, and the steepest of the rest."""
    optional = np.flatnonzero(allowed & ~kept)
    if len(optional) <= MAX_CANDIDATES:
        return np.flatnonzero(allowed | kept)
    priority = np.where(start != 0, np.inf, np.abs(gradient))
    steepest = optional[np.argsort(-priority[optional])[:MAX_CANDIDATES]]
    return np.union1d(steepest, np.flatnonzero(kept))
