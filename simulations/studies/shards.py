"""A study in parts, for jobs that share nothing: each keeps its own store, and `merge_studies` joins them."""

import signal
import sqlite3
import threading
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from os import PathLike
from pathlib import Path
from types import FrameType

from recovery.errors import InputError
from recovery.text.writing import check_writable
from simulations.plugins.fingerprints import Fingerprint
from simulations.studies import resuming, store
from simulations.studies.results import Study, finished_study
from simulations.studies.spec import Spec

SAVING_SHARE = 0.03  # of a job's time


class _Terminated(BaseException):
    """SIGTERM has come. It is no Exception, so that nothing takes it for a method's failure."""


@contextmanager
def kept_apart(folder: Path, spec: Spec) -> Iterator[tuple[sqlite3.Connection, Callable[[], None]]]:
    """Yield a private copy of a shard's store, and what to call when it has changed.

    A change is saved to the folder as often as is cheap, and whenever the block ends, even by SIGTERM.
    """
    due = 0.0
    has_changed = False

    def changed() -> None:
        nonlocal due, has_changed
        has_changed = True
        if (start := time.monotonic()) >= due:
            if store.has_content(folder):  # another job may have been given the same folder
                resuming.check_same_kind(store.spec_in(folder), spec, folder)
            store.save(db, folder)
            due = start + (time.monotonic() - start) / SAVING_SHARE

    with _unwinding_on_sigterm(), store.copied(folder) as db:
        try:
            yield db, changed
        finally:
            if has_changed:
                due = 0.0
                changed()


@contextmanager
def _unwinding_on_sigterm() -> Iterator[None]:
    """Let SIGTERM end the process only after the block has cleaned up. A caller's own handler is left alone."""
    if threading.current_thread() is not threading.main_thread() or signal.getsignal(signal.SIGTERM) != signal.SIG_DFL:
        yield
        return
    has_come = False

    def unwind(number: int, _: FrameType | None) -> None:
        nonlocal has_come
        has_come = True
        signal.signal(number, signal.SIG_IGN)
        raise _Terminated

    signal.signal(signal.SIGTERM, unwind)
    try:
        yield
    finally:
        signal.signal(signal.SIGTERM, signal.SIG_DFL)
        if has_come:
            signal.raise_signal(signal.SIGTERM)


def merge_studies(folders: Iterable[str | PathLike[str]], out: str | PathLike[str]) -> Study:
    """Join the shards of a study, from `run_study` or `find_samples`, into the study that one run would have made.

    It refuses, and writes nothing, if a shard is missing, is unfinished, or has other settings or plug-ins.

    Parameters
    ----------
    folders : list of paths
        The shards' folders, in any order. They are only read.
    out : path
        The whole study's folder. It needs no locks. An earlier merge there is brought up to date.

    Returns
    -------
    Study
        The results. ``replicates.csv`` is written to ``out`` too.

    Examples
    --------
    >>> from simulations import merge_studies, run_study
    >>> spec = {"replicates": 10, "samples": [500, 4000], "game": {"players": 5, "degree": 2}}
    >>> parts = [run_study(spec, f"shards/{k}", n_jobs=1, shard=(k, 3)) for k in range(3)]
    >>> study = merge_studies([part.folder for part in parts], "study")
    >>> print(study.cells[["samples", "replicates", "rate"]])
       samples  replicates  rate
    0      500          10   0.0
    1     4000          10   1.0
    """
    paths = [Path(folders)] if isinstance(folders, str | PathLike) else [Path(folder) for folder in folders]
    out = Path(out)
    shards = _one_of_each(paths)
    spec = next(iter(shards.values())).model_copy(deep=True)
    spec.shard = None
    if spec.search:
        spec.search.visited = {key: sizes for part in shards.values() for key, sizes in part.visited.items()}
    check_writable(out)
    with store.copied(out) as db:
        resuming.adopt(db, spec, _common_plugins([*shards, out]), (), out)
        for folder, own in shards.items():
            with store.opened(folder) as part:
                store.copy_rows(part, own, db)
        out.mkdir(parents=True, exist_ok=True)
        store.save(db, out)
        store.export(db, spec, out)
    return finished_study(out, spec)


def _one_of_each(paths: list[Path]) -> dict[Path, Spec]:
    """Return a finished copy of every shard, in order, or say which are lacking."""
    specs = {path: store.spec_in(path) for path in paths if (path / store.FILE).exists() or not path.is_dir()}
    if not specs:
        raise InputError(f"Give the shards' own folders, each of which has a {store.FILE}.")
    first = next(iter(specs))
    started, finished, count = set(), {}, 0
    for path, spec in specs.items():
        if spec.shard is None:
            raise InputError(f"{path} holds a whole study, and not a shard.")
        if names := [name for name, value in _shared(spec).items() if value != _shared(specs[first])[name]]:
            raise InputError(f"{path} is a shard of another study than {first}: they differ in {', '.join(names)}.")
        count = spec.shard.count
        started.add(spec.shard.number)
        if spec.shard.is_finished:
            finished[spec.shard.number] = path
    lacking = {"Missing": set(range(count)) - started, "Unfinished": started - finished.keys()}
    if troubles := [f"{kind}: {','.join(map(str, sorted(numbers)))}." for kind, numbers in lacking.items() if numbers]:
        raise InputError(
            f"Only {len(finished)} of the {count} shards are ready. {' '.join(troubles)} Run those, and merge again."
        )
    return {path: specs[path] for _, path in sorted(finished.items())}


def _common_plugins(folders: list[Path]) -> dict[tuple[str, str], Fingerprint]:
    """Return the fingerprints of the plug-ins, which must be the same in every folder that has a study."""
    common: dict[tuple[str, str], Fingerprint] = {}
    for folder in filter(store.has_content, folders):
        with store.opened(folder) as db:
            for (kind, name), fingerprint in resuming.fingerprints_in(db).items():
                if not common.setdefault((kind, name), fingerprint).matches(fingerprint):
                    raise InputError(
                        f"{folder} was run with other code for the {kind} {name!r} than {folders[0]}. "
                        "Run every shard with the same, and merge them into a new folder."
                    )
    return common


def _shared(spec: Spec) -> dict[str, object]:
    """Return what all of a study's shards agree on. A game's folder may have been reached by another path."""
    own = {"shard": {"number", "is_finished"}, "search": {"visited"}, "game": {"folder"}}
    return spec.model_dump(exclude=own)
