"""The labels of any library's tables. Rows and columns are matched by label where both sides have labels.

Otherwise they are matched by position. Polars and Arrow name their columns, and like arrays have no labels for rows.
"""

import re
from collections.abc import Hashable, Iterable, Sequence
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
from scipy import sparse

from recovery.aliases import Array, Labels, Table
from recovery.errors import InputError
from recovery.inputs.limits import check_values
from recovery.wording import listed

_PLACEHOLDER = re.compile(r"column_(\d+)")  # what Polars calls the columns of an array


def as_names(given: Iterable[Hashable] | None) -> Labels:
    """Return a list of names. A lone text is one name, commas and all."""
    if given is None:
        return []
    return [given] if isinstance(given, str) else list(given)


def labels_or_positions(table: Table, n_columns: int) -> Labels:
    """Return the labels of a frame's columns, or the positions of an array's."""
    return column_labels(table) or list(range(n_columns))


def column_names(table: Table) -> Labels | None:
    """Return a frame's column names, or None if its columns are mere positions."""
    labels = column_labels(table)
    return labels if labels and is_named(labels) else None


def is_named(labels: Labels) -> bool:
    """Tell names from the positions 0, 1, 2, ..."""
    return labels != list(range(len(labels)))


def by_label(own: Labels, other: Labels) -> bool:
    """Tell whether to match by label: both sides have names, or they have the same labels, in whatever order."""
    return (is_named(own) and is_named(other)) or _are_same(own, other)


def _are_same(own: Iterable[Hashable], other: Iterable[Hashable]) -> bool:
    """Compare labels as text, since Polars, Arrow and a CSV file have "7" for 7."""
    return set(map(str, own)) == set(map(str, other))


def positions(have: Sequence[Hashable], want: Sequence[Hashable], what: str) -> Array:
    """Return where each wanted label is, or explain how the two sets of labels differ."""
    if isinstance(have, list) and isinstance(want, list) and have == want and len(set(have)) == len(have):
        return np.arange(len(have))
    found = pd.Index(have)
    wanted = pd.Index(want)
    if not wanted.isin(found).all() and _are_same(found, wanted):
        found = found.map(str)
        wanted = wanted.map(str)
    for labels in (found, wanted):
        if labels.has_duplicates:
            raise InputError(f"{what} cannot be matched: {listed(labels[labels.duplicated()])} is repeated.")
    if odd := [*wanted[~wanted.isin(found)], *found[~found.isin(wanted)]]:
        raise InputError(f"{what} do not match: only one of them has {listed(map(repr, odd))}.")
    return found.get_indexer(wanted)


def arranged(values: Array, own: Labels | None, columns: Labels, name: str, other: str) -> Array:
    """Return a matrix whose columns were ``own`` in the order of ``columns``. With None they are in it already."""
    if own is not None and own != columns and by_label(own, columns):
        return values[:, positions(own, columns, f"The columns of {name} and {other}")]
    if values.shape[1] != len(columns):
        raise InputError(f"{name} has {values.shape[1]} columns, but {other} has {len(columns)}.")
    return values


def in_row_order(table: Table, model: pd.DataFrame, what: str) -> Table:
    """Return a labelled table's rows in the order of another's."""
    return table if table.index.equals(model.index) else table.iloc[positions(table.index, model.index, what)]


def text_names(labels: Labels) -> Array:
    """Return labels as scikit-learn's ``feature_names_in_``, which exists only if all of them are text."""
    if not all(isinstance(label, str) for label in labels):
        raise AttributeError("feature_names_in_")
    return np.array(labels, dtype=object)


def check_distinct(labels: Labels) -> None:
    if len(set(labels)) < len(labels):
        repeated = dict.fromkeys(label for label in labels if labels.count(label) > 1)
        raise InputError(f"Each column needs its own name, but {listed(repeated)} is repeated.")


def check_player(player: Hashable, players: Labels) -> None:
    """Refuse a name that is no player's."""
    if player not in players:
        raise InputError(f"{player!r} is not a player. The players are {listed(map(repr, players))}.")


def player_index(players: Labels) -> pd.Index:
    """Return the index of a table with a row for each player."""
    return pd.Index(players, name="player", tupleize_cols=False)


def like_rows(values: Array, inputs: Table, players: Labels) -> Table:
    """Return plays-by-players values as a frame with the rows of the inputs, if those are a frame."""
    if not isinstance(inputs, pd.DataFrame):
        return values
    return pd.DataFrame(values, index=inputs.index, columns=players)


def column_labels(table: Table) -> Labels | None:
    """Return the labels of a frame's columns, even if they are 0, 1, 2, ... An array has none."""
    if isinstance(table, pd.DataFrame):
        return table.columns.tolist()
    frame = _other_frame(table)
    if frame is None:
        return None
    numbers = [int(match[1]) for match in map(_PLACEHOLDER.fullmatch, frame.columns) if match]
    return list(numbers) if sorted(numbers) == list(range(len(frame.columns))) else list(frame.columns)


def as_pandas(table: Table) -> Table:
    """Return another library's frame as pandas', and a sparse matrix as an array. Leave anything else as it is."""
    if sparse.issparse(table):
        check_values(table.shape, "Sparse input is made dense, so use fewer rows or columns.")
        return table.toarray()
    frame = _other_frame(table)
    if frame is None:
        return table
    columns = {k: _as_series(column) for k, column in enumerate(frame.iter_columns())}
    return pd.DataFrame(columns).set_axis(column_labels(table), axis=1)


def _other_frame(table: Table) -> Any:
    """Return narwhals' view of a frame that is not pandas', or None."""
    if isinstance(table, pd.DataFrame | pd.Series | list | tuple | dict) or hasattr(table, "__array_interface__"):
        return None
    import narwhals

    if isinstance(table, pa.RecordBatch):
        table = pa.Table.from_batches([table])
    frame = narwhals.from_native(table, pass_through=True)
    if isinstance(frame, narwhals.LazyFrame):
        raise InputError("A lazy frame has no rows yet. Collect it first.")
    if not isinstance(frame, narwhals.DataFrame):
        return None
    return frame.drop([name for name in frame.columns if str(name).startswith("__index_level_")])  # pandas' row labels


def _as_series(column: Any) -> pd.Series:
    import narwhals

    if column.dtype in (narwhals.Categorical, narwhals.Enum):
        return pd.Series(column.to_list(), dtype="category")
    return pd.Series(column.to_list() if column.dtype.is_nested() else column.to_numpy())
