"""The Fisher information of the one-shot game (`recovery.games.one_shot`).

Players act independently given the context. So it is the sum over the targets i of the mean of ``p (1 - p) d d'``,
where p is i's probability of action 1, and d holds the derivatives of i's log odds. With the own terms (a, b, c):

    in W[i, j]            step_size * phi[j]
    in i's own terms      1, -z[i] and phi[i], as far as they are estimated
    in j's loadings       (step_size * W[i, j] + c[i] * [i == j]) * phi[j] (1 - phi[j]) * features
                          - b[i] * [i == j] * features

With the types known, no two targets share an unknown, and each has a matrix of their own.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from recovery.aliases import Array, Progress, silent
from recovery.fisher.information import Information, add_target, all_pairs
from recovery.games import one_shot
from recovery.numerics import logistic
from recovery.numerics.matrices import is_plainly_regular
from recovery.numerics.products import by_player, second_moments

ROUGH_PLAYERS = 100  # from so many, the information is found in single precision if it is far from singular


@dataclass(frozen=True)
class OneShotModel:
    """A one-shot game on some rows of types.

    Attributes
    ----------
    weights : (n_players, n_players) array
    types : (n_rows, n_players) array
    shares : (n_rows, 1) or (n_rows, n_players) array
        The share of the plays that each row stands for. It is zero for a player who is not seen there.
    step_size : float
    form : "fixed", "intercept" or "free"
        What is unknown of the own response.
    own_terms : (n_players, 3) array, optional
        Its true terms, if they are not the paper's.
    """

    weights: Array
    types: Array
    shares: Array
    step_size: float
    form: str = "fixed"
    own_terms: Array | None = None

    @cached_property
    def log_odds(self) -> Array:
        """Of action 1, rows by players."""
        return one_shot.logits(self.weights, self.types, self.step_size, self.own_terms, self._first_by_row)

    @cached_property
    def first(self) -> Array:
        """The first strategies phi, players by rows."""
        return by_player(self._first_by_row)

    @cached_property
    def _first_by_row(self) -> Array:
        return logistic.expit(self.types)

    @cached_property
    def variances(self) -> Array:
        """``p (1 - p)`` times each row's share, players by rows."""
        variances = by_player(self.log_odds)
        logistic.to_variances(variances.ravel())
        variances *= self.shares.T
        return variances

    def own_design(self, i: int, form: str | None = None) -> Array:
        """Return the derivatives of a player's log odds in their unknown own terms, or another form's, up to sign."""
        terms = [np.ones(len(self.types)), self.types[:, i], self.first[i]]
        return np.reshape(terms[: one_shot.OWN_TERMS[form or self.form]], (-1, len(self.types)))

    def _direct_design(self, i: int) -> Array:
        """Return the derivatives in the unknowns that enter only this player's log odds: weights, then own terms."""
        return np.vstack([self.step_size * self.first[:i], self.step_size * self.first[i + 1 :], self.own_design(i)])

    def with_types_known(self, progress: Progress = silent) -> list[Information]:
        """Return each target's information on their row of weights and their own terms."""
        n = len(self.weights)
        n_terms = one_shot.OWN_TERMS[self.form]
        rows = np.vstack([self.step_size * self.first, np.empty((n_terms, len(self.types)))])
        rough_rows = rows.astype(np.float32) if n >= ROUGH_PLAYERS else None
        informations = []
        for i, variances in enumerate(self.variances):
            rows[n:] = self.own_design(i)
            unknowns = np.delete(np.arange(len(rows)), i)
            matrix = None
            if rough_rows is not None:
                rough_rows[n:] = rows[n:]
                matrix = second_moments(rough_rows, variances + 1e-300, dtype=np.float32)[np.ix_(unknowns, unknowns)]
            if matrix is None or not is_plainly_regular(matrix):
                rough_rows = None  # it is not likely to serve the others either
                matrix = second_moments(rows, variances + 1e-300)[np.ix_(unknowns, unknowns)]
            informations.append(Information(matrix * variances.sum(), np.full(n - 1, i), unknowns[: n - 1], n_terms))
            progress("Finding each player's information", i + 1, n)
        return informations

    def with_types_unknown(self, features: Array) -> Information:
        """Return the information on everything, when each type is linear in some features, given as rows."""
        n = len(self.weights)
        sizes = n - 1, one_shot.OWN_TERMS[self.form], len(features)
        total = np.zeros((n * sum(sizes), n * sum(sizes)))
        parts = np.split(np.arange(len(total)), n * np.cumsum(sizes[:-1]))
        of_weights, of_terms, of_loadings = (part.reshape(n, -1) for part in parts)

        terms = one_shot.paper_response(n, self.step_size) if self.own_terms is None else self.own_terms
        mixing = self.step_size * self.weights + np.diag(terms[:, 2])
        slopes = self.first * (1 - self.first)
        for i in range(n):
            involved = np.union1d(np.flatnonzero(self.weights[i]), i)  # whose types move this player's log odds
            in_types = mixing[i, involved, None] * slopes[involved]
            in_types[involved == i] -= terms[i, 1]
            in_loadings = (in_types[:, None] * features).reshape(-1, len(self.types))
            unknowns = np.r_[of_weights[i], of_terms[i], of_loadings[involved].ravel()]
            add_target(total, unknowns, np.vstack([self._direct_design(i), in_loadings]), self.variances[i])
        return Information(total, *all_pairs(n), of_terms.size)


def count_unknowns(n_players: int, form: str, n_features: int) -> int:
    """Return the size of the information with unknown types, for contexts of so many features."""
    return n_players * (n_players + one_shot.OWN_TERMS[form] + n_features)
