"""Follow the logit equilibrium as the players grow precise (McKelvey and Palfrey, 1995; Turocy, 2005).

With u the values of the actions, a precision p that rises towards a last one, and a prior belief about everyone's play,

    q = softmax(p * u + (1 - p / last precision) * log(prior))        u = W q - z

At a precision of zero the only solution is the prior. For almost every prior a smooth path leads from there to the last
precision, though it may turn back many times on the way. It is followed by its length, in u and log p (Allgower and
Georg, 1990):

1. Step along the tangent.
2. Return to the path at right angles, by Newton's method.
3. If that is slow, or the path has turned sharply or been joined in reverse, halve the step and try again.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy.linalg.lapack import dgetrf, dgetrs
from scipy.special import softmax

from recovery.aliases import Array
from recovery.fisher.k_step import action_covariances
from recovery.games.payoffs import tangent_basis
from simulations.dynamics.stage import Stage

PRIOR_POWER = 0.25  # a start is flattened to make the prior, since a sharp one has a path ten times as long
FIRST_PRECISION = 0.01  # over the payoff scale, as are the next two
NEARLY_NASH = 1000.0  # from here on, a point is worth handing to a root finder
LAST_PRECISION = 1e9  # stands in for a temperature of zero
FIRST_STEP = 0.1
SHORTEST_STEP = 1e-10
LONGEST_STEP = 2.0
MAX_CORRECTION = 0.5  # of the step
MAX_CORRECTIONS = 5
EASY = 3  # corrections: after no more than these, the step grows
ON_THE_PATH = 1e-2  # the size of a last correction, in the scores p * u
MIN_COSINE = 0.8  # between one tangent and the next


class _OnPath(NamedTuple):
    """A point, its tangent, the sign of their Jacobian's determinant, and the corrections that it took."""

    y: Array
    tangent: Array
    orientation: float
    effort: int


class _Homotopy:
    """The equations, in a vector that holds each player's u in the basis, over their payoff scale, and then log p."""

    def __init__(self, stage: Stage, start: Array, temperature: float) -> None:
        # A Nash equilibrium does not depend on a player's units. A temperature is in everyone's.
        scales = stage.scales / np.sqrt(np.count_nonzero(stage.weights, axis=1).clip(1))  # sources partly cancel
        if temperature:
            scales = np.full_like(scales, scales.max())
        self.basis = tangent_basis(start.shape[1])
        self.weights = np.asfortranarray(stage.weights / scales[:, None])
        self.types = stage.types @ self.basis / scales[:, None]
        self.log_prior = PRIOR_POWER * np.log(start.clip(1e-9)) @ self.basis
        self.end = np.log(scales[0] / max(temperature, scales[0] / LAST_PRECISION))

    def first_point(self) -> Array:
        """Return a point next to the path, where the precision is near zero."""
        values = self.weights @ softmax(self.log_prior @ self.basis.T, axis=1) @ self.basis - self.types
        return np.r_[values.ravel(), min(np.log(FIRST_PRECISION / max(np.abs(values).max(), 1.0)), self.end - 5)]

    def _scores_per_precision(self, y: Array) -> Array:
        return y[:-1].reshape(self.types.shape) - self.log_prior * np.exp(-self.end)

    def strategies(self, y: Array) -> Array:
        """Return q."""
        return softmax((np.exp(y[-1]) * self._scores_per_precision(y) + self.log_prior) @ self.basis.T, axis=1)

    def residual(self, y: Array) -> Array:
        """Return ``W q - z - u``."""
        return (self.weights @ self.strategies(y) @ self.basis - self.types).ravel() - y[:-1]

    def jacobian(self, y: Array, last_row: Array) -> Array:
        """Return the residual's Jacobian, made square by one more row."""
        size = len(y) - 1
        n_directions = self.types.shape[1]
        covariances = np.exp(y[-1]) * action_covariances(self.strategies(y), self.basis)
        matrix = np.empty((size + 1, size + 1), order="F")  # as LAPACK has it
        for c, d in np.ndindex(n_directions, n_directions):
            matrix[c:size:n_directions, d:size:n_directions] = self.weights * covariances[:, c, d]
        matrix[:size, size] = matrix[:size, :size] @ self._scores_per_precision(y).ravel()
        diagonal = np.arange(size)
        matrix[diagonal, diagonal] -= 1
        matrix[size] = last_row
        return matrix

    def correct(self, guess: Array, normal: Array, step: float) -> _OnPath | None:
        """Take step 2, at right angles to ``normal``, or fail."""
        y = guess
        longest = MAX_CORRECTION * step + ON_THE_PATH
        for effort in range(1, MAX_CORRECTIONS + 1):
            factors, pivots, is_singular = dgetrf(self.jacobian(y, normal), overwrite_a=True)
            correction, _ = dgetrs(factors, pivots, np.r_[self.residual(y), 0.0])
            size = float(np.linalg.norm(correction))
            if is_singular or not size < longest:
                return None
            y = y - correction
            longest = size
            if size * max(np.exp(y[-1]), 1.0) < ON_THE_PATH:
                tangent, _ = dgetrs(factors, pivots, np.r_[np.zeros(len(y) - 1), 1.0])
                n_swaps = np.count_nonzero(pivots != np.arange(len(y)))
                orientation = (-1) ** n_swaps * np.prod(np.sign(factors.diagonal()))
                return _OnPath(y, tangent / np.linalg.norm(tangent), orientation, effort)
        return None


def trace(stage: Stage, start: Array, temperature: float) -> Iterator[Array | None]:
    """Yield once for each step that is tried: strategies if they should be near an equilibrium, and otherwise None."""
    homotopy = _Homotopy(stage, start, temperature)
    first = homotopy.first_point()
    upwards = np.r_[np.zeros(len(first) - 1), 1.0]
    at = homotopy.correct(first, upwards, LONGEST_STEP)
    next_stop = homotopy.end if temperature else np.log(NEARLY_NASH)
    step = FIRST_STEP
    while at is not None and step > SHORTEST_STEP and at.y[-1] > first[-1] - 1:
        is_last = at.y[-1] + step * at.tangent[-1] >= homotopy.end
        if is_last:
            step = (homotopy.end - at.y[-1]) / at.tangent[-1]
        new = homotopy.correct(at.y + step * at.tangent, upwards if is_last else at.tangent, abs(step))
        if new is None or new.tangent @ at.tangent < MIN_COSINE or new.orientation != at.orientation:
            step /= 2
            yield None
        elif is_last:
            yield homotopy.strategies(new.y)
            return
        else:
            at = new
            if at.effort <= EASY:
                step = min(1.5 * step, LONGEST_STEP)
            has_arrived = at.y[-1] >= next_stop
            yield homotopy.strategies(at.y) if has_arrived else None
            if has_arrived:
                next_stop = at.y[-1] + 1
