"""The options by which commands read votes, declared once."""

import inspect
from collections.abc import Callable
from dataclasses import dataclass
from functools import wraps
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Option

from reports.cli import options

if TYPE_CHECKING:
    from recovery import Observed, RollCalls
    from recovery.reading.long_table import Inputs


@dataclass(frozen=True)
class TableOptions:
    """The options of every command that reads votes."""

    yes: options.Yes = None
    no: options.No = None
    missing: options.Missing = None
    layout: options.Layout = "auto"
    play_column: options.PlayColumn = None
    player_column: options.PlayerColumn = None
    action_column: Annotated[
        str | None,
        Option(metavar="NAME", help="In a long table, the column of the actions, or a column of 0 and 1 for each."),
    ] = None
    ignore: Annotated[
        list[str] | None, Option(metavar="NAMES", help="Columns of the votes' file to leave out, separated by commas.")
    ] = None
    no_header: Annotated[bool, Option("--no-header", help="The first row of the votes' file is data.")] = False
    keep_last: Annotated[
        bool, Option("--keep-last", help="If a player has two actions in one play, keep the later row's.")
    ] = False
    table: Annotated[
        str | None,
        Option(metavar="NAME", help="The votes' sheet, R object or oTree app. For any file, you can write FILE#NAME."),
    ] = None
    encoding: options.Encoding = None

    def arguments(self) -> dict[str, Any]:
        """Return these options as the readers' arguments."""
        from reports.cli.arguments import split_names

        return {
            "yes": self.yes,
            "no": self.no,
            "missing": self.missing,
            "layout": self.layout,
            "play_column": split_names(self.play_column),
            "player_column": split_names(self.player_column),
            "action_column": split_names(self.action_column),
            "ignore": [name for names in self.ignore or () for name in split_names(names)],
            "header": not self.no_header,
            "keep_last": self.keep_last,
            "table": self.table,
            "encoding": self.encoding,
        }

    def about_votes(self) -> dict[str, Any]:
        """Return the options that were given and would be ignored without a file of votes."""
        return {name: value for name, value in vars(self).items() if value and name not in ("layout", "encoding")}


@dataclass(frozen=True)
class ExperimentOptions(TableOptions):
    """The further options of ``recover``, which name the columns of one long table."""

    signal_column: Annotated[str | None, Option(metavar="NAMES", help="In place of --signals, their columns.")] = None
    type_column: Annotated[str | None, Option(metavar="NAME", help="In place of --types, their column.")] = None
    context_column: Annotated[str | None, Option(metavar="NAMES", help="In place of --context, its columns.")] = None
    group_column: Annotated[str | None, Option(metavar="NAMES", help="In place of --groups, their columns.")] = None

    def read(self, actions: Path, files: "Inputs") -> "Observed":
        """Read the actions with their inputs. If there are none, show the file's columns and a command to complete."""
        from recovery.reading.experiments.observed import Inputs, ask_for_inputs, observe
        from recovery.reading.votes.vote_options import VoteOptions
        from reports.cli.arguments import refuse, split_names

        given = self.arguments()
        labels = given.pop("yes"), given.pop("no"), given.pop("missing")
        names = self.signal_column, self.type_column, self.context_column, self.group_column
        columns = Inputs(*map(split_names, names))
        for flag, file, own in zip(("signals", "types", "context", "groups"), files, columns, strict=True):
            refuse(f"with --{flag.removesuffix('s')}-column", **{flag: file if file and own else None})
        if any(columns):
            layout = None if self.layout in ("auto", "long") else self.layout
            refuse("with named columns", ignore=self.ignore, layout=layout)
        if not any([*files[:3], *columns[:3]]):
            ask_for_inputs(actions, VoteOptions(**given))
        return observe(actions, VoteOptions(**given), labels, files, columns if any(columns) else None)


@dataclass(frozen=True)
class RollCallOptions(TableOptions):
    """The further options of ``fit`` and ``transfer``."""

    columns: Annotated[
        str | None, Option(metavar="NAMES", help="Use only these context columns, separated by commas.")
    ] = None
    categorical: Annotated[
        str | None,
        Option(metavar="NAMES", help="Columns of the context, or of players' features, to read as categories."),
    ] = None
    text: Annotated[str | None, Option(metavar="NAMES", help="Context columns to read as text.")] = None
    components: Annotated[int, Option(min=1, metavar="K", help="Features for each text column, by TF-IDF and SVD.")] = (
        50
    )
    glove: options.Glove = None
    blank: Annotated[str | None, Option(metavar="LABEL", help="Count a blank as this action, and not as missing.")] = (
        None
    )
    min_minority: Annotated[
        float, Option(metavar="X", help="Leave out plays in which under this share differ from the commonest action.")
    ] = 0.0
    min_votes: Annotated[int, Option(min=0, metavar="K", help="Leave out players with fewer actions than this.")] = 0
    president: Annotated[bool, Option("--president", help="Voteview: keep the President's positions.")] = False
    court: Annotated[
        int | None, Option(metavar="N", help="Supreme Court Database: the natural court, such as 1607.")
    ] = None
    coding: Annotated[
        str | None, Option(metavar="NAME", help="Supreme Court Database: majority (the default) or direction.")
    ] = None
    countries: Annotated[str | None, Option(metavar="CODES", help="UN data: ISO codes, separated by commas.")] = None
    years: Annotated[str | None, Option(metavar="FIRST-LAST", help="UN data: the years.")] = None

    def read(
        self,
        votes: Path,
        context: Path | None,
        *,
        blocs: Path | None = None,
        player_features: Path | None = None,
        groups: Path | None = None,
    ) -> "RollCalls":
        """Read some files as these options say."""
        from recovery import read_roll_calls
        from reports.cli.arguments import split_names, year_range

        return read_roll_calls(
            votes,
            context,
            blocs=blocs,
            player_features=player_features,
            columns=split_names(self.columns),
            categorical=split_names(self.categorical),
            text=split_names(self.text),
            n_components=self.components,
            glove=self.glove,
            blank=self.blank,
            min_minority=self.min_minority,
            min_votes=self.min_votes,
            president=self.president,
            court=self.court,
            coding=self.coding,
            countries=self.countries,
            years=year_range(self.years),
            groups=groups,
            **self.arguments(),
        )


def with_reading_options(command: Callable[..., None]) -> Callable[..., None]:
    """Show Typer the fields of a command's keyword-only parameter ``reading``, in its place."""
    kind = command.__annotations__["reading"]
    shared = inspect.signature(kind).parameters
    parameters = []
    for parameter in inspect.signature(command).parameters.values():
        if parameter.name == "reading":
            parameters += [field.replace(kind=parameter.kind) for field in shared.values()]
        else:
            parameters.append(parameter)

    @wraps(command)
    def run(**given: Any) -> None:
        reading = kind(**{name: given.pop(name) for name in shared})
        command(reading=reading, **given)

    run.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    run.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    return run
