"""`SignalRecovery` on simulated games. Prints Markdown tables.

Usage: python -m benchmarks.signals [recovery] [depths] [speed]
"""

from functools import partial
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from benchmarks import peers
from benchmarks.signal_scenarios import Drawn, Scenario, common_cause, true_model, two_rounds
from benchmarks.tables import header, replicate, row, run_parts
from recovery import SignalRecovery, score_recovery
from recovery.games import signals as equations
from simulations import random_signal_game, simulate

N_PLAYS = 10_000
N_FITS = 100
RELEASE = "2e0558f"


def _fit(plays: Drawn, beliefs: str = "auto") -> SignalRecovery:
    estimator = SignalRecovery(beliefs, n_jobs=1)
    return estimator.fit(plays.signals, plays.actions, contexts=plays.contexts, groups=plays.groups)


def _recovered(scenario: Scenario, beliefs: str | int, rng: np.random.Generator) -> dict[str, Any]:
    plays = scenario(N_PLAYS, rng)
    fit = _fit(plays)
    exact = score_recovery(plays.weights, fit).exact
    wrong = score_recovery(plays.weights, _fit(plays, "equilibrium" if beliefs == "first" else "first"))
    errors = wrong.false_edges + wrong.missed_edges + wrong.sign_errors
    return {
        "exact": exact,
        "right": fit.beliefs_ == beliefs,
        "both": exact and fit.beliefs_ == beliefs,
        "errors": errors,
    }


def recovery() -> None:
    header("Play", "Own response", "Exact", "Right belief", "Both", "Mean errors under the other belief")
    curves: dict[str, Any] = {"linear": "linear", "curved": "curved", "U-shaped": lambda s: 2 * np.abs(s) - 1.6}
    for beliefs in equations.BELIEFS:
        for name, curve in curves.items():
            scenario = partial(true_model, beliefs=beliefs, curve=curve)
            runs = replicate(f"signals {beliefs} {name}", N_FITS, partial(_recovered, scenario, beliefs))
            row(beliefs, name, *runs[["exact", "right", "both"]].sum(), f"{runs['errors'].mean():.1f}")
    runs = replicate(
        "signals common cause", N_FITS, lambda rng: {"empty": _fit(common_cause(N_PLAYS, rng)).edges_.empty}
    )
    print(f"\nWith no influence and a hidden common cause, {runs['empty'].sum()} of {N_FITS} graphs are empty.")


def depths() -> None:
    header("Play", "Exact", "Right depth", "Both", "Mean errors under first beliefs")
    plays: dict[str, tuple[Scenario, int]] = {
        "depth 2": (partial(true_model, beliefs=2), 2),
        "depth 3": (partial(true_model, beliefs=3), 3),
        "two rounds, from the first beliefs of a game with one": (two_rounds, 2),
    }
    for name, (scenario, depth) in plays.items():
        runs = replicate(f"signals {name}", N_FITS, partial(_recovered, scenario, depth))
        row(name, *runs[["exact", "right", "both"]].sum(), f"{runs['errors'].mean():.1f}")


def speed() -> None:
    header("Play", "Degree, weights", "`beliefs`", "Seconds", "Errors")
    for beliefs in equations.BELIEFS:
        for degree, size in ((5, 1), (2, 2)):
            game = random_signal_game(100, degree, beliefs=beliefs, weight_min=size, random_state=0)
            plays = simulate(game, 20_000, 1)
            for asked in ("auto", beliefs):
                fit = SignalRecovery(asked)
                with threadpool_limits(1):
                    seconds = min(peers.timed(partial(fit.fit, plays.signals, plays.actions))[0] for _ in range(3))
                scores = score_recovery(game.weights, fit)
                errors = scores.false_edges + scores.missed_edges + scores.sign_errors
                row(beliefs, f"{degree}, ±{size}", asked, f"{seconds:.1f}", errors)


if __name__ == "__main__":
    run_parts({"recovery": recovery, "depths": depths, "speed": speed})
