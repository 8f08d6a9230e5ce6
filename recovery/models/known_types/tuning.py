"""Warm-started penalty paths, and each player's choice of penalty along one by five-fold cross-validation."""

import numpy as np

from recovery.aliases import Array, Progress
from recovery.models.known_types.problem import Problem
from recovery.models.known_types.solver import Solver
from recovery.numerics.criteria import noise_penalty
from recovery.numerics.folds import fold_masks
from recovery.numerics.solution import Solution
from recovery.numerics.status import Status, is_degenerate

N_PENALTIES = 30
N_FOLDS = 5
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
