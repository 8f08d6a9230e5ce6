"""Read the players' private signals. The players are already known, and their names show the file's layout.

A wide file has a column for each player and holds one signal, as does a transposed one. A long file has a row for each
play and player, and each further column is a signal.
"""

from collections import Counter
from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from recovery.errors import InputError
from recovery.reading.tables.feature_tables import feature_table
from recovery.reading.tables.formats import file_and_table
from recovery.reading.tables.headers import read_sheet
from recovery.reading.tables.ids import PLAY_WORDS, PLAYER_WORDS, all_whole, as_index
from recovery.reading.tables.numbers import repeated_rows
from recovery.reading.tables.play_tables import Keys, PlayTable, keyed, play_table_in
from recovery.reading.tables.sheet import Sheet
from recovery.text.column import Column, combined
from recovery.text.notes import Caution
from recovery.text.numerals import plain_whole
from recovery.text.spelling import clean_name, keyword, respell
from recovery.wording import counted, listed


def read_signals(
    paths: Iterable[Path], players: list[str], plays: pd.Index | None, keys: Keys, *, encoding: str | None
) -> dict[str, PlayTable]:
    """Return a table of plays by players for each signal. A file with one signal gives it its own name.

    ``plays`` are ids known from elsewhere, which help to recognise their column. ``keys`` are used where it has them.
    """
    signals: dict[str, PlayTable] = {}
    for path in paths:
        tables = _tables_in(keyed(read_sheet(path, encoding=encoding), keys.play), players, plays, keys)
        if len(tables) == 1:
            heading, table = tables.popitem()
            tables = {file_and_table(path)[1] or path.name.partition(".")[0]: table}
            if heading:
                table.notes.append(f"The signal in {table.path.name} is its column {heading!r}.")
        for name, table in tables.items():
            if name in signals:
                raise InputError(f"{signals[name].path} and {path} both hold a signal named {name!r}. Rename one.")
            signals[name] = table
    return signals


def describe_signals(tables: dict[str, pd.DataFrame]) -> str:
    """Say what each signal was read as."""
    parts = []
    for name, table in tables.items():
        given = table.dropna(axis=1, how="all")
        kinds = {"numbers" if pd.api.types.is_numeric_dtype(cells) else "categories" for _, cells in given.items()}
        n_missing = given.isna().to_numpy().sum()
        missing = f", {n_missing:,} missing" if n_missing else ""
        parts.append(
            f"{name!r} ({listed(sorted(kinds)) or 'nothing'} for {counted(given.shape[1], 'player')}{missing})"
        )
    return f"Read the signal{'s' * (len(parts) > 1)} {listed(parts, 20)}."


def _tables_in(sheet: Sheet, players: list[str], plays: pd.Index | None, keys: Keys) -> dict[str, PlayTable]:
    named = sheet.find_each(keys.player)
    is_named = 0 < len(named) == len(keys.player) and not set(keys.player) <= set(players)
    if is_named:
        own = combined([sheet.named(k) for k in named], "{} {}".format)
        sheet = sheet.without(*named, *sheet.find_each(["player"])).with_columns({"player": own})
    column = _players_column(sheet, players)
    if column is None:
        if keys.player:
            note = f"The players that head {sheet.path.name} were taken for those of the column {listed(keys.player)}."
            sheet.notes.append(note if set(map(keyword, keys.unused)).isdisjoint(PLAYER_WORDS) else Caution(note))
        return {"": _from_wide(sheet, players, plays)}
    names = _as_players(sheet.names(column), players, sheet)
    if len(set(names)) < len(names) or sheet.find(PLAY_WORDS, but=[column]) is not None:
        if not is_named:
            _check_players(sheet, column, keys)
        return _from_long(sheet.without(column), names, plays)
    rest = sheet.without(column)
    data = [Column.of(rest.header), *map(Column.of, zip(*(cells.cells for cells in rest.data), strict=True))]
    lines = np.full(len(rest.header), sheet.lines[0])
    transposed = replace(sheet, header=["id", *names], data=data, lines=lines, places=list(range(len(data))))
    return {"": _from_wide(transposed, players, plays)}


def _check_players(sheet: Sheet, column: int, keys: Keys) -> None:
    """Seats and roles may both be 1, 2, ..., so say which column was taken if it is not that of the actions."""
    own = sheet.data[column]
    alike = [k for k, word in enumerate(sheet.keywords) if k != column and word not in PLAY_WORDS]
    rivals = [sheet.header[k] for k in alike if Counter(sheet.data[k].cells) == Counter(own.cells)]
    others = listed(map(repr, keys.player or rivals))
    note = f"The players in {sheet.path.name} were taken from {sheet.header[column]!r}, and not from {others}."
    if sheet.header[column] in keys.unused:
        raise InputError(f"{note} But the actions' file has both. Use the same column in each.")
    if others:
        sheet.notes.append(Caution(note) if all_whole(own) else note)


def _players_column(sheet: Sheet, players: list[str]) -> int | None:
    """Return the column of players' names, or None if they head the columns."""
    wanted = {name.casefold() for name in players}
    n_headed = sum(plain_whole(name).casefold() in wanted for name in sheet.header)
    named = [{plain_whole(clean_name(text)).casefold() for text in cells.values} for cells in sheet.data]
    headed = sheet.find(PLAYER_WORDS, but=[k for k, names in enumerate(named) if not names & wanted])
    if headed is not None:
        return headed
    holders = [k for k, names in enumerate(named) if 2 * len(names & wanted) > len(names)]
    if n_headed and (not holders or not sheet.is_unnamed(holders[0]) or sheet.n_rows > len(players)):
        return None
    if not holders:
        raise InputError(
            f"{sheet.path} has none of the players {listed(map(repr, players))}. It needs a column for each, or the "
            f"columns play and player beside the signals. It has {listed(map(repr, sheet.header))}."
        )
    if len(holders) > 1:
        columns = listed(repr(sheet.header[k]) for k in holders)
        raise InputError(f"{sheet.path}: the columns {columns} could each name the players. Name the right one player.")
    return holders[0]


def _as_players(names: list[str], players: list[str], sheet: Sheet) -> list[str]:
    """Return names as the players spell them, and refuse any other."""
    known = respell(names, set(players))
    if strangers := [name for name in dict.fromkeys(known) if name not in players]:
        raise InputError(
            f"{sheet.path} has signals for {listed(map(repr, strangers))}, but the players are "
            f"{listed(map(repr, players))}. Correct or remove those. What all players share belongs in `contexts`."
        )
    return known


def _from_wide(sheet: Sheet, players: list[str], plays: pd.Index | None) -> PlayTable:
    headings = [name for name in sheet.header if respell([plain_whole(name)], players)[0] in players]
    found = play_table_in(sheet, plays, _signal_table, headings)
    names = _as_players([plain_whole(name) for name in found.table.columns], players, sheet)
    if len(set(names)) < len(names):
        raise InputError(f"{sheet.path} has two columns for one player. Give each signal a file of its own.")
    return replace(found, table=found.table.set_axis(names, axis=1))


def _from_long(sheet: Sheet, names: list[str], plays: pd.Index | None) -> dict[str, PlayTable]:
    """Return the signals in a sheet whose rows belong to the named players."""
    if sheet.is_unnamed(0) and sheet.data[0].is_unique:  # row numbers
        sheet = sheet.without(0)
    column = _plays_column(sheet, plays)
    heading = sheet.header[column]
    keys = pd.MultiIndex.from_arrays([sheet.names(column), names])
    signals = sheet.without(column)
    row_ids = signals.find(["id"])
    if row_ids is not None:
        sheet.notes.append(f"Not used from {sheet.path.name}: {signals.header[row_ids]}.")
        signals = signals.without(row_ids)
    if not signals.header:
        raise InputError(f"{sheet.path} has the plays and the players, but no column of signals.")
    signals.check_header()
    values = _signal_table(signals).set_axis(keys)
    values = values[~repeated_rows(sheet, column, values)]

    ids = keys.unique(0)
    tables = {name: values[name].unstack().loc[ids].set_axis(as_index(ids, heading)) for name in values}
    most_values = values.groupby(level=0).nunique(dropna=False).max()  # in one play
    shared = [name for name in values if most_values[name] == 1 and len(values) > len(ids)]
    if len(shared) == len(tables):
        raise InputError(f"In {sheet.path}, the players of a play all have the same {listed(shared)}: none is private.")
    if shared:
        sheet.notes.append(
            f"Left out of {sheet.path.name}, as the same for every player in a play: {listed(shared)}. To allow for "
            "those, give them in `contexts`."
        )
    return {
        name: PlayTable(table, sheet.path, sheet.notes, True) for name, table in tables.items() if name not in shared
    }


def _signal_table(sheet: Sheet) -> pd.DataFrame:
    try:
        return feature_table(sheet)
    except InputError as error:
        raise InputError(f"{error} If the signal is a category, give the numbers among its values words too.") from None


def _plays_column(sheet: Sheet, plays: pd.Index | None) -> int:
    """Return the column headed as the plays' ids are, or like ids, or else the one that holds those ids."""
    row_keys = [k for k, cells in enumerate(sheet.data) if cells.is_unique]
    headings = [keyword(plays.name)] if plays is not None and plays.name else []
    for but in (row_keys, []):
        column = sheet.find([*headings, *PLAY_WORDS], but=but)
        if column is not None:
            return column
    if plays is not None:
        for column, cells in enumerate(sheet.data):
            if plays.astype(str).isin(set(map(plain_whole, cells.values))).all():
                return column
    raise InputError(f"{sheet.path} is a long table, so it needs a column of ids, named play or as `play_column`.")
