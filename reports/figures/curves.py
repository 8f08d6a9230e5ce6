"""A study's table as curves: which rows belong together, what each curve is called, and how it looks."""

import re
from collections.abc import Collection, Iterator, Sequence
from itertools import takewhile
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from recovery.arguments import check_choice
from recovery.errors import InputError
from reports.figures.style import BLUE, GREEN, INK, ORANGE, PURPLE, SKY, VERMILION
from simulations.games.violations import NONE
from simulations.studies.columns import RESULTS
from simulations.studies.lookup import describe
from simulations.studies.scaling import split
from simulations.studies.spec import VIOLATIONS, GameSpec

_KNOWN = (*GameSpec.model_fields, *VIOLATIONS, "samples", "method", "penalty", "own_response")
_AN_INDEX = re.compile(r"index|level_\d+|Unnamed: \d+")
_COLOURS = (BLUE, VERMILION, GREEN, ORANGE, PURPLE, SKY, INK)
_MARKERS = "os^Dv<>PX"
_DASHES = ("-", (0, (4, 1.5)), (0, (1, 1)))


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


def rescaled(cells: pd.DataFrame, scale: str | None) -> pd.Series:
    """Return the samples over ``d log n`` or ``d^2 log n``, where d is the largest in-degree."""
    if scale is None:
        return cells["samples"].astype(float)
    check_choice("scale", scale, ["d log n", "d^2 log n"])
    power = 1 if scale == "d log n" else 2
    degree = cells["in_degree"].where(cells["in_degree"] > 0)
    return cells["samples"].astype(float) / (degree**power * np.log(cells["n_players"].astype(float)))


def look_of(k: int, **changes: Any) -> dict[str, Any]:
    """Return how the k-th curve is drawn, as Matplotlib's keyword arguments. When the colours run out, it is dashed."""
    return {
        "color": _COLOURS[k % len(_COLOURS)],
        "marker": _MARKERS[k % len(_MARKERS)],
        "markersize": 4,
        "linewidth": 1.4,
        "linestyle": _DASHES[k // len(_COLOURS) % len(_DASHES)],
    } | changes


def band(ax: Axes, x: pd.Series, curve: pd.DataFrame, k: int) -> None:
    """Shade the k-th curve's intervals. A lone point has no area, and gets a thick edge instead."""
    edge_width = 8 if len(x) == 1 else 0
    ax.fill_between(x, curve["lower"], curve["upper"], color=look_of(k)["color"], alpha=0.15, linewidth=edge_width)
