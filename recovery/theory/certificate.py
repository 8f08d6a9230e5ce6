"""A proved lower bound on the lasso's chance of the exact signed graph. `conditions` has the proof's steps."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from recovery.aliases import Array, Labels, Progress, Table, silent
from recovery.arguments import as_n_samples, check_number
from recovery.display import Summarised
from recovery.errors import InputError, must_be
from recovery.inputs.fitted import bare_estimator
from recovery.inputs.labels import player_index
from recovery.inputs.weights import as_penalties
from recovery.numerics.threads import one_blas_thread
from recovery.theory.conditions import Conditions
from recovery.theory.population import as_game, unheeded
from recovery.theory.proof import Proof, chance_of
from recovery.theory.repeats import repeated, share_out
from recovery.wording import LASSOS, at_least, counted, listed

MAX_SAMPLES = 1e100
RISKS = {"missed_edge": "a missed edge", "false_edge": "a false edge", "remainder": "the proof's remainder"}


@dataclass(frozen=True, repr=False)
class Certificate(Summarised):
    """A proved lower bound on the chance of the exact signed graph, given the types, from `certify`.

    Attributes
    ----------
    probability : float
        The true chance is at least this. Zero means that there is no proof, and not that there is no chance.
    penalty : float or (n_players,) array
        The one that was given, or else the one for all players that gives the greatest ``probability``.
    n_samples : int
        The plays that it is about.
    own_response : str
        The lasso that it is about.
    reason : str
        The bound in words, with who carries the risk, or else why there is no proof.
    players : DataFrame
        Each player's ``risk``, a bound on their chance of a wrong row, and its ``share`` of all the risks. It is the
        sum, up to 1, of three bounds: for a ``missed_edge`` or a wrong sign, for a ``false_edge``, and for noise so
        large that the proof cannot control its ``remainder``. The ``weakest_source`` and the ``rival``, an outsider,
        are nearest to causing the first two. A player is ``provable`` if their conditions hold with no noise.

    Examples
    --------
    >>> from recovery import certify
    >>> from simulations import random_game, simulate
    >>> game = random_game(4, 1, weight_min=2, weight_max=3, random_state=0)
    >>> found = certify(game.weights, simulate(game, 500, random_state=1).types)
    >>> print(found.players[["share", "weakest_source", "rival"]].round(2))
            share weakest_source rival
    player
    0        0.31              3     1
    1        0.09              0     3
    2        0.50              3     1
    3        0.10              1     0
    """

    probability: float
    penalty: float | Array
    n_samples: int
    own_response: str
    reason: str
    players: pd.DataFrame

    _shown_tables = ("players",)


@one_blas_thread()
def certify(
    weights: Any,
    types: Table,
    n_samples: float | None = None,
    penalty: float | Array | None = None,
    step_size: float | None = None,
    *,
    own_response: str = "fixed",
    sample_weight: Any = None,
    threshold: float | None = None,
    progress: Progress = silent,
) -> Certificate:
    """Prove a lower bound on the chance that the lasso's only solution has the true signed graph.

    The types are given, and the chance is over the actions, which are all seen. The proof is the paper's primal-dual
    argument with the game's own numbers. It holds for any number of plays, and has no approximation or random draw.

    Parameters
    ----------
    weights : (n_players, n_players) array or DataFrame, or a fitted estimator
        The true graph. Rows are targets. An estimate is taken for the truth.
    types : (n_rows, n_players) array or DataFrame
        Each player's type in each play.
    n_samples : int, optional
        Repeat the rows in turn until there are this many plays. If it is under the rows, the first ones are played.
    penalty : float or (n_players,) array, optional
        The lasso's penalty, above zero. By default, the one for all players that gives the greatest bound.
    step_size : float, optional
        By default the estimator's, or else 1.
    own_response : "fixed", "intercept" or "free"
        As in `LassoRecovery`.
    sample_weight : (n_rows,) array, optional
        The whole number of plays that each row stands for. With ``n_samples`` they may be any frequencies: those plays
        are then shared out in proportion, and any spare ones go to the largest remainders.
    threshold : float, optional
        Bound another estimator, which needs no incoherence: fit every weight with no penalty, and keep those that are
        larger than this. Half the smallest true weight is a good choice.
    progress : callable, optional
        Called with a stage's name, the steps done and the steps in all.

    Returns
    -------
    Certificate
        The bound, its penalty, and who carries the risk. Where there is no proof it is zero, with the reason.

    See Also
    --------
    predict_recovery : An approximation to the chance itself.
    simulations.plan_samples : The plays that provably suffice, and those that no method can do without.

    Examples
    --------
    >>> from recovery import certify
    >>> from simulations import random_game, simulate
    >>> game = random_game(4, 1, weight_min=2, random_state=0)
    >>> types = simulate(game, 500, random_state=1).types
    >>> for n_samples in (250, 500, 1000):
    ...     found = certify(game.weights, types, n_samples)
    ...     print(n_samples, round(found.probability, 2), round(found.penalty, 2))
    250 0.0 0.07
    500 0.62 0.07
    1000 0.98 0.07
    """
    model, players, frequencies = as_game(weights, types, sample_weight, step_size, own_response)
    n_plays = _count_plays(n_samples, frequencies)
    proof = Proof(repeated(model, share_out(n_plays, frequencies)), progress)
    is_chosen = penalty is None and threshold is None
    if threshold is not None:
        check_number("threshold", threshold)
        if penalty is not None:
            raise InputError("A `threshold` is for the fit with no penalty. Give it or a `penalty`, and not both.")
        penalty, everyone = 0.0, proof.conditions(0.0, threshold)
    elif penalty is None:
        penalty, everyone = proof.best(lambda _: n_plays)
    else:
        penalties = as_penalties(penalty, players)
        if not penalties.all():
            raise must_be("penalty", "above zero. For the fit with no penalty, give a `threshold`.")
        penalty = penalties if np.ndim(penalty) else float(penalties[0])
        everyone = proof.conditions(penalties)

    subject = _name_estimator(own_response, penalty, threshold)
    probability = chance_of(everyone, n_plays)
    table = _by_player(everyone, players, n_plays)
    if table["provable"].all():
        reason = _describe(table, probability, subject, n_plays)
    else:
        reason = _why_never(everyone, table, subject, is_chosen)
    if hasattr(bare_estimator(weights), "weights_"):
        reason = " ".join([reason, "This takes the estimated graph for the truth.", *unheeded(weights, own_response)])
    return Certificate(probability, penalty, n_plays, own_response, reason, table)


def _count_plays(n_samples: float | None, frequencies: Array) -> int:
    if n_samples is None:
        if (frequencies % 1).any():
            raise must_be("sample_weight", "whole numbers of plays, unless `n_samples` says how many there are.")
        return int(frequencies.sum())
    n_plays = as_n_samples(n_samples)
    if n_plays > MAX_SAMPLES:
        raise must_be("n_samples", f"at most {MAX_SAMPLES:.0e}.")
    return n_plays


def _name_estimator(own_response: str, penalty: float | Array, threshold: float | None) -> str:
    if threshold is not None:
        return f"the unpenalised fit with a threshold of {threshold:g}"
    if np.ndim(penalty):
        return f"{LASSOS[own_response]} at these penalties"
    return f"{LASSOS[own_response]} at a penalty of {penalty:g}"


def _by_player(everyone: list[Conditions], players: Labels, n_plays: int) -> pd.DataFrame:
    rows = []
    for i, conditions in enumerate(everyone):
        others = [player for j, player in enumerate(players) if j != i]
        is_source = conditions.is_source
        by_other, too_far = conditions.risks(n_plays)
        nearest_first = np.argsort(conditions.z_values, kind="stable")
        rows.append(
            {
                "risk": min(by_other.sum() + too_far, 1.0),
                "missed_edge": min(by_other[is_source].sum(), 1.0),
                "false_edge": min(by_other[~is_source].sum(), 1.0),
                "remainder": too_far,
                "weakest_source": next((others[j] for j in nearest_first if is_source[j]), None),
                "rival": next((others[j] for j in nearest_first if not is_source[j]), None),
                "provable": conditions.z_values.min() > 0,
            }
        )
    table = pd.DataFrame(rows, player_index(players), dtype=object)  # so that a label stays whole beside a None
    table = table.astype(dict.fromkeys(["risk", *RISKS], float) | {"provable": bool})
    table.insert(1, "share", table["risk"] / table["risk"].sum())
    return table


def _describe(table: pd.DataFrame, probability: float, subject: str, n_plays: int) -> str:
    plays = counted(n_plays, "play")
    if probability == 0:
        unproved = table.index[table["risk"] == 1]
        return (
            f"There is no proof for {subject} with {plays}: they are too few for {counted(len(unproved), 'player')} "
            f"({listed(unproved)}), although every condition holds with no noise."
        )
    worst = table["risk"].idxmax()
    return (
        f"Given the types of these {plays}, {subject} finds the exact signed graph with a probability of at least "
        f"{at_least(probability)}. The largest share of the risk, {table['share'].max():.0%}, is that of "
        f"player {worst}, chiefly from {RISKS[table[list(RISKS)].loc[worst].idxmax()]}."
    )


def _why_never(everyone: list[Conditions], table: pd.DataFrame, subject: str, is_chosen: bool) -> str:
    """Name the conditions that fail even with no noise."""
    is_singular = np.array([conditions.residual == np.inf for conditions in everyone])
    if is_singular.any():
        return (
            f"There is no proof: in these plays the weights of {listed(table.index[is_singular])} are not determined, "
            "since their columns are collinear or their actions are certain."
        )
    opening = "at any penalty that was tried" if is_chosen else f"for {subject}"
    is_lost = np.array([(each.z_values[each.is_source] <= 0).any() for each in everyone])
    if is_lost.any():
        fault, others = "misses an edge", table["weakest_source"][is_lost]
    else:
        fault, others = "adds a false edge", table["rival"][~table["provable"]]
    advice = ""
    if is_chosen and not is_lost.any():
        advice = " So incoherence fails on these types. The bound for a thresholded fit does not need it."
    return (
        f"There is no proof {opening}: even with no noise {'the lasso' if is_chosen else 'it'} {fault} into "
        f"{listed(others.index)}, such as that from {others.iloc[0]} to {others.index[0]}.{advice}"
    )
