"""Divide a study's plays by a power law, so that the curves of different games coincide if the law is right."""

import re
from collections.abc import Mapping
from numbers import Real
from typing import TypeAlias

import pandas as pd

from recovery.errors import InputError, must_be
from recovery.wording import listed
from reports.figures.axes import PLAYS
from reports.figures.curves import settings_in
from simulations.studies.lookup import in_words
from simulations.studies.scaling import term_values

Scale: TypeAlias = str | Mapping[str, float] | pd.DataFrame | None

_NAMED = {
    "d log n": ({"degree": 1, "log n": 1}, "M / (d log n)"),
    "d^2 log n": ({"degree": 2, "log n": 1}, "M / (d² log n)"),
}
_SYMBOLS = {"degree": "d", "players": "n", "log n": r"(\log n)", "weight_min": r"w_{\min}", "weight_max": r"w_{\max}"}


def rescaled(cells: pd.DataFrame, scale: Scale) -> tuple[pd.Series, str]:
    """Return each cell's plays over a law, and the label for an axis of them."""
    plays = cells["samples"].astype(float)
    if scale is None:
        return plays, PLAYS
    if isinstance(scale, str) and scale in _NAMED:
        powers, label = _NAMED[scale]
        return rescaled(cells, powers)[0], label
    if isinstance(scale, pd.DataFrame) and {"level", "term", "exponent"} <= set(scale):
        scale = _one_law(scale, cells)
    if not isinstance(scale, Mapping) or not scale or not all(isinstance(power, Real) for power in scale.values()):
        raise must_be("scale", "'d log n', 'd^2 log n', a study's scaling_law(), or a dict of each term's exponent.")

    terms = dict.fromkeys(["degree", "log n", *settings_in(cells)])
    usable = [term for term in terms if term != "samples" and term_values(cells, term).notna().any()]
    factors = []
    for term, power in scale.items():
        if term not in usable:
            raise InputError(f"A law for these cells can have the terms {listed(map(repr, usable))}; got {term!r}.")
        plays = plays / term_values(cells, term) ** power
        words = re.sub(r"[\W_]+", r"\\ ", in_words(term))  # so that a user's name is no formula
        symbol = _SYMBOLS.get(term, rf"(\mathrm{{{words}}})")
        factors.append(symbol if power == 1 else f"{symbol}^{{{round(power, 2):zg}}}")
    return plays, r"$M \;/\; (" + r"\;".join(factors) + ")$"


def _one_law(laws: pd.DataFrame, cells: pd.DataFrame) -> dict[str, float]:
    """Return the exponents that were fitted to some cells, at the highest level that has any."""
    for name in settings_in(laws):
        if name in cells:
            laws = laws[laws[name].isin(cells[name]) | laws[name].isna()]
    laws = laws.dropna(subset="exponent")
    laws = laws[laws["level"] == laws["level"].max()]
    if laws.empty or laws["term"].duplicated().any():
        count = "no law" if laws.empty else "several laws"
        raise InputError(f"The table has {count} for these cells. Filter either, so that there is one.")
    return dict(zip(laws["term"], laws["exponent"], strict=True))
