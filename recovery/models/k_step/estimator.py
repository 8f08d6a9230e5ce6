"""The k-step game as an estimator: any number of actions, and types that are linear in an encoded context."""

from collections import deque
from collections.abc import Hashable, Mapping, Sequence
from typing import Any, Self, TypeAlias

import numpy as np
import pandas as pd
from sklearn.base import clone
from sklearn.metrics.pairwise import cosine_similarity
from sklearn.utils.validation import check_is_fitted

from recovery.aliases import Array, Progress, Seed, Table, silent
from recovery.arguments import check_choice, check_count, check_number, generator
from recovery.conventions import game_fit, takes_x_and_y
from recovery.encoding.encoder import ContextEncoder
from recovery.errors import InputError
from recovery.fisher.information import MAX_UNKNOWNS
from recovery.fisher.k_step import count_unknowns
from recovery.games import k_step, payoffs
from recovery.games.k_step import Rule, types_at
from recovery.inference.full_model import FullModel
from recovery.inference.solution import Solution, Status
from recovery.inference.step_test import StepTest
from recovery.inputs.choices import action_number, as_choices, as_labels_of
from recovery.inputs.constraints import as_constraints, penalty_multiples
from recovery.inputs.labels import check_player, player_index
from recovery.inputs.limits import check_rule, check_step_parameters, check_values
from recovery.inputs.plays import Plays, as_groups, labelled_rows, require_variety
from recovery.models import notes
from recovery.models.base import GraphEstimator
from recovery.models.effects import UnitEffects
from recovery.models.joint.estimator import JointEstimator
from recovery.models.joint.information import full_model
from recovery.models.joint.optima import Optima, fit_from, with_separation
from recovery.models.joint.profile import check_profile_size
from recovery.models.joint.solver import Stopping
from recovery.models.joint.starts import improved, reversals_and_swaps
from recovery.models.k_step import effects, information, rmsprop, tuning
from recovery.models.k_step.problem import StepsProblem
from recovery.models.k_step.tuning import Setting
from recovery.numerics.threads import count_threads, one_blas_thread

Fixed: TypeAlias = Mapping[Hashable, Hashable] | None

_NOT_CONVERGED = {
    "plateau": "Not converged for {}: the objective stopped falling where its gradient is not yet zero, so single "
    "weights may still drift. Raise `ridge`, or take fewer steps.",
    "epochs": "Not converged for {}: the paper's recipe did not end near a minimum. Raise `epochs`, or use "
    "`optimizer='lbfgs'`.",
}


class KStepGame(JointEstimator):
    """Fit the weights and loadings of a game in which players adjust to each other for some steps, then act.

    It minimises the cross-entropy, summed over players and averaged over plays, plus the two penalties. The problem
    is not convex, so the result is the best of the local minima that some starts lead to.

    In a prediction, ``fixed`` maps some players to actions that they hold from the first step on, for a what-if. The
    others respond as the model says, which is a claim about cause only if the model is right.

    Parameters
    ----------
    n_steps : int or "cv"
        The number of times that the players adjust before they act. "cv" chooses among 1, 3 and 5 on held-out plays.
    step_size : float or "cv"
        The size of each step, the paper's alpha. "cv" chooses among 0.1, 0.3 and 1.
    update : "gradient" or "best-response"
        Whether a step starts from the player's current strategy, or responds to the payoffs alone.
    penalty : float or "cv"
        The L1 penalty on the weights, which gives exact zeros. With "subset" it shapes only the start.
    ridge : float or "cv"
        Half this times the squared weights and standardised loadings is added to the loss. For this and the penalty,
        "cv" is as in `ContextRecovery`.
    optimizer : "lbfgs" or "rmsprop"
        "rmsprop" is the paper's recipe: ``n_runs`` runs of ``epochs`` epochs in batches of 200, averaged. It neither
        standardises nor tunes: there "cv" means the paper's penalty, 0.0005, and no ridge. It has converged if it ends
        within sampling noise of a minimum.
    epochs, n_runs : int
        For "rmsprop": the passes over the plays in one run, and the runs that are averaged.
    encoder : ContextEncoder, optional
        How to read the contexts. Each fold learns its own scaling, categories and words from its training rows.
    actions : list, optional
        The actions' labels, in order. By default, those seen, sorted.
    start : "linear" or "random"
        For "lbfgs": least-squares loadings and no edges, or a random point around that.
    tol, ftol : float
        "lbfgs" has converged when no KKT violation is over ``tol``, in variables scaled to a curvature near one. It
        gives up when 1,000 steps lower the objective by less than the share ``ftol`` of it.
    max_iter : int
        The steps after which "lbfgs" gives up in any case.
    n_jobs : int, optional
        Threads for the folds and the starts. The result does not depend on it.
    random_state : int, Generator or None
        Draws the folds, the random starts and the batches.
    method : "lasso" or "subset"
        "subset" goes on from the lasso to search for the edges with the best extended BIC, and refits them. Use it for
        a graph: a penalty that predicts well lets small false edges in.
    constraints : DataFrame, optional
        What you already know, as in `SubsetRecovery`. The paper's recipe takes none.
    level : float
        The confidence level of the intervals.
    n_starts : int
        The starts to fit from. All after the first are random. The paper's recipe has ``n_runs`` instead.

    Attributes
    ----------
    edges_ : DataFrame
        A row for each edge, with its source, target, weight and effect. With "subset", it has intervals too.
    weights_ : (n_players, n_players) array
        ``weights_[i, j]`` is the influence of j on i, and zero is no edge.
    effects_ : (n_players, n_players) array
        The change in i's probability of an action for each unit of change in j's. Positive is "follows".
    loadings_ : (n_players, n_actions, n_features) array
        How each player's type depends on the encoded context.
    intercept_ : (n_players, n_actions) array
        Types are linear in ``encoder_.transform(contexts)``, and sum to zero over the actions.
    players_, actions_, features_ : lists
        The names along the three axes of ``loadings_``.
    encoder_ : ContextEncoder
        The encoder, fitted.
    n_steps_, step_size_, penalty_, ridge_ : numbers
        Those that were used.
    cv_results_ : DataFrame
        Each setting tried, with its held-out loss.
    stop_reason_ : "gradient", "plateau", "max_iter" or "epochs"
        Why the optimiser stopped. "gradient" means that it met ``tol``.
    notes_ : list of str
        The warnings that the fit raised, and any remarks.
    monotone_, status_, converged_, kkt_residual_, degenerate_folds_, n_iter_, unidentified_
        As in `ContextRecovery`.
    optima_, shared_
        As in `ContextRecovery`. The paper's recipe has neither.

    See Also
    --------
    ContextRecovery : The one-shot game, for two actions and numeric contexts.
    TransferableGame : For players who were never seen.

    References
    ----------
    Garg and Jaakkola (2019). Strategic prediction with latent aggregative games. arXiv:1905.12169.

    Examples
    --------
    >>> from recovery import KStepGame
    >>> from simulations import random_step_game, simulate
    >>> game = random_step_game(4, 1, n_features=4, n_steps=2, weight_min=3, random_state=0)
    >>> plays = simulate(game, 1500, random_state=1)
    >>> fit = KStepGame(n_steps=2, step_size=1.0, method="subset").fit(plays.contexts, plays.actions)
    >>> print(fit.edges_[["source", "target", "weight", "std_error"]].round(1))
       source  target  weight  std_error
    0       1       3     3.3        0.2
    1       0       1    -2.8        0.3
    2       3       2    -2.7        0.7
    3       3       0     2.6        0.3
    >>> print(fit.predict_proba(plays.contexts[:1])[0].round(2))  # players by actions
    [[0.05 0.94 0.  ]
     [0.82 0.   0.17]
     [0.47 0.52 0.01]
     [0.92 0.01 0.08]]
    """

    method_name = "k-step"
    label = "The k-step game"
    input_kind = "contexts"
    essential_attributes = (
        *GraphEstimator.essential_attributes,
        "loadings_",
        "intercept_",
        "encoder_",
        "actions_",
        "n_steps_",
        "step_size_",
    )
    method: str = "lasso"  # for a pickle from before it was a parameter

    def __init__(
        self,
        n_steps: int | str = 5,
        step_size: float | str = 0.1,
        update: str = "gradient",
        penalty: float | str = "cv",
        *,
        ridge: float | str = "cv",
        optimizer: str = "lbfgs",
        epochs: int = 100,
        n_runs: int = 5,
        encoder: ContextEncoder | None = None,
        actions: Sequence[Hashable] | None = None,
        start: str = "linear",
        tol: float = 1e-4,
        ftol: float = 3e-4,
        max_iter: int = 5000,
        n_jobs: int | None = None,
        random_state: Seed = 0,
        method: str = "lasso",
        constraints: Any = None,
        level: float = 0.95,
        n_starts: int = 3,
    ) -> None:
        self.n_steps = n_steps
        self.step_size = step_size
        self.update = update
        self.penalty = penalty
        self.ridge = ridge
        self.optimizer = optimizer
        self.epochs = epochs
        self.n_runs = n_runs
        self.encoder = encoder
        self.actions = actions
        self.start = start
        self.tol = tol
        self.ftol = ftol
        self.max_iter = max_iter
        self.n_jobs = n_jobs
        self.random_state = random_state
        self.method = method
        self.constraints = constraints
        self.level = level
        self.n_starts = n_starts

    def describe(self) -> str:
        """Return what a page calls this fit, such as "The 5-step game"."""
        return f"The {self.n_steps_}-step game" if hasattr(self, "n_steps_") else self.label

    @game_fit
    def fit(
        self,
        contexts: Table,
        actions: Table,
        sample_weight: Any = None,
        *,
        progress: Progress = silent,
        groups: Any = None,
    ) -> Self:
        """Fit the loadings and the weights together.

        Parameters
        ----------
        contexts : (n_plays, n_columns) array or DataFrame
            Numbers, dates, categories and texts, as `ContextEncoder` takes them.
        actions : (n_plays, n_players) array or DataFrame
            Any labels, with NA where an action is missing.
        sample_weight : (n_plays,) array, optional
            The number of plays that each row stands for.
        progress : callable, optional
            Called with a stage's name, the steps done and the steps in all.
        groups : (n_plays,) array or Series, optional
            A label for each play, such as its cohort or day. Plays with one label may be dependent.

        Returns
        -------
        KStepGame
            This estimator, fitted.
        """
        self.check_settings()
        threads = count_threads(self.n_jobs)
        rng = generator(self.random_state)
        data = as_choices(contexts, actions, sample_weight, self.actions)
        numbers = as_groups(groups, labelled_rows(contexts, actions), data.counts)
        rules = as_constraints(self.constraints, data.players)
        multiples = penalty_multiples(rules, None, data.players)
        n_actions = len(data.labels)
        with one_blas_thread():
            encoder = clone(self.encoder or ContextEncoder()).fit(data.contexts, data.actions, data.counts)
            features = encoder.encode(data.contexts)
            names = encoder.get_feature_names_out().tolist()
            plays = Plays(features, data.actions, data.counts, data.players, names, numbers)
            require_variety(plays)
            check_step_parameters(len(data.players), n_actions, len(names))
            if self.method == "subset":
                check_profile_size(len(data.players) * (n_actions - 1) * (len(names) + 1))
            best, tried, degenerate = tuning.choose(
                plays,
                lambda counts: encoder.relearned(data.contexts, counts).encode(data.contexts),
                n_actions,
                self._candidate_rules(),
                self._given_penalties(),
                multiples,
                rng,
                threads,
                progress,
            )
            solution, optima = self._optimise(plays, n_actions, best, multiples, rng, threads, progress)

        self.encoder_ = encoder
        self.actions_ = data.labels
        self.degenerate_folds_ = degenerate
        self.n_steps_ = best.rule.n_steps
        self.step_size_ = best.rule.step_size
        self.penalty_ = best.penalty
        self.ridge_ = best.ridge
        self.cv_results_ = pd.DataFrame(
            [(rule.n_steps, rule.step_size, penalty, ridge, loss) for (rule, penalty, ridge), loss in tried.items()],
            columns=["n_steps", "step_size", "penalty", "ridge", "loss"],
        )
        self.loadings_ = solution.loadings
        self.intercept_ = solution.intercept
        self.kkt_residual_ = solution.kkt_residual
        self.n_iter_ = int(solution.n_iter)
        self.stop_reason_ = solution.stop_reason
        self.record(plays, solution)
        self.n_features_in_ = encoder.n_features_in_
        self.notes_ = encoder.notes_ + self.notes_
        self._note_undetermined(lambda: information.undetermined_weights(plays, solution, best.rule))
        if optima is None:
            self._forget_optima()
        else:
            self._record_optima(optima)
        self._note_required(rules)
        self._warn(*notes.on_folds(degenerate, self.status_, self.players_))
        return self

    def check_settings(self) -> None:
        """Refuse a bad setting without any data. `fit` does this first."""
        check_choice("optimizer", self.optimizer, ["lbfgs", "rmsprop"])
        self._check_joint_settings()
        for name in ("epochs", "n_runs"):
            check_count(name, getattr(self, name), 1)
        check_number("ftol", self.ftol, zero=True)
        if not isinstance(self.encoder, ContextEncoder | None):
            raise InputError(f"encoder must be a ContextEncoder or None; got {type(self.encoder).__name__}.")
        rules = self._candidate_rules()
        check_rule(*rules[0])
        if len(rules) > 1 and self.optimizer == "rmsprop":
            raise InputError("The paper's recipe tunes nothing. Give the steps and the step size as numbers.")
        if self.optimizer == "rmsprop" and (self.method == "subset" or self.constraints is not None):
            raise InputError("The paper's recipe is a lasso with no constraints. Use `optimizer='lbfgs'`.")

    def _candidate_rules(self) -> list[Rule]:
        steps: Any = tuning.STEPS if self.n_steps == "cv" else [self.n_steps]
        sizes: Any = tuning.STEP_SIZES if self.step_size == "cv" else [self.step_size]
        return [Rule(n_steps, size, self.update) for n_steps in steps for size in sizes]

    def _given_penalties(self) -> tuple[float | None, float | None]:
        """Return the penalty and the ridge, with None for one that is left to cross-validation."""
        penalty, ridge = super()._given_penalties()
        if self.optimizer == "rmsprop":
            return rmsprop.PAPER_PENALTY if penalty is None else penalty, ridge or 0.0
        return penalty, ridge

    def _optimise(
        self,
        plays: Plays,
        n_actions: int,
        best: Setting,
        multiples: Array,
        rng: np.random.Generator,
        threads: int,
        progress: Progress,
    ) -> tuple[Solution, Optima | None]:
        problem = StepsProblem(
            plays.inputs, plays.actions, plays.counts, n_actions, best.rule, best.ridge, plays.groups
        )
        optima = None
        if self.optimizer == "rmsprop":
            solution = rmsprop.train(plays, n_actions, best, self.epochs, self.n_runs, rng, progress)
        else:
            stop = Stopping(self.tol, self.max_iter, self.ftol)
            starts = self._starts(problem, rng)
            starts[0] = improved(problem, starts[0], best.penalty, multiples, reversals_and_swaps, progress)
            optima = fit_from(problem, starts, self.method, best.penalty, multiples, stop, threads, progress)
            solution = optima.best
        return with_separation(problem, solution) if best.ridge == 0 else solution, optima

    def _trouble_messages(self) -> dict[Status, str]:
        messages = super()._trouble_messages()
        if self.stop_reason_ in _NOT_CONVERGED:
            return messages | {Status.NOT_CONVERGED: _NOT_CONVERGED[self.stop_reason_]}
        return messages

    @property
    def _rule(self) -> Rule:
        return Rule(self.n_steps_, self.step_size_, self.update)

    def predict_types(self, contexts: Table) -> Array:
        """Return the estimated types.

        Parameters
        ----------
        contexts : (n_plays, n_columns) array or DataFrame
            A row for each play, with the columns that `fit` was given.

        Returns
        -------
        (n_plays, n_players, n_actions) array
            In the order of ``players_`` and ``actions_``.
        """
        check_is_fitted(self)
        features = self.encoder_.transform(contexts)
        check_values((len(features), *self.intercept_.shape))
        return types_at(self.loadings_, self.intercept_, features)

    @takes_x_and_y
    def predict_proba(self, contexts: Table, *, fixed: Fixed = None) -> Array:
        """Return the strategies after the last step.

        Parameters
        ----------
        contexts : (n_plays, n_columns) array or DataFrame
            A row for each play, with the columns that `fit` was given.
        fixed : dict, optional
            For a what-if: some players, each with the action that they are known to take.

        Returns
        -------
        (n_plays, n_players, n_actions) array
            Probabilities, in the order of ``players_`` and ``actions_``.
        """
        types = self.predict_types(contexts)
        return np.exp(k_step.final(self.weights_, types, *self._rule, self._held(fixed)))

    @takes_x_and_y
    def predict(self, contexts: Table, *, fixed: Fixed = None) -> Table:
        """Return each player's likeliest action.

        Parameters
        ----------
        contexts : (n_plays, n_columns) array or DataFrame
            A row for each play, with the columns that `fit` was given.
        fixed : dict, optional
            For a what-if: some players, each with the action that they are known to take.

        Returns
        -------
        (n_plays, n_players) array or DataFrame
            Labels from ``actions_``.
        """
        likeliest = self.predict_proba(contexts, fixed=fixed).argmax(axis=-1)
        return self._labelled(as_labels_of(likeliest, self.actions_), contexts)

    def sample(self, contexts: Table, random_state: Seed = None, *, fixed: Fixed = None) -> Table:
        """Draw one outcome for each context.

        Parameters
        ----------
        contexts : (n_plays, n_columns) array or DataFrame
            A row for each play, with the columns that `fit` was given.
        random_state : int, Generator or None
            Seeds the random numbers. None gives other ones in every call.
        fixed : dict, optional
            For a what-if: some players, each with the action that they are known to take.

        Returns
        -------
        (n_plays, n_players) array or DataFrame
            Labels from ``actions_``.
        """
        drawn = k_step.draw_actions(self.predict_proba(contexts, fixed=fixed), generator(random_state))
        return self._labelled(as_labels_of(drawn, self.actions_), contexts)

    def trajectory(self, contexts: Table, *, fixed: Fixed = None) -> Array:
        """Return the first strategies, and those after each step.

        Parameters
        ----------
        contexts : (n_plays, n_columns) array or DataFrame
            A row for each play, with the columns that `fit` was given.
        fixed : dict, optional
            For a what-if: some players, each with the action that they are known to take.

        Returns
        -------
        (n_steps + 1, n_plays, n_players, n_actions) array
            Its last entry is `predict_proba`.
        """
        types = self.predict_types(contexts)
        check_values((self.n_steps_ + 1, *types.shape))
        return np.exp(list(k_step.unroll(self.weights_, types, *self._rule, self._held(fixed))))

    def equilibrium_gap(
        self, contexts: Table, *, temperature: float | None = None, fixed: Fixed = None
    ) -> pd.DataFrame:
        """Say how far each play's last strategies are from an equilibrium.

        Parameters
        ----------
        contexts : (n_plays, n_columns) array or DataFrame
            A row for each play, with the columns that `fit` was given.
        temperature : float, optional
            That of the best responses. By default it is 1 / step size, at which best-response steps come to rest.
        fixed : dict, optional
            For a what-if: some players, each with the action that they are known to take.

        Returns
        -------
        DataFrame
            For each play, ``regret`` is the most that a free player could gain by a best response, and ``next_step`` is
            the most that a probability would move in one more step. Gradient steps come to rest where the regret is not
            zero.
        """
        types = self.predict_types(contexts)
        held = self._held(fixed)
        temperature = 1 / self.step_size_ if temperature is None else temperature
        check_number("temperature", temperature, zero=True)
        path = k_step.unroll(self.weights_, types, self.n_steps_ + 1, self.step_size_, self.update, held)
        last, following = np.exp(deque(path, maxlen=2))
        is_free = np.isnan(held[:, 0])
        regret = payoffs.regret(self.weights_, types, last, temperature) * is_free
        gaps = {"regret": regret.max(axis=1), "next_step": np.abs(following - last).max(axis=(1, 2))}
        return pd.DataFrame(gaps, contexts.index if isinstance(contexts, pd.DataFrame) else None)

    def loading_similarity(self) -> pd.DataFrame:
        """Return the cosine between each two players' loadings, the paper's measure of similar types.

        Returns
        -------
        DataFrame
            Players by players, from -1 to 1.
        """
        check_is_fitted(self)
        cosines = cosine_similarity(self.loadings_.reshape(len(self.players_), -1))
        return pd.DataFrame(cosines, player_index(self.players_), self.players_)

    @takes_x_and_y
    def score(self, contexts: Table, actions: Table, sample_weight: Any = None) -> float:
        """Return the mean log likelihood of one observed action.

        Parameters
        ----------
        contexts, actions, sample_weight
            As in `fit`, and best held out from it.

        Returns
        -------
        float
            Higher is better.
        """
        plays = self.align_plays(contexts, actions, sample_weight)
        return -k_step.mean_loss(self.log_strategies(plays.inputs), plays.actions, plays.counts)

    def _held(self, fixed: Fixed) -> Array:
        """Return the logarithms of the fixed strategies, and NaN for everyone else."""
        held = np.full(self.intercept_.shape, np.nan)
        for player, action in (fixed or {}).items():
            check_player(player, self.players_)
            chosen = np.arange(len(self.actions_)) == action_number(action, self.actions_)
            held[self.players_.index(player)] = np.where(chosen, 0.0, -np.inf)
        return held

    def align_plays(self, inputs: Table, actions: Table, sample_weight: Any = None) -> Plays:
        """Check data, encode its contexts, number its actions, and put its players in the fitted order."""
        check_is_fitted(self)
        data = as_choices(inputs, actions, sample_weight, self.actions_)
        taken = data.actions_of(self.players_)
        contexts = data.contexts if isinstance(inputs, pd.DataFrame) else inputs  # an array has no labels to match
        return Plays(self.encoder_.encode(contexts), taken, data.counts, self.players_, self.features_)

    def unit_effects(self, plays: Plays, pairs: Array) -> UnitEffects:
        """Return the effect on behaviour of one unit of weight, for every pair, over some aligned plays."""
        types = types_at(self.loadings_, self.intercept_, plays.inputs)
        return effects.unit_effects(self.weights_, types, plays.counts, self._rule)

    def log_strategies(self, inputs: Array) -> Array:
        """Return the logarithms of the strategies, plays by players by actions, for encoded contexts."""
        return k_step.final(self.weights_, types_at(self.loadings_, self.intercept_, inputs), *self._rule)

    @property
    def has_intervals(self) -> bool:  # type: ignore[override]
        """Whether the game has at most 5,000 weights and loadings, so that `infer_edges` can take them together."""
        if not hasattr(self, "loadings_"):
            return True
        n_players, n_actions, n_features = self.loadings_.shape
        return count_unknowns(n_players, n_actions, n_features + 1) <= MAX_UNKNOWNS

    def full_model(self, plays: Plays, progress: Progress = silent) -> FullModel:
        """Refit all the weights and loadings together, and remove the bias of their priors.

        A game too large for that gets the information at this fit, one target at a time.
        """
        problem = StepsProblem(
            plays.inputs, plays.actions, plays.counts, len(self.actions_), self._rule, self.ridge_, plays.groups
        )
        fit = Solution(self.weights_, self.status_, loadings=self.loadings_, intercept=self.intercept_)
        if self.has_intervals:
            return full_model(problem, fit, progress)
        return information.full_model(problem, problem.point(fit), progress)

    def step_test(self, plays: Plays, rng: np.random.Generator, n_jobs: int, progress: Progress) -> StepTest | None:
        """Compare the steps with those that "cv" tries, unless it chose them or the paper's recipe fixes them."""
        if self.optimizer == "rmsprop" or self.n_steps == self.step_size == "cv":
            return None
        multiples = penalty_multiples(as_constraints(self.constraints, plays.players), None, plays.players)
        folds = tuning.Folds(plays, lambda _: plays.inputs, len(self.actions_), multiples, rng, n_jobs)
        own = Setting(self._rule, self.penalty_, self.ridge_)
        return tuning.compare_rules(
            folds, own, self._given_penalties(), lambda stage, done, total: progress("Audit: other steps", done, total)
        )

    def replica(self, seed: int, restart: bool = False) -> Self:
        """Return an unfitted copy that keeps the chosen settings, and stops as a fold's fit does."""
        stop = Stopping(self.tol, self.max_iter).rough(self.n_plays_, tuning.ROUGH_MAX_ITER)
        copy = super().replica(seed)
        return copy.set_params(
            n_steps=self.n_steps_,
            step_size=self.step_size_,
            penalty=self.penalty_,
            ridge=self.ridge_,
            encoder=None,
            actions=range(len(self.actions_)),
            start="random" if restart else self.start,
            tol=stop.tol,
            max_iter=stop.max_iter,
            n_starts=1,
        )
