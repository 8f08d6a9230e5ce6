"""The ``lagrec`` command."""

import gc
from importlib.metadata import version
from typing import Annotated

import typer

from reports.cli.commands import (
    check,
    demo,
    dynamics,
    fit,
    identify,
    plan,
    predict,
    recover,
    reproduce,
    simulate,
    study,
    transfer,
)
from reports.cli.console import Remembered, guarded

GARBAGE_EVERY = 100_000  # new objects. At the usual 700, collecting takes a sixth of importing and of compiling

app = typer.Typer(add_completion=False, no_args_is_help=True, rich_markup_mode=None, pretty_exceptions_enable=False)

for _command in (
    demo.demo,
    simulate.simulate,
    recover.recover,
    check.check,
    identify.identify,
    plan.plan,
    study.study,
    fit.fit,
    predict.predict,
    transfer.transfer,
    dynamics.dynamics,
    reproduce.reproduce,
):
    app.command(cls=Remembered)(guarded(_command))


def _show_version(asked: bool) -> None:
    if asked:
        typer.echo(f"lagrec {version('lagrec')}")
        raise typer.Exit


@app.callback()
def _options(
    _: Annotated[
        bool, typer.Option("--version", help="Show the version.", callback=_show_version, is_eager=True)
    ] = False,
) -> None:
    """Recover who influences whom, and with what sign, from observed actions.

    \b
    Example:
      lagrec demo --out out/demo
    """


def main() -> None:
    """Run the command line."""
    gc.set_threshold(GARBAGE_EVERY)
    app(prog_name="lagrec")
