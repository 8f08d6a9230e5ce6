"""Would the same edges come back from another sample, or another start?

An edge's stability is the share of bootstrap refits in which it keeps its sign, much as in Bach's (2008) Bolasso.
"""

from typing import NamedTuple

import numpy as np

from recovery.aliases import Array, Progress
from recovery.auditing.finding import Finding
from recovery.auditing.refits import fit_again, resample
from recovery.inference.solution import UNVARIED, Status, is_degenerate
from recovery.inputs.plays import Plays
from recovery.models.base import GraphEstimator
from recovery.numerics.threads import in_threads
from recovery.wording import counted, listed

STABLE = 0.75  # the share of resamples in which a stable edge keeps its sign


class Resamples(NamedTuple):
    """How often each weight kept its sign, and each player's degenerate resamples.

    Those have too little of one of the player's actions, or separation. They count against the player's edges.
    """

    kept: Array
    degenerate: Array
    number: int

    def by_player(self, weights: Array) -> Array:
        """Return the mean stability of the edges into each player, which is NaN if there are none."""
        n_sources = np.count_nonzero(weights, axis=1)
        return (self.kept * (weights != 0)).sum(axis=1) / np.where(n_sources > 0, n_sources, np.nan)


def refit_resamples(
    fitted: GraphEstimator, plays: Plays, n_resamples: int, n_jobs: int, rng: np.random.Generator, progress: Progress
) -> Resamples:
    """Refit to bootstrap resamples, every other one from a random start where the start matters."""
    seeds = rng.integers(2**32, size=n_resamples).tolist()

    def refit(number: int) -> tuple[Array, Array]:
        seed = seeds[number]
        again = fit_again(fitted, resample(plays, np.random.default_rng(seed)), seed, restart=number % 2 == 1)
        degenerate = is_degenerate(again.status_, fitted.status_) | (again.status_ == Status.SEPARATION)
        return (np.sign(again.weights_) == np.sign(fitted.weights_)) & ~degenerate[:, None], degenerate

    kept = np.zeros(fitted.weights_.shape)
    degenerate = np.zeros(len(plays.players), dtype=int)
    progress("Audit: resampling", 0, n_resamples)
    for done, (same, bad) in enumerate(in_threads(refit, range(n_resamples), n_jobs), 1):
        kept += same
        degenerate += bad
        progress("Audit: resampling", done, n_resamples)
    return Resamples(kept / n_resamples, degenerate, n_resamples)


def check(fitted: GraphEstimator, resamples: Resamples) -> Finding:
    """Fail the edges that are unstable."""
    players = fitted.players_
    shares = resamples.kept[fitted.weights_ != 0]
    stable = f"{(shares >= STABLE).sum():,} of {counted(len(shares), 'edge')}"
    text = f"{stable} kept their sign in at least {STABLE:.0%} of {resamples.number} resamples."
    if not shares.size:
        text = "There are no edges whose stability could be tested."
    affected = np.flatnonzero((resamples.degenerate > 0) & ~np.isin(fitted.status_, [*UNVARIED, Status.SEPARATION]))
    if affected.size:
        who = listed(f"{players[i]} ({resamples.degenerate[i]})" for i in affected)
        text += f" Some resamples were degenerate for {who}."

    if (shares < STABLE).any():
        advice = "Report only the edges whose stability is high, or collect more plays."
        return Finding(False, f"Only {text}", advice, against=resamples.kept < STABLE)
    return Finding(True, text)
