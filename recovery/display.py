"""How a result shows itself: as a short summary in print, and as tables in a notebook."""

import dataclasses
import textwrap
from html import escape
from pathlib import PurePath
from typing import Any, ClassVar

import numpy as np
import pandas as pd

from recovery.wording import counted

WIDTH = 100
MAX_SENTENCES = 4
MAX_ROWS = 20


class Summarised:
    """For a dataclass that is declared with ``repr=False``.

    The summary has the ``_headline`` properties and then the fields, with only the size of a table or an array. A
    notebook also shows the frames named in ``_shown_tables``.
    """

    _headline: ClassVar[tuple[str, ...]] = ()
    _shown_tables: ClassVar[tuple[str, ...]] = ()

    def _summary(self: Any) -> dict[str, list[str]]:
        values = {name: getattr(self, name) for name in (*self._headline, *(f.name for f in dataclasses.fields(self)))}
        return {name: lines for name, value in values.items() if name[0] != "_" and (lines := _lines(value))}

    def __repr__(self) -> str:
        summary = self._summary()
        indent = max(map(len, summary), default=0) + 4
        rows = [type(self).__name__]
        for name, lines in summary.items():
            for k, line in enumerate(lines):
                start = ("" if k else f"  {name}").ljust(indent)
                rows.append(textwrap.fill(line, WIDTH, initial_indent=start, subsequent_indent=" " * indent))
        return "\n".join(rows)

    def _repr_html_(self) -> str:
        tables = {name: getattr(self, name) for name in self._shown_tables}
        summary = {name: lines for name, lines in self._summary().items() if name not in tables}
        return in_notebook(type(self).__name__, tables, summary)


def in_notebook(title: str, tables: dict[str, Any], summary: dict[str, list[str]] | None = None) -> str:
    """Return the HTML of a title, some lines by name, and some tables, of which any may be None."""
    rows = "".join(
        f"<tr><th>{name}</th><td style='text-align: left'>{'<br>'.join(map(escape, lines))}</td></tr>"
        for name, lines in (summary or {}).items()
    )
    parts = [f"<p><b>{escape(title)}</b></p><table>{rows}</table>"]
    for name, table in tables.items():
        if table is not None:
            html = pd.DataFrame(table).to_html(max_rows=MAX_ROWS, max_cols=MAX_ROWS, float_format="{:.4g}".format)
            parts.append(f"<p><b>{name}</b></p>{html}")
    return f"<div class='tex2jax_ignore mathjax_ignore'>{''.join(parts)}</div>"  # so that $x$ stays a name


def _lines(value: Any) -> list[str]:
    """Describe a value in a line, or a list of sentences in a line each. An empty one needs none."""
    if value is None or (isinstance(value, str | list | tuple | dict) and not value):
        return []
    if isinstance(value, list | tuple) and all(isinstance(item, str) and item.endswith(".") for item in value):
        n_more = len(value) - MAX_SENTENCES
        return [*value[:MAX_SENTENCES], f"... and {n_more:,} more"] if n_more > 1 else list(value)
    return [_brief(value)]


def _brief(value: Any) -> str:
    if isinstance(value, float | np.floating):
        return f"{value:,.0f}" if 1000 <= abs(float(value)) < 1e9 else f"{value:.4g}"
    if isinstance(value, str | int | np.generic | PurePath):
        return str(value)
    if isinstance(value, pd.DataFrame):
        return f"a table of {counted(len(value), 'row')} and {counted(value.shape[1], 'column')}"
    if isinstance(value, pd.Series):
        return f"a series of {counted(len(value), 'value')}"
    if isinstance(value, np.ndarray):
        return f"an array of shape {value.shape}"
    if isinstance(value, list | tuple | dict):
        is_short = len(value) <= MAX_ROWS and len(text := repr(value)) <= WIDTH / 2 and "\n" not in text
        return text if is_short else counted(len(value), "item")
    return type(value).__name__
