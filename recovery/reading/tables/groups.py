"""Read each play's group: a column of labels, beside the plays' ids or in the plays' order."""

from os import PathLike

import numpy as np
import pandas as pd

from recovery.errors import InputError
from recovery.reading.tables.headers import read_sheet
from recovery.reading.tables.matching import match_plays
from recovery.reading.tables.play_tables import PlayTable, keyed, play_table_in
from recovery.reading.tables.sheet import Sheet
from recovery.text.column import combined
from recovery.text.spelling import MISSING, normal_label
from recovery.wording import counted, listed

GROUP_WORDS = ("group", "groups", "cluster")


def read_groups(path: str | PathLike[str], votes: PlayTable, *, encoding: str | None) -> PlayTable:
    """Read a label for each of the votes' plays. Of several columns besides the ids, the one named group is taken."""
    sheet = keyed(read_sheet(path, encoding=encoding), votes.key_columns.play)
    named = sheet.find(GROUP_WORDS)
    not_ids = [name for k, name in enumerate(sheet.header) if k == named or len(sheet.header) == 1]
    return play_table_in(sheet, votes.ids, _only_labels, not_ids)


def match_groups(votes: PlayTable, labels: PlayTable | None, plays: pd.Index) -> tuple[pd.Series | None, list[str]]:
    """Return the label of each of some of the votes' plays, and notes on what was read."""
    if labels is None:
        return None, []
    _, table, matching_notes = match_plays(votes, labels)
    groups = table.iloc[:, 0].loc[plays]
    sizes = groups.value_counts()
    if sizes.max() == 1:
        raise InputError(
            f"{labels.path} gives every play a label of its own in the column {groups.name!r}, as ids do. Add a column "
            "of the groups that plays share."
        )
    summary = (
        f"The column {groups.name!r} of {labels.path.name} puts the plays in {counted(len(sizes), 'group')}, "
        f"of {sizes.min():,} to {sizes.max():,} each."
    )
    return groups, [summary, *labels.notes, *matching_notes]


def _only_labels(sheet: Sheet) -> pd.DataFrame:
    """Return the one column of groups."""
    column = 0 if len(sheet.header) == 1 else sheet.find(GROUP_WORDS)
    if column is None:
        raise InputError(
            f"{sheet.path} needs one column of groups besides the ids, but has {listed(map(repr, sheet.header))}. "
            "Name the right one group, and that of the ids id."
        )
    return group_labels(sheet.columns([column]))


def group_labels(sheet: Sheet) -> pd.DataFrame:
    """Return one column of labels, whatever their case, joined from all of a sheet's columns."""
    columns = [sheet.named(k).map(normal_label) for k in range(len(sheet.header))]
    for k, labels in enumerate(columns):
        for row in np.flatnonzero(labels.where(MISSING.__contains__))[:1]:
            message = f"{sheet.data[k][row]!r} marks a missing group. Give the play one, under another name."
            raise sheet.error(row, k, message)
    return pd.DataFrame({"-".join(sheet.header): combined(columns).cells.tolist()})
