"""What a person at the terminal sees: progress, the result, or one line of error."""

import os
import shutil
import sys
import textwrap
import threading
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from functools import wraps
from typing import Any

import typer
from typer.core import TyperCommand

from reports.cli.flags import in_flags, with_blanks

QUIET_SECONDS = 2.0
LINE_EVERY_SECONDS = 5.0

_typed: ContextVar[list[str]] = ContextVar("typed")


def say(text: str, *, err: bool = False, wrapped: bool = True) -> None:
    """Print a paragraph, wrapped if it goes to a terminal, whatever that can encode. Its reader may have gone."""
    stream = sys.stderr if err else sys.stdout
    if wrapped and stream.isatty():
        text = textwrap.fill(
            text, min(shutil.get_terminal_size().columns, 100), break_on_hyphens=False, break_long_words=False
        )
    encoding = stream.encoding or "utf-8"
    try:
        typer.echo(text.encode(encoding, "backslashreplace").decode(encoding), err=err)
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), stream.fileno())  # or Python would try again as it exits


class Remembered(TyperCommand):
    """A command that keeps the words that it was given, so that an error can offer them again with more."""

    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        _typed.set(["lagrec", str(self.name), *args])
        return super().parse_args(ctx, args)


def guarded(command: Callable[..., None]) -> Callable[..., None]:
    """Turn bad input into one message and exit status 2. A fit's warnings reach the user in its report."""

    @wraps(command)
    def run(**options: Any) -> None:
        from sklearn.exceptions import ConvergenceWarning

        from recovery import InputError, RecoveryWarning

        to_try = None
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore", RecoveryWarning)
                warnings.simplefilter("ignore", ConvergenceWarning)
                return command(**options)
        except InputError as error:
            message = in_flags(str(error), options, error.argument)
            if error.blanks:
                message += " Fill in the capitals:"
                to_try = with_blanks(_typed.get(), error.blanks)
        except OSError as error:
            message = f"{error.filename or 'Cannot write the results'}: {error.strerror or error}."
        except MemoryError:
            message = "Out of memory. Use fewer players or plays."
        say(f"Error: {message}", err=True)
        if to_try:
            say(f"  {to_try}", err=True, wrapped=False)
        raise typer.Exit(2)

    return run


@contextmanager
def progress() -> Iterator[Callable[[str, int, int], None]]:
    """Yield a progress callback: a bar on a terminal, and elsewhere a line now and then, if there is news."""
    if sys.stderr.isatty():
        from rich.console import Console
        from rich.progress import Progress, TimeElapsedColumn

        columns = *Progress.get_default_columns()[:3], TimeElapsedColumn()
        with Progress(*columns, console=Console(stderr=True), transient=True) as bar:
            task = bar.add_task("Starting")
            yield lambda stage, done, total: bar.update(
                task, description=stage, completed=min(done, 0.999 * total), total=total
            )
        return

    latest = ["Starting"]
    finished = threading.Event()

    def record(stage: str, done: int, total: int) -> None:
        latest[0] = f"{stage}: {done:,} of {total:,}" if total > 1 else stage

    def tick() -> None:
        wait = QUIET_SECONDS
        said = ""
        while not finished.wait(wait):
            if latest[0] != said:
                said = latest[0]
                say(f"{said} ...", err=True)
            wait = LINE_EVERY_SECONDS

    ticker = threading.Thread(target=tick, daemon=True)
    ticker.start()
    try:
        yield record
    finally:
        finished.set()
        ticker.join()
