"""How far to believe a fit: the audit, and the two kinds of interval."""

from typing import Any, TypedDict, Unpack

import pandas as pd

from recovery import Audit, InputError, audit
from recovery.aliases import Progress, Seed
from recovery.wording import counted, listed
from reports.pages.report import Report, Section

_MEANING = {
    "supported": "The audit's verdict is “supported”: the model passed every check. That is no evidence of cause.",
    "doubtful": "The audit's verdict is “doubtful”: do not read this graph as who influences whom.",
    "not identified": "The audit's verdict is “not identified”: other graphs would explain these plays as well.",
}

_SUPPORTED_SIGNALS = (
    "The audit's verdict is “supported”: the model passed every check. The edges are causal if each signal is as "
    "good as random and reaches the others only through its player, which no test can fully show."
)

_QUESTIONS = {
    "signal strength": "whether each player's signals move them",
    "random signals": "whether the signals look randomly dealt",
    "equilibrium": "whether the equilibrium is unique and was reached",
    "identifiability": "whether the plays can tell the weights apart",
    "independence": "whether players act independently given the context",
    "form": "whether a model with no interaction predicts better",
    "stability": "whether the edges come back in resamples",
    "dependence": "whether the plays are independent of one another",
    "own response": "whether players respond to their own types as assumed",
    "constraints": "whether the plays agree with the constraints",
}

_SIGNAL_QUESTIONS = {
    "independence": "how far the players move together",
    "own response": "whether splines describe their responses to their own signals",
}


class AuditOptions(TypedDict, total=False):
    """The options that a report passes on to `recovery.audit`."""

    fdr: float
    random_state: Seed
    groups: pd.Series | None
    order: pd.Series | None
    contexts: pd.DataFrame | None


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
    """Put the verdict and its reasons at the top, and the evidence before everything else."""
    meanings = _MEANING
    questions = _QUESTIONS
    limit = "Passing cannot rule out a common cause that works through the context."
    if "random signals" in found.checks.index:
        meanings = _MEANING | {"supported": _SUPPORTED_SIGNALS}
        questions = _QUESTIONS | _SIGNAL_QUESTIONS
        limit = "What passing cannot show is set out below the graph."
    report.answer[0] += " " + meanings[found.verdict]
    if found.verdict != "supported":
        report.answer[1:1] = found.reasons
    if found.verdict != "supported":
        report.tone = "warning"
    about = f"The audit asks {listed((questions[name] for name in found.checks.index), len(questions))}. {limit}"
    about_losses = "Log loss for each action on a held-out quarter of the plays. A negative gap is a win over the game."
    checks = found.checks[["passed", "finding"]].reset_index()  # the advice is in the answer, just above
    report.sections.insert(0, Section(f"The audit: {found.verdict}", [about], table=checks))
    report.sections.append(
        Section("The game against models with no interaction", [about_losses], table=found.losses.reset_index())
    )
    names = "verdict", "reasons", "checks", "indistinguishable", "losses", "players"
    summary = {name: getattr(found, name) for name in names}
    report.summary["audit"] = summary | {"degenerate_resamples": found.degenerate_resamples.to_dict()}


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
