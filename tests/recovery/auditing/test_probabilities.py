"""Edge probabilities, against enumeration, a proper integral, statsmodels and invariances."""

import pickle

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose
from scipy.stats import norm

from benchmarks import exact_posterior
from benchmarks.probabilities import known, with_signals
from recovery import (
    ContextRecovery,
    InputError,
    LassoRecovery,
    RecoveryWarning,
    SignalRecovery,
    SubsetRecovery,
    edge_probabilities,
    score_recovery,
)
from recovery.inference import supports
from recovery.inference.evidence import Likelihood, Prior
from simulations import Game, SignalGame, simulate
from tests import plain


def drawn(*settings, seed=0, **options):
    return known(*settings, **options)(np.random.default_rng(seed))


def weighed(types, actions, sample_weight=None, groups=None, min_weight=None, **settings):
    fit = SubsetRecovery(**settings).fit(types, actions, sample_weight, groups=groups)
    return edge_probabilities(fit, types, actions, sample_weight, groups=groups, min_weight=min_weight)


@pytest.fixture(scope="module")
def few():
    """Too few plays of six players, so that many probabilities are far from 0 and 1."""
    weights, plays = drawn(600, 0.4, 1.6, n=6, degrees=(0, 3))
    found = weighed(plays.types, plays.actions)
    assert min(found.calls.values()) >= 3
    return weights, plays.types, plays.actions, found


@pytest.mark.parametrize("types", ["", "twins"])
def test_the_search_agrees_with_enumeration_at_12_players(types):
    likelihoods, posteriors, priors = exact_posterior.learnt(drawn(1000, 0.4, 1.6, types)[1])
    vaguest = int(np.argmin([found.shares.max() for found in posteriors]))
    exact = exact_posterior.enumerated(likelihoods[vaguest], priors[vaguest], vaguest)
    assert len(exact.signs) == 3**11 and exact.shares.max() < 0.6
    assert max(exact_posterior.gaps(posteriors[vaguest], exact)) < 0.03


def test_two_sources_who_fit_only_together_are_found():
    information = 100 * (0.02 * np.eye(12) + 0.98)  # every source does much the same
    allowed = np.ones((12, 3), dtype=bool)
    allowed[0] = False, True, False
    truth = 3.5 * (np.eye(12)[3] - np.eye(12)[7])
    likelihood = Likelihood(information, information @ truth, allowed, np.zeros(12), np.zeros(12, dtype=bool))
    found = supports.search(likelihood, Prior(np.full(12, 1 / 12), np.array([0.4, 3.5]), np.array([0.5, 0.5])))
    assert found.signs[found.masses.argmax()].tolist() == np.sign(truth).tolist()


def test_a_chain_alone_samples_the_posterior():
    likelihoods, _, priors = exact_posterior.learnt(drawn(150, 0.4, 1.6, "shared", n=5)[1])
    exact = exact_posterior.enumerated(likelihoods[0], priors[0], 0)
    tried = supports._chain(supports.terms_of(likelihoods[0], priors[0]), exact, 300_000, np.random.default_rng(0))
    for sign in (-1, 1):
        assert_allclose(tried.shares @ (tried.signs == sign), exact.shares @ (exact.signs == sign), atol=0.015)


@pytest.mark.slow
@pytest.mark.parametrize("types", ["", "shared"])
def test_the_quadratic_likelihood_agrees_with_a_proper_integral(types):
    errors, doubts = [], []
    for seed in range(3):
        _, plays = drawn(300, 0.4, 1.2, types, seed=seed, n=3, degrees=(1, 2))
        _, posteriors, priors = exact_posterior.learnt(plays)
        for i, found in enumerate(posteriors):
            errors.append(max(exact_posterior.gaps(found, exact_posterior.integrated(plays, priors[i], i))))
            doubts.append(1 - found.shares.max())
    assert np.mean(doubts) > 0.2 and np.mean(errors) < 0.04  # the cubic term, at only 300 plays


@pytest.mark.slow
def test_probabilities_come_true_about_as_often_as_they_claim():
    claimed, true = [], []
    for seed in range(15):
        weights, plays = drawn(500, 0.4, 1.6, seed=seed, n=8)
        claimed.append(weighed(plays.types, plays.actions).probabilities[~np.eye(8, dtype=bool)])
        true.append(weights[~np.eye(8, dtype=bool)] != 0)
    claimed, true = np.concatenate(claimed), np.concatenate(true)
    for low, high in ((0, 0.1), (0.1, 0.5), (0.5, 0.95), (0.95, 1)):
        inside = claimed[(low < claimed) & (claimed <= high)]
        error = np.sqrt((inside * (1 - inside)).sum())
        assert len(inside) > 50 and abs(true[(low < claimed) & (claimed <= high)].sum() - inside.sum()) < 3.5 * error


def test_ample_plays_decide_every_pair_and_the_priors_are_those_of_the_game():
    weights, plays = drawn(12_000, 1.8, 2.2, n=16, degrees=(2, 3))
    found = weighed(plays.types, plays.actions)
    assert (found.called("edge") == (weights != 0)).all() and found.calls["undecided"] == 0
    assert found.graph_probability > 0.95 and score_recovery(weights, found).exact
    assert_allclose(found.weights, weights, atol=0.35)
    assert found.min_weight - 0.01 < found.pairs["rules_out"].max() <= found.min_weight < 0.6
    assert found.degree_prior.loc[2:3].sum() > 0.75 and found.size_prior.loc[1.4:2.7].sum() > 0.85


def test_no_edge_needs_the_plays_to_rule_one_out_and_not_the_prior_alone():
    _, plays = drawn(100, 0, 0, n=30)
    found = weighed(plays.types, plays.actions, min_weight=0.3)
    assert (found.pairs["probability"] < 0.05).mean() > 0.9 and found.calls["none"] == 0
    assert "no edge of size 0.3 or more" in found.headline


def test_the_size_that_is_ruled_out_is_a_one_sided_bound_from_statsmodels():
    weights, plays = drawn(4000, 1, 1.6, n=5, degrees=(1, 2))
    found = weighed(plays.types, plays.actions)
    design, offset = plain.regression(plays.types, 4, 1.0)
    absent = found.pairs.query("target == 4 and weight == 0")
    for source, size in zip(absent["source"], absent["rules_out"], strict=True):
        columns = [source, *np.flatnonzero(weights[4])]
        fit = sm.GLM(plays.actions[:, 4], design[:, columns], sm.families.Binomial(), offset=offset).fit()
        assert size == pytest.approx(abs(fit.params[0]) + norm.ppf(0.95) * fit.bse[0], rel=0.02)
    assert len(absent) >= 2


def test_min_weight_sets_what_no_edge_means(few):
    weights, types, actions, _ = few
    small, large = (weighed(types, actions, min_weight=size) for size in (0.1, 1))
    assert small.calls["none"] == 0 < large.calls["none"] and large.size_prior.index[0] == large.min_weight == 1
    assert np.abs(weights[large.called("none")]).max() < 1


def test_an_edge_under_min_weight_is_noted():
    plays = simulate(Game([[0, 0.7, 0], [0, 0, 1.5], [0, 0, 0]]), 4000, 0)
    fair, too_large = (weighed(plays.types, plays.actions, min_weight=size) for size in (0.7, 1.2))
    assert not fair.notes and "1 edge clearly smaller than `min_weight`" in too_large.notes[0]


def test_huge_weights_are_not_denied_because_the_quadratic_fails():
    weights = np.zeros((6, 6))
    weights[0, 1:3], weights[3, 4], weights[4, 5] = (50, -50), 1.5, 1.5
    plays = simulate(Game(weights), 300, 0)
    found = weighed(plays.types, plays.actions)
    assert not (found.probabilities[0, 1:3] < 0.9).any() and found.called("edge")[3, 4]


def test_near_twins_share_a_probability_and_form_a_set():
    loadings = 2 * np.eye(5)
    loadings[2] = loadings[1] + 0.01 * loadings[2]
    weights = np.zeros((5, 5))
    weights[0, 1], weights[3, 4] = 1.5, -1
    plays = simulate(Game(weights, loadings), 3000, 0)
    found = weighed(plays.types, plays.actions)
    assert found.sets[["target", "sources"]].to_numpy().tolist() in ([[0, (1, 2)]], [[0, (2, 1)]])
    assert found.sets["probability"].item() > 0.99 and found.called("undecided")[0, 1:3].all()
    assert found.graph_probability < 0.7 and found.called("edge")[3, 4]


def test_names_order_and_counts_change_nothing(few):
    _, types, actions, found = few
    names = list("fedcba")
    frames = [pd.DataFrame(table, columns=names) for table in (types, actions)]
    named = weighed(frames[0], frames[1][sorted(names)])
    places = [named.players.index(name) for name in names]
    assert_allclose(named.probabilities[np.ix_(places, places)], found.probabilities, atol=1e-6)
    counts = np.arange(600) % 3
    repeated = weighed(types.repeat(counts, axis=0), actions.repeat(counts, axis=0))
    assert_allclose(weighed(types, actions, counts).probabilities, repeated.probabilities, atol=1e-6)
    assert pickle.loads(pickle.dumps(found)).headline == found.headline


def test_a_lasso_gives_the_same_and_a_missing_action_is_no_evidence(few):
    _, types, actions, found = few
    lasso = LassoRecovery(penalty=0.02).fit(types, actions)
    assert_allclose(edge_probabilities(lasso, types, actions).probabilities, found.probabilities, atol=1e-9)
    padded = np.vstack([actions, np.full((200, 6), np.nan)])
    assert_allclose(weighed(np.vstack([types, types[:200]]), padded).probabilities, found.probabilities, atol=1e-6)


def test_copies_of_plays_add_no_certainty_once_they_are_grouped(few):
    _, types, actions, found = few
    rows = np.arange(600).repeat(5)
    naive, grouped = (weighed(types[rows], actions[rows], groups=groups) for groups in (None, rows))
    assert np.abs(naive.probabilities - found.probabilities).max() > 0.5
    assert np.abs(grouped.probabilities - found.probabilities).max() < 0.15


def test_the_fits_own_response_is_profiled_out():
    weights, plays = drawn(5000, 1.2, 1.6, n=6, degrees=(0, 2), intercepts=1.0)
    wrong, right = (weighed(plays.types, plays.actions, own_response=form) for form in ("fixed", "intercept"))
    assert (wrong.called("edge") & (weights == 0)).any() and (right.called("edge") == (weights != 0)).all()


@pytest.mark.parametrize("n", [5, 10])  # listed, and searched
def test_constraints_bind(n):
    weights = np.zeros((n, n))
    weights[0, 1], weights[1, 2], weights[2, 3] = 2, 2, 2
    plays = simulate(Game(weights), 2000, 0)
    rules = [(1, 0, "forbidden"), (2, 1, "negative"), (3, 2, "positive"), (0, 4, "required")]
    found = weighed(plays.types, plays.actions, constraints=pd.DataFrame(rules, columns=["source", "target", "rule"]))
    pairs = found.pairs.set_index(["source", "target"])
    assert pairs.loc[(1, 0), ["probability", "call"]].tolist() == [0, "none"] and pairs.loc[(2, 1), "positive"] == 0
    assert pairs.loc[(3, 2), "positive"] > 0.99 and pairs.loc[(0, 4), "probability"] == pytest.approx(1)


def test_a_player_who_never_varies_is_undecided_and_said_to_be(few):
    _, types, actions, _ = few
    actions = np.c_[np.ones(600), actions[:, 1:]]
    with pytest.warns(RecoveryWarning):
        found = weighed(types, actions)
    assert np.isnan(found.probabilities[0, 1:]).all() and found.called("undecided")[0, 1:].all()
    assert np.isfinite(found.probabilities[1:]).all() and "no probability for 5 pairs" in found.notes[0]
    assert found.headline.endswith("Since 5 could not be tested, the whole graph has no probability.")


@pytest.mark.slow
@pytest.mark.parametrize("beliefs", ["first", "equilibrium"])
def test_signals_give_the_graph_when_the_plays_suffice_and_say_when_they_do_not(beliefs):
    weights, plays = with_signals(8000, 1.5, 2, beliefs)(np.random.default_rng(0))
    results = []
    for data in ((plays.signals[:n], plays.actions[:n]) for n in (8000, 300)):
        results.append(edge_probabilities(SignalRecovery(beliefs).fit(*data), *data))
    assert (results[0].called("edge") == (weights != 0)).all() and results[0].graph_probability > 0.8
    assert results[1].calls["undecided"] > 10 and results[1].graph_probability < 0.3


def test_a_source_with_no_signal_is_not_called_absent():
    plays = simulate(SignalGame(2 * np.eye(4)[[1, 2, 3, 0]], "first"), 2000, 0)
    signals = plays.signals.copy()
    signals[:, 1] = 0
    with pytest.warns(RecoveryWarning):
        fit = SignalRecovery("first").fit(signals, plays.actions)
    found = edge_probabilities(fit, signals, plays.actions)
    assert np.isnan(found.probabilities[[0, 2, 3], 1]).all() and found.called("undecided")[[0, 2, 3], 1].all()


def test_no_impossible_pair_of_the_urns_is_called_an_edge(real_data):
    tables = {path.stem: pd.read_csv(path, index_col=0) for path in (real_data / "urns").glob("*.csv")}
    data = tables["signals"], tables["actions"]
    given = {"contexts": tables["context"], "groups": tables["groups"]["game"]}
    found = edge_probabilities(SignalRecovery("first").fit(*data, **given), *data, **given)
    are_neighbours = np.abs(np.subtract.outer(range(5), range(5))) == 1
    assert found.called("edge").any() and found.probabilities[~are_neighbours].max() < 0.5
    assert not found.called("none")[are_neighbours].any()


def test_what_it_cannot_do_is_refused(small):
    fit = SubsetRecovery().fit(small.types, small.actions)
    with pytest.raises(InputError, match="min_weight"):
        edge_probabilities(fit, small.types, small.actions, min_weight=0)
    with pytest.raises(InputError, match="fitted estimator"):
        edge_probabilities(fit.weights_, small.types, small.actions)
    estimated = ContextRecovery(penalty=0.003, ridge=0.003, n_starts=1).fit(small.contexts, small.actions)
    with pytest.raises(InputError, match=r"known types or private signals.*infer_edges"):
        edge_probabilities(estimated, small.contexts, small.actions)
