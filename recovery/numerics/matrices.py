"""Transposes and second moments of large matrices, and what second moments say of their rows."""

import numpy as np
from scipy.linalg.lapack import dpotrf
from scipy.sparse.csgraph import connected_components

from recovery.aliases import Array
from recovery.numerics.threads import in_blocks

OWN_SHARE = 1e-9  # of a coordinate's information: with less left after profiling, it is collinear with the others
PLAYERS_AT_ONCE = 128  # enough rows for a matrix product at full speed, few enough to bound its memory
TRANSPOSE_STRIP = 256  # plays at a time, so that both copies stay in cache
PRODUCT_STRIP = 4096  # plays at a time, so that a weighted copy stays small


def close(gram: Array, share: float) -> Array:
    """Mark the pairs of vectors whose squared distance is at most a share of their squared lengths' sum."""
    lengths = np.add.outer(gram.diagonal(), gram.diagonal())
    return lengths - 2 * gram <= share * lengths


def groups(linked: Array) -> list[Array]:
    """Return the connected sets of two or more in an adjacency matrix."""
    _, labels = connected_components(linked, directed=False)
    return [np.flatnonzero(labels == label) for label in np.flatnonzero(np.bincount(labels) > 1)]


def regress_out(information: Array, nuisance: Array) -> tuple[Array, Array]:
    """Profile the marked coordinates out of an information matrix I, leaving the others, which are called k here.

    Return ``B = pseudo-inverse(I[nuisance, nuisance]) I[nuisance, k]``, and the Schur complement
    ``I[k, k] - I[k, nuisance] B``. A coordinate that the nuisance determines gets exact zeros in the second.
    """
    kept = ~nuisance
    cross = information[np.ix_(nuisance, kept)]
    slopes = np.linalg.lstsq(information[np.ix_(nuisance, nuisance)], cross, rcond=1e-13)[0]
    schur = information[np.ix_(kept, kept)] - cross.T @ slopes
    is_own = schur.diagonal() > OWN_SHARE * information.diagonal()[kept]
    return slopes, schur * np.outer(is_own, is_own)


def exceeds(matrix: Array, diagonal: Array) -> bool:
    """Tell whether a symmetric matrix less a diagonal one is positive definite, by seeking its Cholesky factor."""
    return bool(dpotrf(matrix - np.diag(diagonal), clean=False)[1] == 0)


def square_root(covariance: Array) -> Array:
    """Return R with ``R R'`` equal to a covariance matrix, which may be singular, or to each of a stack of them."""
    values, vectors = np.linalg.eigh(covariance)
    return vectors * np.sqrt(values.clip(0))[..., None, :]


def independent_rows(rows: Array, counts: Array) -> Array:
    """Mark the rows that earlier ones do not determine, over the plays that count."""
    remainder = rows * counts @ rows.T
    least = OWN_SHARE * remainder.diagonal() + 1e-20 * counts.sum()  # the second, for a row of rounding errors
    is_independent = np.zeros(len(rows), dtype=bool)
    for k in range(len(rows)):
        if remainder[k, k] > least[k]:
            is_independent[k] = True
            remainder -= np.outer(remainder[k], remainder[k] / remainder[k, k])
    return is_independent


def by_player(matrix: Array, out: Array | None = None) -> Array:
    """Return a contiguous transposed copy, made in strips that stay in cache."""
    out = np.empty(matrix.shape[::-1]) if out is None else out
    for start in range(0, len(matrix), TRANSPOSE_STRIP):
        strip = slice(start, start + TRANSPOSE_STRIP)
        out[:, strip] = matrix[strip].T
    return out


def second_moments(rows: Array, counts: Array, threads: int = 1) -> Array:
    """Return the frequency-weighted mean outer product of the columns."""
    uniform = counts.min() == counts.max()
    shares = counts / counts.sum()

    def part(plays: slice) -> Array:
        total = np.zeros((len(rows), len(rows)))
        for start in range(plays.start, plays.stop, PRODUCT_STRIP):
            span = slice(start, min(start + PRODUCT_STRIP, plays.stop))
            strip = rows[:, span] if uniform else rows[:, span] * np.sqrt(shares[span])
            total += strip @ strip.T
        return total / len(counts) if uniform else total

    return np.sum(in_blocks(part, len(counts), len(counts), threads), axis=0)
