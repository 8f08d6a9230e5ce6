"""The part of a study's report that gives the plays needed, and the law by which they grow."""

from itertools import islice

import pandas as pd

from recovery.wording import capitalised, counted, listed
from reports.figures import plot_recovery, plot_thresholds
from reports.figures.curves import curves, varying
from reports.figures.rescaling import rescaled
from reports.pages.report import MAX_OPEN_ROWS, Report, Section
from reports.tables import latex_table
from reports.tables.layout import lay_out
from simulations import Study
from simulations.studies.columns import PROVED_FIELDS
from simulations.studies.lookup import in_words

MAX_CURVES = 64  # a figure with more cannot be read
MAX_LAWS = 4  # that get a figure and a sentence
CLEAR_MISFIT = 1.1

ABOUT_THE_BRACKET = (
    "The proved bounds are given each replicate's own types, and are averaged over the replicates: in a search, "
    "over the first four at each size. They hold at the points, and the lines between those are only a guide. The "
    "lower one is for a lasso whose penalty is a number or a rule such as “0.35 sqrt”. There is none for a penalty "
    "chosen from the actions, for other methods, or for plays that violate the model."
)
_ABOUT_A_GRID = (
    "Where a monotone fit to each curve crosses the level. The approximate 95% intervals allow for the gaps between "
    "the sizes, and err on the wide side. A search, with --find 0.9, gives narrower ones."
)
_ABOUT_A_SEARCH = (
    "Where each curve reaches the target, with approximate 95% intervals from a model of its nearby cells."
)
_ABOUT_LAWS = (
    "Least squares for the logarithm of the plays, on those of all the terms together. n is the players, and the "
    "degree is the largest in-degree. A curve that does not cross the level is censored, and counts only as a limit. "
    "The intervals cover Monte Carlo error, and not whether a power law is right: the worst misfit shows that. The "
    "theorem's bound has the exponents 2 for the degree and 1 for log n, times constants that change with the game."
)


def add_thresholds(report: Report, study: Study) -> None:
    """Add the table of thresholds, and a figure of them against each of the game's numeric axes."""
    table = study.thresholds
    if table["samples"].isna().all() and not study.search:
        return
    about = _ABOUT_A_SEARCH if study.search else _ABOUT_A_GRID
    if "proved_floor" in table:
        about += " The proved bounds are the nearest of the study's sizes at which the mean bounds pass the level."
    shown = _without_constants(table, study)
    title = f"Plays for {listed(f'{100 * level:g}%' for level in table['level'].unique())}"
    frame = lay_out(shown, None, None, None).frame()
    report.sections.append(Section(title, [about], table=frame, folded=len(frame) > MAX_OPEN_ROWS))
    report.files |= {"thresholds.csv": table, "thresholds.tex": latex_table(shown).encode()}
    if table["samples"].isna().all():
        return
    if not varying(table, ("degree", "players")):
        report.add_figure("thresholds", Section(f"{title}, curve by curve", [], plot_thresholds(table)))
    for against in varying(table, ("degree", "players", "weight_min")):
        section = Section(f"{title}, by {in_words(against)}", [], plot_thresholds(table, against=against))
        report.add_figure(f"thresholds-{against.replace('_', '-')}", section, table)


def add_laws(report: Report, study: Study) -> None:
    """Add the joint law with a table for a paper, and the curves as that law collapses them."""
    if len(study.exponents):
        report.files["exponents.csv"] = study.exponents
    laws = report.summary["scaling_law"] = study.scaling_law()
    if laws.empty:
        return
    shown = _without_constants(laws, study)
    report.sections.append(Section("The scaling law", [_ABOUT_LAWS], table=lay_out(shown, None, None, None).frame()))
    highest = laws[laws["level"] == laws["level"].max()]
    report.files |= {"scaling-law.csv": laws, "scaling-law.tex": latex_table(shown.loc[highest.index]).encode()}

    cells = study.cells
    keys = [name for name in study.settings if name in laws]
    for number, (label, law) in enumerate(islice(curves(highest, keys), MAX_LAWS), 1):
        rows = cells[(cells[keys].isin(law[keys].to_dict("list")) | cells[keys].isna()).all(axis=1)]
        sentence = _in_a_sentence(label, law, rows)
        report.answer.insert(number, sentence)
        if law["exponent"].isna().any() or len(list(curves(rows))) > MAX_CURVES:
            continue
        text = [f"{sentence} If the law is right, the curves meet at that rate."]
        text += [ABOUT_THE_BRACKET] if set(PROVED_FIELDS) <= set(rows) else []
        section = Section("Recovery against the plays over the fitted law", text, plot_recovery(rows, scale=law))
        data = rows.filter([*study.settings, "replicates", "exact", "rate", "lower", "upper", *PROVED_FIELDS])
        stem = "collapse" if number == 1 else f"collapse-{number}"
        report.add_figure(stem, section, data.assign(rescaled=rescaled(rows, law)[0]))


def _without_constants(table: pd.DataFrame, study: Study) -> pd.DataFrame:
    """Leave out the settings that are the same in every row, but for the method."""
    names = [name for name in [*study.settings, "n_players", "in_degree"] if name in table]
    same = [name for name in names if name not in ("samples", "method") and table[name].nunique(dropna=False) == 1]
    return table.drop(columns=same)


def _in_a_sentence(label: str, law: pd.DataFrame, cells: pd.DataFrame) -> str:
    settled = law.dropna(subset="exponent")
    powers = [
        f"{row.exponent:z.2f} ({row.lower:z.2f} to {row.upper:z.2f}) for {in_words(row.term)}"
        for row in settled.itertuples()
    ]
    if unsettled := law["term"].drop(settled.index).map(in_words).tolist():
        powers.append(f"unknown for {listed(unsettled)}")
    level, n_censored, misfit = law[["level", "censored_curves", "worst_misfit"]].iloc[0]
    sentence = f"{capitalised(label)}: for {100 * level:g}%, the exponent of the plays is {listed(powers)}."
    if n_censored:
        sentence += f" There is only a limit from {counted(n_censored, 'curve')} that did not cross."
        if misfit > CLEAR_MISFIT:
            sentence += f" The law misses some threshold by at least {misfit - 1:.0%}."
    elif law["curves"].iloc[0] > len(law) + 1:  # or else any law would fit
        sentence += f" No threshold is more than {misfit - 1:.0%} from that law."
    if "degree" not in set(law["term"]) and cells["in_degree"].round().nunique() > 1:
        sentence += " The largest in-degree varies too, and is no term, so the others take its effect."
    return sentence
