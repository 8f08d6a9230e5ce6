"""The part of a study's report that compares its methods: violations, measures, differences and verdicts."""

from collections.abc import Collection

import pandas as pd

from recovery.wording import capitalised, counted, listed
from reports.figures import plot_measure, plot_violations
from reports.figures.curves import curves, distances, mildest, settings_in, varying
from reports.pages.report import Report, Section
from reports.tables import latex_table, markdown_table
from reports.tables.layout import lay_out
from simulations import Study
from simulations.plugins.baselines import BASELINES
from simulations.studies.columns import measure_of
from simulations.studies.lookup import describe
from simulations.studies.spec import VIOLATIONS

MIN_RATE = 0.5  # an estimator that is exact less often is judged by the number of its errors
MAX_CURVES = 30  # a figure with more cannot be read
MAX_OPEN_ROWS = 24  # a longer table is folded

ABOUT_ERRORS = (
    "Each entry is a mean over the replicates, with its Monte Carlo standard error. A fit that failed counts as not "
    "exact, and is left out of the other measures: n gives the replicates where they are fewer. "
    "measures.csv has every measure."
)


def breaking_points(study: Study) -> list[str]:
    """Say of each estimator, at the most plays, which violations clearly make it worse."""
    table = study.measures[study.measures["samples"] == study.measures["samples"].max()]
    lines = []
    for label, rows in curves(table, along=VIOLATIONS):
        prefix = "skeleton_" if rows["method"].iloc[0] in BASELINES else ""
        lines.append(f"{capitalised(label)}: {_breaking_point(rows, prefix)}")
    return lines


def _breaking_point(rows: pd.DataFrame, prefix: str) -> str:
    """Describe one estimator's measures under the violations, or with the prefix, its skeleton's."""
    sizes = [name for name in VIOLATIONS if name in rows]
    rates = rows[rows["measure"] == f"{prefix}exact"].reset_index(drop=True)
    errors = rates[sizes].merge(rows[rows["measure"] == f"{prefix}hamming"], how="left")
    has_failed = errors["replicates"].fillna(0) < rates["replicates"] / 2
    start = distances(rates).sum(axis=1).idxmin()
    when = "at the mildest" if distances(rates).loc[start].any() else "with no violation"
    if has_failed[start]:
        return f"most fits failed {when}."
    if rates["value"][start] >= MIN_RATE:
        result = f"{rates['value'][start]:.0%} exact{' skeletons' if prefix else ''}"
        is_worse = rates["upper"] < rates["lower"][start]
    else:
        result = f"{errors['value'][start]:.1f} {'pairs wrong in the skeleton' if prefix else 'edges wrong'}"
        is_worse = errors["lower"] > errors["upper"][start]
    if breaks := _first_falls(rates, is_worse | has_failed):
        return f"{result} {when}. Clearly worse from {listed(breaks)}."
    return f"{result} {when}. No violation alone makes that clearly worse."


def _first_falls(rows: pd.DataFrame, is_worse: pd.Series) -> list[str]:
    """Name the mildest size of each violation at which the result is worse."""
    falls = []
    for name in varying(rows, VIOLATIONS):
        along = mildest(rows, but=name)
        fallen = along[is_worse[along.index]]
        if len(fallen):
            falls.append(describe({name: fallen.loc[distances(fallen)[name].idxmin(), name]}))
    return falls


def add_measures(report: Report, study: Study) -> None:
    """Add the chosen measures as figures and as a table, which is also written for a paper."""
    report.files["measures.csv"] = study.measures
    names = [name for name in study.chosen_measures if name in set(study.measures["measure"])]
    if not names:
        return
    table = study.measures[study.measures["measure"].isin(names)]
    if varying(table, VIOLATIONS):
        _add_violations(report, table[table["samples"] == table["samples"].max()], names)
    else:
        _add_figure(report, table, names)
    grid = lay_out(table, names, None, None).frame()
    report.sections.append(Section("The measures", [ABOUT_ERRORS], table=grid, folded=len(grid) > MAX_OPEN_ROWS))
    report.files["measures.tex"] = latex_table(table, names).encode()
    report.files["measures.md"] = markdown_table(table, names).encode()
    _add_differences(report, study, names)
    if len(study.verdicts):
        _add_verdicts(report, study)


def _n_curves(table: pd.DataFrame, along: Collection[str]) -> int:
    return len(list(curves(table, along=along)))


def _add_violations(report: Report, table: pd.DataFrame, names: list[str]) -> None:
    if not varying(table, VIOLATIONS) or _n_curves(table, VIOLATIONS) > MAX_CURVES:
        return
    about = (
        f"At {counted(table['samples'].max(), 'play')}, with 95% Monte Carlo "
        "bands. Each panel varies one violation, and holds the others at their mildest."
    )
    for number, name in enumerate(names, 1):
        rows = table[table["measure"] == name]
        if len(rows):
            section = Section(f"{measure_of(name).label} under each violation", [about], plot_violations(table, name))
            report.add_figure("violations" if number == 1 else f"violations-{number}", section, rows)


def _add_figure(report: Report, table: pd.DataFrame, names: list[str]) -> None:
    against = next(iter(varying(table, ["samples", *settings_in(table)])), None)
    if against is None or _n_curves(table, [against]) > MAX_CURVES:
        return
    title = f"The measures against {against.replace('_', ' ')}"
    report.add_figure(
        "measures", Section(title, ["With 95% Monte Carlo intervals."], plot_measure(table, names, against))
    )


def _add_differences(report: Report, study: Study, names: list[str]) -> None:
    differences = study.differences()
    shown = [name for name in names if name in set(differences["measure"])]
    if not shown:
        return
    report.files["differences.csv"] = differences
    about = (
        f"Each estimator less the first ({differences['baseline'].iloc[0]}), on the same samples. The standard "
        "errors are those of the paired differences."
    )
    grid = lay_out(differences, shown, None, None).frame()
    report.sections.append(Section("Paired differences", [about], table=grid, folded=True))


def _add_verdicts(report: Report, study: Study) -> None:
    table = study.verdicts
    report.files["verdicts.csv"] = table
    constant = [name for name in study.settings if name not in varying(table, study.settings)]
    about = (
        "Counts of the replicates that were audited. “False edges” counts the graphs with any, or with a wrong "
        "sign, and “false supported” those of them that the audit supported."
    )
    report.sections.append(Section("The audit's verdicts", [about], table=table.drop(columns=constant)))
