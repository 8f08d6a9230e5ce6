"""From a file to its cells, whatever its format."""

import io
import re
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path

import pandas as pd

from recovery.errors import InputError
from recovery.reading.tables.delimited import read_delimited
from recovery.reading.tables.exports import OTREE_PLAYER, is_ztree, ztree_table
from recovery.reading.tables.grid import Grid, check_cells, grid_of_frame, grid_of_rows
from recovery.reading.tables.r_objects import RList, is_r_file, read_object, with_row_names
from recovery.reading.tables.stata import read_stata
from recovery.reading.tables.workbooks import read_workbook
from recovery.text.decoding import as_text, as_utf8, check_encoding
from recovery.text.unpacking import read_bytes

# Voteview's .ord format. The state's name has seven letters and the party's code up to four digits, but where the code
# is shorter, the name may run into its place.
_ORD = re.compile(
    r"(?P<cong>[ \d]{3})(?P<id>[ \d]{4}\d)(?P<state>[ \d]\d)(?P<dist>[ \d]\d)(?P<lstate>[A-Za-z][A-Za-z .]{6})"
    r"[A-Za-z.]?(?P<party>(?<=^.{19})[ \d]{4}|(?<=^.{20})[ \d]{3})[ \d]{2}(?P<name>[^\t\n]{11})(?P<votes>\d+)\s*$",
    re.MULTILINE,
)
_UNREAD = {"SPSS": rb"\$FL[23]@", "SAS": rb"\0{12}\xc2\xea\x81\x60|HEADER RECORD\*{7}LIB"}  # by their first bytes


def file_and_table(path: Path, table: str | None = None) -> tuple[Path, str | None]:
    """Split a name such as book.xlsx#signals, unless a file has that very name."""
    for mark in () if path.exists() else re.finditer("#", path.name):
        if mark.start() and (file := path.with_name(path.name[: mark.start()])).is_file():
            return file, path.name[mark.end() :]
    return path, table


def read_content(path: Path, notes: list[str], table: str | None, encoding: str | None) -> Grid | pd.DataFrame | RList:
    """Return a file's cells, or an R file's object. ``table`` names a sheet, an R object or one of z-Tree's tables.

    ``encoding`` is the code page of a file that is not Unicode. Whatever had to be assumed is added to ``notes``.
    """
    check_encoding(encoding)
    file, table = file_and_table(path, table)
    data, name = read_bytes(file)
    decode = partial(as_text, path=file, notes=notes, named=encoding)
    if is_r_file(data):
        return read_object(data, file, table, decode)
    if data.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        grid, table = read_workbook(data, file, notes, table), None
    elif data.startswith(b"PAR1"):
        grid = _binary_table(partial(_parquet, data, file), file, "Parquet")
    elif data.startswith(b"<stata_dta>") or name.lower().endswith(".dta"):
        grid = _binary_table(partial(read_stata, data, notes, decode), file, "Stata")
    else:
        grid = _text(data, file, notes, encoding)
    if is_ztree(grid):
        return ztree_table(grid, table or "subjects", file)
    if table is not None and f"{table}.1.{OTREE_PLAYER}" not in grid.texts.to_pylist():
        raise InputError(f"{file} has no sheet, R object, z-Tree table or oTree app named {table!r}.")
    return grid


def _text(data: bytes, path: Path, notes: list[str], encoding: str | None) -> Grid:
    for program, start in _UNREAD.items():
        if re.match(start, data):
            raise InputError(f"{path} is in {program}'s format, which cannot be read. Save it as CSV, Excel or Stata.")
    data = as_utf8(data, path, notes, encoding)
    if is_web_page(data):
        raise InputError(f"{path} is a web page, and no table. Its download may have needed a sign-in.")
    first_line = next((line for line in io.BytesIO(data) if line.strip()), b"")
    if _ORD.match(first_line.decode()):
        check_cells(len(data), path)
        return grid_of_rows(_fixed_width(data.decode(), path), path, first_line=0)
    return read_delimited(data, path)


def as_grid(content: Grid | pd.DataFrame | RList, path: Path) -> Grid:
    """Return the cells of what `read_content` gave."""
    if isinstance(content, RList):
        raise InputError(f"{path} holds a rollcall object, which can be read only as votes. It brings its own context.")
    return content if isinstance(content, Grid) else grid_of_frame(with_row_names(content), path)


def is_web_page(data: bytes) -> bool:
    """Recognise the start of HTML."""
    return bool(re.match(rb"(?i)(\xef\xbb\xbf)?\s*<(!doctype|!--|\?xml|html|head|body|meta|script)\b", data[:1000]))


def _fixed_width(text: str, path: Path) -> Iterator[list[str]]:
    """Yield the rows of an .ord file, under the headings of Voteview's Stata files."""
    n_votes = 0
    for number, line in enumerate(text.split("\n"), 1):
        match = _ORD.match(line)
        if match and not n_votes:
            n_votes = len(match["votes"])
            yield [*list(match.groupdict())[:-1], *(f"V{k + 1}" for k in range(n_votes))]
        if match and len(match["votes"]) == n_votes:
            yield [*match.groups()[:-1], *match["votes"]]
        elif line.strip():
            raise InputError(
                f"{path}, row {number}: a line of an .ord file has 36 characters about the member, and then as many "
                "digits as every other line. This file may be damaged or cut short."
            )
        else:
            yield []


def _binary_table(read: Callable[[], pd.DataFrame], path: Path, kind: str) -> Grid:
    try:
        frame = read()
    except InputError:
        raise
    except Exception as error:  # these readers fail on damage with errors of any class
        raise InputError(f"{path} cannot be read as a {kind} file ({error}).") from None
    if frame.index.name is not None or not isinstance(frame.index, pd.RangeIndex):
        frame = frame.reset_index()
    return grid_of_frame(frame, path)


def _parquet(data: bytes, path: Path) -> pd.DataFrame:
    from pyarrow.parquet import read_metadata

    size = read_metadata(io.BytesIO(data))
    check_cells(size.num_rows * size.num_columns, path)  # a small file can hold billions
    return pd.read_parquet(io.BytesIO(data))
