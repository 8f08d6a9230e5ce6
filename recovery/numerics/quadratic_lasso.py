"""The lasso on a quadratic model, solved exactly. From a point w with gradient g and Hessian H, it minimises

    g'd + d'(H + damping I)d / 2 + multiple * penalty(w + d)

over the step d, by the active-set method of Osborne, Presnell and Turlach (2000). Coordinate descent would crawl here,
since the design's columns are positive and uncentred, and so strongly aligned. The penalty is given by a pair for each
coordinate (`recovery.numerics.optimality`). An unpenalised coordinate is always active, and has no sign to hold.

1. With the active coordinates' signs held, the problem is a linear system. Solve it.
2. If a coordinate would change sign on the way, stop there, drop it, and return to step 1.
3. Otherwise add the inactive coordinate whose gradient is furthest over the penalty, and return to step 1. If there is
   none, this is the minimum.
"""

import numpy as np

from recovery.aliases import Array
from recovery.numerics.compiled import allocating, helper
from recovery.numerics.optimality import violation


@helper
def _solve_active(hessian: Array, damping: float, active: Array, factor: Array, n_factored: int, x: Array) -> None:
    """Extend a Cholesky factor past its first ``n_factored`` rows, then solve the active system in place."""
    k = len(active)
    for a in range(n_factored, k):
        for b in range(a + 1):
            rest = hessian[active[a], active[b]]
            for c in range(b):
                rest -= factor[a, c] * factor[b, c]
            factor[a, b] = rest / factor[b, b] if b < a else np.sqrt(max(rest, 0.0) + damping)
    for a in range(k):
        rest = x[a]
        for b in range(a):
            rest -= factor[a, b] * x[b]
        x[a] = rest / factor[a, a]
    for a in range(k - 1, -1, -1):
        x[a] /= factor[a, a]
        for b in range(a):
            x[b] -= factor[a, b] * x[a]


@allocating
def quadratic_lasso(
    hessian: Array, damping: float, gradient: Array, start: Array, penalties: Array, multiple: float, max_size: int
) -> tuple[Array, Array]:
    """Return ``start + d``, and the model's gradient there.

    It stops early once ``max_size`` coordinates are in use.
    """
    n = len(start)
    weights = np.empty(n)
    model_gradient = np.empty(n)
    active = np.empty(n, np.int64)
    signs = np.empty(n)
    k = 0  # the first k entries of those two are in use
    n_factored = int(np.int64(0))  # for a literal 0, Numba would compile `_solve_active` once more
    for j in range(n):
        weights[j] = start[j]
        model_gradient[j] = gradient[j]
        unpenalised = penalties[j, 0] == 0 and penalties[j, 1] == 0
        if weights[j] != 0 or unpenalised:
            active[k] = j
            signs[k] = 0.0 if unpenalised else np.sign(weights[j])
            k += 1
    max_size = min(max(max_size, k), n)
    factor = np.empty((max_size, max_size))
    step = np.empty(n)
    for _ in range(10 * n + 10):  # exact arithmetic would end by itself; rounding can cycle
        # Step 1.
        for a in range(k):
            penalty = multiple * penalties[active[a], 0 if signs[a] > 0 else 1]
            step[a] = -model_gradient[active[a]] - penalty * signs[a]
        _solve_active(hessian, damping, active[:k], factor, n_factored, step)
        n_factored = k

        # Step 2.
        length = 1.0
        leaving = -1
        for a in range(k):
            if signs[a] * (weights[active[a]] + length * step[a]) < 0:
                length = -weights[active[a]] / step[a]
                leaving = a
        for a in range(k):
            move = length * step[a]
            row = hessian[active[a]]
            weights[active[a]] += move
            model_gradient[active[a]] += damping * move
            for j in range(n):
                model_gradient[j] += move * row[j]
        if leaving >= 0:
            weights[active[leaving]] = 0.0
            k = k - 1
            n_factored = leaving
            for a in range(leaving, k):
                active[a] = active[a + 1]
                signs[a] = signs[a + 1]
            if length == 0:
                break
            continue

        # Step 3.
        entering = -1
        largest = 0.0
        slack = multiple * (1 + 1e-12)  # beyond rounding error
        for j in range(n):
            if weights[j] == 0 and (penalties[j, 0] > 0 or penalties[j, 1] > 0):
                excess = violation(0.0, model_gradient[j], slack * penalties[j, 0], slack * penalties[j, 1])
                if excess > largest:
                    entering = j
                    largest = excess
        if entering < 0 or k == max_size:
            break
        active[k] = entering
        signs[k] = -np.sign(model_gradient[entering])
        k += 1
    return weights, model_gradient
