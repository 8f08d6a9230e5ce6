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
from reports.figures.curves import band, styled
from reports.figures.style import GREY, PLAIN, new_figure, short
from reports.figures.widths import LABEL, LETTER, Arrangement, sized_canvas
from simulations.studies.columns import FLAGS, measure_of
from simulations.studies.lookup import as_text, in_words

WIDTH = 8.6  # inches, like the next four
MIN_PANEL_WIDTH = 1.6
MIN_PANEL_HEIGHT = 1.7
MAX_PANEL_HEIGHT = 2.6
SLANTED_HEIGHT = 0.6  # more, for names on the x axis
MAX_COLUMNS = 4
MAX_PANELS = 64
MAX_FACETS = 5  # rows or columns of panels, where the user has not chosen them
MIN_LOG_RATIO = 20  # a positive axis whose ends are this far apart is logarithmic
MAX_TICKED_VALUES = 5  # with no more, a linear axis has a tick at each
DODGE = 0.6  # of the gap between two categories, over which their curves' points are spread

# Methods often agree exactly, so the first curve shows through the later ones' markers.
_HOLLOW: dict[str, Any] = {"fillstyle": "none", "markersize": 5.5}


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
    listing, legend = styled(table, along)
    is_difference = "baseline" in table
    has_names = not _is_numeric(panels[0].rows[panels[0].against].dropna())
    figure, axes = grid_of(len(panels), n_columns, ax, width, has_names * SLANTED_HEIGHT)
    for panel_ax, panel in zip(axes, panels, strict=True):
        on_axis = table[panel.against].dropna()
        for k, (_, curve, look) in enumerate(listing):
            rows = curve[curve.index.isin(panel.rows.index)]
            if len(rows):
                _draw_curve(
                    panel_ax, rows, panel.against, on_axis, look | (_HOLLOW if k else {}), (k + 0.5) / len(listing)
                )
        if _is_numeric(on_axis):
            _tick_numbers(panel_ax, panel.against, np.unique(on_axis.astype(float)))
        else:
            _tick_names(panel_ax, panel.against, on_axis.unique().tolist())
        _label(panel_ax, panel, is_difference)
        rule(panel_ax)
    for name in {panel.measure for panel in panels}:
        share_y_axis([one for one, panel in zip(axes, panels, strict=True) if panel.measure == name])
    if is_difference:
        caption = f"Differences from {table['baseline'].iloc[0]}"
        (axes[0].set_title if len(axes) == 1 else figure.suptitle)(caption, fontsize=LABEL, **PLAIN)
    drawn = pd.concat([panel.rows for panel in panels]).index
    absent = {label for label, rows, _ in listing if not rows.index.isin(drawn).any()}
    for line in legend[1:]:
        line.set(**_HOLLOW)
    legend = [line for line in legend if line.get_label() not in absent]
    Arrangement(axes, legend, ax is None)
    return figure


def grid_of(
    n_panels: int, n_columns: int | None, ax: Axes | None, width: Any, more_height: float = 0.0
) -> tuple[Figure, list[Axes]]:
    """Return a figure and its panels. A single one may be the user's ``ax``."""
    if n_panels == 1:
        figure, ax = sized_canvas(ax, width, (WIDTH, 4.2))
        return figure, [ax]
    if ax is not None:
        raise InputError(f"An ax holds one panel, and this figure has {n_panels}. Give a width instead.")
    if n_panels > MAX_PANELS:
        raise InputError(f"That is {n_panels:,} panels, and the limit is {MAX_PANELS}. Filter the table first.")
    width = WIDTH if width is None else width
    check_number("width", width)
    if n_columns is None:
        most = min(max(int(width / MIN_PANEL_WIDTH), 1), MAX_COLUMNS)
        n_columns = math.ceil(n_panels / math.ceil(n_panels / most))  # as few as need no more rows
    n_rows = math.ceil(n_panels / n_columns)
    height = min(max(0.9 * width / n_columns, MIN_PANEL_HEIGHT), MAX_PANEL_HEIGHT)
    figure = new_figure(width, n_rows * (height + more_height))
    return figure, [figure.add_subplot(n_rows, n_columns, number + 1) for number in range(n_panels)]


def _inches(ax: Axes) -> float:
    """Return the width of some axes, before the layout has made room for their labels."""
    return ax.get_position().width * ax.figure.bbox.width / ax.figure.dpi


def _is_numeric(values: pd.Series) -> bool:
    return pd.api.types.infer_dtype(values) in ("integer", "floating", "mixed-integer-float")


def _draw_curve(
    ax: Axes, rows: pd.DataFrame, against: str, on_axis: pd.Series, look: dict[str, Any], place: float
) -> None:
    """Draw a curve: level if it lacks the setting, a line along numbers, or points at a ``place`` beside names."""
    if rows[against].isna().all():
        ax.axhline(rows["value"].iloc[0], **look)
    elif _is_numeric(on_axis):
        curve = rows.astype({against: float}).sort_values(against)
        ax.plot(curve[against], curve["value"], **look)
        band(ax, curve[against], curve, look["color"])
    else:
        x = rows[against].map(on_axis.unique().tolist().index).astype(float) + DODGE * (place - 0.5)
        bars = (rows[["lower", "upper"]].sub(rows["value"], axis=0)).abs().to_numpy().T
        ax.errorbar(x, rows["value"], bars, **look).lines[0].set_linestyle("")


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
    ax.set_xlabel(PLAYS if panel.against == "samples" else capitalised(in_words(panel.against)), **PLAIN)
    ax.set_ylabel(label, **PLAIN)
    set_title(ax, panel.title)


def set_title(ax: Axes, title: str) -> None:
    """Give a panel any title, in lines that fit it."""
    if title:
        ax.set_title(textwrap.fill(title, max(int(_inches(ax) / LETTER), 16)), fontsize=LABEL, **PLAIN)


def share_y_axis(axes: list[Axes]) -> None:
    """Give several panels one scale, and label it only where a row begins."""
    if len(axes) == 1:
        return
    limits = np.array([ax.get_ylim() for ax in axes if ax.has_data()] or [(0, 1)])
    for ax in axes:
        ax.set_ylim(limits.min(), limits.max())
        place = ax.get_subplotspec()
        if place is not None and not place.is_first_col():
            ax.set_ylabel("")
            ax.tick_params(which="both", labelleft=False)
