"""Thin a matrix to each player's strongest sources."""

from typing import Any

import numpy as np
import pandas as pd

from recovery.arguments import check_count
from recovery.inputs.weights import as_weights

TIE = 1e-9  # relative: nearer than this, only rounding would order two weights


def strongest_sources(weights: Any, count: int = 2) -> pd.DataFrame:
    """Thin a graph to each target's strongest sources.

    A zero is never kept, and nor are sources that tie for the last place, so a player may have fewer.

    Parameters
    ----------
    weights : (n_players, n_players) array or DataFrame, or a fitted estimator
        Rows are targets.
    count : int
        Each target keeps this many of their most positive weights, and as many of their most negative.

    Returns
    -------
    DataFrame
        The weights, with zeros in place of the rest.

    Examples
    --------
    >>> from recovery import strongest_sources
    >>> print(strongest_sources([[0, 2, 1], [-1, 0, -3], [1, -1, 0]], count=1))
              0    1    2
    target
    0       0.0  2.0  0.0
    1       0.0  0.0 -3.0
    2       1.0 -1.0  0.0
    """
    check_count("count", count, 1)
    matrix, players = as_weights(weights)
    kept = np.zeros(matrix.shape, dtype=bool)
    for signed in (matrix, -matrix):
        descending = np.sort(signed.clip(0), axis=1)[:, ::-1]
        first_left_out = descending[:, [min(count, len(matrix) - 1)]]
        kept |= signed > first_left_out * (1 + TIE)
    return pd.DataFrame(np.where(kept, matrix, 0.0), pd.Index(players, name="target"), players)
