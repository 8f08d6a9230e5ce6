"""Sample-complexity figures. Each takes a `simulations.Study` or some rows of its table, and a width in inches."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from recovery.arguments import check_choice
from recovery.errors import InputError
from recovery.inputs.labels import as_names
from reports.figures.axes import PLAYS, beyond, finish, one_digit, rule
from reports.figures.curves import (
    MAX_BRACKETS,
    MAX_NAMED_CURVES,
    Styled,
    band,
    curves,
    factors,
    mildest,
    settings_in,
    styled,
    varying,
)
from reports.figures.given import table_of
from reports.figures.panels import MAX_FACETS, grid_of, set_title, share_y_axis
from reports.figures.rescaling import Scale, rescaled
from reports.figures.style import ENOUGH, GREY, INK, MAX_IN_FULL, PLAIN, SKY, TOO_FEW
from reports.figures.thresholds import plot_thresholds  # noqa: F401 - a pickle from 0.2.0 looks for it here
from reports.figures.widths import LABEL, SIZE, SMALL, Arrangement, key, sized_canvas, width_of
from simulations import Study
from simulations.studies.columns import PROVED_FIELDS
from simulations.studies.lookup import describe
from simulations.studies.scaling import split, typical_bound
from simulations.studies.search import START
from simulations.studies.spec import GameSpec
from simulations.studies.thresholds import with_rates

MAX_IN_PANEL = 12  # curves
MAX_UNEVEN = 3  # distinct counts of replicates. A curve with more is a search's
MAX_BOUND_RATIO = 1000  # to the most plays in a study. A bound that is further off is drawn after a break in the axis
LABELS_PER_INCH = 3.2  # of a phase diagram's whole width
_RATE = "Probability of exact recovery"
_THIN: dict[str, Any] = {"linewidth": 0.9, "markersize": 3}
_FAINT = {"linewidth": 0.6, "alpha": 0.6}
_SHADES = [
    ("proved_ceiling", 1, np.max, GREY, "proved: no method gets here\non all of a game's neighbours"),
    ("proved", 0, np.min, SKY, "proved: the lasso is above\nthis in every game"),
]


def plot_recovery(
    cells: Study | pd.DataFrame,
    ax: Axes | None = None,
    *,
    scale: Scale = None,
    width: float | None = None,
    facets: str | Sequence[str] | None = None,
) -> Figure:
    """Draw the rate of exact recovery against the samples.

    Up to six curves in a panel have Wilson bands. The prediction, the floor and the theorem's bound are drawn where the
    study has them, and a far bound after a break in the axis. A study with ``certify = true`` also has the proved
    bracket: a lower bound under each lasso's curve, and shading where no method can be on all the game's neighbours.
    The cells of a search are pooled into two points for each doubling of the plays.

    Parameters
    ----------
    cells : Study or DataFrame
        A study, or `simulations.Study.cells`, whole or filtered.
    ax : Axes, optional
        The Matplotlib axes to draw on. By default there is a new figure.
    scale : DataFrame, dict, "d log n" or "d^2 log n", optional
        What to divide the samples by: `simulations.Study.scaling_law`, or your own exponents, as in
        ``{"degree": 2, "log n": 1, "weight_min": -2}``. The degree d is the largest in-degree, and n the players.
    width : float, optional
        In inches. One column of a journal is about 3.3.
    facets : str or list of str, optional
        Settings that get a panel for each value. By default there are panels only for over 12 curves with no
        ``scale`` or ``ax``.

    Returns
    -------
    Figure
        The Matplotlib figure that was drawn on.

    Examples
    --------
    >>> from reports.figures import plot_recovery
    >>> from simulations import run_study
    >>> spec = {"replicates": 10, "samples": [500, 4000], "game": {"players": 5, "degree": 2}}
    >>> study = run_study(spec, "study", n_jobs=1)
    >>> figure = plot_recovery(study)
    >>> print(figure.axes[0].get_ylabel())
    Probability of exact recovery
    >>> figure.savefig("recovery.pdf")
    """
    cells = table_of(cells, "cells").reset_index(drop=True)
    is_ours = ax is None
    split_by = [str(name) for name in as_names(facets)]
    if facets is None and scale is None and is_ours:
        split_by = _crowding(cells)
    for name in split_by:
        check_choice("facets", name, settings_in(cells))
    listing, keys = styled(cells, ("samples", *split_by))
    x, xlabel = rescaled(cells, scale)
    panels = list(split(cells, split_by)) if split_by else [({}, cells)]
    n_columns = cells[split_by[1]].nunique(dropna=False) if len(split_by) > 1 else None
    figure, axes = grid_of(len(panels), n_columns, ax, width)

    references: dict[str, Line2D] = {}
    for panel, (setting, rows) in zip(axes, panels, strict=True):
        own = [curve._replace(rows=curve.rows[curve.rows.index.isin(rows.index)]) for curve in listing]
        own = [curve for curve in own if len(curve.rows)]
        lines = _draw_rates(panel, own, x)
        panel.set(xscale="log", xlabel=xlabel, ylabel=_RATE, ylim=(-0.03, 1.03))
        drawn = _draw_theory(panel, rows, own, x) if scale is None else []
        drawn += _draw_proved(panel, rows, own, x)
        drawn += _mark_bounds(panel, mildest(rows), is_alone=len(axes) == 1) if scale is None else []
        references |= {str(line.get_label()): line for line in drawn}
        set_title(panel, describe(setting))
    if len(axes) == 1:
        finish(axes[0], [*keys, *references.values()], is_ours=is_ours, explained=lines)
        return figure
    limits = np.array([panel.get_xlim() for panel in axes])
    for panel in axes:
        panel.set_xlim(limits.min(), limits.max())
        rule(panel)
    share_y_axis(axes)
    Arrangement(axes, [*keys, *references.values()], is_ours)
    return figure


def _crowding(cells: pd.DataFrame) -> list[str]:
    """Return the one or two settings that get panels, so that no panel has too many curves."""
    split_by: list[str] = []
    for factor in factors(cells, ["samples"])[:0:-1]:
        is_crowded = len(list(curves(cells, along=["samples", *split_by]))) > MAX_IN_PANEL
        if is_crowded and len(split_by) < 2 and factor.nunique() == cells[factor.name].nunique() <= MAX_FACETS:
            split_by.append(str(factor.name))
    return split_by


def _draw_rates(ax: Axes, listing: list[Styled], x: pd.Series) -> list[Line2D]:
    """Draw each curve, with its intervals if there are few. A search has bars, but none at a rate of zero or one."""
    lines = []
    for label, rows, look in listing:
        is_searched = "replicates" in rows and rows["replicates"].nunique() > MAX_UNEVEN
        points = _pooled(rows, x[rows.index]) if is_searched else rows.assign(x=x)
        lines += ax.plot(
            points["x"], points["rate"], label=label, **look | (_THIN if len(listing) > MAX_IN_PANEL else {})
        )
        if len(listing) <= MAX_NAMED_CURVES and is_searched:
            inner = points[points["rate"].between(0, 1, "neither")]
            ax.vlines(inner["x"], inner["lower"], inner["upper"], look["color"], alpha=0.3, linewidth=1)
        elif len(listing) <= MAX_NAMED_CURVES:
            band(ax, points["x"], points, look["color"])
    return lines


def _pooled(curve: pd.DataFrame, x: pd.Series) -> pd.DataFrame:
    """Pool the cells that a search has crowded together, at the geometric mean of their replicates' plays."""
    sums = curve[["replicates", "exact"]].assign(logs=np.log(x) * curve["replicates"])
    doublings = np.log2(curve["samples"].astype(float) / START)
    pooled = sums.groupby((2 * doublings + 0.01).round()).sum()
    return with_rates(pooled.assign(x=np.exp(pooled["logs"] / pooled["replicates"])))


def _draw_theory(ax: Axes, cells: pd.DataFrame, listing: list[Styled], x: pd.Series) -> list[Line2D]:
    """Draw any predictions, and each game's floor in its first curve's colour. Return the keys for the legend."""
    keys = []
    for _, rows, look in listing:
        ax.plot(x[rows.index], rows["predicted"], ":", color=look["color"], linewidth=1.6)
    if cells["predicted"].notna().any():
        keys.append(key("predicted", linestyle=":", color=INK))
    if "best_possible" not in cells or cells["best_possible"].isna().all():
        return keys
    games = [rows for _, rows in curves(cells.dropna(subset="best_possible"), tuple(GameSpec.model_fields))]
    colours = [next(curve.look["color"] for curve in listing if rows.index[0] in curve.rows.index) for rows in games]
    is_coloured = len(set(colours)) > 1
    for rows, colour in zip(games, colours, strict=True):
        floor = rows.drop_duplicates("samples").sort_values("samples")
        look = {"color": colour if is_coloured else INK, "marker": "_" if len(floor) == 1 else ""}
        ax.plot(x[floor.index], floor["best_possible"], "-.", **look, **_FAINT if len(games) > 3 else {"linewidth": 1})
    label = "best possible (the floor)" + (",\nin its game's colour" if is_coloured else "")
    return [*keys, key(label, linestyle="-.", color=INK, linewidth=1)]


def _draw_proved(ax: Axes, cells: pd.DataFrame, listing: list[Styled], x: pd.Series) -> list[Line2D]:
    """Draw each curve's proved chance, and each game's proved ceiling. Return the keys for the legend."""
    if not set(PROVED_FIELDS) <= set(cells):
        return []
    if len(listing) > MAX_BRACKETS:
        return _shade_proved(ax, listing, x)
    keys = {}
    is_one_game = not varying(cells, tuple(GameSpec.model_fields))
    for _, curve, look in listing:
        own, colour = x[curve.index], look["color"]
        if curve["proved"].notna().any():
            ax.plot(own, curve["proved"], color=colour, **ENOUGH)
            keys["enough"] = key("proved: at least this", color=INK, **ENOUGH)
        if curve["proved_ceiling"].notna().any() and not (is_one_game and "too few" in keys):
            colour = INK if is_one_game else colour
            ax.plot(own, curve["proved_ceiling"], color=colour, **TOO_FEW)
            ax.fill_between(own, curve["proved_ceiling"], 1, color=colour, alpha=0.07, linewidth=0)
            keys["too few"] = key("proved: no method does\nbetter on all neighbours", color=INK, **TOO_FEW)
    return list(keys.values())


def _shade_proved(ax: Axes, listing: list[Styled], x: pd.Series) -> list[Line2D]:
    """Shade what the bounds of all of many curves rule out: over the highest ceiling, and under the lowest chance."""
    keys = []
    for column, edge, outermost, colour, label in _SHADES:
        bounded = [rows[column].dropna() for _, rows, _ in listing if rows[column].notna().any()]
        if bounded:
            plays = np.unique(x[pd.concat(bounded).index].dropna())
            outside = {"right": 1} if edge else {"left": 0}  # where a curve has no size, it rules out nothing new
            each = [np.interp(np.log(plays), np.log(x[own.index]), own, **outside) for own in bounded]
            ax.fill_between(plays, outermost(each, axis=0), edge, color=colour, alpha=0.25, linewidth=0)
            keys.append(key(label, color=colour, alpha=0.25, linewidth=7, solid_capstyle="butt"))
    return keys


def _mark_bounds(ax: Axes, cells: pd.DataFrame, is_alone: bool) -> list[Line2D]:
    """Draw each game's bound, after a break if it would squash the curves. Return any key for the legend."""
    if cells["holds"].isna().all():  # the theorem is not about this game
        return []
    games = curves(cells, tuple(GameSpec.model_fields))
    bounds = np.array([typical_bound(rows) for _, rows in games])
    bounds = bounds[(bounds > 0) & np.isfinite(bounds)]
    if bounds.size == 0:
        if not (cells["holds"] >= 0.5).any():
            ax.set_title("No bound" + ": incoherence fails in most samples" * is_alone, loc="right", fontsize=9)
        return []
    is_near = bounds < MAX_BOUND_RATIO * float(cells["samples"].max())
    for bound in bounds[is_near]:
        ax.axvline(bound, color=GREY, linestyle="--", linewidth=1)
    if not is_near.all():
        beyond(ax, "x", bounds[~is_near]).vlines(bounds[~is_near], -1, 2, color=GREY, linestyle="--", linewidth=1)
    size = f", {one_digit(bounds.min())}{' or more' if bounds.size > 1 else ''}" if is_alone else ""
    return [key(f"the theorem's bound{size}", linestyle="--", color=GREY)]


def plot_phase(cells: Study | pd.DataFrame, ax: Axes | None = None, *, width: float | None = None) -> Figure:
    """Draw the lasso's rate of exact recovery over the samples and the penalty.

    Parameters
    ----------
    cells : Study or DataFrame
        A study, or the rows of `simulations.Study.cells` for one game.
    ax : Axes, optional
        The Matplotlib axes to draw on. By default there is a new figure.
    width : float, optional
        In inches. One column of a journal is about 3.3.

    Returns
    -------
    Figure
        The Matplotlib figure that was drawn on.

    Examples
    --------
    >>> from reports.figures import plot_phase
    >>> from simulations import run_study
    >>> spec = {"replicates": 3, "samples": [200, 2000], "method": "lasso", "penalty": [0.003, 0.03]}
    >>> study = run_study(spec | {"game": {"players": 4, "degree": 1}}, "study", n_jobs=1)
    >>> figure = plot_phase(study)
    >>> print(figure.axes[0].get_ylabel())
    Penalty
    >>> figure.savefig("phase.pdf")
    """
    cells = table_of(cells, "cells")
    cells = cells[cells["method"] == "lasso"]
    if cells.empty or cells.duplicated(["samples", "penalty"]).any():
        raise InputError("A phase diagram needs the lasso's cells for one game. Filter the table first.")
    cells = cells.astype({"penalty": str})
    by_size = cells.groupby("penalty")["penalty_used"].median().sort_values().index
    grid = cells.pivot(index="penalty", columns="samples", values="rate").loc[by_size]
    is_ours = ax is None
    figure, ax = sized_canvas(ax, width, (7, 4.4))
    Arrangement([ax], [], is_ours)
    image = ax.imshow(grid, origin="lower", aspect="auto", cmap="viridis", vmin=0, vmax=1, interpolation="nearest")
    samples = [f"{float(m):,.0f}" if m < MAX_IN_FULL else f"{float(m):.2g}" for m in grid.columns]
    step = math.ceil(len(samples) / (LABELS_PER_INCH * width_of(ax)))
    ax.set_xticks(range(0, len(samples), step), samples[::step], rotation=45, ha="right", fontsize=SMALL)
    if grid.index.str.endswith(" sqrt").all():
        penalties = grid.index.str.removesuffix(" sqrt")
        ylabel = "Penalty / sqrt(log n / M)"
    else:
        penalties = grid.index
        ylabel = "Penalty"
    ax.set_yticks(range(len(penalties)), penalties, fontsize=SMALL, **PLAIN)
    ax.set(xlabel=PLAYS, ylabel=ylabel)
    bar = figure.colorbar(image, ax=ax)
    bar.set_label(_RATE, fontsize=LABEL)
    bar.ax.tick_params(labelsize=SMALL)
    return figure


def plot_gamma(
    by_gamma: Study | pd.DataFrame, ax: Axes | None = None, *, margin: str = "gamma", width: float | None = None
) -> Figure:
    """Draw the rate of exact recovery against each replicate's own incoherence margin.

    Parameters
    ----------
    by_gamma : Study or DataFrame
        A study, or `simulations.Study.by_gamma`, whole or filtered.
    ax : Axes, optional
        The Matplotlib axes to draw on. By default there is a new figure.
    margin : "gamma" or "gamma_signed"
        The theorem's margin, or the one for the weights' actual signs.
    width : float, optional
        In inches. One column of a journal is about 3.3.

    Returns
    -------
    Figure
        The Matplotlib figure that was drawn on.

    Examples
    --------
    >>> from reports.figures import plot_gamma
    >>> from simulations import run_study
    >>> spec = {"replicates": 10, "samples": 500, "game": {"players": 4, "degree": 2, "features": 3, "redraw": True}}
    >>> figure = plot_gamma(run_study(spec, "study", n_jobs=1))
    >>> print(figure.axes[0].get_ylabel())
    Probability of exact recovery
    >>> figure.savefig("gamma.pdf")
    """
    by_gamma = table_of(by_gamma, "by_gamma")
    check_choice("margin", margin, ["gamma", "gamma_signed"])
    bins = by_gamma[by_gamma["margin"] == margin]
    if bins.empty:
        raise InputError("No replicate has a margin. Only the one-shot game with known types does.")
    is_ours = ax is None
    figure, ax = sized_canvas(ax, width, SIZE)
    ax.axvline(0, color=GREY, linestyle="--", linewidth=1)
    listing, keys = styled(bins, along=())
    lines = []
    for label, rows, look in listing:
        curve = rows.sort_values("centre")
        lines += ax.plot(curve["centre"], curve["rate"], label=label, **look)
        band(ax, curve["centre"], curve, look["color"])
    name = "Incoherence margin, gamma" if margin == "gamma" else "Sign-aware incoherence margin"
    ax.set(xlabel=name, ylabel=_RATE, ylim=(-0.03, 1.03))
    finish(ax, keys, is_ours=is_ours, explained=lines)
    return figure
