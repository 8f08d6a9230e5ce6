"""Edge probabilities: each pair's call, and how often such claims come true in a study."""

import numpy as np
import pandas as pd
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.colors import to_rgba
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from recovery import EdgeProbabilities, InputError
from recovery.arguments import check_choice
from reports.figures.axes import finish
from reports.figures.curves import styled
from reports.figures.given import check_result, table_of
from reports.figures.style import BLUE, GREY, INK, PLAIN, UNDECIDED, VERMILION, canvas, ticks
from reports.figures.widths import SIZE, sized_canvas
from simulations import Study

_CLAIMS = {"edges": ("an edge", "Share that are edges"), "graph": ("the whole graph", "Share that are exact")}


def plot_probabilities(probabilities: EdgeProbabilities, ax: Axes | None = None) -> Figure:
    """Draw each ordered pair's call: an edge in the colour of its sign, no edge in white, and undecided in grey.

    Parameters
    ----------
    probabilities : EdgeProbabilities
        From `recovery.edge_probabilities`.
    ax : Axes, optional
        The Matplotlib axes to draw on. By default there is a new figure.

    Returns
    -------
    Figure
        The Matplotlib figure that was drawn on.

    Examples
    --------
    >>> from recovery import SubsetRecovery, edge_probabilities
    >>> from reports.figures import plot_probabilities
    >>> from simulations import random_game, simulate
    >>> plays = simulate(random_game(6, 2, random_state=0), 600, random_state=1)
    >>> fit = SubsetRecovery().fit(plays.types, plays.actions)
    >>> figure = plot_probabilities(edge_probabilities(fit, plays.types, plays.actions))
    >>> print(figure.axes[0].get_ylabel())
    Target
    >>> figure.savefig("calls.pdf")
    """
    check_result(probabilities, EdgeProbabilities, "edge_probabilities")
    found = probabilities
    is_edge = found.called("edge")
    kinds = [
        ("a positive edge", BLUE, is_edge & (found.weights >= 0)),
        ("a negative edge", VERMILION, is_edge & (found.weights < 0)),
        (f"no edge of {found.min_weight:.2g} or more", "white", found.called("none")),
    ]
    image = UNDECIDED(np.nan_to_num(found.probabilities))
    for _, colour, marks in kinds:
        image[marks] = to_rgba(colour)
    image[np.diag_indices(len(image))] = to_rgba("white")

    side = float(np.clip(4 + len(image) / 16, 4.5, 9))
    figure, ax = canvas(ax, side + 2.2, side)
    ax.imshow(image, interpolation="nearest")
    ax.axline((0, 0), slope=1, color=GREY, linewidth=0.6)
    keys: list[Artist] = [Patch(facecolor=colour, edgecolor=GREY, label=label) for label, colour, _ in kinds]
    keys += [Patch(color=UNDECIDED(chance), label=f"undecided, at {chance:g}") for chance in (0.01, 0.5, 0.9)]
    targets, sources = np.nonzero(np.isnan(found.probabilities))
    if targets.size:
        keys += ax.plot(sources, targets, "x", color=INK, markersize=np.clip(110 / len(image), 1, 7), label="untested")
    ax.set_xticks(*ticks(found.players, 50), rotation=90, fontsize=7, **PLAIN)
    ax.set_yticks(*ticks(found.players, 50), fontsize=7, **PLAIN)
    ax.set(xlabel="Source", ylabel="Target")
    ax.legend(handles=keys, loc="center left", bbox_to_anchor=(1, 0.5), frameon=False, fontsize=9)
    return figure


def plot_calibration(
    calibration: Study | pd.DataFrame, measure: str = "edges", *, ax: Axes | None = None, width: float | None = None
) -> Figure:
    """Draw how often a study's claims came true, against their probability. Calibrated ones lie on the diagonal.

    Parameters
    ----------
    calibration : Study or DataFrame
        A study, or `simulations.Study.calibration`, whole or filtered.
    measure : "edges" or "graph"
        The claims that a pair is an edge, or that a whole graph is exact.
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
    >>> from reports.figures import plot_calibration
    >>> from simulations import run_study
    >>> spec = {"replicates": 10, "samples": 500, "method": "posterior", "game": {"players": 5, "degree": 2}}
    >>> figure = plot_calibration(run_study(spec, "study", n_jobs=1))
    >>> print(figure.axes[0].get_xlabel())
    Claimed probability of an edge
    >>> figure.savefig("calibration.pdf")
    """
    calibration = table_of(calibration, "calibration")
    check_choice("measure", measure, _CLAIMS)
    bins = calibration[calibration["measure"] == measure]
    if bins.empty:
        raise InputError('No method in this table gives such probabilities. The method "posterior" does.')
    is_ours = ax is None
    figure, ax = sized_canvas(ax, width, SIZE)
    ax.plot([0, 1], [0, 1], color=GREY, linestyle="--", linewidth=1)
    listing, keys = styled(bins, along=())
    lines = []
    for label, curve, look in listing:
        lines += ax.plot(curve["predicted"], curve["rate"], label=label, **look)
        ax.vlines(curve["predicted"], curve["lower"], curve["upper"], look["color"], alpha=0.4)
    claim, outcome = _CLAIMS[measure]
    ax.set(xlabel=f"Claimed probability of {claim}", ylabel=outcome, xlim=(-0.03, 1.03), ylim=(-0.03, 1.03))
    finish(ax, keys, is_ours=is_ours, explained=lines)
    return figure
