import networkx as nx
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.special import expit

from recovery import InputError
from simulations import Game, random_game, simulate

FAMILIES = ["random", "chain", "star", "grid", "blocs", "scale-free"]


@pytest.mark.parametrize("graph", FAMILIES)
def test_families_are_seeded_and_respect_signs_and_sizes(graph):
    games = [
        random_game(13, 2, graph=graph, signs="negative", weight_min=0.5, weight_max=2, random_state=s)
        for s in (1, 1, 2)
    ]
    weights = games[0].weights
    assert_array_equal(weights, games[1].weights)
    assert (weights != games[2].weights).any() and not weights.diagonal().any()
    assert ((weights[weights != 0] >= -2) & (weights[weights != 0] <= -0.5)).all()


@pytest.mark.parametrize(
    ("graph", "expected"), [("chain", nx.path_graph(12)), ("star", nx.star_graph(11)), ("grid", nx.grid_2d_graph(3, 4))]
)
def test_regular_families_have_their_shape(graph, expected):
    assert nx.is_isomorphic(nx.DiGraph(random_game(12, graph=graph).weights), expected.to_directed())


def test_random_families_have_their_degrees():
    for graph in ("random", "blocs"):
        assert (np.count_nonzero(random_game(200, 4, graph=graph, random_state=0).weights, axis=1) == 4).all()
    blocs = random_game(200, 4, graph="blocs", random_state=0).weights
    assert blocs[:100, :100].min() == 0 == blocs[:100, 100:].max()
    assert (blocs > 0).sum() / 800 == pytest.approx(0.8, abs=0.05)
    assert np.count_nonzero(random_game(200, 2, graph="scale-free", random_state=0).weights, axis=1).max() > 15


@pytest.mark.parametrize("distribution", ["normal", "uniform", "laplace", "binary"])
@pytest.mark.parametrize("features", [None, 2])
def test_types_have_the_stated_spread(distribution, features):
    game = random_game(4, 1, n_features=features, type_scale=3, distribution=distribution, random_state=0)
    types = simulate(game, 50_000, 0).types
    assert_allclose(types.std(axis=0), 3, rtol=0.02)
    assert np.linalg.matrix_rank(types) == (features or 4)


def test_actions_follow_the_model_and_are_independent_given_the_context():
    sample = simulate(Game([[0, 2], [-1, 0]], [[1], [-0.5]], 0.5, distribution="binary"), 200_000, 0)
    actions, a, b = sample.actions[sample.contexts[:, 0] == 1], expit(1), expit(-0.5)
    assert_allclose(actions.mean(axis=0), expit([a + 0.5 * (2 * b - 1), b + 0.5 * (-a + 0.5)]), atol=0.006)
    assert abs(np.corrcoef(actions.T)[0, 1]) < 0.012


def test_simulation_is_seeded_and_carries_names(reference):
    first, second = (simulate(reference("court"), 50, 7) for _ in range(2))
    assert first.actions.equals(second.actions)
    assert first.types.columns[0] == "p01" and first.contexts.columns[-1] == "x32"


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda: random_game(1), "n_players"),
        (lambda: random_game(5, 5), "at most 4"),
        (lambda: random_game(5, graph="ring"), "'chain'"),
        (lambda: random_game(5, weight_min=2, weight_max=1), "above weight_max"),
        (lambda: random_game(10**6), "limit"),
        (lambda: simulate(random_game(5), 10**12), "limit"),
        (lambda: Game(np.zeros((2, 3))), "square"),
        (lambda: Game(np.zeros((2, 2)), np.ones((3, 1))), "a row for each of 2"),
    ],
)
def test_bad_games_are_named(make, cause):
    with pytest.raises(InputError, match=cause):
        make()


def test_only_a_game_can_be_simulated():
    with pytest.raises(InputError, match=r"game must be a Game.*got ndarray"):
        simulate(np.zeros((3, 3)), 10)
