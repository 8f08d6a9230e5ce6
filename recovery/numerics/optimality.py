"""The lasso's penalty, and its optimality (Karush-Kuhn-Tucker) conditions.

Each coordinate has a pair of penalties, one for each sign, and adds

    above * max(w, 0) + below * max(-w, 0)

to the objective. The usual lasso has equal ones. Two zeros leave a coordinate unpenalised, one infinity fixes its
sign, and two infinities hold it at zero. With g the gradient of the smooth part, the conditions are

    g = -above   where w > 0        g = below   where w < 0        -above <= g <= below   where w = 0
"""

from collections.abc import Callable
from typing import TypeAlias

import numpy as np

from recovery.aliases import Array
from recovery.numerics.compiled import helper, kernel

PairsOf: TypeAlias = Callable[[Array], Array]
"""From some players to the pairs of all their coefficients. Everyone's at once could take much memory."""


@helper
def charge(weight: float, above: float, below: float) -> float:
    """Return one coordinate's penalty. It is zero at zero, even if a side is infinite."""
    if weight > 0:
        return above * weight
    if weight < 0:
        return -below * weight
    return 0.0


@helper
def violation(weight: float, gradient: float, above: float, below: float) -> float:
    """Return how far one coordinate is from its optimality condition."""
    if weight > 0:
        return abs(gradient + above)
    if weight < 0:
        return abs(gradient - below)
    return max(-gradient - above, gradient - below, 0.0)


def charges(weights: Array, penalties: Array) -> Array:
    """Return `charge` for an array of weights. ``penalties`` has the pairs as a last axis."""
    return np.abs(weights) * np.where(weights > 0, penalties[..., 0], np.where(weights < 0, penalties[..., 1], 0.0))


def violations_of(weights: Array, gradients: Array, penalties: Array) -> Array:
    """Return `violation` for a matrix of weights."""
    found = np.empty(weights.shape)
    _write_violations(weights, gradients, penalties, found)
    return found


@kernel
def _write_violations(weights: Array, gradients: Array, penalties: Array, found: Array) -> None:
    for i in range(len(weights)):
        for j in range(weights.shape[1]):
            found[i, j] = violation(weights[i, j], gradients[i, j], penalties[i, j, 0], penalties[i, j, 1])


def worst_violations(weights: Array, gradients: Array, penalties: Array) -> Array:
    """Return each row's largest KKT violation."""
    return np.fmax.reduce(violations_of(weights, gradients, penalties), axis=1, initial=0.0)


def penalty_pairs(penalty: float, allowed: Array) -> Array:
    """Return the pairs for one penalty on the allowed coordinates, with the others held at zero."""
    return np.repeat(np.where(allowed, float(penalty), np.inf)[..., None], 2, axis=-1)
