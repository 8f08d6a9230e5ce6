"""Minimise a smooth function of two matrices, with an L1 penalty on the second:

    f(C, W) + penalty(W)

C holds the coefficients of each player's type, and W the weights, each of which has a pair of penalties
(`recovery.numerics.optimality`). The method is L-BFGS-B (Byrd, Lu, Nocedal and Zhu, 1995), after two changes of
variables that leave the minimum where it is.

1. ``W = unit * (P - N)``, with P and N at least zero. The penalty is then linear, and a weight whose two parts rest on
   their bounds is exactly zero. ``unit`` gives f about the same curvature in P and N as in C.
2. ``C = B + gain * W @ projection``. A source's strategy is mostly a linear function of the context, which the target's
   own coefficients could supply just as well, so f has a long, narrow valley. With B held fixed, C moves so as to
   cancel that linear part. A change in W then acts only through the residual, and the valley is gone.
"""

from collections.abc import Callable
from typing import NamedTuple, TypeAlias

import numpy as np
from scipy.optimize import Bounds, OptimizeResult, minimize

from recovery.aliases import Array

MAX_EVALUATIONS = 20  # of the objective, on average for each step allowed

Gradients: TypeAlias = Callable[[Array, Array], tuple[float, Array, Array]]
"""From C and W to the value of f and its two gradients."""


class Compensation(NamedTuple):
    """How the coefficients move with the weights, in the second change of variables. A gain of zero turns it off.

    Row j of ``projection`` is the regression of source j's strategy on the features. ``gain`` is the change in a
    target's type that cancels one unit of aggregate influence: one number, or a column with one for each target.
    """

    gain: Array | float
    projection: Array


def rough_tol(n_plays: float) -> float:
    """Return a gradient well under its own sampling noise, at which one fit can be compared with another."""
    return 0.03 / n_plays**0.5


class _Variables:
    """The optimiser's one vector, which holds B, then P, then N. A weight has a part for each sign that it may take."""

    def __init__(self, shape: tuple[int, ...], penalties: Array, unit: float, compensation: Compensation) -> None:
        self.shape = shape
        self.unit = unit
        self.gain, self.projection = compensation
        self.n_coefficients = int(np.prod(shape))
        by_sign = np.moveaxis(penalties, -1, 0)
        self.has_part = np.isfinite(by_sign)
        self.penalties = unit * by_sign[self.has_part]

    def pack(self, coefficients: Array, weights: Array) -> Array:
        """Return the vector for C and W."""
        base = coefficients - self.gain * weights @ self.projection
        return np.r_[base.ravel(), np.stack([weights, -weights])[self.has_part].clip(0) / self.unit]

    def unpack(self, x: Array) -> tuple[Array, Array]:
        """Return C and W."""
        base = x[: self.n_coefficients].reshape(self.shape)
        parts = np.zeros(self.has_part.shape)
        parts[self.has_part] = x[self.n_coefficients :]
        weights = self.unit * (parts[0] - parts[1])
        return base + self.gain * weights @ self.projection, weights

    def objective(self, x: Array, gradients: Gradients) -> tuple[float, Array]:
        """Return the penalised objective, and its gradient in the vector by the chain rule."""
        value, coefficient_gradient, weight_gradient = gradients(*self.unpack(x))
        weight_gradient = self.unit * (weight_gradient + self.gain * coefficient_gradient @ self.projection.T)
        in_parts = self.penalties + np.stack([weight_gradient, -weight_gradient])[self.has_part]
        gradient = np.concatenate([coefficient_gradient.ravel(), in_parts])
        return value + float(self.penalties @ x[self.n_coefficients :]), gradient


def minimise(
    gradients: Gradients,
    start: tuple[Array, Array],
    *,
    penalties: Array,
    unit: float,
    compensation: Compensation,
    tol: float,
    max_iter: int,
    should_stop: Callable[[float], bool],
) -> tuple[Array, Array, int]:
    """Return C (a row for each player) and W at a local minimum, and the steps taken.

    The descent ends when no entry of the projected gradient is over ``tol``, after ``max_iter`` steps, or when
    ``should_stop``, which sees the objective after each step, says so.
    """
    variables = _Variables(start[0].shape, penalties, unit, compensation)
    x = variables.pack(*start)
    lower = np.where(np.arange(len(x)) < variables.n_coefficients, -np.inf, 0)
    steps = 0
    was_stopped = False

    def after_step(intermediate_result: OptimizeResult) -> None:
        nonlocal was_stopped
        was_stopped = should_stop(intermediate_result.fun)
        if was_stopped:
            raise StopIteration

    # Bad curvature in its memory can stall L-BFGS-B far from a minimum. It is then restarted from where it is.
    while True:
        result = minimize(
            variables.objective,
            x,
            args=(gradients,),
            jac=True,
            method="L-BFGS-B",
            bounds=Bounds(lower, np.inf),
            options={"gtol": tol / 2, "ftol": 0, "maxfun": MAX_EVALUATIONS * max_iter, "maxiter": max_iter - steps},
            callback=after_step,
        )
        x = result.x
        steps += result.nit
        projected_gradient = x - np.maximum(x - result.jac, lower)
        has_stalled = np.abs(projected_gradient).max() > tol
        if was_stopped or result.nit <= 1 or steps >= max_iter or not has_stalled:
            return *variables.unpack(x), steps
