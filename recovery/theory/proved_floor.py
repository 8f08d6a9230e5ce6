"""A proved floor: the plays that no method can do without, if it is to recover all of a game's neighbours.

The neighbours are those of `recovery.theory.floor`, and the types are given. Give a player's true row a prior chance of
1/2, and share the rest equally among the J rows nearest to it. With f the likelihoods, the best rule is right with the
chance ``sum over all actions of max(f[0] / 2, f[1] / 2J, ..., f[J] / 2J)``. A maximum is at most its first term plus
what each other term has over it. So any rule errs with a chance of at least

    sum over j of (sum over all actions of min(f[0], f[j] / J)) / 2

`LikelihoodRatios.overlaps` bounds each inner sum. Each player takes the J that gives the most. Players multiply, and no
method's worst case over the neighbours is better than its average under this prior.
"""

import math
from collections.abc import Callable, Sequence
from functools import partial

import numpy as np
from scipy.sparse import csr_array

from recovery.aliases import Array, Progress, silent
from recovery.fisher.one_shot import OneShotModel
from recovery.numerics.threads import one_blas_thread
from recovery.theory.floor import neighbouring_rows
from recovery.theory.repeats import crossing, in_turn
from recovery.theory.tails import LikelihoodRatios

MAX_RIVALS = 32  # more rows added nothing on the example games
MAX_PLAYS = 1.001e12  # beyond 1e12, rounding in a likelihood ratio's mean could count
FIRST_GUESS = 4096
FAR = 400  # squared standard errors: a row so far off is confused with a chance of about 1e-23


def nearest_shifts(model: OneShotModel, i: int, n_plays: float) -> Array:
    """Return how a player's nearest other rows shift their log odds: nearest first, and none that is far at some plays.

    If own terms are unknown, each row comes with those that hide it best.
    """
    smallest = np.abs(model.weights[model.weights != 0]).min(initial=np.inf)
    rows = neighbouring_rows(np.delete(model.weights[i], i), smallest)
    changes = rows[1:] - rows[0]
    own, roots = model.own_design(i), np.sqrt(model.variances[i])
    design = model.step_size * np.delete(model.first, i, axis=0)
    if len(own):
        design -= np.linalg.lstsq((own * roots).T, (design * roots).T, rcond=1e-7)[0].T @ own
    weighted = design * roots
    distances = (csr_array(changes) @ (weighted @ weighted.T) * changes).sum(axis=1)
    nearest = np.argsort(distances, kind="stable")[:MAX_RIVALS]
    return csr_array(changes[nearest[n_plays * distances[nearest] < FAR]]) @ design


def rivals_of(model: OneShotModel, n_plays: float = 0, progress: Progress = silent) -> list[LikelihoodRatios]:
    """Return the likelihood ratios of each player's nearest other rows."""
    everyone = []
    for i, log_odds in enumerate(model.log_odds.T):
        everyone.append(LikelihoodRatios.of(nearest_shifts(model, i, n_plays), log_odds, model.shares[:, 0]))
        progress("Proving the floor", i + 1, len(model.weights))
    return everyone


def least_error(rivals: LikelihoodRatios, n_plays: float) -> float:
    """Bound from below any rule's chance of a wrong row for one player."""
    sizes = np.arange(1, len(rivals.distance) + 1)[:, None]  # a row for each J
    return float(np.tril(rivals.overlaps(1 / sizes, n_plays)).sum(axis=1).max(initial=0.0)) / 2


def ceiling_of(everyone: Sequence[LikelihoodRatios], n_plays: float) -> float:
    """Bound from above any method's chance of the whole graph, on its worst neighbour."""
    return math.prod(1 - least_error(rivals, n_plays) for rivals in everyone)


def proved_ceiling(model: OneShotModel, n_plays: float) -> float:
    """Return that bound, for a game whose shares of these plays are whole numbers."""
    return ceiling_of(rivals_of(model, n_plays), n_plays) if n_plays <= MAX_PLAYS else 1.0


@one_blas_thread()
def proved_floor(model: OneShotModel, target: float, progress: Progress = silent) -> int | None:
    """Return plays with which no method reaches a target: 0 if none are proved too few, and None if 1e12 still are.

    The plays take the model's rows in turn. So fewer plays are a part of these, and are no better.
    """

    def ceiling_near(n_plays: int) -> Callable[[float], float]:
        """Return the ceiling as a function of the plays. It is a guide elsewhere, and proved at ``n_plays``."""
        return partial(ceiling_of, rivals_of(in_turn(model, n_plays), progress=progress))

    plays = crossing(ceiling_near(FIRST_GUESS), target, MAX_PLAYS)
    while n_plays := _rounded_down(min(plays, MAX_PLAYS)):
        ceiling = ceiling_near(n_plays)
        if ceiling(n_plays) < target:
            return n_plays if plays < MAX_PLAYS else None
        plays = min(crossing(ceiling, target, MAX_PLAYS), n_plays)
    return 0


def _rounded_down(plays: float) -> int:
    """Return the greatest number of three significant digits that is under some plays."""
    unit = 10 ** max(math.floor(math.log10(plays)) - 2, 0)
    return math.ceil(plays / unit - 1) * unit
