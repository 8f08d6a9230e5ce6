"""From the checks' findings to a verdict on each edge, and one on the graph.

Two questions are kept apart. *Can the reported edges be believed?* An edge is supported unless some failed check counts
against it. *May others be missing?* A failure that counts against no edge, such as low power, belongs there.
"""

from typing import NamedTuple

import numpy as np

from recovery.aliases import Array
from recovery.auditing.finding import Finding
from recovery.inference.solution import UNFITTED, Status
from recovery.models.base import GraphEstimator
from recovery.wording import listed

# What a failed check says of an edge. An early failure can cause those after it, so the reasons come in this order.
REASONS = {
    "random signals": "The signals behind it may not be dealt at random.",
    "idle signals": "The target is moved by a signal that should not reach them.",
    "signal strength": "The source's signals are weak.",
    "steps": "A game with other steps predicts better.",
    "identifiability": "The plays cannot tell this influence from another.",
    "dependence": "The plays depend on one another, so its evidence is overstated.",
    "missing actions": "The way that actions go missing could make it.",
    "independence": "Something outside the model ties the target, or one of their sources, to another player.",
    "equilibrium": "It depends on the kind of belief, or on which equilibrium is played.",
    "own response": "It may stand in for an error in the target's own response.",
    "constraints": "It may stand in for an edge that the constraints rule out.",
    "form": "A model with no interaction predicts the target better.",
    "indirect influence": "It may be influence that passes through a third player.",
    "additivity": "It may stand in for a product of other influences.",
    "evidence": "The plays leave it unsure.",
    "omissions": "",
    "stability": "It does not come back in enough resamples.",
    "background": "It does not stand out from the pairs that have no edge.",
    "hidden player": "A hidden player like the benchmark could make it.",
}

_NO_ANSWER = {
    Status.NOT_CONVERGED: "Allow more iterations.",
    Status.SEPARATION: "Collect more plays, or mark their actions as missing to keep them as sources only.",
}


class Judgement(NamedTuple):
    """The verdict on the graph with its reasons, the same for each pair that is an edge, and what may be missing."""

    verdict: str
    reasons: list[str]
    edge_verdicts: Array
    edge_reasons: Array
    supported_players: Array
    completeness: list[str]


def judge(fitted: GraphEstimator, found: dict[str, Finding], hidden_weights: Array) -> Judgement:
    """Weigh the findings. A graph with no edges claims only that there are none, so every failure counts against it."""
    is_edge = fitted.weights_ != 0
    order = list(REASONS)
    # Estimated types are only as good as the model. When that is rejected, their likeness proves nothing.
    is_rejected = fitted.input_kind == "contexts" and not (found["independence"].passed and found["form"].passed)
    if is_rejected:
        order.sort(key="identifiability".__eq__)
    failed = {name: found[name] for name in order if name in found and not found[name].passed}
    counting = {name: finding for name, finding in failed.items() if finding.marks(is_edge).any() or not is_edge.any()}
    alike = found.get("identifiability")  # there is no such check if nobody can be a source
    is_identified = alike is not None and (is_rejected or not alike.marks(is_edge | ~is_edge.any()).any())

    reasons = [str(finding) for finding in counting.values()]
    edge_reasons = np.full(is_edge.shape, "", dtype=object)
    for name, finding in counting.items():
        edge_reasons[finding.marks(is_edge)] += f" {REASONS[name]}"
    for status, advice in _NO_ANSWER.items():
        if names := _named(fitted, fitted.status_ == status):
            reasons.append(f"The fit's status is {str(status)!r} for {names}. {advice}")
            edge_reasons[fitted.status_ == status] += f" The target's status is {str(status)!r}."

    verdict = "not identified" if not is_identified else "doubtful" if reasons else "supported"
    edge_verdicts = np.where(edge_reasons == "", "supported", "doubtful").astype(object)
    if alike is not None and not is_identified:
        edge_verdicts[alike.marks(is_edge)] = "not identified"
    in_doubt = np.where(is_edge.any(axis=1), (is_edge & (edge_reasons != "")).any(axis=1), verdict != "supported")
    for i, j in np.argwhere(is_edge):
        doubts = edge_reasons[i, j].strip() or "No check counts against it."
        edge_reasons[i, j] = doubts + _of_hidden_player(hidden_weights[i, j])

    gaps = [str(finding) for name, finding in failed.items() if name not in counting]
    if names := _named(fitted, np.isin(fitted.status_, UNFITTED)):
        gaps.append(f"The verdict says nothing of who influences {names}, who could not be fitted.")
    return Judgement(
        verdict=verdict,
        reasons=reasons or [finding.text for finding in found.values() if finding.passed] + gaps,
        edge_verdicts=edge_verdicts,
        edge_reasons=edge_reasons,
        supported_players=fitted.converged_ & ~in_doubt,
        completeness=gaps,
    )


def _of_hidden_player(weight: float) -> str:
    """Return the end of an edge's reason."""
    if np.isnan(weight):
        return " It was not tested against a hidden player."
    if weight == 0:
        return " Its interval reaches zero."
    if np.isinf(weight):
        return ""
    return f" At the benchmark's correlation, a hidden player would need a weight of {weight:.3g} to explain it away."


def _named(fitted: GraphEstimator, marked: Array) -> str:
    return listed(fitted.players_[i] for i in np.flatnonzero(marked))
