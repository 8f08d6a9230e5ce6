"""The audit of a fit to private signals, on plays that keep its assumptions and plays that break each."""

import warnings

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from scipy.special import expit

from recovery import RecoveryWarning, SignalRecovery, audit
from recovery.models.signals import solver
from simulations import SignalGame, random_signal_game, simulate

N_PLAYS = 4000


def audited(signals, actions, estimator=None, **options):
    with warnings.catch_warnings(action="ignore", category=RecoveryWarning):
        fit = (estimator or SignalRecovery()).fit(signals, actions, **options)
    return fit, audit(fit, signals, actions, n_resamples=6, **options)


def failed(found):
    return found.checks.index[~found.checks["passed"]].tolist()


def with_common_cause(correlation, weight=0.0, n_plays=N_PLAYS):
    """Four players with a hidden cause, which may also reach their signals. The first may move the second."""
    rng = np.random.default_rng(0)
    cause = rng.standard_normal((n_plays, 1))
    signals = np.sqrt(correlation) * cause + np.sqrt(1 - correlation) * rng.standard_normal((n_plays, 4))
    log_odds = 1.5 * signals + 2 * cause
    log_odds[:, 1] += weight * (expit(signals[:, 0]) - 0.5)
    return signals, 1.0 * (rng.random(signals.shape) < expit(log_odds))


@pytest.mark.slow
@pytest.mark.parametrize("beliefs", ["first", "equilibrium"])
def test_a_true_model_is_supported(beliefs):
    plays = simulate(random_signal_game(4, 2, beliefs=beliefs, weight_min=1.8, random_state=0), N_PLAYS, 0)
    _, found = audited(plays.signals, plays.actions)
    assert found.verdict == "supported" and found.pairs["selected"].sum() == 8
    assert ("provably the only one" in found.checks["finding"]["equilibrium"]) == (beliefs == "equilibrium")


def test_correlated_residuals_are_reported_and_are_no_failure():
    fit, found = audited(*with_common_cause(0.0, weight=4))
    assert found.verdict == "supported" and len(fit.edges_) == 1
    assert found.residual_correlation.to_numpy().min() > 0.25
    assert "median correlation of 0.3" in found.checks["finding"]["independence"]


@pytest.mark.slow
def test_signals_that_share_the_hidden_cause_fail_first():
    signals, actions = with_common_cause(0.3)
    fit, found = audited(signals, actions)
    assert len(fit.edges_) > 6 and found.verdict == "doubtful"
    assert found.reasons[0].startswith("The signals depend on one another")
    explained = sm.OLS(signals[:, 0], sm.add_constant(signals[:, 1:])).fit().rsquared_adj
    assert fit.signals_["explained"][0] == pytest.approx(explained, abs=1e-3)


@pytest.mark.slow
def test_slight_dependence_fails_only_if_it_could_account_for_an_edge():
    fit, found = audited(*with_common_cause(0.04, n_plays=12_000))
    assert len(fit.edges_) and fit.signals_["explained"].max() < 0.01
    assert "could account for" in found.reasons[0]

    rng = np.random.default_rng(0)
    signals, _ = with_common_cause(0.04, n_plays=12_000)  # now the cause reaches the signals alone
    log_odds = 1.5 * signals
    log_odds[:, 1] += 3 * (expit(log_odds[:, 0]) - 0.5)
    _, found = audited(signals, 1.0 * (rng.random(signals.shape) < expit(log_odds)))
    assert found.verdict == "supported" and "more than chance" in found.checks["finding"]["random signals"]


@pytest.mark.slow
def test_signals_dealt_by_group_are_not_taken_for_dependent():
    rng = np.random.default_rng(0)
    groups = np.repeat(np.arange(40), 100)
    signals = rng.standard_normal((40, 4))[groups] + 0.3 * rng.standard_normal((N_PLAYS, 4))
    actions = 1.0 * (rng.random(signals.shape) < expit(1.5 * signals))
    assert "random signals" in failed(audited(signals, actions)[1])
    assert "random signals" not in failed(audited(signals, actions, groups=groups)[1])


@pytest.mark.slow
def test_weak_and_useless_signals_fail():
    plays = simulate(SignalGame(np.zeros((3, 3)), strength=0.18), N_PLAYS, 0)
    _, found = audited(plays.signals, plays.actions)
    assert found.verdict != "supported" and "are weak" in found.reasons[0]
    _, found = audited(plays.signals[::-1], plays.actions)
    assert found.verdict == "not identified" and "do not show that" in found.reasons[0]
    assert failed(found) == ["signal strength"]


@pytest.mark.slow
def test_several_equilibria_fail():
    plays = simulate(SignalGame([[0, 7], [7, 0]]), N_PLAYS, 0)
    _, found = audited(plays.signals, plays.actions, SignalRecovery("equilibrium"))
    assert found.verdict == "doubtful" and "several equilibria" in found.checks["finding"]["equilibrium"]


@pytest.mark.slow
def test_an_edge_that_rests_on_the_context_and_not_on_the_signal_fails():
    rng = np.random.default_rng(0)
    signals = rng.standard_normal((10_000, 2))
    contexts = rng.standard_normal((10_000, 2))
    index = 2 * contexts.sum(axis=1)
    log_odds = signals + np.c_[index, 4 * np.tanh(index)]  # the second's response is no sum of two splines
    actions = 1.0 * (rng.random(signals.shape) < expit(log_odds))
    fit, found = audited(signals, actions, contexts=contexts)
    assert fit.weights_[1, 0] != 0 and "own response" in failed(found)


@pytest.mark.slow
def test_so_does_an_edge_from_a_signal_whose_odds_depend_on_the_context():
    rng = np.random.default_rng(0)
    contexts = rng.standard_normal((8000, 2))
    stratum = contexts.prod(axis=1) > 0
    treated = 1.0 * (rng.random((8000, 2)) < np.c_[0.25 + 0.5 * stratum, np.full(8000, 0.5)])
    actions = 1.0 * (rng.random((8000, 2)) < expit(3 * treated - 1.5 + np.outer(stratum - 0.5, [0, 0.8])))
    fit, found = audited(treated, actions, contexts=contexts)
    assert fit.weights_[1, 0] != 0 and "own response" in failed(found)


@pytest.mark.slow
@pytest.mark.parametrize("as_categories", [False, True])
def test_a_signal_that_is_recorded_only_when_the_player_acts_fails(as_categories):
    signals, actions = with_common_cause(0.0)
    signals = pd.DataFrame(np.where(signals > 0, "high", "low") if as_categories else signals)
    by_chance = signals.mask(np.random.default_rng(1).random(actions.shape) < 0.3)
    assert audited(by_chance, actions)[1].verdict == "supported"
    signals[0] = signals[0].where(actions[:, 0] == 1)
    fit, found = audited(signals, actions)
    assert len(fit.edges_) == 3 and fit.signals_["status"][0] == "selectively missing"
    assert "are missing predicts their own actions" in found.reasons[0] and found.reasons[0].startswith(fit.notes_[0])


@pytest.mark.slow
def test_the_wrong_kind_of_belief_fails_when_the_user_chose_it():
    plays = simulate(SignalGame([[0, 0, 0], [3, 0, 0], [0, 3, 0]]), N_PLAYS, 0)
    assert audited(plays.signals, plays.actions, SignalRecovery("equilibrium"))[1].verdict == "supported"
    _, found = audited(plays.signals, plays.actions, SignalRecovery("first"))
    assert "fits clearly better, and it disagrees on 0 -> 2" in found.reasons[0]
    assert found.checks["edges"]["equilibrium"] == 1 and found.supported.sum() == 2


@pytest.mark.slow
def test_a_close_choice_of_beliefs_says_which_edge_may_be_missing(monkeypatch):
    plays = simulate(SignalGame([[0, 0, 0], [3, 0, 0], [0, 3, 0]]), N_PLAYS, 0)
    fit, found = audited(plays.signals, plays.actions)
    assert found.verdict == "supported" and not fit.disputed_.any()
    monkeypatch.setattr(solver, "CLEAR", 1 + fit.criteria_["first"] - fit.criteria_["equilibrium"])
    fit, found = audited(plays.signals, plays.actions)
    assert "they disagree on 0 -> 2" in found.completeness[0] and "disagree on 0 -> 2" in fit.notes_[0]


def test_a_response_that_splines_cannot_follow_fails_the_form():
    rng = np.random.default_rng(0)
    one, other = rng.standard_normal((2, N_PLAYS, 3))
    actions = 1.0 * (rng.random(one.shape) < expit(one + 2 * one * other))
    _, found = audited({"one": one, "other": other}, actions)
    assert "form" in failed(found) and "products of the signals" in found.checks["advice"]["form"]


@pytest.mark.slow
def test_repeated_rows_and_contradicted_constraints_fail():
    plays = simulate(SignalGame([[0, 0, 0], [3, 0, 0], [0, 0, 0]]), 1500, 0)
    rows = np.repeat(np.arange(1500), 3)
    assert "dependence" in failed(audited(plays.signals[rows], plays.actions[rows])[1])
    _, found = audited(plays.signals, plays.actions, SignalRecovery(constraints=[(0, 1, "forbidden")]))
    assert "constraints" in failed(found)
