"""The smooth objective of the k-step game, whose strategies are those of `recovery.games.k_step`:

    cross-entropy, summed over players and averaged over plays
    + ridge / 2 * (sum of squared weights + sum of squared loadings of the standardised contexts)

The intercepts have a hundredth of that ridge. The weights need theirs: without it, ever larger weights would amplify
ever smaller types, and the loadings would escape the ridge.
"""

import numpy as np

from recovery.aliases import Array
from recovery.games import k_step
from recovery.games.k_step import Rule
from recovery.games.payoffs import tangent_basis
from recovery.models.k_step.unrolled import reverse_pass
from recovery.numerics.matrices import by_player
from recovery.numerics.optimality import penalty_pairs, worst_violations
from recovery.numerics.status import Status, is_rare, is_unanimous
from recovery.numerics.whitening import Whitening

STRIP = 2**15  # gaps at a time, so that every step's arrays stay in cache
MIN_STRIP_PLAYS = 128
INTERCEPT_RIDGE = 0.01  # of the ridge: enough to keep an action that was never taken at a finite score
WEIGHT_UNIT = 2.0  # the loss has a few times less curvature in a weight than in a coefficient


def screen(actions: Array, counts: Array, n_actions: int) -> tuple[Array, Array, Array]:
    """Return how often each player took each action, their status, and the weights that may be fitted.

    A player who is absent, or who always or nearly always takes one action, reveals nothing of their type. The fit
    could shape it freely into a source for the others, so they have no edges in either direction.
    """
    tallies = np.stack([counts @ (actions == a) for a in range(n_actions)], axis=1)
    n_taken = np.count_nonzero(tallies, axis=1)
    status = np.full(len(tallies), Status.CONVERGED, dtype="U13")
    if is_unanimous(actions.T, counts):
        status[:] = Status.UNANIMOUS
    for i, tally in enumerate(tallies):
        is_unusual = (actions[:, i] != tally.argmax()) & ~np.isnan(actions[:, i]) & (counts > 0)
        if is_rare(counts[is_unusual].sum(), int(is_unusual.sum()), tally.sum()):
            status[i] = Status.RARE_ACTION
    status[n_taken == 1] = Status.CONSTANT
    status[n_taken == 0] = Status.ABSENT
    varies = status == Status.CONVERGED
    return tallies, status, np.outer(varies, varies) & ~np.eye(len(varies), dtype=bool)


def loss_and_gradients(
    gaps: Array, weights: Array, features: Array, actions: Array, shares: Array, rule: Rule
) -> tuple[float, Array, Array]:
    """Return the loss, and its gradients in ``gaps`` and in the weights. Plays are the last axis.

    ``gaps`` are each action's loadings less the last action's: players by (actions - 1) by features.
    """
    types = (gaps.reshape(-1, len(features)) @ features).reshape(*gaps.shape[:2], -1)
    loss, weight_gradient, type_gradient = reverse_pass(
        weights, types, actions, shares, rule.n_steps, rule.step_size, k_step.UPDATES[rule.update]
    )
    gap_gradient = (type_gradient.reshape(-1, len(shares)) @ features.T).reshape(gaps.shape)
    return loss, gap_gradient, weight_gradient


class StepsProblem:
    """The objective in coefficients and weights.

    Types sum to zero over the actions, so they are held in ``basis``, which spans such vectors. A player's
    coefficients are one row: for each direction of that basis, those of the whitened features. ``shape`` unfolds them
    to players by directions by features.
    """

    def __init__(
        self, contexts: Array, actions: Array, counts: Array, n_actions: int, rule: Rule, ridge: float
    ) -> None:
        self.contexts = contexts[counts > 0]
        self.actions = actions[counts > 0]
        self.counts = counts[counts > 0]
        self.rule = rule
        self.ridge = ridge
        self.weight_unit = WEIGHT_UNIT / rule.step_size
        self.basis = tangent_basis(n_actions)
        self.tallies, self.status, self.free = screen(self.actions, self.counts, n_actions)

        self.whitening = Whitening(self.contexts, self.counts, rule.step_size, ridge)
        feature_ridges = np.r_[self.whitening.ridges[:-1], INTERCEPT_RIDGE * ridge * self.whitening.constant**2]
        self.ridges = np.tile(feature_ridges, n_actions - 1)
        self.shape = (actions.shape[1], n_actions - 1, len(feature_ridges))

        by_play = self.whitening.features, by_player(self.actions), self.counts / self.counts.sum()
        width = max(MIN_STRIP_PLAYS, STRIP // (actions.shape[1] * (n_actions - 1)))
        self._strips = [
            [np.ascontiguousarray(values[..., start : start + width]) for values in by_play]
            for start in range(0, len(self.counts), width)
        ]

    def gradients(self, coefficients: Array, weights: Array) -> tuple[float, Array, Array]:
        """Return the smooth objective, and its gradients in the coefficients and in the weights."""
        ridge_gradient = self.ridges * coefficients
        weight_gradient = self.ridge * weights
        value = ((ridge_gradient * coefficients).sum() + (weight_gradient * weights).sum()) / 2

        to_gaps = self.basis[:-1] - self.basis[-1]
        gaps = to_gaps @ coefficients.reshape(self.shape)
        gap_gradient = np.zeros(self.shape)
        for features, actions, shares in self._strips:
            loss, in_gaps, in_weights = loss_and_gradients(gaps, weights, features, actions, shares, self.rule)
            value += loss
            gap_gradient += in_gaps
            weight_gradient += in_weights
        return value, (to_gaps.T @ gap_gradient).reshape(coefficients.shape) + ridge_gradient, weight_gradient

    def violations(self, coefficients: Array, weights: Array, penalty: float) -> Array:
        """Return each player's largest KKT violation, in variables scaled to a curvature near one."""
        _, coefficient_gradient, weight_gradient = self.gradients(coefficients, weights)
        penalties = penalty_pairs(self.weight_unit * penalty, self.free)
        in_weights = worst_violations(weights, self.weight_unit * weight_gradient, penalties)
        return np.maximum(in_weights, np.abs(coefficient_gradient).max(axis=1))

    def to_coefficients(self, loadings: Array, intercept: Array) -> Array:
        """Return the coefficients for some loadings and intercepts."""
        return (self.basis.T @ self.whitening.to_coefficients(loadings, intercept)).reshape(len(loadings), -1)

    def to_loadings(self, coefficients: Array) -> tuple[Array, Array]:
        """Return the loadings (players by actions by features) and intercepts for some coefficients."""
        return self.whitening.to_loadings(self.basis @ coefficients.reshape(self.shape))

    def regress(self, values: Array) -> Array:
        """Return the coefficients that best follow an array of plays by players by actions."""
        rows = (values @ self.basis).reshape(len(values), -1).T
        return self.whitening.regress(rows).reshape(self.shape[0], -1)

    def first_guess(self, rng: np.random.Generator | None = None) -> tuple[Array, Array]:
        """Return least-squares coefficients and no edges, or with ``rng`` a random point around that.

        With no edges, ``step_size * type = nu * strategy - log(strategy)`` at rest. The right side is taken at the
        player's overall rates. The action's departure from those is subtracted, times the logarithm's slope at uniform
        rates, and the result is regressed on the features.
        """
        n, n_actions = self.tallies.shape
        rates = (self.tallies + 0.5) / (self.tallies + 0.5).sum(axis=1, keepdims=True)
        centred = np.nan_to_num(k_step.indicators(self.actions, n_actions) - rates)
        response = k_step.UPDATES[self.rule.update] * rates - np.log(rates) - n_actions * centred
        guess = self.regress(response) / self.rule.step_size
        if rng is None:
            return guess, np.zeros((n, n))
        guess += rng.standard_normal(guess.shape) * np.sqrt((guess**2).mean(axis=1, keepdims=True))
        return guess, rng.normal(0, 1 / (self.rule.step_size * np.sqrt(n)), (n, n)) * self.free
