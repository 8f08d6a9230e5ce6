"""Which form of the players' own response a fit used, and why."""

from typing import Any

import numpy as np

from reports.pages.report import Report, Section
from reports.tables.cells import cell

_FORMS = {
    "fixed": "is the paper's (“fixed”)",
    "intercept": "is the paper's, with an intercept of their own (“intercept”)",
    "free": "was estimated (“free”)",
}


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
