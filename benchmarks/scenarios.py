"""Games and plays for the benchmarks. `draw` and `draw_steps` offer them to a study."""

from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from recovery import TransferableGame
from recovery.aliases import Array
from recovery.games import k_step, one_shot
from simulations import Game, Sample, random_game, random_step_game, read_game, simulate


def reference(name: str) -> Game:
    """Return one of the three games in ``examples/games``, without its names."""
    game = read_game(Path(__file__).parent.parent / "examples/games" / name)
    return Game(game.weights, game.loadings)


def _faded_court() -> Game:
    court = reference("court")
    return Game(court.weights * np.random.default_rng(0).uniform(0.05, 1, (9, 9)), court.loadings)


def _twins() -> Game:
    """Return the court game, with player 4 given player 0's loadings."""
    game = reference("court")
    game.loadings[4] = game.loadings[0]
    return game


GAMES: dict[str, Callable[[], Game]] = {
    "independent": lambda: reference("independent"),
    "shared-context": lambda: reference("shared-context"),
    "court": lambda: reference("court"),
    "20 players, weights 0.05 to 1": lambda: random_game(20, 3, weight_min=0.05, weight_max=1, random_state=0),
    "court, weights 0.05 to 1": _faded_court,
    "twins": _twins,
}


def _common_cause(n_plays: int, rng: np.random.Generator) -> tuple[Array, Sample]:
    """No influence, but an unobserved standard normal shock is added to every player's log odds."""
    game = random_game(10, 0, n_features=10, random_state=rng)
    return game.weights, simulate(game, n_plays, rng, common_cause=1)


def _curved(n_plays: int, rng: np.random.Generator) -> tuple[Array, Sample]:
    """No influence, but each type is a linear plus an equally large quadratic function of five contexts."""
    contexts = rng.standard_normal((n_plays, 5))
    straight, bent = (
        contexts @ random_game(10, 0, n_features=5, type_scale=1, random_state=rng).loadings.T for _ in range(2)
    )
    types = np.sqrt(2) * straight + bent**2 - 1
    weights = np.zeros((10, 10))
    return weights, Sample(contexts, types, one_shot.draw_actions(one_shot.probabilities(weights, types, 1), rng))


def draw(cell: dict[str, Any], rng: np.random.Generator) -> tuple[Array, Sample]:
    """A study's generator, whose ``plays`` are those of one of the games, a "common cause" or "curved types"."""
    if cell["plays"] not in GAMES:
        return {"common cause": _common_cause, "curved types": _curved}[cell["plays"]](cell["samples"], rng)
    game = GAMES[cell["plays"]]()
    return game.weights, simulate(game, cell["samples"], rng)


def draw_steps(cell: dict[str, Any], rng: np.random.Generator) -> tuple[Array, Sample]:
    """A study's generator of a k-step game, some of whose ten features are ``hidden``."""
    game = random_step_game(6, 2, n_steps=cell["steps"], step_size=cell["step_size"], weight_min=1.5, random_state=rng)
    sample = simulate(game, cell["samples"], rng)
    return game.weights, replace(sample, contexts=sample.contexts[:, cell["hidden"] :], types=None)


SEEN = 200
EVERYONE = 260
SEATS = 6


class World(NamedTuple):
    """A transferable game: the players' features, plays among the first 200 players, and 1,500 among the other 60.

    Plays are contexts, actions and the true model's log loss. ``influence`` gives the true weights in one context,
    among some players.
    """

    features: Array
    train: tuple[Array, Array, float]
    test: tuple[Array, Array, float]
    influence: Callable[[Array, Array], Array]


def transfer_world(rng: np.random.Generator, n_plays: int, influences: str = "bilinear") -> World:
    """Draw a game with casts of two to six.

    Its ``influences`` are "bilinear" in the latent types, and so change with the context, or "bilinear, tripled". Or
    they are "by features": the first makes a player a leader or the reverse, and the second makes parties.
    """
    of_context, of_player, form, gamma = (
        size * rng.normal(size=shape) for shape, size in (((4, 4), 0.5), ((3, 4), 0.5), ((4, 4), 0.5), ((4, 3), 1))
    )
    features = rng.normal(size=(EVERYONE, 3))

    def latent_types(context: Array, cast: Array) -> Array:
        return np.tanh(context @ of_context + features[cast] @ of_player)

    def influence(context: Array, cast: Array) -> Array:
        others = 1 - np.eye(len(cast))
        if influences == "by features":
            leadership, party, _ = np.tanh(features[cast]).T
            return 3 * (leadership + np.outer(party, party)) * others
        latent = latent_types(context, cast)
        return {"bilinear": 1, "bilinear, tripled": 3}[influences] * latent @ form @ latent.T * others

    def draw(count: int, players: Array) -> tuple[Array, Array, float]:
        contexts = rng.normal(size=(count, 4))
        logs = np.full((count, EVERYONE, 3), np.nan)
        for play, context in enumerate(contexts):
            cast = rng.choice(players, rng.integers(2, SEATS + 1), replace=False)
            types = latent_types(context, cast) @ gamma
            logs[play, cast] = k_step.final(influence(context, cast), types, 2, 1.0, "gradient")
        drawn = (rng.random((count, EVERYONE, 1)) > np.exp(logs).cumsum(axis=-1)).sum(axis=-1)
        actions = np.where(np.isnan(logs[..., 0]), np.nan, drawn)
        return contexts, actions, k_step.mean_loss(logs, actions)

    return World(features, draw(n_plays, np.arange(SEEN)), draw(1500, np.arange(SEEN, EVERYONE)), influence)


def likeness(game: TransferableGame, world: World) -> float:
    """Return the correlation of a fit's influences with the true ones, among unseen players in unseen contexts."""
    contexts = world.test[0][:100]
    casts = np.arange(SEEN, EVERYONE).reshape(-1, SEATS)
    fitted = np.array([game.influence(contexts, world.features[cast]) for cast in casts])
    true = np.array([[world.influence(context, cast) for context in contexts] for cast in casts])
    others = ~np.eye(SEATS, dtype=bool)
    return float(np.corrcoef(fitted[..., others].ravel(), true[..., others].ravel())[0, 1])
