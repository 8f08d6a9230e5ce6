"""The floor and the Cramér-Rao errors against simulation, and their speed. Prints Markdown tables.

Usage: python -m benchmarks.identification [floors] [studies] [errors] [speed]

The part ``studies`` runs every example study into ``out/examples``, or resumes it there.
"""

import time
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from scipy.stats import binom

from benchmarks import bayes
from benchmarks.scenarios import reference
from benchmarks.tables import header, rate, replicate, row, run_parts
from recovery import ContextRecovery, LassoRecovery
from recovery.numerics.threads import one_blas_thread
from recovery.theory.floor import Floor
from simulations import (
    Game,
    identify,
    plan_samples,
    random_game,
    random_signal_game,
    random_step_game,
    run_study,
    simulate,
)
from simulations.games.contexts import sobol_points
from simulations.games.sampling import POPULATION_ROWS, population_model

N_RUNS = 2000


def _bayes_run(game: Game, n_plays: int, rng: np.random.Generator) -> dict[str, Any]:
    return {"right": bayes.is_right(game, n_plays, rng)}


def floors() -> None:
    header("Game", "Floor for 50%", "The exact rule there", "Floor for 90%", "The exact rule there")
    games = {"5 players, degree 2": random_game(5, 2, random_state=0)}
    games |= {name: reference(name) for name in ("independent", "court", "shared-context")}
    for name, game in games.items():
        cells = []
        for target in (0.5, 0.9):
            floor = plan_samples(game, target).floor
            assert floor is not None
            runs = replicate(f"floor {name} {target}", N_RUNS, partial(_bayes_run, game, floor))
            cells += [f"{floor:,}", rate(runs["right"].sum(), N_RUNS)]
        row(name, *cells)


def studies() -> None:
    """Compare every cell with the floor. The p-value is one-sided, for a true rate no higher than the floor's."""
    header("Study", "Cells", "Largest excess over the floor", "Least p-value")
    for path in sorted(Path(__file__).parent.parent.glob("examples/*.toml")):
        cells = run_study(path, Path("out/examples", path.stem)).cells
        p_values = binom.sf(cells["exact"] - 1, cells["replicates"], cells["best_possible"])
        row(path.name, len(cells), f"{(cells['rate'] - cells['best_possible']).max():+.3f}", f"{p_values.min():.2f}")


def _unpenalised(game: Game, n_plays: int, types: str, form: str, rng: np.random.Generator) -> dict[Any, float]:
    sample = simulate(game, n_plays, rng)
    if types == "known":
        weights = LassoRecovery(penalty=0, own_response=form, n_jobs=1).fit(sample.types, sample.actions).weights_
    else:
        estimator = ContextRecovery(method="lasso", penalty=0, ridge=0, own_response=form)
        weights = estimator.fit(sample.contexts, sample.actions).weights_
    return dict(enumerate(weights[~np.eye(len(weights), dtype=bool)]))


def errors() -> None:
    header("Game", "Types", "Own response", "Plays", "Spread over the bound: mean", "least", "greatest")
    small = random_game(5, 2, n_features=8, random_state=0)
    for name, game, types, form, n_plays in (
        ("court", reference("court"), "known", "fixed", 10_000),
        ("court", reference("court"), "known", "free", 10_000),
        ("5 players, 8 features", small, "known", "fixed", 20_000),
        ("5 players, 8 features", small, "unknown", "fixed", 20_000),
    ):
        fits = replicate(f"errors {name} {types} {form}", N_RUNS, partial(_unpenalised, game, n_plays, types, form))
        bound = identify(game, types, form, n_samples=n_plays).std_error
        ratios = fits.std() / bound[~np.eye(len(bound), dtype=bool)]
        row(name, types, form, f"{n_plays:,}", *(f"{x:.3f}" for x in (ratios.mean(), ratios.min(), ratios.max())))


@one_blas_thread()
def _floor_alone(game: Game) -> float:
    rng = np.random.default_rng(0)
    model = population_model(game, sobol_points("normal", POPULATION_ROWS, len(game.features), rng))
    return Floor(game.weights, model.with_types_known(), rng).plays(0.9)


def speed() -> None:
    game = reference("independent")
    binary = random_game(20, 3, n_features=5, distribution="binary", random_state=0)
    calls: dict[str, Callable[[], object]] = {
        "`identify`, types known": partial(identify, game),
        "`identify`, types unknown and the own response free": partial(identify, game, "unknown", "free"),
        "The same, with every edge present": partial(identify, random_game(20, 19, random_state=0), "unknown", "free"),
        "`identify`, 32 contexts, with its second game": partial(identify, binary, "unknown"),
        "`identify`, 3 steps and 3 actions, types unknown": partial(
            identify, random_step_game(20, random_state=0), "unknown"
        ),
        "`identify`, signals in equilibrium": partial(identify, random_signal_game(20, random_state=0)),
        "The floor alone": partial(_floor_alone, game),
        "`plan_samples` for the lasso, with the floor": partial(plan_samples, game),
        "`plan_samples` for subset search, with the floor": partial(plan_samples, game, method="subset"),
    }
    header("At 20 players, on one thread", "Seconds")
    for name, call in calls.items():
        seconds = []
        for _ in range(3):
            start = time.perf_counter()
            call()
            seconds.append(time.perf_counter() - start)
        row(name, f"{np.median(seconds):.1f}")


if __name__ == "__main__":
    run_parts({part.__name__: part for part in (floors, studies, errors, speed)})
