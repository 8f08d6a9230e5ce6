"""Fit the k-step game: any number of actions, and types that are linear in an encoded context."""

from collections.abc import Hashable, Sequence
from typing import Any, Self

import numpy as np
import pandas as pd
from sklearn.base import clone

from recovery.aliases import Array, Progress, Seed, Table, silent
from recovery.arguments import check_choice, check_count, check_number, generator
from recovery.encoding.encoder import ContextEncoder
from recovery.errors import InputError
from recovery.games.k_step import Rule
from recovery.inputs.choices import Choices, as_choices
from recovery.inputs.groups import as_groups
from recovery.inputs.limits import check_rule, check_step_parameters
from recovery.inputs.plays import Plays, labelled_rows, require_variety
from recovery.models.k_step import information, rmsprop, tuning
from recovery.models.k_step.predictions import FittedSteps
from recovery.models.k_step.problem import StepsProblem
from recovery.models.k_step.solver import Stopping, solve, with_separation
from recovery.models.k_step.tuning import Setting
from recovery.numerics.full_model import FullModel
from recovery.numerics.quasi_newton import rough_tol
from recovery.numerics.solution import Solution
from recovery.numerics.threads import count_threads, one_blas_thread


class KStepGame(FittedSteps):
    """Fit the weights and loadings of a game in which players adjust to each other for some steps, then act.

    It minimises the cross-entropy, summed over players and averaged over plays, plus the two penalties. The problem
    is not convex, so the result is a local minimum.

    Parameters
    ----------
    n_steps : int or "cv"
        "cv" chooses among 1, 3 and 5 on held-out plays.
    step_size : float or "cv"
        "cv" chooses among 0.1, 0.3 and 1.
    update : "gradient" or "best-response"
    penalty : float or "cv"
        The L1 penalty on the weights, which gives exact zeros.
    ridge : float or "cv"
        Half this times the squared weights and standardised loadings is added to the loss.
    optimizer : "lbfgs" or "rmsprop"
        "rmsprop" is the paper's recipe: ``n_runs`` runs of ``epochs`` epochs in batches of 200, averaged. It neither
        standardises, tests convergence nor tunes: there "cv" means the paper's penalty, 0.0005, and no ridge.
    epochs, n_runs : int
    encoder : ContextEncoder, optional
        How to read the contexts. Each fold learns its own scaling, categories and words from its training rows.
    actions : list, optional
        The actions' labels, in order. By default, those seen, sorted.
    start : "linear" or "random"
        For "lbfgs": least-squares loadings and no edges, or a random point around that.
    tol, ftol, max_iter
        "lbfgs" has converged when no KKT violation is over ``tol``, in variables scaled to a curvature near one, or
        when 100 steps lower the objective by less than the share ``ftol`` of it.
    n_jobs : int, optional
        Threads for the folds. The result does not depend on it.
    random_state : int, Generator or None

    Attributes
    ----------
    weights_ : (n_players, n_players) array
    loadings_ : (n_players, n_actions, n_features) array
    intercept_ : (n_players, n_actions) array
        Types are linear in ``encoder_.transform(contexts)``, and sum to zero over the actions.
    players_, actions_, features_ : lists
    edges_ : DataFrame
    encoder_ : ContextEncoder
    n_steps_, step_size_, penalty_, ridge_
    cv_results_ : DataFrame
        Each setting tried, with its held-out loss.
    stop_reason_ : "gradient", "plateau", "max_iter" or "epochs"
    effects_, monotone_, status_, converged_, kkt_residual_, degenerate_folds_, n_iter_, unidentified_, notes_
        As in `ContextRecovery`.
    """

    method_name = "k-step"
    label = "The k-step game"
    input_kind = "contexts"

    def __init__(
        self,
        n_steps: int | str = 5,
        step_size: float | str = 0.1,
        update: str = "gradient",
        penalty: float | str = "cv",
        *,
        ridge: float | str = "cv",
        optimizer: str = "lbfgs",
        epochs: int = 100,
        n_runs: int = 5,
        encoder: ContextEncoder | None = None,
        actions: Sequence[Hashable] | None = None,
        start: str = "linear",
        tol: float = 1e-4,
        ftol: float = 3e-4,
        max_iter: int = 5000,
        n_jobs: int | None = None,
        random_state: Seed = 0,
    ) -> None:
        self.n_steps = n_steps
        self.step_size = step_size
        self.update = update
        self.penalty = penalty
        self.ridge = ridge
        self.optimizer = optimizer
        self.epochs = epochs
        self.n_runs = n_runs
        self.encoder = encoder
        self.actions = actions
        self.start = start
        self.tol = tol
        self.ftol = ftol
        self.max_iter = max_iter
        self.n_jobs = n_jobs
        self.random_state = random_state

    def describe(self) -> str:
        """Return what a page calls this fit, such as "The 5-step game"."""
        return f"The {self.n_steps_}-step game" if hasattr(self, "n_steps_") else self.label

    def fit(
        self,
        contexts: Table,
        actions: Table,
        sample_weight: Any = None,
        *,
        progress: Progress = silent,
        groups: Any = None,
    ) -> Self:
        """Fit to ``contexts`` (plays by columns of any kind) and ``actions`` (plays by players, NA where missing).

        ``groups`` has a label for each play, and the folds then keep each group whole.
        """
        self.check_settings()
        threads = count_threads(self.n_jobs)
        rng = generator(self.random_state)
        data = as_choices(contexts, actions, sample_weight, self.actions)
        numbers = as_groups(groups, labelled_rows(contexts, actions), data.counts)
        with one_blas_thread():
            encoder = clone(self.encoder or ContextEncoder()).fit(data.contexts, None, data.counts)
            features = encoder.encode(data.contexts)
            names = encoder.get_feature_names_out().tolist()
            plays = Plays(features, data.actions, data.counts, data.players, names, numbers)
            require_variety(plays)
            check_step_parameters(len(data.players), len(data.labels), len(plays.features))
            best, tried, degenerate = tuning.choose(
                lambda counts: encoder.relearned(data.contexts, counts).encode(data.contexts),
                data.actions,
                data.counts,
                plays.groups,
                len(data.labels),
                self._candidate_rules(),
                self._given_penalties(),
                rng,
                threads,
                progress,
            )
            solution = self._optimise(features, data, best, rng, progress)
        if best.ridge == 0:
            rows = data.counts > 0
            solution = with_separation(solution, features[rows], data.actions[rows], best.rule)

        self.encoder_ = encoder
        self.actions_ = data.labels
        self.degenerate_folds_ = degenerate
        self.n_steps_ = best.rule.n_steps
        self.step_size_ = best.rule.step_size
        self.penalty_ = best.penalty
        self.ridge_ = best.ridge
        self.cv_results_ = pd.DataFrame(
            [(rule.n_steps, rule.step_size, penalty, ridge, loss) for (rule, penalty, ridge), loss in tried.items()],
            columns=["n_steps", "step_size", "penalty", "ridge", "loss"],
        )
        self.loadings_ = solution.loadings
        self.intercept_ = solution.intercept
        self.kkt_residual_ = solution.kkt_residual
        self.n_iter_ = int(solution.n_iter)
        self.stop_reason_ = solution.stop_reason
        self.record(plays, solution)
        self.n_features_in_ = encoder.n_features_in_
        self.notes_ = encoder.notes_ + self.notes_
        self._note_undetermined(lambda: information.undetermined_weights(plays, solution, best.rule))
        self._note_folds(degenerate)
        return self

    def check_settings(self) -> None:
        """Refuse a bad setting without any data. `fit` does this first."""
        check_choice("optimizer", self.optimizer, ["lbfgs", "rmsprop"])
        check_choice("start", self.start, ["linear", "random"])
        for name in ("penalty", "ridge"):
            check_number(name, getattr(self, name), zero=True, words=["cv"])
        for name in ("epochs", "n_runs", "max_iter"):
            check_count(name, getattr(self, name), 1)
        check_number("tol", self.tol)
        check_number("ftol", self.ftol, zero=True)
        if not isinstance(self.encoder, ContextEncoder | None):
            raise InputError(f"encoder must be a ContextEncoder or None; got {type(self.encoder).__name__}.")
        rules = self._candidate_rules()
        check_rule(*rules[0])
        if len(rules) > 1 and self.optimizer == "rmsprop":
            raise InputError("The paper's recipe tunes nothing. Give the steps and the step size as numbers.")

    def _candidate_rules(self) -> list[Rule]:
        steps: Any = tuning.STEPS if self.n_steps == "cv" else [self.n_steps]
        sizes: Any = tuning.STEP_SIZES if self.step_size == "cv" else [self.step_size]
        return [Rule(n_steps, size, self.update) for n_steps in steps for size in sizes]

    def _given_penalties(self) -> tuple[float | None, float | None]:
        """Return the penalty and the ridge, with None for one that is left to cross-validation."""
        penalty = None if self.penalty == "cv" else float(self.penalty)
        ridge = None if self.ridge == "cv" else float(self.ridge)
        if self.optimizer == "rmsprop":
            return rmsprop.PAPER_PENALTY if penalty is None else penalty, ridge or 0.0
        return penalty, ridge

    def _optimise(
        self, features: Array, data: Choices, best: Setting, rng: np.random.Generator, progress: Progress
    ) -> Solution:
        n_actions = len(data.labels)
        if self.optimizer == "rmsprop":
            return rmsprop.train(
                features, data.actions, data.counts, n_actions, best, self.epochs, self.n_runs, rng, progress
            )
        problem = StepsProblem(features, data.actions, data.counts, n_actions, best.rule, best.ridge)
        start = problem.first_guess(rng if self.start == "random" else None)
        return solve(problem, best.penalty, Stopping(self.tol, self.ftol, self.max_iter), start, progress)

    def full_model(self, plays: Plays, progress: Progress = silent) -> FullModel:
        """Return the information on each weight at this fit, one target at a time. It is too kind for intervals."""
        problem = StepsProblem(plays.inputs, plays.actions, plays.counts, len(self.actions_), self._rule, self.ridge_)
        coefficients = problem.to_coefficients(self.loadings_, self.intercept_)
        return information.full_model(problem, coefficients, self.weights_, progress)

    def replica(self, seed: int, restart: bool = False) -> Self:
        """Return an unfitted copy that keeps the chosen settings, and stops as a fold's fit does."""
        return clone(self).set_params(
            n_steps=self.n_steps_,
            step_size=self.step_size_,
            penalty=self.penalty_,
            ridge=self.ridge_,
            encoder=None,
            actions=range(len(self.actions_)),
            start="random" if restart else self.start,
            tol=max(self.tol, rough_tol(self.n_plays_)),
            ftol=max(self.ftol, tuning.ROUGH_FTOL),
            max_iter=min(self.max_iter, tuning.ROUGH_MAX_ITER),
            random_state=seed,
        )
