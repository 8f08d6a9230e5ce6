"""Find a good start for a game with small steps, in which a player's response rises and then falls with their type.

That response is also weak, so the types show mainly as sources. A source serves as well under another player's name, or
negated with its weights reversed. The minima then differ in who has which type and with what sign, which no descent can
change. So this is a local search over such relabellings.

1. Descend from the start, and from the opposite one, which takes the response to rise. Keep the better.
2. Descend a little from each relabelling that is proposed. If one is better, keep it and begin this step again.
"""

from collections.abc import Callable, Iterator
from itertools import combinations

import numpy as np

from recovery.aliases import Array, Progress, silent
from recovery.models.joint.problem import JointProblem, Point
from recovery.models.joint.solver import Minimum, Stopping, lasso
from recovery.numerics.quasi_newton import rough_tol

RISING = -1 / 3  # of a start. Smaller types keep the opposite one where the response does rise
SHORT_DESCENT = 100  # steps
LONG_DESCENT = 300
MAX_PROPOSALS = 100
MIN_GAIN = 0.3  # nats in all


def improved(
    problem: JointProblem,
    start: Point,
    penalty: float,
    multiples: Array,
    propose: Callable[[Point], Iterator[Point]] | None,
    progress: Progress = silent,
) -> Point:
    """Return the best point found from a start, which in a monotone game is the start itself.

    ``propose`` yields the relabellings of a point. With none, step 2 is left out.
    """
    if problem.is_monotone or not problem.players.size:
        return start

    def descend(point: Point, max_iter: int) -> Minimum:
        stop = Stopping(rough_tol(problem.n_plays), max_iter)
        return lasso(problem, point, penalty, stop, problem.among_players(multiples))

    rising = start._replace(coefficients=RISING * start.coefficients)
    best = min(descend(start, LONG_DESCENT), descend(rising, LONG_DESCENT), key=lambda found: found.objective)
    if propose is None:
        return best.point
    proposals = propose(best.point)
    for done in range(MAX_PROPOSALS):
        progress("Matching types to players", done, MAX_PROPOSALS)
        proposal = next(proposals, None)
        if proposal is None:
            break
        trial = descend(proposal, SHORT_DESCENT)
        if trial.objective < best.objective - MIN_GAIN / problem.n_plays:
            best = descend(trial.point, LONG_DESCENT)
            proposals = propose(best.point)
    return best.point


def reversals_and_swaps(point: Point) -> Iterator[Point]:
    """Yield the point with each one type negated, and then with each two exchanged, the most strongly linked first.

    The weights follow the types from which they come.
    """
    coefficients, weights = point
    n = len(weights)
    for signs in 1 - 2 * np.eye(n):
        yield Point(signs[:, None] * coefficients, signs * weights)
    links = np.abs(weights) + np.abs(weights.T)
    for j, k in sorted(combinations(range(n), 2), key=lambda pair: -links[pair]):
        order = np.arange(n)
        order[[j, k]] = k, j
        yield Point(coefficients[order], weights[:, order])
