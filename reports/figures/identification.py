"""Which weights are identified, and how closely, as a matrix."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import LinearSegmentedColormap, LogNorm, Normalize, to_rgba
from matplotlib.figure import Figure
from matplotlib.patches import Patch, Rectangle

from recovery.wording import counted
from reports.figures.axes import tick_in_full
from reports.figures.given import check_result
from reports.figures.style import INK, PLAIN, canvas, ticks
from simulations import Identification

MAX_WRITTEN = 10  # players, for a number in every cell
LOG_FROM = 10  # the ratio of the largest error to the smallest
UNIDENTIFIED = "#E8A380"
_ERRORS = LinearSegmentedColormap.from_list("errors", ["#EAF3FA", "#3D97CC"])  # light enough to write on


def plot_identification(found: Identification, ax: Axes | None = None) -> Figure:
    """Draw each weight's Cramér-Rao standard error, mark those that are not identified, and outline the true edges.

    Parameters
    ----------
    found : Identification
        From `simulations.identify`.
    ax : Axes, optional
        The Matplotlib axes to draw on. By default there is a new figure.

    Returns
    -------
    Figure
        The Matplotlib figure that was drawn on.

    Examples
    --------
    >>> from reports.figures import plot_identification
    >>> from simulations import identify, random_game
    >>> figure = plot_identification(identify(random_game(4, 1, random_state=0), n_samples=5000))
    >>> print(figure.axes[0].get_ylabel())
    Target
    >>> figure.savefig("identification.pdf")
    """
    check_result(found, Identification, "identify")
    n = len(found.players)
    figure, ax = canvas(ax, 6.6, 6)
    errors = np.ma.masked_array(found.std_error, ~found.identified | np.eye(n, dtype=bool))
    keys: list[Patch] = []
    if errors.count():
        low, high = errors.min(), errors.max()
        norm = LogNorm(low, high) if high > LOG_FROM * low else Normalize(0, high)
        image = ax.imshow(errors, cmap=_ERRORS, norm=norm, interpolation="nearest")
        label = f"Standard error with {counted(found.n_samples, 'play')}"
        tick_in_full(figure.colorbar(image, ax=ax, shrink=0.7, label=label).ax.yaxis)
    if not found.identified.all():
        ax.imshow(np.where(found.identified[..., None], 0.0, to_rgba(UNIDENTIFIED)), interpolation="nearest")
        keys.append(Patch(facecolor=UNIDENTIFIED, label="not identified"))
    if found.weights.any():
        for i, j in np.argwhere(found.weights):
            ax.add_patch(
                Rectangle((j - 0.45, i - 0.45), 0.9, 0.9, fill=False, edgecolor=INK, linewidth=min(20 / n, 1.2))
            )
        keys.append(Patch(fill=False, edgecolor=INK, label="a true edge"))
    if n <= MAX_WRITTEN:
        for i, j in np.argwhere(~np.eye(n, dtype=bool)):
            text = f"{float(f'{found.std_error[i, j]:.2g}'):g}" if found.identified[i, j] else "\u221e"
            ax.text(j, i, text, ha="center", va="center", fontsize=7.5, color=INK)

    ax.set_xticks(*ticks(found.players, 30), rotation=90, fontsize=8, **PLAIN)
    ax.set_yticks(*ticks(found.players, 30), fontsize=8, **PLAIN)
    ax.set(xlabel="Source", ylabel="Target")
    ax.legend(handles=keys, loc="lower center", bbox_to_anchor=(0.5, 1), ncols=2, frameon=False, fontsize=9)
    return figure
