"""An edge in terms of behaviour, and how that is computed in the one-shot game.

Move the source j's type, in whichever direction makes j likelier to take action 1. The *effect* on the target i is

    sum over plays of the change in i's probability / sum over plays of the change in j's

That is the mean of the plays' own ratios, weighted by how much j moves. An unweighted mean would be ruled by the plays
in which j hardly does. With ``v = p (1 - p)`` for each player's probability p, and own terms (a, b, c),

    d p[i] / d z[j] = v[i] * step_size * W[i, j] * phi[j] (1 - phi[j])
    d p[j] / d z[j] = v[j] * (c[j] * phi[j] (1 - phi[j]) - b[j])

In the paper's game the second is negative from a step size of 1/4 on, so effects and weights have opposite signs.
"""

from typing import NamedTuple

import numpy as np

from recovery.aliases import Array
from recovery.numerics.compiled import PADDING, aligned, helper, kernel
from recovery.numerics.logistic import chance, to_variances

MONOTONE_SHARE = 0.95  # of the change in a player's probability, which must go one way as their type rises

BLOCK = 512  # plays at a time, so that every player's row stays in cache


class UnitEffects(NamedTuple):
    """What the edges mean in terms of behaviour.

    Attributes
    ----------
    per_weight : (n_players, n_players) array
        An edge's effect is its weight times this.
    monotone : (n_players,) array of bool
        Whether a higher type moves the player the same way in nearly all the plays.
    """

    per_weight: Array
    monotone: Array

    @classmethod
    def from_sums(cls, on_target: Array, rising: Array, falling: Array) -> "UnitEffects":
        """Divide the targets' changes by the sources', which come as a rise and a fall."""
        total = rising + falling
        return cls(
            on_target / np.where(total > 0, total, np.nan), np.maximum(rising, falling) >= MONOTONE_SHARE * total
        )

    def of(self, weights: Array) -> Array:
        """Return the effects of some weights."""
        return np.where(weights == 0, 0.0, weights * self.per_weight)


def unit_effects(
    weights: Array, types: Array, counts: Array, step_size: float, own_terms: Array, pairs: Array
) -> UnitEffects:
    """Return the effect of one unit of weight, for the marked pairs."""
    on_target = np.zeros(weights.shape)
    rising, falling = np.zeros((2, len(weights)))
    _add_sums(
        step_size * weights[weights != 0],
        np.argwhere(weights).copy(),
        np.argwhere(pairs).copy(),
        np.ascontiguousarray(types),
        counts,
        np.ascontiguousarray(own_terms),
        (on_target, rising, falling),
        aligned(2, len(weights), BLOCK + PADDING),
    )
    on_target *= step_size
    return UnitEffects.from_sums(on_target, rising, falling)


@kernel
def _add_sums(
    influences: Array,
    edges: Array,
    pairs: Array,
    types: Array,
    counts: Array,
    own_terms: Array,
    sums: tuple[Array, Array, Array],
    scratch: Array,
) -> None:
    """Add up the numerators, and each source's change in the plays where it rises with their type, and falls."""
    n_plays, n = types.shape
    on_target, rising, falling = sums
    first = scratch[0]
    log_odds = scratch[1]
    moved, variance = first, log_odds  # what `_move_source` turns those into
    for start in range(0, n_plays, BLOCK):
        block = types[start : start + BLOCK]
        size = len(block)
        for j in range(n):
            intercept, step_size, carried = own_terms[j, 0], own_terms[j, 1], own_terms[j, 2]
            for m in range(size):
                log_odds[j, m] = block[m, j]
            for m in range(size):
                first[j, m] = phi = chance(log_odds[j, m])
                log_odds[j, m] = intercept - step_size * log_odds[j, m] + carried * phi
        for k in range(len(edges)):
            target, source = edges[k, 0], edges[k, 1]
            influence = influences[k]
            for m in range(size):
                log_odds[target, m] += influence * first[source, m]
        frequencies = counts[start : start + size]
        for j in range(n):
            up, down = _move_source(first[j], log_odds[j], frequencies, own_terms[j, 1], own_terms[j, 2])
            rising[j] += up
            falling[j] += down
        for k in range(len(pairs)):
            target, source = pairs[k, 0], pairs[k, 1]
            total = 0.0
            for m in range(size):
                total += variance[target, m] * moved[source, m]
            on_target[target, source] += total


@helper
def _move_source(phi: Array, log_odds: Array, counts: Array, step_size: float, carried: float) -> tuple[float, float]:
    """Turn one player's log odds into v, and their phi into its signed change, times the play's count.

    Return the rise and the fall in their probability.
    """
    net = 0.0
    gross = 0.0
    to_variances(log_odds[: len(counts)])
    for m in range(len(counts)):
        slope = phi[m] * (1.0 - phi[m])
        change = counts[m] * log_odds[m] * (carried * slope - step_size)
        phi[m] = counts[m] * slope * (1.0 if change > 0 else -1.0)
        net += change
        gross += abs(change)
    return (gross + net) / 2, (gross - net) / 2
