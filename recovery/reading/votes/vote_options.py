"""What a user says of a table of votes: its layout, which column is which, and which to ignore."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass
from numbers import Integral
from typing import Any, NamedTuple, TypeAlias

from recovery.arguments import check_choice
from recovery.errors import InputError, must_be
from recovery.reading.tables.sheet import Sheet
from recovery.reading.votes.refusals import unclear
from recovery.text.spelling import clean_name, keyword
from recovery.wording import listed

LAYOUTS = ("auto", "wide", "transposed", "long")

Columns: TypeAlias = str | int | Sequence[str | int] | None
"""A heading, a position from 0, or a list of those."""


class Roles(NamedTuple):
    """The columns that tell the play, the player and the action. Each list is empty where that is not known."""

    play: list[int]
    player: list[int]
    action: list[int]

    def lacking(self) -> list[str]:
        """Return the arguments that would name the unknown ones."""
        return [f"{role}_column" for role, columns in self._asdict().items() if not columns]


@dataclass(frozen=True)
class VoteOptions:
    """The arguments of `read_votes` that describe a table of one's own."""

    layout: str = "auto"
    play_column: Columns = None
    player_column: Columns = None
    action_column: Columns = None
    ignore: Columns = ()
    header: bool = True
    keep_last: bool = False
    encoding: str | None = None
    table: str | None = None
    plays: Collection[object] = ()

    def __post_init__(self) -> None:
        check_choice("layout", self.layout, LAYOUTS)
        if not isinstance(self.header, bool):
            raise must_be("header", f"True, or False for a file with none; got {self.header!r}.")
        unused = {"wide": ("player_column", "action_column"), "transposed": ("play_column", "action_column")}
        for name in unused.get(self.layout, ()):
            if as_list(getattr(self, name)):
                raise InputError(f"A {self.layout} table has no `{name}`. Leave out either that or `layout`.")

    @property
    def names_columns(self) -> bool:
        """Whether any column was given a role."""
        return any(map(as_list, (self.play_column, self.player_column, self.action_column)))

    @property
    def ignores_columns(self) -> bool:
        """Whether any column is to be left out."""
        return bool(as_list(self.ignore))

    def reach(self, missing: object, has_files: object, player_column: object) -> list[str]:
        """Say which options apply to the actions alone. ``player_column`` is true if some file has no such column."""
        own = {"layout": self.layout != "auto", "header": not self.header, "ignore": self.ignores_columns}
        own |= {"keep_last": self.keep_last, "table": bool(self.table)}
        own["player_column"] = bool(player_column and as_list(self.player_column))
        names = [f"`{name}`" for name, is_given in own.items() if is_given and has_files]
        names += ["`missing`"] * (missing is not None)
        return [f"Applied to the actions, and to nothing else: {listed(names)}."] if names else []

    def roles(self, sheet: Sheet) -> Roles:
        """Return the columns that were named."""
        roles = Roles(*(locate(sheet, getattr(self, f"{role}_column"), f"the {role}") for role in Roles._fields))
        named = [column for columns in roles for column in columns]
        if len(set(named)) < len(named):
            raise InputError("The play, the player and the action must be different columns.")
        return roles

    def ignored(self, sheet: Sheet) -> list[int]:
        """Return the columns to leave out."""
        return locate(sheet, self.ignore, "`ignore`", every=True)


def locate(sheet: Sheet, named: Columns, what: str, *, every: bool = False) -> list[int]:
    """Return the columns that were named for something. With ``every``, one name may stand for several."""
    columns = []
    for given in as_list(named):
        found = matching(sheet, given)
        if not found:
            raise unclear(sheet, f"{sheet.path} has no column {given!r} for {what}.")
        if len(found) > 1 and not every:
            rivals = listed(f"{sheet.header[k]!r} (column {sheet.places[k] + 1})" for k in found)
            raise InputError(f"In {sheet.path}, {given!r} for {what} could be {rivals}. Say which.")
        columns += found
    return list(dict.fromkeys(columns))


def as_list(columns: Columns) -> list[Any]:
    """Return any number of columns as a list."""
    if columns is None:
        return []
    return [columns] if isinstance(columns, str) or not isinstance(columns, Collection) else list(columns)


def matching(sheet: Sheet, given: object) -> list[int]:
    """Return the columns at a position from 0, or under a heading. Digits that are no heading count from 1.

    A heading with dots, such as oTree's player.choice, also answers to its end.
    """
    if isinstance(given, Integral):
        position = int(given) if int(given) >= 0 else sheet.places[-1] + 1 + int(given)
        return [k for k, place in enumerate(sheet.places) if place == position]
    name = clean_name(str(given))
    exact = [k for k, heading in enumerate(sheet.header) if heading == name]
    if exact or not keyword(name):
        return exact
    if name.isdecimal():
        return [k for k, place in enumerate(sheet.places) if place + 1 == int(name)]
    alike = [k for k, word in enumerate(sheet.keywords) if word == keyword(name)]
    return alike or [k for k, heading in enumerate(sheet.header) if heading.lower().endswith(f".{name.lower()}")]
