"""Standard errors that allow for estimated beliefs and for correlation between players, and what rests on them.

The estimates solve one set of equations for each player i, with X[i] their columns of the design:

    sum over plays of X[i] (probability[i] - action[i]) = 0

The covariance is the sandwich ``inverse(A) B inverse(A)'``. B is the variance of all the players' equations together,
taken over plays or over groups. A is their expected derivative in all the coefficients, which has each player's Hessian
on its diagonal. The rest of it comes from the beliefs, which move with the coefficients. With D holding each
``p (1 - p)``:

    "first"          d belief[j] = D[j] Z[j] d(first stage's coefficients), whose equations join the others
                     (Murphy and Topel, 1985)
    depth k + 1      d beliefs = D (X d(coefficients) + W d(beliefs of depth k)), with X at the beliefs of depth k
    "equilibrium"    d beliefs = inverse(I - D W) D X d(coefficients)    (Aguirregabiria and Mira, 2007)

Each residual is the one from the fit without its own play or group, to first order, so that B is not too small.
"""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.linalg import lu_factor, lu_solve
from scipy.sparse import csr_array

from recovery.aliases import Array, Progress
from recovery.errors import InputError
from recovery.games.one_shot import variances
from recovery.inference.clusters import group_sums
from recovery.inference.evidence import Likelihood
from recovery.inference.full_model import FullModel
from recovery.inference.intervals import covariance
from recovery.inference.solution import Status
from recovery.inputs.limits import MAX_PARAMETERS, check_values
from recovery.models.signals.problem import SignalProblem
from recovery.models.signals.solver import BeliefFit, mark_separation, refit_graph, settle
from recovery.numerics.folds import evenly_spaced
from recovery.numerics.optimality import penalty_pairs
from recovery.numerics.products import PRODUCT_STRIP
from recovery.regression import quadratic
from recovery.regression.refit import Refit, derivatives_by_play, held_out_residuals

MAX_LEVERAGE = 0.9  # one play alone can determine a coefficient

# With deeper beliefs, A needs a players-by-players matrix for each play. It is a mean, so in a large game it is taken
# over evenly spaced plays: as many as have this many entries in all.
MAX_ENTRIES = 20_000_000
MIN_PLAYS = 200

# Each play or group then takes a solve with A. If there are too many, they are added up with random signs into fewer
# rows, which keeps their covariance on average. Those give only the factor by which estimated beliefs multiply each
# variance.
MAX_WORK = 2.5e11  # the rows times the entries of A
MIN_POOLED = 2000


class _Equations(NamedTuple):
    """One regression's equations. ``scores`` has a row for each play or group, and B is its cross product."""

    fit: Refit
    curvatures: Array
    inverse: Array  # of the summed loss's Hessian
    naive_errors: Array
    scores: Array


def standard_errors(fit: BeliefFit) -> tuple[Array, Array]:
    """Return each weight's standard error, and its variance inflation factor. Both are NaN where it was not fitted."""
    problem = fit.problem
    n = problem.n_players
    equations = {i: _equations(problem, i, problem.refit_support(i, fit.coefficients[i])) for i in problem.fitted}
    firsts = {}
    if fit.kind != "equilibrium":
        in_use = {j for own in equations.values() for j in own.fit.columns[own.fit.columns < n].tolist()}
        for j in sorted(in_use & set(equations)):
            columns = problem.own_columns(j)
            firsts[j] = _equations(problem, j, problem.refit(j, columns, fit.first_stage[j, columns]))
    if fit.kind == "first" or not equations:
        errors = _two_step_errors(problem, equations, firsts)
    else:
        errors = _joint_errors(fit, equations, firsts)

    std_error, inflation = np.full((2, n, n), np.nan)
    for i, own in equations.items():
        is_weight = own.fit.columns < n
        if fit.status[i] == Status.CONVERGED:
            sources = own.fit.columns[is_weight]
            std_error[i, sources] = np.where(np.isinf(own.naive_errors[is_weight]), np.inf, errors[i])
            inflation[i, sources] = (own.naive_errors**2 * problem.totals[i] * own.fit.hessian.diagonal())[is_weight]
    return std_error, inflation


def _equations(problem: SignalProblem, i: int, fit: Refit) -> _Equations:
    design = problem.design[fit.columns]
    inverse, naive_errors = covariance(problem.totals[i] * fit.hessian)
    residuals, curvatures = derivatives_by_play(problem.player(i), fit)
    clusters = problem.clusters(i)
    if clusters is None:
        counts = np.where(problem.counts > 0, problem.counts, 1.0)
        leverages = (inverse @ design * design).sum(axis=0) * curvatures / counts
        scores = (design * (residuals / np.sqrt(counts) / (1 - np.minimum(leverages, MAX_LEVERAGE)))).T
    else:
        assert problem.groups is not None
        scores = group_sums((design * held_out_residuals(problem.player(i), fit, clusters)).T, problem.groups)
    return _Equations(fit, curvatures, inverse, naive_errors, scores)


def _two_step_errors(
    problem: SignalProblem, equations: dict[int, _Equations], firsts: dict[int, _Equations]
) -> dict[int, Array]:
    """Return each target's errors. A is block triangular, so the targets can be taken one at a time."""
    n = problem.n_players
    errors = {}
    for i, own in equations.items():
        is_weight = own.fit.columns < n
        rows = own.inverse[is_weight]
        sensitivity = rows @ problem.design[own.fit.columns] * own.curvatures  # to each play's log odds
        influence = own.scores @ rows.T
        for j, weight in zip(own.fit.columns[is_weight].tolist(), own.fit.coefficients[is_weight], strict=True):
            if j in firsts:
                belief = problem.beliefs[j]
                moves = problem.design[firsts[j].fit.columns] * (weight * belief * (1 - belief))
                influence -= firsts[j].scores @ (firsts[j].inverse @ (moves @ sensitivity.T))
        errors[i] = np.linalg.norm(influence, axis=0)
    return errors


def _joint_errors(fit: BeliefFit, equations: dict[int, _Equations], firsts: dict[int, _Equations]) -> dict[int, Array]:
    """Return each target's errors, from all the players' equations together, and then any first stages'."""
    every = [*equations.values(), *firsts.values()]
    ends = np.cumsum([len(own.fit.columns) for own in every])
    places = [slice(end - len(own.fit.columns), end) for end, own in zip(ends, every, strict=True)]
    _check_size(ends[-1], len(fit.problem.counts))
    factors = lu_factor(_jacobian(fit, equations, firsts, places), overwrite_a=True, check_finite=False)
    scores = _pooled([own.scores for own in every], max(int(MAX_WORK / ends[-1] ** 2), MIN_POOLED))
    squares, at_known_beliefs = np.zeros((2, ends[-1]))
    for start in range(0, len(scores[0]), PRODUCT_STRIP):
        strips = (rows[start : start + PRODUCT_STRIP] for rows in scores)
        influence = np.hstack([strip @ own.inverse for strip, own in zip(strips, every, strict=True)]).T
        at_known_beliefs += np.einsum("km,km->k", influence, influence)
        influence = lu_solve(factors, influence, overwrite_b=True, check_finite=False)
        squares += np.einsum("km,km->k", influence, influence)
    if len(scores[0]) < len(every[0].scores):
        unpooled = np.concatenate([((own.scores @ own.inverse) ** 2).sum(axis=0) for own in every])
        squares *= unpooled / np.maximum(at_known_beliefs, 1e-300)
    errors = (np.sqrt(squares[place]) for place in places)
    return {i: next(errors)[own.fit.columns < fit.problem.n_players] for i, own in equations.items()}


def _pooled(scores: list[Array], most: int) -> list[Array]:
    """Add up each regression's rows of scores into at most so many, with random signs that are always the same."""
    n_rows = len(scores[0])
    if n_rows <= most:
        return scores
    rng = np.random.default_rng(0)
    pooling = csr_array((rng.choice([-1.0, 1.0], n_rows), (rng.permutation(n_rows) % most, np.arange(n_rows))))
    return [pooling @ rows for rows in scores]


def _jacobian(
    fit: BeliefFit, equations: dict[int, _Equations], firsts: dict[int, _Equations], places: list[slice]
) -> Array:
    """Return A, with each regression's rows multiplied by the inverse of its Hessian. Each has its ``places``."""
    problem = fit.problem
    plays = evenly_spaced(problem.counts, max(MAX_ENTRIES // problem.n_players**2, MIN_PLAYS))
    scale = problem.counts.sum() / problem.counts[plays].sum()
    design = problem.design.take(plays, axis=1)
    sensitivities = [
        own.inverse @ design[own.fit.columns] * (scale * own.curvatures[plays]) for own in equations.values()
    ]
    jacobian = np.eye(places[-1].stop, order="F")
    for feedback, beliefs in _channels(fit, plays):
        moved, moved_places = (firsts, places[len(equations) :]) if beliefs is None else (equations, places)
        if beliefs is not None:
            design[: problem.n_players] = beliefs
        for (j, source), columns in zip(moved.items(), moved_places, strict=False):
            moves = design[source.fit.columns]
            from_source = np.ascontiguousarray(feedback[:, :, j].T)
            for i, sensitivity, rows in zip(equations, sensitivities, places, strict=False):
                if from_source[i].any():
                    jacobian[rows, columns] += sensitivity * from_source[i] @ moves.T
    return jacobian


def _channels(fit: BeliefFit, plays: Array) -> Iterator[tuple[Array, Array | None]]:
    """Yield each way in which the coefficients move the beliefs, in some of the plays.

    ``feedback[m, i, j]`` is the change in i's log odds for a unit change in j's at some round of reasoning. With it
    come the beliefs to which j responds at that round, or None for the first stage.
    """
    problem = fit.problem
    if fit.kind == "equilibrium":
        feedback = fit.weights * variances(problem.log_odds(fit.coefficients)[:, plays]).T[:, None, :]
        for start in range(0, len(plays), MIN_PLAYS):
            direct = feedback[start : start + MIN_PLAYS]
            direct[:] = np.linalg.solve(np.eye(problem.n_players) - direct, direct)
        yield feedback, problem.beliefs[:, plays]
        return
    rounds = [beliefs[:, plays] for beliefs in fit.rounds()]
    feedback = np.eye(problem.n_players)
    while rounds:
        beliefs = rounds.pop()
        feedback = feedback @ fit.weights * (beliefs * (1 - beliefs)).T[:, None, :]
        yield feedback, rounds[-1] if rounds else None


def _check_size(n_coefficients: int, n_plays: int) -> None:
    """Refuse a joint covariance that is too large to compute."""
    if n_coefficients > MAX_PARAMETERS:
        raise InputError(
            f"The errors under these beliefs need all {n_coefficients:,} coefficients at once, and the limit is "
            f"{MAX_PARAMETERS:,}. Use fewer players or features, or `beliefs='first'`."
        )
    check_values((n_plays, n_coefficients))


def full_model(fit: BeliefFit, testable: Array, max_iter: int, progress: Progress) -> FullModel:
    """Free the weight of every source who can be tested, and refit from the selected graph."""
    n = fit.problem.n_players
    is_free = testable & ~np.eye(n, dtype=bool)
    problem = fit.problem.with_edges(penalty_pairs(0.0, is_free))
    progress("Fitting the full model", 0, 1)
    if fit.kind != "first":
        _check_size(problem.kept[problem.fitted].sum(), len(problem.counts))
    full = refit_graph(replace(fit, problem=problem))
    if fit.kind != "first":
        full = settle(full, max_iter, progress=progress)
    progress("Fitting the full model", 0, 1)
    std_error, inflation = standard_errors(mark_separation(full))
    progress("Fitting the full model", 1, 1)
    return FullModel(
        weights=np.where(np.isnan(std_error), np.nan, full.weights),
        std_error=std_error,
        inflation=inflation,
        alike=np.zeros((n, n), dtype=bool),
        step_size=1.0,
        degrees_of_freedom=problem.degrees_of_freedom(),
    )


def likelihoods(fit: BeliefFit, multiples: Array, testable: Array, progress: Progress) -> list[Likelihood]:
    """Expand each player's likelihood in the weights that ``multiples`` allows, of the sources who can be tested.

    An error in a belief enters the log odds times that source's weight. So it adds to the selected weights' variances,
    and what it adds is the sandwich's above, less that at known beliefs.
    """
    fit = mark_separation(fit)
    std_error, _ = standard_errors(fit)
    added = np.zeros(std_error.shape)
    for i in np.flatnonzero(np.isfinite(std_error).any(axis=1)).tolist():
        own = _equations(fit.problem, i, fit.problem.refit_support(i, fit.coefficients[i]))
        at_known_beliefs = ((own.scores @ own.inverse) ** 2).sum(axis=0)[own.fit.columns < len(added)]
        added[i, own.fit.columns[own.fit.columns < len(added)]] = -at_known_beliefs
    added = np.where(np.isfinite(std_error), std_error**2 + added, 0.0).clip(0)

    problem = fit.problem.with_edges(np.where(testable[:, None], multiples, np.inf))
    found = quadratic.likelihoods(problem, fit.coefficients, fit.status, progress, added)
    untested = np.isfinite(multiples).any(axis=-1) & ~testable
    return [one._replace(untested=one.untested | also) for one, also in zip(found, untested, strict=True)]
