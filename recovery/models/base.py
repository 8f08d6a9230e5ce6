"""What every estimator declares, and what the audit needs of one that fits a graph."""

import inspect
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from functools import cached_property
from typing import Any, ClassVar, Self, TypeVar

import numpy as np
import pandas as pd
from sklearn.base import BaseEstimator, clone
from sklearn.exceptions import ConvergenceWarning
from sklearn.utils import Tags

from recovery.aliases import Array, Labels, Progress, Table, silent
from recovery.errors import InputError, RecoveryWarning, warn
from recovery.inference.evidence import Likelihood
from recovery.inference.full_model import FullModel
from recovery.inference.intervals import wald_of_edges
from recovery.inference.response_test import ResponseTest
from recovery.inference.signal_evidence import SignalEvidence
from recovery.inference.solution import Solution, Status, screen_players
from recovery.inference.step_test import StepTest
from recovery.inputs.constraints import as_constraints
from recovery.inputs.labels import like_rows, text_names
from recovery.inputs.plays import Plays, as_fitted_plays, count_groups
from recovery.models import notes, registry
from recovery.models.effects import UnitEffects
from recovery.numerics.products import by_player
from recovery.numerics.threads import one_blas_thread
from recovery.regression.fitted import FittedRegressions
from recovery.storage import Stored, check_is_whole
from recovery.wording import listed

AnyEstimator = TypeVar("AnyEstimator", bound=BaseEstimator)


def with_settings(estimator: AnyEstimator, **settings: object) -> AnyEstimator:
    """Set those of some settings that an estimator has, passing over any that are None."""
    parameters = estimator.get_params(deep=False)
    applicable = {name: value for name, value in settings.items() if name in parameters and value is not None}
    return estimator.set_params(**applicable)


def takes_groups(estimator: Any) -> bool:
    """Tell whether an estimator's ``fit`` has the argument ``groups``."""
    return "groups" in inspect.signature(estimator.fit).parameters


class Estimator(Stored, BaseEstimator, ABC):
    """An estimator that takes a row for each play, and a column of actions for each player.

    A model declares ``method_name``, ``label`` and ``input_kind``, which `GraphEstimator` describes.
    """

    method_name: ClassVar[str]
    label: ClassVar[str]
    input_kind: ClassVar[str]
    notes_: list[str]

    def __init_subclass__(cls, **kwargs: Any) -> None:
        if "method_name" in vars(cls):
            registry.check_declaration(cls)
        super().__init_subclass__(**kwargs)

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.target_tags.required = True
        tags.target_tags.multi_output = True
        tags.target_tags.single_output = False
        tags.input_tags.sparse = True
        return tags

    @property
    def feature_names_in_(self: Any) -> Array:
        """The names of the inputs' columns. There are none unless all are text."""
        if getattr(self, "input_kind", None) == "signals":
            return text_names(self.players_)
        return self.encoder_.feature_names_in_ if hasattr(self, "encoder_") else text_names(self.features_)

    def describe(self) -> str:
        """Return what a page calls this fit, at the start of a sentence. By default it is the model's label.

        Returns
        -------
        str
            Such as "The lasso".
        """
        return getattr(self, "label", type(self).__name__)

    def _warn(self, *messages: str, category: type[Warning] = RecoveryWarning) -> None:
        for message in messages:
            self.notes_.append(message)
            warn(message, category)


class GraphEstimator(Estimator):
    """The abstract base of every estimator of one graph among fixed players.

    A subclass follows scikit-learn's conventions, and ends `fit` with `record`. It can then be saved, loaded and
    audited. The audit uses only the attributes that `record` sets, the class attributes below, and the methods
    `align_plays`, `log_strategies`, `unshrunk_log_strategies`, `full_model`, `unit_effects`, `response_test`,
    `likelihoods`, `fitted_regressions`, `signal_evidence`, `replica` and `fit_aligned`. For the one-shot game with
    known types, `KnownTypesEstimator` has them all.

    Attributes
    ----------
    method_name : str
        The model's name in a study file and on the command line.
    label : str
        Its name on a page, at the start of a sentence.
    input_kind : "types", "contexts" or "signals"
        What `fit` takes beside the actions.
    has_intervals : bool
        Whether the standard errors of `full_model` are good enough for `infer_edges`.
    level : float
        The confidence level of the intervals. A parameter of this name overrides it.
    constraints : DataFrame or None
        The rules that the fit obeyed, for the audit to test. A parameter of this name overrides it.

    See Also
    --------
    KnownTypesEstimator : Needs only ``fit``, and has an example of a subclass.

    Examples
    --------
    Code that takes any fitted graph can rely on what this class declares.

    >>> from recovery import GraphEstimator, SubsetRecovery
    >>> from simulations import random_game, simulate
    >>> plays = simulate(random_game(4, 1, weight_min=2, random_state=0), 2000, random_state=1)
    >>> fit = SubsetRecovery().fit(plays.types, plays.actions)
    >>> print(isinstance(fit, GraphEstimator), fit.method_name, fit.input_kind)
    True subset types
    >>> aligned = fit.align_plays(plays.types, plays.actions)
    >>> print(fit.log_strategies(aligned.inputs).shape)
    (2000, 4, 2)
    """

    has_intervals: bool = False
    level: float = 0.95
    constraints: Any = None
    essential_attributes: ClassVar[tuple[str, ...]] = ("weights_", "players_", "features_", "edges_", "status_")
    _is_replica = False

    @abstractmethod
    def fit(self, inputs: Table, actions: Table, /, sample_weight: Any = None, *, progress: Progress = silent) -> Self:
        """Fit the graph, and return ``self.record(plays, solution)``.

        Parameters
        ----------
        inputs : table
            The types, the contexts or the signals, as ``input_kind`` says, with a row for each play.
        actions : (n_plays, n_players) array or DataFrame
            NaN where missing.
        sample_weight : (n_plays,) array, optional
            The number of plays that each row stands for.
        progress : callable, optional
            Called with a stage's name, the steps done and the steps in all.

        Returns
        -------
        GraphEstimator
            This estimator, fitted.
        """

    @abstractmethod
    def log_strategies(self, inputs: Array) -> Array:
        """Return the logarithms of the fitted probabilities.

        Parameters
        ----------
        inputs : (n_plays, n_features) array
            The ``inputs`` of some `Plays`.

        Returns
        -------
        (n_plays, n_players, n_actions) array
            The log probability of each action.
        """

    @abstractmethod
    def full_model(self, plays: Plays, progress: Progress = silent) -> FullModel:
        """Return what some aligned plays say of every weight, selected or not.

        Parameters
        ----------
        plays : Plays
            Checked data, from `align_plays`.
        progress : callable, optional
            Called with a stage's name, the steps done and the steps in all.

        Returns
        -------
        FullModel
            The fit in which every weight is free.
        """

    def align_plays(self, inputs: Table, actions: Table, sample_weight: Any = None) -> Plays:
        """Check data for a fitted estimator, and put its columns in the fitted order.

        Parameters
        ----------
        inputs, actions, sample_weight
            As in `fit`.

        Returns
        -------
        Plays
            What the other methods take as aligned plays.
        """
        check_is_whole(self)
        return as_fitted_plays(inputs, actions, sample_weight, self.input_kind, self.players_, self.features_)

    def unshrunk_log_strategies(self, training: Plays, inputs: Array) -> Array:
        """Return `log_strategies` with any shrinkage undone on ``training``, so that it does not pass for misfit.

        Parameters
        ----------
        training : Plays
            The aligned plays to refit on.
        inputs : (n_plays, n_features) array
            The ``inputs`` of the plays to predict.

        Returns
        -------
        (n_plays, n_players, n_actions) array
            By default, just `log_strategies`.
        """
        return self.log_strategies(inputs)

    def unit_effects(self, plays: Plays, pairs: Array) -> UnitEffects:
        """Return the effect on behaviour of one unit of weight, at least for the marked pairs. By default it is NaN.

        Parameters
        ----------
        plays : Plays
            Checked data, from `align_plays`.
        pairs : (n_players, n_players) array of bool
            The targets and sources that are asked for.

        Returns
        -------
        tuple of two arrays
            The effects, targets by sources, and whether each player's response is monotone.
        """
        return UnitEffects(np.full(pairs.shape, np.nan), np.ones(len(pairs), dtype=bool))

    def response_test(self, plays: Plays, progress: Progress = silent) -> ResponseTest | None:
        """Test the form of each player's response to their own type. By default there is no such test.

        Parameters
        ----------
        plays : Plays
            Checked data, from `align_plays`.
        progress : callable, optional
            Called with a stage's name, the steps done and the steps in all.

        Returns
        -------
        object or None
            A result for `audit` to read. Its form is private.
        """
        return None

    def step_test(self, plays: Plays, rng: np.random.Generator, n_jobs: int, progress: Progress) -> StepTest | None:
        """Compare the game's steps with others, on held-out plays. By default there is no such test.

        Parameters
        ----------
        plays : Plays
            Checked data, from `align_plays`.
        rng : Generator
            Draws the folds.
        n_jobs : int
            Threads for the folds.
        progress : callable
            Called with a stage's name, the steps done and the steps in all.

        Returns
        -------
        object or None
            A result for `audit` to read. Its form is private.
        """
        return None

    def likelihoods(self, plays: Plays, progress: Progress = silent) -> list[Likelihood]:
        """Return each player's log likelihood, as a quadratic in their weights. By default this raises `InputError`.

        Parameters
        ----------
        plays : Plays
            Checked data, from `align_plays`.
        progress : callable, optional
            Called with a stage's name, the steps done and the steps in all.

        Returns
        -------
        list
            Results for `edge_probabilities` to read. Their form is private.
        """
        raise InputError(
            f"Edge probabilities need known types or private signals, and a {type(self).__name__} has neither. Where "
            "the types are estimated, each player's likelihood depends on the others' graphs. Use infer_edges."
        )

    def fitted_regressions(self, plays: Plays) -> FittedRegressions | None:
        """Return the graph as a logistic regression for each player. By default it is not one.

        Parameters
        ----------
        plays : Plays
            Checked data, from `align_plays`.

        Returns
        -------
        object or None
            A result for `audit` to read. Its form is private.
        """
        return None

    def signal_evidence(self, plays: Plays) -> SignalEvidence | None:
        """Return what some aligned plays say of the players' private signals. By default there are none.

        Parameters
        ----------
        plays : Plays
            Checked data, from `align_plays`.

        Returns
        -------
        object or None
            A result for `audit` to read. Its form is private.
        """
        return None

    def replica(self, seed: int, restart: bool = False) -> Self:
        """Return an unfitted copy that runs on one thread, to repeat this fit on a fold or a resample.

        The copy is fitted to the arrays of aligned plays, so any constraints name the players by position.

        Parameters
        ----------
        seed : int
            The copy's ``random_state``, if it has one.
        restart : bool
            Whether a method whose result depends on its start should start at random.

        Returns
        -------
        GraphEstimator
            An estimator of the same class.
        """
        copy = with_settings(clone(self), n_jobs=1, random_state=seed)
        if self.constraints is not None:
            with_settings(copy, constraints=as_constraints(self.constraints, self.players_).by_position())
        return copy

    def fit_aligned(self, plays: Plays) -> Self:
        """Fit a replica to aligned plays. By default their arrays go to `fit`, with their groups if it takes any.

        Parameters
        ----------
        plays : Plays
            Checked data, from `align_plays`.

        Returns
        -------
        GraphEstimator
            This estimator, fitted.
        """
        self._is_replica = True
        options: dict[str, Any] = {"groups": plays.groups} if plays.groups is not None and takes_groups(self) else {}
        return self.fit(plays.inputs, plays.actions, plays.counts, **options)

    def record(self, plays: Plays, solution: Solution, *, twins: Sequence[Array] = ()) -> Self:
        """Store a solution, warn of every part of it that is not an answer, and return the estimator.

        This sets ``weights_``, ``effects_``, ``monotone_``, ``players_``, ``features_``, ``edges_``, ``status_``,
        ``converged_``, ``n_plays_``, ``n_groups_``, ``n_features_in_``, ``indistinguishable_`` and ``notes_``.

        Parameters
        ----------
        plays : Plays
            What was fitted, as from `as_plays`.
        solution : Solution
            If it has standard errors, ``edges_`` has intervals. If it has no status, every player who took enough of
            both of two actions counts as converged.
        twins : sequence of arrays
            The positions of each set of players with equal types.

        Returns
        -------
        GraphEstimator
            This estimator.
        """
        _check_solution(solution, len(plays.players))
        status = np.asarray(solution.status)
        if not status.size:
            _, status = screen_players(by_player(plays.actions), plays.counts)

        self.weights_ = solution.weights
        self.status_ = status
        self.players_ = plays.players
        self.features_ = plays.features
        self.n_features_in_ = len(plays.features)
        self.n_plays_ = float(plays.counts.sum())
        self.n_groups_ = None if plays.groups is None else count_groups(plays.groups, plays.counts)
        unit_effects = self.unit_effects(plays, solution.weights != 0)
        self.effects_ = unit_effects.of(solution.weights)
        self.monotone_ = unit_effects.monotone
        self._edges = _fitted_columns(solution, self.level, self.effects_), list(plays.players)
        if not self.__dict__.pop("_defers_table", False):
            self.edges_ = _edge_table(*self.__dict__.pop("_edges"))
        self.converged_ = status == Status.CONVERGED
        self.indistinguishable_ = [[plays.players[j] for j in group] for group in twins]

        self._note_troubles(plays)
        return self

    @cached_property
    def edges_(self) -> pd.DataFrame:
        """The table of edges."""
        if "_edges" not in vars(self):  # it is there only after `defer_table`
            raise AttributeError(f"This {type(self).__name__} has no edges_ until it is fitted.")
        return _edge_table(*self._edges)

    def _trouble_messages(self) -> dict[Status, str]:
        """Return the warning for each status, with a place for the players' names."""
        return notes.TROUBLES

    def _note_troubles(self, plays: Plays) -> None:
        self.notes_ = []
        for kind, message in self._trouble_messages().items():
            if names := [plays.players[i] for i in np.flatnonzero(self.status_ == kind)]:
                category = ConvergenceWarning if kind == Status.NOT_CONVERGED else RecoveryWarning
                self._warn(message.format(listed(names)), category=category)
        has_fixed_penalty = not isinstance(getattr(self, "penalty", "none"), str)  # then only their ratios matter
        if self.n_plays_ < 1.5 and len(plays.counts) > 1 and not has_fixed_penalty:
            self._warn("sample_weight holds frequencies, and these sum to one play or less. Scale them to the plays.")
        for twins in self.indistinguishable_:
            self._warn(f"{listed(twins)} have identical types, so their influences cannot be told apart.")
        if plays.groups is not None:
            self._warn(*notes.on_groups(plays.groups, plays.counts))
        self.notes_ += notes.on_monotony(self.monotone_, self.weights_, plays.players)

    def _note_undetermined(self, find: Callable[[], Array]) -> None:
        """Store and warn of the weights in which the fit's information is singular. A replica has no need to."""
        if self._is_replica:
            return
        with one_blas_thread():
            self.unidentified_ = find() & (self.status_ != Status.SEPARATION)[:, None]  # that has its own warning
        self._warn(*notes.on_unidentified(self.unidentified_, self.players_, self.indistinguishable_, self.input_kind))

    def _labelled(self, values: Array, inputs: Table) -> Table:
        """Return plays-by-players values as a frame, if the inputs were one."""
        return like_rows(values, inputs, self.players_)


def _check_solution(solution: Solution, n: int) -> None:
    """Refuse what is no graph among n players, as an estimator under construction may give."""
    if not isinstance(solution, Solution):
        raise InputError(f"record takes a Solution, such as Solution(weights); got a {type(solution).__name__}.")
    weights = solution.weights
    if not isinstance(weights, np.ndarray) or weights.shape != (n, n):
        raise InputError(
            f"A solution's weights must be an array, {n} by {n}; got a {type(weights).__name__} of shape "
            f"{np.shape(weights)}."
        )
    if not np.isfinite(weights).all() or weights.diagonal().any():
        raise InputError("A solution's weights must be finite, with a zero diagonal.")
    if len(solution.std_error) and (np.shape(solution.std_error) != (n, n) or np.any(solution.std_error < 0)):
        raise InputError(f"A solution's std_error must be {n} by {n}, and never negative.")
    if len(solution.status) not in (0, n) or not set(solution.status) <= set(Status):
        raise InputError(f"A solution's status needs a word for each of {n} players, from {listed(Status)}.")


def edge_list(weights: Array, players: Labels, pairs: Array | None = None, **columns: Array) -> pd.DataFrame:
    """Return the non-zero weights or the marked pairs, strongest first, with the entries of any other matrices."""
    return _edge_table(_edge_columns(weights, pairs, columns), players)


def _edge_columns(weights: Array, pairs: Array | None, matrices: dict[str, Array]) -> dict[str, Array]:
    targets, sources = np.nonzero(weights if pairs is None else pairs)
    order = np.argsort(-np.abs(weights[targets, sources]), kind="stable")
    targets = targets[order]
    sources = sources[order]
    values = {name: matrix[targets, sources] for name, matrix in {"weight": weights, **matrices}.items()}
    return {"source": sources, "target": targets, **values}


def _fitted_columns(solution: Solution, level: float, effects: Array) -> dict[str, Array]:
    """Return the columns of ``edges_``, with positions for the players."""
    columns = _edge_columns(solution.weights, None, {})
    targets, sources = columns["target"], columns["source"]
    if len(solution.std_error):
        degrees = None if solution.degrees_of_freedom is None else solution.degrees_of_freedom[targets]
        errors = np.asarray(solution.std_error)[targets, sources]
        columns |= wald_of_edges(columns["weight"], errors, level, degrees, len(effects))
    return columns | {"effect": effects[targets, sources]}


def _edge_table(columns: dict[str, Array], players: Labels) -> pd.DataFrame:
    names = pd.Index(players)
    return pd.DataFrame(columns | {end: names[columns[end]] for end in ("source", "target")}, copy=False)


def defer_table(estimator: GraphEstimator) -> None:
    """Let an estimator's first fit leave ``edges_`` until that is read. A study seldom does, and saves a tenth."""
    estimator.__dict__["_defers_table"] = True


def edge_matrices(fitted: GraphEstimator, *names: str) -> list[Array]:
    """Spread those of some columns that ``edges_`` has over matrices, with NaN for the other pairs.

    This does not make that table, if nobody has yet.
    """
    columns, _ = vars(fitted).get("_edges", (None, None))
    if columns is None or "edges_" in vars(fitted):
        check_is_whole(fitted)
        return as_matrices(fitted.edges_, [name for name in names if name in fitted.edges_], fitted.players_)
    places = columns["target"], columns["source"]
    return [_spread(columns[name], places, len(fitted.players_)) for name in names if name in columns]


def as_matrices(edges: pd.DataFrame, columns: list[str], players: Labels) -> list[Array]:
    """Spread some columns of a table of edges over players-by-players matrices, with NaN for the other pairs."""
    places = places_of(edges, players)
    return [_spread(edges[name], places, len(players)) for name in columns]


def _spread(values: Array | pd.Series, places: tuple[Array, Array], n_players: int) -> Array:
    matrix = np.full((n_players, n_players), np.nan)
    matrix[places] = values
    return matrix


def places_of(edges: pd.DataFrame, players: Labels | pd.Index) -> tuple[Array, Array]:
    """Return where each row of an `edge_list` lies in a matrix: the positions of its target and its source."""
    names = pd.Index(players)
    return names.get_indexer(edges["target"]), names.get_indexer(edges["source"])
