"""Counts, means and medians of a cell's stored rows, most of them by the database."""

import sqlite3
from collections import Counter
from collections.abc import Iterator

from simulations.studies import store
from simulations.studies.columns import FORM, RAISED, Row
from simulations.studies.spec import Cell, Spec
from simulations.studies.store import IN_CELL

GAMMA_BIN = 0.1
MIN_GAMMA = -5  # a lower margin is binned with this one
BIN_OFFSET = 100  # keeps the bins' numbers positive, where SQL's cast to an integer rounds down
MEANS = ("players_exact", "precision", "recall", "rms_error", "holds", "in_degree")
MEDIANS = ("penalty_used", "c_min", "c_max", "gamma", "gamma_signed", "sample_bound")
VERDICTS = ("replicates", "exact", "false_edges", "supported", "false_supported", "doubtful", "not_identified")


def overview(db: sqlite3.Connection, spec: Spec, cell: Cell) -> Row:
    """Return a cell's counts, means and medians."""
    aggregates = {
        "replicates": "count(*)",
        "exact": "coalesce(sum(exact), 0)",
        "failures": "coalesce(sum(status != 'ok'), 0)",
        "errors": "coalesce(sum(status = 'error'), 0)",
        "past_bound": f"coalesce(sum(sample_bound < {float(cell['samples'])}), 0)",
        "exact_past_bound": f"coalesce(sum(exact AND sample_bound < {float(cell['samples'])}), 0)",
        "sampling": "max(sampling)",
    }
    aggregates |= {name: f"avg({name})" for name in MEANS}
    key = spec.key(cell)
    values = db.execute(f"SELECT {', '.join(aggregates.values())} {IN_CELL}", key).fetchone()
    row = dict(zip(aggregates, values, strict=True))
    row |= {name: _median(db, key, name) for name in MEDIANS}
    return row | {"n_players": _median(db, key, "n_players") if spec.model == "generator" else spec.n_players(cell)}


def bins(db: sqlite3.Connection, spec: Spec, cell: Cell, margin: str) -> Iterator[Row]:
    """Yield a cell's replicates and exact recoveries in each bin of a margin."""
    bin_number = f"CAST(max({margin}, {MIN_GAMMA}) / {GAMMA_BIN} + {BIN_OFFSET} AS INTEGER)"
    query = f"SELECT {bin_number}, count(*), sum(exact) {IN_CELL} AND {margin} IS NOT NULL GROUP BY 1"
    for number, trials, exact in db.execute(query, spec.key(cell)):
        centre = round((number - BIN_OFFSET + 0.5) * GAMMA_BIN, 6)
        yield {"margin": margin, "centre": centre, "replicates": trials, "exact": exact}


def verdicts(db: sqlite3.Connection, spec: Spec, cell: Cell) -> Row:
    """Count the outcomes of a cell's audits. ``false_edges`` counts the runs with any, or with a wrong sign."""
    counts = Counter(dict.fromkeys(VERDICTS, 0))
    checks: Counter[str] = Counter()
    for row in store.read(db, spec, cell, ["verdict", "exact", "fdr", "false_supported", "failed_checks"]):
        if row["verdict"]:
            counts.update(["replicates", row["verdict"].replace(" ", "_")])
            counts.update(exact=row["exact"], false_edges=row["fdr"] > 0, false_supported=row["false_supported"])
            checks.update(row["failed_checks"].split(", ") if row["failed_checks"] else [])
    failed = ", ".join(f"{check} {count}" for check, count in checks.most_common())
    return {**counts, "failed_checks": failed or "none"}


def exceptions(db: sqlite3.Connection, spec: Spec, cell: Cell) -> Iterator[tuple[str, int, int]]:
    """Yield each exception in a cell's messages, with its count and the seed of one row that has it."""
    query = f"SELECT status, message, count(*), min(seed) {IN_CELL} AND message IS NOT NULL GROUP BY 1, 2"
    for status, message, count, seed in db.execute(query, spec.key(cell)):
        yield from ((line, count, seed) for line in message.splitlines() if status == "error" or RAISED in line)


def n_with_the_papers_constants(db: sqlite3.Connection, spec: Spec, cell: Cell) -> int:
    """Count the rows from release 0.2.0, which gave them the paper's lasso's constants whatever their own response."""
    query = f"SELECT count(gamma) {IN_CELL} AND NOT instr(coalesce(extras, ''), ?)"
    return int(db.execute(query, [*spec.key(cell), f'"{FORM}":']).fetchone()[0])


def versions(db: sqlite3.Connection, spec: Spec, cell: Cell) -> list[tuple[str | None, str | None, int]]:
    """Count a cell's rows by the versions of lagrec and NumPy that made them."""
    return db.execute(
        f"SELECT lagrec_version, numpy_version, count(*) {IN_CELL} GROUP BY 1, 2", spec.key(cell)
    ).fetchall()


def successes(db: sqlite3.Connection, spec: Spec, cell: Cell) -> tuple[int, int]:
    """Return a cell's exact recoveries, and its replicates."""
    exact, replicates = db.execute(f"SELECT total(exact), count(*) {IN_CELL}", spec.key(cell)).fetchone()
    return int(exact), replicates


def _median(db: sqlite3.Connection, key: tuple[str, int], name: str) -> float | None:
    """Return the upper median of a column in a cell, or None if it has no values."""
    query = (
        f"SELECT {name} {IN_CELL} AND {name} IS NOT NULL ORDER BY 1 LIMIT 1 OFFSET (SELECT count({name}) / 2 {IN_CELL})"
    )
    middle = db.execute(query, [*key, *key]).fetchone()
    return middle[0] if middle else None
