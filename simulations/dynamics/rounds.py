"""The protocols as they are played: in rounds, with sampled actions.

In round k, with ``step = k ** -decay``:

1. Each player responds to their forecast of the actions' values, as in `Protocol.flow`.
2. The filter r moves towards what it tracks, by the share ``1 - exp(-filter_rate * step)`` of the way.
3. Each player draws an action from their response, and ``q += step * (indicator of that action - q)``.

This is a stochastic approximation (Robbins and Monro, 1951) of the ODE. Round k is at about the ODE's time
``(k ** (1 - decay) - 1) / (1 - decay)``, the Box-Cox transform of k, which is ``log k`` at a decay of 1.
"""

import threading
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import numpy as np
from scipy.special import boxcox, inv_boxcox

from recovery.aliases import Array, Progress, Seed, Table, silent
from recovery.arguments import check_count, check_number
from recovery.errors import InputError, must_be
from recovery.numerics.compiled import helper, kernel
from recovery.numerics.threads import count_threads
from simulations.dynamics.protocol import Protocol, as_protocol
from simulations.dynamics.runs import Runs, Start, judge, starts
from simulations.dynamics.stage import Stage, as_stage

CLOSURE = 0.15  # looser than the ODE's, for the sampling noise
DRAWS = 2**16  # at a time, so that memory does not grow with the rounds and Ctrl-C is heard
MAX_ROUNDS = 10**10


@helper
def _respond(values: Array, temperature: float) -> None:
    """Turn values into their softmax, or at temperature zero into their projection on the simplex."""
    size = len(values)
    top = values[0]
    for a in range(1, size):  # `values.max()` would make an array in every round
        top = max(top, values[a])
    total = 0.0
    if temperature > 0:
        for a in range(size):
            values[a] = np.exp((values[a] - top) / temperature)
            total += values[a]
        for a in range(size):
            values[a] /= total
        return
    level = -1.0  # Michelot (1986): the level only rises, and the actions above it only fall away
    for _ in range(size):
        total = -1.0
        count = 0
        for a in range(size):
            if values[a] - top > level:
                total += values[a] - top
                count += 1
        level = total / count
    for a in range(size):
        values[a] = max(values[a] - top - level, 0.0)


@kernel
def advance(
    state: Array, game: tuple[Array, Array], protocol: tuple[bool, float, float, float], steps: Array, draws: Array
) -> None:
    """Play a round for each step, in place. This restates ``Protocol.flow``, and tests hold it to that."""
    weights, types = game
    active, lookahead, rate, temperature = protocol
    q = state[0]
    r = state[1]
    n, size = types.shape
    announced = np.empty((size, n))  # the frequencies, or an active aggregator's forecast of them
    aggregate = np.empty((n, size))
    values = np.empty(size)
    for k in range(len(steps)):
        catch_up = -np.expm1(-rate * steps[k])  # the filter's exact response over one step, so it never overshoots
        for i in range(n):
            for a in range(size):
                anticipated = lookahead * rate * (q[i, a] - r[i, a]) if active else 0.0
                announced[a, i] = q[i, a] + anticipated
        for i in range(n):
            for a in range(size):
                total = 0.0
                for j in range(n):
                    total += weights[i, j] * announced[a, j]
                aggregate[i, a] = total
        for i in range(n):
            for a in range(size):
                if active:
                    lag = q[i, a] - r[i, a]
                    anticipated = 0.0  # the aggregate has it already
                else:
                    lag = aggregate[i, a] - r[i, a]
                    anticipated = lookahead * rate * lag
                values[a] = aggregate[i, a] + anticipated - types[i, a]
                if temperature == 0:  # gradient play steps from the frequencies
                    values[a] += q[i, a]
                r[i, a] += catch_up * lag
            _respond(values, temperature)

            action = 0
            at_least = 0.0  # the probability of action a or a later one
            for a in range(size - 1, 0, -1):
                at_least += values[a]
                action += draws[k, i] < at_least
            for a in range(size):
                q[i, a] += steps[k] * ((a == action) - q[i, a])


def play_rounds(
    weights: Any,
    types: Table,
    rule: str = "gradient",
    aggregator: str = "passive",
    lookahead: float = 0.3,
    filter_rate: float = 2.0,
    temperature: float | None = None,
    *,
    start: Table = None,
    n_rounds: int = 1_000_000,
    decay: float = 1.0,
    n_runs: int = 1,
    n_records: int = 400,
    tol: float = 0.03,
    n_jobs: int | None = None,
    random_state: Seed = 0,
    progress: Progress = silent,
) -> Runs:
    """Play a protocol in rounds. Each player draws an action, and their frequencies move towards it by 1 / round.

    The start counts as round 1. Round k corresponds to time log k of the ODE, so a million rounds reach only time 14.

    Parameters
    ----------
    weights, types, rule, aggregator, lookahead, filter_rate, temperature
        The game and the protocol, as in `stability`.
    start, n_runs, tol
        As in `integrate`.
    n_rounds : int
        The rounds in each run.
    decay : float, above 0.5 and at most 1
        The step is ``round ** -decay``. 1 is the paper's. Less forgets the early rounds, and covers more time.
    n_records : int
        About how many rounds to record, evenly in the ODE's time. Memory depends on these alone.
    n_jobs : int, optional
        Threads. A run depends neither on them nor on the number of runs.
    random_state : int, Generator or None
        Draws the starts and the actions.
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
    >>> from simulations import example_game, play_rounds
    >>> runs = play_rounds(*example_game("matching-pennies"), n_rounds=100_000)
    >>> print(runs.frequencies[0, -1].round(1))
    [[0.5 0.5]
     [0.5 0.5]]
    """
    stage = as_stage(weights, types)
    protocol = as_protocol(rule, aggregator, lookahead, filter_rate, temperature)
    check_count("n_rounds", n_rounds, 10)
    check_number("tol", tol)
    check_number("decay", decay)
    if not 0.5 < decay <= 1:
        raise must_be("decay", f"above 0.5 and at most 1; got {decay!r}.")
    if n_rounds > MAX_ROUNDS:
        raise InputError(f"{n_rounds:,} rounds are more than the limit of {MAX_ROUNDS:,}.")
    firsts = starts(stage, start, n_runs, n_records, random_state)
    even_times = np.linspace(0, boxcox(n_rounds, 1 - decay), n_records)
    rounds = np.unique(inv_boxcox(even_times, 1 - decay).round().astype(np.int64))
    cancelled = threading.Event()  # after Ctrl-C, so that no thread plays on
    paths = []
    progress("Playing rounds", 0, n_runs)
    with ThreadPoolExecutor(count_threads(n_jobs)) as pool:
        try:
            for path in pool.map(lambda run: _play(stage, protocol, run, rounds, decay, cancelled), firsts):
                paths.append(path)
                progress("Playing rounds", len(paths), n_runs)
        finally:
            cancelled.set()
    clock = boxcox(rounds, 1 - decay)
    return judge(stage, protocol, times=rounds, clock=clock, states=np.array(paths), tol=tol, closure=CLOSURE)


def _play(
    stage: Stage, protocol: Protocol, start: Start, rounds: Array, decay: float, cancelled: threading.Event
) -> Array:
    """Play one run, and return its state (q, r) after each of ``rounds``."""
    first, rng = start
    n = len(stage.players)
    chunk = DRAWS // n
    game = stage.weights, stage.types
    settings = protocol.aggregator == "active", protocol.lookahead, protocol.filter_rate, protocol.temperature
    states = np.empty((len(rounds), 2, *first.shape))
    states[0] = first, protocol.tracked(stage, first)
    for record in range(1, len(rounds)):
        states[record] = states[record - 1]
        stop = rounds[record] + 1
        for begin in range(rounds[record - 1] + 1, stop, chunk):
            if cancelled.is_set():
                return states
            steps = np.arange(begin, min(begin + chunk, stop), dtype=float) ** -decay
            draws = rng.random((len(steps), n))
            advance(states[record], game, settings, steps, draws)
    return states
