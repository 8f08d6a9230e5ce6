"""How strong would a player who is not in the data have to be, to explain an edge away?

Suppose that a hidden player has the weight h on a target, and that their first strategy has the correlation r with a
source's. To leave them out moves that source's weight by up to about

    h * r * sqrt(VIF)

where VIF is the source's variance inflation among the target's other sources and own terms. This is a rule of thumb
after the omitted-variable bound of Cinelli and Hazlett (2020), and not a proof. An edge's *hidden weight* is the h at
which that shift brings its 95% interval to zero.

The benchmark is a hidden player like the n observed ones. For h it takes the median, over the targets, of their largest
weight. For r it takes the largest correlation between two of them, times 1 + 1 / n, since one more player would set a
new record in 2 of n + 1 cases. With signals, the context is first regressed out of everything.
"""

from typing import NamedTuple

import numpy as np

from recovery.aliases import Array, Labels
from recovery.arguments import check_number
from recovery.auditing.finding import Finding
from recovery.errors import must_be
from recovery.inference.intervals import covariance, wald
from recovery.regression.fitted import FittedRegressions
from recovery.regression.refit import errors_of, refit
from recovery.wording import counted

LEVEL = 0.95
NO_SPREAD = 1e-6  # a first strategy that varies less than this is constant


class Refitted(NamedTuple):
    """Each edge without any shrinkage: its weight, standard error and VIF. They are NaN for other pairs.

    ``least_sizes`` are the near ends of the intervals, with zero where one reaches zero or has the other sign.
    """

    weights: Array
    std_error: Array
    least_sizes: Array
    inflation: Array


def stated(weight: float | None, correlation: float | None) -> dict[str, float]:
    """Check what a user says of a hidden player, and return those parts of the benchmark."""
    given = {name: value for name, value in {"weight": weight, "correlation": correlation}.items() if value is not None}
    for name, value in given.items():
        check_number(f"hidden_{name}", value, zero=True)
    if given.get("correlation", 0) > 1:
        raise must_be("hidden_correlation", f"from 0 to 1; got {correlation!r}.")
    return {name: float(value) for name, value in given.items()}


def refit_edges(fitted: FittedRegressions, reported_errors: Array) -> Refitted:
    """Refit each target's sources. Where the fit reports a larger error, as for estimated types, that is kept."""
    weights, std_error, inflation = np.full((3, *fitted.weights.shape), np.nan)
    for i in np.flatnonzero(fitted.weights.any(axis=1)).tolist():
        sources = np.flatnonzero(fitted.weights[i])
        data = fitted.player(i)
        design = data[0]
        fit = refit(data, np.arange(len(design)), np.zeros(len(design)), np.abs(design).max())
        weights[i, sources] = fit.coefficients[: len(sources)]
        std_error[i, sources] = errors_of(data, fit, fitted.problem.clusters(i))[: len(sources)]
        private = fitted.without_context(design)
        gram = private @ private.T
        inflation[i, sources] = (covariance(gram)[1] ** 2 * np.maximum(gram.diagonal(), 1e-300))[: len(sources)]
    std_error = np.fmax(std_error, reported_errors)
    interval = wald(weights, std_error, LEVEL, fitted.problem.degrees_of_freedom())
    least_sizes = np.fmax(np.where(fitted.weights > 0, interval["lower"], -interval["upper"]), 0.0)
    return Refitted(weights, std_error, least_sizes, inflation)


def benchmark(fitted: FittedRegressions, refitted: Refitted, alike: Array) -> dict[str, float]:
    """Return the weight and the correlation of a hidden player like the observed ones. Twins count as one."""
    private = fitted.without_context(fitted.first)
    private = private[(private.std(axis=1) > NO_SPREAD) & ~np.tril(alike, -1).any(axis=1)]
    correlation = 0.0
    if (n := len(private)) > 1:
        correlation = min(np.triu(np.abs(np.corrcoef(private)), 1).max() * (1 + 1 / n), 1.0)
    largest = np.abs(np.nan_to_num(refitted.weights)).max(axis=1)[fitted.weights.any(axis=1)]
    return {"weight": float(np.median(largest)) if largest.size else 0.0, "correlation": float(correlation)}


def hidden_weights(refitted: Refitted, correlation: float) -> Array:
    """Return each edge's hidden weight. It is zero if the interval reaches zero already."""
    sizes = refitted.least_sizes
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.where(sizes > 0, sizes / (correlation * np.sqrt(refitted.inflation)), 0.0)


def check(needed: Array, is_edge: Array, weight: float, correlation: float, players: Labels) -> Finding:
    """Fail the edges that a hidden player of that weight and correlation could explain away."""
    is_edge = is_edge & (needed > 0)  # an interval that reaches zero needs no explanation
    if not is_edge.any():
        return Finding(True, "No edge is clear enough for a hidden player to have to explain it.")
    supposed = f"A hidden player with a weight of {weight:.2g}, and a correlation of {correlation:.2g} with the source,"
    explained = is_edge & (needed <= weight)
    if not explained.any():
        target, source = np.argwhere(is_edge)[needed[is_edge].argmin()]
        least = needed[target, source]
        nearest = f" The nearest is {players[source]} -> {players[target]}, which would take a weight of {least:.3g}."
        return Finding(True, f"{supposed} could explain no edge away.{nearest if np.isfinite(least) else ''}")
    text = f"{supposed} could explain away {counted(explained.sum(), 'edge')}."
    advice = (
        "If you know how strong anyone who is missing could be, give that as `hidden_weight`, or 0 if nobody is. "
        "Otherwise add plays in which the players vary more independently."
    )
    return Finding(False, text, advice, explained)
