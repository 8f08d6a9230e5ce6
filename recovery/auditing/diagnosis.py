"""Whether the theorem's assumptions hold in the population from which some plays came.

    "holds"        the lower limits of c_min and gamma are both above zero
    "fails"        the upper limit of one of them is not
    "undecided"    anything else, and whenever a test rejects a fit's own response, since its graph is then unreliable

`recovery.theory.confidence` has the limits under one graph. Those here are their quantiles over draws of the graph and
of the sampling noise, from `recovery.auditing.open_graphs`.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from decimal import ROUND_CEILING, ROUND_FLOOR, Context
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from recovery.aliases import Array, Labels, Progress, Table, silent
from recovery.arguments import check_choice, check_number, check_share
from recovery.auditing import open_graphs
from recovery.auditing.open_graphs import OpenGraphs
from recovery.auditing.preparation import aligned_plays
from recovery.display import Summarised
from recovery.errors import InputError, must_be
from recovery.games.one_shot import OWN_TERMS
from recovery.inputs.fitted import bare_estimator
from recovery.inputs.labels import player_index
from recovery.models import notes
from recovery.models.base import GraphEstimator
from recovery.numerics.threads import count_threads, in_threads, one_blas_thread
from recovery.theory import confidence
from recovery.wording import LASSOS, counted, listed

MAX_LEVEL = 0.99  # beyond it, a limit would rest on a few draws
MIN_FOR_THREADS = 100_000  # plays times players. With fewer, threads only wait for each other

MARGINS = ("gamma", "gamma_signed")
_INTERCEPT = "An intercept (`own_response='intercept'`)"
_MISFIT = (
    "Fit again with `own_response='auto'`, which frees the own response if it must.",
    "Even a free own response does not fit, so the theorem is not about these plays. Private signals allow any curve.",
)
_ENDS = ("", "_lower", "_upper")


@dataclass(frozen=True, repr=False)
class Diagnosis(Summarised):
    """What some plays say of the theorem's assumptions in their population, from `diagnose`.

    Attributes
    ----------
    verdict : "holds", "fails" or "undecided"
        Whether c_min and gamma are above zero for every player. Each of the first two is wrongly said in at most about
        ``(1 - level) / 2`` of samples.
    intervals : DataFrame
        The estimate, lower and upper limit of c_min, c_max, gamma and gamma_signed, which `Assumptions` describes. An
        estimate is the sample's own value, or for a fit its median over the graphs.
    per_player : DataFrame
        Each player's c_min and margins, each with columns that end in _lower and _upper, and their verdict.
    pairs : DataFrame
        Who mimics whose sources, surest first: the target, the rival, the two margins that this rival leaves with their
        limits, the probability that gamma is not above zero for this pair, and a verdict. The upper limits hold for all
        pairs at once. A sure source is no rival and has no row, and a likely one has no estimate.
    level : float
        The confidence of each interval.
    own_response : str
        The lasso that all this is about.
    n_samples : float
        The number of plays.
    graph_probability : float or None
        For a fit, that of the likeliest graph, under a prior that is wary of weak edges. None for given weights.
    misfit : str or None
        The evidence against a fit's own response, if a test rejects it at 1%. The verdict is then "undecided", and the
        tables, which assume that response, are not to be relied on.
    with_intercept : Diagnosis or None
        The same for the lasso with an intercept, if this is about the paper's.
    advice : list of str
        What would help.
    notes : list of str
        What the result takes on trust.

    Examples
    --------
    >>> from recovery import diagnose
    >>> from simulations import random_game, simulate
    >>> game = random_game(6, 2, n_features=3, random_state=0)
    >>> found = diagnose(game, simulate(game, 2000, random_state=1).types)
    >>> print(found.pairs[["target", "rival", "gamma", "gamma_upper", "verdict"]].head(2).round(2))
       target  rival  gamma  gamma_upper verdict
    0       4      2  -1.13        -0.93   fails
    1       2      0  -0.85        -0.64   fails
    """

    verdict: str
    intervals: pd.DataFrame
    per_player: pd.DataFrame
    pairs: pd.DataFrame
    level: float
    own_response: str
    n_samples: float
    graph_probability: float | None
    misfit: str | None
    with_intercept: "Diagnosis | None"
    advice: list[str]
    notes: list[str]

    _headline = ("headline",)
    _shown_tables = ("intervals", "per_player", "pairs")

    @property
    def headline(self) -> str:
        """The verdict and its grounds, in words."""
        lasso = LASSOS[self.own_response]
        opening = {
            "holds": f"The assumptions hold in the population, for {lasso}.",
            "fails": f"The assumptions fail in the population, for {lasso}.",
            "undecided": f"It is undecided whether the assumptions hold in the population, for {lasso}.",
        }[self.verdict]
        if self.misfit:
            return f"{opening} The plays reject the fit's own response ({self.misfit}), so its graph is unreliable."
        graphs = ""
        if self.graph_probability is not None:
            graphs = " and over the graphs that they leave open"
            opening = opening if self.verdict == "undecided" else f"If the model is right, t{opening[1:]}"
        values = "; ".join(f"{name} is {_between(self, name)}" for name in ("gamma", "c_min", "c_max"))
        plays = counted(self.n_samples, "play")
        grounds = f"From {plays}{graphs}, with {100 * self.level:g}% confidence each: {values}."
        return " ".join([opening, grounds, *_who_breaks_them(self)])


def _who_breaks_them(found: Diagnosis) -> Iterator[str]:
    table = found.per_player
    if found.verdict == "holds":
        return
    if len(collinear := table.index[table["c_min_upper"] == 0]):
        with_what = "" if found.own_response == "fixed" else " with each other or with the own response"
        who = f"{'player' if len(collinear) == 1 else 'players'} {listed(collinear)}"
        yield f"The sources of {who} are collinear{with_what}."
        return
    if len(targets := table.index[table["verdict"] == found.verdict]):
        state = "fails" if found.verdict == "fails" else "is in doubt"
        yield f"Incoherence {state} for {len(targets)} of {len(table)} players: {listed(targets, 20)}."
    elif found.verdict == "fails":
        yield "Incoherence fails for someone, but the plays do not settle for whom."
    if len(mimics := found.pairs.dropna(subset="probability").query("verdict != 'holds'")):
        rival, target = mimics["rival"].iloc[0], mimics["target"].iloc[0]
        yield f"The likeliest mimic is player {rival}, whom the lasso may take for a source of player {target}."


def _between(found: Diagnosis, name: str) -> str:
    """Write an interval, rounded outwards."""
    lower, upper = (
        float(Context(prec=2, rounding=way).create_decimal(f"{found.intervals.loc[name, end]:.9g}"))
        for end, way in (("lower", ROUND_FLOOR), ("upper", ROUND_CEILING))
    )
    if lower == upper:
        return {np.inf: "infinite", -np.inf: "undefined"}.get(lower, f"{lower:zg}")
    if lower == -np.inf:
        return "unknown" if upper == 1 else f"at most {upper:zg}"
    if upper == np.inf:
        return "unknown" if lower == 0 else f"at least {lower:g}"
    return f"between {lower:zg} and {upper:zg}"


def diagnose(
    weights_or_fit: Any,
    types: Table,
    actions: Table = None,
    *,
    level: float = 0.95,
    own_response: str | None = None,
    step_size: float | None = None,
    sample_weight: Any = None,
    groups: Any = None,
    min_weight: float | None = None,
    progress: Progress = silent,
) -> Diagnosis:
    """Say whether the theorem's assumptions hold in the population, with intervals for its constants.

    The types are taken to be a random sample. With a fit, the graph is in doubt too, and the answer averages over the
    graphs that the plays leave open. It assumes that the model is right, which is for `audit` to test.

    Parameters
    ----------
    weights_or_fit : (n_players, n_players) array or DataFrame, a Game, or a fitted estimator
        The true weights, in which rows are targets, or a fit with known types. A fit gives the step size, the own
        response, and any constraints and penalty factors, and the answer is for the lasso that has those.
    types : (n_plays, n_players) array or DataFrame
        Each player's type in each play.
    actions : (n_plays, n_players) array or DataFrame, optional
        A fit needs those that it was fitted to. With true weights, they only say in which plays each player is seen.
    level : float
        The confidence of each interval, up to 0.99.
    own_response : "fixed", "intercept" or "free", optional
        The lasso to answer for. By default it is the fit's, or else the paper's, "fixed".
    step_size : float, optional
        For a matrix of weights. By default it is 1.
    sample_weight : (n_plays,) array, optional
        The number of plays that each row stands for, each of them a draw from the population.
    groups : (n_plays,) array or Series, optional
        A label for each play. Plays with one label may be dependent.
    min_weight : float, optional
        For a fit, the smallest size that you take any edge to have, as in `edge_probabilities`.
    progress : callable, optional
        Called with a stage's name, the steps done and the steps in all.

    Returns
    -------
    Diagnosis
        The verdict, the intervals, who mimics whose sources, and what would help.

    See Also
    --------
    check_assumptions : The constants of one sample under one graph, and the theorem's bounds.

    Examples
    --------
    With few plays the fitted graph passes, since it misses most edges. The true one does not.

    >>> from recovery import SubsetRecovery, check_assumptions, diagnose
    >>> from simulations import random_game, simulate
    >>> game = random_game(8, 3, weight_min=0.5, n_features=12, random_state=0)
    >>> plays = simulate(game, 800, random_state=1)
    >>> fit = SubsetRecovery().fit(plays.types, plays.actions)
    >>> print(check_assumptions(fit, plays.types).holds, diagnose(fit, plays.types, plays.actions).verdict)
    True undecided
    >>> print(diagnose(game, plays.types).intervals.round(3))
                  estimate  lower  upper
    quantity
    c_min            0.006  0.005  0.007
    c_max            2.016  1.890  2.103
    gamma           -0.701 -0.876 -0.356
    gamma_signed    -0.441 -0.553 -0.239
    """
    check_share("level", level)
    if level > MAX_LEVEL:
        raise must_be("level", f"at most {MAX_LEVEL}; got {level}.")
    if own_response is not None:
        check_choice("own_response", own_response, OWN_TERMS)
    given = bare_estimator(weights_or_fit)
    threads = count_threads(getattr(given, "n_jobs", None))
    with one_blas_thread():
        if hasattr(given, "weights_"):
            _check_fit(given, actions, step_size, min_weight)
            plays = aligned_plays(given, types, actions, sample_weight, groups, None)
            graphs = open_graphs.from_fit(given, plays, min_weight, progress)
        elif min_weight is None:
            graphs = open_graphs.from_weights(given, types, actions, sample_weight, groups, step_size, level)
        else:
            raise InputError("`min_weight` is for a fit, whose graph is in doubt. These weights are taken as true.")

        form = own_response or graphs.model.form
        forms = [form, "intercept"] if form == "fixed" else [form]
        players = range(len(graphs.rows))
        threads = threads if graphs.plays.inputs.size >= MIN_FOR_THREADS else 1
        constants = []
        examine = partial(open_graphs.constants_by_form, graphs, forms, (1 - level) / 2)
        for of_player in in_threads(examine, players, threads):
            constants.append(of_player)
            progress("Finding who mimics whose sources", len(constants), len(players))
        found, *mended = (_diagnosed(graphs, [each[form] for each in constants], form, level) for form in forms)
    found = replace(found, with_intercept=mended[0] if mended else None)
    return replace(found, advice=list(_advice(found, graphs.model.form)))


def _check_fit(fitted: Any, actions: Table, step_size: float | None, min_weight: float | None) -> None:
    if not (isinstance(fitted, GraphEstimator) and fitted.input_kind == "types" and hasattr(fitted, "step_size")):
        raise InputError(
            f"The theorem is about the one-shot game with known types, and a {type(fitted).__name__} is no fit of that."
        )
    if actions is None:
        raise InputError(
            "A fit's graph is an estimate, so give the `actions` that it was fitted to. To take that graph for the "
            "truth, which leans towards passing, give its weights_ instead."
        )
    if step_size not in (None, fitted.step_size):
        raise InputError(f"The fit has a step size of its own, {fitted.step_size:g}. Leave `step_size` out.")
    if min_weight is not None:
        check_number("min_weight", min_weight)


def _diagnosed(graphs: OpenGraphs, constants: list[list[confidence.Constants]], form: str, level: float) -> Diagnosis:
    """Summarise each player's ``constants`` under their graphs. Every first axis of three is estimate, lower, upper."""
    plays = graphs.plays
    tail = (1 - level) / 2
    places = [np.abs(graphs.chances - chance).argmin() for chance in (0.5, tail, 1 - tail)]

    def quantiles(draws: Array) -> Array:
        return np.array([np.partition(each, k, axis=0)[k] for each, k in zip(draws, places, strict=True)])

    by_player, by_pair, risks = [], [], []
    for possible, drawn in zip(constants, graphs.drawn, strict=True):
        c_min, margins = confidence.limits(possible, drawn, graphs.chances)
        by_player.append(np.dstack([c_min, margins.min(axis=-1).clip(max=1)]))
        by_pair.append(quantiles(margins))
        risks.append(np.bincount(drawn) / len(drawn) @ [confidence.risks(each) for each in possible])

    c_min, gamma, gamma_signed = quantiles(np.min(by_player, axis=0)).T
    of_types = confidence.Noise(plays.counts, plays.groups)
    c_max = confidence.c_max_limits(graphs.model.first, form != "fixed", of_types, tail)
    names = pd.Index(["c_min", "c_max", *MARGINS], name="quantity")
    per_player = _with_limits(np.array([quantiles(draws) for draws in by_player]), ("c_min", *MARGINS))
    per_player["verdict"] = _verdicts(per_player, ("c_min", "gamma"))
    per_player.index = player_index(plays.players)
    return Diagnosis(
        verdict="undecided" if graphs.misfit else str(_verdict(*np.minimum(c_min, gamma)[1:])),
        intervals=pd.DataFrame([c_min, c_max, gamma, gamma_signed], names, ["estimate", "lower", "upper"]),
        per_player=per_player,
        pairs=_pairs(np.array(by_pair), np.array(risks), plays.players),
        level=level,
        own_response=form,
        n_samples=float(plays.counts.sum()),
        graph_probability=graphs.graph_probability,
        misfit=graphs.misfit,
        with_intercept=None,
        advice=[],
        notes=[*graphs.notes, *_remarks(graphs, form, per_player)],
    )


def _with_limits(values: Array, names: tuple[str, ...]) -> pd.DataFrame:
    """Lay out rows by (estimate, lower, upper) by quantities."""
    return pd.DataFrame({name + end: values[:, a, b] for b, name in enumerate(names) for a, end in enumerate(_ENDS)})


def _verdict(lower: Any, upper: Any) -> Array:
    return np.select([lower > 0, upper <= 0], ["holds", "fails"], "undecided")


def _verdicts(table: pd.DataFrame, names: tuple[str, ...]) -> Array:
    return _verdict(*(table[[name + end for name in names]].min(axis=1) for end in _ENDS[1:]))


def _pairs(by_pair: Array, risks: Array, players: Labels) -> pd.DataFrame:
    """List the pairs. An infinite margin marks a player who is no outsider."""
    targets, rivals = np.nonzero((by_pair[:, 1, 0] < np.inf) & ~np.eye(len(players), dtype=bool))
    values = by_pair[targets, :, :, rivals]
    values[:, 0][values[:, 0] == np.inf] = np.nan
    table = _with_limits(values.clip(max=1), MARGINS)
    table.insert(0, "target", [players[i] for i in targets])
    table.insert(1, "rival", [players[j] for j in rivals])
    table = table.assign(probability=risks[targets, rivals], verdict=_verdicts(table, ("gamma",)))
    order = np.lexsort([table["gamma_lower"], table["gamma_upper"], -table["probability"].round(3)])
    return table.iloc[order].reset_index(drop=True)


def _remarks(graphs: OpenGraphs, form: str, per_player: pd.DataFrame) -> Iterator[str]:
    if len(unknown := per_player.index[per_player["c_min"].isna()]):
        yield (
            f"Nothing can be said of {listed(unknown)}: their plays are too few, their actions are certain or nearly "
            "so, or their sources hardly vary apart."
        )
    if OWN_TERMS[form] < OWN_TERMS[graphs.model.form]:
        yield (
            f"The fit estimated more of the own response than {LASSOS[form]} does. If that was needed, this lasso "
            "adds false edges whatever its margins."
        )
    if graphs.plays.groups is not None:
        yield from notes.on_groups(graphs.plays.groups, graphs.plays.counts)


def _advice(found: Diagnosis, form: str) -> Iterator[str]:
    mended = found.with_intercept
    if found.misfit:
        yield _MISFIT[form == "free"]
        return
    if found.verdict == "holds":
        if mended is not None and mended.intervals.loc["gamma", "lower"] > found.intervals.loc["gamma", "upper"]:
            yield f"{_INTERCEPT} would widen the margin: gamma is then {_between(mended, 'gamma')}."
        return
    if found.intervals.loc["c_min", "upper"] == 0:
        yield "No estimator can tell collinear sources apart. That takes plays in which their types differ more."
        return
    if found.intervals.loc["gamma_signed", "lower"] > 0:
        yield "The weaker sign-aware condition holds, so this lasso can still succeed."
    elif found.intervals.loc["gamma_signed", "upper"] <= 0:
        yield "The sign-aware condition fails too, so more plays will not make this lasso recover the graph reliably."

    if found.verdict == "undecided":
        if found.graph_probability is not None and found.graph_probability < found.level:
            yield "More plays would help, both to narrow the intervals and to settle the graph, which is in doubt."
        else:
            yield "More plays would help, unless the margin is exactly zero: four times as many halve an interval."
    if mended is not None:
        prospect = {"holds": "makes the assumptions hold", "fails": "is not enough", "undecided": "leaves it undecided"}
        yield f"{_INTERCEPT} {prospect[mended.verdict]}: gamma is then {_between(mended, 'gamma')}."
    yield "Only the lasso needs incoherence: subset search is an estimator that does without it."
