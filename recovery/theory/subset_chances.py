"""Subset search's chance of exact recovery, from the Gaussian model of the score (`recovery.theory.population`).

The search itself is run on the quadratic loss that each draw implies, with the information on a player's row as its
Hessian. With unknown types the real search covers all players at once. Here each is searched with the others' graphs
taken as right, so an error that needs two players' edges to change together is not counted.
"""

import numpy as np

from recovery.aliases import Array
from recovery.inference.criteria import edge_cost
from recovery.numerics.best_subset import best_subset
from recovery.numerics.matrices import square_root
from recovery.theory.population import Population

# Each draw is a search, so there are few: this many in all, within these limits for each player.
N_SEARCHES = 20_000
MIN_SEARCHES = 100
MAX_SEARCHES = 2000
PATIENCE = 10  # a search that starts at the truth needs little


class PopulationSearch:
    """Subset search on a population, with ``effort`` times the usual number of draws.

    Every number of plays gets the same draws. More plays only help a draw, so it is not searched again above a size at
    which it succeeded, or below one at which it failed. The search starts at the truth, so it cannot see a tie: check
    `Population.swappable` too.
    """

    def __init__(
        self,
        population: Population,
        rng: np.random.Generator,
        effort: float = 1.0,
        false_edge_rate: float | None = None,
    ) -> None:
        n = len(population.rows)
        n_draws = int(effort * np.clip(N_SEARCHES // n, MIN_SEARCHES, MAX_SEARCHES))
        self._population = population
        self._false_edge_rate = false_edge_rate
        self._seed = rng.integers(2**63)  # the draws are made again when needed, since they can be many
        self._roots = [square_root(on_row) for on_row in population.on_rows]
        self._failed_at = np.zeros((n, n_draws))
        self._succeeded_at = np.full((n, n_draws), np.inf)

    def chances(self, n_plays: float) -> Array:
        """Return each player's chance of exact recovery."""
        n, n_draws = self._failed_at.shape
        scale = 2 * edge_cost(n_plays, n, self._false_edge_rate)  # so that an edge costs 1
        rng = np.random.default_rng(self._seed)
        for i, (truth, on_row) in enumerate(zip(self._population.rows, self._population.on_rows, strict=True)):
            undecided = np.flatnonzero((self._failed_at[i] < n_plays) & (n_plays < self._succeeded_at[i]))
            noise = rng.standard_normal((n_draws, n - 1))[undecided] @ self._roots[i].T
            scores = (on_row @ truth + noise / np.sqrt(n_plays)) / scale
            information = on_row / scale
            estimates = [best_subset(information, score, truth != 0, PATIENCE)[1] for score in scores]
            is_exact = (np.sign(estimates).reshape(scores.shape) == np.sign(truth)).all(axis=1)
            self._succeeded_at[i, undecided[is_exact]] = n_plays
            self._failed_at[i, undecided[~is_exact]] = n_plays
        return (self._succeeded_at <= n_plays).mean(axis=1)
