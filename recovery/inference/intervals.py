"""Standard errors from the Fisher information I, and Wald intervals from those.

    std_error = sqrt(diag(pseudo-inverse of I))        interval = estimate +/- normal quantile * std_error

A parameter is determined only if its direction is orthogonal to the null space of I (Rothenberg, 1971).
"""

import numpy as np
from scipy.linalg.lapack import dpotrf, dtrtri
from scipy.special import ndtr, ndtri, stdtr, stdtrit

from recovery.aliases import Array

NULL_EIGENVALUE = 1e-11  # of the largest: an eigenvalue no larger than this is rounding error
NULL_SHARE = 1e-6  # of a parameter's squared direction: with more in the null space, it is not determined


def covariance(information: Array, scale: float = 0.0) -> tuple[Array, Array]:
    """Return the pseudo-inverse, and the standard errors: infinite for a parameter that is not determined.

    Information counts as none if it is rounding error beside the largest there is, or beside ``scale``.
    """
    factor, has_failed = dpotrf(information) if information.size else (information, True)
    if not has_failed:  # then the traces may show that no eigenvalue is small, which is much quicker
        root, _ = dtrtri(factor)
        with np.errstate(over="ignore", invalid="ignore"):
            inverse = root @ root.T
            if NULL_EIGENVALUE * inverse.trace() * max(information.trace(), scale) < 1:
                return inverse, np.sqrt(inverse.diagonal())
    values, vectors = np.linalg.eigh(information)
    known = values > NULL_EIGENVALUE * values.max(initial=scale)
    inverse = vectors[:, known] / values[known] @ vectors[:, known].T
    undetermined = (vectors[:, ~known] ** 2).sum(axis=1) > NULL_SHARE
    return inverse, np.where(undetermined, np.inf, np.sqrt(inverse.diagonal()))


def wald(weights: Array, std_error: Array, level: float, degrees_of_freedom: Array | None = None) -> dict[str, Array]:
    """Return the columns of an edge table. ``p_adjusted`` is Bonferroni's, over every ordered pair of players.

    With ``degrees_of_freedom`` for each target, Student's t takes the place of the normal distribution.
    """
    by_target = None if degrees_of_freedom is None else degrees_of_freedom[:, None]
    return wald_of_edges(weights, std_error, level, by_target, len(weights))


def wald_of_edges(
    weights: Array, std_error: Array, level: float, degrees_of_freedom: Array | None, n: int
) -> dict[str, Array]:
    """Do the same for some of the edges among n players, with any degrees of freedom given for each."""
    statistic = np.abs(weights / std_error)
    if degrees_of_freedom is None:
        half_width = ndtri((1 + level) / 2) * std_error
        p_value = 2 * ndtr(-statistic)
    else:
        half_width = stdtrit(degrees_of_freedom, (1 + level) / 2) * std_error
        p_value = 2 * stdtr(degrees_of_freedom, -statistic)
    return {
        "std_error": std_error,
        "lower": weights - half_width,
        "upper": weights + half_width,
        "p_value": p_value,
        "p_adjusted": np.minimum(p_value * n * (n - 1), 1),
    }
