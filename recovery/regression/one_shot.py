"""The one-shot game with known types, as one logistic regression for each player (Garg and Jaakkola, 2019).

With first strategies ``phi = expit(types)``, the log odds that player i takes action 1 are

    offset[i] + sum over j != i of w[i, j] * design[j]
    design[j] = step_size * phi[j]        offset[i] = phi[i] - step_size * types[i]

There is no intercept. Every source's ``phi`` is positive, so any error in that offset, the player's *own response*, is
soaked up by false edges. The other forms give each player unpenalised terms instead:

    "fixed"        phi - step_size * type
    "intercept"    phi - step_size * type + a
    "free"         c * phi - b * type + a         so that b estimates the step size

The terms are further columns of the shared design. After the n players' columns comes a constant, and with "free" each
player's type. A player's own ``phi`` is their own column, so its coefficient lies on the diagonal. The solvers work on
*coefficients*, a row for each player and an entry for each column, of which the weights are a part.
"""

from dataclasses import replace
from functools import cache
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.special import logit

from recovery.aliases import Array
from recovery.games.one_shot import paper_response
from recovery.inference.solution import Status
from recovery.numerics.compiled import aligned, kernel
from recovery.numerics.logistic import chance
from recovery.numerics.matrices import close, groups
from recovery.numerics.optimality import penalty_pairs
from recovery.numerics.products import PLAYERS_AT_ONCE, TRANSPOSE_STRIP, MadeRows, by_player
from recovery.numerics.threads import in_blocks
from recovery.regression.regressions import MAX_COPIED, THREADED_FROM, Regressions

LEAN_PLAYERS = 1000  # with so many, to make a player's rows again takes little time beside the products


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
        """Lay out plays-by-players types and actions, leaving the caller's arrays as they are.

        In a very large game only the design is held, and a player's other rows are made when they are needed.
        """
        n_plays, n = types.shape
        threads = threads if types.size >= THREADED_FROM else 1
        step_size = float(step_size)
        if n >= LEAN_PLAYERS and types.size > MAX_COPIED:
            design = aligned(n, n_plays)
            in_blocks(lambda block: _lay_out(types[:, block], step_size, design[block]), n, PLAYERS_AT_ONCE, threads)
            offset: Any = MadeRows(types, lambda columns: _lay_out(columns, step_size))
            taken: Any = MadeRows(actions, by_player)
        else:
            design, offset = aligned(2, n, n_plays)
            in_blocks(lambda k: _lay_out(types[:, k], step_size, design[k], offset[k]), n, PLAYERS_AT_ONCE, threads)
            taken = aligned(n, n_plays, dtype=np.float32)
            if _copy_binary(actions, taken):
                taken = by_player(actions)
        multiples = _others(n) if multiples is None else multiples
        return cls(design, offset, taken, counts, step_size, multiples, threads, groups)

    @property
    def step_size(self) -> float:
        return self.unit

    def twins(self) -> list[Array]:
        """Return the groups of players whose first strategies are equal, to rounding error."""
        if self.is_plainly_regular:
            return []
        n = self.n_players
        same = close(self.gram[:n, :n], 1e-12)
        return groups(same) if same.sum() > n else []


@cache
def _others(n: int) -> Array:
    """Return the multiples that bar only the diagonal. Each row is a window on one line, so they take no memory."""
    line = penalty_pairs(1.0, np.arange(1 - n, n) != 0)
    return sliding_window_view(line, n, axis=0)[::-1].transpose(0, 2, 1)


def _lay_out(types: Array, step_size: float, design: Array | None = None, offset: Array | None = None) -> Array:
    """Write some players' rows of the design and of the offsets, and return the second."""
    offset = by_player(types, offset)
    _split_types(offset, np.empty(offset.shape) if design is None else design, step_size)
    return offset


@kernel
def _copy_binary(actions: Array, taken: Array) -> int:
    """Transpose the actions into single precision, which holds 0, 1 and NaN exactly. Count any proportions."""
    n_proportions = 0
    for start in range(0, taken.shape[1], TRANSPOSE_STRIP):
        plays = actions[start : start + TRANSPOSE_STRIP]
        for i in range(len(taken)):
            row = taken[i, start:]
            for m in range(len(plays)):
                row[m] = action = plays[m, i]
                n_proportions += (action > 0) & (action < 1)
    return n_proportions


@kernel
def _split_types(types: Array, design: Array, step_size: float) -> None:
    """Write the design, and turn the types into offsets in place."""
    for i in range(len(types)):
        for m in range(types.shape[1]):
            phi = chance(types[i, m])
            design[i, m] = step_size * phi
            types[i, m] = phi - step_size * types[i, m]


class OwnResponse:
    """One form of the own response, and the change of variables that goes with it.

    Attributes
    ----------
    form : str
    problem : Problem
        The paper's problem, with this form's columns added.
    """

    def __init__(self, paper: Problem, form: str) -> None:
        self.form = form
        self.problem = paper
        n = paper.n_players
        step_size = paper.step_size
        if form == "fixed":
            return

        added = np.full((1, len(paper.counts)), step_size)
        is_own = np.c_[np.zeros((n, n), dtype=bool), np.ones(n, dtype=bool)]
        offset = paper.offset
        if form == "free":
            types = types_of(paper, np.arange(n))
            self._largest_types = np.maximum(np.abs(types).max(axis=1), 1e-6)
            added = np.vstack([added, step_size * types / self._largest_types[:, None]])
            is_own = np.c_[np.eye(n, dtype=bool), np.ones(n, dtype=bool), np.eye(n, dtype=bool)]
            offset = np.zeros(offset.shape)
        multiples = np.pad(paper.multiples, ((0, 0), (0, len(added)), (0, 0)), constant_values=np.inf)
        multiples[is_own] = 0.0
        self.problem = replace(paper, design=np.vstack([paper.design, added]), offset=offset, multiples=multiples)

    def weights(self, coefficients: Array, diagonal: float = 0.0) -> Array:
        """Return the weights' part of a matrix with an entry for every coefficient."""
        n = self.problem.n_players
        return np.where(np.eye(n, dtype=bool), diagonal, coefficients[:, :n])

    def support(self, weights: Array) -> Array:
        """Mark the coefficients of a graph's edges, and those that are in every fit."""
        support = self.problem.kept.copy()
        support[:, : len(weights)] |= weights != 0
        return support

    def starting_at(self, weights: Array) -> Array:
        """Return coefficients that have some weights, and the own terms of the fit with no edges."""
        coefficients = self.problem.null_coefficients.copy()
        coefficients[:, : len(weights)] += weights
        return coefficients

    def terms(self, coefficients: Array) -> Array:
        """Return each player's a, b and c.

        One who always or nearly always takes one action gets just the a that gives their rate of it. Anyone else who
        was not fitted keeps the paper's.
        """
        n = self.problem.n_players
        step_size = self.problem.step_size
        terms = paper_response(n, step_size)
        if self.form != "fixed":
            terms[:, 0] = step_size * coefficients[:, n]
        if self.form == "free":
            fitted = coefficients.any(axis=1)
            terms[fitted, 1] = self.step_sizes(coefficients)[fitted]
            terms[fitted, 2] = step_size * coefficients.diagonal()[fitted]
        for i in np.flatnonzero(np.isin(self.problem.status, [Status.RARE_ACTION, Status.CONSTANT])):
            events = np.nansum(self.problem.actions[i] * self.problem.counts)
            terms[i] = logit((events + 0.5) / (self.problem.totals[i] + 1)), 0.0, 0.0
        return terms

    def step_sizes(self, coefficients: Array) -> Array:
        """Return each player's b under "free". Given standard errors instead, it returns minus those of b."""
        n = self.problem.n_players
        return -self.problem.step_size * coefficients.diagonal(n + 1) / self._largest_types


def types_of(paper: Problem, players: Array | int) -> Array:
    """Return some players' types, from the paper's design and offsets."""
    return (paper.design[players] / paper.step_size - paper.offset[players]) / paper.step_size
