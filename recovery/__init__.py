"""Recover who influences whom, and with what sign, from observed actions.

The names listed here are the public interface. Everything in the subpackages is private.
"""

from recovery.auditing.verdict import Audit, audit
from recovery.common import InputError, RecoveryWarning
from recovery.data.loaders import load_assembly, load_court, load_development, load_voteview
from recovery.data.reading import read_contexts, read_player_features, read_votes
from recovery.data.tables import read_table, read_weights
from recovery.data.votes import Votes
from recovery.estimators.context import ContextRecovery
from recovery.estimators.encoder import ContextEncoder
from recovery.estimators.inference import infer_edges
from recovery.estimators.k_step import KStepGame
from recovery.estimators.lasso import LassoRecovery, PenaltyPath
from recovery.estimators.storage import load
from recovery.estimators.subset import SubsetRecovery
from recovery.estimators.transferable import TransferableGame
from recovery.games.network import Network
from recovery.theory.assumptions import Assumptions, check_assumptions
from recovery.theory.prediction import Prediction, predict_recovery
from recovery.theory.primal_dual import Witness, witness
from recovery.theory.ranking import strongest_sources
from recovery.theory.scores import Scores, score_recovery

__all__ = [
    "Assumptions",
    "Audit",
    "ContextEncoder",
    "ContextRecovery",
    "InputError",
    "KStepGame",
    "LassoRecovery",
    "Network",
    "PenaltyPath",
    "Prediction",
    "RecoveryWarning",
    "Scores",
    "SubsetRecovery",
    "TransferableGame",
    "Votes",
    "Witness",
    "audit",
    "check_assumptions",
    "infer_edges",
    "load",
    "load_assembly",
    "load_court",
    "load_development",
    "load_voteview",
    "predict_recovery",
    "read_contexts",
    "read_player_features",
    "read_table",
    "read_votes",
    "read_weights",
    "score_recovery",
    "strongest_sources",
    "witness",
]
