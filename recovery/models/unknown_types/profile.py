"""What the data say about the weights, once the unknown loadings are profiled out.

Split the gradient g and the Fisher information I between the coefficients c of the types and the weights w. If c is
kept at its best for each w, the loss is, to second order, a quadratic in w alone, with

    information = I_ww - I_wc inverse(I_cc) I_cw        (the Schur complement)
    gradient    = g_w  - I_wc inverse(I_cc) g_c         (minus the efficient score)

This is the profile likelihood (Murphy and van der Vaart, 2000). The information is ``p (1 - p)`` times the outer
product of the derivatives of the log odds, summed over players and averaged over plays. With
``mixing`` and each player's b as in `problem`, those derivatives are

    d eta[i] / d w[i, j] = step_size * phi[j]
    d eta[i] / d c[j]    = (mixing[i, j] * phi[j] (1 - phi[j]) - b[i] * [i == j]) * features

An own term enters only its player's log odds, as a weight does. So it is expanded along with the weights, and then
joins c.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy.linalg import cholesky, solve_triangular

from recovery.aliases import Array
from recovery.errors import InputError
from recovery.inputs.limits import MAX_PARAMETERS
from recovery.models.unknown_types.problem import Evaluation, JointProblem
from recovery.numerics.solution import Solution

STRIP = 1024  # plays at a time
JITTER = 1e-12  # of the largest diagonal entry, added so that a singular I_cc still has a Cholesky factor


@dataclass(frozen=True)
class Profile:
    """The profiled quadratic model of the loss for one play. Its weights follow ``np.nonzero(pairs)``.

    Attributes
    ----------
    weights : the point of expansion
    is_weight, targets : which entries are weights and not own terms under test, and whose log odds each enters
    n_terms : the own terms of each player that were expanded, estimated or under test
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
    is_weight: Array
    targets: Array
    n_terms: int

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


def profile(problem: JointProblem, fit: Solution, pairs: Array, *, with_priors: bool, n_terms: int = 0) -> Profile:
    """Expand the loss at a fit, in the weights that ``pairs`` marks among the fitted players.

    ``with_priors`` expands a refit's objective, with its ridges, and otherwise it is the bare likelihood. If
    ``n_terms`` is more than the own terms that the problem estimates, the others join the weights, to be tested.
    """
    check_profile_size(len(problem.players), len(problem.features), pairs.sum())
    n_terms = max(n_terms, problem.n_terms)
    coefficients, weights = problem.parameters(fit)
    at = problem.evaluate(coefficients, weights)
    mixing = problem.mixing(coefficients, weights)
    step_sizes = problem.own_terms(coefficients)[:, 1]

    targets, columns = np.nonzero(np.c_[np.ones((len(pairs), n_terms), dtype=bool), pairs])
    is_weight = columns >= n_terms
    is_estimated = columns < problem.n_terms
    values = np.zeros(len(targets))
    values[is_weight] = weights[pairs]
    values[is_estimated] = coefficients[:, len(problem.features) :].ravel()

    # Here the parameters are the types' coefficients, and then each target's own terms and weights.
    of_types = _coefficient_information(problem, mixing, step_sizes, at.first_strategies, at.curvature)
    cross, of_targets, target_gradient = _target_information(problem, mixing, step_sizes, at, pairs, n_terms)
    type_gradient = (problem.type_gradient(coefficients, weights, at) @ problem.features.T).ravel()
    if with_priors:
        type_ridges = np.tile(problem.whitening.ridges, len(pairs))
        of_types[np.diag_indices_from(of_types)] += type_ridges
        type_gradient += type_ridges * problem.of_types(coefficients).ravel()
        ridges = problem.weight_ridge * is_weight
        ridges[is_estimated] = np.tile(problem.ridges[len(problem.features) :], len(pairs))
        of_targets[np.diag_indices_from(of_targets)] += ridges
        target_gradient += ridges * values

    kept = ~is_estimated
    information_ww = of_targets[np.ix_(kept, kept)]
    information_cw = np.r_[cross[:, kept], of_targets[np.ix_(is_estimated, kept)]]
    information_cc = of_types
    if is_estimated.any():
        with_terms = cross[:, is_estimated]
        information_cc = np.block(
            [[of_types, with_terms], [with_terms.T, of_targets[np.ix_(is_estimated, is_estimated)]]]
        )
    information_cc[np.diag_indices_from(information_cc)] += JITTER * information_cc.diagonal().max()

    factor = cholesky(information_cc, lower=True, overwrite_a=True, check_finite=False)
    whitened_cross = solve_triangular(factor, information_cw, lower=True, check_finite=False)
    gradient_c = np.r_[type_gradient, target_gradient[is_estimated]]
    whitened_gradient = solve_triangular(factor, gradient_c, lower=True, check_finite=False)
    return Profile(
        weights=values[kept],
        gradient=target_gradient[kept] - whitened_gradient @ whitened_cross,
        information=information_ww - whitened_cross.T @ whitened_cross,
        unprofiled=information_ww.diagonal().copy(),
        factor=factor,
        whitened_cross=whitened_cross,
        is_weight=is_weight[kept],
        targets=targets[kept],
        n_terms=n_terms,
    )


def group_scores(problem: JointProblem, fit: Solution, pairs: Array, model: Profile) -> Array:
    """Return each group's part of the profiled gradient, a row for each group (`Clusters.centred_scores`)."""
    assert problem.clusters is not None
    by_group = problem.clusters.centred_scores
    coefficients, weights = problem.parameters(fit)
    at = problem.evaluate(coefficients, weights)
    designs = _designs(problem, at, pairs, model.n_terms)
    of_targets = [by_group((design * residual).T) for design, residual in zip(designs, at.residual, strict=True)]
    estimated = np.hstack([scores[:, : problem.n_terms] for scores in of_targets])
    kept = np.hstack([scores[:, problem.n_terms :] for scores in of_targets])

    slopes = solve_triangular(model.factor, model.whitened_cross, lower=True, trans="T")  # inverse(I_cc) I_cw
    n_features = len(problem.features)
    for j, gradient in enumerate(problem.type_gradient(coefficients, weights, at)):
        kept -= by_group((problem.features * gradient).T) @ slopes[j * n_features : (j + 1) * n_features]
    return kept - estimated @ slopes[len(pairs) * n_features :]


def _designs(problem: JointProblem, at: Evaluation, pairs: Array, n_terms: int) -> Iterator[Array]:
    """Yield the derivatives of each target's log odds in their own terms and then their weights, by plays."""
    own = problem.own_design(at, n_terms)
    for i, sources in enumerate(pairs):
        yield np.vstack([*(rows[i] for rows in own), problem.step_size * at.first_strategies[sources]])


def _target_information(
    problem: JointProblem, mixing: Array, step_sizes: Array, at: Evaluation, pairs: Array, n_terms: int
) -> tuple[Array, Array, Array]:
    """Return I_cw, I_ww and g_w. The second has a block for each target, whose log odds alone a weight enters."""
    n = len(mixing)
    n_features = len(problem.features)
    size = pairs.sum() + n * n_terms
    first_derivative = at.first_strategies * (1 - at.first_strategies)
    information_cw = np.zeros((n, n_features, size))
    information_ww = np.zeros((size, size))
    gradient = np.zeros(size)
    own = slice(0)  # where the target's parameters are
    for i, design in enumerate(_designs(problem, at, pairs, n_terms)):
        own = slice(own.stop, own.stop + len(design))
        weighted = design * at.curvature[i]
        gradient[own] = design @ at.residual[i]
        information_ww[own, own] = weighted @ design.T
        for j in np.union1d(np.flatnonzero(mixing[i]), i):  # i and i's sources, whose types move i's log odds
            in_type = mixing[i, j] * first_derivative[j] - step_sizes[i] * (i == j)
            information_cw[j, :, own] = problem.features @ (weighted * in_type).T
    return information_cw.reshape(n * n_features, size), information_ww, gradient


def _coefficient_information(problem: JointProblem, mixing: Array, b: Array, first: Array, curvature: Array) -> Array:
    """Return I_cc. Its block for the players j and k is the mean over plays of ``t[j, k] * features features'``.

    t is the information on the two types in one play. With ``s = phi (1 - phi)`` and ``v = p (1 - p)``,

        t[j, k] = s[j] s[k] * (sum over i of mixing[i, j] mixing[i, k] v[i])
                  - b[k] mixing[k, j] s[j] v[k] - b[j] mixing[j, k] s[k] v[j] + b[j] ** 2 * v[j] * [j == k]

    Only upper triangles are computed, and only for players whose types enter some one player's log odds together.
    """
    n = len(mixing)
    n_features = len(problem.features)
    direct = b[:, None] * mixing
    enters = (mixing != 0) | np.eye(n, dtype=bool)
    first_derivative = first * (1 - first)
    j, k = np.nonzero(np.triu(enters.T @ enters))  # pairs of players
    f, g = np.triu_indices(n_features)  # pairs of features
    mixing_products = (mixing[:, j] * mixing[:, k]).T

    triangles = np.zeros((len(j), len(f)))
    for start in range(0, first.shape[1], STRIP):
        plays = slice(start, start + STRIP)
        s = first_derivative[:, plays]
        v = curvature[:, plays]
        features = problem.features[:, plays]
        t = s[j] * s[k] * (mixing_products @ v)
        t -= direct[k, j, None] * s[j] * v[k] + direct[j, k, None] * s[k] * v[j]
        t[j == k] += b[:, None] ** 2 * v
        triangles += t @ (features[f] * features[g]).T

    information = np.zeros((n, n_features, n, n_features))
    block = np.empty((n_features, n_features))
    for one, other, triangle in zip(j, k, triangles, strict=True):
        block[f, g] = block[g, f] = triangle
        information[one, :, other] = information[other, :, one] = block
    return information.reshape(n * n_features, n * n_features)
