"""What a matrix of second moments, or of information, says of its rows: which are alike, and which are determined."""

import numpy as np
from scipy.linalg import qr, solve_triangular
from scipy.linalg.lapack import dpotrf, dpstrf
from scipy.sparse.csgraph import connected_components

from recovery.aliases import Array

OWN_SHARE = 1e-9  # of a coordinate's information: with less left after profiling, it is collinear with the others

PLAIN_SHARE = 1e-4  # of the diagonal, in every direction. With less, single precision would hide the curvature
NULL_PIVOT = 1e-11  # of a parameter's information: with no more than this unexplained, it has none of its own
NULL_DIAGONAL = 1e-24  # of the largest: such a parameter's derivatives are themselves rounding errors
NULL_ENTRY = 1e-4  # a smaller entry of a scaled null direction counts as zero. The least pivot alone gives 3e-6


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


def is_plainly_regular(moments: Array) -> bool:
    """Tell whether a matrix of second moments is so far from singular that single precision serves for it."""
    return bool(np.isfinite(moments).all()) and exceeds(moments, PLAIN_SHARE * moments.diagonal())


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


class Factored:
    """The directions in which an information matrix is zero, by Cholesky's method with pivoting (Higham, 1990).

    The matrix is first scaled to a unit diagonal, so that units do not matter. Each step then takes the parameter with
    the most information that earlier ones do not explain, and it stops when the rest have none. In pivot order,

        information = [U, V]' [U, V]        null space = the rows of [-(inverse(U) V)', I]

    A parameter is determined if it is zero throughout the null space (Rothenberg, 1971). Its Cramér-Rao variance is
    then the same with any generalised inverse, and here that is ``inverse(U'U)``.

    Attributes
    ----------
    rank : int
    undetermined : (n_parameters,) array of bool
    """

    def __init__(self, information: Array) -> None:
        diagonal = information.diagonal()
        is_informed = diagonal > NULL_DIAGONAL * diagonal.max(initial=0.0)
        self._sizes = np.sqrt(np.where(is_informed, diagonal, 1.0))
        scales = is_informed / self._sizes
        factor, pivots, self.rank, _ = dpstrf(information * scales * scales[:, None], tol=NULL_PIVOT)
        self._independent = pivots[: self.rank] - 1  # LAPACK counts from 1
        dependent = pivots[self.rank :] - 1
        self._triangle = factor[: self.rank, : self.rank]

        self._null = np.zeros((len(dependent), len(diagonal)))
        self._null[np.arange(len(dependent)), dependent] = 1.0
        if self.rank and dependent.size:
            self._null[:, self._independent] = -solve_triangular(self._triangle, factor[: self.rank, self.rank :]).T
        self.undetermined: Array = np.abs(self._null).max(axis=0, initial=0.0) > NULL_ENTRY

    def std_error(self) -> Array:
        """Return each parameter's Cramér-Rao standard error, which is infinite if it is not determined."""
        errors = np.full(len(self._sizes), np.inf)
        if self.rank:
            errors[self._independent] = np.linalg.norm(solve_triangular(self._triangle, np.eye(self.rank)), axis=1)
        return np.where(self.undetermined, np.inf, errors / self._sizes)

    def null_directions(self, n_first: int) -> tuple[Array, Array]:
        """Return a sparse basis of the null space as it is seen in the first few parameters, and its pivots.

        The basis is in reduced echelon form: each row is 1 at its own pivot, and 0 at the others'.
        """
        seen = self._null[:, :n_first] * self.undetermined[:n_first]
        if not seen.any():
            return np.empty((0, n_first)), np.empty(0, dtype=int)
        triangle, order = qr(seen, mode="r", pivoting=True)
        rank = np.count_nonzero(np.abs(triangle.diagonal()) > NULL_ENTRY)
        pivots = order[:rank]
        basis = np.empty((rank, n_first))
        basis[:, order] = solve_triangular(triangle[:rank, :rank], triangle[:rank])
        basis[np.abs(basis) <= NULL_ENTRY] = 0.0
        return basis / self._sizes[:n_first] * self._sizes[pivots, None], pivots
