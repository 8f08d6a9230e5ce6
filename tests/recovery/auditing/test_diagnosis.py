"""Verdicts and intervals for a population, against simulation and against what the lasso does with endless plays."""

import numpy as np
import pandas as pd
import pytest
from scipy.special import expit

from recovery import (
    ContextRecovery,
    InputError,
    LassoRecovery,
    SignalRecovery,
    SubsetRecovery,
    certify,
    check_assumptions,
    diagnose,
    predict_recovery,
    score_recovery,
    witness,
)
from recovery.games import one_shot
from recovery.theory.confidence import Noise, constants_of
from simulations import Game, random_game, simulate

FORMS = ["fixed", "intercept", "free"]
QUANTITIES = ["c_min", "c_max", "gamma", "gamma_signed"]
WEIGHTS = np.array(
    [
        [0, 1.5, -2.0, 0, 0, 1.2],
        [0, 0, 0, 0, 0, 0],
        [-1.4, 0, 0, 0, 0, 0],
        [0, 0, 1.7, 0, 2.2, 0],
        [0, -1.3, 0, 0, 0, 0],
        [1.9, 0, 0, -1.6, 0, 0],
    ]
)
IRREGULAR = Game(WEIGHTS, np.random.default_rng(0).normal(size=(6, 9)) * 0.7, step_size=0.8)


def mimicked(weights=(1.5, 1.5), direction=1.0):
    """Return a game in which player 0 has the sources 1 and 2, and 3 is much like their sum."""
    loadings = 2 * np.eye(5)
    loadings[3] = direction * np.array([0, 1.5, 1.5, 0.8, 0])
    matrix = np.zeros((5, 5))
    matrix[0, 1:3] = weights
    matrix[4, 0] = -1.5
    return Game(matrix, loadings)


def population(game, form):
    return check_assumptions(game, simulate(game, 400_000, 99).types, own_response=form)


@pytest.mark.parametrize("form", FORMS)
def test_with_true_weights_the_estimates_are_the_samples_constants(form):
    types = simulate(IRREGULAR, 900, 1).types
    found, plain = diagnose(IRREGULAR, types, own_response=form), check_assumptions(IRREGULAR, types, own_response=form)
    assert found.intervals["estimate"].tolist() == pytest.approx([getattr(plain, name) for name in QUANTITIES])
    for name in ("c_min", "gamma", "gamma_signed"):
        assert found.per_player[name].tolist() == pytest.approx(plain.per_player[name].tolist())
    worst = found.pairs.loc[found.pairs[found.pairs["target"] != 1].groupby("target")["gamma"].idxmin()]
    assert worst["rival"].tolist() == plain.per_player["rival"].dropna().tolist()
    assert len(found.pairs) == 30 - np.count_nonzero(WEIGHTS)
    assert (found.with_intercept is None) == (form != "fixed")


@pytest.mark.parametrize("is_estimated", [False, True])
def test_the_standard_errors_are_the_spread_over_samples(is_estimated):
    """The log odds are far from zero, where estimating them adds most."""
    rng = np.random.default_rng(0)
    signs, multiples = np.array([1, -1, 0, 0]), np.ones((4, 2))
    mixing = rng.normal(size=(4, 4))
    values, errors = [], []
    for _ in range(400):
        first = expit(mixing @ rng.normal(size=(4, 1500)))
        design = np.vstack([np.ones(1500), first[:2]])
        coefficients = np.array([1.5, 2.0, -1.0])
        actions = (rng.random(1500) < expit(coefficients @ design)).astype(float)
        for _ in range(5 * is_estimated):
            chances = expit(coefficients @ design)
            coefficients += np.linalg.solve(design * chances * (1 - chances) @ design.T, design @ (actions - chances))
        noise = Noise(np.ones(1500), None, coefficients @ design)
        if is_estimated:
            noise.add_estimation(design, actions)
        found = constants_of(first, design[:1], signs, multiples, noise, 0.025)
        values.append([*found.margins[:, 2:].ravel(), np.log(found.eigenvalue[0])])
        errors.append([*found.errors[1, :, 2:].ravel(), found.eigenvalue[1]])
    assert np.mean(errors, axis=0) == pytest.approx(np.std(values, axis=0), rel=0.12)


@pytest.mark.slow
@pytest.mark.parametrize("form", ["fixed", "intercept"])
def test_the_intervals_cover_where_every_pair_ties(form):
    """With independent types and an intercept, gamma is exactly 1, and every sample's is far lower."""
    game = random_game(8, 3, random_state=0)
    truth = population(game, form)
    expected = np.array([getattr(truth, name) for name in QUANTITIES])
    if form == "intercept":
        expected[2:] = 1.0
    tables = [diagnose(game, simulate(game, 500, seed).types, own_response=form).intervals for seed in range(60)]
    estimates, lower, upper = np.array(tables).transpose(2, 0, 1)
    assert ((lower <= expected) & (expected <= upper)).mean(axis=0).min() >= 0.92
    assert (estimates[:, 2] < expected[2]).all()


@pytest.mark.slow
@pytest.mark.parametrize("form", ["fixed", "intercept"])
def test_with_alike_sources_the_lower_limit_allows_for_signs_that_the_sample_got_wrong(form):
    loadings = np.array([[1, 0, 0, 0], [0, 1, 0, 0], [0, 1, 0.1, 0], [0, 0.75, -0.02, 0.7]])
    game = Game(np.outer([1, 0, 0, 0], [0, 1, 1, 0]), loadings)
    truth = population(game, form).gamma
    found = [diagnose(game, simulate(game, 500, seed).types, own_response=form) for seed in range(60)]
    assert np.mean([each.intervals.loc["gamma", "lower"] <= truth for each in found]) >= 0.95


def test_many_sources_get_a_lower_limit_that_is_no_higher(monkeypatch):
    types = simulate(IRREGULAR, 900, 1).types
    listed = diagnose(IRREGULAR, types).per_player["gamma_lower"]
    monkeypatch.setattr("recovery.theory.confidence.MAX_LISTED", 0)
    bounded = diagnose(IRREGULAR, types).per_player["gamma_lower"]
    assert (bounded <= listed + 1e-12).all() and bounded[0] < listed[0] and bounded[2] == pytest.approx(listed[2])


@pytest.mark.parametrize("n_rare", [0, 1, 2])
def test_a_source_with_a_rare_value_is_not_called_collinear(n_rare):
    types = np.random.default_rng(0).choice([-1.0, 1.0], (500, 5))
    types[:, 1] = np.where(np.arange(500) < n_rare, 1.0, -1.0)
    found = diagnose(mimicked(), types, own_response="intercept")
    assert found.verdict == "undecided" and "mimic" not in found.headline and "hardly vary" in found.notes[-1]


def test_a_fit_whose_own_response_is_rejected_gets_no_verdict():
    """Its false edges leave no outsiders, so its margins look perfect."""
    plays = simulate(random_game(4, 2, random_state=0), 8000, 1, intercepts=2.0)
    found = diagnose(SubsetRecovery().fit(plays.types, plays.actions), plays.types, plays.actions)
    assert found.verdict == "undecided" and "reject the fit's own response (p < 0.0001" in found.headline
    assert found.advice == ["Fit again with `own_response='auto'`, which frees the own response if it must."]


def test_an_infinite_penalty_factor_forbids_an_edge_as_a_constraint_does(small):
    target, source = np.argwhere(small.weights)[0]
    matrix = np.ones((5, 5))
    matrix[target, source] = np.inf
    data = small.types, small.actions
    by_factor, by_rule = (
        diagnose(LassoRecovery(**settings).fit(*data), *data)
        for settings in ({"penalty_factor": matrix}, rules((source, target, "forbidden")))
    )
    pd.testing.assert_frame_equal(by_factor.intervals, by_rule.intervals)
    assert np.isfinite(by_factor.intervals).all(axis=None)


def test_a_bare_matrix_follows_the_types_whatever_the_order_of_the_actions():
    plays = simulate(IRREGULAR, 500, 1)
    types, actions = (pd.DataFrame(table, columns=list("abcdef")) for table in (plays.types, plays.actions))
    pd.testing.assert_frame_equal(
        diagnose(WEIGHTS, types, actions[list("bcdefa")]).per_player.sort_index(), diagnose(WEIGHTS, types).per_player
    )


def test_the_intervals_shrink_with_the_plays_and_grow_with_the_level():
    types = simulate(IRREGULAR, 32_000, 1).types

    def widths(n_plays, level=0.95):
        table = diagnose(IRREGULAR, types[:n_plays], level=level).intervals
        return table["upper"] - table["lower"]

    assert (widths(2000) / widths(32_000)).between(2.8, 6).all()
    assert (widths(2000, 0.8) < widths(2000)).all() and (widths(2000) < widths(2000, 0.99)).all()


def test_one_samples_negative_margin_is_no_verdict_on_a_population_that_has_one(reference):
    court = reference("court")
    types = simulate(court, 1500, 11).types
    found = diagnose(court, types)
    assert check_assumptions(court, types).gamma == pytest.approx(-0.0065, abs=1e-4)
    assert found.verdict == "undecided" and found.intervals.loc["gamma", "upper"] > 0.023
    assert [line.split()[:3] for line in found.advice] == [
        ["More", "plays", "would"],
        ["An", "intercept", "(`own_response='intercept'`)"],
        ["Only", "the", "lasso"],
    ]
    assert "makes the assumptions hold" in found.advice[1] and found.with_intercept.verdict == "holds"
    assert diagnose(court, simulate(court, 60_000, 11).types).verdict == "holds"


@pytest.mark.parametrize("seed", range(3))
def test_a_fit_that_misses_edges_does_not_pass(seed):
    game = random_game(8, 3, weight_min=0.5, n_features=12, random_state=seed)
    plays = simulate(game, 600, 1)
    fit = SubsetRecovery().fit(plays.types, plays.actions)
    plain, found = check_assumptions(fit, plays.types), diagnose(fit, plays.types, plays.actions)
    assert plain.holds and "only the estimated graph" in plain.notes[0] and plain.notes[0][:40] in repr(plain)
    assert found.verdict != "holds" and found.graph_probability < 0.01
    assert found.intervals.loc["gamma", "lower"] < population(game, "fixed").gamma < -0.5


def test_a_fit_with_ample_plays_names_the_mimic():
    game = mimicked()
    plays = simulate(game, 20_000, 1)
    names = ["Ann", "Bob", "Cy", "Di", "Eve"]
    types, actions = (pd.DataFrame(np.asarray(table), columns=names) for table in (plays.types, plays.actions))
    found = diagnose(SubsetRecovery().fit(types, actions), types[names[::-1]], actions)
    assert found.verdict == "fails" and found.per_player["verdict"].tolist() == ["fails", *["holds"] * 4]
    assert found.pairs.loc[0, ["target", "rival", "verdict"]].tolist() == ["Ann", "Di", "fails"]
    assert found.pairs["probability"][0] > 0.97 and found.pairs["probability"][1] < 0.03
    assert "The likeliest mimic is player Di, whom the lasso may take for a source of player Ann." in found.headline
    assert "more plays will not" in found.advice[0] and "is not enough" in found.advice[1]

    opposed = mimicked((1.5, -1.5))
    assert "can still succeed" in diagnose(opposed, simulate(opposed, 20_000, 1).types).advice[0]


def test_a_fits_own_response_reaches_the_margins_and_the_variances():
    game = random_game(6, 2, weight_min=1.5, random_state=0)
    plays = simulate(game, 20_000, 1, intercepts=1.5)
    fit = SubsetRecovery(own_response="auto").fit(plays.types, plays.actions)
    found = diagnose(fit, plays.types, plays.actions)
    at_the_fit = check_assumptions(fit, plays.types, own_response="free")
    assert (found.own_response, found.verdict) == ("free", "holds") and score_recovery(game, fit).exact
    assert found.per_player["c_min"].tolist() == pytest.approx(at_the_fit.per_player["c_min"].tolist(), rel=0.02)
    papers = diagnose(fit, plays.types, plays.actions, own_response="fixed")
    assert papers.intervals.loc["gamma", "upper"] < 0.3 and "adds false edges whatever its margins" in papers.notes[-1]


def rules(*rows):
    return {"constraints": pd.DataFrame(rows, columns=["source", "target", "rule"])}


def factors(of_the_mimic):
    matrix = np.ones((5, 5))
    matrix[0, 3] = of_the_mimic
    return {"penalty_factor": matrix}


@pytest.mark.parametrize(
    ("settings", "direction", "succeeds"),
    [
        ({}, 1, False),
        (rules((3, 0, "forbidden")), 1, True),
        (rules((3, 0, "negative")), 1, True),
        (rules((3, 0, "positive")), 1, False),
        (rules((3, 0, "positive")), -1, True),
        (rules((3, 0, "negative")), -1, False),
        (rules((1, 0, "required")), 1, True),
        (factors(2.0), 1, True),
        (factors(1.05), 1, False),
    ],
)
def test_the_sign_aware_margin_says_whether_a_constrained_lasso_succeeds(settings, direction, succeeds):
    game = mimicked(direction=direction)
    plays = simulate(game, 20_000, 1)
    lasso = LassoRecovery(penalty=1e-4, own_response="intercept", **settings)
    endless = one_shot.probabilities(game.weights, plays.types, 1.0)
    assert score_recovery(game, lasso.fit(plays.types, endless)).exact == succeeds

    margin = diagnose(lasso.fit(plays.types, plays.actions), plays.types, plays.actions).intervals.loc["gamma_signed"]
    assert margin["lower"] > 0 if succeeds else margin["upper"] < 0


def test_frequencies_are_repeats_and_neither_order_matters():
    rng = np.random.default_rng(0)
    types, counts = simulate(IRREGULAR, 400, 1).types, rng.integers(0, 4, 400)
    weighted = diagnose(IRREGULAR, types, sample_weight=counts)
    order = rng.permutation(6)
    repeats = rng.permutation(np.repeat(types, counts, axis=0))[:, order]
    repeated = diagnose(WEIGHTS[np.ix_(order, order)], repeats, step_size=0.8)
    pd.testing.assert_frame_equal(weighted.intervals, repeated.intervals)


def test_copies_in_groups_add_nothing():
    plays = simulate(IRREGULAR, 4000, 1)
    rows = np.repeat(np.arange(4000), 4)

    def widths(rows, groups):
        fit = SubsetRecovery(0.8, own_response="intercept").fit(plays.types[rows], plays.actions[rows], groups=groups)
        found = (diagnose(each, plays.types[rows], plays.actions[rows], groups=groups) for each in (IRREGULAR, fit))
        return np.array([each.intervals["upper"] - each.intervals["lower"] for each in found])

    once = widths(np.arange(4000), None)
    assert widths(rows, rows) == pytest.approx(once, rel=0.15)
    assert widths(rows, None)[0] == pytest.approx(once[0] / 2, rel=0.15)


def test_a_player_is_judged_on_the_plays_in_which_they_are_seen():
    plays = simulate(IRREGULAR, 2000, 1)
    is_seen = plays.types[:, 1] > 0
    plays.actions[~is_seen, 0] = np.nan
    found = diagnose(IRREGULAR, plays.types, plays.actions).per_player["gamma"]
    assert found[0] == pytest.approx(check_assumptions(IRREGULAR, plays.types[is_seen]).per_player["gamma"][0])
    assert found[3] == pytest.approx(check_assumptions(IRREGULAR, plays.types).per_player["gamma"][3])


def test_a_copy_of_a_source_fails_and_copies_among_the_sources_are_collinear():
    game = mimicked()
    types = simulate(game, 500, 1).types
    types[:, 3] = types[:, 1]
    found = diagnose(game, types)
    assert found.verdict == "fails" and found.pairs.loc[0, ["rival", "gamma", "probability"]].tolist() == [3, 0, 1]
    types[:, 2] = types[:, 1]
    found = diagnose(game, types)
    assert found.verdict == "fails" and "c_min is 0" in found.headline and "of player 0 are collinear" in found.headline
    assert found.advice[0].startswith("No estimator")


def test_no_edges_hold_and_a_handful_of_plays_decide_nothing():
    types = simulate(IRREGULAR, 500, 1).types
    empty = diagnose(np.zeros((6, 6)), types)
    assert empty.verdict == "holds" and "gamma is 1; c_min is infinite" in empty.headline
    for n_plays in (1, 2, 12):
        found = diagnose(IRREGULAR, types[:n_plays])
        assert found.verdict == "undecided" and found.intervals.loc["gamma", "lower"] == -np.inf
        assert found.notes[-1].startswith("Nothing can be said of 0")


@pytest.mark.filterwarnings("ignore::recovery.RecoveryWarning")
@pytest.mark.parametrize("action", [1.0, np.nan])
def test_a_player_who_never_varies_leaves_it_undecided(action):
    game = random_game(4, 1, weight_min=2, random_state=0)
    plays = simulate(game, 4000, 1)
    plays.actions[:, 2] = action
    found = diagnose(
        SubsetRecovery(own_response="intercept").fit(plays.types, plays.actions), plays.types, plays.actions
    )
    assert found.verdict == "undecided" and found.per_player["verdict"].tolist() == [
        "holds",
        "holds",
        "undecided",
        "holds",
    ]
    assert "Nothing can be said of 2" in found.notes[-1]


def test_what_cannot_be_diagnosed_is_refused(small):
    data = small.types, small.actions
    fit = SubsetRecovery().fit(*data)
    for given, arguments, options, cause in [
        (fit, data[:1], {}, "give the `actions`"),
        (fit, data, {"step_size": 2.0}, "step size of its own"),
        (fit, data, {"min_weight": -1}, "min_weight"),
        (fit, data, {"own_response": "auto"}, "own_response"),
        (fit, data, {"level": 0.9999}, "level"),
        (small.weights, data, {"min_weight": 1}, "is for a fit"),
        (SubsetRecovery(), data, {}, "has been fitted"),
        (SignalRecovery("first").fit(*data), data, {}, "known types"),
        (ContextRecovery(method="lasso", penalty=0.01, ridge=0.01, n_starts=1).fit(*data), data, {}, "known types"),
    ]:
        with pytest.raises(InputError, match=cause):
            diagnose(given, *arguments, **options)


def test_the_rest_of_the_theory_says_which_settings_of_a_fit_it_passes_over(small):
    data = small.types, small.actions
    settings = rules((1, 0, "positive")) | {"own_response": "intercept", "false_edge_rate": 0.05}
    fit = SubsetRecovery(**settings).fit(*data, groups=np.arange(1500) // 5)
    plain = SubsetRecovery().fit(*data)

    def said(fit):
        results = check_assumptions(fit, small.types), witness(fit, *data, 0.01)
        prediction = predict_recovery(fit, small.types, 1000, method="subset")
        return [*(" ".join(each.notes) for each in (*results, prediction)), certify(fit, small.types).reason]

    for text in said(fit):
        assert "pass `own_response='intercept'`" in text and "ignores the fit's constraints and groups" in text
    assert "`false_edge_rate=0.05`" in said(fit)[2]
    assert not any("pass `" in text or "ignores" in text for text in said(plain))
