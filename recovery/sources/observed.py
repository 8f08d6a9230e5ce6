"""Read the actions of a binary game together with their types or contexts."""

from dataclasses import dataclass
from functools import partial
from os import PathLike
from pathlib import Path

import pandas as pd

from recovery.arguments import check_paths
from recovery.errors import InputError
from recovery.files.coding import LabelList
from recovery.files.groups import read_groups
from recovery.files.headers import read_sheet
from recovery.files.matching import file_order, match_players, match_plays
from recovery.files.play_tables import play_table_in
from recovery.files.votes import describe_reading
from recovery.sources.outcomes import without_outcomes
from recovery.sources.readers import read_votes, settling_layout


@dataclass(frozen=True)
class Observed:
    """Plays that are ready for an estimator of the one-shot game.

    Attributes
    ----------
    inputs : DataFrame
        The types or the contexts.
    actions : DataFrame
        The same plays, coded as 1, 0 and NaN.
    notes : list of str
        What was read, how it was coded, and what was assumed or left out.
    groups : Series or None
        Each play's group, if a file of them was given.
    order : Series or None
        Each play's place in the file, since the plays here are sorted by id. `audit` takes it.
    """

    inputs: pd.DataFrame
    actions: pd.DataFrame
    notes: list[str]
    groups: pd.Series | None = None
    order: pd.Series | None = None


def read_observed(
    actions: str | PathLike[str],
    *,
    types: str | PathLike[str] | None = None,
    context: str | PathLike[str] | None = None,
    yes: LabelList = None,
    no: LabelList = None,
    missing: LabelList = None,
    layout: str = "auto",
    groups: str | PathLike[str] | None = None,
) -> Observed:
    """Read, code and match two files, as ``lagrec recover`` does.

    Parameters
    ----------
    actions : path
    types, context : path
        One of these: numbers, with a row for each play. Rows are matched by id, and the columns of types by name.
    yes, no, missing
        As in `Votes.binary`.
    layout
        As in `read_votes`.
    groups : path, optional
        A label for each play, matched by id.
    """
    check_paths(actions=actions, types=types, context=context, groups=groups)
    given = [Path(path) for path in (types, context) if path is not None]
    if len(given) != 1:
        raise InputError("Give either `types` or `context`, and only one of them.")
    (path,) = given
    votes = settling_layout(partial(read_votes, actions, layout), path).named()
    coded = votes.binary(yes, no, missing)

    sheet = read_sheet(path)
    if context is not None:
        sheet = without_outcomes(sheet)
    inputs = play_table_in(sheet, votes.table.index if votes.has_ids else None)
    plays, table, matching_notes = match_plays(votes, inputs)
    if types is not None:
        table.columns = pd.Index(match_players(table.columns, coded.columns, path, actions))
        table = table[coded.columns]

    meanings = {label: {1.0: 1, 0.0: 0}.get(code) for label, code in votes.coding(yes, no, missing).items()}
    summary = describe_reading(votes, meanings, (yes, no, missing))
    labels, group_notes = read_groups(groups, votes, plays)
    notes = [summary, *votes.notes, *inputs.notes, *matching_notes, *group_notes]
    return Observed(table, coded.loc[plays], notes, labels, file_order(votes, plays))
