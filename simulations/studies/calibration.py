"""How often a method's probabilities come true, in bins of the probability that it claimed.

Each row keeps, for each bin, its claims' number m, their sum, and the number y that came true. The pairs of one
replicate are dependent, so the rate ``r = sum(y) / sum(m)`` has the variance ``sum((y - r m)^2) / sum(m)^2``. Its
Wilson interval is for as many independent claims as would give that variance, and never for more than there are.
"""

import sqlite3
from collections import defaultdict
from collections.abc import Iterator
from typing import Any

import numpy as np

from recovery.aliases import Array
from simulations.plugins.estimates import Estimate
from simulations.studies import store
from simulations.studies.columns import Row
from simulations.studies.spec import Cell, Spec
from simulations.studies.thresholds import wilson

KEY = "curves"  # in a row's extras. No release has let a metric have this name
CUTS = (0.01, 0.05, 0.2, 0.4, 0.6, 0.8, 0.95, 0.99)  # stored rows number their bins by these, so they must not change
COLUMNS = ("measure", "centre", "claims", "predicted", "rate", "lower", "upper")


def tally(truth: Array, estimate: Estimate, is_exact: bool) -> Row:
    """Return one estimate's bins, for its row's extras. That is nothing if it has no probabilities."""
    bins = []
    if estimate.probabilities is not None:
        others = ~np.eye(len(truth), dtype=bool)
        bins += _binned("edges", estimate.probabilities[others], truth[others] != 0)
    if estimate.graph_probability is not None:
        bins += _binned("graph", np.array([estimate.graph_probability], dtype=float), np.array([is_exact]))
    return {KEY: bins} if bins else {}


def _binned(measure: str, claimed: Array, are_true: Array) -> list[list[Any]]:
    numbers = np.where(np.isnan(claimed), -1, np.digitize(claimed, CUTS))
    members = {number: numbers == number for number in np.unique(numbers[numbers >= 0]).tolist()}
    return [
        [measure, number, int(inside.sum()), float(claimed[inside].sum()), int(are_true[inside].sum())]
        for number, inside in members.items()
    ]


def pooled(db: sqlite3.Connection, spec: Spec, cell: Cell) -> Iterator[list[Any]]:
    """Yield `COLUMNS` for each of a cell's bins."""
    replicates = defaultdict(list)
    for row in store.read(db, spec, cell, [KEY]):
        for measure, number, *sums in row[KEY] or ():
            replicates[measure, number].append(sums)
    ends = (0, *CUTS, 1)
    for (measure, number), sums in sorted(replicates.items()):
        claims, claimed, true = np.transpose(sums)
        total = claims.sum()
        rate = true.sum() / total
        variance = ((true - rate * claims) ** 2).sum() / total**2
        worth = min(rate * (1 - rate) / variance, total) if variance else total
        centre = round((ends[number] + ends[number + 1]) / 2, 6)
        yield [measure, centre, int(total), claimed.sum() / total, rate, *wilson(rate * worth, worth)]
