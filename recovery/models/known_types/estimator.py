"""What the estimators with known types share, and their choice between the forms of the own response."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import Any, Self

import numpy as np

from recovery.aliases import Array, Progress, silent
from recovery.arguments import check_choice
from recovery.fisher import undetermined
from recovery.games.one_shot import OWN_RESPONSES
from recovery.inference.evidence import Likelihood
from recovery.inference.full_model import FullModel
from recovery.inference.response_test import ResponseTest
from recovery.inference.solution import Solution
from recovery.inputs.constraints import as_constraints, as_penalty_factor, penalty_multiples
from recovery.inputs.limits import check_step_size
from recovery.inputs.plays import Plays
from recovery.models import notes
from recovery.models.base import with_settings
from recovery.models.known_types import information
from recovery.models.known_types.response_tests import compare_forms
from recovery.models.one_shot import OneShotEstimator
from recovery.numerics.threads import count_threads, one_blas_thread
from recovery.regression import quadratic, subset
from recovery.regression.one_shot import OwnResponse, Problem


class Forms:
    """One set of plays under any form. Each is laid out and searched once, when it is first needed."""

    def __init__(self, paper: Problem, progress: Progress) -> None:
        self._paper = paper
        self._progress = progress
        self._responses: dict[str, OwnResponse] = {}
        self._searches: dict[str, Solution] = {}

    def response(self, form: str) -> OwnResponse:
        """Return the problem under a form."""
        if form not in self._responses:
            self._responses[form] = OwnResponse(self._paper, form)
        return self._responses[form]

    def search(self, form: str) -> Solution:
        """Return subset search's coefficients under a form."""
        if form not in self._searches:
            self._searches[form] = subset.select(self.response(form).problem, self._progress)
        return self._searches[form]

    def edges(self, form: str) -> Array:
        """Mark the edges that subset search selects under a form."""
        return self.response(form).weights(self.search(form).weights) != 0

    def test(self, form: str) -> ResponseTest:
        """Test a form against a richer one (`response_tests`)."""
        return compare_forms(self._paper, form, self.edges(form) | self.edges("free"))

    def choose(self, wanted: str) -> tuple[OwnResponse, ResponseTest | None]:
        """Return the form wanted. "auto" is the paper's unless a test rejects it, and that test is returned too."""
        if wanted != "auto":
            return self.response(wanted), None
        test = self.test("fixed")
        return self.response("free" if test.rejected else "fixed"), test


class KnownTypesEstimator(OneShotEstimator):
    """The abstract base of the estimators of the one-shot game with known types.

    A subclass needs only a ``step_size`` parameter and `fit`. It inherits the game's predictions and score, and all
    that the audit and `infer_edges` need. See `GraphEstimator`. It is taken to use the paper's own response.

    Examples
    --------
    >>> from recovery import KnownTypesEstimator, LassoRecovery, Solution, as_plays
    >>> from simulations import random_game, simulate
    >>> class LargeWeights(KnownTypesEstimator):
    ...     method_name = "large-weights"
    ...     label = "The lasso's large weights"
    ...
    ...     def __init__(self, step_size=1.0):
    ...         self.step_size = step_size
    ...
    ...     def fit(self, types, actions, sample_weight=None, **options):
    ...         plays = as_plays(types, actions, sample_weight)
    ...         lasso = LassoRecovery(self.step_size, penalty=0.001).fit(plays.inputs, plays.actions, plays.counts)
    ...         return self.record(plays, Solution(lasso.weights_ * (abs(lasso.weights_) > 1)))
    >>> game = random_game(4, 1, weight_min=2, random_state=0)
    >>> plays = simulate(game, 2000, random_state=1)
    >>> print(LargeWeights().fit(plays.types, plays.actions).edges_.round(1))
       source  target  weight  effect
    0       1       3     2.2    -0.3
    1       3       2    -2.1     0.5
    2       3       0     2.0    -0.4
    3       0       1    -1.9     0.4
    """

    input_kind = "types"

    def full_model(self, plays: Plays, progress: Progress = silent) -> FullModel:
        """Regress each player on all the others, by maximum likelihood. It ignores constraints, to test them."""
        paper = Problem.build(plays.inputs, plays.actions, plays.counts, self.step_size, groups=plays.groups)
        return information.full_model(OwnResponse(paper, self._form), self.weights_, progress)

    def response_test(self, plays: Plays, progress: Progress = silent) -> ResponseTest:
        """Test this fit's form of the own response against a richer one."""
        return Forms(self._paper_problem(plays), progress).test(self._form)

    def likelihoods(self, plays: Plays, progress: Progress = silent) -> list[Likelihood]:
        """Expand each player's likelihood under this fit's form and constraints, at subset search's graph."""
        factors = getattr(self, "penalty_factor", None)
        if factors is not None:  # an infinite one forbids an edge, and the others are no part of the model
            factors = np.where(np.isinf(as_penalty_factor(factors, plays.players)), np.inf, 1.0)
        paper = self._paper_problem(plays, count_threads(getattr(self, "n_jobs", None)), factors)
        problem = OwnResponse(paper, self._form).problem
        selected = subset.select(replace(problem, groups=None, false_edge_rate=None), progress)
        return quadratic.likelihoods(problem, selected.weights, selected.status, progress)

    def _types(self, inputs: Array) -> Array:
        return inputs

    def _paper_problem(self, plays: Plays, threads: int = 1, penalty_factor: Any = None) -> Problem:
        multiples = None
        if self.constraints is not None or penalty_factor is not None:
            factors = None if penalty_factor is None else as_penalty_factor(penalty_factor, plays.players)
            multiples = penalty_multiples(as_constraints(self.constraints, plays.players), factors, plays.players)
        paper = Problem.build(
            plays.inputs, plays.actions, plays.counts, self.step_size, threads, multiples=multiples, groups=plays.groups
        )
        return replace(paper, false_edge_rate=getattr(self, "false_edge_rate", None))


class OwnResponseEstimator(KnownTypesEstimator):
    """What the lasso and subset search share: the choice of own response, and constraints."""

    own_response: str = "fixed"  # for a pickle from before it was a parameter
    n_jobs: int | None

    @contextmanager
    def _forms(self, plays: Plays, progress: Progress) -> Iterator[Forms]:
        """Lay the plays out, with the threads taken from BLAS for as long as they are used."""
        check_step_size(self.step_size)
        check_choice("own_response", self.own_response, OWN_RESPONSES)
        threads = count_threads(self.n_jobs)
        with one_blas_thread():
            yield Forms(self._paper_problem(plays, threads, getattr(self, "penalty_factor", None)), progress)

    def _record_form(self, plays: Plays, own: OwnResponse, test: ResponseTest | None, solution: Solution) -> Self:
        """Store a solution that has every coefficient: first the own response, and then the graph."""
        coefficients = solution.weights
        self._record_own_response(own.form, own.terms(coefficients), test)
        self.step_size_ = float(self.step_size)
        self.step_size_std_error_ = np.nan
        if own.form == "free":
            self.step_size_, self.step_size_std_error_ = information.estimate_step_size(
                own, coefficients, solution.status
            )

        graph = replace(solution, weights=own.weights(coefficients))
        if len(solution.std_error):
            degrees = own.problem.degrees_of_freedom()
            graph = replace(graph, std_error=own.weights(solution.std_error, np.nan), degrees_of_freedom=degrees)
        self.record(plays, graph, twins=own.problem.twins())
        self._note_undetermined(lambda: undetermined.in_regressions(own.problem))

        if own.form == "free" and np.isnan(self.step_size_) and self.converged_.any():
            self._warn(
                "The types take too few values to estimate a step size. The weights stand, but the sizes of the "
                "effects are arbitrary. `own_response='intercept'` would determine them."
            )
        if self.constraints is not None:
            lost = as_constraints(self.constraints, plays.players).required & (self.weights_ == 0)
            self._warn(*notes.on_lost_edges(lost, self.converged_, self.players_))
        return self

    def replica(self, seed: int, restart: bool = False) -> Self:
        """Return an unfitted copy that keeps the chosen form."""
        return with_settings(super().replica(seed, restart), own_response=self._form)
