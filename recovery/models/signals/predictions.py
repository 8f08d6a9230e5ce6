"""Play a fitted game with signals on new plays, or in a what-if."""

from collections.abc import Hashable, Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from scipy.sparse import csr_array
from scipy.special import expit
from sklearn.exceptions import ConvergenceWarning

from recovery.aliases import Array
from recovery.errors import InputError, warn
from recovery.games import signals as game
from recovery.inputs.labels import check_player
from recovery.inputs.signals import Signals
from recovery.models.signals.own_terms import own_terms
from recovery.wording import counted, listed

if TYPE_CHECKING:
    from recovery.models.signals.estimator import SignalRecovery

FAR = 1.0  # lengths of the knots' range


def probabilities(
    fit: "SignalRecovery", signals: Signals, fixed: Mapping[Hashable, Any], fixed_signals: Mapping[Hashable, Any]
) -> Array:
    """Return each player's probability of action 1, and warn of whatever the fit cannot speak for."""
    held = {}
    for player, action in fixed.items():
        check_player(player, fit.players_)
        if np.ndim(action) or pd.isna(action) or action not in (0, 1):
            raise InputError(f"The action of {player!r} can be fixed at 0 or 1; got {action!r}.")
        held[fit.players_.index(player)] = action
    changed = fit.encoder_.named(signals).with_values(fixed_signals)
    fit.encoder_.check_categories(changed, signals)
    inputs = fit.encoder_.encode(changed)
    own, beliefs, reached = play(fit, inputs, held)

    news = fit.encoder_.novelties(changed)
    if fixed_signals and (far := _far_out(fit, inputs, inputs != fit.encoder_.encode(signals))):
        news.append(f"The new {far} lies far outside what was fitted, so this is an extrapolation.")
    if untested := [name for name in {**fixed, **fixed_signals} if not fit.testable_[fit.players_.index(name)]]:
        news.append(f"The influence of {listed(untested)} could not be tested, so here they move nobody.")
    for message in news:
        warn(message)
    if not reached.all():
        message = f"No equilibrium was reached in {counted((~reached).sum(), 'play')}. Those are not an answer."
        warn(message, ConvergenceWarning)
    return expit(game.logits(fit.weights_, own, beliefs))


def _far_out(fit: "SignalRecovery", inputs: Array, is_new: Array) -> str:
    """Name the features that have a new value well beyond their splines' outer knots."""
    lowest, highest = np.array([knots[[0, -1]] for knots in fit.knots_]).T
    is_far = is_new & (np.maximum(lowest - inputs, inputs - highest) > FAR * (highest - lowest))
    return listed(fit.features_[k] for k in np.flatnonzero(is_far.any(axis=0) & (highest > lowest)))


def logits(fit: "SignalRecovery", inputs: Array) -> Array:
    """Return the log odds of action 1, for encoded signals and contexts."""
    own, beliefs, _ = play(fit, inputs)
    return game.logits(fit.weights_, own, beliefs)


def play(fit: "SignalRecovery", inputs: Array, held: Mapping[int, float] | None = None) -> tuple[Array, Array, Array]:
    """Return the own responses, the beliefs, and the plays in which those came to rest."""
    terms = own_terms(inputs, fit.owners_, fit.knots_).values
    own = np.ascontiguousarray((csr_array(fit.own_coefficients_) @ terms).T)
    beliefs = expit(csr_array(fit.first_coefficients_) @ terms).T
    for i, action in (held or {}).items():
        own[:, i] = np.inf if action else -np.inf
        beliefs[:, i] = action
    if fit.beliefs_ == "equilibrium":
        return own, *game.equilibrium(fit.weights_, own, beliefs)
    return own, game.rounds(fit.weights_, own, beliefs, fit.beliefs_)[-1], np.ones(len(inputs), dtype=bool)
