"""Whether a folder's rows may be extended under new settings and code, and which rows those still lack."""

import json
import sqlite3
from collections.abc import Collection, Iterator, Mapping
from dataclasses import asdict
from pathlib import Path
from typing import Any

from recovery.errors import InputError, must_be
from recovery.wording import listed
from simulations.plugins.bundle import Plugins
from simulations.plugins.fingerprints import Fingerprint
from simulations.studies import store
from simulations.studies.columns import RAISED
from simulations.studies.failures import deserves_another_try, noting
from simulations.studies.replicate import apply_metric
from simulations.studies.spec import Cell, Spec, identity

_UNFITTED = ("error", "no bound")  # such a row has nothing to add to, and is never redrawn


def adopt(
    db: sqlite3.Connection,
    spec: Spec,
    fingerprints: Mapping[tuple[str, str], Fingerprint],
    redo: Collection[str],
    folder: Path,
) -> None:
    """Record the settings and the fingerprints, and drop what is to be redone. If it refuses, nothing changes."""
    old = store.stored_spec(db)
    if old and (changes := _changes(old, spec)):
        raise InputError(
            f"{folder} holds another study: {changes[0]}. "
            "A study can gain replicates and axis values, but keeps its seed and games. Choose another folder."
        )
    if old:
        check_same_kind(old, spec, folder)
    with db:
        db.execute("BEGIN")
        store.upgrade(db)
        for (kind, name), fingerprint in fingerprints.items():
            if kind == "generator" or name not in redo:
                check_unchanged(db, kind, name, fingerprint, folder)
            db.execute("INSERT OR REPLACE INTO plugins VALUES (?, ?, ?)", [kind, name, json.dumps(asdict(fingerprint))])
        for name in redo:
            if name in spec.method:
                _drop_method(db, name)
            else:
                _drop_metric(db, name)
        store.set_spec(db, spec)


def check_same_kind(old: Spec, new: Spec, folder: Path) -> None:
    """Refuse to put a shard where another is, or a whole study, and a search where a grid is."""
    was, now = _kind(old), _kind(new)
    if was != now:
        raise InputError(f"{folder} holds {was}, and this is {now}. Each needs a folder of its own.")


def _kind(spec: Spec) -> str:
    whole = "search" if spec.search else "grid"
    return f"shard {spec.shard.number}/{spec.shard.count} of a {whole}" if spec.shard else f"a whole {whole}"


def check_redo(spec: Spec, redo: Collection[str]) -> None:
    """Refuse to redo what the study does not have."""
    names = [*spec.method, *spec.metrics]
    for name in redo:
        if name not in names:
            raise must_be("redo", f"among the methods and metrics, {listed(map(repr, names))}; got {name!r}.")


def fingerprints_in(db: sqlite3.Connection) -> dict[tuple[str, str], Fingerprint]:
    """Return the stored fingerprints, by kind and name."""
    stored = db.execute("SELECT kind, name, fingerprint FROM plugins").fetchall()
    try:
        return {(kind, name): Fingerprint(**json.loads(text)) for kind, name, text in stored}
    except (TypeError, ValueError):
        raise sqlite3.DatabaseError("a fingerprint cannot be read") from None


def check_unchanged(db: sqlite3.Connection, kind: str, name: str, now: Fingerprint, folder: Path) -> None:
    """Refuse a plug-in that is not the one that made the stored rows."""
    then = fingerprints_in(db).get((kind, name))
    if then is None or then.matches(now):
        return
    subject = "The generator" if kind == "generator" else f"The {kind} {name!r}"
    change = f"has changed since it made the rows in {folder}"
    if then.python != now.python:
        change = f"made the rows in {folder} under Python {then.python}, and its text has changed or cannot be read"
    elif parts := then.differences(now):
        change += f" (see {listed(parts)})"
    if kind == "generator":
        raise InputError(f"{subject} {change}. Every row depends on it: restore it, or choose another folder.")
    raise InputError(
        f"{subject} {change}. Ask for `redo` with its name to replace its results and keep the rest, or give it a new "
        "name to compare the two."
    )


def finished(
    db: sqlite3.Connection, spec: Spec, cell: Cell, replicates: range, time_limit: float | None
) -> Iterator[int]:
    """Yield those of some replicates for which a cell has all that the study asks."""
    query = (
        "SELECT replicate, status, message, extras, estimate IS NOT NULL FROM results "
        "WHERE cell = ? AND replicate >= ? AND replicate < ?"
    )
    wanted = set(spec.extras)
    stored = db.execute(query, [identity(cell), replicates.start, replicates.stop])
    for number, status, message, extras, is_kept in stored:
        has_all = wanted <= store.extras_in(extras).keys() and (is_kept or not spec.keep_estimates)
        if number in replicates and (status in _UNFITTED or has_all) and not deserves_another_try(message, time_limit):
            yield number


def score_kept_estimates(db: sqlite3.Connection, spec: Spec, plugins: Plugins) -> None:
    """Compute the metrics that stored rows lack, wherever a kept estimate is enough."""
    metrics = {name: metric for name, metric in plugins.metrics.items() if not plugins.extras_of(name)}
    if not metrics:
        return
    query = f"SELECT replicate, seed, extras, message {store.IN_CELL} AND estimate IS NOT NULL"
    for cell, limit in map(spec.key, spec.cells()):
        with db:
            for number, seed, text, message in db.execute(query, [cell, limit]).fetchall():
                extras = store.extras_in(text)
                if metrics.keys() <= extras.keys():
                    continue
                kept = db.execute("SELECT estimate FROM results WHERE cell = ? AND replicate = ?", [cell, number])
                truth, weights = store.estimate_in(kept.fetchone()[0])
                row = {"cell": cell, "seed": seed, "message": message}
                for name in [name for name in metrics if name not in extras]:
                    extras[name] = None
                    with noting(row, f"The metric {name}"):
                        extras[name] = apply_metric(metrics[name], truth, weights, seed)
                store.set_extras(db, cell, number, extras, row["message"])


def _drop_method(db: sqlite3.Connection, name: str) -> None:
    """Delete a method's rows, those that the present axes hide included."""
    cells = db.execute("SELECT DISTINCT cell FROM results").fetchall()
    db.executemany("DELETE FROM results WHERE cell = ?", [key for key in cells if json.loads(key[0])["method"] == name])


def _drop_metric(db: sqlite3.Connection, name: str) -> None:
    """Delete a metric's values, and what the messages say of it."""
    query = "SELECT cell, replicate, extras, message FROM results WHERE extras IS NOT NULL"
    for cell, number, text, message in db.execute(query).fetchall():
        extras = store.extras_in(text)
        extras.pop(name, None)
        lines = [line for line in (message or "").splitlines() if not line.startswith(f"The metric {name}{RAISED}")]
        store.set_extras(db, cell, number, extras, "\n".join(lines) or None)


def _changes(old: Spec, new: Spec) -> list[str]:
    """Say in what ways new settings do more than extend the old."""
    fixed = {
        "seed": (old.seed, new.seed),
        "model": (old.model, new.model),
        "pool": (old.pool, new.pool),
        "redraw": (old.game.redraw, new.game.redraw),
    }
    changes = [f"{name} was {was} and is now {now}" for name, (was, now) in fixed.items() if was != now]
    if old.matrices != new.matrices:
        changes.append("the game's weights or loadings differ")

    old_games = list(old.games())
    new_games = list(new.games())
    for name in old_games[0] | new_games[0]:
        was = _axis(old_games, name)
        now = _axis(new_games, name)
        if not was or not set(map(repr, was)) <= set(map(repr, now)):
            changes.append(f"{name} was {was or 'not set'} and is now {now or 'not set'}")
    if set(map(identity, old_games)) - set(map(identity, new_games)):
        changes.append("some of its games are no longer among the axes")
    return changes


def _axis(games: list[Cell], name: str) -> list[Any]:
    """Return the distinct values of one setting, in order."""
    return list(dict.fromkeys(game[name] for game in games if name in game))
