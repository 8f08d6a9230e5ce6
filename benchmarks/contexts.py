"""`ContextRecovery`: ``python -m benchmarks.contexts [PART ...]``.

The part ``repeatable`` reads the UN votes and GloVe vectors from the folder that LAGREC_DATA names.
"""

import os
import time
import warnings
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from benchmarks.departures import OWN_RESPONSE, Departure
from benchmarks.tables import header, replicate, row, run_parts
from recovery import ContextRecovery, Solution, as_plays, read_table, read_votes, score_recovery
from recovery.models.joint.solver import Stopping, lasso
from recovery.models.unknown_types.problem import ContextProblem
from simulations import random_game, simulate

N_CONTEXT_PLAYS = 50_000


def _contexts(departure: Departure, rng: np.random.Generator) -> dict[str, Any]:
    """The types serve as the contexts, and the fit does not know which is whose."""
    plays = departure(N_CONTEXT_PLAYS, rng)
    checked = as_plays(plays.types, plays.actions, input_kind="contexts")
    outcome: dict[str, Any] = {}
    estimator = ContextRecovery(random_state=rng)
    for form in ("fixed", "intercept", "free"):
        fit = estimator.set_params(own_response=form).fit(plays.types, plays.actions)
        outcome[f"{form} exact"] = score_recovery(plays.weights, fit).exact
        outcome[f"{form} error"] = fit.edges_["std_error"].median()
        if form == "fixed":
            test = fit.response_test(checked)
            outcome["rejected"] = test is not None and test.rejected
            estimator.set_params(penalty=fit.penalty_, ridge=fit.ridge_)  # every form would choose these
    return outcome


def own_response() -> None:
    forms = "fixed", "intercept", "free"
    header("Departure", "Fixed rejected", "Exact: fixed", *forms[1:], "Median standard error: fixed", *forms[1:])
    for name in ("none", "intercepts of spread 0.5"):
        runs = replicate(f"contexts {name}", 20, partial(_contexts, OWN_RESPONSE[name]))
        errors = [f"{runs[f'{form} error'].median():.2f}" for form in forms]
        row(name, runs["rejected"].sum(), *(runs[f"{form} exact"].sum() for form in forms), *errors)


def repeatable() -> None:
    """Refit with each entry of the contexts multiplied by 1 + 1e-12 or 1 - 1e-12, and with one thread for two."""
    folder = Path(os.environ["LAGREC_DATA"], "unga")
    actions = read_votes(folder / "votes.csv").binary("yes", "no,abstain")
    contexts = read_table(folder / "context.csv")
    test = np.arange(len(actions)) % 4 == 3
    training = contexts[~test]

    def fit(method: str, seed: int | None = None, threads: int = 2) -> ContextRecovery:
        factors = 1 if seed is None else 1 + 1e-12 * np.random.default_rng(seed).choice([-1, 1], training.shape)
        with threadpool_limits(threads), warnings.catch_warnings(action="ignore"):
            return ContextRecovery(method=method).fit(training * factors, actions[~test])

    header("Method", "Edges", "Kept: perturbed, twice", "one thread", "Shared", "Converged", "Seconds")
    for method in ("subset", "lasso"):
        start = time.perf_counter()
        first = fit(method)
        seconds = time.perf_counter() - start
        others = fit(method, 0), fit(method, 1), fit(method, threads=1)
        kept = [f"{(first.weights_ * other.weights_ > 0).sum() / len(first.edges_):.1%}" for other in others]
        figures = first.shared_.sum(), first.converged_.all(), f"{seconds:.0f}"
        row(method, len(first.edges_), ", ".join(kept[:2]), kept[2], *figures)


def _small_step(weight: float, rng: np.random.Generator) -> dict[str, Any]:
    """Return how far the fit's objective is above that of a descent from the truth, in nats for all the plays."""
    game = random_game(6, 2, weight_min=weight, n_features=10, step_size=0.1, random_state=rng)
    plays = simulate(game, 10_000, rng)
    fit = ContextRecovery(0.1, "lasso", random_state=rng).fit(plays.contexts, plays.actions)
    problem = ContextProblem(plays.contexts, plays.actions, np.ones(10_000), 0.1, fit.ridge_)
    truth = problem.point(Solution(game.weights, loadings=game.loadings, intercept=np.zeros(6)))
    ends = [lasso(problem, start, fit.penalty_, Stopping(1e-6, 10_000)) for start in (truth, problem.first_guess())]
    return {
        "fit": (fit.optima_["criterion"][0] - ends[0].objective) * 10_000,
        "plain": (ends[1].objective - ends[0].objective) * 10_000,
    }


def small_steps() -> None:
    header("Weights", "Within 0.01 nats", "Within 1", "Largest gap", "One plain descent: within 0.01", "within 1")
    for weight in (1, 10):
        gaps = replicate(f"small steps {weight}", 20, partial(_small_step, weight))
        reached = [(gaps[name] < nats).sum() for name in gaps for nats in (0.01, 1)]
        row(f"±{weight}", *reached[:2], f"{gaps['fit'].max():.1f}", *reached[2:])


if __name__ == "__main__":
    run_parts({part.__name__: part for part in (own_response, repeatable, small_steps)})
