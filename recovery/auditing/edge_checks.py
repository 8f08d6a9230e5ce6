"""Run the checks that take the edges one at a time: could chance, or something that the game leaves out, make each?"""

from dataclasses import replace

import numpy as np

from recovery.aliases import Array
from recovery.auditing import evidence, explanations, hidden_player, missing_actions
from recovery.auditing.finding import Finding
from recovery.auditing.probabilities import EdgeProbabilities
from recovery.inference.full_model import FullModel
from recovery.inputs.plays import Plays
from recovery.models.base import GraphEstimator, places_of


def check_edges(
    fitted: GraphEstimator,
    plays: Plays,
    logs: Array,
    model: FullModel,
    probabilities: EdgeProbabilities | None,
    stated: dict[str, float],
) -> tuple[dict[str, Finding], dict[str, float] | None, Array]:
    """Return the findings, the hidden player of the benchmark, and each edge's hidden weight.

    ``stated`` is what the user said of that player. A game that is no logistic regression has only the first check.
    """
    weights = fitted.weights_
    is_edge = weights != 0
    players = plays.players
    errors = _reported_errors(fitted)
    selected = model if np.isnan(errors).all() else replace(model, weights=weights, std_error=errors)
    is_lenient = fitted.input_kind == "contexts" and selected is not model
    regressions = fitted.fitted_regressions(plays)
    if regressions is None:
        by_chance = evidence.check_chance(weights, probabilities, selected, np.zeros_like(is_edge), is_lenient)
        return {"evidence": by_chance}, None, np.full(weights.shape, np.nan)

    refitted = hidden_player.refit_edges(regressions, errors)
    least_sizes = refitted.least_sizes
    hidden = hidden_player.benchmark(regressions, refitted, model.alike) | stated
    needed = hidden_player.hidden_weights(refitted, hidden["correlation"])
    found = {
        "evidence": evidence.check_chance(weights, probabilities, selected, least_sizes == 0, is_lenient),
        "omissions": None if probabilities is None else evidence.check_omissions(weights, probabilities),
        "background": evidence.check_background(model, refitted.weights / refitted.std_error, is_edge, players),
        "missing actions": missing_actions.check(regressions, plays.actions, plays.groups, players),
        "indirect influence": explanations.check_indirect(
            regressions, logs, plays.actions, least_sizes, model.step_size, players
        ),
        "additivity": explanations.check_additivity(regressions, players),
        "hidden player": hidden_player.check(needed, is_edge, hidden["weight"], hidden["correlation"], players),
    }
    return {name: finding for name, finding in found.items() if finding is not None}, hidden, needed


def _reported_errors(fitted: GraphEstimator) -> Array:
    """Return the standard errors in a fit's own table of edges as a matrix, with NaN where it has none."""
    errors = np.full(fitted.weights_.shape, np.nan)
    if "std_error" in fitted.edges_:
        errors[places_of(fitted.edges_, fitted.players_)] = fitted.edges_["std_error"]
    return errors
