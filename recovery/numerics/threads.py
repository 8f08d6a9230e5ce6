"""Threads go to players, not to BLAS: on many small products its own threads cost more than they save."""

import math
import os
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager
from functools import cache
from numbers import Integral
from typing import TypeVar

from joblib import cpu_count
from threadpoolctl import ThreadpoolController

from recovery.errors import InputError

Result = TypeVar("Result")

_lock = threading.Lock()
_limit = ExitStack()
_holders: list[None] = []  # an entry for each block that is holding the limit


@cache
def _blas() -> ThreadpoolController:
    return ThreadpoolController().select(user_api="blas")


def count_threads(n_jobs: int | None) -> int:
    """Return the threads to use. None follows BLAS's limit. As in joblib, -1 is all cores, and -2 all but one."""
    if n_jobs is None:
        limits = [library.num_threads for library in _blas().lib_controllers]
        return min(limits) if limits else _limit_in_environment()
    if not isinstance(n_jobs, Integral) or isinstance(n_jobs, bool) or n_jobs == 0:
        raise InputError(f"n_jobs must be a whole number, such as 4, or -1 for every core; got {n_jobs!r}.")
    return n_jobs if n_jobs > 0 else max(cpu_count() + 1 + n_jobs, 1)


def _limit_in_environment() -> int:
    """Return the limit of a BLAS that threadpoolctl cannot see, such as macOS's Accelerate."""
    values = [os.environ.get(name, "") for name in ("VECLIB_MAXIMUM_THREADS", "OMP_NUM_THREADS")]
    return min((int(value) for value in values if value.isdecimal() and int(value)), default=cpu_count())


@contextmanager
def one_blas_thread() -> Iterator[None]:
    """Keep BLAS to the calling thread. The limit is the process's, so the last holder to leave lifts it."""
    with _lock:
        if not _holders:
            _limit.enter_context(_blas().limit(limits=1))
        _holders.append(None)
    try:
        yield
    finally:
        with _lock:
            _holders.pop()
            if not _holders:
                _limit.close()


def in_blocks(work: Callable[[slice], Result], size: int, most: int, threads: int) -> list[Result]:
    """Cut ``range(size)`` into equal blocks of at most ``most``, as many for each thread, and work on each."""
    rounds = math.ceil(size / (most * threads))
    count = min(threads * rounds, size)
    blocks = [slice(k * size // count, (k + 1) * size // count) for k in range(count)]
    if threads == 1 or count < 2:
        return [work(block) for block in blocks]
    with ThreadPoolExecutor(threads) as pool:
        return list(pool.map(work, blocks))
