"""Each kind of game as an observer meets it: on some contexts, with some of its parameters unknown."""

import copy
from abc import ABC, abstractmethod
from typing import Any, TypeAlias

import numpy as np
from scipy.special import expit

from recovery.aliases import Array, Progress
from recovery.errors import InputError
from recovery.fisher import k_step as k_step_fisher
from recovery.fisher import one_shot as one_shot_fisher
from recovery.fisher import signals as signals_fisher
from recovery.fisher.information import Information, check_unknowns, type_features
from recovery.games import k_step, one_shot
from recovery.games import signals as signal_equations
from recovery.models.signals.estimator import SignalRecovery
from recovery.wording import counted
from simulations.analysis.knowledge import ABOUT_TYPES, what_is_known
from simulations.games import signal_game
from simulations.games.game import Game
from simulations.games.sampling import POPULATION_ROWS, population_model
from simulations.games.signal_game import SignalGame
from simulations.games.step_game import StepGame

AnyGame: TypeAlias = Game | StepGame | SignalGame
Values: TypeAlias = dict[str, Array]
"""A game's parameters by name, or masks of them: "weights", and any of "own_terms", "intercepts" and "loadings"."""


class ObservedGame(ABC):
    """A game on equally likely contexts. For a game with signals, the contexts are those.

    Attributes
    ----------
    values : Values
        The true parameters.
    n_rows, most_listed : int
        How many Sobol points should stand for a population, and how many binary contexts are listed in full instead.
        They are fewer where each context costs more.
    is_linear : bool
        Whether the log odds are linear in the unknowns, so that what holds locally holds everywhere.
    """

    n_rows = 2**13
    most_listed = 2**13
    is_linear = False

    def __init__(self, game: Any, contexts: Array, types: str, own_response: str) -> None:
        self.game = game
        self.contexts = contexts
        self.types = types
        self.own_response = own_response
        self.values: Values = {"weights": game.weights}

    @abstractmethod
    def what_is_known(self) -> str:
        """Return a sentence on what is assumed."""

    @abstractmethod
    def informations(self, progress: Progress) -> list[Information]:
        """Return one play's Fisher information, in blocks that share no unknown."""

    @abstractmethod
    def log_odds(self, values: Values, rows: Array | slice) -> Array:
        """Return the log odds of each action against the first, at other parameters, in some of the contexts."""

    def own_unknowns(self, players: Array) -> Values:
        """Mark the unknown parameters of the marked players' own responses."""
        return {}

    def gap(self, values: Values) -> float:
        """Return the most by which other parameters change any action's probability."""
        first, second = (expit(self.log_odds(which, slice(None))) for which in (self.values, values))
        return float(np.abs(first - second).max())

    def rebuilt(self, values: Values) -> AnyGame:
        """Return the game with other parameters, as far as it holds them."""
        game = copy.copy(self.game)
        vars(game).update({name: value for name, value in values.items() if name in vars(game)})
        return game

    def _type_features(self) -> Array:
        if self.types == "known":
            return np.empty((0, len(self.contexts)))
        return type_features(self.contexts)


class _OneShot(ObservedGame):
    most_listed = POPULATION_ROWS

    def __init__(self, game: Game, contexts: Array, types: str, own_response: str) -> None:
        super().__init__(game, contexts, types, own_response)
        self.is_linear = types == "known"
        own_terms = one_shot.paper_response(len(game.players), game.step_size)
        self.values |= {"loadings": game.loadings, "own_terms": own_terms}

    def what_is_known(self) -> str:
        return what_is_known(self.types, self.own_response)

    def informations(self, progress: Progress) -> list[Information]:
        model = population_model(self.game, self.contexts, self.own_response)
        if self.types == "known":
            return model.with_types_known()
        check_unknowns(one_shot_fisher.count_unknowns(len(model.weights), model.form, self.contexts.shape[1]))
        return [model.with_types_unknown(self._type_features())]

    def log_odds(self, values: Values, rows: Array | slice) -> Array:
        types = self.contexts[rows] @ values["loadings"].T
        return one_shot.logits(values["weights"], types, self.game.step_size, values["own_terms"])

    def own_unknowns(self, players: Array) -> Values:
        is_unknown = np.arange(3) < one_shot.OWN_TERMS[self.own_response]
        return {"own_terms": np.outer(players, is_unknown)}


class _KStep(ObservedGame):
    n_rows = 2**11
    most_listed = 2**11

    def __init__(self, game: StepGame, contexts: Array, types: str, own_response: str) -> None:
        if own_response != "fixed":
            raise InputError("A k-step game has only the paper's own response. Leave `own_response` out.")
        super().__init__(game, contexts, types, own_response)
        self.values |= {"loadings": game.loadings}
        self._rule = k_step.Rule(game.n_steps, game.step_size, game.update)

    def what_is_known(self) -> str:
        rule = f"{counted(self._rule.n_steps, f'{self._rule.update} step')} of size {self._rule.step_size:g}"
        return f"This assumes that {ABOUT_TYPES[self.types]}, and that the players are known to take {rule}."

    def informations(self, progress: Progress) -> list[Information]:
        features = self._type_features()
        n_players, n_actions, _ = self.game.loadings.shape
        check_unknowns(k_step_fisher.count_unknowns(n_players, n_actions, len(features)))
        types = k_step.types_at(self.game.loadings, np.zeros(()), self.contexts)
        shares = np.full((len(types), 1), 1 / len(types))
        return [k_step_fisher.joint_information(self.game.weights, types, shares, self._rule, features, progress)]

    def log_odds(self, values: Values, rows: Array | slice) -> Array:
        logs = self._log_strategies(values, rows)
        return logs[..., 1:] - logs[..., :1]

    def gap(self, values: Values) -> float:
        first, second = (np.exp(self._log_strategies(which, slice(None))) for which in (self.values, values))
        return float(np.abs(first - second).max())

    def _log_strategies(self, values: Values, rows: Array | slice) -> Array:
        types = k_step.types_at(values["loadings"], np.zeros(()), self.contexts[rows])
        return k_step.final(values["weights"], types, *self._rule)


class _Signals(ObservedGame):
    def __init__(self, game: SignalGame, contexts: Array, types: str, own_response: str) -> None:
        if not isinstance(game.beliefs, str):
            raise InputError(f"Identification is for first or equilibrium beliefs; got a depth of {game.beliefs}.")
        super().__init__(game, contexts, "known", "free")
        self.values |= {"intercepts": game.intercepts}
        self._designs = signals_fisher.own_designs(contexts, SignalRecovery().n_knots)
        check_unknowns(game.weights.size - len(game.weights) + sum(map(len, self._designs)))
        self._own = signal_game.own_responses(game, contexts)
        self._beliefs = signal_game.held_beliefs(game, self._own)

    def what_is_known(self) -> str:
        return (
            f"This assumes that every signal is known, that the beliefs are known to be “{self.game.beliefs}”, and "
            "that each player's own response is an unknown spline of their own signal."
        )

    def informations(self, progress: Progress) -> list[Information]:
        game = self.game
        log_odds = self.log_odds(self.values, slice(None))
        return [signals_fisher.joint_information(game.weights, game.beliefs, self._designs, self._beliefs, log_odds)]

    def log_odds(self, values: Values, rows: Array | slice) -> Array:
        """Hold the beliefs as they are, since a game with the same play has the same beliefs."""
        own = self._own[rows] + values["intercepts"] - self.game.intercepts
        return signal_equations.logits(values["weights"], own, self._beliefs[rows])

    def own_unknowns(self, players: Array) -> Values:
        return {"intercepts": players}

    def gap(self, values: Values) -> float:
        """Play the second game afresh, since it might reach another equilibrium."""
        second = self.rebuilt(values)
        assert isinstance(second, SignalGame)
        chances = signal_game.probabilities(second, signal_game.own_responses(second, self.contexts))
        return float(np.abs(chances - expit(self.log_odds(self.values, slice(None)))).max())


def kind_of(game: AnyGame) -> type[ObservedGame]:
    """Return the class that observes a game."""
    for kind, observer in ((Game, _OneShot), (StepGame, _KStep), (SignalGame, _Signals)):
        if isinstance(game, kind):
            return observer
    raise InputError(f"game must be a Game, a StepGame or a SignalGame; got a {type(game).__name__}.")
