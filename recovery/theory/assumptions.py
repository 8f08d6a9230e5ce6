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
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cache
from typing import Any, NamedTuple, Self

import numpy as np
import pandas as pd

from recovery.aliases import Array, Table
from recovery.arguments import check_number
from recovery.display import Summarised
from recovery.fisher.one_shot import OneShotModel
from recovery.inputs.fitted import bare_estimator
from recovery.inputs.labels import player_index
from recovery.numerics.compiled import kernel
from recovery.numerics.matrices import OWN_SHARE
from recovery.numerics.products import second_moments
from recovery.theory.population import as_game, unheeded

SINGULAR = 1e-12  # of the largest eigenvalue
NO_MARGIN = 1e-9  # a copy of a true source leaves exactly none, but for rounding
EDGES_AT_ONCE = 256  # and so many plays, which keeps their products in cache
PLAYS_AT_ONCE = 512

_OF_A_SAMPLE = "This describes the given types. If they are a sample, `diagnose` answers for their population."
_OF_AN_ESTIMATE = (
    "This describes only the estimated graph. Missed edges make incoherence easy, so it leans towards passing. "
    "`diagnose` allows for that."
)


@dataclass(frozen=True, repr=False)
class Assumptions(Summarised):
    """The recovery theorem's constants and bounds for one game, from `check_assumptions`.

    Each constant is the worst over the players, at the types that were given. The bounds are None when the
    assumptions fail, since the theorem then says nothing.

    Attributes
    ----------
    c_min : float
        The least curvature of a player's loss among their true sources. Infinite if there is no edge.
    c_max : float
        The largest eigenvalue of the second moments of the other players' first strategies.
    gamma : float
        The incoherence margin, at most 1. The theorem needs it above zero.
    gamma_signed : float
        The margin for the weights' actual signs. If the population's is below zero, more plays do not help the lasso.
    degree : int
        The largest number of sources of one player.
    smallest_weight : float
        The smallest non-zero weight in size.
    n_samples : float
        The plays that ``penalty_floor`` and ``detectable_weight`` refer to. See `at`.
    step_size : float
        The game's step size.
    estimated : bool
        Whether the weights were an estimate. If so, everything here describes the estimated graph.
    per_player : DataFrame
        Each player's degree, c_min, c_max, gamma and gamma_signed, and whether the assumptions hold. The columns rival
        and rival_signed name the other players who set the two margins.
    own_response : str
        The lasso that all this is about. Unless it is "fixed", the bounds are the theorem's formulas on that lasso's
        constants: an analogy, which nobody has proved.
    notes : list of str
        What the result describes, and any setting of a fit that it passes over.

    References
    ----------
    Garg and Jaakkola (2019). Strategic prediction with latent aggregative games. arXiv:1905.12169.

    Examples
    --------
    >>> from recovery import check_assumptions
    >>> from simulations import random_game, simulate
    >>> game = random_game(4, 1, weight_min=2, random_state=0)
    >>> plays = simulate(game, 2000, random_state=1)
    >>> found = check_assumptions(game.weights, plays.types)
    >>> print(found.holds, f"{found.gamma:.2f}", f"{found.sample_bound:.1e}")
    True 0.25 7.0e+12
    >>> print(f"{found.penalty_floor:.2f} falls to {found.at(1e6).penalty_floor:.2f}")
    1.50 falls to 0.07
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
    notes: Sequence[str] = ()

    _headline = ("holds", "sample_bound")
    _shown_tables = ("per_player",)

    def at(self, n_samples: float) -> Self:
        """Return the same constants with the bounds for another number of plays.

        Parameters
        ----------
        n_samples : float
            The number of plays.

        Returns
        -------
        Assumptions
            A copy, whose ``penalty_floor`` and ``detectable_weight`` are for that many.
        """
        check_number("n_samples", n_samples)
        return replace(self, n_samples=float(n_samples))

    @property
    def holds(self) -> bool:
        """Whether the eigenvalue and incoherence assumptions hold for every player."""
        return self.c_min > 0 and self.gamma > 0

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

    The result describes these types and this graph alone. `diagnose` answers for the population.

    Parameters
    ----------
    weights : (n_players, n_players) array or DataFrame, or a fitted estimator
        Rows are targets. With an estimator, the result describes only its graph, which leans towards passing.
    types : (n_plays, n_players) array or DataFrame
        The constants belong to this sample of types, and not to their population.
    step_size : float, optional
        By default the estimator's, or else 1.
    sample_weight : (n_plays,) array, optional
        The number of plays that each row stands for.
    estimated : bool
        Marks a matrix as an estimate.
    own_response : "fixed", "intercept" or "free"
        As in `LassoRecovery`. "fixed" is the paper's lasso, the only one that its theorem is about. It is not taken
        from an estimator, so pass its ``own_response_`` for the margins of that fit's lasso.

    Returns
    -------
    Assumptions
        The constants, whether they meet the assumptions, and the bounds that follow.

    See Also
    --------
    diagnose : A verdict and intervals for the population, from true weights or from a fit.
    witness : Whether the lasso succeeds on the plays that you have.
    predict_recovery : Its chance of success with any number of plays.

    References
    ----------
    Garg and Jaakkola (2019). Strategic prediction with latent aggregative games. arXiv:1905.12169.

    Zhao and Yu (2006). On model selection consistency of Lasso. Journal of Machine Learning Research 7.

    Examples
    --------
    The paper's assumptions hold if the types are independent, and fail if the players share few features.

    >>> from recovery import check_assumptions
    >>> from simulations import random_game, simulate
    >>> for n_features in (None, 2):
    ...     game = random_game(6, 2, n_features=n_features, random_state=0)
    ...     found = check_assumptions(game.weights, simulate(game, 5000, random_state=1).types)
    ...     print(found.holds, round(found.gamma, 2))
    True 0.12
    False -2.36
    """
    model, players, counts = as_game(weights, types, sample_weight, step_size, own_response)
    found, margins, c_max = assess(model, counts)
    index = player_index(players)
    columns = {
        "degree": np.count_nonzero(model.weights, axis=1),
        "c_min": margins.c_min,
        "c_max": c_max,
        "gamma": margins.gammas[:, 0],
        "gamma_signed": margins.gammas[:, 1],
        **{
            name: pd.Series([players[j] if j >= 0 else None for j in rivals], index, dtype=object)
            for name, rivals in zip(("rival", "rival_signed"), margins.rivals.T, strict=True)
        },
        "holds": (margins.c_min > 0) & (margins.gammas[:, 0] > 0),
    }
    estimated = estimated or hasattr(bare_estimator(weights), "weights_")
    notes = [_OF_AN_ESTIMATE if estimated else _OF_A_SAMPLE, *unheeded(weights, own_response)]
    return replace(found, estimated=estimated, per_player=pd.DataFrame(columns, index), notes=notes)


def assess(model: OneShotModel, counts: Array) -> tuple[Assumptions, "Margins", Array]:
    """Return the assumptions with a blank table, as a study needs them, and each player's margins and c_max."""
    weights = model.weights
    margins = margins_of(weights, hessian_rows(model))
    predictors = model.first if model.form == "fixed" else model.first - model.first @ model.shares
    c_max = largest_without_each(second_moments(predictors, counts))
    found = Assumptions(
        c_min=float(margins.c_min.min()),
        c_max=float(c_max.max()),
        gamma=float(margins.gammas[:, 0].min()),
        gamma_signed=float(margins.gammas[:, 1].min()),
        degree=int(np.count_nonzero(weights, axis=1).max()),
        smallest_weight=float(np.abs(weights[weights != 0]).min(initial=np.inf)),
        n_samples=float(counts.sum()),
        step_size=model.step_size,
        estimated=False,
        per_player=_blank_table(len(weights)),
        own_response=model.form,
    )
    return found, margins, c_max


@cache
def _blank_table(n_players: int) -> pd.DataFrame:
    return pd.DataFrame(index=range(n_players))


class Margins(NamedTuple):
    """Each player's c_min, their margins without and with signs, and the outsiders who set those, or else -1."""

    c_min: Array
    gammas: Array
    rivals: Array


def margins_of(weights: Array, all_rows: list[Array]) -> Margins:
    """Return every player's margins, from their `hessian_rows`. Those with equally many sources are taken together."""
    n = len(weights)
    found = Margins(np.full(n, np.inf), np.ones((n, 2)), np.full((n, 2), -1))
    degrees = np.count_nonzero(weights, axis=1)
    for degree in np.unique(degrees[degrees > 0]):
        targets = np.flatnonzero(degrees == degree)
        sources = np.nonzero(weights[targets])[1].reshape(len(targets), degree)
        rows = np.array([all_rows[i] for i in targets])
        among_sources = np.take_along_axis(rows, sources[:, None, :], axis=2)
        spectra = np.linalg.eigvalsh(among_sources)
        is_regular = spectra[:, 0] > SINGULAR * spectra[:, -1]
        found.c_min[targets] = np.where(is_regular, spectra[:, 0], 0.0)
        found.gammas[targets[~is_regular]] = -np.inf
        if degree == n - 1:  # there is no outsider
            continue

        targets = targets[is_regular]
        regressions = np.linalg.solve(among_sources[is_regular], rows[is_regular])  # of each player on the sources
        signs = np.sign(weights[targets[:, None], sources[is_regular]])
        sums = np.stack([np.abs(regressions).sum(axis=1), np.abs((signs[..., None] * regressions).sum(axis=1))], axis=1)
        is_outsider = (weights[targets] == 0) & (np.arange(n) != targets[:, None])
        sums = np.where(is_outsider[:, None], sums, -np.inf)
        found.gammas[targets] = 1 - sums.max(axis=2)
        found.rivals[targets] = sums.argmax(axis=2)
    found.gammas[np.abs(found.gammas) < NO_MARGIN] = 0.0
    return found


def hessian_rows(model: OneShotModel) -> list[Array]:
    """Return each player's rows of H for their own sources."""
    if model.form != "fixed":
        return [_profiled_rows(model, i) for i in range(len(model.weights))]
    targets, sources = np.nonzero(model.weights)
    rows = np.zeros((len(targets), len(model.weights)))
    for first in range(0, len(targets), EDGES_AT_ONCE):
        edges = slice(first, first + EDGES_AT_ONCE)
        for start in range(0, len(model.types), PLAYS_AT_ONCE):
            plays = slice(start, start + PLAYS_AT_ONCE)
            weighted = model.variances[targets[edges], plays]
            weighted *= model.first[sources[edges], plays]
            rows[edges] += weighted @ model.first[:, plays].T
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


def largest_without_each(gram: Array) -> Array:
    """Return the top eigenvalue with each row and column left out, from one decomposition.

    By interlacing it lies between the top two eigenvalues, where the inverse's diagonal entry crosses zero.
    """
    values, vectors = np.linalg.eigh(gram)
    found = np.empty(len(gram))
    _bisect(values, vectors**2, found)
    return found


@kernel
def _bisect(values: Array, squares: Array, crossings: Array) -> None:
    for i in range(len(values)):
        low, high = values[-2], values[-1]
        for _ in range(60):  # to the last bit
            middle = (low + high) / 2
            entry = 0.0
            for k in range(len(values)):
                entry += squares[i, k] / (values[k] - middle)
            if entry < 0:
                low = middle
            else:
                high = middle
        crossings[i] = high
