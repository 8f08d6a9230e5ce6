"""The report of ``lagrec check``: the verdict on the population, and then what is true of the plays at hand."""

from typing import Any

import numpy as np
import pandas as pd

from recovery import LassoRecovery, Observed, check_assumptions, diagnose, witness
from recovery.aliases import Progress
from recovery.auditing.probabilities import MAX_PLAYERS
from recovery.inference.criteria import usual_penalty
from recovery.wording import counted
from reports.pages import bounds, diagnosis, theory
from reports.pages.recovered import add_estimated_types
from reports.pages.report import Report
from simulations import Game, Sample

TITLE = "The recovery theorem's assumptions"
_BY_CHANCE = (
    "A sample's margin differs from its population's by chance, and tends to be thinner. What follows is about these "
    "types alone."
)


def game_report(game: Game, sample: Sample, form: str, penalty: float | None, progress: Progress) -> Report:
    """Judge a game's population, and show one sample beside it. The witness runs only if there is a penalty."""
    found, headline = diagnosis.diagnose_game(game, form, len(sample.types), progress)
    report = Report(TITLE, diagnosis.answer(found, headline))
    diagnosis.add_diagnosis(report, found, headline)
    data = Observed(sample.types, pd.DataFrame() if penalty is None else sample.actions, [])
    _add_the_sample(report, game.weights, data, game.step_size, form, penalty, progress)
    return report


def data_report(
    graph: Any, data: Observed, step_size: float, form: str, penalty: float | None, progress: Progress
) -> Report:
    """Judge the population of some plays, from true weights or a fit. With true weights the actions may be empty."""
    options: dict[str, Any] = {"own_response": form, "step_size": step_size, "groups": data.groups}
    if hasattr(graph, "weights_") and len(graph.weights_) > MAX_PLAYERS:
        line = f"There is no verdict: allowing for the doubt in a fit's graph takes at most {MAX_PLAYERS} players."
        report = Report(TITLE, [line], data.notes)
    else:
        found = diagnose(graph, data.inputs, None if data.actions.empty else data.actions, progress=progress, **options)
        report = Report(TITLE, diagnosis.answer(found), list(dict.fromkeys([*data.notes, *found.notes])))
        diagnosis.add_diagnosis(report, found)
    _add_the_sample(report, graph, data, step_size, form, penalty, progress)
    return report


def fit_report(fitted: Any, data: Observed, penalty: float | None, progress: Progress) -> Report:
    """Do the same for a fit's own lasso. With estimated types, there is only the little that those show."""
    if fitted.input_kind == "types":
        return data_report(fitted, data, fitted.step_size, getattr(fitted, "own_response_", "fixed"), penalty, progress)
    report = Report(TITLE, notes=data.notes)
    report.answer = [add_estimated_types(report, fitted, data.inputs, None), diagnosis.MEANINGS]
    return report


def _add_the_sample(
    report: Report, graph: Any, data: Observed, step_size: float, form: str, penalty: float | None, progress: Progress
) -> None:
    """Add the constants, the proofs and the witness, all of which are about these very types."""
    types: Any = data.inputs
    actions = data.actions
    where = f"in this sample of {counted(len(types), 'play')}"
    other = "intercept" if form == "fixed" else form
    paper, mended = (check_assumptions(graph, types, step_size, own_response=each) for each in ("fixed", other))
    found = paper if form == "fixed" else mended
    theory.add_assumptions(report, found, where)
    both = theory.add_both_margins(report, paper, mended, "there")
    if not found.estimated:  # an estimate's would lean towards passing
        lines = theory.verdict(found, where)
        report.answer.append(" ".join([*(lines if found.holds else lines[:1]), *both]))
        if report.summary["diagnosis"]["verdict"] != ("holds" if found.holds else "fails"):
            report.answer[-1] += f" {_BY_CHANCE}"

    if data.groups is not None:
        report.notes.append("Nothing is proved, since the proofs are for independent plays, and these are in groups.")
    elif bounds.add_bounds(report, graph, types, step_size, list(dict.fromkeys([form, other])), progress):
        if actions.isna().any(axis=None):
            report.notes.append("No chance is proved for the plays at hand, since some of their actions are missing.")
        else:
            bounds.add_certificate(report, graph, types, penalty, step_size, form, progress)
    if not actions.empty:
        used: Any = penalty or usual_penalty(types.shape[1], len(types), step_size)
        if penalty is None and isinstance(graph, LassoRecovery) and np.all(graph.penalty_ > 0):
            used = pd.Series(graph.penalty_, graph.players_)
        theory.add_witness(report, witness(graph, types, actions, used, step_size, own_response=form), used, form)
