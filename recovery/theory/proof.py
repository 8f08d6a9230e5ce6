"""The proof for a whole game: every player's `Conditions`, the best penalty, and the plays that suffice."""

import math
from collections.abc import Callable, Sequence
from functools import cache, partial

import numpy as np
from scipy.optimize import minimize_scalar

from recovery.aliases import Array, Progress, silent
from recovery.fisher.one_shot import OneShotModel
from recovery.games.one_shot import expit
from recovery.numerics.threads import one_blas_thread
from recovery.regression.lasso import Solver
from recovery.regression.one_shot import OwnResponse, Problem
from recovery.regression.workspace import Workspace
from recovery.theory.conditions import Conditions, conditions_of
from recovery.theory.repeats import crossing, in_turn, rounded_up

MAX_PLAYS = 1e30
UNLIMITED = 1e12  # plays for the noiseless lasso: enough that the solver calls no action too rare to fit

LEAST_PENALTY = 1e-9  # times the step size. The step size itself is a penalty that leaves no edge
MAX_ROUNDS = 8
STEP = 1.07  # between the last penalties that are tried
PRECISION = 0.002  # of the best penalty. Where incoherence is thin, it lies just under one that loses a source
N_RISKIEST = 25  # players whose conditions a guide computes again, at a penalty that is NEAR an earlier one
NEAR = 0.25
NO_PROOF = 1000  # more than any cost of a penalty that has one


class Proof:
    """The lasso's conditions for success, in a game whose rows of types have fixed shares of the plays."""

    def __init__(self, model: OneShotModel, progress: Progress = silent) -> None:
        self._model = model
        self._progress = progress
        paper = Problem.build(model.types, expit(model.log_odds), UNLIMITED * model.shares[:, 0], model.step_size)
        self._own = OwnResponse(paper, model.form)
        self._workspace = Workspace(self._own.problem)

    def conditions(
        self, penalties: float | Array, threshold: float = 0.0, players: Sequence[int] = ()
    ) -> list[Conditions]:
        """Return some ``players``' conditions, or everyone's. With a ``threshold``, the penalties must be zero."""
        model, problem = self._model, self._own.problem
        n = len(model.weights)
        penalties = np.broadcast_to(penalties, n)
        allowed = None if threshold else self._own.support(model.weights)
        solution = Solver(tol=1e-9).solve(self._workspace, penalties, self._own.starting_at(model.weights), allowed)
        weights = self._own.weights(solution.weights)
        log_odds = problem.offset + solution.weights @ problem.design
        found = []
        for i in players or range(n):
            found.append(conditions_of(model, i, weights[i], log_odds[i], penalties[i], threshold))
            self._progress(f"Proving a bound at a penalty of {penalties.max():.3g}", len(found), len(players) or n)
        return found

    def best(
        self, plays: Callable[[list[Conditions]], float], as_guide: bool = False
    ) -> tuple[float, list[Conditions]]:
        """Return the penalty with the greatest proved chance, and its conditions. The ``plays`` may depend on those.

        The margins are nearly linear in the penalty, and all else is nearly constant. So each round finds the best
        penalty as if that were so, and then computes its conditions in full. Large weights break that rule, so last
        come steps to either side, for as long as they gain. Only conditions that were computed in full are returned,
        unless they are wanted ``as_guide``. In a large game, all but the riskiest players' may then be extrapolated.
        """
        tried: dict[float, list[Conditions]] = {}

        def conditions_at(penalty: float) -> list[Conditions]:
            near = [other for other in tried if math.isclose(penalty, other, rel_tol=NEAR)]
            if not (as_guide and near and len(self._model.weights) > 2 * N_RISKIEST):
                return self.conditions(penalty)
            everyone = [each.moved(penalty - near[0]) for each in tried[near[0]]]
            riskiest = np.argsort(-risks_of(everyone, n_plays))[:N_RISKIEST].tolist()
            for i, exact in zip(riskiest, self.conditions(penalty, players=riskiest), strict=True):
                everyone[i] = exact
            return everyone

        penalty = _quotable(LEAST_PENALTY * self._model.step_size)
        for _ in range(MAX_ROUNDS):
            everyone = tried[penalty] = conditions_at(penalty)
            n_plays = plays(everyone)
            penalty = self._extrapolate(everyone, penalty, n_plays)
            if any(math.isclose(penalty, earlier, rel_tol=PRECISION) for earlier in tried):
                break

        cost = cache(lambda other: _cost(other, tried[other], n_plays))

        for ratio in (STEP, 1 / STEP):
            for _ in range(MAX_ROUNDS):
                penalty = _quotable(ratio * min(tried, key=cost))
                if any(math.isclose(penalty, earlier, rel_tol=PRECISION) for earlier in tried):
                    break
                tried[penalty] = conditions_at(penalty)
        penalty = min(tried, key=cost)
        return penalty, tried[penalty]

    def _extrapolate(self, everyone: list[Conditions], penalty: float, n_plays: float) -> float:
        def cost(log_other: float) -> float:
            other = math.exp(log_other)
            return _cost(other, [each.moved(other - penalty) for each in everyone], n_plays)

        bounds = np.log([LEAST_PENALTY * self._model.step_size, self._model.step_size])
        found = minimize_scalar(cost, bounds=bounds, options={"xatol": PRECISION / 4})
        return _quotable(math.exp(found.x))


def _quotable(penalty: float) -> float:
    return float(f"{penalty:.4g}")


def _cost(penalty: float, everyone: Sequence[Conditions], n_plays: float) -> float:
    """Rank a penalty by its proved chance. Where that is flat, the rank still leads towards a better one."""
    margins = np.concatenate([each.margins.min(axis=0) for each in everyone])
    is_source = np.concatenate([each.is_source for each in everyone])
    if (margins[is_source] <= 0).any():
        return 3 * NO_PROOF + math.log(penalty)
    if margins.min() <= 0:
        return 2 * NO_PROOF - math.atan(margins.min() / penalty)
    with np.errstate(divide="ignore"):
        hazard = -np.log1p(-risks_of(everyone, n_plays)).sum()  # minus the logarithm of the chance
    return math.log(min(hazard, NO_PROOF)) - 1e-4 * math.log(min(each.z_values.min() for each in everyone))


def risks_of(everyone: Sequence[Conditions], n_plays: float) -> Array:
    """Bound each player's chance of a wrong row."""
    return np.minimum([by_other.sum() + too_far for by_other, too_far in (each.risks(n_plays) for each in everyone)], 1)


def chance_of(everyone: Sequence[Conditions], n_plays: float) -> float:
    """Bound the chance of the whole graph from below. Players are independent given the types."""
    return min(float(np.prod(1 - risks_of(everyone, n_plays))), math.nextafter(1, 0))


def _plays_for(everyone: Sequence[Conditions], target: float) -> float:
    return min(crossing(partial(chance_of, everyone), target, MAX_PLAYS), MAX_PLAYS)


@one_blas_thread()
def proved_plays(model: OneShotModel, target: float, progress: Progress = silent) -> tuple[int, float] | None:
    """Return a number of plays and a penalty at which the lasso provably reaches a target, or None if there is none.

    The plays take the model's rows in turn. The search supposes that each row has an equal share of them. That is not
    quite so unless they are a multiple of the rows, so the answer is then proved for its own whole counts.
    """
    penalty, everyone = Proof(model, progress).best(partial(_plays_for, target=target), as_guide=True)
    plays = _plays_for(everyone, target)
    while plays < MAX_PLAYS:
        n_plays = rounded_up(plays)
        everyone = Proof(in_turn(model, n_plays), progress).conditions(penalty)
        if chance_of(everyone, n_plays) >= target:
            return n_plays, penalty
        plays = float(np.clip(_plays_for(everyone, target), 1.001 * n_plays, 2 * n_plays))
    return None
