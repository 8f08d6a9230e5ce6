"""All of a study's code, and how it travels to workers that may have none of the user's files."""

import pickle
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import cached_property, lru_cache
from typing import Any

import cloudpickle

from recovery.errors import InputError
from simulations.plugins.fingerprints import Contents, Fingerprint
from simulations.plugins.inspection import named_parameters
from simulations.plugins.methods import FREE_NAMES, Method, named_methods

METRIC_EXTRAS = ("sample", "fitted", "audit", "pairs")
"""What a metric may also take by name. One that does cannot be computed from a kept estimate."""


@dataclass
class Plugins:
    """The methods and the metrics by name, and any generator. They ``are_named`` if none was given as an object."""

    methods: dict[str, Method] = field(default_factory=dict)
    metrics: dict[str, Any] = field(default_factory=dict)
    generator: Any = None
    are_named: bool = False

    @property
    def has_users_code(self) -> bool:
        """Whether there is any but lagrec's own."""
        has_own_methods = not all(method.is_built_in for method in self.methods.values())
        return has_own_methods or bool(self.metrics) or self.generator is not None

    def extras_of(self, metric: str) -> list[str]:
        """Return what a metric takes beside the true weights and the estimate."""
        names = list(named_parameters(self.metrics[metric]))[2:]
        return [name for name in names if name in METRIC_EXTRAS]

    def fingerprints(self) -> dict[tuple[str, str], Fingerprint]:
        """Return the fingerprint of each piece of the user's, by its kind and its name."""
        return {key: contents.fingerprint for key, contents in self._contents.items()}

    @contextmanager
    def running(self) -> Iterator[None]:
        """Run the plug-ins in this block, so that what they change in themselves is not later taken for an edit."""
        pieces = self._contents.values()
        try:
            yield
        finally:
            for contents in pieces:
                contents.allow_for_run()

    @cached_property
    def _contents(self) -> dict[tuple[str, str], Contents]:
        known = named_methods().keys() - FREE_NAMES
        pieces = {
            ("method", name): method.plugin
            for name, method in self.methods.items()
            if not (method.is_built_in and name in known)  # under a second name, it may come to mean another
        }
        pieces |= {("metric", name): metric for name, metric in self.metrics.items()}
        if self.generator is not None:
            pieces["generator", "generator"] = self.generator
        return {key: Contents(piece) for key, piece in pieces.items()}

    @cached_property
    def packed(self) -> bytes:
        """The plug-ins as a pickle that holds the user's modules, or if that fails, one that imports them."""
        names = {name for contents in self._contents.values() for name in contents.modules}
        names -= {"__main__", *cloudpickle.list_registry_pickle_by_value()}
        modules = [sys.modules[name] for name in names if name in sys.modules]
        for by_value in (modules, []):
            try:
                return _dump(Plugins(self.methods, self.metrics, self.generator), by_value)
            except Exception as error:
                cause = error
        raise InputError(
            f"A plug-in cannot be sent to other processes ({cause}). Create such a thing inside the function that uses "
            "it, or run with one worker and no time limit."
        )


def _dump(plugins: Plugins, by_value: list[Any]) -> bytes:
    for module in by_value:
        cloudpickle.register_pickle_by_value(module)
    try:
        return cloudpickle.dumps(plugins)
    finally:
        for module in by_value:
            cloudpickle.unregister_pickle_by_value(module)


@lru_cache(maxsize=1)
def unpack(packed: bytes) -> Plugins:
    """Return the plug-ins that a worker was sent."""
    try:
        return pickle.loads(packed)
    except Exception as error:
        raise InputError(f"A worker cannot load the study's plug-ins: {type(error).__name__}: {error}") from error
