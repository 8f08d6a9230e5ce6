"""All that a solver keeps from one call to the next. The regressions themselves never change.

It remembers where each player was last evaluated, so that a fit which starts there, as the next on a path does, has its
gradient already. A result's last digits can therefore depend on earlier calls with the same workspace.

It may also hold the data in single precision, on which a pass over the plays takes half the time. Those copies only
lead a solver near its answer. The gradients' product may be in single precision too, with a bound on its error, and
then serves only to show that an unused source is well inside its KKT condition. All else is in double precision.
"""

import numpy as np

from recovery.aliases import Array
from recovery.numerics.compiled import aligned
from recovery.numerics.optimality import violations_of, worst_violations
from recovery.numerics.products import PLAYERS_AT_ONCE, ROUGH_ERROR, inner_products
from recovery.numerics.threads import in_blocks
from recovery.regression.refit import rough_losses
from recovery.regression.regressions import MAX_COPIED, MAX_ROUGH_SIZE, Regressions
from recovery.regression.trials import Data, evaluate

LINK_ERROR = 1e-6  # of a residual that is computed in single precision, with no edges
EPSILON = 2.0**-23


class Workspace:
    """A solver's state on one ``problem``, with any `rough_copies` of its rows. Threads may share it, player by player.

    Attributes
    ----------
    coefficients : (n_players, n_columns) array
        Where each player was last evaluated, or NaN.
    losses, gradients, curvatures : arrays
        Their mean loss, full gradient and mean curvature there.
    errors : (n_players, n_columns) array
        The most by which single precision may have changed each gradient. It is zero where none was used.
    guessed_steps, guess_errors : (n_players, n_columns) arrays
        The step by which the solver guessed its way there, and that guess's error.
    rough_data : Data or None
        The problem's data in single precision.
    """

    def __init__(self, problem: Regressions, rough_rows: tuple[Array, ...] = ()) -> None:
        shape = problem.kept.shape
        self.problem = problem
        self.coefficients = np.full(shape, np.nan)
        self.losses, self.curvatures = np.zeros((2, problem.n_players))
        self.gradients = np.empty(shape)
        self.errors, self.guessed_steps, self.guess_errors = np.zeros((3, *shape), np.float32)
        self.rough_data: Data | None = None
        if rough_rows:
            design, offset, actions = rough_rows
            scale = problem.counts.max()
            self.rough_data = design, offset, actions, _rounded(problem.counts / scale), problem.totals / scale

    def evaluate(self, coefficients: Array, players: Array, roughly: bool = False) -> tuple[Array, Array, Array]:
        """Return the listed players' mean losses, full gradients and mean curvatures at their rows."""
        lacking = self.lacking(coefficients, players, roughly)
        in_blocks(
            lambda block: self.update(coefficients, lacking[block], roughly),
            len(lacking),
            PLAYERS_AT_ONCE,
            self.problem.threads,
        )
        return self.losses[players], self.gradients[players], self.curvatures[players]

    def lacking(self, coefficients: Array, players: Array, roughly: bool) -> Array:
        """Return those of some players who were last evaluated elsewhere, or never, or too roughly."""
        is_stale = self.coefficients[players] != coefficients[players]
        return players[(is_stale if roughly else is_stale | (self.errors[players] > 0)).any(axis=1)]

    def update(self, coefficients: Array, players: Array, roughly: bool) -> None:
        """Evaluate a block of players, on this thread."""
        residuals = self.room_for_residuals(len(players), roughly)
        found = self.problem.tried(coefficients, players, residuals, self.rough_data if roughly else None)
        self.losses[players] = found.losses
        self.curvatures[players] = found.curvatures
        self.update_gradients(coefficients, players, residuals)
        if roughly and self.rough_data:  # then the log odds were rounded too, and a residual moves by a quarter of that
            sizes = self.problem.unit * np.abs(found.weights).sum(axis=1, keepdims=True)
            self.errors[players] += self.problem.unit * (found.weights.shape[1] + 3) * sizes * EPSILON / 4

    def room_for_residuals(self, n_players: int, roughly: bool) -> Array:
        """Return empty rows, whose precision is then that of the gradients."""
        dtype = np.float32 if roughly and self.problem.suits_single_precision else float
        return aligned(n_players, len(self.problem.counts), dtype=dtype)

    def update_gradients(
        self, coefficients: Array, players: Array, residuals: Array, known: Array | float = np.nan
    ) -> None:
        """Complete an evaluation whose losses are stored, by one matrix product with its residuals.

        ``known`` has any gradients that were found in double precision, and NaN for the others.
        """
        problem = self.problem
        is_rough = residuals.dtype == np.float32
        design = self.rough_data[0] if is_rough and self.rough_data else problem.design
        is_new = np.isnan(known)
        self.gradients[players] = np.where(is_new, inner_products(residuals, design, problem.counts), known)
        self.errors[players] = is_new * self.rough_errors(players)[:, None] if is_rough else 0.0
        self.coefficients[players] = coefficients[players]

    def rough_errors(self, players: Array) -> Array:
        """Bound the error of a gradient in single precision. The residuals' mean size is at most the loss, and 1."""
        return self.problem.unit * (ROUGH_ERROR * np.minimum(self.losses[players], 1) + LINK_ERROR)

    def most_violations(self, players: Array, penalties: Array) -> Array:
        """Return the most that each KKT violation can be, where some players were evaluated."""
        coefficients, gradients, errors = self.coefficients[players], self.gradients[players], self.errors[players]
        return np.fmax(*(violations_of(coefficients, gradients + shift, penalties) for shift in (errors, -errors)))

    def make_exact(self, players: Array, wanted: Array) -> None:
        """Compute the marked entries of some players' gradients in double precision."""
        coefficients = self.coefficients[players]
        support = wanted | (coefficients != 0)
        data, trials = self.problem.trials(players, support, coefficients, with_hessian=False)
        evaluate(data, trials)
        rows, columns = support.nonzero()
        self.losses[players] = trials.losses
        self.curvatures[players] = trials.curvatures
        self.gradients[players[rows], columns] = trials.gradients[trials.is_open]
        self.errors[players[rows], columns] = 0.0

    def violations(self, coefficients: Array, penalties: Array, players: Array) -> Array:
        """Return the largest KKT violation of each listed player, and zero for the rest. All rows are given."""
        _, gradients, _ = self.evaluate(coefficients, players)
        violations = np.zeros(len(coefficients))
        violations[players] = worst_violations(coefficients[players], gradients, penalties[players])
        return violations

    def rough_refits(self, players: Array, coefficients: Array, support: Array) -> Array:
        """Return the losses of `Regressions.refit_together` in single precision, and move ``coefficients`` there.

        A loss is NaN where that fails, or there are no such copies.
        """
        losses = np.full(len(coefficients), np.nan)
        if self.rough_data is not None:
            for _, trials, barred in self.problem.refit_trials(players, coefficients, support):
                losses[trials.players] = rough_losses(self.rough_data, trials, self.problem.unit, barred)
                is_found = np.isfinite(losses[trials.players])
                rows, places = np.nonzero(trials.is_open & is_found[:, None])
                coefficients[trials.players[is_found]] = 0.0
                coefficients[trials.players[rows], trials.sources[rows, places]] = trials.weights[rows, places]
        return losses[players]


def rough_copies(problem: Regressions) -> tuple[Array, ...]:
    """Return the design, offsets and actions in single precision, if that pays and can follow the fits."""
    if problem.n_players * len(problem.counts) > MAX_COPIED or not problem.is_plainly_regular:
        return ()
    with np.errstate(over="ignore"):
        offset = _rounded(problem.offset)
    if max(offset.max(), -offset.min()) > MAX_ROUGH_SIZE:
        return ()
    return _rounded(problem.design), offset, _rounded(problem.actions)


def _rounded(rows: Array) -> Array:
    if rows.dtype == np.float32:
        return rows
    rough = aligned(*rows.shape, dtype=np.float32)
    rough[:] = rows
    return rough
