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
from recovery.fisher.information import Information, LoadingInformation, all_pairs
from recovery.games import k_step
from recovery.games.payoffs import tangent_basis
from recovery.numerics.matrices import square_root

ENTRIES_AT_ONCE = 10_000_000  # of D
ENTRIES_IN_CACHE = 200_000


def action_covariances(strategies: Array, basis: Array) -> Array:
    """Return V in the basis. The strategies' last axis, of actions, becomes directions by directions."""
    mean = strategies @ basis
    second_moment = np.tensordot(strategies, basis[:, :, None] * basis[:, None, :], 1)
    return second_moment - mean[..., None] * mean[..., None, :]


def joint_information(
    weights: Array,
    types: Array,
    shares: Array,
    rule: k_step.Rule,
    features: Array,
    progress: Progress = silent,
    pairs: Array | None = None,
) -> Information:
    """Return the information on the weights, and on the loadings of each type on some features.

    ``types`` is rows by players by actions, and ``shares`` is as in `OneShotModel`. ``features`` has a row for each
    feature, and none if the types are known. ``pairs`` marks the weights that are unknown, by default all.
    """
    n_rows, n, n_actions = types.shape
    targets, sources = all_pairs(n) if pairs is None else np.nonzero(pairs)
    basis = tangent_basis(n_actions)
    n_scores = n * (n_actions - 1)
    of_weights = np.zeros((len(targets), len(targets)))
    cross = np.zeros((len(features), n_scores * len(targets)))
    of_loadings = LoadingInformation(np.ones((n_scores, n_scores), dtype=bool), len(features))

    # A wide strip keeps the sums over plays efficient. It is differentiated in narrow ones, which stay in cache.
    wide = max(ENTRIES_AT_ONCE // (n_scores * (n_scores + len(targets)) + len(features) ** 2), 1)
    narrow = max(ENTRIES_IN_CACHE // (n_scores * max(n * n, n_scores * rule.n_steps)), 1)
    for start in range(0, n_rows, wide):
        progress("Summing the information", start, n_rows)
        rows = np.arange(start, min(start + wide, n_rows))
        in_weights = np.empty((len(rows), n_scores, len(targets)))
        in_types = np.empty((len(rows), n_scores, n_scores))
        for part in (slice(first, first + narrow) for first in range(0, len(rows), narrow)):
            path = np.exp(list(k_step.unroll(weights, types[rows[part]], *rule)))
            roots = square_root(action_covariances(path[-1], basis) * shares[rows[part], :, None, None])
            last = np.einsum("ik,midc->mikcd", np.eye(n), roots).reshape(len(roots), n, n_scores, -1)
            by_edge, by_type = pull_back(weights, path, last, rule)
            in_weights[part] = by_edge[:, :, targets, sources]
            in_types[part] = by_type.reshape(len(roots), n_scores, n_scores)

        stacked = in_weights.reshape(len(rows) * n_scores, -1)
        of_weights += stacked.T @ stacked
        if len(features):
            transposed = in_types.swapaxes(1, 2)
            cross += features[:, rows] @ (transposed @ in_weights).reshape(len(rows), -1)
            j, k = of_loadings.pairs
            of_loadings.add((transposed @ in_types)[:, j, k].T, features[:, rows])

    n_loadings = n_scores * len(features)
    cross = cross.reshape(len(features), n_scores, len(targets)).swapaxes(0, 1).reshape(n_loadings, len(targets))
    return Information(np.block([[of_weights, cross.T], [cross, of_loadings.matrix()]]), targets, sources)


def pull_back(weights: Array, path: Array, last: Array, rule: k_step.Rule) -> tuple[Array, Array]:
    """Differentiate some linear functions of the last scores, in the weights and in the types.

    ``path`` holds the strategies, steps by rows by players by actions. ``last`` holds the functions' coefficients, rows
    by players by functions by directions. The results are rows by functions, and then by targets by sources, or by
    players by directions.
    """
    n_rows, n, n_functions, _ = last.shape
    basis = tangent_basis(path.shape[-1])
    covariances = action_covariances(path[:-1], basis)
    mixing = rule.step_size * weights + k_step.UPDATES[rule.update] * np.eye(n)
    sensitivities = [last]  # S, from the last step back
    for at_step in covariances[::-1]:
        sensitivities.append((mixing.T @ sensitivities[-1].reshape(n_rows, n, -1)).reshape(last.shape) @ at_step)
    first = sensitivities.pop()

    later = np.concatenate(sensitivities, axis=-1).reshape(n_rows, n * n_functions, -1)
    strategies = np.concatenate(rule.step_size * path[-2::-1] @ basis, axis=-1)
    in_weights = (later @ strategies.swapaxes(1, 2)).reshape(n_rows, n, n_functions, n)
    in_types = first - rule.step_size * sum(sensitivities)
    return in_weights.swapaxes(1, 2), in_types.swapaxes(1, 2)


def count_unknowns(n_players: int, n_actions: int, n_features: int) -> int:
    """Return the size of the information when the types have loadings on so many features."""
    return n_players * (n_players - 1 + (n_actions - 1) * n_features)
