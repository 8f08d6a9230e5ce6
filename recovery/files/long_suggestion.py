"""Guess the columns of a long table under unknown headings. A guess is only ever shown in a refusal, never used."""

import re
from collections.abc import Collection
from itertools import combinations

import numpy as np

from recovery.files.column import Column, count_pairs
from recovery.files.ids import ACTION_WORDS, holds_actions
from recovery.files.long_layout import has_few_labels
from recovery.files.refusals import heading_of
from recovery.files.sheet import Sheet
from recovery.files.spelling import VOTE_WORDS, action_label
from recovery.files.vote_options import Roles

MAX_COLUMNS = 30
NEARLY_ALL = 0.9  # of the rows, since a few may be repeats
MIN_DENSITY = 0.3  # the share of all pairs of a play and a player that have a row
_PLAYER = re.compile(
    "name|nom|member|people|person|voter|player|mandat|subject|participant|deput|legisl|justice|countr"
)
_PLAY = re.compile("poll|vote|roll|bill|play|round|period|divis|motion|case|item|abstimm|scrutin")


def key_pair(sheet: Sheet, not_both: Collection[int] = ()) -> tuple[int, int] | None:
    """Return the likeliest play and player: two columns that each repeat, but together tell the rows apart."""
    repeating = [
        k
        for k, cells in enumerate(sheet.data[:MAX_COLUMNS])
        if 2 <= cells.n_distinct <= len(cells) / 2 and not cells.has("") and not holds_actions(sheet, k)
    ]
    sizes = {
        (a, b): sheet.data[a].n_distinct * sheet.data[b].n_distinct
        for a, b in combinations(repeating, 2)
        if a not in not_both or b not in not_both
    }
    enough = NEARLY_ALL * sheet.n_rows
    for pair in sorted(sizes, key=sizes.__getitem__):
        if sizes[pair] > enough and count_pairs(sheet.data[pair[0]], sheet.data[pair[1]]) > enough:
            play, player = sorted(pair, key=lambda k: _likeness_to_players(sheet, k))
            return play, player
    return None


def _likeness_to_players(sheet: Sheet, column: int) -> tuple[int, int]:
    """Go by the heading, and then take the column with fewer values for the players."""
    heading = sheet.keywords[column]
    return 2 * bool(_PLAYER.search(heading)) - bool(_PLAY.search(heading)), -sheet.data[column].n_distinct


def suggest_long(sheet: Sheet, named: Roles) -> dict[str, object]:
    """Return options that read the table as long, or none if it does not look so."""
    others = sheet.without(*named.action)
    pair = key_pair(others)
    keys = [] if pair is None else [sheet.places.index(others.places[k]) for k in pair]
    unnamed = [k for k in keys if k not in (*named.play, *named.player)]
    play = named.play or unnamed[:1]
    player = named.player or [k for k in unnamed if k not in play][-1:]
    if not play or not player:
        return {}
    action = named.action or _likeliest_action(sheet, play, player)
    if not action:
        return {}
    is_dense = sheet.n_rows >= MIN_DENSITY * sheet.data[play[0]].n_distinct * sheet.data[player[0]].n_distinct
    if not (is_dense or any(named) or _has_words(sheet.data[action[0]])):  # any two varied columns may make a key
        return {}
    headings = [[heading_of(sheet, k) for k in columns] for columns in (play, player, action)]
    return {
        f"{role}_column": own[0] if len(own) == 1 else own for role, own in zip(Roles._fields, headings, strict=True)
    }


def _likeliest_action(sheet: Sheet, play: list[int], player: list[int]) -> list[int]:
    """Return a column of few labels that describes neither the play nor the player, or a column for each action."""
    keys = [sheet.data[play[0]], sheet.data[player[0]]]
    few = [k for k, cells in enumerate(sheet.data) if k not in (*play, *player) and has_few_labels(cells)]
    marks = [k for k in few if set(map(action_label, sheet.data[k].values)) <= {"0", "1", ""}]
    n_marked = sum(sheet.data[k].where(lambda text: action_label(text) == "1") * 1 for k in marks)
    if len(marks) > 1 and np.mean(n_marked == 1) > NEARLY_ALL and np.max(n_marked) == 1:
        return marks

    def likeness(k: int) -> tuple[bool, bool, int]:
        return _has_words(sheet.data[k]), sheet.keywords[k] in ACTION_WORDS, -sheet.data[k].n_distinct

    varying = [k for k in few if all(count_pairs(key, sheet.data[k]) > key.n_distinct for key in keys)]
    return [max(varying, key=likeness)] if varying else []


def _has_words(cells: Column) -> bool:
    return not VOTE_WORDS.isdisjoint(map(action_label, cells.values))
