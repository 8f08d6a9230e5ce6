"""Two matrix products on a block of plays, for kernels that keep that block in cache from one step to the next.

BLAS would first copy its operands, which with so few rows takes as long as the product. These take two rows of
``block`` and four of ``rows`` at a time. So ``small`` must be `padded`, and ``block`` must have as many rows as it.
Where ``rows`` runs out, its last one stands in.
"""

import numpy as np

from recovery.aliases import Array
from recovery.numerics.compiled import helper

TILE = 4


def padded(matrix: Array) -> Array:
    """Return a matrix with zeros after it, up to an even number of rows and a multiple of four columns."""
    n_rows, n_columns = matrix.shape
    larger = np.zeros((n_rows + n_rows % 2, n_columns + -n_columns % TILE))
    larger[:n_rows, :n_columns] = matrix
    return larger


@helper
def add_combinations(small: Array, rows: Array, start: int, size: int, block: Array) -> None:
    """Carry out ``block[:, :size] += small @ rows[:, start : start + size]``."""
    last = len(rows) - 1
    for j in range(0, small.shape[1], TILE):
        x0 = rows[j, start:]
        x1 = rows[min(j + 1, last), start:]
        x2 = rows[min(j + 2, last), start:]
        x3 = rows[min(j + 3, last), start:]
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
def add_inner_products(block: Array, rows: Array, start: int, size: int, small: Array) -> None:
    """Carry out ``small += block[:, :size] @ rows[:, start : start + size].T``."""
    last = len(rows) - 1
    for j in range(0, small.shape[1], TILE):
        x0 = rows[j, start:]
        x1 = rows[min(j + 1, last), start:]
        x2 = rows[min(j + 2, last), start:]
        x3 = rows[min(j + 3, last), start:]
        for i in range(0, len(small), 2):
            y0 = block[i]
            y1 = block[i + 1]
            a0 = a1 = a2 = a3 = b0 = b1 = b2 = b3 = 0.0
            for m in range(size):
                a0 += y0[m] * x0[m]
                a1 += y0[m] * x1[m]
                a2 += y0[m] * x2[m]
                a3 += y0[m] * x3[m]
                b0 += y1[m] * x0[m]
                b1 += y1[m] * x1[m]
                b2 += y1[m] * x2[m]
                b3 += y1[m] * x3[m]
            tile = (a0, b0), (a1, b1), (a2, b2), (a3, b3)
            for k in range(TILE):
                small[i, j + k] += tile[k][0]
                small[i + 1, j + k] += tile[k][1]
