"""A game with private signals (`recovery.games.signals`): given, or drawn at random.

Each player's signal s is drawn independently, and their own response is ``intercept + strength * curve(s)``.

A "first" belief is a player's probability given their own signal, which averages over the others' signals:

    belief[i](s) = mean over the others' signals of expit(own[i](s) + sum over j of W[i, j] belief[j](s[j]))

These functions are found by iterating that equation on Sobol points, so that the beliefs are right on average. With a
greater depth of reasoning, the beliefs on the right are of that depth, and may themselves move with s.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.interpolate import CubicSpline
from scipy.optimize import root
from scipy.special import expit, logit

from recovery.aliases import Array, Seed, Table
from recovery.arguments import check_choice, check_number
from recovery.errors import InputError
from recovery.games import signals as equations
from recovery.inputs.arrays import as_columns, as_matrix
from recovery.inputs.labels import like_rows
from recovery.inputs.weights import as_weights
from simulations.games.contexts import DISTRIBUTIONS, sobol_points
from simulations.games.game import random_game

STRENGTH = 1.5
CURVES: dict[str, Callable[[Array], Array]] = {
    "linear": lambda signals: signals,
    "curved": lambda signals: np.sin(2 * signals) / 2 + signals + (signals**2 - 1) / 4,
}

N_POINTS = 1024
GRID = np.linspace(-20, 20, 41)  # of log odds, between which a first belief is interpolated
TOL = 1e-6
MAX_ITER = 1000
SHARE = 0.7  # of each step that is taken, since full steps can cycle


class SignalGame:
    """A game with private signals to simulate. `recovery.SignalRecovery` fits one.

    Parameters
    ----------
    weights : (n_players, n_players) array or DataFrame
        ``weights[i, j]`` is the influence of j on i. A positive one follows, and a negative one opposes.
    beliefs : "equilibrium", "first" or int
        As in `recovery.SignalRecovery`. Of several equilibria, players reach the one that is found from even chances.
    curve : "linear", "curved" or a function
        Of the signals, plays by players. "curved" is ``s + sin(2 s) / 2 + (s ** 2 - 1) / 4``.
    strength : float
        What the curve is multiplied by in the log odds.
    intercepts : (n_players,) array, optional
        In the order of the weights. By default they cancel the influence of sources who have even chances.
    distribution : "normal", "uniform", "laplace" or "binary"
        That of each signal. All have mean 0 and variance 1.

    References
    ----------
    Bajari, Hong, Krainer and Nekipelov (2010). Estimating static models of strategic interactions.

    Examples
    --------
    >>> from simulations import SignalGame
    >>> game = SignalGame([[0, -2], [0, 0]])  # player 1 deters player 0
    >>> print(game.probabilities([[0, -2], [0, 2]]).round(2))
    [[0.71 0.05]
     [0.29 0.95]]
    """

    def __init__(
        self,
        weights: Table,
        beliefs: equations.Beliefs = "equilibrium",
        *,
        curve: str | Callable[[Array], Array] = "linear",
        strength: float = STRENGTH,
        intercepts: Any = None,
        distribution: str = "normal",
    ) -> None:
        self.beliefs = equations.as_beliefs(beliefs)
        if not callable(curve):
            check_choice("curve", curve, CURVES)
        check_number("strength", strength, zero=True)
        check_choice("distribution", distribution, DISTRIBUTIONS)
        matrix, self.players = as_weights(weights)
        self.weights = matrix.copy()
        self.intercepts = -matrix.sum(axis=1) / 2 if intercepts is None else as_matrix([intercepts], "intercepts")[0]
        if len(self.intercepts) != len(matrix):
            raise InputError(f"intercepts needs one for each of {len(matrix)} players; got {len(self.intercepts)}.")
        self.curve = curve
        self.strength = float(strength)
        self.distribution = distribution

    def __repr__(self) -> str:
        beliefs = f"{self.beliefs} beliefs" if isinstance(self.beliefs, str) else f"beliefs of depth {self.beliefs}"
        return f"<SignalGame: {len(self.players)} players, {np.count_nonzero(self.weights)} edges, {beliefs}>"

    def probabilities(self, signals: Table) -> Table:
        """Return each player's probability of action 1, given everyone's signals.

        Parameters
        ----------
        signals : (n_plays, n_players) array or DataFrame
            Each player's signal in each play.

        Returns
        -------
        (n_plays, n_players) array or DataFrame
            The probabilities.
        """
        own = own_responses(self, as_columns(signals, "signals", self.players, "the game"))
        return like_rows(probabilities(self, own), signals, self.players)


def random_signal_game(
    n_players: int,
    degree: int | None = None,
    *,
    beliefs: equations.Beliefs = "equilibrium",
    curve: str | Callable[[Array], Array] = "linear",
    strength: float = STRENGTH,
    graph: str = "random",
    signs: str | None = None,
    weight_min: float | None = None,
    weight_max: float | None = None,
    distribution: str = "normal",
    random_state: Seed = None,
) -> SignalGame:
    """Draw a game with private signals.

    Parameters
    ----------
    n_players : int
        The number of players.
    degree, graph, signs, weight_min, weight_max
        The graph, as in `random_game`.
    beliefs, curve, strength
        How the players act, as in `SignalGame`.
    distribution : "normal", "uniform", "laplace" or "binary"
        That of each signal. All have mean 0 and variance 1.
    random_state : int, Generator or None
        Seeds the random numbers. None gives other ones in every call.

    Returns
    -------
    SignalGame
        Give it to `simulate` for plays.

    Examples
    --------
    >>> from simulations import random_signal_game, simulate
    >>> game = random_signal_game(3, degree=1, weight_min=2, random_state=0)
    >>> plays = simulate(game, 2, random_state=1)
    >>> print(plays.signals.round(1))
    [[ 0.3  0.8  0.3]
     [-1.3  0.9  0.4]]
    >>> print(plays.actions)
    [[0. 1. 1.]
     [1. 0. 1.]]
    """
    weights = random_game(
        n_players,
        degree,
        graph=graph,
        signs=signs,
        weight_min=weight_min,
        weight_max=weight_max,
        random_state=random_state,
    ).weights
    return SignalGame(weights, beliefs, curve=curve, strength=strength, distribution=distribution)


def own_responses(game: SignalGame, signals: Array) -> Array:
    """Return each player's log odds before any influence."""
    curve = CURVES[game.curve] if isinstance(game.curve, str) else game.curve
    values = as_matrix(curve(signals), "The result of curve")
    if values.shape != signals.shape:
        raise InputError(f"curve must keep the shape of the signals, {signals.shape}; got {values.shape}.")
    return game.intercepts + game.strength * values


def probabilities(game: SignalGame, own: Array) -> Array:
    """Return each player's probability of action 1, given everyone's own response."""
    return expit(log_odds(game, own))


def log_odds(game: SignalGame, own: Array) -> Array:
    """Return the log odds of the same."""
    return equations.logits(game.weights, own, held_beliefs(game, own))


def held_beliefs(game: SignalGame, own: Array) -> Array:
    """Return what the others take each player's probability to be, given everyone's own response."""
    if game.beliefs != "equilibrium":
        return equations.rounds(game.weights, own, _first_beliefs(game, own), game.beliefs)[-1]
    beliefs, reached = equations.equilibrium(game.weights, own, np.full(own.shape, 0.5))
    for play in np.flatnonzero(~reached):
        beliefs[play] = _unstable_equilibrium(game.weights, own[play], beliefs[play])
    return beliefs


def _unstable_equilibrium(weights: Array, own: Array, circling: Array) -> Array:
    """Solve for the equilibrium of a play in which the players' responses circle it for ever."""
    for start in (circling, np.full(len(own), 0.5)):
        found = root(lambda beliefs: expit(equations.logits(weights, own, beliefs)) - beliefs, start)
        if found.success:
            return found.x
    raise InputError("No equilibrium was found in some of the plays. Use smaller weights, or `beliefs='first'`.")


def _first_beliefs(game: SignalGame, own: Array) -> Array:
    points = sobol_points(game.distribution, N_POINTS, len(game.players), np.random.default_rng(0))
    own_at_points = own_responses(game, points)
    beliefs = expit(own_at_points)
    on_grid = np.tile(expit(GRID), (len(game.players), 1))
    for _ in range(MAX_ITER):
        centres, means = _mean_responses(game, own_at_points, beliefs, on_grid)
        gaps = _interpolated(means, own_at_points + centres) - beliefs
        if np.abs(gaps).max() <= TOL:
            return _interpolated(means, own + centres)
        beliefs += SHARE * gaps
        on_grid += SHARE * (means - on_grid)
    raise InputError("No first beliefs were found that are right on average. Use smaller weights.")


def _mean_responses(game: SignalGame, own: Array, first: Array, on_grid: Array) -> tuple[Array, Array]:
    """Return each player's mean influence, and their mean probability when that and their own response sum to GRID.

    The means are over the rows of ``own`` and ``first``. ``on_grid`` has the first beliefs so far, at the same sums.
    """
    weights = game.weights
    influences = equations.rounds(weights, own, first, game.beliefs)[-1] @ weights.T
    centres = influences.mean(axis=0)
    reaches = weights != 0  # whose signals move each player
    for _ in range(1, 1 if game.beliefs == "first" else int(game.beliefs)):
        reaches = reaches | (1.0 * reaches @ (weights != 0) > 0)

    means = np.empty(on_grid.shape)
    for i, near in enumerate(reaches):
        influence = influences[:, i]
        if near[i]:  # the player's own signal comes back to them, so reason it through at each point of the grid
            own_near, first_near = (np.tile(values[:, near], (len(GRID), 1, 1)) for values in (own, first))
            own_near[..., near[:i].sum()] = GRID[:, None] - centres[i]
            first_near[..., near[:i].sum()] = on_grid[i, :, None]
            held = equations.rounds(weights[np.ix_(near, near)], own_near, first_near, game.beliefs)[-1]
            influence = held @ weights[i, near]
        means[i] = expit(GRID[:, None] + influence - centres[i]).mean(axis=1).clip(1e-15, 1 - 1e-15)
    return centres, means


def _interpolated(on_grid: Array, log_odds: Array) -> Array:
    """Read each player's curve at their column of log odds."""
    places = log_odds.clip(GRID[0], GRID[-1]).T
    return expit(np.column_stack([CubicSpline(GRID, logit(y))(x) for y, x in zip(on_grid, places, strict=True)]))
