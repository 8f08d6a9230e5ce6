"""One estimate against the truth. An edge is right only with its sign, as in `recovery.score_recovery`.

    fdr        wrong edges / edges found, or 0 if none were
    power      right edges / true edges, or 1 if there are none
    hamming    false edges + missed edges + wrong signs
    bias       the mean over true edges of sign(w) (estimate - w), which is negative for shrinkage
    coverage   the share of the method's intervals that hold the true weight
    auprc      the sum over thresholds of (rise in recall) * precision, where tied pairs come in together

The skeleton links two players if there is an edge between them, of either sign and either way.
"""

import numpy as np
import pandas as pd

from recovery.aliases import Array, Labels
from recovery.auditing.verdict import Audit
from recovery.models.base import as_matrices
from recovery.scores import compare
from simulations.plugins.estimates import Estimate
from simulations.studies.columns import SCORES, Row


def scores(truth: Array, estimate: Estimate) -> Row:
    """Return the measures that every row has."""
    n = len(truth)
    others = ~np.eye(n, dtype=bool)
    true = truth[others]
    found = estimate.weights[others]
    whole = {name: value.item() for name, value in compare(true, found).items()}
    row = {name: whole[name] for name in SCORES} | _errors(whole)
    row["players_exact"] = float(compare(true.reshape(n, -1), found.reshape(n, -1))["exact"].mean())

    skeletons = (
        1.0 * ((weights != 0) | (weights.T != 0))[np.triu_indices(n, 1)] for weights in (truth, estimate.weights)
    )
    of_skeleton = _errors({name: value.item() for name, value in compare(*skeletons).items()})
    row |= {f"skeleton_{name}": value for name, value in of_skeleton.items()}

    row["coverage"], row["interval_width"] = _intervals(true, estimate.lower[others], estimate.upper[others])
    if true.any():
        row["bias"] = float((np.sign(true) * (found - true))[true != 0].mean())
        row["auprc"] = _average_precision(true != 0, estimate.ranking[others])
    return row


def pair_scores(truth: Array, pairs: pd.DataFrame, players: Labels) -> Row:
    """Score the table of `recovery.infer_edges`, whose players are given in the truth's order."""
    lower, upper, discovery = as_matrices(pairs, ["lower", "upper", "discovery"], players)
    coverage, width = _intervals(truth, lower, upper)
    discovered = discovery == 1
    fdr = float((discovered & (truth == 0)).sum() / max(discovered.sum(), 1))
    return {"pair_coverage": coverage, "pair_width": width, "pair_fdr": fdr}


def audit_scores(found: Audit, row: Row) -> Row:
    """Return the verdict, and whether it supports a graph with a false edge or a wrong sign."""
    supported = found.verdict == "supported"
    return {
        "verdict": found.verdict,
        "supported": supported,
        "false_supported": supported and row["fdr"] > 0,
        "failed_checks": ", ".join(found.checks.index[~found.checks["passed"]]) or None,
    }


def _errors(compared: Row) -> Row:
    return {
        "exact": compared["exact"],
        "fdr": 1 - compared["precision"],
        "power": compared["recall"],
        "hamming": compared["false_edges"] + compared["missed_edges"] + compared["sign_errors"],
    }


def _intervals(true: Array, lower: Array, upper: Array) -> tuple[float | None, float | None]:
    """Return the coverage and the mean width of the intervals that there are."""
    given = ~np.isnan(lower) & ~np.isnan(upper)
    if not given.any():
        return None, None
    return float(((lower <= true) & (true <= upper))[given].mean()), float((upper - lower)[given].mean())


def _average_precision(is_edge: Array, ranking: Array) -> float:
    """Return scikit-learn's ``average_precision_score``, which itself takes as long as a small fit."""
    _, ties = np.unique(-ranking, return_inverse=True)
    edges = np.bincount(ties, is_edge)
    precisions = edges.cumsum() / np.bincount(ties).cumsum()
    return float(edges @ precisions / edges.sum())
