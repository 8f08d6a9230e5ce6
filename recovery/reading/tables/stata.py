"""The table in a Stata file, with its value labels and in its code page."""

import io
import warnings
from collections.abc import Callable

import numpy as np
import pandas as pd

from recovery.text.spelling import VOTE_WORDS, action_label


def read_stata(data: bytes, notes: list[str], decode: Callable[[bytes], str]) -> pd.DataFrame:
    """Return the table. Up to Stata 13 a file does not say its code page, and ``decode`` gives its text."""
    with pd.read_stata(io.BytesIO(data), iterator=True) as reader, warnings.catch_warnings(action="ignore"):
        for labels in reader.value_labels().values():  # pandas refuses a repeated label, so each gets its code too
            labels.update({code: f"{code}\0{label}" for code, label in labels.items()})
        frame = reader.read()  # which warns of values with no label
    is_unicode = data.startswith((b"<stata_dta><header><release>118", b"<stata_dta><header><release>119"))

    def as_written(cell: object) -> object:
        return decode(cell.encode("latin-1")) if isinstance(cell, str) and not is_unicode else cell

    for name, cells in frame.select_dtypes(exclude=["number", "datetime"]).items():
        frame[name] = (_labelled(cells, notes) if cells.dtype == "category" else cells).map(as_written)
    return frame.rename(columns=as_written)


def _labelled(cells: pd.Series, notes: list[str]) -> pd.Series:
    """Return each cell's label, or else its number. A scale with labelled ends is all numbers."""
    parts = {value: str(value).partition("\0") for value in cells.dropna().unique()}
    numbers = cells.astype(object).map({value: float(code) for value, (code, _, _) in parts.items()})
    labels = {float(code): label for code, _, label in parts.values() if label}
    codes = np.unique(numbers.dropna())
    is_scale = (
        3 < len(codes) > len(labels)
        and {codes[0], codes[1] - 1, codes[-2] + 1, codes[-1]} <= set(labels)  # a code for "refused" lies apart
        and len(set(np.diff(sorted(labels)))) == 1  # perhaps with a labelled middle
    )
    if is_scale and VOTE_WORDS.isdisjoint(map(action_label, labels.values())):
        notes.append(f"{cells.name!r} was read as numbers, from {labels[codes[0]]!r} to {labels[codes[-1]]!r}.")
        return numbers
    return numbers.map(lambda code: labels.get(code, code))
