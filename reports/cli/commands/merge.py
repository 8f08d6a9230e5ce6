"""``lagrec merge``"""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option


def merge(
    folders: Annotated[list[Path], Argument(metavar="DIR...", help="The shards' folders, in any order.")],
    out: Annotated[Path, Option(metavar="DIR", help="The whole study's folder.")] = Path("out", "merged"),
) -> None:
    """Join the shards of a study, and write its report.

    \b
    Example:
      lagrec merge out/scaling-shards/* --out out/scaling
    """
    from reports.cli.output import publish
    from reports.pages.study import study_report
    from simulations import merge_studies

    # Its files are those of `lagrec study`, so that either command replaces the other's.
    publish("study", out, lambda progress: study_report(merge_studies(folders, out), progress))
