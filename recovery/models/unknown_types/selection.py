"""Subset search with the types estimated too. It looks for the graph that minimises the extended BIC,

    deviance of the refit, with its priors + number of edges * (log M + 2 log(n - 1))

All players' edges are searched at once, since they share the loadings. With groups, each edge's charge is raised by its
design effect at the lasso's fit (`recovery.numerics.criteria`).

1. Start from the lasso.
2. Search the profiled quadratic model of the loss at the current fit (`profile`, `recovery.numerics.best_subset`).
3. Refit the proposed graph roughly, with no L1 penalty, and return to step 2 until a proposal repeats.
4. Fit the best of these graphs in full.
"""

from dataclasses import replace

import numpy as np

from recovery.aliases import Array, Progress
from recovery.models.unknown_types.information import selected_errors
from recovery.models.unknown_types.problem import JointProblem
from recovery.models.unknown_types.profile import group_scores, profile
from recovery.models.unknown_types.solver import solve
from recovery.numerics.best_subset import PATIENCE, best_subset
from recovery.numerics.clusters import design_effects
from recovery.numerics.criteria import clustered_edge_costs, edge_cost
from recovery.numerics.quasi_newton import rough_tol
from recovery.numerics.solution import Solution
from recovery.numerics.status import Status

MAX_CANDIDATES = 1500
MAX_ROUNDS = 4  # simulated games settle in one or two; on real votes later rounds only trade marginal edges
SEARCH_MAX_ITER = 300  # enough to rank supports; only the chosen one is fitted in full


def select(
    problem: JointProblem, penalty: float, start: Solution | None, tol: float, max_iter: int, progress: Progress
) -> Solution:
    """Return the refit of the chosen graph, with its standard errors. ``penalty`` is that of step 1."""
    n = len(problem.players)
    search_tol = max(tol, rough_tol(problem.n_plays))
    search_max_iter = min(max_iter, SEARCH_MAX_ITER)

    fit = best = solve(problem, penalty, search_tol, search_max_iter, start)
    best_criterion = np.inf
    seen = set()
    n_rounds = MAX_ROUNDS if n > 1 else 0
    costs = _edge_costs(problem, fit) if n > 1 else np.zeros((n, n))
    for round_ in range(n_rounds):
        progress("Searching for edges", round_, MAX_ROUNDS)
        support = _propose(problem, fit, costs)
        if support.tobytes() in seen:
            break
        seen.add(support.tobytes())
        fit = solve(problem, 0.0, search_tol, search_max_iter, replace(fit, weights=fit.weights * support), support)
        criterion = fit.objective + problem.for_everyone(costs, 0.0)[support].sum()
        if criterion < best_criterion:
            best = fit
            best_criterion = criterion

    progress("Refitting", 0, 1)
    final = solve(problem, 0.0, tol, max_iter, best, best.weights != 0)
    final.status[_separated(problem, final)] = Status.SEPARATION
    return replace(final, std_error=selected_errors(problem, final), degrees_of_freedom=problem.degrees_of_freedom)


def _edge_costs(problem: JointProblem, fit: Solution) -> Array:
    """Return the charge for each edge among the fitted players. One that is no candidate here gets the largest."""
    n = len(problem.players)
    if problem.clusters is None:
        return np.full((n, n), edge_cost(problem.n_plays, n))
    candidates = _candidates(problem, fit)
    model = profile(problem, fit, candidates, with_priors=True)
    scores = group_scores(problem, fit, candidates, model)
    effects = design_effects(model.information / problem.n_plays, scores.T @ scores, model.weights != 0)
    found = clustered_edge_costs(problem.n_plays, n, effects, problem.clusters.degrees_of_freedom)
    costs = np.full((n, n), found.max())
    costs[candidates] = found
    return costs


def _propose(problem: JointProblem, fit: Solution, costs: Array) -> Array:
    """Return the best graph that a search of the quadratic model at a fit finds, as a mask over all the players."""
    candidates = _candidates(problem, fit)
    model = profile(problem, fit, candidates, with_priors=True)
    score = model.information @ model.weights - model.gradient
    unit = costs.min()
    chosen, _ = best_subset(
        model.information / (2 * unit), score / (2 * unit), model.weights != 0, PATIENCE, costs[candidates] / unit
    )
    support = np.zeros(candidates.shape, dtype=bool)
    support[candidates] = chosen
    return problem.for_everyone(support, False)


def _candidates(problem: JointProblem, fit: Solution) -> Array:
    """Mark the edges in use and the steepest of the rest."""
    coefficients, weights = problem.parameters(fit)
    _, _, gradient = problem.gradients(coefficients, weights)
    priority = np.where(weights != 0, np.inf, np.abs(gradient))
    np.fill_diagonal(priority, -1)
    threshold = np.sort(priority, axis=None)[-min(MAX_CANDIDATES, priority.size)]
    return priority >= max(threshold, 0)


def _separated(problem: JointProblem, fit: Solution) -> Array:
    """Return the players whose every action is predicted. Only the priors keep their estimates finite."""
    residual = problem.evaluate(*problem.parameters(fit)).residual
    all_predicted = (np.abs(residual) < problem.shares / 2).all(axis=1)
    has_proportions = (problem.actions % 1 > 0).any(axis=1)
    return problem.players[all_predicted & ~has_proportions]
