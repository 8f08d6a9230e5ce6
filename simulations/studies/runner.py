"""Run, resume and extend a study, or replay one of its replicates."""

import csv
import sqlite3
import warnings
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import closing
from os import PathLike
from pathlib import Path
from typing import Any

import pandas as pd

from recovery.aliases import Progress, silent
from recovery.arguments import check_count, check_number
from recovery.errors import InputError
from recovery.inputs.labels import as_names
from recovery.numerics.threads import one_blas_thread
from recovery.text.writing import guard, replacing
from simulations.plugins.bundle import Plugins
from simulations.plugins.methods import FREE_NAMES
from simulations.studies import resuming, store
from simulations.studies.cluster import Cluster
from simulations.studies.drawing import check_games
from simulations.studies.reading import Given, code_for, read_study
from simulations.studies.replicate import Batch, Replicate
from simulations.studies.results import Study
from simulations.studies.spec import FIT_KEYS, Cell, Spec
from simulations.studies.workers import run_batches

QUICK_METHODS = {"subset", "lasso"}  # any other may be slow, so its replicates are handed out and stored one by one
BATCH_ACTIONS = 600_000  # plays times players times fits: about a tenth of a second, enough to outweigh a commit
MAX_BATCH = 25  # replicates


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
) -> Study:
    """Run a Monte Carlo study, or whatever a stored one still lacks.

    It draws many samples from games whose graph is known, gives each to every method, and scores the results.

    Parameters
    ----------
    spec : path or dict
        A TOML study file, or a dict of the same shape.
    out : path
        The study's folder. Rows are stored there as they finish, so a stopped run resumes.
    workers : int, optional
        Local processes, this one included. By default, one for each core. The rows do not depend on it.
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
    >>> study = run_study(spec, "study", workers=1)
    >>> print(study.cells[["samples", "method", "rate"]])
       samples  method  rate
    0      500  subset   0.0
    1      500   lasso   0.0
    2     4000  subset   1.0
    3     4000   lasso   1.0
    """
    check_number("wait", wait, zero=True)
    if workers is not None:
        check_count("workers", workers, 1)
        if scheduler:
            raise InputError("Give either workers or a scheduler, not both.")
    folder = Path(out)
    cluster = Cluster(scheduler, wait, progress) if scheduler else None
    again = [str(name) for name in as_names(redo)]
    with read_study(spec, methods, metrics, generator) as (settings, plugins):
        check_games(settings)
        resuming.check_redo(settings, again)
        if (folder / store.TABLE).exists() and not (folder / store.FILE).exists():
            raise InputError(f"{folder} has a {store.TABLE} but no {store.FILE} to resume from. Choose another folder.")
        folder.mkdir(parents=True, exist_ok=True)
        with store.opened(folder, create=True) as db:
            resuming.adopt(db, settings, plugins, again, folder)
            with warnings.catch_warnings(action="ignore"):
                resuming.score_kept_estimates(db, settings, plugins)
            done, total = _count(db, settings)
            progress("Replicates", done, total)
            if done < total:
                with closing(run_batches(_missing(db, settings), plugins, workers, cluster)) as results:
                    for rows in results:
                        store.add(db, rows)
                        done += len(rows)
                        progress("Replicates", done, total)
            _export(db, settings, folder / store.TABLE)
    study = Study(folder, settings)
    study.generator = plugins.generator
    return study


def _count(db: sqlite3.Connection, spec: Spec) -> tuple[int, int]:
    """Return the rows that are finished, and all that there will be."""
    had = [sum(1 for _ in resuming.finished(db, spec, cell, range(spec.replicates))) for cell in spec.cells()]
    return sum(had), len(had) * spec.replicates


def _missing(db: sqlite3.Connection, spec: Spec) -> Iterator[Batch]:
    """Yield the work that the store lacks, a little at a time."""
    for sampling in spec.samplings():
        size = _batch_size(spec, sampling)
        for start in range(0, spec.replicates, size):
            numbers = range(start, min(start + size, spec.replicates))
            finished = [set(resuming.finished(db, spec, sampling | fit, numbers)) for fit in spec.fits]
            work = []
            for number in numbers:
                lacking = [fit for fit, done in zip(spec.fits, finished, strict=True) if number not in done]
                if lacking:
                    work.append((number, lacking))
            if work:
                yield Batch(spec=spec, sampling=sampling, work=work)


def _batch_size(spec: Spec, sampling: Cell) -> int:
    if spec.model != "one-shot" or spec.audit or spec.certify or not set(spec.method) <= QUICK_METHODS:
        return 1
    n_rows = min(sampling["samples"], spec.pool or sampling["samples"])
    n_actions = n_rows * spec.n_players(sampling) * len(spec.fits)
    return min(max(BATCH_ACTIONS // n_actions, 1), MAX_BATCH)


def _export(db: sqlite3.Connection, spec: Spec, path: Path) -> None:
    """Stream the rows to CSV, in an order that does not depend on when they finished."""
    with replacing(path) as draft, draft.open("w", encoding="utf-8", newline="") as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow(map(guard, [*spec.columns, *spec.row_columns]))
        for cell in spec.cells():
            axes = spec.shown(cell).values()
            for row in store.read(db, spec, cell, spec.row_columns):
                writer.writerow(map(guard, [*axes, *row.values()]))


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
    >>> study = run_study(spec, "study", workers=1)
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
