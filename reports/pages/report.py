"""A command's result, and its two renderings: a page for people and JSON for programs."""

import base64
import json
import math
from collections.abc import Callable, Collection
from dataclasses import dataclass, field
from importlib.metadata import version
from os import PathLike, fspath
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from jinja2 import Environment, PackageLoader, StrictUndefined
from matplotlib.figure import Figure
from sklearn.base import BaseEstimator

from reports.figures.style import render
from reports.tables.cells import cell

MAX_ROWS = 400  # of a table on the page
MAX_OPEN_ROWS = 24  # a longer table is best folded


@dataclass
class Section:
    """A heading, then paragraphs, a figure and a table. ``folded`` hides the table until it is asked for."""

    title: str
    text: list[str] = field(default_factory=list)
    figure: Figure | None = None
    table: pd.DataFrame | None = None
    folded: bool = False


@dataclass
class Report:
    """``answer`` leads the page and is printed. ``notes`` say what was read, assumed or left out."""

    title: str
    answer: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    sections: list[Section] = field(default_factory=list)
    summary: dict[str, Any] = field(default_factory=dict)
    files: dict[str, pd.DataFrame | bytes | Callable[[Path], object]] = field(default_factory=dict)
    tone: str = "plain"

    def add_figure(self, name: str, section: Section, data: pd.DataFrame | None = None) -> None:
        """Add a section, and its figure as PNG, SVG and PDF with any data behind it as CSV."""
        assert section.figure is not None
        self.sections.append(section)
        self.files |= {f"{name}.{kind}": render(section.figure, kind) for kind in ("png", "svg", "pdf")}
        if data is not None:
            self.files[f"{name}.csv"] = data

    def html(self) -> str:
        """Return a page that needs no other file and no network."""
        pages = Environment(loader=PackageLoader("reports.pages", "."), autoescape=True, undefined=StrictUndefined)
        pages.filters.update(cell=cell, svg=_base64_svg)
        return pages.get_template("report.html").render(report=self, most=MAX_ROWS, version=version("lagrec"))

    def json(self, command: str, inherited: Collection[str] = ()) -> str:
        """Return strict JSON, with null for a number that is not finite. ``files`` includes those inherited."""
        head = {"command": command, "version": version("lagrec"), "answer": self.answer, "notes": self.notes}
        content = head | self.summary | {"files": sorted({*self.files, *inherited})}
        if inherited:
            content["inherited"] = sorted(inherited)
        return json.dumps(_plain(content), indent=1, allow_nan=False) + "\n"


def _base64_svg(figure: Figure) -> str:
    return base64.b64encode(render(figure, "svg")).decode()


def _plain(value: Any) -> Any:
    """Convert a value to the types that JSON has."""
    if isinstance(value, pd.DataFrame):
        value = value.reset_index(drop=value.index.name is None).to_dict("records")
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, dict):
        return {str(key): _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    if isinstance(value, BaseEstimator):
        return _plain(value.get_params(deep=False))
    if isinstance(value, PathLike):
        return fspath(value)
    if value is pd.NA or (isinstance(value, float) and not math.isfinite(value)):
        return None
    return value
