"""One verdict from a test of each player's own response.

The sum of the players' chi-square statistics catches a small error that many share, and the smallest p-value, times the
number of players, catches a large error in one. Each is tested at half the level.

The tests are made on selected sources, and an edge that was too weak to select passes for an error in the response. To
put every source in would cost power where the graph is clear. So the weights that are left out are treated as random
effects.

1. Their squared z statistics would have a mean of 1 if all were zero. Take the excess over that, from all the players
   together and raised by one standard error, as the variance of such a weight, in units of its own sampling variance.
2. With that variance v, such a weight has the posterior mean ``z v / (1 + v)`` and the variance ``v / (1 + v)``.
   Correct the terms under test for the first, and their covariance for the second.
3. Scale the statistic by as much as that changes Wald's.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.special import chdtrc, chdtri

from recovery.aliases import Array, Labels
from recovery.inference.intervals import covariance
from recovery.wording import listed, p_is

LEVEL = 0.01


@dataclass(frozen=True)
class ResponseTest:
    """A test of one form of the players' response to their own types, against a richer one.

    Attributes
    ----------
    form : "fixed", "intercept", "free" or, with signals, "smooth"
    against : str
        The richer form.
    p_values, degrees_of_freedom : (n_players,) arrays
        NaN and zero for a player who was not tested.
    largest_shift : float
        The most that the richer form moves a weight, in that weight's standard errors, where that is known.
    standing : (n_players, n_players) array, optional
        The sign of each edge that is still clearly there under the richer form, and zero for any other pair.
    """

    form: str
    against: str
    p_values: Array
    degrees_of_freedom: Array
    largest_shift: float = np.nan
    standing: Array | None = None

    @property
    def p_value(self) -> float:
        """The p-value for all the players together, or NaN if none could be tested."""
        tested = self.degrees_of_freedom > 0
        if not tested.any():
            return np.nan
        p_values = self.p_values[tested]
        degrees = self.degrees_of_freedom[tested]
        of_sum = chdtrc(degrees.sum(), chdtri(degrees, p_values).sum())
        return float(min(1.0, 2 * min(of_sum, len(p_values) * p_values.min())))

    @property
    def rejected(self) -> bool:
        """Whether the form fails at the 1% level."""
        return self.p_value < LEVEL

    def evidence(self, players: Labels) -> str:
        """Return the p-value for a sentence, with the players who are enough by themselves to reject the form."""
        p_value = p_is(self.p_value)
        order = np.argsort(self.p_values)
        clear = order[self.p_values[order] * np.count_nonzero(self.degrees_of_freedom) < LEVEL / 2]
        return f"{p_value}, clearest for {listed((players[i] for i in clear), 4)}" if clear.size else p_value


class LeftOut(NamedTuple):
    """How the sources that are left out of one player's test bear on it.

    ``terms`` are the estimates under test, and have that ``covariance``. ``biases`` has a column for each
    source: what a weight of one standard error would add to the terms. ``z`` has the weights' z statistics.
    """

    terms: Array
    covariance: Array
    biases: Array
    z: Array


def allowing_for_missed_edges(statistics: dict[int, float], left_out: dict[int, LeftOut], n_players: int) -> Array:
    """Carry out steps 1 to 3 on some players' chi-square statistics. Anyone else's is NaN."""
    squares = np.concatenate([[], *(own.z**2 for own in left_out.values())])
    excess = max(squares.mean() - 1 + np.sqrt(2 / len(squares)), 0.0) if len(squares) else 0.0
    shrinkage = excess / (1 + excess)
    adjusted = np.full(n_players, np.nan)
    for i, statistic in statistics.items():
        terms, variance, biases, z = left_out[i]
        adjusted[i] = statistic
        if statistic > 0 and (wald := terms @ covariance(variance)[0] @ terms) > 0:
            design_effect = max(wald / statistic, 1.0)  # the statistic may be a clustered one
            corrected = terms - shrinkage * biases @ z
            widened = variance + shrinkage * biases @ biases.T / design_effect
            adjusted[i] *= corrected @ covariance(widened)[0] @ corrected / wald
    return adjusted


def clustered_statistic(score: Array, information: Array, by_group: Array) -> float:
    """Return a score test's statistic, given the score's variance among independent plays and its parts by group.

    Those parts are skewed, and a variance that is low by chance would reject too often. So this is the lesser of the
    clustered statistic, and the usual one over the mean design effect (Rao and Scott, 1981).
    """
    clustered = score @ covariance(by_group.T @ by_group)[0] @ score
    return float(min(clustered, score @ covariance(information)[0] @ score / mean_effect(information, by_group)))


def mean_effect(information: Array, by_group: Array) -> float:
    """Return a score's mean design effect, or 1 if that is less."""
    inverse, _ = covariance(information)
    return float(max(np.trace(inverse @ (by_group.T @ by_group)) / max(np.trace(inverse @ information), 1.0), 1.0))
