"""A wide table has a row for each play and a column for each player. A transposed one is the other way round."""

from collections import Counter
from dataclasses import replace

import numpy as np
import pandas as pd

from recovery.aliases import Array
from recovery.reading.tables.play_tables import sheet_keys
from recovery.reading.tables.sheet import Sheet
from recovery.reading.votes.assembly import Actions, Conflict, as_actions, as_table, check_shape, placed
from recovery.reading.votes.refusals import unclear
from recovery.reading.votes.vote_options import VoteOptions
from recovery.reading.votes.votes import Votes
from recovery.text.column import Column, combined
from recovery.text.numerals import plain_whole
from recovery.wording import counted, listed


def from_wide(sheet: Sheet, keys: list[int], voters: list[int], options: VoteOptions) -> Votes:
    """Return the votes in some columns. ``keys`` are the columns of the plays' ids, if there are any."""
    body = sheet.columns(voters)
    players = [str(k + 1) for k in range(len(voters))]
    if sheet.has_header:
        body.check_header()
        players = body.header
    plays = combined([sheet.named(k) for k in keys]) if keys else Column.of(map(str, range(sheet.n_rows)))
    check_shape(sheet, plays.n_distinct, len(players))
    try:
        actions = _merging_repeats(body, plays, Column.of(players), options.keep_last)
    except Conflict as conflict:
        problem = f"{conflict} If they are two plays, name other ids as the `play_column`, or `ignore` these."
        raise unclear(sheet, problem) from None
    _note_set_aside(sheet, keys, voters)
    table = as_table(actions, plays, players, "-".join(sheet.header[k] for k in keys))
    named = sheet_keys(sheet, keys if options.names_columns else [])
    return Votes(table, sheet.path, sheet.notes, bool(keys), "wide", key_columns=named)


def from_transposed(sheet: Sheet, keys: list[int], voters: list[int], options: VoteOptions) -> Votes:
    """Return the votes in some columns. ``keys`` are the columns of the players' names, if there are any."""
    body = sheet.columns(voters)
    plays = [str(k) for k in range(len(voters))]
    if sheet.has_header:
        body.check_header(are_ids=True)
        plays = [plain_whole(name) for name in body.header]
    names = Column.of(str(k + 1) for k in range(sheet.n_rows))
    if keys:
        names = combined([sheet.named(k) for k in keys], "{} {}".format)
    check_shape(sheet, len(plays), names.n_distinct)
    codes, labels = as_actions(body.data)
    rows = np.arange(sheet.n_rows)
    players = names.values
    if not names.is_unique:
        if not options.names_columns:
            _refuse_conflicts(sheet, body, names, plays)
        rows, players = _parting_namesakes(sheet, names)
    aside = _note_set_aside(sheet, keys, voters)
    table = as_table(Actions(codes[rows].T, labels), plays, players, "")
    details = player_details(aside.rows(rows), players) if aside.header and sheet.has_header else None
    return Votes(table, sheet.path, sheet.notes, sheet.has_header, "transposed", players=details)


def is_full_key(cells: Column) -> bool:
    """Tell whether a column has another value in every row, and no blank."""
    return cells.is_unique and not cells.has("")


def cell_by_cell(body: Sheet, rows: Column, columns: Column) -> tuple[Column, Column, Column]:
    """Return each cell's row, its column and its label, row after row."""
    codes, labels = as_actions(body.data)
    down = Column(np.repeat(rows.codes, len(columns)), rows.joined, rows.n_distinct)
    across = Column(np.tile(columns.codes, len(rows)), columns.joined, columns.n_distinct)
    return down, across, Column.of([*labels, ""]).take(codes.ravel())


def _merging_repeats(body: Sheet, plays: Column, players: Column, keep_last: bool) -> Actions:
    """Return the actions with one row for each play."""
    if plays.is_unique:
        return as_actions(body.data)
    return placed(body, *cell_by_cell(body, plays, players), keep_last)


def _refuse_conflicts(sheet: Sheet, body: Sheet, names: Column, plays: list[str]) -> None:
    """Refuse two rows of one name that differ in a vote: either of them might be a correction."""
    players, ids, cells = cell_by_cell(body, names, Column.of(plays))
    try:
        placed(replace(body, notes=[]), ids, players, cells, keep_last=False)
    except Conflict as conflict:
        problem = f"{conflict.args[0]} If they are two players, name the `player_column`, and they are kept apart."
        raise unclear(sheet, problem, blanks=["player_column"]) from None


def _parting_namesakes(sheet: Sheet, names: Column) -> tuple[Array, list[str]]:
    """Return the rows that repeat no other in full, and a name of its own for each."""
    is_repeat = pd.DataFrame({k: cells.codes for k, cells in enumerate(sheet.data)}).duplicated().to_numpy()
    if is_repeat.any():
        sheet.notes.append(f"{counted(is_repeat.sum(), 'repeated row')} of {sheet.path.name} counted once.")
    return np.flatnonzero(~is_repeat), numbering_namesakes(names.cells[~is_repeat].tolist(), sheet.notes)


def numbering_namesakes(names: list[str], notes: list[str]) -> list[str]:
    """Add (1), (2), ... to names that several players share, and note that."""
    shared = [name for name, count in Counter(names).items() if count > 1]
    if not shared:
        return names
    notes.append(f"Several players are named {listed(map(repr, shared))}. They were kept apart, and numbered in order.")
    taken = set(names)
    numbers = dict.fromkeys(shared, 0)
    distinct = []
    for name in names:
        own = name
        while name in numbers and own in taken:
            numbers[name] += 1
            own = f"{name} ({numbers[name]})"
        distinct.append(own)
    return distinct


def _note_set_aside(sheet: Sheet, keys: list[int], voters: list[int]) -> Sheet:
    """Return the descriptive columns, and name them in a note."""
    aside = sheet.without(*keys, *voters)
    if aside.header:
        names = [
            repr(name) if name.strip("0123456789") else f"column {place + 1}"
            for name, place in zip(aside.header, aside.places, strict=True)
        ]
        sheet.notes.append(f"Set aside from {sheet.path.name}, as holding no votes: {listed(names, 20)}.")
    return aside


def player_details(about: Sheet, players: list[str]) -> pd.DataFrame:
    """Return the players' ``name``, their ``party`` if there is one, and whatever else some columns say of them."""
    headings = ["party" if word == "party" else name for name, word in zip(about.header, about.keywords, strict=True)]
    details = {name: cells.cells_or_none for name, cells in zip(headings, about.data, strict=True) if name}
    return pd.DataFrame(details | {"name": players}, players)
