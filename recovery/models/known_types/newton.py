"""The default lasso solver: proximal Newton on working sets, for all players at once. For each player it minimises

    mean logistic loss(w) + penalty(w)

Proximal Newton is that of Lee, Sun and Saunders (2014), and working sets are used much as in glmnet (Friedman, Hastie
and Tibshirani, 2010). All players share one design, so what depends on their number is done by matrix products.

1. One product gives every player's gradient in every weight. Players who meet the KKT conditions are done.
2. For each of the others, solve the lasso on a quadratic model whose Hessian is their mean curvature times the shared
   Gram matrix. The sources that it uses, or nearly uses, are the working set. The gradient alone would be a poor
   guide, because the mean residual adds to it alike in every uncentred column.
3. That model errs by more than a small penalty, and then names too many sources. One Newton step with the true
   Hessian prunes the set.
4. Solve exactly on what is left (`recovery.numerics.damped_newton`), and return to step 1, which checks every
   coordinate again.
"""

import numpy as np

from recovery.aliases import Array
from recovery.models.known_types.problem import Problem
from recovery.numerics import logistic
from recovery.numerics.compiled import kernel
from recovery.numerics.damped_newton import MAX_ITER, minimise
from recovery.numerics.logistic import PlayerData
from recovery.numerics.matrices import PLAYERS_AT_ONCE
from recovery.numerics.optimality import charge, violation, worst_violations
from recovery.numerics.quadratic_lasso import quadratic_lasso
from recovery.numerics.threads import in_blocks

NEARLY = 0.9  # a source is nearly used if this share of the penalty would let it in
MIN_GROWTH = 32  # a working set may grow to twice the sources in use plus this, which bounds the cost of a bad guess
INNER_SHARE = 0.5  # of the tolerance, on a working set, so that rounding in step 1 does not send a player round again
MIN_CURVATURE = 1e-6  # extreme types take the mean curvature to zero, and the model's step with it to infinity
GRAM_RIDGE = 1e-10  # of a diagonal entry. The Gram matrix is singular with twins, or with more players than plays
TINY = 1e-100  # keeps that ridge above zero when a source's strategy is always zero


def solve(
    problem: Problem, everyone: Array, weights: Array, penalties: Array, tolerances: Array, max_iter: int | None
) -> tuple[Array, Array]:
    """Improve the listed players' ``weights`` in place, to within tolerance. Return steps and KKT violations.

    ``penalties`` has a pair for each coefficient (`recovery.numerics.optimality`).
    """
    steps = np.zeros(problem.n_players, dtype=np.int64)
    violations = np.zeros(problem.n_players)
    gram = problem.gram
    limit = max_iter or MAX_ITER

    def solve_block(block: slice) -> None:
        players = everyone[block]
        residuals = np.empty((len(players), len(problem.counts)))
        losses, curvatures = problem.residuals(weights, players, residuals)
        while players.size:
            gradients = problem.gradients(residuals[: len(players)], players)
            violations[players] = worst_violations(weights[players], gradients, penalties[players])
            unfinished = (violations[players] > tolerances[players]) & (steps[players] < limit)
            players = players[unfinished]
            gradients = gradients[unfinished]
            losses = losses[unfinished]
            curvatures = curvatures[unfinished]
            for row, i in enumerate(players):
                taken, losses[row], curvatures[row] = _improve(
                    problem.player(i),
                    gram,
                    (losses[row], curvatures[row], gradients[row]),
                    weights[i],
                    penalties[i],
                    INNER_SHARE * tolerances[i],
                    limit - steps[i],
                    residuals[row],
                )
                steps[i] += taken

    in_blocks(solve_block, len(everyone), PLAYERS_AT_ONCE, problem.threads)
    return steps, violations


@kernel
def _improve(
    data: PlayerData,
    gram: Array,
    state: tuple[float, float, Array],
    weights: Array,
    penalties: Array,
    tolerance: float,
    max_iter: int,
    residual: Array,
) -> tuple[int, float, float]:
    """Carry out steps 2 to 4 for one player, whose ``state`` is their loss, mean curvature and gradient.

    ``weights`` and ``residual`` are updated in place. Return the steps taken, the loss and the mean curvature.
    """
    objective, curvature, gradient = state
    n = len(weights)
    n_used = 0
    worst = 0  # the coordinate furthest from optimal. It is always in the working set, which guarantees progress
    largest = -1.0
    for j in range(n):
        n_used += weights[j] != 0
        objective += charge(weights[j], penalties[j, 0], penalties[j, 1])
        distance = violation(weights[j], gradient[j], penalties[j, 0], penalties[j, 1])
        if distance > largest:
            worst = j
            largest = distance

    # Step 2. The model is divided by the curvature, so that the shared matrix need not be multiplied by it.
    scale = max(curvature, MIN_CURVATURE)
    ridge = GRAM_RIDGE * gram[worst, worst] + TINY
    max_size = 2 * n_used + MIN_GROWTH
    guess, _ = quadratic_lasso(gram, ridge, gradient / scale, weights, penalties, 1 / scale, max_size)
    wider, _ = quadratic_lasso(gram, ridge, gradient / scale, weights, penalties, NEARLY / scale, max_size)
    sources = np.empty(n, np.int64)  # the first k entries of these four describe the working set
    old = np.empty(n)
    new = np.empty(n)
    pairs = np.empty((n, 2))
    k = 0
    for j in range(n):
        if weights[j] != 0 or guess[j] != 0 or wider[j] != 0 or j == worst:
            sources[k] = j
            old[k] = weights[j]
            new[k] = guess[j]
            pairs[k, 0] = penalties[j, 0]
            pairs[k, 1] = penalties[j, 1]
            k += 1

    # Step 3. Numba would compile `evaluate` once more for a literal True, and ``k > 0`` always is.
    _, set_gradient, hessian, _ = logistic.evaluate(data, sources[:k], new[:k], residual, k > 0)
    trial, set_gradient = quadratic_lasso(hessian, ridge * scale, set_gradient, new[:k], pairs[:k], 1.0, k)
    n_named = k
    k = 0
    for a in range(n_named):
        nearly_used = violation(0.0, set_gradient[a], NEARLY * pairs[a, 0], NEARLY * pairs[a, 1]) > 0
        if old[a] != 0 or sources[a] == worst or nearly_used or trial[a] != 0:
            sources[k] = sources[a]
            old[k] = old[a]
            new[k] = trial[a]
            pairs[k, 0] = pairs[a, 0]
            pairs[k, 1] = pairs[a, 1]
            k += 1

    # Step 4.
    found, steps, loss, curvature = minimise(
        data, sources[:k], new[:k], old[:k], objective, pairs[:k], tolerance, max_iter - 1, residual
    )
    for a in range(k):
        weights[sources[a]] = found[a]
    return steps + 1, loss, curvature
