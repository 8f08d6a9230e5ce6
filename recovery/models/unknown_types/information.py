"""The Fisher information of the one-shot game about its loadings, own terms and weights together.

It is ``p (1 - p)`` times the outer product of the derivatives of the log odds, summed over players and averaged over
plays. With ``mixing`` and each player's b as in `problem`, those derivatives are

    d eta[i] / d w[i, j] = step_size * phi[j]
    d eta[i] / d c[j]    = (mixing[i, j] * phi[j] (1 - phi[j]) - b[i] * [i == j]) * features

An own term enters only its player's log odds, as a weight does.
"""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from recovery.aliases import Array
from recovery.fisher.information import Information, LoadingInformation, type_features
from recovery.fisher.one_shot import OneShotModel, count_unknowns
from recovery.fisher.undetermined import in_joint_fit
from recovery.inference.solution import UNFITTED, Solution
from recovery.inputs.plays import Plays

STRIP = 1024  # plays at a time


class Types(NamedTuple):
    """What the derivatives in the coefficients are made of. The first two have a column for each play."""

    features: Array
    first_strategies: Array
    mixing: Array
    b: Array


def joint(
    types: Types, type_places: Array, designs: Iterable[tuple[Array, Array]], curvature: Array, size: int
) -> Array:
    """Return the whole matrix. ``curvature`` is ``p (1 - p)`` times each play's share, players by plays.

    ``designs`` has, for each target, the places of the unknowns that enter only their log odds, and the derivatives.
    """
    information = np.zeros((size, size))
    information[np.ix_(type_places.ravel(), type_places.ravel())] = _of_coefficients(types, curvature)
    first_derivative = types.first_strategies * (1 - types.first_strategies)
    for i, (places, design) in enumerate(designs):
        involved = np.union1d(np.flatnonzero(types.mixing[i]), i)  # i and i's sources, whose types move i's log odds
        in_types = types.mixing[i, involved, None] * first_derivative[involved]
        in_types[involved == i] -= types.b[i]
        own = np.zeros((len(design), len(design)))
        cross = np.zeros((len(involved) * len(design), len(types.features)))
        for start in range(0, curvature.shape[1], STRIP):
            plays = slice(start, start + STRIP)
            weighted = design[:, plays] * curvature[i, plays]
            own += weighted @ design[:, plays].T
            cross += (in_types[:, None, plays] * weighted).reshape(-1, weighted.shape[1]) @ types.features[:, plays].T
        information[np.ix_(places, places)] = own
        for j, block in zip(involved, np.split(cross, len(involved)), strict=True):
            information[np.ix_(places, type_places[j])] = block
            information[np.ix_(type_places[j], places)] = block.T
    return information


def _of_coefficients(types: Types, curvature: Array) -> Array:
    """Return the block of the types' coefficients.

    With ``s = phi (1 - phi)`` and ``v = p (1 - p)``, one play's information on the types j and k is

        t[j, k] = s[j] s[k] * (sum over i of mixing[i, j] mixing[i, k] v[i])
                  - b[k] mixing[k, j] s[j] v[k] - b[j] mixing[j, k] s[k] v[j] + b[j] ** 2 * v[j] * [j == k]

    It is zero unless the two enter some one player's log odds together.
    """
    features, first, mixing, b = types
    direct = b[:, None] * mixing
    enters = (mixing != 0) | np.eye(len(mixing), dtype=bool)
    total = LoadingInformation(enters.T @ enters, len(features))
    j, k = total.pairs
    mixing_products = (mixing[:, j] * mixing[:, k]).T
    for start in range(0, first.shape[1], STRIP):
        plays = slice(start, start + STRIP)
        s = first[:, plays] * (1 - first[:, plays])
        v = curvature[:, plays]
        t = s[j] * s[k] * (mixing_products @ v)
        t -= direct[k, j, None] * s[j] * v[k] + direct[j, k, None] * s[k] * v[j]
        t[j == k] += b[:, None] ** 2 * v
        total.add(t, features[:, plays])
    return total.matrix()


def undetermined_weights(plays: Plays, fit: Solution, step_size: float, form: str) -> Array:
    """Mark the weights, selected or not, in which the information of the bare likelihood is singular at a fit."""
    fitted = ~np.isin(fit.status, UNFITTED)
    weights = fit.weights[np.ix_(fitted, fitted)]

    def information_on(rows: Array) -> Information:
        types = plays.inputs[rows] @ fit.loadings[fitted].T + fit.intercept[fitted]
        seen = ~np.isnan(plays.actions[rows][:, fitted])
        model = OneShotModel(weights, types, seen, step_size, form, fit.own_terms[fitted])
        return model.with_types_unknown(type_features(plays.inputs[rows]))

    return in_joint_fit(information_on, plays.counts, count_unknowns(len(weights), form, len(plays.features)), fitted)
