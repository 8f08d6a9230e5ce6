"""The k-step loss and its gradient, by reverse-mode differentiation through the steps.

Only differences between actions matter, so the last action is dropped. A *gap* is an action's score less the last
one's, and a *lead* is the same for its probability. With ``mixing = step_size * W + nu * I``, the game is

    gaps[0] = types        gaps[t + 1] = mixing @ leads[t] - step_size * types

The gradient in the last gaps is the strategy less the indicator of the action. It is carried back through each step
by ``mixing'`` and by the derivative of the softmax. This restates ``recovery.games.k_step`` for speed, and tests hold
it to that. Arrays are players by (actions - 1) by plays.
"""

import numpy as np

from recovery.aliases import Array
from recovery.numerics.compiled import helper, kernel
from recovery.numerics.logistic import decay


@helper
def _exponentiate(aggregate: Array, types: Array, factor: float, out: Array, top: Array, total: Array) -> None:
    """Write ``exp(gap - top)`` for the gaps ``aggregate - factor * types``, and its sum with the last action's.

    ``top`` receives each play's largest gap, counting the last action's zero, so that nothing overflows.
    """
    n_gaps, n_plays = aggregate.shape
    top[:] = 0.0
    for a in range(n_gaps):
        for m in range(n_plays):
            gap = aggregate[a, m] - factor * types[a, m]
            out[a, m] = gap
            top[m] = gap if gap > top[m] else top[m]
    for m in range(n_plays):
        total[m] = decay(top[m])
    for a in range(n_gaps):
        for m in range(n_plays):
            out[a, m] = decay(top[m] - out[a, m])
            total[m] += out[a, m]


@kernel
def _leads(aggregate: Array, types: Array, factor: float) -> Array:
    """Return the leads at the gaps ``aggregate - factor * types``."""
    n, n_gaps, n_plays = aggregate.shape
    leads = np.empty(aggregate.shape)
    top = np.empty(n_plays)
    total = np.empty(n_plays)
    for i in range(n):
        own = leads[i]
        _exponentiate(aggregate[i], types[i], factor, own, top, total)
        for m in range(n_plays):
            top[m] = total[m]  # less the others, this leaves the last action's term
        for a in range(n_gaps):
            for m in range(n_plays):
                top[m] -= own[a, m]
        for a in range(n_gaps):
            for m in range(n_plays):
                own[a, m] = (own[a, m] - top[m]) / total[m]
    return leads


@kernel
def _last_step(aggregate: Array, types: Array, factor: float, actions: Array, shares: Array) -> tuple[float, Array]:
    """Return the loss at the gaps ``aggregate - factor * types``, and its gradient in them."""
    n, n_gaps, n_plays = aggregate.shape
    gradient = np.empty(aggregate.shape)
    top = np.empty(n_plays)
    total = np.empty(n_plays)
    loss = 0.0
    for i in range(n):
        own = gradient[i]
        taken = actions[i]
        own_aggregate = aggregate[i]
        own_types = types[i]
        _exponentiate(own_aggregate, own_types, factor, own, top, total)
        for a in range(n_gaps):
            for m in range(n_plays):
                share = shares[m] if taken[m] == taken[m] else 0.0  # only NaN differs from itself
                hit = 1.0 if taken[m] == a else 0.0
                own[a, m] = share * (own[a, m] / total[m] - hit)
                top[m] -= hit * (own_aggregate[a, m] - factor * own_types[a, m])
        for m in range(n_plays):
            if taken[m] == taken[m]:
                loss += shares[m] * (top[m] + np.log(total[m]))
    return loss, gradient


@kernel
def _back_through_softmax(gradient: Array, leads: Array) -> None:
    """Turn a gradient in the leads into the gradient in their gaps."""
    n, n_gaps, n_plays = gradient.shape
    mean = np.empty(n_plays)
    last = np.empty(n_plays)
    for i in range(n):
        own = gradient[i]
        lead = leads[i]
        mean[:] = 0.0
        last[:] = 1.0  # less the leads, this is the number of actions times the last one's probability
        for a in range(n_gaps):
            for m in range(n_plays):
                mean[m] += own[a, m] * lead[a, m]
                last[m] -= lead[a, m]
        for a in range(n_gaps):
            for m in range(n_plays):
                own[a, m] = (lead[a, m] + last[m] / (n_gaps + 1)) * (own[a, m] - mean[m])


def reverse_pass(
    weights: Array, types: Array, actions: Array, shares: Array, n_steps: int, step_size: float, carried: float
) -> tuple[float, Array, Array]:
    """Return the loss, and its gradients in the weights and in the gaps of the types.

    ``actions`` is players by plays, ``shares`` weighs each play, and ``carried`` is the paper's nu.
    """
    n = len(weights)
    shape = types.shape
    mixing = step_size * weights + carried * np.eye(n)

    def mixed(matrix: Array, values: Array) -> Array:
        return (matrix @ values.reshape(n, -1)).reshape(shape)

    leads = [_leads(types, types, 0.0)]
    for _ in range(n_steps - 1):
        leads.append(_leads(mixed(mixing, leads[-1]), types, step_size))
    loss, gradient = _last_step(mixed(mixing, leads[-1]), types, step_size, actions, shares)

    weight_gradient = np.zeros((n, n))
    summed_gradient = np.zeros(shape)
    for lead in reversed(leads):
        summed_gradient += gradient
        weight_gradient += gradient.reshape(n, -1) @ lead.reshape(n, -1).T
        gradient = mixed(mixing.T, gradient)
        _back_through_softmax(gradient, lead)
    return loss, step_size * weight_gradient, gradient - step_size * summed_gradient
