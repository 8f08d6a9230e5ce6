"""Run batches here, on local processes or on a Dask cluster, with only a few in flight at a time."""

import os
import signal
import threading
import time
from collections.abc import Callable, Generator, Iterator
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, Future, wait
from contextlib import suppress
from functools import partial
from itertools import islice

import psutil
from joblib import cpu_count
from joblib.externals.loky import ProcessPoolExecutor

from recovery.errors import InputError
from simulations.plugins.bundle import Plugins
from simulations.studies.cluster import RESUME, Cluster
from simulations.studies.columns import Row
from simulations.studies.replicate import Batch, run_batch, run_packed

ONE_THREAD = dict.fromkeys(
    ["OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS"], "1"
)
BATCHES_PER_PROCESS = 3  # in flight at a time
LONGEST_WAIT = 1.0  # seconds for a result, before looking at the workers again


def run_batches(
    batches: Iterator[Batch], plugins: Plugins, workers: int | None, cluster: Cluster | None
) -> Generator[list[Row], None, None]:
    """Yield each batch's rows as it finishes. ``batches`` is read on the calling thread alone."""
    if cluster:
        with cluster.connected(plugins):
            yield from _windowed(cluster.submit, batches, cluster.room)
        return
    workers = workers or cpu_count()
    if workers == 1:
        yield from (run_batch(batch, plugins) for batch in batches)
    else:
        # This process is one of the workers: it has the libraries loaded, which takes each new one a second or two.
        yield from _on_processes(batches, plugins, n_others=workers - 1)


def _on_processes(batches: Iterator[Batch], plugins: Plugins, n_others: int) -> Iterator[list[Row]]:
    packed = plugins.packed
    pool = ProcessPoolExecutor(n_others, env=ONE_THREAD, initializer=_follow_parent, initargs=(os.getpid(),))
    try:
        submit = partial(pool.submit, run_packed, packed)
        yield from _windowed(submit, batches, lambda: BATCHES_PER_PROCESS * n_others, here=plugins)
    except BrokenExecutor:
        raise InputError(f"A worker was killed, perhaps for lack of memory. {RESUME}") from None
    finally:
        pool.shutdown(kill_workers=True)


def _follow_parent(parent_id: int) -> None:
    """Leave Ctrl-C to the parent, and exit if the parent is killed outright."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)

    def watch() -> None:
        with suppress(psutil.NoSuchProcess):
            parent = psutil.Process(parent_id)  # on Windows, os.getppid() stays the same after the parent has gone
            while parent.is_running() and parent.status() != psutil.STATUS_ZOMBIE:
                time.sleep(1)
        os._exit(1)

    threading.Thread(target=watch, daemon=True).start()


def _windowed(
    submit: Callable[[Batch], Future[list[Row]]],
    batches: Iterator[Batch],
    window: Callable[[], int],
    here: Plugins | None = None,
) -> Iterator[list[Row]]:
    """Keep ``window()`` batches submitted. With plug-ins to run ``here``, run others in this process meanwhile."""
    running: set[Future[list[Row]]] = set()
    while True:
        room = max(window() - len(running), 0)
        running |= {submit(batch) for batch in islice(batches, room)}
        if not running:
            return
        own = next(batches, None) if here else None
        if own and here:
            yield run_batch(own, here)
        done, running = wait(running, timeout=0 if own else LONGEST_WAIT, return_when=FIRST_COMPLETED)
        yield from (future.result() for future in done)
