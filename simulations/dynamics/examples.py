"""Three small games whose dynamics are well known."""

import numpy as np
import pandas as pd

from recovery.arguments import check_choice

EXAMPLES = {
    "jordan": (-np.roll(np.eye(3), 1, axis=1), ["heads", "tails"]),
    "matching-pennies": (np.array([[0.0, 1.0], [-1.0, 0.0]]), ["heads", "tails"]),
    "coordination": ((1 - np.eye(3)) / 2, ["left", "middle", "right"]),
}


def example_game(name: str) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Return a small game in one context, on which to try the learning dynamics.

    Parameters
    ----------
    name : "jordan", "matching-pennies" or "coordination"
        In "jordan", each of three players wants to avoid the next one's action. In "matching-pennies", the first player
        wants to match and the second to differ. In "coordination", three players all want to choose alike among three.

    Returns
    -------
    weights : DataFrame
        Targets by sources.
    types : DataFrame
        Players by actions, and all zero.

    Examples
    --------
    >>> from simulations import example_game
    >>> weights, types = example_game("jordan")
    >>> print(weights)
         A    B    C
    A  0.0 -1.0  0.0
    B  0.0  0.0 -1.0
    C -1.0  0.0  0.0
    """
    check_choice("The example", name, EXAMPLES)
    weights, actions = EXAMPLES[name]
    players = list("ABC"[: len(weights)])
    weights = weights + 0.0  # a copy, in which -0.0 has become 0.0
    return pd.DataFrame(weights, index=players, columns=players), pd.DataFrame(0.0, index=players, columns=actions)
