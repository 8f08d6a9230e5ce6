"""The lasso by accelerated proximal gradient, for all players at once. With gradient g and Lipschitz constant L,

    w <- soft_threshold(v - g(v) / L, penalty / L)        v <- w + t / (t + 3) * (w - the w before)

This is FISTA (Beck and Teboulle, 2009). The count t returns to zero whenever the momentum points uphill, which is the
adaptive restart of O'Donoghue and Candes (2015).
"""

import numpy as np

from recovery.aliases import Array
from recovery.models.known_types.problem import Problem

MAX_ITER = 20_000


def solve(
    problem: Problem, everyone: Array, weights: Array, penalties: Array, tolerances: Array, max_iter: int | None
) -> tuple[Array, Array]:
    """Improve the listed players' ``weights`` in place, to within tolerance. Return steps and KKT violations."""
    steps = np.zeros(problem.n_players, dtype=np.int64)
    players = everyone
    # The logistic curvature is at most 1/4, and an absence can only remove terms from the Gram matrix.
    lipschitz = np.linalg.eigvalsh(problem.gram)[-1] / 4 * problem.counts.sum()
    extrapolated = weights.copy()
    since_restart = np.zeros(problem.n_players)
    for _ in range(max_iter or MAX_ITER):
        rate = problem.totals[players, None] / lipschitz
        moved = extrapolated[players] - rate * problem.evaluate(extrapolated, players)[1]
        new = moved - moved.clip(-rate * penalties[players, :, 1], rate * penalties[players, :, 0])

        correction = extrapolated[players] - new
        change = new - weights[players]
        is_uphill = (correction * change).sum(axis=1) > 0
        since_restart[players] = np.where(is_uphill, 0, since_restart[players] + 1)
        momentum = since_restart / (since_restart + 3)
        extrapolated[players] = new + momentum[players, None] * change
        weights[players] = new
        steps[players] += 1

        # The KKT test needs another gradient, so it is made only for those whose step was small.
        nearly_done = players[np.abs(correction / rate).max(axis=1) <= tolerances[players]]
        violations = problem.violations(weights, penalties, nearly_done)
        players = np.setdiff1d(players, nearly_done[violations <= tolerances[nearly_done]])
        if not players.size:
            break
    violations = np.zeros(problem.n_players)
    violations[everyone] = problem.violations(weights, penalties, everyone)
    return steps, violations
