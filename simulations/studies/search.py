"""Search one curve for the plays at which its rate reaches a target. This knows nothing of games or of stores.

Near the threshold T, the rate at M plays is taken to be

    A expit(logit(target / A) + u + c (sqrt(1 + u^2) - 1)),    where u = b log(M / T).

With A = 1 and c = 0 this is a logistic curve of slope b. A bend c turns that slope from ``b (1 - c)`` on the left to
``b (1 + c)`` on the right. A lapse, A < 1, makes the curve level off over the target, as subset search does.

1. Bracket the threshold by doubling, with a few replicates at each size. Start low, since small sizes are cheap.
2. Outline the curve around the bracket.
3. Check that the counts alone show a rate over the target, since the model takes that for granted.
4. Compute the posterior of T, b and the shape on a grid, from the cells near T, and its shortest 95% interval.
5. Unless that is narrow enough, put a round of replicates at the size that should lower the variance of log T the most,
   and go back to step 3.

Each step depends only on the counts, so a search that is run again takes the same path. The interval is Bayesian, and
`benchmarks.searches` measures how often it covers.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.special import expit, logit, ndtri

from recovery.aliases import Array
from simulations.studies import thresholds
from simulations.studies.thresholds import TAIL, Curve, Threshold, least_rate, most_rate

START = 250  # plays
PROBE = 4  # replicates at a size, while bracketing
OUTLINE = 12  # and while outlining
CLOSE = range(-3, 2)  # the outline's sizes are the threshold times the square root of two to these powers
WIDE = range(-8, 4)  # and a wide outline probes these too
ROUNDS = 12  # in a search of the usual length
NEAR = 3.0  # the factor, on either side of the threshold, within which the model is believed
SPREAD = 2.0  # of the sizes that a round may take, in log odds from the target
SURE = 0.01  # the tail of the limit in step 3, which is looked at many times

# The priors are flat for log T, and Student's with 3 degrees of freedom for log b.
USUAL_SLOPE = 5.0
LOG_SLOPE_SCALE = 0.5
SLOPES = np.geomspace(0.3, 300, 37)

# Each shape has a bend c, a lapse 1 - A as a share of 1 - target, and a prior chance.
BENDS, LAPSES, CHANCES = np.transpose(
    [
        (0.6, 0.0, 0.1),
        (0.3, 0.0, 0.2),
        (0.0, 0.0, 0.25),
        (-0.3, 0.0, 0.15),
        (0.0, 0.3, 0.1),
        (0.0, 0.5, 0.1),
        (0.0, 0.7, 0.05),
        (0.0, 0.85, 0.05),
    ]
)
N_THRESHOLDS = 60
NEGLIGIBLE = 1e-6  # of the posterior's highest point
STRAY = 0.01  # no success or failure is less likely than this share of what it is at the threshold


def usual_replicates(target: float, precision: float) -> float:
    """Return the replicates that a curve of the usual slope would need, if every one were at its threshold."""
    return float(ndtri(1 - TAIL) / (USUAL_SLOPE * math.log1p(precision))) ** 2 / (target * (1 - target))


class _Posterior(NamedTuple):
    """The points of the grid that have any mass. Their values of log T are ``spacing`` apart."""

    log_threshold: Array
    slope: Array
    shape: Array
    mass: Array
    spacing: float

    def interval(self) -> tuple[float, float]:
        """Return the 95% interval for T whose ends have the least ratio."""
        values, index = np.unique(self.log_threshold, return_inverse=True)
        edges = np.r_[values[0] - self.spacing / 2, values + self.spacing / 2]
        below = np.r_[0, np.bincount(index, self.mass).cumsum()]
        tails = np.linspace(0, 2 * TAIL, 21)
        lower, upper = np.interp([tails, tails + 1 - 2 * TAIL], below, edges)
        shortest = np.argmin(upper - lower)
        return math.exp(lower[shortest]), math.exp(upper[shortest])


@dataclass(frozen=True)
class Search:
    """What is sought, the ``budget`` of replicates for one curve, and the ``least`` and ``most`` plays to try.

    An outline that ``is_wide`` leaves room for the proved bounds on both sides of the threshold.
    """

    target: float
    precision: float
    budget: int
    least: int
    most: int
    is_wide: bool = False

    def next_round(self, curve: Curve) -> dict[int, int]:
        """Return the replicates to add at each size, or nothing if the search is over."""
        left = self.budget - int(curve.trials.sum())
        added = {}
        for size, count in self._wanted(curve).items():
            if left > 0:
                added[size] = min(count, left)
                left -= count
        return added

    def threshold(self, curve: Curve) -> Threshold:
        """Return what the search has found so far."""
        rough = self._rough(curve)
        rising = thresholds.until_it_falls(curve)
        estimate, lower, upper, _ = thresholds.on_grid(curve, self.target)
        if not 0 < rough < math.inf:
            estimate = rough
        elif self._is_reached(rising, rough):
            modelled = self._interval(rising, self._posterior(rising, rough))
            if modelled[1] < NEAR * modelled[0]:
                lower, upper = modelled
                estimate = math.sqrt(lower * upper)
        elif math.isnan(upper):  # nothing yet shows that there is a threshold
            estimate = math.inf
        status = thresholds.status_of(curve, self.target, estimate)
        if self._wanted(curve):
            status = "over budget" if curve.trials.sum() >= self.budget else "unfinished"
        return Threshold(thresholds.known(estimate), lower, upper, status)

    def _rough(self, curve: Curve) -> float:
        """Return the middle of the gap in which the rates pass the target: zero or infinity if that is outside."""
        if thresholds.plateau(curve, self.target):
            return math.inf
        samples, exact, trials = thresholds.until_it_falls(curve)
        n_below = np.argmin(np.r_[0, np.cumsum(exact - self.target * trials)])  # as isotonic regression would have it
        if n_below == 0:
            return 0.0
        return math.sqrt(samples[n_below - 1] * samples[n_below]) if n_below < len(samples) else math.inf

    def _wanted(self, curve: Curve) -> dict[int, int]:
        """Return the next round, whatever the budget."""
        if not len(curve.samples):
            return {self._size(START): PROBE}
        n_round = math.ceil(max(usual_replicates(self.target, self.precision), curve.trials.sum()) / ROUNDS)
        rough = self._rough(curve)
        if rough == 0:
            return self._descend(curve, n_round)
        if rough == math.inf:
            return self._climb(curve, n_round)
        return self._outline(curve, rough) or self._refine(thresholds.until_it_falls(curve), rough, n_round)

    def _descend(self, curve: Curve, n_round: int) -> dict[int, int]:
        smallest, exact, trials = curve.part(0)
        if smallest > self.least:
            return {self._size(float(smallest) / 2): PROBE}
        return {} if least_rate(exact, trials, SURE) > self.target else {self.least: n_round}

    def _climb(self, curve: Curve, n_round: int) -> dict[int, int]:
        """Double the plays. A curve that seems to have levelled off may rise again, so go straight to the most."""
        if thresholds.status_of(curve, self.target, math.inf) == "falls":
            return self._try_the_peak(curve, n_round)
        largest, exact, trials = curve.part(-1)
        is_level = thresholds.plateau(curve, self.target) is not None
        count = min(2 * int(trials), n_round) if exact > trials * self.target / 2 else PROBE
        if largest < self.most:
            return {self.most: OUTLINE} if is_level else {self._size(2 * float(largest)): count}
        is_short = most_rate(exact, trials) < self.target or (is_level and exact < self.target * trials)
        return {} if is_short else {self.most: min(int(trials), n_round)}

    def _try_the_peak(self, curve: Curve, n_round: int) -> dict[int, int]:
        """Outline a curve that falls around its peak, and then go on wherever the rate could still be on target."""
        most = most_rate(curve.exact, curve.trials, SURE)
        best = curve.part(most.argmax())
        peak = thresholds.until_it_falls(curve).samples[-1]
        more = {int(best.samples): min(int(best.trials), n_round)} if most.max() >= self.target else {}
        return self._outline(curve, peak) or more

    def _outline(self, curve: Curve, rough: float) -> dict[int, int]:
        had = dict(zip(curve.samples, curve.trials, strict=True))
        counts = dict.fromkeys(WIDE if self.is_wide else (), PROBE) | dict.fromkeys(CLOSE, OUTLINE)
        wanted = {self._size(rough * 2 ** (power / 2), per_doubling=2): count for power, count in counts.items()}
        return {size: int(count - had.get(size, 0)) for size, count in wanted.items() if had.get(size, 0) < count}

    def _refine(self, curve: Curve, rough: float, n_round: int) -> dict[int, int]:
        if not self._is_reached(curve, rough):
            return {min(self._size(rough * 2, per_doubling=2), int(curve.samples[-1])): math.ceil(n_round / 3)}
        posterior = self._posterior(curve, rough)
        lower, upper = self._interval(curve, posterior)
        if upper <= max(lower * (1 + self.precision) ** 2, lower + 1):
            return {}
        per_doubling = 2 ** math.ceil(-math.log2(math.log2(1 + self.precision)))
        middle = self._size(math.sqrt(lower * upper), per_doubling)
        if lower in curve.samples and middle not in curve.samples:  # a jump, which is best halved
            return {middle: OUTLINE}
        return {self._best_size(posterior, n_round, per_doubling): n_round}

    def _is_reached(self, curve: Curve, rough: float) -> bool:
        """Tell whether the rate, pooled over the last few cells that are near the threshold, is surely on target."""
        _, exact, trials = curve.part(curve.samples <= rough * NEAR)
        return bool(least_rate(exact[::-1].cumsum(), trials[::-1].cumsum(), SURE).max() > self.target)

    @staticmethod
    def _interval(curve: Curve, posterior: _Posterior) -> tuple[float, float]:
        """Return the posterior's interval. Nothing says how steep a jump from no success is, so that keeps its gap."""
        lower, upper = posterior.interval()
        before = curve.part(curve.samples <= lower)
        return (before.samples[-1] if len(before.samples) and not before.exact.any() else lower), upper

    def _size(self, plays: float, per_doubling: int = 1) -> int:
        """Return the nearest of some sizes that are evenly spaced in logs, to three digits and within the range."""
        doublings = round(math.log2(plays / START) * per_doubling + 0.01) / per_doubling  # so that none is a tie
        return min(max(round(float(f"{START * 2**doublings:.3g}")), self.least), self.most)

    def _rates(self, samples: Array, log_threshold: Array, slope: Array, shape: Array) -> Array:
        """Return the model's rate at each point of a grid, with the sizes along a last axis."""
        u = slope[..., None] * (np.log(samples) - log_threshold[..., None])
        bend, top = BENDS[shape, None], 1 - LAPSES[shape, None] * (1 - self.target)
        rates = top * expit(logit(self.target / top) + u + bend * (np.sqrt(1 + u**2) - 1))
        return rates.clip(STRAY * self.target, 1 - STRAY * (1 - self.target))

    def _posterior(self, curve: Curve, rough: float) -> _Posterior:
        """Compute the posterior, on a grid that closes in until the mass fills half of it."""
        low, high = math.log(rough / NEAR), math.log(rough * NEAR)
        near = curve.part((rough / NEAR <= curve.samples) & (curve.samples <= rough * NEAR))
        while True:
            values, spacing = np.linspace(low, high, N_THRESHOLDS, retstep=True)
            log_threshold, slope, shape = np.meshgrid(values, SLOPES, range(len(BENDS)), indexing="ij")
            rates = self._rates(near.samples, log_threshold, slope, shape)
            log_mass = np.log(rates) @ near.exact + np.log1p(-rates) @ (near.trials - near.exact)
            log_mass -= 2 * np.log1p((np.log(slope / USUAL_SLOPE) / LOG_SLOPE_SCALE) ** 2 / 3)
            log_mass += np.log(CHANCES[shape])
            mass = np.exp(log_mass - log_mass.max())
            kept = mass > NEGLIGIBLE
            first, last = log_threshold[kept].min() - spacing, log_threshold[kept].max() + spacing
            if last - first > (high - low) / 2:
                mass = mass[kept] / mass[kept].sum()
                return _Posterior(log_threshold[kept], slope[kept], shape[kept], mass, float(spacing))
            low, high = first, last

    def _best_size(self, posterior: _Posterior, n_round: int, per_doubling: int) -> int:
        """Return the size at which a round's rate would explain the most of the variance of log T, by regression."""
        log_threshold, slope, shape, mass, _ = posterior
        centre = mass @ log_threshold
        reach = min(SPREAD / math.exp(mass @ np.log(slope)), math.log(2))
        sizes = sorted({self._size(plays, per_doubling) for plays in np.exp(centre + np.linspace(-reach, reach, 13))})
        rates = self._rates(np.array(sizes, float), log_threshold, slope, shape)
        variance = mass @ (rates - mass @ rates) ** 2 + mass @ (rates * (1 - rates)) / n_round
        covariance = (mass * (log_threshold - centre)) @ rates
        return sizes[np.argmax(covariance**2 / variance)]
