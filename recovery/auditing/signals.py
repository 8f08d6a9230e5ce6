"""The assumptions of a model with private signals: that they are strong, that they are dealt at random, and that the
players' equilibrium is the only one.

Signals that depend on one another suggest a hidden cause that reaches them, and that could reach the actions too. A
little dependence is often harmless, as when cards are dealt from one deck, so it fails only if it could matter. If a
hidden cause makes signals correlate by R, it may correlate with each by sqrt(R). Should it also move a target's log
odds with a standard deviation of 1, it would pass for an edge of that size. So dependence fails if it is significant,
and either some edge is no larger than that, or the others' signals explain over 5% of someone's. The first counts
against every edge into that target, since the cause may be stronger, and the second against that player's edges.
"""

from dataclasses import replace

import numpy as np

from recovery.aliases import Array, Labels
from recovery.auditing.finding import Finding
from recovery.inference.signal_evidence import MAX_TROUBLED, SignalEvidence, SignalStatus, sentences
from recovery.inputs.constraints import named_edges
from recovery.wording import listed

LEVEL = 0.01
MAX_EXPLAINED = 0.05
HIDDEN_CAUSE = 1.0  # its standard deviation in a target's log odds
BIASING = ("random signals", "idle signals", "missing actions", "own response", "constraints", "form", "additivity")


def passed_on(found: dict[str, Finding], is_edge: Array) -> dict[str, Finding]:
    """Extend each failure that biases a player's weights to that player's targets.

    A wrong weight of k on j is part of the belief about j. A target of j then needs an edge from k to cancel it.
    """
    others = ~np.eye(len(is_edge), dtype=bool)
    failed = {name: found[name].marks(others) for name in BIASING if name in found and not found[name].passed}
    return {name: replace(found[name], against=marks | is_edge @ marks) for name, marks in failed.items()}


def check_strength(evidence: SignalEvidence, players: Labels) -> Finding:
    """Ask for a strong signal from everyone who was fitted. Only a weak one counts against edges: its own."""
    untestable = SignalStatus.NO_EFFECT, SignalStatus.NOT_PRIVATE, SignalStatus.NONE
    advice = "Collect more plays, merge rare categories, or find stronger signals."
    if reasons := sentences(evidence.status, players, *untestable):
        advice = (
            "They may still influence the others, and influence that passes through them looks direct. Check that each "
            "signal is matched to the right play and player, or find signals that reach them alone and move them."
        )
    if reasons := reasons + sentences(evidence.status, players, SignalStatus.WEAK):
        return Finding(False, " ".join(reasons), advice, evidence.status == SignalStatus.WEAK)
    weakest = np.nanargmin(evidence.strength)
    return Finding(
        True,
        f"Every fitted player's signals move them. The weakest are those of {players[weakest]}, with a strength of "
        f"{evidence.strength[weakest]:,.0f}.",
    )


def check_dealing(evidence: SignalEvidence, players: Labels) -> Finding:
    """Fail signals that are selectively missing, or whose dependence is significant and large enough to matter."""
    explained = np.nan_to_num(evidence.explained)
    is_edge = evidence.edge_sizes > 0
    is_dependent = evidence.independence_p_value <= LEVEL
    within_reach = is_edge & (evidence.edge_sizes < HIDDEN_CAUSE * explained**0.25)
    against = ((within_reach.sum(axis=1, keepdims=True) > 0) | (explained > MAX_EXPLAINED)) & is_dependent
    if reasons := sentences(evidence.status, players, SignalStatus.SELECTIVE):
        # Such a signal gives away its player's action, and to allow for that can bias a target's other weights too.
        is_reached = is_edge[:, evidence.status == SignalStatus.SELECTIVE].any(axis=1, keepdims=True)
        advice = "Otherwise, find signals that are recorded whatever the player does."
        return Finding(False, reasons[0], advice, against | is_reached)
    if not is_dependent:
        text = (
            f"The signals look independent of one another, given the context (p = {evidence.independence_p_value:.2f})."
        )
        return Finding(True, text)
    if not against.any():
        return Finding(
            True,
            f"The signals look nearly independent: the others' explain at most {explained.max():.1%} of the variance "
            "of one's own. That is more than chance, but too little to account for any of these edges.",
        )
    most_first = [j for j in np.argsort(-explained) if explained[j] >= min(explained.max(), MAX_EXPLAINED)]
    who = listed((f"{explained[j]:.1%} for {players[j]}" for j in most_first), 6)
    text = (
        "The signals depend on one another, so they do not look randomly dealt. Given the context, the others' signals "
        f"explain this much of the variance of a player's own: {who}. Whatever links them may also drive the actions"
    )
    if edges := named_edges(within_reach, players):
        text += f", and could account for {edges}"
    advice = (
        "Add what the signals share to the context, or find signals that are dealt at random. Only a design that you "
        "know to be random, such as treating a fixed number of players, would make this harmless."
    )
    return Finding(False, f"{text}.", advice, against)


def check_placebo(evidence: SignalEvidence, players: Labels) -> Finding | None:
    """Require that a signal which does not move its own player moves nobody else. There may be no such signal."""
    is_idle = evidence.status == SignalStatus.NO_EFFECT
    if not is_idle.any():
        return None
    p_values = evidence.leak_p_values[:, is_idle]
    is_moved = p_values.min(axis=1) * p_values.size < LEVEL
    idle = f"The signals of {listed(players[j] for j in np.flatnonzero(is_idle))} do not move their own players"
    if not is_moved.any():
        return Finding(True, f"{idle}, and show no sign of moving anyone else.")
    text = f"{idle}, and yet they move {listed(players[i] for i in np.flatnonzero(is_moved))}. So they are not private."
    advice = "Check whose each signal is, and whether the actions record what the others expect of those players."
    return Finding(False, text, advice, is_moved[:, None])


def check_equilibrium(evidence: SignalEvidence, players: Labels) -> Finding:
    """Require one equilibrium, which players reach by responding to one another, in nearly every play.

    The plays must also bear out the kind of belief, if the graph depends on it.
    """
    if edges := named_edges(evidence.overruled, players):
        text = f"Another kind of belief fits clearly better, and it disagrees on {edges}."
        return Finding(False, text, "Refit with `beliefs='auto'`.", evidence.overruled)
    if edges := named_edges(evidence.disputed, players):
        return Finding(
            False,
            f"Several kinds of belief fit about as well, and they disagree on {edges}.",
            "Collect more plays, or set `beliefs` by what you know of the play.",
            evidence.disputed,
        )
    if np.isnan(evidence.unreached):
        return Finding(True, "Beliefs come from a fixed number of rounds, so there is no equilibrium to reach.")
    is_edge = evidence.edge_sizes > 0
    # Anyone who does not come after a cycle has beliefs that are settled in turn, in just one way.
    after_cycle: Array = np.ones((len(players), 1), dtype=bool)
    for _ in players:
        after_cycle = is_edge @ after_cycle
    advice = "Refit with `beliefs='first'`, and rely on the edges that both fits have."
    if evidence.unreached > MAX_TROUBLED:
        text = f"The fitted game reaches no equilibrium in {evidence.unreached:.0%} of the plays."
        return Finding(False, text, advice, after_cycle)
    if evidence.several > MAX_TROUBLED:
        text = (
            f"The fitted game has several equilibria in {evidence.several:.0%} of the plays, and the model does not "
            "say which is played."
        )
        return Finding(False, text, advice, after_cycle)
    if evidence.proven_unique:
        return Finding(True, "The equilibrium was reached, and with these weights it is provably the only one.")
    share = 1 - evidence.unreached - evidence.several
    return Finding(True, f"In {share:.1%} of the plays the equilibrium was reached, and extreme starts found no other.")
