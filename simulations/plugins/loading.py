"""Find the function or class that a study file names as ``file.py:name`` or ``module:name``."""

import importlib
import sys
from pathlib import Path
from types import ModuleType
from typing import Any, Self

from recovery.errors import InputError
from recovery.wording import listed


def is_reference(name: str) -> bool:
    """Tell a reference to code from the name of a built-in method."""
    return ":" in name


class Loader:
    """Loads references for one run. Meanwhile the modules beside the study and beside its files can be imported.

    Afterwards those modules are forgotten, so the next run reads them anew and another folder's do not pass for them.
    """

    def __init__(self, base: Path) -> None:
        self._base = base.resolve()
        self._files: dict[Path, ModuleType] = {}
        self._folders: list[str] = []
        self._earlier_modules = set(sys.modules)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        new = set(sys.modules) - self._earlier_modules
        local = {name for name in new if "." not in name and self._is_local(sys.modules[name])}
        for name in new:
            if name.partition(".")[0] in local:
                del sys.modules[name]
        for folder in self._folders:
            sys.path.remove(folder)

    def load(self, plugin: Any) -> Any:
        """Return what a reference names. Anything but text is returned as it is."""
        if not isinstance(plugin, str):
            return plugin
        where, _, name = plugin.rpartition(":")
        if not where or not name:
            raise InputError(f"{plugin!r} does not name any code. Write it as 'file.py:name' or 'module:name'.")
        is_file = where.endswith(".py")
        path = (self._base / where).resolve()
        if is_file and not path.is_file():
            raise InputError(f"{plugin!r} needs the file {path}, and there is none.")
        self._make_importable(path.parent if is_file else self._base)
        was_off = sys.dont_write_bytecode
        sys.dont_write_bytecode = True  # cached bytecode can miss an edit that is made within a second
        try:
            module = self._run(path) if is_file else importlib.import_module(where)
        except (Exception, SystemExit) as error:
            raise InputError(f"{where} cannot be loaded: {type(error).__name__}: {error}") from error
        finally:
            sys.dont_write_bytecode = was_off
        if not hasattr(module, name):
            own = [key for key, value in vars(module).items() if getattr(value, "__module__", "") == module.__name__]
            raise InputError(f"{where} has no {name!r}. It defines {listed(own) or 'no function or class'}.")
        return getattr(module, name)

    def _make_importable(self, folder: Path) -> None:
        if str(folder) not in self._folders:
            self._folders.append(str(folder))
            sys.path.insert(0, str(folder))
            importlib.invalidate_caches()

    def _run(self, path: Path) -> ModuleType:
        """Run a file once, as a module whose name no library has."""
        if path not in self._files:
            module = ModuleType(f"lagrec_plugin_{path.stem}")
            module.__file__ = str(path)
            sys.modules[module.__name__] = module
            exec(compile(path.read_bytes(), path, "exec"), vars(module))
            self._files[path] = module
        return self._files[path]

    def _is_local(self, module: ModuleType) -> bool:
        """Tell whether a module or a package is directly in one of the folders."""
        places = getattr(module, "__path__", None) or [getattr(module, "__file__", None) or ""]
        return any(str(Path(place).parent) in self._folders for place in places)
