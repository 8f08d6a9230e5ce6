"""The edge probabilities' two approximations, each against the exact answer. Prints Markdown tables.

Usage: python -m benchmarks.exact_posterior [PART ...]
"""

import itertools
from functools import partial

import numpy as np
from scipy.special import binom, expit, softmax
from scipy.stats import norm

from benchmarks.probabilities import Scenario, known
from benchmarks.tables import header, replicate, row, run_parts
from recovery import SubsetRecovery
from recovery.aliases import Array, silent
from recovery.inference import evidence, posterior
from recovery.inference.evidence import Likelihood, Prior
from recovery.inference.supports import Supports
from simulations import Sample

N_NODES = 100  # for each weight


def learnt(plays: Sample) -> tuple[list[Likelihood], list[Supports], list[Prior]]:
    """Return what `edge_probabilities` finds for each player, with the prior that it gave them."""
    fit = SubsetRecovery(n_jobs=1).fit(plays.types, plays.actions)
    likelihoods = fit.likelihoods(fit.align_plays(plays.types, plays.actions))
    posteriors, priors, _ = posterior.learn(likelihoods, posterior.broad_prior(likelihoods, 1.0, None), silent)
    return likelihoods, posteriors, priors


def every_support(n: int, target: int) -> Array:
    return np.insert(np.array(list(itertools.product((-1, 0, 1), repeat=n - 1)), dtype=np.int8), target, 0, axis=1)


def enumerated(likelihood: Likelihood, prior: Prior, target: int) -> Supports:
    signs = every_support(len(likelihood.score), target)
    masses, _ = evidence.log_masses(evidence.terms_of(likelihood, prior), signs)
    return Supports(signs, softmax(masses), masses)


def integrated(plays: Sample, prior: Prior, target: int) -> Supports:
    """Integrate the logistic likelihood itself, by the midpoint rule in the logarithms of the weights' sizes."""
    first = expit(plays.types)
    offset = first[:, target] - plays.types[:, target]
    side = 2 * plays.actions[:, target] - 1
    ends = np.geomspace(0.3 * prior.sizes[0], 1.7 * prior.sizes[-1], N_NODES + 1)
    nodes = np.sqrt(ends[1:] * ends[:-1])
    chances = np.diff(norm.cdf(ends[:, None], prior.sizes, evidence.WIDTH * prior.sizes) @ prior.shares)
    n = first.shape[1]
    supports = every_support(n, target)
    masses = []
    for signs in supports:
        degree = int(np.count_nonzero(signs))
        picks = np.array(list(itertools.product(range(N_NODES), repeat=degree)), dtype=int)
        log_odds = offset + nodes[picks] @ (first * signs)[:, signs != 0].T
        logs = -np.logaddexp(0, -side * log_odds).sum(axis=1)
        integral = np.exp(logs - logs.max()) @ chances[picks].prod(axis=1)
        masses.append(logs.max() + np.log(integral * prior.degrees[degree] / binom(n - 1, degree) / 2**degree))
    return Supports(supports, softmax(masses), np.array(masses))


def gaps(found: Supports, exact: Supports) -> tuple[float, float]:
    """Return the largest error in an edge's probability, and the error in that of the support that is reported."""
    in_edges = found.shares @ (found.signs != 0) - exact.shares @ (exact.signs != 0)
    best = found.masses.argmax()
    in_best = found.shares[best] - exact.shares[(exact.signs == found.signs[best]).all(axis=1)].item()
    return np.abs(in_edges).max(), abs(in_best)


def _errors(scenario: Scenario, rng: np.random.Generator) -> dict[str, float]:
    _, plays = scenario(rng)
    likelihoods, posteriors, priors = learnt(plays)
    is_tiny = len(priors) == 3
    exact = integrated(plays, priors[0], 0) if is_tiny else enumerated(likelihoods[0], priors[0], 0)
    return dict(zip(("edges", "best"), gaps(posteriors[0], exact), strict=True))


def _table(scenarios: dict[str, Scenario]) -> None:
    header("Game", "A player's worst edge: mean error", "Largest", "Their likeliest sources: mean error", "Largest")
    for name, scenario in scenarios.items():
        runs = replicate(name, 60, partial(_errors, scenario))
        row(name, *(f"{value:.3f}" for value in runs.agg(["mean", "max"]).T.to_numpy().ravel()))


def enumeration() -> None:
    apart = {f"12 players, {plays:,} plays": known(plays, 0.4, 1.6) for plays in (300, 1000, 2500)}
    _table(apart | {"12 near twins, 1,000 plays": known(1000, 0.4, 1.6, "twins")})


def integral() -> None:
    tiny = partial(known, low=0.4, high=1.6, n=3, degrees=(0, 2))
    apart = {f"3 players, {plays:,} plays": tiny(plays) for plays in (100, 300, 1000)}
    _table(apart | {"3 players, shared context, 300 plays": tiny(300, types="shared")})


if __name__ == "__main__":
    run_parts({part.__name__: part for part in (enumeration, integral)})
