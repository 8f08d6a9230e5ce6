"""Best-subset search on a quadratic model of the deviance. With information I and score s, it minimises

    w'I w - 2 s'w + (the sum of the costs of the coordinates of w that are not zero)

The bordered matrix ``[[I, s], [s', 0]]`` is kept swept on the coordinates in use (Goodnight, 1979). Its border then
holds their estimates. To add or drop a coordinate changes the least value of the quadratic
by ``-border ** 2 / diagonal``, so a move is priced without any refit. Tabu search
(Glover, 1989) leads out of local minima. A coordinate may be held to one sign: it is then added only with that sign,
and dropped if it loses it.
"""

from typing import NamedTuple

import numpy as np

from recovery.aliases import Array
from recovery.numerics.compiled import LANES, helper, kernel
from recovery.numerics.matrices import exceeds

COLLINEAR = 1e-9  # the share of a coordinate's information that must be its own, for it to be added
MIN_GAIN = 1e-4  # the least improvement that counts, where a usual coordinate costs 1
PATIENCE = 100  # moves with no new best before giving up; 40 already found nearly every optimum in trials
TENURE = 5  # moves for which a changed coordinate is tabu, or half the number of coordinates if that is fewer


class Table(NamedTuple):
    """The bordered matrix as it is swept, and the rules for its coordinates.

    A row of ``matrix``, and each vector, is padded to a multiple of `LANES` with coordinates that can never be added.
    """

    matrix: Array  # the information, and then the border as a last row
    pivots: Array  # its diagonal
    inside: Array
    charges: Array  # the change in the cost from toggling each coordinate
    signs: Array  # the sign that each must have, or 0 for either
    min_pivots: Array  # the least with which each may be added


@helper
def _sweep(table: Table, j: int) -> float:
    """Move coordinate j into or out of the model, and return the change in the objective."""
    matrix = table.matrix
    k = len(matrix) - 1
    pivot_row = matrix[j]
    pivot = pivot_row[j]
    change = table.charges[j] - matrix[k, j] ** 2 / pivot
    for a in range(k + 1):
        if a != j:
            row = matrix[a]
            entry = row[j]
            ratio = entry / pivot
            for b in range(len(row)):
                row[b] -= ratio * pivot_row[b]
            row[j] = entry / abs(pivot)
    for b in range(len(pivot_row)):
        pivot_row[b] /= abs(pivot)
    pivot_row[j] = -1 / pivot
    for a in range(k):
        table.pivots[a] = matrix[a, a]
    table.inside[j] = not table.inside[j]
    table.charges[j] = -table.charges[j]
    return change


@helper
def _some_pair_gains(table: Table, gain: float) -> bool:
    """Tell whether toggling some two coordinates could lower the objective by more than ``gain``.

    The answer is nearly always no. This loop has no branch and no division, so it says that far sooner than
    `_best_move` would.
    """
    k = len(table.matrix) - 1
    n_gaining = 0
    for a in range(k):
        first = a // LANES * LANES
        row = table.matrix[a, first:]
        borders = table.matrix[k, first:]
        pivots = table.pivots[first:]
        charges = table.charges[first:]
        border = table.matrix[k, a]
        pivot = table.pivots[a]
        needed = table.charges[a] + gain
        for b in range(len(row)):
            determinant = pivot * pivots[b] - row[b] ** 2
            fall = pivots[b] * border**2 + borders[b] * (pivot * borders[b] - 2 * border * row[b])  # times that
            n_gaining += (((needed + charges[b]) * determinant - fall) * determinant < 0) & (b != a - first)
    return n_gaining > 0


@helper
def _is_listed_elsewhere(a: int, b: int, inside: Array) -> bool:
    """Tell whether (a, b) is no pair, or repeats (b, a). A swap is listed with its dropped coordinate first."""
    return b == a or (inside[b] == inside[a] and b < a) or (inside[b] and not inside[a])


@helper
def _best_move(table: Table, last_changed: Array, latest: int, pairs: bool) -> tuple[float, int, int]:
    """Return the best change in the objective from toggling one coordinate or, with ``pairs``, two.

    Also return those coordinates, with -1 for none. Toggling two covers swaps. A coordinate that changed after the move
    ``latest`` is left alone.
    """
    matrix, pivots, inside, charges, signs, min_pivots = table
    k = len(matrix) - 1
    borders = matrix[k]
    best = np.inf
    first = second = -1
    for a in range(k):
        is_open = inside[a] | ((pivots[a] > min_pivots[a]) & (signs[a] * borders[a] >= 0))
        if not is_open or last_changed[a] > latest:
            continue
        alone = charges[a] - borders[a] ** 2 / pivots[a]
        if alone < best:
            best = alone
            first = a
            second = -1
        for b in range(k if pairs else 0):
            if _is_listed_elsewhere(a, b, inside):
                continue
            # These are b's entries as they would be after sweeping a.
            ratio = matrix[a, b] / pivots[a]
            border = borders[b] - ratio * borders[a]
            pivot = pivots[b] - ratio * matrix[a, b]
            if inside[b] or (pivot > min_pivots[b] and signs[b] * border >= 0):
                both = alone + charges[b] - border**2 / pivot
                if both < best - MIN_GAIN:
                    best = both
                    first = a
                    second = b
    return best, first, second


def best_subset(
    information: Array,
    score: Array,
    start: Array,
    patience: int,
    costs: Array | None = None,
    signs: Array | None = None,
) -> tuple[Array, Array]:
    """Return the best mask of coordinates that a search from the mask ``start`` finds, and w on them.

    Each move is the first of these that applies:

    1. Add or drop one coordinate, if that gives a new best.
    2. Toggle two, if that gives a new best.
    3. Make the best single change that undoes no recent one, even if it goes uphill.

    The search stops after ``patience`` moves with no new best, or before the first uphill one if `is_best` proves that
    there is nothing to find. By default each coordinate costs 1, and may have either sign.
    """
    costs = np.ones(len(score)) if costs is None else costs
    signs = np.zeros(len(score)) if signs is None else signs.astype(float)
    information = np.ascontiguousarray(information)
    chosen, weights = _search(information, score, start, 0, costs, signs)
    if not patience or is_best(information, score - information @ weights, weights, costs):
        return chosen, weights
    return _search(information, score, start, patience, costs, signs)


def is_best(information: Array, slopes: Array, weights: Array, costs: Array) -> bool:
    """Try to prove that no subset beats that of ``weights``, its own optimum, where ``slopes`` is ``s - I w``.

    Let u be any change in w. To add j gains ``2 slopes[j] u[j] - cost``, which is at most ``d[j] u[j] ** 2`` for
    ``d[j] = slopes[j] ** 2 / cost``. To drop j gains its cost, which is that for ``d[j] = cost / w[j] ** 2``. So the
    objective rises by at least ``u'(I - diag(d))u``, and it is enough that this matrix has a Cholesky factor.
    """
    with np.errstate(all="ignore"):
        bounds = np.where(weights == 0, slopes**2 / costs, costs / weights**2)
    return bool(np.isfinite(bounds).all() and exceeds(information, bounds))


@helper
def _table(information: Array, score: Array, costs: Array, signs: Array) -> Table:
    k = len(score)
    width = (k + LANES - 1) // LANES * LANES
    matrix = np.zeros((k + 1, width))
    table = Table(matrix, np.zeros(width), np.zeros(width, np.bool_), np.zeros(width), np.zeros(width), np.zeros(width))
    for a in range(k):
        for b in range(k):
            matrix[a, b] = information[a, b]
        matrix[k, a] = score[a]
        table.pivots[a] = information[a, a]
        table.charges[a] = costs[a]
        table.signs[a] = signs[a]
        table.min_pivots[a] = COLLINEAR * information[a, a] + 1e-100
    return table


@kernel
def _search(
    information: Array, score: Array, start: Array, patience: int, costs: Array, signs: Array
) -> tuple[Array, Array]:
    k = len(score)
    table = _table(information, score, costs, signs)
    borders = table.matrix[k]
    last_changed = np.full(k, -TENURE - 1)
    chosen = start.copy()
    weights = np.zeros(k)
    value = 0.0
    for a in range(k):
        if chosen[a] and table.pivots[a] > table.min_pivots[a]:
            value += _sweep(table, a)

    in_pairs = k >= 0  # not a literal True, for which Numba would compile `_best_move` once more
    singly = not in_pairs
    best = np.inf
    moves_since_best = 0
    promised = False
    for move in range(100 * (k + patience)):  # a bound against cycling by rounding error
        has_dropped = True
        while has_dropped:  # coordinates whose estimates have a barred sign
            has_dropped = False
            for a in range(k):
                if table.inside[a] and table.signs[a] * borders[a] < 0:
                    value += _sweep(table, a)
                    last_changed[a] = move
                    has_dropped = True
                    break
        moves_since_best += 1
        if value < best - MIN_GAIN:
            best = value
            moves_since_best = 0
            for a in range(k):
                chosen[a] = table.inside[a]
                weights[a] = borders[a] * table.inside[a]

        # A move can promise a new best, and then cost another coordinate its sign. To make it again would be a cycle.
        misled = promised and moves_since_best > 0
        needed = value - best + MIN_GAIN
        change, first, second = _best_move(table, last_changed, move, singly)
        if not change < -needed and _some_pair_gains(table, needed):
            change, first, second = _best_move(table, last_changed, move, in_pairs)
        promised = change < -needed and not misled
        if not promised:
            change, first, second = _best_move(table, last_changed, move - 1 - min(TENURE, k // 2), singly)
            if moves_since_best >= patience or first < 0:
                break
        for a in (first, second):
            if a >= 0:
                value += _sweep(table, a)
                last_changed[a] = move
    return chosen, weights
