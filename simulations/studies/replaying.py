"""Run one stored replicate again, alone, to see what it raises."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from os import PathLike
from pathlib import Path
from typing import Any

import pandas as pd

from recovery.errors import InputError
from recovery.numerics.threads import one_blas_thread
from simulations.plugins.bundle import Plugins
from simulations.plugins.loading import Loader
from simulations.plugins.methods import Method, named_methods
from simulations.studies import store
from simulations.studies.binding import by_name, find_method
from simulations.studies.reading import Given, read_study
from simulations.studies.replicate import Replicate
from simulations.studies.spec import FIT_KEYS, Spec


def replay(
    folder: str | PathLike[str],
    seed: int,
    *,
    spec: Given | None = None,
    methods: Mapping[str, Any] | None = None,
    metrics: Mapping[str, Callable[..., float] | str] | None = None,
    generator: Callable[..., Any] | str | None = None,
) -> pd.DataFrame:
    """Run the replicate with this ``seed`` in ``replicates.csv`` alone, here, and return its rows.

    Nothing is stored. Whatever the replicate raised is raised again, with its traceback. A stored study never runs
    code by itself, so give yours as to `run_study`: the ``spec`` that names it, or ``methods``, ``metrics`` and
    ``generator``. It may have been edited since.
    """
    stored = store.spec_in(Path(folder))
    cells = store.with_seed(Path(folder), seed)
    rows = []
    with _code(stored, spec, methods, metrics, generator) as plugins, one_blas_thread():
        for cell, number in cells:
            if cell["method"] in plugins.methods:  # and not a plug-in that the study has since dropped
                fit = {name: value for name, value in cell.items() if name in FIT_KEYS}
                sampling = {name: value for name, value in cell.items() if name not in FIT_KEYS}
                row = Replicate(stored, sampling, number, plugins, catch=False).row(fit)
                rows.append(stored.shown(cell) | row | row["extras"])
    return pd.DataFrame(rows, columns=[*stored.columns, *stored.row_columns])


@contextmanager
def _code(stored: Spec, spec: Given | None, methods: Any, metrics: Any, generator: Any) -> Iterator[Plugins]:
    """Yield the built-in methods with the code that the caller gave, which must be all that the study needs."""
    known = named_methods()
    built_in = {name: Method(plugin) for name, plugin in known.items()}
    needs_code = stored.model == "generator" or stored.metrics or not set(stored.method) <= set(known)
    if spec is not None and needs_code:
        with read_study(spec, methods, metrics, generator) as (_, given):
            yield _complete(stored, Plugins(built_in | given.methods, given.metrics, given.generator))
        return
    with Loader(Path()) as loader:
        own = {name: find_method(plugin, loader) for name, plugin in by_name("methods", methods).items()}
        scores = {name: loader.load(metric) for name, metric in by_name("metrics", metrics).items()}
        plugins = _complete(stored, Plugins(built_in | own, scores, loader.load(generator)))
        with plugins.running():
            yield plugins


def _complete(stored: Spec, plugins: Plugins) -> Plugins:
    lacking = [f"the method {name!r}" for name in stored.method if name not in plugins.methods]
    if stored.model == "generator" and plugins.generator is None:
        lacking.append("the generator")
    if lacking:
        raise InputError(f"A replay needs {lacking[0]}, which a stored study does not hold. Give it as to run_study.")
    return plugins
