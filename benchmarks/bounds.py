"""The proved bounds against simulation, and their speed. Prints Markdown tables.

Usage: python -m benchmarks.bounds [reference] [varied] [thresholded] [speed]
"""

import time
from bisect import bisect_left
from collections.abc import Callable
from functools import partial
from itertools import product
from typing import Any

import numpy as np
from scipy.stats import binom

from benchmarks import scenarios
from benchmarks.tables import header, rate, replicate, row, run_parts
from recovery import LassoRecovery, certify
from recovery.aliases import Array
from recovery.games.one_shot import OWN_TERMS, probabilities
from recovery.theory.repeats import share_out
from simulations import Game, plan_samples, random_game, simulate
from simulations.games.contexts import population_rows
from simulations.games.sampling import POPULATION_ROWS
from simulations.studies.thresholds import crossing

GAMES = ("independent", "court", "shared-context")
N_RUNS = 400
N_VARIED = 600
SIZES = [digits * 10**power for power in range(8) for digits in range(10, 100)]

TYPES = {
    "normal": lambda rng, shape: 2 * rng.standard_normal(shape),
    "skewed": lambda rng, shape: 2 * rng.exponential(size=shape) - 3,
    "heavy-tailed": lambda rng, shape: rng.standard_t(2, shape),
    "two-valued": lambda rng, shape: np.where(rng.random(shape) < 0.25, 2.0, -2.0),
    "correlated": lambda rng, shape: 2 * rng.standard_normal(shape) + rng.standard_normal((shape[0], 1)),
}


def _right_rows(
    weights: Array, types: Array, n_plays: int, lasso: LassoRecovery, threshold: float, rng: np.random.Generator
) -> dict[Any, bool]:
    """Play some types in turn, and tell for each player whether their row's signs are recovered."""
    counts = share_out(n_plays, np.ones(len(types))).astype(np.int64)
    types, counts = types[counts > 0], counts[counts > 0]
    actions = rng.binomial(counts[:, None], probabilities(weights, types, lasso.step_size)) / counts[:, None]
    found = lasso.fit(types, actions, counts).weights_
    return dict(enumerate((np.sign(found) * (np.abs(found) > threshold) == np.sign(weights)).all(axis=1)))


def _least(is_enough: Callable[..., bool]) -> int:
    """Return the first of the sizes that is enough, by bisection, or else the last."""
    return SIZES[bisect_left(SIZES, True, hi=len(SIZES) - 1, key=is_enough)]


def _planned_types(game: Game) -> Array:
    """Return the types that a plan with the default seed is conditional on."""
    contexts = population_rows(game.distribution, POPULATION_ROWS, len(game.features), np.random.default_rng(0))
    return contexts @ game.loadings.T


def _simulated(name: str, game: Game, proved: int, lasso: LassoRecovery, threshold: float = 0.0) -> tuple[str, str]:
    """Return the rate at the proved plays, and the plays for 90%, on the same types and with the same estimator."""
    types = _planned_types(game)
    sizes: list[int] = []
    exact: list[int] = []
    while not exact or exact[-1] > 0.8 * N_RUNS:
        sizes.append(round(proved / 1.25 ** len(sizes)))
        run = partial(_right_rows, game.weights, types, sizes[-1], lasso, threshold)
        exact.append(replicate(f"bounds {name} {sizes[-1]}", N_RUNS, run).all(axis=1).sum())
    plays = crossing(np.array(sizes[::-1]), np.array(exact[::-1]), np.full(len(sizes), N_RUNS), 0.9)
    return rate(exact[0], N_RUNS), f"{float(f'{plays:.2g}'):,.0f}"


def reference() -> None:
    header("Game", "Own response", "Proved floor", "Proved", "Penalty", "Rate there", "Simulated")
    for name, form in product(GAMES, ("fixed", "intercept")):
        game = scenarios.reference(name)
        plan = plan_samples(game, own_response=form)
        known = name, form, f"{plan.proved_floor:,}"
        if plan.proved is None or plan.proved_penalty is None:
            row(*known, "none", "", "", "")
            continue
        lasso = LassoRecovery(penalty=plan.proved_penalty, own_response=form)
        simulated = _simulated(name, game, plan.proved, lasso)
        row(*known, f"{plan.proved:,}", plan.proved_penalty, *simulated)


def thresholded() -> None:
    header("Game", "Proved", "Rate there", "Simulated")
    for name in GAMES:
        game = scenarios.reference(name)
        types = _planned_types(game)
        threshold = np.abs(game.weights[game.weights != 0]).min() / 2
        certified = partial(certify, game.weights, types, threshold=threshold)
        proved = _least(lambda plays, certified=certified: certified(plays).probability >= 0.9)
        row(name, f"{proved:,}", *_simulated(name, game, proved, LassoRecovery(penalty=0), threshold))


def _one_varied(rng: np.random.Generator) -> dict[str, Any]:
    """Draw an irregular game, go to where the proof begins to say something, and simulate there."""
    n = int(rng.integers(2, 7))
    size = rng.choice([0.7, 2, 5])
    weights = size * rng.uniform(0.5, 1.5, (n, n)) * rng.choice([-1, 0, 1], (n, n), p=[0.2, 0.6, 0.2]) * (1 - np.eye(n))
    kind = rng.choice(list(TYPES))
    types = TYPES[kind](rng, (rng.choice([12, 60, 300]), n))
    step_size, form = rng.choice([0.3, 1.0, 2.0]), rng.choice(list(OWN_TERMS))
    options = {"step_size": step_size, "own_response": form}
    if rng.random() < 0.2:
        options["threshold"] = size * rng.uniform(0.1, 0.45)
    else:
        options["penalty"] = certify(weights, types, 10**6, **options).penalty * rng.choice([1, 1, 0.8, 0.4, 1.05])

    wanted = rng.uniform(0.02, 0.98)
    n_plays = _least(lambda plays: certify(weights, types, plays, **options).probability > wanted)
    found = certify(weights, types, n_plays, **options)
    lasso = LassoRecovery(step_size, penalty=found.penalty, own_response=form)
    runs = [_right_rows(weights, types, n_plays, lasso, options.get("threshold", 0), rng) for _ in range(N_RUNS)]
    right = np.array([list(run.values()) for run in runs])
    return {
        "types": kind,
        "edges": np.count_nonzero(weights),
        "plays": n_plays,
        "proved": found.probability,
        "simulated": right.all(axis=1).mean(),
        "p_graph": binom.cdf(right.all(axis=1).sum(), N_RUNS, found.probability),
        "p_player": binom.cdf(right.sum(axis=0), N_RUNS, 1 - found.players["risk"]).min(),
    }


def varied() -> None:
    """The p-values are one-sided, for a true rate that is at least the proved one."""
    runs = replicate("bounds varied", N_VARIED, _one_varied)
    runs = runs[(runs["proved"] > 0) & (runs["edges"] > 0)]
    header("Types", "Games with a proof", "Plays", "Mean proved", "Mean simulated", "Proved is higher", "Least p")
    for kind, some in [*runs.groupby("types"), ("all", runs)]:
        means = (f"{some[name].mean():.2f}" for name in ("proved", "simulated"))
        least = f"{some['p_graph'].min():.2f}, and {some['p_player'].min():.2f} for one player"
        plays = f"{some['plays'].min():,} to {some['plays'].max():,}"
        row(kind, len(some), plays, *means, (some["proved"] > some["simulated"]).sum(), least)


def speed() -> None:
    header("Players", "Rows of types", "At a given penalty", "At the best")
    for n, n_rows in ((20, 4000), (20, 32_768), (200, 4000), (200, 32_768)):
        game = random_game(n, 3, random_state=0)
        types = simulate(game, n_rows, 1).types
        seconds = []
        for penalty in (0.005, 0.005, None):  # the first loads the kernels
            start = time.perf_counter()
            certify(game.weights, types, 100_000, penalty, own_response="intercept")
            seconds.append(time.perf_counter() - start)
        row(n, f"{n_rows:,}", *(f"{float(f'{s:.2g}'):g} s" for s in seconds[1:]))


if __name__ == "__main__":
    run_parts({part.__name__: part for part in (reference, varied, thresholded, speed)})
