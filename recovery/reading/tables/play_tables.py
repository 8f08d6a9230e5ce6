"""Read a table with a row for each play: types or contexts."""

from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass, field
from os import PathLike
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from recovery.errors import InputError
from recovery.reading.tables.headers import read_sheet
from recovery.reading.tables.ids import (
    PLAY_WORDS,
    PLAYER_WORDS,
    all_whole,
    as_index,
    could_be_ids,
    id_column,
)
from recovery.reading.tables.numbers import indexed, narrowed, number_table
from recovery.reading.tables.sheet import Sheet
from recovery.reading.tables.totals import total_notes
from recovery.text.column import combined
from recovery.text.notes import Caution, warn_of_all
from recovery.text.spelling import keyword
from recovery.wording import listed


class Keys(NamedTuple):
    """The headings of the columns that tell the play and the player in a file of actions, and of its unused ones."""

    play: Sequence[str] = ()
    player: Sequence[str] = ()
    unused: Sequence[str] = ()


def sheet_keys(sheet: Sheet, *columns: list[int]) -> Keys:
    """Return the keys for some lists of columns. Positions say nothing of another file."""
    return Keys(*([sheet.header[k] for k in own if sheet.has_header] for own in columns))


def keyed(sheet: Sheet, headings: Sequence[str]) -> Sheet:
    """Join the columns that tell a play in the actions' file into one, named play, in place of any other ids."""
    parts = sheet.find_each(headings)
    if headings and len(parts) == len(headings):
        ids = combined([sheet.named(k) for k in parts])
        return sheet.without(*parts, *sheet.find_each(["id", "play"])).with_columns({"play": ids})
    if headings:
        note = f"{sheet.path.name} lacks some of the columns {listed(headings)}, so `play_column` does not apply to it."
        sheet.notes.append(Caution(note) if parts else note)
    return sheet


@dataclass(frozen=True)
class PlayTable:
    """A table with a row for each play, the file it came from, and what the reader assumed or left out.

    ``has_ids`` is false if the file had no id column, and the table's index only counts its rows. ``scope`` is the
    chamber and congress within which Voteview's ids count.
    """

    table: pd.DataFrame
    path: Path
    notes: list[str]
    has_ids: bool
    scope: str = field(default="", kw_only=True)
    key_columns: Keys = field(default=Keys(), kw_only=True)

    @property
    def ids(self) -> pd.Index | None:
        """The ids of the plays, if the file had any."""
        return self.table.index if self.has_ids else None


def read_play_table(path: str | PathLike[str], plays: pd.Index | None = None, *, encoding: str | None) -> PlayTable:
    """Read types or numeric contexts. ``plays`` are the ids in the votes, which help to recognise the id column."""
    return play_table_in(read_sheet(path, encoding=encoding), plays)


def play_table_in(
    sheet: Sheet,
    plays: pd.Index | None,
    convert: Callable[[Sheet], pd.DataFrame] = number_table,
    features: Collection[str] = (),
    only: Collection[object] = (),
) -> PlayTable:
    """Return a sheet's table with a row for each play. The columns in ``features`` are known not to be ids.

    If it has all the columns in ``only``, the others are not read.
    """
    candidates = [k for k, name in enumerate(sheet.header) if name not in features]
    found = _id_column(sheet.columns(candidates), plays) if candidates else None
    column = None if found is None else candidates[found]
    if column and sheet.is_unnamed(0):  # row numbers, beside the ids
        sheet = sheet.without(0)
        column = column - 1
    sheet, column = narrowed(sheet, column, only)
    if column is None:
        sheet.check_header()
        table = convert(sheet)
        sheet.notes.extend(total_notes(table, sheet))
        return PlayTable(table, sheet.path, sheet.notes, False)
    table = indexed(sheet, column, convert)
    sheet.notes.extend(total_notes(table, sheet))
    heading = keyword(sheet.header[column])
    holds_plays = plays is not None and plays.astype(str).isin(table.index).any()
    if convert is number_table and heading in PLAYER_WORDS and not holds_plays:  # it has a row for each player
        table = table.T
    elif heading not in PLAY_WORDS and not sheet.is_unnamed(column):
        sheet.notes.append(f"The column {sheet.header[column]!r} of {sheet.path.name} was taken as the id.")
    table = table.set_axis(as_index(table.index.tolist(), table.index.name)).rename_axis(columns=None)
    return PlayTable(table, sheet.path, sheet.notes, True)


def _id_column(sheet: Sheet, plays: pd.Index | None) -> int | None:
    """Return the column that holds the votes' ids, or else one that looks like ids of its own."""
    column = None if plays is None else _column_holding(sheet, plays)
    if column is not None:
        return column
    column = id_column(sheet)
    if column is None or _is_a_feature(sheet, column, plays):
        return None
    return column


def _is_a_feature(sheet: Sheet, column: int, plays: pd.Index | None) -> bool:
    """Tell a first column of whole numbers, such as a budget, from ids: nothing marks it as ids."""
    if keyword(sheet.header[column]) in PLAY_WORDS + PLAYER_WORDS or sheet.is_unnamed(column):
        return False
    if not all_whole(sheet.data[column]):
        return False
    if plays is not None:  # had they been the votes' ids, they would have been found as those
        return True
    ids = np.array([float(text) for text in sheet.names(column)])
    is_rising = (np.diff(ids) > 0).all()
    is_consecutive = (np.diff(np.sort(ids)) == 1).all()
    return not (is_rising or is_consecutive)


def _column_holding(sheet: Sheet, plays: pd.Index) -> int | None:
    """Return the column named as the votes' ids are, or else the one that holds most of those ids."""
    heading = keyword(plays.name or "")
    column = sheet.find([heading]) if heading else None
    if column is not None:
        return column
    column = sheet.find(PLAY_WORDS)
    if column is not None and could_be_ids(sheet, column):
        return column
    holders = {}
    for column in range(len(sheet.header)):
        if could_be_ids(sheet, column) and not sheet.data[column].has(""):
            ids = as_index(sheet.names(column), "").astype(str)
            share = plays.astype(str).isin(ids).mean()
            if share > 0.5:
                holders[column] = share, tuple(ids)
    best = [column for column, (share, _) in holders.items() if share == max(holders.values())[0]]
    if len({holders[column] for column in best}) > 1:
        names = listed(repr(sheet.header[column]) for column in best)
        raise InputError(
            f"{sheet.path}: the columns {names} could each be the ids of the plays. Name the right one id."
        )
    return best[-1] if best else None


def read_table(path: str | PathLike[str], *, encoding: str | None = None, table: str | None = None) -> pd.DataFrame:
    r"""Read a table of numbers, such as types or numeric contexts.

    Whatever was assumed or left out is given as a warning.

    Parameters
    ----------
    path : path
        The file to read.
    encoding, table
        As in `read_votes`.

    Returns
    -------
    DataFrame
        A row for each play, indexed by the file's id column if it has one.

    Examples
    --------
    >>> from pathlib import Path
    >>> from recovery import read_table
    >>> _ = Path("types.csv").write_text("play,Ann,Bob\n1,-1.5,0.5\n2,2.0,1.0\n")
    >>> print(read_table("types.csv"))
          Ann  Bob
    play
    1    -1.5  0.5
    2     2.0  1.0
    """
    found = play_table_in(read_sheet(path, table, encoding=encoding), None)
    warn_of_all(found.notes)
    return found.table
