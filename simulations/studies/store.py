"""A study's rows, in one SQLite file: a transaction survives a kill or a full disk, and a lock dies with its run.

Shards and merges need no locks. They work on a private copy, and save it by renaming, so a reader sees a whole file.
"""

import csv
import json
import math
import sqlite3
import zlib
from collections.abc import Iterator, Sequence
from contextlib import closing, contextmanager
from pathlib import Path
from typing import Any
from urllib.parse import quote

import numpy as np
from pydantic import ValidationError

from recovery.aliases import Array
from recovery.arguments import check_count
from recovery.errors import InputError
from recovery.text.writing import guard, replacing, trial_file
from simulations.studies.columns import FIELDS, FIRST_FIELDS, FLAGS, VERSIONS, Row
from simulations.studies.spec import Cell, Spec

FILE = "study.sqlite"
TABLE = "replicates.csv"
MAX_SEED = 2**62  # above any stored seed, and within SQLite's integers
APPLICATION = 0x4C414752  # "LAGR"
VERSION = 3
IN_CELL = "FROM results WHERE cell = ? AND replicate < ?"

_COLUMNS = ("cell", "replicate", *FIELDS, "seconds", "extras", "estimate", *VERSIONS)
_PLUGINS = "CREATE TABLE plugins (kind, name, fingerprint, PRIMARY KEY (kind, name))"

_INSERT = f"INSERT OR REPLACE INTO results ({', '.join(_COLUMNS)}) VALUES ({', '.join('?' * len(_COLUMNS))})"

# The columns that each earlier format lacks, and what they are in terms of its own.
_LACKING = {
    1: dict.fromkeys(_COLUMNS[2 + len(FIRST_FIELDS) :], "NULL")
    | {"fdr": "1 - precision", "power": "recall", "hamming": "false_edges + missed_edges + sign_errors"},
    2: dict.fromkeys(VERSIONS, "NULL"),
}


@contextmanager
def opened(folder: Path, *, create: bool = False) -> Iterator[sqlite3.Connection]:
    """Open a study. To ``create`` or extend one is to hold it against every other process until the block ends.

    A study of an earlier format reads as one of today's, and its file is unchanged until `upgrade`.
    """
    path = folder / FILE
    if create:
        _check_nothing_is_lost(folder)
        if _lacks_locks(folder):
            raise InputError(
                f"The file system of {folder} has no locks, so two runs could damage the study. Choose a folder on a "
                "local disk, or run it as one shard, `shard='0/1'`, and merge that. Those need no locks."
            )
    elif not path.is_file():
        raise InputError(f"{folder} holds no study: it has no {FILE}.")
    with _explained(folder), closing(sqlite3.connect(path, timeout=1) if create else _for_reading(path)) as db:
        if create:
            db.execute("PRAGMA locking_mode = EXCLUSIVE")
            db.execute("BEGIN EXCLUSIVE")
            if not has_content(folder):
                _lay_out(db)
            db.commit()
        _check_format(db, path)
        if not create and (lacking := _LACKING.get(_version(db))):
            added = ", ".join(f"{value} AS {name}" for name, value in lacking.items())
            db.execute(f"CREATE TEMP VIEW results AS SELECT *, {added} FROM main.results")
        yield db


@contextmanager
def copied(folder: Path) -> Iterator[sqlite3.Connection]:
    """Yield a private copy of a folder's study, or a new one. SQLite keeps it in memory, or in a temporary file."""
    _check_nothing_is_lost(folder)
    with _explained(folder), closing(sqlite3.connect("")) as db:
        if has_content(folder):
            with opened(folder) as stored:
                stored.backup(db)
        else:
            _lay_out(db)
        yield db


def save(db: sqlite3.Connection, folder: Path) -> None:
    """Put a private copy in place of the folder's study."""
    with replacing(folder / FILE) as draft, closing(_without_locks(draft)) as copy:
        copy.execute("PRAGMA journal_mode = OFF")
        db.backup(copy)


@contextmanager
def _explained(folder: Path) -> Iterator[None]:
    path = folder / FILE
    try:
        yield
    except sqlite3.DatabaseError as error:
        kind = getattr(error, "sqlite_errorname", "")
        if kind.startswith("SQLITE_BUSY"):
            raise InputError(f"Another run is using {folder}. Wait for it, or choose another folder.") from None
        if kind.startswith(("SQLITE_CANTOPEN", "SQLITE_READONLY")):
            raise InputError(f"Cannot use {path} ({error}). Check its permissions, and its folder's.") from None
        if kind.startswith(("SQLITE_FULL", "SQLITE_IOERR")):
            raise InputError(
                f"Cannot write to {path} ({error}). Finished rows are safe: make room and run it again."
            ) from None
        raise InputError(f"{path} is not a lagrec study, or is damaged or cut short ({error}).") from None


def has_content(folder: Path) -> bool:
    """Tell whether a folder has a store that is not empty."""
    return (folder / FILE).exists() and (folder / FILE).stat().st_size > 1  # to SQLite, one byte is none


def _check_nothing_is_lost(folder: Path) -> None:
    """Refuse to start anew beside a table of rows, which would be overwritten."""
    if (folder / TABLE).exists() and not has_content(folder):
        lack = "an empty" if (folder / FILE).exists() else "no"
        raise InputError(f"{folder} has a {TABLE} but {lack} {FILE} to resume from. Choose another folder.")


def _lacks_locks(folder: Path) -> bool:
    """Try to lock a new file. SQLite reports a file system that has no locks as it does a file that is in use."""
    try:
        with trial_file(folder) as path, closing(sqlite3.connect(path, timeout=0)) as db:
            _version(db)
    except (OSError, sqlite3.Error) as error:
        return getattr(error, "sqlite_errorname", "").endswith(("BUSY", "LOCK"))
    return False


def _without_locks(path: Path) -> sqlite3.Connection:
    return sqlite3.connect(f"file:{quote(str(path))}?nolock=1", uri=True)


def _for_reading(path: Path) -> sqlite3.Connection:
    """Connect with locks, unless the file system has none. Then no run can be writing to the file."""
    try:
        with closing(sqlite3.connect(path, timeout=0)) as db:
            _version(db)
    except sqlite3.OperationalError:
        if _lacks_locks(path.parent):
            return _without_locks(path)
    return sqlite3.connect(path, timeout=1)


def _lay_out(db: sqlite3.Connection) -> None:
    db.execute(f"PRAGMA application_id = {APPLICATION}")
    db.execute(f"PRAGMA user_version = {VERSION}")
    db.execute("CREATE TABLE spec (json)")
    db.execute(f"CREATE TABLE results ({', '.join(_COLUMNS)}, PRIMARY KEY (cell, replicate)) WITHOUT ROWID")
    db.execute(_PLUGINS)


def upgrade(db: sqlite3.Connection) -> None:
    """Bring a study of an earlier format up to date, within the caller's transaction."""
    if lacking := _LACKING.get(_version(db)):
        for name in lacking:
            db.execute(f"ALTER TABLE results ADD COLUMN {name}")
        db.execute(f"UPDATE results SET {', '.join(f'{name} = {value}' for name, value in lacking.items())}")
        if _version(db) == 1:
            db.execute(_PLUGINS)
        db.execute(f"PRAGMA user_version = {VERSION}")


def _version(db: sqlite3.Connection) -> int:
    return int(db.execute("PRAGMA user_version").fetchone()[0])


def _check_format(db: sqlite3.Connection, path: Path) -> None:
    if db.execute("PRAGMA application_id").fetchone()[0] != APPLICATION:
        raise InputError(f"{path} is not a lagrec study{'' if path.stat().st_size else ': it is empty'}.")
    if path.stat().st_size % db.execute("PRAGMA page_size").fetchone()[0]:  # SQLite itself notices only whole pages
        raise sqlite3.DatabaseError("its last page is incomplete")
    version = _version(db)
    if version > VERSION:
        raise InputError(
            f"{path} is in format {version}, from a newer lagrec. This one reads up to format {VERSION}: upgrade it."
        )


def stored_spec(db: sqlite3.Connection) -> Spec | None:
    """Return the settings that the study last ran with."""
    row = db.execute("SELECT json FROM spec").fetchone()
    try:
        return Spec.model_validate_json(row[0]) if row else None
    except ValidationError:
        raise sqlite3.DatabaseError("its settings cannot be read") from None


def set_spec(db: sqlite3.Connection, spec: Spec) -> None:
    """Record the settings, and commit."""
    with db:
        db.execute("DELETE FROM spec")
        db.execute("INSERT INTO spec VALUES (?)", [spec.model_dump_json(exclude_unset=True)])


def spec_in(folder: Path) -> Spec:
    """Return the settings of the study in a folder, which must have started."""
    with opened(folder) as db:
        spec = stored_spec(db)
    if spec is None:
        raise InputError(f"The study in {folder} never started. Run it again.")
    return spec


def add(db: sqlite3.Connection, rows: list[Row]) -> None:
    """Store finished rows, in place of any earlier ones for their replicates: all of them, or none."""
    stored = [row | {"extras": _as_text(row["extras"]), "estimate": _as_bytes(row["estimate"])} for row in rows]
    with db:
        db.executemany(_INSERT, ([row[name] for name in _COLUMNS] for row in stored))


def copy_rows(source: sqlite3.Connection, spec: Spec, db: sqlite3.Connection) -> None:
    """Store the rows that another store's settings show. Any that they hide may be out of date."""
    with db:
        for cell in spec.cells():
            db.executemany(_INSERT, source.execute(f"SELECT {', '.join(_COLUMNS)} {IN_CELL}", spec.key(cell)))


def set_extras(db: sqlite3.Connection, cell: str, replicate: int, extras: Row, message: str | None) -> None:
    """Replace a stored row's results on request, and its message."""
    query = "UPDATE results SET extras = ?, message = ? WHERE cell = ? AND replicate = ?"
    db.execute(query, [_as_text(extras), message, cell, replicate])


def read(db: sqlite3.Connection, spec: Spec, cell: Cell, names: Sequence[str]) -> Iterator[Row]:
    """Yield some of the results in each of a cell's rows, in the order of the replicates."""
    stored = [name for name in names if name in _COLUMNS and name not in spec.extras]
    query = f"SELECT {', '.join(['extras', *stored])} {IN_CELL} ORDER BY replicate"
    for extras, *values in db.execute(query, spec.key(cell)):
        row = extras_in(extras) | dict(zip(stored, values, strict=True))
        yield {name: _as_read(name, row.get(name)) for name in names}


def export(db: sqlite3.Connection, spec: Spec, folder: Path) -> None:
    """Stream the rows to CSV, in an order that does not depend on when they finished."""
    with replacing(folder / TABLE) as draft, draft.open("w", encoding="utf-8", newline="") as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow(map(guard, [*spec.columns, *spec.row_columns]))
        for cell in spec.cells():
            axes = spec.shown(cell).values()
            for row in read(db, spec, cell, spec.row_columns):
                writer.writerow(map(guard, [*axes, *row.values()]))


def with_seed(folder: Path, seed: int) -> list[tuple[Cell, int]]:
    """Return the cell and the replicate of each stored row that has a seed."""
    check_count("seed", seed, 0)
    with opened(folder) as db:
        stored = db.execute("SELECT cell, replicate FROM results WHERE seed = ?", [min(int(seed), MAX_SEED)]).fetchall()
    if not stored:
        raise InputError(f"No replicate in {folder} has the seed {seed}. Take one from the seed column of {TABLE}.")
    return [(json.loads(cell), replicate) for cell, replicate in stored]


def extras_in(text: str | None) -> Row:
    """Return a row's results on request, from their stored form."""
    try:
        return dict(json.loads(text)) if text else {}
    except (TypeError, ValueError):
        raise sqlite3.DatabaseError("a row cannot be read") from None


def estimate_in(stored: bytes) -> tuple[Array, Array]:
    """Return a row's true and estimated weights, from their stored form."""
    try:
        values = np.frombuffer(zlib.decompress(stored), "<f8")
        truth, weights = values.reshape(2, math.isqrt(len(values) // 2), -1).copy()
    except (TypeError, ValueError, zlib.error):
        raise sqlite3.DatabaseError("an estimate cannot be read") from None
    return truth, weights


def _as_read(name: str, value: Any) -> Any:
    """SQLite keeps booleans as integers."""
    return bool(value) if name in FLAGS and value is not None else value


def _as_text(extras: Row) -> str | None:
    return json.dumps(extras) if extras else None


def _as_bytes(estimate: Array | None) -> bytes | None:
    return None if estimate is None else zlib.compress(estimate.astype("<f8").tobytes())
