"""A long table has a row for each play and player. Its columns are named by the user, or by their usual headings.

One player may be spelled in two ways there, and two may share a name.
"""

from collections import Counter

import numpy as np
import pandas as pd

from recovery.inputs.limits import MAX_ACTIONS
from recovery.reading.tables.ids import (
    ACTION_WORDS,
    MAX_SPELLINGS,
    PLAY_WORDS,
    holds_actions,
    is_headed_as_ids,
    names_column,
)
from recovery.reading.tables.play_tables import sheet_keys
from recovery.reading.tables.sheet import Sheet
from recovery.reading.votes.assembly import Conflict, assemble
from recovery.reading.votes.lookalikes import labels_in
from recovery.reading.votes.refusals import unclear
from recovery.reading.votes.vote_options import Roles
from recovery.reading.votes.votes import Votes
from recovery.text.column import Column, combined, count_pairs
from recovery.text.notes import Caution
from recovery.text.spelling import VOTE_WORDS, action_label
from recovery.wording import listed

MIN_CHECKED_ROWS = 30  # in fewer, votes may be the same throughout each play by chance


def long_roles(sheet: Sheet, named: Roles) -> Roles | None:
    """Complete the named columns by the headings. Return None unless all three are found, and the cells agree."""
    taken = [column for columns in named for column in columns]
    action = named.action or _listed(sheet.find(ACTION_WORDS, but=taken))
    player = named.player or _listed(names_column(sheet, but=taken))
    # A column with another value in every row is a row key, since a play has more than one player.
    row_keys = [k for k, cells in enumerate(sheet.data) if cells.is_unique]
    play = named.play or _listed(sheet.find(PLAY_WORDS, but=[*taken, *action, *row_keys]))
    spare = [k for k in range(len(sheet.header)) if k not in (*play, *player, *action)]
    if [play, player, action].count([]) == 1 and len(spare) == 1:
        play, player, action = (columns or spare for columns in (play, player, action))
        if not named.action and (play[0] in row_keys or player[0] in row_keys):
            return None
    if not (play and player and action):
        return None
    if not named.action:
        is_one_play = sheet.data[play[0]].n_distinct == 1
        if not has_few_labels(sheet.data[action[0]]) or (player[0] in row_keys and not is_one_play):
            return None
    return Roles(play, player, action)


def _listed(column: int | None) -> list[int]:
    return [] if column is None else [column]


def has_few_labels(cells: Column) -> bool:
    """Tell whether a column could hold the actions of a game."""
    return cells.n_distinct <= MAX_SPELLINGS and len(set(map(action_label, cells.values)) - {""}) <= MAX_ACTIONS


def from_long(sheet: Sheet, roles: Roles, named: Roles, keep_last: bool) -> Votes:
    """Return the votes of a long table, of whose columns some were ``named`` by the user."""
    spare = [k for k in range(len(sheet.header)) if k not in (*roles.play, *roles.player, *roles.action)]
    plays = combined([sheet.named(k) for k in roles.play])
    players = players_in(sheet, roles.player, plays, spare)
    heading = "-".join(sheet.header[k] for k in roles.play)
    actions = actions_in(sheet, roles.action)
    if not named.action:
        _check_is_the_action(sheet, roles.action[0], [plays, players], spare)
    if unused := [sheet.header[k] for k in spare if sheet.header[k]]:
        sheet.notes.append(f"Not used from {sheet.path.name}: {listed(unused)}.")

    try:
        table = assemble(sheet, plays, players, actions, heading, keep_last=keep_last)
    except Conflict as conflict:
        _check_keys(sheet, [plays, players], spare, str(conflict))
        raise unclear(sheet, str(conflict)) from None

    could_be_merged = spare and not named.play and not keep_last
    if could_be_merged and actions.where(action_label).sum() > table.notna().to_numpy().sum():
        _check_keys(sheet, [plays, players], spare, f"Some rows of {sheet.path} repeat a play and a player.")
    keys = sheet_keys(sheet, named.play, roles.player, spare)
    return Votes(table, sheet.path, sheet.notes, True, "long", key_columns=keys)


def _check_is_the_action(sheet: Sheet, column: int, keys: list[Column], spare: list[int]) -> None:
    """Refuse a column that only describes the play or the player, if another one looks like the votes."""
    if sheet.n_rows < MIN_CHECKED_ROWS or holds_actions(sheet, column):
        return

    def varies(k: int) -> bool:  # among the rows of some play, and among those of some player
        return all(count_pairs(key, sheet.data[k]) > key.n_distinct for key in keys)

    for k in (k for k in spare if has_few_labels(sheet.data[k])):
        is_rival = sheet.keywords[k] in ACTION_WORDS or not VOTE_WORDS.isdisjoint(labels_in(sheet, [k]))
        if is_rival and varies(k) and not varies(column):
            problem = f"{sheet.path}: {sheet.header[column]!r} seems to describe the plays or the players."
            raise unclear(sheet, f"{problem} Is the action {sheet.header[k]!r}?", blanks=["action_column"])


def actions_in(sheet: Sheet, columns: list[int]) -> Column:
    """Return one column of actions. Of several, each is an action, and marks with 1 the rows that take it."""
    if len(columns) == 1:
        cells = sheet.data[columns[0]]
        if not has_few_labels(cells):
            raise unclear(
                sheet,
                f"{sheet.path}: the column {sheet.header[columns[0]]!r} has {cells.n_distinct:,} different values, "
                f"and a game has at most {MAX_ACTIONS} actions. Name the right column of actions.",
            )
        return cells
    marks = {"1": "1", "true": "1", "x": "1", "0": "", "false": ""}
    is_taken = np.array([sheet.translated(k, marks, "a column of 0 and 1").where(bool) for k in columns])
    if (is_taken.sum(axis=0) > 1).any():
        row = int((is_taken.sum(axis=0) > 1).argmax())
        raise sheet.error(row, columns[0], "this row has a 1 under two of the actions.")
    choices = Column.of([*(sheet.header[k] for k in columns), ""])
    return choices.take(np.where(is_taken.any(axis=0), is_taken.argmax(axis=0), len(columns)))


def _check_keys(sheet: Sheet, keys: list[Column], spare: list[int], problem: str) -> None:
    """Refuse rows that repeat a play and a player, if a spare column that is no row id tells them all apart."""
    both = combined(keys)
    repeating = [k for k in spare if 2 * sheet.data[k].n_distinct <= len(both)]
    parting = [sheet.header[k] for k in repeating if count_pairs(both, sheet.data[k]) == len(both)]
    if parting and not both.is_unique:
        problem += f" They differ in {listed(map(repr, parting))}, which may be part of the play or of the player."
        raise unclear(sheet, problem, blanks=["play_column", "player_column"])


def players_in(sheet: Sheet, columns: list[int], plays: Column, spare: list[int]) -> Column:
    """Return each row's player, from their own ``columns`` and from any ids among the ``spare`` ones."""
    players = merging_cases(combined([sheet.named(k) for k in columns], "{} {}".format), plays)
    for k in spare:
        if not is_headed_as_ids(sheet, k):
            continue
        ids = _completed(sheet.data[k], players)
        if _refines(ids, players):
            return _parting_namesakes(sheet, players, ids, k)
        if _refines(players, ids) and count_pairs(plays, ids) == count_pairs(plays, players):
            _caution_against_renaming(sheet, players, ids, k)
    return players


def _completed(ids: Column, players: Column) -> Column:
    """Give a row with no id one that its player has elsewhere, or else their name."""
    if not ids.has(""):
        return ids
    found = pd.Series(ids.cells_or_none)
    return Column.of(found.fillna(found.groupby(players.codes).transform("first")).fillna(pd.Series(players.cells)))


def merging_cases(players: Column, plays: Column) -> Column:
    """Take Smith and SMITH for one player, unless some play has two such names. It serves for plays' ids too."""
    first_spellings: dict[str, str] = {}
    merged = players.map(lambda name: first_spellings.setdefault(name.casefold(), name))
    if merged.n_distinct < players.n_distinct and count_pairs(plays, merged) == count_pairs(plays, players):
        return merged
    return players


def _refines(fine: Column, coarse: Column) -> bool:
    """Tell whether each fine value goes with one coarse value, and a few coarse ones with several fine ones."""
    has_a_few_more = coarse.n_distinct < fine.n_distinct < min(2 * coarse.n_distinct, len(fine))
    return has_a_few_more and count_pairs(fine, coarse) == fine.n_distinct


def _shared(fine: Column, coarse: Column) -> list[str]:
    """Return the coarse values that go with several fine ones."""
    n_fine = Counter(coarse.cells[np.unique(fine.codes, return_index=True)[1]])
    return [value for value, count in n_fine.items() if count > 1]


def _parting_namesakes(sheet: Sheet, players: Column, ids: Column, column: int) -> Column:
    """Add their ids to the names of players who share one."""
    shared = _shared(ids, players)
    for row in np.flatnonzero(players.where(shared.__contains__) & ~sheet.data[column].where(bool))[:1]:
        raise sheet.error(row, column, f"the cell is blank, and several players are named {players[row]!r}.")
    sheet.notes.append(
        f"In {sheet.path.name}, several players are named {listed(map(repr, shared))}. They were told apart by "
        f"{sheet.header[column]!r}."
    )
    return combined([players, ids], lambda name, own: f"{name} ({own})" if name in shared else name)


def _caution_against_renaming(sheet: Sheet, players: Column, ids: Column, column: int) -> None:
    """One id under two names may be a player who was renamed, or a seat that changed hands."""
    first = _shared(players, ids)[0]
    names = players.take(ids.where(first.__eq__)).values
    heading = sheet.header[column]
    sheet.notes.append(
        Caution(
            f"In {sheet.path.name}, {listed(map(repr, names))} have the same {heading!r}, but were kept apart. To "
            f"have one player for each id, use `player_column={heading!r}`."
        )
    )
