"""Rates with intervals, the samples at which recovery sets in, and how those grow with the game.

1. A cell's rate is ``exact / replicates``, with the interval of Wilson (1927).
2. A curve is the cells that differ only in their samples M. Its rates are made monotone by isotonic regression, and
   its threshold is the M at which they cross a level, with ``logit(rate)`` linear in ``log M`` between cells.
3. Over curves with in-degree d and n players, least squares fits ``log threshold = a log d + b log log n + c``.
4. Redrawing each cell's count from ``Binomial(replicates, rate)`` and repeating steps 2 and 3 gives 95% percentile
   intervals for the thresholds and the exponents: a parametric bootstrap (Efron, 1979).
"""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
from scipy.optimize import isotonic_regression
from scipy.special import logit

from recovery.aliases import Array

LEVELS = (0.5, 0.9)
N_BOOTSTRAP = 400
PERCENTILES = (0.025, 0.975)
PSEUDOCOUNT = 0.25  # added to the successes and to the failures, so that every rate has finite log odds
MIN_RANGE = 1e-9  # a regressor that varies by no more is constant


def wilson(successes: Any, trials: Any) -> tuple[Any, Any]:
    """Return the ends of a share's 95% Wilson interval."""
    from statsmodels.stats.proportion import proportion_confint  # slow to load, and workers never need it

    return proportion_confint(successes, trials, method="wilson")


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


def split(table: pd.DataFrame, keys: list[str]) -> Iterator[tuple[dict[str, Any], pd.DataFrame]]:
    """Yield each distinct setting of some columns, blanks included, with its rows."""
    for values, rows in table.groupby(keys, dropna=False, sort=False):
        yield dict(zip(keys, values, strict=True)), rows


def crossing(samples: Array, exact: Array, trials: Array, level: float) -> float:
    """Return where a monotone fit to the rates crosses a level, interpolating log odds in log samples.

    It is zero if the curve starts above the level, and infinite if it never gets there.
    """
    rates = isotonic_regression((exact + PSEUDOCOUNT) / (trials + 2 * PSEUDOCOUNT), weights=trials).x
    above = int(np.searchsorted(rates, level))
    if above == 0:
        return 0.0
    if above == len(rates):
        return np.inf
    pair = slice(above - 1, above + 1)
    return float(np.exp(np.interp(logit(level), logit(rates[pair]), np.log(samples[pair]))))


def thresholds_and_exponents(cells: pd.DataFrame, settings: list[str]) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Return each curve's crossings, and the exponents fitted to them. One bootstrap gives both their intervals."""
    keys = [name for name in settings if name != "samples"]
    rng = np.random.default_rng(0)
    rows = []
    log_thresholds = []
    for setting, curve in split(cells, keys):
        samples = curve["samples"].to_numpy(float)
        exact = curve["exact"].to_numpy(float)
        trials = curve["replicates"].to_numpy(float)
        resampled = rng.binomial(trials.astype(int), exact / trials, (N_BOOTSTRAP, len(curve)))
        size = {"n_players": curve["n_players"].iloc[0], "in_degree": curve["in_degree"].mean()}
        for level in LEVELS:
            crossings = np.array([crossing(samples, counts, trials, level) for counts in [exact, *resampled]])
            rows.append(setting | {"level": level} | size | _with_interval(crossings))
            log_thresholds.append(np.log(crossings.clip(samples[0], samples[-1])))
    thresholds = pd.DataFrame(rows, columns=[*keys, "level", "n_players", "in_degree", "samples", "lower", "upper"])
    other_keys = [name for name in keys if name not in ("players", "degree")]
    return thresholds, _exponents(thresholds, np.array(log_thresholds), other_keys)


def typical_bound(cells: pd.DataFrame) -> float:
    """Return the theorem's median bound in those of one game's cells where its assumptions mostly hold."""
    bounds = cells["sample_bound"][cells["holds"] >= 0.5].dropna()
    return bounds.median() if len(bounds) else np.nan


def brackets(cells: pd.DataFrame, settings: list[str]) -> pd.DataFrame:
    """Return where the mean proved bounds pass each level. Those are sizes of the study, and are not interpolated."""
    rows = []
    for _, curve in split(cells, [name for name in settings if name != "samples"]):
        samples = curve["samples"].astype(float)
        bound = typical_bound(curve)
        for level in LEVELS:
            rows.append(
                [samples[curve["proved_ceiling"] < level].max(), samples[curve["proved"] >= level].min(), bound]
            )
    return pd.DataFrame(rows, columns=["proved_floor", "proved", "sample_bound"])


def _with_interval(crossings: Array) -> dict[str, float]:
    """Return the first crossing, and an interval from the others, its resamples. What is off the grid is NaN."""
    estimate = crossings[0]
    if not 0 < estimate < np.inf:
        return {"samples": np.nan, "lower": np.nan, "upper": np.nan}
    ends = np.quantile(crossings[1:], PERCENTILES, method="nearest")
    ends[(ends == 0) | np.isinf(ends)] = np.nan
    return {"samples": estimate, "lower": ends[0], "upper": ends[1]}


def _exponents(thresholds: pd.DataFrame, log_thresholds: Array, keys: list[str]) -> pd.DataFrame:
    """Regress log samples on log d and log log n, whichever vary, among curves that are otherwise alike.

    ``log_thresholds`` has a row for each of ``thresholds``: the estimate, and then its resamples.
    """
    rows = []
    usable = thresholds[thresholds["samples"].notna() & (thresholds["in_degree"] > 0)]
    for setting, group in split(usable, [*keys, "level"]):
        logs = {"degree": np.log(group["in_degree"]), "log n": np.log(np.log(group["n_players"].astype(float)))}
        terms = {name: values for name, values in logs.items() if np.ptp(values.to_numpy()) > MIN_RANGE}
        design = np.column_stack([*terms.values(), np.ones(len(group))])
        if not terms or np.linalg.matrix_rank(design) < design.shape[1]:
            continue
        coefficients = np.linalg.lstsq(design, log_thresholds[group.index])[0]
        for name, slopes in zip(terms, coefficients[:-1], strict=True):
            lower, upper = np.quantile(slopes[1:], PERCENTILES)
            rows.append(
                setting | {"term": name, "exponent": slopes[0], "lower": lower, "upper": upper, "curves": len(group)}
            )
    return pd.DataFrame(rows, columns=[*keys, "level", "term", "exponent", "lower", "upper", "curves"])
