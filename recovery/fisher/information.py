"""An information matrix whose rows are labelled: first weights, then terms of own responses, then loadings."""

from dataclasses import dataclass

import numpy as np

from recovery.aliases import Array
from recovery.errors import InputError
from recovery.numerics.matrices import regress_out
from recovery.numerics.standardising import Standardiser

MAX_UNKNOWNS = 5_000  # in one matrix, which then takes 200 MB


@dataclass(frozen=True)
class Information:
    """One play's Fisher information about some unknowns, which share none with any others.

    Attributes
    ----------
    matrix : (n_unknowns, n_unknowns) array
    targets, sources : (n_weights,) arrays
        The edge of each of the first rows.
    n_own_terms : int
        The rows that follow those. Any that remain are loadings.
    """

    matrix: Array
    targets: Array
    sources: Array
    n_own_terms: int = 0

    @property
    def n_weights(self) -> int:
        return len(self.targets)

    def profiled(self) -> Array:
        """Return the information on the weights alone, with the other unknowns profiled out."""
        return regress_out(self.matrix, np.arange(len(self.matrix)) >= self.n_weights)[1]


def check_unknowns(size: int) -> None:
    """Refuse an information matrix that would take too long."""
    if size > MAX_UNKNOWNS:
        raise InputError(
            f"This game has {size:,} unknowns that must be taken together, and the limit is {MAX_UNKNOWNS:,}. "
            "Use fewer players or features."
        )


def all_pairs(n_players: int) -> tuple[Array, Array]:
    """Return the target and the source of every possible edge, a target at a time."""
    targets, sources = np.nonzero(~np.eye(n_players, dtype=bool))
    return targets, sources


def type_features(contexts: Array) -> Array:
    """Return what an unknown type is linear in, features by rows: the standardised contexts, and a constant."""
    ones = np.ones(len(contexts))
    return np.vstack([Standardiser.learn(contexts, ones).apply(contexts).T, ones])


class LoadingInformation:
    """The information on the loadings, summed over strips of plays, when each type is linear in some features.

    The block for the types j and k is the sum over plays of ``t[j, k] * features features'``, where t is the play's
    information on the types themselves. Only upper triangles are computed, and only for the pairs that ``linked``
    marks, which are listed in ``pairs``.
    """

    def __init__(self, linked: Array, n_features: int) -> None:
        self.pairs = np.nonzero(np.triu(linked))
        self._shape = len(linked), n_features
        self._feature_pairs = np.triu_indices(n_features)
        self._triangles = np.zeros((len(self.pairs[0]), len(self._feature_pairs[0])))

    def add(self, of_types: Array, features: Array) -> None:
        """Add t, as ``pairs`` by plays, for some features by plays."""
        f, g = self._feature_pairs
        self._triangles += of_types @ (features[f] * features[g]).T

    def matrix(self) -> Array:
        """Return the sum, with each type's loadings together."""
        n_types, n_features = self._shape
        f, g = self._feature_pairs
        information = np.zeros((n_types, n_features, n_types, n_features))
        block = np.empty((n_features, n_features))
        for j, k, triangle in zip(*self.pairs, self._triangles, strict=True):
            block[f, g] = block[g, f] = triangle
            information[j, :, k] = information[k, :, j] = block
        return information.reshape(n_types * n_features, n_types * n_features)


def add_target(total: Array, unknowns: Array, derivatives: Array, variances: Array) -> None:
    """Add what one binary action says: the outer products of its log odds' derivatives, weighted by its variances."""
    weighted = derivatives * np.sqrt(variances)
    total[np.ix_(unknowns, unknowns)] += weighted @ weighted.T
