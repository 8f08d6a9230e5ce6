"""Minimise the objective of `problem`, plus an L1 penalty on the weights, until the KKT conditions hold.

It is not convex, so the result is a local minimum. L-BFGS (`recovery.numerics.quasi_newton`) is the fastest way there
if the model fits. On real votes it wanders among many minima, and doubles any rounding error every few steps, so that
the last digit of the data chooses the graph. Steps with momentum (`recovery.numerics.momentum`) do not. So:

1. Try a short run of L-BFGS. If it cuts the largest violation twentyfold, or halves it and ends by itself, keep it, and
   repeat this step.
2. Otherwise, if the violation is already small, the minimum is settled: let L-BFGS finish. Do so too if half of a
   long allowance of steps is spent.
3. Otherwise forget that run. Take steps with momentum, twice as many as the last time, and return to step 1.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from itertools import islice
from typing import NamedTuple

import numpy as np

from recovery.aliases import Array
from recovery.inference.solution import Solution, Status
from recovery.models.joint.problem import JointProblem, Point
from recovery.numerics import momentum, quasi_newton
from recovery.numerics.optimality import charges, worst_violations

SHORT_RUN = 30  # steps of L-BFGS, which on real votes multiply a rounding error by about a hundred
GOOD_CUT = 20
MAX_TRUSTED_STEPS = 300
SETTLED = 3e-4  # a KKT violation
FIRST_MOMENTUM_STEPS = 50
MIN_MOMENTUM_STEPS = 2500  # before L-BFGS may take over for want of time
PLATEAU_STEPS = 1000
SAME_POINT = 1e-15  # of the largest entry: what a change of variables and back can round away


class Stopping(NamedTuple):
    """When a descent ends.

    It has converged when no KKT violation is over ``tol``, in variables scaled to a curvature near one. It gives up
    after ``max_iter`` steps, or when 1,000 steps lower the objective by less than the share ``ftol`` of it. Unless
    it ``is_cautious``, it keeps every short run of L-BFGS that lowers the objective.
    """

    tol: float
    max_iter: int
    ftol: float = 0.0
    is_cautious: bool = True

    def rough(self, n_plays: float, max_iter: int) -> "Stopping":
        """Return a rule that stops once well inside sampling noise, where one fit can be compared with another."""
        return self._replace(tol=max(self.tol, quasi_newton.rough_tol(n_plays)), max_iter=min(self.max_iter, max_iter))


@dataclass(frozen=True)
class Minimum:
    """Where a descent ended, with each player's largest KKT violation. The reason is that of ``stop_reason_``."""

    point: Point
    objective: float
    kkt_residual: Array
    n_iter: int = 0
    stop_reason: str = ""

    @property
    def violation(self) -> float:
        return float(self.kkt_residual.max(initial=0.0))


def lasso(
    problem: JointProblem, start: Point, penalty: float, stop: Stopping, multiples: Array | None = None
) -> Minimum:
    """Descend with an L1 penalty. ``multiples`` are those of `recovery.inputs.constraints.penalty_multiples`."""
    multiples = np.ones(2) if multiples is None else multiples
    is_barred = np.isinf(multiples) | ~problem.free[..., None]
    penalties = np.where(is_barred, np.inf, penalty * np.where(is_barred, 0.0, multiples))
    return _descend(_Objective(problem, penalties, problem.lasso_ridge), start, stop)


def refit(
    problem: JointProblem, start: Point, support: Array, stop: Stopping, multiples: Array | None = None
) -> Minimum:
    """Descend in the weights that ``support`` marks, with only their ridge, and any signs that are barred."""
    multiples = np.ones(2) if multiples is None else multiples
    penalties = np.where(np.isinf(multiples) | ~support[..., None], np.inf, 0.0)
    return _descend(_Objective(problem, penalties, problem.refit_ridge), start, stop)


def as_solution(problem: JointProblem, minimum: Minimum, tol: float) -> Solution:
    """Return the fit of all the players. They share their unknowns, so all have converged, or none has."""
    fit = problem.solution(minimum.point)
    if minimum.violation > tol:
        fit.status[fit.status == Status.CONVERGED] = Status.NOT_CONVERGED
    kkt_residual = np.full(len(fit.status), np.nan)
    kkt_residual[problem.players] = minimum.kkt_residual
    return replace(
        fit,
        kkt_residual=kkt_residual,
        n_iter=minimum.n_iter,
        objective=minimum.objective,
        stop_reason=minimum.stop_reason,
    )


class _Objective:
    """A problem with a pair of penalties for each weight (`recovery.numerics.optimality`), and the two optimisers."""

    def __init__(self, problem: JointProblem, penalties: Array, weight_ridge: float) -> None:
        self.problem = problem
        self.penalties = penalties
        self.unit = problem.weight_unit
        self._weight_ridge = weight_ridge
        self._last: tuple[Point, tuple[float, Array, Array]] | None = None

    def gradients(self, coefficients: Array, weights: Array) -> tuple[float, Array, Array]:
        """Return the problem's. A run of L-BFGS starts and ends where it is assessed, so the last are kept."""
        point = Point(coefficients, weights)
        if self._last is None or not all(map(_is_same, point, self._last[0])):
            self._last = (
                Point(coefficients.copy(), weights.copy()),
                self.problem.gradients(coefficients, weights, self._weight_ridge),
            )
        return self._last[1]

    def assess(self, point: Point) -> Minimum:
        """Return the objective and the KKT violations at a point."""
        value, coefficient_gradient, weight_gradient = self.gradients(*point)
        in_weights = worst_violations(point.weights, self.unit * weight_gradient, self.unit * self.penalties)
        objective = value + charges(point.weights, self.penalties).sum()
        return Minimum(point, objective, np.maximum(in_weights, np.abs(coefficient_gradient).max(axis=1)))

    def quasi_newton(
        self, start: Point, tol: float, max_iter: int, should_stop: Callable[[float], bool], *, compensated: bool
    ) -> Minimum:
        """Run L-BFGS. Compensation suits a short run, since it holds only near its start."""
        none = quasi_newton.Compensation(0.0, np.zeros(start.coefficients.shape))
        coefficients, weights, n_iter = quasi_newton.minimise(
            self.gradients,
            start,
            penalties=self.penalties,
            unit=self.unit,
            compensation=self.problem.compensation(start) if compensated else none,
            tol=tol,
            max_iter=max_iter,
            should_stop=should_stop,
        )
        return replace(self.assess(Point(coefficients, weights)), n_iter=n_iter)

    def momentum(self, start: Point) -> Iterator[tuple[Point, float, float]]:
        """Yield the point, the objective and the largest violation after each step with momentum."""
        pairs = np.isfinite(self.penalties).any(axis=-1)
        n, width = start.coefficients.shape

        def unpack(x: Array) -> Point:
            weights = np.zeros((n, n))
            weights[pairs] = self.unit * x[n * width :]
            return Point(x[: n * width].reshape(n, width), weights)

        def gradient_at(x: Array) -> tuple[float, Array]:
            value, coefficient_gradient, weight_gradient = self.gradients(*unpack(x))
            return value, np.concatenate([coefficient_gradient.ravel(), self.unit * weight_gradient[pairs]])

        first = np.r_[start.coefficients.ravel(), start.weights[pairs] / self.unit]
        penalties = np.r_[np.zeros((n * width, 2)), self.unit * self.penalties[pairs]]
        blocks = np.r_[np.arange(n).repeat(width), n + np.nonzero(pairs)[0]]  # each player's row of C, and of W
        for x, objective, violation in momentum.iterates(gradient_at, first, penalties, blocks):
            yield unpack(x), objective, violation


def _is_same(new: Array, old: Array) -> bool:
    return bool(np.abs(new - old).max(initial=0.0) <= SAME_POINT * np.abs(old).max(initial=0.0))


def _descend(objective: _Objective, start: Point, stop: Stopping) -> Minimum:
    """Follow the three steps above."""
    history: list[float] = []  # the objective after each step that was kept

    def is_on_plateau() -> bool:
        if stop.ftol == 0 or len(history) <= PLATEAU_STEPS:
            return False
        return history[-PLATEAU_STEPS - 1] - history[-1] < stop.ftol * history[-1]

    def after_step(value: float) -> bool:
        history.append(value)
        return is_on_plateau()

    allowed = np.where(np.isinf(charges(start.weights, objective.penalties)), 0.0, start.weights)
    at = objective.assess(Point(start.coefficients, allowed))
    path = objective.momentum(at.point)
    n_momentum_steps = FIRST_MOMENTUM_STEPS
    while at.violation > stop.tol and len(history) < stop.max_iter and not is_on_plateau():
        steps_left = stop.max_iter - len(history)
        trial = objective.quasi_newton(
            at.point, stop.tol, min(SHORT_RUN, steps_left), lambda _: False, compensated=True
        )
        has_ended = trial.n_iter < SHORT_RUN and trial.violation <= at.violation / 2
        is_trusted = not stop.is_cautious and trial.objective < at.objective and len(history) < MAX_TRUSTED_STEPS
        if has_ended or is_trusted or trial.violation <= max(at.violation / GOOD_CUT, stop.tol):
            history += [trial.objective] * trial.n_iter
            at = trial
            path = objective.momentum(at.point)
        elif at.violation <= SETTLED or len(history) >= max(stop.max_iter / 2, MIN_MOMENTUM_STEPS):
            at = objective.quasi_newton(at.point, stop.tol / 2, steps_left, after_step, compensated=False)
            break
        else:
            for point, value, violation in islice(path, min(n_momentum_steps, steps_left)):  # noqa: B007
                if after_step(value) or violation <= max(stop.tol, SETTLED):
                    break
            at = objective.assess(point)
            n_momentum_steps *= 2

    reason = "plateau"
    if at.violation <= stop.tol:
        reason = "gradient"
    elif len(history) >= stop.max_iter:
        reason = "max_iter"
    return replace(at, n_iter=len(history), stop_reason=reason)
