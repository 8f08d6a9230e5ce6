"""Maximum likelihood for one logistic regression on some columns of a design, and the test for separation.

The likelihood has no maximum if some direction d has ``x'd >= 0`` in every play with action 1 and ``x'd <= 0`` in
every play with action 0, not always with equality (Albert and Anderson, 1984). A linear program looks for one.
"""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import linprog

from recovery.aliases import Array
from recovery.numerics import damped_newton, logistic
from recovery.numerics.clusters import Clusters
from recovery.numerics.logistic import PlayerData
from recovery.numerics.status import Status

TOL = 1e-10  # on the gradient, in units of the design's largest entry
MIN_SEPARATION = 1e-6  # a smaller sum of margins is within the linear program's own tolerance


@dataclass(frozen=True)
class Refit:
    """A maximum-likelihood fit on some ``columns``, with the mean loss and its Hessian there."""

    columns: Array
    coefficients: Array
    loss: float
    hessian: Array
    status: Status

    def at(self, columns: Array) -> Array:
        """Return the coefficients of some columns, with zero for any that this fit lacks."""
        return (columns[:, None] == self.columns) @ self.coefficients


def refit(data: PlayerData, columns: Array, start: Array, unit: float, barred: Array | None = None) -> Refit:
    """Fit the given columns alone, with no penalty. No entry of the design may be over ``unit`` in size.

    ``barred`` has a row for each of these columns, which marks whether it may not be positive, and may not be negative.
    A column that ends at zero for that reason is left out of the result.
    """
    barred = np.zeros((len(columns), 2), dtype=bool) if barred is None else barred
    start = np.where(np.where(start > 0, barred[:, 0], barred[:, 1]), 0.0, start)
    scratch = np.empty(len(data[1]))
    coefficients, steps, _, _ = damped_newton.minimise(
        data, columns, start, start, np.inf, np.where(barred, np.inf, 0.0), TOL * unit, damped_newton.MAX_ITER, scratch
    )
    inside = (coefficients != 0) | ~barred.any(axis=1)
    columns = columns[inside]
    coefficients = coefficients[inside]
    loss, gradient, hessian, _ = logistic.evaluate(data, columns, coefficients, scratch, True)
    status = Status.CONVERGED if steps < damped_newton.MAX_ITER else Status.NOT_CONVERGED
    # If one more Newton step moves no log odds by 1, its linearised residuals keep their signs and are
    # orthogonal to the design, which proves that nothing separates. Only otherwise is the linear program needed.
    next_step = np.linalg.lstsq(hessian, gradient, rcond=1e-14)[0]
    largest_move = unit * np.abs(next_step).sum()
    if (largest_move > 0.5 or status != Status.CONVERGED) and _separates(data, columns, unit, barred[inside]):
        status = Status.SEPARATION
    return Refit(columns, coefficients, loss, hessian, status)


def _separates(data: PlayerData, columns: Array, unit: float, barred: Array) -> bool:
    """Tell whether some allowed direction improves the fit of a play and harms that of none."""
    design, _, actions, counts, _ = data
    actions = np.where(counts > 0, actions, np.nan)
    rows = design[columns].T / unit
    margins = np.vstack([rows[actions > 0], -rows[actions < 1]])
    bounds = np.c_[-1.0 * ~barred[:, 1], 1.0 * ~barred[:, 0]]
    best = linprog(-margins.sum(axis=0), A_ub=-margins, b_ub=np.zeros(len(margins)), bounds=bounds)
    return bool(best.success and best.fun < -MIN_SEPARATION)


def derivatives_by_play(data: PlayerData, fit: Refit) -> tuple[Array, Array]:
    """Return the summed loss's first and second derivatives in each play's log odds: residuals and curvatures."""
    design, offset, actions, counts, _ = data
    residuals, curvatures = np.empty((2, len(offset)))
    logistic.link(offset + fit.coefficients @ design[fit.columns], actions, counts, residuals, curvatures)
    return residuals, curvatures


def held_out_residuals(data: PlayerData, fit: Refit, clusters: Clusters) -> Array:
    """Return the residuals for a sandwich: each from the fit without its own group."""
    return clusters.held_out_residuals(data[0][fit.columns].T, *derivatives_by_play(data, fit))
