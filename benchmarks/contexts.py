"""What `ContextRecovery` makes of each form of the own response: ``python -m benchmarks.contexts``."""

from functools import partial
from typing import Any

import numpy as np

from benchmarks.departures import OWN_RESPONSE, Departure
from benchmarks.tables import header, replicate, row
from recovery import ContextRecovery, as_plays, score_recovery

N_CONTEXT_PLAYS = 50_000


def _contexts(departure: Departure, rng: np.random.Generator) -> dict[str, Any]:
    """The types serve as the contexts, and the fit does not know which is whose."""
    plays = departure(N_CONTEXT_PLAYS, rng)
    checked = as_plays(plays.types, plays.actions, input_kind="contexts")
    outcome: dict[str, Any] = {}
    estimator = ContextRecovery(random_state=rng)
    for form in ("fixed", "intercept", "free"):
        fit = estimator.set_params(own_response=form).fit(plays.types, plays.actions)
        outcome[f"{form} exact"] = score_recovery(plays.weights, fit).exact
        outcome[f"{form} error"] = fit.edges_["std_error"].median()
        if form == "fixed":
            test = fit.response_test(checked)
            outcome["rejected"] = test is not None and test.rejected
            estimator.set_params(penalty=fit.penalty_, ridge=fit.ridge_)  # every form would choose these
    return outcome


def contexts() -> None:
    forms = "fixed", "intercept", "free"
    header("Departure", "Fixed rejected", "Exact: fixed", *forms[1:], "Median standard error: fixed", *forms[1:])
    for name in ("none", "intercepts of spread 0.5"):
        runs = replicate(f"contexts {name}", 20, partial(_contexts, OWN_RESPONSE[name]))
        errors = [f"{runs[f'{form} error'].median():.2f}" for form in forms]
        row(name, runs["rejected"].sum(), *(runs[f"{form} exact"].sum() for form in forms), *errors)


if __name__ == "__main__":
    contexts()
