"""Choose a penalty and a ridge on held-out plays, by compass search on a grid of two whole numbers.

Each point is a pair of exponents. Two points are compared play by play, which gives their difference a standard error.

1. Move to a neighbour if its loss is lower by more than one standard error, until none is.
2. Raise the penalty for as long as the loss stays within one standard error of where step 1 ended. This is the
   one-standard-error rule of Breiman and others (1984).
"""

from collections.abc import Callable
from typing import TypeAlias

import numpy as np

from recovery.aliases import Array, Progress
from recovery.numerics.clusters import Clusters, error_of_mean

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

    def compare(self, losses: Array, others: Array) -> tuple[float, float]:
        """Return by how much some losses exceed others, in all, and the standard error of that."""
        differences = losses - others
        return self.counts @ differences, self.counts.sum() * error_of_mean(differences, self.counts, self.clusters)


def descend_grid(
    losses_at: Callable[[Point, Point], Array], held_out: HeldOut, open_axes: tuple[bool, bool], progress: Progress
) -> Point:
    """Move from (0, 0) along the open axes, of which the first is the penalty's.

    ``losses_at`` is given a point, and the best one so far from which to start its fits. It returns each play's loss.
    """
    moves: list[Point] = []
    if open_axes[0]:
        moves += [(1, 0), (-1, 0)]
    if open_axes[1]:
        moves += [(0, 1), (0, -1)]
    losses: dict[Point, Array] = {}

    def evaluate(point: Point, origin: Point) -> Array:
        if point not in losses:
            progress("Choosing penalties", min(len(losses), MAX_CANDIDATES - 1), MAX_CANDIDATES)
            losses[point] = losses_at(point, origin)
        return losses[point]

    best = (0, 0)
    evaluate(best, best)
    while len(losses) < MAX_CANDIDATES and (untried := [move for move in moves if _moved(best, move) not in losses]):
        move = untried[0]
        excess, std_error = held_out.compare(evaluate(_moved(best, move), best), losses[best])
        if excess < -max(std_error, JITTER):
            best = _moved(best, move)
            moves.remove(move)
            moves.insert(0, move)  # a direction that helped is tried first

    chosen = best
    while open_axes[0] and chosen[0] < best[0] + MAX_CANDIDATES:
        higher = _moved(chosen, (1, 0))
        excess, std_error = held_out.compare(evaluate(higher, chosen), losses[best])
        has_changed = held_out.compare(losses[higher], losses[chosen])[1] > JITTER  # not so once the graph is empty
        if excess > std_error or not has_changed:
            break
        chosen = higher
    progress("Choosing penalties", MAX_CANDIDATES, MAX_CANDIDATES)
    return chosen


def _moved(point: Point, move: Point) -> Point:
    return point[0] + move[0], point[1] + move[1]
