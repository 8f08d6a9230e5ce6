"""Tables whose columns share a few labels, and yet are no players: a long table's ids, and counts."""

import math
import re
from itertools import combinations

import numpy as np
import pandas as pd

from recovery.reading.tables.ids import all_whole, holds_actions
from recovery.reading.tables.sheet import Sheet
from recovery.text.notes import Caution
from recovery.text.spelling import VOTE_WORDS, action_label, names_an_action

LONG_WORDS = ("group", "choice", "action", "signal", "round", "period")
_WHO = re.compile("(role|seat|subj|subject|participant|player|member|person|id)(id|no|code)?|.*idingroup")
COUNT_WORDS = {"number", "count", "total", "n"}
MAX_CODINGS = 6  # the columns with shared labels that a long table of votes might have
MAX_IDS = 12  # the first columns that could be ids
MAX_ROWS = 5_000
MIN_DENSITY = 0.3  # the share of all combinations of the ids that have a row
FALSE_ALARM = 1e-3


def looks_long(sheet: Sheet, voters: list[int]) -> bool:
    """Tell whether a table is headed as a long one is, or two to four of its columns are such a table's ids.

    Those each repeat their values, but together tell nearly all the rows apart.
    """
    repeating = [k for k, cells in enumerate(sheet.data) if 2 <= cells.n_distinct <= len(cells) / 2]
    headed = [k for k in repeating if sheet.keywords[k] in LONG_WORDS or _WHO.fullmatch(sheet.keywords[k])]
    players = [k for k in headed if k in voters or (_WHO.fullmatch(sheet.keywords[k]) and all_whole(sheet.data[k]))]
    if players and len(headed) > 1:
        return True
    ids = [k for k in repeating[: 3 * MAX_IDS] if not sheet.data[k].has("") and not holds_actions(sheet, k)][:MAX_IDS]
    keys = [key for size in (2, 3, 4) for key in combinations(ids, size)]
    n_cells = {key: math.prod(sheet.data[k].n_distinct for k in key) for key in keys}
    n_rows = min(sheet.n_rows, MAX_ROWS)
    for key in sorted(keys, key=n_cells.__getitem__):
        if n_cells[key] <= 0.9 * sheet.n_rows or n_rows <= 4:
            continue
        n_told = n_rows - pd.DataFrame({k: sheet.data[k].codes[:n_rows] for k in key}).duplicated().sum()
        if n_told <= 0.9 * n_rows:
            continue
        n_voting = len(set(key).intersection(voters))
        is_dense = sheet.n_rows >= MIN_DENSITY * n_cells[key]
        if len(voters) <= MAX_CODINGS and len(key) == 2 and (n_voting < 2 or len(sheet.header) == 3):
            return is_dense or not VOTE_WORDS.isdisjoint(labels_in(sheet, voters))
        if not n_voting:  # a wide table's play may take several columns too
            return False
        log_chance = np.log1p(-np.arange(n_told) / n_cells[key]).sum()  # that so many random rows would all differ
        if n_told >= 0.99 * n_rows and log_chance < math.log(FALSE_ALARM / len(keys)):
            return True
    return False


def labels_in(sheet: Sheet, columns: list[int]) -> set[str]:
    """Return the labels that some columns use."""
    return {action_label(text) for k in columns for text in sheet.data[k].values} - {""}


def looks_like_counts(sheet: Sheet, voters: list[int], by_player: bool) -> bool:
    """Tell whether a run of whole numbers is headed as counts are. From 0 to 3 or more, any phrase is such a heading.

    That run under other headings may be ratings, and gets a caution unless they are numbered.
    """
    labels = labels_in(sheet, voters)
    if len(labels) < 3 or not all(map(str.isdecimal, labels)) or np.ptp(list(map(int, labels))) >= 2 * len(labels):
        return False
    headings = [sheet.header[k] for k in voters]
    words = [re.split(r"[\W_]+", heading.casefold()) for heading in headings]
    n_counted = sum(own[0] in COUNT_WORDS or (len(own) < 4 and not VOTE_WORDS.isdisjoint(own)) for own in words)
    if not by_player and labels >= {"0", "1", "2", "3"} and not all(re.search(r"\d", name) for name in headings):
        sheet.notes.append(Caution(f"The numbers in {sheet.path.name} were read as actions. Counts cannot be used."))
        n_counted = max(n_counted, sum(" " in name and name.split()[-1].islower() for name in headings))
    return 2 * n_counted > len(voters)


def columns_of_actions(sheet: Sheet, voters: list[int]) -> list[str]:
    """Return the headings that name actions, if most do, or if no row has a 1 under two of them."""
    headed = [k for k in voters if names_an_action(sheet.header[k])]
    n_marked = sum(sheet.data[k].where(lambda text: action_label(text) == "1").astype(int) for k in headed)
    are_marks = labels_in(sheet, headed) <= {"0", "1"} and np.max(n_marked) == 1
    return [sheet.header[k] for k in headed] if len(headed) > 1 and (2 * len(headed) > len(voters) or are_marks) else []
