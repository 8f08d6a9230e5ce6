"""The cells of one sheet of a workbook."""

import io
import re
import zipfile
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any, TypeVar

from recovery.errors import InputError
from recovery.reading.tables.grid import Grid, check_cells, grid_of_rows
from recovery.text.notes import Caution
from recovery.wording import listed

T = TypeVar("T")

TOP_ROWS = 20  # among which the headings are looked for
# An error other than #N/A: in the XML of .xlsx, and as a constant or a formula's result in .xls
_XLSX_ERROR = re.compile(rb"v>#(?!N/A)")
_XLS_ERROR = re.compile(rb"\x05\x02\x08\0...\0..[^*]\x01|\x06\0.....\0..\x02\0[^*]\0\0\0\xff\xff", re.DOTALL)


class SeveralSheets(InputError):
    """A workbook has sheets that are alike, and none was named. ``names`` has the largest first."""

    names: list[str]


def read_workbook(data: bytes, path: Path, notes: list[str], table: str | None) -> Grid:
    """Return the named sheet, or else the largest."""
    from python_calamine import CalamineWorkbook

    try:
        book = CalamineWorkbook.from_filelike(io.BytesIO(data))
        every_sheet = (book.get_sheet_by_name(name, load_merged_cells=False) for name in book.sheet_names)
        sheets = {sheet.name: sheet for sheet in every_sheet if sheet.height}
        if _has_errors(data):
            notes.append(Caution(f"Some sheet of {path.name} has errors such as #REF!, which are read as missing."))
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
    return grid_of_rows(sheet.to_python(skip_empty_area=False), path)


def _largest(sheets: dict[str, Any], path: Path, notes: list[str]) -> str:
    """Return the name of the largest sheet, unless another has half of its headings and is no mere summary."""
    names = sorted(sheets, key=lambda name: -sheets[name].height * sheets[name].width)
    headings = {name: _headings(sheets[name]) for name in names if 5 * sheets[name].height > sheets[names[0]].height}
    alike = [name for name, own in headings.items() if 2 * len(own & headings[names[0]]) >= len(headings[names[0]])]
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


def _has_errors(data: bytes) -> bool:
    """Look in the file itself, since calamine gives an error as a blank."""
    if not data.startswith(b"PK"):
        return bool(_XLS_ERROR.search(data))
    archive = zipfile.ZipFile(io.BytesIO(data))
    return any(_XLSX_ERROR.search(archive.read(name)) for name in archive.namelist() if "xl/worksheets/" in name)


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
