"""End a player's subset search without their Hessian in every column, which is its dearest part.

If the columns are nearly uncorrelated, a player's curvature says little of them. That Hessian is then the mean
curvature times the shared Gram matrix, but for sampling noise. With ample plays it is well above a share of that. A
graph that is the best even with so little information (`recovery.numerics.best_subset.is_best`) is the best with all.
"""

import numpy as np

from recovery.aliases import Array
from recovery.models.known_types.problem import Problem
from recovery.numerics.best_subset import is_best

LEAST_SHARE = 0.6
MAX_CORRELATION = 0.1
MIN_VARIANCE = 0.01  # of a column's squared mean
AMPLE_INFORMATION = 20  # the curvature summed over the plays, for each column


def is_well_modelled(problem: Problem, coefficients: Array, players: Array) -> Array:
    """Mark those of some players whose Hessian near some coefficients is so. They must be seen in every play."""
    n_plays = problem.counts.sum()
    means = problem.design @ problem.counts / n_plays
    covariance = problem.gram - np.outer(means, means)
    variances = covariance.diagonal()
    n_related = (covariance**2 >= MAX_CORRELATION**2 * np.outer(variances, variances)).sum()
    is_modelled = np.zeros(problem.n_players, dtype=bool)
    if n_related == len(means) and (variances > MIN_VARIANCE * means**2).all():
        _, _, curvatures = problem.evaluate(coefficients, players)
        is_modelled[players] = curvatures * n_plays >= AMPLE_INFORMATION * len(means)
    return is_modelled & (problem.totals >= (1 - 1e-9) * n_plays)


def proven_best(problem: Problem, coefficients: Array, players: Array, candidates: dict[int, Array]) -> list[int]:
    """Return those of some well modelled players whose refit is on the best subset of their candidate columns."""
    proven = []
    for i, _, gradient, curvature in zip(players.tolist(), *problem.evaluate(coefficients, players), strict=True):
        columns = candidates[i]
        least = LEAST_SHARE * curvature * problem.gram.take(columns, axis=0).take(columns, axis=1)
        if is_best(least, gradient[columns], coefficients[i, columns], 2 * problem.costs(i)[columns]):
            proven.append(i)
    return proven
