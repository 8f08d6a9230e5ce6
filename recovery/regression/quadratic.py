"""Each player's log likelihood as a quadratic in their weights, for `recovery.inference.posterior`.

It is expanded at a selected graph, with the own terms profiled out. That gives an information I and a score s.

With groups, or estimated beliefs, the score's variance B is not I. The likelihood that suits the sandwich
``inverse(I) B inverse(I)`` then has the same peak, and less information. In the directions in which both matrices are
diagonal, it is divided by the design effect, which is B's entry over I's.
"""

from functools import partial

import numpy as np

from recovery.aliases import Array, Progress
from recovery.inference.evidence import ONLY_ZERO, Likelihood
from recovery.inference.intervals import NULL_EIGENVALUE
from recovery.inference.solution import Status
from recovery.numerics.matrices import regress_out
from recovery.numerics.threads import in_threads
from recovery.regression.refit import held_out_residuals
from recovery.regression.regressions import Regressions


def likelihoods(
    problem: Regressions, coefficients: Array, status: Array, progress: Progress, added_variances: Array | None = None
) -> list[Likelihood]:
    """Expand each player's likelihood. ``added_variances`` is what estimated beliefs add to each weight's."""
    n = problem.n_players
    added = np.zeros((n, n)) if added_variances is None else added_variances

    def expand(i: int) -> Likelihood:
        allowed = np.c_[
            np.isfinite(problem.multiples[i, :n, 1]), ~problem.kept[i, :n], np.isfinite(problem.multiples[i, :n, 0])
        ]
        allowed[i] = ONLY_ZERO
        is_source = allowed[:, 0] | allowed[:, 2]
        found = Likelihood(np.zeros((n, n)), np.zeros(n), allowed, np.zeros(n), np.zeros(n, dtype=bool))
        if status[i] != Status.CONVERGED:
            return found.blanked()
        if is_source.any():
            sources = np.flatnonzero(is_source)
            information, score = _expanded(problem, i, coefficients[i], sources, added[i, sources])
            found.information[np.ix_(sources, sources)] = information
            found.score[sources] = score
            found.start[sources] = coefficients[i, sources]
        return found._replace(falls=partial(_falls, problem, i, coefficients[i]))

    expanded = []
    for likelihood in in_threads(expand, range(n), problem.threads):
        expanded.append(likelihood)
        progress("Expanding each player's likelihood", len(expanded), n)
    return expanded


def _expanded(problem: Regressions, i: int, coefficients: Array, sources: Array, added: Array) -> tuple[Array, Array]:
    """Return one player's information and score in the weights of some sources."""
    columns = np.union1d(sources, np.flatnonzero(problem.kept[i]))
    is_own = ~np.isin(columns, sources)
    _, gradient, hessian = problem.derivatives(i, columns, coefficients[columns])
    slopes, information = regress_out(problem.totals[i] * hessian, is_own)
    efficient = np.eye(len(columns))[:, ~is_own]  # from all the scores to the weights' own
    efficient[is_own] = -slopes
    score = information @ coefficients[sources] - problem.totals[i] * gradient @ efficient

    clusters = problem.clusters(i)
    if clusters is None and not added.any():
        return information, score
    variance = information
    if clusters is not None:
        residuals = held_out_residuals(problem.player(i), problem.refit_support(i, coefficients), clusters)
        by_group = clusters.centred_scores((problem.design[columns] * residuals).T) @ efficient
        variance = by_group.T @ by_group
    return _discounted(information, score, variance + information * added @ information)


def _falls(problem: Regressions, i: int, coefficients: Array, weights: Array) -> tuple[float, float]:
    """Return `Likelihood.falls`, with the own terms moved as the quadratic would have them."""
    step = np.zeros(len(coefficients))
    step[: len(weights)] = weights - coefficients[: len(weights)]
    columns = np.flatnonzero((step != 0) | (coefficients != 0) | problem.kept[i])
    start, step = coefficients[columns], step[columns]
    loss, gradient, hessian = problem.derivatives(i, columns, start)
    is_own = problem.kept[i, columns] & (step == 0)
    step[is_own] = -regress_out(hessian, is_own)[0] @ step[~is_own]
    quadratic = gradient @ step + step @ hessian @ step / 2
    return problem.totals[i] * quadratic, problem.totals[i] * (problem.derivatives(i, columns, start + step)[0] - loss)


def _discounted(information: Array, score: Array, variance: Array) -> tuple[Array, Array]:
    """Divide by the design effects.

    Each is an estimate, and one that is low by chance would let a false edge in. So none is taken to be under 1, or
    under the median of the weights' own.
    """
    values, vectors = np.linalg.eigh(information)
    known = values > NULL_EIGENVALUE * values.max()
    if not known.any():
        return information, score
    whitening = vectors[:, known] / np.sqrt(values[known])
    whitened = whitening.T @ variance @ whitening
    independent = (whitening**2).sum(axis=1)
    of_weights = (whitening @ whitened * whitening).sum(axis=1)[independent > 0] / independent[independent > 0]
    effects, turn = np.linalg.eigh(whitened)
    directions = whitening @ turn
    discounting = information @ directions / np.maximum(effects, max(np.median(of_weights), 1.0))
    return discounting @ directions.T @ information, discounting @ (directions.T @ score)
