"""The report on a fitted transferable game."""

import math

import numpy as np
import pandas as pd

from recovery import TransferableGame
from recovery.aliases import Labels
from recovery.wording import counted
from reports.figures import plot_weights
from reports.figures.experiments import plot_training
from reports.pages.fit import weights_table
from reports.pages.k_step import describe_encoding
from reports.pages.report import Report, Section
from reports.pages.signs import ABOUT_STEP_WEIGHTS

MAX_PAIRS = 20_000_000  # over which the influences are averaged
PSEUDOCOUNT = 0.5  # added to each player's count of each action, so that no frequency is zero


def transfer_report(game: TransferableGame, contexts: pd.DataFrame, actions: pd.DataFrame) -> Report:
    """Describe a fit to these contexts and actions."""
    losses = game.validation_loss_
    baseline = _frequencies_loss(actions, game.actions_)
    outcome = "Fitted" if game.converged_ else "Not converged: stopped training"
    answer = [
        f"{outcome} a transferable game "
        f"for {counted(len(game.players_), 'player')} in {counted(len(actions), 'play')}. "
        f"Its log loss is {losses.min():.3f} for each action on the held-out plays, "
        f"against about {baseline:.3f} for each player's frequencies.",
        "Those are new contexts for known players, and they also chose the epoch. "
        "Expect a higher loss for new players.",
    ]
    notes = [*game.notes_, describe_encoding(game.encoder_), describe_encoding(game.player_encoder_, "Each player")]
    report = Report("Fitted transferable game", answer, notes, tone="plain" if game.converged_ else "warning")
    report.sections.append(
        Section("Training", [f"Epoch {losses.argmin() + 1} of {len(losses)} was kept."], plot_training(losses))
    )
    report.files["model.lagrec"] = game.save
    if game.influence_network is not None:
        mean = _mean_influence(game, contexts, actions)
        about = (
            "Each weight depends on the context. This is its mean over plays with both players. "
            "The type network can mimic any of it in a fixed cast, "
            "so it describes the model, and is no evidence of who influences whom."
        )
        report.sections.append(Section("Mean influence", [about, ABOUT_STEP_WEIGHTS], plot_weights(mean)))
        report.files["mean_influence.csv"] = mean
    report.summary = {
        "estimator": type(game).__name__,
        "parameters": game.get_params(deep=False),
        "n_players": len(game.players_),
        "n_plays": len(actions),
        "actions": game.actions_,
        "converged": game.converged_,
        "held_out_loss": losses.min(),
        "frequencies_loss": baseline,
    }
    return report


def _frequencies_loss(actions: pd.DataFrame, labels: Labels) -> float:
    """Return the log loss for each action of predicting every player by their own frequencies."""
    counts = np.array([actions.isin([label]).sum() for label in labels])
    smoothed = counts + PSEUDOCOUNT
    log_frequencies = np.log(smoothed / smoothed.sum(axis=0))
    return -(counts * log_frequencies).sum() / actions.notna().sum().sum()


def _mean_influence(game: TransferableGame, contexts: pd.DataFrame, actions: pd.DataFrame) -> pd.DataFrame:
    """Return each weight's mean over the plays with both players. Of many plays, it takes an evenly spaced sample."""
    stride = math.ceil(actions.size * len(game.players_) / MAX_PAIRS)
    present = actions[::stride].notna().to_numpy()
    plays_together = np.maximum(present.T.astype(float) @ present, 1)
    total = game.influence(contexts[::stride], cast=present).sum(axis=0)
    return weights_table(total / plays_together, game.players_)
