"""Choose each player's penalty along a path, by the extended BIC of each support's unpenalised refit."""

from dataclasses import replace
from functools import partial

import numpy as np

from recovery.aliases import Array, Progress
from recovery.models.known_types.problem import Problem
from recovery.models.known_types.solver import Solver
from recovery.models.known_types.tuning import penalty_grid
from recovery.numerics.grouped import allowing_for_groups
from recovery.numerics.single_precision import LOSS_ERROR
from recovery.numerics.solution import Solution
from recovery.numerics.status import Status

MAX_EDGES_BEHIND = 8  # once the criterion trails its best by the cost of this many, the path is only adding noise


def choose_by_ebic(problem: Problem, solver: Solver, progress: Progress) -> Solution:
    """Give each player the smallest penalty whose support has the best extended BIC when refitted."""
    return allowing_for_groups(problem.for_many_fits(), partial(_choose, solver=solver, progress=progress))


class _Supports:
    """A support for each player, with its refit's coefficients, criterion and status."""

    def __init__(self, problem: Problem) -> None:
        self._problem = problem
        self.costs = np.array([problem.costs(i) for i in range(problem.n_players)])
        self.masks = np.ones(self.costs.shape, dtype=bool)
        self.refitted = problem.null_coefficients
        self.criteria = np.full(problem.n_players, np.inf)
        self.status = problem.status

    def move_to(self, masks: Array, players: Array) -> None:
        """Give some players new supports, and score those in single precision where that can be done."""
        self.masks[players] = masks[players]
        losses = self._problem.rough_refits(players, self.refitted, self.masks)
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
        return np.where(self.masks[players], self.costs[players], 0.0).sum(axis=1)


def _choose(problem: Problem, solver: Solver, progress: Progress) -> Solution:
    grid = penalty_grid(problem)
    searching: Array = problem.status == Status.CONVERGED
    failed = np.zeros(problem.n_players, dtype=bool)
    latest = _Supports(problem)
    best = _Supports(problem)
    chosen = grid[0].copy()
    start = problem.null_coefficients
    weights = None
    for step, penalties in enumerate(grid):
        solution = solver.solve(problem, penalties, weights, searching[:, None])
        weights = solution.weights
        failed |= solution.status == Status.NOT_CONVERGED
        changed = np.flatnonzero(searching & (((weights != 0) != latest.masks).any(axis=1) | (step == 0)))
        latest.move_to(weights != 0, changed)
        if problem.rough_rows:  # then two criteria may be too close to rank
            criteria = latest.criteria[changed]
            tied = changed[np.abs(criteria - best.criteria[changed]) < 2 * LOSS_ERROR * np.maximum(criteria, 1)]
            latest.refit(tied)
            best.refit(tied)

        is_same = (latest.masks == best.masks).all(axis=1)  # if the best support returns, rounding must not decide
        is_best = searching & ((latest.criteria <= best.criteria) | is_same)
        best.take(latest, is_best)
        chosen[is_best] = penalties[is_best]
        start[is_best] = weights[is_best]
        searching &= latest.criteria <= best.criteria + MAX_EDGES_BEHIND * best.costs.max(axis=1)
        searching &= latest.status != Status.SEPARATION
        progress("Choosing penalties", step + 1, len(grid))
        if not searching.any():
            break
    if problem.rough_rows:  # only an exact refit proves that there is no separation
        best.refit(np.flatnonzero(np.isfinite(best.criteria)))
    final = solver.solve(problem, chosen, start)
    best.status[failed | (final.status == Status.NOT_CONVERGED)] = Status.NOT_CONVERGED
    return replace(final, status=best.status)
