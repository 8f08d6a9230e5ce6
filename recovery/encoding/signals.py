"""Numeric features from the players' signals and the shared context, each marked with its owner."""

from collections.abc import Hashable
from dataclasses import replace
from typing import Self

import numpy as np
import pandas as pd
from sklearn.base import BaseEstimator, clone

from recovery.aliases import Array, Labels
from recovery.encoding.columns import as_labels, kind_of
from recovery.encoding.encoder import ContextEncoder
from recovery.errors import InputError
from recovery.inputs.limits import check_values
from recovery.inputs.plays import SHARED
from recovery.inputs.signals import Signals
from recovery.storage import Stored
from recovery.wording import listed


class SignalEncoder(Stored, BaseEstimator):
    """A `ContextEncoder` for each player's signals, and one for the context.

    Attributes
    ----------
    names_ : list of lists
        The signals that each player has.
    encoders_ : dict
        By owner, which is a player's position or `SHARED`. The context comes first.
    features_, owners_ : list, array
        Each feature's name and owner.
    marks_missing_ : array of bool
        The features that are indicators of a missing value.
    notes_ : list of str
    """

    def __init__(self, context_encoder: ContextEncoder | None = None) -> None:
        self.context_encoder = context_encoder

    def fit(self, signals: Signals, counts: Array) -> Self:
        """Learn each column's kind, mean and categories."""
        self.names_ = [signals.names_of(player) for player in signals.players]
        if not any(self.names_):
            raise InputError("Every signal is missing.")
        self.encoders_: dict[int, ContextEncoder] = {}
        for owner, table in self._tables(signals, signals.contexts is not None).items():
            if owner == SHARED:
                encoder = clone(self.context_encoder or ContextEncoder())
            else:  # a message is one of a few, however many words it has
                encoder = ContextEncoder(categorical=[name for name in table if kind_of(table[name]) == "text"])
            self.encoders_[owner] = encoder.fit(table, sample_weight=counts)
        names = [encoder.get_feature_names_out() for encoder in self.encoders_.values()]
        self.features_: Labels = np.concatenate(names).tolist()
        self.owners_ = np.repeat(list(self.encoders_), [len(own) for own in names])
        self.marks_missing_ = np.concatenate([_marks_missing(encoder) for encoder in self.encoders_.values()])
        self.notes_ = [note for encoder in self.encoders_.values() for note in encoder.notes_]
        return self

    @property
    def signal_names(self) -> list[Hashable]:
        """The signals that any player has."""
        return list(dict.fromkeys(name for own in self.names_ for name in own))

    def named(self, signals: Signals) -> Signals:
        """Give a lone signal the name of the only one in training, since there is nothing to mistake it for."""
        if len(signals.tables) == 1 == len(self.signal_names):
            return replace(signals, tables=dict(zip(self.signal_names, signals.tables.values(), strict=True)))
        return signals

    def encode(self, signals: Signals) -> Array:
        """Return the features, a row for each play."""
        check_values((len(signals.rows), len(self.features_)))
        tables = self._tables(signals, SHARED in self.encoders_)
        return np.hstack([self.encoders_[owner].encode(table) for owner, table in tables.items()])

    def novelties(self, signals: Signals) -> list[str]:
        """Return a sentence for each column that holds what was never seen in training."""
        tables = self._tables(signals, SHARED in self.encoders_)
        return [news for owner, table in tables.items() for news in self.encoders_[owner].novelties(table)]

    def check_categories(self, changed: Signals, before: Signals) -> None:
        """Refuse a what-if that gives a player a category which they never had: nothing is known of its effect."""
        old, new = (self._tables(signals, SHARED in self.encoders_) for signals in (before, changed))
        for owner, table in new.items():
            for name, encoding in self.encoders_[owner].encodings_.items():
                if known := encoding.get("categories"):
                    labels = np.array(as_labels(table[name]))
                    for label in labels[(labels != as_labels(old[owner][name])) & ~np.isin(labels, known)].tolist():
                        raise InputError(f"{name!r} has no category {label!r}. It has {listed(map(repr, known), 20)}.")

    def _tables(self, signals: Signals, has_contexts: bool) -> dict[int, pd.DataFrame]:
        """Return each owner's columns."""
        if has_contexts and signals.contexts is None:
            raise InputError("The model was fitted with a shared context. Give `contexts` here too.")
        if signals.contexts is not None and not has_contexts:
            raise InputError("The model was fitted with no shared context, so it cannot use `contexts`.")
        given = self.named(signals).tables
        if lacking := [name for name in self.signal_names if name not in given]:
            raise InputError(
                f"The model needs the signals {listed(map(repr, lacking))}; got {listed(map(repr, given))}."
            )

        tables = {} if signals.contexts is None else {SHARED: signals.contexts}
        for i, (player, names) in enumerate(zip(signals.players, self.names_, strict=True)):
            if lacking := [name for name in names if player not in given[name]]:
                raise InputError(f"The model needs {listed(map(repr, lacking))} for {player!r}, who has no column.")
            if names:
                columns = {f"{name} of {player}": given[name][player].array for name in names}
                tables[i] = pd.DataFrame(
                    columns, signals.rows.index if isinstance(signals.rows, pd.DataFrame) else None
                )
        return tables


def _marks_missing(encoder: ContextEncoder) -> Array:
    """Mark the flags of missing numbers, and the indicators of the blank category."""
    flags = {f"{name}=" if kind == "category" else f"{name} missing" for name, kind in encoder.kinds_.items()}
    return np.array([name in flags for name in encoder.get_feature_names_out()])
