import numpy as np
import pandas as pd
import pytest

from benchmarks import scenarios
from recovery import ContextRecovery, InputError, LassoRecovery, RecoveryWarning, SubsetRecovery, audit
from recovery.aliases import silent
from recovery.auditing import independence
from recovery.games import one_shot
from simulations import random_game, simulate


def scenario(name, n_plays, known):
    _, sample = scenarios.draw({"plays": name, "samples": n_plays}, np.random.default_rng(0))
    if known:
        return SubsetRecovery(), sample.types, sample.actions
    return ContextRecovery(), sample.contexts, sample.actions


def audited(estimator, inputs, actions, **options):
    return audit(estimator.fit(inputs, actions), inputs, actions, **{"n_resamples": 6} | options)


def failed(found):
    return set(found.checks.index[~found.checks["passed"]])


@pytest.mark.parametrize("estimator", [SubsetRecovery(), LassoRecovery(), ContextRecovery()], ids=repr)
def test_a_well_specified_game_is_supported(estimator):
    sample = simulate(random_game(4, 1, weight_min=2, random_state=0), 20_000, 0)
    sample.actions[::5, 0] = np.nan
    found = audited(estimator, sample.types, sample.actions)
    assert found.verdict == "supported" and found.reasons == found.checks["finding"].tolist()
    assert {"dependence", "own response"} <= set(found.checks.index)
    assert found.edges["stability"].tolist() == [1, 1, 1, 1]


@pytest.mark.slow
@pytest.mark.parametrize("known", [True, False])
def test_a_hidden_common_cause_is_doubtful(known):
    found = audited(*scenario("common cause", 3000, known))
    assert found.verdict == "doubtful" and "independence" in failed(found) and "move together" in found.reasons[0]


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:.*different graphs")
def test_curved_types_are_doubtful():
    _, contexts, actions = scenario("curved types", 5000, known=False)
    found = audited(ContextRecovery(penalty=0.001, ridge=0.002), contexts, actions)
    assert found.verdict == "doubtful" and failed(found) & {"form", "stability"}


def test_curvature_in_known_types_fails_the_check_of_form(small):
    chances = one_shot.probabilities(np.zeros((5, 5)), small.types + small.types**2 / 2 - 2, 1)
    found = audited(SubsetRecovery(), small.types, one_shot.draw_actions(chances, np.random.default_rng(0)))
    assert "form" in failed(found) and found.losses["gap"].min() < -0.02


def test_a_wrong_step_size_is_doubtful(small):
    assert "wrong step size" in " ".join(audited(SubsetRecovery(3.0), small.types, small.actions).reasons)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:.*different graphs")
def test_twins_are_named():
    with pytest.warns(RecoveryWarning):
        known = audited(*scenario("twins", 3000, known=True))
    for found in (known, audited(*scenario("twins", 20_000, known=False), n_resamples=2)):
        assert (found.verdict, found.indistinguishable) == ("not identified", [[0, 4]]) and "0 and 4" in found.reasons[
            0
        ]


@pytest.mark.slow
@pytest.mark.parametrize("estimator", [SubsetRecovery(), ContextRecovery()], ids=repr)
@pytest.mark.filterwarnings("ignore:.*different graphs")
def test_too_few_distinct_contexts_are_not_identified(estimator):
    sample = simulate(random_game(6, 1, n_features=2, distribution="binary", random_state=0), 2000, 0)
    inputs = sample.types if isinstance(estimator, SubsetRecovery) else sample.contexts
    with pytest.warns(RecoveryWarning, match="do not identify 30 weights"):
        assert audited(estimator, inputs, sample.actions).verdict == "not identified"


def test_an_empty_graph_from_few_plays_is_not_supported():
    sample = simulate(random_game(10, 2, random_state=0), 80, 0)
    found = audited(LassoRecovery(penalty=10), sample.types, sample.actions)
    assert found.edges.empty and found.verdict == "doubtful" and "Even strong edges may be missed" in found.reasons[0]


def test_the_independence_test_is_calibrated():
    rng = np.random.default_rng(0)
    chances = rng.uniform(0.01, 0.99, (100, 4))
    draws = (one_shot.draw_actions(chances, rng) for _ in range(300))
    logs = np.log(np.stack([1 - chances, chances], axis=-1))
    alarms = sum(not independence.check(logs, taken, list("abcd"), rng, silent)[0].passed for taken in draws)
    assert alarms <= 8  # at the nominal 1%, more has probability 0.004


def test_a_single_nay_an_absentee_and_a_constant_player(small):
    actions = pd.DataFrame(small.actions, columns=list("ABCDE")).assign(A=np.arange(1500) != 3, B=np.nan, C=1.0)
    with pytest.warns(RecoveryWarning):
        found = audited(SubsetRecovery(), small.types, actions, n_resamples=20)
    assert 0 < found.degenerate_resamples["A"] < 20 and found.degenerate_resamples["D"] == 0
    assert "degenerate for A" in found.checks["finding"]["stability"]


def test_threads_do_not_matter_and_frequencies_are_repeats(small):
    counts = np.resize([0, 1, 2], 1500)
    fit = SubsetRecovery().fit(small.types, small.actions, counts)
    weighted = audit(fit, small.types, small.actions, counts, n_jobs=1)
    repeated = audit(fit, small.types.repeat(counts, axis=0), small.actions.repeat(counts, axis=0), n_jobs=2)
    assert weighted.edges.drop(columns="probability").equals(repeated.edges.drop(columns="probability"))
    assert (weighted.stability == repeated.stability).all()
    np.testing.assert_allclose(weighted.edges["probability"], repeated.edges["probability"], rtol=1e-14)  # other sums
    with pytest.raises(InputError, match="single plays"):
        audit(fit, small.types, small.actions / 2)


def test_constant_players_are_no_evidence_against_the_model():
    sample = simulate(random_game(6, 1, weight_min=2.5, random_state=0), 2000, 1)
    sample.actions[:, :2] = 1
    with pytest.warns(RecoveryWarning):
        assert audited(SubsetRecovery(), sample.types, sample.actions).verdict == "supported"
