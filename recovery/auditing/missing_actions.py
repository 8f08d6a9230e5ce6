"""Do actions go missing in a way that could make edges?

If a player's action goes missing by chance, or for what the others do, their fit is unharmed. If it goes missing for
what they do themselves, that only shifts their intercept. But if it depends on both together, as when those who
disagree stay away, the recorded actions follow the other player with no influence at all.

A missing action cannot be seen, but the player's type or signal foretells it. So the test asks whether the product of
their first strategy and another's predicts that it is missing, beyond what all the first strategies predict singly.
Each pair has a z statistic, and so has each player with all the others together. Bonferroni's rule holds them to 1%.
"""

import numpy as np
from scipy.special import ndtr

from recovery.aliases import Array, Labels
from recovery.auditing.finding import REST_LEVEL, Finding, into_those_affected
from recovery.inference.clusters import group_sums
from recovery.regression.fitted import FittedRegressions
from recovery.wording import listed

LEVEL = 0.01
MIN_PLAYS = 10  # with the action missing, and with it seen, for a player to be tested


def check(fitted: FittedRegressions, actions: Array, groups: Array | None, players: Labels) -> Finding | None:
    """Return the finding, or None if too few actions are missing to test."""
    is_missing = np.isnan(actions)
    tested = np.flatnonzero(np.minimum(is_missing.sum(axis=0), (~is_missing).sum(axis=0)) >= MIN_PLAYS)
    if not tested.size:
        return None
    first = fitted.without_context(fitted.first).T
    missing = fitted.without_context(1.0 * is_missing.T).T
    residuals = missing - first @ np.linalg.lstsq(first, missing, rcond=1e-8)[0]

    p_values = np.ones(len(players))
    for i in tested:
        others = np.delete(first, i, axis=1)
        scores = (residuals[:, i] * first[:, i])[:, None] * np.c_[others, others.sum(axis=1)]
        parts = scores if groups is None else group_sums(scores, groups)
        z = scores.sum(axis=0) / np.maximum(np.linalg.norm(parts, axis=0), 1e-6)
        p_values[i] = 2 * ndtr(-np.abs(z).max()) * len(z) * len(tested)
    is_clear = p_values < LEVEL
    if not is_clear.any():
        return Finding(True, "There is no sign that actions go missing for how they compare with another player's.")
    names = listed(players[i] for i in np.flatnonzero(is_clear))
    text = (
        f"Whether the actions of {names} are missing depends on what they and another player would do together, as it "
        "does if those who disagree stay away. That alone can make edges."
    )
    advice = "Find out why they are missing. If an absence is itself a choice, code it as an action."
    against = into_those_affected(is_clear, (p_values[~is_clear] > REST_LEVEL).all())
    return Finding(False, text, advice, (is_missing.sum(axis=0) > 0)[:, None] & against)
