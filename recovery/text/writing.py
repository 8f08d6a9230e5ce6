"""Write files so that none is ever half there, and names stay text in a spreadsheet."""

import os
import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from uuid import uuid4

import pandas as pd

from recovery.errors import InputError

_FORMULA = re.compile(r"'*[=+\-@\t\r](?![\d.]+$)")


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Yield a draft path, which replaces ``path`` only if the block succeeds."""
    draft = path.with_name(f".{path.name}.{os.getpid()}.part")
    try:
        yield draft
        with draft.open("rb+") as written:
            os.fsync(written.fileno())
        draft.replace(path)
    except OSError as error:
        error.filename = str(path)
        raise
    finally:
        draft.unlink(missing_ok=True)


@contextmanager
def trial_file(folder: Path) -> Iterator[Path]:
    """Yield a new, empty file in a folder, and then delete it."""
    path = folder / f".{uuid4().hex}.trial"
    path.touch(exist_ok=False)
    try:
        yield path
    finally:
        path.unlink(missing_ok=True)


def check_writable(folder: Path) -> None:
    """Refuse a folder that could not be made or written to, without making it."""
    nearest = next(path for path in (folder, *folder.absolute().parents) if os.path.lexists(path))
    try:
        with trial_file(nearest) as path:
            path.write_bytes(b"lagrec")
    except OSError as error:
        raise InputError(f"Cannot write to {folder}: {error.strerror}. Choose another folder.") from None


def guard(value: object) -> object:
    """Put an apostrophe before text that a spreadsheet would run as a formula."""
    return f"'{value}" if isinstance(value, str) and _FORMULA.match(value) else value


def unguard(text: str) -> str:
    """Undo ``guard``."""
    return text[1:] if text.startswith("'") and _FORMULA.match(text) else text


def write_csv(table: pd.DataFrame, path: Path) -> None:
    """Write a table as UTF-8, with its index if that has a name.

    If it is not all ASCII, it gets the byte-order mark without which Excel would garble it.
    """
    safe = table.rename(columns=guard)
    if not pd.api.types.is_numeric_dtype(safe.index):
        safe = safe.rename(index=guard)
    for k, kind in enumerate(safe.dtypes):  # by position, since a user's name may repeat one of our headings
        if not pd.api.types.is_numeric_dtype(kind):
            safe.isetitem(k, safe.iloc[:, k].astype(object).map(guard))
    encoding = "utf-8" if all(map(str.isascii, _texts(safe))) else "utf-8-sig"
    safe.to_csv(path, index=table.index.name is not None, lineterminator="\n", encoding=encoding)


def _texts(table: pd.DataFrame) -> Iterator[str]:
    """Yield every heading, and every cell that is no number, of those that are written."""
    columns = [column for _, column in table.items()]
    if table.index.name is not None:
        columns.append(table.index.to_series())
    for column in columns:
        yield str(column.name)
        if not pd.api.types.is_numeric_dtype(column):
            yield from map(str, column)
