"""The protocols as ordinary differential equations.

This solves ``d(q, r)/dt = Protocol.flow(q, r)`` for the frequencies q and the filter r, from a filter at rest, by LSODA
(Petzold, 1983).
"""

from typing import Any

import numpy as np
from scipy.integrate import solve_ivp

from recovery.aliases import Array, Progress, Seed, Table, silent
from recovery.arguments import check_number
from recovery.errors import InputError
from simulations.dynamics.protocol import Protocol, as_protocol
from simulations.dynamics.runs import Runs, judge, starts
from simulations.dynamics.stage import Stage, as_stage

CLOSURE = 0.01  # a cycle must return to within this share of its loop's size
MAX_EVALUATIONS = 500_000  # of the flow, for each run
RELATIVE_TOLERANCE = 1e-7  # LSODA's, for the error of one step
ABSOLUTE_TOLERANCE = 1e-10


def integrate(
    weights: Any,
    types: Table,
    rule: str = "gradient",
    aggregator: str = "passive",
    lookahead: float = 0.3,
    filter_rate: float = 2.0,
    temperature: float | None = None,
    *,
    start: Table = None,
    duration: float = 100.0,
    n_runs: int = 1,
    n_records: int = 2001,
    tol: float = 1e-5,
    random_state: Seed = 0,
    progress: Progress = silent,
) -> Runs:
    """Solve a protocol's ODE with LSODA, which turns to a stiff method when the filter is fast.

    Parameters
    ----------
    weights, types, rule, aggregator, lookahead, filter_rate, temperature
        The game and the protocol, as in `stability`.
    start : (n_players, n_actions) array or DataFrame, or "types", optional
        The first frequencies. "types" is the paper's start, ``softmax(types)``. By default each run draws its own,
        uniformly. The filter starts at rest.
    duration : float
        The time to run for.
    n_runs, n_records : int
        The number of runs, and of the times at which each is recorded.
    tol : float
        A run has converged if, for the last tenth of the time, it hardly moves and no player's regret is over this
        share of their payoff scale: their total absolute weight, or if larger the gap between their two lowest types.
    random_state : int, Generator or None
        Draws the starts.
    progress : callable, optional
        Called with a stage's name, the steps done and the steps in all.

    Returns
    -------
    Runs
        The paths, and how each ended.

    References
    ----------
    Garg and Jaakkola (2019). Strategic prediction with latent aggregative games. arXiv:1905.12169.

    Shamma and Arslan (2005). Dynamic fictitious play, dynamic gradient play, and distributed convergence to Nash
    equilibria. IEEE Transactions on Automatic Control 50.

    Examples
    --------
    In Jordan's game, gradient play cycles unless the players look ahead.

    >>> from simulations import example_game, integrate
    >>> weights, types = example_game("jordan")
    >>> for lookahead in (0.0, 1.0):
    ...     print(integrate(weights, types, lookahead=lookahead, filter_rate=10).outcomes["status"][0])
    cycling
    converged
    """
    stage = as_stage(weights, types)
    protocol = as_protocol(rule, aggregator, lookahead, filter_rate, temperature)
    check_number("duration", duration)
    check_number("tol", tol)
    firsts = starts(stage, start, n_runs, n_records, random_state)
    times = np.linspace(0, duration, n_records)
    paths = []
    for done, (first, _) in enumerate(firsts):
        progress("Integrating", done, n_runs)
        paths.append(_solve(stage, protocol, first, duration, times))
    return judge(stage, protocol, times=times, clock=times, states=np.array(paths), tol=tol, closure=CLOSURE)


def _solve(stage: Stage, protocol: Protocol, first: Array, duration: float, times: Array) -> Array:
    """Return one path from the frequencies ``first``: times by (q, r) by players by actions."""
    shape = (2, *stage.types.shape)
    evaluations = 0

    def derivative(time: float, state: Array) -> Array:
        nonlocal evaluations
        evaluations += 1
        if evaluations > MAX_EVALUATIONS:
            raise InputError(
                f"The ODE needs more than {MAX_EVALUATIONS:,} evaluations, having reached time {time:.3g}. "
                "Shorten the duration, or lower the lookahead or the filter rate, or raise the temperature."
            )
        q, r = state.reshape(shape)
        return np.ravel(protocol.flow(stage, q, r))

    state = np.ravel([first, protocol.tracked(stage, first)])
    solution = solve_ivp(
        derivative, (0, duration), state, method="LSODA", t_eval=times, rtol=RELATIVE_TOLERANCE, atol=ABSOLUTE_TOLERANCE
    )
    if not solution.success:
        raise InputError(f"The ODE could not be solved: {solution.message}")
    return solution.y.T.reshape(-1, *shape)
