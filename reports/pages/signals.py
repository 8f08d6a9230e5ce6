"""What a report says of a fit to private signals: how good they are, and when its edges are causal."""

from recovery import SignalRecovery
from reports.pages.report import Report, Section

WITHOUT_SIGNALS = (
    "With only a shared context, this graph rests on the shape of the logistic curve: any other bend in a player's "
    "response looks like influence. A signal that reaches each player alone would do better (lagrec recover --signals)."
)

_BELIEFS: dict[str | int, str] = {
    "first": "each player responds to what the others would do given only their own signals",
    "equilibrium": "each player responds to what the others would do given everyone's signals",
}
_DEEPER = "each player allows for that many rounds of responses, of which the first is to own signals alone"

_WHEN_CAUSAL = [
    "An edge from A to B says that when A's signal makes A likelier to act, B acts differently. That is A's influence "
    "on B if three things are true of A's signal.",
    "1. It moves A, strongly enough. The audit tests this.",
    "2. It is as good as randomly dealt: given the context, it has nothing in common with anything else that moves B. "
    "The audit tests only whether the signals depend on one another, or go missing with the actions. A hidden cause "
    "that reaches A's signal and B's action, but no other signal, would pass.",
    "3. It reaches B only through what A does or is expected to do. If B gains from A's signal directly, the edge is "
    "false and fits as well as a true one. No test can show this. It must come from what you know of the setting.",
    "If these hold, a hidden cause of the players' actions makes no edge where there is no influence. Whether an "
    "influence is direct or passes through a third player also rests on the kind of belief being right.",
]


def describe_beliefs(kind: str | int) -> str:
    """Name a kind of belief, to follow "The beliefs are"."""
    return f"“{kind}”" if isinstance(kind, str) else f"of depth {kind}"


def add_signals(report: Report, fitted: SignalRecovery) -> None:
    """Say which beliefs were used and what a causal reading needs, and list each player's signals."""
    kind = fitted.beliefs_
    note = f"The beliefs are {describe_beliefs(kind)}: {_BELIEFS.get(kind, _DEEPER)}."
    if others := [criterion for other, criterion in fitted.criteria_.items() if other != kind]:
        gap = min(others) - fitted.criteria_[kind]
        note += f" The extended BIC prefers that by {gap:,.0f}." if gap >= 1 else " Another kind fits as well."
    report.notes.append(note)

    about = (
        "Strength is a first-stage F: how clearly a player's own signals move them. A strong one has at least 10, and "
        "at least its number of terms. Explained is the share of those signals' variance that the other players' "
        "signals predict, given the context."
    )
    after_graph = [section.title for section in report.sections].index("The graph") + 1
    report.sections[after_graph:after_graph] = [
        Section("When is an edge causal?", _WHEN_CAUSAL),
        Section(
            "The signals",
            [about],
            table=fitted.signals_.drop(columns="p_value").rename(columns={"n_terms": "terms"}).reset_index(),
        ),
    ]
    report.summary |= {"beliefs": fitted.beliefs_, "criteria": fitted.criteria_, "signals": fitted.signals_}
    report.files["signal_strength.csv"] = fitted.signals_
