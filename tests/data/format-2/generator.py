"""The code of generator.toml, which made the folder ``generator``. Neither is ever edited."""

import numpy as np

from simulations import Game, simulate


def chain(cell, rng):
    game = Game(1.5 * np.eye(cell["length"], k=-1))
    return game.weights, simulate(game, cell["samples"], rng)
