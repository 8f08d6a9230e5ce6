"""The metrics that these studies add."""

from typing import Any

import numpy as np
import pandas as pd

from recovery.aliases import Array

WEAK = 0.4


def _coverage(true_weights: Array, pairs: pd.DataFrame, among: Array) -> float:
    """Return the share of some pairs whose selection-free interval holds the truth."""
    ends = pairs["target"], pairs["source"]
    covered = (pairs["lower"] <= true_weights[ends]) & (true_weights[ends] <= pairs["upper"])
    return covered[among[ends]].mean()


def weak_coverage(true_weights: Array, estimate: Array, pairs: pd.DataFrame) -> float:
    return _coverage(true_weights, pairs, (true_weights != 0) & (np.abs(true_weights) < WEAK))


def absent_coverage(true_weights: Array, estimate: Array, pairs: pd.DataFrame) -> float:
    return _coverage(true_weights, pairs, true_weights == 0)


def fdr_bound(true_weights: Array, estimate: Array) -> float:
    """Return what Benjamini and Hochberg's rule should give at 5%."""
    n = len(true_weights)
    return 0.05 * (1 - np.count_nonzero(true_weights) / (n * (n - 1)))


def chose_free(true_weights: Array, estimate: Array, fitted: Any) -> bool:
    return fitted.own_response_ == "free"
