"""Find the table among a file's rows: below any title, above any footnote, and beside any row counter."""

import re
from os import PathLike
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from recovery.aliases import Array
from recovery.errors import InputError
from recovery.reading.tables.formats import as_grid, read_content
from recovery.reading.tables.grid import BLANK, Grid, grid_of_frame
from recovery.reading.tables.ids import without_spare_counters
from recovery.reading.tables.sheet import Sheet
from recovery.reading.tables.totals import without_total
from recovery.text.notes import Caution
from recovery.text.numerals import is_whole
from recovery.text.spelling import clean_name

MAX_TITLE_ROWS = 100
COMPARED_COLUMNS = 2  # in bulk, to find the few rows that may be a header
MAX_HEADERS = 0.15  # of the rows
SAMPLED_ROWS = 200  # from the middle of the file, to see which columns are in use
_ERROR = re.compile(r"#(REF|VALUE|DIV/0|NUM|NULL|SPILL|CALC)!|#NAME\?")


def read_sheet(path: str | PathLike[str], table: str | None = None, *, encoding: str | None) -> Sheet:
    """Read a table, without its title, footnotes, empty rows and columns, or a row counter beside its ids."""
    return without_spare_counters(read_all_columns(Path(path), table, encoding))


def read_all_columns(path: Path, table: str | None, encoding: str | None, *, has_header: bool = True) -> Sheet:
    """Do the same, but keep any row counter."""
    notes: list[str] = []
    return sheet_in(as_grid(read_content(path, notes, table, encoding), path), path, notes, has_header=has_header)


def sheet_in(grid: Grid, path: Path, notes: list[str], *, has_header: bool = True) -> Sheet:
    """Return the table in a file's cells."""
    rows = _filled_rows(grid)
    if len(rows) < 1 + has_header:
        raise InputError(f"{path} has no data: it needs a header row and at least one row below it.")

    if has_header:
        rows = rows[_header_row(grid, rows) :]
        header = grid.row(rows[0])
        body = rows[1:]
    else:
        rows = body = _below_title(grid, rows, path, notes)
        header = [str(k + 1) for k in range(grid.widths[rows[0]])]
    while len(body) > 1 and len(header) > 2 and _is_footnote(last=grid.row(body[-1]), first=grid.row(body[0])):
        notes.append(f"Row {grid.lines[body[-1]]} of {path.name} was left out as a footnote.")
        body = body[:-1]
    body = _without_repeats_of(header, grid, body, path) if has_header else body
    if not len(body):
        raise InputError(f"{path} has a header but no rows below it.")
    if _has_row_names(header, grid, body, path):
        header = ["", *header]
    _check_rectangle(header, grid.lines[rows[0]], grid, body, path)

    span = _as_span(body)
    data = [grid.column(span, k) for k in range(len(header))]
    sheet = Sheet(
        path, list(map(clean_name, header)), data, grid.lines[span], list(range(len(header))), notes, has_header
    )
    in_use = [k for k, column in enumerate(data) if column.joined or (has_header and not sheet.is_unnamed(k))]
    return without_total(_without_errors(sheet.columns(in_use)))


def _without_errors(sheet: Sheet) -> Sheet:
    """Take a spreadsheet's errors for blanks, with a caution for each column that has any."""
    for k, cells in enumerate(sheet.data):
        if "#" in cells.joined and (is_error := cells.where(_ERROR.fullmatch)).any():
            sheet.notes.append(Caution(sheet.error(is_error.argmax().item(), k, "Excel's errors count as missing.")))
            sheet = sheet.with_cells(k, cells.map(lambda text: "" if _ERROR.fullmatch(text) else text))
    return sheet


def sheet_of_frame(frame: pd.DataFrame, path: Path, notes: list[str]) -> Sheet:
    """Return a frame's cells as they are. Its rows go by their labels, as do columns whose labels are integers."""
    grid = grid_of_frame(frame, path)
    places = [name if isinstance(name, int) else k for k, name in enumerate(frame.columns.tolist())]
    data = [grid.column(slice(1, None), k) for k in range(len(places))]
    return Sheet(path, list(map(clean_name, grid.row(0))), data, frame.index.to_numpy(), places, notes)


def _as_span(rows: Array) -> Array | slice:
    """Return consecutive rows as a slice, which is far quicker to take."""
    return slice(rows[0], rows[-1] + 1) if rows[-1] - rows[0] + 1 == len(rows) else rows


def _filled_rows(grid: Grid) -> Array:
    """Return the rows that are not empty, nor comments at the top."""
    if not grid.codes.size:
        return np.zeros(0, dtype=int)
    is_filled = grid.codes[:, 0] != BLANK
    is_filled[~is_filled] = (grid.codes[~is_filled] != BLANK).any(axis=1)
    rows = np.flatnonzero(is_filled)
    while len(rows) and grid.row(rows[0])[0].startswith("# "):
        rows = rows[1:]
    return rows


def _header_row(grid: Grid, rows: Array) -> int:
    """Return the first of the rows that fills most of the columns in use, the first column aside: titles do not."""
    first = grid.row(rows[0])
    if all(first) and grid.widths[rows[1]] == len(first) + 1 and is_whole(grid.row(rows[1])[0]):
        return 0  # R's write.table: a header one cell short, over numbered rows
    in_use = np.flatnonzero((grid.codes[rows[len(rows) // 2 :][:SAMPLED_ROWS]] != BLANK).any(axis=0))
    needed = in_use[1:] if len(in_use) > 1 else in_use
    n_filled = (grid.codes[np.ix_(rows[:MAX_TITLE_ROWS], needed)] != BLANK).sum(axis=1)
    return int((2 * n_filled > len(needed)).argmax())


def _below_title(grid: Grid, rows: Array, path: Path, notes: list[str]) -> Array:
    """Return the rows of a table with no header. A sparse row may be data there, so only a lone cell is a title."""
    while len(rows) > 1 and grid.widths[rows[0]] == 1 < grid.widths[rows[len(rows) // 2]]:
        notes.append(f"Row {grid.lines[rows[0]]} of {path.name} was left out as a title.")
        rows = rows[1:]
    return rows


def _is_footnote(last: list[str], first: list[str]) -> bool:
    """Recognise a lone sentence under a table. Under names, a full row of blanks is an absent player instead."""
    is_lone_sentence = " " in last[0] and not any(last[1:])
    return is_lone_sentence and (len(last) < len(first) or is_whole(first[0]))


def _without_repeats_of(header: list[str], grid: Grid, body: Array, path: Path) -> Array:
    """Drop the rows that repeat the header, as those of joined files do. Refuse a second header that differs."""
    headings = {name for name in header if name and not is_whole(name)}  # a row of actions can equal numbered ones
    if not headings or not len(body):
        return body
    is_heading = pc.is_in(grid.texts, pa.array(headings, pa.large_string())).to_numpy(zero_copy_only=False)
    compared = [k for k, name in enumerate(header) if name in headings][:COMPARED_COLUMNS]
    alike = body[np.any([is_heading[grid.codes[_as_span(body), k]] for k in compared], axis=0)]
    repeats = np.ones(len(alike), dtype=bool)
    for k, name in enumerate(header):
        if repeats.any():
            repeats &= pc.equal(grid.texts.take(grid.codes[alike, k]), name).to_numpy(zero_copy_only=False)
    others = alike[~repeats]
    if len(header) > 2 and len(others) <= MAX_HEADERS * len(body):  # with more, the headings are labels too
        for row in others:
            if _is_another_header(grid.row(row), header, headings):
                raise InputError(
                    f"{path}, row {grid.lines[row]}: this is a second header, unlike the first, so the rows below it "
                    "would go under the wrong headings. Join the tables by their columns' names, or read each alone."
                )
    return np.setdiff1d(body, alike[repeats], assume_unique=True) if repeats.any() else body


def _is_another_header(row: list[str], header: list[str], headings: set[str]) -> bool:
    """Recognise a row of distinct cells that starts as the header does, or has most of its headings."""
    cells = [cell for cell in row if cell]
    is_alike = (row[0] == header[0] and row[0] in headings) or 2 * len(headings.intersection(cells)) > len(header)
    return is_alike and len(set(cells)) == len(cells) > 2


def _has_row_names(header: list[str], grid: Grid, body: Array, path: Path) -> bool:
    """Tell whether every row has one more cell than the header, as when R's write.table adds row names."""
    if (grid.widths[_as_span(body)] != len(header) + 1).any() or (grid.codes[body, len(header)] == BLANK).all():
        return False
    if len(header) == 1 and all(is_whole(cell) for k in (0, 1) for cell in grid.column(body, k).values):
        raise InputError(f"{path} could be one column with decimal commas, or two. Use decimal points.")
    return True


def _check_rectangle(header: list[str], header_line: int, grid: Grid, body: Array, path: Path) -> None:
    """Require each row to reach the last heading, and to have nothing beyond the header."""
    width = max(k for k, name in enumerate(header) if name) + 1
    span = _as_span(body)
    is_wrong = (grid.widths[span] < width) | (grid.codes[span, len(header) :] != BLANK).any(axis=1)
    if is_wrong.any():
        row = body[is_wrong.argmax()]
        raise InputError(
            f"{path}, row {grid.lines[row]}: it has {grid.widths[row]} cells, but the header in row {header_line} has "
            f"{width}. Look for a lost or stray separator, or a file cut short."
        )
