"""Each violation has the size that it claims, and zero is none."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from scipy.special import expit, logit

from recovery import InputError
from simulations import Game, random_game, random_signal_game, random_step_game, simulate

NAMES = ["intercepts", "type_noise", "type_shift", "type_factor", "common_cause", "serial", "missing"]
GAMES = {
    "one-shot": random_game(4, 1, random_state=0),
    "k-step": random_step_game(4, 1, random_state=0),
    "signals": random_signal_game(4, 1, random_state=0),
}
INPUTS = {"one-shot": "types", "k-step": "contexts", "signals": "signals"}


def tables(model, **violations):
    sample = simulate(GAMES[model], 300, 5, **violations)
    return np.c_[getattr(sample, INPUTS[model]), sample.actions]


@pytest.mark.parametrize("model", GAMES)
@pytest.mark.parametrize("name", NAMES)
def test_zero_is_none_and_more_is_not(model, name):
    np.testing.assert_array_equal(tables(model, **{name: 0}), tables(model))
    assert not np.array_equal(tables(model, **{name: 0.5}), tables(model))
    np.testing.assert_allclose(tables(model, **{name: 1e-12 + (name == "type_factor")}), tables(model), atol=1e-9)


def test_the_plays_are_those_of_the_plain_recipe():
    game, rng = GAMES["one-shot"], np.random.default_rng(5)
    types = 2 * rng.standard_normal((300, 4))
    chances = expit(expit(types) + expit(types) @ game.weights.T - types)
    np.testing.assert_array_equal(tables("one-shot"), np.c_[types, rng.random((300, 4)) < chances])
    np.testing.assert_allclose(game.probabilities(types), chances)


def test_one_violation_leaves_anothers_draws_alone():
    both = tables("one-shot", missing=0.3, type_noise=1, intercepts=1)
    np.testing.assert_array_equal(np.isnan(both), np.isnan(tables("one-shot", missing=0.3)))
    np.testing.assert_array_equal(both[:, :4], tables("one-shot", type_noise=1)[:, :4])


def test_intercepts_are_constant_and_have_their_spread():
    game = random_game(150, 1, random_state=0)
    sample = simulate(game, 1e14, 0, pool=20, intercepts=0.5)
    added = logit(sample.actions) - logit(game.probabilities(sample.types))
    assert added.std(axis=0).max() < 1e-3 and added[0].std() == pytest.approx(0.5, rel=0.15)


def test_the_record_is_the_stated_function_of_the_types():
    clean, seen = (
        simulate(GAMES["one-shot"], 5000, 1, **options)
        for options in ({}, {"type_factor": 1.5, "type_shift": -0.4, "type_noise": 0.3, "missing": 0.2})
    )
    fit = sm.OLS(seen.types.ravel(), sm.add_constant(clean.types.ravel())).fit()
    assert [*fit.params, np.sqrt(fit.scale)] == pytest.approx([-0.4, 1.5, 0.3], abs=0.01)
    kept = ~np.isnan(seen.actions)
    assert kept.mean() == pytest.approx(0.8, abs=0.01) and (seen.actions[kept] == clean.actions[kept]).all()
    np.testing.assert_array_equal(seen.contexts, clean.contexts)


@pytest.mark.parametrize("model", ["one-shot", "k-step"])
def test_a_common_cause_gives_the_agreement_that_quadrature_does(model):
    """With no types and no influence, two players agree with probability E[p^2 + (1 - p)^2]."""
    if model == "one-shot":
        game, base = Game(np.zeros((2, 2)), np.zeros((2, 1))), 0.5
    else:
        game, base = random_step_game(2, 0, n_actions=2, type_scale=1e-9, random_state=0), 0
    nodes, weights = np.polynomial.hermite_e.hermegauss(60)
    p = expit(base + 2 * nodes)
    actions = simulate(game, 40_000, 0, common_cause=2).actions
    assert (actions[:, 0] == actions[:, 1]).mean() == pytest.approx(
        weights @ (p**2 + (1 - p) ** 2) / weights.sum(), abs=0.008
    )


@pytest.mark.parametrize("distribution", ["normal", "uniform"])
def test_serial_plays_are_dependent_and_each_follows_the_model(distribution):
    game = random_game(4, 1, distribution=distribution, random_state=0)
    sample = simulate(game, 40_000, 0, serial=0.7)
    residuals = sample.actions - game.probabilities(sample.types)

    def lagged(values):
        return np.corrcoef(values[1:].ravel(), values[:-1].ravel())[0, 1]

    expected = 0.7 if distribution == "normal" else 6 / np.pi * np.arcsin(0.35)  # Spearman's, for a normal pair
    assert lagged(sample.contexts) == pytest.approx(expected, abs=0.01) and lagged(residuals) > 0.25
    assert sample.contexts.std() == pytest.approx(1, abs=0.02) and np.abs(residuals.mean(axis=0)).max() < 0.012


def test_labels_survive():
    game = random_step_game(3, 1, random_state=0)
    game.players, game.actions = ["a", "b", "c"], ["no", "abstain", "yes"]
    actions = simulate(game, 200, 0, missing=0.5).actions
    assert (
        list(actions) == game.players and set(actions["a"].dropna()) == set(game.actions) and actions["a"].isna().any()
    )


def test_probabilities_are_matched_by_name_and_are_the_frequencies(reference):
    game = reference("court")
    types = simulate(game, 5, 0).types
    pd.testing.assert_frame_equal(game.probabilities(types.iloc[:, ::-1]), game.probabilities(types))
    for model in ("k-step", "signals"):
        sample = simulate(GAMES[model], 20_000, 0)
        chances = GAMES[model].probabilities(getattr(sample, INPUTS[model]))
        chances = chances[..., 1] if model == "k-step" else chances
        assert (sample.actions == 1)[chances > 0.5].mean() == pytest.approx(chances[chances > 0.5].mean(), abs=0.01)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"serial": 1}, "under 1"),
        ({"missing": 20}, "under 1"),
        ({"intercepts": -1}, "zero or more"),
        ({"type_shift": np.nan}, "type_shift must be a number"),
        ({"serial": 0.5, "pool": 10}, "cannot have serial"),
    ],
)
def test_a_bad_violation_is_named(options, cause):
    with pytest.raises(InputError, match=cause):
        simulate(GAMES["one-shot"], 100, **options)
