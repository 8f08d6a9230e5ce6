"""How kernels are compiled."""

import math
from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.extending import overload

from recovery.aliases import Array

Function = TypeVar("Function", bound=Callable[..., Any])

# Reordered sums let loops vectorise. The other fast-math flags would assume away NaN, the missing action.
_OPTIONS: dict[str, Any] = {
    "nogil": True,
    "error_model": "numpy",
    "fastmath": {"reassoc", "contract", "nsz"},
    "no_cfunc_wrapper": True,  # it is never used, and takes time to compile
}

# Code that makes no array need not count references to its slices. A pass then runs a tenth faster.
_IN_PLACE: dict[str, Any] = _OPTIONS | {"_nrt": False}
_INNER: dict[str, Any] = _IN_PLACE | {"no_cpython_wrapper": True}

LANES = 32  # the entries that a compiled loop takes at a time. It is much slower on any that are left over
CACHE_LINE = 64  # bytes. A vector that straddles two lines takes twice as long to load
PADDING = 8  # doubles after each row of scratch space: rows a power of two apart would compete for cache lines


def _cached(function: Function, options: dict[str, Any]) -> Function:
    try:
        return cast(Function, numba.njit(cache=True, **options)(function))
    except RuntimeError:
        return cast(Function, numba.njit(**options)(function))


def kernel(function: Function) -> Function:
    """Compile on first use, and keep the result on disk wherever a cache can be written.

    The function must not make or return an array: it writes into those that it is given.
    """
    return _cached(function, _IN_PLACE)


def allocating(function: Function) -> Function:
    """Do the same for a kernel that makes arrays, or calls one that does."""
    return _cached(function, _OPTIONS)


def helper(function: Function) -> Function:
    """Compile a function that only kernels call. It must not make or return an array."""
    return cast(Function, numba.njit(**_INNER)(function))


def inlined(function: Function) -> Function:
    """Do the same, but into each caller, so that the caller's loop still vectorises."""
    return cast(Function, numba.njit(forceinline=True, **_INNER)(function))


def by_precision(double: Function, single: Function) -> Function:
    """Return what calls one of two compiled functions from a kernel, as suits its first argument's numbers."""

    def either(*arguments: Any) -> Any:  # this body runs only when Numba is turned off, for debugging
        return (single if arguments[0].dtype == np.float32 else double)(*arguments)

    @overload(either, jit_options=cast(Any, _INNER), strict=False)
    def choose(*arguments: Any) -> Callable[..., Any]:
        chosen: Any = single if arguments[0].dtype == numba.float32 else double
        return cast(Callable[..., Any], chosen.py_func)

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
