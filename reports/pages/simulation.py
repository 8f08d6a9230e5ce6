"""The report on simulated plays."""

import pandas as pd

from recovery.common import counted
from recovery.data.arrays import is_named, player_index
from reports.figures import plot_graph, plot_weights
from reports.pages.fit import describe_edges, weights_table
from reports.pages.report import Report, Section
from simulations import Game, Sample


def named(game: Game) -> Game:
    """Return the game with names, p01 and x1 onwards, wherever it had none."""
    n, features = game.loadings.shape
    players = game.players if is_named(game.players) else [f"p{k + 1:0{max(2, len(str(n)))}}" for k in range(n)]
    columns = game.features if is_named(game.features) else [f"x{k + 1}" for k in range(features)]
    loadings = pd.DataFrame(game.loadings, players, columns)
    return Game(weights_table(game.weights, players), loadings, game.step_size, distribution=game.distribution)


def simulation_report(game: Game, sample: Sample, seed: int) -> Report:
    """Describe a named game and its plays, and hold them as files."""
    weights, n_plays = weights_table(game.weights, game.players), len(sample.actions)
    ids = pd.RangeIndex(1, n_plays + 1, name="id")
    features = counted(len(game.features), f"{game.distribution} context feature")
    rates = sample.actions.mean().rename_axis("player").reset_index(name="share of action 1")
    return Report(
        "Simulated plays",
        [f"Simulated {counted(n_plays, 'play')} of a game with {describe_edges(game.weights)}."],
        [f"Step size {game.step_size:g}, {features}, seed {seed}."],
        [
            Section("The true graph", figure=plot_graph(weights)),
            Section("The true weights", figure=plot_weights(weights)),
            Section("Actions by player", table=rates, folded=True),
        ],
        {
            "n_players": len(game.players),
            "n_plays": n_plays,
            "n_edges": (game.weights != 0).sum(),
            "n_features": len(game.features),
            "step_size": game.step_size,
            "distribution": game.distribution,
            "seed": seed,
        },
        {
            "types.csv": sample.types.set_axis(ids),
            "contexts.csv": sample.contexts.set_axis(ids),
            "actions.csv": sample.actions.set_axis(ids).astype(int),
            "weights.csv": weights,
            "loadings.csv": pd.DataFrame(game.loadings, player_index(game.players), game.features),
        },
    )
