"""A table of text, as it stands in a file."""

import re
import string
from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path

from recovery.aliases import Array
from recovery.errors import InputError
from recovery.text.column import Column
from recovery.text.numerals import has_decimals, plain_whole
from recovery.text.spelling import ACTION_LABELS, action_label, clean_name, keyword

# The headings that pandas, R and readr give to a column that had none.
_UNNAMED = re.compile(r"|unnamed: \d+(\.\d+)?|\.\.\.\d+|index|level_0|row\.?names", re.IGNORECASE)
_PLAIN = f"{string.ascii_letters}{string.digits}\0_ /:()-".encode()


@dataclass(frozen=True)
class Sheet:
    """A header and columns of text.

    ``lines`` is each row's number in the file, for error messages, and ``places`` each column's position there.
    ``notes`` collects what a reader assumed or left out, and is shared by every sheet that is cut from this one. If the
    file has no header, the headings are 1, 2, 3, ...
    """

    path: Path
    header: list[str]
    data: list[Column]
    lines: Array
    places: list[int]
    notes: list[str]
    has_header: bool = True

    @property
    def n_rows(self) -> int:
        """The number of rows below the header."""
        return len(self.lines)

    @cached_property
    def keywords(self) -> list[str]:
        """The headings, reduced to their letters."""
        return [keyword(name) for name in self.header]

    def error(self, row: int, column: int, message: str) -> InputError:
        """Return an error that names the file, the row and the column."""
        return InputError(f"{self.path}, row {self.lines[row]}, column {self.header[column]!r}: {message}")

    def rows(self, kept: Array | slice) -> "Sheet":
        """Return a sheet of some rows."""
        return replace(self, data=[column.take(kept) for column in self.data], lines=self.lines[kept])

    def columns(self, kept: Sequence[int]) -> "Sheet":
        """Return a sheet of some columns."""
        header = [self.header[k] for k in kept]
        return replace(self, header=header, data=[self.data[k] for k in kept], places=[self.places[k] for k in kept])

    def without(self, *columns: int) -> "Sheet":
        """Return a sheet of all the other columns."""
        return self.columns(sorted(set(range(len(self.header))).difference(columns)))

    def with_cells(self, column: int, cells: Column) -> "Sheet":
        """Return a sheet with other cells in one column."""
        return replace(self, data=[cells if k == column else own for k, own in enumerate(self.data)])

    def with_columns(self, added: dict[str, Column]) -> "Sheet":
        """Return a sheet with further columns at its end."""
        places = [*self.places, *(max(self.places, default=0) + 1 + k for k in range(len(added)))]
        return replace(self, header=[*self.header, *added], data=[*self.data, *added.values()], places=places)

    def find(self, words: Sequence[str], but: Collection[int | None] = ()) -> int | None:
        """Return the column headed by the earliest of some keywords, passing over the columns in ``but``."""
        found = [(words.index(word), k) for k, word in enumerate(self.keywords) if word in words and k not in but]
        return min(found)[1] if found else None

    def find_each(self, headings: Sequence[str]) -> list[int]:
        """Return the columns under those of some headings that are there."""
        return [self.keywords.index(word) for word in map(keyword, headings) if word in self.keywords]

    def has(self, *words: str) -> bool:
        """Tell whether every one of some keywords heads a column."""
        return all(word in self.keywords for word in words)

    def column(self, heading: str) -> int:
        """Return the column under a heading, which must be there."""
        column = self.find([keyword(heading)])
        if column is None:
            raise InputError(f"{self.path} needs a column named {heading}.")
        return column

    def is_unnamed(self, column: int) -> bool:
        """Tell whether a column has no heading, or only one that a program made up."""
        return bool(_UNNAMED.fullmatch(self.header[column]))

    def labels(self, heading: str) -> Column:
        """Return the cells under a heading in their normal spelling, blank where missing."""
        return self.data[self.column(heading)].map(action_label)

    def translated(self, column: int, meanings: dict[str, str], scheme: str) -> Column:
        """Return what a column's codes mean in a known scheme, and refuse any other code."""
        labels = self.data[column].map(action_label)
        if not set(labels.values) <= {"", *meanings}:
            row = int(labels.where(lambda label: label and label not in meanings).argmax())
            raise self.error(row, column, f"{self.data[column][row]!r} is not a code of {scheme}.")
        return labels.map(lambda label: meanings.get(label, ""))

    def named(self, column: int) -> Column:
        """Return a column of ids or names, none of them blank."""
        names = self.data[column]
        if names.joined.encode().translate(None, _PLAIN):  # something is left that may need cleaning
            names = names.map(lambda text: plain_whole(clean_name(text)))
        if names.has(""):
            row = int(names.where(lambda name: not name).argmax())
            raise self.error(row, column, "the cell is blank. Every row needs its name or id.")
        return names

    def names(self, column: int) -> list[str]:
        """Return the same as a list."""
        return self.named(column).cells.tolist()

    def check_header(self, *, are_ids: bool = False, of_actions: bool = False) -> None:
        """Require a distinct name for each column, and refuse a header that looks like a row of data.

        Headings may look like fractions if they ``are_ids`` of plays, and like yes and no if they are ``of_actions``.
        """
        like_numbers = any(map(has_decimals, self.header))
        like_actions = {name.casefold() for name in self.header} <= ACTION_LABELS - {"0", "1"}
        if (like_numbers and not are_ids) or (like_actions and not of_actions):
            raise InputError(f"{self.path} seems to start with data. Add a first row that names the columns.")
        seen: set[str] = set()
        for name, cells in zip(self.header, self.data, strict=True):
            if not name:
                row = int(cells.where(bool).argmax())
                raise InputError(
                    f"{self.path}, row {self.lines[row]}: {cells[row]!r} is in a column with no name. "
                    "Name the column or remove it."
                )
            if name in seen:
                raise InputError(
                    f"{self.path}: two columns are named {name!r}. Rename one, or add a header row if there is none."
                )
            seen.add(name)
