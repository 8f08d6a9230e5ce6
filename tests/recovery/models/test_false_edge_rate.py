"""Bonferroni's charge for an edge, in fits, notes, predictions and plans."""

import numpy as np
import pytest
import statsmodels.api as sm
from scipy.stats import binomtest, chi2

from benchmarks.probabilities import known, with_signals
from recovery import InputError, SignalRecovery, SubsetRecovery, load, predict_recovery
from simulations import Game, plan_samples, simulate
from tests import plain


def test_an_edge_is_kept_just_when_its_deviance_passes_bonferronis_quantile():
    plays = simulate(Game([[0, 0.25, 0], [0, 0, 2], [0, 0, 0]]), 2000, 0)
    design, offset = plain.regression(plays.types, 0, 1.0)
    fit = sm.GLM(plays.actions[:, 0], design[:, :1], sm.families.Binomial(), offset=offset).fit()
    gain = 2 * 2000 * plain.loss(np.zeros(2), plays.types, plays.actions, 0, 1.0) - fit.deviance
    rate = 6 * chi2.sf(gain, 1)
    fits = [SubsetRecovery(false_edge_rate=rate * factor).fit(plays.types, plays.actions) for factor in (0.98, 1.02)]
    assert [fit.weights_[0, 1] != 0 for fit in fits] == [False, True]


@pytest.mark.slow
@pytest.mark.parametrize("copies", [1, 2])
def test_a_graph_with_no_edges_gets_a_false_one_at_about_the_rate(copies):
    n_wrong = 0
    for seed in range(80):
        _, plays = known(400, 0, 0, copies=copies, n=6)(np.random.default_rng(seed))
        fit = SubsetRecovery(false_edge_rate=0.4).fit(plays.types, plays.actions, groups=plays.groups)
        n_wrong += fit.weights_.any()
    assert binomtest(n_wrong, 80, 1 - (1 - 0.4 / 30) ** 30).pvalue > 0.01


def test_the_default_says_when_to_expect_a_false_edge():
    def notes(n, n_plays, **settings):
        _, plays = known(n_plays, 0, 0, n=n)(np.random.default_rng(0))
        return " ".join(SubsetRecovery(**settings).fit(plays.types, plays.actions).notes_)

    chance = 1 - chi2.cdf(np.log(400 * 59**2), 1) ** (60 * 59)
    assert f"about {chance:.0%} of graphs. `false_edge_rate=0.05`" in notes(60, 400)
    assert notes(60, 400, false_edge_rate=0.05) == notes(5, 4000) == ""


def test_signals_take_a_rate_and_a_saved_fit_keeps_it(tmp_path):
    _, plays = with_signals(2000, 0.3, 1.5, "first")(np.random.default_rng(0))
    strict, lax = (SignalRecovery(false_edge_rate=rate).fit(plays.signals, plays.actions) for rate in (1e-12, 0.9))
    assert 0 < len(strict.edges_) < len(lax.edges_)
    strict.save(tmp_path / "fit.lagrec")
    assert load(tmp_path / "fit.lagrec").false_edge_rate == 1e-12


def test_with_ample_plays_only_the_rate_stands_between_a_prediction_and_certainty(small):
    found = predict_recovery(small.weights, small.types, 10**6, method="subset", false_edge_rate=0.4)
    assert found.whole_graph == pytest.approx((1 - 0.4 / 20) ** 10, abs=0.03)  # 10 of the 20 pairs have no edge


@pytest.mark.slow
def test_a_plan_pays_for_a_strict_rate(small):
    usual, strict = (plan_samples(small.game, method="subset", false_edge_rate=rate) for rate in (None, 1e-8))
    assert strict.n_samples > 1.5 * usual.n_samples and "false edge rate of 1e-06%" in strict.reason


def test_a_rate_that_cannot_apply_is_refused(small):
    for rate in (0, 1, "0.05"):
        with pytest.raises(InputError, match="false_edge_rate"):
            SubsetRecovery(false_edge_rate=rate).fit(small.types, small.actions)
    with pytest.raises(InputError, match="for subset search"):
        plan_samples(small.game, method="lasso", false_edge_rate=0.05)
    with pytest.raises(InputError, match=r"under 0\.1"):
        plan_samples(small.game, 0.9, "subset", false_edge_rate=0.1)
