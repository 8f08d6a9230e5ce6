"""The jobs that people wait for: a search for the plays, a study on several workers, a plan. Prints Markdown tables.

Usage: python -m benchmarks.whole_jobs [search] [workers] [plans] [equilibrium]
"""

import os
import subprocess
import sys
import tempfile
import time
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from distributed import LocalCluster
from threadpoolctl import threadpool_limits

from benchmarks.peers import timed
from benchmarks.speed import SAMPLED_PLAYERS, peer
from benchmarks.tables import header, row, run_parts
from recovery import SignalRecovery, infer_edges
from recovery.numerics.threads import in_threads
from simulations import Game, find_samples, plan_samples, random_game, random_signal_game, run_study, simulate
from simulations.studies.drawing import make_game
from simulations.studies.processes import ONE_THREAD
from simulations.studies.reading import read_study

N_PLAYERS = 20
MULTIPLE = 2.2  # of sqrt(log n / M). With 1.9, false edges alone would keep the rate under 90% at any size
SEARCHED = {"method": "lasso", "penalty": f"{MULTIPLE} sqrt", "game": {"players": N_PLAYERS, "degree": 2}}
GRID = np.geomspace(12_500, 200_000, 9).round().astype(int).tolist()
GRID_REPLICATES = 200
STUDY = {"samples": 5000, "method": "lasso", "penalty": "0.35 sqrt", "game": {"players": N_PLAYERS, "degree": 3}}
WORKERS_REPLICATES = 2000
N_TURNS = 7


def search() -> None:
    """Time a search, and the same question on a grid. The peer's fits are scaled up from a few, as in `speed`."""
    header("Way", "Plays for 90%", "Replicates", "Time", "Drawing those plays alone")
    on_grid = SEARCHED | {"samples": GRID, "replicates": GRID_REPLICATES}
    with read_study(on_grid) as (spec, _):
        game = make_game(spec, next(iter(spec.cells())), 0)
    with tempfile.TemporaryDirectory() as folder:
        run_study(STUDY | {"replicates": 2}, Path(folder, "compiling"), workers=1)
        seconds, found = timed(lambda: find_samples(SEARCHED, Path(folder, "search"), workers=1))
        drawing = _drawing_time(game, found.cells)
        row("`find_samples`", _answer(found), f"{len(found.replicates):,}", f"{seconds:.0f} s", f"{drawing:.0f} s")

        seconds, grid = timed(lambda: run_study(on_grid, Path(folder, "grid"), workers=1))
        drawing = _drawing_time(game, grid.cells)
        size = f"{len(grid.replicates):,}"
        row("`run_study` on a grid", _answer(grid), size, f"{seconds:.0f} s", f"{drawing:.0f} s")
        fitting = GRID_REPLICATES * sum(_fastest_peers_time(game, plays, Path(folder, "problem.npz")) for plays in GRID)
        row("A loop over the fastest peer on that grid", "the same", size, f"{drawing + fitting:,.0f} s", "the same")


def _answer(study: Any) -> str:
    return "{samples:,.0f} ({lower:,.0f} to {upper:,.0f})".format(**study.thresholds.iloc[-1])


def _drawing_time(game: Game, cells: pd.DataFrame) -> float:
    return sum(
        count * timed(partial(simulate, game, plays, 0))[0]
        for plays, count in zip(cells["samples"], cells["replicates"], strict=True)
    )


def _fastest_peers_time(game: Game, plays: int, path: Path) -> float:
    sample = simulate(game, plays, 0)
    players = np.linspace(0, N_PLAYERS - 1, SAMPLED_PLAYERS).astype(int)
    penalty = MULTIPLE * np.sqrt(np.log(N_PLAYERS) / plays)
    np.savez(path, players=players, types=sample.types, actions=sample.actions, penalties=[penalty])
    results = [peer(name, path) for name in ("adelie", "glum")]
    return N_PLAYERS * min((result["seconds"] for result in results if result), default=np.nan)


def workers() -> None:
    """Time ``run_study`` in a new process, so that starting local workers and loading the kernels count.

    Two half studies that run at once share nothing, and show how much the machine itself gains from a second core.
    """

    def seconds(where: str, n_studies: int = 1) -> float:
        study = STUDY | {"replicates": WORKERS_REPLICATES // n_studies}
        code = (
            "import sys, time; from simulations import run_study; start = time.perf_counter();"
            f"run_study({study}, sys.argv[1], {where}); print(time.perf_counter() - start)"
        )
        with tempfile.TemporaryDirectory() as folder:
            commands = [[sys.executable, "-c", code, Path(folder, str(k))] for k in range(n_studies)]
            run = partial(subprocess.check_output, env=os.environ | ONE_THREAD)
            return max(map(float, in_threads(run, commands, n_studies)))

    header(f"{WORKERS_REPLICATES:,} replicates on", "Time", "Its speed over one worker's", "The range over the turns")
    with LocalCluster(n_workers=1, threads_per_worker=1, dashboard_address=None) as cluster:
        ways = {
            "One worker": partial(seconds, "workers=1"),
            "Two workers": partial(seconds, "workers=2"),
            "Two separate studies of half as many": partial(seconds, "workers=1", 2),
            "One Dask worker": partial(seconds, f"scheduler={cluster.scheduler_address!r}"),
        }
        ways["One Dask worker"]()  # a cluster is already running when a study comes to it
        turns = np.array([[way() for way in ways.values()] for _ in range(N_TURNS)])
    for name, times in zip(ways, turns.T, strict=True):
        speeds = turns[:, 0] / times
        row(name, f"{np.median(times):.1f} s", f"{np.median(speeds):.2f}", f"{speeds.min():.2f} to {speeds.max():.2f}")


def plans() -> None:
    header("`plan_samples`, 200 players of degree 3", "Time", "The longest wait for progress")
    for method in ("lasso", "subset"):
        plan_samples(random_game(30, 3, random_state=0), method=method)  # to compile
        times = [time.perf_counter()]
        game = random_game(200, 3, random_state=0)
        plan_samples(game, method=method, progress=lambda *_, times=times: times.append(time.perf_counter()))
        times.append(time.perf_counter())
        row(method, f"{times[-1] - times[0]:.0f} s", f"{np.diff(times).max():.1f} s")


def equilibrium() -> None:
    header("Players, degree, plays", "The fit, with equilibrium beliefs", "`infer_edges`", "In fits")
    for n, degree, n_plays in ((12, 2, 2000), (100, 5, 20_000)):  # the first also compiles
        plays = simulate(random_signal_game(n, degree, beliefs="equilibrium", random_state=0), n_plays, 1)
        fitting, fit = timed(partial(SignalRecovery("equilibrium").fit, plays.signals, plays.actions))
        inferring, _ = timed(partial(infer_edges, fit, plays.signals, plays.actions))
    row(f"{n}, {degree}, {n_plays:,}", f"{fitting:.1f} s", f"{inferring:.0f} s", f"{inferring / fitting:.1f}")


if __name__ == "__main__":
    with threadpool_limits(1):
        run_parts({"search": search, "workers": workers, "plans": plans, "equilibrium": equilibrium})
