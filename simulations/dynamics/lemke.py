"""A Nash equilibrium by the algorithm of Lemke (1965).

Payoffs are sums over pairs, so an equilibrium solves a linear complementarity problem. With positive costs C, the
unknowns u are the strategies x and each player's least cost v, and their slacks w are ``C x - v`` and ``sum(x) - 1``:

    w = M u + b + t d,    u >= 0,    w >= 0,    u . w = 0

The covering vector d comes from a belief about everyone's play. The artificial variable t is zero at an equilibrium.

1. Start with the slacks in the basis, and bring t in at the least value that leaves none of them negative.
2. Bring in the complement of the variable that has just left. The minimum ratio test says which leaves next.
3. Repeat step 2 until t leaves.

Ties in the ratio test are broken lexicographically (Cottle, Pang and Stone, 1992), so a degenerate game cannot make the
path cycle. But in a dense game its length grows exponentially with the players, so a large game gets a short
try, or none.
"""

import numpy as np
from scipy.linalg.blas import dger

from recovery.aliases import Array
from simulations.dynamics.stage import Stage

PIVOTS = 25  # for each variable, before a path is given up
MAX_WORK = 100_000_000  # the same, in pivots times the square of the number of variables
MIN_PIVOT = 1e-11  # a smaller entry of the tableau counts as zero
TIE = 1e-10  # between two ratios
MAX_EXCESS = 3  # an action that costs this many payoff scales over the cheapest is never used, whatever it costs
BASE_COST = 2  # scaled weights are at most 1 in size, so this makes every cost positive


def follow_path(stage: Stage, start: Array) -> Array | None:
    """Return the Nash equilibrium at the end of the path from a belief about everyone's play, if it is reached."""
    n, n_actions = start.shape
    size = start.size + n
    max_pivots = min(PIVOTS * size, MAX_WORK // size**2)
    if max_pivots < 2 * size:
        return None
    scales = stage.scales[:, None]
    sums = np.kron(np.eye(n), np.ones(n_actions))  # adds up each player's strategy
    excess = ((stage.types - stage.types.min(axis=1, keepdims=True)) / scales).clip(max=MAX_EXCESS)
    own_costs = excess.reshape(-1, 1) * (sums.T @ sums)
    costs = BASE_COST + own_costs - np.kron(stage.weights / scales, np.eye(n_actions))
    solution = _lemke(
        matrix=np.block([[costs, -sums.T], [sums, np.zeros((n, n))]]),
        offset=np.r_[np.zeros(start.size), -np.ones(n)],
        covering=np.r_[costs @ start.ravel(), np.ones(n)],
        max_pivots=max_pivots,
    )
    if solution is None:
        return None
    return solution[: start.size].reshape(start.shape)


def _lemke(matrix: Array, offset: Array, covering: Array, max_pivots: int) -> Array | None:
    """Return u, given M, b and d. Return None if the path ends in a ray, or is too long."""
    size = len(offset)
    tableau = np.c_[np.eye(size), -matrix, -covering, offset]  # the columns are w, u, t and the right-hand side
    tableau = np.asfortranarray(tableau)  # so that BLAS updates it in place
    artificial = 2 * size
    basis = np.arange(size)
    row = _least_ratio(tableau, np.arange(size), covering)
    entering = artificial
    for _ in range(max_pivots):
        pivot_row = tableau[row] / tableau[row, entering]
        tableau = dger(-1.0, tableau[:, entering].copy(), pivot_row, a=tableau, overwrite_a=True)
        tableau[row] = pivot_row
        leaving = basis[row]
        basis[row] = entering
        if leaving == artificial:
            values = np.zeros(2 * size)
            values[basis] = tableau[:, -1]
            return values[size:]

        entering = (leaving + size) % (2 * size)
        blocking = np.flatnonzero(tableau[:, entering] > MIN_PIVOT)
        if not blocking.size:
            return None
        row = _least_ratio(tableau, blocking, tableau[:, entering])
    return None


def _least_ratio(tableau: Array, rows: Array, divisors: Array) -> int:
    """Return the one of some rows with the least ratio: of the right-hand side, and then of the basis's inverse."""
    for column in range(-1, len(tableau)):
        ratios = tableau[rows, column] / divisors[rows]
        rows = rows[ratios <= ratios.min() + TIE]
        if len(rows) == 1:
            break
    return int(rows[0])
