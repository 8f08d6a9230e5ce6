"""``lagrec demo``"""

from pathlib import Path
from typing import TYPE_CHECKING

from reports.cli import options

if TYPE_CHECKING:
    from recovery.common import Progress
    from reports.pages.report import Report


def demo(samples: options.Samples = 5000, seed: options.Seed = 0, out: options.Out = Path("out/demo")) -> None:
    """Simulate a game, recover its graph, check the theorem and report.

    \b
    Example:
      lagrec demo --samples 10000 --seed 3
    """
    import numpy as np

    from recovery import LassoRecovery
    from reports.cli.output import publish
    from reports.pages.fit import weights_table
    from reports.pages.recovered import recovery_report
    from reports.pages.simulation import named
    from simulations import random_game, simulate

    def work(progress: "Progress") -> "Report":
        rng = np.random.default_rng(seed)
        game = named(random_game(20, 3, random_state=rng))
        sample = simulate(game, samples, rng)
        progress("Fitting (the first run also compiles the solver)", 0, 1)
        fitted = LassoRecovery().fit(sample.types, sample.actions, progress=progress)
        report = recovery_report(fitted, sample.types, sample.actions, weights_table(game.weights, game.players))
        report.notes.insert(
            0, f"The game is random: each player has 3 sources, with weights of +1 or -1 (seed {seed})."
        )
        return report

    publish("demo", out, work)
