"""Arrange a study's measures as a table of text: a row for each cell, and a column for each measure."""

import math
from collections.abc import Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from recovery.arguments import check_choice, check_count
from recovery.errors import InputError
from recovery.wording import capitalised
from reports.figures.curves import distances, settings_in, varying, with_whole_methods
from reports.figures.measures import measure_names
from reports.tables.cells import NO_VALUE, cell, plays
from simulations import Study
from simulations.studies.columns import measure_of
from simulations.studies.lookup import as_text, describe, in_words
from simulations.studies.spec import VIOLATIONS

SIGNIFICANT = 3  # digits of a measure's largest value, and decimals of a share
MAX_DECIMALS = 8
MAX_VIOLATION_COLUMNS = 2  # more share one column, which names those in force

_REPEATS = {"n_players": "players", "in_degree": "degree"}
_HEADINGS = {"samples": "Plays", "level": "Exact recovery", "proved": "Proved enough"}


class Grid(NamedTuple):
    """A table of text. The columns of numbers are right-aligned. ``groups`` are titles that span several of them."""

    header: list[str]
    rows: list[list[str]]
    is_number: list[bool]
    groups: list[str]

    def frame(self) -> pd.DataFrame:
        """Return the table with one line of headings."""
        header = [f"{group}: {name}" if group else name for group, name in zip(self.groups, self.header, strict=True)]
        return pd.DataFrame(self.rows, columns=header)


def lay_out(
    table: Study | pd.DataFrame, measure: str | Sequence[str] | None, across: str | None, digits: int | None
) -> Grid:
    """Arrange a table of measures, thresholds or exponents, or take any other table as it stands."""
    if digits is not None:
        check_count("digits", digits, 0)
    if isinstance(table, Study):
        table = table.measures
    if not isinstance(table, pd.DataFrame):
        raise InputError(f"This takes a study, or a table such as study.measures; got a {type(table).__name__}.")
    if "measure" in table or measure is not None or across is not None:
        return _of_measures(table, "exact" if measure is None else measure, across, digits)
    if {"level", "lower", "upper"} <= set(table) and {"samples", "exponent"} & set(table):
        return _of_thresholds(table, digits)
    plain = table if digits is None else table.round(digits)
    rows = [[cell(value) for value in row] for row in plain.itertuples(index=False)]
    is_number = [pd.api.types.is_numeric_dtype(kind) for kind in table.dtypes]
    return Grid([_heading(name) for name in table], rows, is_number, [""] * table.shape[1])


def _of_thresholds(table: pd.DataFrame, digits: int | None) -> Grid:
    """Arrange thresholds, or their exponents. An interval is one column, and none is blank or repeats another."""
    is_law = "exponent" in table
    estimate = "exponent" if is_law else "samples"

    def number(value: float) -> str:
        return f"{value:z.{2 if digits is None else digits}f}" if is_law else plays(value)

    def interval(lower: float, upper: float) -> str:
        if math.isnan(upper):
            return NO_VALUE if math.isnan(lower) else f"over {number(lower)}"
        return f"under {number(upper)}" if math.isnan(lower) else f"{number(lower)} to {number(upper)}"

    writers = dict.fromkeys(["proved_floor", "proved", "sample_bound", estimate], number) | {
        "level": lambda level: f"{100 * level:g}%",
        "term": lambda term: in_words(str(term)),
        "in_degree": lambda degree: cell(degree, 3),
        "worst_misfit": lambda factor: f"{factor - 1:.0%}",
    }
    columns = []
    for name, values in table.items():
        repeats = _REPEATS.get(str(name)) in table and np.array_equal(values, table[_REPEATS[str(name)]])
        if name == "lower":
            columns.append(("95% interval", list(map(interval, values, table["upper"])), True))
        elif name == estimate or not (name == "upper" or repeats or values.isna().all()):
            write = writers.get(str(name), partial(as_text, str(name)))
            texts = [NO_VALUE if pd.isna(value) else write(value) for value in values]
            columns.append((_HEADINGS.get(str(name), _heading(name)), texts, pd.api.types.is_numeric_dtype(values)))
    header, texts_by_column, is_number = map(list, zip(*columns, strict=True))
    return Grid(header, list(map(list, zip(*texts_by_column, strict=True))), is_number, [""] * len(header))


def _of_measures(measures: pd.DataFrame, measure: str | Sequence[str], across: str | None, digits: int | None) -> Grid:
    names = measure_names(measures, measure)
    table = measures[measures["measure"].isin(names)].reset_index(drop=True)
    if across is not None:
        check_choice("across", across, settings_in(table))
    if across == "method":
        table = with_whole_methods(table)
    keys = [name for name in varying(table, settings_in(table)) if name != across]
    violations = [name for name in keys if name in VIOLATIONS]
    if len(violations) > MAX_VIOLATION_COLUMNS:
        in_force = table[violations].where(distances(table)[violations] > 0)
        table = table.assign(violation=[describe(sizes) or "none" for sizes in in_force.to_dict("records")])
        keys = ["violation", *(name for name in keys if name not in violations)]
    keys = keys or (["samples"] if across == "method" else ["method"])

    levels = [""] * len(table) if across is None else [_written(across, value) for value in table[across]]
    table = table.assign(level=levels)
    columns = [(name, level) for name in names for level in dict.fromkeys(levels)]
    decimals = {name: _decimals(table, name) if digits is None else digits for name in names}
    most_replicates = measures["replicates"].max()
    entries: dict[tuple[Any, ...], dict[tuple[str, str], str]] = {}
    for row in table.to_dict("records"):
        of_setting = entries.setdefault(tuple(row[name] if pd.notna(row[name]) else None for name in keys), {})
        of_setting[row["measure"], row["level"]] = _entry(row, decimals[row["measure"]], most_replicates)
    rows = [
        [*map(_written, keys, setting), *(own.get(column, NO_VALUE) for column in columns)]
        for setting, own in entries.items()
    ]

    labels = [measure_of(name).label for name, _ in columns]
    if across is None:
        header, groups = labels, [""] * len(columns)
    else:
        header, groups = (
            [level for _, level in columns],
            [f"{label}, by {in_words(across)}" for label in labels],
        )
    is_number = [False] * len(keys) + [True] * len(columns)
    return Grid([*map(_heading, keys), *header], rows, is_number, [""] * len(keys) + groups)


def _heading(name: object) -> str:
    return capitalised(in_words(str(name)))


def _written(name: str, value: object) -> str:
    return NO_VALUE if pd.isna(value) else as_text(name, value)


def _decimals(table: pd.DataFrame, name: str) -> int:
    sizes = table.loc[table["measure"] == name, "value"].abs()
    largest = sizes[np.isfinite(sizes)].max()
    if measure_of(name).most == 1 or not largest > 0:
        return SIGNIFICANT
    return min(max(SIGNIFICANT - 1 - math.floor(math.log10(largest)), 0), MAX_DECIMALS)


def _entry(row: dict[str, Any], decimals: int, most_replicates: int) -> str:
    """Return '0.950 (0.022)', or '0.950 (0.022, n = 7)' if it rests on fewer replicates than others do."""
    text = f"{row['value']:z,.{decimals}f}" if math.isfinite(row["value"]) else cell(row["value"])
    notes = [] if math.isnan(row["std_error"]) else [f"{row['std_error']:,.{decimals}f}"]
    if row["replicates"] < most_replicates:
        notes.append(f"n = {row['replicates']:,}")
    return f"{text} ({', '.join(notes)})" if notes else text
