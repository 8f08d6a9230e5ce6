"""``lagrec study``"""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Option

from reports.cli import options
from reports.cli.console import progress, say

if TYPE_CHECKING:
    from recovery.aliases import Progress
    from simulations import Study


def study(
    spec: Annotated[Path, Argument(metavar="SPEC", help="A TOML study file, in which any list is an axis.")],
    workers: options.Workers = None,
    scheduler: Annotated[str | None, Option(metavar="ADDRESS", help="Run on this Dask scheduler instead.")] = None,
    replay: Annotated[
        int | None,
        Option(metavar="SEED", help="Only rerun the stored replicate with this seed, showing any traceback."),
    ] = None,
    out: Annotated[
        Path | None,
        Option(
            metavar="DIR", help="The study's folder. [default: out/<the file's name>, then any -search and -shards/K]"
        ),
    ] = None,
    redo: Annotated[
        list[str] | None,
        Option(metavar="NAME", help="Replace this method's or metric's results, as after an edit. May be repeated."),
    ] = None,
    wait: Annotated[
        float, Option(metavar="SECONDS", help="With --scheduler, how long the cluster may have no workers.")
    ] = 20.0,
    find: Annotated[
        float | None,
        Option(
            metavar="RATE",
            help="Search for the plays that give this rate of exact recovery. The file's samples, if it has any, are "
            "then the range, and its replicates each curve's budget.",
        ),
    ] = None,
    precision: Annotated[
        float | None, Option(metavar="SHARE", help="With --find, how near the plays must be known. [default: 0.05]")
    ] = None,
    shard: Annotated[
        str | None, Option(metavar="K/N", help="Run only part K of N, counting from 0, for lagrec merge to join.")
    ] = None,
    time_limit: Annotated[
        float | None, Option(metavar="SECONDS", help="Record a fit that takes longer as an error, and go on.")
    ] = None,
) -> None:
    """Run, resume or extend a Monte Carlo recovery study.

    \b
    Examples:
      lagrec study examples/quick.toml --workers 2 --out out/quick
      lagrec study examples/own-method.toml --redo thresholded
      lagrec study examples/phase-transition.toml --find 0.9
      lagrec study examples/scaling.toml --shard 3/40
    """
    import simulations
    from recovery.errors import InputError
    from recovery.wording import counted
    from reports.cli.output import publish
    from reports.pages.study import study_report

    number, _, count = (shard or "").partition("/")
    name = spec.stem if find is None else f"{spec.stem}-search"
    folder = out or (Path("out", f"{name}-shards", number) if shard else Path("out", name))
    if replay is not None:
        for line in simulations.replay(folder, replay, spec=spec).T.to_string(header=False).splitlines():
            say(line)
        return
    if precision is not None and find is None:
        raise InputError("--precision is for a search. Give --find too, as in --find 0.9.")

    def run(report: "Progress") -> "Study":
        given: dict[str, Any] = {"workers": workers, "scheduler": scheduler, "progress": report, "redo": redo or ()}
        given |= {"wait": wait, "shard": shard, "time_limit": time_limit}
        if find is None:
            return simulations.run_study(spec, folder, **given)
        if precision is not None:
            given["precision"] = precision
        return simulations.find_samples(spec, folder, find, **given)

    if shard is None:
        publish("study", folder, lambda report: study_report(run(report), report), [spec])
        return
    with progress() as report:
        part = run(report)
    say(f"Shard {shard} is finished, with {counted(part.versions['replicates'].sum(), 'row')} in {folder}.")
    say(f"When all {count} are, give their folders to lagrec merge.")
