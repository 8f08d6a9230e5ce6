"""The Fisher information of the k-step game (`recovery.games.k_step`), about all its weights and loadings together.

Write the scores after t steps as s[t], in a basis of the directions that sum to zero. The strategy ``softmax(s[t])``
has the derivative ``V[t] = diag(strategy) - strategy strategy'``, which is also the covariance of the action. With D
the derivatives of the last scores in the unknowns, a play's information is ``D' V D``, summed over the players.

After one step, every weight moves every player. So D is found backwards, as in reverse-mode differentiation. Let S[t]
be the derivative of the last scores in s[t], which is the identity at the end. Then

    S[t] = S[t + 1] (step_size * W + nu * I) V[t]
    in W[i, j]:     step_size * sum over t of S[t + 1][:, i] strategy[t][j]
    in the types:   S[0] - step_size * sum over t of S[t + 1]
"""

import numpy as np

from recovery.aliases import Array, Progress, silent
from recovery.fisher.information import Information, all_pairs
from recovery.games import k_step
from recovery.games.payoffs import tangent_basis
from recovery.numerics.matrices import square_root

ENTRIES_AT_ONCE = 2_000_000  # of D


def action_covariances(strategies: Array, basis: Array) -> Array:
    """Return V in the basis. The strategies' last axis, of actions, becomes directions by directions."""
    mean = strategies @ basis
    second_moment = np.tensordot(strategies, basis[:, :, None] * basis[:, None, :], 1)
    return second_moment - mean[..., None] * mean[..., None, :]


def joint_information(
    weights: Array, types: Array, shares: Array, rule: k_step.Rule, features: Array, progress: Progress = silent
) -> Information:
    """Return the information on the weights, and on the loadings of each type on some features.

    ``types`` is rows by players by actions, and ``shares`` is as in `OneShotModel`. ``features`` has a row for each
    feature, and none if the types are known.
    """
    n_rows, n, n_actions = types.shape
    size = n * (n - 1 + (n_actions - 1) * len(features))
    total = np.zeros((size, size))
    strip = max(ENTRIES_AT_ONCE // (size * n * (n_actions - 1)), 8)
    for start in range(0, n_rows, strip):
        progress("Summing the information", start, n_rows)
        rows = slice(start, start + strip)
        in_weights, in_types = _weighted_derivatives(weights, types[rows], shares[rows], rule)
        in_loadings = in_types[..., None] * features.T[rows, None, None, :]
        derivatives = np.concatenate([in_weights, in_loadings.reshape(*in_weights.shape[:2], -1)], axis=-1)
        derivatives = derivatives.reshape(-1, size)
        total += derivatives.T @ derivatives
    return Information(total, *all_pairs(n))


def _weighted_derivatives(weights: Array, types: Array, shares: Array, rule: k_step.Rule) -> tuple[Array, Array]:
    """Return ``sqrt(share * V) D`` for the weights and for the types, each as rows by last scores by unknowns."""
    n_rows, n, n_actions = types.shape
    basis = tangent_basis(n_actions)
    path = np.exp(list(k_step.unroll(weights, types, *rule)))  # steps by rows by players by actions
    covariances = action_covariances(path, basis)
    roots = square_root(covariances[-1] * shares[..., None, None])

    # S has the axes rows, players, last scores, directions.
    n_scores = n * (n_actions - 1)
    sensitivity = np.einsum("ik,midc->mikcd", np.eye(n), roots).reshape(n_rows, n, n_scores, -1)
    mixing = rule.step_size * weights + k_step.UPDATES[rule.update] * np.eye(n)
    in_weights = np.zeros((n_rows, n * n_scores, n))
    summed = np.zeros(sensitivity.shape)
    for t in reversed(range(rule.n_steps)):
        in_weights += sensitivity.reshape(n_rows, n * n_scores, -1) @ (path[t] @ basis).swapaxes(1, 2)
        summed += sensitivity
        sensitivity = (mixing.T @ sensitivity.reshape(n_rows, n, -1)).reshape(summed.shape) @ covariances[t]

    by_edge = in_weights.reshape(n_rows, n, n_scores, n).swapaxes(1, 2)
    in_types = (sensitivity - rule.step_size * summed).swapaxes(1, 2).reshape(n_rows, n_scores, n_scores)
    return rule.step_size * by_edge[:, :, *all_pairs(n)], in_types


def count_unknowns(n_players: int, n_actions: int, n_features: int) -> int:
    """Return the size of the information when the types have loadings on so many features."""
    return n_players * (n_players - 1 + (n_actions - 1) * n_features)
