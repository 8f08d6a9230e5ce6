"""A fit whose own information is singular says so, with no audit."""

import numpy as np
import pandas as pd
import pytest

from recovery import ContextRecovery, KStepGame, LassoRecovery, RecoveryWarning, SignalRecovery, SubsetRecovery
from recovery.fisher import undetermined
from simulations import random_game, random_signal_game, random_step_game, simulate

SINGULAR = "do not identify"


@pytest.fixture(scope="module")
def eight_contexts():
    return simulate(random_game(6, 2, n_features=3, distribution="binary", random_state=0), 4000, 1)


@pytest.mark.parametrize("method", ["subset", "lasso"])
def test_eight_contexts_are_too_few_for_unknown_types(eight_contexts, method):
    with pytest.warns(RecoveryWarning, match=f"{SINGULAR} 30 weights"):
        fit = ContextRecovery(method=method, penalty=0.001, ridge=0.001)
        fit.fit(eight_contexts.contexts, eight_contexts.actions)
    assert fit.unidentified_.sum() == 30


@pytest.mark.parametrize("model", [SubsetRecovery, LassoRecovery])
def test_they_are_enough_for_known_types_unless_there_is_an_intercept_too(eight_contexts, model):
    assert not model().fit(eight_contexts.types, eight_contexts.actions).unidentified_.any()
    with pytest.warns(RecoveryWarning, match=SINGULAR):
        model(own_response="intercept").fit(eight_contexts.types, eight_contexts.actions)


def test_forbidding_a_source_restores_a_targets_weights(eight_contexts):
    rules = pd.DataFrame({"source": [1], "target": [0], "rule": ["forbidden"]})
    with pytest.warns(RecoveryWarning, match=f"{SINGULAR} 25 weights"):
        fit = SubsetRecovery(own_response="intercept", constraints=rules)
        fit.fit(eight_contexts.types, eight_contexts.actions)
    assert not fit.unidentified_[0].any()


def test_a_target_seen_only_while_two_sources_agree_cannot_tell_them_apart(small):
    small.types[:700, 1] = small.types[:700, 2]
    small.actions[700:, 0] = np.nan
    with pytest.warns(RecoveryWarning, match=f"{SINGULAR} 2 weights, from 1 and 2"):
        fit = SubsetRecovery().fit(small.types, small.actions)
    assert np.argwhere(fit.unidentified_).tolist() == [[0, 1], [0, 2]]


def test_one_rare_play_that_tells_sources_apart_is_found(small):
    small.types[np.arange(1500) != 1001, 1] = small.types[np.arange(1500) != 1001, 2]
    assert not LassoRecovery(penalty=0.01).fit(small.types, small.actions).unidentified_.any()


def test_twins_are_marked_and_get_only_their_own_warning(small):
    small.types[:, 1] = small.types[:, 2]
    with pytest.warns(RecoveryWarning, match="identical types"):
        fit = SubsetRecovery().fit(small.types, small.actions)
    assert np.argwhere(fit.unidentified_).tolist() == [[i, j] for i in (0, 3, 4) for j in (1, 2)]
    assert len(fit.notes_) == 1


def test_a_large_game_is_checked_for_all_targets_at_once(eight_contexts, monkeypatch):
    monkeypatch.setattr(undetermined, "MAX_ONE_BY_ONE", 5)
    with pytest.warns(RecoveryWarning, match=f"{SINGULAR} 30 weights"):
        SubsetRecovery(own_response="intercept").fit(eight_contexts.types, eight_contexts.actions)


@pytest.mark.slow
def test_a_k_step_fit_warns_with_four_contexts_and_not_with_continuous_ones():
    def fit(distribution):
        plays = simulate(random_step_game(6, 2, n_features=2, distribution=distribution, random_state=0), 2000, 1)
        return KStepGame(3, 1.0, penalty=0.002, ridge=0.002).fit(plays.contexts, plays.actions)

    assert not fit("normal").unidentified_.any()
    with pytest.warns(RecoveryWarning, match=SINGULAR):
        fit("binary")


def test_a_target_seen_under_only_one_of_a_sources_signals_cannot_show_its_influence():
    plays = simulate(random_signal_game(4, 1, distribution="binary", beliefs="first", random_state=0), 3000, 0)
    plays.actions[plays.signals[:, 1] > 0, 0] = np.nan
    with pytest.warns(RecoveryWarning, match=f"{SINGULAR} 1 weight, from 1"):
        fit = SignalRecovery(beliefs="first").fit(plays.signals, plays.actions)
    assert np.argwhere(fit.unidentified_).tolist() == [[0, 1]]
