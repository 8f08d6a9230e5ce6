"""Fit loadings and weights together, when only the contexts are known."""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import Bounds, brentq, minimize

from recovery.common import Array
from recovery.games import one_shot
from recovery.solvers import kernels
from recovery.solvers.problem import Status, by_player, screen_players, second_moments, worst_violations

TYPICAL_CURVATURE = 0.1  # of the loss in a log odds; it only scales the optimiser's variables
WEIGHT_UNIT = 10.0  # the loss bends about a hundred times less in a weight than in a whitened loading


@dataclass(frozen=True)
class JointFit:
    """Parameters in the contexts' own units, with each player's KKT residual and status."""

    weights: Array
    loadings: Array
    intercept: Array
    kkt_residual: Array
    status: Array
    n_iter: int = 0
    objective: float = np.inf

    def types(self, contexts: Array) -> Array:
        return contexts @ self.loadings.T + self.intercept


class JointProblem:
    """The players' mean losses, summed, plus ``ridge / 2`` times the squared standardised loadings.

    A player who is absent or constant reveals nothing of their type, which the fit could then shape freely
    into a source for the others. Such players are set aside: ``players`` lists the rest, and the arrays
    here (players by plays) cover only those.
    """

    def __init__(self, contexts: Array, actions: Array, counts: Array, step_size: float, ridge: float) -> None:
        self.step_size, self.ridge = step_size, ridge
        if not counts.all():
            contexts, actions, counts = contexts[counts > 0], actions[counts > 0], counts[counts > 0]
        everyone = by_player(actions)
        totals, self.status = screen_players(everyone, counts)
        self.players = np.flatnonzero(self.status == Status.CONVERGED)
        self.actions, self.totals = everyone[self.players], totals[self.players]
        self.shares = counts / self.totals[:, None]
        self._rates = (np.nan_to_num(everyone) @ counts + 0.5) / (totals + 1)

        # The optimiser sees whitened contexts: a change of variables that leaves the objective as it is.
        self._centre = np.average(contexts, axis=0, weights=counts)
        varies = np.ptp(contexts, axis=0) > 0
        spread = np.sqrt(np.average((contexts - self._centre) ** 2, axis=0, weights=counts))
        scale = np.divide(1, spread, out=np.zeros_like(spread), where=varies)
        variances, axes = np.linalg.eigh(second_moments(((contexts - self._centre) * scale).T, counts))
        kept = variances > 1e-10
        stretch = 1 / np.sqrt(TYPICAL_CURVATURE * step_size**2 * variances[kept] + ridge)
        self._whiten = scale[:, None] * axes[:, kept] * stretch
        self._unwhiten = spread[:, None] * axes[:, kept] / stretch
        self._constant = 1 / (np.sqrt(TYPICAL_CURVATURE) * step_size)
        self.features = by_player(np.c_[(contexts - self._centre) @ self._whiten, np.full(len(counts), self._constant)])
        self.ridges = np.r_[ridge * stretch**2, 0.0]

    def forward(self, coefficients: Array, weights: Array) -> tuple[float, Array, Array, Array]:
        """Return the summed mean loss, the first strategies, and the loss's two derivatives in the log odds."""
        types = coefficients @ self.features
        first, residual, curvature = np.empty((3, *types.shape))
        kernels.logistic(types.ravel(), first.ravel())
        log_odds = (self.step_size * weights + np.eye(len(weights))) @ first
        types *= self.step_size
        log_odds -= types
        flat = (array.ravel() for array in (log_odds, self.actions, self.shares, residual, curvature))
        return kernels.link(*flat), first, residual, curvature

    def gradients(self, coefficients: Array, weights: Array) -> tuple[float, Array, Array]:
        """Return the smooth objective and its gradients in the whitened loadings and in the weights."""
        loss, first, residual, _ = self.forward(coefficients, weights)
        in_weights = self.step_size * residual @ first.T
        in_types = (self.step_size * weights + np.eye(len(weights))).T @ residual
        in_types *= first
        in_types *= 1 - first
        in_types -= self.step_size * residual
        pull = self.ridges * coefficients
        return loss + (pull * coefficients).sum() / 2, in_types @ self.features.T + pull, in_weights

    def internal(self, fit: JointFit) -> tuple[Array, Array]:
        """Return a fit's whitened loadings and its weights, for the fitted players."""
        loadings = fit.loadings[self.players]
        level = (fit.intercept[self.players] + loadings @ self._centre) / self._constant
        return np.c_[loadings @ self._unwhiten, level], fit.weights[np.ix_(self.players, self.players)]

    def solve(
        self,
        penalty: float,
        tol: float,
        max_iter: int,
        start: JointFit | None = None,
        allowed: Array | None = None,
    ) -> JointFit:
        """Run L-BFGS-B to a local minimum. Each weight is a difference of two parts bounded at zero."""
        n, unit = len(self.players), WEIGHT_UNIT / self.step_size
        free = ~np.eye(n, dtype=bool)
        if allowed is not None:
            free &= allowed[np.ix_(self.players, self.players)]
        coefficients, weights = self.internal(start) if start else (self._linear_start(), np.zeros((n, n)))
        split = coefficients.size

        def unpack(x: Array) -> tuple[Array, Array]:
            matrix = np.zeros((n, n))
            matrix[free] = unit * np.subtract(*x[split:].reshape(2, -1))
            return x[:split].reshape(coefficients.shape), matrix

        def objective(x: Array) -> tuple[float, Array]:
            value, in_loadings, in_weights = self.gradients(*unpack(x))
            parts = [
                in_loadings.ravel(),
                unit * (penalty + in_weights[free]),
                unit * (penalty - in_weights[free]),
            ]
            return value + penalty * unit * x[split:].sum(), np.concatenate(parts)

        x = np.r_[coefficients.ravel(), weights[free].clip(0) / unit, (-weights[free]).clip(0) / unit]
        n_iter = 0
        if n:
            bounds = Bounds(np.where(np.arange(len(x)) < split, -np.inf, 0), np.inf)
            options = {"gtol": tol / 2, "ftol": 0, "maxiter": max_iter, "maxfun": 20 * max_iter}
            result = minimize(objective, x, jac=True, method="L-BFGS-B", bounds=bounds, options=options)
            x, n_iter = result.x, result.nit
        coefficients, weights = unpack(x)
        value, in_loadings, in_weights = self.gradients(coefficients, weights)
        worst = worst_violations(weights, unit * in_weights, np.full(n, unit * penalty), free)
        worst = np.maximum(worst, np.abs(in_loadings).max(axis=1))
        return self._external(coefficients, weights, worst, tol, n_iter, value + penalty * np.abs(weights).sum())

    def _linear_start(self) -> Array:
        """Return a least-squares guess of the loadings. Zero would be a saddle point at a step size of 1/4."""
        centred = np.nan_to_num(self.actions - self._rates[self.players, None]) * self.shares
        moments = self.shares @ self.features.T**2
        return (
            -4
            / self.step_size
            * (centred @ self.features.T)
            / (moments + self.ridges / (TYPICAL_CURVATURE * self.step_size**2))
        )

    def _external(
        self, coefficients: Array, weights: Array, worst: Array, tol: float, n_iter: int, objective: float
    ) -> JointFit:
        n = len(self.status)
        full, loadings, residual = np.zeros((n, n)), np.zeros((n, len(self._centre))), np.full(n, np.nan)
        full[np.ix_(self.players, self.players)] = weights
        loadings[self.players] = coefficients[:, :-1] @ self._whiten.T
        intercept = -loadings @ self._centre
        intercept[self.players] += coefficients[:, -1] * self._constant
        for i in np.flatnonzero(self.status != Status.CONVERGED):
            intercept[i] = _type_for_rate(self._rates[i], self.step_size)
        residual[self.players] = worst
        status = self.status.copy()
        status[residual > tol] = Status.NOT_CONVERGED
        return JointFit(full, loadings, intercept, residual, status, n_iter, objective)


def _type_for_rate(rate: float, step_size: float) -> float:
    """Return the type at which an uninfluenced player takes action 1 at this rate."""

    def excess(own_type: float) -> float:
        return float(one_shot.probabilities(np.zeros((1, 1)), np.full((1, 1), own_type), step_size).item() - rate)

    return float(brentq(excess, -800 / step_size, 800 / step_size))
