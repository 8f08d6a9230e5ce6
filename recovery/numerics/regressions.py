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
from recovery.numerics.clusters import Clusters
from recovery.numerics.compiled import aligned
from recovery.numerics.criteria import edge_cost
from recovery.numerics.evaluations import Evaluations
from recovery.numerics.matrices import PLAYERS_AT_ONCE, second_moments
from recovery.numerics.optimality import worst_violations
from recovery.numerics.products import inner_products
from recovery.numerics.refit import Refit, held_out_residuals, refit, refit_all, rough_losses
from recovery.numerics.single_precision import is_enough_for, pays_for, rounded
from recovery.numerics.status import Status, screen_players
from recovery.numerics.threads import in_blocks
from recovery.numerics.trials import NO_RESIDUALS, Data, PlayerData, Trials, alone, batches, evaluate

THREADED_FROM = 400_000  # actions: a smaller fit is over before a second thread would pay


@dataclass(frozen=True)
class Regressions:
    """Every player's regression.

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
    rough_rows : tuple of arrays
        The design, offsets and actions in single precision, if the solver is to use them.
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
    rough_rows: tuple[Array, ...] = ()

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
        counts = self.counts[plays]
        return replace(self, design=design, offset=offset, actions=actions, counts=counts, groups=groups, rough_rows=())

    def for_many_fits(self) -> Self:
        """Return this problem with copies in single precision, if those will pay."""
        if not (pays_for(self.actions) and is_enough_for(self.gram, self.offset, self.unit)):
            return self
        problem = replace(self, rough_rows=tuple(map(rounded, (self.design, self.offset, self.actions))))
        vars(problem)["gram"] = self.gram  # it need not be computed again
        return problem

    @cached_property
    def rough_data(self) -> Data | None:
        """`data` in single precision, if there are such copies."""
        if not self.rough_rows:
            return None
        design, offset, actions = self.rough_rows
        scale = self.counts.max()
        return design, offset, actions, rounded(self.counts / scale), self.totals / scale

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
        return np.minimum(self.multiples[..., 0], self.multiples[..., 1]) == 0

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
        return coefficients, status

    @property
    def null_coefficients(self) -> Array:
        """The fit of the kept coefficients alone, which is the lasso's at a large penalty."""
        return self._null_fit[0].copy()

    @cached_property
    def null_losses(self) -> Array:
        """Each player's mean loss in that fit. It is NaN for one who cannot be fitted."""
        losses = np.full(self.n_players, np.nan)
        players = np.flatnonzero(self.status == Status.CONVERGED)
        losses[players] = self.losses(self.null_coefficients, players)
        return losses

    @property
    def status(self) -> Array:
        """Each player's status before any edge is chosen. The kept coefficients alone can cause separation."""
        return self._null_fit[1].copy()

    @property
    def allowed(self) -> Array:
        """The coefficients that can be fitted: those that are not barred, of the players whose status allows it."""
        return self._allowed.copy()

    @cached_property
    def _allowed(self) -> Array:
        is_open = np.isfinite(np.minimum(self.multiples[..., 0], self.multiples[..., 1]))
        return is_open & (self.status == Status.CONVERGED)[:, None]

    def costs(self, i: int) -> Array:
        """Return what the extended BIC charges a player for each column, on the scale of the mean loss."""
        return self._costs[i].copy()

    @cached_property
    def _costs(self) -> Array:
        usual = [[edge_cost(total, self.n_players) if total else np.inf] for total in self.totals]
        return np.where(self.kept, 0.0, usual if self.edge_costs is None else self.edge_costs)

    @cached_property
    def gram(self) -> Array:
        """The design's second moments, which all players share."""
        return second_moments(self.design, self.counts, self.threads)

    @cached_property
    def last(self) -> Evaluations:
        """The latest evaluation of each player."""
        return Evaluations(*self.kept.shape)

    def evaluate(self, coefficients: Array, players: Array) -> tuple[Array, Array, Array]:
        """Return the listed players' mean losses, full gradients and mean curvatures at their rows."""
        last = self.last
        lacking = last.lacking(coefficients, players)

        def work(block: slice) -> None:
            some = lacking[block]
            residuals = aligned(len(some), len(self.counts))
            self.residuals(coefficients, some, residuals)
            self.update_gradients(coefficients, some, residuals)

        in_blocks(work, len(lacking), PLAYERS_AT_ONCE, self.threads)
        return last.losses[players], last.gradients[players], last.curvatures[players]

    def residuals(self, coefficients: Array, players: Array, out: Array) -> None:
        """Write some players' residuals into the rows of ``out``, and put their losses and curvatures in `last`."""
        found = self._tried(coefficients, players, out)
        self.last.coefficients[players] = np.nan  # until the gradients are there too
        self.last.losses[players] = found.losses
        self.last.curvatures[players] = found.curvatures

    def _tried(self, coefficients: Array, players: Array, residuals: Array) -> Trials:
        rows = coefficients[players]
        trials = Trials.within(players, rows != 0, rows, with_hessian=False)
        evaluate(self.data, trials, residuals)
        return trials

    def update_gradients(self, coefficients: Array, players: Array, residuals: Array) -> None:
        """Complete some players' evaluations, by one matrix product with their residuals."""
        self.last.gradients[players] = inner_products(residuals, self.design, self.counts) / self.totals[players, None]
        self.last.coefficients[players] = coefficients[players]

    def rough_gradients(self, players: Array, residuals: Array) -> Array:
        """Return gradients in single precision, which is twice as fast and good enough to choose working sets."""
        shares = np.empty(residuals.shape, np.float32)
        np.multiply(residuals, 1 / self.totals[players, None], out=shares, casting="same_kind")
        return (shares @ self._rough_design.T).astype(float)

    @cached_property
    def _rough_design(self) -> Array:
        return self.rough_rows[0] if self.rough_rows else rounded(self.design)

    def losses(self, coefficients: Array, players: Array) -> Array:
        """Return some players' mean losses alone."""
        return self._tried(coefficients, players, NO_RESIDUALS).losses

    def violations(self, coefficients: Array, penalties: Array, players: Array) -> Array:
        """Return some players' largest KKT violations. ``penalties`` has a pair for every coefficient."""
        _, gradients, _ = self.evaluate(coefficients, players)
        return worst_violations(coefficients[players], gradients, penalties[players])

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
        for trials, barred in self._refit_trials(players, starts, support):
            yield from refit_all(self.data, trials, self.unit, barred)

    def rough_refits(self, players: Array, coefficients: Array, support: Array) -> Array:
        """Return those refits' losses in single precision, and move ``coefficients`` there. A failure gives NaN."""
        losses = np.full(self.n_players, np.nan)
        if self.rough_data is not None:
            for trials, barred in self._refit_trials(players, coefficients, support):
                losses[trials.players] = rough_losses(self.rough_data, trials, self.unit, barred)
                is_found = np.isfinite(losses[trials.players])
                rows, places = np.nonzero(trials.is_open & is_found[:, None])
                coefficients[trials.players[is_found]] = 0.0
                coefficients[trials.players[rows], trials.sources[rows, places]] = trials.weights[rows, places]
        return losses[players]

    def _refit_trials(self, players: Array, starts: Array, support: Array) -> Iterator[tuple[Trials, Array]]:
        """Yield batches of trials, each with its barred signs."""
        support = support | self.kept
        for some in batches(players, support[players]):
            trials = Trials.within(some, support[some], starts[some], with_hessian=True)
            yield trials, np.isinf(self.multiples[some[:, None], trials.sources]) & trials.is_open[..., None]

    def group_scores(self, i: int, fit: Refit, columns: Array, clusters: Clusters) -> Array:
        """Return a player's scores in some columns at a refit, a row for each group."""
        return clusters.scores((self.design[columns] * held_out_residuals(self.player(i), fit, clusters)).T)

    def degrees_of_freedom(self) -> Array | None:
        """Return each player's degrees of freedom, if the errors are clustered."""
        if self.groups is None:
            return None
        clusters = [self.clusters(i) if total else None for i, total in enumerate(self.totals)]
        return np.array([1.0 if found is None else found.degrees_of_freedom for found in clusters])
