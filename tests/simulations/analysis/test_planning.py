"""Grouped sampling, the prediction and the planner, each against simulation or a closed form."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.stats import norm

from recovery import (
    ContextRecovery,
    InputError,
    LassoRecovery,
    SubsetRecovery,
    certify,
    predict_recovery,
    score_recovery,
)
from recovery.games import one_shot
from simulations import Game, plan_samples, random_game, random_step_game, simulate
from simulations.games.contexts import population_rows
from tests import plain


@pytest.mark.parametrize(
    ("plays", "sampling"),
    [(10**6 + 7, "binomial"), (1e18, "binomial"), (2**63 * 3000, "normal limit"), (1e24, "normal limit")],
)
def test_grouped_proportions_have_binomial_noise(plays, sampling):
    game = random_game(10, 2, random_state=0)
    sample = simulate(game, plays, 0, pool=3000)
    chances = one_shot.probabilities(game.weights, sample.types, 1)
    noise = (sample.actions - chances) / np.sqrt(chances * (1 - chances) / sample.sample_weight[:, None])
    assert sample.sampling == sampling and sample.sample_weight.sum() == pytest.approx(plays, rel=1e-14)
    assert abs(noise.mean()) < 0.02 and noise.std() == pytest.approx(1, abs=0.02)


def test_the_prediction_for_no_influence_has_a_closed_form():
    types = np.random.default_rng(0).normal(0, 2, (5000, 2))
    spreads = np.sqrt([plain.hessian(np.zeros((2, 2)), types, i, 0.5).item() / 900 for i in range(2)])
    found = predict_recovery(np.zeros((2, 2)), types, 900, 0.004, 0.5)
    assert_allclose(found.per_player, 2 * norm.cdf(0.004 / spreads) - 1, atol=0.015)
    assert found.whole_graph == found.per_player.prod()


@pytest.mark.slow
@pytest.mark.parametrize("features", [None, 3])
@pytest.mark.parametrize("penalty", [0.008, 0.03, None])
def test_the_prediction_matches_simulation(features, penalty):
    game = random_game(6, 2, n_features=features, random_state=0)
    estimator = SubsetRecovery() if penalty is None else LassoRecovery(penalty=penalty)
    samples = (simulate(game, 1200, seed) for seed in range(200))
    measured = np.mean(
        [score_recovery(game.weights, estimator.fit(s.types, s.actions)).per_player["exact"] for s in samples], axis=0
    )
    method = "subset" if penalty is None else "lasso"
    found = predict_recovery(game.weights, simulate(game, 50_000, 999).types, 1200, penalty, method=method)
    assert np.abs(found.per_player - measured).mean() < 0.05  # sampling error alone is up to 0.03


def test_too_large_a_penalty_predicts_failure(small):
    assert predict_recovery(small.weights, small.types, 1e6, 5.0).per_player.tolist() == [0] * 5


@pytest.mark.slow
@pytest.mark.parametrize(
    ("method", "form"), [("lasso", "fixed"), ("subset", "fixed"), ("lasso", "intercept"), ("subset", "free")]
)
def test_simulation_at_the_plans_answer_reaches_the_target(method, form):
    game = random_game(5, 2, random_state=0)
    plan = plan_samples(game, 0.8, method, own_response=form)
    estimator = SubsetRecovery() if method == "subset" else LassoRecovery(penalty=plan.penalty)
    estimator.set_params(own_response=form)
    samples = (simulate(game, plan.n_samples, seed) for seed in range(300))
    rate = np.mean([score_recovery(game.weights, estimator.fit(s.types, s.actions)).exact for s in samples])
    assert 0.78 <= plan.per_player.prod() < 0.9 and rate == pytest.approx(plan.per_player.prod(), abs=0.06)
    assert plan.bottleneck[0] == plan.per_player.idxmin()


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:.*different graphs")
def test_a_plan_for_unknown_types_matches_simulation():
    game = random_game(4, 1, n_features=6, random_state=0)
    plan = plan_samples(game, 0.7, types="unknown")
    estimator = ContextRecovery(penalty=0.0005, ridge=1e-6)  # the plan is for the likelihood, with no help from a ridge
    samples = (simulate(game, plan.n_samples, seed) for seed in range(80))
    rate = np.mean([score_recovery(game.weights, estimator.fit(s.contexts, s.actions)).exact for s in samples])
    assert 0.7 <= plan.per_player.prod() < 0.8
    assert rate == pytest.approx(plan.per_player.prod(), abs=0.12)  # two and a half standard errors
    assert plan.n_samples > 5 * plan_samples(game, 0.7, "subset").n_samples
    assert (plan.method, plan.types) == ("subset", "unknown") and "types are unknown" in plan.reason
    assert plan_samples(game, 0.7, "context").n_samples == plan.n_samples

    rows = simulate(game, 20_000, 0)
    found = predict_recovery(game.weights, rows.types, plan.n_samples, contexts=3 * rows.contexts + 1)
    assert_allclose(found.per_player, plan.per_player, atol=0.03)
    with pytest.raises(InputError, match="linear in the contexts"):
        predict_recovery(game.weights, rows.types, 1000, contexts=rows.contexts[:, 1:])
    with pytest.raises(InputError, match="none for subset search"):
        predict_recovery(game.weights, rows.types, 1000, 0.01, contexts=rows.contexts)


@pytest.mark.slow
def test_eight_contexts_need_known_types_and_the_plan_says_so():
    game = random_game(6, 2, n_features=3, distribution="binary", random_state=0)
    known, unknown = (plan_samples(game, method="subset", types=types) for types in ("known", "unknown"))
    assert known.n_samples is not None and "type is known in every play" in known.reason
    assert unknown.n_samples is None and "not identified" in unknown.reason


def test_a_source_with_a_twin_is_never_predicted_to_be_found():
    game = Game([[0, 1, 0], [0, 0, 0], [0, 0, 0]], [[2, 0], [0, 2], [0, 2]])
    found = predict_recovery(game.weights, simulate(game, 2000, 0).types, 20_000, method="subset").per_player
    assert found[0] == 0 and found[1] > 0.95


@pytest.mark.slow
def test_a_plan_for_a_high_target_hardly_depends_on_the_seed():
    needs = [
        plan_samples(random_game(3, 1, random_state=0), 0.99, "subset", random_state=k).n_samples for k in range(3)
    ]
    assert max(needs) < 1.6 * min(needs)


@pytest.mark.slow
def test_a_plans_curve_is_what_fresh_searches_give():
    """A plan searches a draw again only between a size at which it failed and one at which it succeeded."""
    game = random_game(6, 2, n_features=4, random_state=0)
    curve = plan_samples(game, 0.9, "subset").curve.iloc[::4]
    types = simulate(game, 100_000, 0).types
    fresh = [predict_recovery(game.weights, types, plays, method="subset").whole_graph for plays in curve["samples"]]
    assert_allclose(curve["probability"], fresh, atol=0.04)
    assert curve["probability"].iloc[0] < 0.3


def test_only_a_one_shot_game_is_planned():
    with pytest.raises(InputError, match="one-shot Game; got a StepGame"):
        plan_samples(random_step_game(3))


@pytest.mark.slow
def test_never_comes_with_its_reason(reference):
    plan = plan_samples(reference("shared-context"))
    assert plan.n_samples is None and "sign-aware incoherence fails" in plan.reason and plan.bottleneck[0] == "p11"
    twins = plan_samples(Game([[0, 1, 0], [0, 0, 0], [0, 0, 0]], [[2, 0], [0, 2], [0, 2]]), method="subset")
    assert (twins.n_samples, twins.bottleneck) == (None, [0]) and "not identified" in twins.reason
    assert plan_samples(Game(np.zeros((3, 3)))).n_samples <= 100


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "form", "simulated", "most"),
    [
        ("independent", "fixed", 230_000, 1.7),
        ("independent", "intercept", 4200, 3),
        ("court", "fixed", 290_000, 2.8),
        ("court", "intercept", 7600, 3),
    ],
)
def test_the_proved_bounds_are_near_the_plan_and_the_floor(reference, name, form, simulated, most):
    plan = plan_samples(reference(name), own_response=form)
    assert simulated < plan.proved <= most * simulated and plan.floor / 2 <= plan.proved_floor < plan.n_samples


@pytest.mark.slow
def test_the_proved_plays_are_certified_on_the_plans_own_types():
    game = random_game(4, 2, weight_min=1, weight_max=2, step_size=0.7, random_state=1)
    plan = plan_samples(game, 0.8, own_response="intercept")
    types = population_rows("normal", 2**15, 4, np.random.default_rng(0)) @ game.loadings.T
    found = certify(game.weights, types, plan.proved, plan.proved_penalty, 0.7, own_response="intercept")
    assert 0.8 <= found.probability < 0.87 and plan.proved_floor < plan.n_samples < plan.proved
    subset = plan_samples(game, 0.8, "subset", own_response="intercept")
    assert subset.proved is subset.proved_penalty is None and subset.proved_floor == plan.proved_floor


@pytest.mark.slow
def test_the_first_few_of_many_binary_contexts_stand_for_them_all():
    plan = plan_samples(random_game(13, 1, weight_min=2, distribution="binary", random_state=0), method="subset")
    assert plan.floor / 2 < plan.proved_floor < plan.n_samples < 2**13
