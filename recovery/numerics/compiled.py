"""How kernels are compiled."""

import math
from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
import numpy as np

from recovery.aliases import Array

Function = TypeVar("Function", bound=Callable[..., Any])

# Reordered sums let loops vectorise. The other fast-math flags would assume away NaN, the missing action.
_OPTIONS: dict[str, Any] = {
    "nogil": True,
    "error_model": "numpy",
    "fastmath": {"reassoc", "contract", "nsz"},
    "no_cfunc_wrapper": True,  # it is never used, and takes time to compile
}

_INNER: dict[str, Any] = _OPTIONS | {"no_cpython_wrapper": True}

CACHE_LINE = 8  # doubles. A vector that straddles two lines takes twice as long to load


def kernel(function: Function) -> Function:
    """Compile on first use, and keep the result on disk wherever a cache can be written."""
    try:
        return cast(Function, numba.njit(cache=True, **_OPTIONS)(function))
    except RuntimeError:
        return cast(Function, numba.njit(**_OPTIONS)(function))


def helper(function: Function) -> Function:
    """Compile a function that only kernels call."""
    return cast(Function, numba.njit(**_INNER)(function))


def inlined(function: Function) -> Function:
    """Do the same, but into each caller, so that the caller's loop still vectorises."""
    return cast(Function, numba.njit(forceinline=True, **_INNER)(function))


def aligned(*shape: int) -> Array:
    """Return an empty array that starts on a cache line."""
    size = math.prod(shape)
    memory = np.empty(size + CACHE_LINE)
    start = -memory.ctypes.data // 8 % CACHE_LINE
    return memory[start : start + size].reshape(shape)
