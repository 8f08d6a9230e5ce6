"""The loss of `problem` and its gradients, in one pass over the plays. For each block of them,

    z = coefficients @ features        phi = expit(z)        eta = a - b * z + mixing @ phi

and with r the loss's derivative in eta, its derivative in z is ``(mixing.T @ r) * phi (1 - phi) - b * r``.
"""

import numpy as np

from recovery.aliases import Array
from recovery.numerics.compiled import PADDING, aligned, kernel
from recovery.numerics.logistic import are_equal, chance, link_block
from recovery.numerics.products import add_combinations, add_inner_products, padded

BLOCK = 256  # plays at a time


def loss_gradients(
    of_types: Array, mixing: Array, own_terms: Array, features: Array, actions: Array, shares: Array
) -> tuple[float, Array, Array, Array]:
    """Return the loss, and its gradients in the types' coefficients, in ``mixing``, and in each player's (a, b, c)."""
    n = len(actions)
    matrices = padded(of_types), padded(mixing), padded(mixing.T), own_terms
    n_rows = len(matrices[0])
    gradients = np.zeros((n_rows, len(features))), np.zeros((n_rows, n_rows)), np.zeros((n, 2))
    scratch = aligned(5, n_rows, BLOCK + PADDING)
    scratch[:] = 0.0
    loss = _add_gradients(matrices, features, actions, shares, gradients, scratch)
    in_types, in_mixing, in_a_and_b = gradients
    in_mixing = in_mixing[:n, :n]
    return loss, in_types[:n], in_mixing, np.column_stack([in_a_and_b, in_mixing.diagonal()])


@kernel
def _add_gradients(
    matrices: tuple[Array, ...],
    features: Array,
    actions: Array,
    shares: Array,
    gradients: tuple[Array, ...],
    scratch: Array,
) -> float:
    of_types, mixing, transposed, own_terms = matrices
    in_types, in_mixing, in_terms = gradients
    types = scratch[0]
    first = scratch[1]
    log_odds = scratch[2]
    residual = scratch[3]
    back = scratch[4]  # the loss's derivative in phi, and then in the type
    zero = int(np.int64(0))  # for a literal 0, Numba would compile the products once more
    loss = 0.0
    for start in range(0, len(shares), BLOCK):
        stop = min(start + BLOCK, len(shares))
        size = stop - start
        add_combinations(of_types, features, start, size, types)
        for i in range(len(actions)):
            a, b = own_terms[i, 0], own_terms[i, 1]
            for m in range(size):
                first[i, m] = chance(types[i, m])
                log_odds[i, m] = a - b * types[i, m]
        add_combinations(mixing, first, zero, size, log_odds)
        counts = shares[start:stop]
        is_uniform = are_equal(counts)
        for i in range(len(actions)):
            unused = back[i, :size]  # for the curvatures
            loss += link_block(log_odds[i, :size], actions[i, start:stop], counts, is_uniform, residual[i], unused)[0]
            for m in range(size):
                back[i, m] = 0.0
        add_inner_products(residual, first, zero, size, in_mixing)
        add_combinations(transposed, residual, zero, size, back)
        for i in range(len(actions)):
            b = own_terms[i, 1]
            in_a = in_b = 0.0
            for m in range(size):
                back[i, m] = back[i, m] * first[i, m] * (1 - first[i, m]) - b * residual[i, m]
                in_a += residual[i, m]
                in_b -= residual[i, m] * types[i, m]
                types[i, m] = 0.0  # for the next block
            in_terms[i, 0] += in_a
            in_terms[i, 1] += in_b
        add_inner_products(back, features, start, size, in_types)
    return loss
