"""Recovery rates, interval coverage and the audit's verdicts. Prints Markdown tables.

Usage: python -m benchmarks.trust [recovery] [unknown] [intervals] [audit]
"""

from functools import partial
from typing import Any

import numpy as np

from benchmarks.scenarios import AUDITS, played, reference
from benchmarks.tables import failures, header, rate, replicate, row, run_parts
from recovery import LassoRecovery, audit, infer_edges, score_recovery
from recovery.numerics.criteria import usual_penalty
from simulations import Game, random_game


def _exact(game: Game, n_plays: int, known: bool, rng: np.random.Generator) -> dict[str, bool]:
    estimator, inputs, actions = played(game, n_plays, known, rng)
    methods = {"subset": estimator}
    if known:
        methods |= {
            "ebic": LassoRecovery(),
            "fixed": LassoRecovery(penalty=usual_penalty(len(game.players), n_plays, 1)),
        }
    return {name: score_recovery(game.weights, m.fit(inputs, actions)).exact for name, m in methods.items()}


def recovery() -> None:
    header("Game", "Plays", "Subset search", "Lasso, EBIC for each player", "Lasso, one penalty")
    sizes = {"independent": [2500, 3000], "court": [2100, 2700], "shared-context": [7000, 9000, 18_000]}
    cells = [(name, reference(name), n_plays) for name in sizes for n_plays in sizes[name]]
    for name, game, n_plays in [*cells, ("no influence", Game(np.zeros((20, 20))), 10_000)]:
        runs = replicate(f"{name} {n_plays}", 200, partial(_exact, game, n_plays, True))
        row(name, f"{n_plays:,}", *(rate(runs[method].sum(), len(runs)) for method in runs))


def unknown() -> None:
    header("Plays of court, types unknown", "Exact")
    for n_plays in (25_000, 30_000, 35_000, 40_000, 50_000):
        runs = replicate(f"unknown {n_plays}", 50, partial(_exact, reference("court"), n_plays, False))
        row(f"{n_plays:,}", rate(runs["subset"].sum(), len(runs)))


def _covered(game: Game, n_plays: int, known: bool, rng: np.random.Generator) -> dict[str, float]:
    estimator, inputs, actions = played(game, n_plays, known, rng)
    pairs = infer_edges(estimator.fit(inputs, actions), inputs, actions)
    counts: dict[str, float] = {}
    sizes = np.abs(game.weights[pairs["target"], pairs["source"]])
    tables = {
        "selected": estimator.edges_,
        "all": pairs,
        "weak": pairs[(sizes > 0) & (sizes < 0.4)],
        "absent": pairs[sizes == 0],
    }
    for name, table in tables.items():
        truth = game.weights[table["target"], table["source"]]
        counts |= {name: ((table["lower"] <= truth) & (truth <= table["upper"])).sum(), f"of {name}": len(table)}
    return counts | {"fdp": (pairs["discovery"] & (sizes == 0)).sum() / max(pairs["discovery"].sum(), 1)}


def intervals() -> None:
    header("Game", "Selected edges", "Selection-free: all pairs", "weak edges", "absent edges", "FDR at 5% (s.e.)")
    court = reference("court")
    faded = Game(court.weights * np.random.default_rng(0).uniform(0.05, 1, (9, 9)), court.loadings)
    for name, game, n_plays, known in [
        ("independent", reference("independent"), 3000, True),
        ("shared-context", reference("shared-context"), 18_000, True),
        (
            "20 players, weights 0.05 to 1",
            random_game(20, 3, weight_min=0.05, weight_max=1, random_state=0),
            3000,
            True,
        ),
        ("court, types unknown", court, 50_000, False),
        ("the same, weights 0.05 to 1", faded, 50_000, False),
    ]:
        runs = replicate(f"intervals {name}", 200 if known else 50, partial(_covered, game, n_plays, known))
        total = runs.sum()
        shares = [
            rate(total[k], total[f"of {k}"]) if total[f"of {k}"] else "none"
            for k in ("selected", "all", "weak", "absent")
        ]
        row(f"{name}, {n_plays:,} plays", *shares, f"{runs['fdp'].mean():.1%} ({runs['fdp'].sem():.1%})")


def _audited(name: str, rng: np.random.Generator) -> dict[str, Any]:
    expected, draw = AUDITS[name]
    estimator, inputs, actions = draw(rng)
    found = audit(estimator.fit(inputs, actions), inputs, actions, n_jobs=1, random_state=rng)
    named = expected != "not identified" or found.indistinguishable == [[0, 4]]
    return {"right": found.verdict == expected and named} | (~found.checks["passed"]).to_dict()


def audits() -> None:
    header("Plays", "Right verdict", "Given in", "Checks failed, in runs")
    for name, (expected, _) in AUDITS.items():
        runs = replicate(name, 50, partial(_audited, name))
        row(name, expected, rate(runs["right"].sum(), len(runs)), failures(runs.drop(columns="right").sum()))


if __name__ == "__main__":
    run_parts({"recovery": recovery, "unknown": unknown, "intervals": intervals, "audit": audits})
