"""A game with unlimited plays, and the sampling noise that a limited number would add.

Let H be a player's Fisher information for one play. By the central limit theorem, the gradient of their mean loss in M
plays is the population's gradient plus ``noise / sqrt(M)``, where the noise is normal with covariance H. Chances of
recovery come from draws of that noise, instead of simulated plays.
"""

from functools import cached_property

import numpy as np

from recovery.aliases import Array
from recovery.fisher.information import Information, check_unknowns, type_features
from recovery.fisher.one_shot import OneShotModel, count_unknowns
from recovery.games.one_shot import OWN_TERMS
from recovery.numerics.matrices import regress_out, square_root
from recovery.numerics.rank import NULL_ENTRY, Factored

N_DRAWS = 10_000
DRAW_OFFSET = 64  # players share one pool of normals, and each starts this much further along it


class Population:
    """The information in one play, and a pool of normal draws. With ``contexts``, only those are known, not the types.

    A player's vectors and matrices here are over the other players, in order, and then over any own terms.
    """

    def __init__(self, model: OneShotModel, rng: np.random.Generator, contexts: Array | None = None) -> None:
        n = len(model.weights)
        if contexts is not None:
            check_unknowns(count_unknowns(n, model.form, contexts.shape[1]))
        self.model = model
        self.rows = model.weights[~np.eye(n, dtype=bool)].reshape(n, -1)  # the true weights, with no diagonal
        self.with_types_known = model.with_types_known()
        self._contexts = contexts
        self._normals = rng.standard_normal((n - 1 + OWN_TERMS[model.form], N_DRAWS + DRAW_OFFSET * n))

    @cached_property
    def _informations(self) -> list[Information]:
        if self._contexts is None:
            return self.with_types_known
        return [self.model.with_types_unknown(type_features(self._contexts))]

    @cached_property
    def on_rows(self) -> list[Array]:
        """Each player's information on their row of weights alone, with every other unknown profiled out.

        With unknown types, the other players' true edges are among those unknowns, and their absent edges are not.
        """
        if self._contexts is None:
            return [information.profiled() for information in self._informations]
        (joint,) = self._informations
        on_weights = joint.profiled()
        on_rows = []
        for i in range(len(self.rows)):
            used = (joint.targets == i) | (self.rows.ravel() != 0)
            on_rows.append(regress_out(on_weights[np.ix_(used, used)], joint.targets[used] != i)[1])
        return on_rows

    def noise(self, i: int, information: Array, n_draws: int = N_DRAWS) -> Array:
        """Return player i's draws, as columns, with some information as their covariance."""
        start = DRAW_OFFSET * i
        return square_root(information) @ self._normals[: len(information), start : start + n_draws]

    def swappable(self) -> list[tuple[int, int]]:
        """Return (target, source) for each true edge that the other true edges and one absent one could replace."""
        found: list[tuple[int, int]] = []
        for information in self._informations:
            is_true = self.model.weights[information.targets, information.sources] != 0
            is_free = np.r_[is_true, np.ones(len(information.matrix) - len(is_true), dtype=bool)]
            sizes = np.sqrt(information.matrix.diagonal())
            slopes, remainder = regress_out(information.matrix, is_free)
            is_explained = remainder.diagonal() == 0  # an absent edge that the free unknowns reproduce
            is_needed = np.abs(slopes) * sizes[is_free, None] > NULL_ENTRY * sizes[~is_free]

            is_stuck = Factored(information.matrix[np.ix_(is_free, is_free)]).undetermined
            is_stuck |= is_needed[:, is_explained].any(axis=1)
            edges = np.flatnonzero(is_true)[is_stuck[: is_true.sum()]]
            found += zip(information.targets[edges].tolist(), information.sources[edges].tolist(), strict=True)
        return found
