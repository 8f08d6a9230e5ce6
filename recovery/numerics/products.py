"""Products and transposes of matrices with a column for each play, taken in blocks of plays that stay in cache.

BLAS would first copy its operands, which with few rows takes as long as the product. So two products are kernels. They
take four rows at a time, and where a matrix runs out, its last row stands in.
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

# In single precision, a sum of k products errs by at most (k + 2) / 2**24 of their summed sizes, in whatever order it
# is taken (Higham, 2002, section 3.1). The 2 is for rounding both factors.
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
    for j in range(0, small.shape[1], TILE):
        x0 = rows[_nth(rows, j, 0), start:]
        x1 = rows[_nth(rows, j, 1), start:]
        x2 = rows[_nth(rows, j, 2), start:]
        x3 = rows[_nth(rows, j, 3), start:]
        for i in range(0, len(small), 2):
            a0, a1, a2, a3 = small[i, j], small[i, j + 1], small[i, j + 2], small[i, j + 3]
            b0, b1, b2, b3 = small[i + 1, j], small[i + 1, j + 1], small[i + 1, j + 2], small[i + 1, j + 3]
            y0 = block[i]
            y1 = block[i + 1]
            for m in range(size):
                upper = y0[m] + a0 * x0[m] + a1 * x1[m] + a2 * x2[m] + a3 * x3[m]
                lower = y1[m] + b0 * x0[m] + b1 * x1[m] + b2 * x2[m] + b3 * x3[m]
                y0[m] = upper
                y1[m] = lower


@helper
def add_inner_products(left: Array, left_start: int, right: Array, right_start: int, size: int, total: Array) -> None:
    """Add ``left @ right.T`` to ``total``, over ``size`` columns of each from its start."""
    for i in range(0, len(left), TILE):
        y0 = left[_nth(left, i, 0), left_start:]
        y1 = left[_nth(left, i, 1), left_start:]
        y2 = left[_nth(left, i, 2), left_start:]
        y3 = left[_nth(left, i, 3), left_start:]
        for j in range(0, len(right), TILE):
            x0 = right[_nth(right, j, 0), right_start:]
            x1 = right[_nth(right, j, 1), right_start:]
            x2 = right[_nth(right, j, 2), right_start:]
            x3 = right[_nth(right, j, 3), right_start:]
            s00 = s01 = s02 = s03 = s10 = s11 = s12 = s13 = s20 = s21 = s22 = s23 = s30 = s31 = s32 = s33 = 0.0
            for m in range(size):
                s00 += y0[m] * x0[m]
                s01 += y0[m] * x1[m]
                s02 += y0[m] * x2[m]
                s03 += y0[m] * x3[m]
                s10 += y1[m] * x0[m]
                s11 += y1[m] * x1[m]
                s12 += y1[m] * x2[m]
                s13 += y1[m] * x3[m]
                s20 += y2[m] * x0[m]
                s21 += y2[m] * x1[m]
                s22 += y2[m] * x2[m]
                s23 += y2[m] * x3[m]
                s30 += y3[m] * x0[m]
                s31 += y3[m] * x1[m]
                s32 += y3[m] * x2[m]
                s33 += y3[m] * x3[m]
            tile = (s00, s01, s02, s03), (s10, s11, s12, s13), (s20, s21, s22, s23), (s30, s31, s32, s33)
            for a in range(min(TILE, len(left) - i)):
                for b in range(min(TILE, len(right) - j)):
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
        rows = self._make(self.columns.take(np.atleast_1d(players), axis=1))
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
            strip = rows[:, span].astype(dtype, copy=False)
            if roots is not None:
                strip = strip * roots[span].astype(dtype)
            total += strip @ strip.T
        return total

    total, *others = in_blocks(part, len(counts), len(counts), threads)
    for other in others:
        total += other
    total /= len(counts) if uniform else 1
    return total
