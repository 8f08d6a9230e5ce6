"""``lagrec demo``"""

from pathlib import Path
from typing import TYPE_CHECKING, Any

from reports.cli import options

if TYPE_CHECKING:
    from recovery.aliases import Progress
    from reports.pages.report import Report


def demo(
    samples: options.Samples = 4000,
    audit: options.Audited = True,
    seed: options.Seed = 0,
    out: options.Out = Path("out/demo"),
) -> None:
    """Simulate a game, recover its graph, and audit the answer.

    It also checks the theorem, proves how many plays are enough, and runs the paper's lasso for comparison.

    \b
    Example:
      lagrec demo --samples 10000 --seed 3
    """
    import numpy as np

    from recovery import LassoRecovery, Observed, SubsetRecovery, score_recovery
    from recovery.inference.criteria import usual_penalty
    from reports.cli.output import publish
    from reports.pages.bounds import add_bounds
    from reports.pages.diagnosis import MEANINGS, diagnose_game
    from reports.pages.fit import describe_edges, describe_scores, weights_table
    from reports.pages.recovered import add_comparison, recovery_report
    from reports.pages.simulation import name_game
    from simulations import random_game, simulate

    def work(progress: "Progress") -> "Report":
        rng = np.random.default_rng(seed)
        game = name_game(random_game(20, 3, random_state=rng))
        sample = simulate(game, samples, rng)
        progress("Fitting (the first run also compiles the solver)", 0, 1)
        estimators: dict[str, Any] = {
            "Subset search": SubsetRecovery(),
            "The paper's lasso": LassoRecovery(penalty=usual_penalty(20, samples, 1.0)),
            "Lasso, EBIC for each player": LassoRecovery(),
        }
        subset, lasso, _ = (estimator.fit(sample.types, sample.actions) for estimator in estimators.values())
        truth = weights_table(game.weights, game.players)
        report = recovery_report(
            subset, Observed(sample.types, sample.actions, []), truth, progress, audited=audit, seed=seed
        )
        add_comparison(report, estimators, truth)
        report.answer += [
            "On the same plays, the paper's lasso with one penalty for all players found "
            f"{describe_edges(lasso.weights_)}. {describe_scores(score_recovery(truth, lasso))}",
            diagnose_game(game, "fixed", samples, progress)[1],
            MEANINGS,
        ]
        add_bounds(report, truth, sample.types, 1.0, ["fixed", "intercept"], progress)
        report.notes.insert(
            0, f"The game is random: each player has 3 sources, with weights of +1 or -1 (seed {seed})."
        )
        return report

    publish("demo", out, work)
