"""What a study asks for, and the cells that its axes span. None of this needs the study's code.

A cell leaves out the violations that are none and the parameters that have their defaults. So it keeps its identity,
and its rows, when a later run makes an axis of one of those.
"""

import json
from collections.abc import Collection, Iterator
from functools import cached_property
from itertools import product
from typing import Any, Literal, TypeAlias

from pydantic import BaseModel, ConfigDict, StrictBool

from recovery.games.one_shot import OWN_RESPONSES
from simulations.games import violations
from simulations.games.game import TYPE_SCALE, with_defaults
from simulations.games.signal_game import STRENGTH
from simulations.games.step_game import N_ACTIONS, N_FEATURES
from simulations.plugins.baselines import BASELINES
from simulations.studies.columns import AUDIT_FIELDS, FIELDS, MEASURES, PAIR_FIELDS, PROVED_FIELDS, RESULTS
from simulations.studies.values import Axis, Count, Folder, Number, Penalty, Plain, Plays, Size, Whole

Cell: TypeAlias = dict[str, Any]
"""The game's settings, ``samples``, ``method`` and ``penalty``, and a dict each of any violations and parameters."""

MIN_FLOAT_SAMPLES = 10**16  # from here on, a sample size is shown as a float
VIOLATIONS = (*violations.NONE, "fitted_step_size")
FIT_KEYS = ("method", "penalty", "parameters")

# Each model's own settings, and their defaults. None leaves a setting out.
MODELS: dict[str, dict[str, Any]] = {
    "one-shot": {"features": None, "type_scale": TYPE_SCALE, "step_size": 1.0},
    "k-step": {
        "features": N_FEATURES,
        "type_scale": TYPE_SCALE,
        "step_size": 1.0,
        "actions": N_ACTIONS,
        "steps": 3,
        "update": "gradient",
    },
    "signals": {"beliefs": "equilibrium", "curve": "linear", "strength": STRENGTH},
}
_DEPENDENT = ("degree", "signs", "weight_min", "weight_max")
OF_DRAWN_GAMES = ("redraw", "graph", "players", *_DEPENDENT, "features", "type_scale", "actions")


def identity(cell: Cell) -> str:
    """Return the text that names a cell, whatever else its study holds."""
    return json.dumps(cell, sort_keys=True)


def game_settings(cell: Cell) -> Cell:
    """Return the part of a cell that describes its game."""
    return {name: value for name, value in cell.items() if name not in ("samples", "violations", *FIT_KEYS)}


def _curve_of(cell: Cell) -> Cell:
    return {name: value for name, value in cell.items() if name != "samples"}


def _combinations(axes: dict[str, list[Any]]) -> Iterator[Cell]:
    return (dict(zip(axes, values, strict=True)) for values in product(*axes.values()))


def _distinct(cells: Iterator[Cell]) -> list[Cell]:
    return list({identity(cell): cell for cell in cells}.values())


class GameSpec(BaseModel):
    """The ``[game]`` table. None leaves a setting to its default."""

    model_config = ConfigDict(extra="forbid")

    model: Literal["one-shot", "k-step", "signals"] = "one-shot"
    folder: Folder = None
    redraw: StrictBool = False
    graph: Axis[str] | None = None
    players: Axis[Count] | None = None
    degree: Axis[Whole] | None = None
    signs: Axis[str] | None = None
    weight_min: Axis[Size] | None = None
    weight_max: Axis[Size] | None = None
    features: Axis[Count] | None = None
    type_scale: Axis[Size] | None = None
    distribution: Axis[str] = ["normal"]
    step_size: Axis[Size] | None = None
    actions: Axis[Count] | None = None
    steps: Axis[Count] | None = None
    update: Axis[str] | None = None
    beliefs: Axis[str | Count] | None = None
    curve: Axis[str] | None = None
    strength: Axis[Size] | None = None


class SearchSpec(BaseModel):
    """What a search seeks. For each curve, ``visited`` has the replicates that it has asked for at each size."""

    target: Size
    precision: Size
    visited: dict[str, dict[int, int]]


class Shard(BaseModel):
    """Which of how many parts of a study a store holds."""

    number: Whole
    count: Count
    is_finished: bool


class Spec(BaseModel):
    """A study's settings, as they are stored.

    Attributes
    ----------
    parameters, defaults
        For each method, the axes of its parameters, and what those are when the study does not set them.
    metrics
        The names of the user's metrics.
    generator_axes
        The ``[game]`` table, if it is for a generator.
    matrices
        The weights and loadings of a game that was read from a folder, so that a stored study stands alone.
    search
        If there is one, ``samples`` are the ends of its range, and ``replicates`` is each curve's budget.
    """

    model_config = ConfigDict(extra="forbid")

    seed: Whole = 0
    replicates: Count = 100
    samples: Axis[Plays]
    pool: Count | None = None
    method: Axis[str] = ["subset"]
    penalty: Axis[Penalty] = ["ebic"]
    own_response: Axis[Literal["fixed", "intercept", "free", "auto"]] | None = None
    false_edge_rate: Axis[Size] | None = None
    audit: StrictBool = False
    infer: StrictBool = False
    certify: StrictBool = False
    keep_estimates: StrictBool = False
    measures: Axis[str] | None = None
    game: GameSpec
    violations: dict[str, Axis[Number]] = {}
    crossed: StrictBool = True
    parameters: dict[str, dict[str, Axis[Plain]]] = {}
    defaults: dict[str, dict[str, Plain]] = {}
    metrics: list[str] = []
    generator_axes: dict[str, Axis[Plain]] | None = None
    matrices: tuple[list[list[float]], list[Any]] | None = None
    search: SearchSpec | None = None
    shard: Shard | None = None

    def __setstate__(self, state: dict[Any, Any]) -> None:
        """Give a pickle from an earlier release the settings that it lacks."""
        defaults = {name: field.default for name, field in type(self).model_fields.items()}
        super().__setstate__(state | {"__dict__": defaults | state["__dict__"]})

    @property
    def model(self) -> str:
        """The kind of game, or "generator"."""
        return self.game.model if self.generator_axes is None else "generator"

    @property
    def extras(self) -> list[str]:
        """The results that were asked for, beyond those that every row has."""
        return [
            *(PAIR_FIELDS if self.infer else ()),
            *(AUDIT_FIELDS if self.audit else ()),
            *self.bounds,
            *self.metrics,
        ]

    @property
    def bounds(self) -> tuple[str, ...]:
        """The proved bounds, if they were asked for."""
        return PROVED_FIELDS if self.certify else ()

    @property
    def row_columns(self) -> list[str]:
        """What follows the settings in ``replicates.csv``."""
        return ["replicate", *FIELDS, *self.extras]

    @property
    def measure_names(self) -> list[str]:
        """The built-in measures that the study computes, and then its metrics."""
        built_in = [name for name in MEASURES if name in (*FIELDS, "seconds", *self.extras)]
        return [*built_in, *self.bounds, *self.metrics]

    @property
    def chosen_measures(self) -> list[str]:
        """The measures for a report: those named, or else the main ones and all that were asked for."""
        has_undirected = any(method in BASELINES for method in self.method)
        usual = ["exact", *(["skeleton_exact"] if has_undirected else []), "fdr", "power"]
        asked = [name for name in self.measure_names if name in self.extras and name not in self.bounds]
        return self.measures or [*usual, *asked]

    @property
    def game_axes(self) -> dict[str, list[Any]]:
        """The values of each game setting that is in use, with the defaults that do not depend on other settings."""
        if self.generator_axes is not None:
            return self.generator_axes
        defaults = {"graph": "random", "type_scale": None} | MODELS[self.game.model]
        given = self.game.model_dump(exclude={"model", "folder", "redraw"}, exclude_none=True)
        unset = {name: [value] for name, value in defaults.items() if value is not None}
        if self.matrices:
            unset = {name: values for name, values in unset.items() if name not in OF_DRAWN_GAMES}
        first = {name: unset[name] for name in ("graph", "type_scale") if name in unset}  # this order is the rows'
        return first | given | {name: values for name, values in unset.items() if name not in given}

    @cached_property
    def sampling_columns(self) -> list[str]:
        """The settings of the plays that get a column: the game's that were given, the violations and the samples."""
        if self.generator_axes is not None:
            of_game = list(self.generator_axes)
        else:
            given = self.game.model_fields_set
            of_game = [name for name in GameSpec.model_fields if name in given and name in self.game_axes]
        return [*of_game, *self.violations, "samples"]

    @cached_property
    def parameter_columns(self) -> dict[str, str]:
        """The column of each parameter. It has the prefix ``fit_`` if its own name is taken."""
        taken = {*RESULTS, *GameSpec.model_fields, *VIOLATIONS, *self.sampling_columns, *self.extras, "method"}
        names = [name for axes in self.parameters.values() for name in axes]
        return {name: f"fit_{name}" if name in taken else name for name in names}

    @cached_property
    def fit_columns(self) -> list[str]:
        """The settings of the fits that get a column."""
        return list(dict.fromkeys(["method", "penalty", *self.parameter_columns.values()]))

    @property
    def columns(self) -> list[str]:
        """The columns that name a cell."""
        return [*self.sampling_columns, *self.fit_columns]

    def shown_sampling(self, cell: Cell) -> Cell:
        """Return the columns of a cell's plays, with a sample size too large for a 64-bit integer column as a float."""
        values = self._no_violations(cell) | cell | cell.get("violations", {})
        if cell["samples"] >= MIN_FLOAT_SAMPLES:
            values["samples"] = float(cell["samples"])
        return {name: values[name] for name in self.sampling_columns}

    def shown_fit(self, cell: Cell) -> Cell:
        """Return the columns of a cell's fit. A parameter that is not set for its method is blank."""
        shown = dict.fromkeys(self.fit_columns) | {"method": cell["method"], "penalty": cell["penalty"]}
        parameters = self.defaults.get(cell["method"], {}) | cell.get("parameters", {})
        return shown | {
            column: parameters[name] for name, column in self.parameter_columns.items() if name in parameters
        }

    def shown(self, cell: Cell) -> Cell:
        """Return all of a cell's columns."""
        return self.shown_sampling(cell) | self.shown_fit(cell)

    @cached_property
    def fits(self) -> list[Cell]:
        """The estimators that each sample is given to. The ``penalty`` is the lasso's alone."""
        fits = []
        for method in self.method:
            defaults = self.defaults.get(method, {})
            for penalty in self.penalty if method == "lasso" else [None]:
                for values in _combinations(self.parameters.get(method, {})):
                    changed = {name: value for name, value in values.items() if (name, value) not in defaults.items()}
                    fits.append({"method": method, "penalty": penalty} | ({"parameters": changed} if changed else {}))
        return fits

    def own_response_of(self, fit: Cell) -> str:
        """Return the own response that a cell's method is given, if it is one of ours, or else the paper's."""
        given = (self.defaults.get(fit["method"], {}) | fit.get("parameters", {})).get("own_response")
        return given if given in OWN_RESPONSES else "fixed"

    def n_players(self, cell: Cell) -> int:
        """Return the size of a cell's game, unless a generator draws it."""
        return len(self.matrices[0]) if self.matrices else cell["players"]

    def games(self) -> Iterator[Cell]:
        """Yield each combination of the game's settings, with every default spelt out so that it can become an axis."""
        for game in _combinations(self.game_axes):
            if self.generator_axes is None and not self.matrices:
                settled = with_defaults(game["players"], game["graph"], *(game.get(name) for name in _DEPENDENT))
                game |= dict(zip(_DEPENDENT, settled, strict=True))
            yield game

    def violation_sets(self, game: Cell) -> list[Cell]:
        """Return every combination of the violations, or if they are not ``crossed``, none and then each alone."""
        if self.crossed:
            chosen = list(_combinations(self.violations))
        else:
            chosen = [{}, *({name: size} for name, sizes in self.violations.items() for size in sizes)]
        none = self._no_violations(game)
        return _distinct(
            {name: size for name, size in sizes.items() if size not in (0, none[name])} for sizes in chosen
        )

    def conditions(self) -> Iterator[Cell]:
        """Yield each game with each set of violations."""
        for game in self.games():
            for sizes in self.violation_sets(game):
                yield game | ({"violations": sizes} if sizes else {})

    def curves(self) -> Iterator[Cell]:
        """Yield each set of cells that differ only in their samples, as a cell that has none."""
        return (condition | fit for condition in self.conditions() for fit in self.fits)

    @property
    def visited(self) -> dict[str, dict[int, int]]:
        """A search's replicates, by curve and then by size."""
        return self.search.visited if self.search else {}

    def _sizes(self, curve: Cell) -> Collection[int]:
        """Return a curve's sample sizes. Before its search begins, it has one cell with no replicates."""
        return (self.visited.get(identity(curve)) or [min(self.samples)]) if self.search else self.samples

    def samplings(self) -> Iterator[Cell]:
        """Yield each game with each set of violations, at each sample size that any of its fits has."""
        for condition in self.conditions():
            for samples in sorted({size for fit in self.fits for size in self._sizes(condition | fit)}):
                yield condition | {"samples": samples}

    def cells(self) -> Iterator[Cell]:
        """Yield every cell."""
        every = (sampling | fit for sampling in self.samplings() for fit in self.fits)
        return (cell for cell in every if not self.search or cell["samples"] in self._sizes(_curve_of(cell)))

    def n_replicates(self, cell: Cell) -> int:
        """Return how many of a cell's replicates belong to the study. The store may hold more, from another run."""
        if not self.search:
            return self.replicates
        return self.visited.get(identity(_curve_of(cell)), {}).get(cell["samples"], 0)

    def key(self, cell: Cell) -> tuple[str, int]:
        """Return what picks a cell's rows from the store."""
        return identity(cell), self.n_replicates(cell)

    @staticmethod
    def _no_violations(game: Cell) -> Cell:
        return violations.NONE | {"fitted_step_size": game.get("step_size", 1.0)}
