"""The signed, directed influence graph."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import FancyArrowPatch

from recovery.common import Array
from recovery.data.arrays import Labels, as_weights
from reports.figures.style import BLUE, INK, PLAIN, VERMILION, canvas, short

MAX_ARROWS = 300
MAX_NAMES = 160


def plot_graph(weights: Any, ax: Axes | None = None, *, stability: Array | None = None) -> Figure:
    """Draw the players on a ring, with an arrow from each source to its target.

    ``weights`` is a fitted estimator, a DataFrame or an array. Of more than 300 edges the strongest are
    drawn, and the legend says so. With an audit's ``stability``, an edge is as pale as it is unstable.
    """
    matrix, players = as_weights(weights)
    n = len(players)
    side = float(np.clip(5.5 + n / 18, 6, 12))
    figure, ax = canvas(ax, side, side + 0.4)
    angles = np.pi / 2 - 2 * np.pi * np.arange(n) / n
    places, node = np.c_[np.cos(angles), np.sin(angles)], float(np.clip(330 / n, 2, 11))
    ax.plot(*places.T, "o", markersize=node, color=INK, zorder=3)
    reach = _name_players(ax, players, angles, side)

    sizes = np.abs(matrix)
    cut = np.sort(sizes, axis=None)[-MAX_ARROWS - 1] if sizes.size > MAX_ARROWS else 0.0
    drawn = np.argwhere(sizes > cut if (sizes > cut).any() else sizes > 0)
    for target, source in sorted(drawn.tolist(), key=lambda edge: sizes[*edge]):
        share, positive = sizes[target, source] / sizes.max(), matrix[target, source] > 0
        arrow = FancyArrowPatch(
            tuple(places[source]),
            tuple(places[target]),
            connectionstyle="arc3,rad=0.14",  # bends to the traveller's right, so two directions never coincide
            arrowstyle="-|>",
            mutation_scale=7 + 0.7 * node,
            shrinkA=node / 2,
            shrinkB=node / 2 + 2,
            linewidth=(0.5 + 1.5 * share) * (1 if len(drawn) < 100 else 0.7),
            color=BLUE if positive else VERMILION,
            linestyle="-" if positive else (0, (4, 1.5)),
            alpha=0.85 if stability is None else _opacity(stability[target, source]),
        )
        arrow.set_in_layout(False)
        ax.add_artist(arrow)

    total = np.count_nonzero(matrix)
    title = "No edges" if not total else "Arrows point from source to target; thicker is stronger"
    if len(drawn) < total:
        title += f"\nThe strongest {len(drawn)} of {total:,} edges"
    keys = [
        Line2D([], [], color=BLUE, label="positive"),
        Line2D([], [], color=VERMILION, ls="--", label="negative"),
    ]
    if stability is not None and total:
        title += "\nPaler edges kept their sign in fewer resamples"
        keys += [Line2D([], [], color=INK, alpha=_opacity(share), label=f"{share:.0%}") for share in (1, 0.75, 0.5)]
    ax.legend(
        handles=keys,
        title=title,
        title_fontsize=9,
        fontsize=9,
        ncols=5,
        loc="upper center",
        bbox_to_anchor=(0.5, 0),
        frameon=False,
    )
    ax.set(xlim=(-reach, reach), ylim=(-reach, reach), aspect="equal")
    ax.set_axis_off()
    return figure


def _opacity(stability: float) -> float:
    return 0.1 + 0.85 * stability**3


def _name_players(ax: Axes, players: Labels, angles: Array, side: float) -> float:
    """Write the names outwards from the ring, and return the radius that holds them."""
    if len(players) > MAX_NAMES:
        return 1.05
    names, size = short(players), 9 if len(players) <= 60 else 8
    upright = len(players) <= 12 or (len(players) <= 30 and max(map(len, names)) <= 4)
    placing: dict[str, Any]
    for name, angle in zip(names, angles, strict=True):
        x, y = np.cos(angle), np.sin(angle)
        if upright:
            placing = {
                "ha": "left" if x > 0.3 else "right" if x < -0.3 else "center",
                "va": "bottom" if y > 0.3 else "top" if y < -0.3 else "center",
            }
        else:
            turn = np.degrees(angle) + (180 if x < -1e-9 else 0)
            placing = {
                "ha": "right" if x < -1e-9 else "left",
                "va": "center",
                "rotation": turn,
                "rotation_mode": "anchor",
            }
        ax.text(1.06 * x, 1.06 * y, name, fontsize=size, **placing, **PLAIN)
    return 1.08 / (1 - 2 * (max(map(len, names)) * 0.65 * size / 72) / side)
