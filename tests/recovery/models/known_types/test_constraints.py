"""Rules for single edges, and the lasso's penalty factors."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from recovery import InputError, LassoRecovery, RecoveryWarning, SubsetRecovery, audit, load
from recovery.regression import player_search
from simulations import random_game, simulate
from tests import plain

ESTIMATORS = [
    SubsetRecovery(),
    SubsetRecovery(own_response="free"),
    *(LassoRecovery(penalty=penalty) for penalty in ("ebic", "cv", 0)),
    *(LassoRecovery(penalty=0.004, solver=solver, own_response="intercept") for solver in ("gradient", "cvxpy")),
]


def rules(*rows):
    return pd.DataFrame(rows, columns=["source", "target", "rule"])


@pytest.mark.parametrize("solver", ["newton", "gradient"])
def test_penalty_factors_match_glmnet_in_any_order_of_players(case, solver):
    factors = case.tables["penalty_factor"].iloc[::-1].sample(frac=1, axis=1, random_state=0)
    fit = LassoRecovery(penalty=0.008, solver=solver, penalty_factor=factors).fit(case.types, case.actions)
    assert_allclose(fit.weights_, case.tables["glmnet_penalty_factor"], atol=1e-5)


def test_signs_with_an_intercept_match_glmnet(case):
    players = list(case.actions)
    signs = rules(*((source, target, "positive") for source in players[:10] for target in players if source != target))
    fit = LassoRecovery(penalty=0.008, own_response="intercept", constraints=signs).fit(case.types, case.actions)
    assert_allclose(fit.weights_, case.tables["glmnet_intercept_signs"], atol=1e-5)


def test_cvxpy_agrees_under_factors_and_signs(small):
    settings = {
        "penalty": 0.004,
        "penalty_factor": np.random.default_rng(0).choice([0, 0.5, 2, np.inf], (5, 5)),
        "constraints": rules(*((j, i, "negative") for i in range(5) for j in range(i))),
    }
    with pytest.raises(InputError, match="infinite penalty_factor"):
        target, source = np.argwhere(np.isinf(np.triu(settings["penalty_factor"], 1)))[0]
        LassoRecovery(**settings | {"constraints": rules((source, target, "required"))}).fit(small.types, small.actions)
    fits = [LassoRecovery(solver=name, **settings).fit(small.types, small.actions) for name in ("newton", "cvxpy")]
    assert_allclose(fits[0].weights_, fits[1].weights_, atol=1e-6)


@pytest.mark.parametrize("estimator", ESTIMATORS, ids=repr)
def test_every_rule_is_obeyed_against_the_plays(small, estimator):
    positive, negative = np.argwhere(small.weights > 0), np.argwhere(small.weights < 0)
    absent = np.argwhere((small.weights == 0) & ~np.eye(5, dtype=bool))[0]
    given = {"forbidden": positive[0], "negative": positive[1], "positive": negative[0], "required": absent}
    constraints = rules(*((source, target, rule) for rule, (target, source) in given.items()))
    fit = estimator.set_params(constraints=constraints).fit(small.types, small.actions)
    weights = {rule: fit.weights_[*edge] for rule, edge in given.items()}
    assert weights["forbidden"] == 0 and weights["required"] != 0 and weights["negative"] <= 0 <= weights["positive"]
    assert fit.converged_.all() and fit.weights_[*positive[-1]] > 0


@pytest.mark.slow
@pytest.mark.parametrize("most_exhaustive", [10, 0])
def test_subset_search_finds_the_best_subset_that_obeys_the_rules(monkeypatch, most_exhaustive):
    monkeypatch.setattr(player_search, "MAX_EXHAUSTIVE", most_exhaustive)
    constraints = rules(
        (1, 0, "required"), (2, 0, "forbidden"), (3, 0, "positive"), (4, 0, "negative"), (5, 0, "negative")
    )

    def admits(weights):
        signs_hold = weights.get(3, 0) >= 0 and weights.get(4, 0) <= 0 and weights.get(5, 0) <= 0
        return 1 in weights and 2 not in weights and signs_hold

    for seed in range(10):
        sample = simulate(random_game(7, 5, weight_min=1.5, random_state=seed), 2000, seed)
        fit = SubsetRecovery(own_response="intercept", constraints=constraints).fit(sample.types, sample.actions)
        best = plain.best_sources(sample.types, sample.actions, 0, "intercept", admits)
        assert_allclose(fit.weights_[0], [best.get(j, 0) for j in range(7)], atol=1e-6)


@pytest.mark.parametrize("estimator", [SubsetRecovery, LassoRecovery])
def test_a_required_edge_of_the_wrong_sign_is_zero_with_a_warning(small, estimator):
    constraints = [(2, 0, "required"), (2, 0, "positive")]
    with pytest.warns(RecoveryWarning, match="other sign for 2 -> 0"):
        fit = estimator(own_response="intercept", constraints=constraints).fit(small.types, small.actions)
    assert small.weights[0, 2] < 0 and fit.weights_[0, 2] == 0


def test_a_required_edge_into_an_absent_player_gets_a_warning(small):
    small.actions[:, 0] = np.nan
    with pytest.warns(RecoveryWarning, match="No action"), pytest.warns(RecoveryWarning, match="require 1 -> 0, but"):
        SubsetRecovery(constraints=rules((1, 0, "required"))).fit(small.types, small.actions)


@pytest.mark.parametrize(
    ("constraints", "message"),
    [
        (rules((0, 1, "forbidden"), (0, 1, "required")), "0 -> 1 cannot be both forbidden and required"),
        (rules((0, 1, "positive"), (0, 1, "Negative ")), "both positive and negative"),
        (rules((0, 1, "forbidden"), (0, 1, "positive")), "both forbidden and positive"),
        (rules((0, "Ann", "required")), "'Ann', who is not a player"),
        (rules((0, 1, "follows")), "rule 'follows'.*signs of the weight"),
        (rules((1, 1, "required")), "no player influences themselves"),
        (np.zeros((5, 5)), "columns source, target and rule"),
        ("known.csv", "columns source, target and rule"),
    ],
)
def test_bad_constraints_are_refused(small, constraints, message):
    with pytest.raises(InputError, match=message):
        SubsetRecovery(constraints=constraints).fit(small.types, small.actions)


@pytest.mark.parametrize(
    ("factors", "message"),
    [(np.ones((4, 4)), "5 by 5"), (-np.eye(5, k=1), "1 -> 0"), (np.full((5, 5), np.nan), "missing")],
)
def test_bad_factors_are_refused(small, factors, message):
    with pytest.raises(InputError, match=message):
        LassoRecovery(penalty_factor=factors).fit(small.types, small.actions)


def test_named_rules_and_factors_survive_saving_and_reach_the_audits_refits(small, tmp_path):
    names = list("ABCDE")
    types, actions = pd.DataFrame(small.types, columns=names), pd.DataFrame(small.actions, columns=names)
    factors = pd.DataFrame(1.0, names, names).iloc[::-1]
    factors.loc["A", "D"] = np.inf
    fit = LassoRecovery(penalty=0.01, constraints=rules(("B", "A", "required")), penalty_factor=factors)
    fit.fit(types, actions).save(tmp_path / "model")
    opened = load(tmp_path / "model")
    assert small.weights[0, 3] != 0 and fit.weights_[0, 3] == 0
    assert (opened.fit(types, actions).weights_ == fit.weights_).all()
    assert_allclose(fit.replica(0).fit(small.types, small.actions).weights_, fit.weights_, atol=1e-9)


def test_the_audit_names_a_rule_that_the_plays_contradict(small):
    for source, passed in ((1, True), (2, False)):
        fit = SubsetRecovery(constraints=rules((source, 0, "forbidden"))).fit(small.types, small.actions)
        found = audit(fit, small.types, small.actions, n_resamples=4)
        assert found.checks["passed"]["constraints"] == passed
    assert found.verdict == "doubtful" and "constraints on 2 -> 0" in " ".join(found.reasons)
