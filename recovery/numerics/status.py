"""What became of each player's fit, and which players can be fitted at all."""

from enum import StrEnum

import numpy as np

from recovery.aliases import Array
from recovery.numerics.compiled import kernel


class Status(StrEnum):
    """What became of one player's fit."""

    CONVERGED = "converged"
    NOT_CONVERGED = "not converged"
    SEPARATION = "separation"
    RARE_ACTION = "rare action"
    UNANIMOUS = "unanimous"
    CONSTANT = "constant"
    ABSENT = "absent"


UNVARIED = (Status.CONSTANT, Status.ABSENT)
"""The statuses of players who were not seen to take two actions."""

UNFITTED = (Status.RARE_ACTION, Status.UNANIMOUS, *UNVARIED)
"""The statuses of players whose actions say too little of who influences them."""

# A logistic regression needs about ten of the rarer outcome for each coefficient (Peduzzi and others, 1996). A player
# is not fitted if they have fewer for even one, unless that is only because the plays are few.
MIN_EVENTS = 10
RARE_SHARE = 0.05

MIN_UNANIMOUS = 20  # plays: in fewer, independent players might all agree by chance
FIRST_LOOK = 64  # plays, among which there is nearly always a disagreement


def screen_players(actions: Array, counts: Array) -> tuple[Array, Array]:
    """Return how often each row's player was seen, and a status that marks those who cannot be fitted."""
    yes, no = np.empty((2, len(actions)))
    _tally(actions, counts, yes, no)
    status = np.full(len(actions), Status.CONVERGED, dtype="U13")
    if is_unanimous(actions, counts):
        status[:] = Status.UNANIMOUS
    for i in np.flatnonzero(np.minimum(yes, no) < MIN_EVENTS):
        has_rarer = (counts > 0) & (actions[i] > 0 if yes[i] < no[i] else actions[i] < 1)
        if is_rare(min(yes[i], no[i]), int(has_rarer.sum()), yes[i] + no[i]):
            status[i] = Status.RARE_ACTION
    status[(yes == 0) | (no == 0)] = Status.CONSTANT
    status[yes + no == 0] = Status.ABSENT
    return yes + no, status


def is_rare(events: float, rows: int, total: float) -> bool:
    """Tell whether a player left their usual action too seldom, in so many of their plays and so many rows.

    The rows matter when the frequencies have been scaled down, or the actions are probabilities.
    """
    return max(events, rows) < MIN_EVENTS and events < RARE_SHARE * total


def is_unanimous(actions: Array, counts: Array) -> bool:
    """Tell whether everyone who acts takes the same action, in every play. ``actions`` is players by plays."""
    for plays in (slice(FIRST_LOOK), slice(None)):
        taken = actions[:, plays][:, counts[plays] > 0]
        if (np.fmax.reduce(taken) > np.fmin.reduce(taken)).any() or (taken % 1 > 0).any():
            return False
    return counts @ ((~np.isnan(actions)).sum(axis=0) > 1) >= MIN_UNANIMOUS


def is_degenerate(part: Array, whole: Array) -> Array:
    """Mark the players whom a fold or a resample leaves with too little to fit, given their status in it and in all."""
    return np.isin(part, UNVARIED) | (np.isin(part, UNFITTED) & (part != whole))


@kernel
def _tally(actions: Array, counts: Array, yeses: Array, noes: Array) -> None:
    """Write how often each player took action 1, and action 0."""
    for i in range(len(actions)):
        row = actions[i]
        yes = 0.0
        no = 0.0
        for m in range(len(counts)):
            is_seen = row[m] == row[m]  # false for NaN
            yes += counts[m] * row[m] if is_seen else 0.0
            no += counts[m] * (1.0 - row[m]) if is_seen else 0.0
        yeses[i] = yes
        noes[i] = no
