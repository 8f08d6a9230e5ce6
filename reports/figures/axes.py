"""The axes of the figures of recovery against plays."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.ticker import FixedLocator, LogLocator, NullFormatter

from recovery.aliases import Array
from reports.figures.style import INK, MAX_IN_FULL
from reports.figures.widths import BEYOND, Arrangement

PLAYS = "Plays, M"
MAX_TICKED_RATIO = 300  # a log axis whose ends are further apart keeps its ticks at the powers of ten
GAP = 0.025  # of a break in an axis, as a share of its length
MULTIPLES = [(1, 1.5, 2, 3, 5, 7), (1, 2, 5), (1, 3), (1,)]  # of the powers of ten, from the most ticks to the fewest
DIGIT = 0.64  # a digit's width, over the size of its type


def _in_full(value: float, _: object = None) -> str:
    return f"{value:,.8g}"


class _SpacedLocator(LogLocator):
    """As many round numbers on a log axis as have room for their labels, at the size at which it is drawn."""

    def __call__(self) -> Any:
        axis: Any = self.axis
        low, high = sorted(axis.get_view_interval())
        is_horizontal = axis.axis_name == "x"
        length = (axis.axes.bbox.width if is_horizontal else axis.axes.bbox.height) * 72 / axis.axes.figure.dpi
        type_size = axis.majorTicks[0].label1.get_fontsize()
        for multiples in MULTIPLES[1:] if high > 4 * low else MULTIPLES:
            ticks = np.asarray(LogLocator(subs=multiples, numticks=100).tick_values(low, high))
            ticks = ticks[(low <= ticks) & (ticks <= high)]
            if len(ticks) < 2:
                break
            gap = length * np.diff(np.log(ticks)).min() / np.log(high / low)
            letters = max(len(_in_full(tick)) for tick in ticks) if is_horizontal else 1
            if gap >= type_size * (DIGIT * letters + 0.5):
                break
        return ticks


def tick_in_full(axis: Axis) -> None:
    """Give a short log axis plain numbers between the powers of ten, unless its ticks have been chosen."""
    if axis.get_scale() != "log" or isinstance(axis.get_major_locator(), FixedLocator):
        return
    low, high = axis.get_view_interval()
    if high < MAX_TICKED_RATIO * low and high < MAX_IN_FULL:
        axis.set_major_locator(_SpacedLocator())
        axis.set_major_formatter(_in_full)
        axis.set_minor_formatter(NullFormatter())


def rule(ax: Axes) -> None:
    """Add the grid and the ticks."""
    ax.spines[["top", "right"]].set_visible(False)
    ax.grid(alpha=0.25, linewidth=0.5)
    tick_in_full(ax.xaxis)
    tick_in_full(ax.yaxis)


def beyond(ax: Axes, name: str, values: Array) -> Axes:
    """Break the "x" or "y" axis at its end, and return a short continuation for some values that are far off."""
    if name == "x":
        far = ax.inset_axes((1 + GAP, 0, BEYOND - GAP, 1), sharey=ax, xscale="log", label="beyond x")
        far.spines["left"].set_visible(False)
        far.yaxis.set_visible(False)
        marks = [1.0, 1 + GAP], [0.0, 0.0]
    else:
        far = ax.inset_axes((0, 1 + GAP, 1, 1.5 * BEYOND), sharex=ax, yscale="log", label="beyond y")
        far.spines["bottom"].set_visible(False)
        far.xaxis.set_visible(False)
        marks = [0, 0], [1, 1 + GAP]
    slash = [(-1, -1.5), (1, 1.5)] if name == "x" else [(-1.5, -1), (1.5, 1)]
    far.plot(*marks, transform=ax.transAxes, marker=slash, markersize=9, linestyle="", color=INK, clip_on=False)
    far.spines[["top", "right"]].set_visible(False)

    low, high = min(values), max(values)
    room = 2 * (high / low) ** 0.25
    ticks = [low, high] if name == "y" and high > 10 * low else [low]
    far.set(**{f"{name}lim": (low / room, high * room)})
    getattr(far, f"set_{name}ticks")(ticks, map(one_digit, ticks), ha="left" if name == "x" else "right")
    getattr(far, f"set_{name}ticks")([], minor=True)
    return far


def finish(ax: Axes, keys: Sequence[Any] = (), *, is_ours: bool, explained: Sequence[Any] = ()) -> None:
    """Add the grid, the ticks, and a legend that suits the width.

    That has some keys, and whatever else has a label and is not ``explained`` by them.
    """
    rule(ax)
    others = [handle for handle in ax.get_legend_handles_labels()[0] if handle not in [*keys, *explained]]
    Arrangement([ax], [*others, *keys], is_ours)


def one_digit(number: float) -> str:
    """Return '4e21'."""
    return f"{number:.0e}".replace("e+0", "e").replace("e+", "e")
