"""The prediction and the planner against simulation. Prints Markdown tables.

Usage: python -m benchmarks.planning [prediction] [plans] [unknown]
"""

from functools import partial
from itertools import product
from typing import Any

import numpy as np

from benchmarks.scenarios import reference
from benchmarks.tables import header, rate, replicate, row, run_parts
from recovery import ContextRecovery, LassoRecovery, SubsetRecovery, predict_recovery, score_recovery
from recovery.inference.criteria import usual_penalty
from simulations import Game, plan_samples, simulate

GAMES = ("independent", "court", "shared-context")

# A fit of unknown types to more plays than this takes minutes, so those plays repeat a pool of contexts.
MAX_UNPOOLED = 40_000
POOL = 8192


def _right(game: Game, plays: int, estimator: Any, rng: np.random.Generator) -> dict[Any, bool]:
    if estimator.input_kind == "types":
        sample = simulate(game, plays, rng)
        estimator.fit(sample.types, sample.actions)
    else:
        sample = simulate(game, plays, rng, pool=POOL if plays > MAX_UNPOOLED else None)
        estimator.fit(sample.contexts, sample.actions, sample.sample_weight)
    return score_recovery(game.weights, estimator).per_player["exact"].to_dict()


def prediction() -> None:
    header("Game", "Own response", "Plays", "Mean measured rate", "Mean predicted", "Mean gap", "Largest gap")
    for form, name in product(("fixed", "intercept"), GAMES):
        game = reference(name)
        types = simulate(game, 400_000, 0).types
        for plays in (500, 2000, 4000, 16_000):
            penalty = usual_penalty(len(game.players), plays, 1)
            lasso = LassoRecovery(penalty=penalty, own_response=form)
            measured = replicate(f"prediction {name} {plays}", 4000, partial(_right, game, plays, lasso)).mean()
            predicted = predict_recovery(game.weights, types, plays, penalty, own_response=form).per_player
            gaps = (predicted - measured).abs()
            figures = measured.mean(), predicted.mean(), gaps.mean(), gaps.max()
            row(name, form, f"{plays:,}", *(f"{x:.3f}" for x in figures))


def plans() -> None:
    _plans(("lasso", "subset"), "known", 400)


def unknown() -> None:
    _plans(("subset",), "unknown", 60)


def _plans(methods: tuple[str, ...], types: str, n_runs: int) -> None:
    header("Game", "Method", "Own response", "Plays for 90%", "Penalty", "Simulated there")
    for name, method, form in product(GAMES, methods, ("fixed", "intercept")):
        game = reference(name)
        plan = plan_samples(game, 0.9, method, types=types, own_response=form)
        if plan.n_samples is None:
            row(name, method, form, "never", "", "")
            continue
        estimator: Any = ContextRecovery() if types == "unknown" else SubsetRecovery()
        if plan.penalty is not None:
            estimator = LassoRecovery(penalty=plan.penalty)
        estimator.set_params(own_response=form)
        runs = replicate(f"plan {name} {method}", n_runs, partial(_right, game, plan.n_samples, estimator))
        penalty = f"{plan.penalty:.2g}" if plan.penalty else ""
        row(name, method, form, f"{plan.n_samples:,}", penalty, rate(runs.all(axis=1).sum(), n_runs))


if __name__ == "__main__":
    run_parts({"prediction": prediction, "plans": plans, "unknown": unknown})
