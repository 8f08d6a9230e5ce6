import numpy as np
import pandas as pd
import pytest
from scipy.special import expit
from scipy.stats import binom

from recovery import InputError, LassoRecovery, RecoveryWarning, SubsetRecovery, certify, check_assumptions
from recovery.fisher.one_shot import OneShotModel
from recovery.theory.proof import proved_plays
from recovery.theory.proved_floor import proved_ceiling, proved_floor
from recovery.wording import at_least
from tests import plain

# Player 0 has no outsider, and player 3 no source.
WEIGHTS = np.array([[0, 1.5, -2.5, 2], [0, 0, -1.2, 0], [2, 0, 0, -1.6], [0, 0, 0, 0]])
TYPES = np.random.default_rng(0).exponential(2.5, (90, 4)) - 2.5


def on_rows(weights, types, counts, form="fixed", step_size=1.0):
    return OneShotModel(np.array(weights, dtype=float), types, (counts / counts.sum())[:, None], step_size, form)


def exact_chance(weights, types, counts, penalty, step_size, form, threshold=0.0):
    """Each player's chance of exactly their signed row, by trying every count of action 1 in every row of types."""
    chances = []
    shares = counts / counts.sum()
    for i, row in enumerate(weights):
        design, offset = plain.regression(types, i, step_size)
        truth = np.delete(row, i)
        actions, likelihoods = plain.every_outcome(counts, offset + design @ truth)
        is_tried = likelihoods > 1e-12  # the others count as failures
        actions, likelihoods = actions[is_tried], likelihoods[is_tried]
        used = (truth != 0) | (threshold > 0)
        own = plain.own_columns(types, i, form)
        x = np.c_[design[:, used], own]
        pull = penalty * np.r_[np.sign(truth[used]), np.zeros(own.shape[1])]
        fits = plain.restricted_lasso(x, offset, actions, shares, pull)
        found = fits[:, : used.sum()]
        has_signs = (np.sign(found) * (np.abs(found) > threshold) == np.sign(truth[used])).all(axis=1)
        gradients = (expit(offset + fits @ x.T) - actions) * shares @ design[:, ~used]
        chances.append(likelihoods[has_signs & (np.abs(gradients) < penalty).all(axis=1)].sum())
    return np.array(chances)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("form", "step_size", "threshold"),
    [("fixed", 1, None), ("fixed", 0.5, None), ("intercept", 0.5, None), ("fixed", 0.5, 1.8)],
)
def test_no_risk_is_under_the_exact_one_in_a_tiny_game(form, step_size, threshold):
    weights = np.array([[0, 2.0, 0], [0, 0, -1.8], [0, 0, 0]]) / step_size
    types = np.array([[1.5, 2.5, -3], [2, -2.5, -2.5], [-0.5, -2, 2]])
    options = {"own_response": form, "threshold": threshold}
    for n_plays in range(50, 2000, 33):  # never a multiple of the rows
        if (best := certify(weights, types, n_plays, step_size=step_size, **options)).probability > 0.5:
            break
    assert best.probability > 0.5
    counts = np.bincount(np.arange(n_plays) % 3)
    for penalty in [None] if threshold else best.penalty * np.array([0.6, 1, 1.3]):
        found = certify(weights, types, n_plays, penalty, step_size, **options)
        exact = exact_chance(weights, types, counts, found.penalty, step_size, form, threshold or 0)
        assert (found.players["risk"] >= 1 - exact - 1e-7).all() and found.probability <= exact.prod()


@pytest.mark.parametrize(("form", "step_size"), [("fixed", 1.7), ("intercept", 0.4), ("free", 1.0)])
def test_the_estimator_succeeds_at_the_proved_plays_and_not_with_far_fewer(form, step_size):
    model = on_rows(WEIGHTS, TYPES, np.ones(90), form, step_size)
    n_plays, penalty = proved_plays(model, 0.7)
    assert certify(WEIGHTS, TYPES, n_plays, penalty, step_size, own_response=form).probability >= 0.7
    assert certify(WEIGHTS, TYPES, round(0.8 * n_plays), None, step_size, own_response=form).probability < 0.7

    rng, lasso = np.random.default_rng(1), LassoRecovery(step_size, penalty=penalty, own_response=form)

    def is_exact(plays):
        counts = np.bincount(np.arange(plays) % 90)
        actions = rng.binomial(counts[:, None], expit(model.log_odds)) / counts[:, None]
        return (np.sign(lasso.fit(TYPES, actions, counts).weights_) == np.sign(WEIGHTS)).all()

    assert sum(is_exact(n_plays) for _ in range(150)) >= binom.ppf(0.001, 150, 0.7)
    assert sum(is_exact(n_plays // {"free": 100}.get(form, 15)) for _ in range(60)) < 0.7 * 60


@pytest.mark.parametrize("scale", [0.2, 1, 2.5])
def test_the_chosen_penalty_is_the_best_on_a_grid_and_can_be_quoted(scale):
    n_plays, _ = proved_plays(on_rows(scale * WEIGHTS, TYPES, np.ones(90), "intercept"), 0.6)

    def at(penalty):
        return certify(scale * WEIGHTS, TYPES, n_plays, penalty, own_response="intercept")

    best = at(None)
    assert 0.59 < best.probability < 0.8 and f"penalty of {best.penalty:g} " in best.reason
    assert at(float(f"{best.penalty:g}")).probability == pytest.approx(best.probability, abs=1e-6)
    assert max(at(penalty).probability for penalty in best.penalty * np.geomspace(0.3, 2, 40)) < best.probability + 0.01


def test_row_weights_and_repeats_are_the_plays_written_out():
    def risks(types, n_samples=None, **options):
        return certify(WEIGHTS, types, n_samples, 0.008, own_response="intercept", **options).players["risk"]

    counts = np.random.default_rng(2).integers(0, 200, 90)
    written_out = risks(TYPES.repeat(counts, axis=0))
    assert written_out.between(1e-9, 0.9).all()
    np.testing.assert_allclose(risks(TYPES, sample_weight=counts), written_out, rtol=1e-4)
    np.testing.assert_allclose(risks(TYPES, counts.sum(), sample_weight=counts / 7), written_out, rtol=1e-4)
    many = np.resize(TYPES, (9000, 4))
    np.testing.assert_allclose(risks(TYPES, 8045), risks(many[:8045]), rtol=1e-4)
    np.testing.assert_allclose(risks(np.r_[many[:8045], -many], 8045.0), risks(many[:8045]), rtol=1e-4)


def test_the_table_says_who_carries_which_risk_whatever_the_order_of_the_players():
    names = ["Ann", "Bob", "Cy", "Di"]
    weights, types = pd.DataFrame(WEIGHTS, names, names), pd.DataFrame(TYPES, columns=names)
    penalties = pd.Series([0.003, 0.002, 0.008, 0.02], names)
    found = certify(weights, types, 12_000, penalties, own_response="intercept")
    table = found.players
    assert table["share"].idxmax() == "Bob" and "Bob, chiefly from a false edge" in found.reason
    assert table.loc["Ann", "false_edge"] == 0 and table.loc["Ann", "rival"] is None
    assert table.loc["Di", "missed_edge"] == 0 and table.loc["Di", "weakest_source"] is None
    assert table.loc["Cy", "rival"] == "Bob" and table.loc["Bob", "weakest_source"] == "Cy"
    np.testing.assert_allclose(table[["missed_edge", "false_edge", "remainder"]].sum(axis=1), table["risk"])
    assert found.probability == pytest.approx((1 - table["risk"]).prod()) and table["share"].sum() == pytest.approx(1)
    again = certify(weights, types[names[::-1]], 12_000, penalties, own_response="intercept")
    np.testing.assert_allclose(again.players.loc[names, "risk"], table["risk"], rtol=1e-4)


@pytest.mark.parametrize(
    ("copied", "options", "reason"),
    [
        (None, {"n_samples": 100}, "too few"),
        (None, {"n_samples": 1}, "collinear"),
        (None, {"penalty": 0.5}, "misses an edge"),
        (1, {}, "weights of 0 are not determined"),
        (0, {}, "any penalty that was tried: even with no noise the lasso adds a false edge into 1"),
        (0, {"penalty": 1e-12, "n_samples": 1e40}, "from 0 to 1"),
    ],
)
def test_where_there_is_no_proof_it_is_zero_with_the_reason(copied, options, reason):
    types = TYPES.copy()
    if copied is not None:
        types[:, copied] = types[:, 2]
    found = certify(WEIGHTS, types, **({"n_samples": 10**9, "own_response": "intercept"} | options))
    assert found.probability == 0 and reason in found.reason


def test_a_threshold_has_a_proof_where_incoherence_fails(reference):
    game = reference("shared-context")
    types = np.random.default_rng(0).normal(size=(1000, 10)) @ game.loadings.T
    assert certify(game.weights, types, 10**12).probability == 0
    assert certify(game.weights, types, 300_000, threshold=0.5).probability > 0.9
    assert "misses an edge" in certify(game.weights, types, 10**12, threshold=1.01).reason


@pytest.mark.parametrize("form", ["fixed", "intercept", "free"])
def test_extreme_games_give_a_probability_and_never_certainty(form):
    two_valued = np.sign(TYPES) * 2  # so that a free own response has a term too many
    assert 0.999 < certify(WEIGHTS, two_valued, 1e25, own_response=form).probability < 1
    assert 0.999 < certify(np.zeros((2, 2)), TYPES[:, :2], 10**6, own_response=form).probability < 1
    assert certify(1e4 * WEIGHTS, 1e3 * TYPES, 10**6, own_response=form).probability < 0.01


def test_rounding_errors_prove_nothing():
    weights = np.zeros((4, 4))
    weights[0, 1:3] = 1
    for seed in range(12):
        types = np.random.default_rng(seed).normal(size=(8, 4))
        if check_assumptions(weights, types).gamma_signed < 0:
            assert all(
                certify(weights, types, 1e60, [tiny, 1, 1, 1]).probability == 0 for tiny in (1e-16, 1e-17, 1e-19)
            )
    for shift in (40, 180, 800):  # the first player's action is certain
        assert certify(WEIGHTS, np.add(TYPES, [shift, 0, 0, 0]), 1e100, threshold=0.5).probability == 0


def test_a_threshold_allows_for_an_own_response_that_the_fit_cannot_match(small):
    small.actions[:, 0] = np.arange(1500) < 5  # so rare that the fit gives this player a constant chance
    with pytest.warns(RecoveryWarning):
        fit = SubsetRecovery(own_response="intercept").fit(small.types, small.actions)
    types = small.types + small.types[:, [0]]
    noiseless = LassoRecovery(penalty=0, own_response="intercept")
    noiseless.fit(types, fit.predict_proba(types), np.full(1500, 1e6))
    assert np.abs(noiseless.weights_[fit.weights_ == 0]).max() > 0.5
    assert certify(fit, types, 10**9, own_response="intercept", threshold=0.5).probability == 0


def test_an_estimate_is_said_to_be_one_and_progress_counts_the_players(small):
    fit, seen = SubsetRecovery().fit(small.types, small.actions), []
    found = certify(fit, small.types, 10**6, 0.003, progress=lambda stage, done, total: seen.append((done, total)))
    assert found.reason.endswith("estimated graph for the truth.") and seen == [(k, 5) for k in range(1, 6)]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"n_samples": 10.5}, "n_samples must be a whole number"),
        ({"n_samples": 0}, "n_samples must be"),
        ({"n_samples": 1e200}, "at most 1e"),
        ({"penalty": 0}, "give a `threshold`"),
        ({"penalty": "ebic"}, "penalty must be"),
        ({"penalty": 0.1, "threshold": 0.5}, "not both"),
        ({"threshold": -1}, "threshold must be"),
        ({"sample_weight": np.full(90, 0.5)}, "whole numbers of plays"),
        ({"own_response": "auto"}, "own_response must be"),
    ],
)
def test_bad_arguments_are_named(options, message):
    with pytest.raises(InputError, match=message):
        certify(WEIGHTS, TYPES, **options)


def test_a_bound_is_written_rounded_down():
    assert [at_least(p) for p in (0.8999, 0.99996, 1 - 1e-16, 0.012399)] == ["0.899", "0.9999", "0.9999", "0.0123"]


def test_the_floor_of_two_players_is_under_and_near_that_of_the_exact_best_rule():
    weights, types = [[0, 0.4], [0, 0]], np.array([[0.3, 1.0], [1.5, -0.5]])
    floor = proved_floor(on_rows(weights, types, np.ones(2)), 0.9)

    def best_rate(n_plays):
        counts, rates = np.bincount(np.arange(n_plays) % 2), []
        for i, rows in enumerate([(0.4, 0), (0, 0.4, -0.4)]):
            design, offset = plain.regression(types, i, 1.0)
            truth, *others = (plain.every_outcome(counts, offset + design[:, 0] * w)[1] for w in rows)
            rates.append(np.maximum(truth, np.max(others, axis=0) / len(others)).sum() / 2)
        assert np.prod(rates) <= proved_ceiling(on_rows(weights, types, counts), n_plays)
        return np.prod(rates)

    assert best_rate(floor) < 0.9 < best_rate(round(1.25 * floor))


@pytest.mark.parametrize("scale", [0.3, 3])
def test_both_numbers_of_plays_are_proved_for_their_own_rows_when_the_first_are_unlike_the_rest(scale):
    types = np.random.default_rng(0).normal(size=(6000, 4))
    types[:1000] *= scale
    model = on_rows(WEIGHTS, types, np.ones(6000), "intercept")
    n_plays, penalty = proved_plays(model, 0.9)
    assert certify(WEIGHTS, types, n_plays, penalty, own_response="intercept").probability >= 0.9
    floor = proved_floor(model, 0.9)
    assert proved_ceiling(on_rows(WEIGHTS, types[:floor], np.ones(floor), "intercept"), floor) < 0.9


def test_the_floor_is_none_if_neighbours_play_alike_and_zero_if_there_are_none():
    assert proved_floor(on_rows(WEIGHTS, TYPES[:, [2, 1, 2, 3]], np.ones(90)), 0.9) is None
    assert proved_floor(on_rows(np.zeros((4, 4)), TYPES, np.ones(90)), 0.9) == 0
    assert proved_floor(on_rows(WEIGHTS, TYPES, np.ones(90)), 0.001) == 0
    fixed, intercept = (
        proved_floor(on_rows(WEIGHTS, TYPES, np.ones(90), form), 0.9) for form in ("fixed", "intercept")
    )
    assert 0 < fixed < intercept
