"""Test one logistic regression against a larger one that contains it.

Among independent plays the statistic is the likelihood ratio's. With groups that is not chi-square, so the efficient
score is compared with its variation between the groups instead.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import chdtrc, ndtr, stdtr

from recovery.aliases import Array
from recovery.inference.clusters import Clusters
from recovery.inference.intervals import covariance
from recovery.inference.response_test import LeftOut, clustered_statistic, mean_effect
from recovery.numerics.matrices import OWN_SHARE, regress_out
from recovery.regression.refit import Refit, derivatives_by_play, errors_of, held_out_residuals, refit
from recovery.regression.trials import PlayerData

RANK_TOL = 1e-10  # of a term's second moment: with less left after the others, it adds no degree of freedom

# An edge *stands* in the larger fit if it keeps this share of its size, and is significant there at this level, which
# all the ordered pairs of players share by Bonferroni's rule.
STANDING_SHARE = 0.5
STANDING_LEVEL = 0.01


class Comparison(NamedTuple):
    """A chi-square test, the two fits, and how far the larger moves each of the smaller one's coefficients.

    The ``shifts`` are in standard errors. With no degree of freedom, the p-value is NaN.
    """

    statistic: float
    degrees_of_freedom: int
    p_value: float
    smaller: Refit
    larger: Refit
    shifts: Array


def compare(data: PlayerData, in_smaller: Array, unit: float, clusters: Clusters | None) -> Comparison:
    """Fit the columns that ``in_smaller`` marks, and then all of them. No entry of the design may be over ``unit``."""
    design, _, actions, counts, total = data
    columns = np.arange(len(design))
    smaller = refit(data, columns[in_smaller], np.zeros(in_smaller.sum()), unit)
    larger = refit(data, columns, smaller.at(columns), unit)

    gram = design * (counts * ~np.isnan(actions)) @ design.T
    lengths = np.sqrt(np.maximum(gram.diagonal(), 1e-300))
    _, remainder = regress_out(gram / np.outer(lengths, lengths), in_smaller)
    degrees = int((np.linalg.eigvalsh(remainder) > RANK_TOL).sum())
    if degrees == 0:
        return Comparison(0.0, 0, np.nan, smaller, larger, np.zeros(len(smaller.columns)))

    if clusters is None:
        statistic = 2 * total * max(smaller.loss - larger.loss, 0.0)
    else:
        statistic = clustered_statistic(*_efficient_scores(data, smaller, in_smaller, clusters))
    _, std_error = covariance(total * smaller.hessian)
    shifts = np.abs(larger.coefficients[in_smaller] - smaller.coefficients) / std_error
    return Comparison(statistic, degrees, float(chdtrc(degrees, statistic)), smaller, larger, shifts)


def standing_signs(data: PlayerData, found: Comparison, is_source: Array, clusters: Clusters | None) -> Array:
    """Return each player's sign as a source, or zero unless their edge stands. The marked ones lead the design."""
    n = len(is_source)
    number = np.count_nonzero(is_source)
    before = found.smaller.coefficients[:number]
    after = found.larger.coefficients[:number]
    statistics = np.abs(after) / np.maximum(errors_of(data, found.larger, clusters)[:number], 1e-300)
    p_values = 2 * (ndtr(-statistics) if clusters is None else stdtr(clusters.degrees_of_freedom, -statistics))
    stands = (after * before >= STANDING_SHARE * before**2) & (p_values * n * (n - 1) < STANDING_LEVEL)
    signs = np.zeros(n)
    signs[is_source] = np.sign(before) * stands
    return signs


def left_out_of(
    data: PlayerData, larger: Refit, in_smaller: Array, others: Array, clusters: Clusters | None
) -> LeftOut:
    """Say how some ``others``, which are rows like the design's, bear on the larger fit's further columns."""
    design = data[0]
    residuals, curvatures = derivatives_by_play(data, larger)
    weighted = design * curvatures
    inverse, _ = covariance(weighted @ design.T)
    cross = weighted @ others.T
    slopes = inverse @ cross
    unprofiled = np.array([row**2 @ curvatures for row in others])
    information = unprofiled - (cross * slopes).sum(axis=0)
    is_own = information > OWN_SHARE * unprofiled
    variances = information  # of the scores
    if clusters is not None:
        by_group = clusters.scores(((others - slopes.T @ design) * held_out_residuals(data, larger, clusters)).T)
        variances = np.maximum((by_group**2).sum(axis=0), information)
    errors = np.sqrt(variances[is_own]) / information[is_own]
    return LeftOut(
        terms=larger.coefficients[~in_smaller],
        covariance=inverse[np.ix_(~in_smaller, ~in_smaller)],
        biases=slopes[np.ix_(~in_smaller, is_own)] * errors,
        z=-(others @ residuals)[is_own] / np.sqrt(variances[is_own]),
    )


def mean_design_effect(data: PlayerData, larger: Refit, in_smaller: Array, clusters: Clusters) -> float:
    """Return the mean design effect of the larger fit's further columns, or 1 if that is less.

    It is taken at the larger fit. At the smaller one, a real effect would pass for variation between the groups.
    """
    _, information, by_group = _efficient_scores(data, larger, in_smaller, clusters)
    return mean_effect(information, by_group)


def _efficient_scores(
    data: PlayerData, fit: Refit, in_smaller: Array, clusters: Clusters
) -> tuple[Array, Array, Array]:
    """Return the further columns' efficient score at a fit, its variance among independent plays, and its parts."""
    design = data[0]
    residuals, curvatures = derivatives_by_play(data, fit)
    slopes, information = regress_out(design * curvatures @ design.T, in_smaller)
    efficient = design[~in_smaller] - slopes.T @ design[in_smaller]
    by_group = clusters.scores((efficient * held_out_residuals(data, fit, clusters)).T)
    return efficient @ residuals, information, by_group
