"""A freer own response when the types are estimated too."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.special import expit
from scipy.stats import chi2

from recovery import ContextRecovery, as_plays, audit, load, score_recovery
from recovery.games import one_shot
from recovery.models.joint.problem import Point
from recovery.models.joint.profile import group_scores, profile
from recovery.models.unknown_types.problem import ContextProblem
from simulations import random_game, simulate
from tests import plain


@pytest.fixture(scope="module")
def shifted():
    """Four players, whose log odds have intercepts."""
    game = random_game(4, 1, weight_min=2, random_state=0)
    sample = simulate(game, 30_000, 0)
    chances = expit(one_shot.logits(game.weights, sample.types, 1) + np.array([1.5, -1.5, 1, -1]))
    return game, sample.contexts, one_shot.draw_actions(chances, np.random.default_rng(1))


@pytest.mark.parametrize("form", ["intercept", "free"])
def test_the_gradients_match_finite_differences(small, form):
    rng = np.random.default_rng(0)
    problem = ContextProblem(small.contexts, small.actions, rng.uniform(0.5, 2, 1500), 0.7, 0.05, form=form)
    coefficients, weights = 0.3 * rng.normal(size=(5, len(problem.ridges))), rng.normal(size=(5, 5))
    numeric = plain.differences(lambda x: problem.gradients(x.reshape(5, -1), weights)[0], coefficients.ravel())
    assert_allclose(problem.gradients(coefficients, weights)[1].ravel(), numeric, atol=1e-7)
    assert_allclose(problem.point(problem.solution(Point(coefficients, weights)))[0], coefficients, atol=1e-10)


@pytest.mark.parametrize(("form", "n_terms"), [("fixed", 0), ("intercept", 1), ("free", 3)])
def test_the_profile_and_its_group_scores_match_numerical_derivatives(small, form, n_terms):
    rng = np.random.default_rng(0)
    groups = np.arange(1500) % 30
    problem = ContextProblem(small.contexts, small.actions, np.ones(1500), 0.7, 0.05, groups, form)
    pairs = small.weights != 0
    terms = one_shot.paper_response(5, 0.7) + 0.3 * rng.normal(size=(5, 3)) * (np.arange(3) < n_terms)
    fit = problem.solution(Point(np.zeros((5, 6 + n_terms)), small.weights))
    fit = replace(fit, loadings=rng.normal(size=(5, 5)), intercept=rng.normal(size=5), own_terms=terms)

    def logits(x):
        weights = np.zeros((5, 5))
        weights[pairs] = x[:10]
        own = np.c_[x[40:].reshape(5, n_terms), terms[:, n_terms:]]
        return one_shot.logits(weights, small.contexts @ x[10:35].reshape(5, 5).T + x[35:40], 0.7, own).ravel()

    x = np.r_[small.weights[pairs], fit.loadings.flat, fit.intercept, terms[:, :n_terms].flat]
    slopes = plain.differences(logits, x)
    inverse = np.linalg.inv(slopes * one_shot.variances(logits(x)) @ slopes.T / 1500)
    scores = (slopes * (expit(logits(x)) - small.actions.ravel())).reshape(len(x), 50, 30, 5).sum(axis=(1, 3)) / 1500
    model = profile(problem, problem.point(fit), pairs, with_priors=False)
    assert_allclose(np.linalg.inv(model.information), inverse[:10, :10], rtol=1e-3, atol=1e-3)
    steps = (inverse @ scores)[:10]
    assert_allclose(np.linalg.solve(model.information, model.gradient), steps.sum(axis=1), rtol=1e-3)
    by_group = np.linalg.solve(model.information, group_scores(problem, model).T)
    assert_allclose((by_group**2).sum(axis=1), 30 * steps.var(axis=1, ddof=1), rtol=1e-3)


@pytest.mark.slow
def test_auto_adds_the_intercepts_that_the_plays_have(shifted, tmp_path):
    game, contexts, actions = shifted
    fit = ContextRecovery(penalty=3e-4, ridge=1e-4, own_response="auto").fit(contexts, actions)
    assert fit.own_response_ == "intercept" and score_recovery(game.weights, fit).exact
    assert_allclose(fit.own_terms_["intercept"], [1.5, -1.5, 1, -1], atol=0.5)
    fit.save(tmp_path / "model")
    assert load(tmp_path / "model").score(contexts, actions) == fit.score(contexts, actions)


@pytest.mark.slow
def test_the_audit_of_a_fixed_fit_asks_for_them(shifted):
    _, contexts, actions = shifted
    found = audit(ContextRecovery(penalty=3e-4, ridge=1e-4).fit(contexts, actions), contexts, actions, n_resamples=2)
    assert found.verdict == "doubtful" and "Refit with `own_response='intercept'`" in " ".join(found.reasons)


@pytest.mark.slow
def test_the_score_statistics_are_chi_square_when_the_paper_is_right():
    game, statistics = random_game(4, 1, weight_min=2.5, random_state=0), []
    for seed in range(25):
        sample = simulate(game, 10_000, seed)
        fit = ContextRecovery(penalty=3e-4, ridge=1e-4).fit(sample.contexts, sample.actions)
        test = fit.response_test(as_plays(sample.contexts, sample.actions, input_kind="contexts"))
        statistics += chi2.isf(test.p_values, 1).tolist()
    assert np.mean(statistics) == pytest.approx(1, abs=0.45)  # three standard errors
