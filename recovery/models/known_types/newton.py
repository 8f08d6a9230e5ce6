"""The default lasso solver: proximal Newton on working sets, for all players at once. For each player it minimises

    mean logistic loss(w) + penalty(w)

Proximal Newton is that of Lee, Sun and Saunders (2014), and working sets are used much as in glmnet (Friedman, Hastie
and Tibshirani, 2010). All players share one design, so what depends on their number is done by matrix products.

1. One product gives every player's gradient in every weight. Players who meet the KKT conditions are done. The first
   product only guides step 2, so in a large game it is in single precision. Along a path, the last one serves.
2. For each of the others, solve the lasso on a quadratic model whose Hessian is their mean curvature times the shared
   Gram matrix. The sources that it uses, or nearly uses, are the working set. The gradient alone would be a poor
   guide, because the mean residual adds to it alike in every uncentred column. Along a path the model errs
   alike at each step, so its solution is corrected by its last error, as in Broyden's (1965) update.
3. Solve exactly on the working set (`recovery.numerics.damped_newton`), and return to step 1, which checks every
   coordinate again, in double precision.
"""

import numpy as np

from recovery.aliases import Array
from recovery.models.known_types.problem import Problem
from recovery.numerics.compiled import aligned
from recovery.numerics.damped_newton import MAX_ITER, NEARLY, minimise
from recovery.numerics.matrices import PLAYERS_AT_ONCE
from recovery.numerics.optimality import charges, violations_of, worst_violations
from recovery.numerics.quadratic_lasso import quadratic_lasso
from recovery.numerics.threads import in_blocks
from recovery.numerics.trials import Trials, batches

MIN_GROWTH = 32  # a working set may grow to twice the sources in use plus this, which bounds the cost of a bad guess
MAX_SHARE = 1.5  # of the last guess's error, by which the next one is corrected
ROUGH_FROM = 200  # columns. With fewer, the copies in single precision take longer than they save
ROUGH_ERROR = 1e-5  # of a gradient in single precision, at most. To act on less could let in a weight of that size
INNER_SHARE = 0.5  # of the tolerance, on a working set, so that rounding in step 1 does not send a player round again
MIN_CURVATURE = 1e-6  # extreme types take the mean curvature to zero, and the model's step with it to infinity
GRAM_RIDGE = 1e-10  # of a diagonal entry. The Gram matrix is singular with twins, or with more players than plays
TINY = 1e-100  # keeps that ridge above zero when a source's strategy is always zero


def solve(
    problem: Problem, everyone: Array, weights: Array, penalties: Array, tolerances: Array, max_iter: int | None
) -> tuple[Array, Array]:
    """Improve the listed players' ``weights`` in place, to within tolerance. Return steps and KKT violations.

    ``penalties`` has a pair for each coefficient (`recovery.numerics.optimality`).
    """
    steps = np.zeros(problem.n_players, dtype=np.int64)
    violations = np.zeros(problem.n_players)
    limit = max_iter or MAX_ITER
    last = problem.last

    def is_unfinished(players: Array, gradients: Array, error: float = 0.0) -> Array:
        violations[players] = worst_violations(weights[players], gradients, penalties[players])
        return (violations[players] > tolerances[players] + error) & (steps[players] < limit)

    def improve(players: Array, gradients: Array, residuals: Array) -> None:
        """Carry out steps 2 and 3, and update the weights, the residuals, and the last losses and curvatures."""
        named, guesses = _working_sets(problem, players, gradients, weights[players], penalties[players])
        for rows in batches(np.arange(len(players)), named):
            some = players[rows]
            trials = Trials.within(some, named[rows], guesses[rows], with_hessian=True)
            is_named = trials.is_open.copy()
            places = some[:, None], trials.sources
            old = weights[places] * is_named
            found = minimise(
                problem.data,
                trials,
                penalties[places],
                INNER_SHARE * tolerances[some],
                limit - steps[some] - 1,
                fallback=(old, last.losses[some] + charges(old, penalties[places]).sum(axis=1)),
                residuals=residuals[rows[0] : rows[-1] + 1],
                rough=problem.rough_data,
            )
            weights[some.repeat(is_named.sum(axis=1)), trials.sources[is_named]] = found.weights[is_named]
            steps[some] += found.steps + 1
            last.losses[some] = found.losses
            last.curvatures[some] = found.curvatures
        last.guess_errors[players] += weights[players]

    def solve_block(block: slice) -> None:
        players = everyone[block]
        new = last.lacking(weights, players)
        residuals = aligned(len(players), len(problem.counts))
        if new.size:
            problem.residuals(weights, new, residuals)
        if new.size and len(problem.design) < ROUGH_FROM:
            problem.update_gradients(weights, new, residuals[: len(new)])
        elif new.size:
            gradients = problem.rough_gradients(new, residuals[: len(new)])
            is_far = is_unfinished(new, gradients, ROUGH_ERROR * problem.unit)
            for place, row in enumerate(np.flatnonzero(~is_far)[::-1], 1):  # their residuals stand, and move to the end
                residuals[len(new) - place] = residuals[row]
            improve(new[is_far], gradients[is_far], residuals)
            problem.update_gradients(weights, np.r_[new[is_far], new[~is_far]], residuals[: len(new)])
        while (players := players[is_unfinished(players, last.gradients[players])]).size:
            improve(players, last.gradients[players], residuals)
            problem.update_gradients(weights, players, residuals[: len(players)])

    problem.gram  # noqa: B018 - computed once here, and not by each thread
    in_blocks(solve_block, len(everyone), PLAYERS_AT_ONCE, problem.threads)
    return steps, violations


def _working_sets(
    problem: Problem, players: Array, gradients: Array, weights: Array, penalties: Array
) -> tuple[Array, Array]:
    """Carry out step 2, with a row of each array for each player. Return the sets as a mask, and guesses on them."""
    last = problem.last
    gram = problem.gram
    worst = violations_of(weights, gradients, penalties).argmax(axis=1)
    ridges = GRAM_RIDGE * gram[worst, worst] + TINY
    max_sizes = 2 * np.count_nonzero(weights, axis=1) + MIN_GROWTH
    scales = 1 / np.maximum(last.curvatures[players], MIN_CURVATURE)  # dividing the model spares multiplying the matrix
    modelled, wider = np.empty((2, *weights.shape))
    for row, gradient in enumerate(gradients * scales[:, None]):
        model = gram, ridges[row], gradient, weights[row], penalties[row]
        modelled[row], _ = quadratic_lasso(*model, scales[row], max_sizes[row])
        wider[row], _ = quadratic_lasso(*model, NEARLY * scales[row], max_sizes[row])
    named = (weights != 0) | (modelled != 0) | (wider != 0)
    named[np.arange(len(players)), worst] = True  # the coordinate furthest from optimal, which guarantees progress

    steps = modelled - weights
    earlier = last.guessed_steps[players]
    shares = (steps * earlier).sum(axis=1) / ((earlier**2).sum(axis=1) + TINY)
    corrected = modelled + shares.clip(0, MAX_SHARE)[:, None] * last.guess_errors[players]
    last.guessed_steps[players] = steps
    last.guess_errors[players] = -modelled  # the solution is still to be added
    return named, np.where(corrected * modelled > 0, corrected, modelled)
