"""Rates with intervals, and the plays at which a curve of them reaches a level.

1. A cell's rate is ``exact / replicates``, with the interval of Wilson (1927).
2. A curve is the cells that differ only in their plays M. If it clearly falls, only the part up to its peak is used.
3. Its rates are made monotone by isotonic regression. Its threshold is the M at which they cross the level, with the
   log odds linear in ``log M`` between cells.
4. A rising curve's rate is at most its mean over the next few cells, and at least its mean over the last few. The
   tightest Jeffreys limits on those means make a band. The threshold's interval is where the band crosses the level.
5. No cell shows the curve between two sizes. So if those differ by a factor r, its log odds may be r^3 times as steep
   before the crossing as after it, as when it levels off, or r times as steep after it. A count of none or all sets no
   limit to the log odds, and so a jump from none to all has the whole gap as its interval.

The interval is an approximation, which errs on the wide side. `benchmarks.searches` measures its coverage.
"""

import math
from typing import Any, NamedTuple, Self

import numpy as np
import pandas as pd
from scipy.optimize import isotonic_regression
from scipy.special import betaincinv, logit, ndtri

from recovery.aliases import Array

LEVELS = (0.5, 0.9)
TAIL = 0.025  # of a 95% interval
CLEARLY = 0.002  # the tail of a limit that is looked at many times, for a fall or a plateau
PSEUDOCOUNT = 0.25  # added to the successes and to the failures, so that every rate has finite log odds
LEAN_EARLY = 3
LEAN_LATE = 1
PLATEAU = 8  # the least ratio of the plays over which a rate must be level
MIN_EACH = 8  # successes, and failures, to judge that by
NO_TREND = (-2.0, 1.0)  # in standard errors


class Curve(NamedTuple):
    """The exact recoveries among the replicates at each of some rising numbers of plays."""

    samples: Array
    exact: Array
    trials: Array

    @classmethod
    def of(cls, cells: pd.DataFrame) -> Self:
        """Return the curve of some cells that differ only in their plays."""
        return cls(*(cells[name].to_numpy(float) for name in ("samples", "exact", "replicates")))

    def part(self, chosen: Any) -> Self:
        """Return some of the cells."""
        return type(self)(*(column[chosen] for column in self))


class Threshold(NamedTuple):
    """The plays at which a curve reaches a level, their 95% interval, and a status. What is not known is NaN."""

    samples: float
    lower: float
    upper: float
    status: str


def wilson(successes: Any, trials: Any) -> tuple[Any, Any]:
    """Return the ends of a share's 95% Wilson interval."""
    z = ndtri(1 - TAIL)
    centre = (successes + z**2 / 2) / (trials + z**2)
    reach = z * np.sqrt(successes * (trials - successes) / trials + z**2 / 4) / (trials + z**2)
    return np.where(successes > 0, centre - reach, 0.0)[()], np.where(successes < trials, centre + reach, 1.0)[()]


def with_rates(table: pd.DataFrame) -> pd.DataFrame:
    """Add the share of ``exact`` among ``replicates``, and its 95% Wilson interval."""
    exact = table["exact"].astype(float)
    trials = table["replicates"].clip(1).astype(float)
    lower, upper = wilson(exact, trials)
    position = table.columns.get_loc("exact")
    table.insert(position + 1, "rate", exact / trials)
    table.insert(position + 2, "lower", lower)
    table.insert(position + 3, "upper", upper)
    return table


def least_rate(exact: Any, trials: Any, tail: float = TAIL) -> Any:
    """Return Jeffreys' lower limit for a rate, which is zero after no success."""
    return betaincinv(exact + 0.5, trials - exact + 0.5, tail) * (exact > 0)


def most_rate(exact: Any, trials: Any, tail: float = TAIL) -> Any:
    """Return the upper limit, which is one after no failure."""
    return 1 - least_rate(trials - exact, trials, tail)


def crossing(samples: Array, exact: Array, trials: Array, level: float) -> float:
    """Return where a monotone fit to the rates crosses a level: zero if it starts above, or infinity if never."""
    rates = isotonic_regression((exact + PSEUDOCOUNT) / (trials + 2 * PSEUDOCOUNT), weights=trials).x
    return _interpolated(samples, rates, level)


def _interpolated(samples: Array, rates: Array, level: float, lean: int = 0) -> float:
    """Interpolate some rising rates. A ``lean`` is the power of r in step 5, and is negative for an early crossing."""
    above = int(np.searchsorted(rates, level))
    if above == 0:
        return 0.0
    if above == len(rates):
        return math.inf
    ratio = samples[above] / samples[above - 1]
    short, over = np.abs(logit(rates[above - 1 : above + 1]) - logit(level))
    share = 1 / (1 + over / (short * ratio**lean))
    return float(samples[above - 1] * ratio**share)


def _band(curve: Curve) -> tuple[Array, Array]:
    """Return the least and the most that a rising curve's rate can be at each size, widened until both rise."""
    _, exact, trials = curve
    least = [least_rate(exact[k::-1].cumsum(), trials[k::-1].cumsum()).max() for k in range(len(exact))]
    most = [most_rate(exact[k:].cumsum(), trials[k:].cumsum()).min() for k in range(len(exact))]
    return np.minimum.accumulate(least[::-1])[::-1], np.maximum.accumulate(most)


def until_it_falls(curve: Curve) -> Curve:
    """Return a curve up to its peak if the rate over its last few cells is clearly lower, and otherwise the whole."""
    end = int(((curve.exact + 1) / (curve.trials + 2)).argmax()) + 1
    _, exact, trials = curve.part(slice(None, end - 1, -1))
    has_fallen = (
        most_rate(exact.cumsum(), trials.cumsum(), CLEARLY)
        < least_rate(curve.exact[:end], curve.trials[:end], CLEARLY).max()
    )
    return curve.part(slice(end)) if has_fallen.any() else curve


def plateau(curve: Curve, level: float) -> Curve | None:
    """Return a curve's last cells if, over a wide range of plays, they are clearly under a level, with no trend."""
    for start in np.flatnonzero(curve.samples * PLATEAU <= curve.samples[-1])[::-1]:
        last = curve.part(slice(start, None))
        exact, trials = last.exact.sum(), last.trials.sum()
        if min(exact, trials - exact) < MIN_EACH:
            continue
        rate = exact / trials
        x = np.log(last.samples) - np.average(np.log(last.samples), weights=last.trials)
        trend = x @ last.exact / math.sqrt(rate * (1 - rate) * last.trials @ x**2)  # Cochran and Armitage's z
        if not NO_TREND[0] < trend < NO_TREND[1]:
            return None
        if most_rate(exact, trials, CLEARLY) < level:
            return last
    return None


def on_grid(curve: Curve, level: float) -> Threshold:
    """Return a curve's threshold, from sizes that were fixed in advance."""
    rising = until_it_falls(curve)
    least, most = _band(rising)
    estimate = crossing(*rising, level)
    lower = min(_interpolated(rising.samples, most, level, lean=-LEAN_EARLY), estimate, rising.samples[-1])
    upper = max(_interpolated(rising.samples, least, level, lean=LEAN_LATE), estimate, rising.samples[0])
    return Threshold(known(estimate), known(lower), known(upper), status_of(curve, level, estimate))


def known(plays: float) -> float:
    """Return a number of plays, or NaN for the zero or the infinity that stands for one outside a curve's sizes."""
    return float(plays) if 0 < plays < math.inf else math.nan


def status_of(curve: Curve, level: float, estimate: float) -> str:
    """Say in a word or two how a curve meets a level."""
    has_fallen = len(until_it_falls(curve).samples) < len(curve.samples)
    if has_fallen and most_rate(curve.exact[-1], curve.trials[-1]) < level:
        return "falls"
    if estimate == math.inf:
        return "plateau" if plateau(curve, level) else "not reached"
    return "found" if estimate else "starts above"
