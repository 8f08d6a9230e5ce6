"""What an edge must gain to be kept, with n players and M plays.

Subset search uses an extended BIC, which for one player is

    deviance + number of sources * (log M + 2 log(n - 1))

Chen and Chen's (2008) own criterion adds ``2 gamma log C(n - 1, k)`` to the BIC of k sources. This is its large-n form
with gamma = 1, in which that logarithm becomes ``k log(n - 1)``, and so it charges more for a second source and on.

It controls one player's errors, but the whole graph's false edges grow as ``n / sqrt(M)``. With a false edge rate,
a source is instead charged the upper quantile of chi-square at ``rate / (n (n - 1))``, which is Bonferroni's rule.

With dependent plays, an edge whose design effect is D gains D times as much deviance by chance. So it is charged D
times what it would be in M / D plays, much as in the composite-likelihood BIC of Gao and Song (2010).

The lasso's penalties are multiples of ``step_size * sqrt(log n / M)``, as in Garg and Jaakkola's (2019) theorem.
"""

import numpy as np
from scipy.special import chdtrc, chdtri, ndtr, stdtrit

from recovery.aliases import Array

MIN_EDGE_COST = 1e-12  # past about 1e13 plays, the cost would be less than the mean loss's rounding error
USUAL_MULTIPLE = 0.35


def edge_cost(n_plays: float, n_players: int, false_edge_rate: float | None = None) -> float:
    """Return the charge for one edge on the scale of the mean loss, which is deviance over 2 M."""
    if false_edge_rate is None:
        charge = np.log(max(n_plays, 2)) + 2 * np.log(n_players - 1)
    else:
        charge = chdtri(1, false_edge_rate / (n_players * (n_players - 1)))
    return max(float(charge) / (2 * n_plays), MIN_EDGE_COST)


def false_edge_chance(n_plays: Array, n_absent: Array) -> float:
    """Return the extended BIC's chance of any false edge, given each player's plays and the sources that they lack.

    It is rough: each absent edge is taken to gain a chi-square deviance, independently of the others.
    """
    charges = [2 * plays * edge_cost(plays, len(n_plays)) for plays in np.maximum(n_plays, 1)]
    return float(1 - np.prod((1 - chdtrc(1, charges)) ** n_absent))


def clustered_edge_costs(
    n_plays: float,
    n_players: int,
    design_effects: Array,
    degrees_of_freedom: float,
    false_edge_rate: float | None = None,
) -> Array:
    """Return `edge_cost` for each of some edges among dependent plays.

    A design effect is itself an estimate, and one that is low by chance would let a false edge in. So none is taken to
    be under their mean or under 1, and the threshold moves from the normal distribution to the same tail of Student's.
    """
    known = design_effects[~np.isnan(design_effects)]
    typical = max(known.mean(), 1.0) if known.size else 1.0
    effective_plays = n_plays / typical
    charge = 2 * effective_plays * edge_cost(effective_plays, n_players, false_edge_rate)
    threshold = stdtrit(degrees_of_freedom, ndtr(-np.sqrt(charge))) ** 2
    return np.fmax(design_effects, typical) * threshold / (2 * n_plays)


def noise_penalty(n_players: int, n_plays: float | Array, step_size: float) -> Array:
    """Return ``step_size * sqrt(log n / M)``, the scale of the gradient's sampling noise."""
    return step_size * np.sqrt(np.log(n_players) / np.maximum(n_plays, 1.0))


def usual_penalty(n_players: int, n_plays: float, step_size: float) -> float:
    """Return a fixed penalty that suits recovery at moderate sample sizes, with types of spread 2."""
    return float(USUAL_MULTIPLE * noise_penalty(n_players, n_plays, step_size))
