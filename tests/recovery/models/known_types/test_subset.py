"""Subset selection and its two kinds of interval."""

import numpy as np
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose
from statsmodels.stats.multitest import multipletests

from recovery import RecoveryWarning, SubsetRecovery, infer_edges, score_recovery
from simulations import Game, random_game, simulate
from tests import plain


def test_both_kinds_of_interval_match_statsmodels(small):
    fit = SubsetRecovery(0.7, level=0.9).fit(small.types, small.actions)
    pairs = infer_edges(fit, small.types, small.actions, level=0.9, fdr=0.1)
    for table in (fit.edges_, pairs):
        for i, edges in table.sort_values("source").groupby("target"):
            design, offset = plain.regression(small.types, i, 0.7)
            columns = edges["source"] - (edges["source"] > i)
            outside = sm.GLM(small.actions[:, i], design[:, columns], sm.families.Binomial(), offset=offset).fit(
                tol=1e-12
            )
            expected = np.c_[
                outside.params, outside.bse, outside.conf_int(0.1), outside.pvalues, np.minimum(20 * outside.pvalues, 1)
            ]
            assert_allclose(
                edges[["weight", "std_error", "lower", "upper", "p_value", "p_adjusted"]], expected, atol=1e-6
            )
    rejected, adjusted, *_ = multipletests(pairs["p_value"], 0.1, "fdr_bh")
    assert_allclose(pairs["q_value"], adjusted)
    assert pairs["discovery"].tolist() == rejected.tolist() and pairs["selected"].sum() == len(fit.edges_)


@pytest.mark.parametrize(
    ("name", "plays"), [("independent", 3000), ("court", 2700), ("shared-context", 9000), (None, 10_000)]
)
def test_recovers_the_reference_games(reference, name, plays):
    game = reference(name) if name else Game(np.zeros((20, 20)))
    samples = (simulate(game, plays, seed) for seed in range(20))
    # At a true rate of 95%, fewer than 16 of 20 has probability 0.003.
    assert sum(score_recovery(game.weights, SubsetRecovery().fit(s.types, s.actions)).exact for s in samples) >= 16


def test_more_players_than_candidates():
    game = random_game(130, 2, weight_min=2, random_state=0)
    sample = simulate(game, 2500, 0)
    scores = score_recovery(game.weights, SubsetRecovery().fit(sample.types, sample.actions))
    assert scores.recall > 0.99 and scores.precision > 0.98


@pytest.mark.slow
def test_selection_free_intervals_cover_weak_and_absent_edges():
    game, covered, false_shares = random_game(8, 3, weight_min=0.05, weight_max=1, random_state=0), [], []
    for seed in range(60):
        sample = simulate(game, 1500, seed)
        pairs = infer_edges(SubsetRecovery().fit(sample.types, sample.actions), sample.types, sample.actions)
        truth = game.weights[pairs["target"], pairs["source"]]
        covered.append(((pairs["lower"] <= truth) & (truth <= pairs["upper"])).mean())
        false_shares.append((truth[pairs["discovery"]] == 0).mean())
    assert 0.93 <= np.mean(covered) <= 0.97 and np.mean(false_shares) <= 0.05


def test_separation_and_twins_get_no_tight_intervals(small):
    small.actions[:, 0] = small.types[:, 1] > small.types[:, 2]
    small.types[:, 4] = small.types[:, 3]
    with pytest.warns(RecoveryWarning):
        fit = SubsetRecovery().fit(small.types, small.actions)
    separated = fit.edges_[fit.edges_["target"] == 0]
    assert sorted(separated["source"]) == [1, 2] and separated["std_error"].isna().all()
    errors = infer_edges(fit, small.types, small.actions).set_index(["target", "source"])["std_error"]
    assert errors[0].isna().all() and np.isinf(errors[1][[3, 4]]).all() and np.isfinite(errors[1][[0, 2]]).all()


@pytest.mark.slow
@pytest.mark.parametrize("form", ["fixed", "free"])
def test_seven_players_get_the_best_of_all_subsets(form):
    for seed in range(12):
        game = random_game(7, 3, weight_min=0.5, weight_max=3, n_features=3, random_state=seed)
        sample = simulate(game, 400, seed)
        fit = SubsetRecovery(own_response=form).fit(sample.types, sample.actions)
        for i in np.flatnonzero(fit.converged_):
            assert np.flatnonzero(fit.weights_[i]).tolist() == list(
                plain.best_sources(sample.types, sample.actions, i, form)
            )
