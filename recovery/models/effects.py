"""An edge of the one-shot game in terms of behaviour.

Move the source j's type, in whichever direction makes j likelier to take action 1. The *effect* on the target i is

    sum over plays of the change in i's probability / sum over plays of the change in j's

That is the mean of the plays' own ratios, weighted by how much j moves. An unweighted mean would be ruled by the plays
in which j hardly does. With ``v = p (1 - p)`` for each player's probability p, and own terms (a, b, c),

    d p[i] / d z[j] = v[i] * step_size * W[i, j] * phi[j] (1 - phi[j])
    d p[j] / d z[j] = v[j] * (c[j] * phi[j] (1 - phi[j]) - b[j])

In the paper's game the second is negative from a step size of 1/4 on, so effects and weights have opposite signs.
"""

import numpy as np

from recovery.aliases import Array
from recovery.models.edges import UnitEffects
from recovery.numerics import logistic
from recovery.numerics.compiled import kernel

BLOCK = 256  # plays at a time, so that every player's row stays in cache
PADDING = 8  # rows a power of two apart would compete for the same cache lines


def unit_effects(
    weights: Array, types: Array, counts: Array, step_size: float, own_terms: Array, pairs: Array
) -> UnitEffects:
    """Return the effect of one unit of weight, for the marked pairs."""
    on_target, rising, falling = _sums(
        step_size * weights,
        np.argwhere(weights).copy(),
        np.argwhere(pairs).copy(),
        np.ascontiguousarray(types),
        counts,
        np.ascontiguousarray(own_terms),
    )
    return UnitEffects.from_sums(step_size * on_target, rising, falling)


@kernel
def _sums(
    influences: Array, edges: Array, pairs: Array, types: Array, counts: Array, own_terms: Array
) -> tuple[Array, Array, Array]:
    """Return the numerators, and each source's total change in the plays where it rises with their type, and falls."""
    n_plays, n = types.shape
    on_target = np.zeros((n, n))
    rising = np.zeros(n)
    falling = np.zeros(n)
    first = np.empty((n, BLOCK + PADDING))
    log_odds = np.empty(first.shape)
    variance = np.empty(first.shape)
    moved = np.empty(first.shape)  # the change in each first strategy, times the play's count
    for start in range(0, n_plays, BLOCK):
        size = min(BLOCK, n_plays - start)
        for j in range(n):
            eta = log_odds[j, :size]
            phi = first[j, :size]
            for m in range(size):
                eta[m] = types[start + m, j]
            logistic.logistic(eta, phi)
            intercept, step_size, carried = own_terms[j]
            for m in range(size):
                eta[m] = intercept - step_size * eta[m] + carried * phi[m]
        for target, source in edges:
            eta = log_odds[target, :size]
            phi = first[source, :size]
            influence = influences[target, source]
            for m in range(size):
                eta[m] += influence * phi[m]

        frequencies = counts[start : start + size]
        for j in range(n):
            up, down = _move_source(
                first[j], log_odds[j], frequencies, own_terms[j, 1], own_terms[j, 2], variance[j], moved[j]
            )
            rising[j] += up
            falling[j] += down
        for target, source in pairs:
            of_target = variance[target, :size]
            of_source = moved[source, :size]
            total = 0.0
            for m in range(size):
                total += of_target[m] * of_source[m]
            on_target[target, source] += total
    return on_target, rising, falling


@kernel
def _move_source(
    phi: Array, log_odds: Array, counts: Array, step_size: float, carried: float, variance: Array, moved: Array
) -> tuple[float, float]:
    """Write one player's v and the signed change in their phi. Return the rise and the fall in their probability."""
    up = 0.0
    down = 0.0
    for m in range(len(counts)):
        tail = logistic.decay(log_odds[m])
        variance[m] = tail / ((1.0 + tail) * (1.0 + tail))
    for m in range(len(counts)):
        slope = phi[m] * (1.0 - phi[m])
        change = counts[m] * variance[m] * (carried * slope - step_size)
        moved[m] = counts[m] * slope * (1.0 if change > 0 else -1.0)
        up += change if change > 0 else 0.0
        down += 0.0 if change > 0 else -change
    return up, down
