"""One run of a study: find the rows that its store lacks, have them made, and store them.

A grid is one such pass. A search makes one for each round, in which every unfinished curve asks for more replicates.
"""

import sqlite3
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager
from dataclasses import dataclass
from itertools import islice

import numpy as np

from recovery.aliases import Progress
from simulations.studies import resuming, store, tallies
from simulations.studies.drawing import seed_of
from simulations.studies.replicate import Batch
from simulations.studies.scaling import search_of
from simulations.studies.spec import Cell, Spec, identity
from simulations.studies.thresholds import Curve
from simulations.studies.workers import Run

QUICK_METHODS = {"subset", "lasso"}  # any other may be slow, so its replicates are handed out and stored one by one
BATCH_ACTIONS = 2_000_000  # plays times players times fits: about a fifth of a second, to outweigh sending and storing
MAX_BATCH = 25  # replicates


@dataclass(frozen=True)
class Job:
    """A study and its open store. ``changed`` is called after each change to that."""

    db: sqlite3.Connection
    spec: Spec
    changed: Callable[[], None]
    time_limit: float | None
    progress: Progress

    def run(self, workforce: AbstractContextManager[Run]) -> None:
        """Finish the study. A grid that lacks nothing starts no workers."""
        if self.spec.search:
            with workforce as run:
                self._search(run)
            return
        done, total = self._count()
        self.progress("Replicates", done, total)
        if done < total:
            with workforce as run:
                self._fill(run, "Replicates", done, total)

    def _count(self) -> tuple[int, int]:
        """Return the rows that are finished, and all that are asked for."""
        done = total = 0
        for cell in self.spec.cells():
            numbers = self._numbers(cell)
            done += sum(1 for _ in resuming.finished(self.db, self.spec, cell, numbers, self.time_limit))
            total += len(numbers)
        return done, total

    def _fill(self, run: Run, stage: str, done: int, total: int) -> None:
        """Make and store every row that is lacking."""
        for rows in run(self._missing()):
            store.add(self.db, rows)
            self.changed()
            done += len(rows)
            self.progress(stage, done, total)

    def _search(self, run: Run) -> None:
        """Search every curve from its start. The rounds that are already stored cost no fits."""
        search, visited, shard = search_of(self.spec), self.spec.visited, self.spec.shard
        curves = list(islice(self.spec.curves(), shard.number, None, shard.count) if shard else self.spec.curves())
        visited.clear()
        active = curves
        while True:
            rounds = [(curve, search.next_round(self._counts(curve))) for curve in active]
            active = [curve for curve, added in rounds if added]
            for curve, added in rounds:
                sizes = visited.setdefault(identity(curve), {})
                sizes |= {size: sizes.get(size, 0) + count for size, count in added.items()}
            done, total = self._count()
            most = total + sum(search.budget - sum(visited[identity(curve)].values()) for curve in active)
            stage = f"{len(curves) - len(active):,} of {len(curves):,} searches are over. Replicates"
            self.progress(stage, done, most)
            if not active:
                return
            if done < total:
                store.set_spec(self.db, self.spec)
                self._fill(run, stage, done, most)

    def _counts(self, curve: Cell) -> Curve:
        sizes = sorted(self.spec.visited.get(identity(curve), ()))
        counts = [(size, *tallies.successes(self.db, self.spec, curve | {"samples": size})) for size in sizes]
        return Curve(*np.array(counts, float).reshape(-1, 3).T)

    def _numbers(self, cell: Cell) -> range:
        """Return the replicates of a cell that are this job's.

        A grid's shards take them in turn. The turns start from a hash, so they stay the same if the study gains axes.
        """
        numbers, shard = range(self.spec.n_replicates(cell)), self.spec.shard
        if shard is None or self.spec.search:
            return numbers
        return numbers[(seed_of(self.spec, cell, 0) + shard.number) % shard.count :: shard.count]

    def _missing(self) -> Iterator[Batch]:
        """Yield the work that the store lacks, a little at a time."""
        spec = self.spec
        for sampling in spec.samplings():
            size = _batch_size(spec, sampling)
            by_fit = [(fit, self._numbers(sampling | fit)) for fit in spec.fits]
            for start in range(0, max(len(numbers) for _, numbers in by_fit), size):
                work: dict[int, list[Cell]] = {}
                for fit, numbers in by_fit:
                    some = numbers[start : start + size]
                    finished = resuming.finished(self.db, spec, sampling | fit, some, self.time_limit)
                    for number in set(some).difference(finished):
                        work.setdefault(number, []).append(fit)
                if work:
                    yield Batch(spec, sampling, sorted(work.items()), self.time_limit)


def _batch_size(spec: Spec, sampling: Cell) -> int:
    is_certified = spec.certify and not spec.search
    if spec.model != "one-shot" or spec.audit or is_certified or not set(spec.method) <= QUICK_METHODS:
        return 1
    n_rows = min(sampling["samples"], spec.pool or sampling["samples"])
    n_actions = n_rows * spec.n_players(sampling) * len(spec.fits)
    return min(max(BATCH_ACTIONS // n_actions, 1), MAX_BATCH)
