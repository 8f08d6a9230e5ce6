"""The graphs that some plays leave open, and each player's constants under them, for `diagnose`.

A fit's own graph would lean towards passing, since missed edges make incoherence easy. So each of many *draws* takes
every player's sources from their posterior (`recovery.inference.posterior`), and a size for the sampling noise. The
prior is warier of weak edges than that of `edge_probabilities`, since a weak source counts as much as a strong one.
"""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from recovery.aliases import Array, Progress, Table
from recovery.auditing.probabilities import weigh
from recovery.fisher.one_shot import OneShotModel
from recovery.games import one_shot
from recovery.inference.evidence import mean_weights, terms_of
from recovery.inputs.constraints import as_constraints, as_penalty_factor, penalty_multiples
from recovery.inputs.plays import Plays, as_groups, as_plays, labelled_rows
from recovery.theory.confidence import Constants, Noise, constants_of, unknown
from recovery.theory.population import as_game

N_DRAWS = 999
MAX_GRAPHS = 60  # for each player
N_STEPS = 3  # of Newton's method, for the own terms under another graph than the fit's


class OpenGraphs(NamedTuple):
    """Some plays, with each player's possible ``rows`` of weights. A player with none is unknown.

    Attributes
    ----------
    model, log_odds
        Those of the given weights, or of the fit.
    multiples : (n_players, n_players, 2) array
        Of the lasso's penalty, for each weight and sign.
    drawn : list of arrays
        For each player, the row that each draw takes.
    chances : array
        Each draw's quantile of the sampling noise.
    graph_probability : float or None
        That of the likeliest graph, or None if the weights are known.
    misfit : str or None
        The evidence against a fit's own response, if a test rejects it.
    """

    model: OneShotModel
    log_odds: Array
    plays: Plays
    multiples: Array
    rows: list[Array]
    drawn: list[Array]
    chances: Array
    graph_probability: float | None
    misfit: str | None
    notes: list[str]


def from_weights(
    weights: Any, types: Table, actions: Table, sample_weight: Any, groups: Any, step_size: float | None, level: float
) -> OpenGraphs:
    """Take one graph for the truth. Three draws are then enough: one at each limit, and one between."""
    model, players, counts = as_game(weights, types, sample_weight, step_size, "fixed")
    plays = Plays(model.types, np.zeros(model.types.shape), counts, players, players)
    if actions is not None:
        plays = as_plays(types, actions, sample_weight)
        named = pd.DataFrame(model.weights, players, players)
        aligned = pd.DataFrame(plays.inputs, columns=plays.players)
        model, players, _ = as_game(named, aligned, plays.counts, model.step_size, "fixed")
    return OpenGraphs(
        model=model,
        log_odds=model.log_odds,
        plays=replace(plays, players=players, groups=as_groups(groups, labelled_rows(types, actions), plays.counts)),
        multiples=penalty_multiples(as_constraints(None, players), None, players),
        rows=list(model.weights[:, None]),
        drawn=[np.zeros(3, dtype=int)] * len(players),
        chances=np.array([1 - level, 1, 1 + level]) / 2,
        graph_probability=None,
        misfit=None,
        notes=["This takes the weights, with the paper's own response, for the true game."],
    )


def from_fit(fitted: Any, plays: Plays, min_weight: float | None, progress: Progress) -> OpenGraphs:
    """Draw each player's sources in proportion to their posterior, and independently of the other players'."""
    likelihoods, posteriors, priors, learnt = weigh(fitted, plays, min_weight, progress, is_wary=True)
    chances = np.arange(1, N_DRAWS + 1) / (N_DRAWS + 1)
    rng = np.random.default_rng(0)
    rows, drawn = [], []
    for likelihood, posterior, prior in zip(likelihoods, posteriors, priors, strict=True):
        signs, shares, _ = posterior.thinned(MAX_GRAPHS)
        taken, places = np.unique(np.searchsorted(shares.cumsum(), chances), return_inverse=True)
        terms = terms_of(likelihood, prior)
        rows.append(np.array([] if likelihood.untested.any() else [mean_weights(terms, row) for row in signs[taken]]))
        drawn.append(rng.permutation(places))

    players = fitted.players_
    factors = getattr(fitted, "penalty_factor", None)
    factors = None if factors is None else as_penalty_factor(factors, players)
    shares = plays.counts[:, None] / plays.counts.sum()
    logs = fitted.log_strategies(plays.inputs)
    test = fitted.response_test(plays, progress)
    notes = [
        f"This assumes that the model is right, which is for the audit to test, and that no weight is much under "
        f"{learnt.sizes[0]:.2g} in size. The margins count every source alike, so a smaller one could change them."
    ]
    if factors is not None or fitted.constraints is not None:
        notes.append("The margins are for a lasso with the fit's constraints and penalty factors.")
    return OpenGraphs(
        model=OneShotModel(
            fitted.weights_, plays.inputs, shares, fitted.step_size, getattr(fitted, "own_response_", "fixed")
        ),
        log_odds=logs[..., 1] - logs[..., 0],
        plays=replace(plays, players=players),
        multiples=penalty_multiples(as_constraints(fitted.constraints, players), factors, players),
        rows=rows,
        drawn=drawn,
        chances=chances,
        graph_probability=float(np.prod([posterior.shares.max() for posterior in posteriors])),
        misfit=test.evidence(players) if test.rejected else None,
        notes=notes,
    )


def constants_by_form(graphs: OpenGraphs, forms: list[str], tail: float, i: int) -> dict[str, list[Constants]]:
    """Return one player's constants for each lasso, under each of their rows, on the plays in which they are seen."""
    model, plays = graphs.model, graphs.plays
    counts = plays.counts * ~np.isnan(plays.actions[:, i])
    if not (len(graphs.rows[i]) and counts.any()):
        return {form: [unknown(len(plays.players))] * (graphs.drawn[i].max() + 1) for form in forms}
    actions = np.nan_to_num(plays.actions[:, i])
    start = graphs.log_odds[:, i]
    estimated = model.own_design(i)
    found: dict[str, list[Constants]] = {form: [] for form in forms}
    for row in graphs.rows[i]:
        if graphs.graph_probability is None:
            noise = Noise(counts, plays.groups, start)
        else:
            offset = start + model.step_size * (row - model.weights[i]) @ model.first
            noise = Noise(counts, plays.groups, _refitted(offset, start, estimated, actions, counts))
            noise.add_estimation(np.vstack([estimated, model.first[row != 0]]), actions)
        for form in forms:
            own = model.own_design(i, form)
            found[form].append(constants_of(model.first, own, np.sign(row), graphs.multiples[i], noise, tail))
    return found


def _refitted(offset: Array, start: Array, own: Array, actions: Array, counts: Array) -> Array:
    """Return the log odds once any own terms are fitted to an offset, by reweighted least squares from ``start``."""
    if not len(own):
        return offset
    log_odds = start
    for _ in range(N_STEPS):
        weighted = own * counts * one_shot.variances(log_odds)
        scores = weighted @ (log_odds - offset) + own @ (counts * (actions - one_shot.expit(log_odds)))
        log_odds = offset + np.linalg.lstsq(weighted @ own.T, scores, rcond=1e-13)[0] @ own
    return log_odds
