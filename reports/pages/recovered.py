"""The report of ``lagrec recover``: the graph, how far to believe it, and what the theorem makes of it."""

from typing import Any

import numpy as np
import pandas as pd

from recovery import (
    ContextRecovery,
    InputError,
    LassoRecovery,
    Observed,
    SignalRecovery,
    check_assumptions,
    diagnose,
    infer_edges,
    score_recovery,
)
from recovery.aliases import Progress
from recovery.inputs.labels import player_index
from recovery.inputs.truth import is_edge_list
from recovery.reading.tables.player_tables import CONSTANT
from reports.figures import plot_weights
from reports.pages import diagnosis, theory, trust
from reports.pages.fit import fit_report
from reports.pages.probabilities import add_probabilities, try_probabilities
from reports.pages.report import Report, Section
from reports.pages.signals import WITHOUT_SIGNALS, add_signals
from reports.pages.signs import about_weights
from reports.tables.cells import cell

MAX_PLAYERS_UNASKED = 200  # the full model's cost grows with the cube of the players

_NO_VERDICT = (
    "That leaves it undecided whether they hold in the population: the theorem is for known types, and estimates lean "
    "towards passing."
)
_FORMS = {
    "fixed": "is the paper's (“fixed”)",
    "intercept": "is the paper's, with an intercept of their own (“intercept”)",
    "free": "was estimated (“free”)",
}


def recovery_report(
    fitted: Any,
    data: Observed,
    truth: pd.DataFrame | None,
    progress: Progress,
    *,
    audited: bool = True,
    fdr: float = 0.05,
    min_weight: float | None = None,
    seed: int = 0,
    hidden_weight: float | None = None,
    hidden_correlation: float | None = None,
) -> Report:
    """Audit a fit to these types, contexts or signals and actions, and describe it."""
    inputs = data.inputs
    actions = data.actions
    found, skipped = trust.try_audit(
        fitted,
        inputs,
        actions,
        progress,
        audited,
        fdr=fdr,
        random_state=seed,
        groups=data.groups,
        order=data.order,
        contexts=data.contexts,
        min_weight=min_weight,
        hidden_weight=hidden_weight,
        hidden_correlation=hidden_correlation,
    )
    pairs = None if found is None else found.pairs
    is_small = actions.shape[1] <= MAX_PLAYERS_UNASKED
    if not audited and is_small:
        try:
            pairs = infer_edges(
                fitted, inputs, actions, fdr=fdr, progress=progress, groups=data.groups, contexts=data.contexts
            )
        except InputError as error:
            skipped.append(f"There is no pairs.csv. {error}")

    probabilities = None if found is None else found.probabilities
    why_not: list[str] = []
    if probabilities is None and (audited or is_small or min_weight is not None):
        probabilities, why_not = try_probabilities(fitted, data, min_weight, progress)
    report = fit_report(fitted, truth, found, probabilities=probabilities)
    report.notes += why_not
    if probabilities is not None:
        add_probabilities(report, probabilities, fitted)
    if hasattr(fitted, "own_response_"):
        add_own_response(report, fitted)
    report.answer += skipped
    shared = {} if data.contexts is None else {"contexts": data.contexts}
    report.summary["log_loss"] = -fitted.score(inputs, actions, **shared)
    if pairs is not None:
        trust.add_pairs(report, pairs, fdr, about_weights(fitted))
    if found is not None:
        trust.add_audit(report, found)
    if isinstance(fitted, ContextRecovery):
        _add_loadings(report, fitted)
    truth = None if is_edge_list(truth) else truth  # the theorem's constants need all the weights
    if isinstance(fitted, SignalRecovery):
        add_signals(report, fitted)
    elif fitted.input_kind == "types":
        _add_theorem(report, fitted, data, truth, min_weight, progress)
    else:
        line = add_estimated_types(report, fitted, inputs, truth)
        if getattr(fitted, "method", None) == "lasso":
            report.answer.append(line)
    if fitted.input_kind == "contexts":
        report.answer.append(WITHOUT_SIGNALS)
    return report


def add_estimated_types(report: Report, fitted: Any, contexts: pd.DataFrame, truth: pd.DataFrame | None) -> str:
    """Add the theorem's constants at a fit's own types, and return the little that they show."""
    form = getattr(fitted, "own_response_", "fixed")
    graph = fitted if truth is None else truth
    found = check_assumptions(
        graph, fitted.predict_types(contexts), fitted.step_size, estimated=True, own_response=form
    )
    where = "at the estimated types"
    theory.add_assumptions(report, found, where)
    return f"{theory.verdict(found, where)[0]} {_NO_VERDICT}"


def _add_theorem(
    report: Report,
    fitted: Any,
    data: Observed,
    truth: pd.DataFrame | None,
    min_weight: float | None,
    progress: Progress,
) -> None:
    """Add what the plays say of the assumptions for this fit's lasso. For a lasso, that is part of the answer."""
    form = getattr(fitted, "own_response_", "fixed")
    graph = fitted if truth is None else truth
    judged = graph if fitted.constraints is None else fitted  # only a fit brings its constraints
    is_lasso = isinstance(fitted, LassoRecovery)
    if "audit" in report.summary or (is_lasso and len(fitted.players_) <= MAX_PLAYERS_UNASKED):
        settings: dict[str, Any] = {"own_response": form, "step_size": fitted.step_size, "groups": data.groups}
        if judged is fitted:
            settings["min_weight"] = min_weight
        try:
            found = diagnose(judged, data.inputs, data.actions, progress=progress, **settings)
        except InputError as error:
            report.notes.append(f"There is no diagnosis of the theorem's assumptions. {error}")
        else:
            if is_lasso:
                report.answer += diagnosis.answer(found)[:-1]
            diagnosis.add_diagnosis(report, found)
    assumptions = check_assumptions(graph, data.inputs, fitted.step_size, own_response=form)
    theory.add_assumptions(report, assumptions, "at these types")


def _add_loadings(report: Report, fitted: ContextRecovery) -> None:
    values = np.c_[fitted.intercept_, fitted.loadings_]
    players = player_index(fitted.players_)
    report.files["loadings.csv"] = pd.DataFrame(values, players, [CONSTANT, *fitted.features_])
    report.summary |= {"penalty": fitted.penalty_, "ridge": fitted.ridge_}

    def setting(given: float | str, used: float) -> str:
        return f"{cell(used, 3)} (cross-validated)" if given == "cv" else cell(used, 3)

    report.notes.append(
        f"Types were estimated from {len(fitted.features_)} context features, "
        f"with ridge {setting(fitted.ridge, fitted.ridge_)} "
        f"and lasso penalty {setting(fitted.penalty, fitted.penalty_)}."
    )


def add_comparison(report: Report, fits: dict[str, Any], truth: pd.DataFrame) -> None:
    """Set several estimates of one known graph side by side, after the graph."""
    names = ["exact", "false_edges", "missed_edges", "sign_errors", "rms_error"]
    scores = {method: vars(score_recovery(truth, fitted)) for method, fitted in fits.items()}
    table = pd.DataFrame(
        [[method, *map(found.get, names)] for method, found in scores.items()], columns=["method", *names]
    )
    text = (
        "The paper's lasso uses one penalty for everyone, here 0.35 sqrt(log n / M). It must be large enough to keep "
        "every false edge out and small enough to keep every true one in, and only very many plays leave room "
        "for both. A penalty chosen for each player usually does better, and subset search needs no such window."
    )
    report.sections.insert(
        2,
        Section(
            "Beside the paper's lasso",
            [text, about_weights(next(iter(fits.values())))],
            plot_weights(fits, truth=truth),
            table,
        ),
    )
    report.summary["comparison"] = table


def add_own_response(report: Report, fitted: Any) -> None:
    """Add the form to the answer and to the summary, and any estimated terms as a table."""
    text = _describe_form(fitted)
    report.summary |= {"own_response": fitted.own_response_, "own_response_p_value": fitted.own_response_p_value_}
    if hasattr(fitted, "step_size_"):
        text += _describe_step_size(fitted)
        report.summary |= {"step_size": fitted.step_size_, "step_size_std_error": fitted.step_size_std_error_}
    (report.notes if fitted.own_response == "fixed" else report.answer).append(text)
    if fitted.own_response_ == "fixed":
        return
    about = (
        "Before any influence, a player's log odds of action 1 are: intercept, minus step_size times their type, plus "
        f"first_strategy times the logistic function of their type. The paper has 0, {fitted.step_size:g} and 1. "
        "The three trade off against each other, so each is rough even where their sum is precise."
    )
    report.sections.append(
        Section("Each player's own response", [about], table=fitted.own_terms_.reset_index(), folded=True)
    )
    report.files["own_response.csv"] = fitted.own_terms_


def _describe_form(fitted: Any) -> str:
    form = f"Each player's response to their own type {_FORMS[fitted.own_response_]}"
    p_value = fitted.own_response_p_value_
    if np.isnan(p_value):  # the form was given, or no player could be tested
        return f"{form}."
    evidence = "p < 0.0001" if p_value < 1e-4 else f"p = {cell(p_value, 2)}"
    if fitted.own_response_ == "fixed":
        return f"{form}, because a test did not reject that form ({evidence})."
    return f"{form}, because a test rejected the paper's form ({evidence})."


def _describe_step_size(fitted: Any) -> str:
    if not np.isfinite(fitted.step_size_std_error_):
        return ""
    text = (
        f" The estimated step size is {cell(fitted.step_size_, 3)} (standard error "
        f"{cell(fitted.step_size_std_error_, 2)}). The weights are in units of the one given, {fitted.step_size:g}."
    )
    if fitted.step_size_ < 0:
        text += " A negative one means that a higher type makes action 1 likelier, which is the reverse of the paper."
    return text
