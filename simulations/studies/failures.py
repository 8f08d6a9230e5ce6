"""Tell a method's failure, which is a row, from the machine's, which stops the run and is never stored."""

import errno
import re
from collections.abc import Iterator
from contextlib import contextmanager

from recovery.errors import InputError
from simulations.studies.columns import RAISED, Row

RESUME = "Finished rows are safe, and running the study again resumes it."

_NAMES = ("ENOSPC", "EDQUOT", "EFBIG", "ENOMEM", "EMFILE", "ENFILE", "EIO", "EROFS", "ESTALE", "EPIPE")
_NUMBERS = "|".join(str(getattr(errno, name)) for name in _NAMES if hasattr(errno, name))

# This reads text, so that it also finds the errors that a plug-in has wrapped, and those that a release has stored.
_OF_THE_MACHINE = re.compile(rf"MemoryError: |\[Errno ({_NUMBERS})\]|RESOURCE_EXHAUSTED|std::bad_alloc")
_TIME_LIMIT = re.compile(r"TimeLimit: It was stopped after (\S+) s\.")


@contextmanager
def noting(row: Row, subject: str, catch: bool = True) -> Iterator[None]:
    """Add any exception to a row's message, and go on. One that is the machine's, or was caused by one, stops all."""
    try:
        yield
    except (Exception, SystemExit) as error:
        if not catch:
            raise
        for text in _causes(error):
            if _OF_THE_MACHINE.search(text):
                raise machine_failure(row, text) from error
        add_note(row, subject, next(_causes(error)))


def _causes(error: BaseException | None) -> Iterator[str]:
    """Describe an exception, and then each that led to it."""
    seen = set()
    while error is not None and id(error) not in seen:
        seen.add(id(error))
        yield f"{type(error).__name__}: {error}"
        error = error.__cause__ if error.__suppress_context__ else error.__context__


def add_note(row: Row, subject: str, text: str) -> None:
    """Add a line to a row's message. The subject is what failed after the fit, or nothing for the fit itself."""
    line = " ".join(f"{subject and subject + RAISED}{text}".splitlines())
    row["message"] = f"{row['message']}\n{line}" if row["message"] else line


def machine_failure(row: Row, text: str) -> InputError:
    """Return the error that stops a run."""
    return InputError(
        f"The machine failed in the replicate with the seed {row['seed']}, in the cell {row['cell']} ({text}). "
        f"That is not counted against the method. {RESUME} If it is the method that asks too much, leave out that "
        "size, or have the method raise another error, with 'from None'."
    )


def timed_out(seconds: float) -> str:
    """Return the note on a step that ran past the time limit."""
    return f"TimeLimit: It was stopped after {float(seconds)!r} s. A run with a longer limit tries it again."


def deserves_another_try(message: str | None, time_limit: float | None) -> bool:
    """Tell whether a stored row's failure was the machine's, or was due to a shorter time limit than today's."""
    if not isinstance(message, str):
        return False
    earlier = _TIME_LIMIT.search(message)
    return bool(_OF_THE_MACHINE.search(message) or (earlier and time_limit and float(earlier[1]) < time_limit))
