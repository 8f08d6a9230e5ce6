"""Subset search for one player. It looks for the sources S that minimise the extended BIC,

    deviance of the unpenalised fit on S + |S| * (log M + 2 log(n - 1))

A false edge rate or groups change that charge. Own terms and required edges are in every fit, at no cost.

1. Expand the loss to second order at a start, and profile out what is in every fit. Search that quadratic model
   (`recovery.numerics.best_subset`).
2. Refit the proposed sources exactly, and return to step 1 at the refit, until a proposal repeats.
3. Keep the refit with the best criterion.
4. With few possible sources, prove that no other subset is better, or find the one that is (`best_of_all`).
"""

from collections.abc import Callable

import numpy as np

from recovery.aliases import Array
from recovery.inference.solution import Status
from recovery.numerics.best_subset import PATIENCE, best_subset
from recovery.numerics.matrices import regress_out
from recovery.regression.refit import Refit
from recovery.regression.regressions import Regressions

MAX_EXHAUSTIVE = 10  # possible sources. At worst each of their 1,024 subsets is fitted
MAX_ROUNDS = 10


class PlayerSearch:
    """The search among some candidate columns, which include the kept ones. Vectors and masks are over them."""

    def __init__(self, problem: Regressions, i: int, candidates: Array) -> None:
        self._problem = problem
        self._player = i
        self._costs = problem.costs[i]
        self._fits: dict[bytes, Refit] = {}  # by their columns
        self._consider(candidates)
        self.is_small = len(candidates) - np.count_nonzero(self._is_kept) <= MAX_EXHAUSTIVE  # so that step 4 is taken

    def _consider(self, candidates: Array) -> None:
        self.candidates = candidates
        self._signs = self._problem.signs[self._player].take(candidates)
        self._is_kept = self._problem.kept[self._player].take(candidates)

    def run(self, point: Array, gradient: Array, hessian: Array) -> Refit:
        """Return the best refit, from a start with the mean loss's derivatives there. The Hessian may be rough."""
        chosen, guess = self.propose(point, gradient, hessian)
        return self.resume(self._fit(self.candidates[chosen], guess[chosen]))

    def leave_out(self, hopeless: Array) -> None:
        """Drop the marked columns of the design from the candidates, unless those are few enough for step 4."""
        if not self.is_small:
            self._consider(self.candidates[~hopeless[self.candidates]])

    def resume(self, fit: Refit, expansion: tuple[Array, Array] | None = None, null_loss: float | None = None) -> Refit:
        """Do the same as `run`, from the refit of the first proposal.

        The caller may know the gradient and the Hessian there, and a lower bound on the loss with no sources.
        """
        candidates = self.candidates
        self._fits.setdefault(fit.columns.tobytes(), fit)
        for _ in range(MAX_ROUNDS - 1):
            if fit.status != Status.CONVERGED or not candidates.size:  # there is no finite point to expand at
                break
            point = fit.at(candidates)
            if len(fit.columns) == len(candidates):
                expansion = np.zeros(len(point)), fit.hessian
            elif expansion is None:
                expansion = self._problem.derivatives(self._player, candidates, point)[1:]
            chosen, guess = self.propose(point, *expansion)
            if candidates[chosen].tobytes() in self._fits:
                break
            fit = self._fit(candidates[chosen], guess[chosen])
            expansion = None

        null_loss = self._problem.null_losses[self._player] if null_loss is None else null_loss
        best = min(self._fits.values(), key=self._criterion)
        if null_loss <= self._criterion(best) or best.status != Status.CONVERGED:
            best = min(self._fit_from(candidates[self._is_kept], fit), best, key=self._criterion)
        best = self._pruned(best)
        return self.exhaust(best) if self.is_small else best

    def exhaust(self, guess: Refit) -> Refit:
        """Carry out step 4 alone."""
        return best_of_all(self._fit_from, self.candidates, self._costs, guess)

    def _criterion(self, fit: Refit) -> float:
        return criterion(fit, self._costs)

    def _fit(self, columns: Array, start: Array) -> Refit:
        if columns.tobytes() not in self._fits:
            self._fits[columns.tobytes()] = self._problem.refit(self._player, columns, start)
        return self._fits[columns.tobytes()]

    def _fit_from(self, columns: Array, other: Refit) -> Refit:
        """Fit some columns, starting from another fit unless that has run off to infinity."""
        return self._fit(columns, other.at(columns) * (other.status == Status.CONVERGED))

    def propose(self, point: Array, gradient: Array, hessian: Array, patience: int = PATIENCE) -> tuple[Array, Array]:
        """Return the best columns of the quadratic model at a point, and its minimum on them."""
        scale = 2 * self._problem.usual_costs[self._player]  # so that an edge costs 1
        score = hessian @ point - gradient
        costs = 2 * self._costs[self.candidates] / scale
        profiled = self._is_kept & (self._signs == 0)
        if not profiled.any():
            chosen, guess = best_subset(hessian / scale, score / scale, point != 0, patience, costs, self._signs)
            return chosen | self._is_kept, guess

        rest = ~profiled
        slopes, information = regress_out(hessian, profiled)
        efficient_score = score[rest] - score[profiled] @ slopes
        chosen = self._is_kept.copy()
        guess = point.copy()
        found, guess[rest] = best_subset(
            information / scale, efficient_score / scale, point[rest] != 0, patience, costs[rest], self._signs[rest]
        )
        chosen[rest] |= found
        guess[profiled] -= slopes @ (guess[rest] - point[rest])
        return chosen, guess

    def _pruned(self, fit: Refit) -> Refit:
        """Drop sources from a separated fit while that helps. The quadratic model says nothing there."""
        while fit.status == Status.SEPARATION:
            optional = fit.columns[self._costs[fit.columns] > 0]
            if len(optional) < 2:
                break
            smaller = [self._fit_from(fit.columns[fit.columns != column], fit) for column in optional]
            best = min(smaller, key=self._criterion)
            if self._criterion(best) > self._criterion(fit):
                break
            fit = best
        return fit


def criterion(fit: Refit, costs: Array) -> float:
    """Return a fit's mean loss plus the costs of its columns."""
    return fit.loss + float(costs[fit.columns].sum())


def best_of_all(fit_on: Callable[[Array, Refit], Refit], columns: Array, costs: Array, guess: Refit) -> Refit:
    """Return the best fit on a subset of ``columns``, which is ``guess`` unless another beats it.

    This is branch and bound on exact fits (Furnival and Wilson, 1974). To drop a column never lowers the loss. So every
    set between a set F and a larger set A has a criterion of at least ``loss(A) + cost(F)``, and all of them can be
    passed over once that is no better than the best so far.

    1. Begin with A as every column, and F as those that cost nothing.
    2. Order the rest of A by importance. For each in turn, search the subsets that lack it, and then add it to F.
    3. Stop when the bound says that nothing with F in it can win.

    From a good first guess with strong edges, that takes about one fit for each of them. ``fit_on`` fits some columns,
    starting from another fit. ``costs`` has an entry for every column of the design.
    """
    best = guess

    def search(larger: Array, smaller: Array, start: Refit) -> None:
        """Search the sets that hold ``smaller`` and lie within ``larger``."""
        nonlocal best
        fit = fit_on(larger, start)
        best = min(best, fit, key=lambda other: criterion(other, costs))
        undecided = _by_importance(np.setdiff1d(larger, smaller), fit, best)
        for k, column in enumerate(undecided):
            room = criterion(best, costs) - fit.loss - costs[smaller].sum()
            if room <= 0:
                return
            if room <= costs[undecided[k:]].min():  # no further column can pay for itself
                best = min(best, fit_on(smaller, best), key=lambda other: criterion(other, costs))
                return
            search(larger[larger != column], smaller, fit)
            smaller = np.union1d(smaller, column)

    search(columns, columns[costs[columns] == 0], guess)
    return best


def _by_importance(columns: Array, fit: Refit, best: Refit) -> Array:
    """Put the best fit's columns first, and otherwise those with the largest coefficients."""
    return columns[np.lexsort((-np.abs(fit.at(columns)), ~np.isin(columns, best.columns)))]
