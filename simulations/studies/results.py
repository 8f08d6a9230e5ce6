"""A stored study's tables. They are summarised a cell at a time, so a large study need not fit in memory."""

import sqlite3
import warnings
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from functools import cached_property
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from recovery.aliases import Array, Progress, silent
from recovery.display import in_notebook
from recovery.errors import InputError, RecoveryWarning, must_be
from recovery.inputs.labels import as_names
from recovery.wording import counted, listed
from simulations.games.sampling import Sample
from simulations.studies import calibration, lookup, scaling, store, tallies
from simulations.studies.columns import FLAGS, VERSIONS
from simulations.studies.expected import best_possible, predictions
from simulations.studies.spec import Cell, Spec
from simulations.studies.summaries import Summary, summarise
from simulations.studies.thresholds import with_rates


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
        What is wrong with rows that an earlier release stored, or that several made, and how to correct it.
    search : (float, float) or None
        The target and the precision, if the study is from `find_samples`.
    progress : callable
        Called while a table is being made, with a stage's name, the steps done and the steps in all. You may set it.

    Examples
    --------
    >>> from simulations import run_study
    >>> spec = {"replicates": 10, "samples": [500, 4000], "game": {"players": 5, "degree": 2}}
    >>> study = run_study(spec, "study", n_jobs=1)
    >>> print(study.cells[["samples", "rate", "lower", "upper"]].round(2))
       samples  rate  lower  upper
    0      500   0.0   0.00   0.28
    1     4000   1.0   0.72   1.00
    >>> game, sample = study.draw(3, samples=500)  # the fourth replicate of that cell
    >>> print(sample.actions.shape)
    (500, 5)
    """

    def __init__(self, folder: Path, spec: Spec) -> None:
        self.folder = folder
        self._spec = spec
        self.settings = spec.columns
        self.chosen_measures = spec.chosen_measures
        self.generator: Callable[..., Any] | None = None
        self.search = (spec.search.target, spec.search.precision) if spec.search else None
        self.notes = [*self._outdated(), *_pooled(self.versions), *_unproved(self, spec)]
        self.progress: Progress = silent

    def __setstate__(self, state: dict[str, Any]) -> None:
        """Give a pickle from an earlier release the attributes that it lacks."""
        vars(self).update({"notes": [], "search": None, "progress": silent} | state)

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
            cells = self._cells("Summarising the cells")
            rows = [self._spec.shown(cell) | tallies.overview(db, self._spec, cell) for cell in cells]
        table = with_rates(pd.DataFrame(rows).astype(dict.fromkeys((*tallies.MEANS, *tallies.MEDIANS), float)))
        table.insert(table.columns.get_loc("upper") + 1, "predicted", predictions(self._spec, table["penalty_used"]))
        more = {"best_possible": best_possible(self._spec, self.progress)}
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
        return with_rates(pooled.reset_index())

    @cached_property
    def thresholds(self) -> pd.DataFrame:
        """The ``samples`` at which each curve crosses 50% and 90%, or a search's target, with a 95% interval.

        A grid's interval allows for the gaps between its sizes. What the sizes cannot show is NaN, so a curve that
        never gets there has only ``lower``. The ``status`` is "found", "starts above", "not reached", "plateau" or
        "falls", and for a search also "over budget" or "unfinished". ``replicates`` counts the whole curve's.

        With ``certify = true``, ``proved`` is the least of the study's sizes at which the cells' ``proved`` reaches the
        level, and ``proved_floor`` the greatest at which their ``proved_ceiling`` does not. The floor is about the
        game's neighbours, so one game's curve may cross before it. ``sample_bound`` is the paper's.
        """
        search = scaling.search_of(self._spec) if self._spec.search else None
        return scaling.thresholds(self.cells, self._curve_keys, search, self._spec.certify)

    @cached_property
    def exponents(self) -> pd.DataFrame:
        """The `scaling_law` in the degree and log n alone, at each value of every other axis."""
        return scaling.laws(self.thresholds, self._curve_keys, ["degree", "players"])

    def scaling_law(self, axes: str | Sequence[str] | None = None) -> pd.DataFrame:
        """Fit one power law to the `thresholds`, jointly over some axes, for each level and each of the other settings.

        Parameters
        ----------
        axes : str or list of str, optional
            Settings whose values are positive numbers. By default, all such settings of the game that vary.

        Returns
        -------
        DataFrame
            A row for each ``term``: "log n" for the players, "degree" for the largest in-degree, or else the axis. It
            has the ``exponent`` with a 95% interval for Monte Carlo error, or NaN if the thresholds cannot settle it.
            ``curves`` crossed the level, and ``censored_curves`` did not, and count as limits. ``worst_misfit`` is the
            greatest factor by which the law misses a threshold.
        """
        keys = self._curve_keys
        numeric = [name for name in keys if lookup.is_scale(self.thresholds[name].dropna())]
        if axes is None:
            axes = [name for name in numeric if name in self._spec.game_axes]
        for name in as_names(axes):
            if name not in numeric:
                raise must_be(
                    "axes", f"settings that vary over positive numbers ({listed(numeric) or 'none'}); got {name!r}."
                )
        return scaling.laws(self.thresholds, keys, list(dict.fromkeys(map(str, as_names(axes)))))

    @property
    def _curve_keys(self) -> list[str]:
        return [name for name in self.settings if name != "samples"]

    @cached_property
    def versions(self) -> pd.DataFrame:
        """The ``replicates`` of each method that each pair of versions of lagrec and NumPy made.

        Both are blank for the rows of releases up to 0.2.0, which did not record them.
        """
        counts: Counter[tuple[str | None, ...]] = Counter()
        with store.opened(self.folder) as db:
            for cell in self._spec.cells():
                for lagrec, numpy, count in tallies.versions(db, self._spec, cell):
                    counts[cell["method"], lagrec, numpy] += count
        return pd.DataFrame([(*key, n) for key, n in counts.items()], columns=["method", *VERSIONS, "replicates"])

    @cached_property
    def _summaries(self) -> list[dict[str, Summary]]:
        with store.opened(self.folder) as db:
            return [self._summarised(self._values(db, cell)) for cell in self._cells("Summarising the measures")]

    def _cells(self, stage: str) -> Iterator[Cell]:
        cells = list(self._spec.cells())
        for done, cell in enumerate(cells):
            self.progress(stage, done, len(cells))
            yield cell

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


def _pooled(versions: pd.DataFrame) -> Iterator[str]:
    """Yield a note if more than one pair of versions made a study's rows."""
    counts = versions.groupby(list(VERSIONS), dropna=False, sort=False)["replicates"].sum().reset_index()
    if len(counts) > 1:
        parts = [
            f"{count:,} from lagrec " + ("0.2.0 or earlier" if pd.isna(lagrec) else f"{lagrec} with NumPy {numpy}")
            for lagrec, numpy, count in counts.itertuples(index=False)
        ]
        yield (
            f"The study pools rows of different versions: {listed(parts)}. Estimators and random streams can differ "
            f"between those. To make every row with one, `redo` {listed(versions['method'].unique())}."
        )


def _unproved(study: Study, spec: Spec) -> Iterator[str]:
    if spec.certify and len(study.replicates) and study.replicates["proved"].isna().all():
        yield (
            "No plays are proved to be enough in this study. That proof is only for the lasso, with no violation, and "
            'with no setting that is chosen from the actions. Give it a penalty such as "0.45 sqrt(log n / M)".'
        )


def finished_study(folder: Path, spec: Spec) -> Study:
    """Return the results of a run or a merge, with a warning if they pool versions or lack the proofs asked for."""
    study = Study(folder, spec)
    for note in [*_pooled(study.versions), *_unproved(study, spec)]:
        warnings.warn(note, RecoveryWarning, stacklevel=3)
    return study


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
    >>> study = run_study(spec, "study", n_jobs=1)
    >>> print(load_study("study").cells[["samples", "replicates", "rate"]])
       samples  replicates  rate
    0      500          10   0.0
    1     4000          10   1.0
    """
    return Study(Path(folder), store.spec_in(Path(folder)))
