"""A worker process that may crash or hang without taking the study with it.

Before each step of a fit, the worker sends the row as it stands. If it then dies, or runs past the time limit, a new
worker tries that fit again. If that one fails too, the row is kept with a note of the step and the cause.

The two talk in pickles, over the worker's standard input and output. Python's own pools cannot say which task killed a
worker, cannot stop a single task, and cannot be started by a Dask worker.
"""

import os
import pickle
import signal
import subprocess
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from typing import Any, BinaryIO

import psutil
from numba.core import event

from recovery.errors import InputError
from simulations.plugins.bundle import unpack
from simulations.studies import failures
from simulations.studies.columns import Row
from simulations.studies.replicate import Batch, run_batch

ONE_THREAD = dict.fromkeys(
    ["OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS"], "1"
)

# The signals that code brings on itself. Any other is the machine's doing, as SIGKILL is when memory runs out.
_CRASHES = ("SIGABRT", "SIGSEGV", "SIGFPE", "SIGILL", "SIGTRAP")

# Ctrl-C is left to the parent. What a plug-in prints goes to the standard error, and what it reads is empty.
# Collecting garbage among the imports would take a fifth of the time to start.
_START = """
import gc, os, signal, sys
signal.signal(signal.SIGINT, signal.SIG_IGN)
requests, replies = open(os.dup(0), "rb"), open(os.dup(1), "wb")
os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
os.dup2(2, 1)
sys.path[:] = sys.argv[2:]
gc.disable()
from simulations.studies.processes import serve
gc.freeze()
gc.enable()
serve(int(sys.argv[1]), requests, replies)
"""


class Worker:
    """A process that starts with its first batch, and again after each death. One thread at a time may use it."""

    def __init__(self) -> None:
        self._process: subprocess.Popen[bytes] | None = None
        self._is_closed = False
        self._has_timed_out = False
        self._step: tuple[Row, str] | None = None

    def run(self, packed: bytes, batch: Batch) -> list[Row]:
        """Return a batch's rows, with one for each fit that crashed or ran out of time."""
        fits = [(number, [fit]) for number, lacking in batch.work for fit in lacking]
        rows: list[Row] = []
        suspect = None
        while len(rows) < len(fits) and not self._is_closed:
            try:
                for row in self._rows(packed, batch, len(fits) - len(rows)):
                    rows.append(row)
            except (EOFError, OSError, pickle.UnpicklingError):
                code = self._stop()
                if suspect == len(rows):
                    rows.append(self._failed_row(code, batch.time_limit))
                else:
                    suspect = len(rows)
                batch = replace(batch, work=fits[len(rows) :])
        return rows

    def close(self) -> None:
        """End the process for good, from any thread."""
        self._is_closed = True
        self._stop()

    def _rows(self, packed: bytes, batch: Batch, n_rows: int) -> Iterator[Row]:
        """Send a batch, and yield its rows as they come. The clock starts anew with each step."""
        process = self._process = self._process or _started()
        if self._is_closed:  # while it was starting
            raise EOFError
        assert process.stdin and process.stdout
        self._step, self._has_timed_out = None, False
        _send(process.stdin, (packed, batch))
        kind = None
        while n_rows:
            clock = threading.Timer(min(batch.time_limit or 0, threading.TIMEOUT_MAX), self._time_out, [process])
            if batch.time_limit and self._step and kind != "compiling":
                clock.start()
            try:
                kind, content = pickle.load(process.stdout)
            finally:
                clock.cancel()
            if kind == "refusal":
                raise InputError(content)
            if kind == "step":
                self._step = content
            if kind == "row":
                self._step = None
                n_rows -= 1
                yield content

    def _time_out(self, process: subprocess.Popen[bytes]) -> None:
        self._has_timed_out = True
        _kill(process)

    def _stop(self) -> int:
        """Make sure that the process has ended, and return its exit code."""
        process, self._process = self._process, None
        if process is None:
            return 0
        if not self._is_closed:
            with suppress(subprocess.TimeoutExpired):
                process.wait(5)  # it is dying, and a kill would hide the cause
        _kill(process)
        with suppress(OSError), process:  # which closes the pipes, and waits
            pass
        return process.wait()

    def _failed_row(self, code: int, time_limit: float | None) -> Row:
        names = {-number: number.name for number in signal.Signals}
        cause = names.get(code, f"exit code {code}")
        if self._step is None:
            raise InputError(f"A worker process ended outside any fit ({cause}). {failures.RESUME}")
        row, subject = self._step
        if time_limit and self._has_timed_out:
            failures.add_note(row, subject, failures.timed_out(time_limit))
        elif code >= 0 or cause in _CRASHES:
            failures.add_note(row, subject, f"Crash: It ended its process ({cause}).")
        else:
            raise failures.machine_failure(row, f"its worker was killed twice by {cause}, perhaps for lack of memory")
        return row


def _started() -> subprocess.Popen[bytes]:
    command = [sys.executable, "-P", "-u", "-c", _START, str(os.getpid()), *map(str, sys.path)]
    try:
        return subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, env=os.environ | ONE_THREAD)
    except OSError as error:
        raise InputError(f"A worker process cannot start ({error}). {failures.RESUME}") from None


def _kill(process: subprocess.Popen[bytes]) -> None:
    """Kill a process, and any program that a plug-in started from it."""
    with suppress(psutil.Error):
        for child in psutil.Process(process.pid).children(recursive=True) if process.poll() is None else ():
            child.kill()
    process.kill()


def _send(pipe: Any, message: object) -> None:
    pipe.write(pickle.dumps(message))
    pipe.flush()


class _Compiling(event.Listener):
    """Stops the parent's clock while Numba compiles or loads a kernel, which is no part of a method's time."""

    def __init__(self, replies: BinaryIO) -> None:
        self.replies = replies
        self.depth = 0

    def on_start(self, _: object) -> None:
        self.depth += 1
        if self.depth == 1:
            _send(self.replies, ("compiling", None))

    def on_end(self, _: object) -> None:
        self.depth -= 1
        if self.depth == 0:
            _send(self.replies, ("compiled", None))


def serve(parent_id: int, requests: BinaryIO, replies: BinaryIO) -> None:
    """In the worker, run batches until the parent has no more."""
    _follow_parent(parent_id)
    event.register("numba:compiler_lock", _Compiling(replies))
    with suppress(EOFError, BrokenPipeError):
        while True:
            packed, batch = pickle.load(requests)
            try:
                for row in run_batch(batch, unpack(packed), lambda *step: _send(replies, ("step", step))):
                    _send(replies, ("row", row))
            except InputError as error:
                _send(replies, ("refusal", str(error)))
    os._exit(0)


def _follow_parent(parent_id: int) -> None:
    """Exit if the parent is killed outright."""

    def watch() -> None:
        with suppress(psutil.NoSuchProcess):
            parent = psutil.Process(parent_id)  # on Windows, os.getppid() stays the same after the parent has gone
            while parent.is_running() and parent.status() != psutil.STATUS_ZOMBIE:
                time.sleep(1)
        os._exit(1)

    threading.Thread(target=watch, daemon=True).start()
