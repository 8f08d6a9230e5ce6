"""The weights that some plays do not determine, because the information at a fit is singular in them.

More plays never determine less. So a few evenly spaced ones are tried first, and nearly always settle it.
"""

from collections.abc import Callable
from functools import partial

import numpy as np

from recovery.aliases import Array
from recovery.fisher.information import MAX_UNKNOWNS, Information
from recovery.numerics.folds import evenly_spaced
from recovery.numerics.matrices import Factored
from recovery.regression.regressions import Regressions

ROWS_PER_UNKNOWN = 3  # of one player's, at the first try
SPARE_ROWS = 16
GROWTH = 8
MAX_ONE_BY_ONE = 200  # players. Beyond it, the targets are not checked apart, each on their own columns and plays


def in_regressions(problem: Regressions) -> Array:
    """Mark such weights, as targets by sources.

    A logistic regression's information is singular exactly where its design is, over the plays in which the target was
    seen. If no source is a linear function of all the other columns in the plays that everyone shares, none is for any
    one target.
    """
    n = problem.n_players
    allowed = problem.allowed
    is_large = n > MAX_ONE_BY_ONE
    least = problem.counts[problem.counts > 0].min()
    has_gaps = allowed.any(axis=1) & (problem.totals < problem.counts.sum() - least / 2)
    with_gaps = [] if is_large else np.flatnonzero(has_gaps).tolist()

    if problem.is_plainly_regular and not with_gaps:
        return np.zeros((n, n), dtype=bool)
    found = allowed[:, :n] & _among(problem, np.flatnonzero(allowed.any(axis=0)), with_gaps)
    for i in [] if is_large else np.flatnonzero(found.any(axis=1)).tolist():
        columns = np.flatnonzero(allowed[i])
        if i in with_gaps:
            found[i] = _among(problem, columns, [i])
        else:
            found[i] = _sources(problem, columns, problem.gram[np.ix_(columns, columns)])
    return found & ~np.eye(n, dtype=bool)


def _among(problem: Regressions, columns: Array, players: list[int]) -> Array:
    """Mark the undetermined sources among some columns, in the plays in which some players were all seen."""

    def on_rows(rows: Array) -> Array:
        design = problem.design[np.ix_(columns, rows)]
        return _sources(problem, columns, design @ design.T)

    return _on_enough_rows(on_rows, problem.counts * ~np.isnan(problem.actions[players]).any(axis=0), len(columns))


def _sources(problem: Regressions, columns: Array, gram: Array) -> Array:
    return np.isin(np.arange(problem.n_players), columns[Factored(gram).undetermined])


def in_joint_fit(
    information_on: Callable[[Array], Information], counts: Array, n_unknowns: int, fitted: Array
) -> Array:
    """Mark such weights among the ``fitted`` players, whose information on any rows is given by a function.

    With more unknowns than can be taken together, nothing is marked.
    """
    found = np.zeros((len(fitted), len(fitted)), dtype=bool)
    if fitted.sum() > 1 and n_unknowns <= MAX_UNKNOWNS:
        pairs = np.outer(fitted, fitted) & ~np.eye(len(fitted), dtype=bool)
        found[pairs] = _on_enough_rows(partial(_weights_in, information_on), counts, n_unknowns // fitted.sum())
    return found


def _weights_in(information_on: Callable[[Array], Information], rows: Array) -> Array:
    information = information_on(rows)
    return Factored(information.matrix).undetermined[: information.n_weights]


def _on_enough_rows(undetermined_on: Callable[[Array], Array], counts: Array, n_unknowns: int) -> Array:
    """Try ever more of the rows that count, until nothing is undetermined or there are no more."""
    n_rows = np.count_nonzero(counts)
    size = ROWS_PER_UNKNOWN * n_unknowns + SPARE_ROWS
    while size < n_rows:
        found = undetermined_on(evenly_spaced(counts, size))
        if not found.any():
            return found
        size *= GROWTH
    return undetermined_on(np.flatnonzero(counts))
