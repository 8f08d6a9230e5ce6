"""Influence matrices."""

import math
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from recovery import InputError
from recovery.aliases import Array, Labels
from recovery.inputs.fitted import last_step
from recovery.inputs.weights import as_weights, weights_for
from recovery.wording import counted
from reports.figures.margins import plot_margins  # noqa: F401 - a pickle from 0.2.0 looks for it here
from reports.figures.signs import positive_means
from reports.figures.style import INK, PLAIN, SIGNED, canvas, ticks


def _panels(weights: Any, truth: Any) -> tuple[dict[str, Array], Labels]:
    """Return the matrices by title, with any truth first, and the order of players that they share."""
    if isinstance(weights, dict):
        given = weights
    elif truth is None:
        given = {"": weights}
    else:
        given = {"Recovered": weights}
    if truth is not None:
        given = {"True": truth} | given
    _, players = as_weights(next(iter(given.values())))
    panels = {}
    for title, matrix in given.items():
        panels[title], players = weights_for(matrix, players, "the first matrix")
    return panels, players


def plot_weights(weights: Any, ax: Axes | None = None, *, truth: Any = None) -> Figure:
    """Draw an influence matrix, or several on one scale.

    Parameters
    ----------
    weights : (n_players, n_players) array or DataFrame, a fitted estimator, or a dict of those by title
        Rows are targets.
    ax : Axes, optional
        The Matplotlib axes to draw on. By default there is a new figure.
    truth : (n_players, n_players) array or DataFrame, optional
        It gets a panel of its own, and every false, missed or wrongly signed edge is crossed.

    Returns
    -------
    Figure
        The Matplotlib figure that was drawn on.

    Examples
    --------
    >>> from recovery import SubsetRecovery
    >>> from reports.figures import plot_weights
    >>> from simulations import random_game, simulate
    >>> game = random_game(4, 1, weight_min=2, random_state=0)
    >>> plays = simulate(game, 2000, random_state=1)
    >>> fit = SubsetRecovery().fit(plays.types, plays.actions)
    >>> figure = plot_weights(fit, truth=game.weights)
    >>> print(figure.get_size_inches())
    [10.  5.]
    >>> figure.savefig("weights.pdf")
    """
    meaning = positive_means(weights)
    label = "Weight" if meaning is None else f"Weight (positive: the target {meaning})"
    return _draw(*_panels(weights, truth), ax, label, has_truth=truth is not None)


def plot_effects(fitted: Any, ax: Axes | None = None) -> Figure:
    """Draw a fit's ``effects_`` as a matrix: blue where the target follows the source, and red where they oppose.

    Parameters
    ----------
    fitted : GraphEstimator
        A fitted estimator of one graph.
    ax : Axes, optional
        The Matplotlib axes to draw on. By default there is a new figure.

    Returns
    -------
    Figure
        The Matplotlib figure that was drawn on.

    Examples
    --------
    >>> from recovery import SubsetRecovery
    >>> from reports.figures import plot_effects
    >>> from simulations import random_game, simulate
    >>> plays = simulate(random_game(4, 1, weight_min=2, random_state=0), 2000, random_state=1)
    >>> fit = SubsetRecovery().fit(plays.types, plays.actions)
    >>> figure = plot_effects(fit)
    >>> print(figure.get_size_inches())
    [5.8 5. ]
    >>> figure.savefig("effects.pdf")
    """
    fitted = last_step(fitted)
    if not hasattr(fitted, "effects_"):
        raise InputError("plot_effects needs an estimator of one graph, with its effects_. Fit it, or fit it again.")
    return _draw({"": fitted.effects_}, fitted.players_, ax, "Effect (positive: follows; negative: opposes)")


def _draw(panels: dict[str, Array], players: Labels, ax: Axes | None, label: str, *, has_truth: bool = False) -> Figure:
    rows = math.ceil(len(panels) / 2)
    columns = min(len(panels), 2)
    figure, ax = canvas(ax, 1.6 + 4.2 * columns, 0.6 + 4.4 * rows)
    ax.set_axis_off()
    limit = max(np.nanmax(np.abs(values)) for values in panels.values()) or 1.0
    for k, (title, values) in enumerate(panels.items()):
        row, column = divmod(k, 2)
        panel = ax.inset_axes((column / columns, (rows - 1 - row) / rows, 0.97 / columns, 0.93 / rows))
        image = panel.imshow(values, cmap=SIGNED, vmin=-limit, vmax=limit, interpolation="nearest")
        panel.set(xticks=[], yticks=[])
        if row == rows - 1:
            panel.set_xticks(*ticks(players, 30), rotation=90, fontsize=7, **PLAIN)
            panel.set_xlabel("Source")
        if column == 0:
            panel.set_yticks(*ticks(players, 30), fontsize=7, **PLAIN)
            panel.set_ylabel("Target")
        if has_truth:
            targets, sources = np.nonzero(np.sign(panels["True"]) != np.sign(values))
            if targets.size:
                panel.plot(sources, targets, "x", color=INK, markersize=np.clip(110 / len(players), 1.5, 7))
                title += f" ({counted(len(targets), 'error')}, crossed)"
        panel.set_title(title, fontsize=10, **PLAIN)
    figure.colorbar(image, cax=ax.inset_axes((1.01, 0.15, 0.04 / columns, 0.6)), label=label)
    return figure
