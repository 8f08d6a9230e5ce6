"""Some players' lassos, each on a few given sources, by damped proximal Newton.

With gradient g and Hessian H, each step d is

    argmin  g'd + d'(H + damping I)d / 2 + penalty(w + d)

A step is accepted by the sufficient-decrease test of Lee, Sun and Saunders (2014). A rejected one is not shortened, as
it is there. The damping is raised instead, as in the Levenberg-Marquardt method: with extreme types the Hessian
vanishes, and then the direction is as wrong as the length. With penalties of zero this is maximum likelihood.

The players step together, so that one pass over the plays serves them all (`recovery.regression.trials`).
"""

from typing import NamedTuple

import numpy as np

from recovery.aliases import Array
from recovery.numerics.compiled import helper, kernel
from recovery.numerics.optimality import charge, violation
from recovery.regression.trials import LOSS_ERROR, NO_RESIDUALS, Data, Trials, evaluate

MAX_ITER = 500
MAX_ROUGH_STEPS = 6
NEARLY = 0.9  # a source is nearly used if this share of the penalty would let it in

SUFFICIENT_DECREASE = 0.1  # a step must gain this share of what the linearised objective predicts (Armijo's rule)
RELATIVE_ROUNDING = 1e-14  # the error in a computed loss, which must not cause a rejection near the optimum
ABSOLUTE_ROUNDING = 1e-15  # the same, for a loss near zero

MIN_DAMPING = 1e-13  # of the Hessian's largest diagonal entry: just enough for a Cholesky factor to exist
MIN_DIAGONAL = 1e-30  # stands in for that entry when the Hessian has vanished
FIRST_DAMPING = 1e-4  # after a rejection it is at least this share of that entry, and of the KKT violation
DAMPING_FACTOR = 4  # by which the damping rises after a rejected step, and falls after an accepted one

# The Hessian is the dear part of a step, and it is kept while the log odds hardly move: by a mean square under
# SMALL_MOVE, weighted by curvature. Small moves add up, so it is renewed every few steps regardless.
SMALL_MOVE = 1e-4
RENEW_EVERY = 8
FEW_SOURCES = 8  # with these, a Hessian at every step costs less than one more pass at the end


class Iterates(NamedTuple):
    """Each player's last accepted trial, and the steps tried. The rows and places are those of the trials.

    A loss of NaN marks weights that are only there to fall back on, and would have to be evaluated first.
    """

    weights: Array
    losses: Array
    curvatures: Array
    gradients: Array
    hessians: Array
    steps: Array


class Descent:
    """The state of the method, from some trials that want or have Hessians. The arguments are those of `minimise`."""

    def __init__(
        self,
        trials: Trials,
        penalties: Array,
        tolerances: Array,
        max_iter: Array,
        fallback: tuple[Array, Array] | None = None,
    ) -> None:
        n_rows = len(trials.players)
        weights, objectives = fallback or (trials.weights.copy(), np.full(n_rows, np.inf))
        losses = np.full(n_rows, np.nan)
        curvatures, dampings, lengths = np.zeros((3, n_rows))
        steps = np.zeros(n_rows, dtype=np.int64)
        self.trials = trials
        self.at = Iterates(weights, losses, curvatures, np.zeros(weights.shape), trials.hessians.copy(), steps)
        self._ceilings = objectives * (1 + RELATIVE_ROUNDING)
        self._control = self._ceilings, dampings, lengths, tolerances, max_iter
        self._penalties = np.where(trials.is_open[..., None], penalties, np.inf)

    def advance(self, exact: bool) -> int:
        """Judge the evaluated trials, and return how many are pending then. An ``exact`` end has its own Hessian."""
        return _advance(tuple(self.trials), tuple(self.at), self._control, self._penalties, exact)

    def approach(self, rough: Data) -> Array:
        """Step in single precision, until each player's next trial is so near that it wants no Hessian.

        One who has not come so near in a few steps gets their last iterate as a trial, and still wants a Hessian.
        Return the iterates' rough losses, which no later step relies on.
        """
        trials = self.trials
        for _ in range(MAX_ROUGH_STEPS):
            with np.errstate(over="ignore"):  # a step must start from the very point that was evaluated
                trials.weights[trials.is_pending] = trials.weights[trials.is_pending].astype(np.float32)
            evaluate(rough, trials)
            self.advance(exact=False)
            trials.is_pending[:] = trials.with_hessian
            if not trials.is_pending.any():
                break
        trials.weights[trials.is_pending] = self.at.weights[trials.is_pending]
        self._ceilings[trials.is_pending] = np.inf
        self._ceilings += LOSS_ERROR * np.maximum(self._ceilings, 1)
        trials.is_pending[:] = True
        losses = self.at.losses.copy()
        self.at.losses[:] = np.nan
        return losses


def minimise(
    data: Data,
    trials: Trials,
    penalties: Array,
    tolerances: Array,
    max_iter: Array,
    fallback: tuple[Array, Array] | None = None,
    residuals: Array = NO_RESIDUALS,
    rough: Data | None = None,
) -> Iterates:
    """Solve from some trials that want Hessians, until no player's KKT violation is over their tolerance.

    ``penalties`` has a pair for each place (`recovery.numerics.optimality`). A penalised source that a step is far from
    using is closed, so the caller must check those again. ``fallback`` is other weights and their objectives, for a
    player to start from if they are better. With ``residuals``, the solutions' are left there. Without, the Hessians
    are the solutions' own. ``rough`` is the data in single precision, for the first steps.
    """
    descent = Descent(trials, penalties, tolerances, max_iter, fallback)
    if rough is not None:
        descent.approach(rough)
    while True:
        evaluate(data, trials, residuals)
        if not descent.advance(exact=not len(residuals)):
            return descent.at


@kernel
def _advance(
    trials: tuple[Array, ...], at: tuple[Array, ...], control: tuple[Array, ...], penalties: Array, exact: bool
) -> int:
    """Accept or reject each pending trial, and put the next in its place. Return how many are still pending.

    A trial is accepted if its objective is at most its *ceiling*. That is infinite for a return to the last iterate.
    """
    _, _, tried, is_open, is_pending, with_hessian, new_losses, new_curvatures, new_gradients, new_hessians = trials
    weights, losses, curvatures, gradients, hessians, steps = at
    ceilings, dampings, lengths, tolerances, max_iter = control
    n_rows, width = weights.shape
    n_pending = 0
    for row in range(n_rows):
        if not is_pending[row]:
            continue
        w = weights[row]
        gradient = gradients[row]
        hessian = hessians[row]
        pairs = penalties[row]
        objective = new_losses[row]
        for a in range(width):
            objective += charge(tried[row, a], pairs[a, 0], pairs[a, 1])
        accepted = objective <= ceilings[row] or ceilings[row] == np.inf
        if accepted:
            losses[row] = new_losses[row]
            curvatures[row] = new_curvatures[row]
            for a in range(width):
                w[a] = tried[row, a]
                gradient[a] = new_gradients[row, a]
                for b in range(width if with_hessian[row] else 0):
                    hessian[a, b] = new_hessians[row, a, b]

        objective = losses[row]
        worst = 0.0
        diagonal = MIN_DIAGONAL
        for a in range(width):
            objective += charge(w[a], pairs[a, 0], pairs[a, 1])
            worst = max(worst, violation(w[a], gradient[a], pairs[a, 0], pairs[a, 1]))
            diagonal = max(diagonal, hessian[a, a])
        needs_fallback = not accepted and np.isnan(losses[row])
        if needs_fallback or not worst > tolerances[row] or steps[row] >= max_iter[row]:
            # It ends with an evaluation here that gives what the caller wants: a Hessian, or else residuals.
            is_pending[row] = not accepted or with_hessian[row] != exact
            n_pending += is_pending[row]
            with_hessian[row] = exact or needs_fallback
            ceilings[row] = np.inf
            for a in range(width):
                tried[row, a] = w[a]
            continue

        if accepted:
            dampings[row] /= DAMPING_FACTOR
        else:
            shortening = worst / max(lengths[row], 1e-300)  # with this much, the next step is about as long at most
            dampings[row] = max(DAMPING_FACTOR * dampings[row], FIRST_DAMPING * max(diagonal, worst), shortening)
        damping = MIN_DAMPING * diagonal + dampings[row]
        trial, model_gradient = quadratic_lasso(hessian, damping, gradient, w, pairs, 1.0, width)
        predicted = 0.0  # g'd, plus the change in the penalty
        quadratic_term = 0.0  # d'(H + damping I)d
        lengths[row] = 0.0
        n_open = 0
        for a in range(width):
            move = trial[a] - w[a]
            above, below = pairs[a, 0], pairs[a, 1]
            predicted += gradient[a] * move + charge(trial[a], above, below) - charge(w[a], above, below)
            quadratic_term += (model_gradient[a] - gradient[a]) * move
            lengths[row] = max(lengths[row], abs(move))
            tried[row, a] = trial[a]
            is_unused = w[a] == 0 and trial[a] == 0 and min(above, below) > 0
            if is_unused and violation(0.0, model_gradient[a], NEARLY * above, NEARLY * below) == 0:
                is_open[row, a] = False
                pairs[a, 0] = pairs[a, 1] = np.inf
            n_open += is_open[row, a]

        steps[row] += 1
        n_pending += 1
        ceilings[row] = objective * (1 + RELATIVE_ROUNDING) + SUFFICIENT_DECREASE * predicted + ABSOLUTE_ROUNDING
        has_moved = quadratic_term > SMALL_MOVE * curvatures[row] or steps[row] % RENEW_EVERY == 0
        with_hessian[row] = has_moved or (exact and n_open <= FEW_SOURCES)
    return n_pending


@kernel
def quadratic_lasso(
    hessian: Array, damping: float, gradient: Array, start: Array, penalties: Array, multiple: float, max_size: int
) -> tuple[Array, Array]:
    """Solve the lasso on a quadratic model exactly. Return ``start + d``, and the model's gradient there. It minimises

        g'd + d'(H + damping I)d / 2 + multiple * penalty(start + d)

    by the active-set method of Osborne, Presnell and Turlach (2000). Coordinate descent would crawl here, since the
    design's columns are positive and uncentred, and so strongly aligned. An unpenalised coordinate is always active,
    and has no sign to hold.

    1. With the active coordinates' signs held, the problem is a linear system. Solve it.
    2. If a coordinate would change sign on the way, stop there, drop it, and return to step 1.
    3. Otherwise add the inactive coordinate whose gradient is furthest over the penalty, and return to step 1. If there
       is none, this is the minimum. It stops early once ``max_size`` coordinates are in use.
    """
    n = len(start)
    weights = np.empty(n)
    model_gradient = np.empty(n)
    active = np.empty(n, np.int64)
    signs = np.empty(n)
    k = 0  # the first k entries of those two are in use
    n_factored = int(np.int64(0))  # for a literal 0, Numba would compile `_solve_active` once more
    for j in range(n):
        weights[j] = start[j]
        model_gradient[j] = gradient[j]
        unpenalised = penalties[j, 0] == 0 and penalties[j, 1] == 0
        if weights[j] != 0 or unpenalised:
            active[k] = j
            signs[k] = 0.0 if unpenalised else np.sign(weights[j])
            k += 1
    max_size = min(max(max_size, k), n)
    factor = np.empty((max_size, max_size))
    step = np.empty(n)
    for _ in range(10 * n + 10):  # exact arithmetic would end by itself; rounding can cycle
        # Step 1.
        for a in range(k):
            penalty = multiple * penalties[active[a], 0 if signs[a] > 0 else 1]
            step[a] = -model_gradient[active[a]] - penalty * signs[a]
        _solve_active(hessian, damping, active[:k], factor, n_factored, step)
        n_factored = k

        # Step 2.
        length = 1.0
        leaving = -1
        for a in range(k):
            if signs[a] * (weights[active[a]] + length * step[a]) < 0:
                length = -weights[active[a]] / step[a]
                leaving = a
        for a in range(k):
            move = length * step[a]
            row = hessian[active[a]]
            weights[active[a]] += move
            model_gradient[active[a]] += damping * move
            for j in range(n):
                model_gradient[j] += move * row[j]
        if leaving >= 0:
            weights[active[leaving]] = 0.0
            k = k - 1
            n_factored = leaving
            for a in range(leaving, k):
                active[a] = active[a + 1]
                signs[a] = signs[a + 1]
            if length == 0:
                break
            continue

        # Step 3.
        entering = -1
        largest = 0.0
        slack = multiple * (1 + 1e-12)  # beyond rounding error
        for j in range(n):
            if weights[j] == 0 and (penalties[j, 0] > 0 or penalties[j, 1] > 0):
                excess = violation(0.0, model_gradient[j], slack * penalties[j, 0], slack * penalties[j, 1])
                if excess > largest:
                    entering = j
                    largest = excess
        if entering < 0 or k == max_size:
            break
        active[k] = entering
        signs[k] = -np.sign(model_gradient[entering])
        k += 1
    return weights, model_gradient


@helper
def _solve_active(hessian: Array, damping: float, active: Array, factor: Array, n_factored: int, x: Array) -> None:
    """Extend a Cholesky factor past its first ``n_factored`` rows, then solve the active system in place."""
    k = len(active)
    for a in range(n_factored, k):
        for b in range(a + 1):
            rest = hessian[active[a], active[b]]
            for c in range(b):
                rest -= factor[a, c] * factor[b, c]
            factor[a, b] = rest / factor[b, b] if b < a else np.sqrt(max(rest, 0.0) + damping)
    for a in range(k):
        rest = x[a]
        for b in range(a):
            rest -= factor[a, b] * x[b]
        x[a] = rest / factor[a, a]
    for a in range(k - 1, -1, -1):
        x[a] /= factor[a, a]
        for b in range(a):
            x[b] -= factor[a, b] * x[a]
