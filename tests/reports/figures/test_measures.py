"""A study's figures show its numbers, and fit one column of a journal."""

import inspect
import io
from itertools import pairwise

import matplotlib as mpl
import numpy as np
import pandas as pd
import pytest
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure

from recovery import InputError
from reports import figures
from reports.figures import plot_gamma, plot_measure, plot_phase, plot_recovery, plot_thresholds, plot_violations
from reports.tables import markdown_table
from simulations import run_study

ODD = "_$mine^"


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    spec = {
        "replicates": 3,
        "samples": [500, 2000, 16_000],
        "method": ["subset", "lasso"],
        "penalty": [0.005, 0.02],
        "game": {"players": 4, "degree": 1},
        "violations": {"intercepts": [0, 1], "missing": [0, 0.5]},
    }
    methods = {ODD: lambda sample: np.ones((4, 4))}
    return run_study(spec, tmp_path_factory.mktemp("figures"), workers=1, methods=methods)


def clean(table):
    return table.query("intercepts == 0 and missing == 0")


def legend_of(figure):
    return figure.legends[0] if figure.legends else figure.axes[0].get_legend()


@pytest.mark.parametrize(
    ("plot", "table"),
    [
        (plot_recovery, "cells"),
        (plot_measure, "measures"),
        (plot_violations, "measures"),
        (plot_thresholds, "thresholds"),
        (plot_gamma, "by_gamma"),
    ],
)
def test_a_study_stands_for_its_table(study, plot, table):
    def points(figure):
        return [line.get_xydata() for ax in figure.axes for line in ax.lines]

    expected = points(plot(getattr(study, table)))
    assert expected
    np.testing.assert_equal(points(plot(study)), expected)
    assert markdown_table(study) == markdown_table(study.measures)


@pytest.mark.parametrize("name", figures.__all__)
def test_a_wrong_result_is_refused_by_name(study, name):
    plot = getattr(figures, name)
    n_required = sum(one.default is one.empty for one in inspect.signature(plot).parameters.values())
    for wrong in (object(), study.versions, [study]):
        with pytest.raises(InputError):
            plot(*[wrong] * n_required)


def test_each_facet_has_its_own_numbers(study):
    figure = plot_measure(study.measures, "rms_error", facets=["intercepts", "missing"])
    assert [ax.get_title() for ax in figure.axes][1:3] == ["intercepts 0, missing 0.5", "intercepts 1, missing 0"]
    expected = study.cells.query("intercepts == 1 and missing == 0 and penalty == 0.02")
    np.testing.assert_allclose(figure.axes[2].lines[2].get_xydata(), expected[["samples", "rms_error"]])
    assert [text.get_text() for text in legend_of(figure).get_texts()][2:] == ["lasso, penalty 0.02", ODD]
    assert len({ax.get_ylim() for ax in figure.axes}) == 1


def test_a_method_without_the_axis_is_a_level_line_and_names_are_categories(study):
    table = clean(study.measures).query("samples == 500")
    values = table.query("measure == 'bias'")["value"].tolist()
    lines = plot_measure(table, "bias", "penalty").axes[0].lines
    assert [list(line.get_ydata()) for line in lines] == [values[:1] * 2, values[1:3], values[3:] * 2]
    ax = plot_measure(table, "bias", "method").axes[0]
    assert ax.lines[0].get_ydata().tolist() == values and ax.get_xticklabels()[1].get_text() == "lasso, penalty 0.005"


def test_each_violation_is_shown_with_the_others_at_none(study):
    table = study.measures.query("samples == 2000")
    figure = plot_violations(table, "rms_error")
    expected = study.cells.query("samples == 2000 and method == 'subset' and intercepts == 0")
    assert [ax.get_xlabel() for ax in figure.axes] == ["Intercepts", "Missing"]
    np.testing.assert_allclose(figure.axes[1].lines[0].get_xydata(), expected[["missing", "rms_error"]])


def resized(study):
    figure = plot_recovery(clean(study.cells))
    figure.set_size_inches(3.3, 2.8)
    return figure


NARROW = {
    "recovery": lambda study: plot_recovery(clean(study.cells), width=3.3),
    "resized": resized,
    "own axes": lambda study: plot_recovery(clean(study.cells), Figure((3.3, 2.8)).add_subplot()),
    "phase": lambda study: plot_phase(clean(study.cells), width=3.3),
    "gamma": lambda study: plot_gamma(clean(study.by_gamma).query("samples == 500"), width=3.3),
    "thresholds": lambda study: plot_thresholds(clean(study.thresholds), width=3.3),
    "facets": lambda study: plot_measure(
        study.measures.query("missing == 0"), ["fdr", "auprc"], facets="intercepts", width=3.3
    ),
    "violations": lambda study: plot_violations(study.measures.query("samples == 500"), width=3.3),
    "differences": lambda study: plot_measure(clean(study.differences()), "hamming", width=3.3),
}


@pytest.mark.slow
@pytest.mark.parametrize("name", NARROW)
def test_one_column(study, name):
    figure = NARROW[name](study)
    canvas = FigureCanvasAgg(figure)
    canvas.draw()
    drawn = figure.get_tightbbox(canvas.get_renderer())
    assert figure.get_figwidth() == 3.3 and min(drawn.x0, drawn.y0) > -0.01
    assert drawn.x1 < 3.31 and drawn.y1 < figure.get_figheight() + 0.01
    for ax in figure.axes:
        low, high = ax.get_xlim()
        ticks = [label for label in ax.get_xticklabels() if low <= label.get_position()[0] <= high]
        boxes = [label.get_window_extent() for label in ticks if not label.get_rotation()]
        assert all(left.x1 < right.x0 for left, right in pairwise(boxes))
    if legend := legend_of(figure):
        assert legend.get_window_extent().y1 < figure.axes[-1].xaxis.label.get_window_extent().y0
        assert sum(ax.get_position().width for ax in figure.axes[:2]) > 0.55

    figure.savefig(buffer := io.BytesIO(), format="pdf")
    assert b"/Type3" not in buffer.getvalue() and b"/FontFile2" in buffer.getvalue()
    assert mpl.rcParams["pdf.fonttype"] == 3


def test_a_table_read_back_from_a_file_has_the_same_curves(study):
    table = pd.read_csv(io.StringIO(clean(study.measures).to_csv()))
    assert len(plot_measure(table).axes[0].lines) == 4


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"measure": "FDR"}, "measure must be one of"),
        ({"against": "serial"}, "against must be one of"),
        ({"measure": ["fdr", "power"], "facets": ["missing", "intercepts"]}, "rows and columns only"),
        ({"facets": "missing", "ax": Figure().add_subplot()}, "holds one panel"),
    ],
)
def test_a_bad_request_is_explained(study, options, cause):
    with pytest.raises(InputError, match=cause):
        plot_measure(study.measures, **options)


def test_violations_that_come_one_at_a_time_stay_off_each_others_axis(study):
    alone = study.measures.query("samples == 500 and intercepts * missing == 0")
    assert [len(line.get_xdata()) for line in plot_measure(alone, "power", "missing").axes[0].lines] == [2] * 4


def test_a_method_keeps_its_colour_when_another_lacks_the_measure(study):
    table = clean(study.measures)
    whole = plot_measure(table, "power").axes[0]
    part = plot_measure(table.query("not (measure == 'power' and method == 'subset')"), "power").axes[0]
    assert [line.get_color() for line in part.lines] == [line.get_color() for line in whole.lines[1:]]
    assert "subset" not in [text.get_text() for text in part.get_legend().get_texts()]
