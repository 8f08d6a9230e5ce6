"""How kernels are compiled, and kept on disk.

A kernel's machine code holds that of every kernel which it calls, but Numba's own cache notices a change only in the
kernel's own file. So the cache here is keyed on the sources of all the kernels.

In a kernel, ``start = max(start, 0)`` changes nothing, but shows the compiler that the index ``start + m`` never counts
from the end. Without it the loop is not vectorised. A slice would serve too, but Numba counts the references to each.
"""

import hashlib
import math
import pickle
import sys
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.core.caching import FunctionCache
from numba.core.serialize import dumps
from numba.extending import overload, register_jitable

from recovery.aliases import Array
from recovery.text.writing import replacing

Function = TypeVar("Function", bound=Callable[..., Any])

# Reordered sums let loops vectorise. The other fast-math flags would assume away NaN, the missing action.
_OPTIONS: dict[str, Any] = {"error_model": "numpy", "fastmath": {"reassoc", "contract", "nsz"}}
_INLINED = _OPTIONS | {"forceinline": True}

LANES = 32  # the entries that a compiled loop takes at a time. It is much slower on any that are left over
CACHE_LINE = 64  # bytes. A vector that straddles two lines takes twice as long to load
PADDING = 8  # doubles after each row of scratch space: rows a power of two apart would compete for cache lines


def _digest(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()[:16]


# Every file that mentions this module, read as it is imported: a later upgrade must not put its name to the old code.
KERNEL_FILES = sorted(path for path in Path(__file__).parents[1].rglob("[!.]*.py") if b"compiled" in path.read_bytes())
_SOURCES = _digest(b"".join(map(Path.read_bytes, KERNEL_FILES)))


class _Cache(FunctionCache):
    """A file for each compiled form of a kernel, named by all that its code depends on, and headed by a checksum.

    There is no index that could point to the wrong file. A file that is damaged, or was never saved, is only a miss.
    """

    def __init__(self, function: Callable[..., Any]) -> None:
        super().__init__(function)
        own_file = Path(function.__code__.co_filename)  # it may lie outside this package
        self._stem = f"{own_file.stem}.{function.__name__}"
        self._sources = _digest(_SOURCES.encode() + own_file.read_bytes())

    def _path(self, signature: Any, codegen: Any) -> Path:
        form = list(map(str, signature)), codegen.magic_tuple(), sys.version, numba.__version__, np.__version__
        return Path(self.cache_path, f"{self._stem}.{self._sources}.{_digest(repr(form).encode())}.kernel")

    def load_overload(self, signature: Any, context: Any) -> Any:
        context.refresh()
        with suppress(OSError):
            checksum, _, code = self._path(signature, context.codegen()).read_bytes().partition(b"\n")
            if checksum == _digest(code).encode():
                return self._impl.rebuild(context, pickle.loads(code))
        return None

    def save_overload(self, signature: Any, compiled: Any) -> None:
        if not self._impl.check_cachable(compiled):
            return
        code = dumps(self._impl.reduce(compiled))
        path = self._path(signature, compiled.codegen)
        with suppress(OSError):  # such as a full quota
            with replacing(path) as draft:
                draft.write_bytes(_digest(code).encode() + b"\n" + code)
            for other in path.parent.glob(f"{self._stem}.*.kernel"):
                if self._sources not in other.name:
                    other.unlink()


def kernel(function: Function) -> Function:
    """Compile on first use, and keep the result on disk wherever a cache can be written."""
    dispatcher = numba.njit(nogil=True, **_OPTIONS)(function)
    with suppress(RuntimeError, OSError):  # there is nowhere to write, or no source to read
        dispatcher._cache = _Cache(function)  # noqa: SLF001 - Numba has no public way to set it
    return cast(Function, dispatcher)


def helper(function: Function) -> Function:
    """Compile a function into each kernel that calls it, so that the kernel's loops still vectorise.

    Called from Python, it runs as it is written.
    """
    return cast(Function, register_jitable(**_INLINED)(function))


def by_precision(double: Function, single: Function) -> Function:
    """Return what calls one of two functions from a kernel, as suits its first argument's numbers."""

    def either(*arguments: Any) -> Any:  # this body runs only when Numba is turned off, for debugging
        return (single if arguments[0].dtype == np.float32 else double)(*arguments)

    @overload(either, jit_options=cast(Any, _INLINED), strict=False)
    def choose(*arguments: Any) -> Callable[..., Any]:
        return single if getattr(arguments[0], "dtype", arguments[0]) == numba.float32 else double

    return cast(Function, either)


def in_whole_lanes(size: int) -> int:
    """Return the least multiple of `LANES` that holds so many entries."""
    return math.ceil(size / LANES) * LANES


def aligned(*shape: int, dtype: Any = float) -> Array:
    """Return an empty array that starts on a cache line."""
    size = math.prod(shape) * np.dtype(dtype).itemsize
    memory = np.empty(size + CACHE_LINE, np.uint8)
    start = -memory.ctypes.data % CACHE_LINE
    return memory[start : start + size].view(dtype).reshape(shape)
