"""Run the checks, and give a verdict on each edge and on the graph."""

import warnings
from contextlib import suppress
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd
from sklearn.exceptions import ConvergenceWarning

from recovery.aliases import Array, Labels, Progress, Seed, Table, silent
from recovery.arguments import check_count, check_number, check_share, either, generator
from recovery.auditing import (
    constraints,
    dependence,
    hidden_player,
    identifiability,
    independence,
    own_response,
    rivals,
    signals,
    stability,
    steps,
)
from recovery.auditing.edge_checks import check_edges
from recovery.auditing.finding import Finding
from recovery.auditing.judgement import judge
from recovery.auditing.pairs import pair_table
from recovery.auditing.preparation import aligned_plays, check_log_strategies, reading_orders, single_plays
from recovery.auditing.probabilities import EdgeProbabilities, of_aligned_plays
from recovery.auditing.refits import fit_again, hold_out_quarter
from recovery.display import Summarised
from recovery.errors import InputError, RecoveryWarning
from recovery.inference.solution import UNFITTED
from recovery.inputs.constraints import as_constraints, named_edges
from recovery.inputs.fitted import bare_estimator
from recovery.inputs.labels import player_index
from recovery.inputs.plays import Plays, as_order, count_groups, labelled_rows, rows_of
from recovery.models.base import GraphEstimator, edge_list, places_of, takes_groups
from recovery.numerics.threads import count_threads, one_blas_thread
from recovery.wording import counted

MAX_ROWS = 20_000  # for the independence test and for training the rivals, which gain little from more
MIN_GROUPS = 10  # to hold out, resample or flip whole groups
FEW_GROUPS = (
    f"With under {MIN_GROUPS} groups, stability was not judged, and the checks of independence and form took the plays "
    "as independent, which makes them stricter."
)


@dataclass(frozen=True, repr=False)
class Audit(Summarised):
    """Which edges of a fitted graph can be believed, and whether others may be missing, from `audit`.

    "supported" means that no check counts against it. It is not evidence that anyone causes anyone's actions.

    Attributes
    ----------
    verdict : "supported", "doubtful" or "not identified"
        Every edge is supported, some edge is not, or the plays cannot tell which of some players an edge is from.
        A graph with no edges is supported only if every check passes.
    reasons : list of str
        What failed and what to do next, with the likeliest cause first. If the verdict is "supported", what passed.
    checks : DataFrame
        For each check that applies: whether it ``passed``, its ``finding``, any ``advice``, and the number of ``edges``
        that it counts against.
    indistinguishable : list of lists
        Groups of players whose influences cannot be told apart.
    residual_correlation : DataFrame
        The correlation between each two players' residuals, which the model says is zero.
    losses : DataFrame
        Held-out ``log_loss`` of the game and its rivals, with the ``gap`` to the game and its ``std_error``.
    stability : (n_players, n_players) array
        The share of resamples in which each weight had the fitted sign, or was zero again.
    edges : DataFrame
        source, target, weight, stability and effect of the fitted edges, and their ``probability``. ``hidden_weight``
        is the weight on the target that a hidden player would need, to explain the edge away. Each has its own
        ``verdict``, in the same three words, and a ``reason``. A number is NaN where the model has none.
    degenerate_resamples : Series
        For each player, the resamples with too little of one of their actions, or with separation.
    pairs : DataFrame or None
        What `infer_edges` returns. A k-step game with over 5,000 weights and loadings has none.
    players : DataFrame
        Each player's ``status``, number of ``sources``, their mean ``stability``, and ``own_response_p_value``. A
        player is ``supported`` if they were fitted and every edge into them is, or with no such edge, if the graph is.
    completeness : tuple of str
        Why other edges may be missing: each failed check that counts against no edge, such as that of power, and any
        player who was not fitted. ``probabilities`` says which pairs are ruled out.
    hidden_player : dict or None
        The ``weight`` and ``correlation`` of the hidden player whom the edges had to withstand.
    probabilities : EdgeProbabilities or None
        What `edge_probabilities` returns, with known types or signals.

    Examples
    --------
    >>> from recovery import SubsetRecovery, audit
    >>> from simulations import random_game, simulate
    >>> plays = simulate(random_game(4, 1, weight_min=2, random_state=0), 2000, random_state=1)
    >>> fit = SubsetRecovery().fit(plays.types, plays.actions)
    >>> found = audit(fit, plays.types, plays.actions)
    >>> print(found.headline)
    4 of 4 edges are supported.
    >>> print(found.edges[["source", "target", "probability", "verdict"]].round(2))
       source  target  probability    verdict
    0       1       3          1.0  supported
    1       3       2          1.0  supported
    2       3       0          1.0  supported
    3       0       1          1.0  supported
    """

    verdict: str
    reasons: list[str]
    checks: pd.DataFrame
    indistinguishable: list[Labels]
    residual_correlation: pd.DataFrame
    losses: pd.DataFrame
    stability: Array
    edges: pd.DataFrame
    degenerate_resamples: pd.Series
    pairs: pd.DataFrame | None
    players: pd.DataFrame = field(default_factory=pd.DataFrame)
    completeness: tuple[str, ...] = ()
    hidden_player: dict[str, float] | None = None
    probabilities: EdgeProbabilities | None = None

    _headline = ("headline",)
    _shown_tables = ("checks", "edges")

    @property
    def supported(self) -> Array:
        """Marks the supported edges, with a row for each target as in the weights."""
        verdicts = self.edges.get("verdict", pd.Series(self.verdict, self.edges.index))  # release 0.2.0 had only one
        chosen = self.edges[verdicts == "supported"]
        marks = np.zeros(self.stability.shape, dtype=bool)
        marks[places_of(chosen, self.degenerate_resamples.index)] = True
        return marks

    @property
    def headline(self) -> str:
        """How many edges are supported, in words."""
        if self.edges.empty:
            return "There are no edges to support."
        n_supported = self.supported.sum()
        return f"{n_supported:,} of {counted(len(self.edges), 'edge')} {'is' if n_supported == 1 else 'are'} supported."


def audit(
    fitted: Any,
    inputs: Table = None,
    actions: Table = None,
    sample_weight: Any = None,
    *,
    n_resamples: int = 20,
    fdr: float = 0.05,
    n_jobs: int | None = None,
    random_state: Seed = 0,
    progress: Progress = silent,
    groups: Any = None,
    order: Any = None,
    contexts: Table = None,
    hidden_weight: float | None = None,
    hidden_correlation: float | None = None,
    min_weight: float | None = None,
    types_or_contexts: Table = None,
) -> Audit:
    """Check a fit's assumptions against the plays, and say which of its edges can be believed.

    Parameters
    ----------
    fitted : GraphEstimator
        A fitted `LassoRecovery`, `SubsetRecovery`, `ContextRecovery`, `SignalRecovery` or `KStepGame`, or one of your
        own.
    inputs, actions, sample_weight
        What it was fitted to: types, contexts or signals, and the actions. Those two are required. The audit needs
        single plays, so no proportions, and whole frequencies.
    n_resamples : int
        The bootstrap refits from which stability is judged.
    fdr : float
        The false discovery rate for ``pairs``.
    n_jobs : int, optional
        Threads for the resamples, by default as many as BLAS may use. The result does not depend on it.
    random_state : int, Generator or None
        Draws the resamples, the held-out plays and the simulated tests.
    progress : callable, optional
        Called with a stage's name, the steps done and the steps in all.
    groups : (n_plays,) array or Series, optional
        A label for each play. Plays in a group may then be dependent: they are held out and resampled together, and the
        tests and errors are clustered. With under ten groups, stability is not judged.
    order : (n_plays,) array or Series, optional
        Each play's time or rank. Serial correlation is looked for in this order, as well as in that of the rows.
    contexts : array or DataFrame, optional
        The shared contexts that a `SignalRecovery` was fitted to.
    hidden_weight : float, optional
        The largest weight that a player who is not in the data could have, or 0 if there is no such player. By default
        it is the median, over the targets, of their largest weight.
    hidden_correlation : float, optional
        How far such a player's first strategy could correlate with a source's, from 0 to 1. By default it is a
        little over the largest correlation between two observed players'.
    min_weight : float, optional
        As in `edge_probabilities`.
    types_or_contexts : array or DataFrame, optional
        Another name for ``inputs``.

    Returns
    -------
    Audit
        A verdict on each edge and on the graph, the reasons for those, and what each check found.

    See Also
    --------
    reports.figures.plot_sensitivity : Draws each edge's ``hidden_weight``.

    References
    ----------
    Bach (2008). Bolasso: model consistent Lasso estimation through the bootstrap. ICML.

    Cinelli and Hazlett (2020). Making sense of sensitivity: extending omitted variable bias. Journal of the Royal
    Statistical Society B 82.

    Geurts, Ernst and Wehenkel (2006). Extremely randomized trees. Machine Learning 63.

    Examples
    --------
    A hidden shock that moves everyone at once breaks the model, and the audit notices.

    >>> from recovery import SubsetRecovery, audit
    >>> from simulations import random_game, simulate
    >>> game = random_game(4, 1, weight_min=2, random_state=0)
    >>> for common_cause in (0, 2):
    ...     plays = simulate(game, 2000, random_state=1, common_cause=common_cause)
    ...     fit = SubsetRecovery().fit(plays.types, plays.actions)
    ...     found = audit(fit, plays.types, plays.actions)
    ...     print(found.verdict, found.checks.loc["independence", "passed"])
    supported True
    doubtful False
    """
    inputs = either(inputs=inputs, types_or_contexts=types_or_contexts)
    if inputs is None or actions is None:
        raise InputError("audit needs the inputs and the actions that were fitted: audit(fitted, inputs, actions).")
    check_count("n_resamples", n_resamples, 2)
    n_jobs = count_threads(n_jobs)
    check_share("fdr", fdr)
    hidden = hidden_player.stated(hidden_weight, hidden_correlation)
    if min_weight is not None:
        check_number("min_weight", min_weight)
    fitted = bare_estimator(fitted)
    if not isinstance(fitted, GraphEstimator):
        raise InputError(f"audit needs a fitted lagrec estimator with one graph; got {type(fitted).__name__}.")
    given = aligned_plays(fitted, inputs, actions, sample_weight, groups, contexts)
    observed = single_plays(given)
    orders = reading_orders(given.counts, as_order(order, labelled_rows(inputs, actions, contexts)))
    unfitted = np.isin(fitted.status_, UNFITTED)
    if unfitted.all():
        statuses = " or ".join(map(repr, np.unique(fitted.status_).tolist()))
        raise InputError(f"There is nothing to audit: every player's status is {statuses}.")
    plays = replace(observed, actions=np.where(unfitted, np.nan, observed.actions))  # the fit claims nothing of those
    rng = generator(random_state)
    is_edge = fitted.weights_ != 0
    has_few_groups = plays.groups is not None and count_groups(plays.groups, plays.counts) < MIN_GROUPS
    found: dict[str, Finding] = {}
    with warnings.catch_warnings(), one_blas_thread():
        for category in (RecoveryWarning, ConvergenceWarning):  # a refit's trouble is counted instead
            warnings.simplefilter("ignore", category)
        of_signals = fitted.signal_evidence(plays)
        if of_signals is not None:
            found["signal strength"] = signals.check_strength(of_signals, plays.players)
            found["random signals"] = signals.check_dealing(of_signals, plays.players)
            if placebo := signals.check_placebo(of_signals, plays.players):
                found["idle signals"] = placebo
            found["equilibrium"] = signals.check_equilibrium(of_signals, plays.players)
        model = fitted.full_model(plays, progress)
        twins: list[Labels] = []
        if of_signals is None or of_signals.testable.any():
            found["identifiability"], twins = identifiability.check(model, plays.players, fitted.input_kind)
        logs = fitted.unshrunk_log_strategies(plays, plays.inputs)
        check_log_strategies(fitted, logs, plays)
        units = replace(plays, groups=None) if has_few_groups else plays  # which makes these two tests stricter
        if of_signals is None:
            found["independence"], correlation = _check_independence(logs, units, rng, progress)
        else:
            found["independence"], correlation = independence.check_ties(logs, plays.actions, is_edge, plays.players)
        progress("Audit: held-out loss", 0, 1)
        found["form"], losses = _check_form(fitted, units, n_jobs, rng)
        if has_few_groups:
            resamples = stability.Resamples(np.full(is_edge.shape, np.nan), np.zeros(len(is_edge), dtype=int), 0)
        else:
            resamples = stability.refit_resamples(fitted, observed, n_resamples, n_jobs, rng, progress)
            found["stability"] = stability.check(fitted, resamples)
        found["dependence"] = dependence.check(logs, plays, orders, rng)
        if found["dependence"].passed:
            found["dependence"] = _check_grouped_fit(fitted, observed) or found["dependence"]
        progress("Audit: own response", 0, 1)
        response = fitted.response_test(plays)
        if response is not None:
            found["own response"] = own_response.check(response, fitted.weights_, plays.players)
        if of_steps := fitted.step_test(units, rng, n_jobs, progress):
            found["steps"] = steps.check(of_steps, units.groups)
        if fitted.constraints is not None:
            rules = as_constraints(fitted.constraints, plays.players)
            found["constraints"] = constraints.check(rules, model, plays.players)

        probabilities = None
        with suppress(InputError):  # not every model has them
            probabilities = of_aligned_plays(fitted, given, min_weight, progress)
        progress("Audit: other explanations", 0, 1)
        of_edges, benchmark, hidden_weights = check_edges(fitted, plays, logs, model, probabilities, hidden)
        found |= of_edges
        if of_signals is not None and of_signals.passes_on:
            found |= signals.passed_on(found, is_edge)

    judged = judge(fitted, found, hidden_weights)
    if has_few_groups:
        judged.reasons.append(FEW_GROUPS)
    players = player_index(plays.players)
    checks = [(one.passed, one.text, one.advice, one.marks(is_edge).sum()) for one in found.values()]
    of_edge = {
        "stability": resamples.kept,
        "effect": fitted.unit_effects(plays, is_edge).of(fitted.weights_),
        "probability": np.full(is_edge.shape, np.nan) if probabilities is None else probabilities.probabilities,
        "hidden_weight": hidden_weights,
        "verdict": judged.edge_verdicts,
        "reason": judged.edge_reasons,
    }
    of_player = {
        "status": fitted.status_,
        "sources": is_edge.sum(axis=1),
        "stability": resamples.by_player(fitted.weights_),
        "own_response_p_value": np.nan if response is None else response.p_values,
        "supported": judged.supported_players,
    }
    return Audit(
        verdict=judged.verdict,
        reasons=judged.reasons,
        checks=pd.DataFrame(checks, pd.Index(found, name="check"), ["passed", "finding", "advice", "edges"]),
        indistinguishable=twins,
        residual_correlation=pd.DataFrame(correlation, players, plays.players),
        losses=losses,
        stability=resamples.kept,
        edges=edge_list(fitted.weights_, plays.players, is_edge, **of_edge),
        degenerate_resamples=pd.Series(resamples.degenerate, players, name="degenerate_resamples"),
        pairs=pair_table(fitted, plays, model, fitted.level, fdr) if fitted.has_intervals else None,
        players=pd.DataFrame(of_player, players),
        completeness=tuple(judged.completeness),
        hidden_player=benchmark,
        probabilities=probabilities,
    )


def _check_independence(
    logs: Array, plays: Plays, rng: np.random.Generator, progress: Progress
) -> tuple[Finding, Array]:
    rows = rng.permutation(len(plays.actions))[:MAX_ROWS]
    some = rows_of(plays, rows)
    return independence.check(logs[rows], some.actions, plays.players, rng, progress, some.groups)


def _check_form(
    fitted: GraphEstimator, plays: Plays, n_jobs: int, rng: np.random.Generator
) -> tuple[Finding, pd.DataFrame]:
    """Hold out a random quarter of the plays, and fit the game and its rivals to the rest."""
    train, test = hold_out_quarter(plays, rng)
    seed = int(rng.integers(2**32))
    game = fit_again(fitted, train, seed).unshrunk_log_strategies(train, test.inputs)
    some = rows_of(train, np.arange(len(train.actions))[:MAX_ROWS])
    if fitted.input_kind == "signals":
        others = rivals.private_rivals(some, test.inputs, seed, n_jobs)
    else:
        others = rivals.rivals(some, test.inputs, game.shape[-1], seed, own_type_only=fitted.input_kind == "types")
    return rivals.check(game, others, test.actions, test.groups, fitted.input_kind)


def _check_grouped_fit(fitted: GraphEstimator, plays: Plays) -> Finding | None:
    """Fail a fit that ignored the groups which the audit was given, if it has edges only for that reason."""
    if plays.groups is None or getattr(fitted, "n_groups_", None) or not takes_groups(fitted):
        return None
    lost = (fitted.weights_ != 0) & (fit_again(fitted, plays, seed=0).weights_ == 0)
    if not lost.any():
        return None
    text = f"The fit took the plays as independent, and with these groups it loses {named_edges(lost, plays.players)}."
    return Finding(False, text, "Give `groups` to the fit as well.", lost)
