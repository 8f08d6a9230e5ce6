"""Which pairs of a recovered graph the plays decide, and which they leave open."""

from typing import Any

import numpy as np

from recovery import EdgeProbabilities, InputError, Observed, edge_probabilities
from recovery.aliases import Progress
from recovery.wording import counted, listed
from reports.figures import plot_probabilities
from reports.pages.report import Report, Section

_ABOUT_SETS = (
    "These sources are too alike to tell apart, but at least one in each row very likely influences the target."
)


def try_probabilities(
    fitted: Any, data: Observed, min_weight: float | None, progress: Progress
) -> tuple[EdgeProbabilities | None, list[str]]:
    """Return the probabilities, or else a sentence on why there are none."""
    options = {"min_weight": min_weight, "groups": data.groups, "contexts": data.contexts}
    try:
        return edge_probabilities(fitted, data.inputs, data.actions, progress=progress, **options), []
    except InputError as error:
        return None, [f"There is no edge_probabilities.csv, so a pair with no arrow may be undecided. {error}"]


def add_probabilities(report: Report, found: EdgeProbabilities, fitted: Any) -> None:
    """Count the calls in the headline, and show them after the graph."""
    report.answer[0] += " " + found.headline
    if n_different := (np.sign(found.weights) != np.sign(fitted.weights_)).sum():
        report.answer[0] += f" It differs from the selected graph in {counted(n_different, 'pair')}."
    report.notes += [note for note in found.notes if note not in report.notes]

    text = [
        "A pair is an edge if its probability is 0.95 or more. It has no edge if that is 0.05 or less, and the plays "
        f"rule out a weight of {found.min_weight:.2g} or more in size, which says nothing of smaller ones. Any other "
        "pair is undecided. The table has the pairs above 0.05, and edge_probabilities.csv has all.",
        _describe_priors(found),
    ]
    table = found.pairs.loc[found.pairs["probability"] > 0.05, ["source", "target", "call", "probability", "weight"]]
    sections = [Section("An edge, no edge, or too few plays", text, plot_probabilities(found), table, folded=True)]
    if len(found.sets):
        sources = [listed(names, len(names)) for names in found.sets["sources"]]
        sections.append(Section("One of these", [_ABOUT_SETS], table=found.sets.assign(sources=sources)))
    report.sections[1:1] = sections
    report.files["edge_probabilities.csv"] = found.pairs
    names = "calls", "graph_probability", "min_weight", "sets"
    priors = {"degree_prior": found.degree_prior.to_frame(), "size_prior": found.size_prior.to_frame()}
    report.summary["probabilities"] = {name: getattr(found, name) for name in names} | priors


def _describe_priors(found: EdgeProbabilities) -> str:
    degree, size = (np.average(prior.index, weights=prior) for prior in (found.degree_prior, found.size_prior))
    return (
        "The probabilities are approximate, and assume the model and priors that were learnt from all the players: "
        f"on average {degree:.1f} sources each, with weights of {size:.2g} in size. They allow for no weight much "
        f"under {found.size_prior.index[0]:.2g}. summary.json has both priors."
    )
