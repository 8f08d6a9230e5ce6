"""The best of all subsets, by branch and bound on exact fits (Furnival and Wilson, 1974). It minimises

    loss of the fit on S + the sum of the costs of the columns in S

To drop a column never lowers the loss. So every S that lies between a set F and a larger set A has a criterion of at
least ``loss(A) + cost(F)``, and all of them can be passed over once that is no better than the best so far.

1. Begin with A as every column, and F as those that cost nothing.
2. Order the rest of A by importance. For each in turn, search the subsets that lack it, and then add it to F.
3. Stop when the bound says that nothing with F in it can win.

From a good first guess with strong edges, that takes about one fit for each of them.
"""

from collections.abc import Callable

import numpy as np

from recovery.aliases import Array
from recovery.numerics.refit import Refit


def criterion(fit: Refit, costs: Array) -> float:
    """Return a fit's mean loss plus the costs of its columns."""
    return fit.loss + float(costs[fit.columns].sum())


def best_of_all(fit_on: Callable[[Array, Refit], Refit], columns: Array, costs: Array, guess: Refit) -> Refit:
    """Return the best fit on a subset of ``columns``, which is ``guess`` unless another beats it.

    ``fit_on`` fits some columns, starting from another fit. ``costs`` has an entry for every column of the design.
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
