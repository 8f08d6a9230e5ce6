"""What a fitted game with signals can say about new plays."""

import warnings
from collections.abc import Hashable, Mapping
from dataclasses import replace
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
from scipy.sparse import csr_array
from scipy.special import expit
from sklearn.exceptions import ConvergenceWarning
from sklearn.utils.validation import check_is_fitted

from recovery.aliases import Array, Table
from recovery.conventions import takes_x_and_y
from recovery.encoding.signals import SignalEncoder
from recovery.errors import InputError, RecoveryWarning
from recovery.games import one_shot
from recovery.games import signals as game
from recovery.inputs.frames import column_labels
from recovery.inputs.labels import arranged, check_player, is_named, player_index
from recovery.inputs.plays import Plays
from recovery.inputs.signals import Signals, SignalTables, as_signal_plays, as_signals
from recovery.models.base import GraphEstimator
from recovery.models.edges import UnitEffects
from recovery.models.signals.own_terms import own_terms
from recovery.wording import counted, listed

Fixed: TypeAlias = Mapping[Hashable, Any] | None

FAR = 1.0  # lengths of the knots' range


class FittedSignals(GraphEstimator):
    """The predictions of `SignalRecovery`.

    ``contexts`` must be given if, and only if, the fit had them. For a what-if, ``fixed`` maps some players to an
    action that they are known to take, and ``fixed_signals`` maps some to other signals: one value or one for each
    play, or a dict of those by the signal's name. With "first" beliefs only their targets respond. In equilibrium the
    change spreads through the graph.
    """

    essential_attributes = (
        *GraphEstimator.essential_attributes,
        "beliefs_",
        "encoder_",
        "owners_",
        "knots_",
        "own_coefficients_",
        "first_coefficients_",
        "testable_",
        "signals_",
        "disputed_",
        "criteria_",
    )
    beliefs_: str
    encoder_: SignalEncoder
    owners_: Array
    knots_: list[Array]
    own_coefficients_: Array
    first_coefficients_: Array
    testable_: Array

    @takes_x_and_y
    def predict_proba(
        self, signals: SignalTables, *, contexts: Table = None, fixed: Fixed = None, fixed_signals: Fixed = None
    ) -> Table:
        """Return each player's probability of action 1.

        Parameters
        ----------
        signals, contexts
            As in `fit`. There must be contexts if, and only if, the fit had them.
        fixed, fixed_signals : dict, optional
            As in `what_if`.

        Returns
        -------
        (n_plays, n_players) array or DataFrame
            The probabilities.
        """
        check_is_fitted(self)
        checked = as_signals(signals, contexts, self.players_)
        chances = self._probabilities(checked, _by_player(fixed, "fixed"), _by_player(fixed_signals, "fixed_signals"))
        return self._labelled(chances, checked.rows)

    @takes_x_and_y
    def predict(
        self, signals: SignalTables, *, contexts: Table = None, fixed: Fixed = None, fixed_signals: Fixed = None
    ) -> Table:
        """Return each player's likelier action.

        Parameters
        ----------
        signals, contexts, fixed, fixed_signals
            As in `what_if`.

        Returns
        -------
        (n_plays, n_players) array or DataFrame
            0 or 1.
        """
        chances = self.predict_proba(signals, contexts=contexts, fixed=fixed, fixed_signals=fixed_signals)
        return (chances > 0.5).astype(int)

    def what_if(
        self, signals: SignalTables, *, contexts: Table = None, fixed: Fixed = None, fixed_signals: Fixed = None
    ) -> pd.DataFrame:
        """Say who moves when some players' actions or signals are changed.

        With "first" beliefs only their targets respond. In equilibrium the change spreads through the graph.

        Parameters
        ----------
        signals, contexts
            As in `fit`. There must be contexts if, and only if, the fit had them.
        fixed : dict, optional
            Some players, each with the action that they are known to take.
        fixed_signals : dict, optional
            Some players, each with other signals: one value or one for each play, or a dict of those by the signal's
            name.

        Returns
        -------
        DataFrame
            Each player's mean probability of action 1 ``before`` and ``after``, and its ``change``.
        """
        if not _by_player(fixed, "fixed") and not _by_player(fixed_signals, "fixed_signals"):
            raise InputError("A what-if needs something to change: give `fixed` or `fixed_signals`.")
        before = np.mean(self.predict_proba(signals, contexts=contexts), axis=0)
        after = np.mean(
            self.predict_proba(signals, contexts=contexts, fixed=fixed, fixed_signals=fixed_signals), axis=0
        )
        columns = {"before": before, "after": after, "change": after - before}
        return pd.DataFrame({name: np.asarray(mean) for name, mean in columns.items()}, player_index(self.players_))

    @takes_x_and_y
    def score(
        self, signals: SignalTables, actions: Table, sample_weight: Any = None, *, contexts: Table = None
    ) -> float:
        """Return the mean log likelihood of one observed action.

        Parameters
        ----------
        signals, actions, sample_weight, contexts
            As in `fit`, and best held out from it.

        Returns
        -------
        float
            Higher is better. A coin's toss scores -0.69.
        """
        plays = self.align_plays(signals, actions, sample_weight, contexts=contexts)
        return -one_shot.mean_loss(self._logits(plays.inputs), plays.actions, plays.counts)

    def align_plays(
        self, inputs: SignalTables, actions: Table, sample_weight: Any = None, *, contexts: Table = None
    ) -> Plays:
        """Check data, encode its signals and contexts, and put its players in the fitted order.

        Parameters
        ----------
        inputs, actions, sample_weight, contexts
            As in `fit`, whose signals are the ``inputs``.

        Returns
        -------
        Plays
            What the audit takes as aligned plays.
        """
        check_is_fitted(self)
        checked, plays = as_signal_plays(inputs, contexts, actions, sample_weight)
        own = plays.players if column_labels(actions) or is_named(plays.players) else None
        taken = arranged(plays.actions, own, self.players_, "actions", "the fitted model")
        features = self.encoder_.encode(as_signals(inputs, contexts, self.players_, checked.rows))
        return replace(
            plays, inputs=features, actions=taken, players=self.players_, features=self.features_, owners=self.owners_
        )

    def log_strategies(self, inputs: Array) -> Array:
        """Return the logarithms of the fitted probabilities, plays by players by actions, for `Plays.inputs`."""
        return one_shot.log_strategies(self._logits(inputs))

    def unit_effects(self, plays: Plays, pairs: Array) -> UnitEffects:
        """Return the effect on behaviour of one unit of weight, for every pair, over some aligned plays.

        It is the target's mean ``p (1 - p)``, weighted by how much the belief about the source moves in each play.
        """
        own, beliefs, _ = self._play(plays.inputs)
        moves = beliefs * (1 - beliefs) * plays.counts[:, None]
        on_target = one_shot.variances(game.logits(self.weights_, own, beliefs)).T @ moves
        return UnitEffects.from_sums(on_target, moves.sum(axis=0), np.zeros(len(pairs)))

    def _probabilities(
        self, signals: Signals, fixed: Mapping[Hashable, Any], fixed_signals: Mapping[Hashable, Any]
    ) -> Array:
        held = {}
        for player, action in fixed.items():
            check_player(player, self.players_)
            if np.ndim(action) or pd.isna(action) or action not in (0, 1):
                raise InputError(f"The action of {player!r} can be fixed at 0 or 1; got {action!r}.")
            held[self.players_.index(player)] = action
        changed = self.encoder_.named(signals).with_values(fixed_signals)
        inputs = self.encoder_.encode(changed)
        own, beliefs, reached = self._play(inputs, held)

        news = self.encoder_.novelties(changed)
        if fixed_signals and (far := self._far_out(inputs, inputs != self.encoder_.encode(signals))):
            news.append(f"The new {far} lies far outside what was fitted, so this is an extrapolation.")
        if untested := [name for name in {**fixed, **fixed_signals} if not self.testable_[self.players_.index(name)]]:
            news.append(f"The influence of {listed(untested)} could not be tested, so here they move nobody.")
        for message in news:
            warnings.warn(message, RecoveryWarning, stacklevel=3)
        if not reached.all():
            message = f"No equilibrium was reached in {counted((~reached).sum(), 'play')}. Those are not an answer."
            warnings.warn(message, ConvergenceWarning, stacklevel=3)
        return expit(game.logits(self.weights_, own, beliefs))

    def _far_out(self, inputs: Array, is_new: Array) -> str:
        """Name the features that have a new value well beyond their splines' outer knots."""
        lowest, highest = np.array([knots[[0, -1]] for knots in self.knots_]).T
        is_far = is_new & (np.maximum(lowest - inputs, inputs - highest) > FAR * (highest - lowest))
        return listed(self.features_[k] for k in np.flatnonzero(is_far.any(axis=0) & (highest > lowest)))

    def _logits(self, inputs: Array) -> Array:
        own, beliefs, _ = self._play(inputs)
        return game.logits(self.weights_, own, beliefs)

    def _play(self, inputs: Array, held: Mapping[int, float] | None = None) -> tuple[Array, Array, Array]:
        """Return the own responses, the beliefs, and the plays in which those came to rest."""
        terms = own_terms(inputs, self.owners_, self.knots_).values
        own = np.ascontiguousarray((csr_array(self.own_coefficients_) @ terms).T)
        beliefs = expit(csr_array(self.first_coefficients_) @ terms).T
        for i, action in (held or {}).items():
            own[:, i] = np.inf if action else -np.inf
            beliefs[:, i] = action
        if self.beliefs_ == "first":
            return own, beliefs, np.ones(len(inputs), dtype=bool)
        return own, *game.equilibrium(self.weights_, own, beliefs)


def _by_player(changes: Any, name: str) -> dict[Hashable, Any]:
    if not isinstance(changes, Mapping | pd.Series | None):
        raise InputError(f"{name} must be a dict by player; got a {type(changes).__name__}.")
    return {} if changes is None else dict(changes)
