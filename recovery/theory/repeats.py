"""The experiments that the proved bounds are about: some rows of types, each played a whole number of times."""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import cache

import numpy as np
from scipy.optimize import brentq

from recovery.aliases import Array
from recovery.fisher.one_shot import OneShotModel


def share_out(n_plays: float, frequencies: Array) -> Array:
    """Return whole counts in proportion to some frequencies.

    Spare plays go to the largest remainders, and among equal ones to the first rows. So equal frequencies take their
    rows in turn, as `simulations.simulate` does with a pool.
    """
    counts, remainders = np.divmod(float(n_plays) * frequencies, frequencies.sum())
    n_spare = max(round(n_plays - counts.sum()), 0)
    counts[np.argsort(-remainders, kind="stable")[:n_spare]] += 1
    return counts


def repeated(model: OneShotModel, counts: Array) -> OneShotModel:
    """Return the game with each row played so many times."""
    is_played = counts > 0
    return replace(model, types=model.types[is_played], shares=counts[is_played, None] / counts.sum())


def in_turn(model: OneShotModel, n_plays: int) -> OneShotModel:
    """Return the game with its rows taken in turn, for so many plays."""
    return repeated(model, share_out(n_plays, np.ones(len(model.types))))


def crossing(chance: Callable[[float], float], target: float, most: float) -> float:
    """Return the plays, from 1 to ``most``, at which a chance rises to a target. It is infinite if there are none."""
    excess = cache(lambda log_plays: chance(math.exp(log_plays)) - target)
    if excess(0.0) >= 0:
        return 1.0
    if excess(math.log(most)) < 0:
        return math.inf
    return math.exp(brentq(excess, 0.0, math.log(most), xtol=1e-4))


def rounded_up(plays: float) -> int:
    """Round up to two significant digits, but not for the sake of a rounding error."""
    unit = 10 ** max(math.floor(math.log10(plays)) - 1, 0)
    return math.ceil(plays / unit - 1e-9) * unit
