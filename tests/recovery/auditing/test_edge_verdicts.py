"""Each edge's verdict: a failure counts against the edges that it bears on, and against no others."""

import warnings

import numpy as np
import pandas as pd
import pytest
from scipy.special import expit

from benchmarks import departures
from recovery import (
    KStepGame,
    LassoRecovery,
    RecoveryWarning,
    SignalRecovery,
    SubsetRecovery,
    audit,
    edge_probabilities,
)
from recovery.games import one_shot
from simulations import SignalGame, random_step_game, simulate

# 0 -> 1 -> 2, and apart from those 3 -> 4 and 5 -> 4
WEIGHTS = np.zeros((6, 6))
WEIGHTS[[1, 2, 4, 4], [0, 1, 3, 5]] = 3.0, -2.5, 2.0, -1.6
TRUE = {(0, 1), (1, 2), (3, 4), (5, 4)}
APART = {(3, 4), (5, 4)}


def audited(estimator, inputs, actions, **options):
    with warnings.catch_warnings(action="ignore", category=RecoveryWarning):
        fit = estimator.fit(inputs, actions)
    return audit(fit, inputs, actions, **{"n_resamples": 4} | options)


def pairs(edges):
    return set(zip(edges["source"], edges["target"], strict=True))


def supported(found):
    return pairs(found.edges.query("verdict == 'supported'"))


def blamed(found, words):
    return pairs(found.edges[found.edges["reason"].str.contains(words)])


def act(log_odds, seed=1):
    return one_shot.draw_actions(expit(log_odds), np.random.default_rng(seed))


def typed(n_plays=6000):
    types = 2 * np.random.default_rng(0).standard_normal((n_plays, 6))
    return types, one_shot.logits(WEIGHTS, types, 1)


def with_signals(n_plays=8000):
    plays = simulate(SignalGame(WEIGHTS), n_plays, 0)
    return plays.signals, plays.actions


def test_a_true_model_has_every_edge_supported_with_its_probability():
    types, log_odds = typed()
    actions = act(log_odds)
    found = audited(SubsetRecovery(), types, actions)
    assert supported(found) == TRUE and found.headline == "4 of 4 edges are supported." and not found.completeness
    assert (found.supported == (WEIGHTS != 0)).all() and found.checks["edges"].sum() == 0
    expected = edge_probabilities(SubsetRecovery().fit(types, actions), types, actions).probabilities
    assert found.edges["probability"].tolist() == expected[found.edges["target"], found.edges["source"]].tolist()


def test_an_edge_that_chance_could_make_is_not_supported():
    types, log_odds = typed(3000)
    found = audited(SubsetRecovery(constraints=[(2, 0, "required")]), types, act(log_odds))
    assert supported(found) == TRUE and "interval reaches zero" in found.edges["reason"].iloc[-1]
    found = audited(SubsetRecovery(false_edge_rate=0.99), types[:150], act(log_odds)[:150])
    unsure = pairs(found.edges.query("probability < 0.95"))
    assert unsure and unsure == blamed(found, "unsure") and not unsure & supported(found)


def test_a_sure_edge_that_the_graph_leaves_out_is_named():
    types, log_odds = typed(3000)
    found = audited(LassoRecovery(penalty=10), types, act(log_odds))
    assert found.edges.empty and found.verdict == "doubtful"
    assert found.checks["finding"]["omissions"].startswith("The graph leaves out 0 -> 1, 1 -> 2, 3 -> 4 and 5 -> 4")


@pytest.mark.slow
def test_a_k_step_lassos_small_false_edges_are_not_supported():
    game = random_step_game(4, 1, weight_min=1.5, random_state=0)
    plays = simulate(game, 4000, 0)
    found = audited(KStepGame(game.n_steps, game.step_size, penalty=1e-4, ridge=1e-4), plays.contexts, plays.actions)
    assert len(found.edges) > 6 and found.supported.any() and not found.supported[game.weights == 0].any()


def test_a_shock_to_two_players_counts_against_the_edges_into_those_two():
    types, log_odds = typed()
    log_odds[:, [1, 2]] += 1.2 * np.random.default_rng(2).standard_normal((6000, 1))
    found = audited(SubsetRecovery(own_response="auto"), types, act(log_odds))
    assert blamed(found, "outside the model") == TRUE - APART and found.checks["edges"]["independence"] == 2


def test_so_does_one_players_serial_correlation_and_with_no_such_edge_it_is_only_reported():
    types, log_odds = typed()
    for player, expected in [(4, TRUE - APART), (0, TRUE)]:
        actions = act(log_odds)
        actions[:, player] = np.random.default_rng(2).random(3000).repeat(2) < expit(log_odds[:, player])
        found = audited(SubsetRecovery(), types, actions)
        assert supported(found) == expected and not found.checks["passed"]["dependence"]
    assert found.verdict == "supported" and "serially correlated" in found.completeness[0]


def test_a_forbidden_edge_counts_against_its_targets_other_edges():
    types, log_odds = typed()
    found = audited(SubsetRecovery(own_response="free", constraints=[(3, 4, "forbidden")]), types, act(log_odds))
    assert supported(found) == TRUE - APART and blamed(found, "constraints") == {(5, 4)}
    assert found.players["supported"][[1, 2, 4]].tolist() == [True, True, False]


def test_only_the_edges_from_twins_are_not_identified():
    types, _ = typed()
    types[:, 2] = types[:, 3]
    found = audited(SubsetRecovery(), types, act(one_shot.logits(WEIGHTS, types, 1)))
    assert found.verdict == "not identified" and supported(found) == TRUE - {(3, 4)}
    assert pairs(found.edges.query("verdict == 'not identified'")) in ({(2, 4)}, {(3, 4)})


@pytest.mark.parametrize("is_dense", [False, True])
def test_the_short_cuts_of_a_second_step_are_not_supported(is_dense):
    weights = WEIGHTS.copy()
    weights[[1, 1, 3, 5], [4, 5, 2, 0]] = is_dense * np.array([2.0, -2.0, 2.5, -2.5])
    types, _ = typed(12_000)
    after = 1 - one_shot.probabilities(weights, types, 1)
    found = audited(SubsetRecovery(own_response="auto"), types, act(expit(types) - types + after @ weights.T))
    false = {(j, i) for j, i in pairs(found.edges) if not weights[i, j]}
    assert false and false <= blamed(found, "third player") and supported(found) >= TRUE
    assert "as if they reason to another depth" in found.checks["finding"]["indirect influence"]


def test_a_true_short_cut_is_supported_though_actions_are_seen():
    signals = np.random.default_rng(0).standard_normal((8000, 3))
    actions = np.zeros(signals.shape)
    for i in range(3):
        actions[:, i] = act(1.5 * signals[:, i] + i - 2 * actions.sum(axis=1), seed=i + 1)
    found = audited(SignalRecovery(), signals, actions)
    assert supported(found) == {(0, 1), (0, 2), (1, 2)} and "see each" in found.checks["finding"]["indirect influence"]


def test_a_product_of_two_sources_does_not_make_a_third_supported():
    types, _ = typed(12_000)
    first = expit(types) - 0.5
    types[:, 0] = 0.5 * types[:, 0] + 12 * first[:, 3] * first[:, 5]
    log_odds = one_shot.logits(WEIGHTS, types, 1)
    log_odds[:, 4] += 5 * first[:, 3] * first[:, 5]
    found = audited(SubsetRecovery(), types, act(log_odds), hidden_weight=0)
    assert (0, 4) in blamed(found, "product") and not blamed(found, "product") & TRUE


@pytest.mark.slow
def test_a_cause_that_moves_with_every_type_is_background():
    plays = departures.OTHERS["a common cause that moves with the types"](12_000, np.random.default_rng(0))
    found = audited(SubsetRecovery(own_response="auto"), plays.types, plays.actions)
    false = {(j, i) for j, i in pairs(found.edges) if not plays.weights[i, j]}
    assert false and false <= blamed(found, "stand out") and found.supported[plays.weights != 0].mean() > 0.5


@pytest.mark.slow
def test_absence_on_disagreeing_counts_against_the_absent_player_and_their_targets():
    signals, actions = with_signals(12_000)
    uniform = np.random.default_rng(1).random(12_000)

    def with_blanks(chances):
        blanked = actions.copy()
        blanked[uniform < chances, 1] = np.nan
        return audited(SignalRecovery("equilibrium"), signals, blanked)

    found = with_blanks(np.where(actions[:, 1] == actions[:, 3], 0.2, 0.8))
    assert blamed(found, "go missing") == {(0, 1), (3, 1), (3, 2)} and supported(found) == APART
    for harmless in (0.5, 0.2 + 0.5 * actions[:, 1], 0.2 + 0.5 * actions[:, 3]):
        assert supported(with_blanks(harmless)) == TRUE


@pytest.mark.slow
@pytest.mark.parametrize("share, words", [(0.4, "ties the target"), (1.0, "should not reach")])
def test_a_copier_puts_their_targets_in_doubt(share, words):
    signals, actions = with_signals()
    copies = np.random.default_rng(1).random(8000) < share
    actions[copies, 1] = actions[copies, 5]
    found = audited(SignalRecovery(), signals, actions)
    into_target = {pair for pair in pairs(found.edges) if pair[1] == 2}
    assert into_target - TRUE and blamed(found, words) >= into_target and (5, 1) in supported(found)


@pytest.mark.slow
def test_a_player_with_no_signal_and_low_power_say_only_that_edges_may_be_missing():
    signals, actions = with_signals()
    signals[:, [2, 4]] = np.nan
    found = audited(SignalRecovery(), signals, actions)
    assert found.verdict == "supported" and supported(found) == TRUE
    assert "The influence of 2 and 4 cannot be tested" in found.completeness[0]

    weights = np.zeros((4, 4))
    weights[1, 0] = 5
    plays = simulate(SignalGame(weights), 350, 0)
    found = audited(SignalRecovery(), plays.signals, plays.actions)
    assert found.verdict == "supported" and "Even strong edges may be missed" in found.completeness[0]


def test_rows_that_repeat_by_chance_are_not_taken_for_copies():
    rng = np.random.default_rng(0)
    signals = rng.integers(8, size=(6000, 3)) / 2 - 1.75
    log_odds = 1.5 * signals
    log_odds[:, 2] -= 3 * signals[:, :2].max(axis=1) - 2
    actions = act(log_odds)
    found = audited(SignalRecovery(), signals, actions)
    assert found.verdict == "supported" and supported(found) == {(0, 2), (1, 2)}
    assert "not additive" in found.checks["finding"]["dependence"] and "Remove" not in " ".join(found.checks["advice"])
    assert "do not simply add up" in found.checks["finding"]["additivity"]

    rows = rng.permutation(np.repeat(np.arange(2000), 2))
    copied = audited(SignalRecovery(), 1.0 * (signals[rows] > 0), actions[rows])
    assert "occurs 2 times" in copied.reasons[0] and not copied.supported.any()


@pytest.mark.slow
def test_only_true_copies_are_to_be_removed():
    types, log_odds = typed(1000)
    rows = np.random.default_rng(1).permutation(np.repeat(np.arange(1000), np.resize([1, 2, 3], 1000)))
    shocks = 2 * np.random.default_rng(2).standard_normal((1000, 6))
    copied = audited(SubsetRecovery(), types[rows], act(log_odds)[rows]).checks.loc["dependence"]
    assert "Remove any row" in copied["advice"] and "999 of 1,999 plays" in copied["finding"]
    replayed = audited(SubsetRecovery(), types[rows], act((log_odds + shocks)[rows])).checks.loc["dependence"]
    assert not replayed["passed"] and replayed["advice"].startswith("Give `groups`")

    recurring = np.random.default_rng(3).integers(30, size=2000)  # and each is always played the same way
    counts = np.resize([1, 2, 3], 1000)
    for data in [(types[recurring], act(log_odds)[recurring]), (types, act(log_odds), counts)]:
        with warnings.catch_warnings(action="ignore", category=RecoveryWarning):
            checks = audit(SubsetRecovery().fit(*data), *data, n_resamples=2).checks
        assert checks["advice"]["dependence"].startswith("Give `groups`")


def test_a_signal_that_is_mostly_zero_keeps_its_curve():
    rng = np.random.default_rng(0)
    signals = rng.integers(1, 21, (4000, 2)) * (rng.random((4000, 2)) < 0.15)
    log_odds = 2.5 * np.sin(np.pi * signals / 20) - 1  # which no straight line follows
    log_odds[:, 1] += 3 * expit(log_odds[:, 0]) - 1
    actions = act(log_odds)
    fit = SignalRecovery().fit(signals, actions)
    assert [len(knots) for knots in fit.knots_] == [6, 6] and fit.weights_[1, 0] == pytest.approx(3, abs=0.6)
    assert audit(fit, signals, actions, n_resamples=4).verdict == "supported"


@pytest.mark.parametrize("groups", [False, True])
def test_the_wheels_three_edges_are_supported(real_data, groups):
    signals, actions, episodes = (
        pd.read_csv(real_data / f"wheel/{name}.csv", index_col=0) for name in ("signals", "actions", "groups")
    )
    options = {"groups": episodes["episode"]} if groups else {}
    found = audit(SignalRecovery().fit(signals, actions, **options), signals, actions, n_resamples=4, **options)
    assert found.verdict == "supported" and supported(found) == {
        ("first", "second"),
        ("first", "third"),
        ("second", "third"),
    }
