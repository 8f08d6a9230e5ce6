"""Propose who should have which of the fitted types, and with what sign, for `recovery.models.joint.starts`.

With a step size under 1/4, the own response ``expit(z) - step_size * z`` is weak, and a descent often gives a type to
the wrong player.

1. For each player, each type and each sign, estimate the loss if that were the player's own type, by weighted least
   squares.
2. Propose the best assignment (Kuhn, 1955), the best ones that take some player's type away or reverse it, and each
   single reversal. The likeliest come first.
"""

from collections.abc import Iterator

import numpy as np
from scipy.optimize import linear_sum_assignment

from recovery.aliases import Array
from recovery.models.joint.problem import Point
from recovery.models.unknown_types.problem import ContextProblem

SIGNS = np.array([1.0, -1.0])


def assignments(problem: ContextProblem, point: Point) -> Iterator[Point]:
    """Yield the points of step 2. An assignment is each player's type, and then the place of each sign in SIGNS."""
    costs = _assignment_costs(problem, point)
    n = len(costs)
    players = np.arange(n)

    def best_assignment(costs: Array) -> tuple[int, ...]:
        _, types = linear_sum_assignment(costs.min(axis=2))
        return *types, *costs.argmin(axis=2)[players, types]

    found = {best_assignment(costs)}
    for i in players:
        found.add((*players, *(players == i).astype(int)))
        for n_barred in (1, 2) if n > 1 else ():  # the player's type with its sign, and then with either
            barred = costs.copy()
            barred[i, i, :n_barred] = np.inf
            found.add(best_assignment(barred))
    found.discard((*players, *np.zeros(n, dtype=int)))

    for assignment in sorted(found, key=lambda chosen: (costs[players, chosen[:n], chosen[n:]].sum(), chosen)):
        types, signs = np.reshape(assignment, (2, n))
        yield _with_weights(problem, problem.widened(SIGNS[signs, None] * problem.of_types(point.coefficients)[types]))


def _assignment_costs(problem: ContextProblem, point: Point) -> Array:
    """Return the losses of step 1, players by types by signs, up to a constant for each player.

    With the type z[k] and the sign s, the player's log odds are ``s * (phi[k] - step_size * z[k])``, plus a constant
    and any weights on the other phi. Here phi[k] gets a free weight too, and a Wald statistic charges to hold it at s.
    """
    at = problem.evaluate(*point)
    n = len(at.types)
    step_size = problem.step_size
    design = np.vstack([at.first_strategies, np.ones(len(problem.counts)), at.types])
    free, types = slice(n + 1), slice(n + 1, None)
    prior = np.eye(n + 1) * problem.refit_ridge / step_size**2
    costs = np.empty((n, n, 2))
    for i in range(n):
        gram = design * at.curvature[i] @ design.T
        with_response = design @ (at.curvature[i] * at.log_odds[i] - at.residual[i])
        inverse = np.linalg.inv(gram[free, free] + prior)
        response_slopes = inverse @ with_response[free]
        type_slopes = inverse @ gram[free, types]
        # What is left of each type after that regression: its product with the response, and with itself.
        products = with_response[types] - gram[types, free] @ response_slopes
        squares = np.diag(gram[types, types] - gram[types, free] @ type_slopes)
        for place, sign in enumerate(SIGNS):
            own_weights = response_slopes[:n] + sign * step_size * np.diag(type_slopes)
            wald = (own_weights - sign) ** 2 / np.diag(inverse)[:n]
            costs[i, :, place] = 2 * sign * step_size * products + step_size**2 * squares + wald
    return costs


def _with_weights(problem: ContextProblem, coefficients: Array) -> Point:
    """Add the weights that one Newton step from zero gives, with the types held."""
    weights = np.zeros(problem.free.shape)
    at = problem.evaluate(coefficients, weights)
    for i, sources in enumerate(problem.free):
        design = problem.step_size * at.first_strategies[sources]
        hessian = design * at.curvature[i] @ design.T + problem.refit_ridge * np.eye(len(design))
        weights[i, sources] = -np.linalg.solve(hessian, design @ at.residual[i])
    return Point(coefficients, weights)
