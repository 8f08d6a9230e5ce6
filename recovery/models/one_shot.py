"""What the estimators of the one-shot game share: its predictions, its score and its effects."""

import inspect
from abc import abstractmethod
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import expit
from sklearn.utils.validation import check_is_fitted

from recovery.aliases import Array, Table
from recovery.conventions import takes_x_and_y
from recovery.errors import InputError
from recovery.games import one_shot
from recovery.inference.response_test import ResponseTest
from recovery.inference.solution import UNFITTED
from recovery.inputs.arrays import as_columns
from recovery.inputs.labels import player_index
from recovery.inputs.plays import Plays
from recovery.models import effects, registry
from recovery.models.base import GraphEstimator
from recovery.models.effects import UnitEffects
from recovery.regression.fitted import FittedRegressions
from recovery.regression.one_shot import OwnResponse, Problem


class OneShotEstimator(GraphEstimator):
    """An estimator of the one-shot binary game. One that takes contexts also has ``predict_types``."""

    has_intervals = True
    step_size: float

    def __init_subclass__(cls, **kwargs: Any) -> None:
        if "method_name" in vars(cls) and "step_size" not in inspect.signature(cls.__init__).parameters:
            raise InputError(f"{cls.__name__} needs a step_size parameter, since the game's equation has one.")
        super().__init_subclass__(**kwargs)

    @abstractmethod
    def _types(self, inputs: Array) -> Array:
        """Return the types, plays by players, for checked inputs."""

    @property
    def _form(self) -> str:
        """The form of the fitted own response. A fit that names none has the paper's."""
        return getattr(self, "own_response_", "fixed")

    def _own_terms(self) -> Array:
        """Return each player's own terms. A fit that stored none has the paper's."""
        if hasattr(self, "own_coefficients_"):
            return self.own_coefficients_
        return one_shot.paper_response(len(self.weights_), self.step_size)

    def _record_own_response(self, form: str, terms: Array, test: ResponseTest | None) -> None:
        """Store the form, its terms, and the test of the paper's form if one was made. This comes before `record`."""
        self.own_response_ = form
        self.own_response_p_value_ = np.nan if test is None else test.p_value
        self.own_coefficients_ = terms

    @property
    def own_terms_(self) -> pd.DataFrame:
        """Each player's own response, which is ``intercept - step_size * type + first_strategy * expit(type)``."""
        return pd.DataFrame(self._own_terms(), player_index(self.players_), one_shot.OWN_TERM_NAMES)

    def _logits(self, inputs: Array) -> Array:
        return one_shot.logits(self.weights_, self._types(inputs), self.step_size, self._own_terms())

    def unit_effects(self, plays: Plays, pairs: Array) -> UnitEffects:
        """Return the effect on behaviour of one unit of weight, for the marked pairs, over some aligned plays."""
        types = self._types(plays.inputs)
        found = effects.unit_effects(
            self.weights_, types, plays.counts, float(self.step_size), self._own_terms(), pairs
        )
        if self._form == "free":  # then nothing says how a player who was not fitted responds to their type
            found.per_weight[:, np.isin(self.status_, UNFITTED)] = np.nan
        return found

    def fitted_regressions(self, plays: Plays) -> FittedRegressions:
        """Return the graph as a logistic regression for each player. Any estimated types are taken as known."""
        types = self._types(plays.inputs)
        paper = Problem.build(types, plays.actions, plays.counts, self.step_size, groups=plays.groups)
        problem = OwnResponse(paper, self._form).problem
        return FittedRegressions(problem, self.weights_, expit(types).T, np.ones((1, len(types))))

    def _checked(self, inputs: Table) -> Array:
        check_is_fitted(self)
        return as_columns(inputs, self.input_kind, self.features_, "the fitted model")

    def log_strategies(self, inputs: Array) -> Array:
        """Return the logarithms of the fitted probabilities, plays by players by actions, for `Plays.inputs`."""
        return one_shot.log_strategies(self._logits(inputs))

    @takes_x_and_y
    def predict_proba(self, inputs: Table) -> Table:
        """Return each player's probability of action 1.

        Parameters
        ----------
        inputs : array or DataFrame
            The types or the contexts, whichever `fit` was given, with a row for each play.

        Returns
        -------
        (n_plays, n_players) array or DataFrame
            The probabilities.
        """
        return self._labelled(expit(self._logits(self._checked(inputs))), inputs)

    @takes_x_and_y
    def predict(self, inputs: Table) -> Table:
        """Return each player's likelier action.

        Parameters
        ----------
        inputs : array or DataFrame
            The types or the contexts, whichever `fit` was given, with a row for each play.

        Returns
        -------
        (n_plays, n_players) array or DataFrame
            0 or 1.
        """
        return (self.predict_proba(inputs) > 0.5).astype(int)

    @takes_x_and_y
    def score(self, inputs: Table, actions: Table, sample_weight: Any = None) -> float:
        """Return the mean log likelihood of one observed action.

        Parameters
        ----------
        inputs : array or DataFrame
            The types or the contexts, whichever `fit` was given. They are best held out from it.
        actions, sample_weight
            As in `fit`.

        Returns
        -------
        float
            Higher is better. A coin's toss scores -0.69.
        """
        plays = self.align_plays(inputs, actions, sample_weight)
        return -one_shot.mean_loss(self._logits(plays.inputs), plays.actions, plays.counts)


def one_shot_models() -> dict[str, type[OneShotEstimator]]:
    """Return the models that ``lagrec recover`` can run, by method name."""
    return {name: model for name, model in registry.models().items() if issubclass(model, OneShotEstimator)}
