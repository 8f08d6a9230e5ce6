"""Read a table with a row for each player: weights, loadings or features."""

from os import PathLike

import pandas as pd

from recovery.errors import InputError
from recovery.files.decoding import code_page
from recovery.files.headers import read_sheet
from recovery.files.ids import PLAYER_WORDS, SOURCE_WORDS, TARGET_WORDS
from recovery.files.notes import warn_of_all
from recovery.files.numerals import starts_with_number
from recovery.files.spelling import keyword, respell
from recovery.files.tables import indexed, number_table
from recovery.inputs.labels import is_named
from recovery.inputs.weights import as_weights

CONSTANT = "(constant)"  # the heading of the intercept in fitted loadings


def read_by_player(path: str | PathLike[str]) -> pd.DataFrame:
    """Read numbers in rows that may be named after players: weights, loadings, or types or strategies by action."""
    sheet = read_sheet(path)
    texts = [k for k, cells in enumerate(sheet.data) if not all(map(starts_with_number, cells.values))]
    words = *TARGET_WORDS, *SOURCE_WORDS, *PLAYER_WORDS
    column = sheet.find(words, but=[k for k in range(1, len(sheet.header)) if k not in texts])
    if sheet.is_unnamed(0) or (column is None and 0 in texts):
        column = 0
    if column is None:
        sheet.check_header()
    table = number_table(sheet) if column is None else indexed(sheet, column)
    warn_of_all(sheet.notes)
    return table


def read_weights(path: str | PathLike[str], *, encoding: str | None = None) -> pd.DataFrame:
    """Read an influence matrix. Rows are targets, unless the first heading is ``source`` or ``from``.

    ``encoding`` is as in `read_votes`. Whatever was assumed or left out is given as a warning.
    """
    with code_page(encoding):
        table = read_by_player(path)
    if keyword(table.index.name or "") in SOURCE_WORDS:
        table = table.T
    if is_named(table.index.tolist()):
        table.index = pd.Index(respell(table.index, table.columns))
    try:
        values, players = as_weights(table)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    return pd.DataFrame(values, pd.Index(players, name="target"), players)
