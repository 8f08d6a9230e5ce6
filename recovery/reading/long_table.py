"""Read an experiment from one table, with a row for each player in each play. Only the named columns are looked at."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from itertools import chain
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from recovery.aliases import Array
from recovery.errors import InputError
from recovery.reading.tables.exports import as_long, is_export
from recovery.reading.tables.feature_tables import feature_table
from recovery.reading.tables.formats import file_and_table
from recovery.reading.tables.groups import group_labels
from recovery.reading.tables.ids import as_index
from recovery.reading.tables.numbers import number_table
from recovery.reading.tables.play_tables import PlayTable, sheet_keys
from recovery.reading.tables.sheet import Sheet
from recovery.reading.votes.assembly import assemble
from recovery.reading.votes.long_layout import actions_in, merging_cases, players_in
from recovery.reading.votes.refusals import unclear
from recovery.reading.votes.vote_options import Roles, VoteOptions, as_list, locate
from recovery.reading.votes.votes import Votes
from recovery.text.column import Column, combined, count_pairs, pair_codes
from recovery.text.spelling import action_label, normal_label
from recovery.wording import counted, listed


class Inputs(NamedTuple):
    """All that goes with the actions: as files, as the names of columns, or as the tables that were read from those."""

    signals: Any = ()
    types: Any = None
    contexts: Any = None
    groups: Any = None


def named_roles(sheet: Sheet, options: VoteOptions, *further: str) -> tuple[Sheet, Roles]:
    """Return the table and its play, player and action. Refuse if any is unknown, or ``further`` options are needed."""
    if is_export(sheet):
        action = "".join(map(str, as_list(options.action_column)[:1]))
        sheet, play, player = as_long(sheet, file_and_table(sheet.path, options.table)[1], action)
        options = replace(options, play_column=as_list(options.play_column) or play)
        options = replace(options, player_column=as_list(options.player_column) or player)
    roles = options.roles(sheet)
    if lacking := [*roles.lacking(), *further]:
        what = listed(name.removesuffix("_column") for name in lacking)
        problem = f"If {sheet.path} has a row for each player in each play, name the columns of its {what}."
        raise unclear(sheet, problem, blanks=lacking)
    return sheet, roles


def read_long(sheet: Sheet, options: VoteOptions, named: Inputs) -> tuple[Votes, Inputs]:
    """Return the actions, and tables of the ``named`` columns for the same plays and players."""
    sheet, roles = named_roles(sheet, options)
    found = Inputs(*(locate(sheet, given, f"the {what}") for what, given in named._asdict().items()))
    if len(roles.action) > 1 or roles.action[0] in chain(*found):
        raise InputError("The action must be one column for all the players, which is named for nothing else.")
    sheet = _once_each(_played(sheet, roles), roles, list(chain(roles.action, *found)), options.keep_last)
    plays, players = _keys(sheet, roles)
    if not as_list(options.player_column):
        _check_has_no_roles(sheet, roles, plays, players)
    parts = listed(f"{sheet.header[k]} ({sheet.data[k].n_distinct:,})" for k in roles.play)
    sheet.notes.append(f"A play is one {parts}, and a player one {listed(sheet.header[k] for k in roles.player)}.")
    actions = actions_in(sheet, roles.action)
    keys = sheet_keys(sheet, roles.play, roles.player)
    table = assemble(sheet, plays, players, actions, "-".join(keys.play)).iloc[:, as_index(players, "").argsort()]
    as_table = partial(PlayTable, path=sheet.path, notes=[], has_ids=True)

    def by_player(cells: pd.Series) -> PlayTable:
        wide = cells.set_axis(pd.MultiIndex.from_arrays([plays.codes, players.codes])).unstack()
        return as_table(wide.set_axis(table.index).set_axis(players.values, axis=1)[table.columns])

    def by_play(columns: list[int], convert: Callable[[Sheet], pd.DataFrame]) -> PlayTable:
        acted = actions.where(action_label)  # someone who dropped out may have blanks
        own = sheet.columns(columns).rows(acted)
        first = _first_rows(own, plays.take(acted), "A context or a group is the same for all the players of a play.")
        return as_table(convert(own.rows(first)).set_axis(table.index[plays.codes[acted][first]]))

    if found.types and (len(found.types) > 1 or sheet.n_rows < table.size):
        raise InputError(
            f"Types are one column, with a row for every player in every play. {sheet.path} has {sheet.n_rows:,} rows "
            f"for {len(table):,} plays of {table.shape[1]:,} players. Signals may be several, and may be missing."
        )
    return Votes(table, sheet.path, sheet.notes, True, "long", key_columns=keys), Inputs(
        {name: by_player(cells) for name, cells in feature_table(sheet.columns(found.signals)).items()},
        by_player(number_table(sheet.columns(found.types)).iloc[:, 0]) if found.types else None,
        by_play(found.contexts, feature_table) if found.contexts else None,
        by_play(found.groups, group_labels) if found.groups else None,
    )


def _keys(sheet: Sheet, roles: Roles) -> tuple[Column, Column]:
    plays = combined([sheet.named(k) for k in roles.play])
    players = players_in(sheet, roles.player, plays, spare=[])
    return merging_cases(plays, players), players


def _check_has_no_roles(sheet: Sheet, roles: Roles, plays: Column, places: Column) -> None:
    """Refuse to take an export's places for the players, if another column deals out their roles differently."""
    for k, cells in enumerate(sheet.data):
        is_dealt = k not in roles.action and cells.n_distinct == places.n_distinct < count_pairs(cells, places)
        if is_dealt and count_pairs(plays, cells) == len(cells):
            problem = f"The players could be {sheet.header[k]!r} or {sheet.header[roles.player[0]]!r}. Say which."
            raise unclear(sheet, problem, blanks=["player_column"])


def _played(sheet: Sheet, roles: Roles) -> Sheet:
    """Leave out the plays in which nobody acted, and the rows with neither an action nor a player."""
    acted = actions_in(sheet, roles.action).where(action_label)
    if not acted.any():
        raise InputError(f"{sheet.path} has no actions: its column {sheet.header[roles.action[0]]!r} is empty.")
    plays = combined([sheet.data[k].map(normal_label) for k in roles.play]).codes
    kept = acted | (np.isin(plays, plays[acted]) & sheet.data[roles.player[0]].where(action_label))
    if not kept.all():
        sheet.notes.append(f"Left out of {sheet.path.name}: {counted((~kept).sum(), 'row')} that nobody played.")
    return sheet if kept.all() else sheet.rows(kept)


def _once_each(sheet: Sheet, roles: Roles, columns: list[int], keep_last: bool) -> Sheet:
    """Return one row for each play and player. Any others must agree with it in some columns."""
    plays, players = _keys(sheet, roles)
    is_last = ~pd.Index(pair_codes(plays, players)).duplicated(keep="last")
    if is_last.all():
        return sheet
    if not keep_last:
        mend = "Name all the columns that it takes to tell a play, such as the session, the round and the group."
        _first_rows(sheet.columns(columns), combined([plays, players], "{} for the player {}".format), mend)
    sheet.notes.append(f"Left out of {sheet.path.name}: {counted((~is_last).sum(), 'row')} that a later one repeats.")
    return sheet.rows(is_last)


def _first_rows(sheet: Sheet, plays: Column, mend: str) -> Array:
    """Return each play's first row, and refuse a column that differs in its other rows."""
    first = np.unique(plays.codes, return_index=True)[1]
    for heading, cells in zip(sheet.header, sheet.data, strict=True):
        codes = cells.map(action_label).codes
        for row in np.flatnonzero(codes != codes[first[plays.codes]])[:1]:
            other = first[plays.codes[row]]
            raise InputError(
                f"{sheet.path}, rows {sheet.lines[other]} and {sheet.lines[row]}: {heading!r} is both "
                f"{cells[other]!r} and {cells[row]!r} in play {plays[row]}. {mend}"
            )
    return first
