"""Plays of a one-shot game that depart from the paper's model, each in one way.

Unless it says otherwise, a game has 10 players with 2 sources each, weights of 1 in size, and independent types of
spread 2. Each function takes the number of plays and a random generator. `draw` offers them to a study.
"""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from scipy.signal import lfilter
from scipy.special import expit, logit, ndtr

from recovery import SubsetRecovery
from recovery.aliases import Array
from recovery.games import one_shot
from simulations import Sample, random_game

N_PLAYERS = 10
DEGREE = 2
TYPE_SPREAD = 2.0


class Drawn(NamedTuple):
    """The true weights, and what the user has. ``groups`` marks the plays that are dependent."""

    weights: Array
    types: Array
    actions: Array
    groups: Array | None = None


Departure: TypeAlias = Callable[[int, np.random.Generator], Drawn]


def _start(n_plays: int, rng: np.random.Generator, n_features: int | None = None) -> tuple[Array, Array]:
    """Return a new game's weights, and types for it."""
    game = random_game(N_PLAYERS, DEGREE, n_features=n_features, random_state=rng)
    return game.weights, rng.standard_normal((n_plays, game.loadings.shape[1])) @ game.loadings.T


def _act(log_odds: Array, rng: np.random.Generator) -> Array:
    return one_shot.draw_actions(expit(log_odds), rng)


def _with_added(
    added: Callable[[Array, np.random.Generator], Array], n_plays: int, rng: np.random.Generator, **game: int
) -> Drawn:
    """Add a function of the types to the paper's log odds."""
    weights, types = _start(n_plays, rng, **game)
    return Drawn(weights, types, _act(one_shot.logits(weights, types, 1) + added(types, rng), rng))


def _measured(
    measure: Callable[[Array, np.random.Generator], Array], n_plays: int, rng: np.random.Generator, **game: int
) -> Drawn:
    """Play as the paper says, and hand over some function of the types in their place."""
    drawn = _with_added(lambda types, rng: np.zeros(1), n_plays, rng, **game)
    return drawn._replace(types=measure(drawn.types, rng))


true_model = partial(_measured, lambda types, rng: types)
intercepts = partial(_with_added, lambda types, rng: rng.normal(0, 0.5, N_PLAYERS))
one_intercept = partial(_with_added, lambda types, rng: np.eye(N_PLAYERS)[0])
inflated_types = partial(_measured, lambda types, rng: 1.5 * types)


def centred_types(n_plays: int, rng: np.random.Generator) -> Drawn:
    """The types have a mean of 0.5, which the user removes."""
    weights, types = _start(n_plays, rng)
    return Drawn(weights, types - types.mean(axis=0), _act(one_shot.logits(weights, types + 0.5, 1), rng))


def small_step(n_plays: int, rng: np.random.Generator) -> Drawn:
    """The step size is 0.7, and the fit assumes 1. In its units the weights are 0.7 times their true size."""
    weights, types = _start(n_plays, rng)
    return Drawn(0.7 * weights, types, _act(one_shot.logits(weights, types, 0.7), rng))


def unrecorded(n_plays: int, rng: np.random.Generator) -> Drawn:
    """Action 0 goes unrecorded 40% of the time."""
    drawn = true_model(n_plays, rng)
    lost = (drawn.actions == 0) & (rng.random(drawn.actions.shape) < 0.4)
    return drawn._replace(actions=np.where(lost, np.nan, drawn.actions))


def one_event(n_plays: int, rng: np.random.Generator) -> Drawn:
    """Player 0 has no sources, and takes action 1 just once."""
    drawn = true_model(n_plays, rng)
    drawn.weights[0] = 0
    drawn.actions[:, 0] = np.arange(n_plays) == rng.integers(n_plays)
    return drawn


def repeated_rows(n_plays: int, rng: np.random.Generator) -> Drawn:
    """A fifth as many plays, each entered five times, in no order."""
    drawn = true_model(n_plays // 5, rng)
    rows = rng.permutation(np.repeat(np.arange(n_plays // 5), 5))
    return Drawn(drawn.weights, drawn.types[rows], drawn.actions[rows], rows)


def _with_noise(weights: Array, types: Array, normals: Array, groups: Array) -> Drawn:
    """Act by logistic noise made from dependent standard normals. Each play, taken alone, follows the paper."""
    return Drawn(weights, types, 1.0 * (one_shot.logits(weights, types, 1) > logit(ndtr(normals))), groups)


def serial(n_plays: int, rng: np.random.Generator) -> Drawn:
    """Types and noise both follow an AR(1) process at 0.8. The groups are runs of 100 plays."""
    weights, _ = _start(0, rng)
    burn_in = 100
    shocks = rng.standard_normal((2, burn_in + n_plays, N_PLAYERS))
    types, noise = lfilter([np.sqrt(1 - 0.8**2)], [1, -0.8], shocks, axis=1)[:, burn_in:]
    return _with_noise(weights, TYPE_SPREAD * types, noise, np.arange(n_plays) // 100)


def cohorts(n_plays: int, rng: np.random.Generator, n_cohorts: int = 80, spread: float = 0.0) -> Drawn:
    """A cohort's plays share 30% of the variance of types and noise. ``spread`` is that of the sizes' logarithms."""
    weights, _ = _start(0, rng)
    sizes = rng.lognormal(0, spread, n_cohorts)
    groups = np.sort(rng.choice(n_cohorts, n_plays, p=sizes / sizes.sum()))
    shared = rng.standard_normal((2, n_cohorts, N_PLAYERS))[:, groups]
    types, noise = np.sqrt(0.3) * shared + np.sqrt(0.7) * rng.standard_normal(shared.shape)
    return _with_noise(weights, TYPE_SPREAD * types, noise, groups)


def probit(n_plays: int, rng: np.random.Generator) -> Drawn:
    """The noise is normal, and not logistic."""
    weights, types = _start(n_plays, rng)
    return Drawn(weights, types, 1.0 * (one_shot.logits(weights, types, 1) > rng.normal(0, 1.7, types.shape)))


def miscoded(n_plays: int, rng: np.random.Generator) -> Drawn:
    """One action in twenty is recorded as the other."""
    drawn = true_model(n_plays, rng)
    return drawn._replace(actions=np.abs(drawn.actions - (rng.random(drawn.actions.shape) < 0.05)))


def hidden_player(n_plays: int, rng: np.random.Generator, **game: int) -> Drawn:
    """Player 0 is left out of the data, and still influences the others."""
    drawn = true_model(n_plays, rng, **game)
    return Drawn(drawn.weights[1:, 1:], drawn.types[:, 1:], drawn.actions[:, 1:])


def sequential(n_plays: int, rng: np.random.Generator) -> Drawn:
    """Players move in turn, and each responds to the actions of earlier sources, with the sign that the paper gives."""
    weights, types = _start(n_plays, rng)
    seen = expit(types)
    actions = np.zeros(types.shape)
    for i in range(N_PLAYERS):
        actions[:, i] = _act(expit(types[:, i]) - types[:, i] + seen @ weights[i], rng)
        seen[:, i] = 1 - actions[:, i]
    return Drawn(weights, types, actions)


def second_step(n_plays: int, rng: np.random.Generator) -> Drawn:
    """Players respond to their sources' strategies after the step, so a source's sources reach them too."""
    weights, types = _start(n_plays, rng)
    after = 1 - one_shot.probabilities(weights, types, 1)
    return Drawn(weights, types, _act(expit(types) - types + after @ weights.T, rng))


def selected_plays(n_plays: int, rng: np.random.Generator) -> Drawn:
    """Only contested plays are kept: those in which four to six players take action 1."""
    drawn = true_model(4 * n_plays, rng)
    rows = np.flatnonzero(np.abs(drawn.actions.sum(axis=1) - 5) <= 1)[:n_plays]
    return Drawn(drawn.weights, drawn.types[rows], drawn.actions[rows])


def changing_graph(n_plays: int, rng: np.random.Generator) -> Drawn:
    """The first half of the plays come from another graph. The truth is taken to be the second half's."""
    before = true_model(n_plays // 2, rng)
    after = true_model(n_plays // 2, rng)
    return Drawn(after.weights, np.r_[before.types, after.types], np.r_[before.actions, after.actions])


def product_of_sources(n_plays: int, rng: np.random.Generator, **game: int) -> Drawn:
    """Each player also responds to the product of their two sources' first strategies."""
    weights, types = _start(n_plays, rng, **game)
    products = np.column_stack([(expit(types[:, row != 0]) - 0.5).prod(axis=1) for row in weights])
    return Drawn(weights, types, _act(one_shot.logits(weights, types, 1) + 4 * products, rng))


def _noisy(types: Array, rng: np.random.Generator) -> Array:
    return types + rng.standard_normal(types.shape)


def _squared(types: Array, rng: np.random.Generator) -> Array:
    return 0.1 * types**2


def _spillover(types: Array, rng: np.random.Generator) -> Array:
    return 0.25 * types.mean(axis=1, keepdims=True)


OWN_RESPONSE: dict[str, Departure] = {
    "none": true_model,
    "intercepts of spread 0.5": intercepts,
    "one intercept of 1": one_intercept,
    "types of mean 0.5, centred": centred_types,
    "types 1.5 times too large": inflated_types,
    "a true step size of 0.7": small_step,
    "40% of one action unrecorded": unrecorded,
}
DEPENDENCE: dict[str, Departure] = {
    "AR(1) at 0.8": serial,
    "every row five times": repeated_rows,
    "80 cohorts": cohorts,
    "80 unequal cohorts": partial(cohorts, spread=1.0),
    "20 cohorts": partial(cohorts, n_cohorts=20),
}
SHARED = 6  # features behind all the types, where those are correlated
OTHERS: dict[str, Departure] = {
    "normal noise (probit)": probit,
    "5% of actions miscoded": miscoded,
    "types in units 20 times too small": partial(_measured, lambda types, rng: 20 * types),
    "types given as percentiles": partial(_measured, lambda types, rng: ndtr(types / TYPE_SPREAD)),
    "types measured with noise of spread 1": partial(_measured, _noisy),
    "types measured with noise, correlated types": partial(_measured, _noisy, n_features=SHARED),
    "a squared own type": partial(_with_added, _squared),
    "a squared own type, correlated types": partial(_with_added, _squared, n_features=SHARED),
    "a hidden player": hidden_player,
    "a hidden player, correlated types": partial(hidden_player, n_features=SHARED),
    "a hidden common shock": partial(_with_added, lambda types, rng: rng.standard_normal((len(types), 1))),
    "a common cause that moves with the types": partial(_with_added, _spillover),
    "moves in turn, with actions seen": sequential,
    "two steps of reasoning": second_step,
    "only contested plays kept": selected_plays,
    "the graph changes halfway": changing_graph,
    "a product of two sources, correlated types": partial(product_of_sources, n_features=SHARED),
}


def draw(cell: dict[str, Any], rng: np.random.Generator) -> tuple[Array, Sample]:
    """A study's generator, whose ``departure`` names one of those above."""
    departures = OWN_RESPONSE | DEPENDENCE | OTHERS | {"a player with one event": one_event}
    drawn = departures[cell["departure"]](cell["samples"], rng)
    return drawn.weights, Sample(None, drawn.types, drawn.actions, groups=drawn.groups)


def without_groups(sample: Sample) -> SubsetRecovery:
    """A study's method: subset search that takes the plays to be independent."""
    return SubsetRecovery().fit(sample.types, sample.actions)
