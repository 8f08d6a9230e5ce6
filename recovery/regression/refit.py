"""Maximum likelihood for one logistic regression on some columns of a design, and the test for separation.

The likelihood has no maximum if some direction d has ``x'd >= 0`` in every play with action 1 and ``x'd <= 0`` in
every play with action 0, not always with equality (Albert and Anderson, 1984). A linear program looks for one.
"""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import linprog

from recovery.aliases import Array
from recovery.inference.clusters import Clusters, clustered_errors
from recovery.inference.intervals import covariance
from recovery.inference.solution import Status
from recovery.numerics import logistic
from recovery.numerics.compiled import kernel
from recovery.numerics.optimality import penalty_pairs, worst_violations
from recovery.regression import damped_newton
from recovery.regression.damped_newton import quadratic_lasso
from recovery.regression.trials import Data, PlayerData, Trials, alone, evaluate

TOL = 1e-10  # on the gradient, in units of the design's largest entry
ROUGH_TOL = 1e-8  # the same, for a quadratic model in single precision
RIDGE = 1e-14  # of the Hessian's largest entry, so that a singular one still gives a step
SHORT_STEP = 0.25  # in any play's log odds
MAX_ROUGH_ODDS = 50  # with weights that can make larger log odds, single precision may lose the curvature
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
    return refit_all(*alone(data, columns, start, with_hessian=True), unit, barred[None])[0]


def refit_all(data: Data, starts: Trials, unit: float, barred: Array, rough: Data | None = None) -> list[Refit]:
    """Do the same for several players together. ``barred`` has a pair for each of their places."""
    at = damped_newton.minimise(data, starts, *_rules(starts, unit, barred), rough=rough)
    is_inside = starts.is_open & ((at.weights != 0) | ~barred.any(axis=-1))
    is_settled = np.empty(len(is_inside), dtype=bool)
    _mark_settled(at.gradients, at.hessians, penalty_pairs(0.0, is_inside), unit, is_settled)

    design, offsets, actions, counts, totals = data
    fits = []
    for row, i in enumerate(starts.players.tolist()):
        inside = is_inside[row].nonzero()[0]
        columns = starts.sources[row].take(inside)
        hessian = at.hessians[row].take(inside, axis=0).take(inside, axis=1)
        status = Status.CONVERGED if at.steps[row] < damped_newton.MAX_ITER else Status.NOT_CONVERGED
        is_suspect = status != Status.CONVERGED or not is_settled[row]
        if is_suspect and _separates(
            (design, offsets[i], actions[i], counts, totals[i]), columns, unit, barred[row, inside]
        ):
            status = Status.SEPARATION
        fits.append(Refit(columns, at.weights[row].take(inside), float(at.losses[row]), hessian, status))
    return fits


def follow(
    data: PlayerData, columns: Array, start: Array, unit: float, barred: Array, hessian: Array | None
) -> tuple[Array, Array]:
    """Return the coefficients of `refit`, for data that have hardly changed since some ``hessian`` was taken.

    That is used while it serves, and the last one is returned too. Nothing is said of separation.
    """
    together, trial = alone(data, columns, start, with_hessian=True)
    if hessian is not None:
        trial.hessians[0] = hessian
        trial.with_hessian[0] = False
    descent = damped_newton.Descent(trial, *_rules(trial, unit, barred[None]))
    evaluate(together, trial)
    while descent.advance(exact=False):
        evaluate(together, trial)
    return descent.at.weights[0], descent.at.hessians[0]


def rough_losses(rough: Data, starts: Trials, unit: float, barred: Array) -> Array:
    """Return the losses of `refit_all` in single precision, and leave the trials near those refits.

    A loss is the least of the last quadratic model. It is NaN unless the last step reached that and was short, as it is
    not with separation, and the weights are moderate.
    """
    penalties, tolerances, max_iter = _rules(starts, unit, barred)
    descent = damped_newton.Descent(starts, penalties, tolerances, max_iter)
    losses = descent.approach(rough)
    at = descent.at
    steps = starts.weights - at.weights
    slopes = at.gradients + np.einsum("rab,rb->ra", at.hessians, steps)
    is_short = ~starts.with_hessian & (unit * np.abs(steps).sum(axis=1) <= SHORT_STEP)
    is_least = worst_violations(starts.weights, slopes, penalties) <= ROUGH_TOL * unit
    is_moderate = unit * np.abs(starts.weights).sum(axis=1) <= MAX_ROUGH_ODDS
    least = losses + ((at.gradients + slopes) * steps).sum(axis=1) / 2
    return np.where(is_short & is_least & is_moderate, least, np.nan)


def _rules(starts: Trials, unit: float, barred: Array) -> tuple[Array, Array, Array]:
    """Take any barred weight out of the starts. Return the penalties, the tolerances and the steps allowed."""
    starts.weights[np.where(starts.weights > 0, barred[..., 0], barred[..., 1])] = 0.0
    n_rows = len(starts.players)
    return np.where(barred, np.inf, 0.0), np.full(n_rows, TOL * unit), np.full(n_rows, damped_newton.MAX_ITER)


@kernel
def _mark_settled(gradients: Array, hessians: Array, penalties: Array, unit: float, is_settled: Array) -> None:
    """Mark the fits from which one more Newton step, in the unpenalised places, would move no log odds by 1/2.

    Its linearised residuals then keep their signs and are orthogonal to the design, which proves that nothing
    separates.
    """
    n_rows, width = gradients.shape
    for row in range(n_rows):
        largest = 1e-280
        for a in range(width):
            largest = max(largest, hessians[row, a, a] if penalties[row, a, 0] == 0 else 0.0)
        step, _ = quadratic_lasso(
            hessians[row], RIDGE * largest, gradients[row], np.zeros(width), penalties[row], 1.0, width
        )
        length = 0.0
        for a in range(width):
            length += abs(step[a])
        is_settled[row] = unit * length <= 0.5


def _separates(data: PlayerData, columns: Array, unit: float, barred: Array) -> bool:
    """Tell whether some allowed direction improves the fit of a play and harms that of none."""
    design, _, actions, counts, _ = data
    actions = np.where(counts > 0, actions, np.nan)
    if not np.isin(actions, (0, 1)).any():  # every play has some of each action, so any direction harms one
        return False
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


def errors_of(data: PlayerData, fit: Refit, clusters: Clusters | None) -> Array:
    """Return the standard error of each coefficient, clustered if the plays have groups."""
    design, _, _, _, total = data
    if clusters is None:
        return covariance(total * fit.hessian)[1]
    scores = design[fit.columns] * held_out_residuals(data, fit, clusters)
    return clustered_errors(total * fit.hessian, clusters.scores(scores.T))
