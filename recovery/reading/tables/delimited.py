"""From text to cells, whatever the separator.

The first lines show the separator. Arrow's parser then takes the file a block at a time. It reads only perfect
rectangles, so a block with a title, a short row, a blank line or a cell of several lines goes to Python's csv module.
"""

import csv
import io
import re
from collections.abc import Callable, Iterable, Iterator
from functools import cache
from itertools import islice
from pathlib import Path

import numpy as np
import pyarrow as pa
from pyarrow import csv as arrow_csv

from recovery.errors import InputError
from recovery.reading.tables.grid import Grid, GridBuilder, check_cells

SNIFFED_LINES = 200
SNIFFED_BYTES = 1 << 18  # and then the rest of the line
BLOCK_BYTES = 1 << 24
PLAIN_BYTES = 1 << 21  # for the csv module at a time
SMALL_BYTES = 1 << 14  # a smaller block is not worth Arrow's while, nor is one of very many columns
MAX_ARROW_COLUMNS = 6_000
COUNTED_BYTES = 1 << 18  # at a time


def read_delimited(data: bytes, path: Path) -> Grid:
    """Return the cells of UTF-8 text whose lines end in line feeds."""
    csv.field_size_limit(max(csv.field_size_limit(), len(data)))  # the module's own limit on a cell is 131,072
    mark = _separator(data)
    check_cells(_count(data, mark) + _count(data, "\n"), path)
    builder = GridBuilder(path)
    has_odd_quotes = cache(lambda: _count(data, '"') % 2)
    start = 0
    line = 1
    size = BLOCK_BYTES
    while start < len(data):
        end = data.find(b"\n", start + size) + 1 or len(data)
        width = data.count(mark.encode(), start, data.find(b"\n", start)) + 1  # or fewer, if some are in quotes
        suits_arrow = end - start >= SMALL_BYTES and width <= MAX_ARROW_COLUMNS and mark != " " and mark.isascii()
        table = _rectangle(data[start:end], mark, width) if suits_arrow else None
        if table is not None:
            builder.add_table(table, line)
            start = end
            line += table.num_rows
            size = min(4 * size, BLOCK_BYTES)
        elif suits_arrow and size > SMALL_BYTES:  # the trouble may be in a few lines only
            size = max(min(size, end - start) // 16, SMALL_BYTES)
        else:
            stream = io.BytesIO(data)
            stream.seek(start)
            rows = list(_rows(stream, min(end, start + PLAIN_BYTES), mark, line, has_odd_quotes, path))
            builder.add_rows([cells for cells, _ in rows], [line, *(following for _, following in rows[:-1])])
            start = stream.tell()
            line = rows[-1][1]
    return builder.grid()


def _count(data: bytes, character: str) -> int:
    """Count a character, several times as fast as bytes.count does."""
    values = np.frombuffer(data, np.uint8)
    last_byte = character.encode()[-1]
    starts = range(0, len(data), COUNTED_BYTES)
    return sum(int(np.count_nonzero(values[start : start + COUNTED_BYTES] == last_byte)) for start in starts)


def _rectangle(block: bytes, mark: str, width: int) -> pa.Table | None:
    """Return a block's cells, if each line is a row of as many as the first, which the csv module would read alike."""
    if b'"' in block and (_count(block, '"') % 2 or _has_space_before_quote(block, mark)):
        return None
    try:
        table = arrow_csv.read_csv(
            pa.py_buffer(block),
            arrow_csv.ReadOptions(autogenerate_column_names=True, block_size=max(1 << 21, 400 * width)),
            arrow_csv.ParseOptions(delimiter=mark, newlines_in_values=b'"' in block),
            arrow_csv.ConvertOptions(
                column_types={f"f{k}": pa.dictionary(pa.int32(), pa.string()) for k in range(width)}, check_utf8=False
            ),
        )
    except pa.ArrowInvalid:
        return None
    n_lines = _count(block, "\n") + (not block.endswith(b"\n"))
    return table if table.num_rows == n_lines and table.num_columns <= width else None


def _has_space_before_quote(block: bytes, mark: str) -> bool:
    """Tell whether some cell is written like the second of a, "b". Arrow would keep its quotation marks."""
    return b' "' in block and bool(re.search(rb'(?m)(?:^|%b) +"' % re.escape(mark.encode()), block))


def _rows(
    stream: io.BytesIO, end: int, mark: str, line: int, has_odd_quotes: Callable[[], int], path: Path
) -> Iterator[tuple[list[str], int]]:
    """Yield each row that starts before ``end``, with the number of the line that follows it."""
    reader = csv.reader((text.decode() for text in stream), delimiter=mark, skipinitialspace=True)
    first = line
    try:
        for cells in reader:
            has_several_lines = first + reader.line_num > line + 1
            if has_several_lines and has_odd_quotes():
                raise csv.Error("a quotation mark is never closed")
            line = first + reader.line_num
            yield cells, line
            if stream.tell() >= end:
                return
    except csv.Error as error:
        raise InputError(f"{path}, row {line}: {error}. Check the quotation marks there.") from None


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
    declared = re.fullmatch(r'(?i)sep=([^"])', head[0].strip('"\n')) if head else None  # Excel's way to name it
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
