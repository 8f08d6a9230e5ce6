"""The estimator for players who have private signals."""

from dataclasses import replace
from typing import Any, Self

import numpy as np
from scipy.special import expit

from recovery.aliases import Array, Progress, Table, silent
from recovery.arguments import check_choice, check_count, check_share
from recovery.conventions import game_fit
from recovery.encoding.encoder import ContextEncoder
from recovery.encoding.signals import SignalEncoder
from recovery.errors import InputError
from recovery.fisher import undetermined
from recovery.games import signals as game
from recovery.inputs.constraints import as_constraints, named_edges, penalty_multiples
from recovery.inputs.plays import Plays
from recovery.inputs.signals import SignalTables, as_signal_plays
from recovery.models.base import with_settings
from recovery.models.signals import information
from recovery.models.signals.diagnostics import DiagnosedSignals
from recovery.models.signals.first_stage import fit_first_stage
from recovery.models.signals.own_terms import knots_for, own_terms
from recovery.models.signals.problem import SignalProblem
from recovery.models.signals.screening import signal_table
from recovery.models.signals.solver import BeliefFit, mark_separation, solve
from recovery.numerics.signal_evidence import DOUBTFUL, MAX_TROUBLED, UNTESTABLE, sentences
from recovery.numerics.solution import Solution
from recovery.numerics.status import Status
from recovery.numerics.threads import count_threads, one_blas_thread
from recovery.wording import listed

_TROUBLES = {
    Status.NOT_CONVERGED: "The beliefs did not come to rest for {}: these weights are not an answer. Raise "
    "`max_iter`, or use `beliefs='first'`.",
    Status.SEPARATION: "Perfect separation for {}: some weights predict the actions without error, so their sizes "
    "are arbitrary, and they have no intervals.",
}


class SignalRecovery(DiagnosedSignals):
    """Recover the signed influence graph from signals that each reach one player alone.

    The model is ``P(i takes action 1) = expit(g_i(own signals, context) + sum over j of W[i, j] belief[j])``, where g
    is a sum of splines and ``belief[j]`` is what the others take j's probability to be. So a positive weight follows,
    and a negative one opposes. Each player's sources are chosen by subset search, as in `SubsetRecovery`.

    An edge is causal if the source's signal is as good as randomly dealt, and reaches the target only through the
    source's play. A hidden cause of the actions then does no harm.

    Parameters
    ----------
    beliefs : "auto", "first" or "equilibrium"
        "first" is a player's probability given their own signals and the context. "equilibrium" is the model's own
        fixed point, in which influence passes on through the graph. "auto" takes the better by the extended BIC.
    constraints : DataFrame, optional
        What you already know, in the columns source, target and rule. A rule is "forbidden", "required", "positive" or
        "negative".
    n_knots : int
        Of the natural spline in each numeric signal and context. There are fewer if the plays are few; 2 is a line.
    encoder : ContextEncoder, optional
        For the shared contexts.
    level : float
        The confidence level of the intervals.
    max_iter : int
        The refits allowed for one graph to reach its equilibrium.
    n_jobs : int, optional
        Threads, over which the players are shared. By default, as many as BLAS may use.

    Attributes
    ----------
    edges_ : DataFrame
        A row for each edge, with the columns that `SubsetRecovery` gives. The intervals allow for the estimated
        beliefs, and for correlation between players.
    weights_ : (n_players, n_players) array
        ``weights_[i, j]`` is the influence of j on i, and zero is no edge.
    effects_ : (n_players, n_players) array
        The change in i's probability of an action for each unit of change in j's. Positive is "follows".
    beliefs_ : "first" or "equilibrium"
        The kind that was used.
    criteria_ : dict
        The extended BIC of each kind that was tried. Lower is better.
    disputed_ : (n_players, n_players) array of bool
        The edges on which the two kinds disagree, if their criteria are within 6.
    signals_ : DataFrame
        For each player, their signals' ``status``, their ``strength`` (a first-stage F) with its ``p_value`` and
        ``n_terms``, and the share of their variance that is ``explained`` by the others' signals. The status is
        "strong", "weak" or "selectively missing", or else "no effect", "not private", "none" or "not fitted".
    testable_ : (n_players,) array of bool
        Who has one of the first three. Nobody else can be a source, though they can be a target.
    players_ : list
        The players' names, or else their positions.
    notes_ : list of str
        The warnings that the fit raised, and any remarks.
    status_, converged_, unidentified_, n_groups_
        As in `LassoRecovery`.

    References
    ----------
    Bajari, Hong, Krainer and Nekipelov (2010). Estimating static models of strategic interactions.

    Aguirregabiria and Mira (2007). Sequential estimation of dynamic discrete games. Econometrica 75.

    Examples
    --------
    >>> from recovery import SignalRecovery, score_recovery
    >>> from simulations import random_signal_game, simulate
    >>> game = random_signal_game(4, 1, beliefs="first", weight_min=2, random_state=0)
    >>> plays = simulate(game, 3000, random_state=1)
    >>> fit = SignalRecovery().fit(plays.signals, plays.actions)
    >>> print(fit.edges_[["source", "target", "weight", "lower", "upper"]].round(1))
       source  target  weight  lower  upper
    0       3       0     2.1    1.8    2.5
    1       1       3     2.1    1.7    2.4
    2       3       2    -2.0   -2.4   -1.7
    3       0       1    -2.0   -2.3   -1.6
    >>> print(fit.beliefs_, score_recovery(game.weights, fit).exact)
    first True
    """

    method_name = "signals"
    label = "Subset search on private signals"
    input_kind = "signals"

    def __init__(
        self,
        beliefs: str = "auto",
        constraints: Any = None,
        *,
        n_knots: int = 6,
        encoder: ContextEncoder | None = None,
        level: float = 0.95,
        max_iter: int = 500,
        n_jobs: int | None = None,
    ) -> None:
        self.beliefs = beliefs
        self.constraints = constraints
        self.n_knots = n_knots
        self.encoder = encoder
        self.level = level
        self.max_iter = max_iter
        self.n_jobs = n_jobs

    def _trouble_messages(self) -> dict[Status, str]:
        return super()._trouble_messages() | _TROUBLES

    @game_fit
    def fit(
        self,
        signals: SignalTables,
        actions: Table,
        sample_weight: Any = None,
        *,
        contexts: Table = None,
        groups: Any = None,
        progress: Progress = silent,
    ) -> Self:
        """Fit every player.

        Parameters
        ----------
        signals : (n_plays, n_players) array or DataFrame, or a dict of them by name
            Numbers or categories. A missing one is replaced by the mean and flagged. A player with no signal has a
            column of NaN, or in a labelled frame no column.
        actions : (n_plays, n_players) array or DataFrame
            0, 1, or NaN where missing.
        sample_weight : (n_plays,) array, optional
            Each row's frequency.
        contexts : (n_plays, n_columns) array or DataFrame, optional
            What all players share, as `ContextEncoder` takes it.
        groups : (n_plays,) array or Series, optional
            A label for each play. Plays in a group may be dependent.
        progress : callable, optional
            Called with a stage's name, the steps done and the steps in all.

        Returns
        -------
        SignalRecovery
            This estimator, fitted.
        """
        check_choice("beliefs", self.beliefs, ("auto", *game.BELIEFS))
        check_count("n_knots", self.n_knots, 2)
        check_count("max_iter", self.max_iter, 1)
        check_share("level", self.level)
        if not isinstance(self.encoder, ContextEncoder | None):
            raise InputError(f"encoder must be a ContextEncoder; got a {type(self.encoder).__name__}.")
        checked, plays = as_signal_plays(signals, contexts, actions, sample_weight, groups)
        encoder = SignalEncoder(self.encoder).fit(checked, plays.counts)
        plays = replace(plays, inputs=encoder.encode(checked), features=encoder.features_, owners=encoder.owners_)

        with one_blas_thread():
            fit = self._search(plays, encoder.marks_missing_, progress)
            progress("Standard errors", 0, 1)
            std_error, _ = information.standard_errors(fit, self._first_stage)
            degrees = fit.problem.degrees_of_freedom()
            self.encoder_ = encoder
            self.record(plays, Solution(self.weights_, fit.status, std_error=std_error, degrees_of_freedom=degrees))
            self.notes_ += encoder.notes_
            self._note_signals(fit.problem)
            self._note_undetermined(lambda: undetermined.in_regressions(fit.problem))
            self._note_equilibria(plays)
        return self

    def fit_aligned(self, plays: Plays) -> Self:
        """Fit plays whose signals are already encoded, with no intervals."""
        plays = replace(plays, players=list(range(len(plays.players))))
        fit = self._search(plays, np.zeros(len(plays.features), dtype=bool), silent)
        return self.record(plays, Solution(self.weights_, fit.status))

    def _search(self, plays: Plays, marks_missing: Array, progress: Progress) -> BeliefFit:
        """Choose the graph and the kind of belief, and store all that a prediction needs."""
        assert plays.owners is not None
        n = len(plays.players)
        rules = as_constraints(self.constraints, plays.players)
        knots = knots_for(plays, self.n_knots)
        problem = SignalProblem.build(plays, own_terms(plays.inputs, plays.owners, knots), count_threads(self.n_jobs))
        first_stage, tests = fit_first_stage(problem)
        signals = signal_table(problem, plays, tests, marks_missing)
        testable = ~signals["status"].isin(UNTESTABLE).to_numpy()

        multiples = penalty_multiples(rules, None, plays.players)
        multiples[:, ~testable] = np.inf
        problem = problem.with_edges(multiples).with_beliefs(expit(problem.log_odds(first_stage)))
        fit, criteria, disputed = solve(problem, first_stage, self.beliefs, self.max_iter, progress)

        self.signals_ = signals
        self.disputed_ = disputed
        self.testable_ = testable
        self.beliefs_ = fit.kind
        self.criteria_ = criteria
        self.n_iter_ = fit.n_iter
        self.owners_ = plays.owners
        self.knots_ = knots
        self.weights_ = fit.weights.copy()
        self.own_coefficients_ = fit.coefficients[:, n:].copy()
        self.first_coefficients_ = first_stage[:, n:].copy()
        return mark_separation(fit)

    def _note_signals(self, problem: SignalProblem) -> None:
        """Name the players whose signals are in doubt, and the required edges that are lost."""
        for sentence in sentences(self.signals_["status"].to_numpy(), self.players_, *UNTESTABLE, *DOUBTFUL):
            self._warn(sentence)
        is_wrong = np.abs(expit(problem.log_odds(self._first_stage)) - problem.observed) > 0.5
        is_decided = self.testable_ & ~is_wrong[:, problem.counts > 0].any(axis=1)
        if names := listed(self.players_[i] for i in np.flatnonzero(is_decided)):
            self._warn(
                f"The signals of {names} predict their every action. If one of them is an outcome, such as a payoff or "
                "a copy of the action, remove it: edges from them would be false."
            )
        if self.constraints is not None:
            lost = as_constraints(self.constraints, self.players_).required & (self.weights_ == 0)
            if edges := named_edges(lost & ~self.testable_, self.players_):
                self._warn(f"The constraints require {edges}, but the source cannot be tested, so there is no edge.")
            self._note_lost_edges(lost & self.testable_)

    def _note_equilibria(self, plays: Plays) -> None:
        if edges := named_edges(self.disputed_, self.players_):
            self._warn(f"First and equilibrium beliefs fit about as well, and they disagree on {edges}.")
        if self.beliefs_ == "first" or game.is_contraction(self.weights_):
            return
        unreached, several = self._troubled_plays(plays)
        if unreached > MAX_TROUBLED:
            self._warn(f"The fitted game reaches no equilibrium in {unreached:.0%} of the plays.")
        if several > MAX_TROUBLED:
            self._warn(
                f"The fitted game has several equilibria in {several:.0%} of the plays. The model does not say which "
                "is played, so the weights and the predictions may be wrong."
            )

    def replica(self, seed: int, restart: bool = False) -> Self:
        """Return an unfitted copy that keeps the chosen kind of belief."""
        return with_settings(super().replica(seed, restart), beliefs=self.beliefs_)
