import numpy as np
import pytest
from scipy.stats import pearsonr

from recovery import InputError
from simulations import Sample
from simulations.plugins.baselines import correlation, ising


def plays(actions):
    return Sample(None, None, actions)


@pytest.mark.parametrize("rule", ["and", "or"])
def test_the_ising_model_is_glmnets(case, rule):
    rows = case.tables["ising"].to_numpy()
    linked = (rows != 0) & (rows.T != 0) if rule == "and" else (rows != 0) | (rows.T != 0)
    found = ising(plays(case.actions), rule=rule)
    assert linked.any()
    np.testing.assert_array_equal(found.weights != 0, linked)
    np.testing.assert_allclose(found.weights, linked * (rows + rows.T) / 2, atol=1e-5)


def test_only_the_ising_model_leaves_out_the_ends_of_a_chain():
    flips = np.random.default_rng(0).random((5000, 3)) < [0.5, 0.2, 0.2]
    actions = np.c_[flips.cumsum(axis=1) % 2, np.ones(5000)]
    found = ising(plays(actions))
    assert np.argwhere(np.triu(found.weights)).tolist() == [[0, 1], [1, 2]]
    assert found.weights[0, 1] == pytest.approx(2 * np.log(4), rel=0.1) and found.ranking[0, 1] > found.ranking[0, 2]
    assert correlation(plays(actions)).weights[0, 2] == pytest.approx(0.36, abs=0.04)


def test_correlations_are_scipys_over_the_plays_that_both_were_in(case):
    actions = case.actions.mask(np.random.default_rng(0).random(case.actions.shape) < 0.2)
    found = correlation(plays(actions)).weights
    for i, j in zip(*np.triu_indices(20, 1), strict=True):
        test = pearsonr(*actions.iloc[:, [i, j]].dropna().to_numpy().T)
        assert found[i, j] == found[j, i] == pytest.approx(test.statistic * (test.pvalue < 0.05 / 190))


@pytest.mark.parametrize("baseline", [ising, correlation])
def test_proportions_and_a_third_action_are_refused(baseline):
    for actions in (np.full((9, 3), 0.5), np.arange(9).reshape(3, 3) % 3):
        with pytest.raises(InputError, match="every action is 0 or 1"):
            baseline(plays(actions))
