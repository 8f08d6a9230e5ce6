"""The forms of the own response, against glmnet and statsmodels, and on plays that break the paper's."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.special import expit
from scipy.stats import chi2

from benchmarks import departures
from benchmarks.probabilities import known
from recovery import (
    InputError,
    LassoRecovery,
    RecoveryWarning,
    SubsetRecovery,
    as_plays,
    infer_edges,
    load,
    score_recovery,
)
from recovery.models.known_types.response_tests import compare_forms
from recovery.regression.one_shot import Problem
from simulations import Game, simulate
from tests import plain

BROKEN = [name for name in departures.OWN_RESPONSE if name != "none"]


@pytest.mark.parametrize("solver", ["newton", "gradient"])
def test_a_free_response_matches_glmnet(case, solver):
    fit = LassoRecovery(penalty=0.008, solver=solver, own_response="free").fit(case.types, case.actions)
    assert fit.converged_.all()
    assert_allclose(fit.weights_, case.tables["glmnet_free"], atol=1e-5)


@pytest.mark.parametrize("form", ["intercept", "free"])
@pytest.mark.parametrize("solver", ["gradient", "cvxpy"])
def test_the_three_solvers_agree(small, solver, form):
    small.actions[::7, 1] = np.nan
    fits = [
        LassoRecovery(0.7, 0.004, name, own_response=form).fit(small.types, small.actions)
        for name in ("newton", solver)
    ]
    assert fits[1].converged_.all() and 0 < len(fits[0].edges_) < 20
    assert_allclose(fits[0].weights_, fits[1].weights_, atol=1e-4)
    assert_allclose(fits[0].predict_proba(small.types), fits[1].predict_proba(small.types), atol=1e-5)


@pytest.mark.parametrize("form", ["intercept", "free"])
def test_intervals_predictions_and_terms_match_statsmodels(small, form):
    fit = SubsetRecovery(0.7, own_response=form).fit(small.types, small.actions)
    pairs = infer_edges(fit, small.types, small.actions)
    step_sizes = []
    for table in (pairs, fit.edges_):
        for i, edges in table.sort_values("source").groupby("target"):
            outside = plain.glm(small.types, small.actions, i, edges["source"], 0.7, form).fit(tol=1e-12)
            expected = np.c_[outside.params, outside.bse][: len(edges)]
            assert_allclose(edges[["weight", "std_error"]], expected, atol=1e-6)
            if table is fit.edges_:
                assert_allclose(fit.predict_proba(small.types)[:, i], outside.fittedvalues, atol=1e-7)
                assert fit.own_terms_["intercept"][i] == pytest.approx(outside.params[len(edges)], abs=1e-6)
                step_sizes.append((-outside.params[-2], outside.bse[-2] ** -2))
    if form == "free":
        estimates, precisions = np.array(step_sizes).T
        assert_allclose(fit.own_terms_["step_size"], estimates, atol=1e-6)
        assert fit.step_size_ == pytest.approx(np.average(estimates, weights=precisions))
        assert fit.step_size_std_error_ == pytest.approx(precisions.sum() ** -0.5)


def test_with_no_source_left_out_the_test_of_the_papers_form_is_the_likelihood_ratio(small):
    problem = Problem.build(small.types, small.actions, np.ones(1500), 1.0)
    sources = ~np.eye(5, dtype=bool)
    found = compare_forms(problem, "fixed", sources)
    for i, row in enumerate(sources):
        fixed, free = (
            plain.glm(small.types, small.actions, i, np.flatnonzero(row), 1.0, form).fit() for form in ("fixed", "free")
        )
        assert found.p_values[i] == pytest.approx(chi2.sf(fixed.deviance - free.deviance, 3), abs=1e-6)


@pytest.mark.slow
@pytest.mark.parametrize("name", BROKEN)
def test_auto_frees_a_broken_response_and_finds_the_graph(name):
    drawn = [departures.OWN_RESPONSE[name](8000, np.random.default_rng(seed)) for seed in range(5)]
    fits = [SubsetRecovery(own_response="auto").fit(plays.types, plays.actions) for plays in drawn]
    assert {fit.own_response_ for fit in fits} == {"free"}
    # At a true rate of 97%, fewer than 4 of 5 has probability 0.008.
    assert sum(score_recovery(plays.weights, fit).exact for plays, fit in zip(drawn, fits, strict=True)) >= 4


def test_auto_keeps_the_papers_form_when_it_is_right(small):
    for estimator in (SubsetRecovery, LassoRecovery):
        auto = estimator(own_response="auto").fit(small.types, small.actions)
        assert auto.own_response_ == "fixed" and auto.own_response_p_value_ > 0.01
        assert (auto.weights_ == estimator().fit(small.types, small.actions).weights_).all()


def test_the_step_size_is_estimated():
    plays = departures.small_step(20_000, np.random.default_rng(0))
    fit = LassoRecovery(own_response="free").fit(plays.types, plays.actions)
    assert abs(fit.step_size_ - 0.7) < 3 * fit.step_size_std_error_ < 0.06


@pytest.mark.parametrize("penalty", ["ebic", "cv", 0.006])
def test_an_intercept_in_the_plays_moves_no_lasso_weight_far(penalty):
    plays = departures.intercepts(8000, np.random.default_rng(0))
    errors = {
        form: score_recovery(
            plays.weights, LassoRecovery(1, penalty, own_response=form).fit(plays.types, plays.actions)
        )
        for form in ("fixed", "auto")
    }
    assert errors["auto"].missed_edges == 0
    assert errors["auto"].false_edges <= errors["fixed"].false_edges and errors["fixed"].false_edges > 10
    assert penalty == "cv" or errors["auto"].exact


def test_a_path_starts_where_the_own_terms_alone_are_optimal(small):
    slopes = []
    for i in range(5):
        residuals = plain.glm(small.types, small.actions, i, [], 1.0, "free").fit(tol=1e-12).resid_response
        slopes.append(np.abs(residuals @ np.delete(expit(small.types), i, axis=1)).max() / 1500)
    lasso = LassoRecovery(own_response="free")
    path = lasso.path(small.types, small.actions)
    assert path.penalties[0] == pytest.approx(max(slopes)) and path.own_response == "free"
    assert np.abs(path.weights[0]).max() < 1e-6 and path.weights[1].any()
    alone = lasso.set_params(penalty=path.penalties[9]).fit(small.types, small.actions)
    assert_allclose(path.weights[9], alone.weights_, atol=1e-5)


def test_types_with_the_opposite_sign_reverse_the_weights_and_keep_the_effects(small):
    fit, reversed_ = (SubsetRecovery(own_response="free").fit(sign * small.types, small.actions) for sign in (1, -1))
    assert_allclose(reversed_.weights_, -fit.weights_, atol=1e-7)
    assert_allclose(reversed_.effects_, fit.effects_, atol=1e-7)
    assert reversed_.step_size_ == pytest.approx(-fit.step_size_)


def test_types_with_two_values_leave_the_step_size_unknown_and_the_graph_known():
    game = Game([[0, 2, 0], [0, 0, -2], [0, 0, 0]], distribution="binary")
    sample = simulate(game, 6000, 0)
    with pytest.warns(RecoveryWarning, match="too few values"):
        fit = SubsetRecovery(own_response="free").fit(sample.types, sample.actions)
    assert score_recovery(game.weights, fit).exact and np.isnan(fit.step_size_)
    test = SubsetRecovery().fit(sample.types, sample.actions).response_test(as_plays(sample.types, sample.actions))
    assert test.degrees_of_freedom.tolist() == [2, 2, 2]


@pytest.mark.parametrize("estimator", [SubsetRecovery, LassoRecovery])
def test_a_player_who_obeys_their_type_is_separated_and_has_no_sources(small, estimator):
    small.actions[:, 0] = small.types[:, 0] < 0.3
    with pytest.warns(RecoveryWarning, match="separation for 0"):
        fit = estimator(own_response="auto").fit(small.types, small.actions)
    assert fit.status_.tolist() == ["separation"] + 4 * ["converged"] and not fit.weights_[0].any()
    assert (fit.predict(small.types)[:, 0] == small.actions[:, 0]).all()


def test_a_saved_model_keeps_its_own_terms(small, tmp_path):
    small.actions[small.types[:, 2] > 1, 2] = 1
    fit = SubsetRecovery(own_response="auto").fit(small.types, small.actions)
    fit.save(tmp_path / "model")
    assert load(tmp_path / "model").own_response_ == "free"
    assert (load(tmp_path / "model").predict_proba(small.types) == fit.predict_proba(small.types)).all()


def test_selection_free_intervals_cover_with_intercepts_only_if_those_are_free():
    covered = {"fixed": [], "free": []}
    for seed in range(25):
        plays = departures.intercepts(2000, np.random.default_rng(seed))
        for form, shares in covered.items():
            fit = LassoRecovery(penalty=0.01, own_response=form).fit(plays.types, plays.actions)
            shares.append(plain.coverage(infer_edges(fit, plays.types, plays.actions), plays.weights))
    assert 0.93 <= np.mean(covered["free"]) <= 0.97 and np.mean(covered["fixed"]) < 0.93


def test_an_unknown_form_is_refused(small):
    with pytest.raises(InputError, match="own_response must be one of 'fixed', 'intercept', 'free', 'auto'"):
        SubsetRecovery(own_response="flexible").fit(small.types, small.actions)


@pytest.mark.slow
def test_edges_too_weak_to_select_do_not_pass_for_a_wrong_response():
    def rejections(n_runs, **violations):
        scenario = known(1500, 0.2, 0.6, n=8, degrees=(2, 4), **violations)
        samples = (scenario(np.random.default_rng(seed))[1] for seed in range(n_runs))
        fits = (SubsetRecovery(own_response="auto").fit(plays.types, plays.actions) for plays in samples)
        return sum(fit.own_response_ == "free" for fit in fits)

    assert rejections(40) <= 2 and rejections(10, intercepts=0.7) >= 6


@pytest.mark.slow
def test_with_groups_the_sources_are_not_chosen_as_if_the_plays_were_independent():
    """Such a search overfits the richer form, which then seems to be needed."""
    scenario = known(300, 0.3, 1.2, copies=6, n=8)
    samples = (scenario(np.random.default_rng(seed))[1] for seed in range(10))
    fits = (SubsetRecovery(own_response="auto").fit(one.types, one.actions, groups=one.groups) for one in samples)
    assert sum(fit.own_response_ == "free" for fit in fits) <= 1
