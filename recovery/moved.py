"""Keep the modules of earlier releases importable, so that their pickles load.

A pickle names each class by the module that defined it. An import of one of the old modules below gets a stand-in,
which looks names up in the new one. When a released module moves, add it here.
"""

import sys
from importlib import import_module
from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any

MOVED = {
    # From 0.1.0
    "recovery.common": "recovery.errors",
    "recovery.data": "recovery.text",
    "recovery.data.loaders": "recovery.reading.loaders",
    "recovery.data.reading": "recovery.reading.readers",
    "recovery.data.tables": "recovery",
    "recovery.data.votes": "recovery.reading.votes.votes",
    "recovery.estimators": "recovery.models",
    "recovery.estimators.context": "recovery.models.unknown_types.estimator",
    "recovery.estimators.encoder": "recovery.encoding.encoder",
    "recovery.estimators.inference": "recovery.auditing.pairs",
    "recovery.estimators.k_step": "recovery.models.k_step.estimator",
    "recovery.estimators.lasso": "recovery.models.known_types.lasso_estimator",
    "recovery.estimators.storage": "recovery.storage",
    "recovery.estimators.subset": "recovery.models.known_types.subset_estimator",
    "recovery.estimators.transferable": "recovery.models.transferable.estimator",
    "recovery.games.network": "recovery.models.transferable.network",
    "recovery.theory.ranking": "recovery.ranking",
    "recovery.theory.scores": "recovery.scores",
    "simulations.games.steps": "simulations.games.step_game",
    # From 0.2.0
    "recovery.auditing.form": "recovery.auditing.rivals",
    "recovery.encoding.players": "recovery.reading.roll_calls",
    "recovery.encoding.roll_calls": "recovery.reading.roll_calls",
    "recovery.files": "recovery.text",
    "recovery.files.assembly": "recovery.reading.votes.assembly",
    "recovery.files.coding": "recovery.reading.votes.coding",
    "recovery.files.column": "recovery.text.column",
    "recovery.files.constraints": "recovery.reading.tables.constraints",
    "recovery.files.dates": "recovery.text.dates",
    "recovery.files.decoding": "recovery.text.decoding",
    "recovery.files.delimited": "recovery.reading.tables.delimited",
    "recovery.files.feature_tables": "recovery.reading.tables.feature_tables",
    "recovery.files.formats": "recovery.reading.tables.formats",
    "recovery.files.grid": "recovery.reading.tables.grid",
    "recovery.files.groups": "recovery.reading.tables.groups",
    "recovery.files.headers": "recovery.reading.tables.headers",
    "recovery.files.ids": "recovery.reading.tables.ids",
    "recovery.files.layouts": "recovery.reading.votes.layouts",
    "recovery.files.long_layout": "recovery.reading.votes.long_layout",
    "recovery.files.long_players": "recovery.reading.votes.long_layout",
    "recovery.files.long_suggestion": "recovery.reading.votes.lookalikes",
    "recovery.files.matching": "recovery.reading.tables.matching",
    "recovery.files.notes": "recovery.text.notes",
    "recovery.files.numerals": "recovery.text.numerals",
    "recovery.files.orientation": "recovery.reading.votes.orientation",
    "recovery.files.play_tables": "recovery.reading.tables.play_tables",
    "recovery.files.player_tables": "recovery.reading.tables.player_tables",
    "recovery.files.r_objects": "recovery.reading.tables.r_objects",
    "recovery.files.recoding": "recovery.reading.votes.recoding",
    "recovery.files.refusals": "recovery.reading.votes.refusals",
    "recovery.files.sheet": "recovery.reading.tables.sheet",
    "recovery.files.signals": "recovery.reading.experiments.signals",
    "recovery.files.spelling": "recovery.text.spelling",
    "recovery.files.tables": "recovery.reading.tables.numbers",
    "recovery.files.tallies": "recovery.encoding.tallies",
    "recovery.files.totals": "recovery.reading.tables.totals",
    "recovery.files.unpacking": "recovery.text.unpacking",
    "recovery.files.vote_options": "recovery.reading.votes.vote_options",
    "recovery.files.voters": "recovery.reading.votes.voters",
    "recovery.files.votes": "recovery.reading.votes.votes",
    "recovery.files.wide_layout": "recovery.reading.votes.wide_layout",
    "recovery.files.writing": "recovery.text.writing",
    "recovery.inputs.frames": "recovery.inputs.labels",
    "recovery.inputs.groups": "recovery.inputs.plays",
    "recovery.models.edges": "recovery.models.effects",
    "recovery.models.k_step.predictions": "recovery.models.k_step.estimator",
    "recovery.models.known_types.cvxpy_solver": "recovery.regression.reference_solvers",
    "recovery.models.known_types.ebic": "recovery.regression.path",
    "recovery.models.known_types.forms": "recovery.models.known_types.estimator",
    "recovery.models.known_types.newton": "recovery.regression.lasso",
    "recovery.models.known_types.own_response": "recovery.regression.one_shot",
    "recovery.models.known_types.problem": "recovery.regression.one_shot",
    "recovery.models.known_types.proximal_gradient": "recovery.regression.reference_solvers",
    "recovery.models.known_types.screening": "recovery.regression.subset",
    "recovery.models.known_types.selection": "recovery.regression.subset",
    "recovery.models.known_types.solver": "recovery.regression.lasso",
    "recovery.models.known_types.tuning": "recovery.regression.path",
    "recovery.models.signals.screening": "recovery.models.signals.first_stage",
    "recovery.models.signals.selection": "recovery.models.signals.solver",
    "recovery.numerics.clusters": "recovery.inference.clusters",
    "recovery.numerics.criteria": "recovery.inference.criteria",
    "recovery.numerics.damped_newton": "recovery.regression.damped_newton",
    "recovery.numerics.evaluations": "recovery.regression.workspace",
    "recovery.numerics.exhaustive": "recovery.regression.player_search",
    "recovery.numerics.full_model": "recovery.inference.full_model",
    "recovery.numerics.grid_descent": "recovery.models.joint.grid_descent",
    "recovery.numerics.grouped": "recovery.regression.grouped",
    "recovery.numerics.intervals": "recovery.inference.intervals",
    "recovery.numerics.nested": "recovery.regression.nested",
    "recovery.numerics.player_search": "recovery.regression.player_search",
    "recovery.numerics.quadratic_lasso": "recovery.regression.damped_newton",
    "recovery.numerics.rank": "recovery.numerics.matrices",
    "recovery.numerics.refit": "recovery.regression.refit",
    "recovery.numerics.regressions": "recovery.regression.regressions",
    "recovery.numerics.response_test": "recovery.inference.response_test",
    "recovery.numerics.signal_evidence": "recovery.inference.signal_evidence",
    "recovery.numerics.single_precision": "recovery.regression.workspace",
    "recovery.numerics.solution": "recovery.inference.solution",
    "recovery.numerics.status": "recovery.inference.solution",
    "recovery.numerics.trials": "recovery.regression.trials",
    "recovery.sources": "recovery.reading.publishers",
    "recovery.sources.downloads": "recovery.reading.publishers.downloads",
    "recovery.sources.loaders": "recovery.reading.loaders",
    "recovery.sources.observed": "recovery.reading.experiments.observed",
    "recovery.sources.outcomes": "recovery.reading.tables.outcomes",
    "recovery.sources.pscl": "recovery.reading.publishers.pscl",
    "recovery.sources.readers": "recovery.reading.readers",
    "recovery.sources.scdb": "recovery.reading.publishers.scdb",
    "recovery.sources.undp": "recovery.reading.publishers.undp",
    "recovery.sources.unvotes": "recovery.reading.publishers.unvotes",
    "recovery.sources.voteview": "recovery.reading.publishers.voteview",
    "recovery.theory.incoherence": "recovery.theory.assumptions",
    "reports.cli.saved_signals": "reports.cli.saved_models",
    "reports.pages.own_response": "reports.pages.recovered",
    "reports.pages.study_headline": "reports.pages.study_findings",
    "reports.pages.study_measures": "reports.pages.study",
    "simulations.identification": "simulations.analysis",
    "simulations.identification.analysis": "simulations.analysis.identification",
    "simulations.identification.confounding": "simulations.analysis.confounding",
    "simulations.identification.knowledge": "simulations.analysis.knowledge",
    "simulations.identification.observed_game": "simulations.analysis.observed_game",
    "simulations.identification.second_game": "simulations.analysis.second_game",
    "simulations.studies.plan_curves": "simulations.analysis.plan_curves",
    "simulations.studies.planning": "simulations.analysis.planning",
    "simulations.studies.replaying": "simulations.studies.reading",
}


class _StandIns(MetaPathFinder, Loader):
    """Finds and loads the old modules. Each is a package, so that it can hold others."""

    def find_spec(self, fullname: str, path: Any = None, target: Any = None) -> ModuleSpec | None:
        return ModuleSpec(fullname, self, is_package=True) if fullname in MOVED else None

    def exec_module(self, module: ModuleType) -> None:
        new = import_module(MOVED[module.__name__])
        vars(module)["__getattr__"] = lambda name: getattr(new, name)


def install() -> None:
    """Make the old modules importable. Python asks here last, so no other import is affected."""
    sys.meta_path.append(_StandIns())
