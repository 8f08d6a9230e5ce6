"""The calls that people make, timed in turn with release 0.2.0, which is taken from git. Prints Markdown tables.

Usage: python -m benchmarks.calls [small] [large] [studies] [demo] [abess]
"""

import os
import subprocess
import sys
import tarfile
import tempfile
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

import numpy as np
from threadpoolctl import threadpool_limits

from benchmarks import timer
from benchmarks.speed import ROOT, SAMPLED_PLAYERS, best_time, peer, problem
from benchmarks.tables import header, row, run_parts
from recovery import SubsetRecovery
from simulations.studies.processes import ONE_THREAD

RELEASE = "c88f2a9"
SMALL = 60, 4, 12_000
LARGE = 100, 5, 20_000
MAX_TURNS = 50
ENOUGH_SECONDS = 15  # for one call, in both versions together


@contextmanager
def versions() -> Iterator[list[Path]]:
    """Yield the folders of the release's source and of the present one."""
    with tempfile.TemporaryDirectory() as folder:
        archive = Path(folder, "release.tar")
        subprocess.run(["git", "archive", "--output", archive, RELEASE], cwd=ROOT, check=True)
        with tarfile.open(archive) as packed:
            packed.extractall(folder, filter="data")
        yield [Path(folder), ROOT]


def _compare(size: tuple[int, int, int], names: list[str]) -> None:
    """Keep a process for each version, and let them take turns, so that a busy machine slows both alike."""
    header(f"Call, at {size}", "0.2.0", "Now", "Times faster")
    command = [sys.executable, "-P", timer.__file__, *map(str, size)]
    with versions() as folders, ExitStack() as stack:
        timers = [
            stack.enter_context(
                subprocess.Popen(
                    command,
                    env=os.environ | ONE_THREAD | {"PYTHONPATH": str(folder)},
                    stdin=subprocess.PIPE,
                    stdout=subprocess.PIPE,
                    text=True,
                )
            )
            for folder in folders
        ]
        for process in timers:
            _ask(process, "compile")
        for name in names:
            times: list[list[float]] = []
            while len(times) < MAX_TURNS and np.sum(times) < ENOUGH_SECONDS:
                times.append([_ask(process, name) for process in timers])
            _report(name, times)


def _ask(process: "subprocess.Popen[str]", name: str) -> float:
    assert process.stdin and process.stdout
    print(name, file=process.stdin, flush=True)
    return float(process.stdout.readline())


def _report(name: str, times: list[list[float]]) -> None:
    before, now = np.median(times, axis=0)
    row(name, f"{before:.3g} s", f"{now:.3g} s", f"{before / now:.2f}")


def demo() -> None:
    """Time the first ``lagrec demo``, with nothing compiled, on every core."""
    header("Call", "0.2.0", "Now", "Times faster")

    def seconds(source: Path) -> float:
        with tempfile.TemporaryDirectory() as folder:
            settings = {"PYTHONPATH": str(source), "NUMBA_CACHE_DIR": str(Path(folder, "cache"))}
            command = [sys.executable, "-c", "from reports.cli import main; main()", "demo"]
            start = time.perf_counter()
            subprocess.run(command, cwd=folder, env=os.environ | settings, capture_output=True, check=True)
            return time.perf_counter() - start

    with versions() as folders:
        _report("The first demo", [[seconds(folder) for folder in folders] for _ in range(3)])


def abess() -> None:
    header("Players, degree, plays", "SubsetRecovery", "abess", "Times faster")
    for size in (SMALL, LARGE):
        _, sample, penalty = problem(*size)
        players = np.linspace(0, size[0] - 1, SAMPLED_PLAYERS).astype(int)
        with threadpool_limits(1), tempfile.TemporaryDirectory() as folder:
            ours = best_time(lambda sample=sample: SubsetRecovery().fit(sample.types, sample.actions))
            path = Path(folder, "problem.npz")
            np.savez(path, players=players, types=sample.types, actions=sample.actions, penalties=[penalty])
            result = peer("abess", path)
        theirs = size[0] * result["seconds"] if result else np.nan
        row(size, f"{ours:.3g} s", f"{theirs:.3g} s", f"{theirs / ours:.0f}")


if __name__ == "__main__":
    run_parts(
        {
            "small": lambda: _compare(SMALL, [*timer.FITS, "audit", "contexts", "contexts, one start"]),
            "large": lambda: _compare(LARGE, [*timer.FITS, "audit"]),
            "studies": lambda: _compare(SMALL, ["study of the lasso", "study of subset search"]),
            "demo": demo,
            "abess": abess,
        }
    )
