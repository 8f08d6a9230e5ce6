"""Single precision may lead a fit near each answer, and must change none."""

import gc
import warnings
import weakref

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.special import expit

from recovery import LassoRecovery, SubsetRecovery, infer_edges
from recovery.inference.solution import Status
from recovery.numerics.products import inner_products
from recovery.regression import damped_newton, regressions, trials, workspace
from recovery.regression.lasso import Solver
from recovery.regression.one_shot import Problem
from recovery.regression.path import penalty_grid
from recovery.regression.refit import MAX_ROUGH_ODDS
from simulations import random_game, simulate

SIGNS = pd.DataFrame(
    [(j, 0, "positive") for j in range(1, 8)] + [(0, 1, "required")], columns=["source", "target", "rule"]
)


def plays(case, seed=0):
    """Return the arguments of a fit, and the estimator's options."""
    rng = np.random.default_rng(seed)
    game = random_game(
        8, 2, weight_min=0.3, weight_max=2, n_features=5 if case == "shared" else None, random_state=seed
    )
    sample = simulate(game, 2500, seed)
    types, actions, counts = sample.types, sample.actions, None
    if case == "gaps and frequencies":
        actions[rng.random(actions.shape) < 0.2] = np.nan
        counts = rng.integers(0, 4, 2500) * 1.5
    if case == "separation":
        actions[:, 0] = types[:, 1] > types[:, 2]
    if case == "large types":
        types = 30 * types
    options = {
        "signs": {"constraints": SIGNS},
        "intercept": {"own_response": "intercept"},
        "long step": {"step_size": 40},
    }
    return (types, actions, counts), options.get(case, {})


def rough_workspace(problem):
    return workspace.Workspace(problem, workspace.rough_copies(problem))


CASES = ["plain", "shared", "gaps and frequencies", "separation", "large types", "signs", "intercept", "long step"]


@pytest.fixture
def with_and_without(monkeypatch):
    """Return a call's result in double precision, and then with single precision at any size."""

    def both(call):
        approaches = []
        approach = damped_newton.Descent.approach
        monkeypatch.setattr(damped_newton.Descent, "approach", lambda *given: approaches.append(1) or approach(*given))
        with warnings.catch_warnings(action="ignore"):
            exact = call()
            assert not approaches
            monkeypatch.setattr(regressions, "ROUGH_FROM", 0)
            rough = call()
        assert approaches
        return exact, rough

    return both


@pytest.mark.parametrize("case", CASES)
@pytest.mark.parametrize("rule", ["ebic", "cv"])
def test_each_rule_chooses_the_same_penalties(case, rule, with_and_without):
    data, options = plays(case)
    exact, rough = with_and_without(lambda: LassoRecovery(penalty=rule, **options).fit(*data))
    assert_array_equal(rough.penalty_, exact.penalty_)
    assert_array_equal(rough.status_, exact.status_)
    assert_allclose(rough.weights_, exact.weights_, rtol=1e-5, atol=1e-5)


@pytest.mark.parametrize("case", CASES)
def test_subset_search_and_the_full_model_are_the_same(case, with_and_without):
    data, options = plays(case)

    def tables():
        fit = SubsetRecovery(**options).fit(*data)
        return fit.status_, fit.edges_[fit.converged_[fit.edges_["target"]]], infer_edges(fit, *data)

    exact, rough = with_and_without(tables)
    assert_array_equal(rough[0], exact[0])
    for ours, theirs in zip(rough[1:], exact[1:], strict=True):
        pd.testing.assert_frame_equal(ours, theirs, rtol=1e-4, atol=1e-6)


def kkt_residuals(types, actions, weights, penalty):
    first = expit(types)
    slopes = (expit(first - types + first @ weights.T) - actions).T @ first / len(types) / penalty
    np.fill_diagonal(slopes, 0)
    return np.where(weights == 0, np.abs(slopes) - 1, np.abs(slopes + np.sign(weights))).max(axis=1).clip(0)


@pytest.mark.parametrize("max_iter", [1, None])
@pytest.mark.parametrize("penalty", [1e-5, 0.003, 0.03])
def test_the_reported_residual_is_exact_even_with_the_worst_product(penalty, max_iter, monkeypatch):
    """Here every gradient in single precision errs by nearly its bound, and that bound is a hundred times as wide."""
    monkeypatch.setattr(regressions, "ROUGH_FROM", 0)
    monkeypatch.setattr(workspace, "ROUGH_ERROR", 0.005)
    rng = np.random.default_rng(0)

    def worst(left, right, counts):
        errors = rng.choice([-0.005, 0.005], (len(left), len(right))) * np.abs(left).sum(axis=1, keepdims=True)
        return inner_products(left, right, counts) + errors * (left.dtype == np.float32)

    monkeypatch.setattr(workspace, "inner_products", worst)
    (types, actions, _), _ = plays("plain")
    with warnings.catch_warnings(action="ignore"):
        fit = LassoRecovery(penalty=penalty, max_iter=max_iter).fit(types, actions)
    assert_allclose(fit.kkt_residual_, kkt_residuals(types, actions, fit.weights_, penalty), rtol=1e-8, atol=1e-9)
    assert fit.converged_.all() == (max_iter is None)


@pytest.mark.parametrize("case", ["plain", "gaps and frequencies", "large types", "long step"])
def test_a_rough_gradient_is_within_its_bound_and_is_never_given_for_an_exact_one(case, monkeypatch):
    monkeypatch.setattr(regressions, "ROUGH_FROM", 0)
    (types, actions, counts), options = plays(case)
    problem = Problem.build(types, actions, np.ones(2500) if counts is None else counts, options.get("step_size", 1))
    weights, everyone = np.random.default_rng(0).normal(0, 3, (8, 8)), np.arange(8)
    space = rough_workspace(problem)
    _, rough, _ = space.evaluate(weights, everyone, roughly=True)
    bounds = space.errors.copy()
    _, exact, _ = space.evaluate(weights, everyone)
    assert (np.abs(rough - exact) < bounds).all() and (rough != exact).any() and not space.errors.any()
    assert_allclose(exact[0], problem.derivatives(0, everyone, weights[0])[1], rtol=1e-12)


def test_a_solve_leaves_nothing_for_the_garbage_collector():
    """A cycle would hold each fit's copies of the plays until a collection."""
    (types, actions, _), _ = plays("plain")
    space = workspace.Workspace(Problem.build(types, actions, np.ones(2500), 1.0))
    Solver().solve(space, 0.01)  # any compiling is over now
    space = workspace.Workspace(space.problem)
    watched = weakref.ref(space)
    gc.disable()
    try:
        Solver().solve(space, 0.01)
        del space
        assert watched() is None
    finally:
        gc.enable()


def test_a_path_meets_a_tolerance_that_single_precision_could_not(with_and_without):
    (types, actions, _), _ = plays("plain")
    _, path = with_and_without(lambda: LassoRecovery(tol=1e-10).path(types, actions))
    first = expit(types)
    for penalty, weights in zip(path.penalties, path.weights, strict=True):
        gradients = (expit(first - types + first @ weights.T) - actions).T @ first / len(types)
        np.fill_diagonal(gradients, 0)
        assert_allclose(gradients[weights != 0], -penalty * np.sign(weights[weights != 0]), rtol=2e-10)
        assert np.abs(gradients).max() <= penalty * (1 + 2e-10)


def test_supports_too_close_to_rank_are_refitted_exactly(with_and_without, monkeypatch):
    rng = np.random.default_rng(0)
    losses = workspace.rough_losses
    monkeypatch.setattr(
        workspace, "rough_losses", lambda *given: (found := losses(*given)) + rng.uniform(-0.005, 0.005, len(found))
    )
    monkeypatch.setattr("recovery.regression.path.LOSS_ERROR", 0.005)
    data, _ = plays("plain")
    exact, rough = with_and_without(lambda: LassoRecovery().fit(*data))
    assert_array_equal(rough.penalty_, exact.penalty_)


@pytest.mark.parametrize("case", ["plain", "shared", "gaps and frequencies", "separation", "large types"])
def test_a_rough_loss_is_within_its_stated_error_or_is_withheld(case, monkeypatch):
    monkeypatch.setattr(regressions, "ROUGH_FROM", 0)
    (types, actions, counts), _ = plays(case)
    problem = Problem.build(types, actions, np.ones(2500) if counts is None else counts, 1.0)
    players = np.arange(8)
    support = (np.random.default_rng(0).random((8, 8)) < 0.5) & problem.allowed
    support[0, 1:3] = True
    fits = list(problem.refit_together(players, np.zeros((8, 8)), support))
    rough = rough_workspace(problem).rough_refits(players, np.zeros((8, 8)), support)
    for loss, fit in zip(rough, fits, strict=True):
        assert np.isnan(loss) or (fit.status == Status.CONVERGED and loss == pytest.approx(fit.loss, 1e-6, 1e-6))
    sizes = np.array([np.abs(fit.coefficients).sum() for fit in fits])
    assert np.isfinite(rough[sizes < 0.9 * MAX_ROUGH_ODDS]).all() and np.isnan(rough[sizes > MAX_ROUGH_ODDS]).all()
    assert np.isnan(rough).any() == (case in ("separation", "large types")) and np.isfinite(rough).sum() >= 4


def test_a_pass_agrees_with_double_precision(monkeypatch):
    monkeypatch.setattr(regressions, "ROUGH_FROM", 0)
    (types, actions, counts), _ = plays("gaps and frequencies")
    counts[1024:2048] = 0
    problem = Problem.build(types, actions, counts, 0.7)
    weights = np.random.default_rng(0).normal(size=(8, 8))
    (data, exact), (_, rough) = (problem.trials(np.arange(8), weights > -0.5, weights, True) for _ in range(2))
    trials.evaluate(data, exact)
    trials.evaluate(rough_workspace(problem).rough_data, rough)
    for name in ("losses", "curvatures", "gradients", "hessians"):
        assert_allclose(getattr(rough, name), getattr(exact, name), atol=5e-7)


@pytest.mark.parametrize("trouble", ["twins", "huge types", "tiny step", "tiny total"])
def test_it_is_not_used_where_it_could_not_follow(trouble, monkeypatch):
    monkeypatch.setattr(regressions, "ROUGH_FROM", 0)
    (types, actions, _), _ = plays("plain")
    if trouble == "twins":
        types[:, 0] = types[:, 1] + 1e-3 * types[:, 0]
    if trouble == "huge types":
        types[0, 0] = 1e40
    step_size = 1e-5 if trouble == "tiny step" else 1.0
    counts = np.ones(2500)
    if trouble == "tiny total":
        counts[:1000] = 1e-44
        actions[1000:, 0] = np.nan
    assert workspace.rough_copies(Problem.build(types, actions, counts, step_size)) == ()


def test_a_best_support_that_returns_gets_its_smallest_penalty():
    data, options = plays("long step")
    fit = LassoRecovery(**options).fit(*data)
    grid = penalty_grid(workspace.Workspace(Problem.build(data[0], data[1], np.ones(2500), 40)))[:, 6]
    path = LassoRecovery(**options).path(*data, penalties=grid)
    steps = np.flatnonzero(((path.weights[:, 6] != 0) == (fit.weights_[6] != 0)).all(axis=1))
    assert np.diff(steps).max() > 1 and fit.penalty_[6] == grid[steps[-1]]


def test_a_wild_last_step_in_single_precision_is_taken_back(with_and_without, monkeypatch):
    """Where the curvature has vanished, a step can look small and be vast."""
    approach = damped_newton.Descent.approach

    def wild(descent, rough):
        losses = approach(descent, rough)
        descent.trials.weights[~descent.trials.with_hessian] *= 1e20
        return losses

    monkeypatch.setattr(damped_newton.Descent, "approach", wild)
    data, _ = plays("plain")
    exact, rough = with_and_without(lambda: LassoRecovery().path(*data))
    assert_allclose(rough.weights, exact.weights, atol=1e-5)


def test_no_rough_loss_is_given_far_along_a_separating_direction(monkeypatch):
    monkeypatch.setattr(regressions, "ROUGH_FROM", 0)
    (types, actions, _), _ = plays("separation")
    problem = Problem.build(types, actions, np.ones(2500), 1.0)
    far = np.zeros((8, 8))
    far[0, 1:3] = 2.0**30, -(2.0**30)
    assert np.isnan(rough_workspace(problem).rough_refits(np.array([0]), far, far != 0)).all()
