"""The one-shot game when only the contexts x are known. With ``z = loadings @ x + intercept`` and ``phi = expit(z)``,

    eta = (I + step_size * W) @ phi - step_size * z

are the log odds of action 1. The smooth objective is the cross-entropy, summed over players and averaged over plays,
plus ``ridge / 2`` times the squared loadings of the standardised contexts. The loadings are held as the coefficients of
whitened features (`recovery.numerics.whitening`).

With a freer own response, each player's ``phi - step_size * z`` becomes ``a - b * z + c * phi``. The terms that are
estimated follow a player's coefficients in the same row, as scaled departures from the paper's. They have weak normal
priors around those. Under "free" only that prior chooses between z and -z, which give the same play with the signs of
the player's outgoing weights reversed.
"""

from typing import NamedTuple

import numpy as np
from scipy.optimize import brentq

from recovery.aliases import Array
from recovery.games import one_shot
from recovery.numerics import logistic
from recovery.numerics.clusters import Clusters
from recovery.numerics.matrices import by_player
from recovery.numerics.solution import Solution
from recovery.numerics.status import Status, screen_players
from recovery.numerics.whitening import Whitening

PRIOR_SPREAD = 2.5  # in log odds, for a source that goes from never to always
OWN_PRIOR_SPREADS = np.array([2.5, 0.5, 2.5])  # of a, of b as a share of the step size, and of c
OWN_UNITS = np.array([3.0, 1.5, 6.0])  # the same, for variables in which the loss has a curvature near one
MAX_LOG_ODDS = 800  # beyond it, a probability is 0 or 1 in double precision


class Evaluation(NamedTuple):
    """The loss, and as players by plays: z, phi, and the loss's first and second derivatives in eta."""

    loss: float
    types: Array
    first_strategies: Array
    residual: Array
    curvature: Array


def estimated_types(fit: Solution, contexts: Array) -> Array:
    """Return a fit's types, plays by players."""
    return contexts @ fit.loadings.T + fit.intercept


class JointProblem:
    """The objective in coefficients and weights together.

    A player who is absent, or constant or nearly so, reveals nothing of their type, which the fit could then shape
    freely into a source for the others. Such players are set aside: ``players`` lists the rest, and the arrays
    here (players by plays) cover only those.
    """

    def __init__(
        self,
        contexts: Array,
        actions: Array,
        counts: Array,
        step_size: float,
        ridge: float,
        groups: Array | None = None,
        form: str = "fixed",
    ) -> None:
        self.step_size = step_size
        self.ridge = ridge
        self.form = form
        self.n_terms = one_shot.OWN_TERMS[form]
        if not counts.all():
            contexts = contexts[counts > 0]
            actions = actions[counts > 0]
            groups = None if groups is None else groups[counts > 0]
            counts = counts[counts > 0]
        self.clusters = None if groups is None else Clusters(groups, counts)
        everyone = by_player(actions)
        totals, self.status = screen_players(everyone, counts)
        self.players = np.flatnonzero(self.status == Status.CONVERGED)
        self.actions = everyone[self.players]
        self.n_plays = float(counts.sum())
        self.shares = np.tile(counts / self.n_plays, (len(self.players), 1))
        self.rates = (np.nan_to_num(everyone) @ counts + 0.5) / (totals + 1)  # of action 1, never quite 0 or 1

        self.whitening = Whitening(contexts, counts, step_size, ridge)
        self.features = self.whitening.features
        self.own_units = OWN_UNITS * [1, step_size, 1]
        own_ridges = (OWN_UNITS / OWN_PRIOR_SPREADS) ** 2 / self.n_plays
        self.ridges = np.r_[self.whitening.ridges, own_ridges[: self.n_terms]]

    @property
    def weight_ridge(self) -> float:
        """A weak normal prior on each refitted weight.

        Without it there may be no minimum: ever smaller loadings and ever larger weights escape the ridge.
        """
        return (self.step_size / PRIOR_SPREAD) ** 2 / self.n_plays

    def of_types(self, coefficients: Array) -> Array:
        """Return the part of the coefficients that makes the types."""
        return coefficients[:, : len(self.features)]

    def widened(self, of_types: Array) -> Array:
        """Undo `of_types`, with the paper's own response."""
        return np.pad(of_types, ((0, 0), (0, self.n_terms)))

    def own_terms(self, coefficients: Array) -> Array:
        """Return (a, b, c) for each row of coefficients."""
        terms = one_shot.paper_response(len(coefficients), self.step_size)
        terms[:, : self.n_terms] += coefficients[:, len(self.features) :] * self.own_units[: self.n_terms]
        return terms

    def own_design(self, at: Evaluation, n_terms: int) -> list[Array]:
        """Return the derivatives of eta in the first few scaled own terms, each as players by plays."""
        derivatives = [np.ones((len(at.types), 1)), at.types, at.first_strategies][:n_terms]
        units = (self.own_units * [1, -1, 1])[:n_terms]
        return [np.broadcast_to(unit * rows, at.types.shape) for unit, rows in zip(units, derivatives, strict=True)]

    def mixing(self, coefficients: Array, weights: Array) -> Array:
        """Return ``diag(c) + step_size * W``, the derivative of eta in phi."""
        return self.step_size * weights + np.diag(self.own_terms(coefficients)[:, 2])

    def evaluate(self, coefficients: Array, weights: Array) -> Evaluation:
        """Play the game, and compare it with the actions."""
        types = self.of_types(coefficients) @ self.features
        terms = self.own_terms(coefficients)
        first, residual, curvature = np.empty((3, *types.shape))
        logistic.logistic(types.ravel(), first.ravel())
        log_odds = self.mixing(coefficients, weights) @ first
        log_odds -= np.multiply(terms[:, [1]], types, out=residual)  # as scratch space, since these arrays are large
        if self.n_terms:
            log_odds += terms[:, [0]]
        loss = logistic.link(
            log_odds.ravel(), self.actions.ravel(), self.shares.ravel(), residual.ravel(), curvature.ravel()
        )
        return Evaluation(loss, types, first, residual, curvature)

    def gradients(self, coefficients: Array, weights: Array, weight_ridge: float = 0.0) -> tuple[float, Array, Array]:
        """Return the smooth objective, and its gradients in the coefficients and in the weights."""
        at = self.evaluate(coefficients, weights)
        weight_gradient = self.step_size * at.residual @ at.first_strategies.T
        of_types = self.type_gradient(coefficients, weights, at) @ self.features.T
        of_terms = [np.einsum("im,im->i", rows, at.residual) for rows in self.own_design(at, self.n_terms)]
        ridge_gradient = self.ridges * coefficients
        loss = at.loss + ((ridge_gradient * coefficients).sum() + weight_ridge * (weights**2).sum()) / 2
        return loss, np.column_stack([of_types, *of_terms]) + ridge_gradient, weight_gradient + weight_ridge * weights

    def type_gradient(self, coefficients: Array, weights: Array, at: Evaluation) -> Array:
        """Return the loss's derivative in each type, players by plays.

        A type acts through phi, whose derivative is ``phi (1 - phi)``, and directly on its own player's log odds.
        """
        gradient = self.mixing(coefficients, weights).T @ at.residual
        gradient *= at.first_strategies
        gradient *= 1 - at.first_strategies
        gradient -= self.own_terms(coefficients)[:, [1]] * at.residual
        return gradient

    @property
    def degrees_of_freedom(self) -> Array | None:
        """Those of each target's errors, if they are clustered."""
        return None if self.clusters is None else np.full(len(self.status), self.clusters.degrees_of_freedom)

    def parameters(self, fit: Solution) -> tuple[Array, Array]:
        """Return a fit's coefficients and weights, for the fitted players."""
        of_types = self.whitening.to_coefficients(fit.loadings[self.players], fit.intercept[self.players])
        coefficients = self.widened(of_types)
        if len(fit.own_terms):
            departures = (fit.own_terms[self.players] - self.own_terms(coefficients)) / self.own_units
            coefficients[:, len(self.features) :] = departures[:, : self.n_terms]
        return coefficients, fit.weights[np.ix_(self.players, self.players)]

    def solution(self, coefficients: Array, weights: Array) -> Solution:
        """Undo `parameters`. A player who was set aside gets a constant type that gives their rate of action 1."""
        everyone = np.zeros((len(self.status), len(self.ridges)))
        everyone[self.players] = coefficients
        loadings, intercept = self.whitening.to_loadings(self.of_types(everyone))
        for i in np.flatnonzero(self.status != Status.CONVERGED):
            intercept[i] = _type_for_rate(self.rates[i], self.step_size)
        return Solution(
            self.for_everyone(weights, 0.0),
            self.status.copy(),
            loadings=loadings,
            intercept=intercept,
            own_terms=self.own_terms(everyone),
        )

    def for_everyone(self, matrix: Array, fill: float) -> Array:
        """Widen a matrix over the fitted players to one over all of them."""
        full = np.full((len(self.status), len(self.status)), fill, dtype=matrix.dtype)
        full[np.ix_(self.players, self.players)] = matrix
        return full


def _type_for_rate(rate: float, step_size: float) -> float:
    """Return the type at which an uninfluenced player takes action 1 at this rate."""

    def excess(own_type: float) -> float:
        return float(one_shot.probabilities(np.zeros((1, 1)), np.full((1, 1), own_type), step_size).item() - rate)

    return float(brentq(excess, -MAX_LOG_ODDS / step_size, MAX_LOG_ODDS / step_size))
