"""The comparison of two graphs, against SciPy's tests and on plays with and without a change."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from benchmarks.probabilities import irregular
from recovery import InputError, SubsetRecovery, compare_graphs, infer_edges
from simulations import Game, simulate

WEIGHTS = irregular(np.random.default_rng(0), 0.3, 1.2, 6)


def table(weights, seed, n_groups=None):
    plays = simulate(Game(weights), 1500, seed)
    groups = None if n_groups is None else np.arange(1500) % n_groups
    fit = SubsetRecovery().fit(plays.types, plays.actions, groups=groups)
    return infer_edges(fit, plays.types, plays.actions, groups=groups)


@pytest.mark.slow
def test_only_a_real_change_is_found():
    changed = WEIGHTS.copy()
    changed[0, 1] += 2
    found = compare_graphs(table(WEIGHTS, 1), table(changed, 2))
    top = found.pairs.iloc[0]
    assert found.differs and found.pairs["discovery"].sum() == 1 and found.headline.endswith("1 on 0.")
    assert (top["source"], top["target"]) == (1, 0) and top["lower"] < 2 < top["upper"]

    same = [compare_graphs(table(WEIGHTS, seed), table(WEIGHTS, 100 + seed)) for seed in range(30)]
    assert stats.kstest(pd.concat(one.pairs["p_value"] for one in same), "uniform").pvalue > 0.001
    assert sum(one.differs for one in same) <= 5
    assert "does not make them equal" in max(same, key=lambda one: one.p_value).headline


def test_clustered_errors_give_welchs_test_with_the_q_values_of_benjamini_and_hochberg():
    tables = [table(WEIGHTS, 1, 30), table(WEIGHTS, 2, 60)]
    summaries = []
    for one in tables:
        one = one.sort_values(["source", "target"])
        size = one["degrees_of_freedom"].to_numpy() + 1
        summaries += [one["weight"].to_numpy(), one["std_error"].to_numpy() * np.sqrt(size), size]
    p_values = stats.ttest_ind_from_stats(*summaries, equal_var=False).pvalue
    found = compare_graphs(*tables)
    pairs = found.pairs.sort_values(["source", "target"])
    assert_allclose(pairs["p_value"], p_values, rtol=1e-6)
    assert_allclose(pairs["q_value"], stats.false_discovery_control(p_values), rtol=1e-6)
    assert found.p_value == pytest.approx((np.sort(p_values) * 30 / np.arange(1, 31)).min())


def test_pairs_are_matched_by_name_and_those_that_cannot_be_are_noted():
    first, second = table(WEIGHTS, 1), table(WEIGHTS, 2)
    as_saved = second.astype({"source": str, "target": str})[::-1]
    pd.testing.assert_frame_equal(compare_graphs(first, as_saved).pairs, compare_graphs(first, second).pairs)
    fewer = second[second["source"] != 5].copy()
    fewer.loc[fewer.index[0], "std_error"] = np.inf
    found = compare_graphs(first, fewer)
    assert "5 pairs" in found.notes[0] and "1 pair" in found.notes[1] and found.pairs["p_value"].count() == 24


def test_what_cannot_be_compared_is_refused(small):
    fit = SubsetRecovery().fit(small.types, small.actions)
    pairs = infer_edges(fit, small.types, small.actions)
    strangers = pairs.assign(source=pairs["source"] + 9)
    wrong = {
        "selection": fit.edges_,
        "infer_edges": fit,
        "twice": pd.concat([pairs] * 2),
        "Only one table has 10": strangers,
    }
    for message, second in wrong.items():
        with pytest.raises(InputError, match=message):
            compare_graphs(pairs, second)
