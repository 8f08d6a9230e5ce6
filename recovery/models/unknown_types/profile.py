"""What the data say about the weights, once the unknown loadings are profiled out.

Split the gradient g and the Fisher information I between the coefficients c of the types and the weights w. If c is
kept at its best for each w, the loss is, to second order, a quadratic in w alone, with

    information = I_ww - I_wc inverse(I_cc) I_cw        (the Schur complement)
    gradient    = g_w  - I_wc inverse(I_cc) g_c         (minus the efficient score)

This is the profile likelihood (Murphy and van der Vaart, 2000). The information is ``p (1 - p)`` times the outer
product of the derivatives of the log odds, summed over players and averaged over plays. With
``mixing = identity + step_size * W``, those derivatives are

    d eta[i] / d w[i, j] = step_size * phi[j]
    d eta[i] / d c[j]    = (mixing[i, j] * phi[j] (1 - phi[j]) - step_size * [i == j]) * features
"""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import cholesky, solve_triangular

from recovery.aliases import Array
from recovery.errors import InputError
from recovery.inputs.limits import MAX_PARAMETERS
from recovery.models.unknown_types.problem import JointProblem
from recovery.numerics.solution import Solution

STRIP = 1024  # plays at a time
JITTER = 1e-12  # of the largest diagonal entry, added so that a singular I_cc still has a Cholesky factor


@dataclass(frozen=True)
class Profile:
    """The profiled quadratic model of the loss for one play. Vectors follow ``np.nonzero(pairs)``.

    Attributes
    ----------
    weights : the point of expansion
    gradient, information : as in the formulas above
    unprofiled : the diagonal of I_ww, which is the information on each weight if all else were known
    factor : L, the lower Cholesky factor of I_cc
    whitened_cross : ``inverse(L) I_cw``
    """

    weights: Array
    gradient: Array
    information: Array
    unprofiled: Array
    factor: Array
    whitened_cross: Array

    def coefficient_covariance(self) -> Array:
        """Return the block cc of the whole information's inverse, which allows for the uncertain weights."""
        cross = self.whitened_cross
        inner = np.eye(len(self.factor)) + cross @ np.linalg.solve(self.information, cross.T)
        half = solve_triangular(self.factor, inner, lower=True, trans="T")
        return solve_triangular(self.factor, half.T, lower=True, trans="T")


def check_profile_size(n_players: int, n_features: int, n_weights: int = 0) -> None:
    """Refuse an information matrix that would not fit in memory."""
    size = max(n_players * n_features, n_weights)
    if size > MAX_PARAMETERS:
        raise InputError(
            f"With estimated types, subset selection, intervals and the audit handle up to {MAX_PARAMETERS:,} loadings "
            f"and as many weights; this needs {size:,}. Use fewer players or features, or the lasso with no audit."
        )


def profile(problem: JointProblem, fit: Solution, pairs: Array, *, with_priors: bool) -> Profile:
    """Expand the loss at a fit, in the weights that ``pairs`` marks among the fitted players.

    ``with_priors`` expands a refit's objective, with both of its ridges, and otherwise it is the bare likelihood.
    """
    check_profile_size(len(problem.players), len(problem.features), pairs.sum())
    coefficients, weights = problem.parameters(fit)
    _, first, _, curvature = problem.evaluate(coefficients, weights)
    weight_ridge = problem.weight_ridge if with_priors else 0.0
    _, gradient_c, gradient_w = problem.gradients(coefficients, weights, weight_ridge)

    mixing = problem.mixing(weights)
    information_cc = _coefficient_information(problem, mixing, first, curvature)
    information_cw, information_ww = _weight_information(problem, mixing, first, curvature, pairs)
    diagonal = np.diag_indices_from(information_cc)
    if with_priors:
        information_cc[diagonal] += np.tile(problem.ridges, len(coefficients))
        information_ww[np.diag_indices_from(information_ww)] += weight_ridge
    else:
        gradient_c -= problem.ridges * coefficients  # `gradients` always includes this ridge
    information_cc[diagonal] += JITTER * information_cc.diagonal().max()

    factor = cholesky(information_cc, lower=True, overwrite_a=True, check_finite=False)
    whitened_cross = solve_triangular(factor, information_cw, lower=True, check_finite=False)
    whitened_gradient = solve_triangular(factor, gradient_c.ravel(), lower=True, check_finite=False)
    return Profile(
        weights=weights[pairs],
        gradient=gradient_w[pairs] - whitened_gradient @ whitened_cross,
        information=information_ww - whitened_cross.T @ whitened_cross,
        unprofiled=information_ww.diagonal().copy(),
        factor=factor,
        whitened_cross=whitened_cross,
    )


def group_scores(problem: JointProblem, fit: Solution, pairs: Array, model: Profile) -> Array:
    """Return each group's part of the profiled gradient, groups by weights, as `Clusters.centred_scores` does."""
    assert problem.clusters is not None
    coefficients, weights = problem.parameters(fit)
    _, first, residual, _ = problem.evaluate(coefficients, weights)
    in_types = problem.type_gradient(weights, first, residual)
    slopes = solve_triangular(model.factor, model.whitened_cross, lower=True, trans="T")  # inverse(I_cc) I_cw
    slopes = slopes.reshape(*coefficients.shape, -1)
    scores = np.hstack(
        [
            problem.clusters.centred_scores((problem.step_size * first[row] * residual[i]).T)
            for i, row in enumerate(pairs)
        ]
    )
    for j in range(len(weights)):
        scores -= problem.clusters.centred_scores((problem.features * in_types[j]).T) @ slopes[j]
    return scores


def _weight_information(
    problem: JointProblem, mixing: Array, first: Array, curvature: Array, pairs: Array
) -> tuple[Array, Array]:
    """Return I_cw and I_ww. The second has a block for each target, since a weight enters only its target's odds."""
    n = len(mixing)
    n_features = len(problem.features)
    n_weights = pairs.sum()
    first_derivative = first * (1 - first)
    information_cw = np.zeros((n, n_features, n_weights))
    information_ww = np.zeros((n_weights, n_weights))
    stops = pairs.sum(axis=1).cumsum()
    for i in np.flatnonzero(pairs.any(axis=1)):
        own = slice(stops[i] - pairs[i].sum(), stops[i])  # where i's incoming weights are
        design = problem.step_size * first[pairs[i]]
        weighted = design * curvature[i]
        information_ww[own, own] = weighted @ design.T
        for j in np.flatnonzero(mixing[i]):  # i and i's sources, whose types move i's log odds
            in_type = mixing[i, j] * first_derivative[j] - problem.step_size * (i == j)
            information_cw[j, :, own] = problem.features @ (weighted * in_type).T
    return information_cw.reshape(n * n_features, -1), information_ww


def _coefficient_information(problem: JointProblem, mixing: Array, first: Array, curvature: Array) -> Array:
    """Return I_cc. Its block for the players j and k is the mean over plays of ``t[j, k] * features features'``.

    t is the information on the two types in one play. With ``s = phi (1 - phi)`` and ``v = p (1 - p)``,

        t[j, k] = s[j] s[k] * (sum over i of mixing[i, j] mixing[i, k] v[i])
                  - step_size * (mixing[k, j] s[j] v[k] + mixing[j, k] s[k] v[j]) + step_size ** 2 * v[j] * [j == k]

    Only upper triangles are computed, and only for players whose types enter some one player's log odds together.
    """
    n = len(mixing)
    n_features = len(problem.features)
    step_size = problem.step_size
    first_derivative = first * (1 - first)
    j, k = np.nonzero(np.triu((mixing != 0).T @ (mixing != 0)))  # pairs of players
    a, b = np.triu_indices(n_features)  # pairs of features
    mixing_products = (mixing[:, j] * mixing[:, k]).T

    triangles = np.zeros((len(j), len(a)))
    for start in range(0, first.shape[1], STRIP):
        plays = slice(start, start + STRIP)
        s = first_derivative[:, plays]
        v = curvature[:, plays]
        features = problem.features[:, plays]
        t = s[j] * s[k] * (mixing_products @ v)
        t -= step_size * (mixing[k, j, None] * s[j] * v[k] + mixing[j, k, None] * s[k] * v[j])
        t[j == k] += step_size**2 * v
        triangles += t @ (features[a] * features[b]).T

    information = np.zeros((n, n_features, n, n_features))
    block = np.empty((n_features, n_features))
    for one, other, triangle in zip(j, k, triangles, strict=True):
        block[a, b] = block[b, a] = triangle
        information[one, :, other] = information[other, :, one] = block
    return information.reshape(n * n_features, n * n_features)
