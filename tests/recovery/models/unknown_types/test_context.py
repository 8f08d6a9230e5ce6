import numpy as np
import pytest
from numpy.testing import assert_allclose

from recovery import (
    ContextRecovery,
    InputError,
    infer_edges,
    read_table,
    read_votes,
    score_recovery,
)
from recovery.games import one_shot
from recovery.models.unknown_types.problem import ContextProblem
from simulations import random_game, simulate
from tests import plain


@pytest.mark.parametrize("step_size", [1.0, 0.25])
def test_finds_the_weights_and_loadings(step_size):
    game = random_game(4, 1, weight_min=2 / step_size, n_features=6, step_size=step_size, random_state=0)
    sample = simulate(game, 20_000, 0)
    fit = ContextRecovery(step_size, "lasso").fit(sample.contexts, sample.actions)
    assert_allclose(fit.weights_, game.weights, atol=0.5 / step_size)
    assert np.sqrt(np.mean((fit.predict_types(sample.contexts) - sample.types) ** 2)) < 0.3 / step_size


@pytest.mark.filterwarnings("ignore:.*different graphs")
def test_is_a_stationary_point_of_the_stated_objective(small):
    small.actions[::9, 1] = np.nan
    fit = ContextRecovery(1, "lasso", 0.002, 0.01).fit(small.contexts, small.actions)
    seen = 1 - np.isnan(small.actions).mean(axis=0)
    spread = small.contexts.std(axis=0)

    def smooth(x):
        loadings = x[:25].reshape(5, 5)
        types = small.contexts @ loadings.T + x[25:]
        losses = [plain.loss(np.delete(fit.weights_[i], i), types, small.actions, i, 1) for i in range(5)]
        return losses @ seen + 0.01 / 2 * ((loadings * spread) ** 2).sum()

    assert_allclose(plain.differences(smooth, np.r_[fit.loadings_.flat, fit.intercept_]), 0, atol=1e-6)
    assert plain.kkt(fit.weights_, fit.predict_types(small.contexts), small.actions, 0.002 / seen).max() < 1e-4


def test_units_and_constant_columns_of_the_contexts_do_not_matter(small):
    fit = ContextRecovery(1, "lasso", 0.002, 0.001).fit
    expected = fit(small.contexts, small.actions).predict_proba(small.contexts)
    other = np.c_[small.contexts * [1e-6, 1, 1e6, -3, 1] + [0, 1990, 0, 0, 0], np.full(1500, 0.1)]
    assert_allclose(fit(other, small.actions).predict_proba(other), expected, atol=1e-4)
    with pytest.raises(InputError, match="never vary"):
        fit(np.ones((1500, 2)), small.actions)


@pytest.mark.slow
def test_predicts_held_out_un_votes(real_data):
    actions = read_votes(real_data / "unga/votes.csv").binary("yes", "no,abstain")
    contexts, held = read_table(real_data / "unga/context.csv"), np.arange(len(actions)) % 4 == 3
    fit = ContextRecovery(method="lasso", n_starts=1).fit(contexts[~held], actions[~held])
    assert -fit.score(contexts[held], actions[held]) <= 0.32


def test_the_joint_gradients_match_finite_differences(small):
    rng = np.random.default_rng(0)
    small.actions[::7, 2] = np.nan
    problem = ContextProblem(small.contexts, small.actions, rng.uniform(0.5, 2, 1500), 0.7, 0.05)
    coefficients, weights = 0.3 * rng.normal(size=(5, 6)), rng.normal(size=(5, 5))
    _, in_loadings, in_weights = problem.gradients(coefficients, weights)
    numeric = plain.differences(
        lambda x: problem.gradients(x[:30].reshape(5, 6), x[30:].reshape(5, 5))[0],
        np.r_[coefficients.flat, weights.flat],
    )
    assert_allclose(np.r_[in_loadings.flat, in_weights.flat], numeric, atol=1e-7)


@pytest.mark.slow
def test_recovers_the_court_with_types_unknown(reference):
    game = reference("court")
    sample = simulate(game, 50_000, 0)
    assert score_recovery(game.weights, ContextRecovery().fit(sample.contexts, sample.actions)).exact


def test_errors_with_estimated_types_match_a_numerical_fisher_information():
    game = random_game(3, 1, weight_min=2, n_features=3, step_size=0.8, random_state=0)
    sample = simulate(game, 20_000, 0)
    sample.actions[::3, 1] = np.nan
    fit = ContextRecovery(0.8, penalty=1e-4, ridge=0).fit(sample.contexts, sample.actions)
    pairs = infer_edges(fit, sample.contexts, sample.actions)

    def errors(targets, sources):
        def logits(x):
            weights = np.zeros((3, 3))
            weights[targets, sources] = x[12:]
            return one_shot.logits(weights, sample.contexts @ x[:9].reshape(3, 3).T + x[9:12], 0.8).ravel()

        x = np.r_[fit.loadings_.flat, fit.intercept_, fit.weights_[targets, sources]]
        slopes = plain.differences(logits, x) * ~np.isnan(sample.actions).ravel()
        return np.sqrt(np.diag(np.linalg.inv(slopes * one_shot.variances(logits(x)) @ slopes.T))[12:])

    assert len(fit.edges_) == 3
    # The weak prior, and for the pairs the move to the full model's own estimate, account for the slack.
    assert_allclose(fit.edges_["std_error"], errors(fit.edges_["target"], fit.edges_["source"]), rtol=0.01)
    assert_allclose(pairs["std_error"], errors(pairs["target"], pairs["source"]), rtol=0.1)
