"""One value, as a page or a table writes it."""

import math
from typing import Any

import numpy as np
import pandas as pd

from recovery.wording import listed
from reports.figures.style import MAX_IN_FULL

NO_VALUE = "\u2013"


def cell(value: Any, digits: int = 4) -> str:
    """Write a value for a reader."""
    if isinstance(value, list):
        return listed(value)
    if pd.isna(value):
        return NO_VALUE
    if isinstance(value, bool | np.bool_):
        return "yes" if value else "no"
    if isinstance(value, float | np.floating):
        if math.isinf(value):
            return "\u221e" if value > 0 else "-\u221e"
        if 10 ** (digits - 1) <= abs(float(value)) < MAX_IN_FULL:
            return f"{value:,.0f}"
        return f"{value:.{digits}g}".replace("e+0", "e").replace("e+", "e").replace("e-0", "e-")
    return str(value)


def plays(number: float, digits: int = 3) -> str:
    """Write an estimated number of plays, to the few significant digits that a study can give."""
    return cell(float(round(float(f"{number:.{digits}g}"))))
