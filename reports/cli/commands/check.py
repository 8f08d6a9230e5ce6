"""``lagrec check``"""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Option

from reports.cli import options
from reports.cli.reading_options import TableOptions, with_reading_options

if TYPE_CHECKING:
    from recovery.aliases import Progress
    from reports.pages.report import Report


@with_reading_options
def check(
    game: options.GameFolder = None,
    samples: Annotated[
        int | None, Option(min=1, metavar="M", help="With --game, the plays to simulate. [default: 20000]")
    ] = None,
    types: options.Types = None,
    weights: Annotated[
        Path | None,
        Option(metavar="FILE", help="The true weights. Without them, they are estimated from --actions."),
    ] = None,
    actions: Annotated[
        Path | None, Option(metavar="FILE", help="Observed actions, for a fit and for the primal-dual witness.")
    ] = None,
    penalty: Annotated[
        float | None,
        Option(
            metavar="X",
            help="The lasso's penalty. [default: the best for the proof, and for the witness "
            "a saved lasso's own, or else 0.35 * step size * sqrt(log n / M)]",
        ),
    ] = None,
    step_size: options.StepSize = 1.0,
    distribution: options.Distribution = "normal",
    *,
    reading: TableOptions,
    seed: options.Seed = 0,
    out: options.Out = Path("out/check"),
    own_response: Annotated[
        str,
        Option(
            metavar="NAME",
            help="The lasso to check: fixed (the paper's), intercept or free. Where the graph is estimated, auto "
            "is fixed unless a test rejects that, and then free.",
        ),
    ] = "fixed",
    model: Annotated[
        Path | None,
        Option(
            "--model",
            metavar="MODEL",
            help="The folder of a lagrec recover, or its model.lagrec. It gives the step size, the own response and "
            "any constraints. Give its data too.",
        ),
    ] = None,
    context: Annotated[
        Path | None,
        Option(
            "--context",
            "--contexts",
            metavar="FILE",
            help="With --model, the contexts from which it estimated the types.",
        ),
    ] = None,
    groups: options.Groups = None,
) -> None:
    """Test the theorem's assumptions, and prove sample bounds.

    The verdict is about the population: the assumptions hold, fail, or are undecided. The incoherence margin and the
    proved plays are given both for the paper's lasso and for one with an intercept. With actions, or with --game and
    --penalty, also run the primal-dual witness.

    \b
    Examples:
      lagrec check --game plays --samples 20000 --seed 1
      lagrec check --types plays/types.csv --weights plays/weights.csv --actions plays/actions.csv
      lagrec check --model out/recover --types types.csv --actions actions.csv --groups days.csv
    """
    import pandas as pd

    from recovery import InputError, Observed, SubsetRecovery, read_observed
    from recovery.arguments import check_choice, check_number
    from recovery.games.one_shot import OWN_RESPONSES, OWN_TERMS
    from recovery.reading.tables.matching import read_truth
    from recovery.reading.tables.play_tables import read_play_table
    from reports.cli import saved_models
    from reports.cli.arguments import refuse, require_one
    from reports.cli.game_folder import note_mismatch
    from reports.cli.output import publish
    from reports.pages import check as page
    from simulations import read_game, simulate

    if model:
        refuse(
            "with --model, which has its own",
            game=game,
            weights=weights,
            step_size=None if step_size == 1 else step_size,
            own_response=None if own_response == "fixed" else own_response,
        )
        if not (actions and (types or context)):
            raise InputError("--model needs the data that it was fitted to: --actions, with --types or --context.")
        require_one(types=types, context=context)
    else:
        refuse("without --model. Run lagrec recover first, and give its folder", context=context)
        require_one(game=game, types=types)
    check_choice("own_response", own_response, OWN_TERMS if game or weights else OWN_RESPONSES)
    if penalty is not None:
        check_number("penalty", penalty)
    if context:
        refuse("with --context, since the proofs are for known types", penalty=penalty, groups=groups)
    if game:
        refuse("with --game, which is simulated", weights=weights, actions=actions)
    else:
        refuse(
            "with --types, whose rows are the plays" if types else "with --context, whose rows are the plays",
            samples=samples,
            distribution=None if distribution == "normal" else distribution,
        )
        if not (weights or actions):
            raise InputError("The assumptions depend on the graph. Give --weights, or --actions to estimate it from.")
    if not actions:
        refuse("without --actions", groups=groups, **reading.about_votes())
    saved = model and saved_models.model_file(model)

    def of_a_game(folder: Path, progress: "Progress") -> "Report":
        chosen = read_game(folder, step_size, distribution=distribution, encoding=reading.encoding)
        sample = simulate(chosen, samples or 20_000, seed)
        report = page.game_report(chosen, sample, own_response, penalty, progress)
        report.notes.insert(0, f"The sample has {distribution} contexts, step size {step_size:g} and seed {seed}.")
        note_mismatch(report, folder, distribution=distribution, step_size=step_size)
        return report

    def of_files(inputs: Path, progress: "Progress") -> "Report":
        graph: Any = saved and saved_models.open_one_shot(saved, "types" if types else "contexts")
        data: Any
        if actions:
            data = read_observed(actions, types=types, context=context, groups=groups, **reading.arguments())
        else:
            rows = read_play_table(inputs, encoding=reading.encoding)
            notes = [f"Read {len(rows.table):,} plays from {inputs.name}.", *rows.notes]
            data = Observed(rows.table, pd.DataFrame(), notes)
        if weights:
            graph = read_truth(weights, data.inputs.columns, inputs, encoding=reading.encoding)
            return page.data_report(graph, data, step_size, own_response, penalty, progress)
        if saved:
            data = saved_models.as_fitted(graph, data)
        else:
            graph = SubsetRecovery(step_size, own_response=own_response)
            graph.fit(data.inputs, data.actions, groups=data.groups, progress=progress)
            data.notes.extend(["No weights were given, so the graph was estimated from the actions.", *graph.notes_])
        return page.fit_report(graph, data, penalty, progress)

    def work(progress: "Progress") -> "Report":
        progress("Checking", 0, 1)
        return of_a_game(game, progress) if game else of_files(types or context or Path(), progress)

    publish("check", out, work, [types, weights, actions, saved, context, groups])
