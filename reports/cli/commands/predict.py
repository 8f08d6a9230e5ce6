"""``lagrec predict``"""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

from reports.cli import options

if TYPE_CHECKING:
    from recovery.aliases import Progress
    from reports.pages.report import Report


def predict(
    model: Annotated[Path, Argument(metavar="MODEL", help="A model.lagrec, or the folder that holds it.")],
    context: options.Context = None,
    types: options.Types = None,
    signals: options.Signals = None,
    player_features: Annotated[Path | None, options.PLAYER_FEATURES] = None,
    cast: Annotated[
        str | None,
        Option(metavar="NAMES", help="Who takes part, separated by commas. [default: all who have features]"),
    ] = None,
    fix: Annotated[
        list[str] | None,
        Option(metavar="PLAYER=ACTION", help="Hold a player's action, for a what-if. May be repeated."),
    ] = None,
    fix_signal: Annotated[
        list[str] | None,
        Option(
            metavar="PLAYER=VALUE",
            help="Give a player this signal in every play, for a what-if. With several signals, write "
            "PLAYER:SIGNAL=VALUE. May be repeated.",
        ),
    ] = None,
    encoding: options.Encoding = None,
    seed: options.Seed = 0,
    out: options.Out = Path("out/predict"),
    play_column: options.PlayColumn = None,
    player_column: options.PlayerColumn = None,
) -> None:
    """Predict actions in new plays, or a what-if, from a saved model.

    \b
    Examples:
      lagrec predict out/fit --context new.csv --fix USA=no
      lagrec predict out/recover --signals cards.csv --fix-signal UTG=12
      lagrec predict out/transfer --context new.csv --player-features newcomers.csv
    """
    from recovery import KStepGame, SignalRecovery, TransferableGame
    from recovery.reading.tables.play_tables import Keys
    from reports.cli import saved_models
    from reports.cli.arguments import refuse, require_one, split_names
    from reports.cli.output import publish

    if signals:
        refuse("with --signals", types=types)
        input_kind = "signals"
    else:
        require_one(types=types, context=context)
        refuse("without --signals", fix_signal=fix_signal, play_column=play_column, player_column=player_column)
        input_kind = "types" if types else "contexts"
    path = saved_models.model_file(model)
    inputs = types or context or Path()

    def work(progress: "Progress") -> "Report":
        progress("Predicting", 0, 1)
        fitted = saved_models.open_model(path, input_kind)
        reason = f"with a {type(fitted).__name__}"
        if not isinstance(fitted, KStepGame | SignalRecovery):
            refuse(reason, fix=fix)
        if isinstance(fitted, TransferableGame):
            return saved_models.predict_cast(fitted, inputs, player_features, cast, seed, encoding=encoding)
        refuse(reason, player_features=player_features, cast=cast)
        if isinstance(fitted, KStepGame):
            return saved_models.predict_steps(fitted, inputs, fix or [], seed, encoding=encoding)
        if isinstance(fitted, SignalRecovery):
            keys = Keys(split_names(play_column), split_names(player_column))
            files = signals or [], context, keys
            return saved_models.predict_signals(fitted, *files, fix or [], fix_signal or [], seed, encoding=encoding)
        return saved_models.predict_one_shot(fitted, inputs, seed, encoding=encoding)

    publish("predict", out, work, [path, inputs, player_features, *(signals or ())])
