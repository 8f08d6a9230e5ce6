"""The default estimator when the types are known."""

from typing import Any, Self

from recovery.aliases import Progress, Table, silent
from recovery.arguments import check_false_edge_rate, check_share
from recovery.conventions import game_fit
from recovery.inputs.plays import as_plays
from recovery.models import notes
from recovery.models.known_types.estimator import OwnResponseEstimator


class SubsetRecovery(OwnResponseEstimator):
    """Recover the signed influence graph by best-subset search. It needs no tuning and no incoherence.

    From a lasso start, each player's sources are added, dropped and swapped to minimise the extended BIC,
    ``deviance + sources * (log M + 2 log(n - 1))``, and then refitted with no penalty. That is the large-n form of
    Chen and Chen's criterion with gamma = 1, and not their own formula. For a player with up to ten possible sources,
    the result is the best of all subsets.

    Parameters
    ----------
    step_size : float
        The game's step size, the paper's alpha.
    level : float
        The confidence level of the intervals.
    n_jobs : int, optional
        Threads, over which the players are shared. By default, as many as BLAS may use.
    own_response : "fixed", "intercept", "free" or "auto"
        Each player's response to their own type. "fixed" is the paper's, and any error in it turns into false edges.
        "intercept" adds a constant, and "free" estimates the whole response. "auto" is "fixed" unless a test at the 1%
        level rejects that, and then "free". Use "auto" on real data.
    constraints : DataFrame, optional
        What you already know, in the columns source, target and rule. A rule is "forbidden", "required", "positive" or
        "negative". The last two are signs of the weight, and allow it to be zero.
    false_edge_rate : float, optional
        The chance of any false edge in the whole graph, such as 0.05. Each edge is then charged by Bonferroni's rule,
        and not by the extended BIC, whose false edges grow with the players. It is a large-sample rate, and a missed
        edge can still bring a false one in its place.

    Attributes
    ----------
    edges_ : DataFrame
        source, target, weight, std_error, lower, upper, p_value, p_adjusted (Bonferroni's, over all pairs) and effect.
        These take the selected graph as given, which flatters weak edges. `infer_edges` does not.
    weights_ : (n_players, n_players) array
        ``weights_[i, j]`` is the influence of j on i. With a step size of 1/4 or more, a positive one makes i *oppose*
        j. A separated player's weights are lightly penalised, and have no intervals.
    effects_ : (n_players, n_players) array
        The change in i's probability of an action for each unit of change in j's. Positive is "follows".
    players_ : list
        The players' names, or else their positions.
    notes_ : list of str
        The warnings that the fit raised, and any remarks.
    monotone_, status_, converged_, indistinguishable_, unidentified_, n_groups_
        As in `LassoRecovery`.
    own_response_, own_response_p_value_, own_terms_, step_size_, step_size_std_error_
        As in `LassoRecovery`.

    See Also
    --------
    LassoRecovery : The paper's estimator.
    edge_probabilities : Says which pairs the plays leave undecided.
    audit : Says whether the graph can be believed.

    References
    ----------
    Chen and Chen (2008). Extended Bayesian information criteria for model selection with large model spaces. Biometrika
    95.

    Furnival and Wilson (1974). Regressions by leaps and bounds. Technometrics 16.

    Examples
    --------
    >>> from recovery import SubsetRecovery, score_recovery
    >>> from simulations import random_game, simulate
    >>> game = random_game(4, 1, weight_min=2, random_state=0)
    >>> plays = simulate(game, 2000, random_state=1)
    >>> fit = SubsetRecovery().fit(plays.types, plays.actions)
    >>> print(fit.edges_[["source", "target", "weight", "lower", "upper", "effect"]].round(2))
       source  target  weight  lower  upper  effect
    0       1       3    2.18   1.95   2.40   -0.32
    1       3       2   -2.15  -2.35  -1.96    0.47
    2       3       0    2.06   1.83   2.28   -0.38
    3       0       1   -1.95  -2.14  -1.76    0.44
    >>> print(score_recovery(game.weights, fit).exact)
    True
    """

    method_name = "subset"
    label = "Subset search"
    false_edge_rate: float | None = None  # for a pickle from before it was a parameter

    def __init__(
        self,
        step_size: float = 1.0,
        *,
        level: float = 0.95,
        n_jobs: int | None = None,
        own_response: str = "fixed",
        constraints: Any = None,
        false_edge_rate: float | None = None,
    ) -> None:
        self.step_size = step_size
        self.level = level
        self.n_jobs = n_jobs
        self.own_response = own_response
        self.constraints = constraints
        self.false_edge_rate = false_edge_rate

    @game_fit
    def fit(
        self,
        types: Table,
        actions: Table,
        sample_weight: Any = None,
        *,
        progress: Progress = silent,
        groups: Any = None,
    ) -> Self:
        """Fit every player.

        Parameters
        ----------
        types : (n_plays, n_players) array or DataFrame
            Each player's type in each play.
        actions : (n_plays, n_players) array or DataFrame
            0, 1, the proportion of 1s, or NaN where missing. Two frames are matched by their labels.
        sample_weight : (n_plays,) array, optional
            The number of plays that each row stands for.
        progress : callable, optional
            Called with a stage's name, the steps done and the steps in all.
        groups : (n_plays,) array or Series, optional
            A label for each play, such as its cohort or day. Plays with one label may be dependent.

        Returns
        -------
        SubsetRecovery
            This estimator, fitted.
        """
        check_share("level", self.level)
        check_false_edge_rate(self.false_edge_rate)
        plays = as_plays(types, actions, sample_weight, groups=groups)
        with self._forms(plays, progress) as forms:
            own, test = forms.choose(self.own_response)
            self._record_form(plays, own, test, forms.search(own.form))
        self.notes_ += notes.on_false_edges(own.problem, self.weights_)
        return self
