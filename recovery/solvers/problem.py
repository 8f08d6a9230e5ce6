"""The per-player logistic regressions of the one-shot game, laid out for the solvers."""

from dataclasses import dataclass, replace
from enum import StrEnum
from functools import cached_property

import numpy as np
from scipy.sparse.csgraph import connected_components

from recovery.common import Array
from recovery.solvers import kernels
from recovery.solvers.compiled import inlined, kernel

PLAYERS_AT_ONCE = 128  # enough rows for a matrix product at full speed, few enough to bound its memory


class Status(StrEnum):
    """What became of one player's fit."""

    CONVERGED = "converged"
    NOT_CONVERGED = "not converged"
    SEPARATION = "separation"
    CONSTANT = "constant"
    ABSENT = "absent"


@dataclass(frozen=True)
class Problem:
    """Player i regresses ``actions[i]`` on the other rows of ``design``, with ``offset[i]``.

    The three matrices are players by plays, and ``counts`` is the frequency of each play. A player's loss is
    averaged over the plays in which their action is not missing.
    """

    design: Array
    offset: Array
    actions: Array
    counts: Array
    step_size: float

    @classmethod
    def build(cls, types: Array, actions: Array, counts: Array, step_size: float) -> "Problem":
        """Lay out plays-by-players types and actions, leaving the caller's arrays as they are."""
        offset = by_player(types)
        design = np.empty_like(offset)
        _split_types(offset, design, float(step_size))
        return cls(design, offset, by_player(actions), counts, float(step_size))

    def reweighted(self, counts: Array) -> "Problem":
        """Return a fold or a resample that shares this problem's memory."""
        return replace(self, counts=np.asarray(counts, dtype=float))

    def player(self, i: int) -> tuple[Array, Array, Array, Array, float]:
        """Return one player's data as the kernels take it."""
        return self.design, self.offset[i], self.actions[i], self.counts, self.totals[i]

    @property
    def n_players(self) -> int:
        return len(self.design)

    @cached_property
    def _tallies(self) -> tuple[Array, Array]:
        return screen_players(self.actions, self.counts)

    @property
    def totals(self) -> Array:
        """The number of plays in which each player was seen."""
        return self._tallies[0]

    @property
    def status(self) -> Array:
        """Each player's status before any fit: absent, constant, or else converged."""
        return self._tallies[1].copy()

    @property
    def allowed(self) -> Array:
        """The weights that can be fitted: off the diagonal, for players seen to take both actions."""
        return fittable(self.status)

    @cached_property
    def gram(self) -> Array:
        """The design's second moments, which all players share."""
        return second_moments(self.design, self.counts)

    def evaluate(self, weights: Array, players: Array) -> tuple[Array, Array, Array]:
        """Return the listed players' mean losses, full gradients and mean curvatures at their rows."""
        losses, curvatures = np.empty((2, len(players)))
        gradients = np.empty((len(players), self.n_players))
        residuals = np.empty((min(len(players), PLAYERS_AT_ONCE), len(self.counts)))
        for start in range(0, len(players), PLAYERS_AT_ONCE):
            block = players[start : start + PLAYERS_AT_ONCE]
            for row, i in enumerate(block):
                sources = np.flatnonzero(weights[i])
                losses[start + row], _, _, curvatures[start + row] = kernels.evaluate(
                    self.player(i), sources, weights[i, sources], residuals[row], False
                )
            gradients[start : start + len(block)] = residuals[: len(block)] @ self.design.T
        return losses, gradients / self.totals[players, None], curvatures

    def derivatives(self, i: int, sources: Array, weights: Array, hessian: bool = True) -> tuple[float, Array, Array]:
        """Return one player's mean loss, gradient and Hessian, at ``weights`` on ``sources``."""
        return kernels.evaluate(self.player(i), sources, weights, np.empty(len(self.counts)), hessian)[:3]

    def twins(self) -> list[Array]:
        """Return the groups of players whose first strategies are equal, to rounding error."""
        same = close(self.gram, 1e-12)
        return groups(same) if same.sum() > len(same) else []


def close(gram: Array, share: float) -> Array:
    """Mark the pairs of vectors whose squared distance is at most a share of their squared lengths' sum."""
    lengths = np.add.outer(gram.diagonal(), gram.diagonal())
    return lengths - 2 * gram <= share * lengths


def groups(linked: Array) -> list[Array]:
    """Return the connected sets of two or more in an adjacency matrix."""
    _, labels = connected_components(linked, directed=False)
    return [np.flatnonzero(labels == label) for label in np.flatnonzero(np.bincount(labels) > 1)]


def by_player(matrix: Array) -> Array:
    """Return a contiguous transposed copy, made in strips that stay in cache."""
    out = np.empty(matrix.shape[::-1])
    for start in range(0, len(matrix), 256):
        out[:, start : start + 256] = matrix[start : start + 256].T
    return out


def second_moments(rows: Array, counts: Array) -> Array:
    """Return the frequency-weighted mean outer product of the columns."""
    if counts.min() == counts.max():
        return rows @ rows.T / len(counts)
    roots = np.sqrt(counts / counts.sum())
    strips = (rows[:, m : m + 8192] * roots[m : m + 8192] for m in range(0, len(counts), 8192))
    return sum((strip @ strip.T for strip in strips), np.zeros((len(rows), len(rows))))


def screen_players(actions: Array, counts: Array) -> tuple[Array, Array]:
    """Return how often each row's player was seen, and a status that marks the absent and the constant."""
    yes, no = _tally(actions, counts)
    status = np.full(len(actions), Status.CONVERGED, dtype="U13")
    status[(yes == 0) | (no == 0)] = Status.CONSTANT
    status[yes + no == 0] = Status.ABSENT
    return yes + no, status


def fittable(status: Array) -> Array:
    """Return the off-diagonal mask of the rows whose status allows a fit."""
    return (status == Status.CONVERGED)[:, None] & ~np.eye(len(status), dtype=bool)


@inlined
def violation(weight: float, slope: float, penalty: float) -> float:
    """Return how far one coordinate is from the lasso's optimality (KKT) condition."""
    return max(abs(slope) - penalty, 0.0) if weight == 0 else abs(slope + penalty * np.sign(weight))


@kernel
def worst_violations(weights: Array, gradients: Array, penalties: Array, allowed: Array) -> Array:
    """Return each row's largest KKT violation over its allowed coordinates."""
    worst = np.zeros(len(weights))
    for i in range(len(weights)):
        for j in range(weights.shape[1]):
            if allowed[i, j]:
                worst[i] = max(worst[i], violation(weights[i, j], gradients[i, j], penalties[i]))
    return worst


@kernel
def _split_types(types: Array, design: Array, step_size: float) -> None:
    """Write the design, and turn the types into offsets in place."""
    for i in range(len(types)):
        z, phi = types[i], design[i]
        kernels.logistic(z, phi)
        for m in range(len(z)):
            z[m] = phi[m] - step_size * z[m]
            phi[m] *= step_size


@kernel
def _tally(actions: Array, counts: Array) -> tuple[Array, Array]:
    yeses, noes = np.empty(len(actions)), np.empty(len(actions))
    for i in range(len(actions)):
        row, yes, no = actions[i], 0.0, 0.0
        for m in range(len(counts)):
            yes += counts[m] * row[m] if row[m] == row[m] else 0.0
            no += counts[m] * (1.0 - row[m]) if row[m] == row[m] else 0.0
        yeses[i], noes[i] = yes, no
    return yeses, noes
