"""The theorem's constants in a study's rows are those of the lasso that was fitted."""

import shutil
from pathlib import Path

import numpy as np
import pytest
from statsmodels.stats.proportion import proportion_confint

from recovery import LassoRecovery, RecoveryWarning, check_assumptions
from reports.figures import plot_recovery
from reports.pages.study import study_report
from simulations import load_study, run_study

STORED = Path(__file__).parents[2] / "data/format-2"
SPEC = {"replicates": 3, "samples": 3000, "game": {"players": 6, "degree": 3, "weight_min": 1.5}}


def constants(study, row, form):
    game, sample = study.draw(seed=row.seed, **({"intercepts": row.intercepts} if "intercepts" in row._fields else {}))
    return check_assumptions(game, sample.types, own_response=form)


def test_each_row_has_its_own_lassos_constants_and_only_the_papers_has_a_bound(tmp_path):
    spec = SPEC | {"method": ["lasso", "subset"], "penalty": "theorem", "own_response": ["fixed", "intercept", "free"]}
    study = run_study(spec, tmp_path, workers=1)
    for row in study.replicates.itertuples():
        found = constants(study, row, row.own_response)
        assert (row.gamma, row.c_min, row.c_max) == pytest.approx((found.gamma, found.c_min, found.c_max))
        assert (row.gamma > 0.7) == (row.own_response != "fixed")
        assert np.isnan(row.sample_bound) == (row.own_response != "fixed" or not found.holds)
        if row.method == "lasso" and found.holds:
            assert row.penalty_used == pytest.approx(found.penalty_floor)
    assert not study.notes and not study.cells.query("own_response != 'fixed'")["past_bound"].any()
    assert not plot_recovery(study.cells.query("own_response != 'fixed'")).axes[0].get_title("right")


@pytest.mark.slow
def test_a_form_that_the_fit_chose_or_that_a_plug_in_has_reaches_the_constants(tmp_path):
    spec = SPEC | {"method": ["subset", "posterior"], "own_response": "auto", "violations": {"intercepts": [0, 2]}}
    study = run_study(spec, tmp_path / "auto", workers=1)
    for row in study.replicates.query("method == 'subset'").itertuples():
        assert row.gamma == pytest.approx(constants(study, row, "free" if row.intercepts else "fixed").gamma)
    assert study.replicates.query("method == 'posterior'")["gamma"].isna().all() and not study.notes

    methods = {"mine": LassoRecovery(own_response="intercept")}
    study = run_study(SPEC | {"method": "mine"}, tmp_path / "mine", workers=1, methods=methods)
    for row in study.replicates.itertuples():
        assert row.gamma == pytest.approx(constants(study, row, "intercept").gamma)


@pytest.mark.slow
def test_a_stored_study_says_which_rows_are_wrong_until_they_are_redone(tmp_path):
    shutil.copytree(STORED, tmp_path, dirs_exist_ok=True)
    study = load_study(tmp_path / "study")
    wrong = study.replicates.query("own_response == 'free'")
    (note,) = study.notes
    assert f"in {len(wrong)} rows" in note and note in repr(study) and note in study_report(study).notes

    methods = wrong["method"].unique().tolist()
    assert all(method in note for method in methods)
    with pytest.warns(RecoveryWarning, match="different versions"):
        redone = run_study(tmp_path / "study.toml", tmp_path / "study", workers=1, redo=methods)
    assert "constants" not in " ".join(redone.notes)
    assert (redone.replicates.loc[wrong.index, "gamma"] > wrong["gamma"]).all()


@pytest.mark.slow
def test_how_often_the_assumptions_hold_is_a_measure_with_a_finding_and_a_panel_for_each_game(tmp_path):
    game = {"players": 6, "graph": ["random", "blocs"], "degree": [1, 2], "features": [4, 12, 40], "redraw": True}
    spec = {"replicates": 4, "samples": 300, "own_response": ["fixed", "intercept"], "measures": "holds", "game": game}
    study = run_study(spec, tmp_path, workers=1)
    holds = study.measures.query("measure == 'holds'")
    counts = study.replicates.groupby(["graph", "degree", "features", "own_response"], sort=False)["holds"].sum()
    assert holds["value"].tolist() == (counts / 4).tolist() and 0 < counts.sum() < 96
    expected = proportion_confint(counts.to_numpy(int), 4, method="wilson")
    assert pytest.approx(np.array(expected), abs=1e-4) == holds[["lower", "upper"]].to_numpy().T

    report = study_report(study)
    assert f"in {counts.xs('intercept', level=3).sum() / 48:.0%} for the lasso with an intercept" in report.answer[0]
    assert f"{counts.xs(40, level=2).sum() / 32:.0%} with 40" in " ".join(report.answer)
    panels = report.sections[0].figure.axes
    assert len(panels) == 4 and {panel.get_xlabel() for panel in panels} == {"Features"}


def test_a_metric_may_keep_the_name_of_the_new_standard_error(tmp_path):
    study = run_study(SPEC, tmp_path, workers=1, metrics={"holds_se": lambda truth, weights: 7.0})
    assert study.cells["holds_se"].tolist() == [7.0]
