"""All the cells of a file, before its header is known."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from datetime import datetime
from itertools import chain, islice
from pathlib import Path

import numpy as np
import pandas as pd

from recovery.aliases import Array
from recovery.errors import InputError
from recovery.files.column import SEPARATOR, Column
from recovery.inputs.limits import MAX_FILE_CELLS

BLANK = 0  # the code of a cell with nothing in it
ROWS_AT_A_TIME = 2_000


def check_cells(cells: int, path: Path) -> None:
    """Refuse a table that is too large to hold."""
    if cells > MAX_FILE_CELLS:
        raise InputError(f"{path} is over the limit of {MAX_FILE_CELLS:,} cells. Pass arrays in Python.")


@dataclass(frozen=True)
class Grid:
    """Rows of cells. The cell with the code k is ``text[bounds[k] : bounds[k + 1]]``.

    ``widths`` is each row's number of cells, beyond which ``codes`` is padded with blanks. ``lines`` is each row's
    number, as an editor or a spreadsheet shows it.
    """

    codes: Array
    text: str
    bounds: Array
    widths: Array
    lines: Array

    def row(self, row: int) -> list[str]:
        """Return one row's cells."""
        return self._texts(self.codes[row, : self.widths[row]])

    def column(self, rows: Array | slice, column: int) -> Column:
        """Return one column of some rows."""
        codes, used = pd.factorize(self.codes[rows, column])
        return Column.coded(codes, self._texts(used))

    def _texts(self, codes: Array) -> list[str]:
        spans = zip(self.bounds[codes].tolist(), self.bounds[codes + 1].tolist(), strict=True)
        text = self.text
        return [text[start:end] for start, end in spans]


class Vocabulary:
    """Gives texts their codes, a batch at a time, and then makes the grid."""

    def __init__(self) -> None:
        self._batches: list[str] = []
        self._lengths = [np.zeros(2, dtype=np.int32)]  # the first bound, and the blank's length
        self._size = 1

    def add(self, texts: Sequence[str]) -> Array:
        """Return a new code for each text, without the spaces around it. All blanks have the same one."""
        stripped = list(map(str.strip, texts))
        lengths = np.fromiter(map(len, stripped), np.int32, len(stripped))
        codes = np.arange(self._size, self._size + len(stripped), dtype=np.int32)
        self._batches.append("".join(stripped).replace(SEPARATOR, " "))
        self._lengths.append(lengths)
        self._size += len(stripped)
        return np.where(lengths > 0, codes, BLANK)

    def grid(self, cells: Array, widths: Array, lines: Array, path: Path) -> Grid:
        """Return the grid of some codes, which are given row after row."""
        width = int(widths.max(initial=0))
        check_cells(len(widths) * width, path)
        if len(cells) == len(widths) * width:
            codes = cells.reshape(len(widths), width)
        else:
            codes = np.full((len(widths), width), BLANK, dtype=np.int32)
            codes[np.arange(width) < widths[:, None]] = cells
        text = "".join(self._batches)
        bounds = np.concatenate(self._lengths, dtype=np.min_scalar_type(len(text)), casting="unsafe")
        return Grid(codes, text, bounds.cumsum(out=bounds), widths, lines)


def cell_text(value: object) -> str:
    """Return the text that a spreadsheet would show for a number, a date or anything else."""
    if isinstance(value, str):
        return value
    if pd.isna(value) is True:
        return ""
    if isinstance(value, float) and value.is_integer() and abs(value) < 1e15:
        return str(int(value))
    return str(value).removesuffix(" 00:00:00") if isinstance(value, datetime) else str(value)


def grid_of_rows(rows: Iterable[Sequence[object]], path: Path, first_line: int = 1) -> Grid:
    """Return the grid of some rows of values."""
    vocabulary = Vocabulary()
    cells = [np.zeros(0, dtype=np.int32)]
    widths: list[int] = []
    rows = iter(rows)
    while batch := list(islice(rows, ROWS_AT_A_TIME)):
        codes, distinct = pd.factorize(np.array(list(map(cell_text, chain.from_iterable(batch))), dtype=object))
        cells.append(vocabulary.add(distinct.tolist())[codes])
        widths += map(len, batch)
    return vocabulary.grid(np.concatenate(cells), np.array(widths, int), first_line + np.arange(len(widths)), path)


def grid_of_frame(frame: pd.DataFrame, path: Path) -> Grid:
    """Return the grid of a frame, with its columns' names as the first row."""
    check_cells(frame.size, path)
    vocabulary = Vocabulary()
    cells = np.empty((len(frame) + 1, frame.shape[1]), dtype=np.int32)
    cells[0] = vocabulary.add([cell_text(name) for name in frame.columns])
    for k, (_, column) in enumerate(frame.items()):
        if column.dtype == object:  # its values may be lists, or both 1 and True
            column = column.map(cell_text)
        codes, distinct = pd.factorize(column, use_na_sentinel=False)
        cells[1:, k] = vocabulary.add([cell_text(value) for value in distinct])[codes]
    return vocabulary.grid(cells.ravel(), np.full(len(cells), frame.shape[1]), 1 + np.arange(len(cells)), path)
