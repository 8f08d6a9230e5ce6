"""Options that mean the same in every command."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

Out = Annotated[Path, Option(metavar="DIR", help="The folder for the results.")]
Seed = Annotated[int, Option(min=0, metavar="S", help="The seed for everything random.")]
StepSize = Annotated[float, Option(metavar="X", help="The game's step size, the paper's alpha.")]
Samples = Annotated[int, Option(min=1, metavar="M", help="The number of plays to simulate.")]
GameFolder = Annotated[
    Path | None, Option(metavar="DIR", help="A one-shot game: weights.csv and, optionally, loadings.csv.")
]
Types = Annotated[
    Path | None, Option(metavar="FILE", help="Known types: a row for each play, a column for each player.")
]
KnownTypes = Annotated[str, Option(metavar="NAME", help="known, or unknown if only the contexts will be observed.")]
OwnResponse = Annotated[
    str,
    Option(metavar="NAME", help="Each player's response to their own type: fixed (the paper's), intercept or free."),
]
Signals = Annotated[
    list[Path] | None,
    Option(
        metavar="FILE",
        help="Each player's private signal, as numbers or categories: a column for each player, or rows of play, "
        "player and signals. May be repeated.",
    ),
]
Beliefs = Annotated[
    str | None,
    Option(
        metavar="NAME",
        help="The game has private signals, and these beliefs: first, equilibrium or, to simulate, a depth such as 2.",
    ),
]
Curve = Annotated[
    str | None,
    Option(metavar="NAME", help="With --beliefs, each player's own response: linear (the default) or curved."),
]
Yes = Annotated[str | None, Option(metavar="LABELS", help="The labels that mean yes, separated by commas.")]
No = Annotated[str | None, Option(metavar="LABELS", help="The labels that mean no.")]
Missing = Annotated[str | None, Option(metavar="LABELS", help="Labels to treat as missing, besides blank and NA.")]
Layout = Annotated[str, Option(metavar="NAME", help="The actions' layout: auto, wide, transposed or long.")]
PlayColumn = Annotated[
    str | None,
    Option(metavar="NAME", help="The column of the plays' ids: a heading, or a number from 1. Several are joined."),
]
PlayerColumn = Annotated[str | None, Option(metavar="NAME", help="In a long or transposed table, the players' column.")]
Encoding = Annotated[
    str | None,
    Option(metavar="NAME", help="The code page of any file that is not Unicode, such as cp1250. [default: cp1252]"),
]
Audited = Annotated[bool, Option("--audit/--no-audit", help="Check whether the fitted graph can be believed.")]
Distribution = Annotated[
    str, Option(metavar="NAME", help="Of the contexts or signals: normal, uniform, laplace or binary.")
]
Truth = Annotated[
    Path | None,
    Option(
        metavar="FILE",
        help="To score the result against: the true weights, or a list of source, target, status (real or impossible) "
        "and perhaps sign.",
    ),
]
Constraints = Annotated[
    Path | None,
    Option(
        metavar="FILE",
        help="Columns source, target and rule: forbidden, required, or the weight's sign, positive or negative.",
    ),
]
Groups = Annotated[
    Path | None,
    Option(metavar="FILE", help="Each play's id and group, such as a cohort or a day. Plays in one may be dependent."),
]
FalseEdgeRate = Annotated[
    float | None,
    Option(
        metavar="X",
        help="For subset search, the chance of any false edge in the whole graph, such as 0.05. "
        "[default: the extended BIC]",
    ),
]
MaxIter = Annotated[int | None, Option(metavar="K", help="The iterations that the solver may take.")]
Workers = Annotated[
    int | None, Option("--workers", "--n-jobs", min=1, metavar="N", help="Local processes. [default: every core]")
]
Steps = Annotated[int, Option(min=1, metavar="K", help="The game's steps.")]
Update = Annotated[str, Option(metavar="NAME", help="How players adjust: gradient or best-response.")]
PLAYER_FEATURES = Option(metavar="FILE", help="What is known of the players: a row for each.")

# Roll calls and their contexts
VotesFile = Annotated[Path, Argument(metavar="VOTES", help="The votes: any table, or a known source's own file.")]
Context = Annotated[
    Path | None,
    Option(
        "--context", "--contexts", metavar="FILE", help="A row for each play, with numbers, dates, categories or text."
    ),
]
Glove = Annotated[Path | None, Option(metavar="FILE", help="GloVe word vectors, to average instead of TF-IDF.")]
