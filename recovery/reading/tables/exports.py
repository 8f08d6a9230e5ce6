"""The files of z-Tree and oTree, as long tables whose play and player are known.

z-Tree's is tab-separated, although its name ends in .xls. Each line starts with the session, the treatment's number and
a table's name. In each period every table writes a line of its variables' names, and then its records.

oTree's export of one app is long. That of all apps has a row for each participant, with headings such as
``app.3.player.choice`` for round 3. Both have a row for whoever could have played, whether or not they came.
"""

import re
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from recovery.aliases import Array
from recovery.errors import InputError
from recovery.reading.tables.grid import Grid, grid_of_frame
from recovery.reading.tables.numbers import numbers
from recovery.reading.tables.sheet import Sheet
from recovery.text.column import Column, combined
from recovery.text.notes import Caution
from recovery.text.spelling import keyword
from recovery.wording import counted, listed

ZTREE_PLAY = ["ztree.session", "ztree.treatment", "Period", "Group"]  # no variable's name has a dot
ZTREE_PLAYER = "ztree.place_in_group"
OTREE_PLAY = ["session.code", "subsession.round_number", "group.id_in_subsession"]
OTREE_PLAYER = "player.id_in_group"
_IN_ROUND = re.compile(r"(?P<app>\w+)\.(?P<round>\d+)\.(?P<field>(?:player|group|subsession)\..+)")


def is_ztree(grid: Grid) -> bool:
    """Recognise the first table's headings, and then its first record."""
    first, second = (grid.row(k) if k < len(grid.widths) else [] for k in (0, 1))
    return first[3:4] == ["Period"] and first[1].isdecimal() and first[:3] == second[:3]


def ztree_table(grid: Grid, name: str, path: Path) -> Grid:
    """Return a table's records from every period, with a column for each variable of any treatment."""
    tables = grid.column(slice(None), 2)
    header: list[str] = []
    records = {}
    for row in np.flatnonzero(tables.where(name.__eq__)).tolist():
        session, treatment, _, *cells = grid.row(row)
        if "".join(cells)[:1].isalpha():
            header = [*ZTREE_PLAY[:2], *filter(None, cells)]
        elif 2 + len(cells) < len(header) or any(cells[len(header[2:]) :]):
            raise InputError(f"{path}, row {grid.lines[row]}: it does not match its headings. Was the file cut short?")
        else:
            records[grid.lines[row]] = dict(zip(header, [session, treatment, *cells], strict=False))
    if not records:
        raise InputError(f"{path} has no records in a table {name!r}. It has {listed(map(repr, tables.values), 20)}.")
    frame = pd.DataFrame(records.values()).replace("-", "")  # a variable that was never set
    return replace(grid_of_frame(frame, path), lines=np.array([1, *records]))


def is_export(sheet: Sheet) -> bool:
    """Recognise either of oTree's exports, or a z-Tree table with a row for each subject."""
    is_wide = "session.code" in sheet.header and any(name.endswith(f".1.{OTREE_PLAYER}") for name in sheet.header)
    keys = [*OTREE_PLAY, OTREE_PLAYER], [*ZTREE_PLAY, "Subject"]
    return is_wide or any(sheet.has(*map(keyword, headings)) for headings in keys)


def as_long(sheet: Sheet, app: str | None, action: str) -> tuple[Sheet, list[str], str]:
    """Return the rows of an export that count, and the headings of its play and its player."""
    if ZTREE_PLAY[0] in sheet.header:
        sheet = _without(sheet, "Period", r"0|-\d+", "practice periods")
        plays = combined([sheet.labels(heading) for heading in ZTREE_PLAY])
        subjects = pd.Series(numbers(sheet.columns([sheet.column("Subject")]))[:, 0])
        places = subjects.groupby(plays.codes).rank(method="dense").astype(int)  # z-Tree has no such variable
        return sheet.with_columns({ZTREE_PLAYER: Column.of(map(str, places))}), ZTREE_PLAY, ZTREE_PLAYER
    if not sheet.has(keyword(OTREE_PLAYER)):
        sheet = _stacked(sheet, app, action)
    sheet = _without(sheet, "session.is_demo", "1|true", "demo sessions")
    sheet = _without(sheet, "participant.visited", "0|false", "participants who never came")  # they may have defaults
    return _without(sheet, "participant._is_bot", "1|true", "bots", leave_out=False), OTREE_PLAY, OTREE_PLAYER


def _stacked(sheet: Sheet, app: str | None, action: str) -> Sheet:
    """Put the rounds of one app under each other. It is the app that was named, or the one that has the action."""
    in_rounds = {k: match for k, name in enumerate(sheet.header) if (match := _IN_ROUND.fullmatch(name))}
    apps = {match["app"] for match in in_rounds.values()}
    chosen = apps & {app} or {match["app"] for match in in_rounds.values() if match[0].endswith(f".{action}")} or apps
    if len(chosen) > 1:
        names = sorted({(own["app"], own["field"]) for own in in_rounds.values() if own["app"] in chosen})
        raise InputError(
            f"{sheet.path} has the fields {listed((f'{field} of {app}' for app, field in names), 60)}. Name those "
            "without their app and round. If several apps have the action, name one as `table`."
        )
    fields: dict[str, dict[int, Array]] = {}
    for k, match in in_rounds.items():
        if match["app"] in chosen:
            fields.setdefault(match["field"], {})[int(match["round"])] = sheet.data[k].cells
    rounds = sorted(set().union(*fields.values()))
    blank = [""] * sheet.n_rows
    stacked = {name: Column.of(np.concatenate([own.get(k, blank) for k in rounds])) for name, own in fields.items()}
    return sheet.without(*in_rounds).rows(np.tile(np.arange(sheet.n_rows), len(rounds))).with_columns(stacked)


def _without(sheet: Sheet, heading: str, pattern: str, whose: str, *, leave_out: bool = True) -> Sheet:
    """Leave out the rows that a column marks, and say so. If none would be left, as in a trial run, give a caution."""
    marks = sheet.labels(heading) if sheet.has(keyword(heading)) else Column.of([""])
    if not (marked := marks.where(re.compile(pattern).fullmatch)).any():
        return sheet
    rows = f"{counted(marked.sum(), 'row')} of {whose}"
    if leave_out and not marked.all():
        sheet.notes.append(f"Left out of {sheet.path.name}: {rows}.")
        return sheet.rows(~marked)
    sheet.notes.append(Caution(f"{sheet.path.name} has {rows}, which were kept."))
    return sheet
