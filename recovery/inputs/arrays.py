"""Check one array or frame."""

from os import PathLike
from typing import Any

import numpy as np
import pandas as pd

from recovery.aliases import Array, Labels, Table
from recovery.errors import InputError
from recovery.inputs.labels import arranged, as_pandas, check_distinct, column_labels, in_row_order
from recovery.inputs.limits import MAX_VALUE
from recovery.wording import listed


def as_matrix(table: Table, name: str, *, missing: bool = False, remedy: str = "") -> Array:
    """Return a two-dimensional float array, finite but for the NaNs that ``missing`` allows.

    ``remedy`` ends the error for a table that holds anything but numbers.
    """
    if isinstance(table, str | PathLike):
        raise InputError(f"{name} must be a table, and not a file's name. Read it first, as with pandas.read_csv.")
    table = as_pandas(table)
    try:
        if isinstance(table, pd.DataFrame):
            if dates := table.select_dtypes(["datetime", "datetimetz", "timedelta"]).columns.tolist():
                raise TypeError(f"{listed(dates)} holds dates or times")
            nullable = not all(isinstance(kind, np.dtype) and kind.kind != "O" for kind in table.dtypes)
            table_values = table.astype(object).where(table.notna(), np.nan) if nullable else table
            values = table_values.to_numpy(dtype=float)
        elif isinstance(table, np.ndarray) and np.iscomplexobj(table):
            raise TypeError("they are complex")
        else:
            values = np.ma.filled(np.asanyarray(table, dtype=float), np.nan)
    except (TypeError, ValueError) as error:
        raise InputError(f"{name} must hold numbers only ({error}). {remedy}".strip()) from None
    if values.ndim != 2 or values.size == 0:
        raise InputError(f"{name} must be a table with rows and columns; got the shape {values.shape}.")
    if not missing and not (values.max() < MAX_VALUE and values.min() > -MAX_VALUE):
        rule = f"{name} must be finite (under {MAX_VALUE:g} in size), with none missing"
        raise cell_error(table, values, ~(np.abs(values) < MAX_VALUE), rule)
    return np.asarray(values)


def as_frame(table: Table, name: str) -> pd.DataFrame:
    """Return a table of any cells as a frame, with rows and with distinct columns."""
    table = as_pandas(table)
    if hasattr(table, "__array__") and not hasattr(table, "shape"):
        table = np.asarray(table)
    try:
        frame = table if isinstance(table, pd.DataFrame) else pd.DataFrame(table)
    except (TypeError, ValueError):
        frame = pd.DataFrame()
    if frame.empty:
        raise InputError(f"{name} must be a table with rows and columns.")
    check_distinct(frame.columns.tolist())
    if any(kind.kind == "c" for kind in frame.dtypes):
        raise InputError(f"{name} cannot hold complex numbers.")
    return frame


def cell_error(table: Table, values: Array, bad: Array, rule: str) -> InputError:
    row, column = np.argwhere(bad)[0]
    value = values[row, column]
    table = as_pandas(table)
    if isinstance(table, pd.DataFrame):
        row = table.index[row]
        column = table.columns[column]
    return InputError(f"{rule}; row {row}, column {column} is {value:g}.")


def as_columns(table: Table, name: str, columns: Labels, other: str) -> Array:
    """Return a finite matrix with the given columns, matched by name where both sides have names."""
    return arranged(as_matrix(table, name), column_labels(table), columns, name, other)


def count_rows(table: Table) -> int:
    """Return the number of rows in a table of any kind. A sparse matrix has no len."""
    return table.shape[0] if hasattr(table, "shape") else len(np.asarray(table, dtype=object))


def as_counts(sample_weight: Any, rows: Table) -> Array:
    """Return the number of plays that each of the rows stands for."""
    n_rows = count_rows(rows)
    if sample_weight is None:
        return np.ones(n_rows)
    if isinstance(sample_weight, pd.Series) and isinstance(rows, pd.DataFrame):
        sample_weight = in_row_order(sample_weight, rows, "The rows of sample_weight and the data")
    try:
        counts = np.array(sample_weight, dtype=float)
    except (TypeError, ValueError) as error:
        raise InputError(f"sample_weight must hold numbers only ({error}).") from None
    if counts.shape != (n_rows,):
        raise InputError(f"sample_weight needs one entry for each of {n_rows:,} rows; got {counts.shape}.")
    if not np.isfinite(counts).all() or counts.min() < 0 or counts.sum() == 0:
        raise InputError("sample_weight must be finite, never negative, and not all zero.")
    return counts
