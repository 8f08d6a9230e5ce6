"""Every player's posterior over their signed supports, under priors that are learnt from all the players.

There is a prior on a player's number of sources, and one on a weight's size (`recovery.inference.evidence`).

1. Search each player's supports under broad priors (`recovery.inference.supports`).
2. Count the degrees, and the edges from each bump, that the posteriors expect.
3. Give each player the *other* players' counts as their priors, with a few pseudo-counts. Reweight the supports, and
   return to step 2 until the priors settle.
4. Search again wherever that moved the posterior far, since the first search may have passed over what is now likely.

This is EM, but for leaving the player out, without which their own plays would count twice. A small game has few counts
to a degree or a bump. So most of the pseudo-counts come from a normal curve that is fitted to the counts, and the rest
from the broad prior.
"""

import math
from collections.abc import Sequence

import numpy as np

from recovery.aliases import Array, Progress
from recovery.inference.evidence import Likelihood, Prior, log_masses, terms_of
from recovery.inference.supports import Supports, search
from recovery.numerics.matrices import regress_out

# The bumps' sizes, as multiples of a typical weight.
SMALLEST = 0.2
LARGEST = 4.0
VISIBLE = 4  # standard errors. If the plays can see an edge under the smallest size, the bumps go down to that
SIZE_RATIO = 1.17  # between one bump and the next
LEAST_SHARE = 0.002  # of any bump in the broad prior, before that is scaled to sum to one

DEGREE_RATIO = 0.6  # of the broad prior on one number of sources to the last

# Pseudo-counts. They trade the calibration with varied sizes against recovery with equal ones.
BROAD_PLAYERS = 1
BROAD_EDGES = 0.2
NORMAL_COUNTS = 20

MAX_ITER = 30
TOL = 0.003
MAX_MOVED = 0.15  # of a posterior, in total variation
N_KEPT = 4000  # supports for each player
N_FOR_LEARNING = 3000  # for all the players together
MIN_FOR_LEARNING = 30  # for each


def broad_prior(
    likelihoods: Sequence[Likelihood], step_size: float, smallest: float | None, is_wary: bool = False
) -> Prior:
    """Return a geometric prior on the degree, and a prior on sizes that peaks at a typical weight.

    That is one unit of log odds, or the median selected weight if it is less. Below it the bumps' shares fall as the
    fourth power of their size, and above it as the square. They run to beyond any selected weight.

    A wary prior has the most on the smallest sizes. Plays that show few edges then leave it open that weak ones abound.
    """
    starts = np.abs([likelihood.start for likelihood in likelihoods])
    typical = min(1 / step_size, np.median(np.r_[starts[starts > 0], 1 / step_size]))
    if smallest is None:
        errors = np.array([added_one_by_one(likelihood, likelihood.start != 0)[1] for likelihood in likelihoods])
        known = errors[np.isfinite(errors)]
        smallest = min(SMALLEST * typical, VISIBLE * np.median(known) if known.size else np.inf)
    largest = max(LARGEST * max(typical, smallest), SIZE_RATIO * starts.max())
    sizes = smallest * SIZE_RATIO ** np.arange(math.ceil(math.log(largest / smallest, SIZE_RATIO)) + 1)
    degrees = DEGREE_RATIO ** np.arange(len(likelihoods))
    shares = 1 / sizes if is_wary else 1 / ((typical / sizes) ** 4 + (sizes / typical) ** 2) + LEAST_SHARE
    return Prior(degrees / degrees.sum(), sizes, shares / shares.sum())


def added_one_by_one(likelihood: Likelihood, inside: Array) -> tuple[Array, Array]:
    """Return the estimate and the standard error of each weight, were it added alone to the marked sources.

    The error is infinite for one of those, and for a weight that they determine.
    """
    slopes, information = regress_out(likelihood.information, inside)
    score = likelihood.score[~inside] - likelihood.score[inside] @ slopes
    variances = np.full(len(inside), np.inf)
    estimates = np.zeros(len(inside))
    known = information.diagonal() > 0
    places = np.flatnonzero(~inside)[known]
    variances[places] = 1 / information.diagonal()[known]
    estimates[places] = score[known] * variances[places]
    return estimates, np.sqrt(variances)


def learn(
    likelihoods: Sequence[Likelihood], broad: Prior, progress: Progress
) -> tuple[list[Supports], list[Prior], Prior]:
    """Return each player's posterior and prior, and the prior that all the players give."""
    posteriors = []
    for likelihood in likelihoods:
        posteriors.append(search(likelihood, broad).thinned(N_KEPT))
        progress("Weighing each player's possible sources", len(posteriors), len(likelihoods))

    samples = [posterior.thinned(max(N_FOR_LEARNING // len(posteriors), MIN_FOR_LEARNING)) for posterior in posteriors]
    priors = [broad] * len(likelihoods)
    degrees = np.zeros((len(likelihoods), len(broad.degrees)))
    edges = np.zeros((len(likelihoods), len(broad.sizes)))
    informative = [i for i, likelihood in enumerate(likelihoods) if likelihood.allowed[:, [0, 2]].any()]
    overall = broad
    for _ in range(MAX_ITER):
        for i in informative:
            masses, from_bumps = log_masses(terms_of(likelihoods[i], priors[i]), samples[i].signs)
            signs, shares, _ = samples[i].under(masses)
            degrees[i] = np.bincount(np.count_nonzero(signs, axis=1), shares, len(broad.degrees))
            edges[i] = shares @ from_bumps
        all_degrees, all_edges = degrees.sum(axis=0), edges.sum(axis=0)
        priors = [
            _counted(broad, all_degrees - own, all_edges - own_edges)
            for own, own_edges in zip(degrees, edges, strict=True)
        ]
        before, overall = overall, _counted(broad, all_degrees, all_edges)
        if max(np.abs(new - old).max() for new, old in zip(overall, before, strict=True)) < TOL:
            break

    for i, (likelihood, prior) in enumerate(zip(likelihoods, priors, strict=True)):
        reweighted = posteriors[i].under(log_masses(terms_of(likelihood, prior), posteriors[i].signs)[0])
        moved = np.abs(reweighted.shares - posteriors[i].shares).sum() / 2
        posteriors[i] = reweighted if moved < MAX_MOVED else search(likelihood, prior).thinned(N_KEPT)
    return posteriors, priors, overall


def _counted(broad: Prior, degrees: Array, edges: Array) -> Prior:
    return Prior(
        degrees=_smoothed(np.arange(len(degrees)), degrees + BROAD_PLAYERS * broad.degrees),
        sizes=broad.sizes,
        shares=_smoothed(broad.sizes, edges + BROAD_EDGES * broad.shares),
    )


def _smoothed(values: Array, counts: Array) -> Array:
    """Return the shares of some values, once a normal curve with their mean and variance has added to their counts."""
    shares = counts / counts.sum()
    squares = (values - shares @ values) ** 2
    normal = np.gradient(values) * np.exp(-squares / (2 * shares @ squares))
    counts = counts + NORMAL_COUNTS * normal / normal.sum()
    return counts / counts.sum()
