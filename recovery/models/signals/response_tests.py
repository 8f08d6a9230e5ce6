"""Test each player's own response against a richer function of their own signals and the context.

A source's belief depends on the context, and in equilibrium on the target's own signals too. So an edge can stand in
for whatever the own terms miss. The richer response adds

- splines with twice the knots in the player's own signals;
- the player's first belief, which lets their signals and the context interact;
- each source's *expected belief* given the context. With that held fixed, a weight rests on the signals alone (Borusyak
  and Hull, 2023). It has two parts: the mean belief when the signals are dealt again among the plays, and what extra
  trees can predict of the rest, for signals whose distribution depends on the context.
"""

from collections.abc import Callable

import numpy as np
from scipy.special import expit
from sklearn.ensemble import ExtraTreesRegressor

from recovery.aliases import Array
from recovery.inference.response_test import ResponseTest
from recovery.inputs.plays import SHARED, Plays
from recovery.models.signals.own_terms import knots_for, own_terms
from recovery.models.signals.solver import BeliefFit
from recovery.regression.nested import compare, standing_signs

N_DEALS = 20
N_TREES = 100
MIN_LEAF = 20  # plays, since most of a belief is noise to the context


def expected_beliefs(plays: Plays, beliefs_at: Callable[[Array], Array]) -> Array:
    """Return the expected beliefs, as players by their two parts by plays."""
    is_shared = plays.owners == SHARED
    rng = np.random.default_rng(0)
    total = np.zeros(plays.actions.shape)
    for _ in range(N_DEALS):
        total += beliefs_at(np.where(is_shared, plays.inputs, rng.permutation(plays.inputs)))
    redealt = total / N_DEALS
    forest = ExtraTreesRegressor(N_TREES, min_samples_leaf=MIN_LEAF, bootstrap=True, oob_score=True, random_state=0)
    forest.fit(plays.inputs[:, is_shared], beliefs_at(plays.inputs) - redealt)
    return np.stack([redealt.T, forest.oob_prediction_.T], axis=1)


def compare_responses(fit: BeliefFit, plays: Plays, n_knots: int, expected: Array | None) -> ResponseTest:
    """Compare the two responses on each player's selected sources. With no context, there are no expected beliefs."""
    assert plays.owners is not None
    problem = fit.problem
    n = problem.n_players
    finer = own_terms(plays.inputs, plays.owners, knots_for(plays, 2 * n_knots))
    first_beliefs = expit(problem.log_odds(fit.first_stage))
    p_values = np.full(n, np.nan)
    degrees, shifts = np.zeros((2, n))
    standing = np.zeros((n, n))
    for i in problem.fitted:
        sources = np.flatnonzero(fit.weights[i])
        smaller = problem.design[np.r_[sources, problem.own_columns(i)]]
        added = [finer.values[finer.owners == i], first_beliefs[[i]]]
        if expected is not None:
            added.extend(expected[sources])
        design = np.vstack([smaller, *added])
        in_smaller = np.arange(len(design)) < len(smaller)
        data = problem.player_on(i, design)
        found = compare(data, in_smaller, np.abs(design).max(), problem.clusters(i))
        standing[i] = standing_signs(data, found, fit.weights[i] != 0, problem.clusters(i))
        p_values[i] = found.p_value
        degrees[i] = found.degrees_of_freedom
        shifts[i] = found.shifts[: len(sources)].max(initial=0.0)
    return ResponseTest("smooth", "richer", p_values, degrees, float(shifts.max()), standing)
