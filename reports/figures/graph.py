"""The signed, directed influence graph."""

from itertools import cycle
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import FancyArrowPatch

from recovery import Audit, EdgeProbabilities, InputError, strongest_sources
from recovery.aliases import Array, Labels
from recovery.inputs.fitted import last_step
from recovery.inputs.weights import as_weights
from recovery.wording import counted, listed
from reports.figures.signs import leads_with_effects, sign_labels
from reports.figures.style import (
    BLUE,
    GREEN,
    GREY,
    INK,
    ORANGE,
    PLAIN,
    PURPLE,
    SKY,
    UNDECIDED,
    VERMILION,
    canvas,
    legend_below,
    short,
)

MAX_ARROWS = 300
MAX_NAMES = 160
OPAQUE = 0.85
PALE = 0.28
MAX_VECTOR_LINES = 2000  # more undecided pairs are saved as an image, even in a PDF

# A curved arrow can end along the tail of another, which then seems to have two heads. So a one-way edge is straight,
# unless the ring has so many players that it would graze those between.
MAX_STRAIGHT = 12

MAX_BLOCS = 20  # in the legend
CENTRED = 0.3  # of the ring's radius. An upright name this near an axis is centred on its player
LETTER_WIDTH = 0.65  # of the font's size, as an estimate
POINTS_PER_INCH = 72
_BLOC_COLOURS = (GREEN, ORANGE, PURPLE, SKY, "white", GREY)


def plot_graph(
    weights: Any,
    ax: Axes | None = None,
    *,
    stability: Array | None = None,
    blocs: Any = None,
    strongest: int | None = None,
    probabilities: EdgeProbabilities | None = None,
    audit: Audit | None = None,
) -> Figure:
    """Draw the players on a ring, with an arrow from each source to its target.

    Parameters
    ----------
    weights : a fitted estimator, EdgeProbabilities, a DataFrame or an array
        Of more than 300 edges the strongest are drawn, and the legend says so. A fit whose types were estimated is
        drawn by its ``effects_``, as "follows" and "opposes". Anything else is drawn by its weights.
    ax : Axes, optional
        The Matplotlib axes to draw on. By default there is a new figure.
    stability : array, optional
        An audit's. An edge is then as pale as it is unstable.
    blocs : dict or Series, optional
        Each player's bloc. A bloc's players sit together, and share a colour and a shape.
    strongest : int, optional
        Draw only this many of each player's positive sources, and as many negative ones. See `strongest_sources`.
    probabilities : EdgeProbabilities, optional
        Those of the same players. An edge that is not sure then has an open head, and a dotted line joins two players
        if a further edge between them is not ruled out. It is darker for a likelier one. Given as ``weights``, they
        draw their likeliest graph in this way.
    audit : Audit, optional
        That of the same fit. An edge that it does not support is then pale, whatever its stability.

    Returns
    -------
    Figure
        The Matplotlib figure that was drawn on.

    Examples
    --------
    >>> from recovery import SubsetRecovery
    >>> from reports.figures import plot_graph
    >>> from simulations import random_game, simulate
    >>> plays = simulate(random_game(4, 1, weight_min=2, random_state=0), 2000, random_state=1)
    >>> fit = SubsetRecovery().fit(plays.types, plays.actions)
    >>> figure = plot_graph(fit)
    >>> print([text.get_text() for text in figure.axes[0].texts if text.get_text()])
    ['0', '1', '2', '3']
    >>> figure.savefig("graph.pdf")
    """
    weights = last_step(weights)
    matrix, players = as_weights(weights)
    labels = sign_labels(weights)
    if isinstance(weights, EdgeProbabilities):
        probabilities = weights
    if probabilities is not None and (
        not isinstance(probabilities, EdgeProbabilities) or probabilities.players != players
    ):
        raise InputError("probabilities must come from edge_probabilities, for the same players in the same order.")
    is_selected = matrix != 0
    opacities = np.full(matrix.shape, OPAQUE) if stability is None else _opacity(np.nan_to_num(stability, nan=1.0))
    if audit is not None:
        if not isinstance(audit, Audit) or audit.players.index.tolist() != list(players):
            raise InputError("audit must come from the function audit, for the same players in the same order.")
        opacities = np.where(audit.supported, OPAQUE, PALE)
    if leads_with_effects(weights):
        matrix = weights.effects_
        labels = "follows", "opposes"
    n = len(players)
    total = int(np.count_nonzero(matrix))
    if strongest is not None:
        matrix = strongest_sources(matrix, strongest).to_numpy()
    side = float(np.clip(5.5 + n / 18, 6, 12))
    figure, ax = canvas(ax, side, side + 0.4)
    groups = _groups(players, blocs)
    seats = np.argsort(np.concatenate(list(groups.values())))
    angles = np.pi / 2 - 2 * np.pi * seats / n  # clockwise from the top
    places = np.c_[np.cos(angles), np.sin(angles)]
    node_size = float(np.clip(500 / n, 2, 11))
    colours = [INK] if blocs is None else _BLOC_COLOURS
    nodes = []
    for (name, members), colour, shape in zip(groups.items(), cycle(colours), cycle("osD^v")):
        x, y = places[members].T
        nodes += ax.plot(x, y, shape, markersize=node_size, color=colour, markeredgecolor=INK, zorder=3, label=name)
    reach = _name_players(ax, players, angles, side)
    is_drawn = _draw_arrows(ax, matrix, places, node_size, opacities, probabilities)

    title = _legend_title(total, int(is_drawn.sum()), strongest)
    keys = _sign_keys(matrix, labels)
    doubts = []
    if probabilities is not None and (doubts := _draw_undecided(ax, probabilities, is_selected, is_drawn, places)):
        n_undecided = probabilities.calls["undecided"]
        title += f"\nUndecided: {n_undecided:,} of {counted(n * (n - 1), 'ordered pair')}. Darker dots are likelier"
        keys += doubts
    if audit is not None and total:
        title += f"\n{audit.headline.removesuffix('.')} by the audit"
        if (is_drawn & ~audit.supported).any():
            keys.append(Line2D([], [], color=INK, alpha=PALE, label="pale: not supported"))
    elif stability is not None and total:
        title += "\nPaler edges kept their sign in fewer resamples"
        keys += [Line2D([], [], color=INK, alpha=_opacity(share), label=f"{share:.0%}") for share in (1, 0.75, 0.5)]
    if blocs is not None:
        keys += nodes[:MAX_BLOCS]
    n_columns = 5 if blocs is None or len(keys) > 4 else 4
    if doubts:
        n_columns = 3  # their labels are long
    legend_below(ax, keys, title=title, ncols=n_columns)
    ax.set(xlim=(-reach, reach), ylim=(-reach, reach), aspect="equal")
    ax.set_axis_off()
    return figure


def _strongest_edges(sizes: Array) -> Array:
    """Return (target, source) for at most MAX_ARROWS of the strongest edges, or for all if no cut separates them."""
    cut = np.sort(sizes, axis=None)[-MAX_ARROWS - 1] if sizes.size > MAX_ARROWS else 0.0
    if not (sizes > cut).any():
        cut = 0.0
    return np.argwhere(sizes > cut)


def _draw_arrows(
    ax: Axes, matrix: Array, places: Array, node_size: float, opacities: Array, found: EdgeProbabilities | None
) -> Array:
    """Draw the strongest edges, with the strongest on top, and mark those that were drawn."""
    sizes = np.abs(matrix)
    edges = _strongest_edges(sizes)
    thinning = 1 if len(edges) < 100 else 0.7
    is_sure = matrix != 0 if found is None else found.called("edge")
    has_line = matrix != 0 if found is None else (matrix != 0) | ~found.called("none")
    for target, source in sorted(edges.tolist(), key=lambda edge: sizes[*edge]):
        share = sizes[target, source] / sizes.max()
        positive = matrix[target, source] > 0
        is_straight = len(matrix) <= MAX_STRAIGHT and not has_line[source, target]
        arrow = FancyArrowPatch(
            tuple(places[source]),
            tuple(places[target]),
            connectionstyle="arc3" if is_straight else "arc3,rad=0.14",  # to the right, so the two directions part
            arrowstyle="-|>",
            mutation_scale=7 + 0.7 * node_size,
            shrinkA=node_size / 2,
            shrinkB=node_size / 2 + 2,
            linewidth=(0.5 + 1.5 * share) * thinning,
            color=BLUE if positive else VERMILION,
            linestyle="-" if positive else (0, (4, 1.5)),
            alpha=opacities[target, source],
        )
        if not is_sure[target, source]:
            arrow.set(facecolor="white", linewidth=0.7 * thinning, mutation_scale=1.4 * arrow.get_mutation_scale())
        arrow.set_in_layout(False)
        ax.add_artist(arrow)
    is_drawn = np.zeros(matrix.shape, dtype=bool)
    is_drawn[*edges.T] = True
    return is_drawn


def _draw_undecided(
    ax: Axes, found: EdgeProbabilities, is_selected: Array, is_drawn: Array, places: Array
) -> list[Line2D]:
    """Join the players between whom an edge may be missing, with the likeliest on top. Return the legend's keys."""
    is_settled = found.called("none") | (is_selected & found.called("edge"))
    is_open = ~is_settled & ~is_drawn & ~np.eye(len(places), dtype=bool)
    chances = np.where(is_open, np.nan_to_num(found.probabilities), -1.0)
    chances = np.maximum(chances, chances.T)
    pairs = np.argwhere(np.triu(chances >= 0))
    pairs = pairs[np.argsort(chances[*pairs.T])]
    shades = chances[*pairs.T]
    thinning = np.clip(100 / max(len(pairs), 1), 0.4, 1.4)
    lines = LineCollection(list(places[pairs]), colors=UNDECIDED(shades), linewidths=thinning + shades, zorder=0)
    lines.set_linestyle(":")
    ax.add_collection(lines).set_rasterized(len(pairs) > MAX_VECTOR_LINES)

    keys = []
    if (is_drawn & ~found.called("edge")).any():
        keys.append(Line2D([], [], color=INK, linewidth=0.7, marker=">", mfc="white", label="open head: not sure"))
    if len(pairs):
        keys.append(Line2D([], [], color=UNDECIDED(0.5), ls=":", label="not ruled out"))
    return keys


def _legend_title(total: int, n_drawn: int, strongest: int | None) -> str:
    """Say how to read the arrows, and which were left out."""
    if not total:
        return "No edges"
    title = "Arrows point from source to target; thicker is stronger"
    if n_drawn == total:
        return title
    share = f"{n_drawn} of {total:,} edges"
    if strongest is None:
        return f"{title}\nThe strongest {share}"
    return f"{title}\nEach player's {counted(strongest, 'strongest source')} of each sign: {share}"


def _sign_keys(matrix: Array, labels: tuple[str, str]) -> list[Line2D]:
    keys = []
    if (matrix > 0).any():
        keys.append(Line2D([], [], color=BLUE, label=labels[0]))
    if (matrix < 0).any():
        keys.append(Line2D([], [], color=VERMILION, ls="--", label=labels[1]))
    return keys


def _groups(players: Labels, blocs: Any) -> dict[str, Array]:
    """Return the positions of each bloc's players, the largest bloc first."""
    known = {} if blocs is None else pd.Series(blocs, dtype=object).dropna().to_dict()
    if blocs is not None and not any(player in known for player in players):
        raise InputError(f"blocs must map players to their blocs, but has none of {listed(map(repr, players))}.")
    names = pd.Series([str(known.get(player, "no bloc")) for player in players])
    return {name: np.flatnonzero(names == name) for name in names.value_counts().index}


def _opacity(stability: Any) -> Any:
    return 0.1 + 0.85 * stability**3


def _name_players(ax: Axes, players: Labels, angles: Array, side: float) -> float:
    """Write the names outwards from the ring, and return the radius that holds them."""
    if len(players) > MAX_NAMES:
        return 1.05
    names = short(players)
    size = 9 if len(players) <= 60 else 8
    longest = max(map(len, names))
    upright = len(players) <= 12 or (len(players) <= 30 and longest <= 4)
    for name, angle in zip(names, angles, strict=True):
        x = np.cos(angle)
        y = np.sin(angle)
        text = ax.text(1.06 * x, 1.06 * y, name, fontsize=size, **PLAIN)
        if upright:
            text.set(ha=_alignment(x, "left", "right"), va=_alignment(y, "bottom", "top"))
        elif x < -1e-9:  # on the left half, beyond rounding error, a name is turned so as not to be upside down
            text.set(ha="right", va="center", rotation=np.degrees(angle) + 180, rotation_mode="anchor")
        else:
            text.set(ha="left", va="center", rotation=np.degrees(angle), rotation_mode="anchor")
    name_inches = longest * LETTER_WIDTH * size / POINTS_PER_INCH
    return 1.08 / (1 - 2 * name_inches / side)


def _alignment(coordinate: float, if_positive: str, if_negative: str) -> str:
    """Return the side of an upright name that faces the ring, along one axis."""
    if abs(coordinate) <= CENTRED:
        return "center"
    return if_positive if coordinate > 0 else if_negative
