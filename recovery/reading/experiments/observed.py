"""Read the actions of a binary game together with their types, contexts or signals."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from os import PathLike
from pathlib import Path
from typing import Any, TypeAlias

import pandas as pd

from recovery.aliases import Table
from recovery.arguments import check_paths, either
from recovery.display import Summarised
from recovery.errors import InputError, must_be
from recovery.inputs.labels import as_pandas
from recovery.reading.experiments.signals import describe_signals, read_signals
from recovery.reading.long_table import Inputs, named_roles, read_long
from recovery.reading.readers import WHY_CONTEXT, read_any_votes, read_described, settling_layout
from recovery.reading.tables.groups import match_groups, read_groups
from recovery.reading.tables.headers import read_all_columns, read_sheet, sheet_of_frame
from recovery.reading.tables.matching import file_order, match_all, match_players, match_plays
from recovery.reading.tables.outcomes import without_outcomes, without_tallies
from recovery.reading.tables.play_tables import PlayTable, keyed, play_table_in
from recovery.reading.tables.workbooks import from_fitting_sheet
from recovery.reading.votes.coding import LabelList
from recovery.reading.votes.vote_options import Columns, VoteOptions, as_list
from recovery.reading.votes.votes import Votes, describe_reading
from recovery.text.dates import holds_compact_dates
from recovery.text.notes import Caution, warn_of_cautions
from recovery.text.spelling import normal_label
from recovery.wording import listed

Labels: TypeAlias = tuple[LabelList, LabelList, LabelList]
"""Those for yes, for no and for a missing action."""


@dataclass(frozen=True, repr=False)
class Observed(Summarised):
    r"""Plays that are ready for the one-shot game or for `SignalRecovery`, from `read_observed` or `read_experiment`.

    Attributes
    ----------
    inputs : DataFrame or dict
        The types or the contexts, or a frame for each signal.
    actions : DataFrame
        The same plays, coded as 1, 0 and NaN.
    notes : list of str
        What was read, how it was coded, and what was assumed or left out.
    groups : Series or None
        Each play's group, if those were given.
    order : Series or None
        Each play's place in the file, since the plays here are sorted by id. `audit` takes it.
    contexts : DataFrame or None
        With signals, any shared context.

    Examples
    --------
    >>> from pathlib import Path
    >>> from recovery import read_observed
    >>> _ = Path("actions.csv").write_text("play,Ann,Bob\n1,yes,no\n2,no,no\n3,yes,yes\n")
    >>> _ = Path("types.csv").write_text("play,Ann,Bob\n1,-1.5,0.5\n2,2.0,1.0\n3,0.1,-0.7\n")
    >>> data = read_observed("actions.csv", types="types.csv")
    >>> print(data.actions)
          Ann  Bob
    play
    1     1.0  0.0
    2     0.0  0.0
    3     1.0  1.0
    """

    inputs: pd.DataFrame | dict[str, pd.DataFrame]
    actions: pd.DataFrame
    notes: list[str]
    groups: pd.Series | None = None
    order: pd.Series | None = None
    contexts: pd.DataFrame | None = None

    _shown_tables = ("actions",)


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
    signals: str | PathLike[str] | Sequence[str | PathLike[str]] | None = None,
    play_column: Columns = None,
    player_column: Columns = None,
    action_column: Columns = None,
    ignore: Columns = (),
    header: bool = True,
    encoding: str | None = None,
    keep_last: bool = False,
    table: str | None = None,
    contexts: str | PathLike[str] | None = None,
) -> Observed:
    r"""Read, code and match the files, as ``lagrec recover`` does.

    Parameters
    ----------
    actions : path
        The table of actions, in any layout that `read_votes` reads.
    types, contexts : path
        One of these: numbers, with a row for each play. Rows are matched by id, and the columns of types by name.
    yes, no, missing
        As in `Votes.binary`.
    groups : path, optional
        A label for each play, matched by id.
    signals : path or list of paths, optional
        The players' private signals, wide or long, in place of ``types``. ``contexts`` is then optional, and may hold
        whatever `read_contexts` reads.
    layout, play_column, player_column, action_column, ignore, header, keep_last, table
        As in `read_votes`.
    encoding : str, optional
        The code page of each of the files that is not Unicode.
    context : path
        Another name for ``contexts``.

    Returns
    -------
    Observed
        The inputs and the actions, for the same plays in the same order.

    Examples
    --------
    >>> from pathlib import Path
    >>> from recovery import read_observed
    >>> _ = Path("actions.csv").write_text("play,Ann,Bob\n1,yes,no\n2,no,no\n3,yes,yes\n")
    >>> _ = Path("types.csv").write_text("play,Ann,Bob\n3,0.1,-0.7\n1,-1.5,0.5\n2,2.0,1.0\n")
    >>> print(read_observed("actions.csv", types="types.csv").inputs)
          Ann  Bob
    play
    1    -1.5  0.5
    2     2.0  1.0
    3     0.1 -0.7
    """
    check_paths(actions=actions, types=types, contexts=contexts, context=context, groups=groups)
    contexts = either(contexts=contexts, context=context)
    files = Inputs(_as_paths(signals), types, contexts, groups)
    if types is not None and files.signals:
        raise InputError("Give either `types` or `signals`, and only one of them.")
    if not files.signals and (types is None) == (contexts is None):
        raise InputError(f"Give either `types` or `contexts`, and only one of them, or else `signals`. {WHY_CONTEXT}")
    options = VoteOptions(layout, play_column, player_column, action_column, ignore, header, keep_last, encoding, table)
    return observe(Path(actions), options, (yes, no, missing), files, None)


def read_experiment(
    path_or_frame: str | PathLike[str] | Table,
    *,
    play: Columns = None,
    player: Columns = None,
    action: Columns = None,
    signals: Columns = (),
    types: Columns = None,
    contexts: Columns = (),
    groups: Columns = None,
    yes: LabelList = None,
    no: LabelList = None,
    missing: LabelList = None,
    table: str | None = None,
    encoding: str | None = None,
) -> Observed:
    """Read one table with a row for each player in each play, or an export of oTree or z-Tree.

    Each column is a heading or a position from 0, and those that are not named are not looked at.

    Parameters
    ----------
    path_or_frame : path or DataFrame
        A file in any format that `read_votes` reads, or any library's frame.
    play, player : column or list of columns
        Several are joined, as a session, a round and a group make a play. An export's structure gives both.
    action : column
        A blank is a missing action. A play in which nobody acted is left out.
    signals : column or list of columns
        What each player alone has, as numbers or categories.
    types : column, optional
        Known types, in place of ``signals``.
    contexts, groups : column or list of columns, optional
        What the players of a play share, and what tells the plays that may be dependent. Neither may vary in a play.
    yes, no, missing
        As in `Votes.binary`.
    table, encoding
        As in `read_votes`. ``table`` may also name one of z-Tree's tables, or an app in oTree's wide export.

    Returns
    -------
    Observed
        The inputs and the actions, with the plays and the players sorted.

    Examples
    --------
    >>> import pandas as pd
    >>> from recovery import read_experiment
    >>> rows = pd.DataFrame({"round": [1, 1, 2, 2], "role": list("BAAB"), "cost": [5, 2, 3, 8], "enter": [0, 1, 1, 0]})
    >>> print(read_experiment(rows, play="round", player="role", action="enter", signals="cost").inputs["cost"])
             A    B
    round
    1      2.0  5.0
    2      3.0  8.0
    """
    if as_list(types) and (as_list(signals) or as_list(contexts)):
        raise InputError("Known types are all that moves a player, so `types` cannot go with `signals` or `contexts`.")
    source = Path(path_or_frame) if isinstance(path_or_frame, str | PathLike) else as_pandas(path_or_frame)
    if not isinstance(source, Path) and (not isinstance(source, pd.DataFrame) or source.empty):
        raise must_be("path_or_frame", "the path of a file, or a frame that has rows.")
    options = VoteOptions("long", play, player, action, encoding=encoding, table=table)
    return observe(source, options, (yes, no, missing), Inputs(), Inputs(signals, types, contexts, groups))


def observe(
    source: Path | pd.DataFrame, options: VoteOptions, labels: Labels, files: Inputs, columns: Inputs | None
) -> Observed:
    """Read actions with their inputs, each from other ``files`` or from ``columns`` of the actions' long table."""
    if columns is None:
        votes = settling_layout(partial(read_any_votes, source), options, files.types or files.contexts, []).named()
        own = Inputs({})
    elif isinstance(source, Path):
        read = partial(read_all_columns, table=options.table, encoding=options.encoding, has_header=options.header)
        votes, own = from_fitting_sheet(lambda path: read_long(read(path), options, columns), source)
    else:
        levels = [name for name in source.index.names if name is not None and name not in source.columns]
        votes, own = read_long(sheet_of_frame(source.reset_index(levels), Path("the table"), []), options, columns)
    coded = votes.binary(*labels)
    found = _with_files(votes, own, files, encoding=options.encoding)

    plays, inputs, contexts, notes = _matched(votes, coded, found)
    groups, group_notes = match_groups(votes, found.groups, plays)
    meanings = {label: {1.0: 1, 0.0: 0}.get(code) for label, code in votes.coding(*labels).items()}
    vote_notes = votes.notes
    if any(path.resolve() == votes.path.resolve() for path in files.signals):  # so its other columns are used after all
        vote_notes = [note for note in vote_notes if not note.startswith("Not used from")]
    notes = [describe_reading(votes, meanings, labels), *vote_notes, *notes, *group_notes]
    notes += options.reach(labels[2], any(files), player_column=files.types)
    warn_of_cautions(notes)
    return Observed(inputs, coded.loc[plays], notes, groups, file_order(votes, plays), contexts)


def ask_for_inputs(path: Path, options: VoteOptions) -> None:
    """Refuse actions that came alone, and show their columns, among which the inputs may be."""
    sheet = read_sheet(path, options.table, encoding=options.encoding)
    try:
        named_roles(sheet, options, "signal_column")
    except InputError as error:
        error.args = (f"Give either `types` or `contexts`, or else `signals`. {WHY_CONTEXT} {error}",)
        error.blanks = error.blanks or ("action_column", "signal_column")
        raise


def _with_files(votes: Votes, own: Inputs, files: Inputs, *, encoding: str | None) -> Inputs:
    """Add the tables in other files to those from the actions' own."""
    signals, types, contexts, groups = own
    if files.signals:
        signals = read_signals(files.signals, list(votes.table), votes.ids, votes.key_columns, encoding=encoding)
    if files.types is not None:
        types = play_table_in(keyed(read_sheet(files.types, encoding=encoding), votes.key_columns.play), votes.ids)
    if files.contexts is not None and signals:
        contexts = read_described(files.contexts, votes, encoding=encoding)
    elif files.contexts is not None:
        sheet = keyed(read_sheet(files.contexts, encoding=encoding), votes.key_columns.play)
        contexts = play_table_in(without_outcomes(sheet), votes.ids)
    if files.groups is not None:
        groups = read_groups(files.groups, votes, encoding=encoding)
    return Inputs(signals, types, contexts, groups)


def _matched(votes: Votes, coded: pd.DataFrame, found: Inputs) -> tuple[pd.Index, Any, pd.DataFrame | None, list[str]]:
    """Return the plays, an estimator's inputs for them, any context that goes with signals, and notes."""
    if found.types:
        plays, types, notes = match_plays(votes, found.types)
        types.columns = pd.Index(match_players(types.columns, coded.columns, found.types.path, votes.path))
        return plays, types[coded.columns], None, [*found.types.notes, *notes]
    plays, signals, notes = _matched_signals(votes, found.signals) if found.signals else (None, {}, [])
    if not found.contexts:
        return coded.index.sort_values() if plays is None else plays, signals, None, notes

    own_plays, contexts, matching_notes = match_plays(votes, found.contexts)
    plays = own_plays if plays is None else plays
    notes += [*found.contexts.notes, *matching_notes]
    codings = [votes.table.loc[plays], coded.loc[plays]]
    contexts = without_tallies(contexts.loc[plays], codings, found.contexts.path, notes)
    if signals:
        return plays, signals, contexts, notes
    if dates := [name for name in contexts if holds_compact_dates(contexts[name])]:
        message = f"{listed(map(repr, dates))} looks like dates, but was read as numbers, which jump at each new year."
        notes.append(Caution(f"{message} Write them as years, such as 2020.99, or as a count of days."))
    return plays, contexts, None, notes


def _as_paths(signals: Any) -> list[Path]:
    paths = list(signals) if isinstance(signals, list | tuple) else [signals]
    for path in paths:
        check_paths(signals=path)
    return [Path(path) for path in paths if path is not None]


def _matched_signals(
    votes: Votes, signals: dict[str, PlayTable]
) -> tuple[pd.Index, dict[str, pd.DataFrame], list[str]]:
    """Return the plays, each signal's table for them, and notes. A column that only repeats the actions is left out."""
    plays, tables, notes = match_all(votes, signals)
    repeats = [name for name, table in tables.items() if _repeats_actions(table, votes.table.loc[plays])]
    if len(repeats) == len(tables):
        raise InputError(f"{signals[repeats[0]].path} holds the actions themselves, and no signal.")
    if repeats:
        notes.append(f"Not taken as a signal, since it is the action itself: {listed(repeats)}.")
    tables = {name: table for name, table in tables.items() if name not in repeats}
    return plays, tables, [describe_signals(tables), *notes]


def _repeats_actions(table: pd.DataFrame, labels: pd.DataFrame) -> bool:
    for player, cells in table.items():
        is_seen = labels[player].notna()
        pairs = set(zip(cells[is_seen], labels[player][is_seen], strict=True))
        if any(normal_label(cell) != label for cell, label in pairs):
            return False
    return True
