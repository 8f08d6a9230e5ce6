"""Recover who influences whom, and with what sign, from observed actions.

The names listed here are the public interface. Everything in the subpackages is private.
"""

from recovery.auditing.verdict import Audit, audit
from recovery.common import InputError, RecoveryWarning
from recovery.data.tables import read_table, read_weights
from recovery.data.votes import Votes, read_votes
from recovery.estimators.context import ContextRecovery
from recovery.estimators.inference import infer_edges
from recovery.estimators.lasso import LassoRecovery, PenaltyPath
from recovery.estimators.storage import load
from recovery.estimators.subset import SubsetRecovery
from recovery.theory.assumptions import Assumptions, check_assumptions
from recovery.theory.prediction import Prediction, predict_recovery
from recovery.theory.primal_dual import Witness, witness
from recovery.theory.scores import Scores, score_recovery

__all__ = [
    "Assumptions",
    "Audit",
    "ContextRecovery",
    "InputError",
    "LassoRecovery",
    "PenaltyPath",
    "Prediction",
    "RecoveryWarning",
    "Scores",
    "SubsetRecovery",
    "Votes",
    "Witness",
    "audit",
    "check_assumptions",
    "infer_edges",
    "load",
    "predict_recovery",
    "read_table",
    "read_votes",
    "read_weights",
    "score_recovery",
    "witness",
]
