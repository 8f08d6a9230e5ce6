"""Recovery when the types are unknown, and only the contexts were observed."""

from typing import Any, Self

import numpy as np
import pandas as pd

from recovery.common import (
    Array,
    InputError,
    Progress,
    Seed,
    check_choice,
    check_count,
    check_number,
    generator,
    silent,
)
from recovery.data.arrays import Table, as_plays
from recovery.estimators.base import OneShotEstimator
from recovery.solvers import joint_tuning
from recovery.solvers.compiled import one_blas_thread
from recovery.solvers.joint import JointProblem


class ContextRecovery(OneShotEstimator):
    """Recover the graph together with each player's type, a linear function of the context.

    Contexts are standardised and a constant is added. The problem is not convex, so the result is a local
    minimum.

    Parameters
    ----------
    step_size : float
    method : "lasso"
    penalty : float or "cv"
        The L1 penalty on the weights, one for all players.
    ridge : float or "cv"
        Half this times the squared standardised loadings is added to the loss.
    tol : float
        The largest gradient accepted, in variables scaled to a curvature near one.
    max_iter : int
    random_state : int, Generator or None
        Draws the folds.

    Attributes
    ----------
    loadings_ : (n_players, n_features) array
    intercept_ : (n_players,) array
        Types are ``contexts @ loadings_.T + intercept_``, in the contexts' own units.
    features_ : list
    penalty_, ridge_ : float
    cv_results_ : DataFrame
        Each penalty and ridge tried, with its held-out loss.
    weights_, players_, edges_, status_, converged_, kkt_residual_, degenerate_folds_, notes_
        As in `LassoRecovery`. An absent or constant player has no edges in either direction.
    """

    _inputs = "contexts"

    def __init__(
        self,
        step_size: float = 1.0,
        method: str = "lasso",
        penalty: float | str = "cv",
        ridge: float | str = "cv",
        *,
        tol: float = 1e-6,
        max_iter: int = 10_000,
        random_state: Seed = 0,
    ) -> None:
        self.step_size = step_size
        self.method = method
        self.penalty = penalty
        self.ridge = ridge
        self.tol = tol
        self.max_iter = max_iter
        self.random_state = random_state

    def fit(self, contexts: Table, actions: Table, sample_weight: Any = None, *, progress: Progress = silent) -> Self:
        """Fit loadings and weights. ``contexts`` is plays by features; the rest is as in `LassoRecovery.fit`."""
        check_number("step_size", self.step_size)
        check_number("tol", self.tol)
        check_count("max_iter", self.max_iter, 1)
        check_choice("method", self.method, ["lasso"])
        for name in ("penalty", "ridge"):
            check_number(name, getattr(self, name), zero=True, words=["cv"])
        plays = as_plays(contexts, actions, sample_weight, name="contexts")
        if not np.ptp(plays.inputs[plays.counts > 0], axis=0).any():
            raise InputError("The contexts never vary, and influence shows only in how players respond to them.")
        data = plays.inputs, plays.actions, plays.counts, self.step_size
        with one_blas_thread():
            given = (None if isinstance(value, str) else float(value) for value in (self.penalty, self.ridge))
            choice = joint_tuning.choose(*data, next(given), next(given), generator(self.random_state), progress)
            progress("Fitting", 0, 1)
            fit = JointProblem(*data, choice.ridge).solve(choice.penalty, self.tol, self.max_iter)
            progress("Fitting", 1, 1)
        self.penalty_, self.ridge_, self.degenerate_folds_ = (
            choice.penalty,
            choice.ridge,
            choice.degenerate_folds,
        )
        self.cv_results_ = pd.DataFrame(choice.tried, columns=["penalty", "ridge", "loss"], dtype=float)
        self.loadings_, self.intercept_ = fit.loadings, fit.intercept
        self.kkt_residual_, self.n_iter_ = fit.kkt_residual, fit.n_iter
        self._record(plays, fit.weights, fit.status)
        self._note_folds(choice.degenerate_folds)
        return self

    def _types(self, inputs: Array) -> Array:
        return inputs @ self.loadings_.T + self.intercept_

    def predict_types(self, contexts: Table) -> Table:
        """Return the estimated types, plays by players."""
        return self._labelled(self._types(self._checked(contexts)), contexts)
