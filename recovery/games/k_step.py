"""The k-step game of Garg and Jaakkola (2019), for NumPy and JAX alike. With z the types, the strategies are

    sigma[0] = softmax(z)        sigma[t + 1] = softmax(nu * sigma[t] + step_size * (W @ sigma[t] - z))

and each player draws their action from the last. Strategies and types end in the axes players and actions. W is one
matrix, or one for each play as in the transferable game.
"""

from collections import deque
from collections.abc import Iterator
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from recovery.aliases import Array
from recovery.games.payoffs import action_values

Tensor: TypeAlias = Any
"""An array of NumPy's or of JAX's."""

UPDATES = {"gradient": 1.0, "best-response": 0.0}
"""How much of their last strategy a player carries into the next step: the paper's nu."""


def log_softmax(scores: Tensor) -> Tensor:
    """Return the logarithms of probabilities proportional to ``exp(scores)``."""
    xp = scores.__array_namespace__()
    shifted = scores - xp.max(scores, axis=-1, keepdims=True)
    return shifted - xp.log(xp.sum(xp.exp(shifted), axis=-1, keepdims=True))


def unroll(
    weights: Tensor, types: Tensor, n_steps: int, step_size: float, update: str, fixed: Tensor = None
) -> Iterator[Tensor]:
    """Yield the logarithms of the first strategies, and of those after each step.

    ``fixed`` holds the logarithms of strategies that never move, and NaN for the players who are free.
    """
    xp = types.__array_namespace__()
    scores = types
    for step in range(n_steps + 1):
        logs = log_softmax(scores)
        if fixed is not None:
            logs = xp.where(xp.isnan(fixed), logs, fixed)
        yield logs
        if step < n_steps:
            strategies = xp.exp(logs)
            scores = UPDATES[update] * strategies + step_size * action_values(weights, types, strategies)


def final(weights: Tensor, types: Tensor, n_steps: int, step_size: float, update: str, fixed: Tensor = None) -> Tensor:
    """Return the logarithms of the strategies from which actions are drawn."""
    return deque(unroll(weights, types, n_steps, step_size, update, fixed), maxlen=1).pop()


def indicators(actions: Array, n_actions: int) -> Array:
    """Turn action numbers into a last axis of ones and zeros, all NaN where the action is missing."""
    return np.where(np.isnan(actions)[..., None], np.nan, actions[..., None] == np.arange(n_actions))


def contrasted(values: Array) -> Array:
    """Drop the first of just two actions, since it only mirrors the second."""
    return values[..., 1:] if values.shape[-1] == 2 else values


def cross_entropy(logs: Array, actions: Array) -> Array:
    """Return each action's negative log likelihood, and zero where it is missing."""
    seen = ~np.isnan(actions)
    taken = np.take_along_axis(logs, np.where(seen, actions, 0).astype(int)[..., None], axis=-1)[..., 0]
    return np.where(seen, -taken, 0.0)


def mean_loss(logs: Array, actions: Array, counts: Array | None = None) -> float:
    """Return the negative log likelihood of one observed action, each row standing for ``counts`` plays."""
    counts = np.ones(len(actions)) if counts is None else counts
    return float((counts @ cross_entropy(logs, actions)).sum() / (counts @ ~np.isnan(actions)).sum())


def draw_actions(strategies: Array, rng: np.random.Generator) -> Array:
    """Draw independent actions, as their numbers."""
    return actions_at(strategies, rng.random(strategies.shape[:-1]))


def actions_at(strategies: Array, uniforms: Array) -> Array:
    """Return the actions that some uniform numbers pick, one number for each strategy."""
    at_least = np.cumsum(strategies[..., :0:-1], axis=-1)
    return (uniforms[..., None] < at_least).sum(axis=-1)


class Rule(NamedTuple):
    """How a game is played."""

    n_steps: int
    step_size: float
    update: str


def types_at(loadings: Array, intercept: Array, contexts: Array) -> Array:
    """Return the types, plays by players by actions."""
    return np.tensordot(contexts, loadings, (1, 2)) + intercept
