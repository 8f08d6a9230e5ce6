"""Recover who influences whom, and with what sign, from observed actions.

The names listed here are the public interface. Everything in the subpackages is private.
"""

from recovery import moved
from recovery.auditing.comparison import GraphComparison, compare_graphs
from recovery.auditing.diagnosis import Diagnosis, diagnose
from recovery.auditing.pairs import infer_edges
from recovery.auditing.probabilities import EdgeProbabilities, edge_probabilities
from recovery.auditing.verdict import Audit, audit
from recovery.encoding.encoder import ContextEncoder
from recovery.errors import InputError, RecoveryWarning
from recovery.inference.full_model import FullModel
from recovery.inference.solution import Solution
from recovery.inputs.plays import Plays, as_plays
from recovery.models.base import GraphEstimator
from recovery.models.k_step.estimator import KStepGame
from recovery.models.known_types.estimator import KnownTypesEstimator
from recovery.models.known_types.lasso_estimator import LassoRecovery, PenaltyPath
from recovery.models.known_types.subset_estimator import SubsetRecovery
from recovery.models.signals.estimator import SignalRecovery
from recovery.models.transferable.estimator import TransferableGame
from recovery.models.transferable.network import Network
from recovery.models.unknown_types.estimator import ContextRecovery
from recovery.ranking import strongest_sources
from recovery.reading.experiments.observed import Observed, read_experiment, read_observed
from recovery.reading.loaders import load_assembly, load_court, load_development, load_voteview
from recovery.reading.readers import read_contexts, read_player_features, read_votes
from recovery.reading.roll_calls import RollCalls, read_roll_calls
from recovery.reading.tables.constraints import read_constraints
from recovery.reading.tables.play_tables import read_table
from recovery.reading.tables.player_tables import read_weights
from recovery.reading.votes.votes import Votes
from recovery.scores import Scores, score_recovery
from recovery.storage import load
from recovery.theory.assumptions import Assumptions, check_assumptions
from recovery.theory.certificate import Certificate, certify
from recovery.theory.prediction import Prediction, predict_recovery
from recovery.theory.primal_dual import Witness, witness

moved.install()

__all__ = [
    "Assumptions",
    "Audit",
    "Certificate",
    "ContextEncoder",
    "ContextRecovery",
    "Diagnosis",
    "EdgeProbabilities",
    "FullModel",
    "GraphComparison",
    "GraphEstimator",
    "InputError",
    "KStepGame",
    "KnownTypesEstimator",
    "LassoRecovery",
    "Network",
    "Observed",
    "PenaltyPath",
    "Plays",
    "Prediction",
    "RecoveryWarning",
    "RollCalls",
    "Scores",
    "SignalRecovery",
    "Solution",
    "SubsetRecovery",
    "TransferableGame",
    "Votes",
    "Witness",
    "as_plays",
    "audit",
    "certify",
    "check_assumptions",
    "compare_graphs",
    "diagnose",
    "edge_probabilities",
    "infer_edges",
    "load",
    "load_assembly",
    "load_court",
    "load_development",
    "load_voteview",
    "predict_recovery",
    "read_constraints",
    "read_contexts",
    "read_experiment",
    "read_observed",
    "read_player_features",
    "read_roll_calls",
    "read_table",
    "read_votes",
    "read_weights",
    "score_recovery",
    "strongest_sources",
    "witness",
]
