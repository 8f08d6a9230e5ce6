"""The kinds of value that a study file holds, as pydantic types."""

import math
import re
from decimal import Decimal
from os import PathLike
from typing import Annotated, Any, TypeVar

import numpy as np
import pandas as pd
from pydantic import AfterValidator, BeforeValidator, Field

MIN_ROUNDED = 10  # a smaller sample size with a fraction is a slip, such as 2.500 for 2,500

# A penalty such as "0.35 sqrt" or "0.35 * sqrt(log(n) / M)", in lower case and with no spaces.
_MULTIPLE = re.compile(r"(\d*\.?\d+(?:e-?\d+)?)\*?sqrt(?:\(log\(?n\)?/m\))?")
_Value = TypeVar("_Value")


def _whole(value: Any) -> Any:
    """Read 1e20 as the integer that it means. TOML's own integers stop at 64 bits."""
    if isinstance(value, float) and math.isfinite(value) and value.is_integer():
        return int(Decimal(repr(float(value))))
    return int(value) if isinstance(value, np.integer) else value


def _rounded(value: Any) -> Any:
    """Round a sample size, as one from ``np.geomspace`` needs."""
    if isinstance(value, float | np.floating) and MIN_ROUNDED <= value < math.inf:
        return _whole(round(float(value), 0))
    return _whole(value)


def _penalty(value: Any) -> float | str:
    """Return a number, a rule's name, or a multiple in the one spelling ``0.35 sqrt``."""
    if isinstance(value, str):
        word = re.sub(r"\s", "", value).lower()
        if word in ("theorem", "ebic", "cv"):
            return word
        if match := _MULTIPLE.fullmatch(word):
            return f"{float(match[1]):.12g} sqrt"
    elif isinstance(value, int | float) and not isinstance(value, bool) and 0 <= value < math.inf:
        return float(value)
    raise ValueError('must be a number, "theorem", "ebic", "cv" or a multiple such as "0.35 sqrt(log n / M)"')


def is_plain(value: Any) -> bool:
    """Tell whether a value can stand in a table and in the stored settings."""
    return value is None or isinstance(value, str | int) or (isinstance(value, float) and math.isfinite(value))


def _plain(value: Any) -> Any:
    value = value.item() if isinstance(value, np.generic) else value
    if not is_plain(value):
        raise ValueError("must be text, a finite number, true or false. Build anything else into the function")
    return value


def _listed(value: Any) -> list[Any]:
    return list(value) if isinstance(value, list | tuple | range | np.ndarray | pd.Series | pd.Index) else [value]


def distinct(values: list[Any]) -> list[Any]:
    """Return the first of each value, in order."""
    return list(dict.fromkeys(values))


def _path_as_text(value: Any) -> Any:
    return str(value) if isinstance(value, PathLike) else value


Axis = Annotated[list[_Value], BeforeValidator(_listed), Field(min_length=1), AfterValidator(distinct)]
Whole = Annotated[int, Field(strict=True, ge=0), BeforeValidator(_whole)]
Count = Annotated[int, Field(strict=True, ge=1), BeforeValidator(_whole)]
Plays = Annotated[int, Field(strict=True, ge=1), BeforeValidator(_rounded)]
Number = Annotated[float, Field(strict=True, allow_inf_nan=False), BeforeValidator(_whole)]
Size = Annotated[float, Field(strict=True, gt=0, allow_inf_nan=False)]
Penalty = Annotated[float | str, BeforeValidator(_penalty)]
Plain = Annotated[Any, BeforeValidator(_plain)]
Folder = Annotated[str | None, BeforeValidator(_path_as_text)]
