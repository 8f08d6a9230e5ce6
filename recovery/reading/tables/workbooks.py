"""The cells of one sheet of a workbook."""

import io
import re
import zipfile
from collections.abc import Callable, Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any, TypeVar

from recovery.errors import InputError
from recovery.reading.tables.grid import Grid, check_cells, grid_of_rows
from recovery.wording import listed

T = TypeVar("T")

TOP_ROWS = 20  # among which the headings are looked for
# A cell that holds an error other than #N/A: in the XML of .xlsx, and as a constant or a formula's result in .xls
_XLSX_ERROR = re.compile(rb'r="([A-Z]+)(\d+)"[^<>]* t="e"(?:(?!</c>).){0,2000}?v>#(?!N/A)', re.DOTALL)
_XLS_ERROR = re.compile(rb"\x05\x02\x08\0(..)(.)\0..[^*]\x01|\x06\0..(..)(.)\0..\x02\0[^*]\0\0\0\xff\xff", re.DOTALL)


class SeveralSheets(InputError):
    """A workbook has sheets that are alike, and none was named. ``names`` has the largest first."""

    names: list[str]


def read_workbook(data: bytes, path: Path, notes: list[str], table: str | None) -> Grid:
    """Return the named sheet, or else the largest."""
    from python_calamine import CalamineWorkbook

    try:
        book = CalamineWorkbook.from_filelike(io.BytesIO(data))
        sheets = {sheet.name: sheet for sheet in map(book.get_sheet_by_name, book.sheet_names) if sheet.height}
        errors = list(_error_cells(data))
    except (KeyboardInterrupt, SystemExit):
        raise
    except BaseException as error:  # damage can make the reader panic, which is no Exception
        raise InputError(f"{path} cannot be read as a workbook ({error}).") from None
    if not sheets:
        return grid_of_rows([], path)
    if table is None:
        table = _largest(sheets, path, notes)
    elif table not in sheets:
        raise InputError(f"{path} has no sheet {table!r}, but has {listed(map(repr, sheets), 20)}.")
    sheet = sheets[table]
    check_cells(sheet.height * sheet.width, path)
    rows = sheet.to_python(skip_empty_area=False)
    for row, column in errors:
        if row < len(rows) and rows[row][column : column + 1] == [""]:
            rows[row][column] = "#ERROR!"
    return grid_of_rows(rows, path)


def _largest(sheets: dict[str, Any], path: Path, notes: list[str]) -> str:
    """Return the name of the largest sheet, unless another has half of its headings."""
    names = sorted(sheets, key=lambda name: -sheets[name].height * sheets[name].width)
    headings = {name: _headings(sheets[name]) for name in names}
    alike = [name for name in names if 2 * len(headings[name] & headings[names[0]]) >= len(headings[names[0]])]
    advice = f"To choose one, write {path.name}#SHEET."
    if len(alike) > 1:
        error = SeveralSheets(f"{path} has the sheets {listed(map(repr, alike), 20)}, which are alike. {advice}")
        error.names = alike
        raise error
    if len(names) > 1:
        notes.append(f"{path.name} has {len(names)} sheets. The largest, {names[0]!r}, was read. {advice}")
    return names[0]


def _headings(sheet: Any) -> set[object]:
    """Return the cells of the first row that is mostly filled, as a title is not."""
    rows = (set(row) - {""} for row in sheet.to_python(nrows=TOP_ROWS))
    return next((cells for cells in rows if 2 * len(cells) > sheet.width), {sheet.name})


def _error_cells(data: bytes) -> Iterator[tuple[int, int]]:
    """Yield the row and the column of each error, such as #REF!, in any sheet. calamine gives those as blanks."""
    if not data.startswith(b"PK"):
        for match in _XLS_ERROR.finditer(data):
            yield int.from_bytes(match[1] or match[3], "little"), ord(match[2] or match[4])
        return
    archive = zipfile.ZipFile(io.BytesIO(data))
    for xml in (archive.read(name) for name in archive.namelist() if name.startswith("xl/worksheets/")):
        for letters, row in _XLSX_ERROR.findall(xml) if b' t="e"' in xml else ():
            yield int(row) - 1, sum((letter - 64) * 26**k for k, letter in enumerate(letters[::-1])) - 1


def from_fitting_sheet(read: Callable[[Path], T], path: Path) -> T:
    """Read a file. Of sheets that are alike, take the largest if ``read`` refuses all the others."""
    try:
        return read(path)
    except SeveralSheets as ambiguity:
        fitting = {}
        for name in ambiguity.names:
            with suppress(InputError):
                fitting[name] = read(Path(f"{path}#{name}"))
        if list(fitting) != ambiguity.names[:1]:
            raise
        return fitting[ambiguity.names[0]]
