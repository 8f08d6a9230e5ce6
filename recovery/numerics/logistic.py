"""The logistic loss and its derivatives in the log odds, fused and vectorised.

For log odds ``eta = offset + w'x``, probability ``p = expit(eta)`` and action a, one play adds

    loss = log(1 + exp(eta)) - a * eta        gradient = (p - a) x        Hessian = p (1 - p) x x'

``p - a`` is called the residual, and ``p (1 - p)`` the curvature. Everything is computed from the *lesser chance*
``q = expit(-|eta|)``, which cannot overflow and is accurate in both tails. It gets a loop of its own, since a processor
overlaps the turns of two short loops better than those of a long one.

These kernels restate ``recovery.games.one_shot`` for speed, and tests hold them to it.
"""

from typing import Any

import numpy as np
from numpy.polynomial import Chebyshev, Polynomial

from recovery.aliases import Array
from recovery.numerics.compiled import by_precision, helper, kernel

BLOCK = 512  # plays at a time: few enough to stay in cache, and for a product of chances over 1/2 not to underflow

_LOG_2 = 0.6931471805599453
_LOG2_E = 1.4426950408889634
_EXPONENT_OF_ONE = 2.0**52 + 1023  # a float of this size holds a whole number in its last bits
_PADE_EVEN = 1.0, 5 / 44, 1 / 792, 1 / 665280  # the terms of P, where P(x) / P(-x) is Pade's approximant to exp(x)
_PADE_ODD = 1 / 2, 1 / 66, 1 / 15840
_ATANH_SERIES = tuple(2 / k for k in range(1, 32, 2))

# In single precision
_ZERO = np.float32(0)
_ONE = np.float32(1)
_LARGEST = np.float32(30)  # log odds. Beyond them nothing changes, and products stay clear of denormals
_ROUGH_LOG_2 = np.float32(_LOG_2)
_ROUGH_LOG2_E = np.float32(_LOG2_E)
_ROUGH_EXPONENT_OF_ONE = np.float32(2**23 + 127)
_ROUGH_PADE = tuple(map(np.float32, (1 / 2, 1 / 10, 1 / 120)))
_LOG_OVER_CHANCE = Chebyshev.interpolate(lambda q: -np.log1p(-q) / q, 7, domain=(0, 0.5))
_ROUGH_LOG_SERIES = tuple(map(np.float32, _LOG_OVER_CHANCE.convert(kind=Polynomial).coef))


@helper
def _polynomial(coefficients: tuple[Any, ...], x: Any) -> Any:
    """Run Horner's rule on the even and the odd terms side by side, which halves its latency."""
    even, odd = coefficients[-2], coefficients[-1]
    square = x * x
    for k in range(len(coefficients) - 4, -1, -2):
        even = even * square + coefficients[k]
        odd = odd * square + coefficients[k + 1]
    return even + odd * x


@helper
def _decay_fraction(x: float) -> tuple[float, float]:
    """Return a numerator and a denominator of ``exp(-|x|)``. The C library's exp would keep a loop from vectorising.

    With k the nearest whole number to ``|x| / log 2``, it is ``2 ** -k`` times the exponential of what is left, which
    Pade's approximant has to rounding error. That power of two is written straight into a float's exponent bits.
    """
    x = abs(x)
    x = x if x < 200.0 else 200.0  # far below rounding error, and products stay clear of denormals
    halvings = np.rint(x * _LOG2_E)
    rest = halvings * _LOG_2 - x
    square = rest * rest
    even = _PADE_EVEN[0] + square * (_PADE_EVEN[1] + square * (_PADE_EVEN[2] + square * _PADE_EVEN[3]))
    odd = rest * (_PADE_ODD[0] + square * (_PADE_ODD[1] + square * _PADE_ODD[2]))
    exponent = np.float64(_EXPONENT_OF_ONE - halvings).view(np.int64)
    power_of_two = np.int64(exponent << 52).view(np.float64)
    return (even + odd) * power_of_two, even - odd


@helper
def _rough_decay_fraction(x: Any) -> tuple[Any, Any]:
    """Restate that in single precision, with fewer terms."""
    x = abs(x)
    x = x if x < _LARGEST else _LARGEST
    halvings = np.rint(x * _ROUGH_LOG2_E)
    rest = halvings * _ROUGH_LOG_2 - x
    square = rest * rest
    even = _ONE + square * _ROUGH_PADE[1]
    odd = rest * (_ROUGH_PADE[0] + square * _ROUGH_PADE[2])
    exponent = np.float32(_ROUGH_EXPONENT_OF_ONE - halvings).view(np.int32)
    power_of_two = np.int32(exponent << 23).view(np.float32)
    return (even + odd) * power_of_two, even - odd


_fraction = by_precision(_decay_fraction, _rough_decay_fraction)


@helper
def decay(x: float) -> float:
    """Return ``exp(-|x|)``, or ``exp(-200)`` if that is more."""
    above, below = _decay_fraction(x)
    return above / below


@helper
def long_decay(x: float) -> float:
    """Return ``exp(-|x|)`` down to where it underflows, with a few more errors of rounding."""
    root = decay(x / 4)
    return (root * root) * (root * root)


@helper
def lesser_chance(x: Any) -> Any:
    """Return ``expit(-|x|)``, in the precision of x."""
    above, below = _fraction(x)
    return above / (above + below)


@helper
def chance(x: Any) -> Any:
    """Return ``expit(x)``, in the precision of x."""
    above, below = _fraction(x)
    return (below if x >= _ZERO else above) / (above + below)


@kernel
def logistic(values: Array, out: Array) -> None:
    """Write the logistic function of one vector into another."""
    for m in range(len(values)):
        out[m] = chance(values[m])


@kernel
def to_variances(log_odds: Array) -> None:
    """Turn a vector of log odds into ``p (1 - p)``."""
    for m in range(len(log_odds)):
        lesser = lesser_chance(log_odds[m])
        log_odds[m] = lesser * (1.0 - lesser)


def expit(values: Array) -> Array:
    """Return the logistic function of an array. It is several times as fast as NumPy's exponential."""
    values = np.ascontiguousarray(values, dtype=float)
    out = np.empty(values.shape)
    logistic(values.ravel(), out.ravel())
    return out


@helper
def are_equal(counts: Array) -> bool:
    """Tell whether some plays all have one frequency."""
    unequal = 0
    for m in range(len(counts)):
        unequal += counts[m] != counts[0]
    return unequal == 0


@helper
def _play(eta: Any, lesser: Any, action: Any, count: Any) -> tuple[Any, Any, Any, Any]:
    """Return a play's count, which is zero if unseen, its residual and curvature, and all its loss but a logarithm."""
    is_seen = action == action  # only NaN differs from itself
    action = action if is_seen else _ZERO
    count = count if is_seen else _ZERO
    against = _ONE - action if eta >= _ZERO else action  # the share of the less likely action
    gap = count * (against - lesser)
    return count, gap if eta >= _ZERO else -gap, count * lesser * (_ONE - lesser), count * against * abs(eta)


@helper
def _exact_link(
    log_odds: Array, actions: Array, counts: Array, is_uniform: bool, residual: Array, curvature: Array
) -> tuple[float, float]:
    for m in range(len(log_odds)):
        residual[m] = lesser_chance(log_odds[m])
    loss = 0.0
    for m in range(0 if is_uniform else len(log_odds)):
        ratio = residual[m] / (2 - residual[m])  # -log(1 - q) is 2 atanh of this
        loss += (counts[m] if actions[m] == actions[m] else 0.0) * ratio * _polynomial(_ATANH_SERIES, ratio * ratio)
    summed = 0.0
    product = 1.0  # with equal counts, the logarithms are one logarithm of this
    for m in range(len(log_odds)):
        lesser = residual[m]
        action = np.float64(actions[m])
        _, residual[m], bend, linear = _play(log_odds[m], lesser, action, counts[m])
        curvature[m] = bend
        summed += bend
        loss += linear
        product *= 1 - lesser if action == action else 1.0
    return loss - counts[0] * np.log(product) if is_uniform else loss, summed


@helper
def _rough_link(
    log_odds: Array, actions: Array, counts: Array, is_uniform: bool, residual: Array, curvature: Array
) -> tuple[Any, Any]:
    for m in range(len(log_odds)):
        residual[m] = lesser_chance(log_odds[m])
    loss = summed = _ZERO
    for m in range(len(log_odds)):
        lesser = residual[m]
        count, residual[m], bend, linear = _play(log_odds[m], lesser, actions[m], counts[m])
        curvature[m] = bend
        summed += bend
        loss += linear + count * lesser * _polynomial(_ROUGH_LOG_SERIES, lesser)
    return loss, summed


link_block = by_precision(_exact_link, _rough_link)
"""`link` for kernels, on one block, in either precision. It also returns the summed curvature."""


@kernel
def link(log_odds: Array, actions: Array, counts: Array, residual: Array, curvature: Array) -> float:
    """Return the summed loss, and write its first and second derivatives in each play's log odds."""
    loss = 0.0
    for start in range(0, len(log_odds), BLOCK):
        block = slice(start, start + BLOCK)
        is_uniform = are_equal(counts[block])
        loss += link_block(
            log_odds[block], actions[block], counts[block], is_uniform, residual[block], curvature[block]
        )[0]
    return loss
