"""Subset search for every player, from a lightly penalised lasso.

1. Solve that lasso roughly.
2. Let each player's search (`recovery.regression.player_search`) propose sources, with their mean curvature times the
   shared Gram matrix in place of their own Hessian.
3. Refit all the proposals in one pass, and leave out the sources that are hopeless there (`Screen`).
4. Finish each player's search with their own Hessians. The first ones are found in one pass too.
"""

from functools import partial

import numpy as np

from recovery.aliases import Array, Progress
from recovery.inference.criteria import noise_penalty
from recovery.inference.solution import Solution, Status
from recovery.numerics.best_subset import PATIENCE
from recovery.numerics.products import PLAYERS_AT_ONCE
from recovery.numerics.threads import in_blocks
from recovery.regression.grouped import allowing_for_groups
from recovery.regression.lasso import Solver
from recovery.regression.player_search import PlayerSearch
from recovery.regression.refit import Refit
from recovery.regression.regressions import Regressions
from recovery.regression.trials import LOSS_ERROR
from recovery.regression.workspace import Workspace, rough_copies

START_PENALTY = 0.2  # of the noise level: light enough to keep the true sources, among some false ones
START_TOL = 1e-2  # a start needs no more digits
MAX_CANDIDATES = 100  # for one player at a time, which keeps the work linear in the players beyond it

HOPELESS = 0.25
MAX_CORRELATION = 0.1
MIN_VARIANCE = 0.01  # of a column's squared mean
AMPLE_INFORMATION = 20  # the curvature summed over the plays, for each column


def select(problem: Regressions, progress: Progress) -> Solution:
    """Return the refitted coefficients, with their standard errors given the selection.

    A separated player has no finite refit. They get the lightly penalised weights of the chosen sources.
    """
    return allowing_for_groups(problem, partial(_select, progress=progress))


def _select(problem: Regressions, progress: Progress) -> Solution:
    workspace = Workspace(problem, rough_copies(problem))
    status = problem.status.copy()
    allowed = problem.allowed
    penalties = START_PENALTY * noise_penalty(problem.n_players, problem.totals, problem.unit)
    players = np.flatnonzero(status == Status.CONVERGED)
    workspace.evaluate(problem.null_coefficients, players, roughly=True)
    null_losses = workspace.losses - LOSS_ERROR * np.maximum(workspace.losses, 1)  # they are no less than this
    start = Solver(tol=START_TOL).solve(workspace, penalties).weights
    screen = Screen(workspace)
    first_patience = 0 if screen.are_unrelated else PATIENCE  # the later rounds always search in full
    coefficients = problem.null_coefficients.copy()
    proposed, is_candidate = np.zeros((2, *start.shape), dtype=bool)
    std_error = np.full(coefficients.shape, np.nan)

    def record(i: int, fit: Refit) -> None:
        coefficients[i] = 0.0
        coefficients[i, fit.columns] = fit.coefficients
        status[i] = fit.status

    def search(block: slice) -> None:
        """Make every player's first proposal, refit those together, and then finish each search."""
        some = players[block]
        searches = {}
        _, gradients, curvatures = workspace.evaluate(start, some, roughly=True)
        for i, gradient, curvature in zip(some.tolist(), gradients, curvatures, strict=True):
            candidates = _candidates(allowed[i], problem.kept[i], start[i], gradient)
            searches[i] = PlayerSearch(problem, i, candidates)
            rough_hessian = curvature * problem.gram.take(candidates, axis=0).take(candidates, axis=1)
            proposal = searches[i].propose(start[i, candidates], gradient[candidates], rough_hessian, first_patience)
            proposed[i, candidates], coefficients[i, candidates] = proposal
        refits = problem.refit_together(some, coefficients, proposed, workspace.rough_data)
        fits = dict(zip(searches, refits, strict=True))
        for i, fit in fits.items():
            record(i, fit)

        converged = some[status[some] == Status.CONVERGED]
        for i, hopeless in screen.hopeless(coefficients, converged).items():
            searches[i].leave_out(hopeless)
        expanded = [i for i in converged.tolist() if len(fits[i].columns) < len(searches[i].candidates)]
        for i in expanded:  # the others' refits have the derivatives already
            is_candidate[i, searches[i].candidates] = True
        expansions = problem.expansions(np.array(expanded, int), coefficients, is_candidate, workspace.rough_data)
        for done, i in enumerate(fits, block.start + 1):
            fit = searches[i].resume(fits[i], next(expansions) if i in expanded else None, null_losses[i])
            record(i, fit)
            if fit.status == Status.CONVERGED:
                std_error[i, fit.columns] = problem.standard_errors(i, fit)
            progress("Searching for each player's sources", done, len(players))

    in_blocks(search, len(players), PLAYERS_AT_ONCE, problem.threads)
    separated = status == Status.SEPARATION
    if separated.any():
        penalised = Solver().solve(workspace, penalties, allowed=separated[:, None] & (coefficients != 0))
        coefficients[separated] = penalised.weights[separated]
    return Solution(coefficients, status, std_error=std_error)


def _candidates(allowed: Array, kept: Array, start: Array, gradient: Array) -> Array:
    """Return the columns that are kept or that the start uses, and the steepest of the rest."""
    optional = np.flatnonzero(allowed & ~kept)
    if len(optional) <= MAX_CANDIDATES:
        return np.flatnonzero(allowed | kept)
    priority = np.where(start != 0, np.inf, np.abs(gradient))
    steepest = optional[np.argsort(-priority[optional])[:MAX_CANDIDATES]]
    return np.union1d(steepest, np.flatnonzero(kept))


class Screen:
    """Leaves hopeless sources out of a player's own Hessian, which is the dearest part of the search.

    If the columns are nearly uncorrelated, a player's curvature says little of them, and one column can hardly stand in
    for another. With ample plays, what a source would gain is then close to

        gradient ** 2 / (2 * mean curvature * the column's variance)

    A source that would gain under a quarter of its cost is hopeless. In any other case, none is left out.
    """

    def __init__(self, workspace: Workspace) -> None:
        problem = workspace.problem
        self._workspace = workspace
        self._n_plays = problem.counts.sum()
        means = problem.design @ problem.counts / self._n_plays
        covariance = problem.gram - np.outer(means, means)
        self._variances = covariance.diagonal()
        n_related = (covariance**2 >= MAX_CORRELATION**2 * np.outer(self._variances, self._variances)).sum()
        self.are_unrelated = n_related == len(means) and (self._variances > MIN_VARIANCE * means**2).all()

    def hopeless(self, refitted: Array, players: Array) -> dict[int, Array]:
        """Mark the hopeless columns of those players to whom the rule applies. They must be seen in every play."""
        problem = self._workspace.problem
        players = players[self.are_unrelated & (problem.totals[players] >= (1 - 1e-9) * self._n_plays)]
        _, gradients, curvatures = self._workspace.evaluate(refitted, players, roughly=True)
        is_ample = curvatures * self._n_plays >= AMPLE_INFORMATION * gradients.shape[1]
        players = players[is_ample]
        gains = gradients[is_ample] ** 2 / (2 * curvatures[is_ample, None] * self._variances)
        marks = (refitted[players] == 0) & (gains < HOPELESS * problem.costs[players])
        return dict(zip(players.tolist(), marks, strict=True))
