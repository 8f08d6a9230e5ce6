"""``lagrec transfer``"""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Option

from reports.cli import options
from reports.cli.reading_options import RollCallOptions, with_reading_options

if TYPE_CHECKING:
    from recovery.aliases import Progress
    from reports.pages.report import Report


@with_reading_options
def transfer(
    votes: options.VotesFile,
    player_features: Annotated[Path, options.PLAYER_FEATURES],
    context: options.Context = None,
    steps: options.Steps = 2,
    step_size: options.StepSize = 1.0,
    update: options.Update = "gradient",
    penalty: Annotated[float, Option(metavar="X", help="The L1 penalty on the influences.")] = 0.01,
    ridge: Annotated[float, Option(metavar="X", help="The ridge on the networks.")] = 0.001,
    max_epochs: Annotated[
        int, Option(min=1, metavar="K", help="The most epochs, if training does not stop early.")
    ] = 500,
    interaction: Annotated[
        bool, Option("--interaction/--no-interaction", help="Whether players influence each other.")
    ] = True,
    *,
    reading: RollCallOptions,
    seed: options.Seed = 0,
    out: options.Out = Path("out/transfer"),
) -> None:
    """Fit a game that predicts new players from their features.

    This is the transferable game. A player with no action in a play is not in its cast.

    \b
    Examples:
      lagrec transfer votes.csv --context bills.csv --player-features members.csv
      lagrec transfer un_votes.rda --player-features 2018_all_indicators.xlsx --years 2010-2017
    """
    from recovery import TransferableGame
    from reports.cli.output import publish
    from reports.pages.transfer import transfer_report

    game = TransferableGame(
        steps, step_size, update, penalty=penalty, ridge=ridge, max_epochs=max_epochs, random_state=seed
    )
    if not interaction:
        game.set_params(influence_network=None)
    game.check_settings()

    def work(progress: "Progress") -> "Report":
        progress("Reading", 0, 1)
        data = reading.read(votes, context, player_features=player_features)
        game.set_params(encoder=data.encoder).fit(data.contexts, data.actions, data.player_features, progress=progress)
        report = transfer_report(game, data.contexts, data.actions)
        report.notes[:0] = data.notes
        return report

    publish("transfer", out, work, [votes, context, player_features, reading.glove])
