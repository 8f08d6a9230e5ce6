"""How far to believe a fit: the audit, and the two kinds of interval."""

from typing import Any, TypedDict, Unpack

import pandas as pd

from recovery import Audit, InputError, audit
from recovery.aliases import Progress, Seed
from recovery.auditing.verdict import FEW_GROUPS
from recovery.wording import counted, listed
from reports.figures import plot_sensitivity
from reports.figures.style import render
from reports.pages.report import Report, Section

_MEANING = {
    "supported": "The audit's verdict is “supported”.",
    "doubtful": "The audit's verdict is “doubtful”.",
    "not identified": "The audit's verdict is “not identified”: other graphs would explain these plays as well.",
}

_MAY_BE_MISSING = "No reported edge depends on what follows, but it may hide others."
_NO_CAUSE = "Support is no evidence of cause."
_IF_RANDOM = (
    "A supported edge is causal if each signal is as good as random and reaches the others only through its player, "
    "which no test can fully show."
)

_ABOUT_HIDDEN = (
    "A player who is not in the data, and who resembles a source, makes that source look influential. Each dot is the "
    "weight that such a player would need on the target, to bring the edge's 95% interval to zero. This is a rule of "
    "thumb, and not a proof. Unless --hidden-weight and --hidden-correlation say otherwise, the benchmark is a player "
    "like the observed ones."
)

_QUESTIONS = {
    "signal strength": "whether each player's signals move them",
    "random signals": "whether the signals look randomly dealt",
    "idle signals": "whether a signal that does not move its player moves anyone else",
    "equilibrium": "whether the equilibrium is unique and was reached",
    "identifiability": "whether the plays can tell the weights apart",
    "independence": "whether players act independently given the context",
    "steps": "whether other steps predict better",
    "form": "whether a model with no interaction predicts better",
    "stability": "whether the edges come back in resamples",
    "dependence": "whether the plays are independent of one another",
    "own response": "whether players respond to their own types as assumed",
    "constraints": "whether the plays agree with the constraints",
    "omissions": "whether the graph leaves out a sure edge",
    "evidence": "whether each edge is more than chance",
    "missing actions": "whether the way that actions go missing could make edges",
    "indirect influence": "whether an edge could be influence that was passed on",
    "additivity": "whether the influences add up",
    "background": "whether the edges stand out from the other pairs",
    "hidden player": "whether a hidden player could explain an edge away",
}

_SIGNAL_QUESTIONS = {
    "independence": "whether some player's actions are tied to another's",
    "own response": "whether splines describe their responses to their own signals",
}


class AuditOptions(TypedDict, total=False):
    """The options that a report passes on to `recovery.audit`."""

    fdr: float
    random_state: Seed
    groups: pd.Series | None
    order: pd.Series | None
    contexts: pd.DataFrame | None
    min_weight: float | None
    hidden_weight: float | None
    hidden_correlation: float | None


def try_audit(
    fitted: Any,
    inputs: Any,
    actions: pd.DataFrame,
    progress: Progress,
    wanted: bool,
    **options: Unpack[AuditOptions],
) -> tuple[Audit | None, list[str]]:
    """Return the audit, or else a sentence on why there is none."""
    if not wanted:
        return None, ["The audit was skipped, so nothing here tests the model."]
    try:
        return audit(fitted, inputs, actions, progress=progress, **options), []
    except InputError as error:
        return None, [f"This fit could not be audited. {error}"]


def add_audit(report: Report, found: Audit) -> None:
    """Lead with the supported edges and the reasons for any doubt, and put the evidence before everything else."""
    has_signals = "random signals" in found.checks.index
    _add_answer(report, found, _IF_RANDOM if has_signals else _NO_CAUSE)

    questions = _QUESTIONS | _SIGNAL_QUESTIONS if has_signals else _QUESTIONS
    limit = "Passing cannot rule out a common cause that works through the context."
    if has_signals:
        limit = "What passing cannot show is set out below the graph."
    about = [
        f"The audit asks {listed((questions[name] for name in found.checks.index), len(questions))}. {limit}",
        "A failed check counts only against the edges that it bears on, and the table has their number.",
    ]
    checks = found.checks[["passed", "edges", "finding"]].reset_index()  # the advice is in the answer, just above
    report.sections.insert(0, Section(f"The audit: {found.verdict}", about, table=checks))
    if len(found.edges):
        _add_edge_verdicts(report, found)
    about_losses = "Log loss for each action on a held-out quarter of the plays. A negative gap is a win over the game."
    report.sections.append(
        Section("The game against models with no interaction", [about_losses], table=found.losses.reset_index())
    )
    names = "verdict", "reasons", "checks", "indistinguishable", "losses", "players", "completeness", "hidden_player"
    summary = {name: getattr(found, name) for name in names} | {"n_supported": found.supported.sum()}
    report.summary["audit"] = summary | {"degenerate_resamples": found.degenerate_resamples.to_dict()}


def _add_answer(report: Report, found: Audit, about_cause: str) -> None:
    """Answer two questions in turn: which edges can be believed, and whether others may be missing."""
    lead = [found.headline, report.answer[0], _MEANING[found.verdict]]
    if (found.players["status"] == "not converged").any():  # that matters even more
        lead[:2] = report.answer[0], found.headline
    if found.supported.any():
        lead.append(about_cause)
    if found.verdict != "supported" and len(found.edges):
        lead.append("Read only a supported edge as who influences whom.")
    doubts = [reason for reason in found.reasons if found.verdict != "supported" or reason == FEW_GROUPS]
    if found.completeness:
        doubts = [*doubts, " ".join([_MAY_BE_MISSING, *found.completeness])]
    report.answer = [" ".join(lead), *doubts, *report.answer[1:]]
    if found.verdict != "supported":
        report.tone = "warning"


def _add_edge_verdicts(report: Report, found: Audit) -> None:
    """Add each edge's verdict after the graph, with the doubted ones first, and then the hidden player's figure."""
    edges = found.edges.sort_values("verdict", key=lambda verdicts: verdicts == "supported", kind="stable")
    table = edges[["source", "target", "verdict", "reason"]]
    text = [f"{found.headline} edges.csv has these verdicts too."]
    sections = [Section("Each edge's verdict", text, table=table, folded=found.verdict == "supported")]
    if found.hidden_player is not None and found.hidden_player["correlation"] > 0:
        figure = plot_sensitivity(found)
        text = [found.checks["finding"]["hidden player"], _ABOUT_HIDDEN]
        sections.append(Section("Could a hidden player explain the edges?", text, figure))
        report.files["sensitivity.png"] = render(figure, "png")
    after_graph = [section.title for section in report.sections].index("The graph") + 1
    report.sections[after_graph:after_graph] = sections


def add_pairs(report: Report, pairs: pd.DataFrame, fdr: float, about_signs: str) -> None:
    """Add the selection-free intervals, and the pairs that pass the false-discovery threshold."""
    found = pairs[pairs["discovery"]]
    text = [
        "These 95% intervals come from a fit with every weight free, "
        "so they do not depend on which edges were selected or on any constraints, "
        "and they hold for weak and absent edges too. They still assume that the model is right.",
        f"At a false discovery rate of {100 * fdr:g}%, "
        f"{len(found):,} of {counted(len(pairs), 'ordered pair')} differ from zero, "
        f"and {found['selected'].sum():,} of those are in the graph. See pairs.csv for all.",
        about_signs,
    ]
    columns = ["source", "target", "effect", "weight", "lower", "upper", "q_value", "selected"]
    report.sections.append(
        Section("Intervals that do not depend on selection", text, table=found[columns], folded=True)
    )
    report.summary |= {"fdr": fdr, "n_discoveries": len(found)}
    report.files["pairs.csv"] = pairs
