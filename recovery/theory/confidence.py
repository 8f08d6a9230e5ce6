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

PLAYS_PER_TERM = 10  # with fewer for each coefficient of a regression, its standard errors are not trusted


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

    def errors(self, rows: Array) -> Array:
        """Return the standard error for each row of values f."""
        if self._clusters is None:
            squares = rows**2 @ (self.variances * self._by_play) - (rows @ self.variances) ** 2
            of_types = squares.clip(0) / self._counts.sum()
        else:
            of_types = (self._clusters.centred_scores((rows * self.variances).T) ** 2).sum(axis=0)
        return np.sqrt(of_types + ((rows @ self._moves) ** 2).sum(axis=1))


class Constants(NamedTuple):
    """One player's constants under one graph. They are NaN if the plays are too few.

    ``margins`` has a row without signs and one with, and a column for each player, which is infinite unless they are an
    outsider. ``eigenvalue`` has c_min, its relative standard error, and the allowance for its relative bias.
    """

    margins: Array
    errors: Array
    eigenvalue: Array
    degree: int
    degrees_of_freedom: float


def unknown(n_players: int) -> Constants:
    """Return the constants of a player of whom the plays say nothing."""
    return Constants(np.full((2, n_players), np.nan), np.zeros((2, n_players)), np.full(3, np.nan), 0, 1.0)


def constants_of(first: Array, own: Array, signs: Array, multiples: Array, noise: Noise) -> Constants:
    """Regress everyone's ``first`` strategies on one player's unpenalised ``own`` terms and on their sources.

    ``multiples`` are the lasso's, of its penalty, for each source and each sign. A source's scales its part of B[j],
    and an outsider's divides the whole. So a forbidden outsider is none, and a required edge takes up no margin.
    """
    least = multiples.min(axis=1)
    inside = (signs != 0) | (least == 0)
    is_outsider = ~inside & np.isfinite(least)
    degree = int(inside.sum())
    margins = np.tile(np.where(is_outsider, 1.0, np.inf), (2, 1))
    found = Constants(margins, np.zeros(margins.shape), np.array([np.inf, 0, 0]), degree, noise.degrees_of_freedom)
    if degree == 0:
        return found
    if noise.worth < PLAYS_PER_TERM * (degree + len(own)):
        return unknown(len(first))

    weighted = own * noise.variances
    on_own = np.linalg.lstsq(weighted @ own.T, weighted @ first.T, rcond=1e-13)[0]
    sources = first[inside] - on_own[:, inside].T @ own
    hessian = (sources * noise.variances) @ sources.T
    if np.linalg.eigvalsh(hessian)[0] <= OWN_SHARE * (first[inside] ** 2 @ noise.variances).max():
        margins[:, is_outsider] = -np.inf
        return found._replace(eigenvalue=np.zeros(3))

    estimating = np.linalg.inv(hessian) @ sources  # each play's weight in each coefficient
    slopes = (estimating * noise.variances) @ first.T
    residuals = first - np.vstack([on_own, slopes]).T @ np.vstack([own, sources])
    actual = least[inside] * signs[inside]
    worst = least[inside] * np.where(slopes.T < 0, -1, 1)
    above, below = multiples[is_outsider].T
    pushes = (actual @ slopes)[is_outsider]
    margins[0, is_outsider] = 1 - (least[inside] @ np.abs(slopes))[is_outsider] / least[is_outsider]
    margins[1, is_outsider] = 1 - np.maximum(pushes / above, -pushes / below)
    for row, direction in zip(found.errors, (worst, actual), strict=True):
        row[is_outsider] = noise.errors(direction @ estimating * residuals)[is_outsider] / least[is_outsider]
    return found._replace(eigenvalue=_extreme_eigenvalue(sources, noise, is_largest=False))


def _extreme_eigenvalue(rows: Array, noise: Noise, is_largest: bool) -> Array:
    """Return an eigenvalue of some rows' weighted second moments, its relative standard error, and the allowance."""
    values, vectors = np.linalg.eigh((rows * noise.variances) @ rows.T)
    kept = np.flatnonzero(values > OWN_SHARE * values[-1])[:: -1 if is_largest else 1]
    if not kept.size:
        return np.zeros(3)
    whitened = (vectors[:, kept] / np.sqrt(values[kept])).T @ rows
    errors = noise.errors(whitened[0] * whitened)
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
    by_pair = np.array([margins, margins + alone[:, None, None] * errors, margins + together.T[..., None] * errors])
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
    """Return the probability, under a flat prior, that each outsider leaves no margin."""
    margins, errors = graph.margins[0], graph.errors[0]
    return stdtr(graph.degrees_of_freedom, (NO_MARGIN - margins) / errors.clip(NO_MARGIN / 100))
