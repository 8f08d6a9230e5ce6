"""Plays of a binary game, checked against their types or contexts."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from recovery.aliases import Array, Labels, Table
from recovery.arguments import check_choice
from recovery.errors import InputError
from recovery.inputs.arrays import as_columns, as_counts, as_matrix, cell_error
from recovery.inputs.groups import as_groups
from recovery.inputs.labels import arranged, by_label, check_distinct, column_names, in_row_order, is_named
from recovery.inputs.limits import check_size

INPUT_KINDS = ("types", "contexts")


@dataclass(frozen=True)
class Plays:
    """Checked data whose rows and columns agree.

    Attributes
    ----------
    inputs : (n_plays, n_features) array
        The types or the contexts.
    actions : (n_plays, n_players) array
        NaN where missing.
    counts : (n_plays,) array
        The number of plays that each row stands for.
    players, features : lists
        The names of the columns of ``actions`` and ``inputs``, or positions where the data had no names.
    groups : (n_plays,) array or None
        Each play's group, numbered from zero. Plays in the same group may be dependent.
    """

    inputs: Array
    actions: Array
    counts: Array
    players: Labels
    features: Labels
    groups: Array | None = None


def reorder(plays: Plays, players: Labels, features: Labels) -> Plays:
    """Return the same plays with their columns in a fitted model's order."""
    actions = arranged(plays.actions, plays.players, players, "actions", "the fitted model")
    inputs = arranged(plays.inputs, plays.features, features, "the data", "the fitted model")
    return Plays(inputs, actions, plays.counts, players, features, plays.groups)


def as_plays(
    inputs: Table, actions: Table, sample_weight: Any = None, *, input_kind: str = "types", groups: Any = None
) -> Plays:
    """Check "types" or "contexts" against the actions of a binary game, as every estimator's ``fit`` does.

    Frames are matched by their labels, and the result is in the actions' order of rows and players. Actions are 0, 1, a
    proportion, or NaN where missing.
    """
    check_choice("input_kind", input_kind, INPUT_KINDS)
    if isinstance(inputs, pd.DataFrame) and isinstance(actions, pd.DataFrame):
        inputs = in_row_order(inputs, actions, f"The row labels of {input_kind} and actions")
    taken = _as_actions(actions)
    players = column_names(actions) or list(range(taken.shape[1]))
    if input_kind == "types":
        values = as_columns(inputs, input_kind, players, "actions")
        own = column_names(inputs) or players
        if not is_named(players) and not by_label(own, players):
            players = own  # only the types have names
        features = players
    else:
        values = as_matrix(inputs, input_kind)
        features = column_names(inputs) or list(range(values.shape[1]))
    if len(values) != len(taken):
        raise InputError(f"{input_kind} has {len(values):,} rows, but actions has {len(taken):,}.")
    check_distinct(players)
    check_distinct(features)
    rows = labelled_rows(inputs, actions)
    counts = as_counts(sample_weight, rows)
    return Plays(values, taken, counts, players, features, as_groups(groups, rows, counts))


def labelled_rows(inputs: Table, actions: Table) -> Table:
    """Return the table whose rows are in the order of the plays, and have their labels if either does."""
    return actions if isinstance(actions, pd.DataFrame) else inputs


def _as_actions(actions: Table) -> Array:
    taken = as_matrix(actions, "actions", missing=True)
    check_size(*taken.shape)
    lowest = np.fmin.reduce(taken, axis=None)
    if np.isnan(lowest):
        raise InputError("Every action is missing.")
    if lowest < 0 or np.fmax.reduce(taken, axis=None) > 1:
        rule = "actions must be 0, 1, a proportion between them, or NaN where missing"
        raise cell_error(actions, taken, (taken < 0) | (taken > 1), rule)
    return taken


def require_variety(plays: Plays) -> None:
    """Refuse contexts that are the same in every play."""
    if not np.ptp(plays.inputs[plays.counts > 0], axis=0).any():
        raise InputError("The contexts never vary, and influence shows only in how players respond to them.")


def rows_of(plays: Plays, rows: Array) -> Plays:
    """Return some of the plays."""
    groups = None if plays.groups is None else plays.groups[rows]
    return replace(
        plays, inputs=plays.inputs[rows], actions=plays.actions[rows], counts=plays.counts[rows], groups=groups
    )
