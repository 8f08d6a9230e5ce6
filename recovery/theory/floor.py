"""The floor: the best chance of exact recovery that any method could have, over a game's *neighbours*.

In a neighbour, each player independently has one of these rows of weights:

    the true one
    the true one with a source dropped
    the true one with a source added, at plus or minus the game's smallest weight
    the true one with a source swapped for another player, at plus or minus that source's weight

Let every neighbour be equally likely, and tell the method the list, and the types. The best rule then picks each
player's likeliest row. No method does better on average, so none does better in its worst case. A method can beat the
floor on one game only by doing worse on its neighbours.

The rule's chance comes from a normal approximation (Le Cam, 1986). With H the information on a row at the true game,
and k the row that is played, the log likelihood ratio of another row r after M plays is

    sqrt(M) (r - k)' noise - M (r - k)' H (r - k) / 2        where the noise is normal with covariance H

So each draw of k and the noise succeeds from some M on, and a set of draws gives the chance at every M at once. If own
terms are unknown, H has them profiled out: each row then comes with the terms that make it hardest to tell apart.
"""

from bisect import bisect_left
from collections.abc import Sequence

import numpy as np
from scipy.sparse import csr_array

from recovery.aliases import Array, Progress, silent
from recovery.fisher.information import Information
from recovery.numerics.matrices import NULL_PIVOT, square_root

N_DRAWS = 200_000  # for all the players together
MIN_DRAWS = 200  # for one player
ENTRIES_AT_ONCE = 50_000


class Floor:
    """The best rule's chance of the whole signed graph, from each target's information with the types known."""

    def __init__(
        self,
        weights: Array,
        informations: Sequence[Information],
        rng: np.random.Generator,
        n_draws: int = N_DRAWS,
        progress: Progress = silent,
    ) -> None:
        smallest = np.abs(weights[weights != 0]).min(initial=np.inf)
        n_draws = max(n_draws // len(weights), MIN_DRAWS)
        self._needed = []
        for information in informations:
            rows = neighbouring_rows(weights[information.targets, information.sources], smallest)
            self._needed.append(np.sort(_plays_needed(rows, information.profiled(), n_draws, rng)))
            progress("Finding the floor", len(self._needed), len(informations))

    def chance(self, n_plays: float | Array) -> Array:
        """Return the chance at some numbers of plays."""
        return np.prod([needed.searchsorted(n_plays, "right") / len(needed) for needed in self._needed], axis=0)

    def plays(self, target: float) -> float:
        """Return the fewest plays at which the chance reaches a target. It is infinite if some rows play alike."""
        steps = np.sort(np.concatenate(self._needed))
        return float(steps[bisect_left(steps, target, key=lambda plays: float(self.chance(plays)))])


def neighbouring_rows(truth: Array, smallest: float) -> Array:
    """Return a player's rows, the true one first. In a game with no edges there is no size to add, and no other row."""
    unit = np.eye(len(truth))
    absent = np.r_[unit[truth == 0], -unit[truth == 0]]
    rows = [truth[None]]
    if np.isfinite(smallest):
        rows.append(truth + smallest * absent)
    for j in np.flatnonzero(truth):
        dropped = truth * (1 - unit[j])
        rows += [dropped[None], dropped + truth[j] * absent]
    return np.vstack(rows)


def _plays_needed(rows: Array, information: Array, n_draws: int, rng: np.random.Generator) -> Array:
    """Return for each draw the plays from which the row that is played is also the likeliest."""
    changes = csr_array(rows - rows[0])  # each has one or two entries
    root = square_root(information)
    pulls = changes @ (root @ root.T)
    lengths = (pulls * (rows - rows[0])).sum(axis=1)  # squared, like the distances
    played = np.resize(rng.permutation(len(rows)), n_draws)  # each row equally often
    noise = rng.standard_normal((n_draws, len(root))) @ root.T
    needed = []
    for draws in np.array_split(np.arange(n_draws), 1 + n_draws * len(rows) // ENTRIES_AT_ONCE):
        batch = played[draws]  # from here on, each of these has a column
        leads = changes @ noise[draws].T
        leads -= leads[batch, np.arange(len(batch))]
        distances = lengths[batch] + lengths[:, None] - changes @ (2 * pulls[batch].T)
        is_tied = distances <= NULL_PIVOT * lengths.max()
        distances[is_tied] = np.inf
        plays = (2 * (leads / distances).max(axis=0)) ** 2
        plays[is_tied.argmax(axis=0) != batch] = np.inf  # of rows with the same play, the rule can pick only one
        needed.append(plays)
    return np.concatenate(needed)
