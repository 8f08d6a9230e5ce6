"""What a study found, in words: its headline, and then a line for each curve."""

import numpy as np
import pandas as pd

from recovery.wording import capitalised, counted, listed
from reports.figures.curves import curves, distances, least_violated, mildest, varying
from reports.pages.study_headline import headline, two_digits
from reports.tables.cells import cell
from simulations import Study
from simulations.plugins.baselines import BASELINES
from simulations.studies.lookup import describe
from simulations.studies.spec import VIOLATIONS

MAX_LINES = 8
MIN_RATE = 0.5  # an estimator that is exact less often is judged by the number of its errors


def findings(study: Study) -> list[str]:
    """Return the sentences that open a study's page."""
    cells = study.cells
    if varying(cells, VIOLATIONS):
        lines = _breaking_points(study)
    else:
        both = zip(curves(cells), curves(study.thresholds), strict=True)
        lines = [_describe_curve(label, curve, crossings) for (label, curve), (_, crossings) in both]
    if len(lines) > MAX_LINES:
        kept = lines[: MAX_LINES - 1]
        lines = [*kept, f"The report has the other {len(lines) - len(kept)} curves."]

    opening = headline(cells)
    theorem = cells[cells["penalty"] == "theorem"]
    if past := theorem["past_bound"].sum():
        opening += (
            " Past the theorem's sample bound and with its penalty, "
            f"{theorem['exact_past_bound'].sum():,} of {counted(past, 'fit')} were exact."
        )
    extent = f"The study has {counted(cells['replicates'].sum(), 'fit')} in {counted(len(cells), 'cell')}."
    return [opening, *lines, extent]


def _describe_curve(label: str, curve: pd.DataFrame, crossings: pd.DataFrame) -> str:
    """Return 'Degree 3: 50% at about 1,200, 90% at about 2,500, 100% exact at 4,000 plays.'"""
    last = curve.iloc[-1]
    at = f"at {counted(last['samples'], 'play')}"
    if last["method"] in BASELINES:
        return f"{capitalised(label)}: {np.nan_to_num(last['skeleton_exact']):.0%} exact skeletons {at}."
    parts = []
    for found in crossings[crossings["samples"].notna()].itertuples():
        parts.append(f"{found.level:.0%} at about {cell(two_digits(found.samples))}")
    parts.append(f"{last['rate']:.0%} exact {at}")
    return f"{capitalised(label)}: {', '.join(parts)}."


def _breaking_points(study: Study) -> list[str]:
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
    start = least_violated(rates)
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
