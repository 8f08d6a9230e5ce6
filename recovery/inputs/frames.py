"""Other libraries' tables. Polars and Arrow name their columns, and like arrays have no labels for their rows."""

import re
from typing import Any

import pandas as pd
import pyarrow as pa
from scipy import sparse

from recovery.aliases import Labels, Table
from recovery.errors import InputError
from recovery.inputs.limits import check_values

_PLACEHOLDER = re.compile(r"column_(\d+)")  # what Polars calls the columns of an array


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
    return pd.Series(column.to_numpy())
