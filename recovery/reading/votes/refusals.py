"""Refuse a table of votes in a way that can be acted on: say what was found, and which options would read it."""

from collections.abc import Sequence

from recovery.errors import InputError
from recovery.reading.tables.sheet import Sheet
from recovery.wording import listed

SHOWN_COLUMNS = 60  # an export of oTree's has about 25 of its own


class UnclearTable(InputError):
    """A table cannot be read as it stands."""


class AmbiguousLayout(UnclearTable):
    """A table could be read in more than one layout, and the ids of its plays might show which."""


def unclear(
    sheet: Sheet, problem: str, kind: type[InputError] = UnclearTable, blanks: Sequence[str] = ()
) -> InputError:
    """Return an error that follows a problem with the table's columns. ``blanks`` are the arguments that it needs."""
    error = kind(f"{problem} Its columns are {listed(map(repr, sheet.header), SHOWN_COLUMNS)}.")
    error.blanks = tuple(blanks)
    return error
