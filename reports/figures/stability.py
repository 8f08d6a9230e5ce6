"""The stability of an equilibrium: its spectrum, and the settings under which it is stable."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import TwoSlopeNorm
from matplotlib.figure import Figure

from recovery.errors import InputError
from reports.figures.given import check_result
from reports.figures.style import BLUE, GREY, INK, SIGNED, VERMILION, canvas, legend_above
from simulations import Stability
from simulations.dynamics.equilibria import classify, exactly
from simulations.dynamics.linear import abscissas
from simulations.dynamics.protocol import as_protocol
from simulations.dynamics.stage import as_stage


def plot_spectrum(stability: Stability, ax: Axes | None = None) -> Figure:
    """Draw the eigenvalues of a linearisation. The equilibrium is stable if all lie left of the line.

    Parameters
    ----------
    stability : Stability
        From `simulations.stability`.
    ax : Axes, optional
        The Matplotlib axes to draw on. By default there is a new figure.

    Returns
    -------
    Figure
        The Matplotlib figure that was drawn on.

    Examples
    --------
    >>> from reports.figures import plot_spectrum
    >>> from simulations import example_game, find_equilibria, stability
    >>> weights, types = example_game("jordan")
    >>> (centre,) = find_equilibria(weights, types).found
    >>> figure = plot_spectrum(stability(weights, types, centre))
    >>> print(figure.axes[0].get_ylabel())
    Imaginary part
    >>> figure.savefig("spectrum.pdf")
    """
    check_result(stability, Stability, "stability")
    figure, ax = canvas(ax, 6, 3.8)
    values = stability.eigenvalues
    threshold = 0.0
    if stability.verdict == "marginal":  # rounding error scatters eigenvalues that are on the line to both its sides
        threshold = -3 * abs(stability.abscissa) - 1e-9
    decays = values.real < threshold
    ax.axvline(0, color=GREY, lw=1)
    for part, shape, colour, name in (
        (decays, "o", BLUE, "decaying"),
        (~decays, "X", VERMILION, "not decaying"),
    ):
        if part.any():
            ax.plot(values[part].real, values[part].imag, shape, color=colour, alpha=0.8, label=name)
    ax.set(xlabel="Real part", ylabel="Imaginary part")
    legend_above(ax, 2)
    ax.spines[["top", "right"]].set_visible(False)
    return figure


def plot_stability_map(
    weights: Any,
    types: Any,
    equilibrium: Any,
    ax: Axes | None = None,
    *,
    temperature: float | None = None,
    max_lookahead: float = 3.0,
    mark: tuple[float, float] | None = None,
) -> Figure:
    """Colour the largest real part of the eigenvalues, by lookahead and filter rate.

    The map is the same for both aggregators.

    Parameters
    ----------
    weights, types, equilibrium
        As in `simulations.stability`.
    ax : Axes, optional
        The Matplotlib axes to draw on. By default there is a new figure.
    temperature : float, optional
        With one, the map is for fictitious play, and without one for gradient play.
    max_lookahead : float
        The end of the axis of lookaheads.
    mark : (lookahead, filter_rate), optional
        A point to cross.

    Returns
    -------
    Figure
        The Matplotlib figure that was drawn on.

    Examples
    --------
    >>> from reports.figures import plot_stability_map
    >>> from simulations import example_game, find_equilibria
    >>> weights, types = example_game("jordan")
    >>> (centre,) = find_equilibria(weights, types).found
    >>> figure = plot_stability_map(weights, types, centre)
    >>> print(figure.axes[0].get_ylabel())
    Filter rate
    >>> figure.savefig("stability-map.pdf")
    """
    stage = as_stage(weights, types)
    rule = "fictitious" if temperature else "gradient"
    protocol = as_protocol(rule, "passive", lookahead=max_lookahead, filter_rate=1.0, temperature=temperature)
    strategies = exactly(stage, equilibrium, protocol.temperature)
    _, is_tied = classify(stage, strategies, protocol.temperature)
    if is_tied:
        raise InputError("An unused action ties with the best here, so there is no linearisation to map.")
    abscissa = abscissas(stage, protocol.temperature, strategies)
    marked_rate = mark[1] if mark else 1.0
    lookaheads = np.linspace(0, max_lookahead, 200)
    rates = np.geomspace(min(0.1, marked_rate / 2), max(100, 2 * marked_rate), 120)
    values = np.array([abscissa(lookaheads, np.array(rate)) for rate in rates])
    figure, ax = canvas(ax, 6.5, 4.2)
    depth = -values.min() if values.min() < 0 else 1.0
    norm = TwoSlopeNorm(vcenter=0, vmin=-depth, vmax=max(depth, 2 * values.min(), 1e-3))
    image = ax.pcolormesh(lookaheads, rates, values, cmap=SIGNED.reversed(), norm=norm, rasterized=True)
    if values.min() < 0 < values.max():
        ax.contour(lookaheads, rates, values, [0], colors=INK, linewidths=1)
    if mark:
        ax.plot(*mark, "X", color=INK, markeredgecolor="white", markersize=10, clip_on=False)
    ax.set(xlabel="Lookahead", ylabel="Filter rate", yscale="log")
    figure.colorbar(image, ax=ax, extend="max", label="Largest real part (stable below zero)")
    return figure
