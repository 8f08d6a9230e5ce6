"""For each ordered pair of players: an edge, no edge, or too few plays to say.

The probabilities are those of `recovery.inference.posterior`. Players act independently given the inputs, so the whole
graph's probability is the product of theirs.

    "edge"         the probability is 0.95 or more
    "none"         it is 0.05 or less, and the plays themselves rule out a weight as large as ``min_weight``
    "undecided"    anything else

In a large sparse game the prior alone puts most pairs under 0.05, which is why "none" asks for more. That part is the
equivalence test of Schuirmann (1987), on the weight when it is added to the likeliest graph.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from decimal import ROUND_UP, Context
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import ndtri

from recovery.aliases import Array, Labels, Progress, Table, silent
from recovery.arguments import check_choice, check_number
from recovery.auditing.preparation import aligned_plays
from recovery.display import Summarised
from recovery.errors import InputError
from recovery.inference import posterior
from recovery.inference.evidence import Likelihood, Prior, mean_weights, terms_of
from recovery.inference.supports import Supports
from recovery.inputs.fitted import bare_estimator
from recovery.inputs.plays import Plays
from recovery.models import notes
from recovery.models.base import GraphEstimator, edge_list, places_of
from recovery.numerics.matrices import regress_out
from recovery.numerics.threads import one_blas_thread
from recovery.wording import counted, listed

CALLS = ("edge", "none", "undecided")
SURE = 0.95
ALIKE = 0.5  # the least correlation between two sources in a set, as in SuSiE
SMALL_SHARE = 0.1  # of the learnt prior's edges may be under the default min_weight
MAX_MISFIT = 3  # in log likelihood
CLEARLY = 2.5  # standard errors
MAX_PLAYERS = 500  # the memory grows with their cube


@dataclass(frozen=True, repr=False)
class EdgeProbabilities(Summarised):
    """What the plays say of each pair and of the whole graph, from `edge_probabilities`.

    Attributes
    ----------
    probabilities : (n_players, n_players) array
        That j influences i, at ``[i, j]``. It is NaN where the pair could not be tested.
    weights : (n_players, n_players) array
        The likeliest signed graph, with its weights' posterior means.
    graph_probability : float
        That this graph is exactly right, signs included, in all the pairs that could be tested.
    min_weight : float
        "none" rules out a weight of this size or more. It says nothing of smaller ones.
    pairs : DataFrame
        A row for each ordered pair, likeliest first: source, target, weight (in the likeliest graph), probability,
        positive (the probability of a positive edge), rules_out and call, which is "edge", "none" or "undecided". For a
        pair outside the likeliest graph, rules_out is the smallest size of weight that the plays reject by themselves.
    sets : DataFrame
        "One of these": a target, a tuple of undecided sources who are alike, and the probability, of 0.95 or more, that
        at least one of them influences the target.
    degree_prior, size_prior : Series
        The learnt priors: the probability of each number of sources, and of each size of weight.
    players : list
        The players' names, or else their positions.
    notes : list of str
        What limits the result.

    Examples
    --------
    >>> from recovery import SubsetRecovery, edge_probabilities
    >>> from simulations import random_game, simulate
    >>> plays = simulate(random_game(4, 1, weight_min=2, random_state=0), 2000, random_state=1)
    >>> fit = SubsetRecovery().fit(plays.types, plays.actions)
    >>> found = edge_probabilities(fit, plays.types, plays.actions)
    >>> print(found.calls)
    {'edge': 4, 'none': 8, 'undecided': 0}
    """

    probabilities: Array
    weights: Array
    graph_probability: float
    min_weight: float
    pairs: pd.DataFrame
    sets: pd.DataFrame
    degree_prior: pd.Series
    size_prior: pd.Series
    players: Labels
    notes: list[str]

    _headline = ("headline",)
    _shown_tables = ("pairs", "sets")

    @property
    def calls(self) -> dict[str, int]:
        """The number of pairs with each call."""
        return {call: int((self.pairs["call"] == call).sum()) for call in CALLS}

    def called(self, call: str) -> Array:
        """Mark the pairs that have one call.

        Parameters
        ----------
        call : "edge", "none" or "undecided"
            The call.

        Returns
        -------
        (n_players, n_players) array of bool
            Rows are targets, as in ``weights``.
        """
        check_choice("call", call, CALLS)
        chosen = self.pairs[self.pairs["call"] == call]
        marks = np.zeros(self.weights.shape, dtype=bool)
        marks[places_of(chosen, self.players)] = True
        return marks

    @property
    def headline(self) -> str:
        """The calls and the whole graph's probability, in words."""
        edges, absent, undecided = self.calls.values()
        chance = f"{self.graph_probability:.2f}".replace("1.00", "over 0.99").replace("0.00", "under 0.01")
        calls = (
            f"Of {len(self.pairs):,} ordered pairs, {edges:,} {'is an edge' if edges == 1 else 'are edges'}, "
            f"{absent:,} {'has' if absent == 1 else 'have'} no edge of size {self.min_weight:.2g} or more, and "
            f"{undecided:,} {'is' if undecided == 1 else 'are'} undecided."
        )
        if n_untested := self.pairs["probability"].isna().sum():
            return f"{calls} Since {n_untested:,} could not be tested, the whole graph has no probability."
        return f"{calls} If the model is right, the likeliest graph is exact with probability {chance}."


@one_blas_thread()
def edge_probabilities(
    fitted: Any,
    inputs: Table,
    actions: Table,
    sample_weight: Any = None,
    *,
    min_weight: float | None = None,
    groups: Any = None,
    contexts: Table = None,
    progress: Progress = silent,
) -> EdgeProbabilities:
    """Give each ordered pair its probability of being an edge, and call it "edge", "none" or "undecided".

    This is empirical Bayes on a quadratic approximation to each player's likelihood. The priors, on the number of a
    player's sources and on a weight's size, are learnt from all the players. It assumes that the model is right, which
    is for `audit` to test.

    Parameters
    ----------
    fitted : GraphEstimator
        A fit with known types or with signals, of up to 500 players. It gives the step size, the form of the own
        response or the kind of belief, and any constraints.
    inputs, actions, sample_weight, contexts
        What it was fitted to.
    min_weight : float, optional
        The smallest size that you take any edge to have. The prior then begins there, and "none" rules it out. A note
        says so if the plays show a smaller edge. By default the prior begins at 0.2 over the step size, or lower if the
        plays can see less, and "none" rules out the size that nine in ten of the learnt prior's edges reach, or a
        smaller one if that makes the same calls.
    groups : (n_plays,) array or Series, optional
        A label for each play. Plays with one label may be dependent.
    progress : callable, optional
        Called with a stage's name, the steps done and the steps in all.

    Returns
    -------
    EdgeProbabilities
        The pairs' probabilities and calls, the likeliest graph with its probability, and the priors.

    See Also
    --------
    infer_edges : Intervals for every pair, with no prior.

    References
    ----------
    Johnson and Rossell (2012). Bayesian model selection in high-dimensional settings. Journal of the American
    Statistical Association 107.

    Wang, Sarkar, Carbonetto and Stephens (2020). A simple new approach to variable selection in regression, with
    application to genetic fine mapping. Journal of the Royal Statistical Society B 82.

    Examples
    --------
    >>> from recovery import SubsetRecovery, edge_probabilities
    >>> from simulations import random_game, simulate
    >>> plays = simulate(random_game(6, 2, weight_min=0.5, weight_max=2, random_state=0), 600, random_state=1)
    >>> fit = SubsetRecovery().fit(plays.types, plays.actions)
    >>> found = edge_probabilities(fit, plays.types, plays.actions)
    >>> print(found.pairs.query("target == 0").set_index("source")[["probability", "call"]].round(2))
            probability       call
    source
    2              1.00       edge
    3              0.99       edge
    1              0.02  undecided
    4              0.01  undecided
    5              0.01       none
    """
    if min_weight is not None:
        check_number("min_weight", min_weight)
    fitted = bare_estimator(fitted)
    if not isinstance(fitted, GraphEstimator):
        raise InputError(f"edge_probabilities needs a fitted estimator of one graph; got {type(fitted).__name__}.")
    plays = aligned_plays(fitted, inputs, actions, sample_weight, groups, contexts)
    return of_aligned_plays(fitted, plays, min_weight, progress)


def of_aligned_plays(
    fitted: GraphEstimator, plays: Plays, min_weight: float | None, progress: Progress
) -> EdgeProbabilities:
    """Return `edge_probabilities` for plays that are already checked."""
    likelihoods, posteriors, priors, learnt = weigh(fitted, plays, min_weight, progress)
    remarks = list(_remarks(likelihoods, fitted.players_, min_weight))
    if plays.groups is not None:
        remarks += notes.on_groups(plays.groups, plays.counts)
    return _described(likelihoods, posteriors, priors, learnt, fitted.players_, min_weight, remarks)


def weigh(
    fitted: GraphEstimator, plays: Plays, min_weight: float | None, progress: Progress, is_wary: bool = False
) -> tuple[list[Likelihood], list[Supports], list[Prior], Prior]:
    """Return each player's likelihood, posterior and prior, and the prior that all the players give."""
    if len(plays.players) > MAX_PLAYERS:
        raise InputError(f"Edge probabilities are for up to {MAX_PLAYERS} players; got {len(plays.players):,}.")
    likelihoods = fitted.likelihoods(plays, progress)
    while True:
        broad = posterior.broad_prior(likelihoods, getattr(fitted, "step_size", 1.0), min_weight, is_wary)
        posteriors, priors, learnt = posterior.learn(likelihoods, broad, progress)
        misled = [i for i, own in enumerate(zip(likelihoods, posteriors, priors, strict=True)) if _is_misled(*own)]
        if not misled:
            return likelihoods, posteriors, priors, learnt
        for i in misled:
            likelihoods[i] = likelihoods[i].blanked()


def _is_misled(likelihood: Likelihood, found: Supports, prior: Prior) -> bool:
    """Tell whether a player's likeliest weights fit far worse than the quadratic says, as they can near separation."""
    if likelihood.falls is None:
        return False
    quadratic, true = likelihood.falls(mean_weights(terms_of(likelihood, prior), found.signs[found.masses.argmax()]))
    return true - quadratic > abs(quadratic) + MAX_MISFIT


def _described(
    likelihoods: list[Likelihood],
    posteriors: list[Supports],
    priors: list[Prior],
    learnt: Prior,
    players: Labels,
    min_weight: float | None,
    remarks: list[str],
) -> EdgeProbabilities:
    n = len(players)
    probabilities, positive, weights, rules_out = np.zeros((4, n, n))
    graph_probability = 1.0
    sets = []
    for i, (likelihood, found, prior) in enumerate(zip(likelihoods, posteriors, priors, strict=True)):
        best = found.masses.argmax()
        graph_probability *= found.shares[best]
        weights[i] = mean_weights(terms_of(likelihood, prior), found.signs[best])
        probabilities[i] = np.where(likelihood.untested, np.nan, found.shares @ (found.signs != 0)).clip(max=1)
        positive[i] = np.where(likelihood.untested, np.nan, found.shares @ (found.signs > 0)).clip(max=1)
        rules_out[i] = _ruled_out(likelihood, weights[i] != 0)
        for sources, chance in _sets(likelihood, found, probabilities[i]):
            sets.append((players[i], tuple(players[j] for j in sources), chance))

    is_unlikely = probabilities <= 1 - SURE
    if min_weight is None:
        min_weight = _default_min_weight(learnt, rules_out[is_unlikely])
    is_absent = is_unlikely & (rules_out <= min_weight)
    calls = np.select([probabilities >= SURE, is_absent], CALLS[:2], CALLS[2])
    columns = {"probability": probabilities, "positive": positive, "rules_out": rules_out, "call": calls}
    pairs = edge_list(weights, players, ~np.eye(n, dtype=bool), **columns)
    return EdgeProbabilities(
        probabilities=probabilities,
        weights=weights,
        graph_probability=float(graph_probability),
        min_weight=float(min_weight),
        pairs=pairs.sort_values("probability", ascending=False, kind="stable", ignore_index=True),
        sets=pd.DataFrame(sets, columns=["target", "sources", "probability"]),
        degree_prior=pd.Series(learnt.degrees, name="probability").rename_axis("sources"),
        size_prior=pd.Series(learnt.shares, pd.Index(learnt.sizes, name="size"), name="probability"),
        players=players,
        notes=remarks,
    )


def _default_min_weight(learnt: Prior, rules_out: Array) -> float:
    """Return the size that most edges reach, or less if that makes the same calls. It is rounded up to two digits."""
    below = learnt.shares.cumsum() - learnt.shares / 2  # each bump's centre has half of it on either side
    size = np.interp(SMALL_SHARE, below, learnt.sizes)
    size = rules_out[rules_out <= size].max(initial=0.0) or size
    return float(Context(prec=2, rounding=ROUND_UP).create_decimal(size))


def _ruled_out(likelihood: Likelihood, inside: Array) -> Array:
    """Return the least size that a one-sided test rejects for each allowed sign. It is NaN for the marked sources."""
    estimates, errors = posterior.added_one_by_one(likelihood, inside)
    bounds = np.outer(estimates, [-1, 1]) + ndtri(SURE) * errors[:, None]
    sizes = np.where(likelihood.allowed[:, [0, 2]], bounds, 0.0).max(axis=1).clip(0)
    return np.where(inside | likelihood.untested, np.nan, sizes)


def _sets(likelihood: Likelihood, found: Supports, probabilities: Array) -> Iterator[tuple[list[int], float]]:
    """Yield disjoint sets of one player's sources, each with the probability that it holds an edge.

    A set starts from a doubtful edge of the likeliest graph. It takes in whoever adds most to that probability, among
    the sources who are like all its members once the graph's other sources are allowed for.
    """
    has_edge = found.signs != 0
    inside = has_edge[found.masses.argmax()]
    is_taken = inside | (probabilities >= SURE)
    for first in np.flatnonzero(inside & (probabilities < SURE)).tolist():
        others = inside & (np.arange(len(inside)) != first)
        information = np.zeros(likelihood.information.shape)
        _, information[np.ix_(~others, ~others)] = regress_out(likelihood.information, others)
        are_alike = information**2 > ALIKE**2 * np.outer(information.diagonal(), information.diagonal())
        members = [first]
        while (missed := found.shares * ~has_edge[:, members].any(axis=1)).sum() > 1 - SURE:
            gains = (missed @ has_edge) * (are_alike[members].all(axis=0) & ~is_taken)
            if not gains.any():
                break
            members.append(int(gains.argmax()))
        else:
            is_taken[members] = True
            yield members, float(1 - missed.sum())


def _remarks(likelihoods: list[Likelihood], players: Labels, min_weight: float | None) -> Iterator[str]:
    """Say which pairs could not be tested, and whether ``min_weight`` is at odds with the plays."""
    if n_untested := sum(int(likelihood.untested.sum()) for likelihood in likelihoods):
        targets = [player for player, likelihood in zip(players, likelihoods, strict=True) if likelihood.untested.any()]
        yield (
            f"There is no probability for {counted(n_untested, 'pair')}, among the sources of {listed(targets)}: the "
            "target's actions are certain or nearly so, or the source's signals do not let them be tested. Those pairs "
            "are undecided, and the likeliest graph leaves them out."
        )
    if min_weight and (n_smaller := sum((_largest_sizes(one) < min_weight).sum() for one in likelihoods)):
        yield (
            f"Subset search finds {counted(n_smaller, 'edge')} clearly smaller than `min_weight`. The prior allows for "
            "none so small, so the probabilities may be wrong, and the likeliest graph overstates such weights."
        )


def _largest_sizes(likelihood: Likelihood) -> Array:
    """Return the most that each selected weight's size can plausibly be."""
    inside = likelihood.start != 0
    variances = np.linalg.pinv(likelihood.information[np.ix_(inside, inside)]).diagonal()
    return np.abs(likelihood.start[inside]) + CLEARLY * np.sqrt(variances.clip(0))
