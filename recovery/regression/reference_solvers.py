"""Two slower solvers of the lasso, which share no algorithm with the default one or with each other.

Each takes and returns what `recovery.regression.lasso.by_newton` does.
"""

import warnings

import numpy as np

from recovery.aliases import Array
from recovery.numerics.optimality import PairsOf
from recovery.regression.regressions import Regressions
from recovery.regression.workspace import Workspace

MAX_GRADIENT_STEPS = 20_000

MAX_INTERIOR_STEPS = 200
MAX_POLISH = 1e-4  # in log odds. After a longer last step, the answer would not be cvxpy's


def by_gradient(
    workspace: Workspace, everyone: Array, weights: Array, pairs_of: PairsOf, tolerances: Array, max_iter: int | None
) -> tuple[Array, Array]:
    """Solve by accelerated proximal gradient, for all players at once. With gradient g and Lipschitz constant L,

        w <- soft_threshold(v - g(v) / L, penalty / L)        v <- w + t / (t + 3) * (w - the w before)

    This is FISTA (Beck and Teboulle, 2009). The count t returns to zero whenever the momentum points uphill, which is
    the adaptive restart of O'Donoghue and Candes (2015).
    """
    problem = workspace.problem
    penalties = pairs_of(np.arange(problem.n_players))
    steps = np.zeros(problem.n_players, dtype=np.int64)
    players = everyone
    # The logistic curvature is at most 1/4, and an absence can only remove terms from the Gram matrix.
    lipschitz = np.linalg.eigvalsh(problem.gram)[-1] / 4 * problem.counts.sum()
    extrapolated = weights.copy()
    since_restart = np.zeros(problem.n_players)
    for _ in range(max_iter or MAX_GRADIENT_STEPS):
        rate = problem.totals[players, None] / lipschitz
        moved = extrapolated[players] - rate * workspace.evaluate(extrapolated, players)[1]
        new = moved - moved.clip(-rate * penalties[players, :, 1], rate * penalties[players, :, 0])

        correction = extrapolated[players] - new
        change = new - weights[players]
        is_uphill = (correction * change).sum(axis=1) > 0
        since_restart[players] = np.where(is_uphill, 0, since_restart[players] + 1)
        momentum = since_restart / (since_restart + 3)
        extrapolated[players] = new + momentum[players, None] * change
        weights[players] = new
        steps[players] += 1

        # The KKT test needs another gradient, so it is made only for those whose step was small.
        nearly_done = players[np.abs(correction / rate).max(axis=1) <= tolerances[players]]
        violations = workspace.violations(weights, penalties, nearly_done)[nearly_done]
        players = np.setdiff1d(players, nearly_done[violations <= tolerances[nearly_done]])
        if not players.size:
            break
    return steps, workspace.violations(weights, penalties, everyone)


def by_cvxpy(
    workspace: Workspace, everyone: Array, weights: Array, pairs_of: PairsOf, tolerances: Array, max_iter: int | None
) -> tuple[Array, Array]:
    """Solve by Clarabel's interior-point method. For each player, with the log odds eta, cvxpy is to minimise

    sum over plays of (log(1 + exp(eta)) - action * eta) + M * penalty(w)
    """
    problem = workspace.problem
    penalties = pairs_of(np.arange(problem.n_players))
    steps = np.zeros(problem.n_players, dtype=np.int64)
    for i in everyone.tolist():
        sources = np.flatnonzero(np.isfinite(penalties[i]).any(axis=1))
        found, steps[i] = _interior_point(problem, i, sources, penalties[i, sources], max_iter or MAX_INTERIOR_STEPS)
        if found is not None:
            weights[i, sources] = _polish(problem, i, sources, found, penalties[i, sources])
    return steps, workspace.violations(weights, penalties, everyone)


def _polish(problem: Regressions, i: int, sources: Array, found: Array, penalties: Array) -> Array:
    """Give an interior point its exact zeros, and its last digits by one small Newton step on the rest."""
    _, gradient, hessian = problem.derivatives(i, sources, found)
    above, below = penalties.T
    moved = problem.unit**2 * found - gradient
    kept = (moved >= above) | (moved <= -below)  # what a proximal step would keep
    excess = gradient - hessian @ (found * ~kept) + np.where(moved >= above, above, -below)
    step = np.linalg.lstsq(hessian[np.ix_(kept, kept)], excess[kept])[0]
    if problem.unit * np.abs(step).max(initial=0) < MAX_POLISH:
        found[kept] -= step
    is_barred = np.isinf(np.where(found > 0, above, below))
    return found * (kept & ~is_barred)


def _interior_point(
    problem: Regressions, i: int, sources: Array, penalties: Array, max_iter: int
) -> tuple[Array | None, int]:
    import cvxpy as cp  # takes a second to load, and most users never need it

    seen = ~np.isnan(problem.actions[i]) & (problem.counts > 0)
    shares = problem.counts[seen] / problem.counts[seen].mean()
    w = cp.Variable(len(sources))
    eta = problem.design[np.ix_(sources, seen)].T @ w + problem.offset[i][seen]
    loss = shares @ cp.logistic(eta) - (shares * problem.actions[i][seen]) @ eta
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
    return None if w.value is None else np.asarray(w.value), program.solver_stats.num_iters or 0
