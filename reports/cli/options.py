"""Options that mean the same in every command."""

from pathlib import Path
from typing import Annotated

from typer import Option

Out = Annotated[Path, Option(metavar="DIR", help="The folder for the results.")]
Seed = Annotated[int, Option(min=0, metavar="S", help="The seed for everything random.")]
StepSize = Annotated[float, Option(metavar="X", help="The game's step size, the paper's alpha.")]
Samples = Annotated[int, Option(min=1, metavar="M", help="The number of plays to simulate.")]
GameFolder = Annotated[Path | None, Option(metavar="DIR", help="A folder with weights.csv and loadings.csv.")]
Types = Annotated[
    Path | None, Option(metavar="FILE", help="Known types: a row for each play, a column for each player.")
]
Yes = Annotated[str | None, Option(metavar="LABELS", help="The labels that mean action 1, separated by commas.")]
No = Annotated[str | None, Option(metavar="LABELS", help="The labels that mean action 0.")]
Missing = Annotated[str | None, Option(metavar="LABELS", help="Labels to treat as missing, besides blank and NA.")]
Layout = Annotated[str, Option(metavar="NAME", help="The actions' layout: auto, wide, transposed or long.")]
Audited = Annotated[bool, Option("--audit/--no-audit", help="Check whether the fitted graph can be believed.")]
Distribution = Annotated[str, Option(metavar="NAME", help="Of the contexts: normal, uniform, laplace or binary.")]
