"""The game with signals (`recovery.games.signals`), as one logistic regression for each player at given beliefs.

The design has a column for the belief about each player, and then everyone's own terms. A player's regression always
has the shared terms and those of their own signals, and never those of another's signals. That exclusion is what
identifies the weights.

A strong signal often settles the action over part of its range, and a spline's likelihood then has no maximum. So each
player is given one more play, spread evenly over their rows, with half of each action (after Clogg and others, 1991).
"""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np
from scipy.sparse import csr_array
from scipy.special import logit

from recovery.aliases import Array
from recovery.inference.solution import Status, screen_players
from recovery.inputs.plays import SHARED, Plays
from recovery.models.signals.own_terms import OwnTerms
from recovery.numerics.matrices import independent_rows
from recovery.numerics.optimality import penalty_pairs
from recovery.numerics.products import by_player
from recovery.numerics.threads import in_blocks
from recovery.regression.fitted import left_after
from recovery.regression.refit import Refit, derivatives_by_play
from recovery.regression.regressions import THREADED_FROM, Regressions
from recovery.regression.trials import PlayerData

ADDED_PLAYS = 1.0
PLAYERS_IN_BLOCK = 5

# In log odds. Without the added play, a separated weight's next Newton step is about 1, and any other's is near 0.
SEPARATED_STEP = 0.5


@dataclass(frozen=True)
class SignalProblem(Regressions):
    """Every player's regression. ``actions`` include the added play, and are NaN for a player who is not fitted.

    Attributes
    ----------
    owners : (n_own_terms,) array
    observed : (n_players, n_plays) array
        The actions as they were seen.
    screened : (n_players,) array
        Each player's status by their actions alone.
    """

    owners: Array = field(kw_only=True)
    observed: Array = field(kw_only=True)
    screened: Array = field(kw_only=True)

    @classmethod
    def build(cls, plays: Plays, terms: OwnTerms, threads: int = 1) -> Self:
        """Lay out the own terms. There are no beliefs yet, and every edge is barred."""
        observed = by_player(plays.actions)
        n = len(observed)
        totals, screened = screen_players(observed, plays.counts)
        actions = (observed * totals[:, None] + ADDED_PLAYS / 2) / (totals[:, None] + ADDED_PLAYS)
        actions[screened != Status.CONVERGED] = np.nan

        is_own = np.zeros((n, n + len(terms.owners)), dtype=bool)
        for i in np.flatnonzero(screened == Status.CONVERGED):
            rows = np.flatnonzero((terms.owners == SHARED) | (terms.owners == i))
            is_own[i, n + rows] = independent_rows(terms.values[rows], plays.counts * ~np.isnan(observed[i]))
        design = np.vstack([np.zeros(observed.shape), terms.values])
        return cls(
            design=design,
            offset=np.zeros(observed.shape),
            actions=actions,
            counts=plays.counts,
            unit=float(max(design.max(), -design.min())),
            multiples=penalty_pairs(0.0, is_own),
            threads=threads if observed.size >= THREADED_FROM else 1,
            groups=plays.groups,
            owners=terms.owners,
            observed=observed,
            screened=screened,
        )

    def with_beliefs(self, beliefs: Array) -> Self:
        """Return a copy of the problem at other beliefs, which are players by plays."""
        return replace(self, design=np.vstack([beliefs, self.design[self.n_players :]]))

    def with_edges(self, multiples: Array) -> Self:
        """Return the problem with a pair of multiples for each edge, which mark it as free, charged or barred."""
        return replace(self, multiples=np.concatenate([multiples, self.multiples[:, self.n_players :]], axis=1))

    @property
    def beliefs(self) -> Array:
        return self.design[: self.n_players]

    @property
    def shared_terms(self) -> Array:
        """The constant, and the terms of the context."""
        return self.design[self.n_players :][self.owners == SHARED]

    @property
    def fitted(self) -> list[int]:
        """The players whose actions vary enough to be fitted."""
        return np.flatnonzero(self.screened == Status.CONVERGED).tolist()

    def for_each_player(self, work: Callable[[int], None]) -> None:
        """Do some work for each fitted player, on this problem's threads."""
        players = self.fitted

        def work_on(block: slice) -> None:
            for i in players[block]:
                work(i)

        in_blocks(work_on, len(players), PLAYERS_IN_BLOCK, self.threads)

    def player_on(self, i: int, design: Array) -> PlayerData:
        """Return one player's data with another design."""
        return design, self.offset[i], self.actions[i], self.counts, self.totals[i]

    def own_columns(self, i: int) -> Array:
        """Return the columns of a player's own terms, the shared ones first."""
        return self.n_players + np.flatnonzero(self.kept[i, self.n_players :])

    def rates_only(self) -> Array:
        """Return coefficients that give each player their own rate of action 1, whatever the signals."""
        coefficients = np.zeros(self.kept.shape)
        events = np.nan_to_num(self.observed) @ self.counts
        totals = ~np.isnan(self.observed) @ self.counts
        coefficients[:, self.n_players] = logit((events + ADDED_PLAYS / 2) / (totals + ADDED_PLAYS))
        return coefficients

    def log_odds(self, coefficients: Array) -> Array:
        """Return the log odds of action 1, players by plays."""
        return csr_array(coefficients) @ self.design

    def without_context(self, rows: Array) -> Array:
        """Return what is left of some rows, with an entry for each play, after least squares on the shared terms."""
        return left_after(self.shared_terms, rows, self.counts)

    def is_separated(self, i: int, fit: Refit) -> bool:
        """Tell whether some of a player's weights are finite only because of the added play."""
        is_weight = fit.columns < self.n_players
        if not is_weight.any():
            return False
        data = self.design, self.offset[i], self.observed[i], self.counts, self.totals[i]
        residuals, _ = derivatives_by_play(data, fit)
        if (np.abs(residuals) <= self.counts / 2).all():  # every action is predicted
            return True
        design = self.design[fit.columns]
        step = np.linalg.lstsq(self.totals[i] * fit.hessian, design @ residuals, rcond=1e-14)[0]
        return bool((np.abs(step) * np.ptp(design, axis=1))[is_weight].max() > SEPARATED_STEP)
