"""The reference lasso solver, which shares no algorithm with the other two. For each player, cvxpy states

    minimise  sum over plays of (log(1 + exp(eta)) - action * eta) + M * penalty(w)

for the log odds eta, and Clarabel's interior-point method solves it.
"""

import warnings

import numpy as np

from recovery.aliases import Array
from recovery.models.known_types.problem import Problem

MAX_ITER = 200
MAX_POLISH = 1e-4  # in log odds. After a longer last step, the answer would not be cvxpy's


def solve(
    problem: Problem, everyone: Array, weights: Array, penalties: Array, tolerances: Array, max_iter: int | None
) -> tuple[Array, Array]:
    """Replace the listed players' ``weights`` in place by their solutions. Return the steps and the violations."""
    steps = np.zeros(problem.n_players, dtype=np.int64)
    for i in everyone.tolist():
        sources = np.flatnonzero(np.isfinite(penalties[i]).any(axis=1))
        found, steps[i] = _interior_point(problem, i, sources, penalties[i, sources], max_iter or MAX_ITER)
        if found is not None:
            weights[i, sources] = _polish(problem, i, sources, found, penalties[i, sources])
    violations = np.zeros(problem.n_players)
    violations[everyone] = problem.violations(weights, penalties, everyone)
    return steps, violations


def _polish(problem: Problem, i: int, sources: Array, found: Array, penalties: Array) -> Array:
    """Give an interior point its exact zeros, and its last digits by one small Newton step on the rest."""
    _, gradient, hessian = problem.derivatives(i, sources, found)
    above, below = penalties.T
    moved = problem.step_size**2 * found - gradient
    kept = (moved >= above) | (moved <= -below)  # what a proximal step would keep
    excess = gradient - hessian @ (found * ~kept) + np.where(moved >= above, above, -below)
    step = np.linalg.lstsq(hessian[np.ix_(kept, kept)], excess[kept])[0]
    if problem.step_size * np.abs(step).max(initial=0) < MAX_POLISH:
        found[kept] -= step
    is_barred = np.isinf(np.where(found > 0, above, below))
    return found * (kept & ~is_barred)


def _interior_point(
    problem: Problem, i: int, sources: Array, penalties: Array, max_iter: int
) -> tuple[Array | None, int]:
    import cvxpy as cp  # takes a second to load, and most users never need it

    seen = ~np.isnan(problem.actions[i]) & (problem.counts > 0)
    shares = problem.counts[seen] / problem.counts[seen].mean()
    w = cp.Variable(len(sources))
    eta = problem.design[np.ix_(sources, seen)].T @ w + problem.offset[i, seen]
    loss = shares @ cp.logistic(eta) - (shares * problem.actions[i, seen]) @ eta
    barred = np.isinf(penalties)
    signs = 1.0 * barred[:, 1] - barred[:, 0]
    held = np.flatnonzero(signs)
    penalty = cp.norm1(cp.multiply(penalties.min(axis=1), w))  # where both signs are allowed, they cost the same
    constraints = [cp.multiply(signs[held], w[held]) >= 0] if held.size else []
    program = cp.Problem(cp.Minimize(loss + seen.sum() * penalty), constraints)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # the KKT residual is the judge of accuracy
        try:
            program.solve(cp.CLARABEL, max_iter=max_iter, tol_gap_abs=1e-12, tol_gap_rel=1e-12, tol_feas=1e-12)
        except cp.SolverError:
            return None, max_iter
    return w.value, program.solver_stats.num_iters or 0
