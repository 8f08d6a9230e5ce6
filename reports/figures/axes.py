"""The axes of the figures of recovery against plays."""

from collections.abc import Sequence

from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.lines import Line2D
from matplotlib.ticker import FixedLocator, LogLocator, NullFormatter

from reports.figures.style import MAX_IN_FULL

PLAYS = "Plays, M"
MAX_TICKED_RATIO = 300  # a log axis whose ends are further apart keeps its ticks at the powers of ten
LEGEND_ROWS = 24


def tick_in_full(axis: Axis) -> None:
    """Give a short log axis plain numbers between the powers of ten, unless its ticks have been chosen."""
    if axis.get_scale() != "log" or isinstance(axis.get_major_locator(), FixedLocator):
        return
    low, high = axis.get_view_interval()
    if high < MAX_TICKED_RATIO * low and high < MAX_IN_FULL:
        multiples = (1, 2, 5) if high > 4 * low else (1, 1.5, 2, 3, 5, 7)
        axis.set_major_locator(LogLocator(subs=multiples))
        axis.set_major_formatter(lambda value, _: f"{value:,.8g}")
        axis.set_minor_formatter(NullFormatter())


def finish(ax: Axes, extra_keys: Sequence[Line2D] = ()) -> None:
    """Add the grid, the ticks and a legend at the side."""
    ax.spines[["top", "right"]].set_visible(False)
    ax.grid(alpha=0.25, linewidth=0.5)
    tick_in_full(ax.xaxis)
    tick_in_full(ax.yaxis)
    handles, _ = ax.get_legend_handles_labels()
    handles += extra_keys
    if handles:
        columns = 1 + len(handles) // LEGEND_ROWS
        ax.legend(handles=handles, loc="upper left", bbox_to_anchor=(1.01, 1), frameon=False, fontsize=8, ncols=columns)


def one_digit(number: float) -> str:
    """Return '4e21'."""
    return f"{number:.0e}".replace("e+0", "e").replace("e+", "e")
