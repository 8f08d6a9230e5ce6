"""Any of a study's measures against any of its axes, in one panel or in several."""

from collections.abc import Sequence
from itertools import product
from typing import Any

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from recovery.arguments import check_choice
from recovery.errors import InputError
from recovery.inputs.labels import as_names
from reports.figures.curves import mildest, settings_in, varying, with_whole_methods
from reports.figures.given import table_of
from reports.figures.panels import Panel, draw_panels
from simulations import Study
from simulations.studies.lookup import describe
from simulations.studies.spec import VIOLATIONS


def plot_measure(
    measures: Study | pd.DataFrame,
    measure: str | Sequence[str] = "exact",
    against: str | None = None,
    *,
    facets: str | Sequence[str] | None = None,
    ax: Axes | None = None,
    width: float | None = None,
) -> Figure:
    """Draw a measure against a setting, with 95% Monte Carlo intervals and a curve for each value of the others.

    Parameters
    ----------
    measures : Study or DataFrame
        A study, or `Study.measures` or `Study.differences`, whole or filtered.
    measure : str or list of str
        Each of several has its own panels.
    against : str, optional
        By default the samples if they vary, or else the first setting that does. A method that lacks the setting is a
        level line.
    facets : str or two of them, optional
        Settings that get a panel for each value: the rows and then the columns. With several measures, only one.
    ax : Axes, optional
        For a single panel.
    width : float, optional
        In inches. One column of a journal is about 3.3.

    Returns
    -------
    Figure
        The Matplotlib figure that was drawn on.

    Examples
    --------
    >>> from reports.figures import plot_measure
    >>> from simulations import run_study
    >>> spec = {"replicates": 10, "samples": [500, 4000], "game": {"players": 5, "degree": 2}}
    >>> study = run_study(spec, "study", n_jobs=1)
    >>> figure = plot_measure(study, "power", against="samples")
    >>> print(figure.axes[0].get_ylabel())
    Power
    >>> figure.savefig("measure.pdf")
    """
    measures = table_of(measures, "measures")
    names = measure_names(measures, measure)
    table = measures.reset_index(drop=True)
    settings = settings_in(table)
    split_by = [str(name) for name in as_names(facets)]
    for name in split_by:
        check_choice("facets", name, settings)
    if against is None:
        against = next(
            iter(varying(table, [name for name in ["samples", *settings] if name not in split_by])), "method"
        )
    check_choice("against", against, [name for name in settings if name not in split_by])
    if against == "method" and not split_by:
        table = with_whole_methods(table)
    others = [name for name in varying(table, VIOLATIONS) if name not in (against, *split_by)]
    if against in varying(table, VIOLATIONS) and others:  # where those come one at a time, they are not on this axis
        table = table[table.groupby(others)[against].transform("nunique") > 1]
    if table[against].isna().all():
        raise InputError(f"No row has a value of {against}.")

    levels = {"measure": names} if len(names) > 1 else {}
    chosen = table[table["measure"].isin(names)]
    levels |= {name: table[name].dropna().unique().tolist() or [None] for name in split_by}
    if len(levels) > 2:
        raise InputError("The panels have rows and columns only: give two facets, or several measures and one facet.")
    panels = []
    for values in product(*levels.values()):
        setting = dict(zip(levels, values, strict=True))
        rows = chosen
        for name, value in setting.items():
            rows = rows[(rows[name] == value) | rows[name].isna()]  # a method without the setting is in every panel
        panels.append(Panel(rows, setting.pop("measure", names[0]), against, describe(setting)))
    n_columns = len(list(levels.values())[1]) if len(levels) == 2 else None
    return draw_panels(table, panels, [against, *split_by], n_columns, ax, width)


def plot_violations(measures: Study | pd.DataFrame, measure: str = "exact", *, width: float | None = None) -> Figure:
    """Draw a panel for each violation of the model, with the other violations at their mildest.

    Parameters
    ----------
    measures : Study or DataFrame
        A study, or `simulations.Study.measures`, whole or filtered.
    measure : str
        The measure to draw.
    width : float, optional
        In inches. One column of a journal is about 3.3.

    Returns
    -------
    Figure
        The Matplotlib figure that was drawn on.

    Examples
    --------
    >>> from reports.figures import plot_violations
    >>> from simulations import run_study
    >>> spec = {"replicates": 5, "samples": 1000, "violations": {"intercepts": [0, 1]}}
    >>> study = run_study(spec | {"game": {"players": 4, "degree": 1}}, "study", n_jobs=1)
    >>> figure = plot_violations(study, "fdr")
    >>> print(figure.axes[0].get_ylabel())
    False discovery rate
    >>> figure.savefig("violations.pdf")
    """
    measures = table_of(measures, "measures")
    check_choice("measure", measure, _measures_in(measures))
    table = measures.reset_index(drop=True)
    panels = []
    for name in varying(table, VIOLATIONS):
        rows = mildest(table, but=name)
        panels.append(Panel(rows[rows["measure"] == measure], measure, name))
    if not panels:
        raise InputError("No violation varies in this table. Give the study's [violations] a list of sizes.")
    return draw_panels(table, panels, VIOLATIONS, None, None, width)


def measure_names(measures: pd.DataFrame, measure: str | Sequence[str]) -> list[str]:
    """Return the names of one or more measures, which the table must have."""
    available = _measures_in(measures)
    names = [str(name) for name in as_names(measure)]
    for name in names or [""]:
        check_choice("measure", name, available)
    return names


def _measures_in(table: Any) -> list[str]:
    table = table_of(table, "measures")
    if table.empty:
        raise InputError("The table of measures has no rows.")
    return table["measure"].unique().tolist()
