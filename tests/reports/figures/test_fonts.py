"""Names in a script that matplotlib's own font lacks."""

import io
import warnings
from functools import cache

import numpy as np
import pandas as pd
import pytest
from fontTools.fontBuilder import FontBuilder
from fontTools.pens.ttGlyphPen import TTGlyphPen
from matplotlib import font_manager

from recovery import RecoveryWarning
from reports.figures import plot_graph, plot_weights, style

NAMES = ["王明", "李华", "Ann"]
WEIGHTS = pd.DataFrame(np.eye(3, k=1), NAMES, NAMES)


@pytest.fixture
def installed(monkeypatch):
    """The files of the fonts that the machine seems to have: none, unless a test adds one."""
    files = []
    monkeypatch.setattr(style, "_font_files", lambda: files)
    monkeypatch.setattr(style, "_family_with", cache(style._family_with.__wrapped__))
    monkeypatch.setattr(font_manager.fontManager, "ttflist", list(font_manager.fontManager.ttflist))
    return files


def write_font(path, characters):
    pen = TTGlyphPen(None)
    pen.moveTo((0, 0))
    pen.lineTo((0, 700))
    pen.lineTo((900, 700))
    pen.closePath()
    builder = FontBuilder(1000, isTTF=True)
    builder.setupGlyphOrder([".notdef", "mark"])
    builder.setupCharacterMap(dict.fromkeys(map(ord, characters), "mark"))
    builder.setupGlyf(dict.fromkeys([".notdef", "mark"], pen.glyph()))
    builder.setupHorizontalMetrics(dict.fromkeys([".notdef", "mark"], (1000, 0)))
    builder.setupHorizontalHeader(ascent=800, descent=-200)
    builder.setupNameTable({"familyName": "Triangles", "styleName": "Regular", "psName": "Triangles"})
    builder.setupOS2()
    builder.setupPost()
    builder.save(path)
    return str(path)


@pytest.mark.parametrize("plot", [plot_graph, plot_weights])
def test_an_installed_font_is_used(installed, tmp_path, file, plot):
    installed += [str(file("no font", "Damaged.ttf")), write_font(tmp_path / "Triangles.ttf", "王明李华")]
    pdf = io.BytesIO()
    plot(WEIGHTS).savefig(pdf, format="pdf")  # matplotlib would warn of any character that it could not draw
    assert b"Triangles" in pdf.getvalue()


@pytest.mark.slow
def test_a_lacking_font_is_named(installed, tmp_path, lagrec, small):
    with warnings.catch_warnings(record=True, action="always") as caught:
        plot_graph(WEIGHTS).savefig(tmp_path / "graph.png")
    (ours,) = [str(warning.message) for warning in caught if warning.category is RecoveryWarning]
    assert "'王明李华'" in ours and "Noto Sans CJK" in ours
    for name in ("actions", "types"):
        pd.DataFrame(getattr(small, name), columns=[*NAMES, "D", "E"]).to_csv(f"{name}.csv", index_label="id")
    assert lagrec("recover", "actions.csv", "--types", "types.csv", "--no-audit").text.count("Noto Sans CJK") == 1
