"""Check what the audit and `infer_edges` are given, and put it in the form that they need."""

import warnings
from dataclasses import replace
from typing import Any

import numpy as np

from recovery.aliases import Array, Table
from recovery.errors import InputError, RecoveryWarning
from recovery.inputs.limits import check_size
from recovery.inputs.plays import Plays, as_groups, labelled_rows, rows_of
from recovery.models.base import GraphEstimator

MIN_PLAYS = 20


def aligned_plays(
    fitted: GraphEstimator, inputs: Table, actions: Table, sample_weight: Any, groups: Any, contexts: Table
) -> Plays:
    """Check the data for a fit, with their groups. A fit does not keep its groups, so they must be given again."""
    if contexts is not None and fitted.input_kind != "signals":
        raise InputError(f"`contexts` go beside private signals, and a {type(fitted).__name__} takes none.")
    shared: dict[str, Any] = {} if contexts is None else {"contexts": contexts}
    plays = fitted.align_plays(inputs, actions, sample_weight, **shared)
    if groups is None and getattr(fitted, "n_groups_", None):
        message = "The fit had groups, but none are given here, so the plays count as independent. Pass `groups` again."
        warnings.warn(message, RecoveryWarning, stacklevel=3)
    return replace(plays, groups=as_groups(groups, labelled_rows(inputs, actions, contexts), plays.counts))


def single_plays(plays: Plays) -> Plays:
    """Write each row out as many times as its frequency says."""
    if (plays.actions % 1 > 0).any() or (plays.counts % 1).any():
        raise InputError("The audit needs single plays: actions of 0 or 1, and whole numbers as sample_weight.")
    if plays.counts.sum() < MIN_PLAYS:
        raise InputError(f"The audit needs at least {MIN_PLAYS} plays; got {plays.counts.sum():.0f}.")
    if (plays.counts == 1).all():
        return plays
    check_size(int(plays.counts.sum()), len(plays.players))
    rows = np.repeat(np.arange(len(plays.counts)), plays.counts.astype(int))
    return replace(rows_of(plays, rows), counts=np.ones(len(rows)))


def reading_orders(counts: Array, ranks: Array | None) -> list[Array]:
    """Return each order in which to read the single plays. Rows that were tallied into frequencies have none."""
    if (counts > 1).any():
        return []
    rows = np.arange(np.count_nonzero(counts))
    given = rows if ranks is None else np.argsort(ranks[counts > 0], kind="stable")
    return [rows] if np.array_equal(given, rows) else [rows, given]


def check_log_strategies(fitted: GraphEstimator, logs: Array, plays: Plays) -> None:
    """Refuse what are not log probabilities, since the checks would blame the data for them."""
    has_shape = np.ndim(logs) == 3 and logs.shape[:2] == plays.actions.shape
    if not (has_shape and np.allclose(np.exp(logs.clip(max=1)) @ np.ones(logs.shape[-1]), 1, rtol=0, atol=1e-4)):
        raise InputError(
            f"{type(fitted).__name__}.log_strategies must return plays by players by actions, holding the logarithms "
            "of probabilities that sum to one over the actions."
        )
