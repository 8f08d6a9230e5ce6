"""The table of a graph's edges, and what turns their weights into effects on behaviour."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from recovery.aliases import Array, Labels

MONOTONE_SHARE = 0.95  # of the change in a player's probability, which must go one way as their type rises


class UnitEffects(NamedTuple):
    """What the edges mean in terms of behaviour.

    Attributes
    ----------
    per_weight : (n_players, n_players) array
        An edge's effect is its weight times this.
    monotone : (n_players,) array of bool
        Whether a higher type moves the player the same way in nearly all the plays.
    """

    per_weight: Array
    monotone: Array

    @classmethod
    def from_sums(cls, on_target: Array, rising: Array, falling: Array) -> "UnitEffects":
        """Divide the targets' changes by the sources', which come as a rise and a fall."""
        total = rising + falling
        return cls(
            on_target / np.where(total > 0, total, np.nan), np.maximum(rising, falling) >= MONOTONE_SHARE * total
        )

    def of(self, weights: Array) -> Array:
        """Return the effects of some weights."""
        return np.where(weights == 0, 0.0, weights * self.per_weight)


def edge_list(weights: Array, players: Labels, pairs: Array | None = None, **columns: Array) -> pd.DataFrame:
    """Return the non-zero weights or the marked pairs, strongest first, with the entries of any other matrices."""
    targets, sources = np.nonzero(weights if pairs is None else pairs)
    order = np.argsort(-np.abs(weights[targets, sources]), kind="stable")
    targets = targets[order]
    sources = sources[order]
    names = pd.Index(players)
    values = {name: matrix[targets, sources] for name, matrix in {"weight": weights, **columns}.items()}
    return pd.DataFrame({"source": names[sources], "target": names[targets], **values})
