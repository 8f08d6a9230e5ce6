"""Open a saved model, read new data in the form that it was fitted to, and predict, with any what-if."""

import warnings
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from recovery import ContextEncoder, InputError, KStepGame, Observed, SignalRecovery, TransferableGame, load
from recovery.inputs.labels import is_named
from recovery.inputs.plays import SHARED
from recovery.models.base import Estimator
from recovery.models.one_shot import OneShotEstimator
from recovery.models.transferable.predictions import cast_notes
from recovery.reading.experiments.signals import describe_signals, read_signals
from recovery.reading.readers import read_described, read_players
from recovery.reading.tables.matching import match_all, match_plays, rows_for
from recovery.reading.tables.play_tables import Keys, PlayTable, read_play_table
from recovery.text.spelling import normal_label, respell
from recovery.wording import listed
from reports.cli.arguments import split_names
from reports.pages.predictions import add_signal_what_if, add_what_if, prediction_report
from reports.pages.report import Report

_INPUT_FLAGS = {"types": "--types", "contexts": "--context", "signals": "--signals"}


def model_file(path: Path) -> Path:
    """Return the model itself, given it or a command's results folder."""
    return path / "model.lagrec" if path.is_dir() else path


def open_model(path: Path, input_kind: str = "contexts") -> Any:
    """Load an estimator, and check that it takes this kind of input."""
    fitted = load(path)
    if not isinstance(fitted, Estimator):
        raise InputError(f"{path} holds a {type(fitted).__name__}, which predicts nothing.")
    if not isinstance(fitted, OneShotEstimator | KStepGame | SignalRecovery | TransferableGame):
        raise InputError(f"{path} holds a {type(fitted).__name__}, which no command can use. Load it in Python.")
    if fitted.input_kind != input_kind:
        raise InputError(f"{path} holds a {type(fitted).__name__}, which takes {_INPUT_FLAGS[fitted.input_kind]}.")
    return fitted


def open_one_shot(path: Path, input_kind: str) -> OneShotEstimator:
    """Load a fit of the one-shot game with types, which is all that the theorem is about."""
    fitted = load(path)
    if not isinstance(fitted, OneShotEstimator):
        raise InputError(f"{path} holds a {type(fitted).__name__}. The theorem is about the one-shot game with types.")
    return open_model(path, input_kind)


def as_fitted(fitted: OneShotEstimator, data: Observed) -> Observed:
    """Spell the data's names as a model does. Refuse to go on without the groups that it had."""
    if getattr(fitted, "n_groups_", None) and data.groups is None:
        raise InputError("The model was fitted with groups, which it does not keep. Give --groups again.")
    inputs = pd.DataFrame(data.inputs)
    return replace(
        data,
        inputs=inputs.set_axis(respell(inputs.columns, list(map(str, fitted.features_))), axis=1),
        actions=data.actions.set_axis(respell(data.actions.columns, list(map(str, fitted.players_))), axis=1),
    )


def _not_numbers(encoder: ContextEncoder) -> list[Any]:
    return [name for name, kind in encoder.kinds_.items() if kind != "number"]


def read_new_contexts(
    encoder: ContextEncoder, path: Path, plays: PlayTable | None = None, *, encoding: str | None
) -> PlayTable:
    """Read contexts for a fitted encoding. ``notes`` include what it has never seen."""
    rows = read_described(path, plays, list(encoder.kinds_), _not_numbers(encoder), encoding=encoding)
    return _noted(encoder, rows)


def _noted(encoder: ContextEncoder, rows: PlayTable) -> PlayTable:
    rows.table.columns = pd.Index(respell(rows.table.columns, list(map(str, encoder.kinds_))))
    try:
        rows.notes.extend(encoder.novelties(rows.table))
    except InputError as error:
        raise InputError(f"{rows.path}: {error}") from None
    if not is_named(list(encoder.kinds_)):
        rows.notes.append(f"The model's columns have no names, so those of {rows.path.name} were taken in order.")
    return rows


def fixed_actions(held: list[str], players: list[Any], actions: list[Any]) -> dict[Any, Any]:
    """Return the action for each of some PLAYER=ACTION, as the model spells both."""
    fixed = {}
    names = {str(player): player for player in players}
    labels = {normal_label(action): action for action in actions}
    for text in held:
        player, mark, action = text.rpartition("=")
        (player,) = respell([player.strip()], names)
        if not mark or names.get(player, player) in fixed:
            raise InputError(f"--fix takes PLAYER=ACTION, once for each player; got {text!r}.")
        fixed[names.get(player, player)] = labels.get(normal_label(action), action)
    return fixed


def predict_steps(game: KStepGame, path: Path, held: list[str], seed: int, *, encoding: str | None) -> Report:
    """Predict from a k-step game, with ``held`` as PLAYER=ACTION."""
    rows = read_new_contexts(game.encoder_, path, encoding=encoding)
    fixed = fixed_actions(held, game.players_, game.actions_)
    strategies = game.predict_proba(rows.table, fixed=fixed)
    report = prediction_report(strategies, rows.table.index, game.players_, game.actions_, seed)
    if fixed:
        add_what_if(report, strategies - game.predict_proba(rows.table), fixed, game.players_, game.actions_)
    gaps = game.equilibrium_gap(rows.table, fixed=fixed)
    report.files["equilibrium.csv"] = gaps.rename_axis(gaps.index.name or "play")
    report.notes += rows.notes
    return report


def predict_one_shot(fitted: OneShotEstimator, path: Path, seed: int, *, encoding: str | None) -> Report:
    """Predict from an estimator of the one-shot game."""
    rows = read_play_table(path, encoding=encoding)
    table = rows.table.set_axis(respell(rows.table.columns, list(map(str, fitted.features_))), axis=1)
    chances = np.asarray(fitted.predict_proba(table))
    report = prediction_report(np.stack([1 - chances, chances], axis=-1), table.index, fitted.players_, [0, 1], seed)
    report.notes += rows.notes
    return report


def predict_cast(
    game: TransferableGame, path: Path, features: Path | None, names: str | None, seed: int, *, encoding: str | None
) -> Report:
    """Predict from a transferable game, for one cast in every context."""
    if features is None:
        raise InputError("A transferable game knows players only by their features. Give those with --player-features.")
    cast = list(dict.fromkeys(split_names(names)))
    notes: list[str] = []
    table = read_players(
        features,
        notes,
        [*cast, *map(str, game.players_)],
        game.player_encoder_.kinds_,
        _not_numbers(game.player_encoder_),
        encoding=encoding,
    )
    if cast:
        table = rows_for(table, pd.Index(cast), features)
        if lacking := [name for name in cast if name not in table.index]:
            raise InputError(f"{features} has no row for {listed(map(repr, lacking))}.")
    rows = read_new_contexts(game.encoder_, path, encoding=encoding)
    known = _noted(game.player_encoder_, PlayTable(table, features, notes, True))
    report = prediction_report(
        game.predict_proba(rows.table, table), rows.table.index, table.index.tolist(), game.actions_, seed
    )
    new = [name for name in table.index if name not in game.players_]
    report.notes += [
        *rows.notes,
        *known.notes,
        f"New to the model: {listed(new) or 'nobody'}.",
        *cast_notes(game, len(table)),
    ]
    return report


def predict_signals(
    fitted: SignalRecovery,
    paths: list[Path],
    context: Path | None,
    keys: Keys,
    held: list[str],
    set_to: list[str],
    seed: int,
    *,
    encoding: str | None,
) -> Report:
    """Predict from files of signals, with ``held`` as PLAYER=ACTION and ``set_to`` as PLAYER=VALUE."""
    players = {str(player): player for player in fitted.players_}
    files = read_signals(paths, list(players), None, keys, encoding=encoding)
    if set(fitted.encoder_.signal_names) <= set(files):
        files = {name: table for name, table in files.items() if name in fitted.encoder_.signal_names}
    first = next(iter(files.values()))
    plays, tables, notes = match_all(first, files)
    notes = [describe_signals(tables), *(note for note in notes if len(files) > 1 or note in first.notes)]
    signals = {name: table.rename(columns=players) for name, table in tables.items()}

    encoder = fitted.encoder_.encoders_.get(SHARED)
    if (encoder is None) != (context is None):
        raise InputError("This model takes no --context." if context else "This model needs --context as well.")
    contexts = None
    if encoder is not None and context is not None:
        rows = read_new_contexts(encoder, context, replace(first, key_columns=keys), encoding=encoding)
        _, table, matching_notes = match_plays(first, rows)
        contexts = table.loc[plays]
        notes += [*rows.notes, *matching_notes]

    fixed = fixed_actions(held, fitted.players_, [0, 1])
    fixed_signals = _fixed_signals(set_to, players)
    with warnings.catch_warnings(record=True, action="always") as caught:
        chances = fitted.predict_proba(signals, contexts=contexts, fixed=fixed, fixed_signals=fixed_signals).to_numpy()
        report = prediction_report(np.stack([1 - chances, chances], axis=-1), plays, fitted.players_, [0, 1], seed)
        if fixed or fixed_signals:
            moves = fitted.what_if(signals, contexts=contexts, fixed=fixed, fixed_signals=fixed_signals)
            add_signal_what_if(
                report, moves, listed([*held, *(f"the signal {text}" for text in set_to)]), {*fixed, *fixed_signals}
            )
    report.notes += dict.fromkeys([*notes, *(str(warning.message) for warning in caught or ())])
    return report


def _fixed_signals(set_to: list[str], players: dict[str, Any]) -> dict[Any, Any]:
    """Return the values for each of some PLAYER=VALUE or PLAYER:SIGNAL=VALUE."""
    values: dict[Any, Any] = {}
    for text in set_to:
        subject, mark, value = text.rpartition("=")
        (name,) = respell([subject.strip()], players)
        signal = None
        if name not in players and ":" in name:
            name, _, signal = name.rpartition(":")
            (name,) = respell([name], players)
        player = players.get(name, name)
        earlier = values.get(player, {})
        if not mark or not isinstance(earlier, dict) or signal in earlier or (earlier and signal is None):
            raise InputError(f"--fix-signal takes PLAYER=VALUE or PLAYER:SIGNAL=VALUE, once for each; got {text!r}.")
        values[player] = value if signal is None else earlier | {signal: value}
    return values
