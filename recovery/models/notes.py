"""The sentences in which a fitted graph says which of its results are not an answer."""

from collections.abc import Iterator

import numpy as np

from recovery.aliases import Array, Labels
from recovery.inference.clusters import FEW_GROUPS, Clusters
from recovery.inference.criteria import false_edge_chance
from recovery.inference.solution import MIN_EVENTS, UNVARIED, Status
from recovery.inputs.constraints import named_edges
from recovery.inputs.plays import count_groups
from recovery.regression.regressions import Regressions
from recovery.wording import counted, listed

NOTED_CHANCE = 0.1  # of a false edge: with more, nine graphs in ten cannot be exact

TROUBLES = {
    Status.NOT_CONVERGED: "Not converged for {}: these weights are not an answer. Allow more iterations.",
    Status.SEPARATION: "Perfect separation for {}: some weights predict the actions without error, so no "
    "finite unpenalised estimate exists. Use the lasso with a fixed penalty, and any ridge, above zero, or "
    "more plays.",
    Status.RARE_ACTION: f"Too few of one action from {{}}: with under {MIN_EVENTS}, who influences them cannot be "
    "estimated.",
    Status.UNANIMOUS: "Every play is unanimous, so there are no edges: nothing tells the players apart, or shows who "
    "moves whom.",
    Status.CONSTANT: "Always the same action from {}, so who influences them cannot be estimated.",
    Status.ABSENT: "No action was seen from {}, so who influences them cannot be estimated.",
}


def on_groups(groups: Array, counts: Array) -> Iterator[str]:
    """Say so if the groups are too few for clustered errors."""
    n_groups = count_groups(groups, counts)
    worth = round(Clusters(groups, counts).degrees_of_freedom + 1)
    number = f"only {worth} groups"
    if worth != n_groups:
        number = f"{n_groups:,} groups, but of such unequal sizes that they count as {worth}"
    if worth < FEW_GROUPS:
        yield (
            f"There are {number}. With under {FEW_GROUPS}, clustered intervals are rough, and only strong edges are "
            "found."
        )


def on_false_edges(problem: Regressions, weights: Array) -> Iterator[str]:
    """Say so if subset search, at its default charge, is apt to select an edge by chance."""
    n_absent = (problem.allowed[:, : len(weights)] & ~problem.kept[:, : len(weights)] & (weights == 0)).sum(axis=1)
    if problem.false_edge_rate is None and (chance := false_edge_chance(problem.totals, n_absent)) > NOTED_CHANCE:
        yield (
            f"With this many players for the plays, chance alone gives a false edge in about {chance:.0%} of graphs. "
            "`false_edge_rate=0.05` would hold that to 5%."
        )


def on_monotony(monotone: Array, weights: Array, players: Labels) -> Iterator[str]:
    """Name the sources whose response to their own type turns."""
    if turning := [players[j] for j in np.flatnonzero(~monotone & weights.any(axis=0))]:
        yield (
            f"The response of {listed(turning)} to their own type is not monotone. The effects of their edges "
            "are averages, and a target who follows them in some plays may oppose them in others."
        )


def on_unidentified(unidentified: Array, players: Labels, twins: list[Labels], input_kind: str) -> Iterator[str]:
    """Count the weights in which the information is singular, unless the note on twins covers them."""
    sources = [players[j] for j in np.flatnonzero(unidentified.any(axis=0))]
    if set(sources).difference(*twins):
        yield (
            f"These plays do not identify {counted(unidentified.sum(), 'weight')}, from {listed(sources)}. "
            "The information is singular, so other weights fit as well, and edges may be missed or misplaced. "
            f"Add plays with more varied {input_kind}, or study fewer players."
        )


def on_lost_edges(lost: Array, converged: Array, players: Labels) -> Iterator[str]:
    """Say why each required edge that has no weight has none."""
    if edges := named_edges(lost & converged[:, None], players):
        yield (
            f"The plays favour the other sign for {edges}, so the best weight that the constraints allow is zero, "
            "although the edge is required."
        )
    if edges := named_edges(lost & ~converged[:, None], players):
        yield f"The constraints require {edges}, but there is no estimate for the target, and so no edge."


def on_folds(degenerate: Array, status: Array, players: Labels) -> Iterator[str]:
    """Say whose choice of penalty rests on fewer folds than the others'."""
    affected = np.flatnonzero((degenerate > 0) & ~np.isin(status, UNVARIED))
    if affected.size:
        who = listed(f"{players[i]} ({counted(degenerate[i], 'fold')})" for i in affected)
        yield f"Some training folds are degenerate, holding too little of one action from {who}."
