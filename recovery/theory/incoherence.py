"""The eigenvalues and the incoherence margins that `recovery.theory.assumptions` defines."""

from typing import NamedTuple

import numpy as np

from recovery.aliases import Array
from recovery.fisher.one_shot import OneShotModel
from recovery.numerics.matrices import OWN_SHARE, PLAYERS_AT_ONCE

SINGULAR = 1e-12  # of the largest eigenvalue
NO_MARGIN = 1e-9  # a copy of a true source leaves exactly none, but for rounding


class Margins(NamedTuple):
    """Each player's c_min, their margins without and with signs, and the outsiders who set those, or else -1."""

    c_min: Array
    gammas: Array
    rivals: Array


def margins(weights: Array, all_rows: list[Array]) -> Margins:
    """Return every player's margins, from their `hessian_rows`. Those with equally many sources are taken together."""
    n = len(weights)
    found = Margins(np.full(n, np.inf), np.ones((n, 2)), np.full((n, 2), -1))
    degrees = np.count_nonzero(weights, axis=1)
    for degree in np.unique(degrees[degrees > 0]):
        targets = np.flatnonzero(degrees == degree)
        sources = np.nonzero(weights[targets])[1].reshape(len(targets), degree)
        rows = np.array([all_rows[i] for i in targets])
        among_sources = np.take_along_axis(rows, sources[:, None, :], axis=2)
        spectra = np.linalg.eigvalsh(among_sources)
        is_regular = spectra[:, 0] > SINGULAR * spectra[:, -1]
        found.c_min[targets] = np.where(is_regular, spectra[:, 0], 0.0)
        found.gammas[targets[~is_regular]] = -np.inf
        if degree == n - 1:  # there is no outsider
            continue

        targets = targets[is_regular]
        regressions = np.linalg.solve(among_sources[is_regular], rows[is_regular])  # of each player on the sources
        signs = np.sign(weights[targets[:, None], sources[is_regular]])
        sums = np.stack([np.abs(regressions).sum(axis=1), np.abs((signs[..., None] * regressions).sum(axis=1))], axis=1)
        is_outsider = (weights[targets] == 0) & (np.arange(n) != targets[:, None])
        sums = np.where(is_outsider[:, None], sums, -np.inf)
        found.gammas[targets] = 1 - sums.max(axis=2)
        found.rivals[targets] = sums.argmax(axis=2)
    found.gammas[np.abs(found.gammas) < NO_MARGIN] = 0.0
    return found


def hessian_rows(model: OneShotModel) -> list[Array]:
    """Return each player's rows of H for their own sources."""
    if model.form != "fixed":
        return [_profiled_rows(model, i) for i in range(len(model.weights))]
    targets, sources = np.nonzero(model.weights)
    rows = np.empty((len(targets), len(model.weights)))
    weighted = np.empty((min(len(targets), PLAYERS_AT_ONCE), len(model.types)))
    for start in range(0, len(targets), PLAYERS_AT_ONCE):
        edges = slice(start, start + PLAYERS_AT_ONCE)
        for row, i, j in zip(weighted, targets[edges], sources[edges], strict=False):
            np.multiply(model.variances[i], model.first[j], out=row)
        rows[edges] = weighted[: len(rows[edges])] @ model.first.T
    return np.split(rows, np.count_nonzero(model.weights, axis=1).cumsum()[:-1])


def _profiled_rows(model: OneShotModel, i: int) -> Array:
    """Return those rows of the Schur complement, from what is left of each source after regressing on the own terms."""
    sources = model.first[model.weights[i] != 0]
    variances = model.variances[i]
    own = model.own_design(i)
    slopes = np.linalg.lstsq((own * variances) @ own.T, (own * variances) @ sources.T, rcond=1e-13)[0]
    residuals = sources - slopes.T @ own
    is_own = residuals**2 @ variances > OWN_SHARE * sources**2 @ variances
    return (residuals * variances * is_own[:, None]) @ model.first.T


def largest_without_each(gram: Array) -> Array:
    """Return the top eigenvalue with each row and column left out, from one decomposition.

    By interlacing it lies between the top two eigenvalues, where the inverse's diagonal entry crosses zero.
    """
    values, vectors = np.linalg.eigh(gram)
    squares = vectors**2
    low = np.full(len(gram), values[-2])
    high = np.full(len(gram), values[-1])
    with np.errstate(divide="ignore", invalid="ignore"):
        for _ in range(60):  # bisection, to the last bit
            middle = (low + high) / 2
            below = (squares / (values - middle[:, None])).sum(axis=1) < 0
            low = np.where(below, middle, low)
            high = np.where(below, high, middle)
    return high
