"""What a fitted k-step game can say about new contexts."""

from collections import deque
from collections.abc import Hashable, Mapping
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
from sklearn.metrics.pairwise import cosine_similarity
from sklearn.utils.validation import check_is_fitted

from recovery.aliases import Array, Labels, Seed, Table
from recovery.arguments import check_number, generator
from recovery.conventions import takes_x_and_y
from recovery.encoding.encoder import ContextEncoder
from recovery.games import k_step, payoffs
from recovery.games.k_step import Rule, types_at
from recovery.inputs.choices import action_number, as_choices, as_labels_of
from recovery.inputs.labels import check_player, player_index
from recovery.inputs.limits import check_values
from recovery.inputs.plays import Plays
from recovery.models.base import GraphEstimator
from recovery.models.edges import UnitEffects
from recovery.models.k_step import effects

Fixed: TypeAlias = Mapping[Hashable, Hashable] | None


class FittedSteps(GraphEstimator):
    """The predictions of `KStepGame`.

    In each, ``fixed`` maps some players to actions that they hold from the first step on, for a what-if. The others
    respond as the model says, which is a claim about cause only if the model is right.
    """

    essential_attributes = (
        *GraphEstimator.essential_attributes,
        "loadings_",
        "intercept_",
        "encoder_",
        "actions_",
        "n_steps_",
        "step_size_",
    )
    update: str
    n_steps_: int
    step_size_: float
    actions_: Labels
    encoder_: ContextEncoder
    loadings_: Array
    intercept_: Array

    @property
    def _rule(self) -> Rule:
        return Rule(self.n_steps_, self.step_size_, self.update)

    def predict_types(self, contexts: Table) -> Array:
        """Return the estimated types.

        Parameters
        ----------
        contexts : (n_plays, n_columns) array or DataFrame
            A row for each play, with the columns that `fit` was given.

        Returns
        -------
        (n_plays, n_players, n_actions) array
            In the order of ``players_`` and ``actions_``.
        """
        check_is_fitted(self)
        features = self.encoder_.transform(contexts)
        check_values((len(features), *self.intercept_.shape))
        return types_at(self.loadings_, self.intercept_, features)

    @takes_x_and_y
    def predict_proba(self, contexts: Table, *, fixed: Fixed = None) -> Array:
        """Return the strategies after the last step.

        Parameters
        ----------
        contexts : (n_plays, n_columns) array or DataFrame
            A row for each play, with the columns that `fit` was given.
        fixed : dict, optional
            For a what-if: some players, each with the action that they are known to take.

        Returns
        -------
        (n_plays, n_players, n_actions) array
            Probabilities, in the order of ``players_`` and ``actions_``.
        """
        types = self.predict_types(contexts)
        return np.exp(k_step.final(self.weights_, types, *self._rule, self._held(fixed)))

    @takes_x_and_y
    def predict(self, contexts: Table, *, fixed: Fixed = None) -> Table:
        """Return each player's likeliest action.

        Parameters
        ----------
        contexts : (n_plays, n_columns) array or DataFrame
            A row for each play, with the columns that `fit` was given.
        fixed : dict, optional
            For a what-if: some players, each with the action that they are known to take.

        Returns
        -------
        (n_plays, n_players) array or DataFrame
            Labels from ``actions_``.
        """
        likeliest = self.predict_proba(contexts, fixed=fixed).argmax(axis=-1)
        return self._labelled(as_labels_of(likeliest, self.actions_), contexts)

    def sample(self, contexts: Table, random_state: Seed = None, *, fixed: Fixed = None) -> Table:
        """Draw one outcome for each context.

        Parameters
        ----------
        contexts : (n_plays, n_columns) array or DataFrame
            A row for each play, with the columns that `fit` was given.
        random_state : int, Generator or None
            Seeds the random numbers. None gives other ones in every call.
        fixed : dict, optional
            For a what-if: some players, each with the action that they are known to take.

        Returns
        -------
        (n_plays, n_players) array or DataFrame
            Labels from ``actions_``.
        """
        drawn = k_step.draw_actions(self.predict_proba(contexts, fixed=fixed), generator(random_state))
        return self._labelled(as_labels_of(drawn, self.actions_), contexts)

    def trajectory(self, contexts: Table, *, fixed: Fixed = None) -> Array:
        """Return the first strategies, and those after each step.

        Parameters
        ----------
        contexts : (n_plays, n_columns) array or DataFrame
            A row for each play, with the columns that `fit` was given.
        fixed : dict, optional
            For a what-if: some players, each with the action that they are known to take.

        Returns
        -------
        (n_steps + 1, n_plays, n_players, n_actions) array
            Its last entry is `predict_proba`.
        """
        types = self.predict_types(contexts)
        check_values((self.n_steps_ + 1, *types.shape))
        return np.exp(list(k_step.unroll(self.weights_, types, *self._rule, self._held(fixed))))

    def equilibrium_gap(
        self, contexts: Table, *, temperature: float | None = None, fixed: Fixed = None
    ) -> pd.DataFrame:
        """Say how far each play's last strategies are from an equilibrium.

        Parameters
        ----------
        contexts : (n_plays, n_columns) array or DataFrame
            A row for each play, with the columns that `fit` was given.
        temperature : float, optional
            That of the best responses. By default it is 1 / step size, at which best-response steps come to rest.
        fixed : dict, optional
            For a what-if: some players, each with the action that they are known to take.

        Returns
        -------
        DataFrame
            For each play, ``regret`` is the most that a free player could gain by a best response, and ``next_step`` is
            the most that a probability would move in one more step. Gradient steps come to rest where the regret is not
            zero.
        """
        types = self.predict_types(contexts)
        held = self._held(fixed)
        temperature = 1 / self.step_size_ if temperature is None else temperature
        check_number("temperature", temperature, zero=True)
        path = k_step.unroll(self.weights_, types, self.n_steps_ + 1, self.step_size_, self.update, held)
        last, following = np.exp(deque(path, maxlen=2))
        is_free = np.isnan(held[:, 0])
        regret = payoffs.regret(self.weights_, types, last, temperature) * is_free
        gaps = {"regret": regret.max(axis=1), "next_step": np.abs(following - last).max(axis=(1, 2))}
        return pd.DataFrame(gaps, contexts.index if isinstance(contexts, pd.DataFrame) else None)

    def loading_similarity(self) -> pd.DataFrame:
        """Return the cosine between each two players' loadings, the paper's measure of similar types.

        Returns
        -------
        DataFrame
            Players by players, from -1 to 1.
        """
        check_is_fitted(self)
        cosines = cosine_similarity(self.loadings_.reshape(len(self.players_), -1))
        return pd.DataFrame(cosines, player_index(self.players_), self.players_)

    @takes_x_and_y
    def score(self, contexts: Table, actions: Table, sample_weight: Any = None) -> float:
        """Return the mean log likelihood of one observed action.

        Parameters
        ----------
        contexts, actions, sample_weight
            As in `fit`, and best held out from it.

        Returns
        -------
        float
            Higher is better.
        """
        plays = self.align_plays(contexts, actions, sample_weight)
        return -k_step.mean_loss(self.log_strategies(plays.inputs), plays.actions, plays.counts)

    def _held(self, fixed: Fixed) -> Array:
        """Return the logarithms of the fixed strategies, and NaN for everyone else."""
        held = np.full(self.intercept_.shape, np.nan)
        for player, action in (fixed or {}).items():
            check_player(player, self.players_)
            chosen = np.arange(len(self.actions_)) == action_number(action, self.actions_)
            held[self.players_.index(player)] = np.where(chosen, 0.0, -np.inf)
        return held

    def align_plays(self, inputs: Table, actions: Table, sample_weight: Any = None) -> Plays:
        """Check data, encode its contexts, number its actions, and put its players in the fitted order."""
        check_is_fitted(self)
        data = as_choices(inputs, actions, sample_weight, self.actions_)
        taken = data.actions_of(self.players_)
        contexts = data.contexts if isinstance(inputs, pd.DataFrame) else inputs  # an array has no labels to match
        return Plays(self.encoder_.encode(contexts), taken, data.counts, self.players_, self.features_)

    def unit_effects(self, plays: Plays, pairs: Array) -> UnitEffects:
        """Return the effect on behaviour of one unit of weight, for every pair, over some aligned plays."""
        types = types_at(self.loadings_, self.intercept_, plays.inputs)
        return effects.unit_effects(self.weights_, types, plays.counts, self._rule)

    def log_strategies(self, inputs: Array) -> Array:
        """Return the logarithms of the strategies, plays by players by actions, for encoded contexts."""
        return k_step.final(self.weights_, types_at(self.loadings_, self.intercept_, inputs), *self._rule)
