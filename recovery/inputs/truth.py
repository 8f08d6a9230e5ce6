"""A list of real and impossible edges, as an experiment's design gives them. It need not cover every pair."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from recovery.aliases import Array, Labels
from recovery.errors import InputError
from recovery.inputs.labels import as_pandas, column_labels
from recovery.text.spelling import action_label, normal_label
from recovery.wording import listed

STATUSES = ("real", "impossible", "unknown")
BLANKS = ("", "?")
SIGNS = {"1": 1, "+1": 1, "+": 1, "positive": 1, "follows": 1, "-1": -1, "-": -1, "negative": -1, "opposes": -1}


class KnownEdges(NamedTuple):
    """Matrices of targets by sources. A sign is 1 where the target follows, -1 where they oppose, and 0 if unknown."""

    real: Array
    impossible: Array
    signs: Array


def is_edge_list(truth: Any) -> bool:
    """Tell a list of edges from a matrix, whose rows would have the same names as its columns."""
    labels = column_labels(truth) or []
    return {"source", "target"} <= set(map(_heading, labels)) and not set(labels) <= set(getattr(truth, "index", ()))


def _heading(label: object) -> str:
    word = normal_label(label)
    return {"from": "source", "to": "target"}.get(word, word)


def as_known_edges(truth: Any, players: Labels) -> KnownEdges:
    """Check a frame of source, target, status and perhaps sign against the players."""
    table = as_pandas(truth).rename(columns=_heading)
    if table.columns.has_duplicates:
        raise InputError(
            f"The list of true edges has two columns for {listed(table.columns[table.columns.duplicated()])}."
        )
    if "status" not in table:
        raise InputError("A list of true edges needs a column status, which says of each: real, impossible or unknown.")
    place = {player: k for k, player in enumerate(players)}
    found: dict[tuple[int, int], tuple[str, int]] = {}
    for source, target, status, sign in table.reindex(columns=["source", "target", "status", "sign"]).to_numpy(object):
        for name in (source, target):
            if name not in place:
                raise InputError(
                    f"The true edges name {name!r}, who is not a player. The players are {listed(map(repr, players))}."
                )
        entry = _entry(f"{source} -> {target}", status, sign)
        if source == target and entry[0] == "real":
            raise InputError(f"{source} -> {target} is listed as real, but no player influences themselves.")
        if source != target and found.setdefault((place[target], place[source]), entry) != entry:
            raise InputError(f"{source} -> {target} is listed twice among the true edges, and the two rows differ.")

    statuses = np.full((len(players), len(players)), "unknown", dtype=object)
    signs = np.zeros(statuses.shape)
    for pair, entry in found.items():
        statuses[pair], signs[pair] = entry
    if (statuses == "unknown").all():
        raise InputError("The list of true edges has no pair that is real or impossible.")
    return KnownEdges(statuses == "real", statuses == "impossible", signs)


def _entry(edge: str, status: object, sign: object) -> tuple[str, int]:
    """Return one row's status and sign. A blank is unknown."""
    word, mark = ("" if pd.isna(value) else action_label(value).replace("\u2212", "-") for value in (status, sign))
    if word not in (*BLANKS, *STATUSES):
        raise InputError(f"{edge} has the status {status!r}. The statuses are {listed(STATUSES)}.")
    if mark not in (*BLANKS, "0", "unknown", *SIGNS):
        raise InputError(f"{edge} has the sign {sign!r}. Write 1 or follows, -1 or opposes, or leave it blank.")
    if word == "impossible" and mark in SIGNS:
        raise InputError(f"{edge} is listed as impossible, so it cannot have the sign {sign!r}.")
    return "unknown" if word in BLANKS else word, SIGNS.get(mark, 0)
