"""Play a one-shot game."""

from dataclasses import dataclass

import pandas as pd

from recovery.common import Seed, check_count, generator
from recovery.data.arrays import Table, is_named
from recovery.data.limits import check_size
from recovery.games import one_shot
from simulations.games.game import DISTRIBUTIONS, Game


@dataclass(frozen=True)
class Sample:
    """Simulated plays: arrays, or DataFrames if the game's players have names.

    Attributes
    ----------
    contexts : (n_plays, n_features)
    types, actions : (n_plays, n_players)
    """

    contexts: Table
    types: Table
    actions: Table


def simulate(game: Game, n_samples: int, random_state: Seed = None) -> Sample:
    """Draw ``n_samples`` contexts, and every player's action in each."""
    check_count("n_samples", n_samples, 1)
    check_size(n_samples, len(game.players))
    check_size(n_samples, max(len(game.features), 2))
    rng = generator(random_state)
    contexts = DISTRIBUTIONS[game.distribution](rng, (n_samples, len(game.features)))
    types = contexts @ game.loadings.T
    actions = one_shot.draw_actions(one_shot.probabilities(game.weights, types, game.step_size), rng)
    if not is_named(game.players):
        return Sample(contexts, types, actions)
    return Sample(
        pd.DataFrame(contexts, columns=game.features),
        pd.DataFrame(types, columns=game.players),
        pd.DataFrame(actions, columns=game.players),
    )
