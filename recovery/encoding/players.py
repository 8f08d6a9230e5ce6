"""Read what is known of the players in some roll calls: their blocs, or their features."""

from pathlib import Path
from typing import NamedTuple

import pandas as pd

from recovery.encoding.columns import kind_of
from recovery.errors import InputError
from recovery.files.matching import rows_for
from recovery.files.numerals import plain_whole
from recovery.files.spelling import TEXT_WORDS, mean_words
from recovery.sources import voteview
from recovery.sources.readers import read_players
from recovery.wording import counted, listed

BLOC_WORDS = ("bloc", "party", "group")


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
    path: Path, roster: Roster, as_text: list[str], notes: list[str]
) -> tuple[pd.DataFrame, dict[str, str]]:
    """Return the rows of the players who have one, and every player's name in the votes by their key in this file."""
    table = read_players(path, notes, [*roster.names, *roster.by_number], as_text=as_text)
    unpadded = table.rename(index=lambda key: str(int(key)) if key.isdecimal() else key)  # as ICPSR numbers may be
    if any(number != name for number, name in roster.by_number.items()) and unpadded.index.isin(roster.by_number).any():
        table = unpadded
        names = roster.by_number
    else:
        names = {name: name for name in roster.names}
    return rows_for(table, pd.Index(names), path), names


def read_blocs(path: Path, roster: Roster, notes: list[str]) -> pd.Series:
    """Return each player's bloc, from the column named bloc, party or group, or else the only one."""
    table, names = _read_by_name_or_number(path, roster, [], notes)
    candidates = [name for name in table if name.casefold() in BLOC_WORDS] or table.columns.tolist()
    if table.empty or len(candidates) != 1:
        raise InputError(f"{path} needs a column of these players' names ({listed(names, 3)}), and one named bloc.")
    blocs = table[candidates[0]].dropna()
    return blocs.map(lambda bloc: plain_whole(str(bloc))).rename(index=names)


def read_features(path: Path, roster: Roster, categorical: list[str], notes: list[str]) -> Features:
    """Return the features of the players who have a row, adding to ``notes`` whatever is left out."""
    categorical = [*categorical, *voteview.MEMBER_CODES]
    table, names = _read_by_name_or_number(path, roster, categorical, notes)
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
