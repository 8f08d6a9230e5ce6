"""Each way of saving time, against a computation that does not take it."""

import pickle
from itertools import product

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.special import expit
from sklearn.base import clone
from sklearn.ensemble import ExtraTreesRegressor
from sklearn.linear_model import LogisticRegression

from recovery import LassoRecovery, SignalRecovery, SubsetRecovery, infer_edges, load
from recovery.aliases import silent
from recovery.auditing import independence
from recovery.games import k_step, one_shot
from recovery.models.base import defer_table
from recovery.models.joint.problem import Point
from recovery.models.unknown_types.problem import ContextProblem
from recovery.numerics import products
from recovery.numerics.best_subset import best_subset, is_best
from recovery.numerics.extra_trees import out_of_bag
from recovery.numerics.powers import Combinations
from recovery.numerics.ridge_logistic import ridge_logistic
from recovery.regression import regressions, subset, trials
from recovery.regression.one_shot import Problem
from recovery.regression.workspace import Workspace
from recovery.theory.tails import LinearStatistics
from simulations import Game, plan_samples, random_game, random_signal_game, simulate
from simulations.plugins.estimates import as_estimate


@given(st.integers(0, 999))
def test_one_pass_for_many_players_equals_the_plain_formulas(seed):
    rng = np.random.default_rng(seed)
    types, actions = rng.normal(0, 2, (1301, 11)), 1.0 * (rng.random((1301, 11)) < 0.5)
    actions[::5, 3] = np.nan
    counts = np.r_[np.ones(512), np.zeros(600), rng.random(189)]  # equal, held out, and unequal
    problem = Problem.build(types, actions, counts, 0.7)
    players = np.array([3, 0, 7, 9])
    support = rng.random((4, 11)) < [[0.5], [0], [1], [0.3]]
    weights = support * rng.normal(size=support.shape)
    data, found = problem.trials(players, support, weights, with_hessian=True)
    trials.evaluate(data, found)
    for row, i in enumerate(players):
        design, k = 0.7 * expit(types[:, support[row]]), support[row].sum()
        log_odds = expit(types[:, i]) - 0.7 * types[:, i] + design @ weights[row, support[row]]
        shares = counts * ~np.isnan(actions[:, i])
        shares /= shares.sum()
        assert found.losses[row] == pytest.approx(shares @ one_shot.cross_entropy(log_odds, actions[:, i]), rel=1e-12)
        residuals = shares * np.nan_to_num(expit(log_odds) - actions[:, i])
        assert_allclose(found.gradients[row, :k], residuals @ design, atol=1e-14)
        assert_allclose(found.hessians[row, :k, :k], design.T * shares * one_shot.variances(log_odds) @ design, 1e-12)


def test_a_batch_that_must_be_split_gives_the_same_fits(small, monkeypatch):
    def fits():
        return [fit.fit(small.types, small.actions).weights_ for fit in (LassoRecovery(), SubsetRecovery())]

    whole = fits()
    monkeypatch.setattr(trials, "MAX_HESSIAN_ENTRIES", 20)
    assert_allclose(fits(), whole, atol=1e-10)


@pytest.mark.parametrize("as_table", [np.asarray, pd.DataFrame])
@pytest.mark.parametrize(
    "estimator",
    [
        LassoRecovery(penalty=0.004),
        LassoRecovery(penalty="cv"),
        LassoRecovery(own_response="free"),
        SubsetRecovery(own_response="auto"),
    ],
    ids=repr,
)
def test_rows_that_are_made_when_needed_give_the_same_fits(estimator, as_table, small, monkeypatch):
    small.actions[::7, 2] = np.nan
    plays = as_table(small.types), as_table(small.actions)
    held = clone(estimator).fit(*plays)
    monkeypatch.setattr("recovery.regression.one_shot.LEAN_PLAYERS", 0)
    monkeypatch.setattr("recovery.regression.one_shot.MAX_COPIED", 0)
    assert not Problem.build(small.types, small.actions, np.ones(1500), 1.0).is_laid_out
    pd.testing.assert_frame_equal(clone(estimator).fit(*plays).edges_, held.edges_, atol=1e-9)


def test_only_binary_actions_are_held_in_single_precision():
    actions = np.tile([[0.0, 1.0], [np.nan, 0.0], [1.0, 1.0]], (100, 1))
    for last, dtype in ((1.0, np.float32), (1 - 1e-12, np.float64)):
        actions[-1, -1] = last
        held = Problem.build(np.zeros((300, 2)), actions, np.ones(300), 1.0).actions
        assert held.dtype == dtype
        np.testing.assert_array_equal(held, actions.T)


def test_a_deferred_table_of_edges_is_the_fits_whenever_it_is_first_read(small, tmp_path):
    fit = SubsetRecovery()
    assert not hasattr(fit, "edges_")
    defer_table(fit)
    fit.fit(small.types, small.actions)
    unread = pickle.dumps(fit)
    from_columns = as_estimate(fit, fit.players_)
    assert "edges_" not in vars(fit)
    pickle.loads(unread).save(tmp_path / "model")
    weights = np.sort(fit.weights_[fit.weights_ != 0])
    fit.weights_[:] = 0.0
    for table in (fit.edges_, pickle.loads(unread).edges_, load(tmp_path / "model").edges_):
        assert_allclose(np.sort(table["weight"]), weights)
    np.testing.assert_array_equal(as_estimate(fit, fit.players_).lower, from_columns.lower)
    fit.edges_["lower"] = -9.0
    assert np.nanmax(as_estimate(fit, fit.players_).lower) == -9
    assert (vars(fit.fit(small.types, small.actions))["edges_"]["lower"] > -9).all()


@pytest.mark.parametrize(("n_rows", "n_basis"), [(1, 0), (4, 3), (5, 6)])
def test_sums_of_powers_equal_numpys(n_rows, n_basis):
    rng = np.random.default_rng(0)
    rows, basis, weights = (rng.normal(size=(size, 700)) for size in (7, n_basis, 4))
    scales, chosen, slopes = rng.normal(size=n_rows), rng.permutation(7)[:n_rows], rng.normal(size=(n_rows, n_basis))
    c = scales[:, None] * rows[chosen] + slopes @ basis
    plain = [c**power @ row for power, row in zip((2, 3, 4, 4), weights, strict=True)] + [(c**2).max(axis=1)]
    assert_allclose(Combinations(scales, rows, chosen, slopes, basis).power_sums(weights), plain, rtol=1e-10)


def test_the_compiled_tail_bound_equals_the_plain_formula():
    rng = np.random.default_rng(0)
    second, third, fourth, largest = rng.uniform([[0.05], [-0.02], [0.01], [1]], [[0.2], [0.02], [0.1], [3]], (4, 9))
    margins = np.geomspace(1e-4, 0.6, 5 * 18).reshape(5, 2, 9)
    tilts = np.minimum(margins / second, 1 / largest)
    exponents = tilts**2 * (
        second / 2 + tilts * (np.stack([third, -third]) / 6 + tilts * fourth / 18) - margins / tilts
    )
    factors = (1 / (tilts * np.sqrt(2 * np.pi)) + 1.12 * largest) / np.sqrt(2000 * second * np.exp(-tilts * largest))
    plain = np.exp(np.minimum(2000 * exponents, 0)) * np.minimum(factors, 1)
    assert plain.min() < 1e-100
    assert_allclose(
        LinearStatistics(second, third, fourth, largest).tails(margins, 2000), plain, rtol=1e-10, atol=1e-300
    )


@pytest.mark.slow
def test_a_large_games_shortcuts_give_the_same_plan(monkeypatch):
    game = random_game(9, 2, weight_max=2, random_state=0)
    whole = plan_samples(game)
    monkeypatch.setattr("recovery.fisher.one_shot.ROUGH_PLAYERS", 0)
    monkeypatch.setattr("recovery.theory.proof.N_RISKIEST", 3)
    stages = []
    quick = plan_samples(game, progress=lambda stage, done, total: stages.append((stage, total)))
    assert (quick.n_samples, quick.proved) == (whole.n_samples, whole.proved)
    assert quick.floor == pytest.approx(whole.floor, rel=0.03)
    assert stages[0] == ("Finding each player's information", 9) and 3 in dict(stages).values()


@pytest.mark.parametrize("beliefs", ["equilibrium", 2])
def test_a_large_signal_games_shortcuts_give_nearly_the_same_intervals(beliefs, monkeypatch):
    sample = simulate(random_signal_game(6, 2, beliefs=beliefs, weight_min=2, random_state=0), 6000, 1)
    fit = SignalRecovery(beliefs).fit(sample.signals, sample.actions)

    def pairs():
        return infer_edges(fit, sample.signals, sample.actions).set_index(["source", "target"]).sort_index()

    exact = pairs()
    monkeypatch.setattr("recovery.models.signals.solver.WIDE", 0)
    pd.testing.assert_frame_equal(pairs(), exact, atol=1e-6)
    monkeypatch.setattr("recovery.models.signals.information.MAX_WORK", 0)
    ratios = pairs()["std_error"] / exact["std_error"]
    assert 1e-4 < np.abs(ratios - 1).max() < 0.05


def test_a_subset_that_is_proven_best_is_the_best_of_all():
    n_proven = n_wrong = 0
    for seed in range(60):
        rng = np.random.default_rng(seed)
        design = rng.normal(size=(30, 6)) + rng.normal(size=(30, 1)) * rng.uniform(0, 2)
        response = design[:, :2] @ rng.normal(0, 1, 2) + rng.normal(0, 0.6, 30)
        information, score, costs = design.T @ design, design.T @ response, rng.uniform(1, 3, 6)
        values, is_proven = [], []
        for mask in map(np.array, product([False, True], repeat=6)):
            weights = np.zeros(6)
            weights[mask] = np.linalg.solve(information[np.ix_(mask, mask)], score[mask])
            values.append(costs[mask].sum() - score @ weights)
            is_proven.append(is_best(information, score - information @ weights, weights, costs))
        n_proven += sum(is_proven)
        n_wrong += (np.array(values)[is_proven] > min(values) + 1e-9).sum()
        chosen, weights = best_subset(information, score, np.zeros(6, bool), 100, costs)
        assert costs[chosen].sum() - score @ weights == pytest.approx(min(values), abs=1e-3)
    assert n_proven > 15 and n_wrong == 0


@pytest.mark.parametrize("seed", range(3))
def test_screening_changes_no_graph_even_with_marginal_edges(seed, monkeypatch):
    sample = simulate(random_game(16, 3, weight_min=0.2, weight_max=0.9, random_state=seed), 6000, seed)
    screened = []
    hopeless = subset.Screen.hopeless
    monkeypatch.setattr(subset.Screen, "hopeless", lambda *given: screened.append(hopeless(*given)) or screened[-1])
    quick = SubsetRecovery().fit(sample.types, sample.actions)
    assert np.mean(list(screened[0].values())) > 0.5
    monkeypatch.setattr(subset, "MAX_CORRELATION", 0.0)
    assert_allclose(quick.weights_, SubsetRecovery().fit(sample.types, sample.actions).weights_, atol=1e-8)
    assert not screened[-1]


def test_nothing_is_screened_among_correlated_types_or_for_an_absentee():
    def screened(sample):
        problem = Problem.build(sample.types, sample.actions, np.ones(6000), 1.0)
        return set(subset.Screen(Workspace(problem)).hopeless(problem.null_coefficients, np.arange(12)))

    assert not screened(simulate(random_game(12, 2, n_features=8, random_state=0), 6000, 0))
    sample = simulate(random_game(12, 2, random_state=0), 6000, 0)
    sample.actions[:100, 4] = np.nan
    assert screened(sample) == set(range(12)) - {4}


def test_regressions_together_equal_scikit_learns_one_by_one():
    rng = np.random.default_rng(0)
    features = rng.normal(size=(900, 6)) @ rng.normal(size=(6, 8)) + 3  # with two of them collinear
    actions = 1.0 * (rng.random((900, 3)) < expit((features - 3) @ rng.normal(0, 0.5, (8, 3)) + [0, 2, -5]))
    actions[::3, 1] = np.nan
    slopes, intercepts = ridge_logistic(features, actions)
    for i, taken in enumerate(actions.T):
        seen = ~np.isnan(taken)
        exact = LogisticRegression(solver="newton-cholesky", tol=1e-10).fit(features[seen], taken[seen])
        assert_allclose(expit(features @ slopes[:, i] + intercepts[i]), exact.predict_proba(features)[:, 1], atol=0.005)


def test_the_forest_predicts_as_scikit_learns_does():
    rng = np.random.default_rng(0)
    inputs = np.c_[rng.normal(size=(3000, 3)), rng.integers(2, size=3000), np.ones(3000)]
    chances = expit(np.c_[3 * inputs[:, 0] * inputs[:, 1], 3 * np.sign(inputs[:, 2]) * inputs[:, 3], inputs[:, 0]])
    actions = 1.0 * (rng.random((1500, 3)) < chances[:1500])

    def theirs(seed):
        options = {"min_samples_leaf": 3, "max_features": 0.4, "bootstrap": True, "oob_score": True}
        forest = ExtraTreesRegressor(100, random_state=seed, **options).fit(inputs[:1500], actions)
        return np.r_[forest.oob_prediction_, forest.predict(inputs[1500:])]

    ours, one, other = out_of_bag(inputs, actions, rng), theirs(0), theirs(1)
    for rows in (slice(1500), slice(1500, None)):
        assert np.std((ours - one)[rows]) < 1.25 * np.std((other - one)[rows])
        assert np.std((ours - chances)[rows]) == pytest.approx(np.std((one - chances)[rows]), rel=0.08)


@pytest.mark.parametrize("n_actions", [2, 3])
def test_the_test_of_independence_keeps_its_level_when_it_stops_early(n_actions):
    rng = np.random.default_rng(0)
    p_values = []
    for _ in range(200):
        logs = k_step.log_softmax(rng.normal(size=(60, 4, n_actions)))
        actions = np.where(rng.random((60, 4)) < 0.1, np.nan, k_step.draw_actions(np.exp(logs), rng))
        text = independence.check(logs, actions, list("abcd"), rng, silent)[0].text
        p_values.append(float(text.split(")")[0].split()[-1]))
    assert np.mean(np.array(p_values) <= 0.1) < 0.15 and 0.2 < np.mean(np.array(p_values) <= 0.5) < 0.55


def test_single_precision_lets_in_no_edge_at_the_largest_useful_penalty(monkeypatch):
    monkeypatch.setattr(regressions, "ROUGH_FROM", 0)
    sample = simulate(Game(np.zeros((40, 40))), 30_000, 0)
    first = expit(sample.types)
    gradients = (expit(first - sample.types) - sample.actions).T @ first / 30_000
    largest = np.abs(gradients - np.diag(gradients.diagonal())).max(axis=1)
    assert not LassoRecovery(penalty=largest, tol=1e-9).fit(sample.types, sample.actions).weights_.any()


def test_a_first_gradient_in_single_precision_leads_to_the_same_fit(small, monkeypatch):
    def fit():
        penalties = [9, 0.01, 9, 0.003, 0.02]  # two players are done at once, and keep their residuals
        return LassoRecovery(penalty=penalties, tol=1e-9).fit(small.types, small.actions)

    exact = fit()
    monkeypatch.setattr(regressions, "ROUGH_FROM", 0)
    assert_allclose(fit().weights_, exact.weights_, atol=1e-8)
    assert_allclose(fit().kkt_residual_, 0, atol=1e-9)


@pytest.mark.parametrize("shape", [(1, 1), (4, 8), (7, 13)])
def test_inner_products_by_blocks_equal_numpys(shape):
    rng = np.random.default_rng(0)
    counts = np.r_[np.ones(1000), np.zeros(1100), rng.random(201)]
    left, right = counts * rng.normal(size=(shape[0], 2301)), rng.normal(size=(shape[1], 2301))
    assert_allclose(products.inner_products(left, right, counts), left @ right.T, atol=1e-11)


@pytest.mark.parametrize(("n_players", "n_features"), [(2, 1), (4, 3), (7, 9)])
def test_one_pass_with_estimated_types_equals_the_plain_formulas(n_players, n_features):
    rng = np.random.default_rng(0)
    actions = np.where(rng.random((700, n_players)) < 0.1, np.nan, rng.random((700, n_players)) < 0.5)
    counts = np.r_[np.ones(300), rng.random(400)]
    problem = ContextProblem(rng.normal(size=(700, n_features)), actions, counts, 0.7, 0.05, form="free")
    point = Point(
        0.3 * rng.normal(size=(n_players, n_features + 4)), rng.normal(size=problem.free.shape) * problem.free
    )
    loss, in_coefficients, in_weights = problem.loss_gradients(*point)
    assert loss == pytest.approx(np.average(problem.play_losses(point), weights=counts), rel=1e-12)
    summed = np.zeros(in_coefficients.size + problem.free.sum())
    for places, scores in problem.play_scores(point, problem.free):
        summed[places] += scores.sum(axis=0)
    assert_allclose(np.r_[in_coefficients.ravel(), in_weights[problem.free]], summed, atol=1e-13)
