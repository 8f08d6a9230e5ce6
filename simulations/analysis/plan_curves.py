"""The predicted chance of exact recovery against the plays, traced far enough to find where it reaches a target."""

import math
from itertools import chain

import numpy as np
import pandas as pd

from recovery.aliases import Array, Progress
from recovery.regression.path import penalty_grid
from recovery.theory.assumptions import Assumptions
from recovery.theory.lasso_chances import PopulationLasso
from recovery.theory.repeats import rounded_up
from recovery.theory.subset_chances import PopulationSearch

PLAYS = np.geomspace(10, 1e15, 14 * 100 + 1)  # 100 to each factor of ten
QUOTED = np.unique([rounded_up(plays) for plays in PLAYS])

# The lasso's penalties: a coarse grid falls from the top, and then each refinement halves its spacing in logs.
PENALTY_RATIO = 2.5
N_COARSE = 12
COARSE_AT_ONCE = 6
N_REFINEMENTS = 4
GIVE_UP = 30  # the coarse grid stops at a penalty that needs this many times the plays of the best so far
PENALTIES_SHOWN = 22  # the total on the progress bar

FIRST_GUESS = 30  # subset search's plays, in units of 1 / (c_min * (smallest weight * step size)**2)
N_BISECTIONS = 4  # of a factor of two, in logs, which leaves about 4%
OUTLINE_RATIO = 1.25  # between the further sizes that show the shape of the curve
N_OUTLINE = 8  # on each side of the answer, at most
NO_CHANCE = 0.01
SIZES_SHOWN = 20  # the least total on the progress bar


def lasso_curve(
    lasso: PopulationLasso, weights: Array, target: float, progress: Progress
) -> tuple[pd.DataFrame, dict[float, pd.DataFrame]]:
    """Try a coarse grid of penalties, each for every number of plays at once, then close in on the best.

    Also return each penalty's chances, with a row for each player and a column for each number of plays to quote.
    """
    n = len(weights)
    tried: dict[float, Array] = {}  # for each penalty, the probability at each of PLAYS
    by_player = {}

    def chances_at(*penalties: float) -> dict[float, Array]:
        chances = np.ones((len(penalties), len(PLAYS)))
        quoted = []
        for done, intervals in enumerate(lasso.intervals(np.outer(penalties, np.ones(n))), 1):
            chances *= [at_one.chance(PLAYS) for at_one in intervals]
            quoted.append([at_one.chance(QUOTED) for at_one in intervals])
            progress("Trying penalties", n * len(tried) + done * len(penalties), n * PENALTIES_SHOWN)
        for penalty, rows in zip(penalties, np.swapaxes(quoted, 0, 1), strict=True):
            by_player[penalty] = pd.DataFrame(rows, columns=QUOTED)
        return dict(zip(penalties, chances, strict=True))

    def plays_needed(penalty: float) -> float:
        return PLAYS[tried[penalty] >= target].min(initial=np.inf)

    influenced = weights.any(axis=1)
    if influenced.any():
        top = float(penalty_grid(lasso.workspace)[0, influenced].min())
    else:
        top = lasso.problem.step_size
    coarse = np.reshape(top / PENALTY_RATIO ** np.arange(N_COARSE), (-1, COARSE_AT_ONCE))
    for penalty, chances in chain.from_iterable(chances_at(*some).items() for some in coarse):
        tried[penalty] = chances
        if plays_needed(penalty) > GIVE_UP * min(map(plays_needed, tried)):
            break

    for ratio in PENALTY_RATIO ** (0.5 ** np.arange(1, N_REFINEMENTS + 1)):
        best = min(tried, key=plays_needed)
        if np.isfinite(plays_needed(best)):
            tried |= chances_at(best * ratio, best / ratio)

    penalties = np.array(list(tried))
    chances = np.array(list(tried.values()))
    curve = {"samples": PLAYS, "probability": chances.max(axis=0), "penalty": penalties[chances.argmax(axis=0)]}
    return pd.DataFrame(curve), by_player


def subset_effort(target: float) -> float:
    """Return a multiple of the usual searches, with which about as many fail at the target as do at 90%."""
    return max(round(0.1 / (1 - target), 1), 1.0)


def subset_curve(search: PopulationSearch, target: float, assumptions: Assumptions, progress: Progress) -> pd.DataFrame:
    """Bracket the target by doubling from a rough guess, then bisect, and then fill in the curve around it."""
    tried: dict[float, float] = {}  # the probability at each number of plays

    def reaches(plays: float) -> bool:
        if plays not in tried:
            tried[plays] = float(search.chances(plays).prod())
            progress("Trying sample sizes", len(tried), max(SIZES_SHOWN, len(tried) + 1))
        return tried[plays] >= target

    signal = assumptions.c_min * (assumptions.smallest_weight * assumptions.step_size) ** 2
    guess = FIRST_GUESS / signal if signal else np.inf
    high = float(np.clip(guess, 10 * PLAYS[0], PLAYS[-1]))
    while not reaches(high) and high < PLAYS[-1]:
        high *= 2
    low = high / 2
    while low > PLAYS[0] and reaches(low):
        high = low
        low = low / 2

    if reaches(high):
        for _ in range(N_BISECTIONS):
            middle = math.sqrt(low * high)
            if reaches(middle):
                high = middle
            else:
                low = middle
        ratios = OUTLINE_RATIO ** np.arange(1, N_OUTLINE + 1)
        for plays in high * ratios:
            reaches(plays)
        for plays in high / ratios:
            if plays < PLAYS[0] or (not reaches(plays) and tried[plays] < NO_CHANCE):
                break
    return pd.DataFrame(sorted(tried.items()), columns=["samples", "probability"]).assign(penalty=np.nan)
