"""The best possible rule on a game's neighbours, by exact likelihoods. It shares no code with the floor."""

import numpy as np
from scipy.special import expit

from recovery.aliases import Array
from simulations import Game


def neighbours(game: Game, i: int) -> Array:
    """Return the rows that player i may have."""
    truth = game.weights[i]
    smallest = np.abs(game.weights[game.weights != 0]).min()
    sources = np.flatnonzero(truth).tolist()
    outsiders = [j for j in range(len(truth)) if j != i and not truth[j]]
    changes: list[dict[int, float]] = [{}]
    changes += [{j: 0.0} for j in sources]
    changes += [{k: sign * smallest} for k in outsiders for sign in (1, -1)]
    changes += [{j: 0.0, k: sign * truth[j]} for j in sources for k in outsiders for sign in (1, -1)]
    return np.array([[change.get(j, weight) for j, weight in enumerate(truth)] for change in changes])


def is_right(game: Game, n_plays: int, rng: np.random.Generator) -> bool:
    """Draw a neighbour and play it with normal contexts. Tell whether each player's likeliest row is theirs."""
    types = rng.standard_normal((n_plays, len(game.features))) @ game.loadings.T
    first = expit(types)
    for i in range(len(game.players)):
        rows = neighbours(game, i)
        log_odds = first[:, i] + game.step_size * (rows @ first.T - types[:, i])
        played = rng.integers(len(rows))
        actions = rng.random(n_plays) < expit(log_odds[played])
        if (log_odds @ actions - np.logaddexp(0, log_odds).sum(axis=1)).argmax() != played:
            return False
    return True
