"""Does each player respond to their own type as the fit assumes?

The model makes the test (`GraphEstimator.response_test`). The paper's form, with or without an intercept, fails when it
is rejected at the 1% level, since there is a form that mends it. A free response, or the smooth one of a model with
signals, fails only if the misfit also matters to the graph: a more flexible one moves some weight by over a standard
error. A failure counts against the edges that do not stand under the richer form.
"""

import numpy as np

from recovery.aliases import Array, Labels
from recovery.auditing.finding import Finding
from recovery.inference.response_test import ResponseTest

MAX_SHIFT = 1.0  # standard errors

_FORMS = {
    "fixed": "the paper's form",
    "intercept": "the paper's form with an intercept",
    "free": "a free intercept and step size",
    "smooth": "a sum of splines in those and any context",
}

_FLEXIBLE_ADVICE = {
    "free": "Check how the types were measured: they should be on the scale of log odds, and not ranks or raw amounts.",
    "smooth": "An edge may rest on that and not on the signals. Raise `n_knots`, or add products of the contexts as "
    "columns.",
}


def check(test: ResponseTest, weights: Array, players: Labels) -> Finding:
    """Put a model's test into words."""
    subject = f"The players' response to their own {'signals' if test.form == 'smooth' else 'types'}"
    if np.isnan(test.p_value):
        return Finding(True, f"{subject} could not be tested: they vary too little, or nobody was fitted.")
    form = f"{_FORMS[test.form]} ({test.evidence(players)})"
    if not test.rejected:
        return Finding(True, f"{subject} is consistent with {form}.")
    against = True if test.standing is None else test.standing != np.sign(weights)
    if test.form not in _FLEXIBLE_ADVICE:
        text = (
            f"{subject} does not have {form}. An intercept, shifted or rescaled types or a wrong step size would do "
            "this, and false edges then make up the difference."
        )
        return Finding(False, text, f"Refit with `own_response='{test.against}'`.", against)
    text = f"{subject} bends more than is allowed by {form}"
    if test.largest_shift <= MAX_SHIFT:
        return Finding(True, f"{text}, but allowing for that moves no weight by as much as its standard error.")
    return Finding(
        False,
        f"{text}, and allowing for that moves a weight by {test.largest_shift:.1f} standard errors.",
        _FLEXIBLE_ADVICE[test.form],
        against,
    )
