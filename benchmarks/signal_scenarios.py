"""Plays of games with private signals, some of which break the model. `draw` offers them to a study.

Unless it says otherwise, a game has 8 players with 2 sources each, weights of 2 in size, and equilibrium beliefs.
"""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from scipy.special import expit

from recovery.aliases import Array
from recovery.games import signals as equations
from recovery.games.one_shot import draw_actions
from simulations import Sample, SignalGame, random_signal_game, simulate
from simulations.games import signal_game

N_PLAYERS = 8


class Drawn(NamedTuple):
    """The true weights, and what a user would have."""

    weights: Array
    signals: Array
    actions: Array
    contexts: Array | None = None
    groups: Array | None = None


Scenario = Callable[[int, np.random.Generator], Drawn]


def _game(rng: np.random.Generator, degree: int = 2, size: float = 2.0, **options: Any) -> SignalGame:
    return random_signal_game(N_PLAYERS, degree, weight_min=size, random_state=rng, **options)


def _normal(n_plays: int, rng: np.random.Generator, columns: int = N_PLAYERS) -> Array:
    return rng.standard_normal((n_plays, columns))


def true_model(n_plays: int, rng: np.random.Generator, **options: Any) -> Drawn:
    game = _game(rng, **options)
    plays = simulate(game, n_plays, rng)
    return Drawn(game.weights, plays.signals, plays.actions)


def common_cause(
    n_plays: int, rng: np.random.Generator, degree: int = 0, correlation: float = 0.0, spread: float = 2.0
) -> Drawn:
    """A hidden cause adds to everyone's log odds. It may also give the signals a correlation."""
    game = _game(rng, degree, beliefs="first")
    cause = _normal(n_plays, rng, 1)
    signals = np.sqrt(correlation) * cause + np.sqrt(1 - correlation) * _normal(n_plays, rng)
    chances = signal_game.probabilities(game, signal_game.own_responses(game, signals))
    return Drawn(game.weights, signals, draw_actions(expit(np.log(chances / (1 - chances)) + spread * cause), rng))


def shared_draws(n_plays: int, rng: np.random.Generator, beliefs: str) -> Drawn:
    """One random number settles every player's action, so each has the model's probability, and all are correlated."""
    game = _game(rng, beliefs=beliefs)
    signals = _normal(n_plays, rng)
    chances = signal_game.probabilities(game, signal_game.own_responses(game, signals))
    return Drawn(game.weights, signals, 1.0 * (rng.random((n_plays, 1)) < chances))


def repeated(n_plays: int, rng: np.random.Generator) -> Drawn:
    """Each play is entered five times, and the copies are a group."""
    plays = true_model(n_plays, rng)
    rows = np.repeat(np.arange(n_plays // 5), 5)
    return Drawn(plays.weights, plays.signals[rows], plays.actions[rows], groups=rows)


def with_context(n_plays: int, rng: np.random.Generator, product: float = 0.0) -> Drawn:
    """Two shared features bend everyone's response, and their product may too. A fifth of the actions are missing."""
    game = _game(rng)
    signals = _normal(n_plays, rng)
    contexts = _normal(n_plays, rng, 2)
    one, other = contexts.T
    terms = np.c_[one, np.cos(other), product * one * other]
    own = signal_game.own_responses(game, signals) + terms @ rng.standard_normal((3, N_PLAYERS))
    actions = draw_actions(signal_game.probabilities(game, own), rng)
    return Drawn(game.weights, signals, np.where(rng.random(own.shape) < 0.2, np.nan, actions), contexts)


def naive_beliefs(n_plays: int, rng: np.random.Generator) -> Drawn:
    """Players believe that the others ignore all influence."""
    game = _game(rng)
    signals = _normal(n_plays, rng)
    own = signal_game.own_responses(game, signals)
    beliefs = expit(own - game.intercepts)
    return Drawn(game.weights, signals, draw_actions(expit(equations.logits(game.weights, own, beliefs)), rng))


def two_rounds(n_plays: int, rng: np.random.Generator) -> Drawn:
    """Players respond to the others' responses to first beliefs, and stop short of an equilibrium."""
    game = _game(rng, beliefs="first")
    signals = _normal(n_plays, rng)
    own = signal_game.own_responses(game, signals)
    beliefs = signal_game.probabilities(game, own)
    return Drawn(game.weights, signals, draw_actions(expit(equations.logits(game.weights, own, beliefs)), rng))


def in_turn(n_plays: int, rng: np.random.Generator) -> Drawn:
    """Players act in turn, and respond to the actions that they have seen."""
    weights = np.tril(_game(rng, degree=4).weights)
    signals = _normal(n_plays, rng)
    actions = np.zeros(signals.shape)
    for i, sources in enumerate(weights):
        actions[:, i] = draw_actions(expit(1.5 * signals[:, i] + (actions - 0.5) @ sources), rng)
    return Drawn(weights, signals, actions)


def leaked(n_plays: int, rng: np.random.Generator) -> Drawn:
    """The first player's signal also enters the second's payoff."""
    game = _game(rng)
    signals = _normal(n_plays, rng)
    own = signal_game.own_responses(game, signals)
    own[:, 1] += 0.5 * signals[:, 0]
    return Drawn(game.weights, signals, draw_actions(signal_game.probabilities(game, own), rng))


def hidden_player(n_plays: int, rng: np.random.Generator) -> Drawn:
    """The first player is left out of the data. Their sources still reach their targets through them."""
    plays = true_model(n_plays, rng)
    return Drawn(plays.weights[1:, 1:], plays.signals[:, 1:], plays.actions[:, 1:])


def recorded_on_acting(n_plays: int, rng: np.random.Generator) -> Drawn:
    """There is a hidden common cause, and the first player's signal is recorded only when they take action 1."""
    plays = common_cause(n_plays, rng, degree=2)
    plays.signals[plays.actions[:, 0] == 0, 0] = np.nan
    return plays


def absent_on_disagreeing(n_plays: int, rng: np.random.Generator, n_absent: int = N_PLAYERS - 1) -> Drawn:
    """Some players' actions are blank in 80% of the plays in which they disagree with the first, and else in 40%."""
    plays = true_model(n_plays, rng)
    affected = plays.actions[:, 1 : 1 + n_absent]
    affected[rng.random(affected.shape) < np.where(affected == plays.actions[:, [0]], 0.4, 0.8)] = np.nan
    return plays


def copying(n_plays: int, rng: np.random.Generator, share: float) -> Drawn:
    """In a share of the plays, the second player copies what the first is seen to do. That counts as an edge."""
    plays = true_model(n_plays, rng)
    copies = rng.random(n_plays) < share
    plays.actions[copies, 1] = plays.actions[copies, 0]
    plays.weights[1] *= 1 - share
    plays.weights[1, 0] += 4 * share  # a probability's slope in the log odds is about 1/4
    return plays


SCENARIOS: dict[str, Scenario] = {
    "first": partial(true_model, beliefs="first"),
    "first, curved": partial(true_model, beliefs="first", curve="curved"),
    "first, correlated actions": partial(shared_draws, beliefs="first"),
    "equilibrium": true_model,
    "equilibrium, curved": partial(true_model, curve="curved"),
    "equilibrium, correlated actions": partial(shared_draws, beliefs="equilibrium"),
    "equilibrium, a context and missing actions": with_context,
    "equilibrium, fivefold rows with groups": repeated,
    "no influence, a hidden common cause": common_cause,
}
DEPARTURES: dict[str, Scenario] = {
    "a hidden common cause": partial(common_cause, degree=2),
    "a common cause, signals correlated at 0.2": partial(common_cause, degree=2, correlation=0.2),
    "a common cause, signals correlated at 0.02": partial(common_cause, degree=2, correlation=0.02),
    "weak signals (a slope of 0.1)": partial(true_model, beliefs="first", strength=0.1),
    "several equilibria (weights of 4, all positive)": partial(true_model, size=4.0, signs="positive"),
    "fivefold rows, no groups": lambda n_plays, rng: repeated(n_plays, rng)._replace(groups=None),
    "a signal recorded only when its player acts": recorded_on_acting,
    "a product of two contexts": partial(with_context, product=1.0),
    "beliefs that ignore all influence": naive_beliefs,
    "play in turn": in_turn,
    "two rounds of reasoning": two_rounds,
    "everyone absent on disagreeing with one player": absent_on_disagreeing,
    "one player absent on disagreeing with another": partial(absent_on_disagreeing, n_absent=1),
    "a player who always copies another": partial(copying, share=1.0),
    "a player who copies another in 30% of plays": partial(copying, share=0.3),
    "a signal that reaches a second player": leaked,
    "a hidden player who passes influence on": hidden_player,
}


def draw(cell: dict[str, Any], rng: np.random.Generator) -> tuple[Array, Sample]:
    """A study's generator, whose ``plays`` name one of the scenarios."""
    drawn = (SCENARIOS | DEPARTURES)[cell["plays"]](cell["samples"], rng)
    return drawn.weights, Sample(drawn.contexts, None, drawn.actions, signals=drawn.signals, groups=drawn.groups)
