"""What a method may return, and its one checked form."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from recovery.aliases import Array, Labels, Table
from recovery.auditing.probabilities import EdgeProbabilities
from recovery.errors import InputError
from recovery.inputs.fitted import last_step
from recovery.inputs.labels import by_label, column_labels, positions
from recovery.models.base import GraphEstimator, edge_matrices


@dataclass(frozen=True)
class Estimate:
    """What a study's method returns if it has more to give than weights. Every table is players by players.

    Attributes
    ----------
    weights : array or DataFrame
        ``weights[i, j]`` is the influence of j on i, and zero is no edge. The diagonal is ignored.
    lower, upper : array or DataFrame, optional
        The ends of an interval for each weight, or NaN where there is none.
    ranking : array or DataFrame, optional
        Higher for a likelier edge. By default the edges are ranked by their probabilities, or else by their sizes.
    probabilities : array or DataFrame, optional
        That each pair is an edge, or NaN where there is none. `Study.calibration` tests them.
    graph_probability : float, optional
        That ``weights`` has exactly the true edges and signs.

    Examples
    --------
    >>> from recovery import SubsetRecovery
    >>> from simulations import Estimate, run_study
    >>> def mine(sample):
    ...     weights = SubsetRecovery().fit(sample.types, sample.actions).weights_
    ...     return Estimate(weights, lower=weights - 0.1, upper=weights + 0.1)
    >>> spec = {"replicates": 10, "samples": 2000, "game": {"players": 4, "degree": 1}}
    >>> study = run_study(spec, "study", n_jobs=1, methods={"mine": mine})
    >>> print(study.cells[["method", "coverage", "interval_width"]].round(2))
      method  coverage  interval_width
    0   mine       0.9             0.2
    """

    weights: Table
    lower: Table = None
    upper: Table = None
    ranking: Table = None
    probabilities: Table = None
    graph_probability: float | None = None


def as_estimate(result: Any, players: Labels) -> Estimate:
    """Check what a method returned. The parts come back as arrays, in the players' order."""
    given = _parts(result)
    weights = _matrix(given.weights, "weights", players)
    if not np.isfinite(weights).all():
        kind = "NaN" if np.isnan(weights).any() else "infinite values"
        raise InputError(f"The method's weights hold {kind}. They must be finite, with zero for no edge.")
    np.fill_diagonal(weights, 0.0)

    if (given.lower is None) != (given.upper is None):
        raise InputError("An Estimate needs both lower and upper, or neither.")
    lower = upper = np.full(weights.shape, np.nan)
    if given.lower is not None:
        lower = _matrix(given.lower, "lower ends", players)
        upper = _matrix(given.upper, "upper ends", players)
        if (lower > upper).any():
            raise InputError("Some of the method's intervals have their lower end above their upper end.")

    probabilities = None if given.probabilities is None else _matrix(given.probabilities, "probabilities", players)
    for chances in (probabilities, given.graph_probability):
        if chances is not None and (np.abs(np.subtract(chances, 0.5)) > 0.5).any():
            raise InputError("The method's probabilities must be between 0 and 1.")

    ranking = np.abs(weights) if probabilities is None else np.nan_to_num(probabilities)
    if given.ranking is not None:
        ranking = _matrix(given.ranking, "ranking", players)
        np.fill_diagonal(ranking, 0.0)
        if np.isnan(ranking).any():
            raise InputError("The method's ranking holds NaN.")
    return Estimate(weights, lower, upper, ranking, probabilities, given.graph_probability)


def _parts(result: Any) -> Estimate:
    result = result if hasattr(result, "weights_") else last_step(result)
    if isinstance(result, Estimate):
        return result
    if isinstance(result, EdgeProbabilities):
        weights, chances = _labelled([result.weights, result.probabilities], result.players)
        is_whole = not np.isnan(result.probabilities).any()
        return Estimate(
            weights, probabilities=chances, graph_probability=result.graph_probability if is_whole else None
        )
    if isinstance(result, GraphEstimator):
        ends = edge_matrices(result, "lower", "upper")
        return Estimate(*_labelled([result.weights_, *ends], result.players_))
    if hasattr(result, "fit"):
        weights = getattr(result, "weights_", getattr(result, "coef_", None))
        if weights is None:
            raise InputError(f"The {type(result).__name__} has no weights_ or coef_. Was it fitted?")
        return Estimate(weights, *(getattr(result, name, None) for name in ("lower_", "upper_", "ranking_")))
    if result is None:
        raise InputError("The method returned nothing. It must return a matrix of weights, or a fitted estimator.")
    return Estimate(result)


def _labelled(matrices: list[Array], players: Labels) -> list[Table]:
    if players == list(range(len(players))):
        return matrices
    return [pd.DataFrame(matrix, players, players) for matrix in matrices]


def _matrix(table: Any, name: str, players: Labels) -> Array:
    """Return a copy of a square table as floats, matched by label if it has labels."""
    try:
        if np.iscomplexobj(table):
            raise TypeError("they are complex")
        matrix = np.array(table.toarray() if hasattr(table, "toarray") else table, dtype=float)
    except (TypeError, ValueError) as error:
        raise InputError(
            f"The method's {name} must be a matrix of numbers; got a {type(table).__name__} ({error})."
        ) from None
    n = len(players)
    if matrix.shape != (n, n):
        raise InputError(f"The method's {name} must have the shape {(n, n)}, players by players; got {matrix.shape}.")
    if columns := column_labels(table):
        rows = table.index.tolist() if isinstance(table, pd.DataFrame) else columns
        for axis, labels in enumerate([rows, columns]):
            if by_label(labels, players):
                order = positions(labels, players, f"The players of the method's {name} and the sample")
                matrix = matrix.take(order, axis)
    return matrix
