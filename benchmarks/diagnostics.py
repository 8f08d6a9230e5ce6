"""How often `diagnose` is right about a population. Prints Markdown tables.

Usage: python -m benchmarks.diagnostics [PART ...]

Each run draws a game of its own. Its population's constants are those of `check_assumptions` on 65,536 Sobol points.
"""

import time
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from benchmarks.probabilities import irregular
from benchmarks.tables import header, replicate, row, run_parts
from recovery import Assumptions, SubsetRecovery, check_assumptions, diagnose, score_recovery
from simulations import Game, random_game, simulate
from simulations.games.contexts import population_rows

QUANTITIES = ["c_min", "c_max", "gamma", "gamma_signed"]
POPULATION_ROWS = 2**16


class Case(NamedTuple):
    """A game, the lasso in question, and the population's constants."""

    game: Game
    form: str
    truth: Assumptions


Family = Callable[[np.random.Generator], Case]


def _case(game: Game, form: str, rng: np.random.Generator) -> Case:
    contexts = population_rows(game.distribution, POPULATION_ROWS, len(game.features), rng)
    return Case(game, form, check_assumptions(game, contexts @ game.loadings.T, own_response=form))


def varied(rng: np.random.Generator, sizes: tuple[float, float] = (0.4, 2.0)) -> Case:
    """Draw the players, degrees, range of sizes, features, their distribution and the own response."""
    n = int(rng.integers(5, 13))
    low = rng.uniform(*sizes)
    weights = irregular(rng, low, low * rng.uniform(1, 2), n, (0, int(rng.integers(1, 5))))
    n_features = int(rng.choice([n // 2 + 2, n, 2 * n, 5 * n, 0]))
    loadings = rng.normal(size=(n, n_features)) * 2 / np.sqrt(n_features) if n_features else 2 * np.eye(n)
    game = Game(weights, loadings, distribution=str(rng.choice(["normal", "uniform", "laplace", "binary"])))
    return _case(game, str(rng.choice(["fixed", "intercept", "free"])), rng)


def with_margin(low: float, high: float, family: Family = varied) -> Family:
    def draw(rng: np.random.Generator) -> Case:
        while not low < (case := family(rng)).truth.gamma < high:
            pass
        return case

    return draw


def tied(form: str) -> Family:
    """Return games with independent types and equal degrees, in which all the pairs nearly tie."""
    return lambda rng: _case(random_game(10, 3, random_state=rng), form, rng)


def alike(rng: np.random.Generator) -> Case:
    """Draw a game in which the players come in pairs whose types are nearly the same."""
    loadings = rng.normal(size=(6, 6)) * 2 / np.sqrt(6)
    loadings[1::2] = loadings[::2] + rng.uniform(0.05, 0.3) * loadings[1::2]
    game = Game(irregular(rng, 1.0, 2.0, 6, (0, 3)), loadings)
    return _case(game, str(rng.choice(["fixed", "intercept"])), rng)


def weak_and_shared(rng: np.random.Generator) -> Case:
    return _case(random_game(8, 3, weight_min=0.5, n_features=12, random_state=rng), "fixed", rng)


def _judged(case: Case, n_plays: int, rng: np.random.Generator, copies: int = 1, **violations: Any) -> dict[str, Any]:
    """Diagnose one sample from its true weights and from a fit. Each play may be entered several times, in a group."""
    game, form, truth = case
    plays = simulate(game, n_plays, rng, **violations)
    rows = np.repeat(np.arange(n_plays), copies)
    types, actions, groups = plays.types[rows], plays.actions[rows], rows if copies > 1 else None
    fit = SubsetRecovery(own_response=form, n_jobs=1).fit(types, actions, groups=groups)
    result = {
        "exact": score_recovery(game, fit).exact,
        "passes": check_assumptions(fit, types, own_response=form).holds,
    }
    for source, given in {"known": game, "fit": fit}.items():
        found = diagnose(given, types, actions, own_response=form, groups=groups)
        result |= {f"{source} {verdict}": found.verdict == verdict for verdict in ("holds", "fails")}
        for name, _, lower, upper in found.intervals.itertuples():
            result[f"{source} {name}"] = lower - 1e-9 <= getattr(truth, name) <= upper + 1e-9
    return result


def _runs(name: str, times: int, family: Family, sizes: tuple[int, ...], **options: Any) -> dict[int, pd.DataFrame]:
    """Return a table of runs for each sample size. They share their games."""

    def run(rng: np.random.Generator) -> dict[str, Any]:
        case = family(rng)
        return {str(n_plays): _judged(case, n_plays, rng, **options) for n_plays in sizes}

    runs = replicate(f"diagnose {name}", times, run)
    return {n_plays: pd.DataFrame(runs[str(n_plays)].tolist()) for n_plays in sizes}


def _percent(runs: pd.DataFrame, *names: str) -> list[str]:
    return [f"{100 * runs[name].mean():.1f}%" for name in names]


def _least_coverage(runs: pd.DataFrame, source: str) -> str:
    return f"{100 * min(runs[f'{source} {name}'].mean() for name in QUANTITIES):.1f}%"


def verdicts() -> None:
    families = {
        "Under -0.1": with_margin(-np.inf, -0.1),
        "The same, weak and shared": with_margin(-np.inf, -0.1, weak_and_shared),
        "Over 0.3": with_margin(0.3, np.inf),
    }
    of_fits = "Exact", "Fitted graph passes", "Holds", "Fails", "Holds where exact"
    header("Margin", "Plays", *of_fits, "Known: holds", "Known: fails", "Least coverage, fit and known")
    for name, family in families.items():
        for n_plays, runs in _runs(name, 60 if "weak" in name else 150, family, (500, 1500, 5000, 20_000)).items():
            row(
                name,
                f"{n_plays:,}",
                *_percent(runs, "exact", "passes", "fit holds", "fit fails"),
                f"{runs['fit holds'][runs['exact']].sum()} of {runs['exact'].sum()}",
                *_percent(runs, "known holds", "known fails"),
                f"{_least_coverage(runs, 'fit')}, {_least_coverage(runs, 'known')}",
            )


def coverage() -> None:
    settings: list[tuple[str, Family, tuple[int, ...], dict[str, Any]]] = [
        ("Varied", varied, (100, 500, 5000), {}),
        ("Tied", tied("fixed"), (500, 5000), {}),
        ("Tied, with an intercept", tied("intercept"), (500, 5000), {}),
        ("Pairs of alike types", alike, (1500,), {}),
        ("Varied, 40% missing", varied, (1500,), {"missing": 0.4}),
        ("Varied, each thrice, in groups", varied, (500,), {"copies": 3}),
        ("Weights of 0.05 to 0.4", partial(varied, sizes=(0.05, 0.2)), (1500,), {}),
    ]
    columns = [f"{source} {name}" for source in ("known", "fit") for name in QUANTITIES]
    header("Games", "Plays", *columns)
    for name, family, sizes, options in settings:
        for n_plays, runs in _runs(name, 100, family, sizes, **options).items():
            row(name, f"{n_plays:,}", *_percent(runs, *columns))


def timing() -> None:
    header("Players", "Plays", "Known weights", "A fit")
    for n, n_plays in ((8, 1500), (20, 4000), (50, 1000), (100, 20_000)):
        game = random_game(n, 3, random_state=0)
        plays = simulate(game, n_plays, 1)
        seconds = []
        for given in (game, SubsetRecovery().fit(plays.types, plays.actions)):
            start = time.perf_counter()
            diagnose(given, plays.types, plays.actions)
            seconds.append(f"{time.perf_counter() - start:.2g} s")
        row(n, f"{n_plays:,}", *seconds)


if __name__ == "__main__":
    run_parts({"verdicts": verdicts, "coverage": coverage, "timing": timing})
