"""How often the audit supports a false edge, and how many true ones it supports. Prints Markdown tables.

Usage: python -m benchmarks.verdicts [PART ...]

Each audit has 10 resamples in place of the usual 20. A false edge is one that is absent, or has the wrong sign.
"""

from collections import Counter
from collections.abc import Callable
from functools import partial
from typing import Any, TypeAlias

import numpy as np

from benchmarks import departures, scenarios, signal_scenarios
from benchmarks.probabilities import irregular
from benchmarks.tables import header, replicate, row, run_parts
from recovery import ContextRecovery, KStepGame, SignalRecovery, SubsetRecovery, audit, score_recovery
from recovery.aliases import Array
from simulations import Game, Sample, SignalGame, random_game, random_step_game, simulate

N_RESAMPLES = 10
N_RUNS = 20

Draw: TypeAlias = Callable[[np.random.Generator], tuple[Array, Sample]]


def _audited(estimator: Any, draw: Draw, grouped: bool, rng: np.random.Generator) -> dict[str, Any]:
    weights, plays = draw(rng)
    options = {"groups": plays.groups} if grouped and plays.groups is not None else {}
    inputs = getattr(plays, estimator.input_kind)
    if estimator.input_kind == "signals":
        options["contexts"] = plays.contexts
    fit = estimator.fit(inputs, plays.actions, **options)
    found = audit(fit, inputs, plays.actions, n_resamples=N_RESAMPLES, n_jobs=1, **options)
    is_false = (fit.weights_ != 0) & (np.sign(fit.weights_) != np.sign(weights))
    return {
        "exact": score_recovery(weights, fit).exact,
        "false": is_false.any(),
        "false supported": (is_false & found.supported).any(),
        "true": np.count_nonzero(weights),
        "true supported": (found.supported & ~is_false).sum(),
        "verdict": found.verdict,
        "checks": found.checks.index[found.checks["edges"] > 0].tolist(),
    }


def start_table() -> None:
    header(
        "Plays", "Runs", "Exact", "With a false edge", "**With one supported**", "True edges supported", "Main checks"
    )


def measure(name: str, estimator: Any, draw: Draw, n_runs: int = N_RUNS, grouped: bool = False) -> None:
    """Print a row. The main checks are the two that most often count against some edge."""
    runs = replicate(f"verdicts {name}", n_runs, partial(_audited, estimator, draw, grouped))
    totals = runs.drop(columns=["verdict", "checks"]).sum()
    share = f"{totals['true supported'] / totals['true']:.0%}" if totals["true"] else ""
    checks = ", ".join(f"{check} {count}" for check, count in Counter(runs["checks"].sum()).most_common(2))
    row(name, n_runs, *totals[["exact", "false", "false supported"]], share, checks)


def with_types(departure: departures.Departure, n_plays: int = 8000) -> Draw:
    def draw(rng: np.random.Generator) -> tuple[Array, Sample]:
        drawn = departure(n_plays, rng)
        return drawn.weights, Sample(None, drawn.types, drawn.actions, groups=drawn.groups)

    return draw


def with_signals(scenario: signal_scenarios.Scenario) -> Draw:
    def draw(rng: np.random.Generator) -> tuple[Array, Sample]:
        drawn = scenario(10_000, rng)
        return drawn.weights, Sample(drawn.contexts, None, drawn.actions, signals=drawn.signals, groups=drawn.groups)

    return draw


def _named(plays: str, n_plays: int) -> Draw:
    return partial(scenarios.draw, {"plays": plays, "samples": n_plays})


def _uneven(n_features: int | None, rng: np.random.Generator) -> tuple[Array, Sample]:
    """Ten players, with 0 to 4 sources each of sizes from 0.5 to 1.5."""
    loadings = random_game(10, 0, n_features=n_features, random_state=rng).loadings
    game = Game(irregular(rng, 0.5, 1.5, n=10), loadings)
    return game.weights, simulate(game, 20_000, rng)


def _uneven_signals(rng: np.random.Generator) -> tuple[Array, Sample]:
    game = SignalGame(irregular(rng, 1.0, 2.5, n=8, degrees=(0, 3)))
    return game.weights, simulate(game, 10_000, rng)


AUTO = SubsetRecovery(own_response="auto", n_jobs=1)
FIXED = SubsetRecovery(n_jobs=1)
SIGNALS = SignalRecovery(n_jobs=1)


def true_models() -> None:
    start_table()
    measure("independent types", AUTO, with_types(departures.true_model))
    for n_features in (20, 10, 6):
        measure(
            f"{n_features} shared features", AUTO, with_types(partial(departures.true_model, n_features=n_features))
        )
    measure("uneven, independent types", AUTO, partial(_uneven, None), 10)
    measure("uneven, 20 shared features", AUTO, partial(_uneven, 20), 10)
    measure("signals, first beliefs", SIGNALS, with_signals(signal_scenarios.SCENARIOS["first"]), 10)
    measure("signals, uneven, in equilibrium", SIGNALS, _uneven_signals, 10)


def known_types() -> None:
    start_table()
    for name, departure in departures.OTHERS.items():
        measure(name, AUTO, with_types(departure))
    start_table()
    for name, departure in (departures.OWN_RESPONSE | {"a player with one event": departures.one_event}).items():
        if name != "none":
            measure(name, FIXED, with_types(departure))
    measure("twins", FIXED, _named("twins", 5000), 10)


def dependent_plays() -> None:
    start_table()
    for name, departure in departures.DEPENDENCE.items():
        measure(name, FIXED, with_types(departure), 10)
        measure(f"{name}, with groups", FIXED, with_types(departure), 10, grouped=True)
    measure("6 cohorts, with groups", FIXED, with_types(partial(departures.cohorts, n_cohorts=6)), grouped=True)


def signals() -> None:
    start_table()
    for name, scenario in signal_scenarios.DEPARTURES.items():
        measure(name, SIGNALS, with_signals(scenario), 20 if "disagree" in name or "copies" in name else 10)


def estimated_types() -> None:
    start_table()
    measure("court, 50,000 plays", ContextRecovery(), _named("court", 50_000), 4)
    measure("common cause", ContextRecovery(), _named("common cause", 5000), 10)
    measure("curved types", ContextRecovery(), _named("curved types", 5000), 6)
    cell = {"steps": 3, "step_size": 1.0, "samples": 6000, "hidden": 3}
    measure("k-step, three features hidden", KStepGame(3, 1.0, method="subset"), partial(scenarios.draw_steps, cell), 6)


def _steps_fail(played: tuple[int, float], fitted: tuple[int, float], rng: np.random.Generator) -> dict[str, bool]:
    n_steps, step_size = played
    game = random_step_game(6, 2, n_steps=n_steps, step_size=step_size, weight_min=1.5 / step_size, random_state=rng)
    plays = simulate(game, 3000, rng)
    fit = KStepGame(*fitted, method="subset", n_jobs=1).fit(plays.contexts, plays.actions)
    found = audit(fit, plays.contexts, plays.actions, n_resamples=2, n_jobs=1)
    return {"fails": not found.checks["passed"]["steps"]}


def steps() -> None:
    """How often the check of a k-step game's steps fails, when they are right and when they are wrong."""
    header("Steps and size played", "Fitted", f"The check fails, of {N_RUNS}")
    usual, other = (5, 0.1), (2, 1.0)
    for played, fitted in ((usual, usual), (other, other), (other, usual)):
        runs = replicate(f"steps {played}", N_RUNS, partial(_steps_fail, played, fitted))
        row(played, fitted, runs["fails"].sum())


if __name__ == "__main__":
    parts = true_models, known_types, dependent_plays, signals, estimated_types, steps
    run_parts({part.__name__: part for part in parts})
