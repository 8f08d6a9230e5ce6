"""The posterior mass of one player's *signed support*: a set S of sources, each with a sign.

With the log likelihood taken as quadratic in the weights, with information I and score s,

    mass = prior(S, signs) * integral of exp(s'w - w'I w / 2) * product over j in S of g(sign[j] w[j]) dw

The density g of a weight's size is a mixture of narrow normal *bumps*. All lie well away from zero, as Johnson and
Rossell (2012) advise, so that an edge too small to matter cannot pass for no edge. The integral takes two steps.

1. Without g it is a Gaussian one, and leaves the weights with a normal distribution.
2. Multiply in one weight's g at a time, the best determined first. Each such integral is exact. The product is then
   replaced by the normal distribution with its mean and covariance, which is assumed density filtering (Minka, 2001).
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.special import binom

from recovery.aliases import Array
from recovery.numerics.compiled import helper, kernel
from recovery.numerics.logistic import long_decay

WIDTH = 0.08  # a bump's standard deviation, over its size

# A ridge keeps step 1 finite when sources are alike.
VAGUE = 100  # its standard deviation, over the largest size
ROUNDING = 1e-12  # and this much of each weight's own information

ONLY_ZERO = (False, True, False)  # a row of Likelihood.allowed


class Likelihood(NamedTuple):
    """One player's quadratic log likelihood, with an entry for every player as a source.

    ``allowed`` has a row for each source, and marks whether their weight may be negative, zero and positive. ``start``
    has the weights at which the likelihood was expanded. ``untested`` marks those of which the plays can say nothing.
    ``falls(weights)`` gives how far the log likelihood falls from ``start``: by the quadratic, and in truth.
    """

    information: Array
    score: Array
    allowed: Array
    start: Array
    untested: Array
    falls: Callable[[Array], tuple[float, float]] | None = None

    def blanked(self) -> "Likelihood":
        """Return a likelihood that allows no source, and marks all those that this one allows as untested."""
        n = len(self.score)
        untested = self.untested | self.allowed[:, [0, 2]].any(axis=1)
        return Likelihood(np.zeros((n, n)), np.zeros(n), np.tile(ONLY_ZERO, (n, 1)), np.zeros(n), untested)


class Prior(NamedTuple):
    """The probability of each number of sources from zero up, and the bumps' ``sizes`` with their ``shares``."""

    degrees: Array
    sizes: Array
    shares: Array


class Terms(NamedTuple):
    """A likelihood and a prior as the kernels take them, and their room to work in."""

    information: Array
    score: Array
    log_signs: Array  # the log prior of each source's sign, or -inf where it is not allowed
    log_sets: Array  # the log prior of any one set, by its number of sources
    sizes: Array
    shares: Array
    members: Array
    is_done: Array
    means: Array
    covariance: Array
    column: Array
    densities: Array


def terms_of(likelihood: Likelihood, prior: Prior) -> Terms:
    """Take every allowed set of a given size to be equally likely, and so too its allowed signs."""
    allowed = likelihood.allowed
    n = len(allowed)
    n_signs = allowed[:, [0, 2]].sum(axis=1)
    log_signs = np.where(allowed, -np.outer(np.log(n_signs.clip(1)), [1, 0, 1]), -np.inf)
    n_required = int(np.count_nonzero(~allowed[:, 1]))
    n_optional = int(np.count_nonzero(n_signs)) - n_required
    chosen = np.arange(n_optional + 1)
    log_sets = np.full(n + 1, -np.inf)
    log_sets[n_required + chosen] = np.log(prior.degrees[n_required + chosen] / binom(n_optional, chosen))
    ridge = (VAGUE * prior.sizes[-1]) ** -2.0 + ROUNDING * likelihood.information.diagonal()
    return Terms(
        information=likelihood.information + np.diag(ridge),
        score=likelihood.score,
        log_signs=log_signs,
        log_sets=log_sets,
        sizes=prior.sizes,
        shares=prior.shares,
        members=np.zeros(n, dtype=np.int64),
        is_done=np.zeros(n, dtype=bool),
        means=np.zeros(n),
        covariance=np.zeros((n, n)),
        column=np.zeros(n),
        densities=np.zeros(len(prior.sizes)),
    )


def log_masses(terms: Terms, supports: Array) -> tuple[Array, Array]:
    """Return the log mass of each row of signs, and how many of its edges are expected to come from each bump."""
    masses = np.empty(len(supports))
    from_bumps = np.zeros((len(supports), len(terms.sizes)))
    _fill_masses(terms, supports, masses, from_bumps)
    return masses, from_bumps


def mean_weights(terms: Terms, signs: Array) -> Array:
    """Return the weights' posterior means, given one signed support."""
    log_masses(terms, signs[None])
    weights = np.zeros(len(signs))
    weights[signs != 0] = np.abs(terms.means[: np.count_nonzero(signs)])
    return signs * weights


@kernel
def _fill_masses(terms: Terms, supports: Array, masses: Array, from_bumps: Array) -> None:
    for row in range(len(supports)):
        masses[row] = log_mass(terms, supports[row], from_bumps[row])


@helper
def log_mass(terms: Terms, signs: Array, from_bumps: Array) -> float:
    """Return one support's log mass, and add to ``from_bumps``. ``terms.means`` is left with its weights."""
    degree = 0
    total = 0.0
    for j in range(len(signs)):
        total += terms.log_signs[j, signs[j] + 1]
        if signs[j]:
            terms.members[degree] = j
            terms.is_done[degree] = False
            degree += 1
    if total == -np.inf:
        return total

    total += terms.log_sets[degree] + _gaussian_integral(terms, degree)
    for _ in range(degree):
        best = -1
        for a in range(degree):
            if not terms.is_done[a] and (best < 0 or terms.covariance[a, a] < terms.covariance[best, best]):
                best = a
        terms.is_done[best] = True
        density = _multiply_in(terms, degree, best, signs[terms.members[best]])
        if not density > 0:
            return -np.inf
        total += math.log(density)
        for bump in range(len(from_bumps)):
            from_bumps[bump] += terms.densities[bump] / density
    return total


@helper
def _gaussian_integral(terms: Terms, degree: int) -> float:
    """Carry out step 1 by Gauss-Jordan elimination, and return the integral's logarithm."""
    means = terms.means
    matrix = terms.covariance
    for a in range(degree):
        means[a] = terms.score[terms.members[a]]
        for b in range(degree):
            matrix[a, b] = terms.information[terms.members[a], terms.members[b]]
    total = 0.0
    for a in range(degree):
        pivot = matrix[a, a]
        total += (means[a] ** 2 / pivot + math.log(2 * math.pi / pivot)) / 2
        matrix[a, a] = 1.0
        means[a] /= pivot
        for c in range(degree):
            matrix[a, c] /= pivot
        for b in range(degree):
            if b != a:
                ratio = matrix[b, a]
                matrix[b, a] = 0.0
                means[b] -= ratio * means[a]
                for c in range(degree):
                    matrix[b, c] -= ratio * matrix[a, c]
    return total


@helper
def _multiply_in(terms: Terms, degree: int, a: int, sign: int) -> float:
    """Carry out step 2 for the a-th source, and return that integral.

    The mean and the covariance move by the first and second derivatives of its logarithm in the source's own mean.
    """
    density = slope = bend = 0.0
    sizes, shares, densities = terms.sizes, terms.shares, terms.densities
    mean, own_variance = terms.means[a], terms.covariance[a, a]
    for bump in range(len(sizes)):
        precision = 1 / (own_variance + (WIDTH * sizes[bump]) ** 2)
        gap = sign * sizes[bump] - mean
        part = shares[bump] * long_decay(gap * gap * precision / 2) * np.sqrt(precision / (2 * math.pi))
        densities[bump] = part
        density += part
        slope += part * gap * precision
        bend += part * (gap * gap * precision - 1) * precision
    slope /= density
    bend = bend / density - slope**2

    for b in range(degree):
        terms.column[b] = terms.covariance[b, a]
    for b in range(degree):
        terms.means[b] += slope * terms.column[b]
        for c in range(degree):
            terms.covariance[b, c] += bend * terms.column[b] * terms.column[c]
    return density
