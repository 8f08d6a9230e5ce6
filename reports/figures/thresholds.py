"""The samples at which recovery sets in, with any proved bracket around them."""

import textwrap
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from recovery.aliases import Array
from recovery.arguments import check_choice
from recovery.errors import InputError
from recovery.wording import capitalised
from reports.figures.axes import beyond, finish
from reports.figures.curves import MAX_BRACKETS, Styled, look_of, styled
from reports.figures.given import table_of
from reports.figures.style import BLUE, ENOUGH, INK, PLAIN, TOO_FEW
from reports.figures.widths import NARROW, SIZE, key, sized_canvas, width_of
from simulations import Study
from simulations.studies.lookup import as_text, in_words

ARROW = 13  # points
DODGE = 0.05  # the share of its place by which an arrow may be moved aside
ROW_LETTERS = 20  # on one line of a row's name, in a narrow figure

_BRACKET = {"proved_floor": ("proved floor", TOO_FEW), "proved": ("proved enough", ENOUGH)}
_LOWER_LEVEL = {"linestyle": "--", "fillstyle": "none"}
_THEOREM: dict[str, Any] = {"marker": "x", "markersize": 5, "linestyle": ""}


def plot_thresholds(
    thresholds: Study | pd.DataFrame, ax: Axes | None = None, *, against: str | None = None, width: float | None = None
) -> Figure:
    """Draw the samples at which recovery reaches each level, with their intervals.

    An arrow starts from the limit of a curve that does not cross, or of an interval that has an open end. No line is
    drawn through a threshold that is not known. A study with ``certify = true`` also has the proved bracket for the
    higher level, and the theorem's bound after a break in the axis.

    Parameters
    ----------
    thresholds : Study or DataFrame
        A study, or `simulations.Study.thresholds`, whole or filtered.
    ax : Axes, optional
        The Matplotlib axes to draw on. By default there is a new figure.
    against : str, optional
        A numeric setting, such as "degree", for the horizontal axis. Otherwise each curve has a row.
    width : float, optional
        In inches. One column of a journal is about 3.3.

    Returns
    -------
    Figure
        The Matplotlib figure that was drawn on.

    Examples
    --------
    >>> from reports.figures import plot_thresholds
    >>> from simulations import run_study
    >>> spec = {"replicates": 10, "samples": [500, 4000], "game": {"players": 5, "degree": 2}}
    >>> study = run_study(spec, "study", n_jobs=1)
    >>> figure = plot_thresholds(study)
    >>> print(figure.axes[0].get_xlabel())
    Plays needed
    >>> figure.savefig("thresholds.pdf")
    """
    thresholds = table_of(thresholds, "thresholds")
    if thresholds["samples"].isna().all():
        raise InputError("No curve crosses its level within the study's sample sizes.")
    if against:
        check_choice("against", against, [name for name in thresholds if name != "samples"])
        against = against if pd.api.types.is_numeric_dtype(thresholds[against]) else None
    listing, names = styled(thresholds, along=(against, "samples"))
    levels = sorted(set(thresholds["level"]))
    looks = {level: {} if level == levels[-1] else _LOWER_LEVEL for level in levels}
    if len(levels) > 1:  # lines then stand for levels
        looks[levels[-1]] = {"linestyle": "-"}
        for line in names:
            line.set_linestyle("-")
    is_ours = ax is None
    figure, ax = sized_canvas(ax, width, SIZE)
    if against:
        _thresholds_against(ax, listing, against, looks)
    else:
        if is_ours:
            figure.set_figheight((0.8 if width_of(ax) < NARROW else 1.6) + 0.3 * len(listing))
        _thresholds_in_rows(ax, listing, looks)
    plain = look_of(0, color=INK if against else BLUE)
    keys = [key(f"{100 * level:g}% exact", **plain | look) for level, look in looks.items()]
    if len(levels) == 1:
        keys = []
        (ax.set_ylabel if against else ax.set_xlabel)(f"Plays needed for {100 * levels[0]:g}%")
    if thresholds[["lower", "upper"]].isna().any(axis=None):
        arrow = r"$\updownarrow$" if against else r"$\leftrightarrow$"
        keys.append(key("may be further this way", marker=arrow, markersize=9, linestyle="", color=INK))
    finish(ax, [*(names if against else []), *keys, *_draw_brackets(ax, listing, against)], is_ours=is_ours)
    return figure


def _thresholds_against(ax: Axes, listing: list[Styled], against: str, looks: dict[float, dict[str, Any]]) -> None:
    """Draw a line for each curve and level, against a setting."""
    for k, (_, rows, look) in enumerate(listing):
        aside = 1 + DODGE * (2 * k + 1 - len(listing)) / len(listing)  # since many curves may share a limit
        for level, points in rows.sort_values(against).groupby("level"):
            ax.errorbar(points[against], points["samples"], _bars(points), **look | looks[level])
            _draw_limits(ax, points, points[against] * aside, look | looks[level], is_upright=True)
    ticks = sorted({value for curve in listing for value in curve.rows[against].dropna()})
    ax.set(xscale="log" if ticks[0] > 0 else "linear", yscale="log", ylabel="Plays needed", ymargin=0.1)
    ax.set_xlabel(capitalised(in_words(against)), **PLAIN)
    ax.set_xticks(ticks, [as_text(against, tick) for tick in ticks])
    ax.set_xticks([], minor=True)


def _thresholds_in_rows(ax: Axes, listing: list[Styled], looks: dict[float, dict[str, Any]]) -> None:
    """Draw a row for each curve, with a point for each level."""
    for k, (_, rows, _) in enumerate(listing):
        for level, points in rows.groupby("level"):
            ax.errorbar(points["samples"], [k], xerr=_bars(points), **look_of(0, markersize=6) | looks[level])
            _draw_limits(ax, points, [k], look_of(0) | looks[level], is_upright=False)
    ax.set(xscale="log", xlabel="Plays needed", xmargin=0.1)
    labels = [textwrap.fill(label, ROW_LETTERS) if width_of(ax) < NARROW else label for label, _, _ in listing]
    ax.set_yticks(range(len(listing)), labels, fontsize=8, **PLAIN)
    ax.set_ylim(len(listing) - 0.5, -0.5)


def _draw_limits(ax: Axes, points: pd.DataFrame, places: Any, look: dict[str, Any], is_upright: bool) -> None:
    """Draw an arrow towards each open end of an interval, from the estimate or else from the other end."""
    for place, (plays, lower, upper) in zip(places, points[["samples", "lower", "upper"]].to_numpy(float), strict=True):
        for end, other, length in [(upper, lower, ARROW), (lower, upper, -ARROW)]:
            start = other if np.isnan(plays) else plays
            if np.isnan(end) and not np.isnan(start):
                point = (place, start) if is_upright else (start, place)
                ax.plot(*point, marker="_" if is_upright else "|", color=look["color"])
                arrow = {
                    "arrowstyle": "<-",
                    "color": look["color"],
                    "linestyle": look["linestyle"],
                    "shrinkA": 0,
                    "shrinkB": 0,
                }
                tip = (0, length) if is_upright else (length, 0)
                ax.annotate("", point, tip, textcoords="offset points", arrowprops=arrow)


def _draw_brackets(ax: Axes, listing: list[Styled], against: str | None) -> list[Line2D]:
    """Draw the proved bounds for the highest level, and the theorem's after a break. Return the keys for the legend."""
    table = pd.concat([rows.assign(curve=k) for k, (_, rows, _) in enumerate(listing)], ignore_index=True)
    if "proved_floor" not in table:
        return []
    level = table["level"].max()
    table = table[table["level"] == level].sort_values(against or "curve")

    def draw(on: Axes, column: str, look: dict[str, Any]) -> None:
        if against and len(listing) > MAX_BRACKETS:
            by_place = table.groupby(against)[column]
            outermost = by_place.min() if column == "proved_floor" else by_place.max()
            on.plot(outermost.where(by_place.count() == by_place.size()), color=INK, **look)
            return
        for k, points in table.groupby("curve"):
            if against:
                on.plot(points[against], points[column], color=listing[k].look["color"], **look)
            else:
                on.plot(points[column], points["curve"], color=INK, **look)

    keys = []
    for column, (label, look) in _BRACKET.items():
        if table[column].notna().any():
            draw(ax, column, look)
            keys.append(key(f"{label} for {100 * level:g}%", color=INK, **look))
    bounds = table["sample_bound"][table["sample_bound"].between(0, np.inf, "neither")]
    if len(bounds):
        is_far = bounds.min() > 10 * table[["samples", "proved"]].max(axis=None)
        draw(beyond(ax, "y" if against else "x", bounds.to_numpy()) if is_far else ax, "sample_bound", _THEOREM)
        keys.append(key("the theorem's bound", color=INK, **_THEOREM))
    return keys


def _bars(points: pd.DataFrame) -> Array:
    """Return the distances from thresholds to the lower and the upper ends of their intervals."""
    return np.nan_to_num(np.abs(points[["lower", "upper"]].to_numpy().T - points["samples"].to_numpy()))
