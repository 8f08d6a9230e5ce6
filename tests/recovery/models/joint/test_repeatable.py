"""Fits with estimated types: that they repeat, admit to rival minima, and find the good one at small step sizes."""

from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from sklearn.base import clone
from sklearn.exceptions import ConvergenceWarning
from threadpoolctl import threadpool_limits

from recovery import ContextRecovery, KStepGame, RecoveryWarning, load, read_table, read_votes
from recovery.games.k_step import Rule
from recovery.inference.solution import Solution
from recovery.models.joint.estimator import describe_rivals
from recovery.models.joint.solver import Stopping, lasso
from recovery.models.k_step.problem import StepsProblem
from recovery.models.unknown_types.problem import ContextProblem
from simulations import random_game, random_step_game, simulate

RIVALS = "different graphs"


@pytest.fixture(scope="module")
def curved():
    """Nobody influences anybody, but twelve players respond to a sharply curved function of the context."""
    rng = np.random.default_rng(0)
    contexts = rng.normal(size=(600, 8))
    hidden = np.tanh(contexts @ rng.normal(size=(8, 20)))
    return contexts, (hidden @ rng.normal(size=(20, 12)) + rng.logistic(size=(600, 12)) > 0).astype(float)


def perturbed(contexts):
    return contexts * (1 + 1e-12 * np.random.default_rng(0).choice([-1, 1], contexts.shape))


@pytest.mark.slow
@pytest.mark.filterwarnings(f"ignore:.*{RIVALS}")
@pytest.mark.parametrize("method", ["lasso", "subset"])
def test_rounding_error_and_threads_do_not_choose_among_many_minima(curved, method):
    contexts, actions = curved
    estimator = ContextRecovery(method=method, penalty=0.001, ridge=0.003, n_starts=2)
    with threadpool_limits(1):
        one = clone(estimator).fit(contexts, actions)
    with threadpool_limits(2):
        other = clone(estimator).fit(perturbed(contexts), actions)
    assert len(one.optima_) == 2 and one.converged_.all() and one.kkt_residual_.max() <= 1e-6
    np.testing.assert_array_equal(np.sign(one.weights_), np.sign(other.weights_))
    np.testing.assert_allclose(one.weights_, other.weights_, atol=0.01)


@pytest.mark.slow
def test_the_un_graph_survives_rounding_error(real_data):
    actions = read_votes(real_data / "unga/votes.csv").binary("yes", "no,abstain")
    contexts = read_table(real_data / "unga/context.csv")
    estimator = ContextRecovery(penalty=0.001, ridge=0.04, n_starts=1, tol=1e-3)
    one, other = (np.sign(estimator.fit(x, actions).weights_) for x in (contexts, perturbed(contexts)))
    assert np.count_nonzero(one) > 100 and (one == other)[one != 0].mean() >= 0.95


@pytest.mark.slow
def test_rival_graphs_are_reported_with_the_edges_that_they_share(curved, tmp_path):
    settings = {"method": "lasso", "penalty": 0.001, "ridge": 0.003, "tol": 1e-4}
    with pytest.warns(RecoveryWarning, match=f"2 {RIVALS}, from 2 starts"):
        both = ContextRecovery(**settings, n_starts=2).fit(*curved)
    alone = [ContextRecovery(**settings, n_starts=1, start=start).fit(*curved) for start in ("linear", "random")]
    shared = alone[0].weights_ * alone[1].weights_ > 0
    assert 0 < shared.sum() < len(both.edges_)
    np.testing.assert_array_equal(both.shared_, shared)
    assert both.edges_["shared"].tolist() == shared[both.edges_["target"], both.edges_["source"]].tolist()
    best = min(alone, key=lambda fit: fit.optima_["criterion"][0])
    np.testing.assert_array_equal(both.weights_, best.weights_)

    losses = [-np.log(np.abs(1 - curved[1] - fit.predict_proba(curved[0]))).sum(axis=1) for fit in alone]
    assert both.optima_["std_error"][1] == pytest.approx(np.std(losses[0] - losses[1]) / np.sqrt(600))
    both.save(tmp_path / "model")
    pd.testing.assert_frame_equal(load(tmp_path / "model").optima_, both.optima_)


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning")
def test_the_papers_recipe_keeps_no_optima_of_an_earlier_fit(small):
    fit = KStepGame(1, 1.0, penalty=0.01, ridge=0.01, n_starts=1).fit(small.contexts, small.actions)
    assert len(fit.optima_) == 1
    fit.set_params(optimizer="rmsprop", epochs=1).fit(small.contexts, small.actions)
    assert not hasattr(fit, "optima_") and not hasattr(fit, "shared_")


def test_a_rival_with_more_edges_is_not_said_to_lack_any():
    optima = pd.DataFrame({"starts": [2, 1], "as_good": True})
    fit = SimpleNamespace(optima_=optima, edges_=pd.DataFrame({"shared": [True]}), shared_=np.eye(2)[0])
    assert describe_rivals(fit).endswith("so an absent edge is in doubt.")


def test_a_true_game_has_one_graph_from_every_start():
    plays = simulate(random_game(4, 1, weight_min=2, n_features=5, random_state=0), 10_000, 0)
    fit = ContextRecovery(penalty=5e-4, ridge=5e-4).fit(plays.contexts, plays.actions)
    assert fit.optima_["starts"].tolist() == [3] and fit.edges_["shared"].tolist() == [True] * 4


def test_subset_search_is_not_trapped_by_a_lasso_that_is_too_sparse():
    game = random_game(4, 1, weight_min=3, signs="positive", n_features=5, random_state=0)
    plays = simulate(game, 5000, 0)
    for penalty, n_starts, n_edges in ((4e-4, 1, 4), (4e-3, 1, 0), (4e-3, 3, 4)):
        fit = ContextRecovery(penalty=penalty, ridge=5e-4, n_starts=n_starts).fit(plays.contexts, plays.actions)
        assert len(fit.edges_) == (fit.weights_ * game.weights > 0).sum() == n_edges


@pytest.mark.filterwarnings(f"ignore:.*{RIVALS}")
@pytest.mark.parametrize("most", [5, 1])
def test_starts_too_dense_to_search_are_dropped(monkeypatch, most):
    game = random_game(4, 1, weight_min=2, n_features=5, random_state=0)
    plays = simulate(game, 10_000, 0)
    monkeypatch.setattr("recovery.models.joint.optima.MAX_CANDIDATES", most)
    fit = ContextRecovery(penalty=5e-4, ridge=5e-4).fit(plays.contexts, plays.actions)
    assert fit.optima_["starts"].tolist() == [1] and (np.sign(fit.weights_) == np.sign(game.weights)).all()


def test_a_plateau_is_not_convergence(curved):
    with pytest.warns(ConvergenceWarning, match="stopped falling"):
        fit = KStepGame(3, 1.0, penalty=1e-4, ridge=1e-4, ftol=0.9, n_starts=1).fit(*curved)
    assert fit.stop_reason_ == "plateau" and not fit.converged_.any() and fit.kkt_residual_.max() > fit.tol


def nats_above_the_truths_minimum(fit, problem, game):
    truth = Solution(game.weights, loadings=game.loadings, intercept=np.zeros(game.loadings.shape[:-1]))
    from_truth = lasso(problem, problem.point(truth), fit.penalty_, Stopping(1e-6, 5000))
    return (fit.optima_["criterion"][0] - from_truth.objective) * problem.n_plays


@pytest.mark.slow
def test_small_one_shot_steps_reach_the_minimum_near_the_truth():
    gaps = []
    for seed in range(5):
        game = random_game(4, 2, weight_min=10, n_features=6, step_size=0.1, random_state=seed)
        plays = simulate(game, 4000, seed)
        fit = ContextRecovery(0.1, "lasso", 1e-4, 1e-4, n_starts=1).fit(plays.contexts, plays.actions)
        problem = ContextProblem(plays.contexts, plays.actions, np.ones(4000), 0.1, 1e-4)
        gaps.append(nats_above_the_truths_minimum(fit, problem, game))
    assert np.sum(np.less(gaps, 1)) >= 4, gaps


def test_one_small_step_of_the_k_step_game_does_too():
    game = random_step_game(3, 1, n_features=4, n_steps=1, step_size=0.1, weight_min=3, random_state=0)
    plays = simulate(game, 3000, 0)
    fit = KStepGame(1, 0.1, penalty=1e-4, ridge=1e-4, n_starts=1).fit(plays.contexts, plays.actions)
    problem = StepsProblem(
        plays.contexts, plays.actions.astype(float), np.ones(3000), 3, Rule(1, 0.1, "gradient"), 1e-4
    )
    assert nats_above_the_truths_minimum(fit, problem, game) < 1
