"""Refuse a table of votes in a way that can be acted on: say what was found, and which options would read it."""

from collections.abc import Sequence
from typing import Any

from recovery.errors import InputError
from recovery.reading.tables.sheet import Sheet
from recovery.wording import listed

SHOWN_COLUMNS = 60  # an export of oTree's has about 25 of its own


class UnclearTable(InputError):
    """A table cannot be read as it stands. ``options`` are arguments of `read_votes` with which it can, if any.

    ``blanks`` are further arguments that it needs, whose values only the user knows.
    """

    def __init__(self, finding: str, options: dict[str, Any] | None = None, blanks: Sequence[str] = ()) -> None:
        super().__init__(finding)
        self.finding = finding
        self.options = options or {}
        self.blanks = blanks

    def __str__(self) -> str:
        advice = listed(f"`{name}={value!r}`" for name, value in self.options.items())
        return f"{self.finding} Try {advice}." if advice else self.finding


class AmbiguousLayout(UnclearTable):
    """A table could be read in more than one layout, and the ids of its plays might show which."""


def unclear(
    sheet: Sheet, problem: str, kind: type[UnclearTable] = UnclearTable, /, blanks: Sequence[str] = (), **options: Any
) -> UnclearTable:
    """Return an error that follows a problem with the table's columns, the options to try, and those to fill in."""
    return kind(f"{problem} Its columns are {listed(map(repr, sheet.header), SHOWN_COLUMNS)}.", options, blanks)
