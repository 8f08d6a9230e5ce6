"""What the data say about the weights, once the unknown loadings are profiled out.

Split the gradient g and the Fisher information I between the coefficients c and the weights w. If c is kept at its best
for each w, the loss is, to second order, a quadratic in w alone, with

    information = I_ww - I_wc inverse(I_cc) I_cw        (the Schur complement)
    gradient    = g_w  - I_wc inverse(I_cc) g_c         (minus the efficient score)

This is the profile likelihood (Murphy and van der Vaart, 2000).
"""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import cholesky, solve_triangular

from recovery.aliases import Array
from recovery.errors import InputError
from recovery.inputs.limits import MAX_PARAMETERS
from recovery.models.joint.problem import JointProblem, Point

JITTER = 1e-12  # of the largest diagonal entry, added so that a singular matrix still has a Cholesky factor


@dataclass(frozen=True)
class Profile:
    """The profiled quadratic model of the loss for one play.

    Attributes
    ----------
    point, pairs : where it was expanded, and in which weights
    kept : which of the unknowns are in w. Those are the weights, after any coefficients that are under test
    values : w at the point
    gradient, information : as in the formulas above
    unprofiled : the diagonal of I_ww, which is the information on each weight if all else were known
    factor : L, the lower Cholesky factor of I_cc
    whitened_cross : ``inverse(L) I_cw``
    """

    point: Point
    pairs: Array
    kept: Array
    values: Array
    gradient: Array
    information: Array
    unprofiled: Array
    factor: Array
    whitened_cross: Array

    def covariance_root(self) -> Array:
        """Return a matrix whose columns' inner products are the inverse of the whole information: c, then w."""
        n_coefficients = len(self.factor)
        inverse = solve_triangular(self.factor, np.eye(n_coefficients), lower=True)
        of_weights = np.c_[-self.whitened_cross.T @ inverse, np.eye(len(self.values))]
        return np.r_[
            np.pad(inverse, ((0, 0), (0, len(self.values)))),
            solve_triangular(_factor(self.information.copy()), of_weights, lower=True),
        ]


def check_profile_size(n_coefficients: int, n_weights: int = 0) -> None:
    """Refuse an information matrix that would not fit in memory."""
    size = max(n_coefficients, n_weights)
    if size > MAX_PARAMETERS:
        raise InputError(
            f"With estimated types, subset selection, intervals and the audit handle up to {MAX_PARAMETERS:,} loadings "
            f"and as many weights; this needs {size:,}. Use fewer players or features, or the lasso with no audit."
        )


def profile(
    problem: JointProblem, point: Point, pairs: Array, *, with_priors: bool, tested: Array | None = None
) -> Profile:
    """Expand the loss at a point, in the coefficients and in the weights that ``pairs`` marks.

    ``with_priors`` expands a refit's objective, with its ridges, and otherwise it is the bare likelihood. The columns
    of coefficients that ``tested`` marks are not profiled out.
    """
    coefficients, weights = point
    n, width = coefficients.shape
    check_profile_size(coefficients.size, pairs.sum())
    _, coefficient_gradient, weight_gradient = problem.loss_gradients(coefficients, weights)
    values = np.r_[coefficients.ravel(), weights[pairs]]
    gradient = np.r_[coefficient_gradient.ravel(), weight_gradient[pairs]]
    information = problem.information(point, pairs)
    if with_priors:
        ridges = np.r_[np.tile(problem.ridges, n), np.full(pairs.sum(), problem.refit_ridge)]
        information[np.diag_indices_from(information)] += ridges
        gradient += ridges * values

    kept = np.ones(len(values), dtype=bool)
    kept[: n * width] = False if tested is None else np.tile(tested, n)
    factor = _factor(information[~kept][:, ~kept])
    whitened_cross = solve_triangular(factor, information[:, kept][~kept], lower=True, check_finite=False)
    whitened_gradient = solve_triangular(factor, gradient[~kept], lower=True, check_finite=False)
    return Profile(
        point=point,
        pairs=pairs,
        kept=kept,
        values=values[kept],
        gradient=gradient[kept] - whitened_gradient @ whitened_cross,
        information=information[kept][:, kept] - whitened_cross.T @ whitened_cross,
        unprofiled=information.diagonal()[kept],
        factor=factor,
        whitened_cross=whitened_cross,
    )


def group_scores(problem: JointProblem, model: Profile) -> Array:
    """Return each group's part of the profiled gradient, a row for each group (`Clusters.centred_scores`)."""
    assert problem.clusters is not None
    efficient = np.zeros((len(model.kept), len(model.values)))  # from the whole gradient to the profiled one
    efficient[model.kept] = np.eye(len(model.values))
    efficient[~model.kept] = -solve_triangular(model.factor, model.whitened_cross, lower=True, trans="T")
    parts = problem.play_scores(model.point, model.pairs)
    return sum((problem.clusters.centred_scores(scores) @ efficient[places] for places, scores in parts), np.zeros(1))


def _factor(information: Array) -> Array:
    """Return the lower Cholesky factor, in place."""
    information[np.diag_indices_from(information)] += JITTER * information.diagonal().max(initial=0.0) + 1e-300
    return cholesky(information, lower=True, overwrite_a=True, check_finite=False)
