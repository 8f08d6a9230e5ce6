"""Subset search and intervals for the k-step game."""

from itertools import product

import numpy as np
import pytest
from numpy.testing import assert_allclose

from recovery import InputError, KStepGame, audit, infer_edges, score_recovery
from recovery.games import k_step
from recovery.games.k_step import Rule
from recovery.models.joint.solver import Stopping, refit
from recovery.models.k_step.problem import StepsProblem
from simulations import random_step_game, simulate
from tests import plain


@pytest.fixture(scope="module")
def world():
    game = random_step_game(4, 1, n_features=5, n_steps=3, weight_min=1.5, random_state=0)
    plays = simulate(game, 4000, 0)
    return game, plays, KStepGame(3, 1.0, method="subset").fit(plays.contexts, plays.actions)


@pytest.mark.slow
def test_the_graph_is_exact_where_the_lassos_is_not(world):
    game, plays, fit = world
    lasso = KStepGame(3, 1.0, penalty=fit.penalty_, ridge=fit.ridge_, n_starts=1).fit(plays.contexts, plays.actions)
    assert score_recovery(game.weights, fit).exact and score_recovery(game.weights, lasso).false_edges > 0
    assert audit(fit, plays.contexts, plays.actions, n_resamples=4).verdict == "supported"


@pytest.mark.slow
def test_it_finds_the_best_of_all_graphs_by_the_stated_criterion():
    """Three players have 64 graphs. The edges are of mixed sizes, so that some are marginal."""
    game = random_step_game(3, 2, n_features=5, n_steps=2, weight_min=0.1, weight_max=3, random_state=0)
    plays = simulate(game, 1500, 0)
    fit = KStepGame(2, 1.0, ridge=0.002, penalty=0.002, method="subset").fit(plays.contexts, plays.actions)
    charge = (np.log(1500) + 2 * np.log(2)) / (2 * 1500)

    problem = StepsProblem(
        plays.contexts, plays.actions.astype(float), np.ones(1500), 3, Rule(2, 1.0, "gradient"), 0.002
    )
    start = problem.first_guess()
    criteria = {}
    for edges in product([False, True], repeat=6):
        support = np.zeros((3, 3), dtype=bool)
        support[problem.free] = edges
        criteria[edges] = refit(problem, start, support, Stopping(1e-4, 1000)).objective + charge * sum(edges)
    best = min(criteria, key=criteria.get)
    assert 0 < sum(best) < 6 and tuple(fit.weights_[problem.free] != 0) == best

    loadings = fit.loadings_ * plays.contexts.std(axis=0)
    levels = fit.intercept_ + fit.loadings_ @ plays.contexts.mean(axis=0)
    priors = 0.002 * ((loadings**2).sum() + 0.01 * (levels**2).sum() + (fit.weights_**2).sum())
    stated = -3 * fit.score(plays.contexts, plays.actions) + priors / 2 + charge * sum(best)
    assert fit.optima_["criterion"][0] == pytest.approx(stated, abs=1e-4)


@pytest.mark.parametrize(("n_actions", "update"), [(2, "gradient"), (3, "gradient"), (4, "best-response")])
def test_the_information_and_scores_match_numerical_derivatives(n_actions, update):
    rng = np.random.default_rng(0)
    actions = np.where(rng.random((150, 3)) < 0.2, np.nan, rng.integers(n_actions, size=(150, 3)))
    counts = rng.uniform(1, 3, 150)
    problem = StepsProblem(rng.normal(size=(150, 2)), actions, counts, n_actions, Rule(3, 0.7, update), 0.03)
    point = problem.random_guess(rng)
    pairs = np.array([[0, 1, 1], [0, 0, 1], [1, 0, 0]], dtype=bool)

    def logs(x):
        weights = point.weights.copy()
        weights[pairs] = x[-4:]
        return k_step.final(weights, problem.types(x[:-4].reshape(3, -1)), 3, 0.7, update)

    x = np.r_[point.coefficients.ravel(), point.weights[pairs]]
    slopes = plain.differences(lambda x: logs(x).ravel(), x)
    shares = (~np.isnan(actions) * counts[:, None] / counts.sum())[..., None]
    assert_allclose(
        problem.information(point, pairs), slopes * (shares * np.exp(logs(x))).ravel() @ slopes.T, atol=1e-7
    )

    taken = np.nan_to_num(k_step.indicators(actions, n_actions))
    expected = -(slopes * (shares * taken).ravel()).reshape(len(x), 150, -1).sum(axis=-1).T
    places, scores = zip(*problem.play_scores(point, pairs), strict=True)
    assert np.concatenate(places).tolist() == list(range(len(x)))
    assert_allclose(np.hstack(scores), expected, atol=1e-8)


@pytest.mark.slow
def test_the_errors_are_those_of_the_whole_fisher_information(world):
    _, plays, _ = world
    fit = KStepGame(3, 1.0, penalty=0.002, ridge=0, method="subset", n_starts=1).fit(plays.contexts, plays.actions)
    pairs = infer_edges(fit, plays.contexts, plays.actions)
    design = np.c_[plays.contexts, np.ones(4000)]
    loadings = np.concatenate([fit.loadings_, fit.intercept_[..., None]], axis=-1)

    def errors(targets, sources):
        def logs(x):
            weights = np.zeros((4, 4))
            weights[targets, sources] = x[48:]
            types = np.pad(np.einsum("iaf,mf->mia", x[:48].reshape(4, 2, 6), design), [(0, 0), (0, 0), (0, 1)])
            return k_step.final(weights, types, 3, 1.0, "gradient").ravel()

        x = np.r_[(loadings[:, :2] - loadings[:, 2:]).ravel(), fit.weights_[targets, sources]]
        slopes = plain.differences(logs, x)
        return np.sqrt(np.diag(np.linalg.inv(slopes * np.exp(logs(x)) @ slopes.T))[48:])

    # The weak prior, and for the pairs the move to the full model's own estimate, account for the slack.
    assert_allclose(fit.edges_["std_error"], errors(fit.edges_["target"], fit.edges_["source"]), rtol=0.01)
    assert_allclose(pairs["std_error"], errors(pairs["target"], pairs["source"]), rtol=0.1)
    assert pairs["discovery"][pairs["selected"]].tolist() == [True] * 4


def test_groups_undo_repeated_rows(world):
    game, plays, _ = world
    rows = np.arange(2000).repeat(4)
    once = KStepGame(3, 1.0, penalty=0.002, ridge=2e-4, method="subset", n_starts=1)
    errors = once.fit(plays.contexts[:2000], plays.actions[:2000]).edges_["std_error"]
    grouped = once.fit(plays.contexts[rows], plays.actions[rows], groups=rows)
    assert score_recovery(game.weights, grouped).exact
    assert_allclose(grouped.edges_["std_error"], errors, rtol=0.15)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:.*do not identify", "ignore:.*different graphs")
def test_too_few_contexts_are_not_identified():
    """Eight contexts give six players 48 probabilities, and the full model has 54 unknowns."""
    game = random_step_game(6, 2, n_actions=2, n_features=3, n_steps=2, distribution="binary", random_state=0)
    plays = simulate(game, 4000, 0)
    fit = KStepGame(2, 1.0, penalty=0.002, ridge=0.001, method="subset").fit(plays.contexts, plays.actions)
    assert np.isinf(infer_edges(fit, plays.contexts, plays.actions)["std_error"]).any()
    assert audit(fit, plays.contexts, plays.actions, n_resamples=2).verdict == "not identified"


def test_a_game_too_large_for_intervals_is_still_audited(world, monkeypatch):
    _, plays, fit = world
    monkeypatch.setattr("recovery.models.k_step.estimator.MAX_UNKNOWNS", 10)
    found = audit(fit, plays.contexts, plays.actions, n_resamples=2)
    assert found.pairs is None and found.checks["passed"]["identifiability"]
    with pytest.raises(InputError, match="at most 5,000 weights and loadings"):
        infer_edges(fit, plays.contexts, plays.actions)
