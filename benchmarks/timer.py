"""Time each call that is named on standard input. It uses only what every release of lagrec has.

Usage: python timer.py PLAYERS DEGREE PLAYS
"""

import sys
import tempfile
import time
import warnings
from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np

from recovery import ContextRecovery, LassoRecovery, SubsetRecovery, audit
from simulations import random_game, run_study, simulate

FITS = ["one penalty", "subset search", "EBIC", "path", "default path", "cross-validation"]
N_REPLICATES = 100


def _study(**method: str) -> None:
    spec = {"replicates": N_REPLICATES, "samples": 5000, "game": {"players": 20, "degree": 3}, **method}
    with tempfile.TemporaryDirectory() as folder:
        run_study(spec, folder, workers=1)


def calls(n: int, degree: int, n_plays: int) -> dict[str, Callable[[], Any]]:
    """Return the calls by name, on one sample."""
    sample = simulate(random_game(n, degree, random_state=0), n_plays, 1)
    plays = sample.types, sample.actions
    penalty = 0.35 * np.sqrt(np.log(n) / n_plays)
    unknown = simulate(random_game(10, 2, n_features=20, random_state=0), 24_000, 1)
    one_start: dict[str, Any] = {"n_starts": 1} if "n_starts" in ContextRecovery().get_params() else {}
    fitted = cache(lambda: SubsetRecovery().fit(*plays))

    def compile_all() -> None:
        small = simulate(random_game(12, 2, random_state=0), 500, 1)
        audit(SubsetRecovery().fit(small.types, small.actions), small.types, small.actions, n_resamples=2)
        fitted()

    return {
        "compile": compile_all,
        "one penalty": lambda: LassoRecovery(penalty=penalty).fit(*plays),
        "subset search": lambda: SubsetRecovery().fit(*plays),
        "EBIC": lambda: LassoRecovery().fit(*plays),
        "path": lambda: LassoRecovery().path(*plays, penalties=penalty * np.geomspace(30, 1, 30)),
        "default path": lambda: LassoRecovery().path(*plays),
        "cross-validation": lambda: LassoRecovery(penalty="cv").fit(*plays),
        "audit": lambda: audit(fitted(), *plays),
        "contexts": lambda: ContextRecovery().fit(unknown.contexts, unknown.actions),
        "contexts, one start": lambda: ContextRecovery(**one_start).fit(unknown.contexts, unknown.actions),
        "study of the lasso": lambda: _study(method="lasso", penalty="0.35 sqrt"),
        "study of subset search": lambda: _study(method="subset"),
    }


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    by_name = calls(*map(int, sys.argv[1:]))
    for line in sys.stdin:
        start = time.perf_counter()
        by_name[line.strip()]()
        print(time.perf_counter() - start, flush=True)
