"""Paths of the learning dynamics."""

import math
from itertools import cycle, pairwise
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from recovery.aliases import Array
from reports.figures.given import check_result
from reports.figures.style import (
    BLUE,
    GREEN,
    GREY,
    INK,
    ORANGE,
    PLAIN,
    PURPLE,
    SKY,
    VERMILION,
    canvas,
    legend_below,
    short,
)
from simulations import Runs
from simulations.dynamics.stage import as_profile

MAX_PLAYERS = 6
MAX_RUNS = 5
MAX_ACTION_KEYS = 12  # in the legend
PANELS_PER_ROW = 3
MIN_LYAPUNOV = 1e-14  # smaller values are left off the log scale
_COLOURS = BLUE, ORANGE, GREEN, PURPLE, SKY, VERMILION
_LINE_STYLES = "-", "--", "-.", ":", "-"
_CORNERS = np.array([[0, 0], [1, 0], [0.5, 0.75**0.5]])  # of an equilateral triangle


def _shown(runs: Runs, most: int = MAX_PLAYERS) -> list[int]:
    """Return the players to draw: all, or those who move the most."""
    travel = np.abs(np.diff(runs.frequencies[:MAX_RUNS], axis=1)).sum(axis=(0, 1, 3))
    return sorted(np.argsort(-travel, kind="stable")[:most].tolist())


def _time_axis(ax: Axes, runs: Runs) -> None:
    if runs.times.dtype.kind == "i":
        ax.set(xlabel="Round", xscale="log")
    else:
        ax.set(xlabel="Time")
    ax.spines[["top", "right"]].set_visible(False)


def plot_strategies(runs: Runs, ax: Axes | None = None, *, run: int = 0) -> Figure:
    """Draw one run's frequencies over time, in a panel for each player: at most the six who move the most.

    Parameters
    ----------
    runs : Runs
        From `simulations.integrate` or `simulations.play_rounds`.
    ax : Axes, optional
        The Matplotlib axes to draw on. By default there is a new figure.
    run : int
        Which of them to draw.

    Returns
    -------
    Figure
        The Matplotlib figure that was drawn on.

    Examples
    --------
    >>> from reports.figures import plot_strategies
    >>> from simulations import example_game, integrate
    >>> figure = plot_strategies(integrate(*example_game("matching-pennies")))
    >>> print(figure.get_size_inches())
    [7.5 3.2]
    >>> figure.savefig("strategies.pdf")
    """
    check_result(runs, Runs, "integrate or play_rounds")
    shown = _shown(runs)
    figure, ax = canvas(ax, 7.5, 1 + 1.1 * len(shown))
    ax.set_axis_off()
    for row, player in enumerate(shown):
        panel = ax.inset_axes((0, 1 - (row + 1) / len(shown), 1, 0.85 / len(shown)))
        paths = runs.frequencies[run, :, player].T
        keys = []
        for action, path, colour, style in zip(runs.actions, paths, cycle(_COLOURS), cycle(_LINE_STYLES)):
            keys += panel.plot(runs.times, path, style, color=colour, lw=1.2, label=f"{action}")
        _time_axis(panel, runs)
        panel.set(ylim=(-0.05, 1.05), yticks=[0, 0.5, 1])
        panel.set_ylabel(short([runs.players[player]], 14)[0], fontsize=9, **PLAIN)
        if row < len(shown) - 1:
            panel.set(xlabel="")
            panel.tick_params(labelbottom=False)
    legend_below(
        ax,
        keys[:MAX_ACTION_KEYS],
        title="Frequency of each action",
        ncols=4,
        loc="lower center",
        bbox_to_anchor=(0.5, 1),
    )
    return figure


def plot_simplex(runs: Runs, ax: Axes | None = None, *, equilibrium: Any = None) -> Figure:
    """Draw the first five runs' paths, from a hollow dot to a full one, with an ``equilibrium`` as a star.

    With two actions, the panels set one player against another. With more, each player has a triangle, whose third
    corner is every action but the first two.

    Parameters
    ----------
    runs : Runs
        From `simulations.integrate` or `simulations.play_rounds`.
    ax : Axes, optional
        The Matplotlib axes to draw on. By default there is a new figure.
    equilibrium : Equilibrium, or (n_players, n_actions) array or DataFrame, optional
        The point to mark.

    Returns
    -------
    Figure
        The Matplotlib figure that was drawn on.

    Examples
    --------
    >>> from reports.figures import plot_simplex
    >>> from simulations import example_game, integrate
    >>> figure = plot_simplex(integrate(*example_game("matching-pennies"), n_runs=3))
    >>> print(figure.get_size_inches())
    [3.6 3.4]
    >>> figure.savefig("simplex.pdf")
    """
    check_result(runs, Runs, "integrate or play_rounds")
    is_binary = len(runs.actions) == 2
    if is_binary:
        panels = list(pairwise(_shown(runs, PANELS_PER_ROW + 1)))
    else:
        panels = [(i, i) for i in _shown(runs)]
    rows = math.ceil(len(panels) / PANELS_PER_ROW)
    columns = min(len(panels), PANELS_PER_ROW)
    figure, ax = canvas(ax, 0.6 + 3 * columns, 0.4 + 3 * rows)
    ax.set_axis_off()
    players = short(runs.players, 14)
    actions = short(runs.actions, 10)
    star = None
    if equilibrium is not None:
        star = as_profile(getattr(equilibrium, "strategies", equilibrium), "equilibrium", runs.players, runs.actions)

    for k, (i, j) in enumerate(panels):
        row, column = divmod(k, PANELS_PER_ROW)
        panel = ax.inset_axes(((column + 0.1) / columns, (rows - 1 - row + 0.08) / rows, 0.75 / columns, 0.82 / rows))
        for path, colour in zip(runs.frequencies[:MAX_RUNS], _COLOURS, strict=False):
            x, y = _coordinates(path, i, j).T
            panel.plot(x, y, color=colour, lw=0.9)
            panel.plot(x[0], y[0], "o", color=colour, markerfacecolor="white", markersize=5)
            panel.plot(x[-1], y[-1], "o", color=colour, markersize=5)
        if star is not None:
            x, y = _coordinates(star[None], i, j).T
            panel.plot(x, y, "*", color=INK, markersize=11, markerfacecolor="none")
        panel.set(xlim=(-0.04, 1.04), ylim=(-0.04, 1.04), xticks=[0, 0.5, 1], yticks=[0, 0.5, 1], aspect="equal")
        if is_binary:
            panel.set_xlabel(f"{players[i]}: {actions[0]}", **PLAIN)
            panel.set_ylabel(f"{players[j]}: {actions[0]}", **PLAIN)
        else:
            third = actions[2] if len(actions) == 3 else "the rest"
            _triangle(panel, players[i], [*actions[:2], third])

    marks = [("start", "o", "white"), ("end", "o", INK)]
    if star is not None:
        marks.append(("equilibrium", "*", "white"))
    keys = [
        Line2D([], [], ls="", marker=shape, color=INK, markerfacecolor=face, label=name) for name, shape, face in marks
    ]
    legend_below(ax, keys, ncols=3, loc="lower center", bbox_to_anchor=(0.5, 1))
    return figure


def _coordinates(path: Array, i: int, j: int) -> Array:
    """Place a path in a panel: two players' first action against each other, or else player i in a triangle."""
    if path.shape[-1] == 2:
        return path[:, [i, j], 0]
    first_two = path[:, i, :2]
    return np.c_[first_two, 1 - first_two.sum(axis=-1)] @ _CORNERS


def _triangle(panel: Axes, title: str, corners: list[str]) -> None:
    panel.plot(*_CORNERS[[0, 1, 2, 0]].T, color=GREY, lw=1, zorder=0)
    for (x, y), name in zip(_CORNERS, corners, strict=True):
        if y > 0:
            panel.text(x, y + 0.04, name, ha="center", va="bottom", fontsize=8, **PLAIN)
        else:
            panel.text(x, y - 0.04, name, ha="center", va="top", fontsize=8, **PLAIN)
    panel.set_title(title, fontsize=10, **PLAIN)
    panel.set_axis_off()


def plot_lyapunov(runs: Runs, equilibrium: Any, ax: Axes | None = None) -> Figure:
    """Draw the paper's Lyapunov function for a strict equilibrium along the first five runs.

    Parameters
    ----------
    runs : Runs
        From `simulations.integrate` or `simulations.play_rounds`.
    equilibrium : Equilibrium, or (n_players, n_actions) array or DataFrame
        A strict equilibrium of that game.
    ax : Axes, optional
        The Matplotlib axes to draw on. By default there is a new figure.

    Returns
    -------
    Figure
        The Matplotlib figure that was drawn on.

    Examples
    --------
    >>> from reports.figures import plot_lyapunov
    >>> from simulations import example_game, integrate
    >>> runs = integrate(*example_game("coordination"), start=[[0.8, 0.1, 0.1]] * 3, duration=10)
    >>> figure = plot_lyapunov(runs, [[1, 0, 0]] * 3)
    >>> print(figure.axes[0].get_ylabel())
    Lyapunov function
    >>> figure.savefig("lyapunov.pdf")
    """
    check_result(runs, Runs, "integrate or play_rounds")
    figure, ax = canvas(ax, 6.5, 3.2)
    for values, colour in zip(runs.lyapunov(equilibrium)[:MAX_RUNS], _COLOURS, strict=False):
        visible = values > MIN_LYAPUNOV
        ax.plot(runs.times[visible], values[visible], color=colour)
    _time_axis(ax, runs)
    ax.set(ylabel="Lyapunov function", yscale="log")
    return figure
