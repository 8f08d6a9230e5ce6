"""Edge probabilities, the false edge rate and the tests that go with them. Prints Markdown tables.

Usage: python -m benchmarks.probabilities [PART ...]

The part ``real`` reads poker and the urns from the folder that LAGREC_DATA names. No game here is drawn from the prior:
degrees and sizes are uniform.
"""

import os
import warnings
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

from benchmarks import peers
from benchmarks.tables import header, rate, replicate, row, run_parts
from recovery import (
    ContextRecovery,
    EdgeProbabilities,
    SignalRecovery,
    SubsetRecovery,
    compare_graphs,
    edge_probabilities,
    infer_edges,
    score_recovery,
)
from recovery.aliases import Array
from simulations import Game, Sample, SignalGame, plan_samples, simulate
from simulations.studies.calibration import CUTS

N_RUNS = 200
WELL_FILLED = 200  # claims in a bin, whose rate then has a standard error of 0.035 at most
Scenario = Callable[[np.random.Generator], tuple[Array, Sample]]


def irregular(
    rng: np.random.Generator, low: float, high: float, n: int = 12, degrees: tuple[int, int] = (0, 4)
) -> Array:
    """Draw each player's number of sources, each weight's size and its sign, all uniformly."""
    weights = np.zeros((n, n))
    for i in range(n):
        sources = rng.choice(np.delete(np.arange(n), i), rng.integers(*degrees, endpoint=True), replace=False)
        weights[i, sources] = rng.uniform(low, high, len(sources)) * rng.choice([-1, 1], len(sources))
    return weights


def known(n_plays: int, low: float, high: float, types: str = "", copies: int = 1, **options: Any) -> Scenario:
    """Return a scenario with known types, which may be "shared" or "twins". Each play may be entered several times."""
    shape = {name: options.pop(name) for name in ("n", "degrees") if name in options}

    def draw(rng: np.random.Generator) -> tuple[Array, Sample]:
        weights = irregular(rng, low, high, **shape)
        n = len(weights)
        loadings = 2 * np.eye(n)
        if types == "shared":
            loadings = rng.normal(size=(n, n)) * 2 / np.sqrt(n)
        elif types == "twins":
            loadings[1::2] = loadings[::2] + 0.15 * loadings[1::2]
        plays = simulate(Game(weights, loadings), n_plays, rng, **options)
        rows = np.repeat(np.arange(n_plays), copies)
        groups = rows if copies > 1 else None
        return weights, Sample(plays.contexts[rows], plays.types[rows], plays.actions[rows], groups=groups)

    return draw


def with_signals(n_plays: int, low: float, high: float, beliefs: str, **options: Any) -> Scenario:
    def draw(rng: np.random.Generator) -> tuple[Array, Sample]:
        weights = irregular(rng, low, high, 10, (0, 3))
        return weights, simulate(SignalGame(weights, beliefs), n_plays, rng, **options)

    return draw


def _fitted(plays: Sample, own_response: str = "fixed") -> tuple[Any, Array]:
    if plays.signals is not None:
        return SignalRecovery(n_jobs=1).fit(plays.signals, plays.actions), plays.signals
    estimator = SubsetRecovery(n_jobs=1, own_response=own_response)
    return estimator.fit(plays.types, plays.actions, groups=plays.groups), plays.types


def _judged(scenario: Scenario, own_response: str, rng: np.random.Generator) -> dict[str, Any]:
    weights, plays = scenario(rng)
    fit, inputs = _fitted(plays, own_response)
    found = edge_probabilities(fit, inputs, plays.actions, groups=plays.groups)
    tested = ~np.eye(len(weights), dtype=bool) & ~np.isnan(found.probabilities)
    return {
        "claimed": found.probabilities[tested],
        "true": weights[tested] != 0,
        "graph": found.graph_probability,
        "exact": score_recovery(weights, found).exact,
        "subset": score_recovery(weights, fit).exact,
        "sets": [weights[target, list(sources)].any() for target, sources, _ in found.sets.to_numpy()],
        "edges": weights[found.called("edge")] == 0,
        "nones": np.abs(weights[found.called("none")]) >= found.min_weight,
    }


def _share(marks: pd.Series) -> str:
    pooled = np.concatenate(marks.tolist())
    return f"{pooled.mean():.1%} of {len(pooled):,}" if len(pooled) else ""


def _calibrate(scenarios: dict[str, Scenario]) -> None:
    header(
        "Game",
        "Worst bin: claimed, observed",
        "Graph: claimed, exact",
        "Subset search exact",
        "Sets that cover",
        '"edge" wrong',
        '"none" wrong',
    )
    for name, scenario in scenarios.items():
        runs = replicate(name, N_RUNS, partial(_judged, scenario, "free" if "free" in name else "fixed"))
        pairs = pd.DataFrame({column: np.concatenate(runs[column].tolist()) for column in ("claimed", "true")})
        bins = pairs.groupby(np.digitize(pairs["claimed"], CUTS))
        means = bins.mean()[bins.size() >= WELL_FILLED]
        worst = (means["claimed"] - means["true"]).abs().idxmax()
        row(
            name,
            "{:.2f}, {:.2f}".format(*means.loc[worst]) + f" of {bins.size()[worst]:,}",
            f"{runs['graph'].mean():.2f}, {runs['exact'].mean():.2f}",
            f"{runs['subset'].mean():.2f}",
            *(_share(runs[column]) for column in ("sets", "edges", "nones")),
        )


def calibration() -> None:
    _calibrate(
        {
            "0.4 to 1.6, 300 plays": known(300, 0.4, 1.6),
            "0.4 to 1.6, 1,000 plays": known(1000, 0.4, 1.6),
            "0.4 to 1.6, 2,500 plays": known(2500, 0.4, 1.6),
            "0.5 to 1.5, 4,000 plays": known(4000, 0.5, 1.5),
            "0.5 to 1.5, 7,000 plays": known(7000, 0.5, 1.5),
            "40 players, 0.5 to 1.5, 1,500 plays": known(1500, 0.5, 1.5, n=40),
            "Shared context, 0.5 to 1.5, 3,000 plays": known(3000, 0.5, 1.5, "shared"),
            "Near twins, 0.5 to 1.5, 3,000 plays": known(3000, 0.5, 1.5, "twins"),
            "Intercepts, fitted free, 0.5 to 1.5, 3,000 plays": known(3000, 0.5, 1.5, intercepts=0.5),
            "30% missing, 0.4 to 1.6, 1,500 plays": known(1500, 0.4, 1.6, missing=0.3),
            "Groups of 3 copies, 0.4 to 1.6, 1,000 groups": known(1000, 0.4, 1.6, copies=3),
            "Signals, first beliefs, 0.5 to 2, 2,000 plays": with_signals(2000, 0.5, 2, "first"),
            "Signals, equilibrium, 0.5 to 2, 2,000 plays": with_signals(2000, 0.5, 2, "equilibrium"),
        }
    )


def failures() -> None:
    _calibrate(
        {
            "Dense: 7 to 11 sources, 0.4 to 1.6, 1,000 plays": known(1000, 0.4, 1.6, degrees=(7, 11)),
            "Tiny: 2 to 8 sources, 0 to 0.6, 2,000 plays": known(2000, 0, 0.6, degrees=(2, 8)),
            "8 players, 0.3 to 1.2, 1,500 plays": known(1500, 0.3, 1.2, n=8),
            "Large: 1 to 3, 300 plays": known(300, 1, 3),
            "No edges, 1,000 plays": known(1000, 0, 0),
            "Wrong: intercepts not fitted, 0.5 to 1.5, 3,000 plays": known(3000, 0.5, 1.5, intercepts=0.5),
            "Wrong: noisy types, 0.5 to 1.5, 3,000 plays": known(3000, 0.5, 1.5, type_noise=1.0),
        }
    )


def floor() -> None:
    """Play games with equal sizes at multiples of their floors."""
    rng = np.random.default_rng(1)
    games = [Game(irregular(rng, 1, 1)) for _ in range(10)]
    floors = [plan_samples(game, 0.9).floor or 0 for game in games]
    print(f"\nThe floors for 90% run from {min(floors):,} to {max(floors):,}.")
    header("Plays over the floor", "Subset search exact", "Likeliest graph exact", "Its claimed probability")
    for multiple in (1, 1.25, 1.5, 2, 4):

        def draw(rng: np.random.Generator, multiple: float = multiple) -> tuple[Array, Sample]:
            k = rng.integers(len(games))
            return games[k].weights, simulate(games[k], round(multiple * floors[k]), rng)

        runs = replicate(f"floor {multiple}", 2 * N_RUNS, partial(_judged, draw, "fixed"))
        row(
            multiple,
            *(rate(runs[name].sum(), len(runs)) for name in ("subset", "exact")),
            f"{runs['graph'].mean():.2f}",
        )


def _exact_share(n: int, n_plays: int, false_edge_rate: float | None) -> float:
    def run(rng: np.random.Generator) -> dict[str, bool]:
        weights, plays = known(n_plays, 2, 2, n=n, degrees=(0, 2))(rng)
        fit = SubsetRecovery(n_jobs=1, false_edge_rate=false_edge_rate).fit(plays.types, plays.actions)
        return {"exact": score_recovery(weights, fit).exact}

    return float(replicate(f"growth {n} {n_plays}", N_RUNS, run)["exact"].mean())


def growth() -> None:
    """Find the plays for 90%, with 0 to 2 sources of size 2, by interpolation on a grid."""
    header("Players", "Plays for 90%, at a rate of 2%", "Over log n", "Exact at 300 log n plays", "The same by default")
    for n in (20, 50, 120, 300):
        grid = np.round(np.log(n) * np.array([130, 150, 170, 195, 225, 300])).astype(int)
        shares = [_exact_share(n, n_plays, 0.02) for n_plays in grid]
        plays = np.interp(0.9, np.maximum.accumulate(shares), grid, np.nan, np.nan)
        row(
            n,
            f"{plays:,.0f}",
            f"{plays / np.log(n):.0f}",
            f"{shares[-1]:.0%}",
            f"{_exact_share(n, grid[-1], None):.0%}",
        )


def _impossible(name: str, results: list[EdgeProbabilities], is_impossible: Array) -> None:
    chances = np.array([found.probabilities for found in results])
    called = np.array([found.called("edge") for found in results])
    is_real = ~is_impossible & ~np.eye(len(is_impossible), dtype=bool)
    row(
        name,
        f"{called[:, is_real].sum():,} of {called[:, is_real].size:,}",
        sum(found.called("none")[is_real].sum() for found in results),
        f"{called[:, is_impossible].sum():,} of {called[:, is_impossible].size:,}",
        f"{(1 - chances[called]).sum():.2f}",
        called[:, is_impossible].sum(axis=0).max(),
    )


def real() -> None:
    def table(name: str) -> pd.DataFrame:
        return pd.read_csv(Path(os.environ["LAGREC_DATA"], f"{name}.csv"), index_col=0)

    def found(signals: pd.DataFrame, actions: pd.DataFrame, **given: Any) -> EdgeProbabilities:
        return edge_probabilities(SignalRecovery().fit(signals, actions, **given), signals, actions, **given)

    header(
        "Data",
        'Real pairs called "edge"',
        '"none"',
        'Impossible pairs called "edge"',
        "That the probabilities allow",
        "Most for any one pair",
    )
    strength, actions = table("poker/strength"), table("poker/actions")
    blocks = [slice(start, start + 300) for start in range(0, len(actions) - 299, 300)]
    results = [found(strength[block], actions[block]) for block in blocks]
    _impossible(f"Poker, {len(blocks)} blocks of 300 hands", results, np.triu(np.ones((6, 6), dtype=bool), 1))
    given = {"contexts": table("urns/context"), "groups": table("urns/groups")["game"]}
    apart = np.abs(np.subtract.outer(range(5), range(5)))
    _impossible("Urns, period 2", [found(table("urns/signals"), table("urns/actions"), **given)], apart > 1)
    _impossible("Urns, period 1", [found(table("urns/signals"), table("urns/actions_period1"), **given)], apart > 0)


def speed() -> None:
    header("Players", "Plays", "Sizes", "Subset search", "`edge_probabilities`", "Ratio")
    for n, n_plays, low in ((100, 20_000, 1.0), (100, 20_000, 0.2), (12, 1000, 0.4)):
        _, plays = known(n_plays, low, 1.6, n=n)(np.random.default_rng(0))
        fit = SubsetRecovery()
        calls = (
            partial(fit.fit, plays.types, plays.actions),
            partial(edge_probabilities, fit, plays.types, plays.actions),
        )
        with threadpool_limits(1):
            first, second = (min(peers.timed(call)[0] for _ in range(3)) for call in calls)
        row(n, f"{n_plays:,}", f"{low} to 1.6", f"{first:.3f} s", f"{second:.2f} s", f"{second / first:.1f}")


def _compared(change: float, copies: int, rng: np.random.Generator) -> dict[str, Any]:
    weights = irregular(rng, 0.3, 1.2, 8)
    changed = weights.copy()
    changed[0, 1] += change
    fits, tables = [], []
    for matrix in (weights, changed):
        plays = simulate(Game(matrix), 1500, rng)
        rows = np.repeat(np.arange(1500), copies)
        data = plays.types[rows], plays.actions[rows]
        groups = rows // 100 if copies > 1 else None
        fits.append(SubsetRecovery(n_jobs=1).fit(*data, groups=groups))
        tables.append(infer_edges(fits[-1], *data, groups=groups))
    found = compare_graphs(*tables)
    marked = found.pairs[found.pairs["discovery"]]
    n_right = ((marked["target"] == 0) & (marked["source"] == 1)).sum() if change else 0
    return {
        "selected": np.count_nonzero(np.sign(fits[0].weights_) != np.sign(fits[1].weights_)),
        "differs": found.differs,
        "fdr": (len(marked) - n_right) / max(len(marked), 1),
    }


def comparison() -> None:
    header("One weight changes by", "Plays", "Pairs in which the selected graphs differ", "Said to differ", "FDR")
    for change, copies in ((0, 1), (0, 2), (1, 1), (1.5, 1)):
        runs = replicate(f"comparison {change} {copies}", 5 * N_RUNS, partial(_compared, change, copies))
        plays = "independent" if copies == 1 else "each twice, in 15 groups"
        row(
            change,
            plays,
            f"{runs['selected'].mean():.1f}",
            rate(runs["differs"].sum(), len(runs)),
            f"{runs['fdr'].mean():.1%}",
        )


def _is_rejected(scenario: Scenario, estimated: bool, rng: np.random.Generator) -> dict[str, bool]:
    _, plays = scenario(rng)
    fit, inputs = (
        (ContextRecovery().fit(plays.contexts, plays.actions), plays.contexts) if estimated else _fitted(plays)
    )
    test = fit.response_test(replace(fit.align_plays(inputs, plays.actions), groups=plays.groups))
    return {"rejected": test is not None and test.rejected}


def own_response() -> None:
    header("Game", "The own response is rejected at 1%")
    scenarios = {
        "8 players, 2 sources, 0.3 to 1.2, 1,500 plays": known(1500, 0.3, 1.2, n=8, degrees=(2, 2)),
        "20 players, 0.2 to 0.8, 1,500 plays": known(1500, 0.2, 0.8, n=20),
        "Shared context, 0.3 to 1.2, 1,500 plays": known(1500, 0.3, 1.2, "shared"),
        "Groups of 3 copies, 0.3 to 1.2, 1,000 groups": known(1000, 0.3, 1.2, copies=3),
        "Signals, first beliefs, 0.2 to 1, 1,500 plays": with_signals(1500, 0.2, 1, "first"),
        "Signals, equilibrium, 0.2 to 1, 1,500 plays": with_signals(1500, 0.2, 1, "equilibrium"),
        "Estimated types, 8 players, 0.3 to 1.2, 1,500 plays": known(1500, 0.3, 1.2, n=8),
        "Wrong: intercepts of 0.5, 20 players, 1 to 2, 1,000 plays": known(1000, 1, 2, n=20, intercepts=0.5),
        "Wrong: intercepts of 0.5, 0.3 to 1.2, 1,500 plays": known(1500, 0.3, 1.2, intercepts=0.5),
    }
    for name, scenario in scenarios.items():
        runs = replicate(name, N_RUNS, partial(_is_rejected, scenario, name.startswith("Estimated")))
        row(name, rate(runs["rejected"].sum(), len(runs)))


if __name__ == "__main__":
    with warnings.catch_warnings(action="ignore"):
        parts = calibration, failures, floor, growth, real, speed, comparison, own_response
        run_parts({part.__name__: part for part in parts})
