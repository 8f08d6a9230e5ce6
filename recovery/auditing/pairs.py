"""Intervals for every ordered pair of players that do not depend on which edges were selected."""

from typing import Any

import numpy as np
import pandas as pd
from scipy.stats import false_discovery_control

from recovery.aliases import Progress, Table, silent
from recovery.arguments import check_share
from recovery.auditing.preparation import aligned_plays
from recovery.errors import InputError
from recovery.fisher.information import MAX_UNKNOWNS
from recovery.inference.full_model import FullModel
from recovery.inference.intervals import wald
from recovery.inputs.fitted import bare_estimator
from recovery.inputs.plays import Plays
from recovery.models.base import GraphEstimator, edge_list
from recovery.numerics.threads import one_blas_thread


@one_blas_thread()
def infer_edges(
    fitted: Any,
    inputs: Table,
    actions: Table,
    sample_weight: Any = None,
    *,
    level: float = 0.95,
    fdr: float = 0.05,
    progress: Progress = silent,
    groups: Any = None,
    contexts: Table = None,
) -> pd.DataFrame:
    """Return selection-free intervals for every ordered pair of players, weak and absent edges included.

    With known types, each player is refitted on all the others, with the fit's form of own response and without its
    constraints. With estimated types, all weights and loadings are refitted together and debiased. With signals, the
    weights of all who can be tested are free, and an equilibrium is solved again. The intervals are wider than those in
    ``edges_``, and like them they assume that the model is right.

    Parameters
    ----------
    fitted : GraphEstimator
        A fitted `LassoRecovery`, `SubsetRecovery`, `ContextRecovery`, `SignalRecovery` or `KStepGame`.
    inputs, actions, sample_weight, contexts
        What it was fitted to.
    level : float
        The confidence level.
    fdr : float
        The false discovery rate to aim at.
    progress : callable, optional
        Called with a stage's name, the steps done and the steps in all.
    groups : (n_plays,) array or Series, optional
        A label for each play. The errors are then clustered.

    Returns
    -------
    DataFrame
        source, target, weight, std_error, lower, upper, p_value, p_adjusted (Bonferroni's), q_value (Benjamini and
        Hochberg's), discovery (whether that is at most ``fdr``), selected (whether ``fitted`` has the edge) and
        effect. A weight that the data cannot determine has an infinite std_error, and a target who is separated or
        cannot be fitted has NaN. So has a source whose signals do not let them be tested. With groups, there are also
        the degrees_of_freedom of Student's t.

    See Also
    --------
    compare_graphs : Compares two of these tables.

    References
    ----------
    Benjamini and Hochberg (1995). Controlling the false discovery rate: a practical and powerful approach to multiple
    testing. Journal of the Royal Statistical Society B 57.

    Examples
    --------
    >>> from recovery import SubsetRecovery, infer_edges
    >>> from simulations import random_game, simulate
    >>> plays = simulate(random_game(4, 1, weight_min=2, random_state=0), 2000, random_state=1)
    >>> fit = SubsetRecovery().fit(plays.types, plays.actions)
    >>> pairs = infer_edges(fit, plays.types, plays.actions)
    >>> print(pairs.loc[pairs["target"] == 0, ["source", "weight", "lower", "upper", "discovery"]].round(2))
       source  weight  lower  upper  discovery
    3       3    2.09   1.76   2.42       True
    4       2   -0.29  -0.61   0.02      False
    5       1    0.25  -0.08   0.58      False
    """
    check_share("level", level)
    check_share("fdr", fdr)
    fitted = bare_estimator(fitted)
    if not (isinstance(fitted, GraphEstimator) and fitted.has_intervals):
        raise InputError(
            "infer_edges needs a fitted one-shot estimator, a SignalRecovery, or a KStepGame with at most "
            f"{MAX_UNKNOWNS:,} weights and loadings; got {type(fitted).__name__}."
        )
    plays = aligned_plays(fitted, inputs, actions, sample_weight, groups, contexts)
    return pair_table(fitted, plays, fitted.full_model(plays, progress), level, fdr)


def pair_table(fitted: GraphEstimator, plays: Plays, model: FullModel, level: float, fdr: float) -> pd.DataFrame:
    """Return the table that `infer_edges` describes."""
    others = ~np.eye(len(model.weights), dtype=bool)
    table = edge_list(
        model.weights,
        fitted.players_,
        others,
        **wald(model.weights, model.std_error, level, model.degrees_of_freedom),
        selected=fitted.weights_ != 0,
        effect=fitted.unit_effects(plays, others).of(model.weights),
    )
    q_value = q_values(table["p_value"])
    table = table.assign(q_value=q_value, discovery=q_value <= fdr, effect=table.pop("effect"))
    if model.degrees_of_freedom is not None:
        table["degrees_of_freedom"] = model.degrees_of_freedom[pd.Index(fitted.players_).get_indexer(table["target"])]
    return table.sort_values("p_value", kind="stable", ignore_index=True)


def q_values(p_values: pd.Series) -> pd.Series:
    """Return Benjamini and Hochberg's adjusted p-values. One that is NaN stays so, and counts as a test."""
    return pd.Series(false_discovery_control(p_values.fillna(1)), p_values.index).where(p_values.notna())
