"""The report on a one-shot fit: the graph, then what the theorem makes of it."""

from typing import Any

import numpy as np
import pandas as pd

from recovery import ContextRecovery, check_assumptions
from reports.pages import theory
from reports.pages.fit import fit_report
from reports.pages.report import Report, cell


def recovery_report(fitted: Any, inputs: pd.DataFrame, actions: pd.DataFrame, truth: pd.DataFrame | None) -> Report:
    """Describe a fit to these types or contexts and actions."""
    report, types = fit_report(fitted, "The lasso", truth), inputs
    if isinstance(fitted, ContextRecovery):
        types = fitted.predict_types(inputs)
        names = ["(constant)", *fitted.features_]
        report.files["loadings.csv"] = pd.DataFrame(
            np.c_[fitted.intercept_, fitted.loadings_], pd.Index(fitted.players_, name="player"), names
        )
        report.summary |= {"penalty": fitted.penalty_, "ridge": fitted.ridge_}
        how = " Held-out plays chose whichever was not given." if len(fitted.cv_results_) else ""
        report.notes.append(
            f"Types were estimated from {len(fitted.features_)} context features, with penalty "
            f"{cell(fitted.penalty_, 3)} and ridge {cell(fitted.ridge_, 3)}.{how}"
        )
    report.summary["log_loss"] = -fitted.score(inputs, actions)
    found = check_assumptions(
        fitted if truth is None else truth, types, fitted.step_size, estimated=types is not inputs
    )
    report.answer.append(theory.verdict(found)[0])
    theory.add_assumptions(report, found)
    return report
