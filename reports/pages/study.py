"""The report on a Monte Carlo study."""

import textwrap
from collections.abc import Collection
from itertools import islice

import pandas as pd

from recovery.aliases import Progress, silent
from recovery.wording import counted
from reports.figures import (
    plot_calibration,
    plot_gamma,
    plot_measure,
    plot_phase,
    plot_recovery,
    plot_violations,
)
from reports.figures.curves import curves, mildest, settings_in, varying
from reports.figures.panels import MAX_FACETS
from reports.figures.rescaling import rescaled
from reports.pages.plan import about_the_floor
from reports.pages.report import MAX_OPEN_ROWS, Report, Section
from reports.pages.study_findings import findings
from reports.pages.study_scaling import ABOUT_THE_BRACKET, MAX_CURVES, add_laws, add_thresholds
from reports.tables import latex_table, markdown_table
from reports.tables.layout import lay_out
from simulations import Study
from simulations.plugins.baselines import BASELINES
from simulations.studies.columns import PROVED_FIELDS, measure_of
from simulations.studies.lookup import describe, in_words
from simulations.studies.scaling import split
from simulations.studies.spec import VIOLATIONS, GameSpec

MAX_ERRORS = 3
MAX_MESSAGE = 300  # characters
MAX_PHASE_DIAGRAMS = 6
MIN_IN_BIN = 5
MIN_CLAIMS = 20  # in a bin of a calibration figure
MIN_BINS = 3  # for a figure against a margin
MIN_PENALTIES = 3  # for a phase diagram

# The columns of the table of cells.
_ROUNDED = ["rate", "lower", "upper", "predicted", "failures", "holds", "gamma", "gamma_signed", "c_max"]
_UNROUNDED = ["c_min", "sample_bound"]

ABOUT_ERRORS = (
    "Each entry is a mean over the replicates, with its Monte Carlo standard error. A fit that failed counts as not "
    "exact, and is left out of the other measures: n gives the replicates where they are fewer. "
    "measures.csv has every measure."
)


def study_report(study: Study, progress: Progress = silent) -> Report:
    """Say where recovery sets in or breaks down, and draw every figure that the study's axes allow."""
    study.progress = progress
    cells = study.cells
    report = Report("Monte Carlo recovery study", findings(study), _troubles(study))
    report.summary = {"cells": cells, "thresholds": study.thresholds, "exponents": study.exponents}
    report.files["cells.csv"] = cells
    leads_with_samples = cells["samples"].nunique() > 1 and not varying(cells, VIOLATIONS)
    progress("Drawing", 0, 1)
    if study.search:
        add_laws(report, study)
        add_thresholds(report, study)
    if leads_with_samples or study.search:
        _add_recovery(report, study)
        add_measures(report, study)
    else:
        add_measures(report, study)
        _add_recovery(report, study)
    _add_calibration(report, study)
    if not study.search:  # whose curves share few sizes to pool over
        _add_gamma(report, study)
        add_thresholds(report, study)
        add_laws(report, study)
    about = (
        "Scores and the share in which the assumptions hold are means. The theorem's constants are medians. Those are "
        "of each replicate's own sample, for the lasso with the fit's own response. Only the paper's has a bound."
    )
    results = (
        cells.filter([*["replicates"] * bool(study.search), *_ROUNDED, *_UNROUNDED, *PROVED_FIELDS])
        .round(dict.fromkeys(_ROUNDED, 3))
        .dropna(axis=1, how="all")
    )
    table = lay_out(cells[varying(cells, study.settings)].join(results), None, None, None).frame()
    report.sections.append(Section("Every cell, with its diagnostics", [about], table=table, folded=True))
    return report


def _add_recovery(report: Report, study: Study) -> None:
    """Add the figures against the samples. Of a grid's violations, they show the mildest."""
    cells = mildest(study.cells)
    if cells.empty or study.search:
        cells = study.cells
    rates = cells[[*study.settings, "replicates", "exact", "rate", "lower", "upper"]]
    text = ["The share of replicates in which every edge and sign is right. Any bands are 95% Wilson intervals."]
    if len(cells) < len(study.cells):
        text[0] += " Every violation is at its mildest."
    if cells["best_possible"].notna().any():
        text += about_the_floor("fixed")
    drawn = ["predicted", "sample_bound", "best_possible"]
    if set(PROVED_FIELDS) <= set(cells):
        text.append(ABOUT_THE_BRACKET)
        drawn += PROVED_FIELDS
    shown = cells
    if (n_curves := _n_curves(cells, ["samples"])) > MAX_CURVES:
        shown = pd.concat([rows for _, rows in islice(curves(cells), MAX_CURVES // 2)])
        text.append(f"Only the first {MAX_CURVES // 2} of {n_curves} curves are drawn. recovery.csv has all.")
    section = Section("Recovery against samples", text, plot_recovery(shown))
    report.add_figure("recovery", section, rates.join(cells[drawn]))
    if not study.search:
        _add_rescaled(report, cells, rates, shown)
        _add_phases(report, rates.join(cells["penalty_used"]), study.settings)


def _troubles(study: Study) -> list[str]:
    cells = study.cells
    notes = list(study.notes)
    if errors := cells["errors"].sum():
        notes.append(
            f"{counted(errors, 'fit')} raised an error, which counts as a failure. "
            "replicates.csv has each message and seed, and --replay SEED runs one alone."
        )
    commonest = study.errors.drop_duplicates("method")
    for method, message, count, seed in commonest.head(MAX_ERRORS).itertuples(index=False):
        notes.append(f"{method}, in {counted(count, 'fit')} (seed {seed}): {textwrap.shorten(message, MAX_MESSAGE)}")
    theorem = cells[cells["penalty"] == "theorem"]
    if len(theorem) and (varying(theorem, VIOLATIONS) or set(theorem.get("own_response", [])) - {"fixed"}):
        notes.append(
            "The penalty “theorem” is the theorem's formula for the true game with every action seen. Under a "
            "violation, or for any lasso but the paper's, it is only an analogy. For “auto” it is the paper's lasso's."
        )
    if cells["method"].isin(BASELINES).any():
        notes.append(
            "The baselines are undirected, and their signs are those of behaviour. Judge them by the skeleton."
        )
    others = cells["failures"].sum() - errors
    if others:
        notes.append(
            f"The status of {counted(others, 'fit')} is not “ok”, and none was redrawn. replicates.csv says why."
        )
    if (cells["sampling"] == "normal limit").any():
        notes.append(
            "Where a context is repeated more than 2^53 times, its counts come from the binomial's normal limit."
        )
    if cells["sampling"].isin(["binomial", "normal limit"]).any() and cells["predicted"].notna().any():
        notes.append("Predictions are for the population. A pool of contexts has thinner and more variable margins.")
    return notes


def _add_rescaled(report: Report, cells: pd.DataFrame, rates: pd.DataFrame, shown: pd.DataFrame) -> None:
    n_sizes = len(cells[["n_players", "in_degree"]].astype(float).round().drop_duplicates())
    if n_sizes <= 1 or not (cells["in_degree"] > 0).any():
        return
    about = "If this is how the samples must grow, curves for different games coincide. d is the largest in-degree."
    for stem, scale in (("recovery-d-log-n", "d log n"), ("recovery-d2-log-n", "d^2 log n")):
        plays, label = rescaled(cells, scale)
        section = Section(f"Recovery against {label}", [about], plot_recovery(shown, scale=scale))
        report.add_figure(stem, section, rates.assign(rescaled=plays))


def _add_phases(report: Report, cells: pd.DataFrame, settings: list[str]) -> None:
    lasso = cells[cells["method"] == "lasso"]
    if lasso["penalty"].nunique() < MIN_PENALTIES:
        return
    keys = [name for name in settings if name not in ("samples", "penalty")]
    for number, (setting, rows) in enumerate(islice(split(lasso, keys), MAX_PHASE_DIAGRAMS), 1):
        about = f"{describe(setting).capitalize()}. A small penalty adds false edges, and a large one drops true ones."
        stem = "phase" if number == 1 else f"phase-{number}"
        report.add_figure(stem, Section("Samples and penalty", [about], plot_phase(rows)), rows)


def _add_calibration(report: Report, study: Study) -> None:
    table = study.calibration
    if table.empty:
        return
    report.files["calibration.csv"] = table
    about = (
        "Claims are binned by their probability, with 95% intervals. Points under the diagonal were too sure of an "
        f"edge or a graph. Bins of fewer than {MIN_CLAIMS} claims are left out, and calibration.csv has all."
    )
    for measure, rows in table[table["claims"] >= MIN_CLAIMS].groupby("measure"):
        if _n_curves(rows, ()) <= MAX_CURVES:
            section = Section(f"Calibration of the {measure}", [about], plot_calibration(rows, measure))
            report.add_figure(f"calibration-{measure}", section)


def _add_gamma(report: Report, study: Study) -> None:
    binned = mildest(study.by_gamma[study.by_gamma["replicates"] >= MIN_IN_BIN])
    about = (
        "Replicates are binned by the margin in their own sample, for the lasso with the fit's own response, over all "
        f"games. Bins of fewer than {MIN_IN_BIN} are left out."
    )
    for margin, title in {"gamma": "gamma", "gamma_signed": "the sign-aware margin"}.items():
        rows = binned[binned["margin"] == margin]
        if rows["centre"].nunique() >= MIN_BINS and _n_curves(rows, ()) <= MAX_CURVES:
            section = Section(f"Recovery against {title}", [about, *study.notes], plot_gamma(rows, margin=margin))
            report.add_figure(margin.replace("_", "-"), section, rows)


def add_measures(report: Report, study: Study) -> None:
    """Add the chosen measures as figures and as a table, which is also written for a paper."""
    report.files["measures.csv"] = study.measures
    names = [name for name in study.chosen_measures if name in set(study.measures["measure"])]
    if not names:
        return
    table = study.measures[study.measures["measure"].isin(names)]
    if varying(table, VIOLATIONS) and not study.search:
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
    """Draw several measures side by side, or one with a panel for each game, against its most varied setting."""
    against = next(iter(varying(table, ["samples", *settings_in(table)])), None)
    of_games = varying(table, tuple(GameSpec.model_fields))
    facets: list[str] = []
    if len(names) == 1 and len(of_games) > 1:
        against = against if against == "samples" else max(of_games, key=lambda name: table[name].nunique())
        facets = [name for name in of_games if name != against and table[name].nunique() <= MAX_FACETS][:2]
    if against is None or _n_curves(table, [against, *facets]) > MAX_CURVES:
        return
    figure = plot_measure(table, names, against, facets=facets)
    title = f"The measures against {in_words(against)}"
    report.add_figure("measures", Section(title, ["With 95% Monte Carlo intervals."], figure))


def _add_differences(report: Report, study: Study, names: list[str]) -> None:
    study.progress("Comparing the methods", 0, 1)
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
