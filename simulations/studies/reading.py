"""Read a study file or a dict, with the code that it names, and say what is wrong with it."""

import difflib
import math
import tomllib
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from os import PathLike
from pathlib import Path
from typing import Any, TypeAlias

from pydantic import ValidationError

from recovery.arguments import check_number
from recovery.errors import InputError
from recovery.reading.tables.player_tables import read_weights
from recovery.text.decoding import as_utf8
from recovery.text.unpacking import read_bytes
from recovery.wording import listed
from simulations.games.game import read_game
from simulations.games.step_game import read_step_game
from simulations.games.violations import OF_PLAY, Violations
from simulations.plugins.bundle import Plugins
from simulations.plugins.loading import Loader
from simulations.plugins.methods import FREE_NAMES, Method, named_methods
from simulations.studies import binding
from simulations.studies.binding import by_name, find_method
from simulations.studies.columns import RESULTS
from simulations.studies.search import usual_replicates
from simulations.studies.spec import FIT_KEYS, MODELS, OF_DRAWN_GAMES, VIOLATIONS, GameSpec, SearchSpec, Spec

Given: TypeAlias = str | PathLike[str] | Mapping[str, Any]

MAX_CELLS = 100_000

# The limits of a search, unless its study has samples and replicates.
LEAST_PLAYS = 10
MOST_PLAYS = 10**6
MOST_POOLED_PLAYS = 10**12
BUDGET_RATIO = 5 / 3  # to the replicates that the usual curve needs
LEAST_BUDGET = 400

_DERIVED = ("crossed", "defaults", "generator_axes", "matrices", "search", "shard")  # stored, but no keys of a file's
_LEFT_TO_USERS = ("certify", "false_edge_rate")  # by earlier releases, as names for their own code
_KEYS = {
    "above [game]": [*(name for name in Spec.model_fields if name not in _DERIVED), "methods", "generator"],
    "under [game]": list(GameSpec.model_fields),
    "under [violations]": [*VIOLATIONS, "crossed"],
}


@contextmanager
def read_study(
    spec: Given, methods: Any = None, metrics: Any = None, generator: Any = None, search: SearchSpec | None = None
) -> Iterator[tuple[Spec, Plugins]]:
    """Check a TOML file, or a dict of the same shape, and load its code. A file's paths are relative to the file."""
    if isinstance(spec, Mapping):
        subject = "The study"
        base = Path()
        given = dict(spec)
    else:
        subject = str(spec)
        base = Path(spec).parent
        given = _read_toml(spec)
    with Loader(base) as loader:
        try:
            _check_keys(given, "above [game]")
            named = binding.by_name("methods", given.pop("methods", None), methods)
            scores = binding.by_name("metrics", given.pop("metrics", None), metrics)
            written = given.pop("generator", None)
            drawer = written if generator is None else generator
            if search:
                given = _limits_of(search, given) | given | {"search": search}
            settings = _settings(given, list(named), list(scores), drawer is not None)
            _check_game(settings, base)
            _check_violations(settings)
            plugins = binding.bind(settings, loader, named, scores, drawer)
            _check_size(settings)
        except ValidationError as error:
            raise InputError(f"{subject}: {_explain(error.errors()[0])}") from None
        except InputError as error:
            raise InputError(f"{subject}: {error}") from error.__cause__
        with plugins.running():
            yield settings, plugins


def _read_toml(path: str | PathLike[str]) -> dict[str, Any]:
    """Parse a file, whatever its line endings, and with any no-break spaces as spaces."""
    text = as_utf8(read_bytes(Path(path))[0], Path(path), [], None).decode()
    try:
        return tomllib.loads(text.replace("\xa0", " "))
    except (ValueError, RecursionError) as error:
        raise InputError(
            f"{path} is not valid TOML: {error}. Text needs straight quotes, as does a table's name such as "
            '[parameters."mine.py:fit"], and numbers need a decimal point.'
        ) from None


def _limits_of(search: SearchSpec, given: dict[str, Any]) -> dict[str, Any]:
    """Return a search's range of plays and its budget, for a study that does not give them."""
    budget = max(BUDGET_RATIO * usual_replicates(search.target, search.precision), LEAST_BUDGET)
    most = MOST_POOLED_PLAYS if "pool" in given else MOST_PLAYS
    return {"samples": [LEAST_PLAYS, most], "replicates": int(float(f"{budget:.2g}"))}


def _settings(given: dict[str, Any], methods: list[str], metrics: list[str], has_generator: bool) -> Spec:
    """Put the keys where the stored settings have them, and check their values."""
    game = given.get("game", {})
    for name in [*methods, *metrics, *(game if has_generator and isinstance(game, Mapping) else ())]:
        if name in _KEYS["above [game]"] and name not in _LEFT_TO_USERS:
            raise InputError(f"the key {name!r} belongs above [game] and every other table.")
    if has_generator:
        given["generator_axes"] = game
        given["game"] = {}
    elif isinstance(game, Mapping):
        _check_keys(game, "under [game]")
    if isinstance(given.get("violations"), Mapping):
        _check_keys(given["violations"], "under [violations]")
        given["violations"] = dict(given["violations"])
        given["crossed"] = given["violations"].pop("crossed", True)

    spec = Spec.model_validate(given | {"metrics": metrics})
    if spec.search and len(spec.samples) == 1:
        spec.samples = [min(LEAST_PLAYS, *spec.samples), *spec.samples]
    if "method" in given:
        spec.method = list(dict.fromkeys([*spec.method, *methods]))
    else:
        spec.method = methods or ["subset" if spec.game.model == "one-shot" else spec.game.model]
    return spec


def _check_game(spec: Spec, base: Path) -> None:
    """Refuse settings that do not go together, and read any game's folder."""
    if spec.certify and spec.model != "one-shot":
        raise InputError("certify needs the one-shot game, as lagrec itself plays it, since the proofs are about that.")
    if spec.generator_axes is not None:
        _check_generator_axes(spec)
        return
    game = spec.game
    if (game.folder is None) == (game.players is None):
        raise InputError("[game] needs either players, to draw a game, or folder, to read one.")
    given = game.model_dump(exclude_defaults=True)
    for name in given:
        if name not in MODELS[game.model] and (owners := [model for model in MODELS if name in MODELS[model]]):
            raise InputError(f"a {game.model} game has no {name}. That is a setting of model = {owners[0]!r}.")
    if game.folder is None:
        return
    if extra := [name for name in given if name in OF_DRAWN_GAMES]:
        raise InputError(f"{listed(extra)} cannot be set for a game that is read from a folder.")
    folder = base / game.folder
    if game.model == "signals":
        spec.matrices = read_weights(folder / "weights.csv").to_numpy().tolist(), []
    else:
        read = read_game(folder) if game.model == "one-shot" else read_step_game(folder, n_steps=1)
        spec.matrices = read.weights.tolist(), read.loadings.tolist()


def _check_generator_axes(spec: Spec) -> None:
    if spec.pool is not None:
        raise InputError("a generator draws its own plays, so it has no pool.")
    for name in spec.game_axes:
        if name in (*RESULTS, *FIT_KEYS, *VIOLATIONS, "samples", "violations"):
            raise InputError(f"the study itself uses the name {name!r}. Give that key of [game] another.")
    for step_size in spec.game_axes.get("step_size", ()):
        check_number("step_size", step_size)


def _check_violations(spec: Spec) -> None:
    for name, sizes in spec.violations.items():
        if spec.model == "generator" and name in OF_PLAY:
            raise InputError(
                f"{name} changes how a game is played, which only the generator can do. Give it a key under [game]."
            )
        if spec.model == "signals" and name == "fitted_step_size":
            raise InputError("a signals game has no step size, and so no fitted_step_size.")
        for size in sizes:
            if name == "fitted_step_size":
                check_number(name, size, zero=True)
            else:
                Violations(**{name: size})


def _check_size(spec: Spec) -> None:
    levels = [len(sizes) for sizes in spec.violations.values()]
    n_fits = sum(
        math.prod(map(len, spec.parameters.get(method, {}).values())) * (len(spec.penalty) if method == "lasso" else 1)
        for method in spec.method
    )
    n_games = math.prod(map(len, spec.game_axes.values()))
    n_cells = n_games * (math.prod(levels) if spec.crossed else 1 + sum(levels)) * len(spec.samples) * n_fits
    if n_cells > MAX_CELLS:
        raise InputError(f"its axes span {n_cells:,} cells, and the limit is {MAX_CELLS:,}.")


def _check_keys(given: Iterable[str], place: str) -> None:
    places = {key: where for where, keys in _KEYS.items() for key in keys}
    for key in given:
        if key in _KEYS[place]:
            continue
        if key in places:
            raise InputError(f"the key {key!r} belongs {places[key]}.")
        nearest = difflib.get_close_matches(str(key).lower(), places, 1, cutoff=0)[0]
        where = "" if places[nearest] == place else f", {places[nearest]}"
        raise InputError(f"unknown key {key!r}. Did you mean {nearest!r}{where}?")


def _explain(error: Any) -> str:
    key = [part for part in error["loc"] if isinstance(part, str)][-1].replace("generator_axes", "game")
    if error["type"] == "missing":
        if key == "samples":
            return "samples is required, unless you search for them, with find_samples or the command's `find`."
        return "a [game] table is required." if key == "game" else f"{key} is required."
    if error["type"] == "too_short":
        return f"{key} needs at least one value."
    if error["loc"][0] == "parameters" and error["type"] == "dict_type":
        return "[parameters] needs a table for each method, such as [parameters.ising] with gamma = [0, 0.5]."
    return f"{key} = {error['input']!r}: {error['msg'].removeprefix('Value error, ')}."


@contextmanager
def code_for(stored: Spec, spec: Given | None, methods: Any, metrics: Any, generator: Any) -> Iterator[Plugins]:
    """Yield the code for a replay: the built-in methods and what the caller gave, since a stored study holds none."""
    known = named_methods()
    built_in = {name: Method(plugin) for name, plugin in known.items()}
    needs_code = stored.model == "generator" or stored.metrics or not set(stored.method) <= known.keys() - FREE_NAMES
    if spec is not None and needs_code:
        with read_study(spec, methods, metrics, generator, stored.search) as (_, given):
            yield _complete(stored, Plugins(built_in | given.methods, given.metrics, given.generator))
        return
    with Loader(Path()) as loader:
        own = {name: find_method(plugin, loader) for name, plugin in by_name("methods", methods).items()}
        scores = {name: loader.load(metric) for name, metric in by_name("metrics", metrics).items()}
        plugins = _complete(stored, Plugins(built_in | own, scores, loader.load(generator)))
        with plugins.running():
            yield plugins


def _complete(stored: Spec, plugins: Plugins) -> Plugins:
    lacking = [f"the method {name!r}" for name in stored.method if name not in plugins.methods]
    if stored.model == "generator" and plugins.generator is None:
        lacking.append("the generator")
    if lacking:
        raise InputError(f"A replay needs {lacking[0]}, which a stored study does not hold. Give it as to run_study.")
    return plugins
