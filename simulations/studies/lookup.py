"""Name a study's cells in words, and find the one that some settings mean."""

import math
from collections.abc import Callable, Iterable
from numbers import Real
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from recovery.arguments import check_count
from recovery.errors import InputError, must_be
from recovery.wording import listed
from simulations.games.sampling import Sample
from simulations.plugins.bundle import Plugins
from simulations.plugins.loading import Loader
from simulations.studies import store
from simulations.studies.drawing import draw, seed_of
from simulations.studies.resuming import check_unchanged
from simulations.studies.spec import Cell, Spec

_SPEAK_FOR_THEMSELVES = ("method", "graph", "distribution")
_WORDS = {
    "weight_min": "smallest weight",
    "weight_max": "largest weight",
    "min_weight": "assumed smallest weight",
    "n_players": "players",
    "in_degree": "largest in-degree",
    "type_scale": "spread of types",
    "serial": "serial correlation",
    "std_error": "standard error",
    "c_min": "least eigenvalue",
    "c_max": "greatest eigenvalue",
    "gamma_signed": "sign-aware margin",
}


def as_text(name: str, value: Any) -> str:
    """Write a setting's value."""
    if isinstance(value, bool | np.bool_):
        return "true" if value else "false"
    if isinstance(value, Real):
        number = float(value)
        return f"{number:,.0f}" if number.is_integer() and abs(number) < 1e7 else f"{number:,.6g}"
    return str(value).replace("sqrt", "sqrt(log n / M)") if name == "penalty" else str(value)


def in_words(name: str) -> str:
    """Return what a reader would call a setting, or a column of a study's table."""
    return _WORDS.get(name, name.replace("_", " "))


def describe(setting: dict[str, Any]) -> str:
    """Return 'degree 3, lasso, penalty 0.35 sqrt(log n / M)'."""
    words = []
    for name, value in setting.items():
        if not pd.isna(value):
            text = as_text(name, value)
            words.append(text if name in _SPEAK_FOR_THEMSELVES else f"{in_words(name)} {text}")
    return ", ".join(words)


def is_scale(values: pd.Series) -> bool:
    """Tell whether a setting has several values, all of them numbers and none negative."""
    numbers = [float(value) for value in values.unique() if isinstance(value, Real) and not isinstance(value, bool)]
    return len(numbers) == values.nunique() > 1 and min(numbers) >= 0


def one_fit(spec: Spec, settings: dict[str, Any]) -> Cell:
    """Return the fit that some settings pick, or with none, the first."""
    return _only(spec.fits, spec.shown_fit, settings, spec.fit_columns) if settings else spec.fits[0]


def draw_again(
    folder: Path, spec: Spec, replicate: int | None, seed: int | None, settings: dict[str, Any], generator: Any
) -> tuple[Any, Sample]:
    """Return the game and the sample of the replicate that `Study.draw` was asked for."""
    samplings = list(spec.samplings())
    if seed is not None:
        _, number = store.with_seed(folder, seed)[0]
        if replicate not in (None, number):
            raise InputError(f"The seed {seed} is that of replicate {number}, and not {replicate}.")
        samplings = [sampling for sampling in samplings if seed_of(spec, sampling, number) == seed]
    else:
        number = 0 if replicate is None else replicate
        check_count("replicate", number, 0)
        if number >= spec.replicates:
            raise InputError(f"The replicates are numbered from 0 to {spec.replicates - 1}; got {number}.")
    wanted = {name: value for name, value in settings.items() if name not in spec.fit_columns}
    for name in [name for name in spec.violations if wanted.get(name) == 0]:  # none, whatever its column shows for that
        samplings = [sampling for sampling in samplings if name not in sampling.get("violations", {})]
        del wanted[name]
    sampling = _only(samplings, spec.shown_sampling, wanted, spec.sampling_columns)

    if spec.model == "generator" and generator is None:
        raise InputError("A stored study never runs code by itself. Give draw the study's generator.")
    with Loader(Path()) as loader:
        plugins = Plugins(generator=loader.load(generator) if spec.model == "generator" else None)
        with store.opened(folder) as db:
            for (kind, name), fingerprint in plugins.fingerprints().items():
                check_unchanged(db, kind, name, fingerprint, folder)
        with plugins.running():
            drawn = draw(spec, sampling, int(number), plugins.generator)
    return drawn.game, drawn.sample


def _only(cells: Iterable[Cell], show: Callable[[Cell], Cell], settings: dict[str, Any], names: list[str]) -> Cell:
    """Return the one cell whose columns have some values."""
    left = [(cell, show(cell)) for cell in cells]
    for name, wanted in settings.items():
        if name not in names:
            raise InputError(f"{name} is not a setting of this study. Choose among {listed(names, 20)}.")
        values = dict.fromkeys(shown[name] for _, shown in left)
        left = [(cell, shown) for cell, shown in left if _is_equal(shown[name], wanted)]
        if not left:
            raise must_be(name, f"one of {', '.join(map(repr, values))}; got {wanted!r}.")
    if not left:
        raise InputError("The study's axes do not include that replicate.")
    for name in names:
        values = dict.fromkeys(shown[name] for _, shown in left)
        if len(values) > 1:
            raise InputError(f"Give {name} too, as one of {', '.join(map(repr, values))}.")
    return left[0][0]


def _is_equal(value: Any, wanted: Any) -> bool:
    """Compare as a table would have it, in which a blank is NaN and a number may have lost its last digit."""
    if isinstance(value, Real) and isinstance(wanted, Real):
        return math.isclose(value, wanted, rel_tol=1e-12)
    return bool(pd.isna(wanted)) if value is None else bool(value == wanted)
