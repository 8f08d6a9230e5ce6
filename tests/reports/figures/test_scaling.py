"""Figures and tables of many curves, of thresholds and of their laws."""

from itertools import product

import numpy as np
import pandas as pd
import pytest
from scipy.special import expit

from recovery import InputError
from reports.figures import plot_recovery, plot_thresholds
from reports.figures.style import render
from reports.tables import latex_table, markdown_table
from simulations.studies import scaling
from simulations.studies.thresholds import with_rates

AXES = ["players", "degree", "weight_min"]
KEYS = [*AXES, "method", "penalty"]


@pytest.fixture(scope="module")
def cells():
    """27 curves that are one curve of M / (100 d log n / w^2)."""
    rows = product([10, 20, 40], [1, 2, 4], [0.5, 1, 2], 10 * 2 ** np.arange(14))
    table = pd.DataFrame(rows, columns=[*AXES, "samples"]).assign(method="lasso", penalty=None, replicates=1000)
    law = 100 * table["degree"] * np.log(table["players"]) / table["weight_min"] ** 2
    table["exact"] = (1000 * expit(3 * np.log(table["samples"] / law))).round()
    blank = dict.fromkeys(["predicted", "holds"], np.nan)
    return with_rates(table).assign(n_players=table["players"], in_degree=table["degree"], **blank)


def curves_in(ax):
    return [line for line in ax.lines if np.isfinite(np.array(line.get_ydata(), float)).sum() > 1]


def test_colour_line_and_panel_each_follow_one_factor(cells):
    figure = plot_recovery(cells)
    assert [ax.get_title() for ax in figure.axes] == [f"smallest weight {w}" for w in (0.5, 1, 2)]
    for ax in figure.axes:
        colours, markers = np.transpose([(line.get_color(), line.get_marker()) for line in curves_in(ax)])
        assert (colours[::3] == colours.reshape(3, 3).T).all() and len(set(colours)) == 3
        assert (markers.reshape(3, 3) == markers[:3]).all() and len(set(markers)) == 3
    labels = [text.get_text() for text in figure.legends[0].get_texts()]
    assert labels == ["players 10", "players 20", "players 40", "degree 1", "degree 2", "degree 4"]
    assert figure.axes[0].get_legend_handles_labels()[1][1] == "players 10, degree 2"  # for a legend of the user's own
    assert len(plot_recovery(cells, facets=()).axes) == 1 and len(plot_recovery(cells, facets=AXES[:2]).axes) == 9


@pytest.mark.parametrize("is_fitted", [True, False])
def test_the_curves_collapse_under_the_fitted_law_or_the_users(cells, is_fitted):
    law = scaling.laws(scaling.thresholds(cells, KEYS), KEYS, AXES)
    (ax,) = plot_recovery(cells, scale=law if is_fitted else {"log n": 1, "degree": 1, "weight_min": -2}).axes
    halfway = [np.exp(np.interp(0.5, line.get_ydata(), np.log(line.get_xdata()))) for line in curves_in(ax)]
    np.testing.assert_allclose(halfway, [100] * 27, rtol=0.06)
    assert r"w_{\min}^{-2}" in ax.get_xlabel() and len(ax.get_legend().get_texts()) == 9


def test_a_law_must_suit_the_cells_and_a_users_name_is_no_formula(cells):
    for scale, cause in [({"weight": -2}, "'weight_min'"), ("d", "scale must be"), ({"degree": "2"}, "scale must be")]:
        with pytest.raises(InputError, match=cause):
            plot_recovery(cells, scale=scale)
    apart = scaling.laws(scaling.thresholds(cells, KEYS), KEYS, AXES[:2])
    with pytest.raises(InputError, match="several laws"):
        plot_recovery(cells, scale=apart)
    assert plot_recovery(cells.query("weight_min == 1"), scale=apart).axes[0].get_xlabel().startswith("$M")
    named = cells.rename(columns={"weight_min": r"$\frac_^"})
    assert render(plot_recovery(named, scale={r"$\frac_^": -2}), "png")


def test_many_brackets_are_shaded_as_the_one_that_holds_for_all(cells):
    few = cells.query("weight_min == 1 and samples <= 40")
    few = few.assign(proved=few["samples"] / 100 / few["degree"], proved_ceiling=0.5 + few["players"] / 100)
    ceiling, proved = (shade.get_paths()[0].vertices for shade in plot_recovery(few).axes[0].collections)
    assert ceiling[:, 1].min() == pytest.approx(0.9) and proved[:, 1].max() == pytest.approx(0.1)


def test_a_threshold_that_is_not_known_breaks_the_line_and_gets_an_arrow(cells):
    one = cells.query("players == 10 and weight_min == 1")
    table = scaling.thresholds(one[(one["degree"] != 2) | (one["samples"] <= 320)], KEYS).query("level == 0.9")
    ax = plot_thresholds(table, against="degree").axes[0]
    assert np.isnan(np.array(curves_in(ax)[0].get_ydata(), float)).tolist() == [False, True, False]
    assert [arrow.xy for arrow in ax.texts] == [(2, 320)]
    assert [arrow.xy for arrow in plot_thresholds(table).axes[0].texts] == [(320, 1)]
    assert "| 2 | 1 | lasso | 90% | \u2013 | over 320 | not reached |" in markdown_table(table)


def test_tables_have_words_round_plays_and_no_column_twice(cells):
    table = scaling.thresholds(cells, KEYS)
    assert plot_thresholds(table, against="weight_min").axes[0].get_xlabel() == "Smallest weight"
    header, _, first, *_ = markdown_table(table.assign(samples=12_345.6)).splitlines()
    assert header == (
        "| Players | Degree | Smallest weight | Method | Exact recovery | Plays | 95% interval | Status | Replicates |"
    )
    assert "| 50% | 12,300 |" in first
    law = latex_table(scaling.laws(table, KEYS, AXES))
    assert r"lasso & 90\% & smallest weight & $-$2.00 & $-$2." in law and " to $-$1." in law and "_" not in law
