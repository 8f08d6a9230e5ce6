"""Find equilibria from several starts, verify each by its regret, and classify it.

An equilibrium is a fixed point ``q = response(q)``. With the actions' values ``W q - z``,

    response(q) = softmax(values / temperature)       above temperature zero (McKelvey and Palfrey, 1995)
    response(q) = project(q + values / payoff scale)  at zero, where ``project`` gives the simplex's nearest point

The search:

1. Solve ``response(q) - q = 0`` from any guesses, by the hybrid Newton method of Powell (1970).
2. At temperature zero, try the profile that leaves everyone indifferent, and in a small game every pure profile.
3. Solve from each start. If that fails, solve from the end of Lemke's path, and then from the logit equilibrium's.
4. Keep each distinct candidate that is a fixed point with no regret.
"""

import warnings
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import islice
from typing import Any

import numpy as np
from scipy.optimize import root

from recovery.aliases import Array, Progress, Seed, Table, silent
from recovery.arguments import check_count, check_number, generator
from recovery.display import Summarised
from recovery.errors import InputError, RecoveryWarning
from recovery.games.payoffs import project, respond, tangent_basis
from recovery.numerics.threads import one_blas_thread
from simulations.dynamics.lemke import follow_path
from simulations.dynamics.logit_path import trace
from simulations.dynamics.stage import ROUNDING, Stage, as_stage

TIE = 1e-9  # a probability, or a share of a player's payoff scale, that counts as zero
FIXED_POINT_TOLERANCE = 100 * TIE  # the most that the response may move an equilibrium
SAME = 1e-5  # two equilibria that differ by less are one
MAX_PROFILES = 2**16  # pure profiles are all tried up to this many
MAX_EQUILIBRIA = 200
KINDS = ("smoothed", "completely mixed", "strict", "pure", "partly mixed")

ROOT_TOLERANCE = 1e-14  # relative, between the root finder's iterates
MAX_ROOT_EVALUATIONS = 100
MAX_PATH_STEPS = 5_000  # along one logit path
MEAN_PATH_STEPS = 300  # for each start. The paths share these, so that a large game's search ends


@dataclass(frozen=True)
class Equilibrium:
    """An equilibrium of the game in one context, from `find_equilibria`.

    Attributes
    ----------
    strategies : (n_players, n_actions) array or DataFrame
        Each player's probability of each action.
    kind : "smoothed", "completely mixed", "strict", "pure" or "partly mixed"
        "smoothed" is at a temperature above zero. "pure" is pure but not strict: another action does as well.
    regret : float
        The most that any player could gain.
    regular : bool
        If not, it may be one of a continuum, and vanish with any change to the game.

    Examples
    --------
    >>> from simulations import example_game, find_equilibria
    >>> (centre,) = find_equilibria(*example_game("matching-pennies")).found
    >>> print(centre.kind, centre.regular)
    completely mixed True
    >>> print(centre.strategies)
       heads  tails
    A    0.5    0.5
    B    0.5    0.5
    """

    strategies: Table
    kind: str
    regret: float
    regular: bool


@dataclass(frozen=True, repr=False)
class Equilibria(Summarised):
    """What `find_equilibria` found. It may have missed some.

    Attributes
    ----------
    found : list of Equilibrium
        Distinct, and at most 200.
    n_starts, n_failed : int
        The starts, and those that led to no equilibrium.
    all_pure : bool
        Whether every pure profile was tried, so that ``found`` has every pure equilibrium.

    Examples
    --------
    >>> from simulations import example_game, find_equilibria
    >>> search = find_equilibria(*example_game("coordination"))
    >>> print(search.all_pure, sum(found.kind == "strict" for found in search.found))
    True 3
    """

    found: list[Equilibrium]
    n_starts: int
    n_failed: int
    all_pure: bool


def classify(stage: Stage, strategies: Array, temperature: float) -> tuple[str, bool]:
    """Return an equilibrium's kind, and whether an unused action is as good as the best."""
    if temperature > 0:
        return "smoothed", False
    used = strategies > TIE
    values = stage.values(strategies)
    is_best = values >= values.max(axis=1, keepdims=True) - TIE * stage.scales[:, None]
    is_tied = bool((is_best & ~used).any())
    if used.sum() == len(used):  # one action for each player
        kind = "pure" if is_tied else "strict"
    else:
        kind = "completely mixed" if used.all() else "partly mixed"
    return kind, is_tied


@one_blas_thread()
def find_equilibria(
    weights: Any,
    types: Table,
    temperature: float = 0.0,
    *,
    n_starts: int = 20,
    near: Iterable[Table] = (),
    random_state: Seed = 0,
    progress: Progress = silent,
) -> Equilibria:
    """Search for Nash equilibria, or for smoothed ones at a temperature above zero. Warn if there is none to show.

    A completely mixed equilibrium is solved for directly, and pure profiles are all tried if there are at most 65,536.
    Each start then leads to a root of the equilibrium conditions, by Newton's method, Lemke's or the logit path, or
    fails. A candidate counts only if its regret is under a billionth of each player's payoff scale.

    Parameters
    ----------
    weights, types, temperature
        As in `payoffs`.
    n_starts : int
        The random starts.
    near : list of (n_players, n_actions) arrays
        Profiles at which to look first, such as the ends of runs.
    random_state : int, Generator or None
        Seeds the random numbers. None gives other ones in every call.
    progress : callable, optional
        Called with a stage's name, the steps done and the steps in all.

    Returns
    -------
    Equilibria
        The distinct equilibria found, and how the search fared.

    References
    ----------
    Lemke (1965). Bimatrix equilibrium points and mathematical programming. Management Science 11.

    Turocy (2005). A dynamic homotopy interpretation of the logistic quantal response equilibrium correspondence. Games
    and Economic Behavior 51.

    Examples
    --------
    >>> from simulations import example_game, find_equilibria
    >>> search = find_equilibria(*example_game("jordan"))
    >>> print([found.kind for found in search.found])
    ['completely mixed']
    >>> print(search.found[0].strategies)
       heads  tails
    A    0.5    0.5
    B    0.5    0.5
    C    0.5    0.5
    """
    check_number("temperature", temperature, zero=True)
    check_count("n_starts", n_starts, 1)
    stage = as_stage(weights, types)
    rng = generator(random_state)
    n, n_actions = stage.types.shape
    found = list[Array]()

    def keep(candidate: Array) -> bool:
        """Tell whether a candidate is an equilibrium, and list it if it is a new one."""
        if not _is_equilibrium(stage, candidate, temperature):
            return False
        if len(found) < MAX_EQUILIBRIA and all(np.abs(candidate - other).max() > SAME for other in found):
            found.append(candidate)
        return True

    for guess in near:
        keep(_root(stage, stage.profile(guess, "near"), temperature))

    all_pure = False
    if not temperature:
        keep(_indifference(stage))
        if n_actions**n <= MAX_PROFILES:
            for profile in _pure_equilibria(stage)[:MAX_EQUILIBRIA]:
                keep(profile)
            all_pure = len(found) < MAX_EQUILIBRIA

    n_failed = 0
    allowance = iter(range(max(MEAN_PATH_STEPS * n_starts, MAX_PATH_STEPS)))
    for done in range(n_starts):
        progress("Finding equilibria", done, n_starts)
        if done == 0:
            start = np.full((n, n_actions), 1 / n_actions)
        else:
            start = rng.dirichlet(np.ones(n_actions), n)
        if not any(keep(candidate) for candidate in _candidates(stage, start, temperature, allowance)):
            n_failed += 1

    if not found:
        message = (
            f"No equilibrium was found from {n_starts} starts, though every game has one. "
            "Try more starts. At a temperature under about 1e-5 of the payoffs, rounding error hides it: use zero."
        )
        warnings.warn(message, RecoveryWarning, stacklevel=3)
    equilibria = [_describe(stage, strategies, temperature, types) for strategies in found]
    equilibria.sort(key=lambda equilibrium: KINDS.index(equilibrium.kind))
    return Equilibria(found=equilibria, n_starts=n_starts, n_failed=n_failed, all_pure=all_pure)


def _describe(stage: Stage, strategies: Array, temperature: float, types: Table) -> Equilibrium:
    """Classify an equilibrium, and label it like ``types``. It is regular with no tie and a nonsingular Jacobian."""
    kind, is_tied = classify(stage, strategies, temperature)
    jacobian = _jacobian(strategies.ravel(), stage, temperature)
    is_regular = not is_tied and np.linalg.svd(jacobian, compute_uv=False)[-1] > TIE
    return Equilibrium(
        strategies=stage.like(strategies, types),
        kind=kind,
        regret=float(stage.worst_regret(strategies, temperature)),
        regular=bool(is_regular),
    )


def _response(stage: Stage, strategies: Array, temperature: float) -> Array:
    """Apply the map whose fixed points are the equilibria."""
    values = stage.values(strategies)
    if temperature:
        return respond(values, temperature)
    return project(strategies + values / stage.scales[:, None])


def _pure_equilibria(stage: Stage) -> Array:
    """Return every pure profile that leaves no regret."""
    n, n_actions = stage.types.shape
    choices = np.indices([n_actions] * n).reshape(n, -1).T
    profiles = np.eye(n_actions)[choices]
    return profiles[stage.worst_regret(profiles, 0.0, relative=True) <= TIE]


def _indifference(stage: Stage) -> Array:
    """Return the profile nearest to uniform that leaves everyone indifferent, if there is one."""
    basis = tangent_basis(stage.types.shape[1])
    coordinates = np.linalg.lstsq(stage.weights, stage.types @ basis)[0]
    return project(coordinates @ basis.T)


def _candidates(stage: Stage, start: Array, temperature: float, allowance: Iterator[int]) -> Iterator[Array]:
    """Yield the roots of step 3. Each step along the logit path uses up one item of ``allowance``."""
    yield _root(stage, start, temperature)
    if (end := follow_path(stage, start)) is not None:
        yield _root(stage, end, temperature)
    for _, near in zip(islice(allowance, MAX_PATH_STEPS), trace(stage, start, temperature), strict=False):
        if near is not None:
            yield _root(stage, near, temperature)


def _residual(flat: Array, stage: Stage, temperature: float) -> Array:
    """Return ``response(q) - q``."""
    return _response(stage, flat.reshape(stage.types.shape), temperature).ravel() - flat


def _jacobian(flat: Array, stage: Stage, temperature: float) -> Array:
    """Return the Jacobian of `_residual`."""
    response = _response(stage, flat.reshape(stage.types.shape), temperature)
    identity = np.eye(flat.size)
    if temperature:
        argument_jacobian = np.kron(stage.weights, np.eye(response.shape[1]))
    else:
        argument_jacobian = identity + np.kron(stage.weights / stage.scales[:, None], np.eye(response.shape[1]))
    return response_jacobian(response, temperature) @ argument_jacobian - identity


def _root(stage: Stage, start: Array, temperature: float) -> Array:
    """Return the response to wherever the root finder stops: always strategies, but not always an equilibrium."""
    result = root(
        _residual,
        start.ravel(),
        args=(stage, temperature),
        jac=_jacobian,
        tol=ROOT_TOLERANCE,
        options={"maxfev": MAX_ROOT_EVALUATIONS},
    )
    bounded = np.nan_to_num(result.x).clip(-1, 2)  # a failed search may end far from [0, 1]
    return _response(stage, bounded.reshape(start.shape), temperature)


def _is_equilibrium(stage: Stage, strategies: Array, temperature: float) -> bool:
    moved = np.abs(_response(stage, strategies, temperature) - strategies).max()
    return bool(moved <= FIXED_POINT_TOLERANCE and stage.worst_regret(strategies, temperature, relative=True) <= TIE)


def exactly(stage: Stage, equilibrium: Any, temperature: float) -> Array:
    """Return the exact equilibrium that some strategies round, or refuse them.

    Which actions are in use decides the linearisation, so 0.999999 must not be taken for a mixed strategy.
    """
    given = stage.profile(getattr(equilibrium, "strategies", equilibrium), "equilibrium")
    for candidate in (_root(stage, given, temperature), given):
        if np.abs(candidate - given).max() <= ROUNDING and _is_equilibrium(stage, candidate, temperature):
            return candidate
    raise InputError(
        f"This is not an equilibrium at temperature {temperature:g}: "
        f"a player could gain {stage.worst_regret(given, temperature):.3g}. find_equilibria looks for one."
    )


def response_jacobian(response: Array, temperature: float) -> Array:
    """Return the Jacobian of the softmax that gave a response, or at temperature zero of the projection.

    Each player has a block ``diag(p) - p p' / sum(p)`` on the diagonal. For the softmax p is the response, and the
    block is divided by the temperature. For the projection p is 1 on the actions in use, and 0 on the others.
    """
    n, n_actions = response.shape
    p = response if temperature else (response > TIE).astype(float)
    shares = p / p.sum(axis=1, keepdims=True)
    blocks = p[..., None] * (np.eye(n_actions) - shares[:, None])
    if temperature:
        blocks = blocks / temperature
    return np.einsum("ij,iab->iajb", np.eye(n), blocks).reshape(response.size, -1)
