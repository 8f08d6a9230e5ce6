"""The linearisation of a protocol at an equilibrium, and what it proves (Garg and Jaakkola, 2019).

Along the simplex, let D be the Jacobian of the players' responses to their actions' values, and W the weights. With
``gain = lookahead * rate``, the Jacobian of the flow in the frequencies q and the filter r is

    active:  [ A        -gain D W ]        passive:  [ A        -gain D ]
             [ rate I   -rate I   ]                  [ rate W   -rate I ]

where ``A = (1 + gain) D W - I``, plus D under gradient play. By Lyapunov's indirect method, the equilibrium is stable
if the spectral abscissa (the eigenvalues' largest real part) is below zero, and unstable if it is above.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.optimize import brentq

from recovery.aliases import Array, Table
from recovery.arguments import check_number
from recovery.display import Summarised
from recovery.games.payoffs import respond, tangent_basis
from simulations.dynamics.equilibria import classify, exactly, response_jacobian
from simulations.dynamics.protocol import Protocol, as_protocol
from simulations.dynamics.stage import Stage, as_stage

MARGINAL = 1e-7  # relative. A double eigenvalue is computed only to the square root of rounding error
EIGENVALUE_ROUNDING = 1e-13  # of the Jacobian's largest entry: a smaller real part counts as zero
SINGULAR = 1e-14  # the same, for a singular value
MAX_SCATTER = 1e5  # in margins: a larger real part is never put down to a repeated eigenvalue
PART_WAY = 0.382  # from the imaginary axis to the leading eigenvalue, where the test for singularity is made

GRID = 4000  # lookaheads, on which the ends of the stable intervals are bracketed
LOOKAHEAD_TOLERANCE = 1e-9  # to which those ends are then found

_THEOREM_NUMBERS = {"smoothed": 1, "completely mixed": 2, "strict": 3}


@dataclass(frozen=True, repr=False)
class Stability(Summarised):
    """Whether a protocol returns to an equilibrium from nearby, from `stability`.

    Attributes
    ----------
    verdict : "stable", "unstable", "marginal" or "undetermined"
        "marginal": the largest real part is zero, so the linearisation proves nothing. "undetermined": an unused action
        ties with the best, so gradient play has no linearisation, and the matrix holds only on that face.
    stable : bool
        Whether the verdict is "stable".
    reason : str
        The verdict in words.
    abscissa : float
        The largest real part of ``eigenvalues``.
    eigenvalues, matrix : arrays
        The state is every player's frequencies and then their filters, each in the basis ``scipy.linalg.helmert``.
    kind : str
        As in `Equilibrium`.
    theorem : str or None
        The paper's theorem for this protocol and kind, AA1 to PA3. It has none for other faces of the simplex.
    hypothesis : "stochastic weights", "doubly stochastic weights" or None
        What that theorem assumes.
    hypothesis_holds : bool
        Whether that is so. The verdict does not need it.

    Examples
    --------
    >>> from simulations import example_game, stability
    >>> weights, types = example_game("matching-pennies")
    >>> found = stability(weights, types, [[0.5, 0.5], [0.5, 0.5]])
    >>> print(found.verdict, round(found.abscissa, 4), found.theorem, found.hypothesis_holds)
    stable -0.3299 PA2 False
    """

    verdict: str
    stable: bool
    reason: str
    abscissa: float
    eigenvalues: Array
    matrix: Array
    kind: str
    theorem: str | None
    hypothesis: str | None
    hypothesis_holds: bool


def _blocks(stage: Stage, temperature: float, equilibrium: Array) -> tuple[Array, Array]:
    """Return D and W, in an orthonormal basis of the directions along the simplex."""
    n, n_actions = equilibrium.shape
    basis = np.kron(np.eye(n), tangent_basis(n_actions))
    response = respond(stage.values(equilibrium), temperature) if temperature else equilibrium
    derivative = basis.T @ response_jacobian(response, temperature) @ basis
    weights = np.kron(stage.weights, np.eye(n_actions - 1))
    return derivative, weights


def linearise(stage: Stage, protocol: Protocol, equilibrium: Array) -> Array:
    """Return the Jacobian of the flow."""
    derivative, weights = _blocks(stage, protocol.temperature, equilibrium)
    rate = protocol.filter_rate
    gain = protocol.lookahead * rate
    identity = np.eye(len(derivative))
    direct = derivative if protocol.rule == "gradient" else 0  # only gradient play responds to q itself
    top_left = direct - identity + (1 + gain) * derivative @ weights
    if protocol.aggregator == "active":
        return np.block([[top_left, -gain * derivative @ weights], [rate * identity, -rate * identity]])
    return np.block([[top_left, -gain * derivative], [rate * weights, -rate * identity]])


def abscissas(stage: Stage, temperature: float, equilibrium: Array) -> Callable[[Array, Array], Array]:
    """Return the spectral abscissa as a function of lookahead and filter rate, which is zero where marginal.

    With either aggregator, each eigenvalue mu of D W gives two of the Jacobian's. They are the roots of

        s**2 - (growth + rate * (lookahead * mu - 1)) s - rate * growth

    where ``growth`` is that mode's rate of growth with no lookahead.
    """
    derivative, weights = _blocks(stage, temperature, equilibrium)
    if temperature:
        mu = np.linalg.eigvals(derivative @ weights)
        growth = mu - 1
    else:  # D projects on a face, so its eigenvalues are 1 and 0. Whatever is off that face decays
        eigenvalues, eigenvectors = np.linalg.eigh(derivative)
        face = eigenvectors[:, eigenvalues > 0.5]
        mu = np.linalg.eigvals(face.T @ weights @ face)
        growth = mu
        if (eigenvalues < 0.5).any():
            mu = np.append(mu, 0.0)
            growth = np.append(growth, -1.0)

    def abscissa(lookahead: Array, filter_rate: Array) -> Array:
        ahead = np.expand_dims(lookahead, -1)
        rate = np.expand_dims(filter_rate, -1)
        trace = growth + rate * (ahead * mu - 1)
        discriminant = trace**2 + 4 * rate * growth + 0j
        largest = (trace.real + np.sqrt(discriminant).real).max(axis=-1) / 2
        return np.where(np.abs(largest) <= _margin(stage), 0.0, largest)

    return abscissa


def _margin(stage: Stage) -> float:
    """Return the size up to which a real part counts as zero."""
    return MARGINAL * min(stage.scales.max(), 1.0)


def _is_marginal(stage: Stage, jacobian: Array, leading: complex) -> bool:
    """Tell whether the leading eigenvalue is on the imaginary axis, as far as rounding error lets one see.

    A repeated eigenvalue is scattered by a root of that error. The matrix is then singular at points in between too.
    """
    size = np.abs(jacobian).max()
    if abs(leading.real) <= max(_margin(stage), EIGENVALUE_ROUNDING * size):
        return True
    if abs(leading.real) >= MAX_SCATTER * _margin(stage):
        return False
    between = PART_WAY * leading.real + 1j * leading.imag
    singular_values = np.linalg.svd(jacobian - between * np.eye(len(jacobian)), compute_uv=False)
    return singular_values[-1] < SINGULAR * size


def stability(
    weights: Any,
    types: Table,
    equilibrium: Any,
    rule: str = "gradient",
    aggregator: str = "passive",
    lookahead: float = 0.3,
    filter_rate: float = 2.0,
    temperature: float | None = None,
) -> Stability:
    """Linearise a protocol at an equilibrium, and judge its local stability.

    Parameters
    ----------
    weights : (n_players, n_players) array or DataFrame, or a fitted estimator
        Rows are targets.
    types : (n_players, n_actions) array or DataFrame
        What each action costs each player, in one context.
    equilibrium : Equilibrium, or (n_players, n_actions) array or DataFrame
        One that was rounded to two decimals is made exact first.
    rule : "gradient" or "fictitious"
        Whether players take a projected gradient step, or play a smoothed best response.
    aggregator : "passive" or "active"
        An active one forecasts the players' frequencies. With a passive one, each player forecasts their aggregate.
    lookahead : float
        How far ahead the forecast is: the paper's gamma.
    filter_rate : float
        How fast the estimate of the trend adapts: the paper's lambda.
    temperature : float
        Fictitious play needs one, and gradient play has none.

    Returns
    -------
    Stability
        The verdict, and the eigenvalues behind it.

    References
    ----------
    Garg and Jaakkola (2019). Strategic prediction with latent aggregative games. arXiv:1905.12169.

    Shamma and Arslan (2005). Dynamic fictitious play, dynamic gradient play, and distributed convergence to Nash
    equilibria. IEEE Transactions on Automatic Control 50.

    Examples
    --------
    >>> from simulations import example_game, find_equilibria, stability
    >>> weights, types = example_game("jordan")
    >>> (centre,) = find_equilibria(weights, types).found
    >>> for lookahead in (0.0, 1.0):
    ...     print(stability(weights, types, centre, lookahead=lookahead, filter_rate=10).verdict)
    unstable
    stable
    """
    stage = as_stage(weights, types)
    protocol = as_protocol(rule, aggregator, lookahead, filter_rate, temperature)
    strategies = exactly(stage, equilibrium, protocol.temperature)
    jacobian = linearise(stage, protocol, strategies)
    kind, is_tied = classify(stage, strategies, protocol.temperature)
    eigenvalues = np.sort_complex(np.linalg.eigvals(jacobian))[::-1]
    abscissa = float(eigenvalues[0].real)
    largest = f"the largest real part is {abscissa:.4g}"
    if is_tied:
        verdict = "undetermined"
        reason = (
            f"An unused action ties with the best, so the flow has a kink here. On this face of the simplex, {largest}."
        )
    elif _is_marginal(stage, jacobian, eigenvalues[0]):
        verdict = "marginal"
        reason = "The largest real part is zero within rounding error, so the linearisation decides nothing."
    else:
        verdict = "stable" if abscissa < 0 else "unstable"
        reason = f"{largest.capitalize()}."
    theorem, hypothesis, hypothesis_holds = _theorem(stage, protocol, kind)
    return Stability(
        verdict=verdict,
        stable=verdict == "stable",
        reason=reason,
        abscissa=abscissa,
        eigenvalues=eigenvalues,
        matrix=jacobian,
        kind=kind,
        theorem=theorem,
        hypothesis=hypothesis,
        hypothesis_holds=hypothesis_holds,
    )


def _theorem(stage: Stage, protocol: Protocol, kind: str) -> tuple[str | None, str | None, bool]:
    """Return the paper's theorem for this case, what it assumes of the weights, and whether that holds."""
    if kind not in _THEOREM_NUMBERS:
        return None, None, True
    number = _THEOREM_NUMBERS[kind]
    if protocol.aggregator == "active":
        return f"AA{number}", None, True
    is_stochastic = bool(stage.weights.min() >= 0 and np.allclose(stage.weights.sum(axis=1), 1))
    if kind != "strict":
        return f"PA{number}", "stochastic weights", is_stochastic
    return f"PA{number}", "doubly stochastic weights", is_stochastic and np.allclose(stage.weights.sum(axis=0), 1)


def stable_lookaheads(
    weights: Any,
    types: Table,
    equilibrium: Any,
    *,
    rule: str = "gradient",
    aggregator: str = "passive",
    filter_rate: float = 2.0,
    temperature: float | None = None,
    max_lookahead: float = 10.0,
) -> list[tuple[float, float]]:
    """Find the lookaheads at which `stability` says "stable".

    The ends are bracketed on a grid of 4,000 points, closest near zero, so a narrower interval may be missed.

    Parameters
    ----------
    weights, types, equilibrium, rule, aggregator, filter_rate, temperature
        As in `stability`.
    max_lookahead : float
        The largest to try.

    Returns
    -------
    list of (low, high)
        The intervals of stable lookaheads.

    Examples
    --------
    >>> import numpy as np
    >>> from simulations import example_game, find_equilibria, stable_lookaheads
    >>> weights, types = example_game("jordan")
    >>> (centre,) = find_equilibria(weights, types).found
    >>> print(np.round(stable_lookaheads(weights, types, centre, filter_rate=10), 3))
    [[0.508 1.792]]
    """
    check_number("max_lookahead", max_lookahead)
    stage = as_stage(weights, types)
    protocol = as_protocol(rule, aggregator, max_lookahead, filter_rate, temperature)
    strategies = exactly(stage, equilibrium, protocol.temperature)
    _, is_tied = classify(stage, strategies, protocol.temperature)
    if is_tied:
        return []

    abscissa = abscissas(stage, protocol.temperature, strategies)

    def excess(lookahead: Array) -> Array:
        """Return the abscissa, raised so that it is above zero where marginal, and below only where stable."""
        return abscissa(lookahead, np.array(filter_rate)) + _margin(stage) / 2

    grid = max_lookahead * np.linspace(0, 1, GRID) ** 2
    is_stable = excess(grid) < 0
    changes = np.flatnonzero(np.diff(is_stable))
    ends = [brentq(excess, grid[k], grid[k + 1], xtol=LOOKAHEAD_TOLERANCE) for k in changes]
    if is_stable[0]:
        ends.insert(0, 0.0)
    if is_stable[-1]:
        ends.append(float(max_lookahead))
    return list(zip(ends[::2], ends[1::2], strict=True))
