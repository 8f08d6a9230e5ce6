"""The estimator for players who have private signals."""

from collections.abc import Hashable, Mapping
from dataclasses import replace
from typing import Any, Self, TypeAlias

import numpy as np
import pandas as pd
from scipy.special import expit
from sklearn.utils.validation import check_is_fitted

from recovery.aliases import Array, Progress, Table, silent
from recovery.arguments import check_count, check_false_edge_rate, check_share
from recovery.conventions import game_fit, takes_x_and_y
from recovery.encoding.encoder import ContextEncoder
from recovery.encoding.signals import SignalEncoder
from recovery.errors import InputError
from recovery.fisher import undetermined
from recovery.games import one_shot
from recovery.games import signals as game
from recovery.inference.evidence import Likelihood
from recovery.inference.full_model import FullModel
from recovery.inference.response_test import ResponseTest
from recovery.inference.signal_evidence import UNTESTABLE, SignalEvidence
from recovery.inference.solution import Solution, Status
from recovery.inputs.constraints import as_constraints, penalty_multiples
from recovery.inputs.labels import arranged, column_labels, is_named, player_index
from recovery.inputs.plays import SHARED, Plays
from recovery.inputs.signals import SignalTables, as_signal_plays, as_signals
from recovery.models import notes
from recovery.models.base import GraphEstimator, with_settings
from recovery.models.effects import UnitEffects
from recovery.models.signals import diagnostics, information, predictions, response_tests
from recovery.models.signals.first_stage import fit_first_stage, signal_table
from recovery.models.signals.own_terms import knots_for, own_terms
from recovery.models.signals.problem import SignalProblem
from recovery.models.signals.solver import BeliefFit, mark_separation, solve
from recovery.numerics.threads import count_threads, one_blas_thread
from recovery.regression.fitted import FittedRegressions

Fixed: TypeAlias = Mapping[Hashable, Any] | None

_TROUBLES = {
    Status.NOT_CONVERGED: "The beliefs did not come to rest for {}: these weights are not an answer. Raise "
    "`max_iter`, or use `beliefs='first'`.",
    Status.SEPARATION: "Perfect separation for {}: some weights predict the actions without error, so their sizes "
    "are arbitrary, and they have no intervals.",
}


class SignalRecovery(GraphEstimator):
    """Recover the signed influence graph from signals that each reach one player alone.

    The model is ``P(i takes action 1) = expit(g_i(own signals, context) + sum over j of W[i, j] belief[j])``, where g
    is a sum of splines and ``belief[j]`` is what the others take j's probability to be. So a positive weight follows,
    and a negative one opposes. Each player's sources are chosen by subset search, as in `SubsetRecovery`.

    An edge is causal if the source's signal is as good as randomly dealt, and reaches the target only through the
    source's play. A hidden cause of the actions then does no harm.

    Parameters
    ----------
    beliefs : "auto", "first", "equilibrium" or int
        "first" is a player's probability given their own signals and the context. A number is a depth of reasoning: 2
        is the response to first beliefs, and 3 the response to that. "equilibrium" is the model's own fixed point, in
        which influence passes on through the whole graph. "auto" chooses among these four by the extended BIC.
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
        The refits allowed for one graph's beliefs to come to rest.
    n_jobs : int, optional
        Threads, over which the players are shared. By default, as many as BLAS may use.
    false_edge_rate : float, optional
        The chance of any false edge in the whole graph, as in `SubsetRecovery`.

    Attributes
    ----------
    edges_ : DataFrame
        A row for each edge, with the columns that `SubsetRecovery` gives. The intervals allow for the estimated
        beliefs, and for correlation between players.
    weights_ : (n_players, n_players) array
        ``weights_[i, j]`` is the influence of j on i, and zero is no edge.
    effects_ : (n_players, n_players) array
        The change in i's probability of an action for each unit of change in j's. Positive is "follows".
    beliefs_ : "first", "equilibrium" or int
        The kind that was used.
    criteria_ : dict
        The extended BIC of each kind that was tried. Lower is better.
    disputed_ : (n_players, n_players) array of bool
        The edges that differ under another kind, whose criterion is within 6, times any design effect of the groups.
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
    has_intervals = True
    false_edge_rate: float | None = None  # for a pickle from before it was a parameter
    essential_attributes = (
        *GraphEstimator.essential_attributes,
        "beliefs_",
        "encoder_",
        "owners_",
        "knots_",
        "own_coefficients_",
        "first_coefficients_",
        "testable_",
        "signals_",
        "disputed_",
        "criteria_",
    )

    def __init__(
        self,
        beliefs: game.Beliefs = "auto",
        constraints: Any = None,
        *,
        n_knots: int = 6,
        encoder: ContextEncoder | None = None,
        level: float = 0.95,
        max_iter: int = 500,
        n_jobs: int | None = None,
        false_edge_rate: float | None = None,
    ) -> None:
        self.beliefs = beliefs
        self.constraints = constraints
        self.n_knots = n_knots
        self.encoder = encoder
        self.level = level
        self.max_iter = max_iter
        self.n_jobs = n_jobs
        self.false_edge_rate = false_edge_rate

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
        check_count("n_knots", self.n_knots, 2)
        check_count("max_iter", self.max_iter, 1)
        check_share("level", self.level)
        check_false_edge_rate(self.false_edge_rate)
        if not isinstance(self.encoder, ContextEncoder | None):
            raise InputError(f"encoder must be a ContextEncoder; got a {type(self.encoder).__name__}.")
        checked, plays = as_signal_plays(signals, contexts, actions, sample_weight, groups)
        encoder = SignalEncoder(self.encoder).fit(checked, plays.counts)
        plays = replace(plays, inputs=encoder.encode(checked), features=encoder.features_, owners=encoder.owners_)

        with one_blas_thread():
            fit = self._search(plays, encoder.marks_missing_, progress)
            progress("Standard errors", 0, 1)
            std_error, _ = information.standard_errors(fit)
            degrees = fit.problem.degrees_of_freedom()
            self.encoder_ = encoder
            self.record(plays, Solution(self.weights_, fit.status, std_error=std_error, degrees_of_freedom=degrees))
            self.notes_ += [*encoder.notes_, *notes.on_false_edges(fit.problem, self.weights_)]
            self._warn(*diagnostics.signal_notes(self, fit.problem))
            self._note_undetermined(lambda: undetermined.in_regressions(fit.problem))
            self._warn(*diagnostics.equilibrium_notes(self, plays))
        return self

    def fit_aligned(self, plays: Plays) -> Self:
        """Fit plays whose signals are already encoded, with no intervals."""
        plays = replace(plays, players=list(range(len(plays.players))))
        fit = self._search(plays, np.zeros(len(plays.features), dtype=bool), silent)
        return self.record(plays, Solution(self.weights_, fit.status))

    def _search(self, plays: Plays, marks_missing: Array, progress: Progress) -> BeliefFit:
        """Choose the graph and the kind of belief, and store all that a prediction needs."""
        assert plays.owners is not None
        beliefs = game.as_beliefs(self.beliefs, ("auto", *game.BELIEFS))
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
        problem = replace(problem, false_edge_rate=self.false_edge_rate)
        fit, criteria, disputed = solve(problem, first_stage, beliefs, self.max_iter, progress)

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

    @takes_x_and_y
    def predict_proba(
        self, signals: SignalTables, *, contexts: Table = None, fixed: Fixed = None, fixed_signals: Fixed = None
    ) -> Table:
        """Return each player's probability of action 1.

        Parameters
        ----------
        signals, contexts
            As in `fit`. There must be contexts if, and only if, the fit had them.
        fixed, fixed_signals : dict, optional
            As in `what_if`.

        Returns
        -------
        (n_plays, n_players) array or DataFrame
            The probabilities.
        """
        check_is_fitted(self)
        checked = as_signals(signals, contexts, self.players_)
        chances = predictions.probabilities(
            self, checked, _by_player(fixed, "fixed"), _by_player(fixed_signals, "fixed_signals")
        )
        return self._labelled(chances, checked.rows)

    @takes_x_and_y
    def predict(
        self, signals: SignalTables, *, contexts: Table = None, fixed: Fixed = None, fixed_signals: Fixed = None
    ) -> Table:
        """Return each player's likelier action.

        Parameters
        ----------
        signals, contexts, fixed, fixed_signals
            As in `what_if`.

        Returns
        -------
        (n_plays, n_players) array or DataFrame
            0 or 1.
        """
        chances = self.predict_proba(signals, contexts=contexts, fixed=fixed, fixed_signals=fixed_signals)
        return (chances > 0.5).astype(int)

    def what_if(
        self, signals: SignalTables, *, contexts: Table = None, fixed: Fixed = None, fixed_signals: Fixed = None
    ) -> pd.DataFrame:
        """Say who moves when some players' actions or signals are changed.

        With "first" beliefs only their targets respond. The change spreads one edge further for each further round of
        reasoning, and in equilibrium through the whole graph.

        Parameters
        ----------
        signals, contexts
            As in `fit`. There must be contexts if, and only if, the fit had them.
        fixed : dict, optional
            Some players, each with the action that they are known to take.
        fixed_signals : dict, optional
            Some players, each with other signals: one value or one for each play, or a dict of those by the signal's
            name.

        Returns
        -------
        DataFrame
            Each player's mean probability of action 1 ``before`` and ``after``, and its ``change``.
        """
        if not _by_player(fixed, "fixed") and not _by_player(fixed_signals, "fixed_signals"):
            raise InputError("A what-if needs something to change: give `fixed` or `fixed_signals`.")
        before = np.mean(self.predict_proba(signals, contexts=contexts), axis=0)
        after = np.mean(
            self.predict_proba(signals, contexts=contexts, fixed=fixed, fixed_signals=fixed_signals), axis=0
        )
        columns = {"before": before, "after": after, "change": after - before}
        return pd.DataFrame({name: np.asarray(mean) for name, mean in columns.items()}, player_index(self.players_))

    @takes_x_and_y
    def score(
        self, signals: SignalTables, actions: Table, sample_weight: Any = None, *, contexts: Table = None
    ) -> float:
        """Return the mean log likelihood of one observed action.

        Parameters
        ----------
        signals, actions, sample_weight, contexts
            As in `fit`, and best held out from it.

        Returns
        -------
        float
            Higher is better. A coin's toss scores -0.69.
        """
        plays = self.align_plays(signals, actions, sample_weight, contexts=contexts)
        return -one_shot.mean_loss(predictions.logits(self, plays.inputs), plays.actions, plays.counts)

    def align_plays(
        self, inputs: SignalTables, actions: Table, sample_weight: Any = None, *, contexts: Table = None
    ) -> Plays:
        """Check data, encode its signals and contexts, and put its players in the fitted order.

        Parameters
        ----------
        inputs, actions, sample_weight, contexts
            As in `fit`, whose signals are the ``inputs``.

        Returns
        -------
        Plays
            What the audit takes as aligned plays.
        """
        check_is_fitted(self)
        checked, plays = as_signal_plays(inputs, contexts, actions, sample_weight)
        own = plays.players if column_labels(actions) or is_named(plays.players) else None
        taken = arranged(plays.actions, own, self.players_, "actions", "the fitted model")
        features = self.encoder_.encode(as_signals(inputs, contexts, self.players_, checked.rows))
        return replace(
            plays, inputs=features, actions=taken, players=self.players_, features=self.features_, owners=self.owners_
        )

    def log_strategies(self, inputs: Array) -> Array:
        """Return the logarithms of the fitted probabilities, plays by players by actions, for `Plays.inputs`."""
        return one_shot.log_strategies(predictions.logits(self, inputs))

    def unit_effects(self, plays: Plays, pairs: Array) -> UnitEffects:
        """Return the effect on behaviour of one unit of weight, for every pair, over some aligned plays.

        It is the target's mean ``p (1 - p)``, weighted by how much the belief about the source moves in each play.
        """
        own, beliefs, _ = predictions.play(self, plays.inputs)
        moves = beliefs * (1 - beliefs) * plays.counts[:, None]
        on_target = one_shot.variances(game.logits(self.weights_, own, beliefs)).T @ moves
        return UnitEffects.from_sums(on_target, moves.sum(axis=0), np.zeros(len(pairs)))

    def full_model(self, plays: Plays, progress: Progress = silent) -> FullModel:
        """Refit with the weight of every testable source free. It ignores constraints, to test them."""
        return information.full_model(diagnostics.restored(self, plays), self.testable_, self.max_iter, progress)

    def likelihoods(self, plays: Plays, progress: Progress = silent) -> list[Likelihood]:
        """Expand each player's likelihood at this fit's graph and beliefs, under its constraints."""
        multiples = penalty_multiples(as_constraints(self.constraints, self.players_), None, self.players_)
        return information.likelihoods(diagnostics.restored(self, plays), multiples, self.testable_, progress)

    def response_test(self, plays: Plays, progress: Progress = silent) -> ResponseTest:
        """Test each player's own response against a richer function of their signals and the context."""
        expected = None
        if SHARED in self.owners_:
            expected = response_tests.expected_beliefs(plays, lambda inputs: predictions.play(self, inputs)[1])
        return response_tests.compare_responses(diagnostics.restored(self, plays), plays, self.n_knots, expected)

    def fitted_regressions(self, plays: Plays) -> FittedRegressions:
        """Return the graph as a logistic regression for each player, at this fit's beliefs."""
        fit = diagnostics.restored(self, plays)
        problem = fit.problem
        first = expit(problem.log_odds(fit.first_stage))
        return FittedRegressions(problem, self.weights_, first, problem.shared_terms)

    def signal_evidence(self, plays: Plays) -> SignalEvidence:
        """Return what some aligned plays say of the signals and of the equilibrium."""
        return diagnostics.signal_evidence(self, plays)

    def replica(self, seed: int, restart: bool = False) -> Self:
        """Return an unfitted copy that keeps the chosen kind of belief."""
        return with_settings(super().replica(seed, restart), beliefs=self.beliefs_)


def _by_player(changes: Any, name: str) -> dict[Hashable, Any]:
    if not isinstance(changes, Mapping | pd.Series | None):
        raise InputError(f"{name} must be a dict by player; got a {type(changes).__name__}.")
    return {} if changes is None else dict(changes)
