"""A stored study's tables. They are summarised a cell at a time, so a large study need not fit in memory."""

import sqlite3
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from functools import cached_property
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from recovery.aliases import Array
from recovery.display import in_notebook
from recovery.errors import InputError
from recovery.wording import counted, listed
from simulations.games.sampling import Sample
from simulations.studies import calibration, lookup, scaling, store, tallies
from simulations.studies.columns import FLAGS
from simulations.studies.expected import best_possible, predictions
from simulations.studies.spec import Cell, Spec
from simulations.studies.summaries import Summary, summarise


class Study:
    """The results in a study's folder, from `run_study` or `load_study`. Each table is made when first asked for.

    Attributes
    ----------
    folder : Path
        Where the study is stored.
    settings : list of str
        The columns that name a cell.
    chosen_measures : list of str
        The measures that the study's ``measures`` key names, or else the usual ones.
    generator : callable or None
        The generator that `run_study` was given. A study that was loaded has none.
    notes : list of str
        What is wrong with rows that an earlier release stored, and how to correct it.

    Examples
    --------
    >>> from simulations import run_study
    >>> spec = {"replicates": 10, "samples": [500, 4000], "game": {"players": 5, "degree": 2}}
    >>> study = run_study(spec, "study", workers=1)
    >>> print(study.cells[["samples", "rate", "lower", "upper"]].round(2))
       samples  rate  lower  upper
    0      500   0.0   0.00   0.28
    1     4000   1.0   0.72   1.00
    >>> game, sample = study.draw(3, samples=500)  # the fourth replicate of that cell
    >>> print(sample.actions.shape)
    (500, 5)
    """

    notes: Sequence[str] = ()  # for a pickle from before there were any

    def __init__(self, folder: Path, spec: Spec) -> None:
        self.folder = folder
        self._spec = spec
        self.settings = spec.columns
        self.chosen_measures = spec.chosen_measures
        self.generator: Callable[..., Any] | None = None
        self.notes = list(self._outdated())

    def _outdated(self) -> Iterator[str]:
        counts: Counter[str] = Counter()
        with store.opened(self.folder) as db:
            for cell in self._spec.cells():
                if self._spec.own_response_of(cell) != "fixed":
                    counts[cell["method"]] += tallies.n_with_the_papers_constants(db, self._spec, cell)
        if methods := list(+counts):
            yield (
                f"Release 0.2.0 stored the wrong lasso's constants in {counted(counts.total(), 'row')}: where "
                "own_response is not “fixed”, holds, c_min, c_max, both margins, sample_bound and the penalty "
                f"“theorem” are still those of the paper's lasso. To correct them, `redo` {listed(methods)}."
            )

    def __repr__(self) -> str:
        return " ".join([f"<Study in {self.folder}>", *self.notes])

    def _repr_html_(self) -> str:
        return in_notebook(repr(self), {"cells": self.cells})

    @cached_property
    def replicates(self) -> pd.DataFrame:
        """Every row, as in ``replicates.csv``."""
        table = self._rows(self._spec.row_columns)
        blank = {name: float for name in self._spec.measure_names if name in table and table[name].isna().all()}
        return table.astype(blank | {name: "boolean" for name in FLAGS if name in table} | {"exact": bool})

    @cached_property
    def timings(self) -> pd.DataFrame:
        """The ``seconds`` of every fit. They alone differ between two runs, so `replicates` and `cells` lack them."""
        return self._rows(["replicate", "seconds"]).astype({"seconds": float})

    @cached_property
    def estimates(self) -> pd.DataFrame:
        """The ``true_weights`` and the estimated ``weights`` of every fit, as matrices, if the study keeps them."""
        table = self._rows(["replicate", "estimate"]).dropna(subset="estimate").reset_index(drop=True)
        if table.empty:
            raise InputError(f"The study in {self.folder} kept no estimates. Run it with keep_estimates = true.")
        with store.opened(self.folder):  # which explains a damaged one
            pairs = table.pop("estimate").map(store.estimate_in)
        return table.assign(true_weights=pairs.str[0], weights=pairs.str[1])

    @cached_property
    def cells(self) -> pd.DataFrame:
        """A row for each cell: the recovery ``rate`` with its Wilson interval, the prediction, and diagnostics.

        ``failures`` counts replicates whose status is not "ok". Scores, ``holds`` and ``in_degree`` are means, and the
        theorem's constants are medians over the replicates that have them. Those are of each replicate's own sample,
        and for the lasso with the fit's own response. ``best_possible`` is the floor: the rate that no method can beat
        on average over the game's neighbours, which `Plan` describes. The other `measures` follow, and each has its
        standard error in a column that ends in ``_se``.

        With ``certify = true``, those include two bounds that are proved given the replicates' own types. The lasso's
        chance is at least ``proved``, and no method's exceeds ``proved_ceiling`` on all the game's neighbours.
        """
        with store.opened(self.folder) as db:
            rows = [self._spec.shown(cell) | tallies.overview(db, self._spec, cell) for cell in self._spec.cells()]
        table = scaling.with_rates(pd.DataFrame(rows).astype(dict.fromkeys((*tallies.MEANS, *tallies.MEDIANS), float)))
        table.insert(table.columns.get_loc("upper") + 1, "predicted", predictions(self._spec, table["penalty_used"]))
        more = {"best_possible": best_possible(self._spec)}
        for name in self._spec.measure_names:
            if name not in ("exact", "seconds"):
                if name not in table:
                    more[name] = [summaries[name].value for summaries in self._summaries]
                more[f"{name}_se"] = [summaries[name].std_error for summaries in self._summaries]
        table = table.join(pd.DataFrame(more))
        return table[table["replicates"] > 0].reset_index(drop=True)

    @cached_property
    def measures(self) -> pd.DataFrame:
        """A row for each cell and ``measure``: its ``value``, Monte Carlo ``std_error`` and 95% interval.

        ``replicates`` counts those that have the measure. A fit that failed has none, but counts as not exact.
        """
        rows = []
        for cell, summaries in zip(self._spec.cells(), self._summaries, strict=True):
            rows += _as_rows(self._spec.shown(cell), summaries)
        return pd.DataFrame(rows, columns=[*self.settings, "measure", *Summary._fields])

    def differences(self, baseline: str | None = None, /, **settings: Any) -> pd.DataFrame:
        """Compare each method with a baseline, on the same samples.

        Parameters
        ----------
        baseline : str, optional
            A method. With neither this nor any ``settings``, it is the study's first fit.
        **settings
            If that method is fitted in several ways, those that pick one, such as ``own_response="free"``.

        Returns
        -------
        DataFrame
            Each measure less the baseline's, in the form of `measures`. The column ``baseline`` describes it.
        """
        spec = self._spec
        chosen = lookup.one_fit(spec, settings if baseline is None else settings | {"method": baseline})
        rows = []
        with store.opened(self.folder) as db:
            for sampling in spec.samplings():
                subtracted = self._values(db, sampling | chosen)
                for fit in [fit for fit in spec.fits if fit != chosen]:
                    with np.errstate(invalid="ignore"):  # two infinite values have no difference
                        gaps = self._values(db, sampling | fit) - subtracted
                    rows += _as_rows(spec.shown(sampling | fit), self._summarised(gaps, paired=True))
        table = pd.DataFrame(rows, columns=[*self.settings, "measure", *Summary._fields])
        return table.assign(baseline=lookup.describe(spec.shown_fit(chosen)))

    @cached_property
    def verdicts(self) -> pd.DataFrame:
        """For each cell that was audited, the count of each verdict, and of the runs in which each check failed."""
        with store.opened(self.folder) as db:
            cells = self._spec.cells() if self._spec.audit else ()
            rows = [self._spec.shown(cell) | tallies.verdicts(db, self._spec, cell) for cell in cells]
        audited = [row for row in rows if row["replicates"]]
        return pd.DataFrame(audited, columns=[*self.settings, *tallies.VERDICTS, "failed_checks"])

    @cached_property
    def calibration(self) -> pd.DataFrame:
        """How often probabilities came true, for each cell whose method gives them, such as "posterior".

        There is a row for each ``measure``, "edges" or the whole "graph", and each bin of the claimed probability. It
        has the bin's ``centre``, its number of ``claims``, their mean as ``predicted``, and the ``rate`` at which they
        were true, with a 95% interval that allows for dependence within a replicate.
        """
        rows = []
        with store.opened(self.folder) as db:
            for cell in self._spec.cells():
                axes = self._spec.shown(cell).values()
                rows += [[*axes, *row] for row in calibration.pooled(db, self._spec, cell)]
        return pd.DataFrame(rows, columns=[*self.settings, *calibration.COLUMNS])

    @cached_property
    def errors(self) -> pd.DataFrame:
        """What each method raised, or a metric or the audit after it: commonest first, with a ``seed`` to replay."""
        counts: Counter[tuple[str, str]] = Counter()
        seeds: dict[tuple[str, str], int] = {}
        with store.opened(self.folder) as db:
            for cell in self._spec.cells():
                for message, count, seed in tallies.exceptions(db, self._spec, cell):
                    counts[cell["method"], message] += count
                    seeds.setdefault((cell["method"], message), seed)
        rows = [(*key, count, seeds[key]) for key, count in counts.most_common()]
        return pd.DataFrame(rows, columns=["method", "message", "replicates", "seed"])

    def draw(
        self, replicate: int | None = None, *, seed: int | None = None, generator: Any = None, **settings: Any
    ) -> tuple[Any, Sample]:
        """Return a replicate's game, and its sample as the methods saw it.

        Parameters
        ----------
        replicate : int, optional
            The replicate's number, 0 by default.
        seed : int, optional
            Its seed, in place of its number.
        generator : callable, optional
            A generator's study that was loaded needs it again.
        **settings
            A value for each axis of the game, the violations and the samples that is still in doubt. Those of the
            method are ignored, so a row's settings will do.

        Returns
        -------
        game : Game, StepGame, SignalGame or array
            A generator's study returns the weights.
        sample : Sample
            The plays.
        """
        generator = self.generator if generator is None else generator
        return lookup.draw_again(self.folder, self._spec, replicate, seed, settings, generator)

    @cached_property
    def by_gamma(self) -> pd.DataFrame:
        """Recovery in bins of each replicate's own margin (``gamma`` or ``gamma_signed``), pooled over the games."""
        unpooled = [*self._spec.fit_columns, *self._spec.violations, "samples"]
        rows = []
        with store.opened(self.folder) as db:
            for cell in self._spec.cells():
                setting = {name: value for name, value in self._spec.shown(cell).items() if name in unpooled}
                for margin in ("gamma", "gamma_signed"):
                    rows += [setting | counts for counts in tallies.bins(db, self._spec, cell, margin)]
        keys = ["margin", *unpooled, "centre"]
        table = pd.DataFrame(rows, columns=[*keys, "replicates", "exact"])
        pooled = table.groupby(keys, dropna=False, sort=False).sum()
        return scaling.with_rates(pooled.reset_index())

    @cached_property
    def _scaling(self) -> tuple[pd.DataFrame, pd.DataFrame]:
        return scaling.thresholds_and_exponents(self.cells, self.settings)

    @property
    def thresholds(self) -> pd.DataFrame:
        """The samples at which each curve crosses 50% and 90%, with bootstrap intervals. NaN where it does not.

        With ``certify = true``, ``proved`` is the least of the study's sizes at which the cells' ``proved`` reaches the
        level, and ``proved_floor`` the greatest at which their ``proved_ceiling`` does not. The floor is about the
        game's neighbours, so one game's curve may cross before it. ``sample_bound`` is the paper's.
        """
        table = self._scaling[0]
        return table.join(scaling.brackets(self.cells, self.settings)) if self._spec.certify else table

    @property
    def exponents(self) -> pd.DataFrame:
        """The powers of the degree and of log n that fit those thresholds, where degree or players is an axis."""
        return self._scaling[1]

    @cached_property
    def _summaries(self) -> list[dict[str, Summary]]:
        with store.opened(self.folder) as db:
            return [self._summarised(self._values(db, cell)) for cell in self._spec.cells()]

    def _summarised(self, values: Array, paired: bool = False) -> dict[str, Summary]:
        columns = zip(self._spec.measure_names, values.T, strict=True)
        return {name: summarise(name, column, paired=paired) for name, column in columns}

    def _values(self, db: sqlite3.Connection, cell: Cell) -> Array:
        """Return a cell's replicates by measures, with NaN where there is none."""
        names = self._spec.measure_names
        values = np.full((self._spec.replicates, len(names)), np.nan)
        for row in store.read(db, self._spec, cell, ["replicate", *names]):
            number, *measured = row.values()
            values[number] = measured
        return values

    def _rows(self, names: list[str]) -> pd.DataFrame:
        rows = []
        with store.opened(self.folder) as db:
            for cell in self._spec.cells():
                axes = self._spec.shown(cell).values()
                rows += [[*axes, *row.values()] for row in store.read(db, self._spec, cell, names)]
        return pd.DataFrame(rows, columns=[*self.settings, *names])


def _as_rows(setting: Cell, summaries: dict[str, Summary]) -> list[list[Any]]:
    return [[*setting.values(), name, *summary] for name, summary in summaries.items() if summary.replicates]


def load_study(folder: str | PathLike[str]) -> Study:
    """Open the study in a folder, finished or not, without running anything.

    Parameters
    ----------
    folder : path
        The study's folder, from this or any earlier release.

    Returns
    -------
    Study
        Its results so far.

    Examples
    --------
    >>> from simulations import load_study, run_study
    >>> spec = {"replicates": 10, "samples": [500, 4000], "game": {"players": 5, "degree": 2}}
    >>> study = run_study(spec, "study", workers=1)
    >>> print(load_study("study").cells[["samples", "replicates", "rate"]])
       samples  replicates  rate
    0      500          10   0.0
    1     4000          10   1.0
    """
    return Study(Path(folder), store.spec_in(Path(folder)))
