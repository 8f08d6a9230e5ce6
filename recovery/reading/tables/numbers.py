"""Turn a sheet's cells into numbers, and index them by a column of names."""

import re
from collections.abc import Callable, Collection
from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd

from recovery.aliases import Array
from recovery.errors import InputError
from recovery.reading.tables.ids import PLAYER_WORDS
from recovery.reading.tables.sheet import Sheet
from recovery.text.column import SEPARATOR, Column
from recovery.text.numerals import MINUS, parse_number, uses_decimal_commas
from recovery.text.spelling import MISSING, keyword, respell
from recovery.wording import counted


def numbers(sheet: Sheet, *, missing: bool = False) -> Array:
    """Return a sheet's cells as finite numbers, with decimal points or with decimal commas throughout.

    With ``missing``, a cell that marks a missing value is NaN.
    """
    decimal_comma = uses_decimal_commas(sheet.data)
    values = np.empty((len(sheet.data), sheet.n_rows))
    faults = []
    for k, column in enumerate(sheet.data):
        distinct = _distinct_numbers(column, decimal_comma)
        values[k] = distinct[column.codes]
        if not np.isfinite(distinct).all():
            is_wrong = ~np.isfinite(values[k])
            if missing:
                is_wrong &= ~column.where(lambda text: text.casefold() in MISSING)
            if is_wrong.any():
                faults.append((int(is_wrong.argmax()), k))
    if faults:
        row, k = min(faults)
        raise sheet.error(row, k, _why_not_a_number(sheet.data[k][row].replace(MINUS, "-")))
    return values.T


def _distinct_numbers(column: Column, decimal_comma: bool) -> Array:
    """Return the number that each of a column's values stands for, or NaN."""
    is_odd = "_" in column.joined or (decimal_comma and "." in column.joined)  # Python would read 1_0 as 10
    if not is_odd:
        with suppress(ValueError):  # most columns have only plain numbers, which need no pattern
            plain = column.joined.replace(",", ".") if decimal_comma else column.joined
            return np.fromiter(map(float, plain.split(SEPARATOR)), float, column.n_distinct)
    return np.array([parse_number(text, decimal_comma=decimal_comma) for text in column.values])


def _why_not_a_number(text: str) -> str:
    if text.casefold() in MISSING:
        return "the value is missing. Fill it in, or remove this row or column."
    if re.fullmatch(r"[+-]?[\d.,\s]+", text):
        return f"{text!r} is ambiguous. Use one decimal mark throughout, and no thousands separators."
    return f"{text!r} is not a number. Correct it, or remove the column if it holds text."


def number_table(sheet: Sheet) -> pd.DataFrame:
    """Return a sheet of numbers as a frame."""
    return pd.DataFrame(numbers(sheet), columns=sheet.header, copy=False)


def narrowed(sheet: Sheet, column: int | None, wanted: Collection[object]) -> tuple[Sheet, Any]:
    """Return a sheet of just a column of ids and some wanted ones, if it has them all, and where the ids now are."""
    names = set(respell(map(str, wanted), sheet.header))
    if not names or not names <= set(sheet.header):
        return sheet, column
    kept = [k for k, name in enumerate(sheet.header) if k == column or name in names]
    return sheet.columns(kept), None if column is None else kept.index(column)


def indexed(sheet: Sheet, column: int, convert: Callable[[Sheet], pd.DataFrame] = number_table) -> pd.DataFrame:
    """Return the cells beside a column of names. A row given twice must say the same both times."""
    names = pd.Index(sheet.names(column), name=sheet.header[column] or None)
    rest = sheet.without(column)
    rest.check_header(of_actions=keyword(sheet.header[column]) in (*PLAYER_WORDS, ""))
    if not rest.header:
        raise InputError(f"{sheet.path} has only the column {sheet.header[column]!r}. Check its separator.")
    table = convert(rest).set_axis(names)
    return table if names.is_unique else table[~repeated_rows(sheet, column, table)]


def repeated_rows(sheet: Sheet, column: int, table: pd.DataFrame) -> Array:
    """Mark the rows of a sheet's table whose label an earlier row has, and refuse any that differs from that row."""
    labels = table.index
    if labels.has_duplicates:
        codes, _ = labels.factorize()
        first = np.unique(codes, return_index=True)[1][codes]  # the first row with each row's label
        content = pd.util.hash_pandas_object(table, index=False).to_numpy()
        differs = content != content[first]
        if differs.any():
            row = int(differs.argmax())
            message = f"{labels[row]!r} is also in row {sheet.lines[first[row]]}, with other values. Keep one."
            raise sheet.error(row, column, message)
        sheet.notes.append(f"{counted(labels.duplicated().sum(), 'repeated row')} of {sheet.path.name} counted once.")
    return labels.duplicated()
