"""The library's one error and one warning."""

import inspect
import warnings


class InputError(ValueError):
    """An argument or a file cannot be used. The message names the cause and the mend.

    Where the mend is another argument, the message has it in backticks, such as `layout` or `layout='long'`.
    """


class RecoveryWarning(UserWarning):
    """A fit or a reader finished, but part of its result is not an answer, or rests on a guess."""


def warn(message: str, category: type[Warning] = RecoveryWarning) -> None:
    """Give a warning that points to the first calling code outside this package."""
    frame = inspect.currentframe()
    level = 1
    while frame is not None and frame.f_globals.get("__name__", "").startswith("recovery."):
        frame = frame.f_back
        level += 1
    warnings.warn(message, category, stacklevel=level)
