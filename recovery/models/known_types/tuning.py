"""Warm-started penalty paths, and each player's choice of penalty along one.

The choice is by the extended BIC of each support's unpenalised refit, or by five-fold cross-validation.
"""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from recovery.aliases import Array, Progress
from recovery.models.known_types.problem import Problem
from recovery.models.known_types.solver import Solver
from recovery.numerics.criteria import noise_penalty
from recovery.numerics.folds import fold_masks
from recovery.numerics.grouped import allowing_for_groups
from recovery.numerics.refit import Refit
from recovery.numerics.single_precision import LOSS_ERROR
from recovery.numerics.solution import Solution
from recovery.numerics.status import Status, is_degenerate

N_PENALTIES = 30
N_FOLDS = 5
MAX_EDGES_BEHIND = 8  # once the criterion trails its best by the cost of this many, the path is only adding noise
MAX_STEPS_PAST_BEST = 8  # by then the penalty is a third of the best, or less


def penalty_grid(problem: Problem) -> Array:
    """Return falling penalties, a column a player, from the largest useful one to well below the noise."""
    players = np.flatnonzero(problem.allowed.any(axis=1))
    noise = noise_penalty(problem.n_players, problem.totals, problem.step_size)
    _, gradients, _ = problem.evaluate(problem.null_coefficients, players)
    multiples = np.where(problem.multiples[players] > 0, problem.multiples[players], np.inf)
    entering = np.maximum(-gradients / multiples[..., 0], gradients / multiples[..., 1])  # each edge's own penalty
    top = noise.copy()  # for a fitted player, the largest of those: any more, and there is no edge to choose
    top[players] = np.maximum(entering.max(axis=1), 1e-6 * noise[players])
    bottom = np.minimum(noise / 100, top / 10)
    return np.geomspace(top, bottom, N_PENALTIES)


def solve_path(problem: Problem, solver: Solver, penalties: Array) -> list[Solution]:
    """Solve at each penalty in turn, starting from the solution before."""
    problem = problem.for_many_fits()
    solutions: list[Solution] = []
    start = None
    for penalty in penalties:
        solutions.append(solver.solve(problem, penalty, start))
        start = solutions[-1].weights
    return solutions


def choose_by_ebic(problem: Problem, solver: Solver, progress: Progress) -> Solution:
    """Give each player the smallest penalty whose support has the best extended BIC when refitted."""
    return allowing_for_groups(problem.for_many_fits(), partial(_choose_by_ebic, solver=solver, progress=progress))


def _choose_by_ebic(problem: Problem, solver: Solver, progress: Progress) -> Solution:
    n = problem.n_players
    grid = penalty_grid(problem)
    searching: Array = problem.status == Status.CONVERGED
    best = np.full(n, np.inf)
    chosen = grid[0].copy()
    start = problem.null_coefficients
    status = problem.status
    failed = np.zeros(n, dtype=bool)
    costs = np.array([problem.costs(i) for i in range(n)])
    refitted = problem.null_coefficients  # each player's latest refit, its support, its criterion and its status
    support = np.ones(start.shape, dtype=bool)
    criteria = np.full(n, np.inf)
    outcomes = problem.status

    def exact_criteria(players: Array, support: Array) -> Iterator[tuple[int, Refit, float]]:
        for i, fit in zip(players.tolist(), problem.refit_together(players, refitted, support), strict=True):
            yield i, fit, fit.loss + costs[i, support[i]].sum()

    weights = None
    for step, penalties in enumerate(grid):
        solution = solver.solve(problem, penalties, weights, searching[:, None])
        weights = solution.weights
        failed |= solution.status == Status.NOT_CONVERGED
        changed = np.flatnonzero(searching & (((weights != 0) != support).any(axis=1) | (step == 0)))
        support = weights != 0

        # Single precision nearly always tells which of two supports is the better. If it cannot, both are refitted.
        charges = np.where(support, costs, 0.0).sum(axis=1)
        criteria[changed] = problem.rough_refits(changed, refitted, support) + charges[changed]
        outcomes[changed] = Status.CONVERGED
        for i, fit, criterion in exact_criteria(changed[np.isnan(criteria[changed])], support):
            refitted[i] = 0.0
            refitted[i, fit.columns] = fit.coefficients * (fit.status == Status.CONVERGED)
            criteria[i] = criterion
            outcomes[i] = fit.status
        if problem.rough_rows:
            tied = changed[np.abs(criteria[changed] - best[changed]) < 2 * LOSS_ERROR]
            for values, rival in ((criteria, support), (best, start != 0)):
                values[tied] = [criterion for _, _, criterion in exact_criteria(tied, rival)]

        is_best = searching & (criteria <= best)
        best[is_best] = criteria[is_best]
        chosen[is_best] = penalties[is_best]
        start[is_best] = weights[is_best]
        status[is_best] = outcomes[is_best]
        searching &= (criteria <= best + MAX_EDGES_BEHIND * costs.max(axis=1)) & (outcomes != Status.SEPARATION)
        progress("Choosing penalties", step + 1, len(grid))
        if not searching.any():
            break
    final = solver.solve(problem, chosen, start)
    status[failed | (final.status == Status.NOT_CONVERGED)] = Status.NOT_CONVERGED
    return replace(final, status=status)


def choose_by_cv(
    problem: Problem, solver: Solver, rng: np.random.Generator, progress: Progress
) -> tuple[Solution, Array]:
    """Give each player the penalty with the least held-out loss. Also count each one's degenerate folds.

    A fold is degenerate for a player if its training rows have too little of one of their actions. It has no say in
    the choice, since every penalty gives that player no edges there. A group's plays stay in one fold.
    """
    n = problem.n_players
    grid = penalty_grid(problem)
    masks = fold_masks(problem.counts, N_FOLDS, rng, problem.groups)
    order = np.argsort(np.argmax(masks, axis=0), kind="stable")  # the kernels pass over a run of plays that don't count
    by_fold = problem.on_plays(order).for_many_fits()
    folds = [(by_fold.reweighted(by_fold.counts * ~m[order]), problem.on_plays(np.flatnonzero(m))) for m in masks]
    weights = np.array([train.null_coefficients for train, _ in folds])
    losses = np.full(grid.shape, np.inf)
    failed = np.zeros(n, dtype=bool)
    searching: Array = problem.status == Status.CONVERGED
    for step, penalties in enumerate(grid):
        losses[step, searching] = 0
        for k, (train, test) in enumerate(folds):
            solution = solver.solve(train, penalties, weights[k], searching[:, None])
            weights[k] = solution.weights
            failed |= solution.status == Status.NOT_CONVERGED
            scored = np.flatnonzero(searching & (test.totals > 0))
            losses[step, scored] += test.totals[scored] * test.losses(weights[k], scored)
        searching &= step - losses.argmin(axis=0) < MAX_STEPS_PAST_BEST
        progress("Choosing penalties", step + 1, len(grid))
    final = solver.solve(problem, grid[losses.argmin(axis=0), np.arange(n)])
    final.status[failed] = Status.NOT_CONVERGED
    return final, np.sum([is_degenerate(train.status, problem.status) for train, _ in folds], axis=0)
