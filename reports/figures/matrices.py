"""Influence matrices, and each player's incoherence margins."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import LinearSegmentedColormap
from matplotlib.figure import Figure

from recovery import Assumptions
from recovery.data.arrays import as_weights, weights_for
from reports.figures.style import BLUE, GREY, INK, ORANGE, PLAIN, VERMILION, canvas, short

_SIGNED = LinearSegmentedColormap.from_list("signed", [VERMILION, "white", BLUE], N=255)


def _ticks(players: list[Any], most: int) -> tuple[range, list[str]]:
    step = -(-len(players) // most)
    return range(0, len(players), step), short(players[::step], 18)


def plot_weights(weights: Any, truth: Any = None, ax: Axes | None = None) -> Figure:
    """Draw an influence matrix. With ``truth``, draw the two on one scale and cross the wrong signs."""
    matrix, players = as_weights(weights)
    panels = {"": matrix}
    if truth is not None:
        true, players = weights_for(truth, players, "the estimate")
        panels = {"True": true, "Recovered": matrix}
    figure, ax = canvas(ax, 1.6 + 4.2 * len(panels), 5.2)
    limit = max(np.abs(values).max() for values in panels.values()) or 1.0
    axes = [ax]
    if truth is not None:
        ax.set_axis_off()
        axes = [ax.inset_axes((left, 0, 0.49, 1)) for left in (0, 0.51)]
    for panel, (title, values) in zip(axes, panels.items(), strict=True):
        image = panel.imshow(values, cmap=_SIGNED, vmin=-limit, vmax=limit, interpolation="nearest")
        panel.set(title=title, xlabel="Source")
        panel.set_xticks(*_ticks(players, 30), rotation=90, fontsize=7, **PLAIN)
        panel.set_yticks([])
    axes[0].set_ylabel("Target")
    axes[0].set_yticks(*_ticks(players, 30), fontsize=7, **PLAIN)
    if truth is not None and (wrong := np.argwhere(np.sign(true) != np.sign(matrix))).size:
        axes[1].plot(*wrong.T[::-1], "x", color=INK, markersize=np.clip(110 / len(players), 1.5, 7))
        axes[1].set_title("Recovered (crosses mark errors)")
    figure.colorbar(image, cax=axes[-1].inset_axes((1.04, 0.1, 0.04, 0.8)), label="Weight")
    return figure


def plot_margins(assumptions: Assumptions, ax: Axes | None = None) -> Figure:
    """Draw each player's two incoherence margins. The lasso needs the sign-aware one above zero."""
    table = assumptions.per_player
    figure, ax = canvas(ax, 8, 3.6)
    place, margins = np.arange(len(table)), table[["gamma", "gamma_signed"]].to_numpy()
    ax.axhline(0, color=GREY, linewidth=1)
    ax.plot(place, margins[:, 0], "o", color=BLUE, label="gamma (the theorem's)")
    ax.plot(place, margins[:, 1], "D", color=ORANGE, fillstyle="none", markersize=7, label="sign-aware")
    if (collinear := place[np.isinf(margins[:, 0])]).size:
        ax.plot(
            collinear,
            0.03 + 0 * collinear,
            "v",
            color=VERMILION,
            transform=ax.get_xaxis_transform(),
            label="collinear sources",
        )
    ax.set_xticks(*_ticks(table.index.tolist(), 40), rotation=90, fontsize=8, **PLAIN)
    ax.set(xlabel="Player", ylabel="Incoherence margin")
    ax.legend(loc="lower center", bbox_to_anchor=(0.5, 1), ncols=3, frameon=False, fontsize=9)
    ax.spines[["top", "right"]].set_visible(False)
    return figure
