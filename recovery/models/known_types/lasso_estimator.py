"""The paper's estimator: an L1-penalised logistic regression for each player, with the types known."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from recovery.aliases import Array, Labels, Progress, Seed, Table, silent
from recovery.arguments import check_choice, check_count, check_number, generator
from recovery.conventions import game_fit
from recovery.display import Summarised
from recovery.games import one_shot
from recovery.inference.solution import Status
from recovery.inputs.constraints import as_penalty_factor
from recovery.inputs.plays import Plays, as_plays
from recovery.inputs.weights import as_penalties
from recovery.models import notes
from recovery.models.base import with_settings
from recovery.models.known_types.estimator import OwnResponseEstimator
from recovery.regression.lasso import SOLVERS, Solver
from recovery.regression.one_shot import OwnResponse
from recovery.regression.path import N_PENALTIES, choose_by_cv, choose_by_ebic, penalty_grid, solve_path
from recovery.regression.workspace import Workspace, rough_copies


@dataclass(frozen=True, repr=False)
class PenaltyPath(Summarised):
    """Lasso solutions along a sequence of penalties, from `LassoRecovery.path`.

    Attributes
    ----------
    penalties : (n_penalties,) array
        In the order in which they were solved.
    weights : (n_penalties, n_players, n_players) array
        The solution at each penalty, targets by sources.
    kkt_residual, status : (n_penalties, n_players) arrays
        How each player's fit ended, as in `LassoRecovery`.
    players : list
        The players' names, or else their positions.
    own_response : str
        The form used, which is the same at every penalty.

    Examples
    --------
    >>> import numpy as np
    >>> from recovery import LassoRecovery
    >>> from simulations import random_game, simulate
    >>> game = random_game(4, 1, weight_min=2, random_state=0)
    >>> plays = simulate(game, 2000, random_state=1)
    >>> path = LassoRecovery().path(plays.types, plays.actions, penalties=[0.3, 0.03, 0.001])
    >>> print(np.count_nonzero(path.weights, axis=(1, 2)))  # the edges at each penalty
    [0 4 9]
    """

    penalties: Array
    weights: Array
    kkt_residual: Array
    status: Array
    players: Labels
    own_response: str = "fixed"


class LassoRecovery(OwnResponseEstimator):
    """Recover the signed influence graph by the lasso of Garg and Jaakkola (2019).

    Each player's cross-entropy, averaged over the plays in which they were seen, is minimised with an L1
    penalty. Nothing is standardised, and by default there is no intercept.

    Parameters
    ----------
    step_size : float
        The game's step size, the paper's alpha.
    penalty : float, (n_players,) array, "ebic" or "cv"
        "ebic" scores the unpenalised refit of each support along a path, and "cv" scores five-fold held-out loss. Both
        choose for each player. "cv" predicts well but keeps false edges.
    solver : "newton", "gradient" or "cvxpy"
        Proximal Newton, accelerated proximal gradient, or an interior-point method. All solve the same problem, and the
        first is much the fastest.
    tol : float
        The largest KKT violation accepted, as a share of the penalty (absolute if the penalty is zero).
    max_iter : int, optional
        The steps allowed for each player. By default, a generous number for the solver.
    n_jobs : int, optional
        Threads, over which the players are shared. By default, as many as BLAS may use.
    random_state : int, Generator or None
        Draws the folds for "cv".
    own_response : "fixed", "intercept", "free" or "auto"
        Each player's response to their own type. "fixed" is the paper's, ``phi - step_size * type``, and any error in
        it turns into false edges. "intercept" adds an unpenalised constant, and "free" also estimates the coefficients
        of the type and of phi. "auto" is "fixed" unless a test at the 1% level rejects that, and then "free".
    constraints : DataFrame, optional
        Columns source, target and rule. A rule is "forbidden", "required" (in every fit, unpenalised), "positive" or
        "negative". The last two are signs of the weight, not of the effect, and allow it to be zero.
    penalty_factor : (n_players, n_players) array or DataFrame, optional
        Multiplies the penalty on each weight. Zero leaves it unpenalised, and infinity forbids it. As in glmnet, each
        target's factors are rescaled to a mean of 1, with an infinite one counted as 1. The diagonal is ignored.

    Attributes
    ----------
    weights_ : (n_players, n_players) array
        ``weights_[i, j]`` is the influence of j on i. With a step size of 1/4 or more, a positive one makes i
        *oppose* j.
    effects_ : (n_players, n_players) array
        The change in i's probability of an action for each unit of change in j's. Positive is "follows".
    monotone_ : (n_players,) array
        Whether a higher type moves the player the same way in nearly all plays. If not, their effects are mixed.
    players_ : list
        The players' names, or else their positions.
    edges_ : DataFrame
        source, target, weight and effect, strongest first.
    own_response_ : str
        The form used.
    own_response_p_value_ : float
        With "auto", that of the test of the paper's form.
    own_terms_ : DataFrame
        For each player, the own response is ``intercept - step_size * type + first_strategy * phi``.
    step_size_, step_size_std_error_ : float
        With "free", the players' estimates pooled. The weights are still in units of the step size given.
    n_groups_ : int or None
        The number of groups, if `fit` was given any.
    penalty_, kkt_residual_, n_iter_, converged_ : (n_players,) arrays
        For each player: the penalty used, the largest KKT violation left, the steps taken, and whether ``tol`` was met.
    status_ : (n_players,) array
        "converged", "not converged", "separation", "rare action", "unanimous", "constant" or "absent".
    degenerate_folds_ : (n_players,) array
        With "cv", the training folds in which a player had too little of one action.
    indistinguishable_ : list of lists
        Groups of players with identical types.
    unidentified_ : (n_players, n_players) array of bool
        The weights, selected or not, in which the information at this fit is singular. The fit warns of any.
    notes_ : list of str
        The warnings that the fit raised, and any remark on its effects.

    See Also
    --------
    SubsetRecovery : Needs fewer plays for an exact graph, and gives intervals.
    check_assumptions : What the paper's theorem says of this estimator.

    References
    ----------
    Garg and Jaakkola (2019). Strategic prediction with latent aggregative games. arXiv:1905.12169.

    Lee, Sun and Saunders (2014). Proximal Newton-type methods for minimizing composite functions. SIAM Journal on
    Optimization 24.

    Chen and Chen (2008). Extended Bayesian information criteria for model selection with large model spaces. Biometrika
    95.

    Examples
    --------
    >>> from recovery import LassoRecovery, score_recovery
    >>> from simulations import random_game, simulate
    >>> game = random_game(4, 1, weight_min=2, random_state=0)
    >>> plays = simulate(game, 2000, random_state=1)
    >>> fit = LassoRecovery().fit(plays.types, plays.actions)
    >>> print(fit.edges_.round(2))
       source  target  weight  effect
    0       1       3    2.13   -0.32
    1       3       2   -2.03    0.44
    2       0       1   -1.93    0.42
    3       3       0    1.79   -0.34
    >>> print(score_recovery(game.weights, fit).exact)
    True
    """

    method_name = "lasso"
    label = "The lasso"
    penalty_factor: Any = None  # for a pickle from before it was a parameter

    def __init__(
        self,
        step_size: float = 1.0,
        penalty: float | str | Array = "ebic",
        solver: str = "newton",
        tol: float = 1e-6,
        *,
        max_iter: int | None = None,
        n_jobs: int | None = None,
        random_state: Seed = 0,
        own_response: str = "fixed",
        constraints: Any = None,
        penalty_factor: Any = None,
    ) -> None:
        self.step_size = step_size
        self.penalty = penalty
        self.solver = solver
        self.tol = tol
        self.max_iter = max_iter
        self.n_jobs = n_jobs
        self.random_state = random_state
        self.own_response = own_response
        self.constraints = constraints
        self.penalty_factor = penalty_factor

    def _solver(self) -> Solver:
        check_number("tol", self.tol)
        check_choice("solver", self.solver, SOLVERS)
        if self.max_iter is not None:
            check_count("max_iter", self.max_iter, 1)
        return Solver(self.solver, self.tol, self.max_iter)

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
            A label for each play, such as its cohort or day. Plays in a group may be dependent: errors are then
            clustered, the extended BIC allows for it, and folds keep groups whole.

        Returns
        -------
        LassoRecovery
            This estimator, fitted.
        """
        solver = self._solver()
        plays = as_plays(types, actions, sample_weight, groups=groups)
        with self._forms(plays, progress) as forms:
            own, test = forms.choose(self.own_response)
            problem = own.problem
            rule = self.penalty if isinstance(self.penalty, str) else None
            self.degenerate_folds_ = np.zeros(problem.n_players, dtype=int)
            if rule == "ebic":
                solution = choose_by_ebic(problem, solver, progress)
            elif rule == "cv":
                solution, self.degenerate_folds_ = choose_by_cv(problem, solver, generator(self.random_state), progress)
            else:
                penalties = as_penalties(self.penalty, plays.players, ("ebic", "cv"))
                solution = solver.solve(Workspace(problem, rough_copies(problem)), penalties)
            self._record_form(plays, own, test, solution)
        self.penalty_ = solution.penalties
        self.kkt_residual_ = solution.kkt_residual
        self.n_iter_ = solution.n_iter
        self._warn(*notes.on_folds(self.degenerate_folds_, self.status_, self.players_))
        return self

    def replica(self, seed: int, restart: bool = False) -> Self:
        """Return an unfitted copy for a fold or a resample, with the default solver.

        It keeps cross-validated penalties: in a resample, copies of one play would fall in different folds.
        """
        copy = with_settings(super().replica(seed, restart), solver="newton")
        if not isinstance(self.penalty, str) or self.penalty == "cv":
            with_settings(copy, penalty=self.penalty_)
        if self.penalty_factor is not None:
            with_settings(copy, penalty_factor=as_penalty_factor(self.penalty_factor, self.players_))
        return copy

    def unshrunk_log_strategies(self, training: Plays, inputs: Array) -> Array:
        """Return the log strategies after refitting the selected edges to ``training``, with no penalty."""
        own = OwnResponse(self._paper_problem(training), self._form)
        coefficients = own.starting_at(self.weights_)
        players = np.flatnonzero(self.weights_.any(axis=1) & (own.problem.totals > 0))
        for i, fit in zip(players, own.problem.refit_together(players, coefficients, coefficients != 0), strict=True):
            if fit.status == Status.CONVERGED:
                coefficients[i] = fit.at(np.arange(coefficients.shape[1]))
        log_odds = one_shot.logits(own.weights(coefficients), inputs, self.step_size, own.terms(coefficients))
        return one_shot.log_strategies(log_odds)

    def path(
        self, types: Table, actions: Table, sample_weight: Any = None, *, penalties: Any = None, groups: Any = None
    ) -> PenaltyPath:
        """Solve at each of several penalties, each from the solution before, and leave the estimator as it is.

        Parameters
        ----------
        types, actions, sample_weight
            As in `fit`.
        penalties : sequence of float, optional
            By default there are 30, falling from the smallest one that gives no penalised edge.
        groups : (n_plays,) array or Series, optional
            As in `fit`. They matter only to the test that ``own_response="auto"`` makes.

        Returns
        -------
        PenaltyPath
            The weights at each penalty.
        """
        solver = self._solver()
        plays = as_plays(types, actions, sample_weight, groups=groups)
        with self._forms(plays, silent) as forms:
            own, _ = forms.choose(self.own_response)
            workspace = Workspace(own.problem, rough_copies(own.problem))
            if penalties is None:
                grid = penalty_grid(workspace)[:, own.problem.status == Status.CONVERGED]
                penalties = np.geomspace(grid.max(initial=1e-12), grid.min(initial=1.0), N_PENALTIES)
            penalties = as_penalties(np.ravel(penalties), list(range(np.size(penalties))))
            solutions = solve_path(workspace, solver, penalties)
        return PenaltyPath(
            penalties,
            weights=np.array([own.weights(solution.weights) for solution in solutions]),
            kkt_residual=np.array([solution.kkt_residual for solution in solutions]),
            status=np.array([solution.status for solution in solutions]),
            players=plays.players,
            own_response=own.form,
        )
