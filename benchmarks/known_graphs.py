"""The audit on real data whose graph is known, whole and in subsamples. Prints Markdown tables.

Usage: LAGREC_DATA=FOLDER python -m benchmarks.known_graphs [whole] [subsamples]
"""

import os
import warnings
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from benchmarks.tables import header, replicate, row, run_parts
from recovery import Audit, SignalRecovery, audit, score_recovery

N_DRAWS = 100


class Experiment(NamedTuple):
    """``truth`` is a list of edges, and ``options`` has any contexts and groups."""

    signals: pd.DataFrame
    actions: pd.DataFrame
    truth: pd.DataFrame
    options: dict[str, Any]


def _table(name: str) -> pd.DataFrame:
    return pd.read_csv(Path(os.environ["LAGREC_DATA"], f"{name}.csv"), index_col=0)


def _all_pairs(players: pd.Index) -> pd.DataFrame:
    return pd.DataFrame([(j, i) for j in players for i in players if i != j], columns=["source", "target"])


def experiments() -> dict[str, Experiment]:
    """Return the data sets. The airlines have no known graph, so every edge counts as one not to be supported."""
    seats = _table("poker/actions").columns
    poker = _all_pairs(seats)
    is_earlier = seats.get_indexer(poker["source"]) < seats.get_indexer(poker["target"])
    poker = poker.assign(status=np.where(is_earlier, "real", "impossible"), sign=-1 * is_earlier)
    wheel = _table("wheel/signals"), _table("wheel/actions"), _table("wheel/truth").reset_index()
    urns = _table("urns/truth").reset_index()
    by_game = {"contexts": _table("urns/context"), "groups": _table("urns/groups")["game"]}
    nothing = urns.assign(status="impossible", sign=None)
    markets = pd.read_stata(Path(os.environ["LAGREC_DATA"], "airlines/CilibertoTamerEconometrica.dta"))
    presence, entry = (
        markets.filter(like=prefix).rename(columns=partial(lambda start, name: name.removeprefix(start), prefix))
        for prefix in ("marketpresence", "airline")
    )
    shared = {"contexts": markets.loc[:, "marketdistance":"marketsize"]}
    return {
        "Poker": Experiment(_table("poker/strength"), _table("poker/actions"), poker, {}),
        "The wheel": Experiment(*wheel, {}),
        "The wheel, by episode": Experiment(*wheel, {"groups": _table("wheel/groups")["episode"]}),
        "Urns, period 2": Experiment(_table("urns/signals"), _table("urns/actions"), urns, by_game),
        "Urns, period 1": Experiment(_table("urns/signals"), _table("urns/actions_period1"), nothing, by_game),
        "Airlines": Experiment(presence, entry, _all_pairs(entry.columns).assign(status="impossible"), shared),
    }


def _fit(data: Experiment) -> SignalRecovery:
    return SignalRecovery(n_jobs=1).fit(data.signals, data.actions, **data.options)


def _audit(fit: SignalRecovery, data: Experiment) -> Audit:
    return audit(fit, data.signals, data.actions, n_jobs=1, **data.options)


def _counts(data: Experiment, fit: SignalRecovery, marked: Any = True) -> tuple[int, int]:
    """Count the real edges among those marked, and the ones that are impossible or have the wrong sign."""
    scores = score_recovery(data.truth, pd.DataFrame(fit.effects_ * marked, fit.players_, fit.players_))
    n_real = (data.truth["status"] == "real").sum()
    return n_real - scores.missed_edges - scores.sign_errors, scores.false_edges + scores.sign_errors


def whole() -> None:
    header("Data", "Plays", "Real edges", "Found", "Supported", "Wrong edges found", "Supported", "Verdict")
    for name, data in experiments().items():
        fit = _fit(data)
        found = _audit(fit, data)
        (real, wrong), (real_supported, wrong_supported) = _counts(data, fit), _counts(data, fit, found.supported)
        n_real = (data.truth["status"] == "real").sum()
        row(name, f"{len(data.actions):,}", n_real, real, real_supported, wrong, wrong_supported, found.verdict)


def _subsample(data: Experiment, n_plays: int, rng: np.random.Generator) -> dict[str, bool]:
    rows = np.sort(rng.choice(len(data.actions), n_plays, replace=False))
    options = {name: values.iloc[rows] for name, values in data.options.items()}
    some = Experiment(data.signals.iloc[rows], data.actions.iloc[rows], data.truth, options)
    fit = _fit(some)
    is_wrong = _counts(some, fit)[1] > 0
    return {"wrong": is_wrong, "supported": is_wrong and _counts(some, fit, _audit(fit, some).supported)[1] > 0}


def subsamples() -> None:
    header("Data", "Plays", "Subsamples", "With a wrong edge", "With one supported")
    data = experiments()
    sizes = {
        "Poker": (125, 300, 1000, 3000),
        "The wheel": (200, 1000, 4000),
        "Urns, period 2": (200, 400),
        "Urns, period 1": (200, 400),
        "Airlines": (300, 1000),
    }
    for name, numbers in sizes.items():
        n_draws = N_DRAWS // 5 if name == "Airlines" else N_DRAWS
        for n_plays in numbers:
            runs = replicate(f"known {name} {n_plays}", n_draws, partial(_subsample, data[name], n_plays))
            row(name, f"{n_plays:,}", n_draws, *runs.sum())


if __name__ == "__main__":
    with warnings.catch_warnings(action="ignore"):
        run_parts({"whole": whole, "subsamples": subsamples})
