"""The report on a game's learning dynamics."""

import numpy as np
import pandas as pd

from recovery.wording import counted, listed
from reports import figures
from reports.pages.predictions import long_table
from reports.pages.report import Report, Section
from reports.tables.cells import cell
from simulations import Equilibria, Equilibrium, Runs, Stability, stability, stable_lookaheads
from simulations.dynamics.equilibria import MAX_EQUILIBRIA
from simulations.dynamics.protocol import ProtocolOptions

MAX_LOOKAHEAD = 10.0
MAX_JUDGED = 30
MAX_UNFOLDED = 10  # players in the table of an equilibrium
NEAR_ZERO = 1e-5  # a smaller lookahead is written as "just over 0"
_PAST_TENSE = {"converged": "converged", "cycling": "cycled", "out of steps": "ran out of steps"}


def dynamics_report(
    game: tuple[pd.DataFrame, pd.DataFrame],
    protocol: ProtocolOptions,
    search: Equilibria,
    ode: Runs,
    rounds: Runs,
    chosen: int | None,
) -> Report:
    """Describe the runs of a protocol, every equilibrium found, and one of them in full: ``chosen``, from 1."""
    share_converged = (ode.outcomes["status"] == "converged").mean()
    answer = [
        f"{_verdict(share_converged)}: {_describe_protocol(protocol)}. In the ODE, {_outcomes(ode)}.",
        f"In {counted(rounds.times[-1], 'round')} with sampled actions, {_outcomes(rounds)}.",
        _describe_search(search),
    ]
    report = Report("Learning dynamics", answer, tone="plain" if share_converged == 1 else "warning")
    outcomes = pd.concat({"ode": ode.outcomes, "rounds": rounds.outcomes}, names=["process"]).reset_index()
    report.files["runs.csv"] = outcomes
    report.summary = {"protocol": protocol, "runs": outcomes, "equilibria": []}
    if (rounds.outcomes["status"] == "out of steps").any():
        report.notes.append("Round k is only time log k of the ODE. More --rounds, or a --decay under 1, go further.")

    focus = None
    if search.found:
        number = chosen - 1 if chosen else _reached_equilibrium(search, ode)
        focus = search.found[number]
        _add_equilibria(report, game, protocol, search, number)
        if share_converged > 0 and not chosen and report.summary["stability"]["verdict"] == "unstable":
            report.answer[0] += " But it rests at an unstable equilibrium, which any nudge would leave."
            report.tone = "warning"
    _add_paths(report, ode, rounds, focus)
    report.sections.append(Section("Every run", table=outcomes, folded=True))
    return report


def _verdict(share_converged: float) -> str:
    if share_converged == 1:
        return "Converged"
    if share_converged > 0:
        return "Converged from some starts"
    return "Not converged"


def _describe_protocol(protocol: ProtocolOptions) -> str:
    settings = [f"lookahead {protocol['lookahead']:g}", f"filter rate {protocol['filter_rate']:g}"]
    if protocol["temperature"] is not None:
        settings.append(f"temperature {protocol['temperature']:g}")
    return f"{protocol['rule']} play with the {protocol['aggregator']} aggregator ({listed(settings)})"


def _outcomes(runs: Runs) -> str:
    total = counted(len(runs.outcomes), "run")
    return listed(
        f"{len(regrets)} of {total} {_PAST_TENSE[status]} (regret up to {cell(regrets.max(), 2)})"
        for status, regrets in runs.outcomes.groupby("status")["regret"]
    )


def _describe_search(search: Equilibria) -> str:
    if not search.found:
        return (
            f"The search for an equilibrium failed from all {search.n_starts} starts, though there is one. "
            "Raise --search-starts."
        )
    kinds = pd.Series([one.kind for one in search.found]).value_counts(sort=False)
    counts = listed(f"{count} {kind}" for kind, count in kinds.items())
    sentences = [f"Equilibria found: {counts}."]
    if search.all_pure:
        sentences.append("Every pure one is among them, but there may be other mixed ones.")
    else:
        sentences.append("There may be others.")
    if not all(one.regular for one in search.found):
        sentences.append("Some are not regular, and may be points of a continuum.")
    if len(search.found) == MAX_EQUILIBRIA:
        sentences.append(f"The list stops at {MAX_EQUILIBRIA}.")
    if search.n_failed:
        sentences.append(f"The search failed from {search.n_failed} of {search.n_starts} starts.")
    return " ".join(sentences)


def _reached_equilibrium(search: Equilibria, ode: Runs) -> int:
    """Return the position of the equilibrium nearest to where the first converged run ended, or 0 if none did."""
    ends = ode.frequencies[ode.outcomes["status"] == "converged", -1]
    if len(ends) == 0:
        return 0
    distances = [np.abs(ends[0] - np.asarray(one.strategies)).sum() for one in search.found]
    return int(np.argmin(distances))


def _add_paths(report: Report, ode: Runs, rounds: Runs, focus: Equilibrium | None) -> None:
    """Draw the runs over time and on the simplex, and their approach to a strict equilibrium."""
    about = "The first run. Of more than six players, those who move the most are drawn."
    for stem, title, runs in (
        ("strategies", "Strategies over time: the ODE", ode),
        ("rounds", "Strategies over time: sampled actions", rounds),
    ):
        path = long_table(runs.frequencies[0], runs.times, runs.players, runs.actions).rename(columns={"play": "time"})
        report.add_figure(stem, Section(title, [about], figures.plot_strategies(runs)), path)
    simplex = figures.plot_simplex(ode, equilibrium=focus)
    report.add_figure("simplex", Section("Paths on the simplex", ["The ODE's first five runs."], simplex))
    if focus is not None and focus.kind == "strict":
        about = (
            "The paper's function for this strict equilibrium, along the ODE's runs. "
            "It falls to zero on those that reach it."
        )
        report.add_figure("lyapunov", Section("The Lyapunov function", [about], figures.plot_lyapunov(ode, focus)))


def _add_equilibria(
    report: Report, game: tuple[pd.DataFrame, pd.DataFrame], protocol: ProtocolOptions, search: Equilibria, number: int
) -> None:
    """Judge the first equilibria, and describe one in full."""
    weights, types = game
    positions = sorted({*range(min(len(search.found), MAX_JUDGED)), number})
    judged = {k: stability(weights, types, search.found[k], **protocol) for k in positions}
    intervals = {k: _stable_lookaheads(game, search.found[k], protocol) for k in positions}
    table = pd.DataFrame(
        {
            "equilibrium": k + 1,
            "kind": judged[k].kind,
            "regret": search.found[k].regret,
            "verdict": judged[k].verdict,
            "abscissa": judged[k].abscissa,
            "stable_lookaheads": _describe_intervals(intervals[k]) or "none",
        }
        for k in positions
    )
    about = (
        "The abscissa is the largest real part of the linearisation's eigenvalues. "
        f"Lookaheads are searched up to {MAX_LOOKAHEAD:g}."
    )
    report.sections.append(Section("Equilibria", [about], table=table))

    found = judged[number]
    report.answer.append(_describe_stability(number, found, intervals[number]))
    report.notes.append(_describe_theorem(found))
    if len(judged) < len(search.found):
        report.notes.append(f"The table judges the first {MAX_JUDGED} equilibria. Choose another with --equilibrium.")
    focus = search.found[number]
    strategies = focus.strategies.rename(columns=lambda action: f"P({action})").rename_axis("player").reset_index()
    is_long = len(strategies) > MAX_UNFOLDED
    report.sections.append(Section(f"Equilibrium {number + 1}", table=strategies, folded=is_long))
    _add_stability_figures(report, game, protocol, focus, found)

    profiles = np.array([one.strategies for one in search.found])
    every = long_table(profiles, range(1, len(profiles) + 1), types.index, types.columns)
    report.files["equilibria.csv"] = every.rename(columns={"play": "equilibrium"})
    report.summary["equilibria"] = table.assign(stable_lookaheads=list(intervals.values()))
    report.summary["search"] = {"n_starts": search.n_starts, "n_failed": search.n_failed, "all_pure": search.all_pure}
    names = "verdict", "stable", "abscissa", "theorem", "hypothesis", "hypothesis_holds"
    report.summary["stability"] = {"equilibrium": number + 1} | {name: getattr(found, name) for name in names}


def _stable_lookaheads(
    game: tuple[pd.DataFrame, pd.DataFrame], equilibrium: Equilibrium, protocol: ProtocolOptions
) -> list[tuple[float, float]]:
    return stable_lookaheads(
        *game,
        equilibrium,
        rule=protocol["rule"],
        aggregator=protocol["aggregator"],
        filter_rate=protocol["filter_rate"],
        temperature=protocol["temperature"],
        max_lookahead=MAX_LOOKAHEAD,
    )


def _add_stability_figures(
    report: Report,
    game: tuple[pd.DataFrame, pd.DataFrame],
    protocol: ProtocolOptions,
    equilibrium: Equilibrium,
    found: Stability,
) -> None:
    spectrum = pd.DataFrame({"real": found.eigenvalues.real, "imaginary": found.eigenvalues.imag})
    report.add_figure("spectrum", Section("Its spectrum", [found.reason], figures.plot_spectrum(found)), spectrum)
    if found.verdict == "undetermined":
        return
    chart = figures.plot_stability_map(
        *game,
        equilibrium,
        temperature=protocol["temperature"],
        max_lookahead=max(3.0, 1.2 * protocol["lookahead"]),  # so that the cross is inside the map
        mark=(protocol["lookahead"], protocol["filter_rate"]),
    )
    about = "Blue is stable. The cross marks this run's settings."
    report.add_figure("stability", Section("Where it is stable", [about], chart))


def _describe_stability(number: int, found: Stability, intervals: list[tuple[float, float]]) -> str:
    verdict = f"Equilibrium {number + 1} ({found.kind}) is {found.verdict} under this protocol. {found.reason}"
    if intervals:
        return f"{verdict} At this filter rate, it is stable for a lookahead of {_describe_intervals(intervals)}."
    return f"{verdict} At this filter rate, no lookahead up to {MAX_LOOKAHEAD:g} is shown to make it stable."


def _describe_intervals(intervals: list[tuple[float, float]]) -> str:
    phrases = []
    for low, high in intervals:
        start = "just over 0" if 0 < low < NEAR_ZERO else f"{low:.4g}"
        end = f"at least {high:.4g}" if high == MAX_LOOKAHEAD else f"{high:.4g}"
        phrases.append(f"{start} to {end}")
    return listed(phrases)


def _describe_theorem(found: Stability) -> str:
    if found.theorem is None:
        return "The paper has no theorem for an equilibrium on this face of the simplex."
    correction = ", with its matrix corrected" if found.theorem == "PA2" else ""
    case = f"This is the case of the paper's theorem {found.theorem}{correction}."
    if found.hypothesis is None:
        return case
    if found.hypothesis_holds:
        return f"{case} It assumes {found.hypothesis}, as these are."
    return f"{case} It assumes {found.hypothesis}, which these are not. The verdict does not need them."
