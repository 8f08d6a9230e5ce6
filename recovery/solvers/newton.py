"""Proximal Newton on working sets, for all players at once."""

import numpy as np

from recovery.common import Array
from recovery.solvers import kernels
from recovery.solvers.compiled import kernel
from recovery.solvers.problem import PLAYERS_AT_ONCE, Problem, violation, worst_violations
from recovery.solvers.quadratic import quadratic_lasso

MAX_ITER = 500


def solve(
    problem: Problem, weights: Array, penalties: Array, allowed: Array, targets: Array, max_iter: int | None
) -> Array:
    """Improve ``weights`` in place until each player's violation meets their target. Return the steps taken."""
    steps = np.zeros(problem.n_players, dtype=np.int64)
    players = np.flatnonzero(allowed.any(axis=1))
    for start in range(0, len(players), PLAYERS_AT_ONCE):
        block = players[start : start + PLAYERS_AT_ONCE]
        _solve_block(problem, block, weights, penalties, allowed, targets, max_iter or MAX_ITER, steps)
    return steps


def _solve_block(
    problem: Problem,
    players: Array,
    weights: Array,
    penalties: Array,
    allowed: Array,
    targets: Array,
    max_iter: int,
    steps: Array,
) -> None:
    """Alternate one matrix product, for every gradient, with Newton's method on each working set."""
    _, gradients, curvatures = problem.evaluate(weights, players)
    residuals = np.empty((len(players), len(problem.counts)))
    while True:
        worst = worst_violations(weights[players], gradients, penalties[players], allowed[players])
        going = (worst > targets[players]) & (steps[players] < max_iter)
        players, gradients, curvatures = players[going], gradients[going], curvatures[going]
        if not players.size:
            return
        for row, i in enumerate(players):
            sources = _working_set(problem.gram, curvatures[row], gradients[row], weights[i], penalties[i], allowed[i])
            weights[i, sources], taken, curvatures[row] = minimise(
                problem.player(i),
                sources,
                weights[i, sources],
                penalties[i],
                targets[i] / 2,
                max_iter - steps[i],
                residuals[row],
            )
            steps[i] += max(taken, 1)
        gradients = residuals[: len(players)] @ problem.design.T / problem.totals[players, None]


@kernel
def _working_set(
    gram: Array, curvature: float, gradient: Array, weights: Array, penalty: float, allowed: Array
) -> Array:
    """Return the sources in use, the worst violator, and those that a shared quadratic model would add.

    The gradient alone is a poor guide, because the mean residual pushes on every uncentred column alike. A
    player's Hessian is close to their mean curvature times the Gram matrix, which sees through that.
    """
    n, used, worst, largest = len(weights), 0, 0, -1.0
    for j in range(n):
        used += weights[j] != 0
        if allowed[j] and violation(weights[j], gradient[j], penalty) > largest:
            worst, largest = j, violation(weights[j], gradient[j], penalty)
    scale = max(curvature, 1e-6)
    guess, _ = quadratic_lasso(
        gram,
        1e-10 * gram[worst, worst] + 1e-100,
        gradient / scale,
        weights,
        0.9 * penalty / scale,
        allowed,
        2 * used + 32,
    )
    sources, k = np.empty(n, np.int64), 0
    for j in range(n):
        if weights[j] != 0 or guess[j] != 0 or j == worst:
            sources[k] = j
            k += 1
    return sources[:k]


@kernel
def minimise(
    data: tuple[Array, Array, Array, Array, float],
    sources: Array,
    weights: Array,
    penalty: float,
    target: float,
    max_iter: int,
    residual: Array,
) -> tuple[Array, int, float]:
    """Solve one player's lasso on ``sources``. Return the weights, the steps taken and the mean curvature.

    A rejected step raises the damping instead of being shortened: with extreme types the Hessian vanishes,
    and then the direction is as wrong as the length.
    """
    k = len(sources)
    everything = np.ones(k, np.bool_)
    loss, gradient, hessian, curvature = kernels.evaluate(data, sources, weights, residual, k > 0)
    caution, steps, rejected = 0.0, 0, False
    while steps < max_iter:
        worst, scale = 0.0, 1e-30
        for a in range(k):
            worst, scale = max(worst, violation(weights[a], gradient[a], penalty)), max(scale, hessian[a, a])
        if worst <= target:
            break
        steps += 1
        trial, slope = quadratic_lasso(hessian, 1e-13 * scale + caution, gradient, weights, penalty, everything, k)
        linear = bend = charge = length = 0.0
        for a in range(k):
            move = trial[a] - weights[a]
            linear += gradient[a] * move
            bend += (slope[a] - gradient[a]) * move
            charge += penalty * (abs(trial[a]) - abs(weights[a]))
            length = max(length, abs(move))
        # A step that hardly moves the log odds leaves the Hessian good enough for the next one.
        renew = bend > 1e-4 * curvature or steps % 8 == 0
        new_loss, new_gradient, new_hessian, new_curvature = kernels.evaluate(data, sources, trial, residual, renew)
        rejected = not new_loss - loss + charge <= 0.1 * (linear + charge) + 1e-14 * loss
        if rejected:
            caution = max(4 * caution, 1e-4 * scale, worst / max(length, 1e-300), 1e-4 * worst)
            continue
        weights, loss, gradient, curvature, caution = (
            trial,
            new_loss,
            new_gradient,
            new_curvature,
            caution / 4,
        )
        if renew:
            hessian = new_hessian
    if rejected:
        kernels.evaluate(data, sources, weights, residual, not rejected)
    return weights, steps, curvature
