"""A plug-in's fingerprint: a hash of its code, and of the user's functions, classes and values that the code names.

The code is hashed twice. Bytecode is what really runs, even from a notebook or a file that has been edited since, and
it ignores comments and layout. But it differs between versions of Python, and across those the source text decides.

Installed libraries count by name alone. A list or other value that the code itself changes, such as a cache or a count
of calls, is left out.
"""

import dis
import hashlib
import inspect
import re
import sys
import sysconfig
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, fields, is_dataclass
from functools import cached_property, partial
from pathlib import Path
from types import CodeType, FunctionType, MethodType, ModuleType, SimpleNamespace
from typing import Any

import numpy as np
import pandas as pd

PYTHON = f"{sys.version_info.major}.{sys.version_info.minor}"
LAGREC = ("recovery", "simulations", "reports")

_LIBRARY_FOLDERS = (Path(sysconfig.get_path("stdlib")), *(Path(__file__).parents[2] / name for name in LAGREC))
_LOADS = ("LOAD_GLOBAL", "LOAD_NAME", "LOAD_DEREF")
_CHANGING_METHODS = ("append", "extend", "insert", "add", "update", "setdefault", "pop", "remove", "clear")
_OF_DATACLASSES = ("__init__", "__repr__", "__eq__", "__hash__", "__setattr__", "__delattr__", "__replace__")
_ADDRESS = re.compile(r" at 0x", re.IGNORECASE)


@dataclass(frozen=True)
class Fingerprint:
    """The two hashes. ``source`` is None if some of the text cannot be found."""

    python: str
    bytecode: str
    source: str | None

    def matches(self, other: "Fingerprint") -> bool:
        """Tell whether two plug-ins are known to be the same."""
        if self.python == other.python:
            return self.bytecode == other.bytecode
        return self.source is not None and self.source == other.source


class Contents:
    """All that a plug-in is made of: its ``fingerprint``, and the names of the user's ``modules`` that it draws on."""

    def __init__(self, plugin: Any) -> None:
        self.modules: set[str] = set()
        self._home = getattr(plugin, "__module__", None) if inspect.isfunction(plugin) else None
        self._codes: list[CodeType] = []
        self._seen: dict[int, tuple[Any, str]] = {}  # holds each object too, so that its id is not used again
        self._values = self._describe(plugin)

    @cached_property
    def fingerprint(self) -> Fingerprint:
        bytecode = _hash([self._values, [_instructions(code) for code in self._codes]])
        try:
            source = _hash([self._values, [inspect.getsource(code).split() for code in self._codes]])
        except Exception:  # there is no file, or it no longer parses
            source = None
        return Fingerprint(PYTHON, bytecode, source)

    def _describe(self, thing: Any) -> str:
        """Return text that stands for a value in any process, and collect the code that is met on the way."""
        if isinstance(thing, np.generic):
            thing = thing.item()
        if thing is None or isinstance(thing, bool | int | float | complex | str | bytes):
            return repr(thing)
        if id(thing) not in self._seen:
            self._seen[id(thing)] = thing, "itself"
            self._seen[id(thing)] = thing, _hash(self._parts(thing))
        return self._seen[id(thing)][1]

    def _parts(self, thing: Any) -> Any:
        if isinstance(thing, FunctionType) and self._is_users(thing.__module__, thing.__code__.co_filename):
            return self._function_parts(thing)
        if isinstance(thing, type):
            return self._class_parts(thing)
        if isinstance(thing, ModuleType):
            return thing.__name__
        if isinstance(thing, partial):
            return self._describe([thing.func, thing.args, thing.keywords])
        if isinstance(thing, MethodType):
            return self._describe([thing.__func__, thing.__self__])
        if isinstance(thing, property | cached_property):
            return self._describe(thing.fget if isinstance(thing, property) else thing.func)
        if callable(thing) and hasattr(thing, "__wrapped__"):  # by a library's decorator, such as a cache or a compiler
            return self._describe(thing.__wrapped__)
        if isinstance(thing, FunctionType):
            return thing.__module__.partition(".")[0], thing.__qualname__
        return self._value_parts(thing)

    def _value_parts(self, thing: Any) -> Any:
        if isinstance(thing, pd.DataFrame | pd.Series):
            return thing.to_csv()
        if isinstance(thing, np.ndarray):
            return thing.shape, self._describe(thing.tolist()) if thing.dtype == object else thing.tobytes()
        if isinstance(thing, Mapping):
            return [(self._describe(key), self._describe(value)) for key, value in thing.items()]
        if isinstance(thing, list | tuple):
            return [self._describe(item) for item in thing]
        if isinstance(thing, set | frozenset):
            return sorted(self._describe(item) for item in thing)

        kind = type(thing)
        if hasattr(kind, "get_params"):
            return self._describe(kind), self._describe(changed_parameters(thing))
        is_plain = isinstance(thing, SimpleNamespace) or kind.__module__.partition(".")[0] in LAGREC
        if hasattr(thing, "__dict__") and (is_plain or self._is_users(kind.__module__)):
            settings = {name: value for name, value in vars(thing).items() if not name.endswith("_")}
            return self._describe(kind), self._describe(settings)
        return self._describe(kind), "" if _ADDRESS.search(repr(thing)) else repr(thing)

    def _function_parts(self, function: FunctionType) -> Any:
        code = function.__code__
        self._codes.append(code)
        closure = {}
        for name, cell in zip(code.co_freevars, function.__closure__ or (), strict=True):
            try:
                closure[name] = cell.cell_contents
            except ValueError:  # not yet assigned
                continue
        known = function.__globals__ | closure
        named = {name: known[name] for name in sorted(_names_read(code)) if name in known and name != "__file__"}
        attributes = sorted({name for inner in _nested(code) for name in inner.co_names})
        for name, module in list(named.items()):
            if isinstance(module, ModuleType) and self._is_users(module.__name__):
                named[name] = {key: vars(module)[key] for key in attributes if key in vars(module)}
        return self._describe([function.__defaults__, function.__kwdefaults__, named])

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
        return self._describe([kind.__bases__, members])

    def _is_users(self, module: str | None, path: str | None = None) -> bool:
        """Tell whether code is the user's own, and not a library's or lagrec's. If so, note its module."""
        path = path or getattr(sys.modules.get(module or ""), "__file__", None)
        if path is None:
            is_users = module not in sys.builtin_module_names
        else:
            is_users = not _is_installed(path) or (module == self._home and str(module).split(".")[0] not in LAGREC)
        if is_users and module:
            self.modules.add(module)
        return is_users


def changed_parameters(estimator: Any) -> dict[str, Any]:
    """Return those of an estimator's parameters that are not its class's defaults."""
    declared = inspect.signature(type(estimator)).parameters
    return {
        name: value
        for name, value in estimator.get_params(deep=False).items()
        if name not in declared or not _is_same(value, declared[name].default)
    }


def _is_same(value: Any, default: Any) -> bool:
    return value is default or (isinstance(value, int | float | str | tuple) and bool(value == default))


def _is_installed(path: str) -> bool:
    if path.startswith("<frozen") or {"site-packages", "dist-packages"} & set(Path(path).parts):
        return True
    return any(Path(path).is_relative_to(folder) for folder in _LIBRARY_FOLDERS)


def _hash(parts: Any) -> str:
    return hashlib.sha256(repr(parts).encode()).hexdigest()[:32]


def _nested(code: CodeType) -> Iterator[CodeType]:
    """Yield some code, and that of the functions and comprehensions inside it."""
    yield code
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _nested(constant)


def _names_read(code: CodeType) -> set[str]:
    """Return the outside names that some code reads and does not change.

    ``calls.append(1)`` and ``cache[key] = 1`` begin at the same place in the text as the name that they change.
    """
    steps = [step for inner in _nested(code) for step in dis.get_instructions(inner)]
    loaded = {(_start(step), step.argval) for step in steps if step.opname in _LOADS}
    changing = {
        _start(step)
        for step in steps
        if step.opname in ("STORE_SUBSCR", "STORE_ATTR")
        or (step.opname in ("LOAD_METHOD", "LOAD_ATTR") and step.argval in _CHANGING_METHODS)
    }
    changed = {name for start, name in loaded if start in changing}
    changed |= {step.argval for step in steps if step.opname in ("STORE_GLOBAL", "STORE_DEREF")}
    return {name for _, name in loaded} - changed


def _start(step: dis.Instruction) -> tuple[int | None, int | None]:
    return (step.positions.lineno, step.positions.col_offset) if step.positions else (None, None)


def _instructions(code: CodeType) -> list[Any]:
    """Return what some code does, without its name, its docstring or its place in a file."""
    steps: list[Any] = [code.co_varnames[: code.co_argcount + code.co_kwonlyargcount]]
    for step in dis.get_instructions(code):
        value = step.argval
        if isinstance(value, CodeType):
            value = _instructions(value)
        elif isinstance(value, frozenset):  # its order differs between processes
            value = sorted(map(repr, value))
        steps.append((step.opname, value))
    return steps
