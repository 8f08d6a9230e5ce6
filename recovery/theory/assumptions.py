"""The constants and bounds of Garg and Jaakkola's (2019) recovery theorem, for a game and a sample of types.

For a player with the true sources S, let phi be the other players' first strategies, p the player's probability of
action 1, and ``H = mean of p (1 - p) phi phi'``. With N the players who are not sources,

    c_min = smallest eigenvalue of H[S, S]        c_max = largest eigenvalue of the mean of phi phi'
    gamma = 1 - largest absolute row sum of H[N, S] inverse(H[S, S])

The sign-aware gamma multiplies that matrix by the weights' signs instead, as in Zhao and Yu's (2006) irrepresentable
condition. With ``r = (2 - gamma) / gamma`` and d the largest in-degree, the penalty must lie between

    8 * step_size * r * sqrt(log n / M)    and    step_size * c_min ** 2 / (10 * c_max * r * d)

With an unpenalised intercept, or a free own response, H is the Schur complement that profiles those terms out, and
c_max is that of the centred phi. The margins then mean for that lasso what they mean for the paper's. The bounds do
not: the paper proves none for it, so they are only an analogy.
"""

import math
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
import pandas as pd

from recovery.aliases import Array, Labels, Table
from recovery.arguments import check_number
from recovery.display import Summarised
from recovery.fisher.one_shot import OneShotModel
from recovery.inputs.fitted import bare_estimator
from recovery.inputs.labels import player_index
from recovery.inputs.weights import as_game
from recovery.numerics.matrices import OWN_SHARE, PLAYERS_AT_ONCE, second_moments


@dataclass(frozen=True, repr=False)
class Assumptions(Summarised):
    """The recovery theorem for one game. Each constant is the worst over the players.

    The bounds are None when the assumptions fail, since the theorem then says nothing.

    Attributes
    ----------
    c_min : float
        The least curvature of a player's loss among their true sources. Infinite if there is no edge.
    c_max : float
        The largest eigenvalue of the second moments of the other players' first strategies.
    gamma : float
        The incoherence margin, at most 1. The theorem needs it above zero.
    gamma_signed : float
        The margin for the weights' actual signs. Below zero, the lasso fails however many plays there are.
    degree : int
        The largest number of sources of one player.
    smallest_weight : float
        The smallest non-zero weight in size.
    n_samples : float
        The plays that ``penalty_floor`` and ``detectable_weight`` refer to. See `at`.
    estimated : bool
        Whether the weights were an estimate. If so, everything here describes the estimated graph.
    per_player : DataFrame
        degree, c_min, c_max, gamma, gamma_signed, holds, and the non-neighbours who set the two margins:
        rival and rival_signed.
    own_response : str
        The lasso that all this is about. Unless it is "fixed", the bounds are the theorem's formulas on that lasso's
        constants: an analogy, which nobody has proved.
    """

    c_min: float
    c_max: float
    gamma: float
    gamma_signed: float
    degree: int
    smallest_weight: float
    n_samples: float
    step_size: float
    estimated: bool
    per_player: pd.DataFrame
    own_response: str = "fixed"

    _headline = ("holds", "sample_bound")
    _shown_tables = ("per_player",)

    def at(self, n_samples: float) -> Self:
        """Return the same constants with the bounds for another number of plays."""
        check_number("n_samples", n_samples)
        return replace(self, n_samples=float(n_samples))

    @property
    def holds(self) -> bool:
        """Whether the eigenvalue and incoherence assumptions hold for every player."""
        return bool(self.per_player["holds"].all())

    @property
    def _ratio(self) -> float:
        return (2 - self.gamma) / self.gamma

    @property
    def penalty_floor(self) -> float | None:
        """The smallest penalty that the theorem allows with ``n_samples`` plays."""
        if not self.holds:
            return None
        return 8 * self.step_size * self._ratio * math.sqrt(math.log(len(self.per_player)) / self.n_samples)

    @property
    def penalty_ceiling(self) -> float | None:
        """The largest penalty that the proof allows. The theorem's statement leaves it out."""
        if not self.holds:
            return None
        if self.degree == 0:
            return math.inf
        return self.step_size * self.c_min**2 / (10 * self.c_max * self._ratio * self.degree)

    @property
    def sample_bound(self) -> float | None:
        """The plays that the theorem asks for: where the penalty's floor comes down to its ceiling."""
        if self.penalty_floor is None or self.penalty_ceiling is None:
            return None
        excess = self.penalty_floor / self.penalty_ceiling if self.penalty_ceiling else math.inf
        return self.n_samples * excess * excess

    @property
    def detectable_weight(self) -> float | None:
        """The smallest weight that the theorem covers, at the penalty's floor."""
        if self.penalty_floor is None:
            return None
        return 10 * math.sqrt(self.degree) * self.penalty_floor / (self.step_size**2 * self.c_min)

    @property
    def success_probability(self) -> float | None:
        """The least chance that the theorem's conclusion holds for the whole graph, past the sample bound.

        It is ``1 - 2 / n ** 6``, by Hoeffding's inequality at the penalty's floor. The paper's own constant gives a
        negative number there. It is None where there is no theorem.
        """
        if not self.holds or self.own_response != "fixed":
            return None
        return 1 - 2 / len(self.per_player) ** 6


def check_assumptions(
    weights: Any,
    types: Table,
    step_size: float | None = None,
    *,
    sample_weight: Any = None,
    estimated: bool = False,
    own_response: str = "fixed",
) -> Assumptions:
    """Test the theorem's eigenvalue and incoherence assumptions on a sample of types.

    Parameters
    ----------
    weights : (n_players, n_players) array or DataFrame, or a fitted estimator
        Rows are targets. With an estimator, the result is marked as estimated.
    types : (n_plays, n_players) array or DataFrame
    step_size : float, optional
        By default the estimator's, or else 1.
    sample_weight : (n_plays,) array, optional
    estimated : bool
        Marks a matrix as an estimate.
    own_response : "fixed", "intercept" or "free"
        As in `LassoRecovery`. "fixed" is the paper's lasso, the only one that its theorem is about.
    """
    model, players, counts = as_game(weights, types, sample_weight, step_size, own_response)
    matrix = model.weights
    table = pd.DataFrame(
        [_margins(i, matrix[i], rows, players) for i, rows in enumerate(_hessian_rows(model))],
        index=player_index(players),
        columns=["degree", "c_min", "gamma", "gamma_signed", "rival", "rival_signed"],
        dtype=object,
    ).astype({"degree": int, "c_min": float, "gamma": float, "gamma_signed": float})
    predictors = model.first if own_response == "fixed" else model.first - model.first @ model.shares
    table.insert(2, "c_max", _largest_without_each(second_moments(predictors, counts)))
    table["holds"] = (table["c_min"] > 0) & (table["gamma"] > 0)
    return Assumptions(
        c_min=float(table["c_min"].min()),
        c_max=float(table["c_max"].max()),
        gamma=float(table["gamma"].min()),
        gamma_signed=float(table["gamma_signed"].min()),
        degree=int(table["degree"].max()),
        smallest_weight=float(np.abs(matrix[matrix != 0]).min(initial=np.inf)),
        n_samples=float(counts.sum()),
        step_size=model.step_size,
        estimated=estimated or hasattr(bare_estimator(weights), "weights_"),
        per_player=table,
        own_response=own_response,
    )


def _hessian_rows(model: OneShotModel) -> list[Array]:
    """Return each player's rows of H for their own sources."""
    if model.form != "fixed":
        return [_profiled_rows(model, i) for i in range(len(model.weights))]
    targets, sources = np.nonzero(model.weights)
    rows = np.empty((len(targets), len(model.weights)))
    for start in range(0, len(targets), PLAYERS_AT_ONCE):
        edges = slice(start, start + PLAYERS_AT_ONCE)
        rows[edges] = (model.variances[targets[edges]] * model.first[sources[edges]]) @ model.first.T
    return np.split(rows, np.count_nonzero(model.weights, axis=1).cumsum()[:-1])


def _profiled_rows(model: OneShotModel, i: int) -> Array:
    """Return those rows of the Schur complement, from what is left of each source after regressing on the own terms."""
    sources = model.first[model.weights[i] != 0]
    variances = model.variances[i]
    own = model.own_design(i)
    slopes = np.linalg.lstsq((own * variances) @ own.T, (own * variances) @ sources.T, rcond=1e-13)[0]
    residuals = sources - slopes.T @ own
    is_own = residuals**2 @ variances > OWN_SHARE * sources**2 @ variances
    return (residuals * variances * is_own[:, None]) @ model.first.T


def _margins(i: int, weights: Array, rows: Array, players: Labels) -> tuple[Any, ...]:
    """Return one player's degree, c_min, two incoherence margins, and the rivals who set those."""
    inside = weights != 0
    outside = np.flatnonzero(~inside & (np.arange(len(weights)) != i))
    if not inside.any():
        return 0, math.inf, 1.0, 1.0, None, None
    spectrum = np.linalg.eigvalsh(rows[:, inside])
    if spectrum[0] <= 1e-12 * spectrum[-1]:
        return len(rows), 0.0, -math.inf, -math.inf, None, None
    if not outside.size:
        return len(rows), spectrum[0], 1.0, 1.0, None, None
    regressions = np.linalg.solve(rows[:, inside], rows[:, outside])  # of each outsider on the sources
    sign_free = np.abs(regressions).sum(axis=0)
    sign_aware = np.abs(np.sign(weights[inside]) @ regressions)
    margins = 1 - np.array([sign_free.max(), sign_aware.max()])
    margins[np.abs(margins) < 1e-9] = 0.0  # a copy of a true source leaves exactly no margin
    rival = players[outside[sign_free.argmax()]]
    rival_signed = players[outside[sign_aware.argmax()]]
    return len(rows), spectrum[0], *margins, rival, rival_signed


def _largest_without_each(gram: Array) -> Array:
    """Return the top eigenvalue with each row and column left out, from one decomposition.

    By interlacing it lies between the top two eigenvalues, where the inverse's diagonal entry crosses zero.
    """
    values, vectors = np.linalg.eigh(gram)
    low = np.full(len(gram), values[-2])
    high = np.full(len(gram), values[-1])
    with np.errstate(divide="ignore", invalid="ignore"):
        for _ in range(60):  # bisection, to the last bit
            middle = (low + high) / 2
            below = (vectors**2 / (values - middle[:, None])).sum(axis=1) < 0
            low = np.where(below, middle, low)
            high = np.where(below, high, middle)
    return high
