"""A measure over a cell's replicates, with its Monte Carlo error.

    a mean of R values   standard error s / sqrt(R), and Student's interval, cut to the values that the measure can take
    a share p of R       standard error sqrt(p (1 - p) / R), and Wilson's interval
    the seconds          the median, since a process's first fit also loads compiled code. The interval lies between the
                         quantiles 1/2 -+ 0.98 / sqrt(R), and the standard error is its length over 3.92

A difference between two methods is summarised over its values in each replicate, so the noise that they share cancels.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.special import ndtri, stdtrit

from recovery.aliases import Array
from simulations.studies.columns import FLAGS, measure_of
from simulations.studies.thresholds import wilson

UPPER = 0.975


class Summary(NamedTuple):
    """A value, its standard error and 95% interval, and the replicates that had one."""

    value: float
    std_error: float
    lower: float
    upper: float
    replicates: int


def summarise(name: str, values: Array, *, paired: bool = False) -> Summary:
    """Summarise a measure's values, or its ``paired`` differences. NaN marks a replicate that has none."""
    values = values[~np.isnan(values)]
    n = len(values)
    if n == 0:
        return Summary(math.nan, math.nan, math.nan, math.nan, 0)
    if name in FLAGS and not paired:
        share = float(values.mean())
        return Summary(share, math.sqrt(share * (1 - share) / n), *wilson(values.sum(), n), n)
    if n == 1 or not np.isfinite(values).all():
        return Summary(sum(values.tolist()) / n, math.nan, math.nan, math.nan, n)
    if name == "seconds":
        reach = min(ndtri(UPPER) / (2 * math.sqrt(n)), 0.5)
        lower, median, upper = np.quantile(values, [0.5 - reach, 0.5, 0.5 + reach])
        return Summary(median, (upper - lower) / (2 * ndtri(UPPER)), lower, upper, n)

    _, least, most = measure_of(name)
    if paired:
        least, most = least - most, most - least
    mean = float(values.mean())
    std_error = float(values.std(ddof=1)) / math.sqrt(n)
    reach = stdtrit(n - 1, UPPER) * std_error
    return Summary(mean, std_error, max(mean - reach, least), min(mean + reach, most), n)
