"""How close a recovered graph is to the true one."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from recovery.aliases import Array, Labels
from recovery.display import Summarised
from recovery.errors import InputError
from recovery.inputs.fitted import last_step
from recovery.inputs.labels import player_index
from recovery.inputs.truth import as_known_edges, is_edge_list
from recovery.inputs.weights import as_weights, weights_for


@dataclass(frozen=True, repr=False)
class Scores(Summarised):
    """A comparison of signed graphs, from `score_recovery`. An edge is correct only if its sign is.

    Attributes
    ----------
    exact : bool
        Whether every weight has the true sign, zeros included.
    precision, recall : float
        Correct edges as a share of the edges found, and of the true edges. Each is 1 if there are none.
    false_edges, missed_edges, sign_errors : int
        The edges found where there is none, the true edges not found, and those found with the wrong sign.
    rms_error, max_error : float
        The error in the weights, over all ordered pairs of different players. Against a list of edges it is NaN.
    per_player : DataFrame
        The same for each player's incoming edges.

    Examples
    --------
    >>> from recovery import score_recovery
    >>> scores = score_recovery([[0, 1], [-1, 0]], [[0, 0.8], [0, 0]])
    >>> print(scores.precision, scores.recall)
    1.0 0.5
    >>> print(scores.per_player[["exact", "missed_edges"]])
            exact  missed_edges
    player
    0        True             0
    1       False             1
    """

    exact: bool
    precision: float
    recall: float
    false_edges: int
    missed_edges: int
    sign_errors: int
    rms_error: float
    max_error: float
    per_player: pd.DataFrame

    _shown_tables = ("per_player",)


def score_recovery(true_weights: Any, weights: Any) -> Scores:
    """Score an estimated graph against the true one.

    Parameters
    ----------
    true_weights, weights : (n_players, n_players) array or DataFrame, or a fitted estimator
        The truth and the estimate. Rows are targets. If both have names, they are matched by name.

        The truth may instead be a list of edges: a frame of source, target, status ("real", "impossible" or "unknown")
        and perhaps sign. Only the pairs that it decides are scored. Its signs are those of behaviour, 1 for "follows"
        and -1 for "opposes", so they are compared with a fit's ``effects_``, and a bare matrix is taken to hold such
        effects. A blank one accepts either.

    Returns
    -------
    Scores
        Whether the signed graph is exact, and its errors of each kind.

    Examples
    --------
    >>> from recovery import score_recovery
    >>> truth = [[0, 1, 0], [0, 0, -1], [0, 0, 0]]
    >>> estimate = [[0, 0.9, 0.2], [0, 0, 1.1], [0, 0, 0]]
    >>> scores = score_recovery(truth, estimate)
    >>> print(scores.exact, scores.false_edges, scores.missed_edges, scores.sign_errors)
    False 1 0 1
    >>> import pandas as pd
    >>> known = pd.DataFrame({"source": [1, 0], "target": [0, 1], "status": ["real", "impossible"]})
    >>> print(score_recovery(known, estimate).exact)
    True
    """
    if is_listed := is_edge_list(true_weights):
        truth, estimate, players = _signs_of_known_pairs(true_weights, weights)
    else:
        truth, players = as_weights(true_weights, "true_weights")
        estimate, players = weights_for(weights, players, "true_weights")
    others = ~np.eye(len(truth), dtype=bool)
    by_player = compare(*(matrix[others].reshape(len(truth), -1) for matrix in (truth, estimate)))
    whole = {name: value.item() for name, value in compare(truth[others], estimate[others]).items()}
    unscored: dict[str, Any] = dict.fromkeys(["rms_error", "max_error"] if is_listed else [], np.nan)
    return Scores(**whole | unscored, per_player=pd.DataFrame(by_player | unscored, player_index(players)))


def _signs_of_known_pairs(edge_list: Any, weights: Any) -> tuple[Array, Array, Labels]:
    """Return the true and the estimated signs. They agree wherever either side cannot tell."""
    estimate, players = as_weights(weights)
    known = as_known_edges(edge_list, players)
    if known.signs.any() and hasattr(weights, "weights"):
        raise InputError(
            f"A list's signs are those of behaviour, and a {type(weights).__name__} has only weights. Give a fit, "
            "or drop the column sign. With signals the two agree, so give its .weights."
        )
    effects = np.sign(np.nan_to_num(getattr(last_step(weights), "effects_", estimate)))
    found = np.where(known.signs * effects < 0, -1.0, 1.0) * (estimate != 0) * (known.real | known.impossible)
    return 1.0 * known.real, found, players


def compare(truth: Array, estimate: Array) -> dict[str, Array]:
    """Return the fields of `Scores` for two lists of weights, which lie along the last axis."""
    agreement = np.sign(truth) * np.sign(estimate)
    error = np.abs(estimate - truth)
    correct, found, true = (mask.sum(axis=-1) for mask in (agreement > 0, estimate != 0, truth != 0))
    return {
        "exact": (correct == found) & (correct == true),
        "precision": np.where(found, correct / np.maximum(found, 1), 1.0),
        "recall": np.where(true, correct / np.maximum(true, 1), 1.0),
        "false_edges": ((truth == 0) & (estimate != 0)).sum(axis=-1),
        "missed_edges": ((truth != 0) & (estimate == 0)).sum(axis=-1),
        "sign_errors": (agreement < 0).sum(axis=-1),
        "rms_error": np.sqrt((error**2).mean(axis=-1)),
        "max_error": error.max(axis=-1),
    }
