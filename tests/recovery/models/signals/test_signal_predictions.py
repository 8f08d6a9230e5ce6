"""Predictions and what-ifs, against the game that the plays came from."""

import pickle

import numpy as np
import pandas as pd
import pytest
from scipy.special import expit
from sklearn.metrics import log_loss
from sklearn.model_selection import GridSearchCV

from recovery import InputError, RecoveryWarning, SignalRecovery, audit, load
from simulations import SignalGame, simulate

PLAYERS = ["=A", "B", "C", "D"]  # the first moves B, who moves C, and D is alone
WEIGHTS = pd.DataFrame([[0, 0, 0, 0], [3, 0, 0, 0], [0, -3, 0, 0], [0, 0, 0, 0]], PLAYERS, PLAYERS)


def fitted(beliefs):
    plays = simulate(SignalGame(WEIGHTS, beliefs), 12_000, 0)
    return SignalRecovery().fit(plays.signals, plays.actions), plays


def true_chain(signals, first):
    """Return everyone's probability in equilibrium, given the first player's."""
    second = expit(1.5 * signals["B"] - 1.5 + 3 * first)
    third = expit(1.5 * signals["C"] + 1.5 - 3 * second)
    return np.c_[first + 0 * second, second, third, expit(1.5 * signals["D"])]


def test_a_change_spreads_as_it_does_in_the_true_game():
    fit, plays = fitted("equilibrium")
    before = true_chain(plays.signals, expit(1.5 * plays.signals["=A"]))
    assert np.abs(fit.predict_proba(plays.signals).to_numpy() - before).mean() < 0.01
    for change, first in [({"fixed": {"=A": 1}}, 1.0), ({"fixed_signals": {"=A": -1}}, expit(-1.5))]:
        moves = fit.what_if(plays.signals, **change)
        expected = (true_chain(plays.signals, first) - before).mean(axis=0)
        assert moves["change"].to_numpy() == pytest.approx(expected, abs=0.02) and abs(expected[2]) > 0.05
        assert moves["change"]["D"] == 0


def test_with_first_beliefs_only_direct_targets_move():
    fit, plays = fitted("first")
    moves = fit.what_if(plays.signals, fixed_signals={"=A": {"signal": plays.signals["=A"][::-1] + 1}})
    assert np.sign(moves["change"]).tolist() == [1, 1, 0, 0]
    shifted = plays.signals.assign(**{"=A": plays.signals["=A"] + 1})
    assert moves["after"].to_numpy() == pytest.approx(fit.predict_proba(shifted).mean())


@pytest.mark.parametrize("depth", [1, 2, 3])
def test_a_change_spreads_one_edge_for_each_round_and_a_saved_model_keeps_its_depth(depth, tmp_path):
    plays = simulate(SignalGame(3 * np.eye(5, k=-1), depth), 4000, 0)
    chain = [(j, i, "forbidden") for i in range(5) for j in range(5) if i != j + 1]
    SignalRecovery(depth, chain).fit(plays.signals, plays.actions).save(tmp_path / "model")
    moves = load(tmp_path / "model").what_if(plays.signals, fixed={0: 1})
    assert np.flatnonzero(moves["change"]).tolist() == list(range(depth + 1))


def test_an_effect_is_the_ratio_of_two_changes():
    fit, plays = fitted("equilibrium")
    fit.own_coefficients_[0, 0] += 1e-5  # the first player's constant
    after = fit.predict_proba(plays.signals)
    fit.own_coefficients_[0, 0] -= 1e-5
    change = (after - fit.predict_proba(plays.signals)).sum()
    assert fit.effects_[1, 0] == pytest.approx(change["B"] / change["=A"], rel=1e-3)


def test_the_score_is_the_log_likelihood_and_a_search_can_use_it():
    plays = simulate(SignalGame(WEIGHTS, curve=lambda signals: signals**2 - 1), 2000, 0)
    fit = SignalRecovery().fit(plays.signals, plays.actions)
    chances = fit.predict_proba(plays.signals)
    expected = -log_loss(plays.actions.to_numpy().ravel(), chances.to_numpy().ravel())
    assert fit.score(plays.signals.iloc[::-1, ::-1], plays.actions.iloc[:, ::-1]) == pytest.approx(expected)
    assert fit.score(plays.signals.to_numpy(), plays.actions.to_numpy()) == pytest.approx(expected)
    assert fit.predict(plays.signals).equals((chances > 0.5).astype(int))
    with pytest.warns(RecoveryWarning, match="do not show that"):  # no straight line fits
        search = GridSearchCV(SignalRecovery(), {"n_knots": [2, 5]}, cv=2).fit(plays.signals, plays.actions)
    assert search.best_params_ == {"n_knots": 5}


@pytest.mark.slow
def test_a_saved_or_pickled_model_is_the_same(tmp_path):
    plays = simulate(SignalGame(WEIGHTS), 2000, 0)
    signals = {
        "number": plays.signals,
        "side": plays.signals.iloc[::-1].reset_index(drop=True).map(lambda s: "LR"[s > 0]),
    }
    contexts = pd.DataFrame({"day": np.resize(["Mon", "Tue", "Wed"], 2000)})
    fit = SignalRecovery(constraints=[("D", "B", "forbidden")]).fit(signals, plays.actions, contexts=contexts)
    fit.save(tmp_path / "model")
    verdict = audit(fit, signals, plays.actions, contexts=contexts, n_resamples=2).reasons
    for copy in (load(tmp_path / "model"), pickle.loads(pickle.dumps(fit))):
        assert copy.predict_proba(signals, contexts=contexts).equals(fit.predict_proba(signals, contexts=contexts))
        assert copy.edges_.equals(fit.edges_) and copy.signals_.equals(fit.signals_) and copy.criteria_ == fit.criteria_
        assert audit(copy, signals, plays.actions, contexts=contexts, n_resamples=2).reasons == verdict
    with pytest.raises(InputError, match=r"'side of B' has no category 'middle'. It has 'l' and 'r'"):
        fit.what_if(signals, contexts=contexts, fixed_signals={"B": {"side": "middle"}})
