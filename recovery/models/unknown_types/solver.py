"""Minimise the objective of `problem`, plus ``penalty * sum |W|``, by `recovery.numerics.quasi_newton`.

It is not convex, so the result is a local minimum, and the start matters.
"""

from dataclasses import replace
from functools import partial

import numpy as np
from scipy.special import expit

from recovery.aliases import Array
from recovery.models.unknown_types.problem import JointProblem
from recovery.numerics.optimality import penalty_pairs, worst_violations
from recovery.numerics.quasi_newton import Compensation, minimise
from recovery.numerics.solution import Solution
from recovery.numerics.status import Status

WEIGHT_UNIT = 10.0  # the loss has about a hundred times less curvature in a weight than in a coefficient
COMPENSATE_FROM = 0.5  # with smaller step sizes, the long compensated steps often end in a poor local minimum
COMPENSATED_STEPS = 50  # enough where the model holds; a fit that needs more has left its start too far behind


def solve(
    problem: JointProblem,
    penalty: float,
    tol: float,
    max_iter: int,
    start: Solution | None = None,
    allowed: Array | None = None,
) -> Solution:
    """Descend to a local minimum. A fit confined to ``allowed`` is a refit, and has the weak prior on weights."""
    n = len(problem.players)
    unit = WEIGHT_UNIT / problem.step_size
    free = ~np.eye(n, dtype=bool)
    weight_ridge = 0.0
    if allowed is not None:
        free &= allowed[np.ix_(problem.players, problem.players)]
        weight_ridge = problem.weight_ridge
    gradients = partial(problem.gradients, weight_ridge=weight_ridge)
    descend = partial(minimise, gradients, free=free, penalty=penalty, unit=unit, tol=tol)

    if start is None:
        coefficients = problem.widened(_linear_start(problem))
        weights = np.zeros((n, n))
    else:
        coefficients, weights = problem.parameters(start)

    n_iter = 0
    if n > 0 and problem.step_size >= COMPENSATE_FROM:
        coefficients, weights, n_iter = descend(
            (coefficients, weights),
            compensation=_compensation(problem, coefficients),
            max_iter=min(max_iter, COMPENSATED_STEPS),
        )
    if n > 0 and n_iter < max_iter:
        none = Compensation(0.0, np.zeros(coefficients.shape))
        coefficients, weights, steps = descend((coefficients, weights), compensation=none, max_iter=max_iter - n_iter)
        n_iter += steps

    value, coefficient_gradient, weight_gradient = gradients(coefficients, weights)
    in_weights = worst_violations(weights, unit * weight_gradient, penalty_pairs(unit * penalty, free))
    kkt_residual = np.full(len(problem.status), np.nan)
    kkt_residual[problem.players] = np.maximum(in_weights, np.abs(coefficient_gradient).max(axis=1))
    fit = problem.solution(coefficients, weights)
    fit.status[kkt_residual > tol] = Status.NOT_CONVERGED
    return replace(fit, kkt_residual=kkt_residual, n_iter=n_iter, objective=value + penalty * np.abs(weights).sum())


def _compensation(problem: JointProblem, coefficients: Array) -> Compensation:
    """Return how a target's coefficients should move to cancel the linear part of a source's influence.

    A unit of aggregate influence raises the target's log odds by the step size, and a unit of their own type lowers
    them by ``step_size - phi (1 - phi)``. The gain is the least-squares ratio of the two over the plays. With it, the
    optimiser takes about a quarter of the steps.
    """
    first = expit(problem.of_types(coefficients) @ problem.features)
    decline = problem.step_size - first * (1 - first)
    mean = (decline * problem.shares).sum(axis=1)
    mean_square = (decline**2 * problem.shares).sum(axis=1)
    gain = problem.step_size * mean / np.maximum(mean_square, 1e-12)
    return Compensation(gain[:, None], problem.widened(problem.whitening.regress(first)))


def _linear_start(problem: JointProblem) -> Array:
    """Return a least-squares guess of the coefficients. Zero would be a saddle point at a step size of 1/4.

    The guess keeps only the term ``-step_size * type`` of the log odds. Near even odds, the probability of action 1
    then falls by ``step_size / 4`` for each unit of type.
    """
    centred = np.nan_to_num(problem.actions - problem.rates[problem.players, None])
    return -4 / problem.step_size * problem.whitening.regress(centred)


def random_start(problem: JointProblem, rng: np.random.Generator) -> Solution:
    """Return the usual first guess with noise as large as itself, and random weights."""
    n = len(problem.players)
    guess = _linear_start(problem)
    guess += rng.standard_normal(guess.shape) * np.sqrt((guess**2).mean(axis=1, keepdims=True))
    weights = rng.normal(0, 1 / (problem.step_size * np.sqrt(max(n, 1))), (n, n)) * ~np.eye(n, dtype=bool)
    return problem.solution(problem.widened(guess), weights)
