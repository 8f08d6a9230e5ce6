"""Leave hopeless sources out of a player's exact Hessian, which is the dearest part of subset search.

If the columns are nearly uncorrelated, a player's curvature says little of them, and one column can hardly stand in for
another. With ample plays, what a source would gain is then close to

    gradient ** 2 / (2 * mean curvature * the column's variance)

A source that would gain under a quarter of its cost is hopeless. In any other case, none is left out.
"""

import numpy as np

from recovery.aliases import Array
from recovery.models.known_types.problem import Problem

HOPELESS = 0.25
MAX_CORRELATION = 0.1
MIN_VARIANCE = 0.01  # of a column's squared mean
AMPLE_INFORMATION = 20  # the curvature summed over the plays, for each column


class Screen:
    """The rule above, for one problem."""

    def __init__(self, problem: Problem) -> None:
        self._problem = problem
        self._n_plays = problem.counts.sum()
        means = problem.design @ problem.counts / self._n_plays
        covariance = problem.gram - np.outer(means, means)
        self._variances = covariance.diagonal()
        n_related = (covariance**2 >= MAX_CORRELATION**2 * np.outer(self._variances, self._variances)).sum()
        self.are_unrelated = n_related == len(means) and (self._variances > MIN_VARIANCE * means**2).all()

    def hopeless(self, refitted: Array, players: Array) -> dict[int, Array]:
        """Mark the hopeless columns of those players to whom the rule applies. They must be seen in every play."""
        problem = self._problem
        players = players[self.are_unrelated & (problem.totals[players] >= (1 - 1e-9) * self._n_plays)]
        found = {}
        for i, _, gradient, curvature in zip(players.tolist(), *problem.evaluate(refitted, players), strict=True):
            if curvature * self._n_plays >= AMPLE_INFORMATION * len(gradient):
                gains = gradient**2 / (2 * curvature * self._variances)
                found[i] = (refitted[i] == 0) & (gains < HOPELESS * problem.costs(i))
        return found
