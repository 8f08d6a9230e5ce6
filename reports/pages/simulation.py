"""The report on simulated plays."""

from typing import Any

import pandas as pd

from recovery.inputs.labels import is_named, player_index
from recovery.wording import counted
from reports.figures import plot_graph, plot_weights
from reports.pages.fit import describe_edges, loadings_table, weights_table
from reports.pages.report import Report, Section
from reports.pages.signals import describe_beliefs
from reports.pages.signs import ABOUT_STEP_WEIGHTS, FOLLOWS, about_one_shot_weights
from simulations import Game, Sample, SignalGame, StepGame
from simulations.studies.lookup import describe


def _names(game: Game | StepGame) -> tuple[list[Any], list[Any]]:
    """Return the names of the players and the features: p01 and x1 onwards, wherever the game has none."""
    players = game.players
    if not is_named(players):
        digits = max(2, len(str(len(players))))
        players = [f"p{k + 1:0{digits}}" for k in range(len(players))]
    features = game.features
    if not is_named(features):
        features = [f"x{k + 1}" for k in range(len(features))]
    return players, features


def name_game(game: Game) -> Game:
    """Return the game with names."""
    players, features = _names(game)
    loadings = pd.DataFrame(game.loadings, players, features)
    return Game(weights_table(game.weights, players), loadings, game.step_size, distribution=game.distribution)


def name_step_game(game: StepGame) -> StepGame:
    """Give a k-step game names, and return it."""
    game.players, game.features = _names(game)
    return game


def simulation_report(game: Game | StepGame, sample: Sample, seed: int, violations: dict[str, float]) -> Report:
    """Describe a named game and its plays, and hold them as files."""
    about_signs = about_one_shot_weights(game.step_size) if isinstance(game, Game) else ABOUT_STEP_WEIGHTS
    report = _plays_report(game, sample, about_signs, seed, violations)
    features = counted(len(game.features), f"{game.distribution} context feature")
    report.notes.append(f"Step size {game.step_size:g}, {features}, seed {seed}.")
    report.summary |= {
        "n_features": len(game.features),
        "step_size": game.step_size,
        "n_steps": getattr(game, "n_steps", None),
    }
    report.files["contexts.csv"] = _with_ids(sample.contexts)
    if isinstance(game, Game):
        report.files["types.csv"] = _with_ids(sample.types)
    report.files["loadings.csv"] = game_loadings(game)
    return report


def game_loadings(game: Game | StepGame) -> pd.DataFrame:
    """Return a game's loadings as ``loadings.csv`` has them."""
    if isinstance(game, Game):
        return pd.DataFrame(game.loadings, player_index(game.players), game.features)
    return loadings_table(game.loadings, game.players, game.actions, game.features)


def signal_simulation_report(game: SignalGame, sample: Sample, seed: int, violations: dict[str, float]) -> Report:
    """Do the same for a game with private signals."""
    report = _plays_report(game, sample, FOLLOWS, seed, violations)
    report.notes.append(
        f"The beliefs are {describe_beliefs(game.beliefs)}. Each player has one {game.distribution} signal, and a "
        f"{game.curve} response to it. Seed {seed}."
    )
    report.summary |= {"beliefs": game.beliefs, "curve": game.curve}
    report.files["signals.csv"] = _with_ids(sample.signals)
    return report


def _with_ids(table: pd.DataFrame) -> pd.DataFrame:
    return table.set_axis(pd.RangeIndex(1, len(table) + 1, name="id"))


def _plays_report(
    game: Game | StepGame | SignalGame, sample: Sample, about_signs: str, seed: int, violations: dict[str, float]
) -> Report:
    """Describe the graph and the actions, which every game has."""
    weights = weights_table(game.weights, game.players)
    actions = _with_ids(sample.actions).astype("Int64")
    shares = actions.apply(pd.Series.value_counts, normalize=True).astype(float).fillna(0).sort_index()
    rates = shares.T.add_prefix("share of action ")
    return Report(
        title="Simulated plays",
        answer=[f"Simulated {counted(len(actions), 'play')} of a game with {describe_edges(game.weights)}."],
        notes=[f"The plays violate the model: {describe(violations)}."] if violations else [],
        sections=[
            Section("The true graph", [about_signs], plot_graph(weights)),
            Section("The true weights", [about_signs], plot_weights(weights)),
            Section("Actions by player", table=rates.rename_axis("player").reset_index(), folded=True),
        ],
        summary={
            "n_players": len(game.players),
            "n_plays": len(actions),
            "n_edges": (game.weights != 0).sum(),
            "distribution": game.distribution,
            "seed": seed,
            "violations": violations,
        },
        files={"actions.csv": actions, "weights.csv": weights},
    )
