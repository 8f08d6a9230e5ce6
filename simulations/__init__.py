"""Games played forward.

The names listed here are the public interface. Everything in the subpackages is private.
"""

from simulations.games.game import Game, random_game, read_game
from simulations.games.sampling import Sample, simulate

__all__ = ["Game", "Sample", "random_game", "read_game", "simulate"]
