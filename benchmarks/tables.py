"""What the benchmarks share: seeded replicates, and Markdown tables."""

import sys
import warnings
import zlib
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
from joblib import Parallel, delayed

from simulations.studies.thresholds import wilson


def replicate(name: str, times: int, run: Callable[[np.random.Generator], dict[str, Any]]) -> pd.DataFrame:
    """Run on every core, each replicate seeded by the experiment's name and its own number."""

    def one(number: int) -> dict[str, Any]:
        with warnings.catch_warnings(action="ignore"):
            return run(np.random.default_rng([zlib.crc32(name.encode()), number]))

    return pd.DataFrame(Parallel(-1)(delayed(one)(number) for number in range(times)))


def rate(successes: float, trials: float) -> str:
    """Write a share with its 95% Wilson interval."""
    low, high = wilson(successes, trials)
    return f"{100 * successes / trials:.1f}% ({100 * low:.1f}-{100 * high:.1f})"


def row(*cells: object) -> None:
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)


def header(*cells: str) -> None:
    print()
    row(*cells)
    row(*["---"] * len(cells))


def run_parts(parts: dict[str, Callable[[], None]]) -> None:
    """Run the parts named on the command line, or all of them."""
    for part in sys.argv[1:] or parts:
        parts[part]()
