"""The Fisher information of a game with private signals (`recovery.games.signals`).

The unknowns are the weights, and each player's own response: a constant and a spline of their signal, called Z[i]. At
given beliefs, player i's log odds have the derivatives X[i]: the beliefs about the others, and Z[i]. But the beliefs
move with the unknowns too. With D holding each player's ``p (1 - p)``:

    "equilibrium"   d log odds = inverse(I - W D) X d(unknowns)

    "first"         d log odds[i] = X[i] d(unknowns) + sum over j of W[i, j] belief[j] (1 - belief[j]) Z[j] dg[j]

where g[j] are the coefficients of j's first belief on Z[j]. They are tied to the unknowns, since a first belief is
right on average: ``mean of Z[j] (belief[j] - p[j]) = 0``.
"""

import numpy as np
from scipy.linalg import block_diag

from recovery.aliases import Array
from recovery.fisher.information import Information, add_target, all_pairs
from recovery.games.one_shot import variances as action_variances
from recovery.numerics.splines import choose_knots, natural_basis


def own_designs(signals: Array, n_knots: int) -> list[Array]:
    """Return each player's Z, as terms by rows, from signals that are rows by players."""
    ones = np.ones(len(signals))
    return [np.vstack([ones, natural_basis(own, choose_knots(own, ones, n_knots))]) for own in signals.T]


def joint_information(weights: Array, kind: str, own: list[Array], beliefs: Array, log_odds: Array) -> Information:
    """Return the information on the weights and the own responses. Beliefs and log odds are rows by players."""
    n = len(weights)
    of_weights = np.arange(n * (n - 1)).reshape(n, -1)
    of_terms = _consecutive(of_weights.size, own)
    unknowns = [np.r_[of_weights[i], of_terms[i]] for i in range(n)]
    direct = [np.vstack([np.delete(beliefs.T, i, axis=0), own[i]]) for i in range(n)]
    variances = action_variances(log_odds)
    if kind == "equilibrium":
        total = _in_equilibrium(weights, unknowns, direct, variances)
    else:
        total = _with_first_beliefs(weights, unknowns, direct, variances, own, beliefs)
    return Information(total / len(beliefs), *all_pairs(n), sum(map(len, own)))


def _consecutive(start: int, own: list[Array]) -> list[Array]:
    """Return positions for each player's terms, one player after another."""
    ends = np.cumsum([len(design) for design in own])
    return np.split(start + np.arange(ends[-1]), ends[:-1])


def _in_equilibrium(weights: Array, unknowns: list[Array], direct: list[Array], variances: Array) -> Array:
    n = len(weights)
    feedback = np.linalg.inv(np.eye(n) - weights * variances[:, None, :])
    on_log_odds = feedback.swapaxes(1, 2) @ (feedback * variances[:, :, None])  # each row's, players by players
    size = sum(map(len, unknowns))
    total = np.empty((size, size))
    for i, k in zip(*np.triu_indices(n), strict=True):
        block = (direct[i] * on_log_odds[:, i, k]) @ direct[k].T
        total[np.ix_(unknowns[i], unknowns[k])] = block
        total[np.ix_(unknowns[k], unknowns[i])] = block.T
    return total


def _with_first_beliefs(
    weights: Array, unknowns: list[Array], direct: list[Array], variances: Array, own: list[Array], beliefs: Array
) -> Array:
    """Find the information as if g were free, and then tie g to the unknowns."""
    # The wider matrix has the weights, then the own terms, and then g, which has as many entries as those.
    n_terms = sum(map(len, own))
    size = sum(map(len, unknowns))
    n_weights = size - n_terms
    of_beliefs = _consecutive(size, own)
    moves = [design * belief * (1 - belief) for design, belief in zip(own, beliefs.T, strict=True)]
    wider = np.zeros((size + n_terms, size + n_terms))
    for i, row in enumerate(weights):
        sources = np.flatnonzero(row)
        derivatives = np.vstack([direct[i], *(row[j] * moves[j] for j in sources)])
        add_target(
            wider, np.concatenate([unknowns[i], *(of_beliefs[j] for j in sources)]), derivatives, variances[:, i]
        )

    # The rows of j's own terms hold the derivatives of the sum of Z[j] p[j], since those terms enter only j's log odds.
    of_means = wider[n_weights:size]
    of_first_stage = block_diag(*(move @ design.T for move, design in zip(moves, own, strict=True)))
    tied = np.linalg.lstsq(of_first_stage - of_means[:, size:], of_means[:, :size])[0]
    chain = np.vstack([np.eye(size), tied])
    return chain.T @ wider @ chain
