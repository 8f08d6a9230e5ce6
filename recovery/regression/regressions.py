"""One logistic regression for each player, all on one design. The log odds that player i takes action 1 are

    offset[i] + sum over columns k of coefficients[i, k] * design[k]

The regressions differ in which columns they may use. A player's loss is the cross-entropy, averaged over the plays in
which they were seen.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np

from recovery.aliases import Array
from recovery.inference.clusters import Clusters
from recovery.inference.criteria import edge_cost
from recovery.inference.solution import Status, screen_players
from recovery.numerics.compiled import aligned
from recovery.numerics.matrices import is_plainly_regular
from recovery.numerics.products import second_moments
from recovery.regression.refit import Refit, errors_of, held_out_residuals, refit, refit_all
from recovery.regression.trials import NO_RESIDUALS, Data, PlayerData, Trials, alone, batches, evaluate

THREADED_FROM = 400_000  # actions: a smaller fit is over before a second thread would pay

MAX_COPIED = 20_000_000  # actions. With more, memory is scarcer than time

# When to use single precision
ROUGH_FROM = 50_000  # actions. With fewer, the time to compile would hardly be repaid
MAX_ROUGH_SIZE = 1e3  # of an offset, and of the design's unit or its inverse
MIN_ROUGH_TOTAL = 1e-6  # of a player's plays, as a share of the largest frequency


@dataclass(frozen=True)
class Regressions:
    """Every player's regression. Nothing here ever changes: a solver's state is in a `Workspace`.

    What follows from the data is computed when it is first needed, and kept.

    Attributes
    ----------
    design : (n_columns, n_plays) array
        No entry is over ``unit`` in size. The first columns are the players'.
    offset, actions : (n_players, n_plays) arrays, or MadeRows
        Actions that are all 0, 1 or missing may be in single precision, which holds them exactly.
    counts : (n_plays,) array
        The frequency of each play.
    multiples : (n_players, n_columns, 2) array
        Of a player's penalty, for a positive and for a negative coefficient. Zero is unpenalised, and infinity is
        barred.
    groups : (n_plays,) array or None
        Plays with the same number may be dependent.
    edge_costs : (n_players, n_columns) array or None
        What the extended BIC charges for each edge, where that is not the usual charge.
    false_edge_rate : float or None
        If there is one, it sets the usual charge (`recovery.inference.criteria`).
    """

    design: Array
    offset: Array
    actions: Array
    counts: Array
    unit: float
    multiples: Array
    threads: int = 1
    groups: Array | None = None
    edge_costs: Array | None = None
    false_edge_rate: float | None = None

    def reweighted(self, counts: Array) -> Self:
        """Return a fold or a resample that shares this problem's memory."""
        return replace(self, counts=np.asarray(counts, dtype=float))

    def on_plays(self, plays: Array) -> Self:
        """Return a copy with the listed plays, in that order."""
        design, offset, actions = (
            rows.take(plays, axis=1, out=aligned(len(rows), len(plays), dtype=rows.dtype), mode="clip")
            for rows in map(np.asarray, (self.design, self.offset, self.actions))
        )
        groups = None if self.groups is None else self.groups[plays]
        return replace(self, design=design, offset=offset, actions=actions, counts=self.counts[plays], groups=groups)

    def player(self, i: int) -> PlayerData:
        """Return one player's data as the kernels take it."""
        return self.design, self.offset[i], self.actions[i], self.counts, self.totals[i]

    @property
    def is_laid_out(self) -> bool:
        """Whether every player's rows are held. In a very large game they are `MadeRows`."""
        return isinstance(self.actions, np.ndarray)

    def trials(self, players: Array, support: Array, coefficients: Array, with_hessian: bool) -> tuple[Data, Trials]:
        """Return data that the kernels can take, and `Trials.within` for some players in it."""
        data = self.design, self.offset, self.actions, self.counts, self.totals
        if not self.is_laid_out:
            data = self.design, self.offset[players], self.actions[players], self.counts, self.totals[players]
            players = np.arange(len(players))
        return data, Trials.within(players, support, coefficients, with_hessian)

    def clusters(self, i: int) -> Clusters | None:
        """Return the groups in which a player was seen, if the plays have groups."""
        return None if self.groups is None else Clusters(self.groups, self.counts * ~np.isnan(self.actions[i]))

    @property
    def n_players(self) -> int:
        return len(self.actions)

    @cached_property
    def _tallies(self) -> tuple[Array, Array]:
        actions: Any = self.actions
        return screen_players(actions if self.is_laid_out else actions.columns.T, self.counts)

    @property
    def totals(self) -> Array:
        """The number of plays in which each player was seen."""
        return self._tallies[0]

    @cached_property
    def kept(self) -> Array:
        """The coefficients that are in every fit, at no cost: own terms and required edges."""
        return _read_only(np.minimum(self.multiples[..., 0], self.multiples[..., 1]) == 0)

    @cached_property
    def signs(self) -> Array:
        """The sign that each coefficient must have, or 0 for either."""
        barred = np.isinf(self.multiples).view(np.int8)
        return _read_only(barred[..., 1] - barred[..., 0])

    @cached_property
    def _null_fit(self) -> tuple[Array, Array]:
        status = self._tallies[1].copy()
        if not self.kept.any():
            return np.broadcast_to(0.0, self.kept.shape), _read_only(status)
        coefficients = np.zeros(self.kept.shape)
        players = np.flatnonzero(self.kept.any(axis=1) & (status == Status.CONVERGED))
        for i, fit in zip(players.tolist(), self.refit_together(players, coefficients, self.kept), strict=True):
            columns = np.flatnonzero(self.kept[i])
            status[i] = fit.status
            has_edges = ((columns < self.n_players) & (columns != i)).any()
            if fit.status == Status.CONVERGED or not has_edges:  # a separated fit's weights would be arbitrary
                coefficients[i, fit.columns] = fit.coefficients
        return _read_only(coefficients), _read_only(status)

    @property
    def null_coefficients(self) -> Array:
        """The fit of the kept coefficients alone, which is the lasso's at a large penalty."""
        return self._null_fit[0]

    @cached_property
    def null_losses(self) -> Array:
        """Each player's mean loss in that fit. It is NaN for one who cannot be fitted."""
        losses = np.full(self.n_players, np.nan)
        players = np.flatnonzero(self.status == Status.CONVERGED)
        losses[players] = self.tried(self.null_coefficients, players).losses
        return _read_only(losses)

    @property
    def status(self) -> Array:
        """Each player's status before any edge is chosen. The kept coefficients alone can cause separation."""
        return self._null_fit[1]

    @cached_property
    def allowed(self) -> Array:
        """The coefficients that can be fitted: those that are not barred, of the players whose status allows it."""
        is_open = np.isfinite(np.minimum(self.multiples[..., 0], self.multiples[..., 1]))
        return _read_only(is_open & (self.status == Status.CONVERGED)[:, None])

    @cached_property
    def usual_costs(self) -> Array:
        """What one of each player's edges is charged among independent plays, on the scale of the mean loss."""
        totals = self.totals.tolist()
        by_total = {total: edge_cost(total, self.n_players, self.false_edge_rate) for total in set(totals) - {0}}
        return _read_only(np.array([by_total.get(total, np.inf) for total in totals]))

    @cached_property
    def costs(self) -> Array:
        """What the extended BIC charges for each coefficient, on the scale of the mean loss."""
        usual = self.usual_costs[:, None]
        return _read_only(np.where(self.kept, 0.0, usual if self.edge_costs is None else self.edge_costs))

    @cached_property
    def suits_single_precision(self) -> bool:
        """Whether the plays are many enough for it to pay, and the design and the frequencies are within its range."""
        if self.n_players * len(self.counts) < ROUGH_FROM or not 1 / MAX_ROUGH_SIZE <= self.unit <= MAX_ROUGH_SIZE:
            return False
        return bool((self.totals[self.totals > 0] >= MIN_ROUGH_TOTAL * self.counts.max()).all())

    @cached_property
    def _moments(self) -> tuple[Array, bool]:
        if self.suits_single_precision:
            gram = second_moments(self.design, self.counts, self.threads, np.float32)
            if is_plainly_regular(gram):
                return gram, True
        return second_moments(self.design, self.counts, self.threads), False

    @property
    def gram(self) -> Array:
        """The design's second moments, which all players share. If it `is_plainly_regular`, they have seven digits."""
        return self._moments[0]

    @property
    def is_plainly_regular(self) -> bool:
        """Whether single precision is enough to show that the design's columns are far from dependent."""
        return self._moments[1]

    def tried(
        self, coefficients: Array, players: Array, residuals: Array = NO_RESIDUALS, rough: Data | None = None
    ) -> Trials:
        """Find some players' losses and curvatures at their rows, on any ``rough`` data, and fill any ``residuals``."""
        rows = coefficients[players]
        data, trials = self.trials(players, rows != 0, rows, with_hessian=False)
        evaluate(rough or data, trials._replace(gradients=np.empty((len(players), 0))), residuals)
        return trials

    def derivatives(self, i: int, columns: Array, coefficients: Array) -> tuple[float, Array, Array]:
        """Return one player's mean loss, gradient and Hessian, at ``coefficients`` on ``columns``."""
        data, trial = alone(self.player(i), columns, coefficients, with_hessian=True)
        evaluate(data, trial)
        return trial.losses[0], trial.gradients[0], trial.hessians[0]

    def expansions(
        self, players: Array, coefficients: Array, support: Array, rough: Data | None
    ) -> Iterator[tuple[Array, Array]]:
        """Yield some players' gradients and Hessians on the marked columns. Both matrices have every player's row.

        They come from any ``rough`` data, except where the Hessian is too near to singular for that.
        """
        for some in batches(players, support[players]):
            data, trials = self.trials(some, support[some], coefficients[some], with_hessian=True)
            evaluate(rough or data, trials)
            for row, size in enumerate(trials.is_open.sum(axis=1).tolist()):
                gradient, hessian = trials.gradients[row, :size], trials.hessians[row, :size, :size]
                if rough and not is_plainly_regular(hessian):
                    _, gradient, hessian = self.derivatives(
                        some[row], trials.sources[row, :size], trials.weights[row, :size]
                    )
                yield gradient, hessian

    def refit(self, i: int, columns: Array, start: Array) -> Refit:
        """Fit one player on the given columns alone, with no penalty but with any barred signs."""
        return refit(self.player(i), columns, start, self.unit, np.isinf(self.multiples[i, columns]))

    def refit_support(self, i: int, coefficients: Array) -> Refit:
        """Refit one player on the columns that a row of coefficients uses, and those that are kept."""
        columns = np.flatnonzero((coefficients != 0) | self.kept[i])
        return self.refit(i, columns, coefficients[columns])

    def refit_together(
        self, players: Array, starts: Array, support: Array, rough: Data | None = None
    ) -> Iterator[Refit]:
        """Yield some players' refits on the marked and the kept columns. Both matrices have every player's row.

        ``rough`` is the data in single precision, for the first steps.
        """
        for data, trials, barred in self.refit_trials(players, starts, support):
            yield from refit_all(data, trials, self.unit, barred, rough)

    def refit_trials(self, players: Array, starts: Array, support: Array) -> Iterator[tuple[Data, Trials, Array]]:
        """Yield the starts of those refits in batches, each with its data and its barred signs."""
        for some in batches(players, support[players] | self.kept[players]):
            data, trials = self.trials(some, support[some] | self.kept[some], starts[some], with_hessian=True)
            yield data, trials, np.isinf(self.multiples[some[:, None], trials.sources]) & trials.is_open[..., None]

    def group_scores(self, i: int, fit: Refit, columns: Array, clusters: Clusters) -> Array:
        """Return a player's scores in some columns at a refit, a row for each group."""
        return clusters.scores((self.design[columns] * held_out_residuals(self.player(i), fit, clusters)).T)

    def standard_errors(self, i: int, fit: Refit) -> Array:
        """Return the standard error of each of a refit's coefficients, clustered if the plays have groups."""
        return errors_of(self.player(i), fit, self.clusters(i))

    def degrees_of_freedom(self) -> Array | None:
        """Return each player's degrees of freedom, if the errors are clustered."""
        if self.groups is None:
            return None
        clusters = [self.clusters(i) if total else None for i, total in enumerate(self.totals)]
        return np.array([1.0 if found is None else found.degrees_of_freedom for found in clusters])


def _read_only(array: Array) -> Array:
    array.flags.writeable = False
    return array
