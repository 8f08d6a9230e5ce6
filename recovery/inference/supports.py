"""Find the signed supports that hold one player's posterior (`recovery.inference.evidence`), and the share of each.

If there are few, all are listed. Otherwise a list is grown, within which the shares follow the exact masses.

1. Add to the list every support that is one added, dropped or swapped source away from one of its best few, the *beam*,
   until those stay best. The best alone would miss two sources of opposite signs who fit well only together.
2. Run a Metropolis-Hastings chain from there, with those same moves. The time that it spends off the list estimates
   what the list lacks, and each support that it visits there gets its share of that time.
3. Unless that was little, put all that the chain tried on the list, and return to step 1 with a longer chain.

So a sharp posterior is summed almost exactly, and a vague one, too wide for any list, is sampled.
"""

import itertools
import math
from typing import NamedTuple

import numpy as np
from scipy.special import softmax

from recovery.aliases import Array
from recovery.inference.evidence import Likelihood, Prior, Terms, log_mass, log_masses, terms_of
from recovery.numerics.compiled import kernel

MAX_LISTED = 3**7  # every signed support of seven sources
BEAM_WORK = 400  # the beam's width times the players
MIN_BEAM = 4
CHAIN_LENGTHS = (1000, 4000, 12_000)
LITTLE = 0.01

ADD, DROP, SWAP = range(3)


class Supports(NamedTuple):
    """Rows of ``signs``, their ``shares`` of the posterior, and their log ``masses`` under the prior behind those."""

    signs: Array
    shares: Array
    masses: Array

    def under(self, masses: Array) -> "Supports":
        """Return the same supports under another prior, by importance weighting."""
        with np.errstate(divide="ignore"):
            return Supports(self.signs, softmax(np.log(self.shares) + masses - self.masses), masses)

    def thinned(self, most: int) -> "Supports":
        """Keep the large shares and a fair sample of the small, by priority sampling (Duffield and others, 2007)."""
        priorities = self.shares / (1 - np.random.default_rng(0).random(len(self.shares)))
        cut = np.sort(priorities)[-most - 1] if len(priorities) > most else 0.0
        kept = priorities > cut
        shares = np.maximum(self.shares[kept], cut)
        return Supports(self.signs[kept], shares / shares.sum(), self.masses[kept])


def search(likelihood: Likelihood, prior: Prior) -> Supports:
    """Return one player's posterior. The random numbers are always the same, so the result repeats."""
    terms = terms_of(likelihood, prior)
    choices = [np.flatnonzero(row) - 1 for row in likelihood.allowed]
    if math.prod(map(len, choices)) <= MAX_LISTED:
        return _listed(terms, np.array(list(itertools.product(*choices)), dtype=np.int8))

    start = [
        min(signs, key=lambda sign: abs(sign - np.sign(w))) for signs, w in zip(choices, likelihood.start, strict=True)
    ]
    found = _listed(terms, np.array([start], dtype=np.int8))
    rng = np.random.default_rng(0)
    explored: set[bytes] = set()
    for length in CHAIN_LENGTHS:
        found = _climbed(terms, found, explored)
        tried = _chain(terms, found, length, rng)
        found, off_the_list = _joined(found, tried)
        if off_the_list <= LITTLE:
            break
    return found


def _listed(terms: Terms, signs: Array) -> Supports:
    masses, _ = log_masses(terms, signs)
    return Supports(signs, softmax(masses), masses)


def _joined(listed: Supports, tried: Supports) -> tuple[Supports, float]:
    """Add what is new to a list, at the shares that it comes with, and return those shares' sum too."""
    signs, shares, masses = map(np.concatenate, zip(listed, tried, strict=True))
    codes = np.random.default_rng(0).integers(2**53 // signs.shape[1], size=signs.shape[1])  # exact, even as floats
    _, first, same = np.unique(signs @ codes.astype(float), return_index=True, return_inverse=True)
    is_new = first >= len(listed.signs)
    shares = np.bincount(same, shares)
    off_the_list = min(float(shares[is_new].sum()), 1.0)
    shares[~is_new] = (1 - off_the_list) * softmax(masses[first[~is_new]])
    possible = masses[first] > -np.inf
    return Supports(signs[first[possible]], shares[possible], masses[first[possible]]), off_the_list


def _climbed(terms: Terms, found: Supports, explored: set[bytes]) -> Supports:
    """Carry out step 1. ``explored`` keeps the supports whose neighbours are on the list."""
    width = max(BEAM_WORK // found.signs.shape[1], MIN_BEAM)
    while leaders := [row for row in found.signs[np.argsort(-found.masses)[:width]] if bytes(row) not in explored]:
        explored.update(map(bytes, leaders))
        near = np.vstack([_neighbours(signs) for signs in leaders])
        found, _ = _joined(found, Supports(near, np.zeros(len(near)), log_masses(terms, near)[0]))
    return found


def _neighbours(signs: Array) -> Array:
    one_source = np.eye(len(signs), dtype=np.int8)
    without = np.vstack([signs, signs * (1 - one_source[signs != 0])])
    return np.vstack([without, *(row + sign * one_source[row == 0] for row in without for sign in (-1, 1))])


def _chain(terms: Terms, found: Supports, length: int, rng: np.random.Generator) -> Supports:
    """Return what a chain tries, with the share of its time at each. It mostly tries to add the likely sources."""
    n = found.signs.shape[1]
    chances = np.stack([found.shares @ (found.signs == sign) for sign in (-1, 1)], axis=1)
    chances += np.isfinite(terms.log_signs[:, [0, 2]]) / n
    chances /= chances.sum()
    added = rng.choice(2 * n, length, p=chances.ravel())
    tried = Supports(np.empty((length, n), dtype=np.int8), np.zeros(length), np.empty(length))
    tried.signs[0] = found.signs[found.masses.argmax()]
    tried.masses[0] = found.masses.max()
    moves = rng.integers(3, size=length)
    _walk(terms, chances, moves, added, rng.random((length, 2)), np.zeros(len(terms.sizes)), tried)
    return tried


@kernel
def _walk(
    terms: Terms, chances: Array, moves: Array, added: Array, uniforms: Array, unused: Array, tried: Supports
) -> None:
    """Fill ``tried`` from its first row on. ``added`` holds places in ``chances``, which is sources by two signs."""
    at = 0
    for step in range(1, len(moves)):
        signs = tried.signs[step]
        degree = 0
        for j in range(len(signs)):
            signs[j] = tried.signs[at, j]
            if signs[j]:
                terms.members[degree] = j
                degree += 1

        odds = 1.0  # of proposing the way back, against this move
        is_possible = moves[step] == ADD or degree > 0
        if is_possible and moves[step] != ADD:
            j = terms.members[int(uniforms[step, 0] * degree)]
            odds *= chances[j, (signs[j] + 1) // 2] * degree
            signs[j] = 0
            degree -= 1
        if is_possible and moves[step] != DROP:
            j, side = divmod(added[step], 2)
            is_possible = signs[j] == 0
            odds /= chances[j, side] * (degree + 1)
            signs[j] = 2 * side - 1

        tried.masses[step] = log_mass(terms, signs, unused)
        if is_possible and uniforms[step, 1] < odds * math.exp(tried.masses[step] - tried.masses[at]):
            at = step
        tried.shares[at] += 1 / (len(moves) - 1)
