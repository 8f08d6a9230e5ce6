"""The audit on plays that depart from the model: the own response, dependence between plays, and single players."""

import numpy as np
import pandas as pd
import pytest
from scipy.special import expit

from benchmarks import departures
from recovery import LassoRecovery, RecoveryWarning, SubsetRecovery, as_plays, audit
from recovery.auditing import dependence, refits, stability
from recovery.games import one_shot
from simulations import random_game, simulate


def audited(estimator, plays, groups=None, **options):
    fit = estimator.fit(plays.types, plays.actions, groups=groups)
    return audit(fit, plays.types, plays.actions, groups=groups, **{"n_resamples": 4} | options)


def depends(plays, groups=None, seed=0):
    logs = one_shot.log_strategies(one_shot.logits(plays.weights, plays.types, 1))
    checked = as_plays(plays.types, plays.actions, groups=groups)
    return not dependence.check(logs, checked, [np.arange(len(logs))], np.random.default_rng(seed)).passed


@pytest.mark.slow
@pytest.mark.parametrize("departure", [departures.one_intercept, departures.centred_types, departures.unrecorded])
def test_a_wrong_own_response_is_named_and_the_advice_works(departure):
    plays = departure(5000, np.random.default_rng(0))
    found = audited(SubsetRecovery(), plays)
    assert found.verdict == "doubtful" and not found.supported[plays.weights == 0].any()
    assert found.supported[plays.weights != 0].mean() >= 0.75 and not found.players["supported"].all()
    assert "own types" in found.reasons[0] and found.reasons[0].endswith("Refit with `own_response='free'`.")
    assert audited(SubsetRecovery(own_response="free"), plays).verdict == "supported"


def test_the_player_with_the_intercept_is_named_for_a_lasso_too():
    found = audited(LassoRecovery(), departures.one_intercept(8000, np.random.default_rng(1)))
    assert "clearest for 0)" in found.checks["finding"]["own response"]
    assert found.players["own_response_p_value"].idxmin() == 0


def test_a_bend_fails_a_free_response_only_where_it_moves_the_weights():
    harmless = audited(SubsetRecovery(own_response="free"), departures.miscoded(8000, np.random.default_rng(0)))
    assert harmless.verdict == "supported" and "bends more" in harmless.checks["finding"]["own response"]

    # Nobody influences anybody, and each player's first strategy nearly follows the others' types.
    rng = np.random.default_rng(0)
    types = 2 * rng.normal(size=(8000, 1)) + np.linspace(-3, 3, 4) + 0.3 * rng.normal(size=(8000, 4))
    actions = one_shot.draw_actions(expit(2 - np.abs(types)), rng)
    harmful = audited(SubsetRecovery(own_response="free"), departures.Drawn(np.zeros((4, 4)), types, actions))
    assert len(harmful.edges) and not harmful.checks["passed"]["own response"]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("departure", "cause", "n_resamples"),
    # Those rows are only 1,600 plays, so a few edges are marginal.
    [
        (departures.serial, "serially correlated", 10),
        (departures.repeated_rows, "1,600 distinct rows occurs 5 times", 100),
    ],
)
def test_dependent_plays_are_doubtful_until_they_are_grouped(departure, cause, n_resamples):
    plays = departure(8000, np.random.default_rng(0))
    found = audited(SubsetRecovery(), plays)
    assert found.verdict == "doubtful" and cause in found.reasons[0] and "Give `groups`" in found.reasons[0]
    grouped = audited(SubsetRecovery(), plays, plays.groups, n_resamples=n_resamples)
    assert set(grouped.checks.index[~grouped.checks["passed"]]) <= {"stability"}
    assert grouped.supported.sum() >= 15 and not grouped.supported[plays.weights == 0].any()
    assert grouped.pairs["std_error"].mean() > 1.4 * found.pairs["std_error"].mean()


@pytest.mark.slow
def test_groups_for_the_audit_alone_do_not_excuse_the_fits_false_edges():
    plays = departures.serial(8000, np.random.default_rng(0))
    fit = SubsetRecovery().fit(plays.types, plays.actions)
    found = audit(fit, plays.types, plays.actions, groups=plays.groups, n_resamples=2)
    target, source = np.argwhere((fit.weights_ != 0) & (plays.weights == 0))[0]
    assert f"{source} -> {target}" in found.reasons[0] and "to the fit as well" in found.reasons[0]


def test_groups_that_do_not_hold_the_dependence_are_no_cure():
    rng = np.random.default_rng(0)
    assert depends(departures.serial(4000, rng), np.arange(4000) // 4)
    assert depends(departures.repeated_rows(4000, rng), np.arange(4000) // 50)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:There are only 15 groups")
def test_too_few_groups_for_a_serial_test_is_said():
    plays = departures.true_model(1500, np.random.default_rng(0))
    assert "was not tested" in audited(SubsetRecovery(), plays, np.arange(1500) // 100).checks["finding"]["dependence"]


def test_dependence_in_one_player_or_only_over_long_runs_is_found():
    rng = np.random.default_rng(0)
    plays = departures.true_model(8000, rng)
    chances = one_shot.probabilities(plays.weights, plays.types, 1)
    drift = 0.05 * rng.choice([-1, 1], (8, 10)).repeat(1000, axis=0) * 4 * chances * (1 - chances)
    assert depends(plays._replace(actions=one_shot.draw_actions(chances + drift, rng)))
    plays.actions[:, 3] = rng.random(4000).repeat(2) < chances[:, 3]
    assert depends(plays)


@pytest.mark.slow
def test_shuffled_plays_are_tested_in_the_order_given():
    plays = departures.serial(1500, np.random.default_rng(0))
    rows = np.random.default_rng(1).permutation(1500)
    shuffled = plays._replace(types=plays.types[rows], actions=plays.actions[rows])
    dates = pd.Timestamp("2001-01-01") + pd.to_timedelta(rows, "D")
    outcomes = [
        audited(SubsetRecovery(), shuffled, order=order).checks["passed"]["dependence"] for order in (None, dates)
    ]
    assert outcomes == [True, False]


@pytest.mark.parametrize("kind", ["continuous", "few contexts", "rare actions", "grouped"])
def test_the_test_of_dependence_is_calibrated(kind):
    game = random_game(
        5, 1, n_features=3, distribution="binary" if kind == "few contexts" else "normal", random_state=0
    )
    alarms = 0
    for seed in range(150):
        types = simulate(game, 600, seed).types + 6 * (kind == "rare actions")
        actions = one_shot.draw_actions(
            one_shot.probabilities(game.weights, types, 1), np.random.default_rng([seed, 1])
        )
        groups = np.arange(600) // 10 if kind == "grouped" else None
        alarms += depends(departures.Drawn(game.weights, types, actions), groups, seed)
    assert alarms <= 5  # at the nominal 1%, more has probability 0.004


def test_a_tally_of_few_contexts_is_neither_repeats_nor_a_series():
    sample = simulate(random_game(4, 1, weight_min=2, distribution="binary", random_state=0), 4000, 0)
    rows, counts = np.unique(np.c_[sample.types, sample.actions], axis=0, return_counts=True)
    fit = SubsetRecovery().fit(rows[:, :4], rows[:, 4:], counts)
    assert audit(fit, rows[:, :4], rows[:, 4:], counts, n_resamples=4).verdict == "supported"


def test_instability_counts_against_the_unstable_edges_alone():
    plays = departures.true_model(4000, np.random.default_rng(0))
    fit = SubsetRecovery().fit(plays.types, plays.actions)
    kept = np.ones((10, 10))
    assert stability.check(fit, stability.Resamples(kept, np.zeros(10), 20)).passed
    kept[7] = 0.5
    finding = stability.check(fit, stability.Resamples(kept, np.zeros(10), 20))
    assert not finding.passed and "18 of 20 edges" in finding.text
    assert finding.marks(fit.weights_ != 0).sum(axis=1).tolist() == [0, 0, 0, 0, 0, 0, 0, 2, 0, 0]


def test_a_player_with_one_event_has_no_supported_edge():
    plays = departures.one_event(2000, np.random.default_rng(0))
    with pytest.warns(RecoveryWarning, match="Too few of one action"):
        found = audited(SubsetRecovery(), plays)
    assert found.players["supported"].tolist() == [False] + 9 * [True]
    assert "nothing of who influences 0" in found.reasons[-1]
    assert 0 not in set(found.edges["target"]) and found.pairs["weight"][found.pairs["target"] == 0].isna().all()


@pytest.mark.slow
def test_every_failed_check_says_what_to_do():
    plays = departures.repeated_rows(400, np.random.default_rng(0))
    checks = audited(SubsetRecovery(3.0), plays).checks
    assert (~checks["passed"]).sum() >= 4 and ((checks["advice"] != "") == ~checks["passed"]).all()


def test_groups_are_held_out_and_resampled_whole(small):
    plays = as_plays(small.types, small.actions, groups=np.arange(1500) % 20)
    train, test = refits.hold_out_quarter(plays, np.random.default_rng(0))
    assert len(set(test.groups)) == 5 and set(test.groups).isdisjoint(train.groups) and len(train.groups) == 1125
    drawn = refits.resample(plays, np.random.default_rng(0))
    assert np.bincount(drawn.groups).tolist() == 20 * [75] and len(np.unique(drawn.inputs, axis=0)) % 75 == 0


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:There are only 6 groups")
def test_with_few_groups_the_other_checks_are_still_run():
    rng = np.random.default_rng(0)
    groups = np.arange(6000) % 6
    found = audited(SubsetRecovery(), simulate(random_game(4, 1, weight_min=2.5, random_state=0), 6000, rng), groups)
    assert found.headline == "4 of 4 edges are supported." and found.edges["stability"].isna().all()
    assert "stability" not in found.checks.index and "stability was not judged" in found.reasons[-1]
    shocked = audited(SubsetRecovery(), departures.OTHERS["a hidden common shock"](6000, rng), groups)
    assert not shocked.checks["passed"]["independence"] and not shocked.supported.any()
