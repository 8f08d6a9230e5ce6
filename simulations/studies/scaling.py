"""A study's thresholds, and the power law that says how they grow with the game.

Over curves with in-degree d, n players and any other positive settings w, least squares fits

    log threshold = a log d + b log log n + c log w + ... + constant.

A curve is censored if it does not cross the level among its sizes. Its threshold is then only known to lie beyond a
limit, and it adds to the sum of squares only where the law puts it on the wrong side of that limit.

The intervals are percentiles from fitting again, with each log threshold drawn from a normal law that has its own
interval's width. So they cover Monte Carlo error, and not whether a power law is right: ``worst_misfit`` shows that.
"""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import ndtri

from recovery.aliases import Array
from simulations.studies.search import Search
from simulations.studies.spec import Spec
from simulations.studies.thresholds import LEVELS, TAIL, Curve, on_grid

N_DRAWS = 2000
N_IMPUTATIONS = 200
MIN_RANGE = 1e-9  # a regressor that varies by no more is constant
TERMS = {"players": "log n"}  # any other axis's term has the axis's name

_OF_A_LAW = ("level", "term", "exponent", "lower", "upper", "curves", "censored_curves", "worst_misfit")


def split(table: pd.DataFrame, keys: list[str]) -> Iterator[tuple[dict[str, Any], pd.DataFrame]]:
    """Yield each distinct setting of some columns, blanks included, with its rows."""
    for values, rows in table.groupby(keys, dropna=False, sort=False):
        yield dict(zip(keys, values, strict=True)), rows


def search_of(spec: Spec) -> Search:
    """Return the rules of a study that is a search."""
    assert spec.search
    limits = spec.replicates, min(spec.samples), max(spec.samples)
    return Search(spec.search.target, spec.search.precision, *limits, is_wide=spec.certify)


def thresholds(
    cells: pd.DataFrame, keys: list[str], search: Search | None = None, proved: bool = False
) -> pd.DataFrame:
    """Return where each curve crosses each level, or a search's target. The ``keys`` name a curve."""
    rows = []
    for setting, rows_of_curve in split(cells, keys):
        curve = Curve.of(rows_of_curve)
        size = rows_of_curve["n_players"].iloc[0], rows_of_curve["in_degree"].mean()
        for level in [search.target] if search else LEVELS:
            *plays, status = search.threshold(curve) if search else on_grid(curve, level)
            bracket = _bracket(rows_of_curve, level) if proved else ()
            rows.append([*setting.values(), level, *size, *plays, *bracket, status, int(curve.trials.sum())])
    always = ["level", "n_players", "in_degree", "samples", "lower", "upper"]
    of_bracket = ["proved_floor", "proved", "sample_bound"] if proved else []
    return pd.DataFrame(rows, columns=[*keys, *always, *of_bracket, "status", "replicates"])


def typical_bound(cells: pd.DataFrame) -> float:
    """Return the theorem's median bound in those of one game's cells where its assumptions mostly hold."""
    bounds = cells["sample_bound"][cells["holds"] >= 0.5].dropna()
    return bounds.median() if len(bounds) else np.nan


def _bracket(curve: pd.DataFrame, level: float) -> tuple[float, float, float]:
    """Return where the mean proved bounds pass a level. Those are sizes of the study, and are not interpolated."""
    samples = curve["samples"].astype(float)
    return samples[curve["proved_ceiling"] < level].max(), samples[curve["proved"] >= level].min(), typical_bound(curve)


def term_values(table: pd.DataFrame, term: str) -> pd.Series:
    """Return what a law raises to a power, for each row of a study's cells or thresholds. It is NaN unless positive."""
    if term == "log n":
        return np.log(table["n_players"].astype(float))
    values = pd.to_numeric(table["in_degree" if term == "degree" else term], errors="coerce").astype(float)
    return values.where(values > 0)


def laws(table: pd.DataFrame, keys: list[str], axes: Sequence[str]) -> pd.DataFrame:
    """Fit a law in those of some axes that vary, to each set of thresholds that agree in all the other keys."""
    others = [name for name in keys if name not in axes]
    terms = [TERMS.get(name, name) for name in axes]
    logs = pd.DataFrame({term: np.log(term_values(table, term)) for term in terms}, table.index).dropna()
    rows = []
    for setting, group in split(table.loc[logs.index], [*others, "level"]):
        own = logs.loc[group.index]
        own = own.loc[:, own.max() - own.min() > MIN_RANGE]
        is_censored = group["samples"].isna()
        if own.columns.empty or is_censored.all():
            continue
        exponents, misfit = _fitted(np.column_stack([own, np.ones(len(own))]), group)
        for term, exponent in zip(own, exponents, strict=False):  # the last is the constant
            rows.append([*setting.values(), term, *exponent, (~is_censored).sum(), is_censored.sum(), misfit])
    return pd.DataFrame(rows, columns=[*others, *_OF_A_LAW])


def _fitted(design: Array, table: pd.DataFrame) -> tuple[Array, float]:
    """Return each coefficient with its interval, and the greatest factor by which the law misses a threshold.

    A coefficient is NaN if the curves that cross the level cannot settle it.
    """
    estimate, lower, upper = np.log(table[["samples", "lower", "upper"]].to_numpy(float).T)
    crosses = ~np.isnan(estimate)

    # An interval with an open end is taken to reach twice as far on that side as on the other.
    below, above = estimate - lower, upper - estimate
    width = np.nan_to_num(np.where(np.isnan(below + above), 3 * np.fmax(below, above), below + above), nan=np.log(4))
    noise = np.random.default_rng(0).standard_normal((1 + N_DRAWS, len(table))) * width / (2 * ndtri(1 - TAIL))
    noise[0] = 0
    least = np.where(crosses, estimate + noise, np.where(np.isnan(lower), -np.inf, lower))
    most = np.where(crosses, estimate + noise, np.where(np.isnan(upper), np.inf, upper))

    # Move each censored threshold as near to the law as its limit allows, and fit again. This descends a convex sum.
    known = np.linalg.pinv(design[crosses])
    inverse = np.linalg.pinv(design)
    coefficients = least[:, crosses] @ known.T
    for _ in range(0 if crosses.all() else N_IMPUTATIONS):
        coefficients = (coefficients @ design.T).clip(least, most) @ inverse.T

    fitted = design @ coefficients[0]
    misfit = np.exp(np.abs(fitted.clip(least[0], most[0]) - fitted).max())
    found = np.column_stack([coefficients[0], *np.quantile(coefficients[1:], [TAIL, 1 - TAIL], axis=0)])
    found[~np.isclose(np.diag(known @ design[crosses]), 1)] = np.nan
    return found, float(misfit)
