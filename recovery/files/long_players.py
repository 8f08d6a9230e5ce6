"""Tell the players of a long table apart: one may be spelled in two ways, and two may share a name."""

from collections import Counter

import numpy as np

from recovery.files.column import Column, combined, count_pairs
from recovery.files.ids import is_headed_as_ids
from recovery.files.notes import Caution
from recovery.files.sheet import Sheet
from recovery.wording import listed


def players_in(sheet: Sheet, columns: list[int], plays: Column, spare: list[int]) -> Column:
    """Return each row's player, from their own ``columns`` and from any ids among the ``spare`` ones."""
    players = _merging_cases(combined([sheet.named(k) for k in columns], "{} {}".format), plays)
    for k in spare:
        ids = sheet.data[k]
        if not is_headed_as_ids(sheet, k) or ids.has(""):
            continue
        if _refines(ids, players):
            return _parting_namesakes(sheet, players, k)
        if _refines(players, ids) and count_pairs(plays, ids) == count_pairs(plays, players):
            _caution_against_renaming(sheet, players, k)
    return players


def _merging_cases(players: Column, plays: Column) -> Column:
    """Take Smith and SMITH for one player, unless some play has two such names."""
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


def _parting_namesakes(sheet: Sheet, players: Column, column: int) -> Column:
    """Add their ids to the names of players who share one."""
    ids = sheet.data[column]
    shared = _shared(ids, players)
    sheet.notes.append(
        f"In {sheet.path.name}, several players are named {listed(map(repr, shared))}. They were told apart by "
        f"{sheet.header[column]!r}."
    )
    return combined([players, ids], lambda name, own: f"{name} ({own})" if name in shared else name)


def _caution_against_renaming(sheet: Sheet, players: Column, column: int) -> None:
    """One id under two names may be a player who was renamed, or a seat that changed hands."""
    ids = sheet.data[column]
    first = _shared(players, ids)[0]
    names = players.take(ids.where(first.__eq__)).values
    heading = sheet.header[column]
    sheet.notes.append(
        Caution(
            f"In {sheet.path.name}, {listed(map(repr, names))} have the same {heading!r}, but were kept apart. To "
            f"have one player for each id, use `player_column={heading!r}`."
        )
    )
