"""The code for a replay. A stored study holds none, so the caller gives it."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from recovery.errors import InputError
from simulations.plugins.bundle import Plugins
from simulations.plugins.loading import Loader
from simulations.plugins.methods import Method, named_methods
from simulations.studies.binding import by_name, find_method
from simulations.studies.reading import Given, read_study
from simulations.studies.spec import Spec


@contextmanager
def code_for(stored: Spec, spec: Given | None, methods: Any, metrics: Any, generator: Any) -> Iterator[Plugins]:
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
