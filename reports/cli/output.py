"""Run a command's work and put its files in place: all of them, or none."""

import shutil
import signal
import threading
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from uuid import uuid4

import pandas as pd

from recovery.aliases import Progress
from recovery.errors import InputError
from recovery.text.writing import check_writable, write_csv
from reports.cli.console import progress, say
from reports.cli.flags import in_flags
from reports.cli.ownership import PAGE, SUMMARY, claim
from reports.cli.reading_options import TableOptions
from reports.figures.style import font_notes
from reports.pages.report import Report

# The files that a slow command is sure to write. A clash over them is found before the work, and not after it.
_FIT_FILES = ("weights.csv", "edges.csv", "model.lagrec")
_EXPECTED_FILES = {
    "recover": _FIT_FILES,
    "fit": (*_FIT_FILES, "loadings.csv"),
    "transfer": ("model.lagrec",),
    "study": ("cells.csv", "recovery.csv", "measures.csv"),
}

# The options that a warning or an audit's advice can name
_ADVISED_OPTIONS = (
    "groups",
    "false_edge_rate",
    "min_weight",
    "hidden_weight",
    "own_response",
    "context",
    "beliefs",
    "knots",
    "max_iter",
    "steps",
    "step_size",
    "ridge",
    "epochs",
    "optimizer",
    "columns",
    "redo",
    *vars(TableOptions()),
)


def publish(command: str, out: Path, work: Callable[[Progress], Report], inputs: Iterable[Path | None] = ()) -> None:
    """Do the work, write its report to ``out``, and print the answer. The command's ``inputs`` are never replaced."""
    for path in (out, *out.parents):
        if path.exists() and not path.is_dir():
            raise InputError(f"--out needs a folder, but {path} is a file.")
    check_writable(out)
    protected = {path.resolve() for path in inputs if path}
    claim(command, out, [PAGE, SUMMARY, *_EXPECTED_FILES.get(command, ())], protected)

    with progress() as report_progress:
        report = work(report_progress)
        report.notes += font_notes(section.figure for section in report.sections if section.figure)
        report.answer = [in_flags(line, _ADVISED_OPTIONS) for line in report.answer]
        report.notes = [in_flags(line, _ADVISED_OPTIONS) for line in report.notes]
        report_progress("Writing the report", 0, 1)
        _write(command, report, out, protected)

    for line in report.answer:
        say(line)
    for line in report.notes:
        say(f"- {line}")
    say(f"Report: {out / PAGE}")


def _write(command: str, report: Report, out: Path, protected: set[Path]) -> None:
    """Write every file to a draft folder, and only then move them in, so that a failure changes nothing."""
    leftovers = claim(command, out, [*report.files, PAGE, SUMMARY], protected)
    files = report.files | {PAGE: report.html().encode(), SUMMARY: report.json(command, leftovers.kept).encode()}
    out.mkdir(parents=True, exist_ok=True)
    drafts = out / f".draft-{uuid4().hex}"
    drafts.mkdir()  # on Windows, files from a temporary folder would be readable by their owner alone
    try:
        for name, content in files.items():
            draft = drafts / name
            if isinstance(content, pd.DataFrame):
                write_csv(content, draft)
            elif isinstance(content, bytes):
                draft.write_bytes(content)
            else:
                content(draft)  # a function that writes to a path
        with _uninterrupted():
            _swap_in(drafts, out, list(files), leftovers.stale)
    finally:
        shutil.rmtree(drafts, ignore_errors=True)


def _swap_in(drafts: Path, out: Path, names: list[str], stale: set[str]) -> None:
    """Move the earlier result aside and the drafts in. If any file cannot be moved, undo every move."""
    earlier = drafts.with_name(drafts.name.replace("draft", "earlier"))
    earlier.mkdir()
    moves = [(out / name, earlier / name) for name in [*names, *stale] if (out / name).exists()]
    moves += [(drafts / name, out / name) for name in names]
    for n_done, (source, target) in enumerate(moves):
        try:
            source.replace(target)
        except OSError as error:
            for old, new in reversed(moves[:n_done]):
                new.replace(old)
            earlier.rmdir()
            raise InputError(
                f"Cannot replace {out / source.name}: {error.strerror}. If it is open in another program, such as "
                f"Excel, close it, or choose another --out. Nothing in {out} was changed."
            ) from None
    shutil.rmtree(earlier, ignore_errors=True)


@contextmanager
def _uninterrupted() -> Iterator[None]:
    """Let the last few renames finish, whatever key is pressed."""
    handlers = {}
    if threading.current_thread() is threading.main_thread():  # no other thread may set a handler
        handlers = {number: signal.signal(number, signal.SIG_IGN) for number in (signal.SIGINT, signal.SIGTERM)}
    try:
        yield
    finally:
        for number, handler in handlers.items():
            signal.signal(number, handler)
