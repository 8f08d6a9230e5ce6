"""The columns of a study's rows, and the measures that are summarised over its replicates."""

import math
from typing import Any, NamedTuple, TypeAlias

Row: TypeAlias = dict[str, Any]

SCORES = ("precision", "recall", "false_edges", "missed_edges", "sign_errors", "rms_error")
DIAGNOSTICS = ("holds", "c_min", "c_max", "gamma", "gamma_signed", "sample_bound")
FIRST_FIELDS = (
    "status",
    "exact",
    "players_exact",
    *SCORES,
    "penalty_used",
    "in_degree",
    *DIAGNOSTICS,
    "sampling",
    "seed",
    "message",
)
"""Those of format 1."""

SKELETON = ("skeleton_exact", "skeleton_fdr", "skeleton_power", "skeleton_hamming")
FIELDS = (
    *FIRST_FIELDS,
    "fdr",
    "power",
    "hamming",
    "bias",
    "coverage",
    "interval_width",
    "auprc",
    *SKELETON,
    "n_players",
)
"""What every row has. Its seconds are kept apart, since they alone differ between two runs."""

VERSIONS = ("lagrec_version", "numpy_version")  # stored with every row, and kept out of its table like the seconds

# A row has these on request, as it has the user's metrics.
PAIR_FIELDS = ("pair_coverage", "pair_width", "pair_fdr")
AUDIT_FIELDS = ("verdict", "supported", "false_supported", "failed_checks")
PROVED_FIELDS = ("proved", "proved_ceiling")  # not among RESULTS: a study that does not ask for them may use the names

FORM = "margin"  # in a row's extras, the own response that its DIAGNOSTICS are for. No metric could ever have this name

RAISED = " raised "  # in a line of a row's message, between what failed after the fit and its exception

FLAGS = ("exact", "holds", "skeleton_exact", "supported", "false_supported")


class Measure(NamedTuple):
    """What a figure calls a measure, and the values that it can take."""

    label: str
    least: float = -math.inf
    most: float = math.inf


MEASURES = {
    "exact": Measure("Exact recovery", 0, 1),
    "players_exact": Measure("Players exact", 0, 1),
    "fdr": Measure("False discovery rate", 0, 1),
    "power": Measure("Power", 0, 1),
    "hamming": Measure("Hamming distance", 0),
    "precision": Measure("Precision", 0, 1),
    "recall": Measure("Recall", 0, 1),
    "false_edges": Measure("False edges", 0),
    "missed_edges": Measure("Missed edges", 0),
    "sign_errors": Measure("Wrong signs", 0),
    "rms_error": Measure("RMS error", 0),
    "bias": Measure("Bias"),
    "coverage": Measure("Coverage", 0, 1),
    "interval_width": Measure("Interval width", 0),
    "auprc": Measure("Area under the PR curve", 0, 1),
    "skeleton_exact": Measure("Exact skeleton", 0, 1),
    "skeleton_fdr": Measure("Skeleton FDR", 0, 1),
    "skeleton_power": Measure("Skeleton power", 0, 1),
    "skeleton_hamming": Measure("Skeleton Hamming distance", 0),
    "seconds": Measure("Seconds", 0),
    "pair_coverage": Measure("Coverage, all pairs", 0, 1),
    "pair_width": Measure("Interval width, all pairs", 0),
    "pair_fdr": Measure("FDR of the tests", 0, 1),
    "supported": Measure("Supported", 0, 1),
    "false_supported": Measure("False and supported", 0, 1),
    "holds": Measure("Assumptions hold in the sample", 0, 1),
}

RESULTS = frozenset(
    {
        *FIELDS,
        *AUDIT_FIELDS,
        *MEASURES,
        *(f"{name}_se" for name in MEASURES if name != "holds"),  # earlier releases left that one to users
        *("replicate", "replicates", "rate", "lower", "upper", "predicted", "best_possible", "failures", "errors"),
        *("past_bound", "exact_past_bound", "measure", "value", "std_error", "baseline"),
        *("level", "term", "exponent", "curves", "margin", "centre", "doubtful", "not_identified"),
        *("true_weights", "weights", "cell", "extras", "estimate"),
    }
)
"""The names that a study's tables use for results, and so not for settings."""


def measure_of(name: str) -> Measure:
    """Return a built-in measure, or what is known of a user's metric."""
    return MEASURES.get(name, Measure(name))
