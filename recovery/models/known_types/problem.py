"""The one-shot game with known types, as one logistic regression for each player (Garg and Jaakkola, 2019).

With first strategies ``phi = expit(types)``, the log odds that player i takes action 1 are

    offset[i] + sum over j != i of w[i, j] * design[j]
    design[j] = step_size * phi[j]        offset[i] = phi[i] - step_size * types[i]

There is no intercept.

All the regressions share one design, and differ in which of its columns they may use. `own_response` adds columns for
a player's response to their own type. So the solvers work on *coefficients*, a row for each player and an entry for
each column, of which the weights are a part.
"""

import numpy as np

from recovery.aliases import Array
from recovery.numerics import logistic
from recovery.numerics.compiled import aligned, kernel
from recovery.numerics.matrices import PLAYERS_AT_ONCE, by_player, close, groups
from recovery.numerics.optimality import penalty_pairs
from recovery.numerics.regressions import THREADED_FROM, Regressions
from recovery.numerics.threads import in_blocks


class Problem(Regressions):
    """Every player's regression in the one-shot game."""

    @classmethod
    def build(
        cls,
        types: Array,
        actions: Array,
        counts: Array,
        step_size: float,
        threads: int = 1,
        *,
        multiples: Array | None = None,
        groups: Array | None = None,
    ) -> "Problem":
        """Lay out plays-by-players types and actions, leaving the caller's arrays as they are."""
        design, offset, taken = aligned(3, *types.shape[::-1])
        threads = threads if types.size >= THREADED_FROM else 1

        def lay_out(block: slice) -> None:
            by_player(actions[:, block], taken[block])
            by_player(types[:, block], offset[block])
            _split_types(offset[block], design[block], float(step_size))

        in_blocks(lay_out, len(design), PLAYERS_AT_ONCE, threads)
        if multiples is None:
            multiples = penalty_pairs(1.0, ~np.eye(len(design), dtype=bool))
        return cls(design, offset, taken, counts, float(step_size), multiples, threads, groups)

    @property
    def step_size(self) -> float:
        return self.unit

    def twins(self) -> list[Array]:
        """Return the groups of players whose first strategies are equal, to rounding error."""
        n = self.n_players
        same = close(self.gram[:n, :n], 1e-12)
        return groups(same) if same.sum() > n else []


@kernel
def _split_types(types: Array, design: Array, step_size: float) -> None:
    """Write the design, and turn the types into offsets in place."""
    for i in range(len(types)):
        z = types[i]
        phi = design[i]
        logistic.logistic(z, phi)
        for m in range(len(z)):
            z[m] = phi[m] - step_size * z[m]
            phi[m] *= step_size
