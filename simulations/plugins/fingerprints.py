"""A plug-in's fingerprint: a hash of its code, and of the user's functions, classes and values that the code names.

The code is hashed twice. Bytecode is what really runs, even from a notebook or a file that has been edited since, and
it ignores comments and layout. But it differs between versions of Python, and across those the source text decides.

Installed libraries count by name alone. A value with "cache" in its name is left out. Any other that a plug-in changes
as it runs, such as a count of its calls, goes on being hashed as it was before the run.
"""

import hashlib
import inspect
import sys
from collections.abc import Callable, Mapping
from dataclasses import dataclass, fields, is_dataclass
from functools import cached_property, partial
from types import CodeType, FunctionType, MethodType, ModuleType, SimpleNamespace
from typing import Any

import numpy as np
import pandas as pd

from simulations.plugins.inspection import changed_parameters, instructions, is_installed, is_lagrecs, outside_names

PYTHON = f"{sys.version_info.major}.{sys.version_info.minor}"
_OF_DATACLASSES = ("__init__", "__repr__", "__eq__", "__hash__", "__setattr__", "__delattr__", "__replace__")

_BEFORE_RUNS: dict[tuple[int, str], str] = {}
"""For an object's id and its hash after a run in this process, its hash before."""


@dataclass(frozen=True)
class Fingerprint:
    """The two hashes, and one for each named part. ``source`` is None if some of the text cannot be found."""

    python: str
    bytecode: str
    source: str | None
    parts: dict[str, str]

    def matches(self, other: "Fingerprint") -> bool:
        """Tell whether two plug-ins are known to be the same."""
        if self.python == other.python:
            return self.bytecode == other.bytecode
        return self.source is not None and self.source == other.source

    def differences(self, other: "Fingerprint") -> list[str]:
        """Name the parts that both have, and that differ."""
        return [name for name, digest in self.parts.items() if other.parts.get(name, digest) != digest]


class Contents:
    """All that a plug-in is made of: its ``fingerprint``, and the names of the user's ``modules`` that it draws on."""

    def __init__(self, plugin: Any) -> None:
        self._plugin = plugin
        self._walk = _Walk(plugin, instructions)
        try:
            source = _Walk(plugin, lambda code: inspect.getsource(code).split()).digest
        except (OSError, SyntaxError, TypeError, ValueError):  # there is no file, or it no longer parses
            source = None
        self.modules = self._walk.modules
        self.fingerprint = Fingerprint(PYTHON, self._walk.digest, source, self._walk.parts)

    def allow_for_run(self) -> None:
        """Note what has changed since this was made as the plug-in's own doing, and so as no edit."""
        _Walk(self._plugin, instructions, before=self._walk)


class _Walk:
    """One pass over everything that a plug-in names, with one way to ``read`` code."""

    def __init__(self, plugin: Any, read: Callable[[CodeType], Any], before: "_Walk | None" = None) -> None:
        self.modules: set[str] = set()
        self.parts: dict[str, str] = {}
        self.seen: dict[int, tuple[Any, str]] = {}  # holds each object too, so that its id is not used again
        self._read = read
        self._before = before.seen if before else {}
        self._home = plugin.__module__ if inspect.isfunction(plugin) else None
        self.digest = self._describe(plugin)

    def _describe(self, thing: Any) -> str:
        """Return text that stands for a value in any process."""
        if isinstance(thing, np.generic):
            thing = thing.item()
        if thing is None or isinstance(thing, bool | int | float | complex | str | bytes):
            return repr(thing)
        if id(thing) not in self.seen:
            self.seen[id(thing)] = thing, "itself"
            key = id(thing), _hash(self._parts(thing))
            if id(thing) in self._before and key[1] != self._before[id(thing)][1]:
                _BEFORE_RUNS[key] = self._before[id(thing)][1]
            self.seen[id(thing)] = thing, _BEFORE_RUNS.get(key, key[1])
        return self.seen[id(thing)][1]

    def _named(self, values: Mapping[str, Any]) -> dict[str, str]:
        """Describe variables or attributes, and remember them for the message about an edit."""
        described = {
            name: self._describe(value)
            for name, value in values.items()
            if "cache" not in name.lower() or callable(value)
        }
        for name, digest in described.items():
            if not callable(values[name]):  # a function is named by its code
                self._note(name, digest)
        return described

    def _note(self, name: str, digest: str) -> None:
        self.parts[name] = _hash([self.parts.get(name), digest])  # several parts may share a name

    def _parts(self, thing: Any) -> Any:
        if isinstance(thing, FunctionType) and self._is_users(thing.__module__, thing.__code__.co_filename):
            return self._function_parts(thing)
        if isinstance(thing, type):
            return self._class_parts(thing)
        if isinstance(thing, ModuleType):
            public = {name: value for name, value in sorted(vars(thing).items()) if not name.startswith("__")}
            return self._named(public) if self._is_users(thing.__name__) else thing.__name__
        if isinstance(thing, partial):
            return self._describe([thing.func, thing.args]), self._named(thing.keywords)
        if isinstance(thing, MethodType):
            return self._describe([thing.__func__, thing.__self__])
        if isinstance(thing, classmethod | staticmethod):
            return self._describe(thing.__func__)
        if isinstance(thing, property | cached_property):
            return self._describe(thing.fget if isinstance(thing, property) else thing.func)
        return self._value_parts(thing)

    def _value_parts(self, thing: Any) -> Any:
        if isinstance(thing, pd.DataFrame | pd.Series):
            return thing.to_csv()
        if isinstance(thing, np.ndarray):
            return thing.shape, self._describe(thing.tolist()) if thing.dtype == object else _hash(thing.tobytes())
        if isinstance(thing, Mapping):
            return [(self._describe(key), self._describe(value)) for key, value in thing.items()]
        if isinstance(thing, list | tuple):
            return [self._describe(item) for item in thing]
        if isinstance(thing, set | frozenset):
            return sorted(self._describe(item) for item in thing)

        kind = type(thing)
        if hasattr(kind, "get_params"):
            return self._describe(kind), self._named(changed_parameters(thing))
        if isinstance(thing, SimpleNamespace) or is_lagrecs(kind.__module__) or self._is_users(kind.__module__):
            slots = {
                name: getattr(thing, name, None) for base in kind.__mro__ for name in vars(base).get("__slots__", ())
            }
            own = {name: value for name, value in (getattr(thing, "__dict__", {}) | slots).items() if name[:2] != "__"}
            return self._describe([kind, getattr(thing, "__wrapped__", None)]), self._named(own)
        return self._library_parts(thing)

    def _library_parts(self, thing: Any) -> Any:
        """Describe a library's function or object, with any function that it wraps, as a cache or a compiler does."""
        wrapped = [value for value in getattr(thing, "__dict__", {}).values() if isinstance(value, FunctionType)]
        if isinstance(thing, FunctionType):
            return str(thing.__module__).partition(".")[0], thing.__qualname__, self._describe(wrapped)
        return self._describe([type(thing), wrapped]), "" if " at 0x" in repr(thing) else repr(thing)

    def _function_parts(self, function: FunctionType) -> Any:
        code = _hash(self._read(function.__code__))
        self._note(f"the code of {function.__name__}", code)
        parameters = inspect.signature(function, follow_wrapped=False).parameters.values()
        defaults = {one.name: one.default for one in parameters if one.default is not one.empty}
        named = outside_names(function, lambda module: self._is_users(module.__name__))
        return code, self._named(defaults), self._named(named)

    def _class_parts(self, kind: type) -> Any:
        if not self._is_users(kind.__module__):
            return kind.__module__.partition(".")[0], kind.__qualname__
        members = {
            name: member
            for name, member in sorted(vars(kind).items())
            if inspect.isfunction(member) or not (name.startswith("__") or name == "_abc_impl")
        }
        if is_dataclass(kind):  # its fields stand for the methods that Python writes from them
            members = {name: member for name, member in members.items() if name not in _OF_DATACLASSES}
            members |= {field.name: (field.default, field.default_factory) for field in fields(kind)}
        return self._describe(kind.__bases__), self._named(members)

    def _is_users(self, module: str | None, path: str | None = None) -> bool:
        """Tell whether code is the user's own, and not a library's or lagrec's. If so, note its module."""
        loaded = sys.modules.get(module or "")
        path = path or getattr(loaded, "__file__", None) or next(iter(getattr(loaded, "__path__", ())), None)
        if path is None:
            is_users = module not in sys.builtin_module_names
        else:
            is_users = not is_installed(path) or (module == self._home and not is_lagrecs(module))
        if is_users and module:
            self.modules.add(module)
        return is_users


def _hash(parts: Any) -> str:
    return hashlib.sha256(parts if isinstance(parts, bytes) else repr(parts).encode()).hexdigest()[:32]
