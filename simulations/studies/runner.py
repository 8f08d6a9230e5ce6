"""Run, resume and extend a study or a search, or replay one of its replicates."""

import re
import sqlite3
import warnings
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import AbstractContextManager, contextmanager
from numbers import Integral
from os import PathLike
from pathlib import Path
from typing import Any

import pandas as pd

from recovery.aliases import Progress, silent
from recovery.arguments import check_count, check_number, either
from recovery.errors import InputError, must_be
from recovery.inputs.labels import as_names
from recovery.numerics.threads import count_threads, one_blas_thread
from recovery.text.writing import check_writable
from simulations.plugins.bundle import Plugins
from simulations.plugins.methods import FREE_NAMES
from simulations.studies import resuming, store
from simulations.studies.cluster import Cluster
from simulations.studies.drawing import check_games
from simulations.studies.jobs import Job
from simulations.studies.reading import Given, code_for, read_study
from simulations.studies.replicate import Replicate
from simulations.studies.results import Study, finished_study
from simulations.studies.shards import kept_apart
from simulations.studies.spec import FIT_KEYS, SearchSpec, Shard, Spec
from simulations.studies.workers import workforce


def run_study(
    spec: Given,
    out: str | PathLike[str],
    *,
    workers: int | None = None,
    scheduler: str | None = None,
    progress: Progress = silent,
    methods: Mapping[str, Any] | None = None,
    metrics: Mapping[str, Callable[..., float] | str] | None = None,
    generator: Callable[..., Any] | str | None = None,
    redo: str | Iterable[str] = (),
    wait: float = 20.0,
    shard: tuple[int, int] | str | None = None,
    time_limit: float | None = None,
    n_jobs: int | None = None,
) -> Study:
    """Run a Monte Carlo study, or whatever a stored one still lacks.

    It draws many samples from games whose graph is known, gives each to every method, and scores the results.

    Parameters
    ----------
    spec : path or dict
        A TOML study file, or a dict of the same shape.
    out : path
        The study's folder. Rows are stored there as they finish, so a stopped run resumes.
    n_jobs : int, optional
        The local processes that fit. By default, or with -1, one for each core. The rows do not depend on it.
    scheduler : str, optional
        The address of a Dask scheduler, to use instead.
    progress : callable, optional
        Called with a stage's name, the steps done and the steps in all.
    methods : dict, optional
        Your own methods by name, to run beside those that ``spec`` lists. Each is a scikit-learn-style estimator, or a
        function of the `Sample` that returns a matrix of weights, an `Estimate` or a fitted estimator.
    metrics : dict, optional
        Your own measures by name. Each is ``score(true_weights, estimate)``, of two matrices, and returns a number.
    generator : callable, optional
        ``generator(cell, rng)`` returns the true weights and a `Sample`, in place of a simulated game. ``cell`` has
        ``samples`` and the keys of ``[game]``, which may then be any.
    redo : str or list of str
        Methods or metrics whose stored results are to be replaced. Without it, an edited one is refused.
    wait : float
        The seconds for which a cluster may have no workers before the run gives up.
    shard : (int, int) or str, optional
        Run only one of several equal parts, such as ``(3, 40)`` or "3/40", counting from 0. Give each its own ``out``,
        which needs no locks, and join them with `merge_studies`.
    time_limit : float, optional
        The seconds that one fit may take, or one metric or audit after it. One that runs past it twice is recorded as
        an error. A later run with a longer limit tries it again. Compiling is not timed, but a first import is.
    workers : int, optional
        Another name for ``n_jobs``.

    Returns
    -------
    Study
        The results. ``replicates.csv`` is written to ``out`` too.

    Examples
    --------
    >>> from simulations import run_study
    >>> spec = {
    ...     "replicates": 10,
    ...     "samples": [500, 4000],
    ...     "method": ["subset", "lasso"],
    ...     "game": {"players": 5, "degree": 2},
    ... }
    >>> study = run_study(spec, "study", n_jobs=1)
    >>> print(study.cells[["samples", "method", "rate"]])
       samples  method  rate
    0      500  subset   0.0
    1      500   lasso   0.0
    2     4000  subset   1.0
    3     4000   lasso   1.0
    """
    study = read_study(spec, methods, metrics, generator)
    return _run(study, Path(out), _processes(n_jobs, workers), scheduler, progress, redo, wait, shard, time_limit)


def find_samples(
    spec: Given,
    out: str | PathLike[str],
    target: float = 0.9,
    *,
    precision: float = 0.05,
    workers: int | None = None,
    scheduler: str | None = None,
    progress: Progress = silent,
    methods: Mapping[str, Any] | None = None,
    metrics: Mapping[str, Callable[..., float] | str] | None = None,
    generator: Callable[..., Any] | str | None = None,
    redo: str | Iterable[str] = (),
    wait: float = 20.0,
    shard: tuple[int, int] | str | None = None,
    time_limit: float | None = None,
    n_jobs: int | None = None,
) -> Study:
    """Search, for each game and method, for the plays at which exact recovery reaches a target.

    It is a study that chooses its own sample sizes, and puts its replicates where they tell the most. It is stored,
    resumed and extended like any other, and its rows do not depend on the workers.

    Parameters
    ----------
    spec : path or dict
        As for `run_study`, but it needs no ``samples``. Any that it has give the range to search, or one gives the most
        plays. By default that is 10 to a million, or to 1e12 with a pool. Its ``replicates`` are the budget for each
        game and method, by default 1,200 at the default target and precision.
    out : path
        The study's folder.
    target : float
        The rate of exact recovery, from 0.01 to 0.999.
    precision : float
        A search is over when its 95% interval lies within this share of its estimate. From 0.01 to 0.99.
    n_jobs, scheduler, progress, methods, metrics, generator, redo, wait, shard, time_limit, workers
        As in `run_study`. Each shard takes whole searches.

    Returns
    -------
    Study
        Its ``thresholds`` have the plays, their interval, and a ``status`` that says how each search ended.

    Examples
    --------
    >>> from simulations import find_samples
    >>> study = find_samples({"game": {"players": 5, "degree": [1, 2]}}, "study", precision=0.2, n_jobs=1)
    >>> print(study.thresholds.set_index("degree")[["samples", "lower", "upper", "status"]].round(-1))
            samples   lower   upper status
    degree
    1         770.0   640.0   920.0  found
    2        1310.0  1090.0  1560.0  found
    """
    for name, value, least, most in [("target", target, 0.01, 0.999), ("precision", precision, 0.01, 0.99)]:
        check_number(name, value)
        if not least <= value <= most:
            raise must_be(name, f"a share from {least} to {most}; got {value!r}.")
    search = SearchSpec(target=float(target), precision=float(precision), visited={})
    study = read_study(spec, methods, metrics, generator, search)
    return _run(study, Path(out), _processes(n_jobs, workers), scheduler, progress, redo, wait, shard, time_limit)


def _processes(n_jobs: int | None, workers: int | None) -> int | None:
    if workers is not None:
        check_count("workers", workers, 1)
    given = either(n_jobs=n_jobs, workers=workers)
    return None if given is None else count_threads(given)


def _run(
    study: AbstractContextManager[tuple[Spec, Plugins]],
    folder: Path,
    workers: int | None,
    scheduler: str | None,
    progress: Progress,
    redo: str | Iterable[str],
    wait: float,
    shard: tuple[int, int] | str | None,
    time_limit: float | None,
) -> Study:
    check_number("wait", wait, zero=True)
    if time_limit is not None:
        check_number("time_limit", time_limit)
    if workers is not None and scheduler:
        raise InputError("Give either local workers (`n_jobs`) or a scheduler, not both.")
    cluster = Cluster(scheduler, wait, progress) if scheduler else None
    again = [str(name) for name in as_names(redo)]
    with study as (spec, plugins):
        spec.shard = _as_shard(shard)
        check_games(spec)
        resuming.check_redo(spec, again)
        check_writable(folder)
        folder.mkdir(parents=True, exist_ok=True)
        with kept_apart(folder, spec) if shard else _locked(folder) as (db, changed):
            if spec.search and (old := store.stored_spec(db)) and old.replicates <= spec.replicates:
                spec.search.visited = old.visited  # which stay in view until the search has caught up with them
            resuming.adopt(db, spec, plugins.fingerprints(), again, folder)
            changed()
            with warnings.catch_warnings(action="ignore"):
                resuming.score_kept_estimates(db, spec, plugins)
            Job(db, spec, changed, time_limit, progress).run(workforce(plugins, workers, cluster, bool(time_limit)))
            if spec.shard:
                spec.shard.is_finished = True
            store.set_spec(db, spec)
            store.export(db, spec, folder)
    results = finished_study(folder, spec)
    results.generator = plugins.generator
    return results


def _as_shard(shard: Any) -> Shard | None:
    if shard is None:
        return None
    written = re.fullmatch(r"(\d+)/(\d+)", shard) if isinstance(shard, str) else None
    match tuple(map(int, written.groups())) if written else shard:
        case (Integral() as number, Integral() as count) if 0 <= int(number) < int(count):
            return Shard(number=int(number), count=int(count), is_finished=False)
    raise must_be("shard", f"one of a count, numbered from 0, as from 0/40 to 39/40; got {shard!r}.")


@contextmanager
def _locked(folder: Path) -> Iterator[tuple[sqlite3.Connection, Callable[[], None]]]:
    """Yield a whole study's store. Each change goes straight to the file, so there is nothing to do after one."""
    with store.opened(folder, create=True) as db:
        yield db, lambda: None


def replay(
    folder: str | PathLike[str],
    seed: int,
    *,
    spec: Given | None = None,
    methods: Mapping[str, Any] | None = None,
    metrics: Mapping[str, Callable[..., float] | str] | None = None,
    generator: Callable[..., Any] | str | None = None,
) -> pd.DataFrame:
    """Run one replicate of a stored study again, alone and in this process.

    Nothing is stored. Whatever the replicate raised is raised again, with its traceback.

    Parameters
    ----------
    folder : path
        The study's folder.
    seed : int
        The replicate's seed, from ``replicates.csv``.
    spec, methods, metrics, generator
        A stored study never runs code by itself, so give yours as to `run_study`: the ``spec`` that names it, or the
        other three. It may have been edited since.

    Returns
    -------
    DataFrame
        The replicate's rows, as in ``replicates.csv``.

    Examples
    --------
    >>> from simulations import replay, run_study
    >>> spec = {"replicates": 10, "samples": [500, 4000], "game": {"players": 5, "degree": 2}}
    >>> study = run_study(spec, "study", n_jobs=1)
    >>> failed = study.replicates.query("not exact").iloc[0]
    >>> print(replay("study", failed["seed"])[["samples", "replicate", "false_edges", "missed_edges"]])
       samples  replicate  false_edges  missed_edges
    0      500          0            0             2
    """
    stored = store.spec_in(Path(folder))
    cells = store.with_seed(Path(folder), seed)
    rows = []
    with code_for(stored, spec, methods, metrics, generator) as plugins, one_blas_thread():
        _check_free_names(Path(folder), plugins)
        for cell, number in cells:
            if cell["method"] in plugins.methods:  # and not a plug-in that the study has since dropped
                fit = {name: value for name, value in cell.items() if name in FIT_KEYS}
                sampling = {name: value for name, value in cell.items() if name not in FIT_KEYS}
                row = Replicate(stored, sampling, number, plugins, catch=False).row(fit)
                rows.append(stored.shown(cell) | row | row["extras"])
    return pd.DataFrame(rows, columns=[*stored.columns, *stored.row_columns])


def _check_free_names(folder: Path, plugins: Plugins) -> None:
    """Refuse to replay a user's own method with the built-in one of the same name."""
    for name in FREE_NAMES:
        if name in plugins.methods and plugins.methods[name].is_built_in:
            with store.opened(folder) as db:
                resuming.check_unchanged(db, "method", name, plugins.fingerprints()["method", name], folder)
