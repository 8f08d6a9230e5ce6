"""A study's table as curves: which rows belong together, what each curve is called, and how it looks."""

import re
from collections.abc import Collection, Iterator, Sequence
from itertools import takewhile
from typing import Any, NamedTuple

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from recovery.errors import InputError
from reports.figures.style import BLUE, GREEN, INK, ORANGE, PURPLE, SKY, VERMILION
from reports.figures.widths import key
from simulations.games.violations import NONE
from simulations.studies.columns import RESULTS
from simulations.studies.lookup import describe
from simulations.studies.scaling import split
from simulations.studies.spec import VIOLATIONS, GameSpec

_KNOWN = (*GameSpec.model_fields, *VIOLATIONS, "samples", "method", "penalty", "own_response")
_AN_INDEX = re.compile(r"index|level_\d+|Unnamed: \d+")
_COLOURS = (BLUE, VERMILION, GREEN, ORANGE, PURPLE, SKY, INK)
_MARKERS = "os^Dv<>PX"
_DASHES = ("-", (0, (4, 1.5)), (0, (1, 1)), (0, (7, 1, 1, 1, 1, 1)))

MAX_NAMED_CURVES = 6  # in a legend, if there are factors to name instead
MAX_BRACKETS = 4  # the proved bounds of more curves are drawn as one bracket around them all


def settings_in(table: pd.DataFrame) -> list[str]:
    """Return the columns that name a cell: those that any study may have, and the others that precede the results."""
    leading = set(takewhile(lambda name: name == "margin" or name not in RESULTS, table)) - {"margin"}
    return [name for name in table if name in _KNOWN or (name in leading and not _AN_INDEX.fullmatch(str(name)))]


def varying(table: pd.DataFrame, names: Sequence[str]) -> list[str]:
    """Return those of some columns that the table has with more than one value."""
    is_difference = "baseline" in table  # whose own values have left the table, so that one value may stand for two
    return [name for name in names if name in table and table[name].nunique(dropna=not is_difference) > 1]


def curves(
    table: pd.DataFrame, keys: Sequence[str] | None = None, along: Collection[str | None] = ("samples",)
) -> Iterator[tuple[str, pd.DataFrame]]:
    """Yield the rows for each setting of the keys that vary, with a label that names only those.

    By default the keys are all the settings but those that a curve runs ``along``.
    """
    if table.empty:
        raise InputError("The table has no rows to draw.")
    if keys is None:
        keys = [name for name in settings_in(table) if name not in along]
    if names := varying(table, keys):
        for setting, rows in split(table, names):
            yield describe(setting), rows
    else:
        yield describe({name: table[name].iloc[0] for name in ("method", "penalty") if name in table}), table


def with_whole_methods(table: pd.DataFrame) -> pd.DataFrame:
    """Move into the name of each method those of its settings that vary and that other methods lack."""
    settings = settings_in(table)
    own = [name for name in varying(table, settings[settings.index("method") + 1 :]) if table[name].isna().any()]
    names = [describe(fit) for fit in table[["method", *own]].to_dict("records")]
    return table.drop(columns=own).assign(method=names)


def distances(table: pd.DataFrame) -> pd.DataFrame:
    """Return how far each of a table's violations is from none."""
    none = NONE | {"fitted_step_size": table.get("step_size", 1.0)}
    return pd.DataFrame({name: (table[name] - none[name]).abs() for name in table if name in none}, table.index)


def least_violated(table: pd.DataFrame) -> Any:
    """Return the label of the row whose violations add up to the least."""
    return distances(table).sum(axis=1).idxmin()


def mildest(table: pd.DataFrame, but: str | None = None) -> pd.DataFrame:
    """Return the rows in which every violation, ``but`` perhaps one, is as near to none as the table has it."""
    held = distances(table).drop(columns=[but] if but else [])
    return table[(held == held.min()).all(axis=1)]


class Styled(NamedTuple):
    """One curve's label, its rows, and Matplotlib's keyword arguments for its line."""

    label: str
    rows: pd.DataFrame
    look: dict[str, Any]


def factors(table: pd.DataFrame, along: Collection[str | None]) -> list[pd.Series]:
    """Return each setting that tells curves apart, as a label for every row, with those of the most values first.

    The method is one factor with those of its settings that other methods lack.
    """
    settings = settings_in(table)
    names = varying(table, [name for name in settings if name not in along])
    of_methods = [name for name in names if name == "method" or table[name].isna().any()]
    groups = [of_methods] * bool(of_methods) + [[name] for name in names if name not in of_methods]
    labels = [pd.Series(map(describe, table[group].to_dict("records")), table.index, name=group[0]) for group in groups]
    return sorted(labels, key=lambda factor: -factor.nunique())


def styled(table: pd.DataFrame, along: Collection[str | None] = ("samples",)) -> tuple[list[Styled], list[Line2D]]:
    """Return a table's curves with their looks, and the keys for a legend.

    With two or three factors, the colour follows the first, the line the second, and the marker the last. The legend of
    many curves then names the factors' values. Otherwise every curve has its own look and key.
    """
    table = table.reset_index(drop=True) if table.index.has_duplicates else table
    listing = list(curves(table, along=along))
    parts = factors(table, along)
    if len(parts) == 2:
        parts.append(parts[1])
    values = [factor.unique().tolist() for factor in parts]
    if len(parts) != 3 or len(values[0]) > len(_COLOURS) or len(values[1]) > len(_DASHES):
        found = [Styled(label, rows, look_of(k)) for k, (label, rows) in enumerate(listing)]
        return found, [key(label, **look) for label, _, look in found]

    def look(colour: int | None = None, line: int | None = None, marker: int | None = None) -> dict[str, Any]:
        return look_of(
            0,
            color=INK if colour is None else _COLOURS[colour],
            linestyle="-" if line is None else _DASHES[line],
            marker="" if marker is None else _MARKERS[marker],
        )

    found = []
    for label, rows in listing:
        numbers = (own.index(factor[rows.index[0]]) for factor, own in zip(parts, values, strict=True))
        found.append(Styled(label, rows, look(*numbers)))
    if len(found) <= MAX_NAMED_CURVES:
        return found, [key(label, **own) for label, _, own in found]
    keys = [key(label, **look(colour=k)) for k, label in enumerate(values[0])]
    if parts[1] is parts[2]:
        return found, keys + [key(label, **look(line=k, marker=k)) for k, label in enumerate(values[1])]
    keys += [key(label, **look(line=k)) for k, label in enumerate(values[1])]
    return found, keys + [key(label, **look(marker=k) | {"linestyle": ""}) for k, label in enumerate(values[2])]


def look_of(k: int, **changes: Any) -> dict[str, Any]:
    """Return how the k-th curve is drawn, as Matplotlib's keyword arguments. When the colours run out, it is dashed."""
    return {
        "color": _COLOURS[k % len(_COLOURS)],
        "marker": _MARKERS[k % len(_MARKERS)],
        "markersize": 4,
        "linewidth": 1.4,
        "linestyle": _DASHES[k // len(_COLOURS) % len(_DASHES)],
    } | changes


def band(ax: Axes, x: pd.Series, curve: pd.DataFrame, colour: str) -> None:
    """Shade a curve's intervals. A lone point has no area, and gets a thick edge instead."""
    ax.fill_between(x, curve["lower"], curve["upper"], color=colour, alpha=0.15, linewidth=8 if len(x) == 1 else 0)
