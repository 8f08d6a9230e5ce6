"""Run batches here, on local processes or on a Dask cluster, with only a few in flight at a time."""

from collections.abc import Callable, Iterator
from concurrent.futures import FIRST_COMPLETED, Future, ThreadPoolExecutor, wait
from contextlib import contextmanager
from functools import partial
from itertools import islice
from queue import SimpleQueue
from typing import TypeAlias

from joblib import cpu_count

from recovery.errors import InputError
from simulations.plugins.bundle import Plugins
from simulations.studies.cluster import Cluster
from simulations.studies.columns import Row
from simulations.studies.processes import Worker
from simulations.studies.replicate import Batch, run_batch

Run: TypeAlias = Callable[[Iterator[Batch]], Iterator[list[Row]]]
"""Yields each batch's rows as it finishes. The batches are read on the calling thread alone."""

BATCHES_PER_PROCESS = 2  # in flight at a time
LONGEST_WAIT = 1.0  # seconds for a result, before looking at the workers again


@contextmanager
def workforce(plugins: Plugins, workers: int | None, cluster: Cluster | None, is_timed: bool) -> Iterator[Run]:
    """Hold the workers for as many runs as a study needs.

    This process is one of them, since it has the libraries loaded, unless it must outlive a fit that crashes or hangs.
    """
    if cluster:
        with cluster.connected(plugins):
            yield partial(_windowed, cluster.submit, cluster.room, None)
        return
    workers = workers or cpu_count()
    here = None if is_timed or _is_kept_apart(plugins, workers) else plugins
    if here and workers == 1:
        yield lambda batches: (list(run_batch(batch, plugins)) for batch in batches)
        return
    packed = plugins.packed
    others = [Worker() for _ in range(workers - bool(here))]
    idle: SimpleQueue[Worker] = SimpleQueue()
    for worker in others:
        idle.put(worker)

    def run_elsewhere(batch: Batch) -> list[Row]:
        worker = idle.get()
        try:
            return worker.run(packed, batch)
        finally:
            idle.put(worker)

    with ThreadPoolExecutor(len(others)) as threads:
        try:
            window = BATCHES_PER_PROCESS * len(others)
            yield partial(_windowed, lambda batch: threads.submit(run_elsewhere, batch), lambda: window, here)
        finally:
            for worker in others:
                worker.close()


def _is_kept_apart(plugins: Plugins, workers: int) -> bool:
    """Tell whether to run a user's code only in other processes.

    With one worker, code that was given as an object stays here, where it may have side effects or a debugger.
    """
    if not plugins.has_users_code or workers > 1:
        return plugins.has_users_code
    try:
        return plugins.are_named and bool(plugins.packed)
    except InputError:
        return False


def _windowed(
    submit: Callable[[Batch], Future[list[Row]]],
    window: Callable[[], int],
    here: Plugins | None,
    batches: Iterator[Batch],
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
            yield list(run_batch(own, here))
        done, running = wait(running, timeout=0 if own else LONGEST_WAIT, return_when=FIRST_COMPLETED)
        yield from (future.result() for future in done)
