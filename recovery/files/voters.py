"""The check of a wide or a transposed table: the columns of votes are those that share one small set of labels.

1. A column with more labels than a game may have is descriptive.
2. The *core* is the label that the most columns use, with those that over half of those columns use too.
3. A column of counts of the core's labels is a total.
4. A column that is mostly core labels holds votes, and vouches for all its labels.
5. Any other column holds votes if some label of its is vouched for, and the rest are few or rare.
"""

from collections import Counter
from typing import TypeAlias

import numpy as np

from recovery.files.assembly import as_actions
from recovery.files.ids import MAX_SPELLINGS, holds_actions, is_headed_as_ids
from recovery.files.notes import Caution
from recovery.files.sheet import Sheet
from recovery.files.spelling import VOTE_WORDS, action_label
from recovery.inputs.limits import MAX_ACTIONS
from recovery.wording import listed

# No player has one of these names, and such a column's codes may well be those of the votes.
DESCRIPTIVE_WORDS = (
    "party", "partycode", "term", "year", "session", "congress", "district", "result", "outcome", "decision", "passed",
    "round", "period", "treatment", "note", "notes", "remark", "remarks", "comment", "comments",
)  # fmt: skip
MAX_OWN_LABELS = 2  # that a player alone may use often
RARE = 0.1  # of a column's or a row's cells
EDGE_ROWS = 3  # at each end, among which a row may describe the columns
MIN_INNER_ROWS = 8

Labels: TypeAlias = dict[int, Counter[str]]
"""For some columns, how often each label occurs."""


def voting_columns(sheet: Sheet) -> list[int]:
    """Return the columns that hold votes. Give a caution for any that is kept although its labels are odd."""
    labels = _small_sets(sheet)
    if sheet.n_rows == 1:  # then the columns cannot be compared
        return list(labels)
    core = _core(labels)
    for column in _totals(sheet, labels, core):
        del labels[column]
    sure = {k for k, own in labels.items() if 2 * sum(own[label] for label in own.keys() & core) >= own.total()}
    n_vouching = Counter(label for k in sure for label in labels[k])

    voters = []
    odd = []
    for k, own in labels.items():
        strange = [label for label in own if label not in core and n_vouching[label] - (k in sure) == 0]
        is_often_strange = sum(own[label] for label in strange) > RARE * own.total()
        if not is_often_strange or len(strange) <= min(MAX_OWN_LABELS, len(own) - 1):
            voters.append(k)
            if is_often_strange and sheet.n_rows >= MIN_INNER_ROWS:
                odd.append(f"{sheet.header[k]!r} ({listed(map(repr, strange))})")
    if odd:
        sheet.notes.append(
            Caution(f"In {sheet.path.name}, no other column has the labels of {listed(odd)}. Name any that holds no "
                    "votes in `ignore`.")
        )  # fmt: skip
    filled = [k for k in voters if labels[k]]
    if len(filled) > 1:
        return voters
    if core.isdisjoint({*VOTE_WORDS, "0"}):
        return []
    return voters if len(voters) == len(sheet.header) else filled  # beside descriptions, a blank column proves nothing


def _small_sets(sheet: Sheet) -> Labels:
    """Count the labels of each column that has few, and is not headed as a description."""
    labels = {}
    spelled: dict[str, str] = {}
    for k, column in enumerate(sheet.data):
        if column.n_distinct > MAX_SPELLINGS or sheet.keywords[k] in DESCRIPTIVE_WORDS:
            continue
        if is_headed_as_ids(sheet, k) and not holds_actions(sheet, k):
            continue
        own: Counter[str] = Counter()
        for text, count in zip(column.values, column.counts.tolist(), strict=True):
            if text not in spelled:
                spelled[text] = action_label(text)
            own[spelled[text]] += count
        del own[""]
        if len(own) <= MAX_ACTIONS:
            labels[k] = own
    return labels


def _core(labels: Labels) -> set[str]:
    """Return the labels that most columns share. The usual words count as one label here, and so do 0 and 1."""
    kinds = [
        {"yes" if label in VOTE_WORDS else "0" if label == "1" else label for label in own} for own in labels.values()
    ]
    n_columns = Counter(kind for own in kinds for kind in own)
    if not n_columns:
        return set()
    commonest = max(n_columns, key=lambda kind: (n_columns[kind], kind == "yes", kind == "0", kind))
    n_beside = Counter(kind for own in kinds if commonest in own for kind in own)
    core = {kind for kind, count in n_beside.items() if 2 * count > n_columns[commonest]}
    if "0" in core:
        core.add("1")
    return core | VOTE_WORDS if "yes" in core else core


def _totals(sheet: Sheet, labels: Labels, core: set[str]) -> list[int]:
    """Return the columns of small whole numbers that count one label, or all the rest, in the others."""
    plain = [k for k, own in labels.items() if own.keys() <= core]
    counts = [k for k, own in labels.items() if not own.keys() <= core and all(map(str.isdecimal, own))]
    if len(plain) < 2 or not 0 < len(counts) <= len(plain):
        return []
    codes, used = as_actions([sheet.data[k] for k in plain])
    tallies = [(codes == code).sum(axis=1) for code in range(-1, len(used))]
    tallies += [len(plain) - tally for tally in tallies]
    totals = []
    for k in counts:
        column = sheet.data[k]
        numbers = np.array([float(action_label(text) or "nan") for text in column.values])[column.codes]
        if any(np.array_equal(numbers, tally) for tally in tallies):
            totals.append(k)
    return totals


def without_descriptive_rows(sheet: Sheet, voters: list[int]) -> Sheet:
    """Drop rows at either end whose cells are like no votes in between, as a row of parties or of dates is."""
    if sheet.n_rows < 2 * EDGE_ROWS + MIN_INNER_ROWS:
        return sheet
    inner = slice(EDGE_ROWS, -EDGE_ROWS)
    edges = np.r_[:EDGE_ROWS, sheet.n_rows - EDGE_ROWS : sheet.n_rows]
    spellings = {text for k in voters for text in sheet.data[k].values_in(inner)}
    usual = {"", *VOTE_WORDS, *map(action_label, spellings)}
    odd = []
    for row in edges:
        cells = Counter(sheet.data[k][row] for k in voters)
        n_filled = sum(count for text, count in cells.items() if action_label(text))
        n_strange = sum(count for text, count in cells.items() if action_label(text) not in usual)
        if n_strange >= max(2, (1 - 2 * RARE) * n_filled):
            odd.append(row)
    if not odd:
        return sheet
    where = f"row{'s' * (len(odd) > 1)} {listed(sheet.lines[odd])}"
    sheet.notes.append(Caution(f"Left out {where} of {sheet.path.name}, since no other row has such labels."))
    return sheet.rows(np.delete(np.arange(sheet.n_rows), odd))
