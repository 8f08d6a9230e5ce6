"""One logistic regression for each player, all on one design. The log odds that player i takes action 1 are

    offset[i] + sum over columns k of coefficients[i, k] * design[k]

The regressions differ in which columns they may use. A player's loss is the cross-entropy, averaged over the plays in
which they were seen.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from recovery.aliases import Array
from recovery.inference.clusters import Clusters
from recovery.inference.criteria import edge_cost
from recovery.inference.solution import Status, screen_players
from recovery.numerics.compiled import aligned
from recovery.numerics.products import second_moments
from recovery.regression.refit import Refit, errors_of, held_out_residuals, refit, refit_all
from recovery.regression.trials import NO_RESIDUALS, Data, PlayerData, Trials, alone, batches, evaluate

THREADED_FROM = 400_000  # actions: a smaller fit is over before a second thread would pay


@dataclass(frozen=True)
class Regressions:
    """Every player's regression. Nothing here ever changes: a solver's state is in a `Workspace`.

    What follows from the data is computed when it is first needed, and kept.

    Attributes
    ----------
    design : (n_columns, n_plays) array
        No entry is over ``unit`` in size. The first columns are the players'.
    offset, actions : (n_players, n_plays) arrays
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
            np.take(rows, plays, axis=1, out=aligned(len(rows), len(plays)), mode="clip")
            for rows in (self.design, self.offset, self.actions)
        )
        groups = None if self.groups is None else self.groups[plays]
        return replace(self, design=design, offset=offset, actions=actions, counts=self.counts[plays], groups=groups)

    def player(self, i: int) -> PlayerData:
        """Return one player's data as the kernels take it."""
        return self.design, self.offset[i], self.actions[i], self.counts, self.totals[i]

    @property
    def data(self) -> Data:
        """Every player's data as the kernels take it."""
        return self.design, self.offset, self.actions, self.counts, self.totals

    def clusters(self, i: int) -> Clusters | None:
        """Return the groups in which a player was seen, if the plays have groups."""
        return None if self.groups is None else Clusters(self.groups, self.counts * ~np.isnan(self.actions[i]))

    @property
    def n_players(self) -> int:
        return len(self.actions)

    @cached_property
    def _tallies(self) -> tuple[Array, Array]:
        return screen_players(self.actions, self.counts)

    @property
    def totals(self) -> Array:
        """The number of plays in which each player was seen."""
        return self._tallies[0]

    @cached_property
    def kept(self) -> Array:
        """The coefficients that are in every fit, at no cost: own terms and required edges."""
        return _read_only(np.minimum(self.multiples[..., 0], self.multiples[..., 1]) == 0)

    @cached_property
    def _null_fit(self) -> tuple[Array, Array]:
        status = self._tallies[1].copy()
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

    def usual_cost(self, i: int) -> float:
        """Return what one of a player's edges is charged among independent plays, on the scale of the mean loss."""
        return edge_cost(self.totals[i], self.n_players, self.false_edge_rate) if self.totals[i] else np.inf

    @cached_property
    def costs(self) -> Array:
        """What the extended BIC charges for each coefficient, on the scale of the mean loss."""
        usual = [[self.usual_cost(i)] for i in range(self.n_players)]
        return _read_only(np.where(self.kept, 0.0, usual if self.edge_costs is None else self.edge_costs))

    @cached_property
    def gram(self) -> Array:
        """The design's second moments, which all players share."""
        return second_moments(self.design, self.counts, self.threads)

    def tried(self, coefficients: Array, players: Array, residuals: Array = NO_RESIDUALS) -> Trials:
        """Evaluate some players at their rows of coefficients, and fill any rows of ``residuals``."""
        rows = coefficients[players]
        trials = Trials.within(players, rows != 0, rows, with_hessian=False)
        evaluate(self.data, trials, residuals)
        return trials

    def derivatives(self, i: int, columns: Array, coefficients: Array) -> tuple[float, Array, Array]:
        """Return one player's mean loss, gradient and Hessian, at ``coefficients`` on ``columns``."""
        data, trial = alone(self.player(i), columns, coefficients, with_hessian=True)
        evaluate(data, trial)
        return trial.losses[0], trial.gradients[0], trial.hessians[0]

    def refit(self, i: int, columns: Array, start: Array) -> Refit:
        """Fit one player on the given columns alone, with no penalty but with any barred signs."""
        return refit(self.player(i), columns, start, self.unit, np.isinf(self.multiples[i, columns]))

    def refit_support(self, i: int, coefficients: Array) -> Refit:
        """Refit one player on the columns that a row of coefficients uses, and those that are kept."""
        columns = np.flatnonzero((coefficients != 0) | self.kept[i])
        return self.refit(i, columns, coefficients[columns])

    def refit_together(self, players: Array, starts: Array, support: Array) -> Iterator[Refit]:
        """Yield some players' refits on the marked and the kept columns. Both matrices have every player's row."""
        for trials, barred in self.refit_trials(players, starts, support):
            yield from refit_all(self.data, trials, self.unit, barred)

    def refit_trials(self, players: Array, starts: Array, support: Array) -> Iterator[tuple[Trials, Array]]:
        """Yield the starts of those refits in batches, each with its barred signs."""
        support = support | self.kept
        for some in batches(players, support[players]):
            trials = Trials.within(some, support[some], starts[some], with_hessian=True)
            yield trials, np.isinf(self.multiples[some[:, None], trials.sources]) & trials.is_open[..., None]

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
