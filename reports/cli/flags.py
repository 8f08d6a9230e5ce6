"""Put the library's errors in the command line's terms. The library names arguments, and never flags."""

import ast
import csv
import io
import os
import re
import shlex
import subprocess
from collections.abc import Collection, Mapping, Sequence

_RENAMED = {"folder": "data", "header": "no_header", "target": "find"}  # arguments whose option has another name

# `layout` or `layout='long'`. One that stands right inside quotation marks is a user's own text.
_ARGUMENT = re.compile(r"(?<!['\"])`(?P<name>[a-z_]+)(?:=(?P<value>'[^`]*'|\"[^`]*\"|\[[^`]*\]|[0-9.]+|True|False))?`")


def in_flags(message: str, options: Collection[str], argument: str | None = None) -> str:
    """Respell as its flag each argument that is one of the running command's ``options``.

    Those are the ``argument`` that an error carries, and any that its advice, or a note, marks with backticks.
    """

    def respelled(mention: re.Match[str]) -> str:
        flag = _flag_for(mention["name"], options)
        if flag is None:
            return mention[0]
        try:
            return _quoted(_words(flag, ast.literal_eval(mention["value"] or "True")))
        except (ValueError, SyntaxError):
            return mention[0]

    if argument is not None:
        message = (_flag_for(argument, options) or argument) + message.removeprefix(argument)
    return _ARGUMENT.sub(respelled, message)


def with_arguments(typed: Sequence[str], arguments: Mapping[str, object], options: Collection[str]) -> str:
    """Return a command line with flags added for some of the library's arguments. A later flag overrules an earlier."""
    words = list(typed)
    for name, value in arguments.items():
        words += _words(_flag_for(name, options) or name, value)
    return _quoted(words)


def _flag_for(argument: str, options: Collection[str]) -> str | None:
    for option in (argument, argument.removeprefix("n_"), _RENAMED.get(argument)):
        if option is not None and option in options:
            return f"--{option.replace('_', '-')}"
    return None


def _words(flag: str, value: object) -> list[str]:
    """Return a flag with its value. Names have commas between them, as `split_names` reads them."""
    if isinstance(value, bool):
        return [flag]
    line = io.StringIO()
    csv.writer(line, lineterminator="").writerow(value if isinstance(value, list) else [value])
    return [flag, line.getvalue()]


def _quoted(words: Sequence[str]) -> str:
    return subprocess.list2cmdline(words) if os.name == "nt" else shlex.join(words)
