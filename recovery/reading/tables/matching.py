"""Match two files by their ids and names, and say what was done."""

from pathlib import Path

import pandas as pd

from recovery.errors import InputError
from recovery.reading.tables.headers import read_sheet
from recovery.reading.tables.numbers import number_table
from recovery.reading.tables.play_tables import PlayTable
from recovery.reading.tables.player_tables import read_weights
from recovery.text.spelling import respell
from recovery.wording import counted, listed


def match_players(names: pd.Index, wanted: pd.Index, path: object, other: object, part: str = "column") -> list[str]:
    """Return ``names`` as the other file spells them, which may differ in case."""
    renamed = respell(names, wanted)
    if lacking := [name for name in wanted if name not in renamed]:
        spare = [name for name in renamed if name not in wanted]
        message = f"{path} has no {part} for {listed(map(repr, lacking))} of {other}"
        if spare:
            message += f", but has {listed(map(repr, spare))}"
        raise InputError(f"{message}. They are matched by name.")
    if spare := [name for k, name in enumerate(renamed) if name not in wanted or name in renamed[:k]]:
        raise InputError(
            f"{path} has {listed(map(repr, spare))}, which {other} lacks. Remove it, or add the player to both."
        )
    return renamed


def read_truth(path: Path, players: pd.Index, other: object, *, encoding: str | None) -> pd.DataFrame:
    """Read a weights file, in the order and spelling of the players in another file."""
    weights = read_weights(path, encoding=encoding)
    names = match_players(weights.columns, players, path, other)
    return weights.set_axis(names, axis=0).set_axis(names, axis=1).loc[players, players]


def read_by_player_and_action(path: Path, players: pd.Index, other: object, *, encoding: str | None) -> pd.DataFrame:
    """Read numbers with a row for each player and action, in the order of the players in another file."""
    sheet = read_sheet(path, encoding=encoding)
    labels = [sheet.column("player"), sheet.column("action")]
    rest = sheet.columns([k for k in range(len(sheet.header)) if k not in labels and not sheet.is_unnamed(k)])
    rest.check_header()
    names, actions = (pd.Index(sheet.names(column)) for column in labels)
    spelling = dict(zip(names.unique(), match_players(names.unique(), players, path, other, "row"), strict=True))
    rows = pd.MultiIndex.from_arrays([names.map(spelling), actions])
    wanted = pd.MultiIndex.from_product([players, actions.unique()], names=["player", "action"])
    if odd := [*rows[rows.duplicated()], *wanted[~wanted.isin(rows)]]:
        raise InputError(f"{path} needs exactly one row for the player {odd[0][0]!r} and the action {odd[0][1]!r}.")
    return number_table(rest).set_axis(rows).reindex(wanted)


def rows_for(table: pd.DataFrame, players: pd.Index, path: object) -> pd.DataFrame:
    """Return a table's rows for those of some players who have one, whatever the case of their names."""
    table = table.set_axis(respell(table.index, players))
    if table.index.has_duplicates:
        raise InputError(f"{path} has two rows for {listed(table.index[table.index.duplicated()])}. Keep one.")
    return table.loc[[player for player in players if player in table.index]]


def match_plays(votes: PlayTable, inputs: PlayTable) -> tuple[pd.Index, pd.DataFrame, list[str]]:
    """Return the plays in a standard order, the inputs for them, and notes on how they were matched.

    Plays are sorted by id, so that folds and resamples do not depend on the order of either file.
    """
    plays = votes.table.index
    table = inputs.table
    if votes.scope and inputs.scope and votes.scope != inputs.scope:
        raise InputError(f"{votes.path} is from {votes.scope}, but {inputs.path} is from {inputs.scope}.")
    if votes.has_ids and inputs.has_ids:
        rows = pd.Series(range(len(table)), table.index.astype(str))
        lacking = plays[~plays.astype(str).isin(rows.index)]
        if lacking.empty:
            spare = len(table) - len(plays)
            plays = plays.sort_values()
            notes = [f"Left out {counted(spare, 'row')} of {inputs.path.name} with no actions."] if spare else []
            return plays, table.iloc[rows[plays.astype(str)]].set_axis(plays), notes
        if not (_only_counts(plays) and _only_counts(table.index)):
            raise InputError(
                f"{inputs.path} has no row for {counted(len(lacking), 'play')} of {votes.path}: {listed(lacking, 5)}. "
                f"Its own ids are {listed(table.index, 3)}. Add those rows, or remove the plays."
            )
    if len(table) != len(plays):
        raise InputError(
            f"{votes.path} has {counted(len(plays), 'play')} and {inputs.path} has {len(table):,}, with no ids "
            "in common. Give both a column named id."
        )
    _check_order(votes, inputs)
    note = f"{votes.path.name} and {inputs.path.name} share no id column, so their rows were matched by position."
    return plays, table.set_axis(plays), [note]


def _check_order(votes: PlayTable, inputs: PlayTable) -> None:
    """Refuse to match by position if the plays are V1, V2, ... and a column has those numbers in another order."""
    numbers = votes.table.index.astype(str).str.extract(r"(\d+)\D*$", expand=False).astype(float).tolist()
    for name, cells in inputs.table.select_dtypes("number").items() if votes.has_ids else ():
        if cells.is_unique and set(cells) == set(numbers) and cells.tolist() != numbers:
            raise InputError(
                f"The column {name!r} of {inputs.path} seems to number the plays of {votes.path}, in another order. "
                f"Name it id, and write the ids as that file does: {listed(votes.table.index, 3)}."
            )


def match_all(votes: PlayTable, inputs: dict[str, PlayTable]) -> tuple[pd.Index, dict[str, pd.DataFrame], list[str]]:
    """Do the same for several tables. The notes include the tables' own, each once."""
    plays = None
    tables = {}
    notes = []
    for name, table in inputs.items():
        own_plays, matched, matching_notes = match_plays(votes, table)
        plays = own_plays if plays is None else plays
        tables[name] = matched.loc[plays]
        notes += [*table.notes, *matching_notes]
    return plays, tables, list(dict.fromkeys(notes))


def file_order(votes: PlayTable, plays: pd.Index) -> pd.Series:
    """Return where each of some plays stands in the votes' file."""
    return pd.Series(votes.table.index.get_indexer(plays), plays)


def _only_counts(index: pd.Index) -> bool:
    """Recognise the unnamed row numbers that pandas starts at 0 and R at 1."""
    return index.name is None and any(index.equals(pd.RangeIndex(k, k + len(index))) for k in (0, 1))
