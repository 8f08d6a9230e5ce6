"""Choose edges when the plays of a group may be dependent.

The extended BIC then charges each edge in proportion to its design effect (`recovery.inference.criteria`). A design
effect depends on what else is in the model: a shock to a whole group inflates the first uncentred source most. So:

1. Choose the edges as if the plays were independent.
2. Estimate every possible edge's design effect at that graph, whether it is added or takes another's place, and raise
   its charge to match the largest.
3. Choose again, and return to step 2 until the graph repeats.
"""

from collections.abc import Callable
from dataclasses import replace
from typing import TypeVar

import numpy as np

from recovery.aliases import Array
from recovery.inference.clusters import design_effects
from recovery.inference.criteria import clustered_edge_costs
from recovery.inference.solution import Solution, Status
from recovery.regression.regressions import Regressions

MAX_ROUNDS = 5

Problem = TypeVar("Problem", bound=Regressions)


def allowing_for_groups(problem: Problem, choose: Callable[[Problem], Solution]) -> Solution:
    """Run a method that chooses edges by the extended BIC, at charges that suit the problem's groups if it has any."""
    solution = choose(problem)
    if problem.groups is None:
        return solution
    costs = np.zeros(problem.kept.shape)
    for _ in range(MAX_ROUNDS):
        before = solution.weights != 0
        for i in np.flatnonzero(problem.status == Status.CONVERGED).tolist():
            costs[i] = np.maximum(costs[i], _edge_costs(problem, i, solution.weights[i]))
        solution = choose(replace(problem, edge_costs=costs))
        if np.array_equal(solution.weights != 0, before):
            break
    return solution


def _edge_costs(problem: Regressions, i: int, coefficients: Array) -> Array:
    """Carry out step 2 for one player."""
    fit = problem.refit_support(i, coefficients)
    columns = np.flatnonzero(problem.allowed[i])
    is_optional = ~problem.kept[i, columns]
    clusters = problem.clusters(i)
    costs = problem.costs[i].copy()
    if clusters is not None and fit.status == Status.CONVERGED:
        information = problem.totals[i] * problem.derivatives(i, columns, fit.at(columns))[2]
        scores = problem.group_scores(i, fit, columns, clusters)
        filling = scores.T @ scores
        inside = np.isin(columns, fit.columns)
        effects = design_effects(information, filling, inside)
        for source in columns[inside & is_optional]:
            in_its_place = design_effects(information, filling, inside & (columns != source))
            effects[~inside] = np.fmax(effects, in_its_place)[~inside]
        costs[columns[is_optional]] = clustered_edge_costs(
            problem.totals[i],
            problem.n_players,
            effects[is_optional],
            clusters.degrees_of_freedom,
            problem.false_edge_rate,
        )
    return costs
