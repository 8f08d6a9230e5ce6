"""One player's lasso on a few given sources, by damped proximal Newton. With gradient g and Hessian H, each step d is

    argmin  g'd + d'(H + damping I)d / 2 + penalty(w + d)

A step is accepted by the sufficient-decrease test of Lee, Sun and Saunders (2014). A rejected one is not shortened, as
it is there. The damping is raised instead, as in the Levenberg-Marquardt method: with extreme types the Hessian
vanishes, and then the direction is as wrong as the length. With penalties of zero this is maximum likelihood.
"""

from recovery.aliases import Array
from recovery.numerics import logistic
from recovery.numerics.compiled import kernel
from recovery.numerics.logistic import PlayerData
from recovery.numerics.optimality import charge, violation
from recovery.numerics.quadratic_lasso import quadratic_lasso

MAX_ITER = 500

SUFFICIENT_DECREASE = 0.1  # a step must gain this share of what the linearised objective predicts (Armijo's rule)
RELATIVE_ROUNDING = 1e-14  # the error in a computed loss, which must not cause a rejection near the optimum
ABSOLUTE_ROUNDING = 1e-15  # the same, for a loss near zero

MIN_DAMPING = 1e-13  # of the Hessian's largest diagonal entry: just enough for a Cholesky factor to exist
MIN_DIAGONAL = 1e-30  # stands in for that entry when the Hessian has vanished
FIRST_DAMPING = 1e-4  # after a rejection it is at least this share of that entry, and of the KKT violation
DAMPING_FACTOR = 4  # by which the damping rises after a rejected step, and falls after an accepted one

# The Hessian is the dear part of a step, and it is kept while the log odds hardly move: by a mean square under
# SMALL_MOVE, weighted by curvature. Small moves add up, so it is renewed every few steps regardless.
SMALL_MOVE = 1e-4
RENEW_EVERY = 8


@kernel
def minimise(
    data: PlayerData,
    sources: Array,
    weights: Array,
    fallback: Array,
    fallback_objective: float,
    penalties: Array,
    tolerance: float,
    max_iter: int,
    residual: Array,
) -> tuple[Array, int, float, float]:
    """Solve until no KKT violation is over ``tolerance``. Return the weights, steps, loss and mean curvature.

    It starts from ``weights``, or from ``fallback`` if that is better. ``penalties`` has a pair for each source
    (`recovery.numerics.optimality`). The solution's residuals are left in ``residual``.
    """
    k = len(sources)
    with_hessian = k > 0  # not a literal True, for which Numba would compile `evaluate` once more
    loss, gradient, hessian, curvature = logistic.evaluate(data, sources, weights, residual, with_hessian)
    objective = loss
    for a in range(k):
        objective += charge(weights[a], penalties[a, 0], penalties[a, 1])
    if not objective <= fallback_objective * (1 + RELATIVE_ROUNDING):  # written so that NaN falls back too
        weights = fallback
        loss, gradient, hessian, curvature = logistic.evaluate(data, sources, weights, residual, with_hessian)

    damping = 0.0
    steps = 0
    accepted = True
    while steps < max_iter:
        worst = 0.0
        diagonal = MIN_DIAGONAL
        for a in range(k):
            worst = max(worst, violation(weights[a], gradient[a], penalties[a, 0], penalties[a, 1]))
            diagonal = max(diagonal, hessian[a, a])
        if worst <= tolerance:
            break

        steps += 1
        trial, model_gradient = quadratic_lasso(
            hessian, MIN_DAMPING * diagonal + damping, gradient, weights, penalties, 1.0, k
        )
        linear_term = 0.0  # g'd
        quadratic_term = 0.0  # d'(H + damping I)d
        penalty_change = 0.0
        length = 0.0
        for a in range(k):
            move = trial[a] - weights[a]
            linear_term += gradient[a] * move
            quadratic_term += (model_gradient[a] - gradient[a]) * move
            penalty_change += charge(trial[a], penalties[a, 0], penalties[a, 1])
            penalty_change -= charge(weights[a], penalties[a, 0], penalties[a, 1])
            length = max(length, abs(move))

        renew = quadratic_term > SMALL_MOVE * curvature or steps % RENEW_EVERY == 0
        new_loss, new_gradient, new_hessian, new_curvature = logistic.evaluate(data, sources, trial, residual, renew)
        required = SUFFICIENT_DECREASE * (linear_term + penalty_change) + RELATIVE_ROUNDING * loss + ABSOLUTE_ROUNDING
        accepted = new_loss - loss + penalty_change <= required
        if not accepted:
            shortening = worst / max(length, 1e-300)  # with this much, the next step is about as long at most
            damping = max(DAMPING_FACTOR * damping, FIRST_DAMPING * diagonal, shortening, FIRST_DAMPING * worst)
            continue

        weights = trial
        loss = new_loss
        gradient = new_gradient
        curvature = new_curvature
        damping /= DAMPING_FACTOR
        if renew:
            hessian = new_hessian

    if not accepted:  # ``residual`` holds the rejected step's, so compute it again, with no Hessian
        logistic.evaluate(data, sources, weights, residual, accepted)
    return weights, steps, loss, curvature
