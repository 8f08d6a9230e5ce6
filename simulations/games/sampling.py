"""Play a game of Garg and Jaakkola (2019).

1. Draw each context x, with independent features of mean 0 and variance 1. The types are ``loadings @ x``.
2. Compute each player's probabilities p from the types, by `one_shot.probabilities` or `k_step.final`.
3. Draw the players' actions independently, given the context.

A game with private signals draws those in place of a context. `simulations.games.violations` has the departures.

A grouped sample repeats each context m times, and holds the proportion ``Binomial(m, p) / m`` of action 1. Where m is
too large for that, it holds the normal limit ``p + sqrt(p (1 - p) / m) * Normal(0, 1)``, clipped to [0, 1].
"""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import softmax

from recovery.aliases import Array, Seed, Table
from recovery.arguments import as_n_samples, check_count, generator
from recovery.display import Summarised
from recovery.errors import InputError
from recovery.fisher.one_shot import OneShotModel
from recovery.games import k_step, one_shot
from recovery.games.k_step import types_at
from recovery.inputs.choices import as_labels_of
from recovery.inputs.labels import is_named
from recovery.inputs.limits import check_size, check_values
from recovery.numerics import logistic
from simulations.games import signal_game
from simulations.games.game import Game
from simulations.games.signal_game import SignalGame
from simulations.games.step_game import StepGame
from simulations.games.violations import Departure, Violations

# NumPy accepts counts up to 2**63, but near there its draws have 14% too much variance. Floats count exactly to 2**53.
MAX_BINOMIAL = 2**53
MAX_GROUPED_PLAYS = 10**100
POPULATION_ROWS = 2**15  # Sobol points are balanced only in powers of two


@dataclass(frozen=True, repr=False)
class Sample(Summarised):
    """Plays from `simulate`: arrays, or DataFrames if the game's players have names.

    Attributes
    ----------
    contexts : (n_rows, n_features)
        The context of each play.
    types, actions : (n_rows, n_players)
        In a grouped sample, actions are the proportions of action 1. A `StepGame`'s actions are its labels, and its
        types are always an array, with a last axis of actions.
    sample_weight : (n_rows,) array or None
        In a grouped sample, the plays of each context.
    sampling : "plays", "binomial" or "normal limit"
        The last is used past 2**53 repeats of a context.
    signals : (n_rows, n_players) or None
        In a `SignalGame`. It has no context, so ``contexts`` is None, and its ``types`` are the own responses.
    groups : (n_rows,) array or None
        A label for each play, where plays in a group are dependent. `simulate` gives none, but a study's generator may.

    Examples
    --------
    >>> from simulations import random_game, simulate
    >>> game = random_game(4, 1, weight_min=2, random_state=0)
    >>> plays = simulate(game, 1000, random_state=1)
    >>> print(plays.types.shape, plays.actions[0])
    (1000, 4) [1. 0. 0. 1.]
    >>> grouped = simulate(game, 1e9, random_state=1, pool=100)
    >>> print(grouped.types.shape, grouped.actions[0].round(2), grouped.sample_weight[0])
    (100, 4) [0.53 0.11 0.47 0.99] 10000000.0
    """

    contexts: Table
    types: Table
    actions: Table
    sample_weight: Array | None = None
    sampling: str = "plays"
    signals: Table = None
    groups: Any = None


def simulate(
    game: Game | StepGame | SignalGame,
    n_samples: float,
    random_state: Seed = None,
    *,
    pool: int | None = None,
    intercepts: float = 0.0,
    type_noise: float = 0.0,
    type_shift: float = 0.0,
    type_factor: float = 1.0,
    common_cause: float = 0.0,
    serial: float = 0.0,
    missing: float = 0.0,
) -> Sample:
    """Draw ``n_samples`` contexts or sets of signals, and every player's action in each.

    Parameters
    ----------
    game : Game, StepGame or SignalGame
        The game to play.
    n_samples : int
        The number of plays.
    random_state : int, Generator or None
        Seeds the random numbers. None gives other ones in every call.
    pool : int, optional
        Draw only this many contexts, share the plays equally among them, and return proportions. The cost is then that
        of ``pool`` plays, even for 1e20. A pool no smaller than ``n_samples`` changes nothing. Only the one-shot game
        can be grouped so.
    intercepts : float
        The standard deviation of a constant that is added to each player's log odds. This and the rest violate the
        model. Zero is none, and gives the same plays as leaving it out.
    type_noise, type_shift, type_factor : float
        The types are recorded as ``type_factor * type + type_shift``, plus normal noise with the standard deviation
        ``type_noise``. In the other games it is the signals, or a k-step game's contexts, that are recorded so.
    common_cause : float
        The standard deviation of a hidden shock that is added to every player's log odds in a play.
    serial : float
        The correlation between successive plays, both of the contexts and of the noise in the actions.
    missing : float
        The chance that an action goes unrecorded, and is NaN.

    Returns
    -------
    Sample
        The contexts or the signals, the types, and the actions.

    Examples
    --------
    >>> from simulations import random_game, simulate
    >>> game = random_game(3, 1, random_state=0)
    >>> print(simulate(game, 2, random_state=1).actions)
    [[0. 1. 0.]
     [1. 0. 0.]]
    >>> print(simulate(game, 2, random_state=1, missing=0.5).actions)
    [[ 0.  1. nan]
     [ 1.  0.  0.]]
    """
    if not isinstance(game, Game | StepGame | SignalGame):
        raise InputError(
            f"game must be a Game, a StepGame or a SignalGame; got {type(game).__name__}. Game(weights) makes one "
            "from a matrix or a fit."
        )
    violations = Violations(intercepts, type_noise, type_shift, type_factor, common_cause, serial, missing)
    plays = as_n_samples(n_samples)
    if pool is not None:
        check_count("pool", pool, 1)
    rows = count_rows(game, plays, pool, violations)
    departure = Departure(violations, generator(random_state))
    if isinstance(game, SignalGame):
        sample = _signal_sample(game, rows, departure)
    elif isinstance(game, StepGame):
        sample = _step_sample(game, rows, departure)
    else:
        sample = _one_shot_sample(game, rows, plays, departure)
    return as_recorded(sample, departure)


def count_rows(game: Game | StepGame | SignalGame, n_plays: int, pool: int | None, violations: Violations) -> int:
    """Return the rows that a sample would have, or say why it cannot be drawn."""
    shape = (len(game.players), 1) if isinstance(game, SignalGame) else game.loadings.shape
    rows = _check_rows(n_plays, pool, max(shape))
    check_values((rows, *shape[:-1]))
    if rows < n_plays:
        if not isinstance(game, Game):
            raise InputError("Only the one-shot game can be sampled in groups. Leave pool out.")
        violations.check_for_grouping()
    return rows


def input_kind(sample: Sample) -> str:
    """Return the name of the table that the sample's own game is fitted to."""
    if sample.signals is not None:
        return "signals"
    return "types" if np.ndim(sample.types) == 2 else "contexts"


def as_recorded(sample: Sample, departure: Departure) -> Sample:
    """Return a sample with any errors of measurement, and without any actions that went unrecorded."""
    kind = input_kind(sample)
    inputs = {kind: departure.recorded_inputs(getattr(sample, kind))}
    return replace(sample, actions=departure.recorded_actions(sample.actions), **inputs)


def _one_shot_sample(game: Game, n_rows: int, n_plays: int, departure: Departure) -> Sample:
    contexts = departure.features(game.distribution, (n_rows, len(game.features)))
    types = contexts @ game.loadings.T
    log_odds = one_shot.logits(game.weights, types, game.step_size, first=logistic.expit(types))
    if n_rows == n_plays:
        actions = _binary_actions(log_odds, departure)
        counts = None
        sampling = "plays"
    else:
        actions, counts, sampling = _grouped(one_shot.expit(departure.shifted(log_odds)), n_plays, departure.rng)
    if not is_named(game.players):
        return Sample(contexts, types, actions, sample_weight=counts, sampling=sampling)
    return Sample(
        contexts=pd.DataFrame(contexts, columns=game.features),
        types=pd.DataFrame(types, columns=game.players),
        actions=pd.DataFrame(actions, columns=game.players),
        sample_weight=counts,
        sampling=sampling,
    )


def _step_sample(game: StepGame, n_plays: int, departure: Departure) -> Sample:
    contexts = departure.features(game.distribution, (n_plays, len(game.features)))
    types = types_at(game.loadings, np.zeros(()), contexts)
    logs = k_step.final(game.weights, types, game.n_steps, game.step_size, game.update)
    strategies = softmax(departure.shifted(logs), axis=-1)
    actions = as_labels_of(k_step.actions_at(strategies, departure.noise(types.shape[:-1])), game.actions)
    if not is_named(game.players):
        return Sample(contexts, types, actions)
    return Sample(pd.DataFrame(contexts, columns=game.features), types, pd.DataFrame(actions, columns=game.players))


def _signal_sample(game: SignalGame, n_plays: int, departure: Departure) -> Sample:
    signals = departure.features(game.distribution, (n_plays, len(game.players)))
    own = signal_game.own_responses(game, signals)
    actions = _binary_actions(signal_game.log_odds(game, own), departure)

    def labelled(values: Array) -> Table:
        return pd.DataFrame(values, columns=game.players) if is_named(game.players) else values

    return Sample(None, labelled(own), labelled(actions), signals=labelled(signals))


def _binary_actions(log_odds: Array, departure: Departure) -> Array:
    return (departure.noise(log_odds.shape) < logistic.expit(departure.shifted(log_odds))).astype(float)


def _check_rows(n_plays: int, pool: int | None, n_columns: int) -> int:
    """Return the rows, or refuse them as too many."""
    if n_plays > MAX_GROUPED_PLAYS:
        raise InputError(f"Even a grouped sample has a limit of {MAX_GROUPED_PLAYS:.0e} plays.")
    rows = min(n_plays, pool or n_plays)
    try:
        check_size(rows, n_columns)
    except InputError as error:
        raise InputError(
            f"{error} Grouped sampling, with a pool of a few thousand contexts, has no such limit."
        ) from None
    return rows


def _grouped(chances: Array, n_plays: int, rng: np.random.Generator) -> tuple[Array, Array, str]:
    """Share the plays among the contexts. Return the proportions of action 1, the counts and the method's name."""
    repeats, spare = divmod(n_plays, len(chances))
    counts = float(repeats) + (np.arange(len(chances)) < spare)
    if repeats < MAX_BINOMIAL:
        successes = rng.binomial(counts.astype(np.int64)[:, None], chances)
        return successes / counts[:, None], counts, "binomial"
    noise = rng.standard_normal(chances.shape) * np.sqrt(chances * (1 - chances) / counts[:, None])
    return (chances + noise).clip(0, 1), counts, "normal limit"


def population_model(game: Game, contexts: Array, form: str = "fixed") -> OneShotModel:
    """Return the game on some equally likely contexts."""
    shares = np.full((len(contexts), 1), 1 / len(contexts))
    return OneShotModel(game.weights, contexts @ game.loadings.T, shares, game.step_size, form)


def population_counts(contexts: Array) -> Array:
    """Return the plays that each context stands for: enough that a short list does not look like a small sample."""
    return np.full(len(contexts), POPULATION_ROWS / len(contexts))
