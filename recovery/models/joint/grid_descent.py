"""Choose a penalty and a ridge on held-out plays, by compass search on a grid of two whole numbers.

Each point is a pair of exponents, and the origin is what the noise of the plays calls for. Two points are compared play
by play, which gives their difference a standard error. The search moves only for a gain of more than one such error, so
it does not chase noise.

It does not go on to the largest penalty within one standard error, as Breiman and others (1984) would. In simulated
games that shrank the lasso's weights by up to a third.
"""

from collections.abc import Callable
from typing import TypeAlias

import numpy as np

from recovery.aliases import Array, Progress
from recovery.inference.clusters import Clusters, error_of_mean

MAX_CANDIDATES = 16
JITTER = 0.5  # nats in all: rough fits of one model differ by as much

Point: TypeAlias = tuple[int, int]


class HeldOut:
    """The plays that some folds hold out, in the order of the folds."""

    def __init__(self, masks: list[Array], actions: Array, counts: Array, groups: Array | None) -> None:
        rows = np.concatenate([np.flatnonzero(mask) for mask in masks])
        self.counts = counts[rows]
        self.clusters = None if groups is None else Clusters(groups[rows], self.counts)
        self.n_actions = max(self.counts @ (~np.isnan(actions[rows])).sum(axis=1), 1e-300)

    def mean(self, losses: Array) -> float:
        """Return the loss for each action, from each play's."""
        return float(self.counts @ losses / self.n_actions)

    def is_clearly_lower(self, losses: Array, others: Array) -> bool:
        """Tell whether some losses are lower than others, by more than one standard error and more than jitter."""
        gains = others - losses
        return bool(self.counts @ gains > max(self.error_of_total(gains), JITTER))

    def error_of_total(self, values: Array) -> float:
        """Return the standard error of a sum over the plays."""
        return float(self.counts.sum() * error_of_mean(values, self.counts, self.clusters))


def descend_grid(
    losses_at: Callable[[Point, Point], Array], held_out: HeldOut, open_axes: tuple[bool, bool], progress: Progress
) -> Point:
    """Move from (0, 0) along the open axes, until no neighbour is clearly better.

    ``losses_at`` is given a point, and the best one so far from which to start its fits. It returns each play's loss.
    """
    moves: list[Point] = []
    if open_axes[0]:
        moves += [(1, 0), (-1, 0)]
    if open_axes[1]:
        moves += [(0, 1), (0, -1)]

    best = (0, 0)
    progress("Choosing penalties", 0, MAX_CANDIDATES)
    losses = {best: losses_at(best, best)}
    while len(losses) < MAX_CANDIDATES:
        progress("Choosing penalties", len(losses), MAX_CANDIDATES)
        untried = [move for move in moves if _moved(best, move) not in losses]
        if not untried:
            break
        move = untried[0]
        point = _moved(best, move)
        losses[point] = losses_at(point, best)
        if held_out.is_clearly_lower(losses[point], losses[best]):
            best = point
            moves.remove(move)
            moves.insert(0, move)  # a direction that helped is tried first
    progress("Choosing penalties", MAX_CANDIDATES, MAX_CANDIDATES)
    return best


def _moved(point: Point, move: Point) -> Point:
    return point[0] + move[0], point[1] + move[1]
