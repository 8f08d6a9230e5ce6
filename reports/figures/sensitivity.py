"""How strong a hidden player would have to be, to explain each edge away."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, NullFormatter, StrMethodFormatter

from recovery import Audit, InputError
from reports.figures.given import check_result
from reports.figures.style import BLUE, GREY, INK, PLAIN, VERMILION, canvas, short

MAX_EDGES = 40
MARGIN = 1.5  # a factor, at each end of the axis


def plot_sensitivity(audit: Audit, ax: Axes | None = None) -> Figure:
    """Draw the weight that a hidden player would need to explain each edge away, against the benchmark's.

    Parameters
    ----------
    audit : Audit
        From `recovery.audit`, of a one-shot game. Of more than 40 edges, the easiest to explain are drawn.
    ax : Axes, optional
        The Matplotlib axes to draw on. By default there is a new figure.

    Returns
    -------
    Figure
        The Matplotlib figure that was drawn on.

    Examples
    --------
    >>> from recovery import SubsetRecovery, audit
    >>> from reports.figures import plot_sensitivity
    >>> from simulations import random_game, simulate
    >>> plays = simulate(random_game(4, 1, weight_min=2, n_features=6, random_state=0), 2000, random_state=1)
    >>> fit = SubsetRecovery().fit(plays.types, plays.actions)
    >>> figure = plot_sensitivity(audit(fit, plays.types, plays.actions))
    >>> print(len(figure.axes[0].get_yticks()), len(fit.edges_))
    4 4
    >>> figure.savefig("sensitivity.pdf")
    """
    check_result(audit, Audit, "audit")
    if audit.hidden_player is None or not audit.hidden_player["correlation"] or audit.edges.empty:
        raise InputError("There is nothing to draw: this audit has no edge that a hidden player could bear on.")
    benchmark = audit.hidden_player["weight"]
    edges = audit.edges.nsmallest(MAX_EDGES, "hidden_weight")
    needed = edges["hidden_weight"].to_numpy()
    shown = np.r_[needed, benchmark]
    shown = shown[shown > 0] if shown.any() else np.ones(1)
    left = shown.min() / MARGIN
    rows = np.arange(len(edges))

    figure, ax = canvas(ax, 6.4, 1.6 + 0.2 * len(edges))
    kinds = [
        ("withstands it", needed > benchmark, "o", BLUE),
        ("could be explained away", (needed > 0) & (needed <= benchmark), "s", VERMILION),
        ("its interval reaches zero", needed == 0, "<", VERMILION),
    ]
    if benchmark:
        ax.axvline(benchmark, color=INK, linestyle="--", linewidth=1, label=f"the benchmark, {benchmark:.2g}")
    for label, is_kind, marker, colour in kinds:
        if is_kind.any():
            ax.plot(needed[is_kind].clip(left), rows[is_kind], marker, color=colour, label=label, clip_on=False)
    ax.set(xscale="log", xlim=(left, shown.max() * MARGIN), ylim=(len(edges) - 0.4, -0.6))
    span = shown.max() / left
    ax.xaxis.set_major_locator(
        LogLocator(subs=(1, 1.5, 2, 3, 5, 7) if span < 10 else (1, 2, 5) if span < 300 else (1,))
    )
    ax.xaxis.set(major_formatter=StrMethodFormatter("{x:g}"), minor_formatter=NullFormatter())
    ends = zip(short(edges["source"].tolist(), 18), short(edges["target"].tolist(), 18), strict=True)
    ax.set_yticks(rows, [f"{source} → {target}" for source, target in ends], fontsize=8, **PLAIN)
    ax.grid(axis="y", color=GREY, alpha=0.2)
    ax.set_xlabel(
        f"Weight that a hidden player would need, at a correlation of {audit.hidden_player['correlation']:.2g}"
    )
    if len(edges) < len(audit.edges):
        ax.set_ylabel(f"The {len(edges)} of {len(audit.edges):,} edges that are easiest to explain")
    ax.legend(loc="lower center", bbox_to_anchor=(0.5, 1), ncols=2, frameon=False, fontsize=9)
    return figure
