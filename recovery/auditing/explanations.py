"""Could an edge be standing in for something that the game leaves out?

Each check adds some terms to every target's regression. It fails if they improve the fit at the 1% level, and some edge
does not *stand* beside them: it loses half its size, or is no longer significant at 1% by Bonferroni's rule.

*Indirect influence.* The game has each player respond to a source's first strategy, or to a belief about them. Someone
who reasons a step further is also moved by that source's own sources, who then look like theirs. So is someone who sees
the source act. One test adds each source's fitted probability and first belief, and another adds their action. Only an
edge that is a *short cut* for a path of two or three others can fail. Its size is also set against what the strongest
path of two edges would pass on:

- If actions are seen, it must be clearly larger, since it may only make up for how much of that its target foresees.
- With another depth of reasoning it must be twice as large, since the fit then understates the path.
- The first test has little power if a source has just one source. So a smaller short cut must stand in any case.

*Additivity.* The game adds up the influences. A target who responds to two of them together can seem to respond to a
third player who resembles both. The terms are the products of the strongest sources, with each other and with the
target's own first strategy.
"""

from collections.abc import Callable
from itertools import combinations

import numpy as np

from recovery.aliases import Array, Labels
from recovery.auditing.finding import Finding
from recovery.inference.response_test import ResponseTest
from recovery.inputs.constraints import named_edges
from recovery.regression.fitted import FittedRegressions
from recovery.regression.nested import compare, standing_signs

MAX_MULTIPLIED = 5  # of a target's sources
UNDERSTATED = 2
NOTHING_LEFT = 1e-3  # of a probability: the standard deviation of a term that is only the solver's tolerance


def check_indirect(
    fitted: FittedRegressions, logs: Array, actions: Array, least_sizes: Array, step_size: float, players: Labels
) -> Finding:
    """Test for a further step of reasoning, and for actions that are seen. ``least_sizes`` are lower limits."""
    is_edge = fitted.weights != 0
    is_between = is_edge & is_edge.any(axis=1)
    if not is_between.any():
        return Finding(True, "No source has a source, so no edge can be influence that was passed on.")
    chances = np.exp(logs[..., 1]).T
    reasoned, unreasoned, acted = (
        _beyond_the_game(fitted, rows)
        for rows in (chances, fitted.first, np.where(np.isnan(actions.T), chances, actions.T))
    )
    further = _test(fitted, lambda i: [reasoned[is_between[i]], unreasoned[is_between[i]]])
    seen = _test(fitted, lambda i: [acted[is_edge[i]]])

    sizes = np.abs(fitted.weights)
    slopes = step_size * (chances * (1 - chances)).mean(axis=1, keepdims=True)
    moves = slopes * sizes  # of each player's probability, by each source
    along_paths = np.array([(row[:, None] * moves).max(axis=0) for row in sizes])
    signs = np.sign(fitted.weights)
    fallen = (further.standing != signs) & (least_sizes <= UNDERSTATED * along_paths) & (along_paths > 0)
    sentences = []
    if further.rejected:
        sentences.append(f"Players behave as if they reason to another depth ({further.evidence(players)}).")
        fallen |= (further.standing != signs) | (least_sizes <= UNDERSTATED * along_paths)
    if seen.rejected:
        sentences.append(f"Players behave as if they see each other act, or share a cause ({seen.evidence(players)}).")
        fallen |= (seen.standing != signs) | (least_sizes <= along_paths)
    no_sign = f"There is no sign of a further step of reasoning ({further.evidence(players)}), or of actions seen."
    text = " ".join(sentences) or no_sign

    two_steps = 1.0 * is_edge @ is_edge * ~np.eye(len(players), dtype=bool)
    fallen &= is_edge & (two_steps + two_steps @ is_edge > 0)
    if not fallen.any():
        return Finding(True, f"{text} No edge looks like influence that was only passed on.")
    text += f" The plays cannot tell {named_edges(fallen, players)} from influence that was passed on."
    return Finding(False, text, "Read those as influence that may pass through a third player.", fallen)


def check_additivity(fitted: FittedRegressions, players: Labels) -> Finding:
    """Test for products of influences."""
    strategies = fitted.without_context(fitted.problem.design[: len(players)])
    own = fitted.without_context(fitted.first)

    def products(i: int) -> list[Array]:
        sizes = np.abs(fitted.weights[i])
        strongest = np.argsort(-sizes)[: min(np.count_nonzero(sizes), MAX_MULTIPLIED)]
        return [one * other for one, other in combinations([own[i], *strategies[strongest]], 2)]

    test = _test(fitted, products)
    if np.isnan(test.p_value):
        return Finding(True, "There are no influences whose sum could be tested.")
    if not test.rejected:
        return Finding(True, f"The influences add up as the model assumes ({test.evidence(players)}).")
    text = f"The influences do not simply add up: their products improve the fit ({test.evidence(players)})"
    fallen = (fitted.weights != 0) & (test.standing != np.sign(fitted.weights))
    if not fallen.any():
        return Finding(True, f"{text}, but no edge rests on that. Read each weight as an average.")
    advice = "Rely on the other edges, and read each weight as an average."
    return Finding(False, f"{text}. That could account for {named_edges(fallen, players)}.", advice, fallen)


def _beyond_the_game(fitted: FittedRegressions, rows: Array) -> Array:
    """Return the part of each player's row that their column of the design lacks. Their weight is left alone."""
    design = fitted.without_context(fitted.problem.design[: len(rows)])
    rows = fitted.without_context(rows)
    slopes = (rows * design).sum(axis=1) / np.maximum((design**2).sum(axis=1), 1e-300)
    rest = rows - slopes[:, None] * design
    return rest * (rest.std(axis=1, keepdims=True) > NOTHING_LEFT)


def _test(fitted: FittedRegressions, terms: Callable[[int], list[Array]]) -> ResponseTest:
    """Add some terms to the regression of each player who has a source."""
    n = len(fitted.weights)
    p_values = np.full(n, np.nan)
    degrees = np.zeros(n)
    standing = np.zeros((n, n))
    for i in np.flatnonzero(fitted.weights.any(axis=1)).tolist():
        is_source = fitted.weights[i] != 0
        clusters = fitted.problem.clusters(i)
        data = fitted.player(i, *terms(i))
        in_game = np.arange(len(data[0])) < is_source.sum() + fitted.problem.kept[i].sum()
        found = compare(data, in_game, np.abs(data[0]).max(), clusters)
        p_values[i] = found.p_value
        degrees[i] = found.degrees_of_freedom
        standing[i] = standing_signs(data, found, is_source, clusters)
    return ResponseTest("the game", "richer", p_values, degrees, standing=standing)
