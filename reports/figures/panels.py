"""Draw a table of measures as a grid of panels that share one legend."""

import math
import textwrap
from collections.abc import Collection
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from recovery.aliases import Array
from recovery.arguments import check_number
from recovery.errors import InputError
from recovery.wording import capitalised
from reports.figures.axes import PLAYS, rule
from reports.figures.curves import band, curves, look_of
from reports.figures.style import GREY, PLAIN, new_figure, short
from reports.figures.widths import LABEL, LETTER, Arrangement, key, sized_canvas
from simulations.studies.columns import FLAGS, measure_of
from simulations.studies.lookup import as_text

WIDTH = 8.6  # inches, like the next four
MIN_PANEL_WIDTH = 1.6
MIN_PANEL_HEIGHT = 1.7
MAX_PANEL_HEIGHT = 2.6
SLANTED_HEIGHT = 0.6  # more, for names on the x axis
MAX_COLUMNS = 4
MAX_PANELS = 64
MIN_LOG_RATIO = 20  # a positive axis whose ends are this far apart is logarithmic
MAX_TICKED_VALUES = 5  # with no more, a linear axis has a tick at each
DODGE = 0.6  # of the gap between two categories, over which their curves' points are spread


class Panel(NamedTuple):
    """The rows of one measure to draw against one setting."""

    rows: pd.DataFrame
    measure: str
    against: str
    title: str = ""


def draw_panels(
    table: pd.DataFrame, panels: list[Panel], along: Collection[str], n_columns: int | None, ax: Axes | None, width: Any
) -> Figure:
    """Draw some panels of a table, with a curve for each value of the settings that they do not run ``along``."""
    listing = list(curves(table, along=along))
    is_difference = "baseline" in table
    figure, axes = _grid(panels, n_columns, ax, width)
    for panel_ax, panel in zip(axes, panels, strict=True):
        on_axis = table[panel.against].dropna()
        for k, (_, curve) in enumerate(listing):
            rows = curve[curve.index.isin(panel.rows.index)]
            if len(rows):
                _draw_curve(panel_ax, rows, panel.against, on_axis, k, len(listing))
        if _is_numeric(on_axis):
            _tick_numbers(panel_ax, panel.against, np.unique(on_axis.astype(float)))
        else:
            _tick_names(panel_ax, panel.against, on_axis.unique().tolist())
        _label(panel_ax, panel, is_difference)
        rule(panel_ax)
    _share_y_axes(axes, panels)
    if is_difference:
        caption = f"Differences from {table['baseline'].iloc[0]}"
        (axes[0].set_title if len(axes) == 1 else figure.suptitle)(caption, fontsize=LABEL, **PLAIN)
    drawn = pd.concat([panel.rows for panel in panels]).index
    legend = [key(label, **_look(k)) for k, (label, rows) in enumerate(listing) if rows.index.isin(drawn).any()]
    Arrangement(axes, legend, ax is None)
    return figure


def _grid(panels: list[Panel], n_columns: int | None, ax: Axes | None, width: Any) -> tuple[Figure, list[Axes]]:
    has_names = not _is_numeric(panels[0].rows[panels[0].against].dropna())
    if len(panels) == 1:
        figure, ax = sized_canvas(ax, width, (WIDTH, 4.2))
        return figure, [ax]
    if ax is not None:
        raise InputError(f"An ax holds one panel, and this figure has {len(panels)}. Give a width instead.")
    if len(panels) > MAX_PANELS:
        raise InputError(f"That is {len(panels):,} panels, and the limit is {MAX_PANELS}. Filter the table first.")
    width = WIDTH if width is None else width
    check_number("width", width)
    if n_columns is None:
        most = min(max(int(width / MIN_PANEL_WIDTH), 1), MAX_COLUMNS)
        n_columns = math.ceil(len(panels) / math.ceil(len(panels) / most))  # as few as need no more rows
    n_rows = math.ceil(len(panels) / n_columns)
    height = min(max(0.9 * width / n_columns, MIN_PANEL_HEIGHT), MAX_PANEL_HEIGHT)
    figure = new_figure(width, n_rows * (height + has_names * SLANTED_HEIGHT))
    return figure, [figure.add_subplot(n_rows, n_columns, number + 1) for number in range(len(panels))]


def _look(k: int, **changes: Any) -> dict[str, Any]:
    """Return a curve's look. Methods often agree exactly, so the first shows through the later ones' markers."""
    return look_of(k, **changes) | ({"fillstyle": "none", "markersize": 5.5} if k else {})


def _inches(ax: Axes) -> float:
    """Return the width of some axes, before the layout has made room for their labels."""
    return ax.get_position().width * ax.figure.bbox.width / ax.figure.dpi


def _is_numeric(values: pd.Series) -> bool:
    return pd.api.types.infer_dtype(values) in ("integer", "floating", "mixed-integer-float")


def _draw_curve(ax: Axes, rows: pd.DataFrame, against: str, on_axis: pd.Series, k: int, n_curves: int) -> None:
    """Draw the k-th curve: level if it lacks the setting, a line along numbers, or points at names."""
    if rows[against].isna().all():
        ax.axhline(rows["value"].iloc[0], **_look(k))
    elif _is_numeric(on_axis):
        curve = rows.astype({against: float}).sort_values(against)
        ax.plot(curve[against], curve["value"], **_look(k))
        band(ax, curve[against], curve, k)
    else:
        x = rows[against].map(on_axis.unique().tolist().index).astype(float) + DODGE * ((k + 0.5) / n_curves - 0.5)
        bars = (rows[["lower", "upper"]].sub(rows["value"], axis=0)).abs().to_numpy().T
        ax.errorbar(x, rows["value"], bars, **_look(k, linestyle=""))


def _tick_numbers(ax: Axes, against: str, values: Array) -> None:
    ax.update_datalim(np.c_[values, values], updatey=False)  # the whole axis, even with only level lines
    ax.autoscale_view()
    if values[0] > 0 and (against == "samples" or values[-1] >= MIN_LOG_RATIO * values[0]):
        ax.set_xscale("log")
    elif len(values) <= MAX_TICKED_VALUES and np.diff(values).min(initial=np.inf) >= np.ptp(values) / MAX_TICKED_VALUES:
        ax.set_xticks(values, [f"{value:,.3g}" if value < 100 else as_text(against, value) for value in values])


def _tick_names(ax: Axes, against: str, categories: list[Any]) -> None:
    labels = short([as_text(against, category) for category in categories], 36)
    room = 0.7 * _inches(ax)
    fits = len(labels) * LETTER * 1.4 * max(map(len, labels)) <= room
    slant: dict[str, Any] = {} if fits else {"rotation": 45, "ha": "right", "rotation_mode": "anchor"}
    ax.set_xticks(range(len(labels)), labels, **slant, **PLAIN)
    ax.set_xlim(-0.5, len(labels) - 0.5)


def _label(ax: Axes, panel: Panel, is_difference: bool) -> None:
    label = measure_of(panel.measure).label
    if is_difference:
        ax.axhline(0, color=GREY, linewidth=0.8)
    elif panel.measure in FLAGS:
        ax.set_ylim(-0.03, 1.03)
    elif panel.measure == "seconds":
        ax.set_yscale("log")
    ax.set_xlabel(PLAYS if panel.against == "samples" else capitalised(panel.against.replace("_", " ")), **PLAIN)
    ax.set_ylabel(label, **PLAIN)
    if panel.title:
        ax.set_title(textwrap.fill(panel.title, max(int(_inches(ax) / LETTER), 16)), fontsize=LABEL, **PLAIN)


def _share_y_axes(axes: list[Axes], panels: list[Panel]) -> None:
    """Give the panels of one measure one scale, and label it only where a row begins or the measure changes."""
    for name in {panel.measure for panel in panels}:
        alike = [ax for ax, panel in zip(axes, panels, strict=True) if panel.measure == name]
        if len(alike) == 1:
            continue
        limits = np.array([ax.get_ylim() for ax in alike if ax.has_data()] or [(0, 1)])
        for ax in alike:
            ax.set_ylim(limits.min(), limits.max())
            place = ax.get_subplotspec()
            if place is not None and not place.is_first_col():
                ax.set_ylabel("")
                ax.tick_params(which="both", labelleft=False)
