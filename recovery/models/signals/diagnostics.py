"""What some plays say of a fitted game with signals: the fit's own warnings, and the evidence for the audit."""

from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np
from scipy.special import expit

from recovery.aliases import Array
from recovery.games import signals as game
from recovery.inference.signal_evidence import DOUBTFUL, MAX_TROUBLED, UNTESTABLE, SignalEvidence, sentences
from recovery.inputs.constraints import as_constraints, named_edges
from recovery.inputs.plays import Plays
from recovery.models import notes
from recovery.models.signals import dealing
from recovery.models.signals.own_terms import own_terms
from recovery.models.signals.predictions import play
from recovery.models.signals.problem import SignalProblem
from recovery.models.signals.solver import BeliefFit, refit_graph
from recovery.numerics.folds import evenly_spaced
from recovery.numerics.optimality import penalty_pairs
from recovery.wording import listed

if TYPE_CHECKING:
    from recovery.models.signals.estimator import SignalRecovery

MAX_PLAYS_SEARCHED = 2000  # for other equilibria


def signal_evidence(fit: "SignalRecovery", plays: Plays) -> SignalEvidence:
    """Return what some aligned plays say of the signals and of the equilibrium."""
    refitted = restored(fit, plays)
    problem = refitted.problem
    residuals = np.nan_to_num(problem.observed - expit(problem.log_odds(refitted.coefficients))).T
    dealt = dealing.dealt_signals(plays, problem)
    spreads = np.sqrt(problem.without_context(problem.beliefs) ** 2 @ plays.counts / plays.counts.sum())
    unreached, several = _troubled_plays(fit, plays) if fit.beliefs_ == "equilibrium" else (np.nan, np.nan)
    return SignalEvidence(
        status=fit.signals_["status"].to_numpy(),
        strength=fit.signals_["strength"].to_numpy(),
        explained=dealing.explained_shares(dealt, plays.counts, problem.n_players)[1],
        independence_p_value=dealing.independence_p_value(dealt, plays.counts, plays.groups),
        leak_p_values=dealing.leak_p_values(dealt, residuals, plays.groups),
        edge_sizes=np.abs(fit.weights_) * spreads,
        unreached=unreached,
        several=several,
        proven_unique=game.is_contraction(fit.weights_),
        disputed=fit.disputed_,
        overruled=_overruled(fit, plays, refitted.clear_margin()),
        passes_on=fit.beliefs_ != "first",
    )


def _overruled(fit: "SignalRecovery", plays: Plays, margin: float) -> Array:
    """Mark the edges that differ under another kind of belief, if that was not tried and fits clearly better."""
    if len(fit.criteria_) == 1:
        free = fit.replica(0).set_params(beliefs="auto").fit_aligned(plays)
        chosen = fit.replica(0).fit_aligned(plays)
        if chosen.criteria_[fit.beliefs_] - free.criteria_[free.beliefs_] >= margin:
            return np.sign(free.weights_) != np.sign(fit.weights_)
    return np.zeros(fit.weights_.shape, dtype=bool)


def _troubled_plays(fit: "SignalRecovery", plays: Plays) -> tuple[float, float]:
    """Return the shares of some evenly spaced plays in which no equilibrium is reached, and several are."""
    rows = evenly_spaced(plays.counts, MAX_PLAYS_SEARCHED)
    own, beliefs, reached = play(fit, plays.inputs[rows])
    several = reached & game.has_other_equilibria(fit.weights_, own, beliefs)
    shares = plays.counts[rows] / plays.counts[rows].sum()
    return float(shares @ ~reached), float(shares @ several)


def first_stage(fit: "SignalRecovery") -> Array:
    """Return the first stage's coefficients, with a weight of zero for each source."""
    return np.c_[np.zeros(fit.weights_.shape), fit.first_coefficients_]


def restored(fit: "SignalRecovery", plays: Plays) -> BeliefFit:
    """Return a fit's graph, refitted at its beliefs on some aligned plays."""
    problem = SignalProblem.build(plays, own_terms(plays.inputs, fit.owners_, fit.knots_))
    _, beliefs, _ = play(fit, plays.inputs)
    problem = problem.with_beliefs(beliefs.T).with_edges(penalty_pairs(1.0, fit.weights_ != 0))
    coefficients = np.c_[fit.weights_, fit.own_coefficients_]
    return refit_graph(BeliefFit(fit.beliefs_, problem, coefficients, first_stage(fit), problem.screened))


def signal_notes(fit: "SignalRecovery", problem: SignalProblem) -> Iterator[str]:
    """Name the players whose signals are in doubt, and the required edges that are lost."""
    yield from sentences(fit.signals_["status"].to_numpy(), fit.players_, *UNTESTABLE, *DOUBTFUL)
    is_wrong = np.abs(expit(problem.log_odds(first_stage(fit))) - problem.observed) > 0.5
    is_decided = fit.testable_ & ~is_wrong[:, problem.counts > 0].any(axis=1)
    if names := listed(fit.players_[i] for i in np.flatnonzero(is_decided)):
        yield (
            f"The signals of {names} predict their every action. If one of them is an outcome, such as a payoff or "
            "a copy of the action, remove it: edges from them would be false."
        )
    if fit.constraints is not None:
        lost = as_constraints(fit.constraints, fit.players_).required & (fit.weights_ == 0)
        if edges := named_edges(lost & ~fit.testable_, fit.players_):
            yield f"The constraints require {edges}, but the source cannot be tested, so there is no edge."
        yield from notes.on_lost_edges(lost & fit.testable_, fit.converged_, fit.players_)


def equilibrium_notes(fit: "SignalRecovery", plays: Plays) -> Iterator[str]:
    """Say where the kind of belief, or the equilibrium, is in doubt."""
    if edges := named_edges(fit.disputed_, fit.players_):
        yield f"Several kinds of belief fit about as well, and they disagree on {edges}."
    if fit.beliefs_ != "equilibrium" or game.is_contraction(fit.weights_):
        return
    unreached, several = _troubled_plays(fit, plays)
    if unreached > MAX_TROUBLED:
        yield f"The fitted game reaches no equilibrium in {unreached:.0%} of the plays."
    if several > MAX_TROUBLED:
        yield (
            f"The fitted game has several equilibria in {several:.0%} of the plays. The model does not say which "
            "is played, so the weights and the predictions may be wrong."
        )
