"""The options by which ``fit`` and ``transfer`` read roll calls, declared once."""

import inspect
from collections.abc import Callable
from dataclasses import dataclass
from functools import wraps
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Option

from reports.cli import options

if TYPE_CHECKING:
    from recovery import RollCalls


@dataclass(frozen=True)
class RollCallOptions:
    """Each field is an option of every command that is decorated `with_roll_call_options`."""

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
    yes: options.Yes = None
    no: options.No = None
    missing: options.Missing = None
    blank: Annotated[str | None, Option(metavar="LABEL", help="Count a blank as this action, and not as missing.")] = (
        None
    )
    layout: options.Layout = "auto"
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
            yes=self.yes,
            no=self.no,
            missing=self.missing,
            blank=self.blank,
            layout=self.layout,
            min_minority=self.min_minority,
            min_votes=self.min_votes,
            president=self.president,
            court=self.court,
            coding=self.coding,
            countries=self.countries,
            years=year_range(self.years),
            groups=groups,
        )


def with_roll_call_options(command: Callable[..., None]) -> Callable[..., None]:
    """Show Typer the fields of `RollCallOptions`, in place of a command's keyword-only parameter ``reading``."""
    shared = inspect.signature(RollCallOptions).parameters
    parameters = []
    for parameter in inspect.signature(command).parameters.values():
        if parameter.name == "reading":
            parameters += [field.replace(kind=parameter.kind) for field in shared.values()]
        else:
            parameters.append(parameter)

    @wraps(command)
    def run(**given: Any) -> None:
        reading = RollCallOptions(**{name: given.pop(name) for name in shared})
        command(reading=reading, **given)

    run.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    run.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    return run
