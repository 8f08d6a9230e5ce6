"""Five departures that were invented after the audit was written, and that it was not adjusted to.

Usage: python -m benchmarks.unforeseen

To keep them a fair test, do not tune a check on them. Once one has been, move it to the other departures.
"""

import numpy as np
from scipy.special import expit

from benchmarks import departures, signal_scenarios
from benchmarks.verdicts import AUTO, SIGNALS, measure, start_table, with_signals, with_types
from recovery.games import one_shot


def swapped_types(n_plays: int, rng: np.random.Generator) -> departures.Drawn:
    """In a fifth of the rows, the first two players' types are entered in each other's columns."""
    drawn = departures.true_model(n_plays, rng)
    rows = rng.random(n_plays) < 0.2
    drawn.types[rows, :2] = drawn.types[rows, 1::-1]
    return drawn


def thresholds(n_plays: int, rng: np.random.Generator) -> departures.Drawn:
    """Players notice only whether a source's type is over 2. The types come from 20 shared features."""
    weights, types, _, _ = departures.true_model(n_plays, rng, n_features=20)
    log_odds = expit(types) - types + 1.5 * (types > 2) @ weights.T
    return departures.Drawn(weights, types, one_shot.draw_actions(expit(log_odds), rng))


def only_majorities(n_plays: int, rng: np.random.Generator) -> signal_scenarios.Drawn:
    """A play is recorded only if at least five of the eight take action 1."""
    plays = signal_scenarios.true_model(6 * n_plays, rng)
    rows = np.flatnonzero(plays.actions.sum(axis=1) >= 5)[:n_plays]
    return signal_scenarios.Drawn(plays.weights, plays.signals[rows], plays.actions[rows])


def rationing(n_plays: int, rng: np.random.Generator) -> signal_scenarios.Drawn:
    """There is room for four. If more choose action 1, a lottery records the rest as taking action 0."""
    plays = signal_scenarios.true_model(n_plays, rng)
    places = np.argsort(np.argsort(-plays.actions - rng.random(plays.actions.shape) / 2))
    return plays._replace(actions=plays.actions * (places < 4))


def crosstalk(n_plays: int, rng: np.random.Generator) -> signal_scenarios.Drawn:
    """Each recorded signal has 15% of the next player's mixed in."""
    plays = signal_scenarios.true_model(n_plays, rng)
    return plays._replace(signals=plays.signals + 0.15 * np.roll(plays.signals, -1, axis=1))


if __name__ == "__main__":
    start_table()
    measure("two players' types swapped in 20% of rows", AUTO, with_types(swapped_types))
    measure("a threshold response, 20 shared features", AUTO, with_types(thresholds))
    measure("signals, only majorities recorded", SIGNALS, with_signals(only_majorities), 10)
    measure("signals, action 1 rationed by lottery", SIGNALS, with_signals(rationing), 10)
    measure("signals, each with 15% of the next", SIGNALS, with_signals(crosstalk), 10)
