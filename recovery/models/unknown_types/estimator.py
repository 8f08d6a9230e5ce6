"""Recovery when the types are unknown, and only the contexts were observed."""

from typing import Any, Self

import numpy as np
import pandas as pd
from sklearn.base import clone

from recovery.aliases import Array, Progress, Seed, Table, silent
from recovery.arguments import check_choice, check_count, check_number, check_share, generator
from recovery.games.one_shot import MONOTONE_FROM, OWN_RESPONSES
from recovery.inputs.limits import check_step_size
from recovery.inputs.plays import Plays, as_plays, require_variety
from recovery.models.one_shot import OneShotEstimator
from recovery.models.unknown_types import information, selection, tuning
from recovery.models.unknown_types.problem import JointProblem
from recovery.models.unknown_types.profile import check_profile_size
from recovery.models.unknown_types.response_tests import RICHER, compare_forms
from recovery.models.unknown_types.solver import random_start, solve
from recovery.numerics.full_model import FullModel
from recovery.numerics.quasi_newton import rough_tol
from recovery.numerics.response_test import ResponseTest
from recovery.numerics.solution import Solution
from recovery.numerics.threads import one_blas_thread

REPLICA_MAX_ITER = 200  # for each descent. Where the model holds, a quarter of it is used


class ContextRecovery(OneShotEstimator):
    """Recover the graph together with each player's type, a linear function of the context.

    Contexts are standardised and a constant is added. The problem is not convex, so the result is a local
    minimum.

    Parameters
    ----------
    step_size : float
    method : "subset" or "lasso"
        "subset" goes on from the lasso to search for the best edges, as `SubsetRecovery` does, and refits them.
    penalty : float or "cv"
        The L1 penalty on the weights, one for all players. With "subset" it shapes only the start.
    ridge : float or "cv"
        Half this times the squared standardised loadings is added to the loss.
    start : "linear" or "random"
        Where the optimiser begins: at least-squares loadings and no edges, or at a random point around that.
    level : float
        The confidence level of the intervals.
    tol : float
        The largest gradient accepted, in variables scaled to a curvature near one.
    max_iter : int
    random_state : int, Generator or None
        Draws the folds and a random start.
    own_response : "fixed", "intercept", "free" or "auto"
        As in `LassoRecovery`, but "auto" tries "intercept" before "free", whose errors are far larger.
        Under "free" the plays determine the signs of the effects, and only a convention those of the weights.

    Attributes
    ----------
    loadings_ : (n_players, n_features) array
    intercept_ : (n_players,) array
        Types are ``contexts @ loadings_.T + intercept_``, in the contexts' own units.
    features_ : list
    penalty_, ridge_ : float
    cv_results_ : DataFrame
        Each penalty and ridge tried, with its held-out loss.
    edges_ : DataFrame
        With "subset", as in `SubsetRecovery`. The standard errors allow for the estimated types and the ridge's bias.
    own_response_, own_response_p_value_, own_terms_
        As in `LassoRecovery`.
    unidentified_ : (n_players, n_players) array of bool
        As in `LassoRecovery`. With over 5,000 weights and loadings it is not checked, and marks none.
    weights_, effects_, monotone_, players_, status_, converged_, kkt_residual_, degenerate_folds_, n_groups_, notes_
        As in `LassoRecovery`. A player who cannot be fitted has no edges in either direction.
    """

    method_name = "context"
    label = "The joint fit of types and weights"
    input_kind = "contexts"
    own_response: str = "fixed"  # for a pickle from before it was a parameter

    def __init__(
        self,
        step_size: float = 1.0,
        method: str = "subset",
        penalty: float | str = "cv",
        ridge: float | str = "cv",
        *,
        start: str = "linear",
        level: float = 0.95,
        tol: float = 1e-6,
        max_iter: int = 10_000,
        random_state: Seed = 0,
        own_response: str = "fixed",
    ) -> None:
        self.step_size = step_size
        self.method = method
        self.penalty = penalty
        self.ridge = ridge
        self.start = start
        self.level = level
        self.tol = tol
        self.max_iter = max_iter
        self.random_state = random_state
        self.own_response = own_response

    def describe(self) -> str:
        """Return what a page calls this fit: the method that chose its edges."""
        return "The lasso" if self.method == "lasso" else "Subset search"

    def fit(
        self,
        contexts: Table,
        actions: Table,
        sample_weight: Any = None,
        *,
        progress: Progress = silent,
        groups: Any = None,
    ) -> Self:
        """Fit loadings and weights. ``contexts`` is plays by features; the rest is as in `LassoRecovery.fit`."""
        self._check_settings()
        plays = as_plays(contexts, actions, sample_weight, input_kind=self.input_kind, groups=groups)
        require_variety(plays)
        if self.method == "subset":
            check_profile_size(len(plays.players), len(plays.features) + 1)
        rng = generator(self.random_state)
        penalty = None if self.penalty == "cv" else float(self.penalty)
        ridge = None if self.ridge == "cv" else float(self.ridge)
        with one_blas_thread():
            choice = tuning.choose(
                plays.inputs, plays.actions, plays.counts, plays.groups, self.step_size, penalty, ridge, rng, progress
            )
            form = "fixed" if self.own_response == "auto" else self.own_response
            tests: list[ResponseTest] = []
            while True:
                progress("Fitting", 0, 1)
                problem = self._problem(plays, choice.ridge, form)
                solution = self._solve(problem, choice.penalty, rng, progress)
                if self.own_response != "auto" or form not in RICHER:
                    break
                tests.append(compare_forms(problem, solution))
                if not tests[-1].rejected:
                    break
                form = RICHER[form]

        self.penalty_ = choice.penalty
        self.ridge_ = choice.ridge
        self.degenerate_folds_ = choice.degenerate_folds
        self.cv_results_ = pd.DataFrame(choice.tried, columns=["penalty", "ridge", "loss"], dtype=float)
        self.loadings_ = solution.loadings
        self.intercept_ = solution.intercept
        self.kkt_residual_ = solution.kkt_residual
        self.n_iter_ = solution.n_iter
        self._record_own_response(form, solution.own_terms, tests[0] if tests else None)
        self.record(plays, solution)
        self._note_undetermined(lambda: information.undetermined_weights(plays, solution, self.step_size, form))
        if self.step_size < MONOTONE_FROM:
            self._warn(
                "With a step size under 0.25, a player's response rises and falls with their type, and the fit usually "
                "ends in a poor local minimum. Compare several fits with start='random'."
            )
        self._note_folds(choice.degenerate_folds)
        return self

    def _solve(self, problem: JointProblem, penalty: float, rng: np.random.Generator, progress: Progress) -> Solution:
        start = random_start(problem, rng) if self.start == "random" else None
        if self.method == "lasso":
            return solve(problem, penalty, self.tol, self.max_iter, start)
        return selection.select(problem, penalty, start, self.tol, self.max_iter, progress)

    def _check_settings(self) -> None:
        check_step_size(self.step_size)
        check_number("tol", self.tol)
        check_count("max_iter", self.max_iter, 1)
        check_choice("method", self.method, ["subset", "lasso"])
        check_choice("own_response", self.own_response, OWN_RESPONSES)
        check_choice("start", self.start, ["linear", "random"])
        check_share("level", self.level)
        check_number("penalty", self.penalty, zero=True, words=["cv"])
        check_number("ridge", self.ridge, zero=True, words=["cv"])

    def _problem(self, plays: Plays, ridge: float, form: str) -> JointProblem:
        return JointProblem(plays.inputs, plays.actions, plays.counts, self.step_size, ridge, plays.groups, form)

    def _solution(self) -> Solution:
        return Solution(
            self.weights_, self.status_, loadings=self.loadings_, intercept=self.intercept_, own_terms=self._own_terms()
        )

    def full_model(self, plays: Plays, progress: Progress = silent) -> FullModel:
        """Refit all the weights and loadings together, and remove the bias of their priors."""
        return information.full_model(self._problem(plays, self.ridge_, self._form), self._solution(), progress)

    def response_test(self, plays: Plays, progress: Progress = silent) -> ResponseTest | None:
        """Test this fit's form of the own response against the next richer one. "free" has none."""
        if self._form not in RICHER:
            return None
        return compare_forms(self._problem(plays, self.ridge_, self._form), self._solution())

    def replica(self, seed: int, restart: bool = False) -> Self:
        """Return an unfitted copy that keeps the chosen penalties, and stops once well inside sampling noise."""
        return clone(self).set_params(
            penalty=self.penalty_,
            ridge=self.ridge_,
            start="random" if restart else self.start,
            tol=max(self.tol, rough_tol(self.n_plays_)),
            max_iter=min(self.max_iter, REPLICA_MAX_ITER),
            random_state=seed,
            own_response=self._form,
        )

    def _types(self, inputs: Array) -> Array:
        return inputs @ self.loadings_.T + self.intercept_

    def predict_types(self, contexts: Table) -> Table:
        """Return the estimated types, plays by players."""
        return self._labelled(self._types(self._checked(contexts)), contexts)
