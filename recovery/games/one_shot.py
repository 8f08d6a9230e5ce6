"""The one-shot binary game of Garg and Jaakkola (2019). With z the types and ``phi = expit(z)`` the first strategies,

    P(player i takes action 1) = expit(phi[i] + step_size * (sum over j of W[i, j] phi[j] - z[i]))

independently for each player. Rows are plays, columns are players, and ``W[i, j]`` is the influence of j on i.

The part ``phi[i] - step_size * z[i]`` is the player's *own response*. A fit may put ``a - b * z[i] + c * phi[i]`` in
its place, and a matrix of *own terms* then has a row (a, b, c) for each player.
"""

import numpy as np

from recovery.aliases import Array

MONOTONE_FROM = 0.25  # the least step size at which a higher type always makes action 1 less likely

OWN_TERMS = {"fixed": 0, "intercept": 1, "free": 3}
"""The forms of the own response, and how many of (a, b, c) each estimates."""

OWN_TERM_NAMES = ["intercept", "step_size", "first_strategy"]
"""What tables call (a, b, c)."""

OWN_RESPONSES = (*OWN_TERMS, "auto")


def paper_response(n_players: int, step_size: float) -> Array:
    """Return the own terms that the paper gives to every player."""
    return np.tile([0.0, step_size, 1.0], (n_players, 1))


def expit(values: Array) -> Array:
    """Return the logistic function, as SciPy's does, but by NumPy's exponential, which is several times as fast."""
    with np.errstate(over="ignore"):
        return 1 / (1 + np.exp(-values))


def logits(
    weights: Array, types: Array, step_size: float, own_terms: Array | None = None, first: Array | None = None
) -> Array:
    """Return the log odds of action 1, after one step from the ``first`` strategies, which are ``expit(types)``."""
    first = expit(types) if first is None else first
    if own_terms is None:
        log_odds = first @ weights.T
        log_odds -= types
        log_odds *= step_size
        log_odds += first
        return log_odds
    intercepts, step_sizes, carried = own_terms.T
    return intercepts - step_sizes * types + carried * first + step_size * first @ weights.T


def probabilities(weights: Array, types: Array, step_size: float) -> Array:
    """Return the probability of action 1."""
    return expit(logits(weights, types, step_size))


def log_strategies(log_odds: Array) -> Array:
    """Return the logarithms of the two actions' probabilities, as a last axis."""
    likelier = -np.log1p(np.exp(-np.abs(log_odds)))
    return np.stack([likelier - np.maximum(log_odds, 0), likelier + np.minimum(log_odds, 0)], axis=-1)


def variances(log_odds: Array) -> Array:
    """Return ``p (1 - p)``, accurate in both tails."""
    tail = np.exp(-np.abs(log_odds))
    return tail / (1 + tail) ** 2


def cross_entropy(log_odds: Array, actions: Array) -> Array:
    """Return each action's negative log likelihood, and zero where the action is missing."""
    return np.nan_to_num(np.logaddexp(0, log_odds) - actions * log_odds)


def mean_loss(log_odds: Array, actions: Array, counts: Array) -> float:
    """Return the negative log likelihood of one observed action, each row standing for ``counts`` plays."""
    return float((counts @ cross_entropy(log_odds, actions)).sum() / (counts @ ~np.isnan(actions)).sum())


def draw_actions(chances: Array, rng: np.random.Generator) -> Array:
    """Draw independent actions, as the floats 0 and 1 so that NaN can mark one missing."""
    return (rng.random(chances.shape) < chances).astype(float)
