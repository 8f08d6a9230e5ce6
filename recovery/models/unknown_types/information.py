"""Standard errors and the full model, with the types estimated.

Both start from a fit with priors, and use the profiled information I and gradient g of the bare likelihood there.

    variance = inverse(I) / M        bias from the priors = inverse(I) g

To subtract that bias is one Newton step on the likelihood: Le Cam's one-step estimator. With groups, the
variance is the clustered one (`recovery.numerics.clusters`).
"""

import numpy as np
from scipy.special import chdtri

from recovery.aliases import Array, Progress
from recovery.fisher.information import Information, type_features
from recovery.fisher.one_shot import OneShotModel, count_unknowns
from recovery.fisher.undetermined import in_joint_fit
from recovery.inputs.plays import Plays
from recovery.models.unknown_types.problem import JointProblem, estimated_types
from recovery.models.unknown_types.profile import Profile, check_profile_size, group_scores, profile
from recovery.models.unknown_types.solver import solve
from recovery.numerics.clusters import clustered_errors
from recovery.numerics.full_model import ALIKE_LEVEL, ALIKE_LOADINGS, FullModel
from recovery.numerics.intervals import covariance
from recovery.numerics.matrices import close
from recovery.numerics.quasi_newton import rough_tol
from recovery.numerics.solution import Solution
from recovery.numerics.status import UNFITTED, Status

MAX_ITER = 1500


def selected_errors(problem: JointProblem, fit: Solution) -> Array:
    """Return the selected weights' root mean square errors, allowing for the estimated loadings.

    A ridge that predicts well can still bias the weights by a good part of a standard error, so that is counted in.
    """
    _, weights = problem.parameters(fit)
    support = weights != 0
    errors = np.full(support.shape, np.nan)
    if support.any():
        model = profile(problem, fit, support, with_priors=False)
        inverse, one_play_error = covariance(model.information, model.unprofiled.max())
        errors[support] = np.hypot(_errors(problem, fit, support, model, one_play_error), inverse @ model.gradient)
    errors[fit.status[problem.players] == Status.SEPARATION] = np.nan
    return problem.for_everyone(errors, np.nan)


def full_model(problem: JointProblem, start: Solution, progress: Progress) -> FullModel:
    """Refit all weights and loadings under their weak priors, and remove the priors' bias.

    The likelihood itself may have no maximum, and on real votes it usually has none.
    """
    n = len(problem.players)
    check_profile_size(n, len(problem.features), n * (n - 1))
    pairs = ~np.eye(n, dtype=bool)
    alike = np.zeros((n, n), dtype=bool)
    weights, std_error, inflation = np.full((3, n, n), np.nan)
    if n > 1:
        progress("Fitting the full model", 0, 1)
        fit = solve(problem, 0.0, rough_tol(problem.n_plays) / 10, MAX_ITER, start, problem.for_everyone(pairs, False))
        slopes = problem.of_types(problem.parameters(start)[0])[:, :-1]  # the last coefficient is the constant's
        alike = _equal_loadings(problem, fit, pairs) & close(slopes @ slopes.T, ALIKE_LOADINGS)
        model = profile(problem, fit, pairs, with_priors=False)
        inverse, one_play_error = covariance(model.information, model.unprofiled.max())
        weights[pairs] = model.weights - inverse @ model.gradient
        std_error[pairs] = _errors(problem, fit, pairs, model, one_play_error)
        inflation[pairs] = one_play_error**2 * np.maximum(model.unprofiled, 1e-300)
    separated = start.status[problem.players] == Status.SEPARATION
    weights[separated] = std_error[separated] = inflation[separated] = np.nan
    return FullModel(
        weights=problem.for_everyone(weights, np.nan),
        std_error=problem.for_everyone(std_error, np.nan),
        inflation=problem.for_everyone(inflation, np.nan),
        alike=problem.for_everyone(alike, False),
        step_size=problem.step_size,
        degrees_of_freedom=problem.degrees_of_freedom,
    )


def undetermined_weights(plays: Plays, fit: Solution, step_size: float, form: str) -> Array:
    """Mark the weights, selected or not, in which the information of the bare likelihood is singular at a fit."""
    fitted = ~np.isin(fit.status, UNFITTED)
    weights = fit.weights[np.ix_(fitted, fitted)]

    def information_on(rows: Array) -> Information:
        types = estimated_types(fit, plays.inputs[rows])[:, fitted]
        seen = ~np.isnan(plays.actions[rows][:, fitted])
        model = OneShotModel(weights, types, seen, step_size, form, fit.own_terms[fitted])
        return model.with_types_unknown(type_features(plays.inputs[rows]))

    return in_joint_fit(information_on, plays.counts, count_unknowns(len(weights), form, len(plays.features)), fitted)


def _errors(problem: JointProblem, fit: Solution, pairs: Array, model: Profile, one_play_error: Array) -> Array:
    """Return the standard errors from all the plays, clustered if they have groups."""
    if problem.clusters is None:
        return one_play_error / np.sqrt(problem.n_plays)
    return clustered_errors(model.information, group_scores(problem, fit, pairs, model), model.unprofiled.max())


def _equal_loadings(problem: JointProblem, fit: Solution, pairs: Array) -> Array:
    """Mark the pairs for which a Wald test does not reject equal loadings, with every weight left free."""
    coefficients = problem.of_types(problem.parameters(fit)[0])
    n, n_features = coefficients.shape
    one_play = profile(problem, fit, pairs, with_priors=True).coefficient_covariance()
    blocks = one_play[: coefficients.size, : coefficients.size].reshape(n, n_features, n, n_features) / problem.n_plays
    equal = np.zeros((n, n), dtype=bool)
    for j, k in zip(*np.triu_indices(n, 1), strict=True):
        difference = coefficients[j] - coefficients[k]
        variance = blocks[j, :, j] + blocks[k, :, k] - blocks[j, :, k] - blocks[k, :, j]
        statistic = difference @ np.linalg.solve(variance, difference)
        equal[j, k] = equal[k, j] = statistic < chdtri(n_features, ALIKE_LEVEL)
    return equal
