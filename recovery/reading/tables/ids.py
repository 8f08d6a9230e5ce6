"""Find the column that identifies each row, by its heading or else by its cells."""

import re
from collections.abc import Collection, Sequence

import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from recovery.reading.tables.sheet import Sheet
from recovery.text.column import SEPARATOR, Column
from recovery.text.numerals import has_decimals, is_number_or_date, is_whole, plain_whole
from recovery.text.spelling import ACTION_LABELS, MISSING, action_label

# Headings, as keywords. Where a file has several of one list, the earliest wins.
PLAY_WORDS = (
    "rcid", "voteid", "playid", "play", "rollcall", "rollcallid", "rollnumber", "votenumber", "caseid", "id",
    "vote", "case", "bill", "resolution", "question", "item", "sample",
)  # fmt: skip
PLAYER_WORDS = (
    "player", "playerid", "member", "memberid", "voter", "legislator", "senator", "justice", "justicename",
    "country", "countrycode", "icpsr", "name",
)  # fmt: skip
ACTION_WORDS = ("action", "choice", "position", "castcode", "response", "value", "vote")
TARGET_WORDS = ("target", "to", "targetsource", "tofrom")
SOURCE_WORDS = ("source", "from", "sourcetarget", "fromto")

NEIGHBOURS = 20
MIN_COUNTED = 3  # rows, up to which votes may well all differ
MAX_SPELLINGS = 200  # of the labels in a column of actions
_ID_HEADING = re.compile(r"(?i:.*[\W_]id|rowid|icpsr)|.*[a-z]I[Dd]")


def is_headed_as_ids(sheet: Sheet, column: int) -> bool:
    """Recognise a heading such as people_id or voteId."""
    return bool(_ID_HEADING.fullmatch(sheet.header[column]))


def holds_actions(sheet: Sheet, column: int) -> bool:
    """Tell whether a column has nothing but the usual labels of actions."""
    cells = sheet.data[column]
    usual = ACTION_LABELS | MISSING
    return cells.n_distinct <= MAX_SPELLINGS and all(plain_whole(text.casefold()) in usual for text in cells.values)


def could_be_ids(sheet: Sheet, column: int) -> bool:
    """Tell whether a column's cells are mostly distinct, and neither fractions nor actions."""
    cells = sheet.data[column]
    n_distinct = cells.n_distinct
    if n_distinct <= MAX_SPELLINGS:
        n_distinct = len({text.casefold() for text in cells.values})
    if 2 * n_distinct < len(cells) or holds_actions(sheet, column):
        return False
    if "." not in cells.joined and "," not in cells.joined:
        return True
    return not any(has_decimals(text) and not is_whole(text) for text in cells.values)


def shares_labels(sheet: Sheet, column: int) -> bool:
    """Tell whether most of a column's values are in the next columns too. Such ids are a short table's votes."""
    own = sheet.data[column]
    if own.n_distinct > MAX_SPELLINGS:
        return False
    neighbours = [cells for cells in sheet.data[column + 1 :][:NEIGHBOURS] if cells.n_distinct <= MAX_SPELLINGS]
    labels = set(map(action_label, own.values)) - {""}
    shared = labels & {action_label(text) for cells in neighbours for text in cells.values}
    return 2 * len(shared) > len(labels) or not labels


def all_whole(cells: Column) -> bool:
    """Tell whether every cell is a whole number."""
    has_only_digits = cells.joined.replace(SEPARATOR, "").isdecimal() and not cells.has("")
    return has_only_digits or all(map(is_whole, cells.values))


def names_column(sheet: Sheet, but: Collection[int] = ()) -> int | None:
    """Return the column of players' names, passing over a player who is merely called Justice or Country."""
    columns = [k for k, word in enumerate(sheet.keywords) if word in PLAYER_WORDS]
    could_be_long = len(sheet.header) == 3  # and then its players may be numbered 0 and 1
    players = [k for k in columns if k > 0 and holds_actions(sheet, k) and not could_be_long]
    return sheet.find(PLAYER_WORDS, but=[*but, *players])


def id_column(sheet: Sheet) -> int | None:
    """Return the column of row ids: one headed like an id, or else the first if it looks like one."""
    headings = set(sheet.keywords)
    for word in filter(headings.__contains__, PLAY_WORDS + PLAYER_WORDS):
        column = sheet.keywords.index(word)
        if could_be_ids(sheet, column) or (column == 0 and _first_heading_means_ids(sheet, word)):
            return column
    if sheet.is_unnamed(0) or could_be_ids(sheet, 0):
        return 0
    return None


def _first_heading_means_ids(sheet: Sheet, word: str) -> bool:
    """Take a first column headed like an id at its word, unless it is a player: ID for Idaho, or Bill."""
    if sheet.header[0] == "ID" or word not in PLAY_WORDS:
        return False
    if word.endswith("id"):
        return True
    return all_whole(sheet.data[0]) and not holds_actions(sheet, 0)


def _starts_with_counter(sheet: Sheet) -> bool:
    """Tell whether the first column could be R's or pandas' row numbers."""
    return sheet.is_unnamed(0) and all_whole(sheet.data[0])


def _has_spare_counter(sheet: Sheet) -> bool:
    """Recognise row numbers in front of a second column that is surely the ids or names, in a table of any kind."""
    if not _starts_with_counter(sheet):
        return False
    if sheet.is_unnamed(1):
        return True
    heading = sheet.keywords[1]
    is_text = not any(map(is_number_or_date, sheet.data[1].values))
    if is_text and could_be_ids(sheet, 1) and not shares_labels(sheet, 1):
        return True
    if holds_actions(sheet, 1) and heading not in ("id", "vote", "play"):  # a player called Bill, say
        return False
    is_headed_like_ids = heading in (*PLAY_WORDS, *PLAYER_WORDS, *TARGET_WORDS, *SOURCE_WORDS)
    return is_headed_like_ids and (is_text or all_whole(sheet.data[1]))


def without_spare_counters(sheet: Sheet) -> Sheet:
    """Drop row numbers that stand before a column of ids or names."""
    while len(sheet.header) > 2 and _has_spare_counter(sheet):
        sheet = sheet.without(0)
    return sheet


def without_counter(sheet: Sheet) -> Sheet:
    """Drop row numbers that stand before whatever could be ids. Among actions, nothing else looks like ids."""
    if len(sheet.header) > 2 and _starts_with_counter(sheet) and could_be_ids(sheet, 1):
        is_votes = shares_labels(sheet, 1) and not (sheet.data[1].is_unique and sheet.n_rows > MIN_COUNTED)
        return sheet if is_votes else sheet.without(0)
    return sheet


def as_index(ids: Sequence[str] | Column, name: str) -> pd.Index:
    """Return ids, or a column's distinct ones, as integers if they all are, unless that would merge two.

    pandas and spreadsheets read them so too.
    """
    if isinstance(ids, Column):
        texts = pc.split_pattern(pa.array([ids.joined], pa.large_string()), SEPARATOR).flatten()
    else:
        texts = pa.array(ids, pa.large_string())
    if pc.all(pc.match_substring_regex(texts, r"^-?[0-9]{1,18}$")).as_py():  # 18 digits fit in 64 bits
        integers = pd.Index(texts.cast(pa.int64()).to_numpy(zero_copy_only=False, writable=True), name=name or None)
        if integers.is_unique or integers.nunique() == len(texts.unique()):
            return integers
    return pd.Index(texts.to_pylist(), name=name or None)
