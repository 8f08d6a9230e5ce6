"""A forest of extremely randomised regression trees with many outputs (Geurts, Ernst and Wehenkel, 2006).

Each tree grows on a bootstrap resample. A node tries some features, each at a threshold drawn uniformly over its range
there, and keeps the split that most lowers the squared error. This is scikit-learn's ``ExtraTreesRegressor``, to which
a test holds it. That one adds up the outputs one at a time, which with a column for each player is most of an audit.
"""

import numpy as np

from recovery.aliases import Array
from recovery.numerics.compiled import helper, in_whole_lanes, kernel

N_TREES = 100
MIN_LEAF = 3  # distinct rows
TRIED_SHARE = 0.4  # of the features, at each node
LEVELS = 2**30  # features are rounded to whole numbers up to this, whose range a compiled loop finds much faster


def out_of_bag(inputs: Array, targets: Array, rng: np.random.Generator) -> Array:
    """Fit to the first rows of ``inputs``, one for each row of ``targets``.

    Return a prediction for every row, from the trees that did not see it.
    """
    n_known, n_outputs = targets.shape
    lowest = inputs.min(axis=0)
    spread = np.maximum(inputs.max(axis=0) - lowest, 1e-300)
    features = np.ascontiguousarray(((inputs - lowest) / spread * LEVELS).T, np.int32)
    centre = targets.mean(axis=0)
    padded = np.zeros((n_known, in_whole_lanes(n_outputs)), np.float32)
    padded[:, :n_outputs] = targets - centre
    n_tried = max(int(TRIED_SHARE * len(features)), 1)

    sums = np.zeros((len(inputs), padded.shape[1]), np.float32)
    n_votes = np.zeros(len(inputs))
    for _ in range(N_TREES):
        counts = np.bincount(rng.integers(n_known, size=n_known), minlength=len(inputs))
        n_votes += counts == 0
        rows, others = (np.flatnonzero(kept).astype(np.uint32) for kept in (counts, counts == 0))
        uniforms = rng.random(((len(rows) // MIN_LEAF + 1) * n_tried, 2), np.float32)
        weights = counts[:n_known].astype(np.float32)
        space = (
            np.empty((len(rows), 4), np.int64),
            np.arange(len(features)),
            np.empty(len(rows), np.uint32),
            np.empty(len(rows), np.int32),
            np.empty((2, padded.shape[1]), np.float32),
        )
        _grow(features, padded, weights, rows, others, n_tried, uniforms, space, sums)
    return centre + sums[:, :n_outputs] / np.maximum(n_votes, 1)[:, None]


@kernel
def _grow(
    features: Array,
    targets: Array,
    weights: Array,
    rows: Array,
    others: Array,
    n_tried: int,
    uniforms: Array,
    space: tuple[Array, ...],
    sums: Array,
) -> None:
    """Grow one tree on some rows with their ``weights``, and add its predictions for the others.

    The tree is never stored. A node is a span of ``rows`` and a span of ``others``, and a split sorts both in two.
    """
    nodes, order, side, values, totals = space
    total = totals[0]
    part = totals[1]
    nodes[0, 0], nodes[0, 1], nodes[0, 2], nodes[0, 3] = 0, len(rows), 0, len(others)
    n_waiting = 1
    n_drawn = 0
    while n_waiting:
        n_waiting -= 1
        start, stop, first, last = nodes[n_waiting, 0], nodes[n_waiting, 1], nodes[n_waiting, 2], nodes[n_waiting, 3]
        if first == last:  # there is nothing to predict here
            continue
        own = rows[start:stop]
        weight = _add_up(targets, weights, own, len(own), total)

        best_gain = 0.0
        best_feature = -1
        best_threshold = features[0, 0]
        has_varied = False
        for k in range(len(order) if len(own) >= 2 * MIN_LEAF else 0):
            if k >= n_tried and has_varied:
                break
            n_drawn = n_drawn + 1 if n_drawn + 1 < len(uniforms) else 0
            pick = min(k + int(uniforms[n_drawn, 0] * (len(order) - k)), len(order) - 1)
            order[k], order[pick] = order[pick], order[k]
            low, high = _gather(features, order[k], own, values)
            has_varied |= high > low
            threshold = np.int32(low + (high - low) * np.float64(uniforms[n_drawn, 1]))
            n_side = _smaller_side(values, threshold, own, side)
            if n_side < MIN_LEAF:
                continue
            side_weight = _add_up(targets, weights, side, n_side, part)
            share = np.float32(side_weight / weight)
            squares = np.float32(0)
            for j in range(len(total)):
                squares += (part[j] - share * total[j]) ** 2
            gain = float(squares) / (side_weight * (weight - side_weight))
            if gain >= best_gain:
                best_gain = gain
                best_feature = order[k]
                best_threshold = threshold

        if best_feature < 0:
            scale = np.float32(1 / weight)
            for place in range(first, last):
                predicted = sums[others[place]]
                for j in range(len(total)):
                    predicted[j] += scale * total[j]
            continue
        middle = start + _partition(features[best_feature], best_threshold, own)
        between = first + _partition(features[best_feature], best_threshold, others[first:last])
        for node in ((start, middle, first, between), (middle, stop, between, last)):
            for j in range(4):
                nodes[n_waiting, j] = node[j]
            n_waiting += 1


@helper
def _add_up(targets: Array, weights: Array, rows: Array, n_rows: int, total: Array) -> float:
    """Write the sum of the targets in the first few of some rows, and return their weight."""
    weight = 0.0
    for j in range(len(total)):
        total[j] = 0
    last = n_rows - 1
    for place in range(0, n_rows, 4):  # four at a time, and where they run out the last stands in with no weight
        r0, r1, r2, r3 = rows[place], rows[min(place + 1, last)], rows[min(place + 2, last)], rows[min(place + 3, last)]
        w0 = weights[r0]
        w1 = weights[r1] * np.float32(place + 1 <= last)
        w2 = weights[r2] * np.float32(place + 2 <= last)
        w3 = weights[r3] * np.float32(place + 3 <= last)
        weight += w0 + w1 + w2 + w3
        for j in range(len(total)):
            total[j] += w0 * targets[r0, j] + w1 * targets[r1, j] + w2 * targets[r2, j] + w3 * targets[r3, j]
    return weight


@helper
def _gather(features: Array, k: int, rows: Array, values: Array) -> tuple[int, int]:
    """Write some rows' values, and return the least and the greatest."""
    low = high = features[k, rows[0]]
    for place in range(len(rows)):
        value = features[k, rows[place]]
        values[place] = value
        low = min(low, value)
        high = max(high, value)
    return low, high


@helper
def _smaller_side(values: Array, threshold: np.int32, rows: Array, side: Array) -> int:
    """List the rows on whichever side of a threshold has fewer, and return their number."""
    n_below = 0
    for place in range(len(rows)):
        n_below += values[place] <= threshold
    wants_below = 2 * n_below <= len(rows)
    n_listed = 0
    for place in range(len(rows)):
        side[np.uint64(n_listed)] = rows[place]  # the next one overwrites it unless it is wanted, which needs no branch
        n_listed += (values[place] <= threshold) == wants_below
    return n_listed


@helper
def _partition(feature: Array, threshold: np.int32, rows: Array) -> int:
    """Put first the rows that are not over a threshold, and return their number."""
    n_below = 0
    for place in range(len(rows)):
        row = rows[place]
        rows[place] = rows[n_below]
        rows[n_below] = row
        n_below += feature[row] <= threshold
    return n_below
