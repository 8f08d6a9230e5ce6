"""Games played forward.

The names listed here are the public interface. Everything in the subpackages is private.
"""

from simulations.analysis.identification import Identification, identify
from simulations.analysis.planning import Plan, compare_plans, plan_samples
from simulations.analysis.second_game import SecondGame
from simulations.dynamics.equilibria import Equilibria, Equilibrium, find_equilibria
from simulations.dynamics.examples import example_game
from simulations.dynamics.flows import integrate
from simulations.dynamics.linear import Stability, stability, stable_lookaheads
from simulations.dynamics.rounds import play_rounds
from simulations.dynamics.runs import Runs
from simulations.dynamics.stage import best_response, payoffs, regret
from simulations.experiments.assembly import reproduce_assembly
from simulations.experiments.court import reproduce_court
from simulations.experiments.measures import score_blocs
from simulations.experiments.structure import Reproduction
from simulations.experiments.transfer import TransferReproduction, reproduce_transfer
from simulations.games.game import Game, random_game, read_game
from simulations.games.sampling import Sample, simulate
from simulations.games.signal_game import SignalGame, random_signal_game
from simulations.games.step_game import StepGame, random_step_game, read_step_game
from simulations.plugins.estimates import Estimate
from simulations.studies.results import Study, load_study
from simulations.studies.runner import find_samples, replay, run_study
from simulations.studies.shards import merge_studies

__all__ = [
    "Equilibria",
    "Equilibrium",
    "Estimate",
    "Game",
    "Identification",
    "Plan",
    "Reproduction",
    "Runs",
    "Sample",
    "SecondGame",
    "SignalGame",
    "Stability",
    "StepGame",
    "Study",
    "TransferReproduction",
    "best_response",
    "compare_plans",
    "example_game",
    "find_equilibria",
    "find_samples",
    "identify",
    "integrate",
    "load_study",
    "merge_studies",
    "payoffs",
    "plan_samples",
    "play_rounds",
    "random_game",
    "random_signal_game",
    "random_step_game",
    "read_game",
    "read_step_game",
    "regret",
    "replay",
    "reproduce_assembly",
    "reproduce_court",
    "reproduce_transfer",
    "run_study",
    "score_blocs",
    "simulate",
    "stability",
    "stable_lookaheads",
]
