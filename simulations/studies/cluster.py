"""A Dask cluster that says what is wrong. Its workers are checked before the first batch, and whenever they change.

Dask reruns the batches of a worker that dies, and their seeds make the rerun the same.
"""

import asyncio
import hashlib
import pickle
import threading
import time
import warnings
from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError, Future, ThreadPoolExecutor
from contextlib import contextmanager, suppress
from functools import cache
from importlib.metadata import version
from pathlib import Path
from typing import Any

import numpy as np

from recovery.aliases import Progress
from recovery.errors import InputError
from simulations.plugins.bundle import Plugins, unpack
from simulations.studies.columns import Row
from simulations.studies.failures import RESUME
from simulations.studies.processes import Worker
from simulations.studies.replicate import Batch, run_batch

BATCHES_PER_THREAD = 2  # in flight at a time
CONNECT_SECONDS = 10
CLOSE_SECONDS = 3
CHECK_EVERY = 0.5  # seconds

_of_this_thread = threading.local()


@cache
def build() -> str:
    """Return lagrec's version, with a hash of the source that makes rows, and NumPy's, whose random streams change."""
    root = Path(__file__).parents[2]
    files = sorted(path for package in ("recovery", "simulations") for path in (root / package).rglob("*.py"))
    digest = hashlib.sha256(b"".join(sorted(path.read_bytes().replace(b"\r\n", b"\n") for path in files)))
    return f"{version('lagrec')} (source {digest.hexdigest()[:8]}) with NumPy {np.__version__}"


def serve(wanted: str, packed: bytes, batch: bytes | None) -> list[Row]:
    """On a worker, check lagrec and the plug-ins, and run any batch."""
    if build() != wanted:
        raise RuntimeError(f"has lagrec {build()}, and this machine has {wanted}")
    try:
        plugins = unpack(packed)
    except InputError as error:
        raise RuntimeError(f"cannot load the study's plug-ins ({error.__cause__})") from None
    if batch is None:
        return []
    work = pickle.loads(batch)
    if not (work.time_limit or plugins.has_users_code):
        return list(run_batch(work, plugins))
    return vars(_of_this_thread).setdefault("worker", Worker()).run(packed, work)  # it ends when this process does


def _task() -> Callable[[str, bytes, bytes | None], Any]:
    """Return `serve` in a function that is sent whole, so that a worker without this lagrec can still say so."""

    def task(wanted: str, packed: bytes, batch: bytes | None) -> Any:
        try:
            from simulations.studies.cluster import serve
        except Exception as error:
            from importlib.metadata import distributions

            versions = [found.version for found in distributions(name="lagrec")]
            installed = f", although version {versions[0]} is installed" if versions else ""
            raise RuntimeError(f"cannot import lagrec {wanted}{installed} ({error})") from None
        return serve(wanted, packed, batch)

    return task


class Cluster:
    """A scheduler's address, and the seconds for which it may have no workers."""

    def __init__(self, address: str, patience: float, progress: Progress) -> None:
        self.address = address
        self.patience = patience
        self.progress = progress
        self._checked: set[str] = set()
        self._n_threads = 0
        self._next_check = 0.0

    @contextmanager
    def connected(self, plugins: Plugins) -> Iterator[None]:
        """Hold a connection, and put the cluster's failures in words."""
        try:
            from distributed import Client, KilledWorker
            from distributed.versions import VersionMismatchWarning
        except ImportError:
            raise InputError('A cluster needs Dask. In the lagrec checkout, run: pip install ".[cluster]"') from None
        self._packed = plugins.packed
        try:
            report = _scheduler_report(self.address)
        except Exception as error:
            raise InputError(f"No Dask scheduler answers at {self.address} ({error}).") from None
        self._check_versions("The scheduler", report)
        with warnings.catch_warnings(action="ignore", category=VersionMismatchWarning):  # the workers are checked later
            self._client = Client(self.address, timeout=CONNECT_SECONDS, set_as_default=False)
        try:
            # Without pure=False, Dask would name each task by hashing it, to no purpose.
            self._executor = self._client.get_executor(pure=False)
            yield
        except RuntimeError as error:  # from a worker that took a batch before it could be checked
            raise self._unfit("A worker", error) from None
        except (KilledWorker, CancelledError, OSError) as error:
            raise InputError(f"The cluster at {self.address} failed ({error}). {RESUME}") from None
        finally:
            with suppress(OSError):  # a scheduler that is gone does not answer
                self._client.close(timeout=CLOSE_SECONDS)

    def submit(self, batch: Batch) -> Future[list[Row]]:
        """Start a batch. It travels as bytes, so the scheduler needs no lagrec."""
        return self._executor.submit(_task(), build(), self._packed, pickle.dumps(batch))

    def room(self) -> int:
        """Return how many batches to keep in flight, after waiting for workers and checking any new ones."""
        if time.monotonic() >= self._next_check:
            threads = self._wait_for_workers()
            if new := threads.keys() - self._checked:
                reports: Any = self._client.get_versions()
                for address, report in reports["workers"].items():
                    self._check_versions(f"The worker at {address}", report)
                self._check_lagrec(sorted(new))
                self._checked |= new
            self._n_threads = sum(threads.values())
            self._next_check = time.monotonic() + CHECK_EVERY
        return BATCHES_PER_THREAD * self._n_threads

    def _wait_for_workers(self) -> dict[str, int]:
        """Return each worker's threads, once there is a worker."""
        deadline = time.monotonic() + self.patience
        while True:
            if self._client.status != "running":
                raise OSError("the scheduler has gone")
            if threads := self._client.nthreads():
                return threads
            if time.monotonic() >= deadline:
                raise InputError(
                    f"The scheduler at {self.address} has had no workers for {self.patience:g} s. Start some with "
                    f"'dask worker {self.address}', or allow longer with `wait`. {RESUME}"
                )
            self.progress("Waiting for the cluster to have workers", 0, 1)
            time.sleep(CHECK_EVERY)

    def _check_versions(self, machine: str, report: Any) -> None:
        """Refuse another Dask or Python than this machine's. Dask only warns, and may then hang."""
        from distributed.versions import get_versions

        ours = _versions(get_versions())
        for name, theirs in _versions(report).items():
            if theirs != ours[name]:
                raise self._unfit(machine, f"has {name} {theirs}, and this machine has {ours[name]}")

    def _check_lagrec(self, workers: list[str]) -> None:
        answers = self._client.run(_task(), build(), self._packed, None, workers=workers, on_error="return")
        for address, answer in answers.items():
            if isinstance(answer, Exception) and not isinstance(answer, OSError):  # that one has only just died
                raise self._unfit(f"The worker at {address}", answer)

    def _unfit(self, machine: str, cause: object) -> InputError:
        return InputError(f"{machine} {cause}. Install the same on every machine, and restart the cluster. {RESUME}")


def _scheduler_report(address: str) -> Any:
    """Ask a scheduler for its versions without a client, which cannot even start against a much older one."""
    from distributed import Security, rpc

    async def ask() -> Any:
        security = Security().get_connection_args("client")
        async with rpc(address, timeout=CONNECT_SECONDS, connection_args=security) as scheduler:
            return await asyncio.wait_for(scheduler.versions(), 2 * CONNECT_SECONDS)

    with ThreadPoolExecutor(1) as thread:  # a notebook's own thread has a running event loop
        return thread.submit(asyncio.run, ask()).result()


def _versions(report: Any) -> dict[str, str]:
    """Return the versions that must agree, from one machine's report. A worker that has just died gives none."""
    if not isinstance(report, dict) or "packages" not in report:
        return {}
    packages = report["packages"]
    python = ".".join(str(packages["python"]).split(".")[:2])
    return {"Python": python, "dask": packages["dask"], "distributed": packages["distributed"]}
