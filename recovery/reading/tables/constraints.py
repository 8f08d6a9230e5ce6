"""Read what is known of single edges, with a row for each: rules for a fit, or the truth to score it against."""

from collections.abc import Sequence
from os import PathLike
from pathlib import Path
from typing import Any

import pandas as pd

from recovery.errors import InputError
from recovery.inputs.constraints import RULES, as_constraints
from recovery.inputs.truth import BLANKS, STATUSES, as_known_edges
from recovery.reading.tables.headers import read_sheet
from recovery.reading.tables.matching import read_truth
from recovery.reading.tables.sheet import Sheet
from recovery.text.notes import warn_of_all
from recovery.text.spelling import action_label, normal_label, respell
from recovery.wording import listed

_HEADINGS = {
    "source": ("source", "from"),
    "target": ("target", "to"),
    "rule": ("rule", "constraint"),
    "status": ("status", "truth"),
}


def read_constraints(
    path: str | PathLike[str], players: pd.Index | list[str] | None = None, *, encoding: str | None = None
) -> pd.DataFrame:
    r"""Read what you already know of the graph, as an estimator's ``constraints``.

    Parameters
    ----------
    path : path
        A file with the columns source, target and rule. Others, such as a reason for each rule, are ignored.
    players : list of str, optional
        If given, the names are checked and take this spelling, whatever their case, and contradictory rules are
        refused.
    encoding : str, optional
        The code page of a file that is not Unicode, such as "cp1250". By default it is taken to be Windows-1252.

    Returns
    -------
    DataFrame
        A row for each rule.

    Examples
    --------
    >>> from pathlib import Path
    >>> from recovery import read_constraints
    >>> _ = Path("known.csv").write_text("source,target,rule\nann,BOB,forbidden\n")
    >>> print(read_constraints("known.csv", players=["Ann", "Bob"]))
      source target       rule
    0    Ann    Bob  forbidden
    """
    sheet = read_sheet(path, encoding=encoding)
    table = _read_pairs(sheet, "rule", RULES, players)
    if players is not None:
        try:
            as_constraints(table, list(players))
        except InputError as error:
            raise InputError(f"{sheet.path}: {error}") from None
    return table


def read_known_graph(path: Path, players: pd.Index, other: object, *, encoding: str | None) -> pd.DataFrame:
    """Read the true weights, or else a list of real and impossible edges, for the players in another file."""
    sheet = read_sheet(path, encoding=encoding)
    ends = [sheet.find(_HEADINGS[end]) for end in ("source", "target")]
    if None in ends or len(set(respell(sheet.header, list(map(str, players)))) & set(players)) > 1:
        return read_truth(path, players, other, encoding=encoding)
    table = _read_pairs(sheet, "status", (*BLANKS, *STATUSES), players)
    if (column := sheet.find(["sign"])) is not None:
        table["sign"] = sheet.data[column].map(normal_label).cells.tolist()
    try:
        as_known_edges(table, list(players))
    except InputError as error:
        raise InputError(f"{sheet.path}: {error}") from None
    return table


def _read_pairs(sheet: Sheet, noun: str, words: Sequence[str], players: pd.Index | list[str] | None) -> pd.DataFrame:
    """Return the source, the target and one of some words from each row. The names take the players' spelling."""
    warn_of_all(sheet.notes)
    table = {}
    for name in ("source", "target", noun):
        column = sheet.find(_HEADINGS[name])
        if column is None:
            raise InputError(
                f"{sheet.path} needs the columns source, target and {noun}, but has {listed(map(repr, sheet.header))}."
            )
        if name == noun:
            values = sheet.data[column].map(action_label).cells.tolist()
            table[name] = _chosen(sheet, column, values, noun, {word: word for word in words})
        elif players is None:
            table[name] = sheet.names(column)
        else:
            spellings = {str(player): player for player in players}
            table[name] = _chosen(sheet, column, respell(sheet.names(column), spellings), "player", spellings)
    return pd.DataFrame(table)


def _chosen(sheet: Sheet, column: int, values: list[str], noun: str, choices: dict[str, Any]) -> list[Any]:
    """Return what each of a column's values stands for, or refuse the first that is not among the choices."""
    for row, value in enumerate(values):
        if value not in choices:
            plural = "statuses" if noun == "status" else f"{noun}s"
            named = listed(word for word in choices if word not in BLANKS)
            raise sheet.error(row, column, f"{value!r} is not a {noun}. The {plural} are {named}.")
    return [choices[value] for value in values]
