"""One replicate: its sample, and a row for each estimator."""

import copy
import ctypes
import math
import platform
import time
import warnings
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager
from dataclasses import dataclass
from functools import cache
from importlib.metadata import version
from numbers import Real
from typing import Any, TypeAlias

import numpy as np

from recovery.aliases import Array
from recovery.auditing.pairs import infer_edges
from recovery.auditing.probabilities import EdgeProbabilities
from recovery.auditing.verdict import audit
from recovery.errors import InputError
from recovery.games.one_shot import OWN_TERMS
from recovery.models.base import GraphEstimator
from recovery.numerics.threads import one_blas_thread
from recovery.theory.assumptions import Assumptions, assess
from recovery.theory.certificate import certify
from recovery.theory.population import as_game
from recovery.theory.proved_floor import proved_ceiling
from simulations.plugins.bundle import Plugins
from simulations.plugins.estimates import as_estimate
from simulations.plugins.methods import beside, inputs_for, seeded_globally
from simulations.studies import calibration, scoring
from simulations.studies.columns import DIAGNOSTICS, FIELDS, FORM, VERSIONS, Row
from simulations.studies.drawing import Drawn, draw, seed_of, told
from simulations.studies.expected import plain_form
from simulations.studies.failures import noting
from simulations.studies.search import PROBE
from simulations.studies.spec import Cell, Spec, identity

KEPT_BYTES = 2**26
M_TRIM_THRESHOLD, M_MMAP_THRESHOLD = -1, -3  # as in malloc.h


@dataclass(frozen=True)
class Batch:
    """Replicates of one game and sample size, each with the estimators that it still lacks."""

    spec: Spec
    sampling: Cell
    work: list[tuple[int, list[Cell]]]
    time_limit: float | None = None


Watch: TypeAlias = Callable[[Row, str], object]
"""Called before each step of a fit with the row so far, and the step's name. The method's own step has none."""


def _unwatched(row: Row, step: str) -> None:
    pass


@cache
def _lagrec_version() -> str:
    return version("lagrec")


def run_batch(batch: Batch, plugins: Plugins, watch: Watch = _unwatched) -> Iterator[Row]:
    """Run a batch on one BLAS thread. A replicate that raises becomes a row."""
    _keep_freed_memory()
    with one_blas_thread(), warnings.catch_warnings(action="ignore"):  # a fit's trouble is in its status
        for number, fits in batch.work:
            replicate = Replicate(batch.spec, batch.sampling, number, plugins, watch=watch)
            yield from map(replicate.row, fits)


@cache
def _keep_freed_memory() -> None:
    """Let glibc's allocator keep some freed memory, as it does by itself once it has freed a block of 32 MB.

    Otherwise it returns each replicate's arrays to the system, and fetching them again takes a third of the time. A
    Dask worker starts with that behaviour turned off. See mallopt(3).
    """
    if platform.libc_ver()[0] == "glibc":
        libc = ctypes.CDLL(None)
        libc.mallopt(M_MMAP_THRESHOLD, KEPT_BYTES // 2)
        libc.mallopt(M_TRIM_THRESHOLD, KEPT_BYTES)


def apply_metric(metric: Any, truth: Array, weights: Array, seed: int, **extras: Any) -> float | None:
    """Return a metric's value, or None for NaN. It gets copies, so that it changes nothing for the next."""
    with seeded_globally(seed):
        value = metric(truth.copy(), weights.copy(), **copy.deepcopy(extras))
    if isinstance(value, np.ndarray | np.generic) and value.size == 1:
        value = value.item()
    if value is not None and not isinstance(value, Real):
        raise InputError(f"It must return one number; got a {type(value).__name__}.")
    return None if value is None or math.isnan(value) else float(value)


class Replicate:
    """One sample, drawn when the first estimator needs it. Without ``catch``, exceptions pass through."""

    def __init__(
        self, spec: Spec, sampling: Cell, number: int, plugins: Plugins, catch: bool = True, watch: Watch = _unwatched
    ) -> None:
        self.spec = spec
        self.sampling = sampling
        self.number = number
        self.plugins = plugins
        self.catch = catch
        self.watch = watch
        self.seed = seed_of(spec, sampling, number)
        self._drawn: Drawn | None = None
        self._by_form: dict[str, Assumptions | None] = {}
        self._ceiling: float | None = None

    def row(self, fit: Cell) -> Row:
        """Fit and score one estimator. ``extras`` has the results on request, and ``estimate`` any kept matrices."""
        row: Row = dict.fromkeys([*FIELDS, "seconds", "estimate"])
        row |= {"cell": identity(self.sampling | fit), "replicate": self.number, "seed": self.seed}
        row |= {"status": "error", "exact": False, "skeleton_exact": False, "extras": dict.fromkeys(self.spec.extras)}
        row |= dict(zip(VERSIONS, (_lagrec_version(), np.__version__), strict=True))
        with self._step(row, ""):
            if self._drawn is None:  # so a failure to draw is every fit's failure
                self._drawn = draw(self.spec, self.sampling, self.number, self.plugins.generator)
            self._fill(row, fit, self._drawn)
        return row

    def _step(self, row: Row, name: str) -> AbstractContextManager[None]:
        self.watch(row, name)
        return noting(row, name, self.catch)

    def _assumptions(self, drawn: Drawn, form: str) -> Assumptions | None:
        """Return one lasso's constants on the recorded types, if the sample has types that the theorem can take."""
        types, counts = drawn.sample.types, drawn.sample.sample_weight
        if types is not None and form not in self._by_form:
            step_size = self.sampling.get("step_size", 1.0)
            try:
                model, _, counts = as_game(drawn.weights, types, counts, step_size, form)
                self._by_form[form], _, _ = assess(model, counts)
            except InputError:
                if self.spec.model != "generator":  # its types may be anything that its methods can use
                    raise
        return self._by_form.get(form)

    def _add_constants(self, row: Row, drawn: Drawn, form: Any) -> None:
        """Add the constants of the lasso with an own response. The theorem has a bound for the paper's alone."""
        if form in OWN_TERMS and (found := self._assumptions(drawn, form)):
            row |= {name: getattr(found, name) for name in DIAGNOSTICS}
            row["extras"][FORM] = form
            if form != "fixed":
                row["sample_bound"] = None

    def _fill(self, row: Row, fit: Cell, drawn: Drawn) -> None:
        row["n_players"] = len(drawn.players)
        row["in_degree"] = int(np.count_nonzero(drawn.weights, axis=1).max())
        row["sampling"] = drawn.sample.sampling
        wanted = self.spec.own_response_of(fit)
        form = "fixed" if wanted == "auto" else wanted  # until the fit has chosen
        self._add_constants(row, drawn, form)
        parameters = dict(fit.get("parameters", {}))
        if fit["penalty"] is not None:
            assumptions = self._assumptions(drawn, form)
            parameters["penalty"] = self._penalty(fit["penalty"], len(drawn.players), assumptions)
            if parameters["penalty"] is None:
                message = "The assumptions fail in this sample, so the theorem names no penalty."
                row |= {"status": "no bound", "message": message}
                return

        start = time.perf_counter()
        result = self.plugins.methods[fit["method"]].run(drawn.sample, told(self.sampling, self.seed), parameters)
        seconds = time.perf_counter() - start
        estimate = as_estimate(result, drawn.players)
        self._add_constants(row, drawn, getattr(result, "own_response_", None))  # what "auto", or a plug-in, chose
        if wanted == "auto" and isinstance(result, EdgeProbabilities):  # which does not say what it chose
            row |= dict.fromkeys(DIAGNOSTICS)
        row |= scoring.scores(drawn.weights, estimate) | {"status": "ok", "seconds": seconds}
        row["extras"] |= calibration.tally(drawn.weights, estimate, row["exact"])
        if fit["penalty"] is not None and isinstance(parameters["penalty"], float):
            row["penalty_used"] = parameters["penalty"]
        if self.spec.keep_estimates:
            row["estimate"] = np.stack([drawn.weights, estimate.weights])

        available = {"sample": drawn.sample, "fitted": result, "audit": None, "pairs": None}
        if isinstance(result, GraphEstimator):
            row |= _troubles(result)
            available |= self._examine(row, result, drawn)
        is_spared = self.spec.search and self.number >= PROBE  # a proof takes as long as dozens of fits
        if self.spec.certify and "violations" not in self.sampling and not is_spared:
            with self._step(row, "The proof"):
                row["extras"] |= self._bounds(drawn, plain_form(fit), row["penalty_used"])
        for name, metric in self.plugins.metrics.items():
            with self._step(row, f"The metric {name}"):
                extras = {extra: available[extra] for extra in self.plugins.extras_of(name)}
                row["extras"][name] = apply_metric(metric, drawn.weights, estimate.weights, self.seed, **extras)

    def _penalty(self, rule: float | str, n_players: int, assumptions: Assumptions | None) -> float | str | None:
        """Return the lasso's penalty, or None if it is to be the theorem's and there is none."""
        if rule == "theorem":
            return None if assumptions is None else assumptions.penalty_floor
        if isinstance(rule, str) and rule.endswith("sqrt"):
            n_plays = self.sampling["samples"] if assumptions is None else assumptions.n_samples
            return float(rule.split()[0]) * math.sqrt(math.log(n_players) / n_plays)
        return rule

    def _bounds(self, drawn: Drawn, form: str | None, penalty: float | None) -> Row:
        """Return what is proved given this sample's types: of any method, and of a lasso whose penalty was fixed."""
        weights, step_size = drawn.weights, drawn.game.step_size
        types, counts = drawn.sample.types, drawn.sample.sample_weight
        if self._ceiling is None:
            model, _, _ = as_game(weights, types, counts, step_size, "fixed")
            self._ceiling = proved_ceiling(model, self.sampling["samples"])
        if not (form and penalty):
            return {"proved_ceiling": self._ceiling}
        found = certify(weights, types, None, penalty, step_size, own_response=form, sample_weight=counts)
        return {"proved": found.probability, "proved_ceiling": self._ceiling}

    def _examine(self, row: Row, fitted: GraphEstimator, drawn: Drawn) -> dict[str, Any]:
        """Run `infer_edges` and the audit if they were asked for. Add their scores to the row, and return them."""
        sample = drawn.sample

        def examined(function: Any, **options: Any) -> Any:
            given = beside(fitted, sample)
            if getattr(fitted, "n_groups_", None) is None:
                given["groups"] = None
            elif sample.groups is None:
                raise InputError("The fit has groups that the sample lacks. Let a generator put them in the Sample.")
            return function(
                fitted, inputs_for(fitted, sample), sample.actions, sample.sample_weight, **given, **options
            )

        found = {}
        if self.spec.infer and fitted.has_intervals:
            with self._step(row, "infer_edges"):
                found["pairs"] = examined(infer_edges)
                players = drawn.players if set(drawn.players) == set(fitted.players_) else fitted.players_
                row["extras"] |= scoring.pair_scores(drawn.weights, found["pairs"], players)
        if self.spec.audit:
            with self._step(row, "The audit"):
                found["audit"] = examined(audit, n_jobs=1, random_state=self.seed + 1)  # not the plays' own stream
                row["extras"] |= scoring.audit_scores(found["audit"], row)
        return found


def _troubles(fitted: GraphEstimator) -> Row:
    """Return a fit's worst status, and its notes. One that did not converge is never exact."""
    statuses = set(fitted.status_.tolist()) - {"converged"}
    row: Row = {"status": min(statuses, default="ok"), "message": " ".join(fitted.notes_) or None}
    if "not converged" in statuses:
        row |= {"status": "not converged", "exact": False, "skeleton_exact": False}
    return row
