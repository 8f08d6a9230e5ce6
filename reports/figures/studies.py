"""Sample-complexity figures. Each takes a table of a `simulations.Study`, whole or filtered, and a width in inches."""

import math

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from recovery.arguments import check_choice
from recovery.errors import InputError
from reports.figures.axes import PLAYS, beyond, finish, one_digit
from reports.figures.curves import band, curves, look_of, mildest, rescaled, varying
from reports.figures.style import ENOUGH, GREY, INK, MAX_IN_FULL, PLAIN, TOO_FEW
from reports.figures.thresholds import plot_thresholds  # noqa: F401 - a pickle from 0.2.0 looks for it here
from reports.figures.widths import LABEL, SIZE, SMALL, Arrangement, key, sized_canvas, width_of
from simulations.studies.columns import PROVED_FIELDS
from simulations.studies.scaling import typical_bound
from simulations.studies.spec import GameSpec

SCALES = {None: PLAYS, "d log n": "M / (d log n)", "d^2 log n": "M / (d² log n)"}
MAX_BOUND_RATIO = 1000  # to the most plays in a study. A bound that is further off is drawn after a break in the axis
LABELS_PER_INCH = 3.2  # of a phase diagram's whole width
_RATE = "Probability of exact recovery"


def plot_recovery(
    cells: pd.DataFrame, ax: Axes | None = None, *, scale: str | None = None, width: float | None = None
) -> Figure:
    """Draw the rate of exact recovery against the samples.

    The curves have Wilson bands. The prediction, the floor and the theorem's bound are drawn where the study has them,
    and a far bound after a break in the axis. A study with ``certify = true`` also has the proved bracket: a lower
    bound under each lasso's curve, and shading where no method can be on all the game's neighbours.

    Parameters
    ----------
    cells : DataFrame
        `simulations.Study.cells`, whole or filtered.
    ax : Axes, optional
        The Matplotlib axes to draw on. By default there is a new figure.
    scale : "d log n" or "d^2 log n", optional
        What to divide the samples by, where d is the largest in-degree and n the number of players.
    width : float, optional
        In inches. One column of a journal is about 3.3.

    Returns
    -------
    Figure
        The Matplotlib figure that was drawn on.

    Examples
    --------
    >>> from reports.figures import plot_recovery
    >>> from simulations import run_study
    >>> spec = {"replicates": 10, "samples": [500, 4000], "game": {"players": 5, "degree": 2}}
    >>> study = run_study(spec, "study", workers=1)
    >>> figure = plot_recovery(study.cells)
    >>> print(figure.axes[0].get_ylabel())
    Probability of exact recovery
    >>> figure.savefig("recovery.pdf")
    """
    is_ours = ax is None
    figure, ax = sized_canvas(ax, width, SIZE)
    keys = []
    for k, (label, curve) in enumerate(curves(cells)):
        x = rescaled(curve, scale)
        keys += ax.plot(x, curve["rate"], label=label, **look_of(k))
        band(ax, x, curve, k)
        if scale is None:
            ax.plot(x, curve["predicted"], ":", color=look_of(k)["color"], linewidth=1.6)
    ax.set_xscale("log")
    if scale is None:
        if cells["predicted"].notna().any():
            keys.append(key("predicted", linestyle=":", color=INK))
        keys += _draw_floors(ax, cells)
        keys += _draw_proved(ax, cells)
        keys += _mark_bounds(ax, mildest(cells))
    ax.set(xlabel=SCALES[scale], ylabel=_RATE, ylim=(-0.03, 1.03))
    finish(ax, keys, is_ours=is_ours)
    return figure


def _draw_floors(ax: Axes, cells: pd.DataFrame) -> list[Line2D]:
    """Draw each game's floor, in its first curve's colour if there are several games. Return any key for the legend."""
    if "best_possible" not in cells or cells["best_possible"].isna().all():
        return []
    games = [rows for _, rows in curves(cells.dropna(subset="best_possible"), tuple(GameSpec.model_fields))]
    firsts = [curve.index[0] for _, curve in curves(cells)]
    for rows in games:
        colour = INK if len(games) == 1 else look_of(firsts.index(rows.index[0]))["color"]
        floor = rows.drop_duplicates("samples").sort_values("samples")
        marker = "_" if len(floor) == 1 else ""
        ax.plot(rescaled(floor, None), floor["best_possible"], "-.", color=colour, linewidth=1, marker=marker)
    label = "best possible (the floor)" + ("" if len(games) == 1 else ",\nin its game's colour")
    return [key(label, linestyle="-.", color=INK, linewidth=1)]


def _draw_proved(ax: Axes, cells: pd.DataFrame) -> list[Line2D]:
    """Draw each curve's proved chance, and each game's proved ceiling. Return the keys for the legend."""
    if not set(PROVED_FIELDS) <= set(cells):
        return []
    keys = {}
    is_one_game = not varying(cells, tuple(GameSpec.model_fields))
    for k, (_, curve) in enumerate(curves(cells)):
        x, colour = rescaled(curve, None), look_of(k)["color"]
        if curve["proved"].notna().any():
            ax.plot(x, curve["proved"], color=colour, **ENOUGH)
            keys["enough"] = key("proved: at least this", color=INK, **ENOUGH)
        if curve["proved_ceiling"].notna().any() and not (is_one_game and "too few" in keys):
            colour = INK if is_one_game else colour
            ax.plot(x, curve["proved_ceiling"], color=colour, **TOO_FEW)
            ax.fill_between(x, curve["proved_ceiling"], 1, color=colour, alpha=0.07, linewidth=0)
            keys["too few"] = key("proved: no method does\nbetter on all neighbours", color=INK, **TOO_FEW)
    return list(keys.values())


def _mark_bounds(ax: Axes, cells: pd.DataFrame) -> list[Line2D]:
    """Draw each game's bound, after a break if it would squash the curves. Return any key for the legend."""
    if cells["holds"].isna().all():  # the theorem is not about this game
        return []
    games = curves(cells, tuple(GameSpec.model_fields))
    bounds = np.array([typical_bound(rows) for _, rows in games])
    bounds = bounds[(bounds > 0) & np.isfinite(bounds)]
    if bounds.size == 0:
        if not (cells["holds"] >= 0.5).any():
            ax.set_title("No bound: incoherence fails in most samples", loc="right", fontsize=9)
        return []
    is_near = bounds < MAX_BOUND_RATIO * float(cells["samples"].max())
    for bound in bounds[is_near]:
        ax.axvline(bound, color=GREY, linestyle="--", linewidth=1)
    if not is_near.all():
        beyond(ax, "x", bounds[~is_near]).vlines(bounds[~is_near], -1, 2, color=GREY, linestyle="--", linewidth=1)
    more = " or more" if bounds.size > 1 else ""
    return [key(f"the theorem's bound, {one_digit(bounds.min())}{more}", linestyle="--", color=GREY)]


def plot_phase(cells: pd.DataFrame, ax: Axes | None = None, *, width: float | None = None) -> Figure:
    """Draw the lasso's rate of exact recovery over the samples and the penalty.

    Parameters
    ----------
    cells : DataFrame
        The rows of `simulations.Study.cells` for one game.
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
    >>> study = run_study(spec | {"game": {"players": 4, "degree": 1}}, "study", workers=1)
    >>> figure = plot_phase(study.cells)
    >>> print(figure.axes[0].get_ylabel())
    Penalty
    >>> figure.savefig("phase.pdf")
    """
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
    ax.set(xlabel=SCALES[None], ylabel=ylabel)
    bar = figure.colorbar(image, ax=ax)
    bar.set_label(_RATE, fontsize=LABEL)
    bar.ax.tick_params(labelsize=SMALL)
    return figure


def plot_gamma(
    by_gamma: pd.DataFrame, ax: Axes | None = None, *, margin: str = "gamma", width: float | None = None
) -> Figure:
    """Draw the rate of exact recovery against each replicate's own incoherence margin.

    Parameters
    ----------
    by_gamma : DataFrame
        `simulations.Study.by_gamma`, whole or filtered.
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
    >>> figure = plot_gamma(run_study(spec, "study", workers=1).by_gamma)
    >>> print(figure.axes[0].get_ylabel())
    Probability of exact recovery
    >>> figure.savefig("gamma.pdf")
    """
    check_choice("margin", margin, ["gamma", "gamma_signed"])
    bins = by_gamma[by_gamma["margin"] == margin]
    if bins.empty:
        raise InputError("No replicate has a margin. Only the one-shot game with known types does.")
    is_ours = ax is None
    figure, ax = sized_canvas(ax, width, SIZE)
    ax.axvline(0, color=GREY, linestyle="--", linewidth=1)
    keys = []
    for k, (label, curve) in enumerate(curves(bins, along=())):
        curve = curve.sort_values("centre")
        keys += ax.plot(curve["centre"], curve["rate"], label=label, **look_of(k))
        band(ax, curve["centre"], curve, k)
    name = "Incoherence margin, gamma" if margin == "gamma" else "Sign-aware incoherence margin"
    ax.set(xlabel=name, ylabel=_RATE, ylim=(-0.03, 1.03))
    finish(ax, keys, is_ours=is_ours)
    return figure
