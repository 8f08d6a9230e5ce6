"""``lagrec recover``"""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Option

from reports.cli import options
from reports.cli.reading_options import ExperimentOptions, with_reading_options

if TYPE_CHECKING:
    from recovery.aliases import Progress
    from reports.pages.report import Report


@with_reading_options
def recover(
    actions: Annotated[Path, Argument(metavar="ACTIONS", help="The file of observed actions or votes.")],
    types: options.Types = None,
    context: Annotated[
        Path | None,
        Option(
            "--context",
            "--contexts",
            metavar="FILE",
            help="What all players share, a row for each play. Without --signals it must be numbers, and the types "
            "are estimated from it.",
        ),
    ] = None,
    signals: options.Signals = None,
    beliefs: Annotated[
        str | None,
        Option(
            metavar="NAME",
            help="With --signals, what players expect of one another: first (given each one's own signal), "
            "a depth of reasoning such as 2, equilibrium, or auto, which takes the best fit. [default: auto]",
        ),
    ] = None,
    knots: Annotated[
        int | None,
        Option(min=2, metavar="K", help="With --signals, the knots of each spline in the own response. [default: 6]"),
    ] = None,
    method: Annotated[str | None, Option(metavar="NAME", help="subset (the default), or the paper's lasso.")] = None,
    penalty: Annotated[
        str | None,
        Option(
            metavar="X",
            help="The lasso's: a number, cv, or with --types ebic (the default there). Implies --method lasso.",
        ),
    ] = None,
    ridge: Annotated[
        str | None,
        Option(metavar="X", help="With --context, the ridge on the loadings: a number or cv. [default: cv]"),
    ] = None,
    solver: Annotated[
        str | None,
        Option(metavar="NAME", help="For the lasso with --types: newton (the default), gradient or cvxpy."),
    ] = None,
    max_iter: options.MaxIter = None,
    step_size: options.StepSize = 1.0,
    own_response: Annotated[
        str | None,
        Option(
            metavar="NAME",
            help="Each player's response to their own type: fixed (the paper's), intercept, free, or auto, which "
            "leaves fixed only if a test rejects it. [default: auto, but with --context fixed]",
        ),
    ] = None,
    constraints: options.Constraints = None,
    groups: options.Groups = None,
    truth: options.Truth = None,
    audit: options.Audited = True,
    fdr: Annotated[float, Option(metavar="X", help="The false discovery rate for pairs.csv.")] = 0.05,
    false_edge_rate: options.FalseEdgeRate = None,
    min_weight: Annotated[
        float | None,
        Option(metavar="X", help="For edge_probabilities.csv, the least size of any edge. [default: learnt]"),
    ] = None,
    hidden_weight: Annotated[
        float | None,
        Option(
            metavar="X",
            help="For the audit, the largest weight that a player missing from the data could have, or 0 if there is "
            "none. [default: like the observed players']",
        ),
    ] = None,
    hidden_correlation: Annotated[
        float | None,
        Option(metavar="X", help="That player's correlation with a source. [default: like the observed players']"),
    ] = None,
    *,
    reading: ExperimentOptions,
    seed: options.Seed = 0,
    out: options.Out = Path("out/recover"),
) -> None:
    """Recover the graph from actions and types, signals or contexts.

    There must be two actions. Each edge gets a verdict unless --no-audit is given. With types or signals, each pair is
    also called an edge, no edge, or undecided.

    \b
    Examples:
      lagrec recover plays/actions.csv --types plays/types.csv --truth plays/weights.csv
      lagrec recover actions.csv --types types.csv --groups days.csv --constraints known.csv
      lagrec recover actions.csv --signals cards.csv --context table.csv
      lagrec recover otree.csv --action-column enter --signal-column cost --group-column session.code
      lagrec recover votes.csv --context context.csv --yes yes --no no,abstain
    """
    from recovery import read_constraints
    from recovery.arguments import check_number, check_share
    from recovery.auditing import hidden_player
    from recovery.reading.long_table import Inputs
    from recovery.reading.tables.constraints import read_known_graph
    from reports.cli.arguments import refuse
    from reports.cli.output import publish
    from reports.cli.recover_estimators import one_shot_estimator, signal_estimator
    from reports.pages.recovered import recovery_report

    check_share("--fdr", fdr)
    if min_weight is not None:
        check_number("min_weight", min_weight)
    hidden_player.stated(hidden_weight, hidden_correlation)
    if not audit:
        refuse("with --no-audit", hidden_weight=hidden_weight, hidden_correlation=hidden_correlation)
    estimator: Any
    has_types = types or reading.type_column
    if signals or reading.signal_column:
        refuse(
            "with --signals" if signals else "with --signal-column",
            types=types,
            type_column=reading.type_column,
            penalty=penalty,
            ridge=ridge,
            solver=solver,
            own_response=own_response,
            step_size=None if step_size == 1 else step_size,
        )
        estimator = signal_estimator(method, beliefs, knots, max_iter, false_edge_rate)
    else:
        if not (has_types or context or reading.context_column):
            reading.read(actions, Inputs())  # which refuses, and shows the file's columns
        refuse("without --signals", beliefs=beliefs, knots=knots)
        if has_types:
            refuse("with known types. Give only one of them", context=context, context_column=reading.context_column)
        else:
            refuse("with --context alone", min_weight=min_weight)
        tuning = {"penalty": penalty, "ridge": ridge, "solver": solver, "max_iter": max_iter}
        known = {
            "own_response": own_response,
            "constraints": constraints,
            "groups": groups or reading.group_column,
            "false_edge_rate": false_edge_rate,
        }
        estimator = one_shot_estimator("types" if has_types else "contexts", method, tuning, known, step_size, seed)

    def work(progress: "Progress") -> "Report":
        progress("Reading", 0, 1)
        data = reading.read(actions, Inputs(signals or (), types, context, groups))
        true = read_known_graph(truth, data.actions.columns, actions, encoding=reading.encoding) if truth else None
        if constraints:
            estimator.set_params(
                constraints=read_constraints(constraints, data.actions.columns, encoding=reading.encoding)
            )
        progress("Fitting", 0, 1)
        further = {"groups": data.groups, "contexts": data.contexts}
        given = {name: value for name, value in further.items() if value is not None}
        estimator.fit(data.inputs, data.actions, progress=progress, **given)
        report = recovery_report(
            estimator,
            data,
            true,
            progress,
            audited=audit,
            fdr=fdr,
            min_weight=min_weight,
            seed=seed,
            hidden_weight=hidden_weight,
            hidden_correlation=hidden_correlation,
        )
        report.notes[:0] = data.notes
        return report

    publish("recover", out, work, [actions, types, context, truth, constraints, groups, *(signals or ())])
