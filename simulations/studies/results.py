"""A stored study, summarised by the database so that memory does not grow with the replicates."""

import sqlite3
from collections.abc import Iterator
from functools import cached_property
from os import PathLike
from pathlib import Path
from typing import Any

import pandas as pd

from simulations.studies import scaling, store
from simulations.studies.expected import best_possible, predictions
from simulations.studies.replicate import FIELDS, identity
from simulations.studies.spec import Cell, Spec

MIN_FLOAT_SAMPLES = 10**16  # from here on, a sample size is shown as a float
GAMMA_BIN = 0.1
MIN_GAMMA = -5  # a lower margin is binned with this one
BIN_OFFSET = 100  # keeps the bins' numbers positive, where SQL's cast to an integer rounds down
_MEANS = ("players_exact", "precision", "recall", "rms_error", "holds", "in_degree")
_MEDIANS = ("penalty_used", "c_min", "c_max", "gamma", "gamma_signed", "sample_bound")
_IN_CELL = "FROM results WHERE cell = ? AND replicate < ?"


def shown(cell: Cell, columns: list[str]) -> Cell:
    """Return a cell's columns, with a sample size too large for a 64-bit integer column as a float."""
    row = {name: cell[name] for name in columns}
    if "samples" in row and row["samples"] >= MIN_FLOAT_SAMPLES:
        row["samples"] = float(row["samples"])
    return row


class Study:
    """The results in a study's folder, from `run_study` or `load_study`. Each table is made when first asked for.

    Attributes
    ----------
    folder : Path
    settings : list of str
        The columns that name a cell.
    """

    def __init__(self, folder: Path, spec: Spec) -> None:
        self.folder = folder
        self._spec = spec
        self.settings = spec.columns

    def __repr__(self) -> str:
        return f"<Study in {self.folder}>"

    @cached_property
    def replicates(self) -> pd.DataFrame:
        """Every row, as in ``replicates.csv``."""
        query = f"SELECT replicate, {', '.join(FIELDS)} {_IN_CELL} ORDER BY replicate"
        with store.opened(self.folder) as db:
            rows = [
                [*shown(cell, self.settings).values(), *row]
                for cell in self._spec.cells()
                for row in db.execute(query, self._key(cell))
            ]
        table = pd.DataFrame(rows, columns=[*self.settings, "replicate", *FIELDS])
        return table.astype({"exact": bool, "holds": "boolean"})

    @cached_property
    def cells(self) -> pd.DataFrame:
        """A row for each cell: the recovery ``rate`` with its Wilson interval, the prediction, and diagnostics.

        ``failures`` counts replicates whose status is not "ok". Scores, ``holds`` and ``in_degree`` are means, and the
        theorem's constants are medians over the replicates that have them. ``best_possible`` is the floor: the rate
        that no method can beat on average over the game's neighbours, which `Plan` describes.
        """
        with store.opened(self.folder) as db:
            rows = [shown(cell, self.settings) | self._summary(db, cell) for cell in self._spec.cells()]
        table = scaling.with_rates(pd.DataFrame(rows).astype(dict.fromkeys((*_MEANS, *_MEDIANS), float)))
        table.insert(table.columns.get_loc("upper") + 1, "predicted", predictions(self._spec, table["penalty_used"]))
        table["best_possible"] = best_possible(self._spec)
        return table[table["replicates"] > 0].reset_index(drop=True)

    @cached_property
    def by_gamma(self) -> pd.DataFrame:
        """Recovery in bins of each replicate's own margin (``gamma`` or ``gamma_signed``), pooled over the games."""
        rows = []
        with store.opened(self.folder) as db:
            for cell in self._spec.cells():
                setting = shown(cell, ["samples", "method", "penalty"])
                for margin in ("gamma", "gamma_signed"):
                    rows += [setting | counts for counts in self._bins(db, cell, margin)]
        keys = ["margin", "method", "penalty", "samples", "centre"]
        table = pd.DataFrame(rows, columns=[*keys, "replicates", "exact"])
        pooled = table.groupby(keys, dropna=False, sort=False).sum()
        return scaling.with_rates(pooled.reset_index())

    @cached_property
    def _scaling(self) -> tuple[pd.DataFrame, pd.DataFrame]:
        return scaling.thresholds_and_exponents(self.cells, self.settings)

    @property
    def thresholds(self) -> pd.DataFrame:
        """The samples at which each curve crosses 50% and 90%, with bootstrap intervals. NaN where it does not."""
        return self._scaling[0]

    @property
    def exponents(self) -> pd.DataFrame:
        """The powers of the degree and of log n that fit those thresholds, where degree or players is an axis."""
        return self._scaling[1]

    def _key(self, cell: Cell) -> list[Any]:
        return [identity(cell), self._spec.replicates]

    def _bins(self, db: sqlite3.Connection, cell: Cell, margin: str) -> Iterator[dict[str, Any]]:
        """Yield a cell's replicates and exact recoveries in each bin of a margin."""
        bin_number = f"CAST(max({margin}, {MIN_GAMMA}) / {GAMMA_BIN} + {BIN_OFFSET} AS INTEGER)"
        query = f"SELECT {bin_number}, count(*), sum(exact) {_IN_CELL} AND {margin} IS NOT NULL GROUP BY 1"
        for number, trials, exact in db.execute(query, self._key(cell)):
            centre = round((number - BIN_OFFSET + 0.5) * GAMMA_BIN, 6)
            yield {"margin": margin, "centre": centre, "replicates": trials, "exact": exact}

    def _summary(self, db: sqlite3.Connection, cell: Cell) -> dict[str, Any]:
        """Return a cell's counts, means and medians."""
        aggregates = {
            "replicates": "count(*)",
            "exact": "coalesce(sum(exact), 0)",
            "failures": "coalesce(sum(status != 'ok'), 0)",
            "errors": "coalesce(sum(status = 'error'), 0)",
            "past_bound": f"coalesce(sum(sample_bound < {float(cell['samples'])}), 0)",
            "exact_past_bound": f"coalesce(sum(exact AND sample_bound < {float(cell['samples'])}), 0)",
            "sampling": "max(sampling)",
        }
        aggregates |= {name: f"avg({name})" for name in _MEANS}
        values = db.execute(f"SELECT {', '.join(aggregates.values())} {_IN_CELL}", self._key(cell)).fetchone()
        row = dict(zip(aggregates, values, strict=True))
        row |= {name: self._median(db, cell, name) for name in _MEDIANS}
        return row | {"n_players": self._spec.n_players(cell)}

    def _median(self, db: sqlite3.Connection, cell: Cell, name: str) -> float | None:
        """Return the upper median of a column in a cell, or None if it has no values."""
        query = (
            f"SELECT {name} {_IN_CELL} AND {name} IS NOT NULL ORDER BY 1 "
            f"LIMIT 1 OFFSET (SELECT count({name}) / 2 {_IN_CELL})"
        )
        middle = db.execute(query, [*self._key(cell), *self._key(cell)]).fetchone()
        return middle[0] if middle else None


def load_study(folder: str | PathLike[str]) -> Study:
    """Open the study in a folder, finished or not, without running anything."""
    return Study(Path(folder), store.spec_in(Path(folder)))
