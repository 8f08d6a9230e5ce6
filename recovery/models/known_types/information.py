"""Standard errors and the full model with known types.

Player i's Fisher information is ``X' diag(p (1 - p)) X``, for the design X and the fitted probabilities p, summed over
the plays in which i was seen. X includes any own terms, so the weights' errors allow for those. Players act
independently given the types, so there is no information across players. With groups, the errors are clustered
(`recovery.inference.clusters`).

The full model is each player's unpenalised regression on all the others.
"""

import numpy as np
from scipy.special import chdtri

from recovery.aliases import Array, Progress
from recovery.inference.full_model import ALIKE_LEVEL, FullModel
from recovery.inference.intervals import covariance
from recovery.inference.solution import Status
from recovery.numerics.matrices import close
from recovery.regression.one_shot import OwnResponse, Problem
from recovery.regression.workspace import Workspace, rough_copies

ALIKE_SHARE = 0.02  # of two sources' own information: below it, the cause is likeness and not a small sample


def estimate_step_size(own: OwnResponse, coefficients: Array, status: Array) -> tuple[float, float]:
    """Return the step size that a free own response implies, and its standard error.

    Each player's selected edges are refitted, and their estimates are weighted by the inverses of their variances.
    """
    estimates, errors = np.full((2, *coefficients.shape), np.nan)
    for i in np.flatnonzero(status == Status.CONVERGED).tolist():
        fit = own.problem.refit_support(i, coefficients[i])
        if fit.status == Status.CONVERGED:
            estimates[i, fit.columns] = fit.coefficients
            errors[i, fit.columns] = own.problem.standard_errors(i, fit)
    variances = own.step_sizes(errors) ** 2
    known = np.isfinite(variances) & (variances > 0)
    if not known.any():
        return np.nan, np.nan
    precisions = 1 / variances[known]
    return float(np.average(own.step_sizes(estimates)[known], weights=precisions)), float(precisions.sum() ** -0.5)


def full_model(own: OwnResponse, weights: Array, progress: Progress) -> FullModel:
    """Maximise each player's likelihood over all the others, starting from some weights."""
    problem = own.problem
    n = problem.n_players
    allowed = problem.allowed
    start = own.starting_at(weights)
    estimates, std_error, inflation = np.full((3, *allowed.shape), np.nan)
    gram_multiples = np.zeros(n)  # each target's information is about this times the shared Gram matrix
    players = np.flatnonzero(allowed.any(axis=1))
    rough = Workspace(problem, rough_copies(problem)).rough_data
    for i, fit in zip(players.tolist(), problem.refit_together(players, start, allowed, rough), strict=True):
        columns = np.flatnonzero(allowed[i])
        if fit.status == Status.CONVERGED:
            information = problem.totals[i] * fit.hessian
            estimates[i, columns] = fit.coefficients
            _, std_error[i, columns] = covariance(information)
            inflation[i, columns] = std_error[i, columns] ** 2 * np.maximum(information.diagonal(), 1e-300)
            gram_multiples[i] = information.trace() / max(problem.gram.diagonal()[columns].sum(), 1e-300)
            if problem.groups is not None:
                std_error[i, columns] = problem.standard_errors(i, fit)
        progress("Fitting the full model", i + 1, n)
    return FullModel(
        weights=own.weights(estimates, np.nan),
        std_error=own.weights(std_error, np.nan),
        inflation=own.weights(inflation, np.nan),
        alike=_alike(problem, gram_multiples.max()),
        step_size=problem.step_size,
        degrees_of_freedom=problem.degrees_of_freedom(),
    )


def _alike(problem: Problem, gram_multiple: float) -> Array:
    """Mark the pairs of sources that even the best-observed target cannot tell apart.

    The test statistic is the deviance that this target would lose if a unit of log odds came from the wrong one.
    """
    gram = problem.gram[: problem.n_players, : problem.n_players]
    squared_distances = np.add.outer(gram.diagonal(), gram.diagonal()) - 2 * gram
    deviances = gram_multiple * squared_distances / problem.step_size**2
    return (deviances < chdtri(1, ALIKE_LEVEL)) & close(gram, ALIKE_SHARE)
