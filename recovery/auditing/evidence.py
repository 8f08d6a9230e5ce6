"""Is each edge more than chance, and more than what the pairs without an edge show?

*Evidence.* An edge must be significant at 1% by Bonferroni's rule: given the selection if the fit has standard errors,
and otherwise in the full model. Where the model has probabilities (`recovery.auditing.probabilities`), it also needs
0.95 with its sign. A pair that has as much, and is not in the graph, is an *omission*.

With estimated types a weight's error is mostly about its scale, which the loadings share, and so understates the
evidence that it is there. Subset search has already tested that by likelihood ratio. So its edges need only a 95%
interval that is clear of zero.

*Background.* A cause that moves with everyone's type gives every pair a small weight, and selection keeps those that
chance made largest. The pairs that were left out show this: their squared z statistics in the full model have a median
above that of chi-square, by some factor. If a sign test finds that at 1%, each edge's own squared statistic is divided
by the factor, and must still be significant at 1% by Bonferroni's rule. This is the genomic control of Devlin and
Roeder (1999).
"""

import numpy as np
from scipy.special import bdtrc, chdtri

from recovery.aliases import Array, Labels
from recovery.auditing.finding import Finding
from recovery.auditing.probabilities import SURE, EdgeProbabilities
from recovery.inference.full_model import FullModel
from recovery.inference.intervals import wald
from recovery.inputs.constraints import named_edges
from recovery.regression.nested import STANDING_LEVEL
from recovery.wording import counted

LEVEL = 0.01
NULL_MEDIAN = chdtri(1, 0.5)


def check_chance(
    weights: Array, found: EdgeProbabilities | None, model: FullModel, reaches_zero: Array, is_lenient: bool
) -> Finding:
    """Fail the edges that are not sure with their sign. ``is_lenient`` is for subset search with estimated types."""
    is_edge = weights != 0
    tests = wald(model.weights, model.std_error, SURE, model.degrees_of_freedom)
    is_sure = tests["p_value"] < 1 - SURE if is_lenient else tests["p_adjusted"] < STANDING_LEVEL
    is_sure &= is_edge & (model.weights * weights > 0) & ~reaches_zero
    test = "clear of zero" if is_lenient else f"significant at {STANDING_LEVEL:.0%} after Bonferroni's correction"
    if found is not None:
        is_sure &= found.called("edge") & (found.weights * weights >= 0)
        test += f", with a probability of {SURE} or more"
    text = f"{is_sure.sum():,} of {counted(is_edge.sum(), 'edge')} {'is' if is_sure.sum() == 1 else 'are'} {test}."
    if (is_sure == is_edge).all():
        return Finding(True, text if is_edge.any() else "There are no edges whose evidence could be judged.")
    return Finding(False, f"Only {text}", "More plays may decide the others.", ~is_sure)


def check_omissions(weights: Array, found: EdgeProbabilities) -> Finding:
    """Name the pairs that are sure to be edges, and that the graph leaves out."""
    if edges := named_edges(found.called("edge") & (weights == 0), found.players):
        text = f"The graph leaves out {edges}, though the probability of each is {SURE} or more."
        return Finding(False, text, "See the likeliest graph, from the edge probabilities.", against=False)
    return Finding(True, f"No pair that the graph leaves out has a probability of {SURE} or more.")


def check_background(model: FullModel, statistics: Array, is_edge: Array, players: Labels) -> Finding:
    """Fail the edges whose z ``statistics`` do not stand out from those of the other pairs."""
    left_out = ((model.weights / model.std_error) ** 2)[~is_edge & np.isfinite(model.std_error)]
    if not left_out.size or bdtrc((left_out > NULL_MEDIAN).sum() - 1, left_out.size, 0.5) > LEVEL:
        return Finding(True, "The pairs that have no edge show no more influence than chance would give.")
    factor = np.median(left_out) / NULL_MEDIAN
    text = (
        f"The pairs that have no edge show {np.sqrt(factor):.1f} times the influence that chance would give, as they "
        "would with many weak edges, or a cause that moves with all the players"
    )
    n_pairs = is_edge.size - len(is_edge)
    lost = is_edge & ~(statistics**2 / factor >= chdtri(1, STANDING_LEVEL / n_pairs))
    if not lost.any():
        return Finding(True, f"{text}. Every edge stands out from that.")
    advice = "Rely on the other edges, or measure what the players share and add it to the context."
    text = f"{text}. That could account for {named_edges(lost, players)}."
    return Finding(False, text, advice, lost)
