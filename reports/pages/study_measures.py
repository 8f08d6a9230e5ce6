"""The part of a study's report that compares its methods: violations, measures, differences and verdicts."""

from collections.abc import Collection

import pandas as pd

from recovery.wording import counted
from reports.figures import plot_measure, plot_violations
from reports.figures.curves import curves, settings_in, varying
from reports.pages.report import Report, Section
from reports.tables import latex_table, markdown_table
from reports.tables.layout import lay_out
from simulations import Study
from simulations.studies.columns import measure_of
from simulations.studies.spec import VIOLATIONS

MAX_CURVES = 30  # a figure with more cannot be read
MAX_OPEN_ROWS = 24  # a longer table is folded

ABOUT_ERRORS = (
    "Each entry is a mean over the replicates, with its Monte Carlo standard error. A fit that failed counts as not "
    "exact, and is left out of the other measures: n gives the replicates where they are fewer. "
    "measures.csv has every measure."
)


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
