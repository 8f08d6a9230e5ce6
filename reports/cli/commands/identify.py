"""``lagrec identify``"""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Option

from reports.cli import options

if TYPE_CHECKING:
    from recovery.aliases import Progress
    from reports.pages.report import Report


def identify(
    game: Annotated[Path, Option(metavar="DIR", help="A folder with weights.csv and, optionally, loadings.csv.")],
    types: options.KnownTypes = "known",
    own_response: options.OwnResponse = "fixed",
    samples: Annotated[int, Option(min=1, metavar="M", help="The plays that the standard errors are for.")] = 10_000,
    context: Annotated[
        Path | None,
        Option(
            "--context",
            "--contexts",
            metavar="FILE",
            help="Equally likely contexts, such as an experiment's design, in place of a distribution.",
        ),
    ] = None,
    steps: Annotated[
        int | None, Option(min=1, metavar="K", help="The folder holds a k-step game, with this many steps.")
    ] = None,
    update: options.Update = "gradient",
    beliefs: options.Beliefs = None,
    curve: options.Curve = None,
    distribution: options.Distribution = "normal",
    step_size: options.StepSize = 1.0,
    seed: options.Seed = 0,
    out: options.Out = Path("out/identify"),
) -> None:
    """Say which weights a game's plays could determine, and how well.

    \b
    Examples:
      lagrec identify --game examples/games/court --types unknown --samples 50000
      lagrec identify --game plays --distribution binary --own-response free
      lagrec identify --game plays --steps 3 --types unknown
    """
    import simulations
    from recovery import InputError, read_table
    from recovery.reading.tables.headers import read_sheet
    from recovery.text.spelling import respell
    from reports.cli.arguments import refuse
    from reports.cli.game_folder import note_mismatch
    from reports.cli.output import publish
    from reports.pages.fit import weights_table
    from reports.pages.identification import identification_report

    if beliefs:
        refuse(
            "with --beliefs, where the signals are known and the own response is not",
            steps=steps,
            context=context,
            types=None if types == "known" else types,
            own_response=None if own_response in ("fixed", "free") else own_response,
            step_size=None if step_size == 1 else step_size,
        )
    else:
        refuse("without --beliefs", curve=curve)
    if context:
        refuse("with --context", distribution=None if distribution == "normal" else distribution)
    if not steps:
        refuse("without --steps", update=None if update == "gradient" else update)
        if (game / "loadings.csv").is_file() and read_sheet(game / "loadings.csv", encoding=None).has(
            "player", "action"
        ):
            raise InputError(f"{game} holds a k-step game. Say how many steps it has, with --steps.")

    def work(progress: "Progress") -> "Report":
        chosen: simulations.Game | simulations.StepGame | simulations.SignalGame
        if steps:
            chosen = simulations.read_step_game(game, steps, step_size, update, distribution=distribution)
        else:
            chosen = simulations.read_game(game, step_size, distribution=distribution)
        rows = None
        if context:
            rows = read_table(context)
            rows.columns = respell(rows.columns, list(map(str, chosen.features)))
        if beliefs:  # only the weights are used
            weights = weights_table(chosen.weights, chosen.players)
            chosen = simulations.SignalGame(weights, beliefs, curve=curve or "linear", distribution=distribution)
        found = simulations.identify(
            chosen, types, own_response, n_samples=samples, contexts=rows, random_state=seed, progress=progress
        )
        report = identification_report(found)
        if not (beliefs or steps):
            report.notes.append(f"The game is the one-shot game, with a step size of {step_size:g}.")
        settings = {"step_size": step_size, "steps": steps, "beliefs": beliefs, "curve": curve or "linear"}
        note_mismatch(report, game, **settings, **({} if context else {"distribution": distribution}))
        return report

    publish("identify", out, work, [game / "weights.csv", game / "loadings.csv", context])
