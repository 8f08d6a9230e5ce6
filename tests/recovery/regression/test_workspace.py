"""The regressions are data that never change, and all that a solver remembers is in its workspace."""

from copy import deepcopy
from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from recovery import SignalRecovery
from recovery.aliases import silent
from recovery.models.signals import diagnostics, solver
from recovery.regression import path, subset
from recovery.regression.lasso import SOLVERS, Solver
from recovery.regression.one_shot import OwnResponse, Problem
from recovery.regression.workspace import Workspace
from simulations import random_signal_game, simulate


@pytest.fixture
def problem(small):
    small.actions[:, 0] = small.types[:, 1] > small.types[:, 2]  # so that a status and a mask are changed
    paper = Problem.build(small.types, small.actions, np.ones(1500), 1.0, groups=np.arange(1500) // 10)
    return OwnResponse(paper, "intercept").problem


@pytest.mark.slow
def test_no_method_changes_the_data_or_depends_on_an_earlier_one(problem):
    methods = [
        lambda: subset.select(problem, silent),
        lambda: path.choose_by_ebic(problem, Solver(), silent),
        lambda: path.choose_by_cv(problem, Solver(), np.random.default_rng(0), silent)[0],
        lambda: Solver().solve(Workspace(problem), 0.0),
        *(lambda name=name: Solver(name).solve(Workspace(problem), 0.01) for name in SOLVERS),
    ]
    first = [method().weights for method in methods]
    before = deepcopy(vars(problem))
    assert_array_equal([method().weights for method in reversed(methods)], first[::-1])
    np.testing.assert_equal(vars(problem), before)
    for name in ("status", "allowed", "kept", "costs", "null_coefficients", "null_losses"):
        assert not getattr(problem, name).flags.writeable


def test_beliefs_settle_in_a_new_problem():
    plays = simulate(random_signal_game(4, 1, beliefs="equilibrium", weight_min=2, random_state=0), 2000, 1)
    fit = SignalRecovery("first").fit(plays.signals, plays.actions)
    start = replace(diagnostics.restored(fit, fit.align_plays(plays.signals, plays.actions)), kind="equilibrium")
    before = start.problem.beliefs.copy()
    assert np.abs(solver.settle(start, 100).problem.beliefs - before).max() > 0.05
    assert_array_equal(start.problem.beliefs, before)
