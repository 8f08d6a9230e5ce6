from itertools import islice

import numpy as np
import pytest
from scipy.optimize import nnls, rosen, rosen_der
from sklearn.linear_model import Lasso

from recovery.numerics.momentum import iterates


@pytest.fixture
def least_squares():
    rng = np.random.default_rng(0)
    design = rng.normal(size=(200, 8)) * np.repeat([0.2, 5.0], 4)
    response = design @ [3, -3, 0, 0, 0.2, -0.2, 0, 0] + rng.normal(size=200)

    def gradient_at(x):
        residual = design @ x - response
        return residual @ residual / 400, design.T @ residual / 200

    return design, response, gradient_at


def solved(gradient_at, penalties):
    path = islice(iterates(gradient_at, np.zeros(8), penalties, np.repeat([0, 1], 4)), 500)
    return next(x for x, _, violation in path if violation < 1e-9)


def test_it_finds_scikit_learns_lasso(least_squares):
    design, response, gradient_at = least_squares
    theirs = Lasso(0.05, fit_intercept=False, tol=1e-12).fit(design, response).coef_
    ours = solved(gradient_at, np.full((8, 2), 0.05))
    np.testing.assert_allclose(ours, theirs, atol=1e-6)
    assert (theirs == 0).any() and ((ours == 0) == (theirs == 0)).all()


def test_a_barred_sign_gives_scipys_nonnegative_least_squares(least_squares):
    design, response, gradient_at = least_squares
    ours = solved(gradient_at, np.tile([0.0, np.inf], (8, 1)))
    np.testing.assert_allclose(ours, nnls(design, response)[0], atol=1e-6)


def test_the_objective_never_rises_in_a_curved_valley():
    path = iterates(lambda x: (rosen(x), rosen_der(x)), np.array([-1.2, 1.0]), np.zeros((2, 2)), np.arange(2))
    points, objectives, _ = zip(*islice(path, 3000), strict=True)
    assert (np.diff(objectives) <= 1e-12).all()
    np.testing.assert_allclose(points[-1], 1, atol=1e-4)
