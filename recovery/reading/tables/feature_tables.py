"""Tables whose columns may hold numbers, categories or text, with cells missing."""

from collections.abc import Collection

import numpy as np
import pandas as pd

from recovery.reading.tables.ids import PLAYER_WORDS, without_counter
from recovery.reading.tables.numbers import indexed, narrowed, numbers
from recovery.reading.tables.sheet import Sheet
from recovery.text.column import Column
from recovery.text.notes import Caution
from recovery.text.numerals import has_units, is_mostly_numbers, looks_numeric
from recovery.text.spelling import MISSING, TEXT_WORDS, clean_name, mean_words
from recovery.wording import listed


def feature_table(sheet: Sheet, as_text: Collection[object] = ()) -> pd.DataFrame:
    """Return floats for each column that is mostly numbers, and otherwise text. A word among numbers is an error."""
    columns = {}
    numeric = []
    with_units = []
    for k, (name, cells) in enumerate(zip(sheet.header, sheet.data, strict=True)):
        given = cells.map(lambda text: "" if text.casefold() in MISSING else text)
        if name not in as_text and is_mostly_numbers(given, looks_numeric):
            numeric.append(k)
            continue
        columns[name] = given.map(clean_name).cells_or_none
        if name not in as_text and has_units(given):
            with_units.append(f"{name!r} ({next(text for text in given.values if text and not looks_numeric(text))})")
    if with_units:
        sheet.notes.append(
            Caution(
                f"Read from {sheet.path.name} as categories, since the numbers have units: {listed(with_units)}. "
                "Remove the units to have them read as numbers."
            )
        )

    # The columns of numbers are read together, since they must share one decimal mark.
    figures = sheet.columns(numeric)
    columns |= dict(zip(figures.header, numbers(figures, missing=True).T, strict=True))
    return pd.DataFrame({name: columns[name] for name in sheet.header})


def sentences(sheet: Sheet) -> list[str]:
    """Return the headings of the columns of running text, which are no ids however distinct they are."""
    return [name for name, cells in zip(sheet.header, sheet.data, strict=True) if is_running_text(cells)]


def is_running_text(cells: Column) -> bool:
    """Tell sentences from labels."""
    return " " in cells.joined and mean_words(cells.take(slice(1000)).cells) >= TEXT_WORDS


def features_by_player(
    sheet: Sheet, players: Collection[str], features: Collection[object], as_text: Collection[object]
) -> pd.DataFrame:
    """Return a row for each player. Their column holds the most of ``players``, or is headed like names."""
    wanted = {name.casefold() for name in players}
    taken = [k for k, name in enumerate(sheet.header) if name in features]
    n_named = [
        0 if k in taken else len(wanted & {clean_name(text).casefold() for text in cells.values})
        for k, cells in enumerate(sheet.data)
    ]
    column = int(np.argmax(n_named)) if max(n_named) else sheet.find(PLAYER_WORDS, but=taken)
    if column is None:
        sheet = without_counter(sheet)
        column = next((k for k, name in enumerate(sheet.header) if name not in features), 0)
    elif column and sheet.is_unnamed(0):
        sheet = sheet.without(0)
        column = column - 1
    return indexed(*narrowed(sheet, column, features), lambda rest: feature_table(rest, as_text))
