"""The incoherence margins: each player's, and each pair's."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from recovery import Assumptions, Diagnosis
from reports.figures.given import check_result
from reports.figures.style import BLUE, GREEN, GREY, INK, ORANGE, PLAIN, SIGNED, VERMILION, canvas, legend_above, ticks

_GAMMAS = {"fixed": "gamma (the theorem's)", "intercept": "gamma with an intercept", "free": "gamma, own response free"}
_NO_RIVAL = "#BBBBBB"
DODGE = 0.22  # between one player's intervals


def plot_margins(
    assumptions: Assumptions | Diagnosis, ax: Axes | None = None, *, beside: Assumptions | Diagnosis | None = None
) -> Figure:
    """Draw each player's two incoherence margins. The lasso needs the sign-aware one above zero.

    Parameters
    ----------
    assumptions : Diagnosis or Assumptions
        From `recovery.diagnose`, whose intervals for the population are drawn, or from `recovery.check_assumptions`,
        which has only one sample's margins.
    ax : Axes, optional
        The Matplotlib axes to draw on. By default there is a new figure.
    beside : Diagnosis or Assumptions, optional
        Those of the same game under another own response, whose gamma is added.

    Returns
    -------
    Figure
        The Matplotlib figure that was drawn on.

    Examples
    --------
    >>> from recovery import diagnose
    >>> from reports.figures import plot_margins
    >>> from simulations import random_game, simulate
    >>> game = random_game(4, 1, weight_min=2, random_state=0)
    >>> found = diagnose(game, simulate(game, 2000, random_state=1).types)
    >>> figure = plot_margins(found, beside=found.with_intercept)
    >>> print(figure.axes[0].get_ylabel())
    Incoherence margin
    >>> figure.savefig("margins.pdf")
    """
    check_result(assumptions, Diagnosis | Assumptions, "diagnose or check_assumptions")
    table = assumptions.per_player
    figure, ax = canvas(ax, 8, 3.6)
    series: list[tuple[pd.DataFrame, str, dict[str, Any]]] = [
        (table, "gamma", {"marker": "o", "color": BLUE, "label": _GAMMAS[assumptions.own_response]}),
        (table, "gamma_signed", {"marker": "D", "color": ORANGE, "fillstyle": "none", "label": "sign-aware"}),
    ]
    if beside is not None:
        others = beside.per_player.reindex(table.index)
        series.append((others, "gamma", {"marker": "s", "color": GREEN, "label": _GAMMAS[beside.own_response]}))

    ax.axhline(0, color=GREY, linewidth=1)
    place = np.arange(len(table))
    bars = []
    for k, (rows, name, look) in enumerate(series):
        x = place + DODGE * (k - (len(series) - 1) / 2) * isinstance(assumptions, Diagnosis)
        ax.plot(x, rows[name], linestyle="", markersize=np.clip(120 / len(table), 2, 6), **look)
        if f"{name}_lower" in rows:
            bars.append((x, rows[[f"{name}_lower", f"{name}_upper"]].to_numpy().T, look["color"]))
            ax.update_datalim([(0, end) for end in bars[-1][1].ravel() if np.isfinite(end)])
    ax.autoscale_view()
    bottom, top = ax.get_ylim()
    for x, ends, colour in bars:  # an interval with no lower end runs off the axes
        ax.vlines(x, *ends.clip(min=bottom), color=colour, linewidth=1.2)
    ax.set_ylim(bottom, top)
    collinear = place[np.isinf(table["gamma"])]
    if collinear.size:
        ax.plot(
            collinear,
            np.full(len(collinear), 0.03),  # just above the bottom of the axes
            "v",
            color=VERMILION,
            transform=ax.get_xaxis_transform(),
            label="collinear sources",
        )
    ax.set_xticks(*ticks(table.index.tolist(), 40), rotation=90, fontsize=8, **PLAIN)
    ax.set(xlabel=f"Player\n{_scope(assumptions)}", ylabel="Incoherence margin")
    legend_above(ax, 4)
    ax.spines[["top", "right"]].set_visible(False)
    return figure


def _scope(found: Assumptions | Diagnosis) -> str:
    if isinstance(found, Diagnosis):
        if found.misfit:
            return "Unreliable: the plays reject the fit's own response"
        graphs = "" if found.graph_probability is None else ", over the graphs that the plays leave open"
        return f"With {100 * found.level:g}% intervals for the population{graphs}"
    if found.estimated:
        return "For the estimated graph only, which leans towards passing"
    return "At the given types, with no allowance for sampling"


def plot_mimics(diagnosis: Diagnosis, ax: Axes | None = None) -> Figure:
    """Draw the margin that each rival leaves each target: blue where there is one, and red where there is none.

    A cross marks a pair that surely breaks incoherence, and a ring one that is undecided.

    Parameters
    ----------
    diagnosis : Diagnosis
        From `recovery.diagnose`.
    ax : Axes, optional
        The Matplotlib axes to draw on. By default there is a new figure.

    Returns
    -------
    Figure
        The Matplotlib figure that was drawn on.

    Examples
    --------
    >>> from recovery import diagnose
    >>> from reports.figures import plot_mimics
    >>> from simulations import random_game, simulate
    >>> game = random_game(6, 2, n_features=3, random_state=0)
    >>> figure = plot_mimics(diagnose(game, simulate(game, 2000, random_state=1).types))
    >>> print(figure.axes[0].get_ylabel())
    Target
    >>> figure.savefig("mimics.pdf")
    """
    check_result(diagnosis, Diagnosis, "diagnose")
    players, pairs = diagnosis.per_player.index, diagnosis.pairs
    targets, rivals = (players.get_indexer(pairs[end]) for end in ("target", "rival"))
    margins = np.full((len(players), len(players)), np.nan)
    margins[targets, rivals] = pairs["gamma"].clip(lower=-2)

    side = float(np.clip(4 + len(players) / 16, 4.5, 9))
    figure, ax = canvas(ax, side + 1.4, side + 0.4)
    image = ax.imshow(margins, cmap=SIGNED.with_extremes(bad=_NO_RIVAL), vmin=-1, vmax=1, interpolation="nearest")
    keys: list[Any] = []
    for verdict, marker in {"fails": "x", "undecided": "o"}.items():
        chosen = pairs["verdict"] == verdict
        look: dict[str, Any] = {"markersize": np.clip(90 / len(players), 1, 7), "markeredgewidth": 0.9}
        keys += ax.plot(rivals[chosen], targets[chosen], marker, color=INK, fillstyle="none", label=verdict, **look)
    keys.append(Patch(color=_NO_RIVAL, label="no rival: a source, forbidden, or unknown"))
    ax.legend(handles=keys, loc="lower center", bbox_to_anchor=(0.5, 1), ncols=3, frameon=False, fontsize=9)
    ax.set_xticks(*ticks(players.tolist(), 50), rotation=90, fontsize=7, **PLAIN)
    ax.set_yticks(*ticks(players.tolist(), 50), fontsize=7, **PLAIN)
    ax.set(xlabel="Rival, who mimics the target's sources", ylabel="Target")
    bar = ax.inset_axes((1.03, 0.15, 0.04, 0.7))
    figure.colorbar(image, cax=bar, extend="min", label=f"The pair's {_GAMMAS[diagnosis.own_response]}")
    return figure
