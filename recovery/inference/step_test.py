"""What a k-step game tells the audit about its steps."""

from typing import NamedTuple

from recovery.games.k_step import Rule


class StepTest(NamedTuple):
    """The best other rule, the held-out loss for each action with the fit's rule and with that, and the gap's error."""

    rival: Rule
    loss: float
    rival_loss: float
    std_error: float
