"""A long table has a row for each play and player. Its columns are named by the user, or by their usual headings."""

from collections import Counter

import numpy as np

from recovery.files.assembly import Conflict, assemble
from recovery.files.column import Column, combined, count_pairs
from recovery.files.ids import ACTION_WORDS, MAX_SPELLINGS, PLAY_WORDS, is_headed_as_ids, names_column
from recovery.files.refusals import heading_of, unclear
from recovery.files.sheet import Sheet
from recovery.files.spelling import action_label
from recovery.files.vote_options import Roles
from recovery.files.votes import Votes
from recovery.inputs.limits import MAX_ACTIONS
from recovery.wording import counted, listed

MAX_REPEATS = 0.25  # as a share of the actions. With more, the play or the player has been mistaken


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
    players = combined([sheet.named(k) for k in roles.player], "{} {}".format)
    players = _parting_namesakes(sheet, _merging_cases(players, plays), spare)
    heading = "-".join(sheet.header[k] for k in roles.play)
    actions = _actions(sheet, roles.action)
    if unused := [sheet.header[k] for k in spare if sheet.header[k]]:
        sheet.notes.append(f"Not used from {sheet.path.name}: {listed(unused)}.")

    try:
        table = assemble(sheet, plays, players, actions, heading, keep_last=keep_last)
    except Conflict as conflict:
        options = _better_plays(sheet, roles, players, spare)
        if options or conflict.share > MAX_REPEATS:
            problem = f"{conflict} But it may take another `play_column`, or several, to tell the plays apart."
            raise unclear(sheet, problem, **options) from None
        raise unclear(sheet, str(conflict), keep_last=True) from None

    could_be_merged = spare and not named.play and not keep_last
    n_repeats = actions.where(action_label).sum() - table.notna().to_numpy().sum() if could_be_merged else 0
    if n_repeats and (options := _better_plays(sheet, roles, players, spare)):
        problem = (
            f"{sheet.path} repeats a play and a player in {counted(n_repeats, 'row')}, but not the rest of the row."
        )
        raise unclear(sheet, f"{problem} To count each once, name its `play_column`, {heading!r}.", **options)
    return Votes(table, sheet.path, sheet.notes, True, "long")


def _actions(sheet: Sheet, columns: list[int]) -> Column:
    """Return one column of actions. Of several, each is an action, and marks with 1 the rows that take it."""
    if len(columns) == 1:
        cells = sheet.data[columns[0]]
        if not has_few_labels(cells):
            raise unclear(
                sheet,
                f"{sheet.path}: the column {sheet.header[columns[0]]!r} has {cells.n_distinct:,} different values, "
                f"and a game has at most {MAX_ACTIONS} actions. Name the right `action_column`.",
            )
        return cells
    marks = {"1": "1", "true": "1", "x": "1", "0": "", "false": ""}
    is_taken = np.array([sheet.translated(k, marks, "a column of 0 and 1").where(bool) for k in columns])
    if (is_taken.sum(axis=0) > 1).any():
        row = int((is_taken.sum(axis=0) > 1).argmax())
        raise sheet.error(row, columns[0], "this row has a 1 under two of the actions.")
    choices = Column.of([*(sheet.header[k] for k in columns), ""])
    return choices.take(np.where(is_taken.any(axis=0), is_taken.argmax(axis=0), len(columns)))


def _merging_cases(players: Column, plays: Column) -> Column:
    """Take Smith and SMITH for one player, unless some play has two such names."""
    first_spellings: dict[str, str] = {}
    merged = players.map(lambda name: first_spellings.setdefault(name.casefold(), name))
    if merged.n_distinct < players.n_distinct and count_pairs(plays, merged) == count_pairs(plays, players):
        return merged
    return players


def _parting_namesakes(sheet: Sheet, players: Column, spare: list[int]) -> Column:
    """Add their ids to the names of players who share one, if a spare column has the players' ids."""
    column = next((k for k in spare if is_headed_as_ids(sheet, k) and _refines(sheet.data[k], players)), None)
    if column is None:
        return players
    ids = sheet.data[column]
    n_ids = Counter(players.cells[np.unique(ids.codes, return_index=True)[1]])
    shared = [name for name, count in n_ids.items() if count > 1]
    sheet.notes.append(
        f"In {sheet.path.name}, several players are named {listed(map(repr, shared))}. They were told apart by "
        f"{sheet.header[column]!r}."
    )
    return combined([players, ids], lambda name, own: f"{name} ({own})" if name in shared else name)


def _refines(ids: Column, players: Column) -> bool:
    """Tell whether each id goes with one name, and a few names with more than one id."""
    has_a_few_more = players.n_distinct < ids.n_distinct < min(2 * players.n_distinct, len(ids))
    return has_a_few_more and not ids.has("") and count_pairs(ids, players) == ids.n_distinct


def _better_plays(sheet: Sheet, roles: Roles, players: Column, spare: list[int]) -> dict[str, object]:
    """Return the option that names a spare column as the play, or as part of it, if then no row is a repeat."""
    plays = [sheet.data[k] for k in roles.play]
    for k in spare:
        cells = sheet.data[k]
        if 2 * cells.n_distinct > len(cells) or cells.has(""):
            continue
        if count_pairs(cells, players) == len(cells):
            return {"play_column": heading_of(sheet, k)}
        both = combined([cells, *plays])
        if 2 * both.n_distinct <= len(cells) and count_pairs(both, players) == len(cells):
            return {"play_column": [heading_of(sheet, column) for column in sorted([k, *roles.play])]}
    return {}
