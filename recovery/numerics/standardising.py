"""Standardise columns: ``(x - centre) / spread``, with the mean and the standard deviation over the plays."""

from typing import NamedTuple, Self

import numpy as np

from recovery.aliases import Array

ROUNDING = 1e-13  # of a column's mean: a range no larger than this is rounding error


class Standardiser(NamedTuple):
    """Each column's centre and spread. A constant column has an infinite spread, so it always becomes zero."""

    centre: Array
    spread: Array

    @classmethod
    def learn(cls, values: Array, counts: Array) -> Self:
        """Measure the columns of ``values``, whose rows each stand for ``counts`` plays."""
        centre = counts @ values / counts.sum()
        spread = np.sqrt(counts @ (values - centre) ** 2 / counts.sum())
        counted = values if counts.all() else values[counts > 0]
        varies = (np.ptp(counted, axis=0) > ROUNDING * np.abs(centre)) & (spread > 0)
        return cls(centre, np.where(varies, spread, np.inf))

    def apply(self, values: Array) -> Array:
        """Return standardised values."""
        return (values - self.centre) * (1 / self.spread)
