"""How often the intervals of searches, grids and scaling laws cover, on curves whose thresholds are known.

python -m benchmarks.searches [searches] [endings] [grids] [laws] [real]
"""

import tempfile
from collections import Counter
from collections.abc import Callable
from functools import partial
from itertools import product
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
from scipy.optimize import brentq
from scipy.special import expit, logit, ndtr

from benchmarks.tables import header, rate, replicate, row, run_parts
from recovery.aliases import Array
from simulations import find_samples, run_study
from simulations.studies import scaling
from simulations.studies.search import Search
from simulations.studies.thresholds import Curve, Threshold, on_grid

Shape: TypeAlias = Callable[[Any], Array]
"""A rate, as a function of the logarithm of the plays over the threshold."""

TARGET = 0.9
SEARCH = Search(TARGET, precision=0.05, budget=1200, least=10, most=10**6)
N_RUNS = 400


def crossing_at_zero(shape: Shape, slope: float) -> Shape:
    """Shift and stretch a curve, so that its log odds pass the target at zero with a given slope."""
    at = brentq(lambda x: shape(x) - TARGET, -10, 10)
    own = (logit(shape(at + 1e-5)) - logit(shape(at - 1e-5))) / 2e-5
    return lambda x: shape(np.clip(at + x * slope / own, -30, 30))


SHAPES: dict[str, Shape] = {
    "logistic, slope 5": crossing_at_zero(expit, 5),
    "probit, slope 5": crossing_at_zero(ndtr, 5),
    "failure exponential in a power of M, slope 5": crossing_at_zero(lambda x: -np.expm1(-np.exp(x)), 5),
    "60 independent edges, slope 5": crossing_at_zero(lambda x: ndtr(np.exp(x / 2) - 1) ** 60, 5),
    "easy and hard games mixed, slope 5": crossing_at_zero(lambda x: 0.7 * expit(x + 4) + 0.3 * expit(x), 5),
    "levels off at 95%, slope 5": crossing_at_zero(lambda x: 0.95 * expit(x), 5),
    "rises and then falls, slope 5": lambda x: expit(logit(TARGET) + 5 * x) * expit(6 * (2 - x)),
    "logistic, slope 10": crossing_at_zero(expit, 10),
    "a jump": lambda x: 1.0 * (x >= 0),
    "logistic, slope 3": crossing_at_zero(expit, 3),
    "levels off at 95%, slope 2.5": crossing_at_zero(lambda x: 0.95 * expit(x), 2.5),
    "levels off at 92%, slope 2": crossing_at_zero(lambda x: 0.92 * expit(x), 2),
    "peaks at 97% and falls": lambda x: expit(5 * (x + 0.443)) * expit(5 * (1.262 - x)),
    "rests at 70%, then rises": lambda x: 0.7 * expit(5 * (x + 4.7)) + 0.3 * expit(np.log(2) + 5 * x),
    "logistic, slope 1": crossing_at_zero(expit, 1),
}
NEVER: dict[str, Shape] = {
    "levels off at 85%": lambda x: 0.85 * expit(3 + 5 * x),
    "levels off at 60%": lambda x: 0.6 * expit(3 + 5 * x),
    "peaks at 75% and falls": lambda x: 0.8 * expit(3 + 5 * x) * expit(4 * (1.5 - x)),
    "always zero": lambda x: 0.0 * x,
}


def searched(shape: Shape, truth: float, rng: np.random.Generator, search: Search = SEARCH) -> Curve:
    """Run a search, with coins in place of fits."""
    counts: dict[int, Array] = {}
    while True:
        curve = Curve(*np.array([(size, *counts[size]) for size in sorted(counts)], float).reshape(-1, 3).T)
        if not (added := search.next_round(curve)):
            return curve
        for size, n in added.items():
            counts[size] = counts.get(size, 0) + np.array([rng.binomial(n, shape(np.log(size / truth))), n])


def gridded(shape: Shape, truth: float, rng: np.random.Generator, samples: Array, replicates: int) -> Curve:
    """Run a grid likewise."""
    trials = np.full(len(samples), replicates)
    return Curve(samples, rng.binomial(trials, shape(np.log(samples / truth))) * 1.0, trials * 1.0)


def covers(found: Threshold, truth: float) -> bool:
    """Tell whether an interval holds the truth. An end that is not known excludes nothing."""
    return not (found.lower > truth or found.upper < truth)


def _one_search(shape: Shape, rng: np.random.Generator) -> dict[str, Any]:
    truth = np.exp(rng.uniform(np.log(100), np.log(30_000)))
    curve = searched(shape, truth, rng)
    found = SEARCH.threshold(curve)
    return found._asdict() | {
        "covers": covers(found, truth),
        "truth": truth,
        "replicates": curve.trials.sum(),
        "top": curve.trials[curve.samples > SEARCH.most / 2].sum(),
    }


def searches() -> None:
    header("Curve", "Covers", "Median replicates", "Reaches ±5% within 1,200", "Half-width, median and 95th percentile")
    for name, shape in SHAPES.items():
        runs = replicate(f"search {name}", N_RUNS, partial(_one_search, shape))
        widths = (np.sqrt(runs["upper"] / runs["lower"]) - 1).fillna(np.inf).quantile([0.5, 0.95], "higher")
        is_found = runs["status"] == "found"
        spread = ", ".join(f"{width:.1%}" if width < np.inf else "open" for width in widths)
        row(
            name,
            rate(runs["covers"].sum(), N_RUNS),
            f"{runs['replicates'].median():,.0f}",
            f"{is_found.mean():.0%}",
            spread,
        )


def endings() -> None:
    header("Curve", "Median replicates", "Of those, near the most plays", "Endings")
    for name, shape in NEVER.items():
        runs = replicate(f"ending {name}", N_RUNS, partial(_one_search, shape))
        counts = ", ".join(f"{status} {count}" for status, count in Counter(runs["status"]).most_common())
        row(name, f"{runs['replicates'].median():,.0f}", f"{runs['top'].median():.0f}", counts)


def _one_grid(shape: Shape, ratio: float, replicates: int, rng: np.random.Generator) -> dict[str, Any]:
    n_sizes = np.ceil(np.log(12) / np.log(ratio))  # on each side
    samples = 1000 * ratio ** (np.arange(-n_sizes, n_sizes) + rng.random())
    found = on_grid(gridded(shape, 1000, rng, samples, replicates), TARGET)
    return {"covers": covers(found, 1000), "ratio": found.upper / found.lower}


def grids() -> None:
    header("Ratio of sizes", "Replicates", "Least coverage, rising", "Falling", "Upper over lower, logistic of slope 5")
    for ratio, replicates in [(1.1, 20), (1.41, 50), (2, 20), (2, 50), (2, 200), (2, 5000), (4, 50), (10, 200)]:
        runs = {
            name: replicate(f"grid {name} {ratio} {replicates}", N_RUNS, partial(_one_grid, shape, ratio, replicates))
            for name, shape in SHAPES.items()
        }
        covered = pd.Series({name: one["covers"].mean() for name, one in runs.items()})
        least = covered.groupby(covered.index.str.contains("falls")).min()
        row(
            ratio,
            f"{replicates:,}",
            *(f"{share:.1%}" for share in least),
            f"{runs['logistic, slope 5']['ratio'].median():.1f}",
        )


def _one_law(samples: Array | None, rng: np.random.Generator) -> dict[str, Any]:
    """Fit 12 curves whose thresholds follow a law exactly. With no ``samples``, they are searched."""
    shape, truth = SHAPES["60 independent edges, slope 5"], {"log n": 1.0, "degree": 0.7, "weight_min": -2.0}
    scale = 600 * 2 ** rng.random()
    rows = []
    for players, degree, weight in product([10, 100], [1, 2, 4], [0.5, 1]):
        plays = scale * np.log(players) * degree**0.7 / weight**2
        if samples is None:
            found = SEARCH.threshold(searched(shape, plays, rng))
        else:
            found = on_grid(gridded(shape, plays, rng, samples, 50), TARGET)
        rows.append({"n_players": players, "in_degree": degree, "weight_min": weight} | found._asdict())
    axes = ["players", "degree", "weight_min"]
    law = scaling.laws(pd.DataFrame(rows).assign(level=TARGET), axes, axes).set_index("term")
    held = pd.Series(truth).between(law["lower"], law["upper"])
    return dict(held) | {"width": (law["upper"] - law["lower"])["degree"], "censored": law["censored_curves"].iloc[0]}


def laws() -> None:
    header("Design", "Censored of 12", "Covers: log n", "Degree", "Weight", "Width for the degree")
    doubling = 250 * 2.0 ** np.arange(11)
    for name, samples in {"search": None, "doubling grid": doubling, "the same, to 16,000": doubling[:7]}.items():
        runs = replicate(f"law {name}", 100, partial(_one_law, samples))
        held = [f"{runs[term].mean():.0%}" for term in ("log n", "degree", "weight_min")]
        row(name, f"{runs['censored'].mean():.1f}", *held, f"{runs['width'].median():.2f}")


def _one_real(spec: dict[str, Any], rng: np.random.Generator) -> dict[str, Any]:
    with tempfile.TemporaryDirectory() as folder:
        study = find_samples(spec | {"seed": int(rng.integers(2**31))}, folder, workers=1)
        return dict(study.thresholds.iloc[0])


def real() -> None:
    """Search real methods, and take the truth from many replicates close to the mean of their answers."""
    header("Method", "Plays, from 24,000 replicates", "Covers", "Median replicates", "Reaches ±5% within 1,200")
    game = {"players": 5, "degree": 2, "weight_min": 1, "weight_max": 2, "redraw": True}
    for name, fit in {"subset": {}, "lasso": {"penalty": "0.45 sqrt", "own_response": "intercept"}}.items():
        spec = {"method": name, "game": game} | fit
        runs = replicate(f"real {name}", 40, partial(_one_real, spec))
        samples = runs["samples"].median() * np.array([0.94, 1.06])
        with tempfile.TemporaryDirectory() as folder:
            study = run_study(spec | {"samples": samples, "replicates": 12_000}, folder)
            truth = study.thresholds["samples"].iloc[-1]
        n_covered = ((runs["lower"] <= truth) & (truth <= runs["upper"])).sum()
        is_found = runs["status"] == "found"
        row(
            name,
            f"{truth:,.0f}",
            f"{n_covered} of 40",
            f"{runs['replicates'].median():,.0f}",
            f"{is_found.sum()} of 40",
        )


if __name__ == "__main__":
    run_parts({"searches": searches, "endings": endings, "grids": grids, "laws": laws, "real": real})
