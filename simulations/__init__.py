"""Games played forward.

The names listed here are the public interface. Everything in the subpackages is private.
"""

from simulations.games.game import Game, random_game, read_game
from simulations.games.sampling import Sample, simulate
from simulations.studies.planning import Plan, plan_samples
from simulations.studies.results import Study, load_study
from simulations.studies.runner import replay, run_study

__all__ = [
    "Game",
    "Plan",
    "Sample",
    "Study",
    "load_study",
    "plan_samples",
    "random_game",
    "read_game",
    "replay",
    "run_study",
    "simulate",
]
