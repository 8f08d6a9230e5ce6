"""A game with unlimited plays, and the sampling noise that a limited number would add.

Let H be a player's Fisher information for one play. By the central limit theorem, the gradient of their mean loss in M
plays is the population's gradient plus ``noise / sqrt(M)``, where the noise is normal with covariance H. Chances of
recovery come from draws of that noise, instead of simulated plays.
"""

from functools import cached_property
from typing import Any

import numpy as np

from recovery.aliases import Array, Labels, Progress, Table, silent
from recovery.arguments import check_choice
from recovery.fisher.information import Information, check_unknowns, type_features
from recovery.fisher.one_shot import OneShotModel, count_unknowns
from recovery.games.one_shot import OWN_TERMS
from recovery.inputs.arrays import as_counts, as_matrix
from recovery.inputs.fitted import bare_estimator
from recovery.inputs.labels import arranged, labels_or_positions
from recovery.inputs.weights import step_size_for, weights_for
from recovery.numerics.matrices import NULL_ENTRY, Factored, regress_out
from recovery.wording import listed


class Population:
    """The information in one play. With ``contexts``, only those are known, not the types.

    A player's vectors and matrices here are over the other players, in order, and then over any own terms.
    """

    def __init__(self, model: OneShotModel, contexts: Array | None = None, progress: Progress = silent) -> None:
        n = len(model.weights)
        if contexts is not None:
            check_unknowns(count_unknowns(n, model.form, contexts.shape[1]))
        self.model = model
        self.rows = model.weights[~np.eye(n, dtype=bool)].reshape(n, -1)  # the true weights, with no diagonal
        self.with_types_known = model.with_types_known(progress)
        self._contexts = contexts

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

    def swappable(self) -> list[tuple[int, int]]:
        """Return (target, source) for each true edge that the other true edges and one absent one could replace.

        With unknown types this is only to first order.
        """
        found: list[tuple[int, int]] = []
        for information in self._informations:
            is_edge = self.model.weights[information.targets, information.sources] != 0
            n_others = len(information.matrix) - information.n_weights
            is_used = np.r_[is_edge, np.ones(n_others, dtype=bool)]
            edges = np.flatnonzero(is_edge)
            stuck = edges[_replaceable(information.matrix, is_used)[: len(edges)]]
            found += zip(information.targets[stuck].tolist(), information.sources[stuck].tolist(), strict=True)
        return found


def _replaceable(information: Array, is_used: Array) -> Array:
    """Mark the used unknowns that are undetermined, as they stand or once any one unused unknown joins them."""
    as_they_stand = Factored(information[np.ix_(is_used, is_used)]).undetermined

    # Regress each unused unknown on the used ones. If nothing remains of it, it can replace any that has a slope.
    slopes, remainder = regress_out(information, is_used)
    sizes = np.sqrt(information.diagonal())
    has_slope = np.abs(slopes) * sizes[is_used, None] > NULL_ENTRY * sizes[~is_used]
    return as_they_stand | has_slope[:, remainder.diagonal() == 0].any(axis=1)


def as_game(
    weights: Any, types: Table, sample_weight: Any, step_size: float | None, own_response: str
) -> tuple[OneShotModel, Labels, Array]:
    """Return a game whose actions play no part, its players, and the plays that each row of types stands for."""
    check_choice("own_response", own_response, OWN_TERMS)
    weights = bare_estimator(weights)
    values = as_matrix(types, "types")
    counts = as_counts(sample_weight, types)
    matrix, players = weights_for(weights, labels_or_positions(types, values.shape[1]), "types")
    shares = counts[:, None] / counts.sum()
    own_terms = _fitted_own_terms(weights, players, own_response)
    return (
        OneShotModel(matrix, values, shares, step_size_for(weights, step_size), own_response, own_terms),
        players,
        counts,
    )


def unheeded(weights: Any, own_response: str) -> list[str]:
    """Name the settings of a fitted estimator that the theory, for the lasso with some own response, passes over."""
    fitted = bare_estimator(weights)
    if not hasattr(fitted, "weights_"):
        return []
    notes = []
    if (form := getattr(fitted, "own_response_", "fixed")) != own_response:
        notes.append(f"This is for the own response {own_response!r}. For the fit's, pass `own_response={form!r}`.")
    settings = {"constraints": "constraints", "penalty_factor": "penalty factors", "n_groups_": "groups"}
    if ignored := [words for name, words in settings.items() if getattr(fitted, name, None) is not None]:
        notes.append(f"This ignores the fit's {listed(ignored)}.")
    if getattr(fitted, "input_kind", "types") == "signals":
        notes.append("This is about the game with types, and the fit is of private signals.")
    return notes


def _fitted_own_terms(weights: Any, players: Labels, form: str) -> Array | None:
    """Return an estimator's own terms, if it estimated some and the form has room for them."""
    if not 0 < OWN_TERMS[getattr(weights, "own_response_", "fixed")] <= OWN_TERMS[form]:
        return None
    terms = weights.own_terms_
    return arranged(terms.to_numpy().T, weights.players_, players, "weights", "types").T
