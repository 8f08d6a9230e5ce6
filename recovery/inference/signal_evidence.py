"""What the plays say of the assumptions of a model with private signals."""

from dataclasses import dataclass
from enum import StrEnum

import numpy as np

from recovery.aliases import Array, Labels
from recovery.wording import listed

MIN_STRENGTH = 10  # Staiger and Stock's (1997) rule. About one part in this many of a belief's variation is then noise
MAX_TROUBLED = 0.01  # the share of plays that may have no equilibrium, or several


class SignalStatus(StrEnum):
    """What a player's signals are good for."""

    STRONG = "strong"
    WEAK = "weak"
    SELECTIVE = "selectively missing"
    NO_EFFECT = "no effect"
    NOT_PRIVATE = "not private"
    NONE = "none"
    NOT_FITTED = "not fitted"


UNTESTABLE = {
    SignalStatus.NO_EFFECT: "the plays do not show that their own signals move them",
    SignalStatus.NOT_PRIVATE: "the others' signals nearly determine theirs",
    SignalStatus.NONE: "they have no signal that varies apart from the context",
    SignalStatus.NOT_FITTED: "their actions do not show how they respond to their signals",
}
"""The statuses of players who cannot be sources, each with its reason."""

DOUBTFUL = {
    SignalStatus.WEAK: "The signals of {} are weak, so edges from them may be missed, understated or false.",
    SignalStatus.SELECTIVE: "Whether the signals of {} are missing predicts their own actions. If the actions decide "
    "what is recorded, edges from them may be false. If a blank means something, such as no message, write that in.",
}
"""The statuses of sources whose edges are in doubt, each with its warning."""


def sentences(status: Array, players: Labels, *wanted: SignalStatus) -> list[str]:
    """Return a sentence for each wanted status that some players have."""
    templates = DOUBTFUL | {kind: f"The influence of {{}} cannot be tested: {why}." for kind, why in UNTESTABLE.items()}
    named = {kind: listed(players[j] for j in np.flatnonzero(status == kind)) for kind in wanted}
    return [templates[kind].format(names) for kind, names in named.items() if names]


@dataclass(frozen=True)
class SignalEvidence:
    """The evidence that the audit judges.

    Attributes
    ----------
    status, strength : (n_players,) arrays
        A `SignalStatus`, and a first-stage F.
    explained : (n_players,) array
        The share of the variance of each player's signals that the others' explain, given the context.
    independence_p_value : float
        For the hypothesis that they explain none.
    leak_p_values : (n_players, n_players) array
        At ``[i, j]``, for the hypothesis that j's signals are uncorrelated with i's residuals.
    edge_sizes : (n_players, n_players) array
        The standard deviation that each edge adds to its target's log odds, given the context.
    unreached, several : float
        The shares of plays with no equilibrium, and with more than one. NaN if the beliefs need none.
    proven_unique : bool
        Whether the weights are too weak to allow several.
    disputed : (n_players, n_players) array of bool
        The edges on which kinds of belief disagree, if the plays hardly choose between those.
    overruled : (n_players, n_players) array of bool
        The same, if the user chose one kind and another fits clearly better.
    passes_on : bool
        Whether the belief about a player moves with that player's sources, as all but first beliefs do.
    """

    status: Array
    strength: Array
    explained: Array
    independence_p_value: float
    leak_p_values: Array
    edge_sizes: Array
    unreached: float
    several: float
    proven_unique: bool
    disputed: Array
    overruled: Array
    passes_on: bool

    @property
    def testable(self) -> Array:
        """The players who can be sources."""
        return ~np.isin(self.status, list(UNTESTABLE))
