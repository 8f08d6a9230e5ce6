"""Natural cubic splines: cubic between knots, twice differentiable, and straight beyond the outer knots."""

import numpy as np
from scipy.interpolate import CubicSpline

from recovery.aliases import Array

TAIL = 0.025  # the share of the values beyond each outer knot
MAX_REACH = 10  # lengths of the knots' range. Further out the line is level, so that one wild value cannot tilt it
MIN_GAP = 1e-3  # of that range. Nearer knots would make a spline swing wildly between the others
PLAYS_PER_KNOT = 50  # away from the commonest value, for each knot that makes the line bend


def choose_knots(values: Array, counts: Array, most: int) -> Array:
    """Return knots at evenly spaced quantiles, or at every value if there are few. Two knots make a straight line.

    A common value, such as a mass of zeros, would take several of those quantiles and leave no curve. It then counts
    for only one knot's share of the plays.
    """
    distinct, places = np.unique(values[counts > 0], return_inverse=True)
    totals = np.bincount(places, counts[counts > 0])
    knots = distinct
    if len(distinct) > most:
        knots = _quantiles(distinct, totals, most)
        number = min(most, 2 + int(totals.sum() - totals.max()) // PLAYS_PER_KNOT)
        if len(knots) < number:
            without_commonest = np.sort(totals).cumsum()[-number:]
            one_share = (without_commonest / np.arange(1, number + 1)).min()
            knots = _quantiles(distinct, np.minimum(totals, one_share), number)
        if len(knots) == 1:
            knots = distinct[[0, -1]]
    return knots[np.diff(knots, prepend=-np.inf) > MIN_GAP * np.ptp(knots)]


def _quantiles(values: Array, counts: Array, number: int) -> Array:
    return np.unique(np.quantile(values, np.linspace(TAIL, 1 - TAIL, number), weights=counts, method="inverted_cdf"))


def natural_basis(values: Array, knots: Array) -> Array:
    """Return a row for each knot but the first: the spline that is 1 there and 0 at the other knots."""
    if len(knots) < 2:
        return np.empty((0, len(values)))
    span = np.ptp(knots)
    places = (values - knots[0]) / span
    splines = CubicSpline((knots - knots[0]) / span, np.eye(len(knots))[1:], axis=1, bc_type="natural")
    basis = np.ascontiguousarray(splines(places.clip(0, 1)))
    basis += np.outer(splines(0, 1), places.clip(-MAX_REACH, 0))
    basis += np.outer(splines(1, 1), (places - 1).clip(0, MAX_REACH))
    return basis
