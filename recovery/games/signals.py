"""A binary game in which each player has a signal that enters nobody else's payoff.

    P(player i takes action 1) = expit(own[i] + sum over j of W[i, j] * belief[j])

``own[i]`` depends on i's own signals and the shared context, and ``belief[j]`` is what the others take j's probability
of action 1 to be. The kinds of belief differ in their *depth* of reasoning:

    "first", or 1    j's probability given only j's signals and the context
    2, 3, ...        what the equation gives for j at the beliefs of one depth less
    "equilibrium"    j's probability given everyone's signals, so that the beliefs are a fixed point of the equation

The last is the static game of Bajari, Hong, Krainer and Nekipelov (2010). Rows are plays, and columns are players.
"""

from collections.abc import Sequence
from numbers import Integral
from typing import TypeAlias

import numpy as np
from scipy.special import expit

from recovery.aliases import Array
from recovery.errors import must_be

Beliefs: TypeAlias = str | int

BELIEFS = ("first", "equilibrium")
MAX_DEPTH = 20  # deeper reasoning is as good as an equilibrium

# The share of each step that is taken, for how many steps, and the gap in a probability that counts as rest.
# Full steps can cycle, so shorter ones follow. The last stage is for plays that creep, near where equilibria merge.
SCHEDULE = ((1.0, 40, 1e-9), (0.5, 400, 1e-9), (0.1, 2000, 1e-6), (1.0, 2000, 1e-5))

ENTRIES_AT_ONCE = 100_000  # so that the working arrays stay in cache
DISTINCT = 0.01  # two equilibria differ by at least this in some probability
N_CORNERS = 4  # pairs of opposite starts


def as_beliefs(beliefs: object, words: Sequence[str] = BELIEFS, name: str = "beliefs") -> Beliefs:
    """Check a kind of belief. A depth may be written as text, and a depth of 1 is "first"."""
    if isinstance(beliefs, str) and beliefs in words:
        return beliefs
    if isinstance(beliefs, str | Integral) and str(beliefs) in map(str, range(1, MAX_DEPTH + 1)):
        return "first" if int(beliefs) == 1 else int(beliefs)
    raise must_be(name, f"one of {', '.join(map(repr, words))}, or a depth from 1 to {MAX_DEPTH}; got {beliefs!r}.")


def logits(weights: Array, own: Array, beliefs: Array) -> Array:
    """Return the log odds of action 1."""
    return own + beliefs @ weights.T


def rounds(weights: Array, own: Array, first: Array, depth: Beliefs) -> list[Array]:
    """Return the beliefs of each depth, from the first ones up to ``depth``."""
    beliefs = [first]
    for _ in range(1, 1 if depth == "first" else int(depth)):
        beliefs.append(expit(logits(weights, own, beliefs[-1])))
    return beliefs


def equilibrium(weights: Array, own: Array, start: Array) -> tuple[Array, Array]:
    """Let everyone respond to the others until nothing moves. Return the beliefs, and the plays that came to rest."""
    beliefs = np.array(start, dtype=float, order="C")
    reached = np.empty(len(own), dtype=bool)
    size = max(ENTRIES_AT_ONCE // len(weights), 1)
    for first in range(0, len(own), size):
        plays = slice(first, first + size)
        reached[plays] = _iterate(weights, own[plays], beliefs[plays])
    return beliefs, reached


def _iterate(weights: Array, own: Array, beliefs: Array) -> Array:
    """Move some plays' beliefs in place, and mark those that came to rest."""
    is_moving = np.ones(len(own), dtype=bool)
    for share, n_steps, tolerance in SCHEDULE:
        for _ in range(n_steps):
            current = beliefs[is_moving]
            gaps = expit(logits(weights, own[is_moving], current)) - current
            beliefs[is_moving] = current + share * gaps
            is_moving[is_moving] = np.abs(gaps).max(axis=1) > tolerance
            if not is_moving.any():
                return ~is_moving
    return ~is_moving


def is_contraction(weights: Array) -> bool:
    """Tell whether the weights are weak enough to prove one equilibrium in every play. No slope of expit passes 1/4."""
    return bool(np.abs(np.linalg.eigvals(np.abs(weights))).max() < 4)


def has_other_equilibria(weights: Array, own: Array, found: Array) -> Array:
    """Mark the plays in which extreme starts come to rest away from an equilibrium that was found.

    The starts are all zeros, all ones, and some other corners. If no weight is negative, the first two find the least
    and the greatest equilibrium. Otherwise one may be missed.
    """
    has_other = np.zeros(len(own), dtype=bool)
    if is_contraction(weights):
        return has_other
    corners = np.random.default_rng(0).integers(2, size=(N_CORNERS, len(weights)))
    corners[0] = 0
    for corner in [*corners, *(1 - corners)]:
        beliefs, reached = equilibrium(weights, own, np.tile(corner, (len(own), 1)))
        has_other |= reached & (np.abs(beliefs - found).max(axis=1) > DISTINCT)
    return has_other
