"""A study's rows, in one SQLite file: a transaction survives a kill or a full disk, and a lock dies with its run."""

import json
import math
import sqlite3
import zlib
from collections.abc import Iterator, Sequence
from contextlib import closing, contextmanager
from pathlib import Path
from typing import Any

import numpy as np
from pydantic import ValidationError

from recovery.aliases import Array
from recovery.arguments import check_count
from recovery.errors import InputError
from simulations.studies.columns import FIELDS, FIRST_FIELDS, FLAGS, Row
from simulations.studies.spec import Cell, Spec, identity

FILE = "study.sqlite"
TABLE = "replicates.csv"
MAX_SEED = 2**62  # above any stored seed, and within SQLite's integers
APPLICATION = 0x4C414752  # "LAGR"
VERSION = 2
IN_CELL = "FROM results WHERE cell = ? AND replicate < ?"

_COLUMNS = ("cell", "replicate", *FIELDS, "seconds", "extras", "estimate")
_PLUGINS = "CREATE TABLE plugins (kind, name, fingerprint, PRIMARY KEY (kind, name))"

# The columns that format 1 lacks, and what each is in terms of its own.
_SINCE_FORMAT_1 = dict.fromkeys(_COLUMNS[2 + len(FIRST_FIELDS) :], "NULL") | {
    "fdr": "1 - precision",
    "power": "recall",
    "hamming": "false_edges + missed_edges + sign_errors",
}


@contextmanager
def opened(folder: Path, *, create: bool = False) -> Iterator[sqlite3.Connection]:
    """Open a study. To ``create`` or extend one is to hold it against every other process until the block ends.

    A study of format 1 reads as one of today's, and its file is unchanged until `upgrade`.
    """
    path = folder / FILE
    if not create and not path.is_file():
        raise InputError(f"{folder} holds no study: it has no {FILE}.")
    try:
        with closing(sqlite3.connect(path, timeout=1)) as db:
            if create:
                db.execute("PRAGMA locking_mode = EXCLUSIVE")
                db.execute("BEGIN EXCLUSIVE")
                if not db.execute("SELECT 1 FROM sqlite_master").fetchone():
                    _lay_out(db)
                db.commit()
            _check_format(db, path)
            if _version(db) == 1 and not create:
                added = ", ".join(f"{value} AS {name}" for name, value in _SINCE_FORMAT_1.items())
                db.execute(f"CREATE TEMP VIEW results AS SELECT *, {added} FROM main.results")
            yield db
    except sqlite3.DatabaseError as error:
        kind = getattr(error, "sqlite_errorname", "")
        if kind.startswith("SQLITE_BUSY"):
            raise InputError(f"Another run is using {folder}. Wait for it, or choose another folder.") from None
        if kind.startswith(("SQLITE_FULL", "SQLITE_IOERR", "SQLITE_CANTOPEN", "SQLITE_READONLY")):
            raise InputError(
                f"Cannot write to {path} ({error}). Finished rows are safe: make room and run it again."
            ) from None
        raise InputError(f"{path} is not a lagrec study, or is damaged or cut short ({error}).") from None


def _lay_out(db: sqlite3.Connection) -> None:
    db.execute(f"PRAGMA application_id = {APPLICATION}")
    db.execute(f"PRAGMA user_version = {VERSION}")
    db.execute("CREATE TABLE spec (json)")
    db.execute(f"CREATE TABLE results ({', '.join(_COLUMNS)}, PRIMARY KEY (cell, replicate)) WITHOUT ROWID")
    db.execute(_PLUGINS)


def upgrade(db: sqlite3.Connection) -> None:
    """Bring a study of format 1 up to date, within the caller's transaction."""
    if _version(db) == 1:
        for name in _SINCE_FORMAT_1:
            db.execute(f"ALTER TABLE results ADD COLUMN {name}")
        db.execute(f"UPDATE results SET {', '.join(f'{name} = {value}' for name, value in _SINCE_FORMAT_1.items())}")
        db.execute(_PLUGINS)
        db.execute(f"PRAGMA user_version = {VERSION}")


def _version(db: sqlite3.Connection) -> int:
    return int(db.execute("PRAGMA user_version").fetchone()[0])


def _check_format(db: sqlite3.Connection, path: Path) -> None:
    if db.execute("PRAGMA application_id").fetchone()[0] != APPLICATION:
        raise InputError(f"{path} is not a lagrec study.")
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
        db.executemany(f"INSERT OR REPLACE INTO results VALUES ({', '.join(f':{name}' for name in _COLUMNS)})", stored)


def set_extras(db: sqlite3.Connection, cell: str, replicate: int, extras: Row, message: str | None) -> None:
    """Replace a stored row's results on request, and its message."""
    query = "UPDATE results SET extras = ?, message = ? WHERE cell = ? AND replicate = ?"
    db.execute(query, [_as_text(extras), message, cell, replicate])


def read(db: sqlite3.Connection, spec: Spec, cell: Cell, names: Sequence[str]) -> Iterator[Row]:
    """Yield some of the results in each of a cell's rows, in the order of the replicates."""
    stored = [name for name in names if name in _COLUMNS and name not in spec.extras]
    query = f"SELECT {', '.join(['extras', *stored])} {IN_CELL} ORDER BY replicate"
    for extras, *values in db.execute(query, [identity(cell), spec.replicates]):
        row = extras_in(extras) | dict(zip(stored, values, strict=True))
        yield {name: _as_read(name, row.get(name)) for name in names}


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
