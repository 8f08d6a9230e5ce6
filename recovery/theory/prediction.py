"""Predict the chance of exact recovery. `lasso_chances` and `subset_chances` have the methods."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from recovery.aliases import Array, Seed, Table
from recovery.arguments import check_choice, check_false_edge_rate, check_number, generator
from recovery.display import Summarised
from recovery.errors import InputError
from recovery.fisher.information import type_features
from recovery.fisher.one_shot import OneShotModel
from recovery.inputs.arrays import as_matrix
from recovery.inputs.fitted import bare_estimator
from recovery.inputs.labels import in_row_order, player_index
from recovery.inputs.weights import as_penalties
from recovery.numerics.threads import one_blas_thread
from recovery.theory.lasso_chances import PopulationLasso
from recovery.theory.population import Population, as_game, unheeded
from recovery.theory.subset_chances import PopulationSearch

NONLINEAR_SHARE = 1e-4  # of a type's size. It leaves room for a file's rounding


@dataclass(frozen=True, repr=False)
class Prediction(Summarised):
    """The probability of exact signed recovery, from `predict_recovery`.

    Attributes
    ----------
    whole_graph : float
        The product over the players, whose actions are independent.
    per_player : Series
        Each player's chance that all their sources are right. It is zero for a player with a source whom another could
        replace exactly, since only luck would pick the right one.
    notes : list of str
        What this takes for the truth if it was given a fit, and any setting of that fit that it passes over.

    Examples
    --------
    >>> from recovery import predict_recovery
    >>> from simulations import random_game, simulate
    >>> game = random_game(4, 1, weight_min=2, random_state=0)
    >>> population = simulate(game, 20_000, random_state=1).types
    >>> chance = predict_recovery(game.weights, population, n_samples=500, penalty=0.03)
    >>> print(chance.per_player.to_numpy().round(2), round(chance.whole_graph, 2))
    [0.78 0.77 0.78 0.78] 0.36
    """

    whole_graph: float
    per_player: pd.Series
    notes: Sequence[str] = ()

    _shown_tables = ("per_player",)


@one_blas_thread()
def predict_recovery(
    weights: Any,
    types: Table,
    n_samples: float,
    penalty: float | Array | None = None,
    step_size: float | None = None,
    *,
    method: str = "lasso",
    sample_weight: Any = None,
    random_state: Seed = 0,
    own_response: str = "fixed",
    contexts: Table = None,
    false_edge_rate: float | None = None,
) -> Prediction:
    """Predict the probability of exact signed recovery, without simulating or fitting any plays.

    Parameters
    ----------
    weights : (n_players, n_players) array or DataFrame, or a fitted estimator
        The true graph. Rows are targets.
    types : (n_rows, n_players) array or DataFrame
        These stand for the whole population, so give many: 100,000 or more where the incoherence margin is thin.
    n_samples : float
        The plays to predict for, of any size.
    penalty : float or (n_players,) array
        The lasso's penalty, above zero. Subset search has none.
    step_size : float, optional
        By default the estimator's, or else 1.
    method : "lasso" or "subset"
        The estimator to predict for.
    sample_weight : (n_rows,) array, optional
        How common each row of ``types`` is in the population.
    random_state : int, Generator or None
        For the Gaussian draws, which leave an error of at most 0.005 for each player with the lasso.
    own_response : "fixed", "intercept" or "free"
        What the estimator is to estimate of each player's own response.
    contexts : (n_rows, n_features) array or DataFrame, optional
        Predict for `ContextRecovery`'s subset search, which is given these and not the types. The types must be linear
        in them. ``method`` then plays no part, and there is no penalty.
    false_edge_rate : float, optional
        That of `SubsetRecovery`.

    Returns
    -------
    Prediction
        The probability for the whole graph, and for each player.

    See Also
    --------
    simulations.plan_samples : Finds the plays at which this reaches a target.

    References
    ----------
    Wainwright (2009). Sharp thresholds for high-dimensional and noisy sparsity recovery using l1-constrained quadratic
    programming (Lasso). IEEE Transactions on Information Theory 55.

    Examples
    --------
    >>> from recovery import predict_recovery
    >>> from simulations import random_game, simulate
    >>> game = random_game(4, 1, weight_min=2, random_state=0)
    >>> population = simulate(game, 20_000, random_state=1).types
    >>> for n_samples in (200, 2000):
    ...     chance = predict_recovery(game.weights, population, n_samples, penalty=0.03)
    ...     print(n_samples, round(chance.whole_graph, 2))
    200 0.15
    2000 0.9
    """
    check_number("n_samples", n_samples)
    check_choice("method", method, ["lasso", "subset"])
    check_false_edge_rate(false_edge_rate, method if contexts is None else "context")
    model, players, counts = as_game(weights, types, sample_weight, step_size, own_response)
    features = None
    if contexts is not None:
        features = _as_contexts(contexts, types, model)
        method = "subset"
    if (penalty is None) != (method == "subset"):
        raise InputError("Give a penalty for the lasso, and none for subset search, which is what `contexts` implies.")
    penalties = as_penalties(1.0 if penalty is None else penalty, players)
    if not penalties.all():
        raise InputError("The penalty must be above zero.")
    rng = generator(random_state)
    population = Population(model, features)
    if method == "subset":
        chances = PopulationSearch(population, rng, false_edge_rate=false_edge_rate).chances(float(n_samples))
        chances[[target for target, _ in population.swappable()]] = 0.0
    else:
        chances = PopulationLasso(population, counts, rng).chances(float(n_samples), penalties)
    notes = []
    if hasattr(fitted := bare_estimator(weights), "weights_"):
        notes = ["This takes the estimated graph for the truth. Its missed edges would be the hardest to find."]
        notes += unheeded(fitted, own_response)
        if method == "subset" and (rate := getattr(fitted, "false_edge_rate", None)) and rate != false_edge_rate:
            notes.append(f"For the fit's own rule, pass `false_edge_rate={rate:g}`.")
    return Prediction(float(chances.prod()), pd.Series(chances, player_index(players), name="probability"), notes)


def _as_contexts(contexts: Table, types: Table, model: OneShotModel) -> Array:
    """Return contexts in the order of the types' rows, and refuse any from which the types do not follow."""
    if isinstance(contexts, pd.DataFrame) and isinstance(types, pd.DataFrame):
        contexts = in_row_order(contexts, types, "The rows of contexts and types")
    values = as_matrix(contexts, "contexts")
    if len(values) != len(model.types):
        raise InputError(f"contexts has {len(values):,} rows, but types has {len(model.types):,}.")
    features = type_features(values).T
    residuals = model.types - features @ np.linalg.lstsq(features, model.types)[0]
    if (residuals.std(axis=0) > NONLINEAR_SHARE * np.abs(model.types).mean(axis=0)).any():
        raise InputError("The types must be linear in the contexts, row by row, and these are not.")
    return values
