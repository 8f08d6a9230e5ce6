"""Every player's lasso, which minimises

    mean logistic loss(w) + penalty(w)

There are three solvers, with one test of convergence: the KKT residual. Two are in `reference_solvers`. The default is
proximal Newton (Lee, Sun and Saunders, 2014), on working sets much as in glmnet (Friedman, Hastie and Tibshirani,
2010). All players share one design, so what depends on their number is done by matrix products.

1. One product gives every player's gradient in every weight. Players who meet the KKT conditions are done. Along a
   path, the last one serves. The product is in single precision, unless its error could matter.
2. For each of the others, solve the lasso on a quadratic model whose Hessian is their mean curvature times the shared
   Gram matrix. The sources that it uses, or nearly uses, are the working set. The gradient alone would be a poor
   guide, because the mean residual adds to it alike in every uncentred column. Along a path the model errs
   alike at each step, so its solution is corrected by its last error, as in Broyden's (1965) update.
3. Solve exactly on the working set (`recovery.regression.damped_newton`), and return to step 1, which checks every
   coordinate again.
"""

from dataclasses import dataclass

import numpy as np

from recovery.aliases import Array
from recovery.inference.solution import Solution, Status
from recovery.numerics.optimality import PairsOf, charges, violations_of
from recovery.numerics.products import PLAYERS_AT_ONCE
from recovery.numerics.threads import in_blocks
from recovery.regression.damped_newton import MAX_ITER, NEARLY, minimise, quadratic_lasso
from recovery.regression.reference_solvers import by_cvxpy, by_gradient
from recovery.regression.trials import batches
from recovery.regression.workspace import Workspace

ROUNDING = 1e-14  # a gradient in the design's units cannot be computed more finely

MIN_GROWTH = 32  # a working set may grow to twice the sources in use plus this, which bounds the cost of a bad guess
MAX_SHARE = 1.5  # of the last guess's error, by which the next one is corrected
INNER_SHARE = 0.5  # of the tolerance, on a working set, so that rounding does not take a result over it
MIN_CURVATURE = 1e-6  # extreme types take the mean curvature to zero, and the model's step with it to infinity
GRAM_RIDGE = 1e-10  # of a diagonal entry. The Gram matrix is singular with twins, or with more players than plays
TINY = 1e-100  # keeps that ridge above zero when a source's strategy is always zero


@dataclass(frozen=True)
class Solver:
    """A named algorithm with its stopping rule."""

    name: str = "newton"
    tol: float = 1e-6
    max_iter: int | None = None

    def solve(
        self, workspace: Workspace, penalty: float | Array, start: Array | None = None, allowed: Array | None = None
    ) -> Solution:
        """Solve every player's lasso, from ``start`` and over the ``allowed`` coefficients if those are given.

        The solution's ``weights`` are all the coefficients, own terms included.
        """
        problem = workspace.problem
        penalties = np.full(problem.n_players, penalty, dtype=float)
        allowed = problem.allowed.copy() if allowed is None else problem.allowed & allowed
        coefficients = problem.null_coefficients.copy()
        status = problem.status.copy()
        fitted = (status == Status.CONVERGED)[:, None]
        if start is not None:
            np.copyto(coefficients, start, where=fitted)
        coefficients[fitted & ~allowed] = 0.0

        # With no penalty, a separated player has no solution to look for.
        for i in np.flatnonzero((penalties == 0) & allowed.any(axis=1)).tolist():
            columns = np.flatnonzero(allowed[i])
            if problem.refit(i, columns, coefficients[i, columns]).status == Status.SEPARATION:
                status[i] = Status.SEPARATION
                allowed[i] = False
                coefficients[i] = problem.null_coefficients[i]

        def pairs_of(players: Array) -> Array:
            multiples = problem.multiples[players]
            is_open = allowed[players, :, None] & np.isfinite(multiples)
            return np.multiply(penalties[players, None, None], multiples, np.full(is_open.shape, np.inf), where=is_open)

        units = np.where(penalties > 0, penalties, 1.0)  # the residual is a share of the penalty, if there is one
        tolerances = np.maximum(self.tol * units, ROUNDING * problem.unit)
        players = np.flatnonzero(allowed.any(axis=1))
        n_iter, violations = SOLVERS[self.name](workspace, players, coefficients, pairs_of, tolerances, self.max_iter)
        violations[status != Status.CONVERGED] = np.nan
        status[violations > tolerances] = Status.NOT_CONVERGED
        coefficients += 0.0  # turns -0.0 into 0.0
        return Solution(coefficients, status, penalties=penalties, kkt_residual=violations / units, n_iter=n_iter)


def by_newton(
    workspace: Workspace, everyone: Array, weights: Array, pairs_of: PairsOf, tolerances: Array, max_iter: int | None
) -> tuple[Array, Array]:
    """Improve the listed players' ``weights`` in place, to within tolerance. Return steps and KKT violations."""
    problem = workspace.problem
    steps = np.zeros(problem.n_players, dtype=np.int64)
    violations = np.zeros(problem.n_players)
    limit = max_iter or MAX_ITER

    def is_unfinished(players: Array, pairs: Array) -> Array:
        """Mark those who must go on. Where a gradient in single precision leaves a doubt, it is made exact."""
        most = workspace.most_violations(players, pairs)
        errors = workspace.errors[players]
        may_step = steps[players] < limit
        surely = may_step & (most - 2 * errors > tolerances[players, None]).any(axis=1)
        in_doubt = (most > 0) & (errors > 0) & ~surely[:, None]
        if (rows := in_doubt.any(axis=1)).any():
            workspace.make_exact(players[rows], in_doubt[rows])
            most = workspace.most_violations(players, pairs)
        violations[players] = np.fmax.reduce(most, axis=1, initial=0.0)
        return may_step & (violations[players] > tolerances[players])

    def improve(players: Array, pairs: Array) -> None:
        """Carry out steps 2 and 3, and the product of step 1."""
        named, guesses = _working_sets(workspace, players, workspace.gradients[players], weights[players], pairs)
        least_penalties = np.where(named[..., None], np.inf, pairs).min(axis=(1, 2))
        roughly = bool((workspace.rough_errors(players) < (1 - NEARLY) * least_penalties).all())
        residuals = workspace.room_for_residuals(len(players), roughly)
        exact_gradients = np.full(named.shape, np.nan)
        for rows in batches(np.arange(len(players)), named):
            some = players[rows]
            data, trials = problem.trials(some, named[rows], guesses[rows], with_hessian=True)
            is_named = trials.is_open.copy()
            of_places = pairs[rows[:, None], trials.sources]
            old = weights[some[:, None], trials.sources] * is_named
            found = minimise(
                data,
                trials,
                of_places,
                INNER_SHARE * tolerances[some],
                limit - steps[some] - 1,
                fallback=(old, workspace.losses[some] + charges(old, of_places).sum(axis=1)),
                residuals=residuals[rows[0] : rows[-1] + 1],
                rough=workspace.rough_data,
            )
            row, place = is_named.nonzero()
            weights[some[row], trials.sources[row, place]] = found.weights[row, place]
            row, place = trials.is_open.nonzero()
            exact_gradients[rows[row], trials.sources[row, place]] = found.gradients[row, place]
            steps[some] += found.steps + 1
            workspace.losses[some] = found.losses
            workspace.curvatures[some] = found.curvatures
        workspace.guess_errors[players] += weights[players]
        workspace.update_gradients(weights, players, residuals, exact_gradients)

    def solve_block(block: slice) -> None:
        players = everyone[block]
        if (new := workspace.lacking(weights, players, roughly=True)).size:
            workspace.update(weights, new, roughly=True)
        pairs = pairs_of(players)
        while (goes_on := is_unfinished(players, pairs)).any():
            players, pairs = players[goes_on], pairs[goes_on]
            improve(players, pairs)

    problem.gram  # noqa: B018 - computed once here, and not by each thread
    in_blocks(solve_block, len(everyone), PLAYERS_AT_ONCE, problem.threads)
    return steps, violations


def _working_sets(
    workspace: Workspace, players: Array, gradients: Array, weights: Array, penalties: Array
) -> tuple[Array, Array]:
    """Carry out step 2, with a row of each array for each player. Return the sets as a mask, and guesses on them."""
    gram = workspace.problem.gram
    worst = violations_of(weights, gradients, penalties).argmax(axis=1)
    ridges = GRAM_RIDGE * gram[worst, worst] + TINY
    max_sizes = 2 * np.count_nonzero(weights, axis=1) + MIN_GROWTH
    modelled, wider = np.empty((2, *weights.shape))
    for row, curvature in enumerate(np.maximum(workspace.curvatures[players], MIN_CURVATURE).tolist()):
        scale = 1 / curvature  # dividing the model spares multiplying the matrix
        model = gram, ridges[row], scale * gradients[row], weights[row], penalties[row]
        modelled[row], _ = quadratic_lasso(*model, scale, max_sizes[row])
        wider[row], _ = quadratic_lasso(*model, NEARLY * scale, max_sizes[row])
    named = (weights != 0) | (modelled != 0) | (wider != 0)
    named[np.arange(len(players)), worst] = True  # the coordinate furthest from optimal, which guarantees progress

    steps = modelled - weights
    earlier = workspace.guessed_steps[players].astype(float)
    shares = (steps * earlier).sum(axis=1) / ((earlier**2).sum(axis=1) + TINY)
    corrected = modelled + shares.clip(0, MAX_SHARE)[:, None] * workspace.guess_errors[players]
    workspace.guessed_steps[players] = steps
    workspace.guess_errors[players] = -modelled  # the solution is still to be added
    return named, np.where(corrected * modelled > 0, corrected, modelled)


SOLVERS = {"newton": by_newton, "gradient": by_gradient, "cvxpy": by_cvxpy}
