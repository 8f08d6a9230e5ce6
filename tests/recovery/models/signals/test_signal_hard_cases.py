"""Signals and actions that say too little, games that do not settle, and bad input."""

import numpy as np
import pandas as pd
import pytest
from scipy.special import expit
from sklearn.exceptions import ConvergenceWarning

from recovery import InputError, RecoveryWarning, SignalRecovery, SubsetRecovery, infer_edges
from simulations import SignalGame, random_signal_game, simulate

PLAYERS = list("ABCD")
WEIGHTS = pd.DataFrame([[0, 0, 0, 0], [2, 0, 0, 0], [0, -2, 0, 0], [0, 0, 2, 0]], PLAYERS, PLAYERS)


@pytest.fixture
def plays():
    return simulate(SignalGame(WEIGHTS), 3000, 0)


def edges(fit):
    return set(fit.edges_["source"] + fit.edges_["target"])


@pytest.mark.parametrize(
    "change, status, reason",
    [
        (lambda signals: signals.drop(columns="D"), "none", "no signal"),
        (lambda signals: signals.assign(D=np.nan), "none", "no signal"),
        (lambda signals: signals.assign(D=7), "none", "no signal"),
        (lambda signals: signals.assign(D=signals["D"].to_numpy()[::-1]), "no effect", "do not show that"),
    ],
)
def test_a_player_without_a_useful_signal_is_kept_and_named(plays, change, status, reason):
    signals = change(plays.signals)
    with pytest.warns(RecoveryWarning, match=f"influence of D cannot be tested: .*{reason}"):
        fit = SignalRecovery().fit(signals, plays.actions)
    assert fit.signals_["status"].tolist() == ["strong", "strong", "strong", status]
    assert edges(fit) == {"AB", "BC", "CD"}  # they are still a target
    pairs = infer_edges(fit, signals, plays.actions)
    assert pairs["p_value"].isna().tolist() == (pairs["source"] == "D").tolist()
    with pytest.warns(RecoveryWarning, match="could not be tested"):
        assert fit.what_if(signals, fixed={"D": 1})["change"].drop("D").abs().max() < 1e-8


def test_a_signal_that_two_players_share_is_nobodys_own(plays):
    signals = plays.signals.assign(D=plays.signals["C"] + 0.01 * plays.signals["D"])
    with pytest.warns(RecoveryWarning, match="influence of C and D cannot be tested: the others' signals"):
        fit = SignalRecovery().fit(signals, plays.actions)
    assert not fit.weights_[:, 2:].any()


def test_a_required_edge_from_an_untestable_source_is_reported(plays):
    with pytest.warns(RecoveryWarning) as caught:
        SignalRecovery(constraints=[("D", "A", "required")]).fit(plays.signals.drop(columns="D"), plays.actions)
    assert "require D -> A, but the source cannot be tested" in str(caught[-1].message)


@pytest.mark.parametrize("value, status", [(1.0, "constant"), (np.nan, "absent")])
def test_a_player_whose_actions_never_vary_stays(plays, value, status):
    with pytest.warns(RecoveryWarning, match="D"):
        fit = SignalRecovery().fit(plays.signals, plays.actions.assign(D=value))
    assert fit.status_[3] == status and edges(fit) == {"AB", "BC"}
    assert fit.predict_proba(plays.signals)["D"].mean() == pytest.approx(1 if value == 1 else 0.5, abs=1e-3)


def test_a_threshold_rule_can_be_fitted_but_separation_by_a_source_cannot(plays):
    decided = 1.0 * (plays.signals["A"] > 0)
    follows = 1.0 * (np.random.default_rng(0).random(3000) < expit(plays.signals["B"] + 2 * decided - 1))
    actions = pd.DataFrame({"A": decided, "B": follows})
    with pytest.warns(RecoveryWarning, match="signals of A predict their every action"):
        fit = SignalRecovery().fit(plays.signals[["A", "B"]], actions)
    assert edges(fit) == {"AB"} and fit.converged_.all()
    assert fit.edges_["lower"].item() < 2 < fit.edges_["upper"].item()

    signals = plays.signals[["A", "B"]].assign(A=decided)
    actions = pd.DataFrame({"A": 1.0 * (plays.signals["C"] + 2 * decided > 1), "B": follows * decided})
    with pytest.warns(RecoveryWarning, match="separation for B"):
        fit = SignalRecovery().fit(signals, actions)
    assert fit.edges_["weight"].item() > 0 and fit.edges_["std_error"].isna().all()


@pytest.mark.parametrize("n_groups", [10, 20])
def test_a_few_sessions_do_not_make_a_strong_signal_weak(plays, n_groups):
    with pytest.warns(RecoveryWarning, match=f"only {n_groups} groups"):
        fit = SignalRecovery().fit(plays.signals, plays.actions, groups=np.arange(3000) % n_groups)
    assert edges(fit) == {"AB", "BC", "CD"} and fit.signals_["strength"].min() > 50


def test_a_signal_with_many_categories_needs_more_strength():
    rng = np.random.default_rng(0)
    kinds = rng.integers(40, size=(3000, 2))
    actions = 1.0 * (rng.random(kinds.shape) < expit(np.linspace(-2, 2, 40)[kinds]))
    with pytest.warns(RecoveryWarning, match="weak, so edges from them may be missed, understated or false"):
        fit = SignalRecovery().fit(pd.DataFrame(kinds).astype("category"), actions)
    assert fit.signals_["strength"].between(10, 39).all() and (fit.signals_["n_terms"] == 39).all()


def test_integer_labels_are_matched_by_label(plays):
    signals, actions = (table.set_axis(range(4), axis=1) for table in (plays.signals, plays.actions))
    fit = SignalRecovery().fit(signals, actions[[1, 0, 3, 2]])
    assert set(zip(fit.edges_["source"], fit.edges_["target"], strict=True)) == {(0, 1), (1, 2), (2, 3)}
    assert fit.score(signals, actions) == pytest.approx(SignalRecovery().fit(signals, actions).score(signals, actions))
    as_text = SignalRecovery().fit(signals.rename(columns=str), actions[[1, 0, 3, 2]])
    np.testing.assert_array_equal(as_text.weights_, fit.weights_)


def test_durations_are_numbers(plays):
    durations = plays.signals.apply(pd.to_timedelta, unit="s")
    expected = SignalRecovery().fit(plays.signals, plays.actions).weights_
    assert SignalRecovery().fit(durations, plays.actions).weights_ == pytest.approx(expected, abs=1e-4)


def test_a_what_if_far_from_the_data_warns(plays):
    fit = SignalRecovery().fit(plays.signals, plays.actions)
    assert fit.what_if(plays.signals, fixed_signals=pd.Series({"A": 3}))["change"]["B"] > 0.1
    with pytest.warns(RecoveryWarning, match="signal of A lies far outside"):
        fit.what_if(plays.signals, fixed_signals={"A": 1000})


def test_one_wild_signal_changes_little(plays):
    wild = plays.signals.copy()
    wild.iloc[0, 1] = 1e30
    expected = SignalRecovery().fit(plays.signals, plays.actions).weights_
    assert SignalRecovery().fit(wild, plays.actions).weights_ == pytest.approx(expected, abs=0.15)


def test_too_few_iterations_are_not_an_answer():
    plays = simulate(random_signal_game(5, 2, weight_min=2, random_state=0), 3000, 0)
    with pytest.warns(ConvergenceWarning, match="did not come to rest"):
        fit = SignalRecovery(max_iter=1).fit(plays.signals, plays.actions)
    assert (fit.status_ == "not converged").all()


def test_several_equilibria_are_reported():
    plays = simulate(SignalGame([[0, 7], [7, 0]]), 4000, 0)
    with pytest.warns(RecoveryWarning, match="several equilibria"):
        SignalRecovery("equilibrium").fit(plays.signals, plays.actions)


@pytest.mark.parametrize("beliefs", ["auto", "equilibrium"])
@pytest.mark.parametrize("n_plays", [1, 3, 12, 40])
def test_a_handful_of_plays_finishes_with_no_edge(plays, n_plays, beliefs):
    with pytest.warns(RecoveryWarning):
        fit = SignalRecovery(beliefs).fit(plays.signals[:n_plays], plays.actions[:n_plays])
    assert fit.edges_.empty and np.isfinite(fit.predict_proba(plays.signals)).all(axis=None)


@pytest.mark.parametrize(
    "call, message",
    [
        (lambda s, a: SignalRecovery("second").fit(s, a), "beliefs must be one of"),
        (lambda s, a: SignalRecovery(n_knots=1).fit(s, a), "n_knots must be"),
        (lambda s, a: SignalRecovery(encoder="tfidf").fit(s, a), "encoder must be"),
        (lambda s, a: SignalRecovery().fit(s.assign(weather=1), a), "column for 'weather'.*`contexts`"),
        (lambda s, a: SignalRecovery().fit(s.to_numpy()[:, :3], a), "3 columns, but there are 4 players"),
        (lambda s, a: SignalRecovery().fit(s.to_numpy()[:9], a), "9 rows, but there are 3,000 plays"),
        (lambda s, a: SignalRecovery().fit(s[1:], a), "row labels of signals"),
        (lambda s, a: SignalRecovery().fit(s, a, contexts=np.ones((5, 1))), "contexts has 5 rows"),
        (lambda s, a: SignalRecovery().fit({}, a), "at least one"),
        (lambda s, a: SignalRecovery().fit(None, a), "signals must be a table"),
        (lambda s, a: SignalRecovery().fit(dict(s), a), "'A' is one column"),
        (lambda s, a: SignalRecovery().fit(s * np.nan, a), "Every signal is missing"),
        (lambda s, a: SignalRecovery().fit(s.assign(B=np.inf), a), "Row 0, column 'signal of B'"),
        (lambda s, a: SignalRecovery().fit(s, a / 2), "Proportions"),
        (lambda s, a: SignalRecovery().fit(s, a).predict(s.drop(columns="B")), "for 'B', who has no column"),
        (lambda s, a: SignalRecovery().fit(s, a).predict(s, contexts=s), "fitted with no shared context"),
        (lambda s, a: SignalRecovery().fit(s, a, contexts=s.iloc[::-1].to_numpy()).predict(s), "Give `contexts`"),
        (lambda s, a: SignalRecovery().fit(s, a).what_if(s), "needs something to change"),
        (lambda s, a: SignalRecovery().fit(s, a).what_if(s, fixed={"E": 1}), "'E' is not a player"),
        (lambda s, a: SignalRecovery().fit(s, a).what_if(s, fixed={"A": "yes"}), "fixed at 0 or 1"),
        (lambda s, a: SignalRecovery().fit(s, a).what_if(s, fixed_signals={"A": [1, 2]}), "one for each play"),
        (lambda s, a: SignalRecovery().fit(s, a).what_if(s, fixed_signals={"A": "abc"}), "'A' must hold numbers"),
        (lambda s, a: SignalRecovery().fit(s, a).what_if(s, fixed={"A": pd.NA}), "fixed at 0 or 1"),
        (lambda s, a: SignalRecovery().fit(s, a).what_if(s, fixed=["A"]), "fixed must be a dict"),
        (lambda s, a: infer_edges(SubsetRecovery().fit(s, a), s, a, contexts=s), "go beside private signals"),
    ],
)
def test_bad_input_is_named(plays, call, message):
    with pytest.raises(InputError, match=message):
        call(plays.signals, plays.actions)
