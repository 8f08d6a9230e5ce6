"""The default estimator when the types are known."""

from typing import Any, Self

from recovery.aliases import Progress, Table, silent
from recovery.arguments import check_share
from recovery.conventions import game_fit
from recovery.inputs.plays import as_plays
from recovery.models.known_types.estimator import OwnResponseEstimator


class SubsetRecovery(OwnResponseEstimator):
    """Recover the signed influence graph by best-subset search. It needs no tuning and no incoherence.

    From a lasso start, each player's sources are added, dropped and swapped to minimise the extended BIC,
    ``deviance + sources * (log M + 2 log(n - 1))``, and then refitted with no penalty. For a player with up to ten
    possible sources, the result is the best of all subsets.

    Parameters
    ----------
    step_size : float
    level : float
        The confidence level of the intervals.
    n_jobs : int, optional
        Threads, over which the players are shared. By default, as many as BLAS may use.
    own_response, constraints
        As in `LassoRecovery`.

    Attributes
    ----------
    edges_ : DataFrame
        source, target, weight, std_error, lower, upper, p_value, p_adjusted (Bonferroni's, over all pairs) and effect.
        These take the selected graph as given, which flatters weak edges. `infer_edges` does not.
    weights_, effects_, monotone_, players_, status_, converged_, indistinguishable_, unidentified_, n_groups_, notes_
        As in `LassoRecovery`. A separated player's weights are lightly penalised, and have no intervals.
    own_response_, own_response_p_value_, own_terms_, step_size_, step_size_std_error_
        As in `LassoRecovery`.
    """

    method_name = "subset"
    label = "Subset search"

    def __init__(
        self,
        step_size: float = 1.0,
        *,
        level: float = 0.95,
        n_jobs: int | None = None,
        own_response: str = "fixed",
        constraints: Any = None,
    ) -> None:
        self.step_size = step_size
        self.level = level
        self.n_jobs = n_jobs
        self.own_response = own_response
        self.constraints = constraints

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
        """Fit every player. The arguments are those of `LassoRecovery.fit`."""
        check_share("level", self.level)
        plays = as_plays(types, actions, sample_weight, groups=groups)
        with self._forms(plays, progress) as forms:
            own, test = forms.choose(self.own_response)
            return self._record_form(plays, own, test, forms.search(own.form))
