"""Copies of a design in single precision, on which a pass over the plays takes under half the time.

They only lead a solver near its answer. Whatever is reported or checked is then computed in double precision.
"""

import math

import numpy as np

from recovery.aliases import Array
from recovery.numerics.compiled import aligned, helper
from recovery.numerics.logistic import polynomial
from recovery.numerics.matrices import exceeds

LOSS_ERROR = 1e-5  # of a refit's mean loss, at most. A loss over 1 may err by that share of itself
MIN_OWN_SHARE = 1e-4  # of the design's second moment, in every direction. With less, rounding would hide the curvature
MIN_ACTIONS = 200_000  # with fewer, the time to compile would hardly be repaid
MAX_ACTIONS = 20_000_000  # with more, memory is scarcer than time
MAX_SIZE = 1e3  # of an offset, and of the design's unit or its inverse

_ZERO = np.float32(0)
_ONE = np.float32(1)
_LARGEST = np.float32(30)  # log odds. Beyond them nothing changes, and products stay clear of denormals
_LOG_2 = np.float32(math.log(2))
_LOG2_E = np.float32(1 / math.log(2))
_EXP_SERIES = tuple(np.float32(1 / math.factorial(k)) for k in range(8))
_ATANH_SERIES = tuple(np.float32(2 / k) for k in range(1, 12, 2))


def pays_for(actions: Array) -> bool:
    """Tell whether a problem that is to be solved many times is of a size to copy."""
    return MIN_ACTIONS <= actions.size <= MAX_ACTIONS


def is_enough_for(gram: Array, offset: Array, unit: float) -> bool:
    """Tell whether single precision can follow some regressions, given their design's second moments."""
    if max(unit, 1 / unit, offset.max(), -offset.min()) > MAX_SIZE:
        return False
    return exceeds(gram, MIN_OWN_SHARE * gram.diagonal())


def rounded(rows: Array) -> Array:
    """Return an array in single precision."""
    rough = aligned(*rows.shape, dtype=np.float32)
    rough[:] = rows
    return rough


@helper
def link(log_odds: Array, actions: Array, counts: Array, residual: Array, curvature: Array) -> float:
    """Restate `recovery.numerics.logistic.link` for one block, with shorter series."""
    loss = _ZERO
    for m in range(len(log_odds)):
        eta = log_odds[m]
        size = min(abs(eta), _LARGEST)
        halvings = np.rint(size * _LOG2_E)
        power_of_two = np.int32((127 - np.int32(halvings)) << 23).view(np.float32)
        tail = polynomial(_EXP_SERIES, halvings * _LOG_2 - size) * power_of_two

        is_seen = actions[m] == actions[m]
        action = actions[m] if is_seen else _ZERO
        count = counts[m] if is_seen else _ZERO
        likelier = _ONE / (_ONE + tail)
        against = _ONE - action if eta >= _ZERO else action
        gap = count * (against - tail * likelier)
        residual[m] = gap if eta >= _ZERO else -gap
        curvature[m] = count * tail * likelier * likelier
        ratio = tail / (_ONE + _ONE + tail)
        loss += count * (against * abs(eta) + ratio * polynomial(_ATANH_SERIES, ratio * ratio))
    return float(loss)
