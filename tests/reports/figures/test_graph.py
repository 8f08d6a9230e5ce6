from itertools import combinations

import numpy as np
import pandas as pd
import pytest
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.patches import FancyArrowPatch
from matplotlib.path import Path
from matplotlib.transforms import Affine2D

from benchmarks.probabilities import known
from recovery import InputError, SubsetRecovery, edge_probabilities
from reports.figures import plot_graph, plot_probabilities


@pytest.mark.parametrize("n", [9, 26, 100])
def test_a_graphs_names_never_overlap_and_blocs_sit_together(n):
    names, rng = [f"Member {k} (D-WV)" for k in range(n)], np.random.default_rng(n)
    weights = pd.DataFrame(rng.normal(size=(n, n)) * (1 - np.eye(n)), names, names)
    figure = plot_graph(weights, blocs={name: ["_odd", "$even"][k % 2] for k, name in enumerate(names)}, strongest=1)
    FigureCanvasAgg(figure).draw()
    ax, outlines = figure.axes[0], []
    for text in ax.texts:
        turn = Affine2D().rotate_deg_around(*ax.transData.transform(text.get_position()), text.get_rotation())
        text.set_rotation(0)
        outlines.append(Path(turn.transform(text.get_window_extent().corners()[[0, 1, 3, 2, 0]])))
    assert len(outlines) == n and not any(one.intersects_path(other) for one, other in combinations(outlines, 2))
    assert sum(isinstance(artist, FancyArrowPatch) for artist in ax.get_children()) == 2 * n
    assert [text.get_text() for text in ax.get_legend().get_texts()][-2:] == ["_odd", "$even"]
    around = np.argsort([np.arctan2(*text.get_position()) % (2 * np.pi) for text in ax.texts]) % 2
    assert (around != np.roll(around, 1)).sum() == 2


def test_no_two_arrows_meet_a_player_from_the_same_direction():
    weights = -np.tri(6, k=-1)
    weights[0, 1] = 1  # one pair runs both ways
    figure = plot_graph(weights)
    FigureCanvasAgg(figure).draw()
    directions = {}
    for arrow in figure.axes[0].findobj(FancyArrowPatch):
        ends = np.array(arrow._posA_posB)
        control = arrow.get_connectionstyle().connect(*ends).vertices[1]
        for end in ends:
            directions.setdefault(tuple(end), []).append((control - end) / np.linalg.norm(control - end))
    cosines = [one @ other for own in directions.values() for one, other in combinations(own, 2)]
    assert len(directions) == 6 and max(cosines) < np.cos(np.radians(10))


@pytest.fixture(scope="module")
def undecided():
    _, plays = known(600, 0.4, 1.6, n=8)(np.random.default_rng(0))
    fit = SubsetRecovery().fit(plays.types, plays.actions)
    return fit, edge_probabilities(fit, plays.types, plays.actions, min_weight=0.8)


def joined(figure):
    ax = figure.axes[0]
    places = ax.lines[0].get_xydata()
    marks = np.eye(len(places), dtype=bool)
    for ends in [*ax.collections[0].get_segments(), *(arrow._posA_posB for arrow in ax.findobj(FancyArrowPatch))]:
        one, other = (np.linalg.norm(places - end, axis=1).argmin() for end in ends)
        marks[one, other] = marks[other, one] = True
    return marks


def test_two_players_are_left_unjoined_only_if_both_edges_are_ruled_out(undecided):
    fit, found = undecided
    absent = found.called("none") & found.called("none").T
    for weights in (fit, np.zeros((8, 8))):  # the second lacks even the sure edges
        assert absent.any() and (joined(plot_graph(weights, probabilities=found)) == ~absent).all()
    everything = (1 - np.eye(8)) * np.arange(1, 9)
    assert joined(plot_graph(everything, probabilities=found, strongest=1))[found.called("undecided")].all()

    arrows = plot_graph(everything, probabilities=found).axes[0].findobj(FancyArrowPatch)
    n_open = sum(arrow.get_facecolor()[:3] == (1, 1, 1) for arrow in arrows)
    assert 0 < n_open == 56 - found.calls["edge"] < len(arrows)
    with pytest.raises(InputError, match="same players"):
        plot_graph(np.zeros((3, 3)), probabilities=found)


def test_the_heat_map_is_blank_only_where_an_edge_is_ruled_out(undecided):
    _, found = undecided
    image = plot_probabilities(found).axes[0].images[0].get_array()
    assert ((image[..., :3] > 0.8).all(axis=-1) == found.called("none") | np.eye(8, dtype=bool)).all()
