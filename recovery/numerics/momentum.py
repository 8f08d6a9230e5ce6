"""Proximal gradient steps with bounded momentum. They minimise ``f(x) + penalty(x)``, where f need not be convex.

    z[k] = prox(x[k] - steps * gradient of f at x[k])        x[k + 1] = z[k] + momentum * (z[k] - z[k - 1])

This is FISTA (Beck and Teboulle, 2009), restarted when it goes uphill (O'Donoghue and Candès, 2015). Two things keep it
from amplifying rounding error, which in a function with many minima would decide the one that it reaches.

1. The momentum is capped, so that it slides down a valley and does not bounce about in it.
2. The step is set from the largest curvature, measured ahead by power iteration. A line search finds a step too long
   only after the error along that direction has grown large enough to show.

Blocks of coordinates have steps of their own, scaled so that the Hessian's rows have about one size (Ruiz, 2001). The
Hessian is only ever multiplied by a vector, as a difference of two gradients, so no matrix is formed.
"""

from collections.abc import Callable, Iterator
from itertools import count
from typing import TypeAlias

import numpy as np

from recovery.aliases import Array
from recovery.numerics.optimality import worst_violations

MAX_MOMENTUM = 0.95  # at 0.98, a change of 1e-12 in real votes grew to 1e-3 within 500 steps
FRICTION = 20  # later the cap is 1 - FRICTION / k, since by then the valleys are long and flat
MEASURE_EVERY = 20  # steps
MEASURE_EARLY = (2, 5, 10)  # further steps at which to, while the blocks' scales settle
POWER_ITERATIONS = 3
DIFFERENCE = 1e-5  # the length of the move between two gradients
MARGIN = 1.1  # on the largest curvature, which power iteration underestimates
SCALES = (1e-4, 10.0)  # the least and the most for a block
MIN_CURVATURE = 0.1  # where a usual one is 1. On flat ground, it bounds the step
ROUNDING = 1e-14  # of the objective: a rise no larger than this is not uphill

Gradient: TypeAlias = Callable[[Array], tuple[float, Array]]
"""From x to the value of f and its gradient."""


class _Curvature:
    """The blocks' scales, and the steepest direction in the scaled variables. Each measurement refines both."""

    def __init__(self, gradient_at: Gradient, blocks: Array) -> None:
        self.gradient_at = gradient_at
        self.blocks = blocks
        self.scales = np.ones(len(blocks))
        self.rng = np.random.default_rng(0)  # any fixed vectors would do as probes
        self.steepest = np.zeros(len(blocks))

    def safe_steps(self, x: Array, gradient: Array, movable: Array) -> Array:
        """Return a step length for each coordinate, from the Hessian among those that can move."""

        def times_hessian(vector: Array) -> Array:
            move = np.sqrt(self.scales) * vector
            length = DIFFERENCE / max(float(np.linalg.norm(move)), 1e-300)
            change = self.gradient_at(x + length * move)[1] - gradient
            return np.sqrt(self.scales) * movable * change / length

        probe = self.rng.choice([-1.0, 1.0], len(x)) * movable
        squares = np.bincount(self.blocks, times_hessian(probe) ** 2)
        row_sizes = np.sqrt((squares + 1e-9) / (np.bincount(self.blocks, movable) + 1e-9))
        self.scales = np.clip(self.scales / np.sqrt(row_sizes.clip(0.25, 4))[self.blocks], *SCALES)

        self.steepest = self.steepest * movable + 0.05 * probe / np.sqrt(max(movable.sum(), 1))
        for _ in range(POWER_ITERATIONS):
            self.steepest = times_hessian(self.steepest)
            largest = max(float(np.linalg.norm(self.steepest)), 1e-300)
            self.steepest /= largest
        largest = max(float(np.linalg.norm(times_hessian(self.steepest))), MIN_CURVATURE)
        return self.scales / (MARGIN * largest)


def iterates(gradient_at: Gradient, x: Array, penalties: Array, blocks: Array) -> Iterator[tuple[Array, float, float]]:
    """Yield x, the objective and the largest KKT violation after each step, for ever. The objective never rises.

    ``penalties`` has a pair for each coordinate (`recovery.numerics.optimality`), and ``blocks`` numbers its block.
    """
    above, below = penalties.T

    def evaluate(x: Array) -> tuple[float, Array]:
        value, gradient = gradient_at(x)
        return value + above[x > 0] @ x[x > 0] - below[x < 0] @ x[x < 0], gradient

    curvature = _Curvature(gradient_at, blocks)
    objective, gradient = evaluate(x)
    previous = x
    since_restart = 0
    for k in count():
        if k % MEASURE_EVERY == 0 or k in MEASURE_EARLY:
            steps = curvature.safe_steps(x, gradient, (x != 0) | (-gradient > above) | (gradient > below))
        moved = x - steps * gradient
        shrunk = (moved - steps * above).clip(min=0) + (moved + steps * below).clip(max=0)
        cap = max(MAX_MOMENTUM, 1 - FRICTION / (k + 1))
        trial = shrunk + min(since_restart / (since_restart + 3), cap) * (shrunk - previous)
        trial[(trial * shrunk <= 0) & (above + below > 0)] = 0.0  # momentum carries nothing past the penalty's kink

        new_objective, new_gradient = evaluate(trial)
        if new_objective <= objective + ROUNDING * abs(objective):
            x = trial
            objective = new_objective
            gradient = new_gradient
            previous = shrunk
            since_restart += 1
        elif since_restart > 0:
            since_restart = 0
        else:
            steps = steps / 2  # even the plain step went uphill
        yield x, objective, float(worst_violations(x[None], gradient[None], penalties[None])[0])
