"""Predict the chance of exact recovery. `lasso_chances` and `subset_chances` have the methods."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from recovery.aliases import Array, Seed, Table
from recovery.arguments import check_choice, check_number, generator
from recovery.display import Summarised
from recovery.errors import InputError
from recovery.fisher.information import type_features
from recovery.fisher.one_shot import OneShotModel
from recovery.inputs.arrays import as_matrix
from recovery.inputs.labels import in_row_order, player_index
from recovery.inputs.weights import as_game, as_penalties
from recovery.numerics.threads import one_blas_thread
from recovery.theory.lasso_chances import PopulationLasso
from recovery.theory.population import Population
from recovery.theory.subset_chances import PopulationSearch

NONLINEAR_SHARE = 1e-4  # of a type's size. It leaves room for a file's rounding


@dataclass(frozen=True, repr=False)
class Prediction(Summarised):
    """The probability of exact signed recovery.

    Attributes
    ----------
    whole_graph : float
        The product over the players, whose actions are independent.
    per_player : Series
        Zero for a player with a source whom another could replace exactly. Only luck would pick the right one.
    """

    whole_graph: float
    per_player: pd.Series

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
) -> Prediction:
    """Predict the probability of exact signed recovery, without simulating or fitting any plays.

    Parameters
    ----------
    weights : (n_players, n_players) array or DataFrame, or a fitted estimator
    types : (n_rows, n_players) array or DataFrame
        These stand for the whole population, so give many: 100,000 or more where the incoherence margin is thin.
    n_samples : float
        The plays to predict for, of any size.
    penalty : float or (n_players,) array
        The lasso's penalty, above zero. Subset search has none.
    step_size : float, optional
        By default the estimator's, or else 1.
    method : "lasso" or "subset"
    sample_weight : (n_rows,) array, optional
    random_state : int, Generator or None
        For the Gaussian draws, which leave an error of at most 0.005 for each player with the lasso.
    own_response : "fixed", "intercept" or "free"
        What the estimator is to estimate of each player's own response.
    contexts : (n_rows, n_features) array or DataFrame, optional
        Predict for `ContextRecovery`'s subset search, which is given these and not the types. The types must be linear
        in them. ``method`` then plays no part, and there is no penalty.
    """
    check_number("n_samples", n_samples)
    check_choice("method", method, ["lasso", "subset"])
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
        chances = PopulationSearch(population, rng).chances(float(n_samples))
        chances[[target for target, _ in population.swappable()]] = 0.0
    else:
        chances = PopulationLasso(population, counts, rng).chances(float(n_samples), penalties)
    return Prediction(float(chances.prod()), pd.Series(chances, player_index(players), name="probability"))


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
