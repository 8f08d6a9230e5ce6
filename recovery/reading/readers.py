"""The readers of votes, contexts and players' features. Each recognises the known sources by their columns."""

from collections.abc import Callable, Collection, Iterable
from dataclasses import replace
from functools import partial
from os import PathLike
from pathlib import Path
from typing import Any

import pandas as pd

from recovery.arguments import check_paths
from recovery.errors import InputError
from recovery.reading.long_table import Inputs, read_long
from recovery.reading.publishers import pscl, scdb, undp, unvotes, voteview
from recovery.reading.tables import feature_tables
from recovery.reading.tables.exports import is_export
from recovery.reading.tables.formats import as_grid, read_content
from recovery.reading.tables.headers import read_sheet, sheet_in
from recovery.reading.tables.outcomes import without_outcomes
from recovery.reading.tables.play_tables import PlayTable, keyed, play_table_in
from recovery.reading.tables.r_objects import RList
from recovery.reading.tables.workbooks import from_fitting_sheet
from recovery.reading.votes.layouts import votes_in
from recovery.reading.votes.refusals import AmbiguousLayout
from recovery.reading.votes.vote_options import Columns, VoteOptions, as_list
from recovery.reading.votes.votes import Votes
from recovery.text.notes import Caution, warn_of_all, warn_of_cautions
from recovery.wording import counted, listed

WHY_CONTEXT = (
    "Votes alone show who agrees with whom, but not who moves whom. That shows only in how the players respond to "
    "something that changes from play to play."
)


def read_votes(
    path: str | PathLike[str],
    layout: str = "auto",
    *,
    plays: Collection[object] = (),
    president: bool = False,
    court: int | None = None,
    coding: str | None = None,
    countries: Iterable[str] | None = None,
    years: tuple[int, int] | None = None,
    play_column: Columns = None,
    player_column: Columns = None,
    action_column: Columns = None,
    ignore: Columns = (),
    header: bool = True,
    encoding: str | None = None,
    keep_last: bool = False,
    table: str | None = None,
) -> Votes:
    r"""Read actions from CSV, Excel, Stata, R or Parquet, or from Voteview, the Supreme Court Database or unvotes.

    A table that does not bear out any layout is refused, with the options that would read it. The result's ``notes``
    say what was assumed or left out, and the doubtful ones are warnings too. Voteview's ``_members`` and ``_rollcalls``
    files and ``un_roll_calls.rda`` are read too if they lie beside the votes.

    Parameters
    ----------
    path : path
        The file to read.
    layout : "auto", "wide", "transposed" or "long"
        A column for each player, a row for each player, or rows of vote, player and action. "auto" refuses a file that
        could be more than one of them.
    plays : collection, optional
        The ids of the plays, if known from elsewhere. They settle an ambiguous layout.
    president : bool
        Voteview and pscl: keep the President's announced positions as votes.
    court : int, optional
        Supreme Court Database: the natural court.
    coding : "majority" or "direction", optional
        Supreme Court Database: whether a vote is majority, dissent or other (the default), or liberal or conservative.
    countries : list of str, optional
        unvotes: ISO codes or names.
    years : (first, last), optional
        unvotes: the years to keep.
    play_column, player_column, action_column : heading, position from 0, or a list of those, optional
        A long table has all three, a wide one the first, and a transposed one the second. Several columns of the play
        or the player are joined. Several of the action are one for each action, and mark it with a 1.
    ignore : heading, position from 0, or a list of those
        Columns to leave out. Those that plainly hold no votes are set aside anyway.
    header : bool
        False if the first row is data.
    encoding : str, optional
        The code page of a file that is not Unicode, such as "cp1250". By default it is taken to be Windows-1252.
    keep_last : bool
        Where a player has two actions in one play, keep that of the later row. By default it is an error.
    table : str, optional
        A workbook's sheet, or an object in an R file. Any reader also takes it after the path: "book.xlsx#votes".

    Returns
    -------
    Votes
        Its ``table`` is plays by players, whatever the file's layout.

    Examples
    --------
    >>> from pathlib import Path
    >>> from recovery import read_votes
    >>> _ = Path("votes.csv").write_text("vote,player,action\n1,Ann,yes\n1,Bob,no\n2,Ann,no\n2,Bob,no\n")
    >>> votes = read_votes("votes.csv")
    >>> print(votes.layout)
    long
    >>> print(votes.table)
          Ann Bob
    vote
    1     yes  no
    2      no  no
    """
    columns = play_column, player_column, action_column
    options = VoteOptions(layout, *columns, ignore, header, keep_last, encoding, table, plays)
    votes = read_any_votes(
        path, options, president=president, court=court, coding=coding, countries=countries, years=years
    )
    warn_of_cautions(votes.notes)
    return votes


def read_any_votes(path: str | PathLike[str], options: VoteOptions, **chosen: Any) -> Votes:
    """Do the same without warnings. ``chosen`` are the options for the known sources."""
    check_paths(path=path)
    path = Path(path)
    if unvotes.is_file(path, unvotes.VOTES) and not options.names_columns:
        votes = unvotes.read(path, chosen.get("countries"), chosen.get("years"))
    else:
        votes = from_fitting_sheet(partial(_from_content, options=options, chosen=chosen), path)

    publishers = voteview, pscl, scdb, unvotes
    for name, value in chosen.items():
        takers = [publisher.NAME for publisher in publishers if name in publisher.OPTIONS]
        if value is not None and value is not False and votes.layout not in takers:
            raise InputError(f"`{name}` is for {listed(takers)} files, and {path} is not one.")
    if options.ignores_columns and votes.layout in (pscl.NAME, unvotes.NAME):
        raise InputError(f"{path} is a {votes.layout} file, which has no columns to `ignore`.")
    return votes


def _from_content(path: Path, options: VoteOptions, chosen: dict[str, Any]) -> Votes:
    notes: list[str] = []
    content = read_content(path, notes, options.table, options.encoding)
    if isinstance(content, RList):
        return pscl.read(content, path, notes, bool(chosen.get("president")))
    grid = as_grid(content, path)
    if isinstance(content, pd.DataFrame) and isinstance(content.columns, pd.RangeIndex):  # a matrix with no names
        options = replace(options, header=False)
        grid = replace(grid, codes=grid.codes[1:], widths=grid.widths[1:], lines=grid.lines[:-1])
    sheet = sheet_in(grid, path, notes, has_header=options.header)
    could_be_long = options.layout in ("auto", "long") and (as_list(options.action_column) or not options.names_columns)
    if could_be_long and is_export(sheet):
        return read_long(sheet, options, Inputs())[0]
    if not options.names_columns:
        if voteview.holds_votes(sheet):
            sheet = sheet.without(*options.ignored(sheet))
            votes = voteview.read(sheet, bool(chosen.get("president")), options.keep_last, encoding=options.encoding)
            return _with_descriptions(votes, encoding=options.encoding)
        if scdb.holds_cases(sheet):
            sheet = sheet.without(*options.ignored(sheet))
            return scdb.read(sheet, chosen.get("court"), chosen.get("coding") or "majority", options.keep_last)
    del content, grid  # the sheet has all that is needed, and they may be large
    return votes_in(sheet, options)


def settling_layout(
    read: Callable[[VoteOptions], Votes], options: VoteOptions, inputs: str | PathLike[str] | None, columns: list[str]
) -> Votes:
    """Read votes, and let the ids in a file of the same plays' types or contexts settle an ambiguous layout."""
    try:
        return read(options)
    except AmbiguousLayout:
        if inputs is None:
            raise
        described = read_described(inputs, features=columns, encoding=options.encoding)
        if not described.has_ids:
            raise
    return read(replace(options, plays=described.table.index))


def _with_descriptions(votes: Votes, *, encoding: str | None) -> Votes:
    beside = votes.path.with_name(votes.path.name.replace("votes", "rollcalls"))
    if beside == votes.path or not beside.is_file():
        return votes
    described = read_described(beside, votes, encoding=encoding)
    if described.scope != votes.scope or not votes.table.index.isin(described.table.index).all():
        return replace(votes, notes=[*votes.notes, f"{beside.name} does not describe all these roll calls."])
    if n_unvoted := len(described.table) - len(votes.table):
        note = f"{beside.name} has {counted(n_unvoted, 'roll call')} with no votes in {votes.path.name}."
        votes.notes.append(Caution(f"{note} If you did not remove them, that file was cut short."))
    return replace(votes, contexts=described.table.loc[votes.table.index])


def read_described(
    path: str | PathLike[str],
    votes: PlayTable | None = None,
    features: Collection[object] = (),
    as_text: Collection[object] = (),
    table: str | None = None,
    *,
    encoding: str | None,
) -> PlayTable:
    """Read contexts of any kind, for some votes. ``features`` are the columns needed, and ``as_text`` no numbers."""
    if unvotes.is_file(Path(path), unvotes.ROLL_CALLS):
        return PlayTable(unvotes.roll_calls(Path(path)), Path(path), [], True)
    sheet = read_sheet(path, table, encoding=encoding)
    scope = ""
    if scdb.holds_cases(sheet) and (sheet.has("docketid") or sheet.has("justicename")):
        cases = scdb.cases(sheet)
        note = (
            f"Of the Supreme Court Database's columns, only {listed(cases)} are context. Put your own in another file."
        )
        return PlayTable(cases, sheet.path, [*sheet.notes, note], True)
    if voteview.holds_roll_calls(sheet):
        sheet, scope = voteview.roll_calls(sheet, {*features, *as_text})
    sheet = without_outcomes(keyed(sheet, votes.key_columns.play) if votes else sheet)
    plays = votes.ids if votes else None
    never_ids = {*map(str, features), *map(str, as_text), *feature_tables.sentences(sheet)}
    if plays is not None:
        never_ids.discard(plays.name)
    convert = partial(feature_tables.feature_table, as_text=as_text)
    return replace(play_table_in(sheet, plays, convert, never_ids, only=features), scope=scope)


def read_contexts(path: str | PathLike[str], *, encoding: str | None = None, table: str | None = None) -> pd.DataFrame:
    r"""Read contexts that may hold numbers, dates, categories and text.

    Cells may be missing. The outcome columns of the known sources are left out. Whatever was assumed or left out is
    given as a warning.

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
    >>> from recovery import read_contexts
    >>> _ = Path("bills.csv").write_text("vote,cost,area\n1,0.5,tax\n2,,roads\n")
    >>> print(read_contexts("bills.csv"))
          cost   area
    vote
    1      0.5    tax
    2      NaN  roads
    """
    described = read_described(path, table=table, encoding=encoding)
    warn_of_all(described.notes)
    return described.table


def read_player_features(
    path: str | PathLike[str], *, encoding: str | None = None, table: str | None = None
) -> pd.DataFrame:
    r"""Read a table with a row for each player, or the UNDP's workbook of indicators.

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
        Indexed by the players' names.

    Examples
    --------
    >>> from pathlib import Path
    >>> from recovery import read_player_features
    >>> _ = Path("members.csv").write_text("name,party,age\nAnn,Green,41\nBob,Blue,58\n")
    >>> print(read_player_features("members.csv"))
          party   age
    name
    Ann   Green  41.0
    Bob    Blue  58.0
    """
    notes: list[str] = []
    features = read_players(path, notes, table=table, encoding=encoding)
    warn_of_all(notes)
    return features


def read_players(
    path: str | PathLike[str],
    notes: list[str],
    players: Collection[str] = (),
    features: Collection[object] = (),
    as_text: Collection[object] = (),
    table: str | None = None,
    *,
    encoding: str | None,
) -> pd.DataFrame:
    """Read players' features. Known ``players`` help to find the column of names, which is none of ``features``."""
    sheet = read_sheet(path, table, encoding=encoding)
    if undp.holds_indicators(sheet):
        return undp.read(sheet)
    found = feature_tables.features_by_player(sheet, players, features, as_text)
    notes += sheet.notes
    return found
