"""The ``lagrec`` command."""

import gc
from collections.abc import Callable
from importlib.metadata import version
from itertools import chain
from typing import Annotated, Any

import typer
from typer.core import TyperGroup

from reports.cli.commands import (
    check,
    demo,
    dynamics,
    fit,
    identify,
    merge,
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

TASKS: dict[str, list[Callable[..., None]]] = {
    "Start here": [demo.demo],
    "Learn from your data": [recover.recover, fit.fit, transfer.transfer, predict.predict],
    "Before there are data": [simulate.simulate, check.check, identify.identify, plan.plan],
    "Compare methods": [study.study, merge.merge],
    "The rest of the paper": [dynamics.dynamics, reproduce.reproduce],
}


class _ByTask(TyperGroup):
    """Lists the commands under their tasks, each with the whole of its first line."""

    def format_commands(self, ctx: Any, formatter: Any) -> None:
        width = max(map(len, self.commands))
        for task, commands in TASKS.items():
            names = [command.__name__ for command in commands]
            rows = [(name.ljust(width), str(self.commands[name].help).splitlines()[0]) for name in names]
            with formatter.section(task):
                formatter.write_dl(rows)


app = typer.Typer(
    cls=_ByTask, add_completion=False, no_args_is_help=True, rich_markup_mode=None, pretty_exceptions_enable=False
)

for _command in chain(*TASKS.values()):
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
    Examples:
      lagrec demo --out out/demo
      lagrec recover --help
    """


def main() -> None:
    """Run the command line."""
    gc.set_threshold(GARBAGE_EVERY)
    app(prog_name="lagrec")
