"""The ``rollcall`` objects of R's pscl package: a matrix of members by votes, with its own codes and descriptions."""

from pathlib import Path

import pandas as pd

from recovery.errors import InputError
from recovery.reading.publishers.voteview import is_president
from recovery.reading.tables.feature_tables import feature_table
from recovery.reading.tables.grid import cell_text
from recovery.reading.tables.headers import sheet_of_frame
from recovery.reading.tables.outcomes import outcomes_among
from recovery.reading.tables.r_objects import RList
from recovery.reading.tables.sheet import Sheet
from recovery.reading.votes.assembly import Actions, as_actions, as_table, check_shape
from recovery.reading.votes.votes import Votes
from recovery.reading.votes.wide_layout import numbering_namesakes, player_details
from recovery.text.spelling import action_label, clean_name
from recovery.wording import counted, listed

NAME = "pscl"
OPTIONS = ("president",)  # of `read_votes`
NO_VOTE = ("missing", "notInLegis")  # among the object's codes
OUTCOMES = ("result", "yeatotal", "naytotal")  # among the descriptions of the votes


def read(rollcall: RList, path: Path, notes: list[str], president: bool) -> Votes:
    """Return yea, nay or missing, and any further action that the object has a code for."""
    matrix = rollcall.parts.get("votes")
    codes = rollcall.parts.get("codes")
    if not isinstance(matrix, pd.DataFrame) or not isinstance(codes, RList) or matrix.empty:
        raise InputError(f"{path}: a rollcall object needs a matrix of votes and a list of codes, and this lacks one.")
    sheet = sheet_of_frame(matrix, path, notes)
    check_shape(sheet, len(sheet.header), sheet.n_rows)
    meanings: dict[str, str] = {}
    for name, own in codes.parts.items():
        spellings = [action_label(cell_text(code)) for code in ([] if own is None else own)]
        meanings |= dict.fromkeys(spellings, "" if name in NO_VOTE else name)
    meanings.pop("", None)
    scheme = {label: listed(code for code in meanings if meanings[code] == label) for label in meanings.values()}
    notes.append(
        f"The object's codes: {'; '.join(f'{own} as {label or NO_VOTE[0]}' for label, own in scheme.items())}."
    )
    cells, labels = as_actions(
        [sheet.translated(k, meanings, "this rollcall object") for k in range(len(sheet.header))]
    )

    names = [str(k + 1) for k in range(len(matrix))]
    if not isinstance(matrix.index, pd.RangeIndex):
        names = numbering_namesakes([clean_name(cell_text(name)) for name in matrix.index], notes)
    has_ids = not isinstance(matrix.columns, pd.RangeIndex) and len(set(sheet.header)) == len(sheet.header)
    ids = sheet.header if has_ids else [str(k + 1) for k in range(len(sheet.header))]
    table = as_table(Actions(cells.T, labels), ids, names, "")

    members = _described(rollcall, "legis.data", len(names), path, notes)
    players = None if members is None else player_details(members, names)
    if players is not None and "icpsrLegis" in players and not president:
        presidents = players.index[players["icpsrLegis"].map(is_president).astype(bool)]
        if len(presidents):
            notes.append(f"Left out the President's {counted(table[presidents].notna().sum().sum(), 'position')}.")
            table = table.drop(columns=presidents)
            players = players.drop(index=presidents)
    about_votes = _described(rollcall, "vote.data", len(table), path, notes)
    contexts = None if about_votes is None else _contexts(about_votes, table.index)
    return Votes(table, path, notes, has_ids, NAME, players=players, contexts=contexts)


def _described(rollcall: RList, part: str, n_rows: int, path: Path, notes: list[str]) -> Sheet | None:
    """Return one of the object's tables of descriptions, if it has a row for each member or vote."""
    frame = rollcall.parts.get(part)
    if not isinstance(frame, pd.DataFrame) or frame.empty:
        return None
    if len(frame) != n_rows:
        notes.append(f"Not used: the object's {part} has {counted(len(frame), 'row')}, and should have {n_rows:,}.")
        return None
    return sheet_of_frame(frame, path, notes)


def _contexts(sheet: Sheet, plays: pd.Index) -> pd.DataFrame | None:
    outcomes = [name for name in sheet.header if name in OUTCOMES or name in outcomes_among(sheet.header)]
    if outcomes:
        sheet.notes.append(f"Left out of the object's vote.data as outcomes of the vote: {listed(outcomes, 12)}.")
    sheet = sheet.columns([k for k, name in enumerate(sheet.header) if name not in outcomes])
    return feature_table(sheet).set_axis(plays) if sheet.header else None
