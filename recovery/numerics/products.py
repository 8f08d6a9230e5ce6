"""Products and transposes of matrices with a column for each play, taken in blocks of plays that stay in cache.

Whole products are left to BLAS. Two are for kernels, which multiply a few rows of a block between other work. They take
several rows at a time, and where a matrix runs out, its last row stands in.
"""

from collections.abc import Callable

import numpy as np

from recovery.aliases import Array
from recovery.numerics.compiled import helper
from recovery.numerics.threads import in_blocks

PLAYERS_AT_ONCE = 128  # enough rows for a matrix product at full speed, few enough to bound its memory
TRANSPOSE_STRIP = 256  # plays at a time, so that both copies stay in cache
PRODUCT_STRIP = 4096  # plays at a time, so that a weighted copy stays small
TILE = 4

# In single precision, a sum of k products errs by at most about (k + 2) / 2**24 of their summed sizes, in whatever
# order it is taken: no product goes through more than k roundings, and 2 more for its factors.
ROUGH_STRIP = 1024
ROUGH_ERROR = 6.2e-5


def padded(matrix: Array) -> Array:
    """Return a matrix with zeros after it, up to an even number of rows and a multiple of four columns."""
    n_rows, n_columns = matrix.shape
    larger = np.zeros((n_rows + n_rows % 2, n_columns + -n_columns % TILE))
    larger[:n_rows, :n_columns] = matrix
    return larger


@helper
def _nth(rows: Array, first: int, more: int) -> int:
    return min(first + more, len(rows) - 1)


@helper
def add_combinations(small: Array, rows: Array, start: int, size: int, block: Array) -> None:
    """Carry out ``block[:, :size] += small @ rows[:, start : start + size]``, where ``small`` is `padded`."""
    start = max(start, 0)  # see `recovery.numerics.compiled`
    for j in range(0, small.shape[1], TILE):
        j1, j2, j3 = _nth(rows, j, 1), _nth(rows, j, 2), _nth(rows, j, 3)
        for i in range(0, len(small), 2):
            a0, a1, a2, a3 = small[i, j], small[i, j + 1], small[i, j + 2], small[i, j + 3]
            b0, b1, b2, b3 = small[i + 1, j], small[i + 1, j + 1], small[i + 1, j + 2], small[i + 1, j + 3]
            for m in range(size):
                x0, x1, x2, x3 = rows[j, start + m], rows[j1, start + m], rows[j2, start + m], rows[j3, start + m]
                upper = block[i, m] + a0 * x0 + a1 * x1 + a2 * x2 + a3 * x3
                lower = block[i + 1, m] + b0 * x0 + b1 * x1 + b2 * x2 + b3 * x3
                block[i, m] = upper
                block[i + 1, m] = lower


@helper
def add_inner_products(block: Array, rows: Array, start: int, size: int, total: Array) -> None:
    """Carry out ``total += block[:, :size] @ rows[:, start : start + size].T``.

    A tile of 3 by 4 leaves just enough of AVX2's sixteen registers for its factors.
    """
    start = max(start, 0)
    for j in range(0, len(rows), 3):
        j1, j2 = _nth(rows, j, 1), _nth(rows, j, 2)
        for i in range(0, len(block), TILE):
            i1, i2, i3 = _nth(block, i, 1), _nth(block, i, 2), _nth(block, i, 3)
            s00 = s01 = s02 = s10 = s11 = s12 = s20 = s21 = s22 = s30 = s31 = s32 = 0.0
            for m in range(size):
                x0, x1, x2 = rows[j, start + m], rows[j1, start + m], rows[j2, start + m]
                s00 += block[i, m] * x0
                s01 += block[i, m] * x1
                s02 += block[i, m] * x2
                s10 += block[i1, m] * x0
                s11 += block[i1, m] * x1
                s12 += block[i1, m] * x2
                s20 += block[i2, m] * x0
                s21 += block[i2, m] * x1
                s22 += block[i2, m] * x2
                s30 += block[i3, m] * x0
                s31 += block[i3, m] * x1
                s32 += block[i3, m] * x2
            tile = (s00, s01, s02), (s10, s11, s12), (s20, s21, s22), (s30, s31, s32)
            for a in range(min(TILE, len(block) - i)):
                for b in range(min(3, len(rows) - j)):
                    total[i + a, j + b] += tile[a][b]


def inner_products(left: Array, right: Array, counts: Array) -> Array:
    """Return ``left @ right.T``, where ``left`` is zero in the plays whose ``counts`` are.

    Each strip of plays is multiplied in the precision of ``left``, and the strips are added in double precision.
    """
    total = np.zeros((len(left), len(right)))
    for start in range(0, len(counts), ROUGH_STRIP):
        plays = slice(start, start + ROUGH_STRIP)
        if counts[start] or counts[plays].any():
            total += left[:, plays] @ right[:, plays].astype(left.dtype, copy=False).T
    return total


def by_player(matrix: Array, out: Array | None = None) -> Array:
    """Return a contiguous transposed copy, made in strips that stay in cache."""
    out = np.empty(matrix.shape[::-1]) if out is None else out
    for start in range(0, len(matrix), TRANSPOSE_STRIP):
        strip = slice(start, start + TRANSPOSE_STRIP)
        out[:, strip] = matrix[strip].T
    return out


class MadeRows:
    """Stands for a players-by-plays matrix that is not held. Rows are made from some ``columns`` when asked for."""

    def __init__(self, columns: Array, make: Callable[[Array], Array]) -> None:
        self.columns = columns
        self.shape = columns.shape[::-1]
        self._make = make

    def __len__(self) -> int:
        return self.shape[0]

    def __getitem__(self, players: int | Array) -> Array:
        rows = self._make(self.columns[:, np.array(players, dtype=int, ndmin=1)])
        return rows if np.ndim(players) else rows[0]

    def __array__(self, dtype: object = None, copy: object = None) -> Array:
        return self._make(self.columns)


def second_moments(rows: Array, counts: Array, threads: int = 1, dtype: type = float) -> Array:
    """Return the frequency-weighted mean outer product of the columns. ``dtype`` is the precision within a strip."""
    uniform = counts.min() == counts.max()
    roots = None if uniform else np.sqrt(counts / counts.sum())

    def part(plays: slice) -> Array:
        total = np.zeros((len(rows), len(rows)))
        for start in range(plays.start, plays.stop, PRODUCT_STRIP):
            span = slice(start, min(start + PRODUCT_STRIP, plays.stop))
            strip: Array = rows[:, span].astype(dtype, copy=False)
            if roots is not None:
                strip = strip * roots[span].astype(dtype)
            total += strip @ strip.T
        return total

    total, *others = in_blocks(part, len(counts), len(counts), threads)
    for other in others:
        total += other
    total /= len(counts) if uniform else 1
    return total
