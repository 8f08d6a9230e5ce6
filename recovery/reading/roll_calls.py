"""From a file of votes with any labels, and contexts of any kind, to what a game's ``fit`` takes."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import partial
from os import PathLike
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd

from recovery.arguments import check_paths, either
from recovery.display import Summarised
from recovery.encoding.columns import kind_of
from recovery.encoding.encoder import ContextEncoder
from recovery.encoding.glove import EncodedPath
from recovery.errors import InputError
from recovery.inputs.labels import as_names
from recovery.reading.publishers import voteview
from recovery.reading.readers import WHY_CONTEXT, read_any_votes, read_described, read_players, settling_layout
from recovery.reading.tables.groups import match_groups, read_groups
from recovery.reading.tables.matching import file_order, match_plays, rows_for
from recovery.reading.tables.outcomes import without_tallies
from recovery.reading.tables.play_tables import PlayTable
from recovery.reading.votes.coding import LabelList
from recovery.reading.votes.recoding import non_player_notes, part_time_notes, recode, spelling_notes
from recovery.reading.votes.vote_options import Columns, VoteOptions
from recovery.reading.votes.votes import Votes
from recovery.text.notes import warn_of_cautions
from recovery.text.numerals import plain_whole
from recovery.text.spelling import TEXT_WORDS, mean_words, respell
from recovery.wording import counted, listed

BLOC_WORDS = ("bloc", "party", "group")


@dataclass(frozen=True, repr=False)
class RollCalls(Summarised):
    r"""Roll calls that are ready for `KStepGame` or `TransferableGame`, from `read_roll_calls`.

    Attributes
    ----------
    contexts, actions : DataFrame
        The same plays, in the same order. Actions are labels, and NA where missing.
    encoder : ContextEncoder
        Unfitted, to be given to the game. It reads the columns as was asked.
    blocs : Series or None
        Each player's bloc, or else their party where the publisher gives it.
    player_features : DataFrame or None
        If they were asked for, a row for each column of ``actions``.
    notes : list of str
        What was read, how it was coded, and what was assumed or left out.
    groups : Series or None
        Each play's group, if a file of them was given.
    order : Series or None
        Each play's place in the file, since the plays here are sorted by id. `audit` takes it.

    Examples
    --------
    >>> from pathlib import Path
    >>> from recovery import KStepGame, read_roll_calls
    >>> _ = Path("votes.csv").write_text("vote,Ann,Bob\n1,yes,no\n2,abstain,no\n3,yes,yes\n")
    >>> _ = Path("bills.csv").write_text("vote,area\n1,tax\n2,roads\n3,tax\n")
    >>> data = read_roll_calls("votes.csv", "bills.csv")
    >>> print(data.contexts.join(data.actions))
           area      Ann  Bob
    vote
    1       tax      yes   no
    2     roads  abstain   no
    3       tax      yes  yes
    >>> game = KStepGame(encoder=data.encoder)
    """

    contexts: pd.DataFrame
    actions: pd.DataFrame
    encoder: ContextEncoder
    blocs: pd.Series | None
    player_features: pd.DataFrame | None
    notes: list[str]
    groups: pd.Series | None = None
    order: pd.Series | None = None

    _shown_tables = ("actions", "contexts")


def read_roll_calls(
    votes: str | PathLike[str],
    context: str | PathLike[str] | None = None,
    *,
    blocs: str | PathLike[str] | None = None,
    player_features: str | PathLike[str] | None = None,
    columns: Iterable[str] = (),
    categorical: Iterable[str] = (),
    text: Iterable[str] = (),
    n_components: int = 50,
    glove: str | PathLike[str] | None = None,
    yes: LabelList = None,
    no: LabelList = None,
    missing: LabelList = None,
    blank: str | None = None,
    layout: str = "auto",
    min_minority: float = 0.0,
    min_votes: int = 0,
    president: bool = False,
    court: int | None = None,
    coding: str | None = None,
    countries: Iterable[str] | None = None,
    years: tuple[int, int] | None = None,
    groups: str | PathLike[str] | None = None,
    play_column: Columns = None,
    player_column: Columns = None,
    action_column: Columns = None,
    ignore: Columns = (),
    header: bool = True,
    encoding: str | None = None,
    keep_last: bool = False,
    table: str | None = None,
    contexts: str | PathLike[str] | None = None,
) -> RollCalls:
    r"""Read, code, match and filter roll calls, as ``lagrec fit`` and ``lagrec transfer`` do.

    Parameters
    ----------
    votes : path
        The table of votes, in any layout that `read_votes` reads.
    contexts, context : path, optional
        A row for each play, matched by id. The known publishers' files bring their own. These are two names for one
        argument, which may also come second.
    blocs, player_features : path, optional
        A row for each player. Players with no row of features are left out, and the rest take that file's names.
    columns : list of str
        Use only these columns of the context.
    categorical, text, n_components, glove
        As in `ContextEncoder`. ``categorical`` may also name columns of the players' features.
    yes, no, missing
        Labels to merge into "yes" and "no", as in `Votes.binary`, and labels to leave out. Without the first two, each
        label is an action.
    blank : str, optional
        Count a blank as this action. Blanks are filled after the filters, which therefore do not count them.
    layout, president, court, coding, countries, years
        As in `read_votes`.
    min_minority, min_votes
        As in `Votes.filter`.
    groups : path, optional
        A label for each play, matched by id.
    play_column, player_column, action_column, ignore, header, keep_last, table
        As in `read_votes`.
    encoding : str, optional
        The code page of each of the files that is not Unicode.

    Returns
    -------
    RollCalls
        The contexts and the actions, for the same plays in the same order, and an encoder for the contexts.

    Examples
    --------
    >>> from pathlib import Path
    >>> from recovery import read_roll_calls
    >>> _ = Path("votes.csv").write_text("vote,Ann,Bob\n1,yes,no\n2,,no\n3,yes,yes\n")
    >>> _ = Path("bills.csv").write_text("vote,area\n1,tax\n2,roads\n3,tax\n")
    >>> print(read_roll_calls("votes.csv", "bills.csv", blank="abstain").actions)
              Ann  Bob
    vote
    1         yes   no
    2     abstain   no
    3         yes  yes
    """
    context = either(contexts=contexts, context=context)
    check_paths(votes=votes, contexts=context, blocs=blocs, player_features=player_features, glove=glove, groups=groups)
    columns = [str(name) for name in as_names(columns)]
    categorical = [str(name) for name in as_names(categorical)]
    text = [str(name) for name in as_names(text)]
    options = VoteOptions(layout, play_column, player_column, action_column, ignore, header, keep_last, encoding, table)
    chosen: dict[str, Any] = {
        "president": president,
        "court": court,
        "coding": coding,
        "countries": countries,
        "years": years,
    }
    raw = settling_layout(partial(read_any_votes, votes, **chosen), options, context, columns)
    coded, blank, summary = recode(raw, yes, no, missing, blank)
    described = _descriptions(raw, context, columns, as_text=categorical + text, encoding=encoding)
    plays, matched, matching_notes = match_plays(coded, described)  # before a filter upsets a match by position
    codings = [raw.named().table.loc[plays], coded.table.loc[plays]]
    matched = without_tallies(_chosen_columns(matched, columns), codings, described.path, matching_notes)
    kept = replace(coded, table=coded.table.loc[plays], contexts=matched).filter(min_minority, min_votes)
    matched = matched.loc[kept.table.index]
    named = kept.named()
    actions = named.table
    notes = [summary, *kept.notes, *described.notes, *matching_notes, *non_player_notes(actions)]
    notes += spelling_notes(coded.counts.index)
    if blank:
        notes += part_time_notes(actions)
        was_blank = raw.table.isna().loc[kept.table.index, kept.table.columns]
        actions = actions.mask(was_blank.to_numpy(), blank)

    roster = Roster(list(actions.columns), {} if kept.players is None else kept.players["name"].to_dict())
    parties = None if named.players is None else named.players.get("party")
    if blocs is not None:
        parties = read_blocs(Path(blocs), roster, notes, encoding=encoding)
    features = None
    if player_features is not None:
        found = read_features(Path(player_features), roster, categorical, notes, encoding=encoding)
        features = found.table
        actions = actions[list(found.keys)].rename(columns=found.keys)
        parties = None if parties is None else parties.rename(index=found.keys)
        categorical = [name for name in categorical if name in matched or name not in found.headings]
    found_groups = None if groups is None else read_groups(groups, coded, encoding=encoding)
    labels, group_notes = match_groups(coded, found_groups, actions.index)
    notes += options.reach(missing, context or groups or blocs or player_features, blocs or player_features)

    notes = list(dict.fromkeys(notes + group_notes))
    warn_of_cautions(notes)
    if glove is not None and encoding is not None:
        glove = EncodedPath(glove, encoding)
    encoder = ContextEncoder(categorical=categorical, text=text, n_components=n_components, glove=glove)
    return RollCalls(matched, actions, encoder, parties, features, notes, labels, file_order(coded, actions.index))


def _descriptions(
    votes: Votes, context: str | PathLike[str] | None, columns: list[str], as_text: list[str], *, encoding: str | None
) -> PlayTable:
    """Return the contexts in a file, or else those that came with the votes."""
    if context is not None:
        return read_described(context, votes, columns, as_text, encoding=encoding)
    if votes.contexts is None:
        raise InputError(
            f"{votes.path} does not describe its votes. {WHY_CONTEXT} Give a file with a row for each play, such as "
            "its topic, text or date, with `contexts`."
        )
    return PlayTable(votes.contexts, votes.path, [], has_ids=True)


def _chosen_columns(contexts: pd.DataFrame, columns: list[str]) -> pd.DataFrame:
    """Return the named columns, whatever the case of their names, or all of them if none is named."""
    if not columns:
        return contexts
    columns = respell(columns, contexts.columns)
    if unknown := [name for name in columns if name not in contexts]:
        raise InputError(
            f"`columns` names {listed(map(repr, unknown))}, but the context has {listed(contexts.columns, 20)}."
        )
    return contexts[list(dict.fromkeys(columns))]


class Roster(NamedTuple):
    """The players' names in the votes, and those names by number where the publisher numbers them."""

    names: list[str]
    by_number: dict[str, str]


class Features(NamedTuple):
    """The usable features, each player's key in their file by their name in the votes, and all of its headings."""

    table: pd.DataFrame
    keys: dict[str, str]
    headings: list[str]


def _read_by_name_or_number(
    path: Path, roster: Roster, as_text: list[str], notes: list[str], *, encoding: str | None
) -> tuple[pd.DataFrame, dict[str, str]]:
    """Return the rows of the players who have one, and every player's name in the votes by their key in this file."""
    table = read_players(path, notes, [*roster.names, *roster.by_number], as_text=as_text, encoding=encoding)
    unpadded = table.rename(index=lambda key: str(int(key)) if key.isdecimal() else key)  # as ICPSR numbers may be
    if any(number != name for number, name in roster.by_number.items()) and unpadded.index.isin(roster.by_number).any():
        table = unpadded
        names = roster.by_number
    else:
        names = {name: name for name in roster.names}
    return rows_for(table, pd.Index(names), path), names


def read_blocs(path: Path, roster: Roster, notes: list[str], *, encoding: str | None) -> pd.Series:
    """Return each player's bloc, from the column named bloc, party or group, or else the only one."""
    table, names = _read_by_name_or_number(path, roster, [], notes, encoding=encoding)
    candidates = [name for name in table if name.casefold() in BLOC_WORDS] or table.columns.tolist()
    if table.empty or len(candidates) != 1:
        raise InputError(f"{path} needs a column of these players' names ({listed(names, 3)}), and one named bloc.")
    blocs = table[candidates[0]].dropna()
    return blocs.map(lambda bloc: plain_whole(str(bloc))).rename(index=names)


def read_features(
    path: Path, roster: Roster, categorical: list[str], notes: list[str], *, encoding: str | None
) -> Features:
    """Return the features of the players who have a row, adding to ``notes`` whatever is left out."""
    categorical = [*categorical, *voteview.MEMBER_CODES]
    table, names = _read_by_name_or_number(path, roster, categorical, notes, encoding=encoding)
    if len(table) < 2:
        raise InputError(f"{path} needs a row for each player, under the names in the votes: {listed(names, 3)}.")
    if lacking := [name for key, name in names.items() if key not in table.index]:
        notes.append(f"Left out {counted(len(lacking), 'player')} with no row in {path.name}: {listed(lacking)}.")

    table = table.astype({name: "category" for name in categorical if name in table})
    identifiers = [name for name in table if _only_identifies(table[name])]
    if len(identifiers) == table.shape[1]:
        raise InputError(f"{path} has only labels that no two players share, which say nothing of a new player.")
    if identifiers:
        notes.append(f"Not used from {path.name}, since no two players share a value: {listed(identifiers)}.")
    keys = {names[key]: key for key in table.index}
    return Features(table.drop(columns=identifiers), keys, table.columns.tolist())


def _only_identifies(column: pd.Series) -> bool:
    """Recognise short labels that all differ, such as full names."""
    is_worded = kind_of(column) in ("category", "text")
    return is_worded and column.is_unique and mean_words(column.dropna().astype(str)) < TEXT_WORDS
