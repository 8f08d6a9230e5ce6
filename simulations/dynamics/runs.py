"""The result of running a protocol from several starts, and what became of each run.

1. A run has converged if, for the last tenth of the time, each player's regret was at most ``tol`` times their payoff
   scale, and no frequency ranged over more than ``min(sqrt(tol), SMALLEST_LOOP)``.
2. Otherwise it is cycling if it ends where it was long ago, to within ``closure`` times the size of the loop between.
3. Otherwise it is out of steps.
"""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy.special import softmax

from recovery.aliases import Array, Labels, Seed, Table
from recovery.arguments import check_choice, check_count, generator
from recovery.display import Summarised
from recovery.inputs.limits import check_values
from simulations.dynamics.equilibria import exactly
from simulations.dynamics.protocol import Protocol
from simulations.dynamics.stage import Stage

FROM_TYPES = "types"  # the paper's start, the softmax of each player's type
SMALLEST_LOOP = 0.05  # in probability. Anything smaller may be noise, or the last of a spiral
LONG_AGO = 0.4  # of the time. Over so long a slow spiral shows itself
SETTLED_FROM = 0.9  # of the time. Convergence is judged on what follows


class Start(NamedTuple):
    """A run's first frequencies, and its own generator."""

    frequencies: Array
    rng: np.random.Generator


@dataclass(frozen=True, repr=False)
class Runs(Summarised):
    """Paths of a learning protocol, from `integrate` or `play_rounds`.

    Attributes
    ----------
    times : (n_records,) array
        Times of the ODE, or rounds of the discrete process.
    frequencies, filters : (n_runs, n_records, n_players, n_actions) arrays
        The paper's q and r.
    regret : (n_runs, n_records) array
        The most that any player could gain against the frequencies.
    outcomes : DataFrame
        Each run's ``status`` ("converged", "cycling" or "out of steps") and final ``regret``.
    players, actions : lists
        The names along the last two axes of ``frequencies``.

    Examples
    --------
    >>> from simulations import example_game, integrate
    >>> runs = integrate(*example_game("matching-pennies"), n_runs=2)
    >>> print(runs.frequencies.shape, list(runs.outcomes["status"]))
    (2, 2001, 2, 2) ['converged', 'converged']
    >>> print(runs.frequencies[0, -1].round(3))
    [[0.5 0.5]
     [0.5 0.5]]
    """

    times: Array
    frequencies: Array
    filters: Array
    regret: Array
    outcomes: pd.DataFrame
    players: Labels
    actions: Labels
    _stage: Stage
    _protocol: Protocol

    _shown_tables = ("outcomes",)

    def lyapunov(self, equilibrium: Any) -> Array:
        """Return the paper's Lyapunov function for a strict equilibrium along each path, runs by records.

        It is ``(|q - equilibrium|**2 + filter_rate * |r - what the filter tracks|**2) / 2``.

        Near the equilibrium it never rises, unless the aggregator is passive and the weights' spectral norm is over 2.

        Parameters
        ----------
        equilibrium : Equilibrium, or (n_players, n_actions) array or DataFrame
            A strict equilibrium of the game that was played.

        Returns
        -------
        (n_runs, n_records) array
            The function's value at each record.
        """
        distance = self.frequencies - exactly(self._stage, equilibrium, self._protocol.temperature)
        lag = self.filters - self._protocol.tracked(self._stage, self.frequencies)
        return (distance**2 + self._protocol.filter_rate * lag**2).sum(axis=(2, 3)) / 2


def starts(stage: Stage, start: Table, n_runs: int, n_records: int, random_state: Seed) -> list[Start]:
    """Return each run's first frequencies and its own generator, which do not depend on the number of runs."""
    check_count("n_runs", n_runs, 1)
    check_count("n_records", n_records, 20)
    check_values((n_runs, n_records, 4, stage.types.size), "Use fewer runs or records.")
    given = None
    if isinstance(start, str):
        check_choice("start", start, [FROM_TYPES])
        given = softmax(stage.types, axis=1)
    elif start is not None:
        given = stage.profile(start, "start")
    n, n_actions = stage.types.shape
    generators = generator(random_state).spawn(n_runs)
    if given is not None:
        return [Start(given, rng) for rng in generators]
    return [Start(rng.dirichlet(np.ones(n_actions), n), rng) for rng in generators]


def judge(
    stage: Stage, protocol: Protocol, times: Array, clock: Array, states: Array, tol: float, closure: float
) -> Runs:
    """Say what became of each path. ``states`` is runs by records by (q, r), and ``clock`` is the ODE's time."""
    frequencies = states[:, :, 0]
    regret = stage.worst_regret(frequencies, protocol.temperature)
    last = frequencies[:, clock >= SETTLED_FROM * clock[-1]]
    has_no_regret = stage.worst_regret(last, protocol.temperature, relative=True).max(axis=1) <= tol
    is_still = np.ptp(last, axis=1).max(axis=(1, 2)) <= min(np.sqrt(tol), SMALLEST_LOOP)
    is_old = clock <= (1 - LONG_AGO) * clock[-1]
    status = []
    for has_converged, path in zip(has_no_regret & is_still, frequencies, strict=True):
        if has_converged:
            status.append("converged")
        elif _is_cycling(path.reshape(len(path), -1), is_old, closure):
            status.append("cycling")
        else:
            status.append("out of steps")
    return Runs(
        times=times,
        frequencies=frequencies,
        filters=states[:, :, 1],
        regret=regret,
        outcomes=pd.DataFrame({"status": status, "regret": regret[:, -1]}).rename_axis("run"),
        players=stage.players,
        actions=stage.actions,
        _stage=stage,
        _protocol=protocol,
    )


def _is_cycling(path: Array, is_old: Array, closure: float) -> bool:
    """Tell whether a path, traced back from its end, goes away and then passes that end again at an old time."""
    offsets = path[::-1] - path[-1]
    loop_size = np.maximum.accumulate(np.linalg.norm(offsets, axis=1))[:-1]

    # The path is a chain of segments between records. Find the point of each that is nearest to the path's end.
    origins = offsets[:-1]
    segments = np.diff(offsets, axis=0)
    squared_lengths = np.maximum((segments**2).sum(axis=1), 1e-300)  # never zero, even at rest
    along = (-(origins * segments).sum(axis=1) / squared_lengths).clip(0, 1)
    distance = np.linalg.norm(origins + along[:, None] * segments, axis=1)

    closes_loop = (loop_size > SMALLEST_LOOP) & (distance < closure * loop_size)
    return bool((is_old[::-1][1:] & closes_loop).any())
