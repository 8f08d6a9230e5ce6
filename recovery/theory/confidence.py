"""The theorem's constants (`recovery.theory.assumptions`) on a sample of types, and limits for their population's.

Each constant is an extreme of many smooth quantities, whose standard errors come from the delta method. Let B[j] be the
weighted regression of an outsider j on a player's sources. Then

    gamma = the least of 1 - s'B[j], over the players, their outsiders j, and all vectors s of signs
    c_min = the least of u'H u, over the players and all unit vectors u

The least of some estimates is biased downwards, and a bootstrap fails where several nearly tie. So, instead:

- The **lower limit** is the least of the quantities' own lower limits. One of them is the true minimum, and only its
  limit has to hold, so there is no correction for their number.
- The **upper limit** is the least of upper limits that hold for all the quantities at once, by Bonferroni's inequality.

The vectors u cannot be counted, so an eigenvalue has an allowance for its bias instead. Let r be the relative error of
H's other entries in that eigenvector's row, in all. Where eigenvalues tie, the extreme one is off by a share of about
2 r, as at the edge of a random matrix's spectrum. Beyond a relative gap g that falls to r^2 / g, and twice this is
allowed. c_max is a maximum, so its two limits change places.

All of this is a normal approximation, with Student's quantiles.
"""

from itertools import product
from typing import NamedTuple

import numpy as np
from scipy.special import stdtr, stdtrit

from recovery.aliases import Array
from recovery.games import one_shot
from recovery.inference.clusters import Clusters
from recovery.inference.intervals import covariance
from recovery.numerics.matrices import OWN_SHARE, square_root
from recovery.numerics.products import second_moments
from recovery.theory.assumptions import NO_MARGIN, largest_without_each

# Beyond these, a regression's standard errors are not trusted.
PLAYS_PER_TERM = 10
MAX_LEVERAGE = 0.3

MANY_VALUES = 30  # sources that take so many, and are exactly collinear in all, are taken to be so in the population
MAX_LISTED = 10  # sources, whose every vector of signs is tried


class Noise:
    """How a mean over the plays of ``p (1 - p) f`` varies between samples. With no log odds, it is the mean of f.

    Attributes
    ----------
    variances : (n_rows,) array
        ``p (1 - p)`` times each row's share of the plays.
    worth : float
        The number of equally weighted plays that would be as precise.
    """

    def __init__(self, counts: Array, groups: Array | None, log_odds: Array | None = None) -> None:
        self._counts = counts
        self._log_odds = np.zeros(len(counts)) if log_odds is None else log_odds
        self._by_play = np.ones(len(counts)) if log_odds is None else one_shot.variances(log_odds)
        self._clusters = None if groups is None else Clusters(groups, counts)
        self._moves = np.zeros((len(counts), 0))
        self.variances = self._by_play * counts / counts.sum()
        self.worth = counts.sum() * self.variances.sum() ** 2 / (self.variances @ self._by_play or 1.0)
        self.degrees_of_freedom = self._clusters.degrees_of_freedom if self._clusters else max(self.worth - 1, 1.0)

    def add_estimation(self, design: Array, actions: Array) -> None:
        """Allow for p itself having been estimated, by a logistic regression on the rows of ``design``."""
        chances = one_shot.expit(self._log_odds)
        spread, _ = covariance(self._counts.sum() * (design * self.variances) @ design.T)
        if self._clusters is not None:
            scores = self._clusters.centred_scores((design * self._counts * (actions - chances)).T) @ spread
            spread = scores.T @ scores
        self._moves = (design * self.variances * (1 - 2 * chances)).T @ square_root(spread)

    def covariances(self, left: Array, right: Array) -> Array:
        """Return a covariance matrix for each row of ``right``: that of the means for it times each row of ``left``."""
        weighted = left * self.variances
        if self._clusters is None:
            means = right @ weighted.T
            squared = right**2 * self._by_play
            squares = np.stack([squared @ (row * left).T for row in weighted], axis=1)
            of_types = (squares - means[:, :, None] * means[:, None]) / self._counts.sum()
        else:
            sums = np.array([self._clusters.centred_scores((right * row).T) for row in weighted])
            of_types = np.einsum("agj,bgj->jab", sums, sums)
        moves = np.stack([right @ (row[:, None] * self._moves) for row in left], axis=1)
        return of_types + moves @ moves.transpose(0, 2, 1)

    def leverages(self, rows: Array, estimating: Array) -> Array:
        """Return the share that one play has in its own fitted value, in a weighted regression on some rows."""
        return (rows * estimating).sum(axis=0) * self._by_play * (self._counts > 0) / self._counts.sum()


class Constants(NamedTuple):
    """One player's constants under one graph. They are NaN if the plays are too few.

    ``margins`` has a row without signs and one with, and a column for each player, which is infinite unless they are an
    outsider. ``errors`` has two such tables, for the lower and for the upper limits. ``eigenvalue`` has c_min, its
    relative standard error, and the allowance for its relative bias.
    """

    margins: Array
    errors: Array
    eigenvalue: Array
    degree: int
    degrees_of_freedom: float


def unknown(n_players: int) -> Constants:
    """Return the constants of a player of whom the plays say nothing."""
    return Constants(np.full((2, n_players), np.nan), np.zeros((2, 2, n_players)), np.full(3, np.nan), 0, 1.0)


def constants_of(first: Array, own: Array, signs: Array, multiples: Array, noise: Noise, tail: float) -> Constants:
    """Regress everyone's ``first`` strategies on one player's unpenalised ``own`` terms and on their sources.

    ``multiples`` are the lasso's, of its penalty, for each source and each sign. A source's scales its part of B[j],
    and an outsider's divides the whole. So a forbidden outsider is none, and a required edge takes up no margin.
    ``tail`` is the chance with which a lower limit is to miss.
    """
    least = multiples.min(axis=1)
    inside = (signs != 0) | (least == 0)
    is_outsider = ~inside & np.isfinite(least)
    degree = int(inside.sum())
    margins = np.tile(np.where(is_outsider, 1.0, np.inf), (2, 1))
    found = Constants(
        margins, np.zeros((2, *margins.shape)), np.array([np.inf, 0, 0]), degree, noise.degrees_of_freedom
    )
    if degree == 0:
        return found
    if noise.worth < PLAYS_PER_TERM * (degree + len(own)):
        return unknown(len(first))

    weighted = own * noise.variances
    on_own = np.linalg.lstsq(weighted @ own.T, weighted @ first.T, rcond=1e-13)[0]
    sources = first[inside] - on_own[:, inside].T @ own
    hessian = (sources * noise.variances) @ sources.T
    if np.linalg.eigvalsh(hessian)[0] <= OWN_SHARE * (first[inside] ** 2 @ noise.variances).max():
        if min(len(np.unique(row[noise.variances > 0])) for row in first[inside]) < MANY_VALUES:
            return unknown(len(first))  # a rare value may be all that this sample lacks
        margins[:, is_outsider] = -np.inf
        return found._replace(eigenvalue=np.zeros(3))
    estimating = np.linalg.inv(hessian) @ sources  # each play's weight in each coefficient
    if noise.leverages(sources, estimating).max() > MAX_LEVERAGE:
        return unknown(len(first))

    slopes = (estimating * noise.variances) @ first[is_outsider].T
    residuals = first[is_outsider] - np.vstack([on_own[:, is_outsider], slopes]).T @ np.vstack([own, sources])
    scales = least[inside] / least[is_outsider, None]
    loads = slopes.T * scales
    covariances = noise.covariances(estimating, residuals) * scales[:, :, None] * scales[:, None]
    pushes = loads @ signs[inside] * least[is_outsider]
    above, below = multiples[is_outsider].T
    margins[:, is_outsider] = 1 - np.abs(loads).sum(axis=1), 1 - np.maximum(pushes / above, -pushes / below)

    def errors_along(directions: Array) -> Array:
        return np.sqrt(np.einsum("ja,jab,jb->j", directions, covariances, directions).clip(0))

    of_signed = errors_along(np.broadcast_to(signs[inside], loads.shape))
    of_worst = errors_along(np.where(loads < 0, -1, 1))
    of_any = _error_over_signs(loads, covariances, -stdtrit(noise.degrees_of_freedom, tail))
    found.errors[..., is_outsider] = [of_any, of_signed], [of_worst, of_signed]
    return found._replace(eigenvalue=_extreme_eigenvalue(sources, noise, is_largest=False))


def _error_over_signs(loads: Array, covariances: Array, quantile: float) -> Array:
    """Return the error that takes each row's sum of sizes to the highest limit that any vector of signs has.

    With alike sources, a vector other than the sample's worst can be far less well determined.
    """
    degree = loads.shape[1]
    if degree > MAX_LISTED:
        return np.sqrt(degree * np.linalg.eigvalsh(covariances)[:, -1].clip(0))  # no vector's error is more
    every = np.array(list(product([-1.0, 1.0], repeat=degree)))
    errors = np.sqrt((every @ covariances * every).sum(axis=2).clip(0))
    return ((loads @ every.T + quantile * errors).max(axis=1) - np.abs(loads).sum(axis=1)) / quantile


def _extreme_eigenvalue(rows: Array, noise: Noise, is_largest: bool) -> Array:
    """Return an eigenvalue of some rows' weighted second moments, its relative standard error, and the allowance."""
    values, vectors = np.linalg.eigh((rows * noise.variances) @ rows.T)
    kept = np.flatnonzero(values > OWN_SHARE * values[-1])[:: -1 if is_largest else 1]
    if not kept.size:
        return np.zeros(3)
    whitened = (vectors[:, kept] / np.sqrt(values[kept])).T @ rows
    errors = np.sqrt(noise.covariances(whitened[:1], whitened).ravel().clip(0))
    others = np.linalg.norm(errors[1:])
    gap = np.abs(np.log(values[kept[1:]] / values[kept[0]])).min(initial=np.inf)
    return np.array([values[kept[0]], errors[0], 2 * others**2 / (max(others, gap) or 1.0)])


def limits(graphs: list[Constants], drawn: Array, chances: Array) -> tuple[Array, Array]:
    """Return one player's c_min and margins in each draw: the estimate, a lower and an upper limit, as a first axis.

    A draw has one of the ``graphs``, and the chance with which the population's value is under its limits.
    """
    margins, errors, eigenvalues, degrees, freedoms = (np.array(field)[drawn] for field in zip(*graphs, strict=True))
    n = margins.shape[-1]
    n_pairs = n * (n - 1)
    alone = stdtrit(freedoms, chances)
    together = -stdtrit(freedoms, (1 - chances) / np.array([n_pairs * 2.0**degrees, np.full(len(drawn), 2 * n_pairs)]))
    lower = margins + alone[:, None, None] * errors[:, 0]
    by_pair = np.array([margins, lower, margins + together.T[..., None] * errors[:, 1]])
    by_pair[np.abs(by_pair) < NO_MARGIN] = 0.0

    value, error, bias = eigenvalues.T
    c_min = value * np.exp([np.zeros(len(drawn)), alone * error, bias - stdtrit(freedoms, (1 - chances) / n) * error])
    for k, (of_c_min, of_margin) in {1: (0.0, -np.inf), 2: (np.inf, 1.0)}.items():  # where the plays say nothing
        c_min[k, np.isnan(value)] = of_c_min
        by_pair[k, np.isnan(value)] = of_margin
    return c_min, by_pair


def c_max_limits(first: Array, is_centred: bool, noise: Noise, tail: float) -> Array:
    """Return c_max, and limits that each miss the population's with the chance ``tail``."""
    rows = first - (first @ noise.variances)[:, None] if is_centred else first
    left_out = largest_without_each(second_moments(rows, noise.variances)).argmax()
    value, error, bias = _extreme_eigenvalue(np.delete(rows, left_out, axis=0), noise, is_largest=True)
    together, alone = stdtrit(noise.degrees_of_freedom, [tail / len(first), 1 - tail])
    return value * np.exp([0, together * error - bias, alone * error])


def risks(graph: Constants) -> Array:
    """Return roughly the probability, under a flat prior, that each outsider leaves no margin."""
    margins, errors = graph.margins[0], graph.errors[0, 0]
    return stdtr(graph.degrees_of_freedom, (NO_MARGIN - margins) / errors.clip(NO_MARGIN / 100))
