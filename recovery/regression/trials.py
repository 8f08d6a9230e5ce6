"""The logistic loss of several players, each on a few columns of one design, in one pass over the plays.

The time of a pass goes to reading memory more than to arithmetic. So the plays are taken a block at a time, and every
player uses that block of the design while it is in cache. The formulas are in `recovery.numerics.logistic`.
"""

from typing import NamedTuple, TypeAlias

import numpy as np

from recovery.aliases import Array
from recovery.numerics.compiled import aligned, helper, kernel
from recovery.numerics.logistic import BLOCK, are_equal, link_block

PlayerData: TypeAlias = tuple[Array, Array, Array, Array, float]
"""The design, and one player's offsets, actions, counts and total count."""

Data: TypeAlias = tuple[Array, Array, Array, Array, Array]
"""The same with a row of offsets, a row of actions and a total for every player. All but the totals may be in single
precision (`recovery.regression.workspace`)."""

LOSS_ERROR = 1e-5  # of a refit's mean loss in single precision, at most. One over 1 may err by that share of itself
MAX_HESSIAN_ENTRIES = 2**20
NO_RESIDUALS = np.empty((0, 0))
_NO_ROUGH_RESIDUALS = np.empty((0, 0), np.float32)


class Trials(NamedTuple):
    """Some players' weights, and what `evaluate` found there. Every array has a row for each.

    Attributes
    ----------
    players : (n_rows,) array
    sources, weights : (n_rows, width) arrays
        Columns of the design, and the weights on them.
    is_open : (n_rows, width) array of bool
        The places that are in use. The others have no weight, and get no derivatives.
    is_pending, with_hessian : (n_rows,) arrays of bool
        The rows to evaluate, and those whose Hessian is wanted.
    losses, curvatures, gradients, hessians : arrays
        Means over the plays in which the player was seen. Gradients with no columns are not computed.
    """

    players: Array
    sources: Array
    weights: Array
    is_open: Array
    is_pending: Array
    with_hessian: Array
    losses: Array
    curvatures: Array
    gradients: Array
    hessians: Array

    @classmethod
    def on(cls, players: Array, sources: Array, weights: Array, is_open: Array, with_hessian: bool) -> "Trials":
        """Return trials that are all pending."""
        n_rows, width = sources.shape
        side = width if with_hessian else 0
        return cls(
            players,
            sources,
            weights,
            is_open,
            is_pending=np.ones(n_rows, dtype=bool),
            with_hessian=np.full(n_rows, with_hessian),
            losses=np.zeros(n_rows),
            curvatures=np.zeros(n_rows),
            gradients=np.zeros((n_rows, width)),
            hessians=np.zeros((n_rows, side, side)),
        )

    @classmethod
    def within(cls, players: Array, support: Array, coefficients: Array, with_hessian: bool) -> "Trials":
        """Do the same from a mask of columns and a row of coefficients for each player."""
        sizes = support.sum(axis=1)
        is_open = np.arange(sizes.max(initial=0)) < sizes[:, None]
        sources = np.zeros(is_open.shape, dtype=np.int64)
        weights = np.zeros(is_open.shape)
        sources[is_open] = np.nonzero(support)[1]
        weights[is_open] = coefficients[support]
        return cls.on(players, sources, weights, is_open, with_hessian)


def alone(data: PlayerData, columns: Array, weights: Array, with_hessian: bool) -> tuple[Data, Trials]:
    """Return one player's data and trial, as if they were the only player."""
    design, offset, actions, counts, total = data
    is_open = np.ones((1, len(columns)), dtype=bool)
    trials = Trials.on(np.zeros(1, dtype=np.int64), columns[None].copy(), weights[None].copy(), is_open, with_hessian)
    return (design, offset[None], actions[None], counts, np.array([total])), trials


def batches(rows: Array, support: Array) -> list[Array]:
    """Split some rows, with a mask of columns for each, so that no part's Hessians take much memory."""
    width = support.sum(axis=1).max(initial=1)
    size = max(MAX_HESSIAN_ENTRIES // width**2, 1)
    return [rows[start : start + size] for start in range(0, len(rows), size)]


def evaluate(data: Data, trials: Trials, residuals: Array = NO_RESIDUALS) -> None:
    """Fill in the pending trials. A row that wants no Hessian also fills its row of any ``residuals``.

    Those are the mean loss's derivatives in each play's log odds, and may have either precision.
    """
    n_rows, width = trials.sources.shape
    places = np.empty((n_rows, width + 1), dtype=np.int64)
    dtype = data[0].dtype
    scratch = aligned(7, BLOCK * 8 // dtype.itemsize, dtype=dtype)
    scratch[:4] = 0  # a Hessian's last tile may read rows that it does not use, and denormals there would slow it
    outputs = (residuals, _NO_ROUGH_RESIDUALS) if residuals.dtype == float else (NO_RESIDUALS, residuals)
    _evaluate(data, tuple(trials), outputs, places, scratch)


@kernel
def _evaluate(
    data: Data, trials: tuple[Array, ...], outputs: tuple[Array, Array], places: Array, scratch: Array
) -> None:
    """``outputs`` has the residuals in each precision, so that one compiled form serves both."""
    design, offsets, actions, counts, totals = data
    players, sources, weights, is_open, is_pending, with_hessian, losses, curvatures, gradients, hessians = trials
    exact_residuals, rough_residuals = outputs
    n_rows, width = sources.shape
    for row in range(n_rows):  # list the open places, and put their number last
        k = 0
        for a in range(width if is_pending[row] else 0):
            if is_open[row, a]:
                places[row, k] = a
                k += 1
            for b in range(width if with_hessian[row] else 0):
                hessians[row, a, b] = 0.0
        places[row, width] = k
        if is_pending[row]:
            losses[row] = curvatures[row] = 0.0
            gradients[row] = 0.0

    for start in range(0, len(counts), scratch.shape[1]):
        start = max(start, 0)  # see `recovery.numerics.compiled`
        stop = min(start + scratch.shape[1], len(counts))
        size = stop - start
        log_odds, curvature, residual = scratch[4, :size], scratch[5, :size], scratch[6, :size]
        frequencies = counts[start:stop]
        is_uniform = are_equal(frequencies)
        is_held_out = is_uniform and frequencies[0] == 0
        for m in range(size):
            residual[m] = 0
        for row in range(n_rows):
            if not is_pending[row]:
                continue
            i = players[row]
            share = 1 / totals[i]
            if not is_held_out:
                own = places[row, : places[row, width]]
                for m in range(size):
                    log_odds[m] = offsets[i, start + m]
                _add_sources(design, sources[row], own, start, weights[row], log_odds)
                loss, summed = link_block(
                    log_odds, actions[i, start:stop], frequencies, is_uniform, residual, curvature
                )
                losses[row] += share * loss
                curvatures[row] += share * summed
                if gradients.size:
                    _add_gradient(design, sources[row], own, start, residual, share, gradients[row])
                if with_hessian[row]:
                    _add_hessian(design, sources[row], own, start, curvature, share, scratch, hessians[row])
            rounded = design.dtype.type(share)
            for m in range(size if len(exact_residuals) and not with_hessian[row] else 0):
                exact_residuals[row, start + m] = rounded * residual[m]
            for m in range(size if len(rough_residuals) and not with_hessian[row] else 0):
                rough_residuals[row, start + m] = rounded * residual[m]

    for row in range(n_rows):
        for a in range(width if is_pending[row] and with_hessian[row] else 0):
            for b in range(a):
                hessians[row, b, a] = hessians[row, a, b]


@helper
def _source(sources: Array, places: Array, a: int) -> int:
    """Return the a-th open source. They are taken several at a time, so the last one may stand in."""
    return sources[places[min(a, len(places) - 1)]]


@helper
def _four_sources(sources: Array, places: Array, a: int) -> tuple[int, int, int, int]:
    return (
        _source(sources, places, a),
        _source(sources, places, a + 1),
        _source(sources, places, a + 2),
        _source(sources, places, a + 3),
    )


@helper
def _add_sources(design: Array, sources: Array, places: Array, start: int, weights: Array, log_odds: Array) -> None:
    """Add the sources' part of a block's log odds."""
    start = max(start, 0)
    k = len(places)
    rounded = design.dtype.type
    for a in range(0, k, 4):
        j0, j1, j2, j3 = _four_sources(sources, places, a)
        w0 = rounded(weights[places[a]])
        w1 = rounded(weights[places[a + 1]] if a + 1 < k else 0.0)
        w2 = rounded(weights[places[a + 2]] if a + 2 < k else 0.0)
        w3 = rounded(weights[places[a + 3]] if a + 3 < k else 0.0)
        for m in range(len(log_odds)):
            play = start + m
            log_odds[m] += w0 * design[j0, play] + w1 * design[j1, play] + w2 * design[j2, play] + w3 * design[j3, play]


@helper
def _add_gradient(
    design: Array, sources: Array, places: Array, start: int, residual: Array, share: float, gradient: Array
) -> None:
    """Add a block's part of the gradient."""
    start = max(start, 0)
    for a in range(0, len(places), 4):
        j0, j1, j2, j3 = _four_sources(sources, places, a)
        s0 = s1 = s2 = s3 = design.dtype.type(0)
        for m in range(len(residual)):
            s0 += design[j0, start + m] * residual[m]
            s1 += design[j1, start + m] * residual[m]
            s2 += design[j2, start + m] * residual[m]
            s3 += design[j3, start + m] * residual[m]
        sums = s0, s1, s2, s3
        for b in range(min(4, len(places) - a)):
            gradient[places[a + b]] += share * sums[b]


@helper
def _add_hessian(
    design: Array,
    sources: Array,
    places: Array,
    start: int,
    curvature: Array,
    share: float,
    scaled: Array,
    hessian: Array,
) -> None:
    """Add a block's part of the lower triangle, in tiles of 4 by 2 that fit the registers. ``scaled`` is space."""
    start = max(start, 0)
    k = len(places)
    for a in range(0, k, 4):
        n_rows = min(4, k - a)
        for row in range(n_rows):
            j = _source(sources, places, a + row)
            for m in range(len(curvature)):
                scaled[row, m] = design[j, start + m] * curvature[m]
        for b in range(0, a + n_rows, 2):
            j0, j1 = _source(sources, places, b), _source(sources, places, b + 1)
            s00 = s10 = s20 = s30 = s01 = s11 = s21 = s31 = design.dtype.type(0)
            for m in range(len(curvature)):
                y0, y1 = design[j0, start + m], design[j1, start + m]
                s00 += scaled[0, m] * y0
                s10 += scaled[1, m] * y0
                s20 += scaled[2, m] * y0
                s30 += scaled[3, m] * y0
                s01 += scaled[0, m] * y1
                s11 += scaled[1, m] * y1
                s21 += scaled[2, m] * y1
                s31 += scaled[3, m] * y1
            tile = (s00, s01), (s10, s11), (s20, s21), (s30, s31)
            for row in range(n_rows):
                hessian[places[a + row], places[b]] += share * tile[row][0]
                if b + 1 < k:
                    hessian[places[a + row], places[b + 1]] += share * tile[row][1]
