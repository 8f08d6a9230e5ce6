"""Do a k-step game's steps and step size suit the plays?

With wrong ones, the weights bend to make up for them: edges are missed or invented, and the rest have the wrong size.
The check fails if another rule predicts held-out plays clearly better, by the standard that `rivals` sets. It
compares fits and not models, so it also fails where the steps are right but their fit is poor.
"""

from recovery.aliases import Array
from recovery.auditing.finding import Finding
from recovery.auditing.rivals import CLEAR_LOSS, clear_errors
from recovery.inference.step_test import StepTest
from recovery.wording import counted


def check(test: StepTest, groups: Array | None) -> Finding:
    """Judge the comparison. A failure counts against every edge."""
    rival = f"{counted(test.rival.n_steps, 'step')} of size {test.rival.step_size:g}"
    figures = f"log loss {test.rival_loss:.3f} with {rival}, against the fit's {test.loss:.3f}"
    if test.loss - test.rival_loss <= max(clear_errors(groups) * test.std_error, CLEAR_LOSS):
        return Finding(True, f"No other steps that were tried predict held-out plays clearly better ({figures}).")
    return Finding(
        False,
        f"The steps do not seem to suit: others predict held-out plays clearly better ({figures}).",
        "Fit again with `n_steps='cv'` and `step_size='cv'`, which choose them.",
    )
