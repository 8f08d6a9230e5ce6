"""A replicate's seeds, its game and its sample, and what a method may know of them."""

import hashlib
import json
from dataclasses import replace
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from recovery.aliases import Array, Labels
from recovery.errors import InputError
from recovery.inputs.labels import column_names
from recovery.inputs.plays import INPUT_KINDS
from recovery.inputs.weights import as_weights, weights_for
from simulations.games.game import Game, random_game
from simulations.games.sampling import Sample, as_recorded, count_rows, simulate
from simulations.games.signal_game import SignalGame, random_signal_game
from simulations.games.step_game import StepGame, random_step_game
from simulations.games.violations import Departure, Violations
from simulations.plugins.methods import seeded_globally
from simulations.studies.spec import Cell, Spec, game_settings

OBSERVED = {
    "one-shot": ("types", "contexts"),
    "k-step": ("contexts",),
    "signals": ("signals",),
    "generator": tuple(INPUT_KINDS),
}
"""What methods see of each kind of game. The other games' types are hidden: a signal game's depend on its weights."""

_SHAPE = ("graph", "players", "degree", "features")
_ARGUMENTS = {"players": "n_players", "features": "n_features", "actions": "n_actions", "steps": "n_steps"}


class Drawn(NamedTuple):
    """A game, or whatever a generator gave in its place, its true weights and players, and the plays."""

    game: Any
    weights: Array
    players: Labels
    sample: Sample


def _seed(*parts: Any) -> int:
    """Return 48 bits of a hash: few enough digits to survive a spreadsheet."""
    return int.from_bytes(hashlib.sha256(json.dumps(parts, sort_keys=True).encode()).digest()[:6])


def seed_of(spec: Spec, cell: Cell, replicate: int) -> int:
    """Return the seed of a replicate's plays. It ignores the violations, so they all depart from the same plays."""
    return _seed("plays", spec.seed, game_settings(cell) | {"samples": cell["samples"]}, replicate)


def make_game(spec: Spec, cell: Cell, replicate: int) -> Any:
    """Return a replicate's game. Cells that differ only in sizes and distributions share one graph."""
    settings = {_ARGUMENTS.get(name, name): value for name, value in game_settings(cell).items()}
    if spec.matrices:
        weights, loadings = spec.matrices
        if spec.model == "signals":
            return SignalGame(weights, **settings)
        return (Game if spec.model == "one-shot" else StepGame)(weights, loadings, **settings)
    seed = _seed("game", spec.seed, [cell.get(name) for name in _SHAPE], replicate if spec.game.redraw else None)
    return _random_game(spec.model, seed, **settings)


@lru_cache(maxsize=1)
def _random_game(model: str, seed: int, **settings: Any) -> Any:
    """Draw a game, or return the last one, which a cell's replicates usually share."""
    drawers: dict[str, Any] = {"one-shot": random_game, "k-step": random_step_game, "signals": random_signal_game}
    return drawers[model](**settings, random_state=seed)


def check_games(spec: Spec) -> None:
    """Refuse now what would fail in every replicate."""
    if spec.model == "generator":
        return
    for settings in spec.games():
        game = make_game(spec, settings, 0)
        for sizes in spec.violation_sets(settings):
            count_rows(game, max(spec.samples), spec.pool, Violations(**_of_the_plays(sizes)))


def draw(spec: Spec, cell: Cell, replicate: int, generator: Any) -> Drawn:
    """Draw one replicate."""
    seed = seed_of(spec, cell, replicate)
    sizes = _of_the_plays(cell.get("violations", {}))
    if spec.model == "generator":
        return _generated(generator, game_settings(cell) | {"samples": cell["samples"]}, seed, Violations(**sizes))
    game = make_game(spec, cell, replicate)
    sample = simulate(game, cell["samples"], seed, pool=spec.pool, **sizes)
    if "types" not in OBSERVED[spec.model]:
        sample = replace(sample, types=None)
    return Drawn(game, game.weights, game.players, sample)


def told(cell: Cell, seed: int) -> dict[str, Any]:
    """Return what the study passes to each method that has such a parameter: the rules of the game, and a seed."""
    rules = {_ARGUMENTS.get(name, name): cell[name] for name in ("step_size", "steps", "update") if name in cell}
    if step_size := cell.get("violations", {}).get("fitted_step_size"):
        rules["step_size"] = step_size
    return rules | {"random_state": seed}


def _of_the_plays(sizes: Cell) -> Cell:
    return {name: size for name, size in sizes.items() if name != "fitted_step_size"}


def _generated(generator: Any, settings: Cell, seed: int, violations: Violations) -> Drawn:
    rng = np.random.default_rng(seed)
    with seeded_globally(seed + 1):  # not the stream that the methods get
        result = generator(settings, rng)
    if not (isinstance(result, tuple | list) and len(result) == 2 and isinstance(result[1], Sample)):
        raise InputError("The generator must return the true weights and a Sample.")
    game, sample = result
    if np.ndim(sample.actions) != 2:
        raise InputError(f"The generator's actions must be plays by players; got the shape {np.shape(sample.actions)}.")
    truth = game.weights if isinstance(game, Game | StepGame | SignalGame) else game
    as_weights(truth, "the generator's weights")
    in_sample = column_names(sample.actions) or list(range(np.shape(sample.actions)[1]))
    weights, _ = weights_for(truth, in_sample, "the generator's actions")
    return Drawn(game, weights, in_sample, as_recorded(sample, Departure(violations, rng)))
