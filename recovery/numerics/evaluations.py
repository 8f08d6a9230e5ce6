"""Remember where each player's loss was last evaluated, so that a fit which starts there need not do it again."""

import numpy as np

from recovery.aliases import Array


class Evaluations:
    """Each player's mean loss, full gradient and mean curvature, at their row of ``coefficients``.

    A solver that guessed its way there leaves the step that it guessed, and that guess's error, for the next one.
    """

    def __init__(self, n_players: int, n_columns: int) -> None:
        self.coefficients = np.full((n_players, n_columns), np.nan)
        self.gradients = np.empty((n_players, n_columns))
        self.guessed_steps = np.zeros((n_players, n_columns))
        self.guess_errors = np.zeros((n_players, n_columns))
        self.losses = np.empty(n_players)
        self.curvatures = np.empty(n_players)

    def forget(self) -> None:
        """Make the next fit start afresh, so that not even its last digits depend on earlier ones."""
        self.coefficients[:] = np.nan
        self.guessed_steps[:] = 0.0

    def lacking(self, coefficients: Array, players: Array) -> Array:
        """Return those of some players who were last evaluated elsewhere, or never."""
        return players[(self.coefficients[players] != coefficients[players]).any(axis=1)]
