"""Sample-complexity figures. Each takes a table of a `simulations.Study`, whole or filtered."""

from typing import Literal, TypedDict

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from recovery.aliases import Array
from recovery.arguments import check_choice
from recovery.errors import InputError
from reports.figures.axes import PLAYS, finish, one_digit
from reports.figures.curves import SETTINGS, curves, rescaled
from reports.figures.style import BLUE, GREEN, GREY, INK, MAX_IN_FULL, ORANGE, PLAIN, PURPLE, SKY, VERMILION, canvas
from simulations.studies.spec import GameSpec

SCALES = {None: PLAYS, "d log n": "M / (d log n)", "d^2 log n": "M / (d² log n)"}
MAX_BOUND_RATIO = 1000  # to the most plays in a study. A bound that is further off is named, and not drawn
_COLOURS = (BLUE, VERMILION, GREEN, ORANGE, PURPLE, SKY, INK)
_MARKERS = "os^Dv<>PX"
_RATE = "Probability of exact recovery"


class _Look(TypedDict):
    """How a curve is drawn, as Matplotlib's keyword arguments."""

    color: str
    marker: str
    markersize: float
    linewidth: float
    linestyle: Literal["-", "--"]
    fillstyle: Literal["full", "none"]


def _style(k: int) -> _Look:
    """Return the look of the k-th curve."""
    return _Look(
        color=_COLOURS[k % len(_COLOURS)],
        marker=_MARKERS[k % len(_MARKERS)],
        markersize=4,
        linewidth=1.4,
        linestyle="-",
        fillstyle="full",
    )


def _threshold_style(k: int, level: float) -> _Look:
    """Return the look of the k-th curve's thresholds, which are hollow and dashed at 50%."""
    look = _style(k)
    look["markersize"] = 6
    if level == 0.5:
        look["linestyle"] = "--"
        look["fillstyle"] = "none"
    return look


def _band(ax: Axes, x: pd.Series, curve: pd.DataFrame, k: int) -> None:
    """Shade the intervals. A lone point has no area, and gets a thick edge instead."""
    edge_width = 8 if len(x) == 1 else 0
    ax.fill_between(x, curve["lower"], curve["upper"], color=_style(k)["color"], alpha=0.15, linewidth=edge_width)


def plot_recovery(cells: pd.DataFrame, ax: Axes | None = None, *, scale: str | None = None) -> Figure:
    """Draw `Study.cells` against the samples, with Wilson bands, the prediction, the floor and the theorem's bound.

    ``scale`` may be "d log n" or "d^2 log n", to divide the samples by it.
    """
    figure, ax = canvas(ax, 8.6, 4.2)
    for k, (label, curve) in enumerate(curves(cells)):
        x = rescaled(curve, scale)
        ax.plot(x, curve["rate"], label=label, **_style(k))
        _band(ax, x, curve, k)
        if scale is None:
            ax.plot(x, curve["predicted"], ":", color=_style(k)["color"], linewidth=1.6)
    ax.set_xscale("log")
    keys = []
    if scale is None:
        if cells["predicted"].notna().any():
            keys.append(Line2D([], [], linestyle=":", color=INK, label="predicted"))
        keys += _draw_floors(ax, cells)
        keys += _mark_bounds(ax, cells)
    ax.set(xlabel=SCALES[scale], ylabel=_RATE, ylim=(-0.03, 1.03))
    finish(ax, keys)
    return figure


def _draw_floors(ax: Axes, cells: pd.DataFrame) -> list[Line2D]:
    """Draw each game's floor, in its first curve's colour if there are several games. Return any key for the legend."""
    if "best_possible" not in cells or cells["best_possible"].isna().all():
        return []
    games = [rows for _, rows in curves(cells, tuple(GameSpec.model_fields))]
    firsts = [curve.index[0] for _, curve in curves(cells)]
    for rows in games:
        colour = INK if len(games) == 1 else _style(firsts.index(rows.index[0]))["color"]
        floor = rows.drop_duplicates("samples").sort_values("samples")
        marker = "_" if len(floor) == 1 else ""
        ax.plot(rescaled(floor, None), floor["best_possible"], "-.", color=colour, linewidth=1, marker=marker)
    label = "best possible (the floor)" + ("" if len(games) == 1 else ",\nin its game's colour")
    return [Line2D([], [], linestyle="-.", color=INK, linewidth=1, label=label)]


def _mark_bounds(ax: Axes, cells: pd.DataFrame) -> list[Line2D]:
    """Draw each game's bound, or say where it lies if that would squash the curves. Return any key for the legend."""
    games = curves(cells, tuple(GameSpec.model_fields))
    bounds = np.array([rows["sample_bound"].median() for _, rows in games if rows["holds"].mean() >= 0.5])
    bounds = bounds[bounds > 0]
    near = bounds[bounds < MAX_BOUND_RATIO * float(cells["samples"].max())]
    if near.size:
        for bound in near:
            ax.axvline(bound, color=GREY, linestyle="--", linewidth=1)
        return [Line2D([], [], linestyle="--", color=GREY, label=f"the theorem's bound, {one_digit(near.min())}")]

    if bounds.size == 0:
        where = "none, since incoherence fails"
    elif bounds.size == 1:
        where = f"{one_digit(bounds.min())} plays →"
    else:
        where = f"{one_digit(bounds.min())} plays or more →"
    ax.set_title(f"The theorem's bound: {where}", loc="right", fontsize=9)
    return []


def plot_phase(cells: pd.DataFrame, ax: Axes | None = None) -> Figure:
    """Draw the lasso's recovery rate over samples and penalty, from the rows of `Study.cells` for one game."""
    cells = cells[cells["method"] == "lasso"]
    if cells.empty or cells.duplicated(["samples", "penalty"]).any():
        raise InputError("A phase diagram needs the lasso's cells for one game. Filter the table first.")
    cells = cells.astype({"penalty": str})
    by_size = cells.groupby("penalty")["penalty_used"].median().sort_values().index
    grid = cells.pivot(index="penalty", columns="samples", values="rate").loc[by_size]
    figure, ax = canvas(ax, 7, 4.4)
    image = ax.imshow(grid, origin="lower", aspect="auto", cmap="viridis", vmin=0, vmax=1, interpolation="nearest")
    samples = [f"{float(m):,.0f}" if m < MAX_IN_FULL else f"{float(m):.2g}" for m in grid.columns]
    ax.set_xticks(range(len(samples)), samples, rotation=45, ha="right", fontsize=8)
    if grid.index.str.endswith(" sqrt").all():
        penalties = grid.index.str.removesuffix(" sqrt")
        ylabel = "Penalty / sqrt(log n / M)"
    else:
        penalties = grid.index
        ylabel = "Penalty"
    ax.set_yticks(range(len(penalties)), penalties, fontsize=8, **PLAIN)
    ax.set(xlabel=SCALES[None], ylabel=ylabel)
    figure.colorbar(image, ax=ax, label=_RATE)
    return figure


def plot_gamma(by_gamma: pd.DataFrame, ax: Axes | None = None, *, margin: str = "gamma") -> Figure:
    """Draw `Study.by_gamma`: recovery against each replicate's own "gamma" or "gamma_signed"."""
    check_choice("margin", margin, ["gamma", "gamma_signed"])
    figure, ax = canvas(ax, 8.6, 4.2)
    ax.axvline(0, color=GREY, linestyle="--", linewidth=1)
    bins = by_gamma[by_gamma["margin"] == margin]
    for k, (label, curve) in enumerate(curves(bins, ("method", "penalty", "samples"))):
        curve = curve.sort_values("centre")
        ax.plot(curve["centre"], curve["rate"], label=label, **_style(k))
        _band(ax, curve["centre"], curve, k)
    name = "Incoherence margin, gamma" if margin == "gamma" else "Sign-aware incoherence margin"
    ax.set(xlabel=name, ylabel=_RATE, ylim=(-0.03, 1.03))
    finish(ax)
    return figure


def plot_thresholds(thresholds: pd.DataFrame, ax: Axes | None = None, *, against: str | None = None) -> Figure:
    """Draw `Study.thresholds` with their intervals: one row for each curve, or ``against`` "degree" or "players"."""
    found = thresholds[thresholds["samples"].notna()]
    if found.empty:
        raise InputError("No curve crosses 50% or 90% within the study's sample sizes.")
    listing = list(curves(found, tuple(name for name in SETTINGS if name != against)))
    if against:
        figure, ax = canvas(ax, 8.6, 4.2)
        keys = _thresholds_against(ax, listing, against)
        ticks = sorted(set(found[against]))
        ax.set_xticks(ticks, map(str, ticks))
        ax.set_xticks([], minor=True)
    else:
        figure, ax = canvas(ax, 8.6, 1.6 + 0.3 * len(listing))
        keys = _thresholds_in_rows(ax, listing)
    finish(ax, keys)
    return figure


def _thresholds_against(ax: Axes, listing: list[tuple[str, pd.DataFrame]], against: str) -> list[Line2D]:
    """Draw a line for each curve and level, against a setting. Return the levels' keys for the legend."""
    keys = {}
    for k, (label, rows) in enumerate(listing):
        for level, points in rows.groupby("level"):
            points = points.iloc[points[against].argsort().to_numpy()]
            name = label if level == rows["level"].max() else None  # once for each curve
            ax.errorbar(points[against], points["samples"], _bars(points), label=name, **_threshold_style(k, level))
            keys[level] = _level_key(level, INK)  # colours stand for curves, and not for levels
    ax.set(xscale="log", yscale="log", xlabel=against.capitalize(), ylabel="Plays needed")
    return list(keys.values())


def _thresholds_in_rows(ax: Axes, listing: list[tuple[str, pd.DataFrame]]) -> list[Line2D]:
    """Draw a row for each curve, with a point for each level. Return the levels' keys for the legend."""
    keys = {}
    for k, (_, rows) in enumerate(listing):
        for level, points in rows.groupby("level"):
            look = _threshold_style(0, level)
            ax.errorbar(points["samples"], [k], xerr=_bars(points), **look)
            keys[level] = _level_key(level, look["color"])
    ax.set(xscale="log", xlabel="Plays needed")
    ax.set_yticks(range(len(listing)), [label for label, _ in listing], fontsize=8)
    ax.set_ylim(len(listing) - 0.5, -0.5)
    return list(keys.values())


def _bars(points: pd.DataFrame) -> Array:
    """Return the distances from thresholds to the lower and the upper ends of their intervals."""
    return np.abs(points[["lower", "upper"]].to_numpy().T - points["samples"].to_numpy())


def _level_key(level: float, colour: str) -> Line2D:
    look = _threshold_style(0, level)
    look["color"] = colour
    return Line2D([], [], **look, label=f"{level:.0%} exact")
