"""What every figure does: it shows in a notebook, and saves with fonts that publishers accept."""

import io
import pickle
import subprocess
import sys

import matplotlib as mpl
import numpy as np
import pytest
from matplotlib.figure import Figure
from matplotlib.image import imread

from reports.figures import plot_graph, plot_weights
from tests.manual import ROOT

WEIGHTS = np.array([[0, 1.0], [-2, 0]])


@pytest.mark.slow
def test_a_figure_shows_in_a_fresh_notebook_without_pyplot():
    """Until pyplot has loaded the inline backend, Jupyter shows only what an object's own methods give it."""
    code = (
        "import sys, lagrec; png, shown = lagrec.plot_graph([[0, 1], [-2, 0]])._repr_png_();"
        "assert 'matplotlib.pyplot' not in sys.modules and 300 < shown['width'] < 900; sys.stdout.buffer.write(png)"
    )
    picture = imread(io.BytesIO(subprocess.check_output([sys.executable, "-c", code])))
    assert picture.shape[1] > 600 and 0.001 < (picture[..., :3] < 0.9).any(axis=-1).mean() < 0.5


def test_every_figure_comes_from_the_one_place_that_makes_them():
    sources = {path.name: path.read_text("utf-8") for path in (ROOT / "reports").rglob("*.py")}
    assert [name for name, text in sources.items() if "Figure(" in text or "import pyplot" in text] == ["style.py"]


def test_a_pdf_has_truetype_fonts_on_a_users_own_axes_and_after_pickling():
    own = Figure()
    assert plot_weights(WEIGHTS, ax=own.add_subplot()) is own
    for figure in (own, pickle.loads(pickle.dumps(plot_graph(WEIGHTS)))):
        figure.savefig(buffer := io.BytesIO(), format="pdf")
        assert b"/Type3" not in buffer.getvalue() and b"/FontFile2" in buffer.getvalue()
    assert mpl.rcParams["pdf.fonttype"] == 3
