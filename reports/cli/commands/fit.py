"""``lagrec fit``"""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Context, Option

from reports.cli import options
from reports.cli.reading_options import RollCallOptions, with_reading_options

if TYPE_CHECKING:
    from recovery import RollCalls
    from recovery.aliases import Progress
    from reports.pages.report import Report


@with_reading_options
def fit(
    invocation: Context,
    votes: options.VotesFile,
    context: options.Context = None,
    steps: Annotated[str, Option(metavar="K", help="The game's steps, or cv to choose on held-out plays.")] = "5",
    step_size: Annotated[str, Option(metavar="X", help="The game's step size, the paper's alpha, or cv.")] = "0.1",
    update: options.Update = "gradient",
    method: Annotated[
        str | None,
        Option(
            metavar="NAME",
            help="subset, which chooses the edges and gives intervals, or lasso. "
            "[default: subset, but lasso if --penalty or --optimizer is given, or beyond 5,000 weights and loadings]",
        ),
    ] = None,
    penalty: Annotated[str, Option(metavar="X", help="The L1 penalty on the weights: a number or cv.")] = "cv",
    ridge: Annotated[str, Option(metavar="X", help="The ridge on weights and loadings: a number or cv.")] = "cv",
    optimizer: Annotated[str, Option(metavar="NAME", help="lbfgs, or rmsprop for the paper's recipe.")] = "lbfgs",
    epochs: Annotated[int | None, Option(metavar="K", help="With rmsprop. [default: 100]")] = None,
    max_iter: options.MaxIter = None,
    starts: Annotated[
        int | None, Option(min=1, metavar="K", help="The starts to fit from, and to compare. [default: 3]")
    ] = None,
    constraints: options.Constraints = None,
    audit: options.Audited = True,
    truth: options.Truth = None,
    blocs: Annotated[
        Path | None, Option(metavar="FILE", help="Two columns, player and bloc, to colour the graph.")
    ] = None,
    strongest: Annotated[
        int | None, Option(min=1, metavar="K", help="Draw only each player's K strongest sources of each sign.")
    ] = None,
    groups: options.Groups = None,
    *,
    reading: RollCallOptions,
    seed: options.Seed = 0,
    out: options.Out = Path("out/fit"),
) -> None:
    """Fit the k-step game to roll calls, and audit its graph.

    \b
    Examples:
      lagrec fit votes.csv --context bills.csv --steps cv --step-size cv
      lagrec fit S110_votes.csv --context S110_rollcalls.csv --min-minority 0.025
      lagrec fit SCDB_2023_01_justiceCentered_Citation.csv.zip --court 1607
      lagrec fit un_votes.rda --countries USA,FRA,CHN,RUS --years 1992-2017 --blank abstain
    """
    from recovery import KStepGame, read_constraints
    from recovery.models.base import with_settings
    from recovery.reading.tables.constraints import read_known_graph
    from reports.cli.arguments import number_or_word, refuse
    from reports.cli.output import publish
    from reports.pages.k_step import steps_report

    if optimizer == "rmsprop":
        refuse("with --optimizer rmsprop", max_iter=max_iter, starts=starts, constraints=constraints)
    else:
        refuse("without --optimizer rmsprop", epochs=epochs)
    sources = [invocation.get_parameter_source(name) for name in ("penalty", "optimizer")]
    implies_lasso = any(source is not None and source.name == "COMMANDLINE" for source in sources)
    game = KStepGame(
        n_steps=int(steps) if steps.isdecimal() else steps.lower(),
        step_size=number_or_word(step_size),
        update=update,
        penalty=number_or_word(penalty),
        ridge=number_or_word(ridge),
        optimizer=optimizer,
        random_state=seed,
        method=method or ("lasso" if implies_lasso else "subset"),
    )
    with_settings(game, epochs=epochs, max_iter=max_iter, n_starts=starts)
    game.check_settings()

    def work(progress: "Progress") -> "Report":
        progress("Reading", 0, 1)
        data = reading.read(votes, context, blocs=blocs, groups=groups)
        true = read_known_graph(truth, data.actions.columns, votes, encoding=reading.encoding) if truth else None
        game.set_params(encoder=data.encoder)
        if constraints:
            game.set_params(constraints=read_constraints(constraints, data.actions.columns, encoding=reading.encoding))
        notes = list(data.notes)
        if not method and game.method == "subset" and _is_large(data):
            game.set_params(method="lasso")
            notes.append("In a game this large subset search is slow, so the lasso chose the edges. See --method.")
        game.fit(data.contexts, data.actions, progress=progress, groups=data.groups)
        report = steps_report(game, data, true, strongest, progress, audited=audit, seed=seed)
        report.notes[:0] = notes
        return report

    publish("fit", out, work, [votes, context, truth, blocs, constraints, groups, reading.glove])


def _is_large(data: "RollCalls") -> bool:
    """Tell whether the game has more unknowns than the audit takes together."""
    from sklearn.base import clone

    from recovery.fisher.information import MAX_UNKNOWNS
    from recovery.fisher.k_step import count_unknowns

    n_features = len(clone(data.encoder).fit(data.contexts).get_feature_names_out())
    return count_unknowns(data.actions.shape[1], data.actions.stack().nunique(), n_features + 1) > MAX_UNKNOWNS
