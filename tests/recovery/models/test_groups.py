"""Fits and intervals when the plays of a group are dependent."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose
from scipy.stats import t

from benchmarks import departures
from recovery import (
    ContextRecovery,
    InputError,
    KStepGame,
    LassoRecovery,
    RecoveryWarning,
    SubsetRecovery,
    infer_edges,
    score_recovery,
)
from recovery.numerics.folds import fold_masks
from simulations import random_game, simulate
from tests import plain


@pytest.mark.parametrize("form", ["fixed", "free"])
def test_clustered_errors_match_statsmodels(small, form):
    groups = np.arange(1500) % 50
    fit = SubsetRecovery(own_response=form).fit(small.types, small.actions, groups=groups)
    for table in (fit.edges_, infer_edges(fit, small.types, small.actions, groups=groups)):
        for i, edges in table.sort_values("source").groupby("target"):
            model = plain.glm(small.types, small.actions, i, edges["source"], 1.0, form)
            outside = sm.GEE(model.endog, model.exog, groups, family=model.family, offset=model.offset)
            errors = outside.fit(cov_type="bias_reduced", ctol=1e-10).bse[: len(edges)]
            assert_allclose(edges["std_error"], errors, rtol=1e-4)
            assert_allclose(edges["upper"] - edges["weight"], t.ppf(0.975, 49) * errors, rtol=1e-4)


@pytest.mark.parametrize("name", ["AR(1) at 0.8", "every row five times", "80 cohorts"])
def test_intervals_cover_with_groups_and_not_without(name):
    covered = []
    for seed in range(25):
        plays = departures.DEPENDENCE[name](4000, np.random.default_rng(seed))
        fit = LassoRecovery(penalty=0.01).fit(plays.types, plays.actions)
        tables = (infer_edges(fit, plays.types, plays.actions, groups=groups) for groups in (plays.groups, None))
        covered.append([plain.coverage(table, plays.weights) for table in tables])
    grouped, ungrouped = np.mean(covered, axis=0)
    assert 0.93 <= grouped <= 0.97 and ungrouped < 0.85


@pytest.mark.slow
@pytest.mark.parametrize("estimator", [SubsetRecovery(), LassoRecovery(own_response="intercept")], ids=repr)
@pytest.mark.parametrize("departure", [departures.repeated_rows, departures.serial])
def test_the_criterion_keeps_false_edges_out_of_dependent_plays(estimator, departure):
    false_edges = []
    for seed in range(4):
        plays = departure(8000, np.random.default_rng(seed))
        fits = (estimator.fit(plays.types, plays.actions, groups=groups) for groups in (plays.groups, None))
        scores = [score_recovery(plays.weights, fit) for fit in fits]
        false_edges.append([score.false_edges for score in scores])
        assert scores[0].recall > 0.5  # an empty graph has no false edges either
    grouped, ungrouped = np.sum(false_edges, axis=0)
    assert grouped <= 1 and ungrouped >= 5


@pytest.mark.parametrize("estimator", [SubsetRecovery(), LassoRecovery(own_response="intercept")], ids=repr)
def test_copies_in_a_group_give_the_graph_of_the_originals(small, estimator):
    rows = np.repeat(np.arange(1500), 5)
    once = estimator.fit(small.types, small.actions).weights_
    assert (np.sign(estimator.fit(small.types[rows], small.actions[rows], groups=rows).weights_) == np.sign(once)).all()


@pytest.mark.slow
def test_with_estimated_types_copies_in_a_group_add_no_evidence():
    sample = simulate(random_game(4, 1, weight_min=3, random_state=0), 6000, 0)
    rows = np.repeat(np.arange(6000), 5)
    estimator = ContextRecovery(penalty=0.001, ridge=0.001, own_response="intercept")
    once = estimator.fit(sample.contexts, sample.actions).edges_.sort_values("target")
    errors_once = infer_edges(estimator, sample.contexts, sample.actions)["std_error"].mean()
    copied = sample.contexts[rows], sample.actions[rows]
    grouped = estimator.fit(*copied, groups=rows).edges_.sort_values("target")
    assert len(once) == 4 and grouped["source"].tolist() == once["source"].tolist()
    assert infer_edges(estimator, *copied, groups=rows)["std_error"].mean() == pytest.approx(errors_once, rel=0.15)
    assert (
        len(estimator.fit(*copied).edges_) > 4 or estimator.edges_["std_error"].sum() < 0.8 * grouped["std_error"].sum()
    )


def test_folds_keep_groups_whole():
    groups = np.arange(200) % 13
    masks = fold_masks(np.ones(200), 5, np.random.default_rng(0), groups)
    assert (np.sum(masks, axis=0) == 1).all() and sum(len(set(groups[mask])) for mask in masks) == 13


@pytest.mark.slow
@pytest.mark.parametrize(
    "estimator", [LassoRecovery(penalty="cv"), ContextRecovery(method="lasso"), KStepGame(1, 1.0)], ids=repr
)
@pytest.mark.filterwarnings("ignore:.*different graphs")
def test_cross_validation_by_group_is_not_fooled_by_copies(estimator):
    sample = simulate(random_game(5, 0, random_state=0), 200, 0)
    rows = np.repeat(np.arange(200), 10)
    grouped, fooled = (
        np.mean(estimator.fit(sample.types[rows], sample.actions[rows], groups=groups).penalty_)
        for groups in (rows, None)
    )
    assert grouped > 2 * fooled


def test_groups_are_matched_by_row_label_and_their_names_do_not_matter(small):
    actions = pd.DataFrame(small.actions, index=np.arange(1500) + 7)
    numbers = np.arange(1500) // 30
    days = pd.Series(pd.Timestamp("2020-03-01") - pd.to_timedelta(numbers, "D"), actions.index).sample(
        frac=1, random_state=0
    )
    edges = [SubsetRecovery().fit(small.types, actions, groups=groups).edges_ for groups in (numbers, days)]
    pd.testing.assert_frame_equal(*edges)


def test_few_groups_and_forgotten_groups_get_a_warning(small):
    with pytest.warns(RecoveryWarning, match="only 10 groups"):
        fit = SubsetRecovery().fit(small.types, small.actions, groups=np.arange(1500) % 10)
    with pytest.warns(RecoveryWarning, match="Pass `groups` again"):
        infer_edges(fit, small.types, small.actions)


def test_one_large_group_gets_a_warning_and_does_not_reject_the_papers_response(small):
    groups = np.r_[np.zeros(1000), np.arange(500) + 1]
    with pytest.warns(RecoveryWarning, match="501 groups, but of such unequal sizes that they count as 2"):
        fit = SubsetRecovery(own_response="auto").fit(small.types, small.actions, groups=groups)
    assert fit.own_response_ == "fixed"


def test_groups_leave_the_test_of_the_own_response_its_power():
    plays = departures.serial(8000, np.random.default_rng(0))
    fit = SubsetRecovery(own_response="auto").fit(plays.types + 0.5, plays.actions, groups=plays.groups)
    assert fit.own_response_ == "free"


@pytest.mark.filterwarnings("ignore:There are 41 groups")
def test_a_player_seen_in_one_group_gets_no_edge_and_no_finite_error(small):
    groups = np.arange(1500) // 300 * 100 + np.arange(1500) % 10 * (np.arange(1500) >= 300)
    small.actions[300:, 0] = np.nan
    fit = SubsetRecovery().fit(small.types, small.actions, groups=groups)
    pairs = infer_edges(fit, small.types, small.actions, groups=groups)
    assert not fit.weights_[0].any() and np.isinf(pairs["std_error"][pairs["target"] == 0]).all()


@pytest.mark.parametrize(
    ("groups", "message"),
    [
        (np.arange(1499), "each of 1,500 plays; got 1,499"),
        (np.arange(1500) % 2, "at least 5.*got 2"),
        ([None, *range(1499)], "no label for row 0"),
        (np.zeros((1500, 2)), "one label for each play"),
        ("day", "each of 1,500 plays"),
    ],
)
def test_bad_groups_are_refused(small, groups, message):
    with pytest.raises(InputError, match=message):
        SubsetRecovery().fit(small.types, small.actions, groups=groups)
