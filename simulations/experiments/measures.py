"""The paper's two measures of a graph, given each player's bloc."""

from collections.abc import Hashable, Iterable, Mapping
from typing import Any

import numpy as np


def score_blocs(
    edges: Iterable[tuple[Hashable, Hashable]], blocs: Mapping[Any, str], swing: str | None = None
) -> dict[str, float]:
    """Score a graph against known blocs, as the paper's experiments do.

    Parameters
    ----------
    edges : list of (source, target)
        The graph.
    blocs : dict
        Each player's bloc.
    swing : str, optional
        A bloc that anyone may influence.

    Returns
    -------
    dict
        The number of ``edges``, and of those that are ``correct``, since they stay within a bloc or enter the ``swing``
        bloc. ``share`` is their share. The cut is what joins different blocs, counted as arrows (``cut_arrows``) or as
        pairs of players (``cut_pairs``).

    Examples
    --------
    >>> from simulations import score_blocs
    >>> blocs = {"Ann": "left", "Bob": "left", "Cy": "right"}
    >>> print(score_blocs([("Ann", "Bob"), ("Bob", "Cy")], blocs))
    {'correct': 1, 'edges': 2, 'share': 0.5, 'cut_arrows': 1, 'cut_pairs': 1}
    """
    arrows = set(map(tuple, edges))
    crossing = [(source, target) for source, target in arrows if blocs[source] != blocs[target]]
    wrong = sum(blocs[target] != swing for _, target in crossing)
    correct = len(arrows) - wrong
    return {
        "correct": correct,
        "edges": len(arrows),
        "share": correct / len(arrows) if arrows else np.nan,
        "cut_arrows": len(crossing),
        "cut_pairs": len(set(map(frozenset, crossing))),
    }
