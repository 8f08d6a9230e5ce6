"""Subset search's chance of exact recovery, from the Gaussian model of the score (`recovery.theory.population`).

The search itself is run on the quadratic loss that each draw implies, with the information on a player's row as its
Hessian. With unknown types the real search covers all players at once. Here each is searched with the others' graphs
taken as right, so an error that needs two players' edges to change together is not counted.
"""

import numpy as np

from recovery.aliases import Array
from recovery.numerics.best_subset import best_subset
from recovery.numerics.criteria import edge_cost
from recovery.theory.population import Population

# Each draw is a search, so there are few: this many in all, within these limits for each player.
N_SEARCHES = 20_000
MIN_SEARCHES = 100
MAX_SEARCHES = 2000
PATIENCE = 10  # a search that starts at the truth needs little


def subset_chances(population: Population, n_plays: float, n_searches: int = N_SEARCHES) -> Array:
    """Return each player's chance of exact recovery."""
    n = len(population.rows)
    scale = 2 * edge_cost(n_plays, n)  # so that an edge costs 1
    n_draws = int(np.clip(n_searches // n, MIN_SEARCHES, MAX_SEARCHES))
    chances = []
    for i, (truth, on_row) in enumerate(zip(population.rows, population.on_rows, strict=True)):
        information = on_row / scale
        scores = information @ truth + population.noise(i, on_row, n_draws).T.copy() / (scale * np.sqrt(n_plays))
        estimates = [best_subset(information, score, truth != 0, PATIENCE)[1] for score in scores]
        chances.append((np.sign(estimates) == np.sign(truth)).all(axis=1).mean())
    return np.array(chances)
