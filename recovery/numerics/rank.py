"""The directions in which an information matrix is zero, by Cholesky's method with pivoting (Higham, 1990).

The matrix is first scaled to a unit diagonal, so that units do not matter. Each step then takes the parameter with the
most information that earlier ones do not explain, and it stops when the rest have none. That leaves, in pivot order,

    information = [U, V]' [U, V]        null space = the rows of [-(inverse(U) V)', I]

A parameter is determined if it is zero throughout the null space (Rothenberg, 1971). Its Cramér-Rao variance is then
the same with any generalised inverse, and here that is ``inverse(U'U)``.
"""

import numpy as np
from scipy.linalg import qr, solve_triangular
from scipy.linalg.lapack import dpstrf

from recovery.aliases import Array

NULL_PIVOT = 1e-11  # of a parameter's information: with no more than this unexplained, it has none of its own
NULL_DIAGONAL = 1e-24  # of the largest: such a parameter's derivatives are themselves rounding errors
NULL_ENTRY = 1e-4  # a smaller entry of a scaled null direction counts as zero. The least pivot alone gives 3e-6


class Factored:
    """An information matrix, factored.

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
