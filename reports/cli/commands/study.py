"""``lagrec study``"""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

from reports.cli import options
from reports.cli.console import say

if TYPE_CHECKING:
    from recovery.aliases import Progress
    from reports.pages.report import Report


def study(
    spec: Annotated[Path, Argument(metavar="SPEC", help="A TOML study file, in which any list is an axis.")],
    workers: options.Workers = None,
    scheduler: Annotated[str | None, Option(metavar="ADDRESS", help="Run on this Dask scheduler instead.")] = None,
    replay: Annotated[
        int | None,
        Option(metavar="SEED", help="Only rerun the stored replicate with this seed, showing any traceback."),
    ] = None,
    out: Annotated[
        Path | None, Option(metavar="DIR", help="The study's folder. [default: out/<the file's name>]")
    ] = None,
    redo: Annotated[
        list[str] | None,
        Option(metavar="NAME", help="Replace this method's or metric's results, as after an edit. May be repeated."),
    ] = None,
    wait: Annotated[
        float, Option(metavar="SECONDS", help="With --scheduler, how long the cluster may have no workers.")
    ] = 20.0,
) -> None:
    """Run, resume or extend a Monte Carlo recovery study.

    \b
    Examples:
      lagrec study examples/quick.toml --workers 2 --out out/quick
      lagrec study examples/own-method.toml --redo thresholded
    """
    import simulations
    from reports.cli.output import publish
    from reports.pages.study import study_report

    folder = out or Path("out", spec.stem)
    if replay is not None:
        for line in simulations.replay(folder, replay, spec=spec).T.to_string(header=False).splitlines():
            say(line)
        return

    def work(progress: "Progress") -> "Report":
        results = simulations.run_study(
            spec, folder, workers=workers, scheduler=scheduler, progress=progress, redo=redo or (), wait=wait
        )
        progress("Summarising and drawing", 0, 1)
        return study_report(results)

    publish("study", folder, work, [spec])
