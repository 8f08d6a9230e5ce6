"""Actions as they were read: code their labels without guessing, and filter them."""

from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from recovery.arguments import check_count, check_number
from recovery.display import Summarised
from recovery.errors import InputError
from recovery.reading.tables.play_tables import PlayTable
from recovery.reading.votes.coding import UNDERSTOOD, LabelList, binary_meanings, describe_meanings, label_list
from recovery.wording import counted, listed


@dataclass(frozen=True, repr=False)
class Votes(Summarised, PlayTable):
    r"""Actions as they were read, from `read_votes` or a loader.

    Attributes
    ----------
    table : DataFrame
        Plays by players, of lower-case labels, with NA where an action is missing.
    layout : str
        "wide", "transposed" or "long", or for a known source "Voteview", "Supreme Court Database", "unvotes" or "pscl".
    players : DataFrame or None
        Where a source has them, each column's ``name``, and its ``party`` and other details.
    contexts : DataFrame or None
        Where a source describes its votes, those descriptions, without their outcomes.
    path : Path
        The file that they came from.
    has_ids : bool
        False if the file had no ids, so that the table's index only counts its rows.
    scope : str
        For Voteview, the chamber and congress within which the ids count.
    key_columns : (play, player, unused)
        The headings that were named for the play, and those of a long table's players and of its unused columns.
    notes : list of str
        What the reader assumed or left out.

    Examples
    --------
    >>> from pathlib import Path
    >>> from recovery import read_votes
    >>> _ = Path("votes.csv").write_text("vote,Ann,Bob\n1,Aye,Nay\n2,Pass,Nay\n3,Aye,Aye\n")
    >>> votes = read_votes("votes.csv")
    >>> print(votes.binary(yes="aye", no="nay", missing="pass"))
          Ann  Bob
    vote
    1     1.0  0.0
    2     NaN  0.0
    3     1.0  1.0
    """

    layout: str
    players: pd.DataFrame | None = field(default=None, kw_only=True)
    contexts: pd.DataFrame | None = field(default=None, kw_only=True)

    _shown_tables = ("table",)

    @cached_property
    def counts(self) -> pd.Series:
        """How often each label occurs, the commonest first."""
        counts: Counter[str] = Counter()
        for _, column in self.table.items():
            counts.update(column.value_counts().to_dict())
        return pd.Series(dict(counts.most_common()), dtype=int, name="count")

    def coding(self, yes: LabelList = None, no: LabelList = None, missing: LabelList = None) -> dict[str, float]:
        """Say how `binary` would code each label.

        Parameters
        ----------
        yes, no, missing
            As in `binary`.

        Returns
        -------
        dict
            1, 0 or NaN for each label that was found.
        """
        found = self.counts.index
        understood = [("yea", "nay")] if self.layout in ("Voteview", "pscl") else UNDERSTOOD
        meanings = binary_meanings(found, yes, no, missing, understood)
        unknown = [label for label in found if label not in meanings]
        if not unknown:
            return {label: meanings[label] for label in found}
        if not meanings:  # beside yes and no, it is the other labels that need explaining
            unknown = [label for label in unknown if label not in ("yes", "no")] or unknown
        raise self._unknown_labels_error(unknown)

    def _unknown_labels_error(self, unknown: list[str]) -> InputError:
        """Return an error that lists every label, and shows where the rarest unknown one is."""
        row, column = np.argwhere(self.table.isin([unknown[-1]]).to_numpy())[0]
        labels = listed((f"{label!r} ({count:,})" for label, count in self.counts.items()), 12)
        why = "Signals need two actions, as does the one-shot game. " * (len(self.counts) > 2)
        return InputError(
            f"{self.path} has the labels {labels}, and the meaning of {listed(map(repr, unknown))} is not known (see "
            f"{self.table.columns[column]!r} in play {self.table.index[row]}). {why}Put every label in `yes`, `no` or "
            "`missing`, separated by commas."
        )

    def binary(self, yes: LabelList = None, no: LabelList = None, missing: LabelList = None) -> pd.DataFrame:
        """Code the table as two actions.

        Parameters
        ----------
        yes, no, missing : list of labels, or comma-separated text, optional
            The labels to code as 1, as 0 and as missing. Only 0/1, true/false and yes/no are understood without these.

        Returns
        -------
        DataFrame
            Plays by players, of 1, 0 and NaN.
        """
        return relabelled(self.table, self.coding(yes, no, missing), float)

    def named(self) -> "Votes":
        """Return the votes with the players' names as columns, where the source knows them by numbers.

        Returns
        -------
        Votes
            A copy.
        """
        if self.players is None:
            return self
        names = self.players["name"]
        return replace(self, table=self.table.rename(columns=names), players=self.players.rename(index=names))

    def filter(self, min_minority: float = 0.0, min_votes: int = 0) -> "Votes":
        """Drop lopsided plays, and then rarely present players.

        Parameters
        ----------
        min_minority : float
            A play stays if at least this share of its actions differ from the commonest one.
        min_votes : int
            A player stays with at least this many actions in the plays that stay.

        Returns
        -------
        Votes
            A copy, whose ``notes`` say what was dropped.
        """
        check_number("min_minority", min_minority, zero=True)
        check_count("min_votes", min_votes, 0)
        tallies = np.array([self.table.isin([label]).sum(axis=1) for label in self.counts.index], ndmin=2)
        divided = (tallies.sum(axis=0) - tallies.max(axis=0)) / np.maximum(tallies.sum(axis=0), 1) >= min_minority
        present = self.table[divided].notna().sum().to_numpy() >= min_votes
        if not divided.any() or present.sum() < 2:
            left = f"{counted(divided.sum(), 'play')} and {counted(present.sum(), 'player')}"
            raise InputError(f"The filters leave {left} of {self.path}. Relax them.")
        notes = []
        if not divided.all():
            plays = self.table.index[~divided]
            why = f"with a minority under {100 * min_minority:g}%"
            notes.append(f"Left out {counted(len(plays), 'play')} {why}: {listed(plays)}.")
        if not present.all():
            players = self.named().table.columns[~present]
            why = f"with under {counted(min_votes, 'action')}"
            notes.append(f"Left out {counted(len(players), 'player')} {why}: {listed(players)}.")
        return replace(
            self,
            table=self.table.loc[divided, present],
            notes=self.notes + notes,
            players=None if self.players is None else self.players[present],
            contexts=None if self.contexts is None else self.contexts[divided],
        )


def relabelled(table: pd.DataFrame, meanings: Mapping[str, object], dtype: Any) -> pd.DataFrame:
    """Return a table with each label's meaning in its place."""
    columns = {}
    for player, column in table.items():
        codes, labels = pd.factorize(column)
        columns[player] = pd.Series([*(meanings[label] for label in labels), None], dtype=dtype).array.take(codes)
    return pd.DataFrame(columns, table.index, copy=False)


def describe_reading(
    votes: Votes, meanings: Mapping[str, object], given: Iterable[LabelList], blank: str | None = None
) -> str:
    """Say how many actions were read, how they were coded and what was left out. ``given`` are the user's labels."""
    counts = votes.counts
    n_plays, n_players = votes.table.shape
    n_blank = votes.table.size - counts.sum()
    blanks = f"{n_blank:,} blank as {blank!r}" if blank else f"{n_blank:,} missing"
    text = (
        f"Read {counted(counts.sum(), 'action')} of {n_players:,} players in {counted(n_plays, 'play')} from "
        f"{votes.path.name} ({votes.layout} layout): {describe_meanings(counts, meanings)}; {blanks}."
    )
    unseen = [label for labels in given for label in label_list(labels) if label not in counts]
    if unseen:
        text += f" No action has the label {listed(map(repr, unseen))}."
    return text
