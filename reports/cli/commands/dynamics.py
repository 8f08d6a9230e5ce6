"""``lagrec dynamics``"""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Option

from reports.cli import options

if TYPE_CHECKING:
    from recovery.aliases import Progress
    from reports.pages.report import Report


def dynamics(
    example: Annotated[str | None, Option(metavar="NAME", help="jordan, matching-pennies or coordination.")] = None,
    weights: Annotated[Path | None, Option(metavar="FILE", help="A game's weights, with targets in rows.")] = None,
    types: Annotated[
        Path | None, Option(metavar="FILE", help="With --weights: a row for each player, a column for each action.")
    ] = None,
    model: Annotated[
        Path | None, Option("--model", metavar="MODEL", help="A fitted k-step game, or its folder.")
    ] = None,
    context: options.Context = None,
    play: Annotated[
        str | None, Option(metavar="ID", help="With --model: the row of --context. [default: the first]")
    ] = None,
    rule: Annotated[str, Option(metavar="NAME", help="gradient or fictitious.")] = "gradient",
    aggregator: Annotated[str, Option(metavar="NAME", help="passive or active.")] = "passive",
    lookahead: Annotated[float, Option(metavar="X", help="How far ahead players forecast, the paper's gamma.")] = 0.3,
    filter_rate: Annotated[float, Option(metavar="X", help="How fast the forecast adapts, the paper's lambda.")] = 2.0,
    temperature: Annotated[
        float | None, Option(metavar="X", help="For fictitious play. [default: 0.1, or a model's 1 / step size]")
    ] = None,
    start: Annotated[
        Path | None,
        Option(
            metavar="FILE",
            help="The first strategies, laid out as --types, or the word types for the paper's softmax of them. "
            "[default: random]",
        ),
    ] = None,
    runs: Annotated[int, Option(min=1, metavar="K", help="Runs of the ODE, and as many with sampled actions.")] = 5,
    duration: Annotated[float, Option(metavar="X", help="The ODE's length of time.")] = 100.0,
    rounds: Annotated[int, Option(min=10, metavar="K", help="Rounds with sampled actions.")] = 1_000_000,
    decay: Annotated[float, Option(metavar="X", help="Round k has the step k ** -decay. The paper's is 1.")] = 1.0,
    search_starts: Annotated[int, Option(min=1, metavar="K", help="Starts for the search for equilibria.")] = 20,
    equilibrium: Annotated[
        int | None,
        Option(min=1, metavar="K", help="The equilibrium to describe in full. [default: one that is reached]"),
    ] = None,
    seed: options.Seed = 0,
    out: options.Out = Path("out/dynamics"),
) -> None:
    """Let players learn, and judge whether equilibria are stable.

    \b
    Examples:
      lagrec dynamics --example jordan --lookahead 1 --filter-rate 10
      lagrec dynamics --weights weights.csv --types types.csv --rule fictitious --temperature 0.2
      lagrec dynamics --model out/fit --context bills.csv --play 17
    """
    import simulations
    from recovery import InputError
    from reports.cli import stage_files
    from reports.cli.arguments import refuse, require_one
    from reports.cli.output import publish
    from reports.cli.saved_models import model_file
    from reports.pages.dynamics import dynamics_report
    from simulations.dynamics.protocol import ProtocolOptions, as_protocol
    from simulations.dynamics.runs import FROM_TYPES

    require_one(example=example, weights=weights, model=model)
    if not weights:
        refuse("without --weights", types=types)
    if not model:
        refuse("without --model", context=context, play=play)

    start_file = None if start == Path(FROM_TYPES) and not start.is_file() else start

    def work(progress: "Progress") -> "Report":
        progress("Reading", 0, 1)
        usual = 0.1
        notes = list[str]()
        if model:
            game, usual, notes = stage_files.fitted_stage(model_file(model), context, play)
        else:
            game = stage_files.read_stage(weights, types) if weights else simulations.example_game(example or "")
        protocol = ProtocolOptions(
            rule=rule,
            aggregator=aggregator,
            lookahead=lookahead,
            filter_rate=filter_rate,
            temperature=usual if temperature is None and rule == "fictitious" else temperature,
        )
        as_protocol(**protocol)
        first = stage_files.read_start(start_file, game[1]) if start_file else start and FROM_TYPES
        played = simulations.play_rounds(
            *game,
            **protocol,
            start=first,
            n_rounds=rounds,
            decay=decay,
            n_runs=runs,
            random_state=seed,
            progress=progress,
        )
        n_flows = 1 if start else runs  # from one start, the ODE always takes the same path
        ode = simulations.integrate(
            *game, **protocol, start=first, duration=duration, n_runs=n_flows, random_state=seed, progress=progress
        )
        ends = ode.frequencies[ode.outcomes["status"] == "converged", -1]
        search = simulations.find_equilibria(
            *game,
            protocol["temperature"] or 0.0,
            n_starts=search_starts,
            near=ends,
            random_state=seed,
            progress=progress,
        )
        if equilibrium and equilibrium > len(search.found):
            raise InputError(f"--equilibrium can be at most {len(search.found)}, the number found.")
        progress("Judging stability", 0, 1)
        report = dynamics_report(game, protocol, search, ode, played, equilibrium)
        report.notes[:0] = notes
        return report

    publish("dynamics", out, work, [weights, types, start_file, context, model and model_file(model)])
