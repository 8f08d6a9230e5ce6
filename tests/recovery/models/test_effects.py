"""Effects on behaviour, against finite differences of the games played plainly."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from recovery import ContextRecovery, KStepGame, SubsetRecovery, audit, infer_edges
from recovery.games.k_step import Rule
from recovery.models.k_step.effects import unit_effects
from simulations import Game, random_game, simulate
from tests import plain


@pytest.mark.parametrize(("step_size", "form"), [(1.0, "fixed"), (0.15, "fixed"), (0.7, "free")])
def test_one_shot_effects_are_ratios_of_changes_in_probability(step_size, form):
    sample = simulate(random_game(4, 2, weight_min=2 / step_size, step_size=step_size, random_state=0), 1001, 0)
    counts = np.resize([1, 3, 0], 1001)
    fit = SubsetRecovery(step_size, own_response=form).fit(sample.types, sample.actions, counts)
    expected = np.zeros((4, 4))
    for j, nudge in enumerate(1e-5 * np.eye(4)):
        changes = fit.predict_proba(sample.types + nudge) - fit.predict_proba(sample.types - nudge)
        expected[:, j] = (counts * np.sign(changes[:, j])) @ changes / (counts @ np.abs(changes[:, j]))
    assert len(fit.edges_) >= 8
    assert_allclose(fit.effects_, expected - np.eye(4), atol=1e-7)
    assert_allclose(fit.edges_["effect"], expected[fit.edges_["target"], fit.edges_["source"]], atol=1e-7)
    assert fit.monotone_.all() == (step_size > 0.25) == ("not monotone" not in " ".join(fit.notes_))


@pytest.mark.parametrize("rule", [Rule(1, 1.0, "gradient"), Rule(4, 0.3, "gradient"), Rule(3, 0.5, "best-response")])
def test_k_step_effects_are_too(rule):
    # Players 0 and 2 each have one source, and influence nobody, so each is reached through that edge alone.
    weights = np.array([[0, 2.0, 0], [0, 0, 0], [0, -1.5, 0]])
    types = np.random.default_rng(0).normal(size=(6, 3, 3))
    counts = np.arange(1.0, 7)
    changes = np.zeros(3)
    for count, play in zip(counts, types, strict=True):
        for action in range(3):
            nudge = 1e-5 * np.outer([0, 1, 0], np.arange(3) == action)
            change = (plain.play_steps(weights, play + nudge, *rule) - plain.play_steps(weights, play - nudge, *rule))[
                -1
            ]
            changes += count * np.sign(change[1, action]) * change[:, action]
    found = unit_effects(weights, types, counts, rule).of(weights)
    assert_allclose(found[[0, 2], 1], changes[[0, 2]] / changes[1], atol=1e-7)


def test_every_model_gives_the_sign_that_the_actions_show():
    sample = simulate(Game([[0, 3, 0], [0, 0, 0], [0, -3, 0]]), 10_000, 0)
    correlations = np.corrcoef(sample.actions.T)[[0, 2], 1]
    assert correlations[0] < -0.05 < 0.05 < correlations[1]
    for estimator in (SubsetRecovery(), ContextRecovery(), KStepGame(penalty=1e-4, ridge=1e-5)):
        fit = estimator.fit(sample.types, sample.actions)
        assert np.sign(fit.effects_[[0, 2], 1]).tolist() == [-1, 1]


def test_the_audits_tables_have_the_same_effects(small):
    fit = SubsetRecovery().fit(small.types, small.actions)
    assert_allclose(audit(fit, small.types, small.actions, n_resamples=2).edges["effect"], fit.edges_["effect"])
    both = fit.edges_.merge(infer_edges(fit, small.types, small.actions), on=["source", "target"])
    assert_allclose(both["effect_x"] / both["weight_x"], both["effect_y"] / both["weight_y"])
