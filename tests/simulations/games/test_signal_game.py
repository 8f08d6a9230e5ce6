import numpy as np
import pandas as pd
import pytest
from scipy.optimize import fsolve
from scipy.special import expit, logit

from recovery import InputError
from recovery.games.signals import equilibrium, has_other_equilibria
from simulations import SignalGame, random_signal_game, simulate
from simulations.games.signal_game import own_responses, probabilities


def test_an_equilibrium_is_the_root_that_scipy_finds():
    game = random_signal_game(6, 2, weight_min=1.9, curve="curved", random_state=0)
    own = simulate(game, 5, 0).types
    for row, found in zip(own, probabilities(game, own), strict=True):
        root = fsolve(lambda p, row=row: p - expit(row + game.weights @ p), np.full(6, 0.5), xtol=1e-12)
        assert found == pytest.approx(root, abs=1e-7)


def test_first_beliefs_are_right_on_average():
    weights = np.array([[0, 3, 0], [0, 0, -3], [3, 0, 0]])
    game = SignalGame(weights, "first", curve="curved", intercepts=[0, 1, -2])
    signals = np.random.default_rng(0).standard_normal((100_000, 3))
    for value in (-1.0, 0.5):
        signals[:, 1] = value
        own = own_responses(game, signals)
        chances = probabilities(game, own)
        belief = (logit(chances[:, 0]) - own[:, 0]) / 3  # what the first player expects of the second
        assert belief == pytest.approx(np.full(100_000, chances[:, 1].mean()), abs=0.003)
        assert abs(belief[0] - expit(own[0, 1])) > 0.1


@pytest.mark.slow
def test_so_are_those_behind_two_rounds_when_a_signal_comes_back_to_its_player():
    game = SignalGame([[0, 3, 0], [-3, 0, 2], [0, 0, 0]], 2, intercepts=[-1, 1, 0.5])
    signals = np.random.default_rng(0).standard_normal((100_000, 3))
    for value in (-1.0, 0.5):
        signals[:, 0] = value
        own = own_responses(game, signals)
        chances = probabilities(game, own)
        second = (logit(chances[:, 0]) - own[:, 0]) / 3  # what player 0 expects of 1, who responds to first beliefs
        first = (logit(second) - own[:, 1] - 2 * expit(own[:, 2])) / -3
        assert first == pytest.approx(np.full(100_000, chances[:, 0].mean()), abs=0.003)


def test_actions_follow_the_probabilities_and_keep_the_names():
    game = SignalGame(pd.DataFrame([[0, 2], [-1, 0]], list("ab"), list("ab")), distribution="binary")
    plays = simulate(game, 40_000, 0)
    chances = pd.DataFrame(probabilities(game, plays.types.to_numpy()), columns=list("ab"))
    cells = (plays.actions - chances).groupby([plays.signals["a"], plays.signals["b"]]).mean()
    assert cells.shape == (4, 2) and cells.abs().max(axis=None) < 0.015
    assert plays.signals.equals(simulate(game, 40_000, 0).signals) and plays.contexts is None


def test_short_steps_find_what_full_ones_circle():
    weights = np.array([[0.0, 8.0], [-8.0, 0.0]])  # matching pennies, whose one equilibrium is at even chances
    own = np.array([[-4.0, 4.0]])
    beliefs, reached = equilibrium(weights, own, np.array([[0.9, 0.2]]))
    assert reached.all() and beliefs == pytest.approx(0.5, abs=1e-6)
    assert not has_other_equilibria(weights, own, beliefs).any()


def test_the_simulator_solves_for_an_equilibrium_that_no_steps_reach():
    game = SignalGame(-12 * np.roll(np.eye(3), 1, axis=0))  # Jordan's game
    own = simulate(game, 20, 0).types
    assert not equilibrium(game.weights, own, expit(own))[1].all()
    chances = probabilities(game, own)
    assert chances == pytest.approx(expit(own + chances @ game.weights.T), abs=1e-4)


def test_other_equilibria_are_found_where_they_exist():
    weights = np.array([[0.0, 6.0], [6.0, 0.0]])
    own = np.array([[-3.0, -3.0], [2.0, 2.0]])  # in the second play, acting is dominant
    beliefs, _ = equilibrium(weights, own, np.full((2, 2), 0.9))
    assert has_other_equilibria(weights, own, beliefs).tolist() == [True, False]


@pytest.mark.parametrize(
    "call, message",
    [
        (lambda: simulate(SignalGame(np.zeros((2, 2))), 100, pool=10), "Only the one-shot game"),
        (lambda: simulate(SignalGame(np.zeros((2, 2)), curve=lambda s: s[:, :1]), 10), "keep the shape"),
        (lambda: SignalGame(np.zeros((2, 2)), "auto"), "beliefs must be"),
        (lambda: SignalGame(np.zeros((2, 2)), intercepts=[1, 2, 3]), "one for each of 2"),
    ],
)
def test_bad_games_are_refused(call, message):
    with pytest.raises(InputError, match=message):
        call()
