"""Test a form of the own response (`recovery.regression.one_shot`) against a richer one.

"fixed" and "intercept" are tested against "free". "free" is tested against three more terms, which let the response
bend: ``phi ** 2``, ``phi ** 3`` and ``phi * type``.

1. Take each player's sources from subset search under both forms together. False edges stand in for a wrong own
   response, and own terms for a missed edge, so either form's graph alone would favour that form.
2. Compare the two fits on those sources (`recovery.regression.nested`).
3. Allow for edges that both searches missed (`recovery.inference.response_test`).
"""

import numpy as np
from scipy.special import chdtrc

from recovery.aliases import Array
from recovery.games.one_shot import OWN_TERMS
from recovery.inference.response_test import ResponseTest, allowing_for_missed_edges
from recovery.inference.solution import Status
from recovery.regression.nested import compare, left_out_of, standing_signs
from recovery.regression.one_shot import Problem, types_of
from recovery.regression.trials import PlayerData


def compare_forms(paper: Problem, form: str, sources: Array) -> ResponseTest:
    """Carry out steps 2 and 3 for every player. ``sources`` marks the edges from step 1."""
    n = paper.n_players
    degrees, shifts = np.zeros((2, n))
    standing = np.zeros((n, n))
    statistics, left_out = {}, {}
    for i in np.flatnonzero(paper.status == Status.CONVERGED).tolist():
        own_sources = np.flatnonzero(sources[i])
        data = _regression(paper, i, form, own_sources)
        in_smaller = np.arange(len(data[0])) < len(own_sources) + OWN_TERMS[form]
        found = compare(data, in_smaller, paper.step_size, paper.clusters(i))
        if found.degrees_of_freedom:
            others = paper.design[paper.allowed[i] & ~sources[i]]
            statistics[i] = found.statistic
            left_out[i] = left_out_of(data, found.larger, in_smaller, others, paper.clusters(i))
        standing[i] = standing_signs(data, found, sources[i], paper.clusters(i))
        degrees[i] = found.degrees_of_freedom
        shifts[i] = found.shifts[: len(own_sources)].max(initial=0.0)
    p_values = chdtrc(degrees, allowing_for_missed_edges(statistics, left_out, n))
    return ResponseTest(form, "curved" if form == "free" else "free", p_values, degrees, float(shifts.max()), standing)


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
