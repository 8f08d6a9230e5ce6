"""How many plays does a game need, and at which penalty? The answer is the least M at which

    product over players of P(the player's signed sources are recovered from M plays) >= target

For the lasso, the left side is taken at the best penalty for M. Each probability comes from the Gaussian model of the
score in `recovery.theory.population`, which for the lasso follows Wainwright (2009).

1. List the contexts if they are binary and few, and otherwise stand Sobol points in for them.
2. If an absent edge can replace a true one exactly, the graph is not identified, and the answer is never.
3. Trace the probability against M: by a search over penalties for the lasso, and by bisection in M for subset search.
4. Take the first M that reaches the target, and round it up to two digits.

Beside the answer stands the floor, which no method can beat on all the games near this one (`recovery.theory.floor`).
Both are approximations. Around them are two proved bounds (`recovery.theory.proof` and `proved_floor`).
"""

import copy
import math
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from recovery.aliases import Array, Labels, Progress, Seed, silent
from recovery.arguments import check_choice, check_false_edge_rate, check_share, generator
from recovery.display import Summarised
from recovery.errors import InputError
from recovery.games.one_shot import OWN_TERMS
from recovery.inputs.labels import player_index
from recovery.models.one_shot import one_shot_models
from recovery.numerics.threads import one_blas_thread
from recovery.theory.assumptions import Assumptions, check_assumptions
from recovery.theory.floor import Floor
from recovery.theory.lasso_chances import PopulationLasso
from recovery.theory.population import Population
from recovery.theory.proof import proved_plays
from recovery.theory.proved_floor import proved_floor
from recovery.theory.repeats import rounded_up
from recovery.theory.subset_chances import PopulationSearch
from recovery.wording import listed
from simulations.analysis.knowledge import TYPES, what_is_known
from simulations.analysis.plan_curves import PLAYS, lasso_curve, subset_curve, subset_effort
from simulations.games.contexts import population_rows
from simulations.games.game import Game
from simulations.games.sampling import POPULATION_ROWS, population_counts, population_model

MAX_PLAYERS = 200
MAX_TARGET = 0.99  # beyond it, a player's allowed failure rate is under what the draws can resolve
CLOSE = 0.03  # about the most by which Sobol points miss a margin near zero
N_SHOWN = 100  # points on the floor's curve

COMPARED = (("subset", "fixed"), ("lasso", "intercept"), ("lasso", "fixed"))


@dataclass(frozen=True, repr=False)
class Plan(Summarised):
    """The plays needed to recover a whole signed graph with a target probability, from `plan_samples`.

    Attributes
    ----------
    method : str
        The method that was planned for.
    target : float
        The wanted probability of exact recovery.
    n_samples : int or None
        Rounded up to two digits. None means never.
    penalty : float or None
        The lasso's best penalty at that size, one for all players.
    reason : str
        The answer in words, with the cause if it is never, and what it assumes is known.
    bottleneck : list
        The players who hold recovery back: the fewest who account for half of the failures, or all who never succeed.
    per_player : Series
        Each player's probability at ``n_samples``, or at the best that can be done.
    curve : DataFrame
        samples, probability and the best penalty, across the transition.
    assumptions : Assumptions
        The theorem's constants in the population, with its own sample bound.
    types, own_response : str
        What the plan assumes is known.
    floor : int or None
        The fewest plays with which any method could reach the target on all the game's *neighbours*. In those, each
        player has their true sources, or one fewer, or one more at plus or minus the game's smallest weight, or one
        swapped for another player. The method is told this, and the types, even if the plan is for unknown types. It is
        None if too many neighbours play alike, and 0 if a guess would do. It rests on a normal approximation.
    floor_curve : DataFrame
        samples, and the probability that no method can beat on average over the neighbours.
    proved : int or None
        With this many plays, the lasso at ``proved_penalty`` provably reaches the target. That is given the types: the
        plays take in turn the contexts that stand for the population. It is None where there is no proof, as for
        subset search.
    proved_penalty : float or None
        The penalty for that proof, one for all players.
    proved_floor : int or None
        With fewer plays at those types, provably no method reaches the target on all the game's neighbours. It can be
        above ``floor``, since it dwells on the hardest neighbours. It is None if 1e12 plays are too few, and 0 if none
        are proved to be.
    false_edge_rate : float or None
        Subset search's, if it is to have one.

    Examples
    --------
    >>> from simulations import plan_samples, random_game
    >>> game = random_game(4, 1, weight_min=2, random_state=0)
    >>> plan = plan_samples(game, target=0.9, method="lasso")
    >>> print(plan.label, plan.n_samples, round(plan.penalty, 3), plan.bottleneck)
    The lasso 350 0.074 [3, 0]
    >>> print(plan.proved_floor, plan.proved)
    104 700
    """

    method: str
    target: float
    n_samples: int | None
    penalty: float | None
    reason: str
    bottleneck: Labels
    per_player: pd.Series
    curve: pd.DataFrame
    assumptions: Assumptions
    types: str = "known"
    own_response: str = "fixed"
    floor: int | None = None
    floor_curve: pd.DataFrame = field(default_factory=lambda: pd.DataFrame(columns=["samples", "probability"]))
    proved: int | None = None
    proved_penalty: float | None = None
    proved_floor: int | None = 0
    false_edge_rate: float | None = None

    _shown_tables = ("per_player",)

    @property
    def label(self) -> str:
        """The estimator that is planned for, at the start of a sentence."""
        return _label(self.method, self.own_response, self.false_edge_rate)

    @property
    def assumes(self) -> str:
        """The last sentence of ``reason``, on what is taken to be known."""
        return what_is_known(self.types, self.own_response)


@one_blas_thread()
def plan_samples(
    game: Game,
    target: float = 0.9,
    method: str = "lasso",
    *,
    random_state: Seed = 0,
    progress: Progress = silent,
    types: str = "known",
    own_response: str = "fixed",
    false_edge_rate: float | None = None,
) -> Plan:
    """Find the plays at which `recovery.predict_recovery` reaches a target, and the floor for any method.

    Parameters
    ----------
    game : Game
        Of up to 200 players. With unknown types, of up to 5,000 weights and loadings.
    target : float
        The wanted probability of the whole signed graph, up to 0.99.
    method : "lasso", "subset" or "context"
        As in a study, "context" is short for subset search with unknown types.
    random_state : int, Generator or None
        Seeds the draws that stand for the sampling noise.
    progress : callable, optional
        Called with a stage's name, the steps done and the steps in all.
    types : "known" or "unknown"
        With "unknown", only the contexts will be seen. The plan is then for `ContextRecovery`'s subset search, whatever
        ``method`` says.
    own_response : "fixed", "intercept" or "free"
        What the estimator is to estimate of each player's own response.
    false_edge_rate : float, optional
        That of `SubsetRecovery`. About that share of graphs will always be wrong, so it must be under ``1 - target``.

    Returns
    -------
    Plan
        The plays, the lasso's best penalty, the floor, the proved bounds, and the players who hold recovery back.

    See Also
    --------
    compare_plans : Three methods at once.
    identify : Whether any number of plays would do.

    Examples
    --------
    >>> from simulations import plan_samples, random_game
    >>> plan = plan_samples(random_game(4, 2, random_state=0), target=0.9, method="subset")
    >>> print(plan.n_samples, plan.floor)
    1200 611
    """
    _check_plan(game, target, method, types, own_response)
    if method == "context" or types == "unknown":
        method, types = "subset", "unknown"
    check_false_edge_rate(false_edge_rate, method if types == "known" else "context")
    if false_edge_rate and target + false_edge_rate >= 1:
        raise InputError(f"`false_edge_rate` must be under {1 - target:.3g}, or false edges alone could miss `target`.")
    rng = generator(random_state)
    contexts = population_rows(game.distribution, POPULATION_ROWS, len(game.features), rng)
    model = population_model(game, contexts, own_response)
    population = Population(model, contexts if types == "unknown" else None, progress)
    counts = population_counts(contexts)
    weights = pd.DataFrame(game.weights, index=game.players, columns=game.players)
    assumptions = check_assumptions(
        weights, model.types, game.step_size, sample_weight=counts, own_response=own_response
    )
    assumptions = replace(assumptions, notes=["This describes the contexts that stand for the population."])
    # The floor has the same draws for every method.
    floor = Floor(game.weights, population.with_types_known, copy.deepcopy(rng), progress=progress)
    if swappable := population.swappable():
        plan = _not_identified(game.players, swappable, method, types, target, assumptions)
    else:
        plan = _identified(
            game.players, population, counts, method, false_edge_rate, target, assumptions, rng, progress
        )

    fewest = floor.plays(target)
    enough = proved_plays(model, target, progress) if method == "lasso" and plan.n_samples else None
    proved, proved_penalty = enough or (None, None)
    return replace(
        plan,
        reason=f"{plan.reason} {what_is_known(types, own_response)}",
        types=types,
        own_response=own_response,
        false_edge_rate=false_edge_rate,
        floor=round(float(f"{fewest:.3g}")) if math.isfinite(fewest) else None,
        floor_curve=_floor_curve(floor),
        proved=proved,
        proved_penalty=proved_penalty,
        proved_floor=proved_floor(model, target, progress),
    )


def compare_plans(
    game: Game, target: float = 0.9, *, random_state: Seed = 0, progress: Progress = silent
) -> list[Plan]:
    """Plan for subset search, the lasso with an intercept and the paper's lasso, with known types.

    Parameters
    ----------
    game, target, random_state, progress
        As in `plan_samples`.

    Returns
    -------
    list of Plan
        The three, in that order. `reports.figures.plot_plans` draws them between the floor and the theorem's bound.

    Examples
    --------
    >>> from simulations import compare_plans, random_game
    >>> for plan in compare_plans(random_game(4, 2, random_state=0)):
    ...     print(plan.label, plan.n_samples)
    Subset search 1200
    The lasso with an intercept 1800
    The lasso 18000
    """
    return [
        plan_samples(game, target, method, own_response=form, random_state=random_state, progress=progress)
        for method, form in COMPARED
    ]


def _check_plan(game: Game, target: float, method: str, types: str, own_response: str) -> None:
    if not isinstance(game, Game):
        raise InputError(f"Planning takes a one-shot Game; got a {type(game).__name__}. `identify` takes any game.")
    check_share("target", target)
    check_choice("method", method, ["lasso", "subset", "context"])
    check_choice("types", types, TYPES)
    check_choice("own_response", own_response, OWN_TERMS)
    if target > MAX_TARGET or len(game.players) > MAX_PLAYERS:
        raise InputError(f"Planning handles targets up to {MAX_TARGET} and up to {MAX_PLAYERS} players.")


def _label(method: str, own_response: str, false_edge_rate: float | None) -> str:
    additions = {"fixed": "", "intercept": " with an intercept", "free": " with a free own response"}
    rate = f" at a false edge rate of {100 * false_edge_rate:g}%" if false_edge_rate else ""
    return one_shot_models()[method].label + additions[own_response] + rate


def _floor_curve(floor: Floor) -> pd.DataFrame:
    """Trace the floor from near no chance to near the best chance that it ever has."""
    best = float(floor.chance(PLAYS[-1]))
    ends = [max(floor.plays(share * best), 1.0) for share in (0.002, 0.999)]
    samples = np.geomspace(ends[0], max(ends[1], 10 * ends[0]), N_SHOWN)
    return pd.DataFrame({"samples": samples, "probability": floor.chance(samples)})


def _identified(
    players: Labels,
    population: Population,
    counts: Array,
    method: str,
    false_edge_rate: float | None,
    target: float,
    assumptions: Assumptions,
    rng: np.random.Generator,
    progress: Progress,
) -> Plan:
    """Carry out steps 3 and 4."""
    if method == "lasso":
        lasso = PopulationLasso(population, counts, rng)
        curve, by_player = lasso_curve(lasso, population.model.weights, target, progress)
    else:
        search = PopulationSearch(population, rng, subset_effort(target), false_edge_rate)
        curve = subset_curve(search, target, assumptions, progress)
    point = _best_point(curve, target)
    n_samples = rounded_up(point["samples"])
    if method == "lasso":
        penalty = float(point["penalty"])
        values = by_player[penalty][n_samples].to_numpy()
    else:
        penalty = None
        values = search.chances(float(n_samples))
    chances = pd.Series(values, player_index(players), name="probability")

    label = _label(method, assumptions.own_response, false_edge_rate)
    is_reached = point["probability"] >= target
    if is_reached:
        bottleneck = _bottleneck(chances)
        reason = _describe_need(label, n_samples, target, penalty)
        curve = curve[curve["samples"].between(n_samples / 100, n_samples * 10)].reset_index(drop=True)
    else:
        bottleneck, reason = _why_never(label, assumptions, chances, target, method)
    return Plan(
        method=method,
        target=target,
        n_samples=n_samples if is_reached else None,
        penalty=penalty if is_reached else None,
        reason=reason,
        bottleneck=bottleneck,
        per_player=chances,
        curve=curve,
        assumptions=assumptions,
    )


def _not_identified(
    players: Labels, swappable: list[tuple[int, int]], method: str, types: str, target: float, assumptions: Assumptions
) -> Plan:
    """Return the plan for a game in which other edges could replace some true (target, source) edges."""
    stuck = list(dict.fromkeys(players[i] for i, _ in swappable))
    sources = list(dict.fromkeys(players[j] for _, j in swappable))
    if types == "known":
        reason = (
            f"Never, by any method: other weights reproduce the influence of {listed(sources)}, as good as exactly, "
            f"so the sources of {listed(stuck)} are not identified. `identify` says more."
        )
    else:
        reason = (
            f"There is no plan: to first order, other weights and types reproduce the influence of {listed(sources)}, "
            f"so the sources of {listed(stuck)} are not identified. If `identify` finds a second game with the same "
            "play, no number of plays is enough. If not, it would still take very many."
        )
    return Plan(
        method=method,
        target=target,
        n_samples=None,
        penalty=None,
        reason=reason,
        bottleneck=stuck,
        per_player=pd.Series(np.nan, player_index(players), name="probability"),
        curve=pd.DataFrame(columns=["samples", "probability", "penalty"]),
        assumptions=assumptions,
    )


def _best_point(curve: pd.DataFrame, target: float) -> pd.Series:
    """Return the first row that reaches the target, or else the likeliest, or the last if none has any chance."""
    reached = curve[curve["probability"] >= target]
    if len(reached):
        return reached.iloc[0]
    if curve["probability"].any():
        return curve.loc[curve["probability"].idxmax()]
    return curve.iloc[-1]


def _bottleneck(chances: pd.Series) -> Labels:
    """Return the fewest players who account for half of the failures."""
    risks = (1 - chances).sort_values(ascending=False, kind="stable")
    risk_before = risks.cumsum() - risks
    return risks.index[risk_before < risks.sum() / 2].tolist()


def _describe_need(label: str, n_samples: int, target: float, penalty: float | None) -> str:
    need = f"{label} needs about {n_samples:,} plays to recover the whole signed graph {100 * target:g}% of the time"
    if penalty is None:
        return f"{need}."
    return f"{need}, at a penalty of {penalty:.2g}."


def _why_never(
    label: str, assumptions: Assumptions, chances: pd.Series, target: float, method: str
) -> tuple[Labels, str]:
    """Return the players who never succeed, and the reason in words."""
    table = assumptions.per_player
    failing = table[table["gamma_signed"] <= 0].sort_values("gamma_signed")
    if method != "lasso" or failing.empty:
        reason = (
            f"{label} does not reach the target within {PLAYS[-1]:.0e} plays: some weights are too faint to see, or "
            "some sources too alike."
        )
        return chances.index[chances < target].tolist(), reason
    is_close = -CLOSE < assumptions.gamma_signed < 0  # exactly zero is a copy of a source, and no error
    reason = (
        f"{'Probably never' if is_close else 'Never'}: sign-aware incoherence fails for {listed(failing.index)}, "
        f"so {label.lower()} {'would add' if is_close else 'adds'} false edges however many plays it has. "
        f"The worst is {failing.index[0]} (margin {failing['gamma_signed'].iloc[0]:z.2f}), "
        f"whose sources are mimicked by {failing['rival_signed'].iloc[0]}. "
        "Subset search does not need this condition"
    )
    reason += ", and an intercept may mend it." if assumptions.own_response == "fixed" else "."
    if is_close:
        reason += " A margin so near zero may be an error of the points that stand for the population."
    return failing.index.tolist(), reason
