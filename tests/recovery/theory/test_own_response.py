"""The checker, the witness and the prediction for a lasso with unpenalised own terms."""

from contextlib import nullcontext

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.special import expit

from recovery import (
    InputError,
    LassoRecovery,
    SubsetRecovery,
    check_assumptions,
    predict_recovery,
    score_recovery,
    witness,
)
from simulations import random_game, simulate
from tests import plain

FORMS = ["intercept", "free"]


@pytest.mark.parametrize("form", FORMS)
def test_the_constants_are_those_of_the_schur_complement(form):
    game = random_game(6, 2, n_features=4, step_size=0.6, random_state=0)
    sample = simulate(game, 400, 0)
    found = check_assumptions(game.weights, sample.types, 0.6, own_response=form)
    chances = expit(expit(sample.types) + 0.6 * (expit(sample.types) @ game.weights.T - sample.types))
    for i, constants in found.per_player.iterrows():
        others = np.delete(np.arange(6), i)
        design = plain.glm(sample.types, sample.actions, i, others, 0.6, form).exog
        hessian = design.T * chances[:, i] * (1 - chances[:, i]) @ design / 400
        schur = np.linalg.inv(np.linalg.inv(hessian)[:5, :5])
        inside = game.weights[i, others] != 0
        mimicry = schur[~inside][:, inside] @ np.linalg.inv(schur[inside][:, inside])
        assert constants.c_min == pytest.approx(np.linalg.eigvalsh(schur[inside][:, inside])[0] / 0.36)
        assert constants.c_max == pytest.approx(
            np.linalg.eigvalsh(np.cov(expit(sample.types[:, others]).T, ddof=0))[-1]
        )
        assert constants.gamma == pytest.approx(1 - np.linalg.norm(mimicry, np.inf))


def test_an_intercept_mends_the_margin_and_has_no_theorem(case):
    paper = check_assumptions(case.weights, case.types)
    mended = check_assumptions(case.weights, case.types, own_response="intercept")
    assert paper.gamma < 0.05 and mended.gamma > 0.85 and mended.success_probability is None
    allowance = paper.penalty_floor / 4 * paper.gamma / (2 - paper.gamma)  # the proof's bound on the score
    assert 1 - paper.success_probability == pytest.approx(20**2 * 2 * np.exp(-2 * 4000 * allowance**2))


def test_a_fits_own_terms_are_used_where_the_form_has_them(small):
    types = small.types + 1.5  # so that the paper's response is far off
    fit = SubsetRecovery(own_response="free").fit(types, small.actions)
    variances = fit.predict_proba(types)[:, 0] * (1 - fit.predict_proba(types)[:, 0])
    design = plain.glm(types, small.actions, 0, np.flatnonzero(fit.weights_[0]), 1.0, "free").exog
    covariance = np.linalg.inv(design.T * variances @ design / 1500)[:-3, :-3]
    found = check_assumptions(fit, types, own_response="free").per_player["c_min"][0]
    assert found == pytest.approx(1 / np.linalg.eigvalsh(covariance)[-1])


def test_a_twin_of_the_target_is_collinear_with_a_free_response(small):
    source = np.flatnonzero(small.weights[0])[0]
    small.types[:, source] = small.types[:, 0]
    assert check_assumptions(small.weights, small.types, own_response="free").per_player["c_min"][0] == 0
    assert check_assumptions(small.weights, small.types, own_response="intercept").per_player["c_min"][0] > 0
    assert (
        "uniqueness"
        in witness(small.weights, small.types, small.actions, 0.01, own_response="free").per_player["failed"][0]
    )


@pytest.mark.parametrize("form", FORMS)
def test_the_witness_holds_just_when_that_lasso_is_exact(form):
    game = random_game(6, 2, random_state=0)
    outcomes = []
    for seed, penalty in enumerate([0.003, 0.006, 0.01, 0.015] * 3):
        sample = simulate(game, 1200, seed)
        fit = LassoRecovery(penalty=penalty, own_response=form).fit(sample.types, sample.actions)
        found = witness(game.weights, sample.types, sample.actions, penalty, own_response=form)
        exact = score_recovery(game.weights, fit).per_player["exact"].to_numpy()
        assert found.per_player["holds"].tolist() == exact.tolist()
        assert_allclose(found.weights[exact], fit.weights_[exact], atol=1e-4)
        outcomes += exact.tolist()
    assert 0.2 < np.mean(outcomes) < 0.8


@pytest.mark.slow
@pytest.mark.parametrize(
    ("form", "penalty", "distribution"),
    [("intercept", 0.008, "normal"), ("free", 0.008, "normal"), ("free", 0.015, "binary"), ("free", None, "normal")],
)
def test_the_prediction_matches_simulation(form, penalty, distribution):
    game = random_game(6, 2, distribution=distribution, random_state=0)
    estimator = SubsetRecovery() if penalty is None else LassoRecovery(penalty=penalty)
    estimator.set_params(own_response=form)
    samples = [simulate(game, 1000, seed) for seed in range(200)]
    with pytest.warns(match="too few values") if distribution == "binary" else nullcontext():
        exact = [score_recovery(game.weights, estimator.fit(s.types, s.actions)).per_player["exact"] for s in samples]
    method = "subset" if penalty is None else "lasso"
    types = simulate(game, 50_000, 999).types
    found, papers = (
        predict_recovery(game.weights, types, 1000, penalty, method=method, own_response=which).per_player
        for which in (form, "fixed")
    )
    assert np.abs(found - np.mean(exact, axis=0)).mean() < 0.05  # sampling error alone is up to 0.03
    assert np.abs(papers - np.mean(exact, axis=0)).mean() > 0.08


@pytest.mark.parametrize("function", [check_assumptions, witness, predict_recovery])
def test_auto_is_no_one_estimator(small, function):
    rest = {check_assumptions: (), witness: (small.actions, 0.01), predict_recovery: (100, 0.01)}[function]
    with pytest.raises(InputError, match="own_response must be one of"):
        function(small.weights, small.types, *rest, own_response="auto")
