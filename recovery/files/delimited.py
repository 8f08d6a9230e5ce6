"""From text to cells, whatever the separator. The first lines show the separator, and pandas' parser does the rest."""

import csv
import io
import re
from collections.abc import Iterable, Iterator
from itertools import islice
from pathlib import Path

import numpy as np
import pandas as pd

from recovery.aliases import Array
from recovery.errors import InputError
from recovery.files.grid import Grid, Vocabulary, check_cells

SNIFFED_LINES = 200
SNIFFED_BYTES = 1 << 18  # and then the rest of the line
CELLS_AT_A_TIME = 1 << 18


def read_delimited(data: bytes, path: Path) -> Grid:
    """Return the cells of UTF-8 text whose lines end in line feeds."""
    mark = _separator(data)
    if not data.endswith(b"\n"):
        data += b"\n"
    if mark == " ":  # then several count as one, and any at the start of a line as none
        data = re.sub(rb'(?m)("[^"]*")|^ +|( ) +', rb"\1\2", data)
    elif not mark.isascii():
        data = data.replace(mark.encode(), b"\t")
        mark = "\t"
    check_cells(data.count(mark.encode()) + data.count(b"\n"), path)

    vocabulary = Vocabulary()
    cells = []
    ends_row = []
    line_breaks = []  # for each line feed inside a cell, that cell's place
    n_cells = 0
    for codes, texts in _cells(data, mark, path):
        ends_row.append(np.array([text[-1:] == "\n" for text in texts])[codes])
        if f"\n{mark}" in "\0".join(texts):
            n_breaks = np.array([text.count(f"\n{mark}") for text in texts])[codes]
            line_breaks.append(n_cells + np.repeat(np.arange(len(codes)), n_breaks))
            texts = [text.replace(f"\n{mark}", "\n") for text in texts]
        cells.append(vocabulary.add(texts)[codes])
        n_cells += len(codes)

    ends = np.flatnonzero(np.concatenate(ends_row))
    widths = np.diff(ends, prepend=-1).astype(np.int32)
    lines = np.arange(1, len(ends) + 1, dtype=np.int32)
    if line_breaks:
        if data.count(b'"') % 2:
            raise _unclosed_quote(data, path)
        lines = lines + np.searchsorted(np.concatenate(line_breaks), ends - widths + 1)
    return vocabulary.grid(np.concatenate(cells), widths, lines, path)


def _cells(data: bytes, mark: str, path: Path) -> Iterator[tuple[Array, list[str]]]:
    """Yield all the cells in batches, as codes and their texts. The last cell of each row ends in a line feed.

    Given rows, pandas would pad the short ones, and a file cut short would pass. So it is told that the separator ends
    a line, and reads the whole file as one column, with a separator put after each line feed.
    """
    try:
        with pd.read_csv(
            _WithSeparators(data, mark.encode()),
            names=["cell"],
            sep="\x1f",
            lineterminator=mark,
            skipinitialspace=mark != " ",
            skip_blank_lines=False,
            dtype=object,
            na_filter=False,
            low_memory=False,
            chunksize=CELLS_AT_A_TIME,
        ) as batches:
            for batch in batches:
                texts = batch["cell"].to_numpy()
                # Equal cells share one string, and its address is quicker to hash than its letters.
                codes, addresses = pd.factorize(np.frombuffer(texts.tobytes(), np.intp))
                distinct = np.empty(len(addresses), dtype=np.intp)
                distinct[codes] = np.arange(len(codes))
                yield codes, texts[distinct].tolist()
    except pd.errors.ParserError:
        raise _unclosed_quote(data, path) from None


class _WithSeparators(io.BytesIO):
    """A stream with a separator after each line feed, and a space for the character that pandas takes for one."""

    def __init__(self, data: bytes, mark: bytes) -> None:
        super().__init__(data)
        self._line_end = b"\n" + mark

    def read(self, size: int | None = -1, /) -> bytes:
        return super().read(size).replace(b"\x1f", b" ").replace(b"\n", self._line_end)

    read1 = read


def _unclosed_quote(data: bytes, path: Path) -> InputError:
    row = next((number for number, line in enumerate(io.BytesIO(data), 1) if line.count(b'"') % 2), 1)
    return InputError(f"{path}, row {row}: a quotation mark is never closed. Check the quotation marks there.")


def _separator(data: bytes) -> str:
    """Return the mark between the cells, as the file declares it or as its first lines show it."""
    lines = (line.decode() for line in io.BytesIO(data))
    head: list[str] = []
    size = 0
    for line in islice((line for line in lines if line.strip() and not line.startswith("# ")), SNIFFED_LINES):
        head.append(line)
        size += len(line)
        if size > SNIFFED_BYTES and len(head) > 10:
            break
    declared = re.fullmatch(r'(?i)sep=([^"\x1f])', head[0].strip('"\n')) if head else None  # Excel's way to name it
    return declared[1] if declared else _likeliest_separator(head)


def _likeliest_separator(lines: list[str]) -> str:
    """Return the first mark that splits most lines. The comma comes late, since it may be a decimal comma."""
    for mark in "\t;|, ":
        try:
            is_split = [len(row) > 1 for row in csv.reader(lines, delimiter=mark, skipinitialspace=True)]
        except csv.Error:
            continue
        if mark == " " and _is_one_column_of_sentences(lines):
            break
        splits_most = 2 * sum(is_split) > len(is_split)
        # A mark that misses some lines may be part of their text, if commas give a rectangle.
        if splits_most and (mark in ", " or all(is_split) or not _regular(csv.reader(lines, skipinitialspace=True))):
            return mark
    return ","


def _is_one_column_of_sentences(lines: list[str]) -> bool:
    """Recognise a heading of one word, over lines of many different lengths."""
    return len(lines) > 1 and " " not in lines[0].strip() and len({len(line.split()) for line in lines[1:]}) > 2


def _regular(rows: Iterable[list[str]]) -> bool:
    """Tell whether all rows have the same number of cells, and more than one."""
    try:
        widths = {len(row) for row in rows}
    except csv.Error:
        return False
    return len(widths) == 1 and widths != {1}
