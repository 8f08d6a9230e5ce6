"""Weighted sums of the powers of many long rows, each of which is a combination of other rows.

The rows are made a block of plays at a time. To hold them whole would take many times as long.
"""

from typing import NamedTuple

import numpy as np

from recovery.aliases import Array
from recovery.numerics.compiled import PADDING, kernel
from recovery.numerics.products import add_combinations, padded

BLOCK = 256  # plays


class Combinations(NamedTuple):
    """The rows c of ``scales[:, None] * rows[chosen] + slopes @ basis``, with a column for each play."""

    scales: Array
    rows: Array
    chosen: Array
    slopes: Array
    basis: Array

    def power_sums(self, weights: Array) -> Array:
        """Return the sums of c^2, c^3, c^4 and c^4 again, under four rows of weights, and then the largest c^2."""
        sums = np.zeros((5, len(self.chosen)))
        _add_powers(self.scales, self.rows, self.chosen, padded(self.slopes), self.basis, weights, sums)
        return sums


@kernel
def _add_powers(
    scales: Array, rows: Array, chosen: Array, slopes: Array, basis: Array, weights: Array, sums: Array
) -> None:
    block = np.zeros((len(slopes), BLOCK + PADDING))
    for start in range(0, rows.shape[1], BLOCK):
        size = min(BLOCK, rows.shape[1] - start)
        for j in range(len(chosen)):
            row = rows[chosen[j], start:]
            scale = scales[j]
            for m in range(size):
                block[j, m] = scale * row[m]
        add_combinations(slopes, basis, start, size, block)
        w0, w1, w2, w3 = weights[0, start:], weights[1, start:], weights[2, start:], weights[3, start:]
        for j in range(len(chosen)):
            s0 = s1 = s2 = s3 = 0.0
            largest = np.int64(0)  # as bits, which order positive floats too. Their own maximum would not vectorise
            for m in range(size):
                square = block[j, m] * block[j, m]
                s0 += w0[m] * square
                s1 += w1[m] * square * block[j, m]
                s2 += w2[m] * square * square
                s3 += w3[m] * square * square
                largest = np.maximum(largest, np.float64(square).view(np.int64))
            for power, total in enumerate((s0, s1, s2, s3)):
                sums[power, j] += total
            sums[4, j] = max(sums[4, j], np.int64(largest).view(np.float64))
