"""Test a form of the own response (`own_response`) against a richer one.

"fixed" and "intercept" are tested against "free". "free" is tested against three more terms, which let the response
bend: ``phi ** 2``, ``phi ** 3`` and ``phi * type``.

1. Take each player's sources from subset search under both forms together. False edges stand in for a wrong own
   response, and own terms for a missed edge, so either form's graph alone would favour that form.
2. Compare the two fits on those sources by their likelihood ratio. With groups that is not chi-square, so the efficient
   score is compared with its variation between the groups instead.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import chdtrc

from recovery.aliases import Array
from recovery.games.one_shot import OWN_TERMS
from recovery.models.known_types.own_response import types_of
from recovery.models.known_types.problem import Problem
from recovery.numerics.clusters import Clusters
from recovery.numerics.intervals import covariance
from recovery.numerics.logistic import PlayerData
from recovery.numerics.matrices import regress_out
from recovery.numerics.refit import Refit, derivatives_by_play, held_out_residuals, refit
from recovery.numerics.response_test import ResponseTest, clustered_statistic
from recovery.numerics.status import Status

RANK_TOL = 1e-10  # of a term's second moment: with less left after the others, it adds no degree of freedom


class _Outcome(NamedTuple):
    p_value: float
    degrees_of_freedom: int
    shift: float


def compare_forms(paper: Problem, form: str, sources: Array) -> ResponseTest:
    """Carry out step 2 for every player. ``sources`` marks the edges from step 1."""
    outcomes = [_Outcome(np.nan, 0, 0.0)] * paper.n_players
    for i in np.flatnonzero(paper.status == Status.CONVERGED).tolist():
        outcomes[i] = _compare(paper, i, form, np.flatnonzero(sources[i]))
    p_values, degrees, shifts = np.array(outcomes).T
    return ResponseTest(form, "curved" if form == "free" else "free", p_values, degrees, float(shifts.max()))


def _compare(paper: Problem, i: int, form: str, sources: Array) -> _Outcome:
    data = _regression(paper, i, form, sources)
    design, _, actions, counts, total = data
    columns = np.arange(len(design))
    in_smaller = columns < len(sources) + OWN_TERMS[form]
    smaller = refit(data, columns[in_smaller], np.zeros(in_smaller.sum()), paper.step_size)
    larger = refit(data, columns, smaller.at(columns), paper.step_size)

    gram = design * (counts * ~np.isnan(actions)) @ design.T
    lengths = np.sqrt(np.maximum(gram.diagonal(), 1e-300))
    _, remainder = regress_out(gram / np.outer(lengths, lengths), in_smaller)
    degrees = int((np.linalg.eigvalsh(remainder) > RANK_TOL).sum())
    if degrees == 0:
        return _Outcome(np.nan, 0, 0.0)

    clusters = paper.clusters(i)
    if clusters is None:
        statistic = 2 * total * max(smaller.loss - larger.loss, 0.0)
    else:
        statistic = _clustered_score_statistic(data, smaller, in_smaller, clusters)
    _, std_error = covariance(total * smaller.hessian)
    shifts = np.abs(larger.coefficients[in_smaller] - smaller.coefficients) / std_error
    return _Outcome(float(chdtrc(degrees, statistic)), degrees, shifts[: len(sources)].max(initial=0.0))


def _regression(paper: Problem, i: int, form: str, sources: Array) -> PlayerData:
    """Return one player's regression on their sources and then on the richer form's terms, the simpler form's first."""
    types = types_of(paper, i)
    types /= max(np.abs(types).max(), 1e-6)
    first = paper.design[i] / paper.step_size
    terms = [np.ones(len(types)), types, first]
    _, offset, actions, counts, total = paper.player(i)
    if form == "free":
        terms += [first**2, first**3, first * types]
        offset = np.zeros(len(types))
    design = np.vstack([paper.design[sources], paper.step_size * np.array(terms)])
    return design, offset, actions, counts, total


def _clustered_score_statistic(data: PlayerData, smaller: Refit, in_smaller: Array, clusters: Clusters) -> float:
    """Return the statistic for the columns that a fit lacks."""
    design = data[0]
    residuals, curvatures = derivatives_by_play(data, smaller)
    slopes, information = regress_out(design * curvatures @ design.T, in_smaller)
    efficient = design[~in_smaller] - slopes.T @ design[in_smaller]
    by_group = clusters.scores((efficient * held_out_residuals(data, smaller, clusters)).T)
    return clustered_statistic(efficient @ residuals, information, by_group)
