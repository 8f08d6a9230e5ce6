"""Check a label for each play: its group, or its place in time."""

from typing import Any

import numpy as np
import pandas as pd

from recovery.aliases import Array, Table
from recovery.errors import InputError
from recovery.inputs.arrays import count_rows
from recovery.inputs.frames import as_pandas, column_labels
from recovery.inputs.labels import in_row_order

MIN_GROUPS = 5


def for_each_play(labels: Any, name: str, rows: Table) -> pd.Series:
    """Return one label for each of a table's rows, matched by row label where both have those."""
    if len(column_labels(labels) or ()) == 1:
        labels = labels.iloc[:, 0] if isinstance(labels, pd.DataFrame) else as_pandas(labels).to_numpy()[:, 0]
    if isinstance(labels, pd.Series) and isinstance(rows, pd.DataFrame):
        labels = in_row_order(labels, rows, f"The rows of {name} and the data")
    try:
        column = pd.Series(labels)
    except (TypeError, ValueError):
        raise InputError(f"{name} must be one label for each play; got the shape {np.shape(labels)}.") from None
    if len(column) != count_rows(rows):
        raise InputError(f"{name} needs one label for each of {count_rows(rows):,} plays; got {len(column):,}.")
    if column.isna().any():
        raise InputError(f"{name} has no label for row {column.index[column.isna()][0]}. Every play needs one.")
    return column


def as_groups(groups: Any, rows: Table, counts: Array) -> Array | None:
    """Number the groups from zero in order of appearance, so that their names do not matter."""
    if groups is None:
        return None
    try:
        numbers, _ = pd.factorize(for_each_play(groups, "groups", rows))
    except TypeError as error:
        raise InputError(f"groups must be one label for each play ({error}).") from None
    n_groups = count_groups(numbers, counts)
    if n_groups < MIN_GROUPS:
        raise InputError(
            f"Errors are estimated from the differences between groups, so `groups` needs at least {MIN_GROUPS}, and "
            f"better 30 or more; got {n_groups}."
        )
    return numbers


def as_order(order: Any, rows: Table) -> Array | None:
    """Return each play's rank by some numbers, dates or texts."""
    if order is None:
        return None
    try:
        return for_each_play(order, "order", rows).rank().to_numpy()
    except TypeError as error:
        raise InputError(f"order must be one number or date for each play ({error}).") from None


def count_groups(groups: Array, counts: Array) -> int:
    """Return the number of groups that hold a play."""
    return int(np.count_nonzero(np.bincount(groups, counts)))
