"""The primal-dual witness (Wainwright, 2009): the proof's construction, carried out on actual data.

Solve a player's lasso on their true sources alone. That is the full lasso's only solution, and has the true signed
graph, if each source has its true sign, the sources are not collinear, and every other player has

    dual = |gradient| / penalty < 1

Any terms of the own response are in every fit, unpenalised, and the sources must not be collinear with those either.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from recovery.aliases import Array, Table
from recovery.arguments import check_choice
from recovery.display import Summarised
from recovery.errors import InputError
from recovery.games.one_shot import OWN_TERMS
from recovery.inference.solution import Status
from recovery.inputs.fitted import bare_estimator
from recovery.inputs.labels import player_index
from recovery.inputs.plays import as_plays
from recovery.inputs.weights import as_penalties, step_size_for, weights_for
from recovery.numerics.matrices import Factored
from recovery.numerics.threads import one_blas_thread
from recovery.regression.lasso import Solver
from recovery.regression.one_shot import OwnResponse, Problem
from recovery.regression.workspace import Workspace
from recovery.theory.population import unheeded

MAX_DUAL = 1 - 1e-8  # a copy of a true source has a dual of exactly 1, but for rounding


@dataclass(frozen=True, repr=False)
class Witness(Summarised):
    """Whether the lasso, on these data and at this penalty, has a given signed graph as its only solution.

    It comes from `witness`.

    Attributes
    ----------
    weights : (n_players, n_players) array
        The lasso's solution when it is confined to the given graph.
    estimated : bool
        Whether that graph came from a fitted estimator.
    per_player : DataFrame
        ``holds``, and ``failed``, which names the conditions that did not: "signs" (the ``lost`` sources got zero or
        the wrong sign), "dual feasibility" (the ``rival``'s ``dual`` is not under 1, so the full lasso would add an
        edge) or "uniqueness" (the sources are collinear). A player who could not be fitted has their status there.
    notes : list of str
        Any setting of a fit that this passes over.

    Examples
    --------
    >>> from recovery import witness
    >>> from simulations import random_game, simulate
    >>> game = random_game(4, 1, weight_min=2, random_state=0)
    >>> plays = simulate(game, 2000, random_state=1)
    >>> found = witness(game.weights, plays.types, plays.actions, penalty=0.001)  # too small a penalty
    >>> print(found.per_player[["holds", "failed", "rival"]])
            holds            failed rival
    player
    0       False  dual feasibility     2
    1        True                       2
    2       False  dual feasibility     0
    3       False  dual feasibility     0
    """

    weights: Array
    estimated: bool
    per_player: pd.DataFrame
    notes: Sequence[str] = ()

    _headline = ("holds",)
    _shown_tables = ("per_player",)

    @property
    def holds(self) -> bool:
        """Whether it holds for every player."""
        return bool(self.per_player["holds"].all())


@one_blas_thread()
def witness(
    weights: Any,
    types: Table,
    actions: Table,
    penalty: float | Array,
    step_size: float | None = None,
    *,
    sample_weight: Any = None,
    own_response: str = "fixed",
) -> Witness:
    """Solve the lasso on the true sources alone, and test that solution against all the others.

    This is the construction in the theorem's proof, the primal-dual witness, carried out on actual plays.

    Parameters
    ----------
    weights : (n_players, n_players) array or DataFrame, or a fitted estimator
        The graph to test. Rows are targets.
    types : (n_plays, n_players) array or DataFrame
        Each player's type in each play.
    actions : (n_plays, n_players) array or DataFrame
        0, 1, the proportion of 1s, or NaN where missing. Two frames are matched by their labels.
    penalty : float or (n_players,) array
        The lasso's penalty, above zero.
    step_size : float, optional
        By default the estimator's, or else 1.
    sample_weight : (n_plays,) array, optional
        The number of plays that each row stands for.
    own_response : "fixed", "intercept" or "free"
        As in `LassoRecovery`. It is not taken from an estimator.

    Returns
    -------
    Witness
        Whether that graph is the lasso's only solution, and if not, what fails for whom.

    References
    ----------
    Wainwright (2009). Sharp thresholds for high-dimensional and noisy sparsity recovery using l1-constrained quadratic
    programming (Lasso). IEEE Transactions on Information Theory 55.

    Examples
    --------
    >>> from recovery import witness
    >>> from simulations import random_game, simulate
    >>> game = random_game(4, 1, weight_min=2, random_state=0)
    >>> plays = simulate(game, 2000, random_state=1)
    >>> for penalty in (0.001, 0.03, 0.3):
    ...     print(penalty, witness(game.weights, plays.types, plays.actions, penalty).holds)
    0.001 False
    0.03 True
    0.3 False
    """
    check_choice("own_response", own_response, OWN_TERMS)
    weights = bare_estimator(weights)
    step_size = step_size_for(weights, step_size)
    plays = as_plays(types, actions, sample_weight)
    truth, players = weights_for(weights, plays.players, "actions")
    penalties = as_penalties(penalty, players)
    if not penalties.all():
        raise InputError("The witness needs a penalty above zero.")
    own = OwnResponse(Problem.build(plays.inputs, plays.actions, plays.counts, step_size), own_response)
    problem = own.problem
    support = own.support(truth)
    workspace = Workspace(problem)
    confined = Solver(tol=1e-9).solve(workspace, penalties, allowed=support)
    solution = own.weights(confined.weights)
    fitted = np.flatnonzero(confined.status == Status.CONVERGED)
    gradients = np.zeros(support.shape)
    gradients[fitted] = workspace.evaluate(confined.weights, fitted)[1]
    duals = np.abs(own.weights(gradients)) * (truth == 0) / penalties[:, None]

    rows = []
    for i, status in enumerate(confined.status):
        sources = np.flatnonzero(truth[i])
        dual = duals[i].max()
        lost = [players[j] for j in sources if np.sign(solution[i, j]) != np.sign(truth[i, j])]
        failed = [str(status)]
        if status == Status.CONVERGED:
            columns = np.flatnonzero(support[i])
            hessian = problem.derivatives(i, columns, confined.weights[i, columns])[2]
            collinear = sources.size and Factored(hessian).undetermined[np.isin(columns, sources)].any()
            checks = {"signs": lost, "dual feasibility": dual >= MAX_DUAL, "uniqueness": collinear}
            failed = [name for name, broken in checks.items() if broken]
        rival = players[duals[i].argmax()] if dual else None
        rows.append((not failed, ", ".join(failed), dual, rival, lost))
    index = player_index(players)
    table = pd.DataFrame(rows, index, ["holds", "failed", "dual", "rival", "lost"], dtype=object)
    table = table.astype({"holds": bool, "dual": float})
    return Witness(solution, hasattr(weights, "weights_"), table, unheeded(weights, own_response))
