"""One interface to the three lasso solvers, which share one test of convergence: the KKT residual."""

from dataclasses import dataclass

import numpy as np

from recovery.aliases import Array
from recovery.models.known_types import cvxpy_solver, newton, proximal_gradient
from recovery.models.known_types.problem import Problem
from recovery.numerics.solution import Solution
from recovery.numerics.status import Status

SOLVERS = {"newton": newton.solve, "gradient": proximal_gradient.solve, "cvxpy": cvxpy_solver.solve}
ROUNDING = 1e-14  # a gradient in units of the step size cannot be computed more finely


@dataclass(frozen=True)
class Solver:
    """A named algorithm with its stopping rule."""

    name: str = "newton"
    tol: float = 1e-6
    max_iter: int | None = None

    def solve(
        self,
        problem: Problem,
        penalty: float | Array,
        start: Array | None = None,
        allowed: Array | None = None,
    ) -> Solution:
        """Solve every player's lasso, from ``start`` and over the ``allowed`` coefficients if those are given.

        The solution's ``weights`` are all the coefficients, own terms included.
        """
        penalties = np.full(problem.n_players, penalty, dtype=float)
        allowed = problem.allowed if allowed is None else problem.allowed & allowed
        coefficients = problem.null_coefficients
        status = problem.status
        fitted = status == Status.CONVERGED
        coefficients[fitted] = np.where(allowed, coefficients if start is None else start, 0.0)[fitted]

        # With no penalty, a separated player has no solution to look for.
        for i in np.flatnonzero((penalties == 0) & allowed.any(axis=1)).tolist():
            columns = np.flatnonzero(allowed[i])
            if problem.refit(i, columns, coefficients[i, columns]).status == Status.SEPARATION:
                status[i] = Status.SEPARATION
                allowed[i] = False
                coefficients[i] = problem.null_coefficients[i]

        is_open = allowed[..., None] & np.isfinite(problem.multiples)
        pairs = np.multiply(penalties[:, None, None], problem.multiples, np.full(is_open.shape, np.inf), where=is_open)
        units = np.where(penalties > 0, penalties, 1.0)  # the residual is a share of the penalty, if there is one
        tolerances = np.maximum(self.tol * units, ROUNDING * problem.step_size)
        players = np.flatnonzero(allowed.any(axis=1))
        n_iter, violations = SOLVERS[self.name](problem, players, coefficients, pairs, tolerances, self.max_iter)
        violations[status != Status.CONVERGED] = np.nan
        status[violations > tolerances] = Status.NOT_CONVERGED
        coefficients += 0.0  # turns -0.0 into 0.0
        return Solution(coefficients, status, penalties=penalties, kkt_residual=violations / units, n_iter=n_iter)
