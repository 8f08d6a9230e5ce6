"""Repeat a fit on a part of the plays, or on a resample. With groups, each is taken whole or not at all."""

from dataclasses import replace

import numpy as np

from recovery.inputs.plays import Plays, rows_of
from recovery.models.base import GraphEstimator


def fit_again(fitted: GraphEstimator, plays: Plays, seed: int, restart: bool = False) -> GraphEstimator:
    """Fit a replica."""
    return fitted.replica(seed, restart=restart).fit_aligned(plays)


def hold_out_quarter(plays: Plays, rng: np.random.Generator) -> tuple[Plays, Plays]:
    """Return a random three quarters of the plays, in a random order, and the rest."""
    order = rng.permutation(len(plays.actions))
    if plays.groups is None:
        held_out = np.arange(len(order)) < len(order) // 4
    else:
        labels = rng.permutation(np.unique(plays.groups))
        held_out = np.isin(plays.groups[order], labels[: len(labels) // 4])
    return rows_of(plays, order[~held_out]), rows_of(plays, order[held_out])


def resample(plays: Plays, rng: np.random.Generator) -> Plays:
    """Draw as many single plays, or as many groups, with replacement. A group drawn twice becomes two groups."""
    if plays.groups is None:
        n_plays = len(plays.actions)
        counts = np.bincount(rng.integers(n_plays, size=n_plays), minlength=n_plays)
        rows = np.argsort(counts, kind="stable")[np.sum(counts == 0) :]  # runs of equal counts are quicker to fit
        return replace(rows_of(plays, rows), counts=counts[rows].astype(float))
    by_group = np.argsort(plays.groups, kind="stable")
    members = np.split(by_group, np.flatnonzero(np.diff(plays.groups[by_group])) + 1)
    drawn = [members[group] for group in rng.integers(len(members), size=len(members))]
    labels = np.repeat(np.arange(len(drawn)), [len(rows) for rows in drawn])
    return replace(rows_of(plays, np.concatenate(drawn)), groups=labels)
