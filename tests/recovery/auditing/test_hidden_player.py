"""Sensitivity to a hidden player, against statsmodels and against a player who really is hidden."""

import numpy as np
import pytest
import statsmodels.api as sm
from scipy.special import expit
from statsmodels.stats.outliers_influence import variance_inflation_factor

from recovery import InputError, LassoRecovery, SubsetRecovery, audit
from recovery.games import one_shot
from reports.figures import plot_graph, plot_sensitivity


@pytest.fixture(scope="module")
def plays():
    """Player 4 is hidden, resembles 1, and moves 0. Players 2 and 3 resemble each other as much, and move 0 and 1."""
    rng = np.random.default_rng(0)
    types = 2 * rng.standard_normal((12_000, 5))
    types[:, [1, 2]] = 0.6 * types[:, [4, 3]] + 0.8 * types[:, [1, 2]]
    weights = np.zeros((5, 5))
    weights[[0, 0, 0, 1, 3], [4, 2, 3, 3, 0]] = 1.5, 2.0, -1.8, 1.6, -1.4
    actions = one_shot.draw_actions(one_shot.probabilities(weights, types, 1), rng)
    return types[:, :4], actions[:, :4]


@pytest.fixture(scope="module")
def fit(plays):
    return SubsetRecovery(own_response="intercept").fit(*plays)


@pytest.fixture(scope="module")
def found(fit, plays):
    return audit(fit, *plays, n_resamples=4)


def test_the_edge_that_a_hidden_player_made_is_the_one_not_supported(found):
    doubted = found.edges.query("verdict != 'supported'")
    assert doubted[["source", "target"]].to_numpy().tolist() == [[1, 0]] and len(found.edges) == 5
    assert found.checks.index[~found.checks["passed"]].tolist() == ["hidden player"]
    assert f"would need a weight of {doubted['hidden_weight'].item():.3g}" in doubted["reason"].item()


@pytest.mark.parametrize("is_lasso", [False, True])
def test_the_hidden_weight_is_the_near_limit_over_the_shift(plays, found, is_lasso):
    types, actions = plays
    if is_lasso:  # whose shrinkage must not count
        found = audit(LassoRecovery(own_response="intercept", penalty=0.002).fit(*plays), *plays, n_resamples=2)
    first = expit(types)
    correlation = np.abs(np.corrcoef(first.T) - np.eye(4)).max() * 1.25
    design = sm.add_constant(first[:, 1:])
    theirs = sm.GLM(actions[:, 0], design, sm.families.Binomial(), offset=first[:, 0] - types[:, 0]).fit()
    inflation = [variance_inflation_factor(design, j) for j in (1, 2, 3)]
    expected = np.abs(theirs.conf_int()[1:]).min(axis=1) / (correlation * np.sqrt(inflation))
    ours = found.edges.query("target == 0").sort_values("source")["hidden_weight"]
    assert ours.to_numpy() == pytest.approx(expected, rel=1e-4)
    assert found.hidden_player == pytest.approx({"weight": 1.6, "correlation": correlation}, rel=0.1)


@pytest.mark.slow
def test_a_user_can_state_the_benchmark(fit, plays, found):
    assert audit(fit, *plays, n_resamples=2, hidden_weight=0).verdict == "supported"
    assert not audit(fit, *plays, n_resamples=2, hidden_weight=10).supported.any()
    halved = audit(fit, *plays, n_resamples=2, hidden_correlation=found.hidden_player["correlation"] / 2)
    assert halved.edges["hidden_weight"].to_numpy() == pytest.approx(2 * found.edges["hidden_weight"])
    for name, value in [("hidden_weight", -1), ("hidden_correlation", 1.5), ("hidden_correlation", "high")]:
        with pytest.raises(InputError, match=f"{name} must be"):
            audit(fit, *plays, **{name: value})


def test_the_figures_show_which_edge_is_in_doubt(fit, found):
    ax = plot_sensitivity(found).axes[0]
    lines = {line.get_label(): line for line in ax.lines}
    assert lines["could be explained away"].get_xdata() == found.edges["hidden_weight"].min()
    assert len(lines["withstands it"].get_xdata()) == 4 and ax.get_yticklabels()[0].get_text() == "1 → 0"
    ax = plot_graph(fit, audit=found).axes[0]
    assert sorted(arrow.get_alpha() < 0.5 for arrow in ax.patches) == [False, False, False, False, True]
    assert "4 of 5 edges are supported" in ax.get_legend().get_title().get_text()
    with pytest.raises(InputError, match="same players"):
        plot_graph(np.zeros((3, 3)), audit=found)
