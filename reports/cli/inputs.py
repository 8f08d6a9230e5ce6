"""Read a command's files, match them, and say what was read."""

from dataclasses import dataclass
from pathlib import Path

import pandas as pd

from recovery import InputError, Votes, read_votes, read_weights
from recovery.common import counted, listed
from recovery.data.matching import match_players, match_plays
from recovery.data.tables import read_source
from recovery.data.votes import AmbiguousLayout, label_list


@dataclass(frozen=True)
class Observed:
    """Actions coded as 1, 0 and NaN, the types or contexts of the same plays, and what the reading found."""

    inputs: pd.DataFrame
    actions: pd.DataFrame
    notes: list[str]


def read_observed(
    actions: Path,
    inputs: Path,
    layout: str,
    yes: str | None,
    no: str | None,
    missing: str | None,
    *,
    are_types: bool,
) -> Observed:
    """Read actions together with their types or contexts."""
    try:
        votes = read_votes(actions, layout)
    except AmbiguousLayout:
        votes = read_votes(actions, layout, plays=read_source(inputs).table.index)
    coded = votes.binary(yes, no, missing)
    source = read_source(inputs, votes.table.index if votes.has_ids else None)
    plays, table, matched = match_plays(votes, source)
    if are_types:
        table.columns = pd.Index(match_players(table.columns, coded.columns, inputs, actions))
        table = table[coded.columns]
    read = describe_coding(votes, votes.coding(yes, no, missing))
    if unseen := [label for given in (yes, no, missing) for label in label_list(given) if label not in votes.counts]:
        read += f" No action has the label {listed(map(repr, unseen))}."
    return Observed(table, coded.loc[plays], [read, *votes.notes, *source.notes, *matched])


def describe_coding(votes: Votes, coding: dict[str, float]) -> str:
    """Say how many actions were read, how they were coded and what was left out."""
    counts, (n_plays, n_players) = votes.counts, votes.table.shape
    meanings = {1.0: "as 1", 0.0: "as 0"}
    parts = [f"{counts[label]:,} {label!r} {meanings.get(code, 'left out')}" for label, code in sorted(coding.items())]
    return (
        f"Read {counted(counts.sum(), 'action')} of {n_players:,} players in {counted(n_plays, 'play')} from "
        f"{votes.path.name} ({votes.layout} layout): {', '.join(parts)}; {votes.table.size - counts.sum():,} missing."
    )


def read_truth(path: Path, players: pd.Index, other: Path) -> pd.DataFrame:
    """Read a weights file, in the order and spelling of the players in another file."""
    weights = read_weights(path)
    names = match_players(weights.columns, players, path, other)
    return weights.set_axis(names, axis=0).set_axis(names, axis=1).loc[players, players]


def number_or_word(text: str) -> float | str:
    """Return an option's value as a number if it is one. The estimator judges the words."""
    try:
        return float(text)
    except ValueError:
        return text.lower()


def require_one(**options: object) -> None:
    """Require exactly one of some options."""
    if sum(value is not None for value in options.values()) != 1:
        raise InputError(f"Give either {' or '.join(f'--{name}' for name in options)}, and only one of them.")


def refuse(reason: str, **options: object) -> None:
    """Refuse options that would be ignored."""
    if given := [f"--{name.replace('_', '-')}" for name, value in options.items() if value is not None]:
        raise InputError(f"{listed(given)} cannot be used {reason}.")
