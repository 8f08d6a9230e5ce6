"""What a study found, in words: one headline, and then a line for each curve."""

import numpy as np
import pandas as pd

from recovery.wording import capitalised, counted, listed
from reports.figures.curves import curves, distances, mildest, varying
from reports.tables.cells import cell
from simulations import Study
from simulations.plugins.baselines import BASELINES
from simulations.studies.lookup import describe
from simulations.studies.scaling import crossing
from simulations.studies.spec import VIOLATIONS

MAX_LINES = 8
TARGET = 0.9  # the rate of exact recovery that the headline asks for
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


def headline(cells: pd.DataFrame) -> str:
    """Answer the question that a study's axes ask: how many plays, which method, or which violation."""
    is_baseline = cells["method"].isin(BASELINES)
    if not is_baseline.all():
        cells = cells[~is_baseline]  # the baselines have no directions, so they cannot be exact
    largest = cells[cells["samples"] == cells["samples"].max()]
    at = f"at {counted(largest['samples'].iloc[0], 'play')}"

    if not cells["exact"].any():
        return _closest(largest, at, "skeleton_hamming" if is_baseline.all() else "hamming")
    if varying(cells, VIOLATIONS):
        by_estimator = dict(curves(largest, along=VIOLATIONS))
        if len(by_estimator) == 1:
            return _most_harmful(largest, at)
        return _compare_rates(by_estimator, f"Over all the violations, and {at}")
    by_setting = dict(curves(cells))
    if cells["samples"].nunique() > 1 and any(np.isfinite(_plays_needed(curve)) for curve in by_setting.values()):
        return _compare_plays(by_setting)
    return _compare_rates(dict(curves(largest)), capitalised(at))


def _closest(cells: pd.DataFrame, at: str, measure: str) -> str:
    """Say which setting made the fewest errors, where none was ever exact."""
    errors = {label: rows[measure].mean() for label, rows in curves(cells, along=VIOLATIONS)}
    closest = pd.Series(errors, dtype=float).dropna().sort_values(kind="stable")
    if closest.empty:
        return f"No fit was exact, and {at} none gave a graph."
    wrong = "edges wrong" if measure == "hamming" else "pairs wrong in the skeleton"
    return (
        f"No fit was exact. The closest {at} was “{closest.index[0]}”, with {closest.iloc[0]:.1f} {wrong} on average."
    )


def _most_harmful(cells: pd.DataFrame, at: str) -> str:
    """Name the violation that cost one estimator the most, if the intervals show that any did."""
    start = cells.loc[distances(cells).sum(axis=1).idxmin()]
    worst = cells.loc[cells["rate"].idxmin()]
    if worst["upper"] >= start["lower"]:
        return f"No violation clearly lowered the rate of exact recovery, which was {start['rate']:.0%} {at}."
    changed = describe({name: worst[name] for name in varying(cells, VIOLATIONS) if worst[name] != start[name]})
    fall = f"from {start['rate']:.0%} to {worst['rate']:.0%}"
    return f"The most harmful violation was {changed}: {at}, exact recovery fell {fall}."


def _compare_rates(settings: dict[str, pd.DataFrame], opening: str) -> str:
    rates = {label: rows["exact"].sum() / max(rows["replicates"].sum(), 1) for label, rows in settings.items()}
    ranked = sorted(rates, key=lambda label: -rates[label])
    results = {label: f"in {rates[label]:.0%} of runs" for label in ranked}
    return f"{opening}, the whole graph was recovered {_first_and_last(results)}"


def _compare_plays(settings: dict[str, pd.DataFrame]) -> str:
    needed = {label: _plays_needed(curve) for label, curve in settings.items()}
    results = {}
    for label in sorted(needed, key=lambda label: (needed[label], -settings[label]["rate"].iloc[-1])):
        samples = settings[label]["samples"]
        if needed[label] == 0:
            results[label] = f"at most {counted(samples.min(), 'play')}"
        elif np.isinf(needed[label]):
            results[label] = f"more than {counted(samples.max(), 'play')}"
        else:
            results[label] = f"about {counted(_two_digits(needed[label]), 'play')}"
    return f"Recovering the whole graph in {TARGET:.0%} of runs took {_first_and_last(results)}"


def _plays_needed(curve: pd.DataFrame) -> float:
    """Return where a curve reaches the target: zero if it starts above, and infinity if it never gets there."""
    samples, exact, replicates = (curve[name].to_numpy(float) for name in ("samples", "exact", "replicates"))
    return crossing(samples, exact, replicates, TARGET)


def _first_and_last(results: dict[str, str]) -> str:
    """End a sentence with the best and the worst of some settings' results, which are in that order."""
    labels = list(results)
    best, worst = labels[0], labels[-1]
    if len(labels) == 1:
        return f"{results[best]}."
    if results[best] == results[worst]:
        return f"{results[best]} with each of the {len(labels)} settings."
    ending = f"{results[best]} with “{best}”, and {results[worst]} with “{worst}”."
    if len(labels) > 2:
        ending += f" Those are the best and the worst of {len(labels)} settings."
    return ending


def _two_digits(number: float) -> float:
    return float(f"{number:.2g}")


def _describe_curve(label: str, curve: pd.DataFrame, crossings: pd.DataFrame) -> str:
    """Return 'Degree 3: 50% at about 1,200, 90% at about 2,500, 100% exact at 4,000 plays.'"""
    parts = []
    for found in crossings[crossings["samples"].notna()].itertuples():
        parts.append(f"{found.level:.0%} at about {cell(_two_digits(found.samples))}")
    last = curve.iloc[-1]
    parts.append(f"{last['rate']:.0%} exact at {counted(last['samples'], 'play')}")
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
