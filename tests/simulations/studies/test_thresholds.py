"""Thresholds on a grid and the laws fitted to them, on curves whose truth is known."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose
from scipy.optimize import minimize
from scipy.special import expit
from statsmodels.stats.proportion import proportion_confint

from reports.pages.study_findings import headline
from simulations.studies import scaling
from simulations.studies.thresholds import Curve, on_grid, wilson, with_rates

AXES = ["players", "degree", "weight_min"]


def curve(samples, exact, trials):
    return Curve(np.array(samples, float), np.array(exact, float), np.full(len(samples), float(trials)))


def test_wilsons_interval_is_that_of_statsmodels():
    exact, trials = np.array([0, 1, 7, 19, 20, 2.5]), np.array([20, 20, 20, 20, 20, 7.3])
    assert_allclose(wilson(exact, trials), proportion_confint(exact, trials, method="wilson"), atol=1e-12)


def test_a_jump_has_its_whole_gap_as_its_interval():
    found = on_grid(curve([400, 40_000], [0, 100], 100), 0.9)
    assert (found.lower, found.upper) == pytest.approx((400, 40_000))
    cells = pd.DataFrame({"samples": [400, 40_000], "method": "subset", "replicates": 100, "exact": [0, 100]})
    assert headline(with_rates(cells)).endswith("took between 400 and 40,000 plays.")


@pytest.mark.parametrize("replicates", [50, 5000])
@pytest.mark.parametrize(("top", "slope"), [(1, 5), (1, 15), (0.95, 10)])
def test_a_doubling_grid_covers_however_many_replicates_it_has(top, slope, replicates):
    rng = np.random.default_rng(0)
    truth = 1000 * (0.9 / (top - 0.9)) ** (1 / slope)
    found = []
    for _ in range(60):
        samples = 125 * 2 ** (np.arange(7) + rng.random())
        exact = rng.binomial(replicates, top * expit(slope * np.log(samples / 1000)))
        found.append(on_grid(curve(samples, exact, replicates), 0.9))
    table = pd.DataFrame(found)
    assert ((table["lower"] > truth) | (table["upper"] < truth)).sum() <= 4
    assert replicates == 50 or (table["upper"] / table["lower"]).median() <= 2


@pytest.mark.parametrize(
    ("exact", "status", "is_known"),
    [
        ([0, 10, 40, 90, 130], "not reached", [False, True, False]),
        ([20, 141, 138, 143, 139], "plateau", [False, True, False]),
        ([199, 200, 200, 200, 200], "starts above", [False, False, True]),
        ([0, 100, 198, 120, 10], "falls", [True, True, True]),
    ],
)
def test_what_the_sizes_cannot_show_is_left_open(exact, status, is_known):
    found = on_grid(curve([100, 200, 400, 800, 1600], exact, 200), 0.9)
    assert found.status == status and np.isfinite(found[:3]).tolist() == is_known
    assert status != "not reached" or found.lower == 1600
    assert status != "starts above" or found.upper == 100
    assert status != "falls" or 200 < found.samples < 400


def thresholds_of(law, most=1e6):
    """Return the thresholds of 18 logistic curves, whose 50% points follow a law, on a fine grid."""
    levels = [[10, 100, 1000], [1, 2, 4], [0.5, 1.5], np.geomspace(10, 1e6, 41)]
    cells = pd.MultiIndex.from_product(levels, names=[*AXES, "samples"]).to_frame(index=False)
    cells = cells.assign(replicates=2000, n_players=cells["players"], in_degree=cells["degree"])
    cells["exact"] = np.random.default_rng(0).binomial(2000, expit(3 * np.log(cells["samples"] / law(cells))))
    return scaling.thresholds(cells[cells["samples"] <= most], AXES).query("level == 0.9")


def power_law(table):
    return 100 * table["degree"] ** 2 * np.log(table["players"]) / table["weight_min"] ** 1.5


def design_of(table):
    return sm.add_constant(np.log([np.log(table["players"]), table["degree"], table["weight_min"]]).T, prepend=False)


def test_one_joint_fit_finds_a_known_law():
    table = thresholds_of(power_law)
    assert (power_law(table) * 9 ** (1 / 3)).between(table["lower"], table["upper"]).all()
    law = scaling.laws(table, AXES, AXES)
    assert law["term"].tolist() == ["log n", "degree", "weight_min"]
    assert_allclose(law["exponent"], sm.OLS(np.log(table["samples"]), design_of(table)).fit().params[:3])
    assert pd.Series([1, 2, -1.5]).between(law["lower"], law["upper"]).all()
    assert (law["upper"] - law["lower"]).max() < 0.25 and law["worst_misfit"].max() < 1.1
    apart = scaling.laws(table, AXES, ["degree", "players"])
    assert apart["weight_min"].tolist() == [0.5, 0.5, 1.5, 1.5] and set(apart["curves"]) == {9}


def test_curves_that_never_cross_count_as_limits():
    """The hardest games need far more than the law of the others, and leaving them out would hide that."""
    table = thresholds_of(lambda t: power_law(t) * np.where((t["degree"] == 4) & (t["weight_min"] < 1), 1e3, 1), 3e5)
    law = scaling.laws(table, AXES, AXES)
    assert (law["curves"][0], law["censored_curves"][0]) == (15, 3) and law["worst_misfit"][0] > 2

    def loss(coefficients):
        fitted = design_of(table) @ coefficients
        short = np.maximum(np.log(table["lower"]) - fitted, 0)
        return ((np.log(table["samples"]) - fitted).fillna(short) ** 2).sum()

    assert_allclose(law["exponent"], minimize(loss, np.zeros(4)).x[:3], atol=1e-3)
    assert law["lower"][1] > 2.2


def test_an_exponent_that_rests_on_censored_curves_alone_is_not_given():
    law = scaling.laws(thresholds_of(lambda t: power_law(t) * np.where(t["weight_min"] < 1, 1e5, 1)), AXES, AXES)
    assert law["exponent"].isna().tolist() == [False, False, True] and law["censored_curves"][0] == 9
    assert_allclose(law["exponent"][:2], [1, 2], atol=0.05)
