"""Inequalities for sums over independent plays, which hold for any number of them. The docs' page "Proved bounds" has
the proofs.

Two of them tilt the plays' distribution until the rare event is typical, as Chernoff's bound does. What remains is the
mean of a function with one peak, of height 1. By the Berry-Esseen inequality, it differs from that under a normal
distribution by at most ``2 * BERRY_ESSEEN * (sum of third absolute moments) / variance ** 1.5``. That error is paid in
full, so nothing is approximated.
"""

import math
from typing import NamedTuple, Self

import numpy as np
from scipy.special import log_ndtr

from recovery.aliases import Array
from recovery.games import one_shot
from recovery.numerics.compiled import kernel
from recovery.numerics.logistic import long_decay
from recovery.numerics.powers import Combinations

BERRY_ESSEEN = 0.56  # for summands that need not be alike (Shevtsova, 2010)
TINY = 1e-150  # stands in for zero as a divisor


class LinearStatistics(NamedTuple):
    """Some statistics ``mean of c (a - p)``, where the action a is 1 with probability p. Let ``v = p (1 - p)``."""

    second: Array  # the mean of v c^2
    third: Array  # the mean of v (1 - 2 p) c^3
    fourth: Array  # the mean of v c^4
    largest: Array  # of the sizes of c

    @classmethod
    def of(cls, coefficients: Combinations, log_odds: Array, shares: Array, weights: Array) -> tuple[Self, Array]:
        """Summarise each row of coefficients c. A column stands for its share of the plays.

        Also return the sums of c^4 under some other ``weights``, which the same pass gives.
        """
        variances = shares * one_shot.variances(log_odds)
        skews = variances * -np.tanh(log_odds / 2)
        second, third, fourth, other, largest = coefficients.power_sums(
            np.stack([variances, skews, variances, weights])
        )
        return cls(second + TINY, third, fourth, np.sqrt(largest) + TINY), other

    def tails(self, margins: Array, n_plays: float) -> Array:
        """Bound the chances that each statistic reaches its margins: upwards in a first row, downwards in a second."""
        margins = margins + np.zeros((2, len(self.second)))
        found = np.empty(margins.shape)
        shape = -1, *margins.shape[-2:]
        _write_tails(
            tuple(map(np.ascontiguousarray, self)), margins.reshape(shape), float(n_plays), found.reshape(shape)
        )
        return found


@kernel
def _write_tails(statistics: tuple[Array, ...], margins: Array, n_plays: float, found: Array) -> None:
    second, third, fourth, largest = statistics
    for case in range(len(margins)):
        for side in range(2):
            sign = 1 - 2 * side
            for j in range(len(second)):
                margin = min(max(margins[case, side, j], TINY), 1 / TINY)
                tilt = min(margin / second[j], 1 / largest[j])
                log_generating = tilt * tilt * (second[j] / 2 + tilt * (sign * third[j] / 6 + tilt * fourth[j] / 18))
                exponent = n_plays * (log_generating - tilt * margin)
                chernoff = long_decay(exponent if exponent < 0 else 0.0)
                least_spread = np.sqrt(n_plays * second[j] * long_decay(tilt * largest[j]))  # of the tilted sum
                factor = (1 / (tilt * math.sqrt(2 * math.pi)) + 2 * BERRY_ESSEEN * largest[j]) / least_spread
                found[case, side, j] = chernoff * factor if factor < 1 else chernoff  # and so 1 after any overflow


def variance_proxies(log_odds: Array) -> Array:
    """Return the least k for which ``E exp(h (a - p)) <= exp(k h^2 / 2)`` for all h (Kearns and Saul, 1998)."""
    sizes = np.maximum(np.abs(log_odds), TINY)
    return np.tanh(sizes / 2) / (2 * sizes)


class VectorStatistic(NamedTuple):
    """The vector ``mean of x (a - p)``."""

    spectrum: Array  # the eigenvalues of the mean of k x x', with k the `variance_proxies`
    variance: float  # the mean of p (1 - p) |x|^2
    largest: float  # of the lengths of x

    @classmethod
    def of(cls, vectors: Array, log_odds: Array, shares: Array) -> Self:
        """Summarise the vectors x, which are columns. Each stands for its share of the plays."""
        squares = (vectors**2).sum(axis=0)
        return cls(
            spectrum=np.linalg.eigvalsh(vectors * (shares * variance_proxies(log_odds)) @ vectors.T),
            variance=float(squares @ (shares * one_shot.variances(log_odds))),
            largest=math.sqrt(squares.max()),
        )

    def radii(self, exponents: Array, n_plays: float) -> Array:
        """Return lengths that it exceeds with chances of at most ``exp(-exponents)``, by the better of two bounds.

        That of Hsu, Kakade and Zhang (2012) is the better unless some actions are very rare. The other is Bernstein's
        inequality for vectors (Pinelis, 1994).
        """
        spectrum = self.spectrum
        beyond_mean = 2 * np.sqrt(spectrum @ spectrum * exponents) + 2 * spectrum.max(initial=0.0) * exponents
        sub_gaussian = np.sqrt((spectrum.sum() + beyond_mean) / n_plays)
        rates = (exponents + math.log(2)) / n_plays
        jumps = self.largest * rates / 3
        return np.minimum(sub_gaussian, jumps + np.sqrt(jumps**2 + 2 * self.variance * rates))


class LikelihoodRatios(NamedTuple):
    """The log likelihood ratios of some rival log odds to the true ones, as means for one play.

    The moments are those under the midway log odds, whose likelihood is the geometric mean of the two, normalised.
    """

    distance: Array  # Bhattacharyya's
    mean: Array
    variance: Array
    third: Array  # absolute, about the mean

    @classmethod
    def of(cls, shifts: Array, log_odds: Array, shares: Array) -> Self:
        """Summarise each row of shifts in the log odds. A column stands for its share of the plays."""
        midway = log_odds + shifts / 2
        variances = one_shot.variances(midway)
        normalisers = np.logaddexp(0, log_odds + shifts) - np.logaddexp(0, log_odds)
        squares = variances * shifts**2
        with np.errstate(over="ignore", invalid="ignore"):
            distances = np.log1p(4 * variances * np.sinh(shifts / 4) ** 2) / 2
        return cls(
            distance=np.nan_to_num(distances @ shares, nan=1 / TINY, posinf=1 / TINY),
            mean=(shifts * one_shot.expit(midway) - normalisers) @ shares,
            variance=squares @ shares + TINY,
            third=(squares * np.abs(shifts) * (1 - 2 * variances)) @ shares,
        )

    def overlaps(self, prior_odds: Array | float, n_plays: float) -> Array:
        """Bound from below the sum, over all possible actions, of ``min(true likelihood, prior_odds * the rival's)``.

        It equals ``sqrt(prior_odds) * exp(-n_plays * distance) * E exp(-|L| / 2)``, where L is the log posterior odds.
        """
        mean = np.log(prior_odds) + n_plays * self.mean
        spread = np.sqrt(n_plays * self.variance)
        by_jensen = np.exp(-np.hypot(mean, spread) / 2)

        def normal_part(centre: Array) -> Array:
            """Return E exp(-L / 2) over L > 0, for a normal L."""
            return np.exp(np.minimum(spread**2 / 8 - centre / 2 + log_ndtr(centre / spread - spread / 2), 0))

        error = 2 * BERRY_ESSEEN * (self.third / self.variance) / spread
        by_berry_esseen = normal_part(mean) + normal_part(-mean) - error
        return np.sqrt(prior_odds) * np.exp(-n_plays * self.distance) * np.maximum(by_jensen, by_berry_esseen)
