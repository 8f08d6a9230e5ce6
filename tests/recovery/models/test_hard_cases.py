"""Cases that have hurt users of similar tools."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.special import expit
from sklearn.exceptions import ConvergenceWarning

from recovery import ContextRecovery, InputError, KStepGame, LassoRecovery, RecoveryWarning, SubsetRecovery
from recovery.games import one_shot
from simulations import Game, simulate
from tests import plain

SOLVERS = ["newton", "gradient", "cvxpy"]
KNOWN_TYPES = [*(LassoRecovery(penalty=penalty) for penalty in (0.005, "ebic", "cv")), SubsetRecovery()]
ALL = [*KNOWN_TYPES, *(ContextRecovery(1, method, 0.0005, 0.001) for method in ("lasso", "subset"))]


@pytest.mark.parametrize("estimator", [e for e in ALL if getattr(e, "penalty", None) != "cv"], ids=repr)
@pytest.mark.filterwarnings("ignore:.*different graphs")
def test_row_weights_are_frequencies(small, estimator):
    counts = np.random.default_rng(0).integers(0, 4, 1500)
    repeated = estimator.fit(small.types.repeat(counts, axis=0), small.actions.repeat(counts, axis=0)).weights_
    assert_allclose(estimator.fit(small.types, small.actions, counts).weights_, repeated, atol=1e-4)


@pytest.mark.parametrize("solver", SOLVERS)
def test_the_largest_useful_penalty_includes_the_offset(small, solver):
    slopes = []
    for i in range(5):
        design, offset = plain.regression(small.types, i, 0.7)
        slopes.append(np.abs(design.T @ (expit(offset) - small.actions[:, i])).max() / 1500)
    assert LassoRecovery(0.7, 1.001 * max(slopes), solver).fit(small.types, small.actions).edges_.empty
    assert len(LassoRecovery(0.7, 0.999 * max(slopes), solver).fit(small.types, small.actions).edges_) >= 1


@pytest.mark.parametrize("estimator", ALL, ids=repr)
def test_two_players_fit_and_one_is_an_error(estimator):
    sample = simulate(Game([[0, 2], [-2, 0]]), 20_000, 0)
    assert np.sign(estimator.fit(sample.types, sample.actions).weights_).tolist() == [[0, 1], [-1, 0]]
    with pytest.raises(InputError, match="at least two players"):
        estimator.fit(sample.types[:, :1], sample.actions[:, :1])


@pytest.mark.parametrize("estimator", [*KNOWN_TYPES, LassoRecovery(penalty=0)], ids=repr)
@pytest.mark.parametrize("rows", [30, 1500])
def test_extreme_types_on_the_wrong_side_stay_finite(small, estimator, rows):
    small.types[:rows] = 800 * np.random.default_rng(0).choice([-1, 1], (rows, 5))
    fit = estimator.fit(small.types, small.actions)
    assert fit.converged_.all() and np.isfinite(fit.score(small.types, small.actions))
    if isinstance(fit, LassoRecovery):
        assert plain.kkt(fit.weights_, small.types, small.actions, fit.penalty_).max() <= 1.01e-6


@pytest.mark.parametrize("estimator", ALL, ids=repr)
def test_constant_and_absent_players_stay_named_and_the_rest_are_fitted(small, estimator):
    actions = pd.DataFrame(small.actions, columns=list("ABCDE")).assign(B=1.0, D=np.nan)
    with pytest.warns(RecoveryWarning, match="same action from B|seen from D"):
        fit = estimator.fit(small.types, actions)
    assert fit.players_ == list("ABCDE") and len(fit.notes_) == 2
    assert fit.status_.tolist() == ["converged", "constant", "converged", "absent", "converged"]
    assert not fit.weights_[[1, 3]].any()
    assert getattr(fit, "loadings_", fit.weights_)[[0, 2, 4]].any(axis=1).all()
    assert np.isfinite(fit.score(small.types, actions))


def test_a_missing_action_removes_that_term_and_nothing_else(small):
    fit = LassoRecovery(penalty=0.005).fit
    whole, without = fit(small.types, small.actions).weights_, fit(small.types[400:], small.actions[400:]).weights_
    small.actions[:400, 0] = np.nan
    assert_allclose(fit(small.types, small.actions).weights_, np.r_[without[:1], whole[1:]], atol=1e-5)


@pytest.mark.parametrize(
    "estimator", [*(LassoRecovery(penalty=0, solver=s) for s in SOLVERS), LassoRecovery(), SubsetRecovery()], ids=repr
)
def test_separation_is_reported(small, estimator):
    small.actions[:, 0] = small.types[:, 1] > small.types[:, 2]
    with pytest.warns(RecoveryWarning, match="separation for 0"):
        fit = estimator.fit(small.types, small.actions)
    assert fit.status_.tolist() == ["separation"] + 4 * ["converged"]
    assert np.abs(fit.weights_).max() < 50


def test_one_play_out_of_line_is_not_separation(small):
    small.actions[:, 0] = small.types[:, 1] > small.types[:, 2]
    small.actions[0, 0] = 1 - small.actions[0, 0]
    assert LassoRecovery(penalty=0).fit(small.types, small.actions).converged_.all()


@pytest.mark.parametrize("estimator", [*KNOWN_TYPES, LassoRecovery(penalty=0)], ids=repr)
def test_identical_types_are_named(small, estimator):
    small.types[:, 3] = small.types[:, 1]
    actions = one_shot.draw_actions(one_shot.probabilities(small.weights, small.types, 1), np.random.default_rng(0))
    with pytest.warns(RecoveryWarning, match="1 and 3 .* cannot be told apart"):
        fit = estimator.fit(small.types, actions)
    assert fit.indistinguishable_ == [[1, 3]] and fit.converged_.all()


@pytest.mark.parametrize(
    "estimator",
    [
        *(LassoRecovery(penalty=0.005, solver=solver, max_iter=1) for solver in SOLVERS),
        *(LassoRecovery(penalty=penalty, max_iter=1) for penalty in ("ebic", "cv")),
        ContextRecovery(method="lasso", max_iter=1),
        ContextRecovery(max_iter=1),
    ],
    ids=repr,
)
def test_one_iteration_is_not_converged(small, estimator):
    with pytest.warns(ConvergenceWarning, match="Not converged"):
        assert (estimator.fit(small.types, small.actions).status_ == "not converged").all()


@pytest.mark.parametrize("estimator", [LassoRecovery(penalty="cv"), ContextRecovery(method="lasso")], ids=repr)
def test_a_single_nay_under_cross_validation_is_counted(small, estimator):
    small.actions[:, 4] = np.arange(1500) != 17
    with (
        pytest.warns(RecoveryWarning, match="Too few of one action"),
        pytest.warns(RecoveryWarning, match=r"degenerate.* 4 \(1 fold\)"),
    ):
        assert estimator.fit(small.types, small.actions).degenerate_folds_.tolist() == [0, 0, 0, 0, 1]


def test_a_penalty_near_rounding_error_converges(small):
    chances = one_shot.probabilities(small.weights, small.types, 1)
    fit = LassoRecovery(penalty=1e-11).fit(small.types, chances, np.full(1500, 1e18))
    assert fit.converged_.all()
    assert_allclose(fit.weights_, small.weights, atol=1e-7)


@pytest.mark.parametrize(
    "estimator", [*ALL, LassoRecovery(penalty=0), KStepGame(1, 1.0, "gradient", 0.001, ridge=0.01)], ids=repr
)
@pytest.mark.filterwarnings("ignore:Some training folds")
def test_a_player_with_one_event_gets_a_status_and_no_edges(small, estimator):
    small.actions[:, 2] = np.arange(1500) == 40
    with pytest.warns(RecoveryWarning, match="Too few of one action from 2"):
        fit = estimator.fit(small.types, small.actions)
    assert fit.status_[2] == "rare action" and not fit.weights_[2].any() and fit.converged_.sum() == 4
    assert np.exp(fit.log_strategies(fit.align_plays(small.types, small.actions).inputs))[:, 2, 1].mean() < 0.005
    assert fit.edges_["effect"][fit.edges_["source"] == 2].isna().all()


def test_few_plays_or_small_frequencies_do_not_make_an_action_rare(small):
    lasso = LassoRecovery(penalty=0.01)
    assert (
        small.actions[:16].sum(axis=0).min() < 10 and lasso.fit(small.types[:16], small.actions[:16]).converged_.all()
    )
    small.actions[:, 2] = np.arange(1500) < 30
    assert lasso.fit(small.types, small.actions, np.full(1500, 1 / 1500)).converged_.all()


@pytest.mark.parametrize("estimator", [*ALL, SubsetRecovery(own_response="auto"), KStepGame(1, 1.0)], ids=repr)
def test_unanimous_plays_have_no_edges_and_say_why(small, estimator):
    actions = np.tile(small.actions[:, [0]], 5)
    actions[::3, 1] = np.nan
    with pytest.warns(RecoveryWarning, match="Every play is unanimous"):
        fit = estimator.fit(small.types, actions)
    assert fit.edges_.empty and set(fit.status_) == {"unanimous"}
