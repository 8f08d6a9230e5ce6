"""Do the signals look as if they were dealt at random, given the context?

The context is first regressed out of every signal. Then:

*How dependent?* A player's *explained share* is the squared canonical correlation between their signals and everyone
else's, less what chance would give. With one signal, that is the adjusted R-squared of its regression on the others.

*More than chance?* Each two players' signals have a z statistic for their mean product, clustered if there are groups.
The sum of the squares and the largest are each tested at half the level.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import chdtrc

from recovery.aliases import Array
from recovery.inference.clusters import group_sums
from recovery.inputs.plays import SHARED, Plays
from recovery.models.signals.problem import SignalProblem
from recovery.numerics.standardising import Standardiser

OWN_VARIANCE = 1e-9  # of a standardised signal: with less left, the context or the player's other signals determine it
RIDGE = 1e-10  # lets the correlation matrix be inverted when two players have the same signal
MAX_CHANCE = 0.9  # if chance alone would explain more, the plays are too few to say


class Dealt(NamedTuple):
    """What the context leaves of the signals, plays by signals. Each player's are uncorrelated, with variance 1."""

    values: Array
    owners: Array


def dealt_signals(plays: Plays, problem: SignalProblem) -> Dealt:
    """Regress the context out of the signals, and whiten each player's."""
    assert plays.owners is not None
    owners = plays.owners[plays.owners != SHARED]
    signals = plays.inputs[:, plays.owners != SHARED]
    residuals = problem.without_context(Standardiser.learn(signals, plays.counts).apply(signals).T)
    blocks = []
    for i in range(problem.n_players):
        own = residuals[owners == i]
        variances, directions = np.linalg.eigh(own * plays.counts @ own.T / plays.counts.sum())
        varies = variances > OWN_VARIANCE
        blocks.append((directions[:, varies] / np.sqrt(variances[varies])).T @ own)
    return Dealt(np.vstack(blocks).T, np.repeat(np.arange(len(blocks)), [len(block) for block in blocks]))


def explained_shares(dealt: Dealt, counts: Array, n_players: int) -> tuple[Array, Array]:
    """Return the shares for each player's least and most predictable signal. They are NaN for a player with none."""
    correlations = dealt.values.T * counts @ dealt.values / counts.sum()
    precision = np.linalg.inv(correlations + RIDGE * np.eye(len(correlations)))
    least, most = np.full((2, n_players), np.nan)
    for i in np.unique(dealt.owners):
        own = dealt.owners == i
        squares = 1 - 1 / np.linalg.eigvalsh(precision[np.ix_(own, own)])
        chance = (np.sqrt((~own).sum()) + np.sqrt(own.sum() - 1)) ** 2 / counts.sum()
        if chance < MAX_CHANCE:
            least[i], most[i] = ((squares[[0, -1]] - chance) / (1 - chance)).clip(0, 1)
    return least, most


def independence_p_value(dealt: Dealt, counts: Array, groups: Array | None) -> float:
    """Test that no two players' signals are correlated."""
    values = dealt.values
    pairs = dealt.owners[:, None] < dealt.owners
    if not pairs.any():
        return 1.0
    weighted = values * counts[:, None]
    if groups is None:
        variances = (weighted * values).T @ values**2
    else:
        variances = np.array([(group_sums(weighted * own[:, None], groups) ** 2).sum(axis=0) for own in values.T])
    variances = np.maximum(variances, counts.sum())  # the estimate is too small for rare categories that never meet
    squares = ((weighted.T @ values) ** 2 / variances)[pairs]
    of_largest = len(squares) * chdtrc(1, squares.max())
    return float(min(1.0, 2 * min(chdtrc(len(squares), squares.sum()), of_largest)))


def leak_p_values(dealt: Dealt, residuals: Array, groups: Array | None) -> Array:
    """Test each player's signals for a correlation with each other player's residuals, in single plays."""
    p_values = np.ones((residuals.shape[1],) * 2)
    for j in np.unique(dealt.owners):
        signals = dealt.values[:, dealt.owners == j]
        for signal in signals.T:
            products = residuals * signal[:, None]
            parts = products if groups is None else group_sums(products, groups)
            squares = products.sum(axis=0) ** 2 / np.maximum((parts**2).sum(axis=0), 1.0)
            p_values[:, j] = np.minimum(p_values[:, j], signals.shape[1] * chdtrc(1, squares))
        p_values[j, j] = 1.0
    return p_values
