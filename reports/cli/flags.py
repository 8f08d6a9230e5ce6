"""Put the library's errors in the command line's terms. The library names arguments, and never flags."""

import ast
import os
import re
import shlex
import subprocess
from collections.abc import Collection, Sequence
from itertools import chain

# Arguments whose option has another name
_RENAMED = {"contexts": "context", "folder": "data", "header": "no_header", "n_jobs": "workers", "target": "find"}

# `layout` or `layout='long'`. One that stands right inside quotation marks is a user's own text.
_ARGUMENT = re.compile(r"(?<!['\"])`(?P<name>[a-z_]+)(?:=(?P<value>'[^`]*'|\"[^`]*\"|[0-9.]+|True|False))?`")


def in_flags(message: str, options: Collection[str], argument: str | None = None) -> str:
    """Respell as its flag each argument that is one of the running command's ``options``.

    Those are the ``argument`` that an error carries, and any that its advice, or a note, marks with backticks.
    """

    def respelled(mention: re.Match[str]) -> str:
        flag = _flag_for(mention["name"], options)
        if flag is None:
            return mention[0]
        try:
            value = ast.literal_eval(mention["value"] or "True")
        except (ValueError, SyntaxError):
            return mention[0]
        return flag if isinstance(value, bool) else _quoted([flag, str(value)])

    if argument is not None:
        message = (_flag_for(argument, options) or argument) + message.removeprefix(argument)
    return _ARGUMENT.sub(respelled, message)


def with_blanks(typed: Sequence[str], arguments: Sequence[str]) -> str:
    """Return a command line with flags added for some arguments, whose values are capitals to be filled in."""
    added = [(f"--{name.replace('_', '-')}", name.removesuffix("_column").upper()) for name in arguments]
    return _quoted([*typed, *chain(*added)])


def _flag_for(argument: str, options: Collection[str]) -> str | None:
    for option in (argument, argument.removeprefix("n_"), _RENAMED.get(argument)):
        if option is not None and option in options:
            return f"--{option.replace('_', '-')}"
    return None


def _quoted(words: Sequence[str]) -> str:
    return subprocess.list2cmdline(words) if os.name == "nt" else shlex.join(words)
