"""``lagrec plan``"""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Option

from reports.cli import options

if TYPE_CHECKING:
    from recovery.aliases import Progress
    from reports.pages.report import Report


def plan(
    game: Annotated[Path, Option(metavar="DIR", help="A folder with weights.csv and loadings.csv.")],
    target: Annotated[float, Option(metavar="X", help="The wanted probability of recovering the whole graph.")] = 0.9,
    method: Annotated[
        str, Option(metavar="NAME", help="lasso, or subset. With unknown types it is always subset.")
    ] = "lasso",
    distribution: options.Distribution = "normal",
    step_size: options.StepSize = 1.0,
    seed: options.Seed = 0,
    out: options.Out = Path("out/plan"),
    types: options.KnownTypes = "known",
    own_response: options.OwnResponse = "fixed",
    compare: Annotated[
        bool,
        Option("--compare", help="Draw the floor, subset search, both lassos and the theorem's bound in one figure."),
    ] = False,
    false_edge_rate: options.FalseEdgeRate = None,
) -> None:
    """Predict the plays that a game needs, and the fewest possible.

    \b
    Examples:
      lagrec plan --game examples/games/court --target 0.9 --method subset
      lagrec plan --game examples/games/court --types unknown
      lagrec plan --game examples/games/independent --compare
    """
    from reports.cli.arguments import refuse
    from reports.cli.game_folder import note_mismatch
    from reports.cli.output import publish
    from reports.pages.plan import comparison_report, plan_report
    from simulations import compare_plans, plan_samples, read_game

    if compare:
        refuse(
            "with --compare, which has its own methods and takes the types as known",
            method=None if method == "lasso" else method,
            types=None if types == "known" else types,
            own_response=None if own_response == "fixed" else own_response,
            false_edge_rate=false_edge_rate,
        )

    def work(progress: "Progress") -> "Report":
        chosen = read_game(game, step_size, distribution=distribution)
        if compare:
            report = comparison_report(compare_plans(chosen, target, random_state=seed, progress=progress))
        else:
            found = plan_samples(
                chosen,
                target,
                method,
                types=types,
                own_response=own_response,
                false_edge_rate=false_edge_rate,
                random_state=seed,
                progress=progress,
            )
            report = plan_report(found)
        report.notes.append(f"The game has {distribution} contexts and a step size of {step_size:g}.")
        note_mismatch(report, game, distribution=distribution, step_size=step_size)
        return report

    publish("plan", out, work)
