"""Put actions in a table of plays by players."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from recovery.aliases import Array
from recovery.errors import InputError
from recovery.inputs.limits import MAX_FILE_CELLS, check_size
from recovery.reading.tables.ids import as_index
from recovery.reading.tables.sheet import Sheet
from recovery.text.column import Column, pair_codes
from recovery.text.spelling import action_label
from recovery.wording import counted

NO_ACTION = -1
MAX_REPEATS = 0.25  # of a player's plays


class Actions(NamedTuple):
    """An array of positions in ``labels``, with -1 where an action is missing."""

    codes: Array
    labels: list[str]


class Conflict(InputError):
    """A player has two actions in one play. The arguments are that finding and the advice."""

    def __str__(self) -> str:
        return " ".join(self.args)


def as_actions(columns: Sequence[Column]) -> Actions:
    """Return the actions in some columns, rows by columns, in their normal spelling."""
    numbers = {"": NO_ACTION}
    by_spelling: dict[str, int] = {}
    codes = np.empty((len(columns), len(columns[0])), dtype=np.int16)
    for k, column in enumerate(columns):
        spellings = column.values
        for text in spellings:
            if text not in by_spelling:
                by_spelling[text] = numbers.setdefault(action_label(text), len(numbers) - 1)
        codes[k] = np.array([by_spelling[text] for text in spellings], dtype=np.int16).take(column.codes)
    return Actions(codes.T, list(numbers)[1:])


def check_shape(sheet: Sheet, n_plays: int, n_players: int) -> None:
    """Refuse a table that is no game, or too large."""
    try:
        check_size(n_plays, n_players)
    except InputError as error:
        raise InputError(f"{sheet.path}: {error} Check its header and `layout`.") from None
    if n_plays * n_players > MAX_FILE_CELLS:
        raise InputError(f"{sheet.path}: {n_plays:,} plays by {n_players:,} players is over {MAX_FILE_CELLS:,} cells.")


def as_table(actions: Actions, plays: Sequence[str] | Column, players: Sequence[str], heading: str) -> pd.DataFrame:
    """Return the frame of labels for actions that are plays by players."""
    labels = pd.array([*actions.labels, None], dtype="string")
    columns = {name: labels.take(actions.codes[:, k]) for k, name in enumerate(players)}
    return pd.DataFrame(columns, as_index(plays, heading), copy=False)


def assemble(
    sheet: Sheet, plays: Column, players: Column, cells: Column, heading: str, *, keep_last: bool = False
) -> pd.DataFrame:
    """Put each of a sheet's rows at its play and player. Repeats must agree, unless the last is to be kept."""
    return as_table(placed(sheet, plays, players, cells, keep_last), plays, players.values, heading)


def placed(sheet: Sheet, plays: Column, players: Column, cells: Column, keep_last: bool) -> Actions:
    """Return the same as codes. If there are more cells than rows, each row has equally many, one after another."""
    check_shape(sheet, plays.n_distinct, players.n_distinct)
    codes, labels = as_actions([cells])
    is_seen = codes[:, 0] != NO_ACTION
    actions = codes[:, 0]
    places = pair_codes(players, plays)
    if not is_seen.all():
        actions = actions[is_seen]
        places = places[is_seen]
    grid = np.full(plays.n_distinct * players.n_distinct, NO_ACTION, dtype=np.int16)
    grid[places] = actions  # NumPy keeps the last of several for one place
    n_repeats = len(places) - int(np.count_nonzero(grid != NO_ACTION))
    if n_repeats:
        is_replaced = grid[places] != actions
        if is_replaced.any() and not keep_last:
            first = is_replaced.argmax()
            one, other = np.flatnonzero(is_seen)[[first, np.flatnonzero(places == places[first])[-1]]]
            lines = sheet.lines[np.array([one, other]) * sheet.n_rows // len(cells)]
            raise Conflict(
                f"{sheet.path}, rows {lines[0]} and {lines[1]}: {players[one]!r} has both {cells[one]!r} and "
                f"{cells[other]!r} in play {plays[one]}.",
                _advice_on_repeats(places, plays.n_distinct),
            )
        n_replaced = int(is_replaced.sum())
        if n_replaced:
            sheet.notes.append(f"A later row of {sheet.path.name} replaced {counted(n_replaced, 'action')}.")
        if n_repeats > n_replaced:
            sheet.notes.append(
                f"{counted(n_repeats - n_replaced, 'repeated action')} in {sheet.path.name} counted once."
            )
    return Actions(grid.reshape(players.n_distinct, plays.n_distinct).T, labels)


def _advice_on_repeats(places: Array, n_plays: int) -> str:
    """Tell corrections from namesakes, who have two rows in many of their plays."""
    distinct, n_rows = np.unique(places, return_counts=True)
    n_repeated = np.bincount(distinct // n_plays, n_rows > 1)
    if (n_repeated <= np.maximum(1, MAX_REPEATS * np.bincount(distinct // n_plays))).all():
        return "If the later row corrects the earlier, use `keep_last=True`."
    return "Such repeats are so many that it must take more to tell the plays or the players apart."
