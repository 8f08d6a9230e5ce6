"""The warnings and remarks that a fitted graph gives about itself."""

from collections.abc import Callable
from typing import ClassVar

import numpy as np
from sklearn.exceptions import ConvergenceWarning

from recovery.aliases import Array, Labels
from recovery.errors import RecoveryWarning
from recovery.inputs.constraints import named_edges
from recovery.inputs.plays import Plays
from recovery.numerics.clusters import FEW_GROUPS, Clusters
from recovery.numerics.status import MIN_EVENTS, UNVARIED, Status
from recovery.numerics.threads import one_blas_thread
from recovery.wording import counted, listed

TROUBLES = {
    Status.NOT_CONVERGED: "Not converged for {}: these weights are not an answer. Allow more iterations.",
    Status.SEPARATION: "Perfect separation for {}: some weights predict the actions without error, so no "
    "finite unpenalised estimate exists. Use the lasso with a fixed penalty, and any ridge, above zero, or "
    "more plays.",
    Status.RARE_ACTION: f"Too few of one action from {{}}: with under {MIN_EVENTS}, who influences them cannot be "
    "estimated.",
    Status.UNANIMOUS: "Every play is unanimous, so there are no edges: nothing tells the players apart, or shows who "
    "moves whom.",
    Status.CONSTANT: "Always the same action from {}, so who influences them cannot be estimated.",
    Status.ABSENT: "No action was seen from {}, so who influences them cannot be estimated.",
}


class GraphNotes:
    """The part of `GraphEstimator` that says which of a fit's results are not an answer."""

    input_kind: ClassVar[str]
    weights_: Array
    status_: Array
    converged_: Array
    monotone_: Array
    players_: Labels
    indistinguishable_: list[Labels]
    n_plays_: float
    n_groups_: int | None
    notes_: list[str]
    _warn: Callable[..., None]
    _is_replica = False

    def _trouble_messages(self) -> dict[Status, str]:
        """Return the warning for each status, with a place for the players' names."""
        return TROUBLES

    def _note_troubles(self, plays: Plays) -> None:
        self.notes_ = []
        for kind, message in self._trouble_messages().items():
            names = [plays.players[i] for i in np.flatnonzero(self.status_ == kind)]
            if names:
                category = ConvergenceWarning if kind == Status.NOT_CONVERGED else RecoveryWarning
                self._warn(message.format(listed(names)), category)
        has_fixed_penalty = not isinstance(getattr(self, "penalty", "none"), str)  # then only their ratios matter
        if self.n_plays_ < 1.5 and len(plays.counts) > 1 and not has_fixed_penalty:
            self._warn("sample_weight holds frequencies, and these sum to one play or less. Scale them to the plays.")
        for twins in self.indistinguishable_:
            self._warn(f"{listed(twins)} have identical types, so their influences cannot be told apart.")
        if plays.groups is not None:
            worth = round(Clusters(plays.groups, plays.counts).degrees_of_freedom + 1)
            number = f"only {worth} groups"
            if worth != self.n_groups_:
                number = f"{self.n_groups_:,} groups, but of such unequal sizes that they count as {worth}"
            if worth < FEW_GROUPS:
                self._warn(
                    f"There are {number}. With under {FEW_GROUPS}, clustered intervals are rough, and only strong "
                    "edges are found."
                )
        if turning := [plays.players[j] for j in np.flatnonzero(~self.monotone_ & self.weights_.any(axis=0))]:
            self.notes_.append(
                f"The response of {listed(turning)} to their own type is not monotone. The effects of their edges "
                "are averages, and a target who follows them in some plays may oppose them in others."
            )

    def _note_undetermined(self, find: Callable[[], Array]) -> None:
        """Store and warn of the weights in which the fit's information is singular. A replica has no need to."""
        if self._is_replica:
            return
        with one_blas_thread():
            self.unidentified_ = find() & (self.status_ != Status.SEPARATION)[:, None]  # that has its own warning
        sources = [self.players_[j] for j in np.flatnonzero(self.unidentified_.any(axis=0))]
        twins = {player for group in self.indistinguishable_ for player in group}  # these have their own warning
        if set(sources) - twins:
            self._warn(
                f"These plays do not identify {counted(self.unidentified_.sum(), 'weight')}, from {listed(sources)}. "
                "The information is singular, so other weights fit as well, and edges may be missed or misplaced. "
                f"Add plays with more varied {self.input_kind}, or study fewer players."
            )

    def _note_lost_edges(self, lost: Array) -> None:
        """Say why each required edge that has no weight has none."""
        fitted = self.converged_[:, None]
        if edges := named_edges(lost & fitted, self.players_):
            self._warn(
                f"The plays favour the other sign for {edges}, so the best weight that the constraints allow is zero, "
                "although the edge is required."
            )
        if edges := named_edges(lost & ~fitted, self.players_):
            self._warn(f"The constraints require {edges}, but there is no estimate for the target, and so no edge.")

    def _note_folds(self, degenerate: Array) -> None:
        """Say whose choice of penalty rests on fewer folds than the others'."""
        affected = np.flatnonzero((degenerate > 0) & ~np.isin(self.status_, UNVARIED))
        if affected.size:
            who = listed(f"{self.players_[i]} ({counted(degenerate[i], 'fold')})" for i in affected)
            self._warn(f"Some training folds are degenerate, holding too little of one action from {who}.")
