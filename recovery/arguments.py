"""Check the value of one argument."""

import math
from collections.abc import Iterable
from numbers import Integral, Real
from os import PathLike
from typing import TypeVar

import numpy as np

from recovery.aliases import Seed
from recovery.errors import InputError, must_be

Value = TypeVar("Value")


def _shown(value: object) -> str:
    """Write a wrong value for an error, and only its kind if it is a table."""
    return f"a table ({type(value).__name__})" if getattr(value, "ndim", 0) > 1 else repr(value)


def check_number(name: str, value: object, *, zero: bool = False, words: Iterable[str] = ()) -> None:
    """Require a finite positive number, or else zero or one of some words where those are allowed."""
    if isinstance(value, str) and value in words:
        return
    if isinstance(value, Real) and not isinstance(value, bool):
        number = float(value)
        if math.isfinite(number) and (number > 0 or (zero and number == 0)):
            return
    choices = ["a number, zero or more" if zero else "a number above zero", *map(repr, words)]
    raise must_be(name, f"{' or '.join(choices)}; got {_shown(value)}.")


def check_share(name: str, value: float) -> None:
    """Require a number strictly between 0 and 1."""
    check_number(name, value)
    if value >= 1:
        raise must_be(name, f"between 0 and 1; got {value!r}.")


def check_false_edge_rate(value: float | None, method: str = "subset") -> None:
    """Require no rate, or else one between 0 and 1 that is for subset search."""
    if value is None:
        return
    check_share("false_edge_rate", value)
    if method != "subset":
        raise InputError("`false_edge_rate` is for subset search, with known types or with signals.")


def check_count(name: str, value: object, least: int) -> None:
    """Require a whole number of at least ``least``."""
    if not isinstance(value, Integral) or isinstance(value, bool) or int(value) < least:
        raise must_be(name, f"a whole number, {least} or more; got {_shown(value)}.")


def as_n_samples(value: float) -> int:
    """Return a number of plays, which may be written as a float such as 1e9."""
    plays = int(value) if isinstance(value, float) and value.is_integer() else value
    check_count("n_samples", plays, 1)
    return int(plays)


def check_choice(name: str, value: object, choices: Iterable[str]) -> None:
    """Require one of some words."""
    if not isinstance(value, str) or value not in choices:
        raise must_be(name, f"one of {', '.join(map(repr, choices))}; got {_shown(value)}.")


def generator(random_state: Seed) -> np.random.Generator:
    """Return a generator of its own for a seed, or the generator given."""
    try:
        return np.random.default_rng(random_state)
    except (TypeError, ValueError):
        raise InputError(f"A seed must be a whole number, zero or more; got {random_state!r}.") from None


def either(**given: Value | None) -> Value | None:
    """Return an argument that has two names, from whichever of them was given."""
    values = [value for value in given.values() if value is not None]
    if len(values) > 1:
        raise InputError(f"{' and '.join(given)} are two names for one argument. Give only {next(iter(given))}.")
    return values[0] if values else None


def check_paths(**paths: object) -> None:
    """Require each of some arguments to be a file's path, or None."""
    for name, path in paths.items():
        if not isinstance(path, str | PathLike | None):
            raise must_be(name, f"the path of a file; got a {type(path).__name__}.")
