"""The lasso along falling penalties, and each player's choice among them: by cross-validation, or the extended BIC."""

from dataclasses import replace

import numpy as np

from recovery.aliases import Array, Progress
from recovery.inference.criteria import noise_penalty
from recovery.inference.solution import Solution, Status, is_degenerate
from recovery.numerics.folds import fold_masks
from recovery.regression.grouped import allowing_for_groups
from recovery.regression.lasso import Solver
from recovery.regression.regressions import Regressions
from recovery.regression.trials import LOSS_ERROR
from recovery.regression.workspace import Workspace, rough_copies

N_PENALTIES = 30
N_FOLDS = 5
MAX_STEPS_PAST_BEST = 8  # by then the penalty is a third of the best, or less

MAX_EDGES_BEHIND = 8  # once the criterion trails its best by the cost of this many, the path is only adding noise


def penalty_grid(workspace: Workspace) -> Array:
    """Return falling penalties, a column a player, from the largest useful one to well below the noise."""
    problem = workspace.problem
    players = np.flatnonzero(problem.allowed.any(axis=1))
    noise = noise_penalty(problem.n_players, problem.totals, problem.unit)
    _, gradients, _ = workspace.evaluate(problem.null_coefficients, players)
    multiples = np.where(problem.multiples[players] > 0, problem.multiples[players], np.inf)
    entering = np.maximum(-gradients / multiples[..., 0], gradients / multiples[..., 1])  # each edge's own penalty
    top = noise.copy()  # for a fitted player, the largest of those: any more, and there is no edge to choose
    top[players] = np.maximum(entering.max(axis=1), 1e-6 * noise[players])
    bottom = np.minimum(noise / 100, top / 10)
    return np.geomspace(top, bottom, N_PENALTIES)


def solve_path(workspace: Workspace, solver: Solver, penalties: Array) -> list[Solution]:
    """Solve at each penalty in turn, starting from the solution before."""
    solutions: list[Solution] = []
    start = None
    for penalty in penalties:
        solutions.append(solver.solve(workspace, penalty, start))
        start = solutions[-1].weights
    return solutions


def choose_by_cv(
    problem: Regressions, solver: Solver, rng: np.random.Generator, progress: Progress
) -> tuple[Solution, Array]:
    """Give each player the penalty with the least held-out loss. Also count each one's degenerate folds.

    A fold is degenerate for a player if its training rows have too little of one of their actions. It has no say in
    the choice, since every penalty gives that player no edges there. A group's plays stay in one fold.
    """
    n = problem.n_players
    grid = penalty_grid(Workspace(problem))
    masks = fold_masks(problem.counts, N_FOLDS, rng, problem.groups)
    order = np.argsort(np.argmax(masks, axis=0), kind="stable")  # the kernels pass over a run of plays that don't count
    by_fold = problem.on_plays(order)
    rough_rows = rough_copies(by_fold)
    training = [Workspace(by_fold.reweighted(by_fold.counts * ~mask[order]), rough_rows) for mask in masks]
    held_out = [problem.on_plays(np.flatnonzero(mask)) for mask in masks]
    weights = np.array([train.problem.null_coefficients for train in training])
    losses = np.full(grid.shape, np.inf)
    failed = np.zeros(n, dtype=bool)
    searching: Array = problem.status == Status.CONVERGED
    for step, penalties in enumerate(grid):
        losses[step, searching] = 0
        for k, (train, test) in enumerate(zip(training, held_out, strict=True)):
            solution = solver.solve(train, penalties, weights[k], searching[:, None])
            weights[k] = solution.weights
            failed |= solution.status == Status.NOT_CONVERGED
            scored = np.flatnonzero(searching & (test.totals > 0))
            losses[step, scored] += test.totals[scored] * test.tried(weights[k], scored).losses
        searching &= step - losses.argmin(axis=0) < MAX_STEPS_PAST_BEST
        progress("Choosing penalties", step + 1, len(grid))
    final = solver.solve(Workspace(by_fold, rough_rows), grid[losses.argmin(axis=0), np.arange(n)])
    final.status[failed] = Status.NOT_CONVERGED
    return final, np.sum([is_degenerate(train.problem.status, problem.status) for train in training], axis=0)


def choose_by_ebic(problem: Regressions, solver: Solver, progress: Progress) -> Solution:
    """Give each player the smallest penalty whose support has the best extended BIC when refitted."""
    rough_rows = rough_copies(problem)
    return allowing_for_groups(problem, lambda charged: _choose(Workspace(charged, rough_rows), solver, progress))


class _Supports:
    """A support for each player, with its refit's coefficients, criterion and status."""

    def __init__(self, workspace: Workspace) -> None:
        problem = workspace.problem
        self._workspace = workspace
        self._problem = problem
        self.masks = np.ones(problem.costs.shape, dtype=bool)
        self.refitted = problem.null_coefficients.copy()
        self.criteria = np.full(problem.n_players, np.inf)
        self.status = problem.status.copy()

    def move_to(self, masks: Array, players: Array) -> None:
        """Give some players new supports, and score those in single precision where that can be done."""
        self.masks[players] = masks[players]
        losses = self._workspace.rough_refits(players, self.refitted, self.masks)
        self.criteria[players] = losses + self._charges(players)
        self.status[players] = Status.CONVERGED
        self.refit(players[np.isnan(losses)])

    def refit(self, players: Array) -> None:
        """Score some players' supports exactly."""
        fits = self._problem.refit_together(players, self.refitted, self.masks)
        for i, fit, charge in zip(players, fits, self._charges(players), strict=True):
            self.refitted[i] = 0.0
            self.refitted[i, fit.columns] = fit.coefficients * (fit.status == Status.CONVERGED)
            self.criteria[i] = fit.loss + charge
            self.status[i] = fit.status

    def take(self, other: "_Supports", players: Array) -> None:
        """Copy some players' supports and scores."""
        self.masks[players] = other.masks[players]
        self.refitted[players] = other.refitted[players]
        self.criteria[players] = other.criteria[players]
        self.status[players] = other.status[players]

    def _charges(self, players: Array) -> Array:
        return np.where(self.masks[players], self._problem.costs[players], 0.0).sum(axis=1)


def _choose(workspace: Workspace, solver: Solver, progress: Progress) -> Solution:
    problem = workspace.problem
    grid = penalty_grid(workspace)
    searching: Array = problem.status == Status.CONVERGED
    failed = np.zeros(problem.n_players, dtype=bool)
    latest = _Supports(workspace)
    best = _Supports(workspace)
    chosen = grid[0].copy()
    start = problem.null_coefficients.copy()
    weights = None
    for step, penalties in enumerate(grid):
        solution = solver.solve(workspace, penalties, weights, searching[:, None])
        weights = solution.weights
        failed |= solution.status == Status.NOT_CONVERGED
        changed = np.flatnonzero(searching & (((weights != 0) != latest.masks).any(axis=1) | (step == 0)))
        latest.move_to(weights != 0, changed)
        if workspace.rough_data:  # then two criteria may be too close to rank
            criteria = latest.criteria[changed]
            tied = changed[np.abs(criteria - best.criteria[changed]) < 2 * LOSS_ERROR * np.maximum(criteria, 1)]
            latest.refit(tied)
            best.refit(tied)

        is_same = (latest.masks == best.masks).all(axis=1)  # if the best support returns, rounding must not decide
        is_best = searching & ((latest.criteria <= best.criteria) | is_same)
        best.take(latest, is_best)
        chosen[is_best] = penalties[is_best]
        start[is_best] = weights[is_best]
        searching &= latest.criteria <= best.criteria + MAX_EDGES_BEHIND * problem.costs.max(axis=1)
        searching &= latest.status != Status.SEPARATION
        progress("Choosing penalties", step + 1, len(grid))
        if not searching.any():
            break
    if workspace.rough_data:  # only an exact refit proves that there is no separation
        best.refit(np.flatnonzero(np.isfinite(best.criteria)))
    final = solver.solve(workspace, chosen, start)
    best.status[failed | (final.status == Status.NOT_CONVERGED)] = Status.NOT_CONVERGED
    return replace(final, status=best.status)
