"""A fitted graph as the players' regressions, on which the audit tries other explanations of each edge."""

from dataclasses import dataclass

import numpy as np

from recovery.aliases import Array
from recovery.regression.regressions import Regressions
from recovery.regression.trials import PlayerData


@dataclass(frozen=True)
class FittedRegressions:
    """Each player's regression on their sources and own terms. Matrices have a column for each play.

    Attributes
    ----------
    problem : Regressions
        With no constraints, so that only own terms are kept in every fit.
    weights : (n_players, n_players) array
    first : (n_players, n_plays) array
        Each player's first strategy or first belief, which rests on their own type or signals.
    shared : (n_terms, n_plays) array
        A constant, and the terms of any context beside the signals.
    """

    problem: Regressions
    weights: Array
    first: Array
    shared: Array

    def player(self, i: int, *added: Array) -> PlayerData:
        """Return one player's data. The design has their sources, then their own terms, and then any added rows."""
        design, offset, actions, counts, total = self.problem.player(i)
        rows = np.r_[np.flatnonzero(self.weights[i]), np.flatnonzero(self.problem.kept[i])]
        return np.vstack([design[rows], *added]), offset, actions, counts, total

    def without_context(self, rows: Array) -> Array:
        """Return what is left of some rows after least squares on the shared terms."""
        return left_after(self.shared, rows, self.problem.counts)


def left_after(terms: Array, rows: Array, counts: Array) -> Array:
    """Return what is left of some rows after least squares on some terms. Both have an entry for each play."""
    weighted = terms * counts
    return rows - np.linalg.lstsq(weighted @ terms.T, weighted @ rows.T, rcond=1e-12)[0].T @ terms
