"""The one type in which every solver returns a fitted graph."""

from dataclasses import KW_ONLY, dataclass, field

import numpy as np

from recovery.aliases import Array


def _nothing() -> Array:
    return np.empty(0)


@dataclass(frozen=True)
class Solution:
    """A fitted graph and how its solver fared, to be given to `GraphEstimator.record`.

    Only the weights are needed. An array that a method does not produce is left empty.

    Attributes
    ----------
    weights : (n_players, n_players) array
        ``weights[i, j]`` is the influence of j on i.
    status : (n_players,) array
        "converged", "not converged", "separation", "rare action", "unanimous", "constant" or "absent".
    std_error : (n_players, n_players) array
        The standard error of each weight that is not zero, given the selected graph.
    loadings, intercept : arrays
        Where the types were estimated, they are ``loadings @ context + intercept``, in the contexts' own units.
    penalties : (n_players,) array
        Where each player has an L1 penalty of their own.
    kkt_residual : (n_players,) array
        The largest violation of the conditions for an optimum.
    n_iter : int or (n_players,) array
        The steps taken, in all or for each player.
    objective : float
        The minimised value, penalties included.
    stop_reason : str
        Where a solver has several stopping rules, the one that ended it.
    degrees_of_freedom : (n_players,) array, optional
        For each target, where the errors are clustered and so need Student's t.
    own_terms : (n_players, 3) array
        Where a fit of the types also estimated the one-shot game's own response, its terms.

    Examples
    --------
    >>> import numpy as np
    >>> from recovery import Solution
    >>> solution = Solution(np.array([[0, 1.5], [0, 0]]), std_error=np.array([[0, 0.2], [0, 0]]))
    >>> print(solution.weights[0, 1], solution.std_error[0, 1], solution.loadings.size)
    1.5 0.2 0
    """

    weights: Array
    status: Array = field(default_factory=_nothing)
    _: KW_ONLY
    std_error: Array = field(default_factory=_nothing)
    loadings: Array = field(default_factory=_nothing)
    intercept: Array = field(default_factory=_nothing)
    penalties: Array = field(default_factory=_nothing)
    kkt_residual: Array = field(default_factory=_nothing)
    n_iter: int | Array = 0
    objective: float = np.nan
    stop_reason: str = ""
    degrees_of_freedom: Array | None = None
    own_terms: Array = field(default_factory=_nothing)
