"""What a study found, in words: the one finding with which its page opens, and then a line for each curve."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from recovery.wording import LASSOS, capitalised, counted, listed
from reports.figures.curves import curves, distances, least_violated, mildest, varying
from reports.tables.cells import plays
from simulations import Study
from simulations.plugins.baselines import BASELINES
from simulations.studies.lookup import as_text, describe, in_words
from simulations.studies.spec import VIOLATIONS
from simulations.studies.thresholds import Curve, Threshold, crossing, on_grid, plateau, until_it_falls, with_rates

MAX_LINES = 8
MAX_RATIO = 5  # of an interval's ends, for its estimate to be worth stating
MIN_RATE = 0.5  # an estimator that is exact less often is judged by the number of its errors

TARGET = 0.9  # the rate of exact recovery for which the plays are compared


def findings(study: Study) -> list[str]:
    """Return the sentences that open a study's page."""
    cells = study.cells
    extent = f"The study has {counted(cells['replicates'].sum(), 'fit')} in {counted(len(cells), 'cell')}."
    if study.search:
        return [*_what_was_found(study), extent]
    if study.chosen_measures[0] == "holds" and cells["holds"].notna().any():
        return [*_how_often_they_hold(study), extent]
    if varying(cells, VIOLATIONS):
        lines = _breaking_points(study)
    else:
        both = zip(curves(cells), curves(study.thresholds), strict=True)
        lines = [_describe_curve(label, curve, crossings) for (label, curve), (_, crossings) in both]

    opening = headline(cells)
    theorem = cells[cells["penalty"] == "theorem"]
    if past := theorem["past_bound"].sum():
        opening += (
            " Past the theorem's sample bound and with its penalty, "
            f"{theorem['exact_past_bound'].sum():,} of {counted(past, 'fit')} were exact."
        )
    return [opening, *_first_few(lines), extent]


def _first_few(lines: list[str]) -> list[str]:
    if len(lines) <= MAX_LINES:
        return lines
    return [*lines[: MAX_LINES - 1], f"The report has the other {len(lines) - MAX_LINES + 1} curves."]


def _what_was_found(study: Study) -> list[str]:
    """Give a search's extremes and how its curves ended, and then a line for each, those with no answer first."""
    table = study.thresholds
    level = table["level"].iloc[0]
    target = f"{100 * level:g}%"
    both = zip(curves(table), curves(study.cells), strict=True)
    ends = [(label, Threshold(*rows[list(Threshold._fields)].iloc[0]), cells) for (label, rows), (_, cells) in both]
    found = sorted((end.samples, label, end) for label, end, _ in ends if end.samples > 0)
    if found:
        results = {label: f"{_in_plays(end, digits=3)} plays" for _, label, end in found}
        opening = f"Recovering the whole graph in {target} of runs took {_first_and_last(results)}"
        if len(found) < len(ends):
            opening += f" In {counted(len(ends) - len(found), 'other setting')}, the search found no such number."
    else:
        opening = f"No search found the plays at which the whole graph is recovered in {target} of runs."
    if n_short := (table["status"] == "over budget").sum():
        opening += (
            f" The budget of {counted(table['replicates'].max(), 'replicate')} stopped {n_short} of {len(table)} short "
            "of the precision asked for. To go on, raise replicates in the study file."
        )
    ends.sort(key=lambda end: (end[1].samples > 0, end[1].status == "found"))
    lines = [f"{capitalised(label)}: {_how_it_ended(end, cells, level)}." for label, end, cells in ends]
    return [opening, *_first_few(lines)]


def _how_it_ended(end: Threshold, cells: pd.DataFrame, level: float) -> str:
    curve = Curve.of(cells)
    target = f"{100 * level:g}%"
    last = f"{cells['rate'].iloc[-1]:.0%} of {counted(curve.trials[-1], 'run')} at {counted(curve.samples[-1], 'play')}"
    if end.samples > 0:
        more = {"found": "", "falls": f", but the rate then falls, to {last}"}.get(end.status, f", {end.status}")
        return f"{_in_plays(end, digits=3, with_interval=True)} plays{more}"
    if end.status == "plateau" and (flat := plateau(curve, level)):
        rate = flat.exact.sum() / flat.trials.sum()
        span = f"from {plays(flat.samples[0])} to {plays(flat.samples[-1])} plays"
        return f"levels off near {rate:.0%} {span}"
    if end.status == "starts above" or (end.status == "falls" and np.isnan(end.lower)):
        return f"over {target} already at {counted(curve.samples[0], 'play')}, the fewest in the range, and {last}"
    how = {"not reached": f"short of {target}", "falls": f"falls again before it reaches {target}"}.get(
        end.status, f"{end.status}, and not yet shown to reach {target}"
    )
    best = cells.loc[cells["lower"].idxmax()]
    peak = f", and {best['rate']:.0%} at {plays(best['samples'])}" if best["rate"] > cells["rate"].iloc[-1] else ""
    return f"{how}, with {last}{peak}"


def _in_plays(found: Threshold, digits: int = 2, with_interval: bool = False) -> str:
    """Return 'about 1,200', or only the interval where the sizes are too far apart to say more."""
    estimate, lower, upper = (None if np.isnan(value) else plays(value, digits) for value in found[:3])
    if found.upper > MAX_RATIO * found.lower:
        return f"{lower} to {upper}" if with_interval else f"between {lower} and {upper}"
    if not with_interval or not (lower or upper):
        return f"about {estimate}"
    if lower and upper:
        return f"about {estimate} ({lower} to {upper})"
    return f"about {estimate} ({f'at least {lower}' if lower else f'at most {upper}'})"


def _how_often_they_hold(study: Study) -> Iterator[str]:
    """Give the share of samples that meet the theorem's assumptions at the most plays, by each setting in turn."""
    table = study.measures[study.measures["measure"] == "holds"]
    table = table[table["samples"] == table["samples"].max()]

    def share(rows: pd.DataFrame) -> str:
        return f"{np.average(rows['value'], weights=rows['replicates']):.0%}"

    held = f"in {share(table)}"
    if "own_response" in table:
        by_form = table.groupby(table["own_response"].fillna("fixed"), sort=False)
        held = listed(f"in {share(rows)} for {LASSOS.get(str(form), f'“{form}”')}" for form, rows in by_form)
    yield f"Of the samples of {counted(table['samples'].max(), 'play')}, the assumptions held {held}."
    for name in varying(table, [name for name in study.settings if name not in ("method", "penalty", "own_response")]):
        shares = [f"{share(rows)} with {as_text(name, value)}" for value, rows in table.groupby(name, sort=False)]
        if len(shares) > 1:
            yield f"By {in_words(name)}, over the other settings: {listed(shares)}."
    yield "A sample's margin tends to be thinner than its population's, so these shares tend to rise with the plays."


def _describe_curve(label: str, curve: pd.DataFrame, crossings: pd.DataFrame) -> str:
    """Return 'Degree 3: 50% at about 1,200 (990 to 1,400), 80% exact at 2,000 plays.'"""
    last = curve.iloc[-1]
    at = f"at {counted(last['samples'], 'play')}"
    if last["method"] in BASELINES:
        return f"{capitalised(label)}: {np.nan_to_num(last['skeleton_exact']):.0%} exact skeletons {at}."
    parts = []
    for found in crossings[crossings["samples"].notna()].itertuples():
        threshold = Threshold(found.samples, found.lower, found.upper, found.status)
        parts.append(f"{found.level:.0%} at {_in_plays(threshold, with_interval=True)}")
    parts.append(f"{last['rate']:.0%} exact {at}")
    line = f"{capitalised(label)}: {', '.join(parts)}."
    highest = crossings.iloc[-1]
    line += {"plateau": " The rate has levelled off.", "falls": " The rate has fallen."}.get(highest["status"], "")
    if "proved_floor" in highest and highest["proved"] > 0:
        line += (
            f" On average over the replicates' types, {counted(highest['proved'], 'play')} are proved enough for "
            f"{highest['level']:.0%}."
        )
    return line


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


def headline(cells: pd.DataFrame) -> str:
    """Answer the question that a study's axes ask: which violation, how many plays, or which method."""
    is_baseline = cells["method"].isin(BASELINES)
    if is_baseline.all():  # they have no directions, so only their skeletons can be right
        graph, cells = "the whole skeleton", _as_skeletons(cells)
    else:
        graph, cells = "the whole graph", cells[~is_baseline]
    largest = cells[cells["samples"] == cells["samples"].max()]
    at = f"at {counted(largest['samples'].iloc[0], 'play')}"

    if not cells["exact"].any():
        return f"No fit recovered {graph}. {_closest(largest, at)}"
    if varying(cells, VIOLATIONS):
        return _most_harmful(largest, graph, at)
    settings = dict(curves(cells))
    needed = {label: _plays_needed(curve) for label, curve in settings.items()}
    if cells["samples"].nunique() > 1 and any(map(np.isfinite, needed.values())):
        return f"Recovering {graph} in {TARGET:.0%} of runs took {_compare_plays(settings, needed)}"
    return f"{capitalised(at)}, {graph} was recovered {_compare_rates(dict(curves(largest)))}"


def _as_skeletons(cells: pd.DataFrame) -> pd.DataFrame:
    """Put the skeleton's measures in place of the signed graph's."""
    exact = (cells["skeleton_exact"].fillna(0) * cells["replicates"]).round()
    without_rates = cells.drop(columns=["rate", "lower", "upper"])
    return with_rates(without_rates.assign(exact=exact, hamming=cells["skeleton_hamming"]))


def _closest(cells: pd.DataFrame, at: str) -> str:
    """Name the cell with the fewest errors."""
    errors = pd.Series({label: rows["hamming"].iloc[0] for label, rows in curves(cells)}, dtype=float).dropna()
    if errors.empty:
        return f"{capitalised(at)}, every fit failed."
    return f"The closest {at} was “{errors.idxmin()}”, with {errors.min():.1f} errors on average."


def _most_harmful(cells: pd.DataFrame, graph: str, at: str) -> str:
    """Name the violation that cost the estimators the most in all, and say how the extremes fared under it."""
    violations = varying(cells, VIOLATIONS)
    falls = []
    for label, rows in curves(cells, along=VIOLATIONS):
        start = rows.loc[least_violated(rows)]
        for _, row in rows.iterrows():
            violation = describe({name: row[name] for name in violations if row[name] != start[name]})
            falls.append((violation, label, start["rate"], row["rate"], row["upper"] < start["lower"]))
    table = pd.DataFrame(falls, columns=["violation", "label", "before", "after", "is_clear"])
    clear = table[table["violation"].isin(table["violation"][table["is_clear"]])]
    if clear.empty:
        return f"{capitalised(at)}, no violation clearly lowered the rate at which {graph} was recovered."

    costs = (clear["before"] - clear["after"]).groupby(clear["violation"], sort=False).sum()
    worst = costs.idxmax()
    n_tied = np.isclose(costs, costs.max()).sum() - 1
    tie = f", level with {counted(n_tied, 'other')}" if n_tied else ""
    under_it = table[(table["violation"] == worst) & (table["before"] > 0)].sort_values("after", kind="stable")
    results = {row.label: f"from {row.before:.0%} to {row.after:.0%}" for row in under_it.itertuples()}
    return (
        f"The most harmful violation was {worst}{tie}. {capitalised(at)}, "
        f"it took the share of runs that recovered {graph} {_first_and_last(results)}"
    )


def _compare_rates(settings: dict[str, pd.DataFrame]) -> str:
    rates = {label: rows["rate"].iloc[0] for label, rows in settings.items()}
    results = {label: f"in {rates[label]:.0%} of runs" for label in sorted(rates, key=lambda label: -rates[label])}
    return _first_and_last(results) + _doubt(results, settings)


def _compare_plays(settings: dict[str, pd.DataFrame], needed: dict[str, float]) -> str:
    results = {}
    for label in sorted(needed, key=lambda label: (needed[label], -settings[label]["rate"].iloc[-1])):
        samples = settings[label]["samples"]
        if needed[label] == 0:
            results[label] = f"at most {counted(samples.min(), 'play')}"
        elif np.isinf(needed[label]):
            results[label] = f"more than {counted(samples.max(), 'play')}"
        else:
            results[label] = f"{_in_plays(on_grid(Curve.of(settings[label]), TARGET))} plays"
    return _first_and_last(results) + _doubt(results, settings)


def _plays_needed(curve: pd.DataFrame) -> float:
    """Return where a curve reaches the target: zero if it starts above, and infinity if it never gets there."""
    return crossing(*until_it_falls(Curve.of(curve)), TARGET)


def _first_and_last(results: dict[str, str]) -> str:
    """End a sentence with the two extremes of some settings' results, which are in order."""
    labels = list(results)
    first, last = labels[0], labels[-1]
    if len(labels) == 1:
        return f"{results[first]}."
    if len(set(results.values())) == 1:
        return f"{results[first]} with each of {listed([f'“{label}”' for label in labels], most=3)}."
    ending = f"{results[first]} with “{first}”, and {results[last]} with “{last}”."
    if len(labels) > 2:
        ending += f" Those are the extremes of {len(labels)} settings."
    return ending


def _doubt(results: dict[str, str], settings: dict[str, pd.DataFrame]) -> str:
    """Warn of a difference between the best and the worst setting that no pair of their cells bears out."""
    labels = list(results)
    best, worst = labels[0], labels[-1]
    both = settings[best].merge(settings[worst], on="samples", suffixes=("_best", "_worst"))
    if results[best] == results[worst] or (both["lower_best"] > both["upper_worst"]).any():
        return ""
    return " The intervals of their rates overlap, so the difference may be chance."
