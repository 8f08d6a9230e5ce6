"""What a fitted transferable game says of new contexts, players and casts."""

import warnings
from collections.abc import Iterator, Sequence
from importlib.util import find_spec
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from sklearn.utils.validation import check_is_fitted

from recovery.aliases import Array, Labels, Table
from recovery.arguments import check_count
from recovery.conventions import takes_x_and_y
from recovery.encoding.encoder import ContextEncoder
from recovery.errors import InputError, RecoveryWarning
from recovery.games import k_step
from recovery.games.k_step import Rule
from recovery.inputs.choices import as_choices, as_labels_of
from recovery.inputs.limits import check_values
from recovery.inputs.player_features import as_cast, features_of, normal_scores, seat
from recovery.models.base import Estimator
from recovery.models.transferable.network import Network
from recovery.numerics.standardising import Standardiser

if TYPE_CHECKING:
    from recovery.models.transferable.problem import Model

MAX_DEVIATIONS = 50.0  # for a standardised context, so that single precision cannot overflow


def require_jax() -> None:
    """Say how to install the extra, if it is missing."""
    if not (find_spec("jax") and find_spec("optax")):
        raise InputError("The transferable game needs lagrec's extra 'transfer': pip install jax optax")


class FittedNetworks(Estimator):
    """The predictions of `TransferableGame`."""

    essential_attributes = (
        "parameters_",
        "players_",
        "actions_",
        "encoder_",
        "player_encoder_",
        "player_values_",
        "centre_",
        "spread_",
    )

    n_steps: int
    step_size: float
    update: str
    influence_network: Sequence[int] | Network | None
    latent_size: int
    parameters_: list[Array]
    players_: Labels
    actions_: Labels
    encoder_: ContextEncoder
    player_encoder_: ContextEncoder
    player_values_: Array
    centre_: Array
    spread_: Array
    largest_cast_: int

    def _model(self, n_actions: int) -> "Model":
        from recovery.models.transferable.problem import Model, pair_network, perceptron

        def network(name: str) -> Network:
            given = getattr(self, name)
            if isinstance(given, Network):
                return given
            if not isinstance(given, tuple | list):
                raise InputError(
                    f"{name} must be a Network or a tuple of widths; got {given!r}. A saved model holds no code, so "
                    f"give a network of your own back in Python, with set_params({name}=...)."
                )
            for width in given:
                check_count(f"Each width of {name}", width, 1)
            return perceptron(tuple(given)) if name == "type_network" else pair_network(tuple(given))

        influence = None if self.influence_network is None else network("influence_network")
        rule = Rule(self.n_steps, self.step_size, self.update)
        return Model(network("type_network"), influence, self.latent_size, n_actions, rule)

    def _standardised(self, values: Array) -> Array:
        return Standardiser(self.centre_, self.spread_).apply(values).clip(-MAX_DEVIATIONS, MAX_DEVIATIONS)

    @takes_x_and_y
    def predict_proba(self, contexts: Table, player_features: Table = None, *, cast: Table = None) -> Array:
        """Return the strategies after the last step.

        Parameters
        ----------
        contexts : (n_plays, n_columns) array or DataFrame
            A row for each play, with the columns that `fit` was given.
        player_features : array or DataFrame, optional
            A row for each player to predict, who may be new. By default they are ``players_``.
        cast : (n_plays, n_players) array or DataFrame of bool, optional
            Who takes part in each play. By default everyone does.

        Returns
        -------
        (n_plays, n_players, n_actions) array
            Probabilities in the order of ``actions_``, and NaN for those outside the cast.
        """
        return np.exp(self._log_strategies(*self._inputs(contexts, player_features, cast)))

    @takes_x_and_y
    def predict(self, contexts: Table, player_features: Table = None, *, cast: Table = None) -> Table:
        """Return each player's likeliest action.

        Parameters
        ----------
        contexts, player_features, cast
            As in `predict_proba`.

        Returns
        -------
        (n_plays, n_players) array or DataFrame
            Labels from ``actions_``, and None for those outside the cast.
        """
        strategies = self.predict_proba(contexts, player_features, cast=cast)
        likeliest = as_labels_of(strategies.argmax(axis=-1), self.actions_)
        actions = np.where(np.isnan(strategies[..., 0]), np.array(None), likeliest)
        players = self.players_ if player_features is None else features_of(player_features).index
        return pd.DataFrame(actions, contexts.index, players) if isinstance(contexts, pd.DataFrame) else actions

    def influence(self, contexts: Table, player_features: Table = None, *, cast: Table = None) -> Array:
        """Return each play's weights. They serve the predictions, and are often not the true influences.

        Parameters
        ----------
        contexts, player_features, cast
            As in `predict_proba`.

        Returns
        -------
        (n_plays, n_players, n_players) array
            Plays by targets by sources, with zeros for those outside the cast.
        """
        values, features, present = self._inputs(contexts, player_features, cast)
        check_values((*present.shape, len(features)))
        weights = np.zeros((*present.shape, len(features)))
        for rows, players, _, seated in self._played(values, features, present):
            weights[rows[:, None, None], players[:, :, None], players[:, None]] = seated
        return weights

    @takes_x_and_y
    def score(self, contexts: Table, actions: Table, player_features: Table = None, sample_weight: Any = None) -> float:
        """Return the mean log likelihood of one observed action. Each play's cast is those who acted in it.

        Parameters
        ----------
        contexts, actions, sample_weight
            As in `fit`, and best held out from it.
        player_features : array or DataFrame, optional
            As in `predict_proba`.

        Returns
        -------
        float
            Higher is better.
        """
        check_is_fitted(self)
        data = as_choices(contexts, actions, sample_weight, self.actions_)
        if player_features is None:
            table = None
            taken = data.actions_of(self.players_)
        else:
            table = features_of(player_features, data.players)
            taken = data.actions
        contexts = data.contexts if isinstance(contexts, pd.DataFrame) else contexts  # an array has no labels to match
        logs = self._log_strategies(*self._inputs(contexts, table, ~np.isnan(taken)))
        return -k_step.mean_loss(logs, taken, data.counts)

    def _inputs(self, contexts: Table, player_features: Table, cast: Table) -> tuple[Array, Array, Array]:
        check_is_fitted(self)
        values = self._standardised(self.encoder_.transform(contexts))
        players: Labels = self.players_
        raw = self.player_values_
        if player_features is not None:
            table = features_of(player_features)
            players = table.index.tolist()
            raw = self.player_encoder_.transform(table)
        check_values((len(values), len(players), len(self.actions_)))
        present = as_cast(cast, contexts, len(values), players)
        for message in cast_notes(self, int(present.sum(axis=1).max())):
            warnings.warn(message, RecoveryWarning, stacklevel=3)
        return values, normal_scores(raw, self.player_values_), present

    def _played(self, values: Array, features: Array, present: Array) -> Iterator[tuple[Array, Array, Array, Array]]:
        """Yield some rows at a time, with the player in each seat, the log strategies and the weights."""
        require_jax()
        from recovery.models.transferable import problem

        model = self._model(len(self.actions_))
        players, taken = seat(present)
        parameters = problem.unflatten(model, values.shape[1] + features.shape[1], self.parameters_)
        size = problem.plays_at_once(players.shape[1])
        for rows in np.split(np.arange(len(values)), range(size, len(values), size)):
            logs, weights = problem.play(model, parameters, values[rows], features[players[rows]], taken[rows])
            yield rows, players[rows], k_step.log_softmax(np.asarray(logs, dtype=float)), np.asarray(weights)

    def _log_strategies(self, values: Array, features: Array, present: Array) -> Array:
        logs = np.zeros((*present.shape, len(self.actions_)))
        for rows, players, seated, _ in self._played(values, features, present):
            logs[rows[:, None], players] = seated
        return np.where(present[..., None], logs, np.nan)


def cast_notes(game: FittedNetworks, size: int) -> list[str]:
    """Say so if a cast of this size is beyond what a fitted game has seen."""
    if size <= game.largest_cast_ or game.influence_network is None:
        return []
    return [
        f"A cast of {size} is larger than any in training ({game.largest_cast_}). Influences add up, so this "
        "extrapolates."
    ]
