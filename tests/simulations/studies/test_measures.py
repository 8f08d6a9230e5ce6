"""A study's measures and their Monte Carlo errors, against counts by hand, SciPy and scikit-learn."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from sklearn.metrics import average_precision_score

from recovery import InputError, SubsetRecovery, audit, infer_edges
from simulations import Estimate, Sample, run_study

GAME = {"players": 4, "degree": 1, "redraw": True}


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    spec = {
        "replicates": 12,
        "samples": np.geomspace(500, 1000, 3)[1:],
        "method": ["subset", "lasso"],
        "penalty": 0.01,
        "infer": True,
        "keep_estimates": True,
        "game": GAME,
        "violations": {"intercepts": [0, 0.5]},
    }
    return run_study(spec, tmp_path_factory.mktemp("measures"), workers=1)


def one_cell(table, method="subset"):
    return table[(table["samples"] == 707) & (table["intercepts"] == 0) & (table["method"] == method)]


def test_one_estimate_by_hand(tmp_path):
    truth = np.array([[0, 1, -2, 0], [0, 0, 1, 0], [0, 0, 0, 1], [0, 0, 0, 0]])
    found = np.array([[9, 0.5, 1, 0], [0, 0, 0, 0], [0, 3, 0, 0], [0.2, 0, 0, 0]])  # right, wrong sign, reversed, false
    ends = np.where(found, found, np.nan)
    methods = {"mine": lambda sample: Estimate(found, ends - 0.6, ends + 0.6)}
    study = run_study(
        {"replicates": 1, "samples": 1},
        tmp_path,
        workers=1,
        methods=methods,
        generator=lambda cell, rng: (truth, Sample(None, None, np.zeros((1, 4)))),
    )
    expected = {"fdr": 3 / 4, "power": 1 / 4, "hamming": 5, "bias": (-0.5 - 3 - 1 - 1) / 4, "coverage": 2 / 4}
    expected |= {"interval_width": 1.2, "skeleton_fdr": 1 / 4, "skeleton_power": 3 / 4, "skeleton_hamming": 2}
    assert study.replicates.iloc[0][list(expected)].to_dict() == pytest.approx(expected)


@pytest.mark.slow
def test_the_area_is_scikit_learns_and_a_ranking_decides_it(study, tmp_path):
    others = ~np.eye(4, dtype=bool)
    areas = [
        average_precision_score(row.true_weights[others] != 0, np.abs(row.weights[others]))
        for row in study.estimates.itertuples()
    ]
    np.testing.assert_allclose(study.replicates["auprc"], areas)
    assert len(set(areas)) > 3
    truth = np.eye(4, k=1)
    ranked = run_study(
        {"replicates": 1, "samples": 1},
        tmp_path,
        workers=1,
        methods={"ranked": lambda sample: Estimate(0 * truth, ranking=truth), "tied": lambda sample: 0 * truth},
        generator=lambda cell, rng: (truth, Sample(None, None, np.zeros((1, 4)))),
    )
    assert ranked.cells["auprc"].tolist() == [1, 3 / 12]


def test_errors_and_intervals_are_scipys(study):
    rows, measures = one_cell(study.replicates), one_cell(study.measures).set_index("measure")
    ends = stats.ttest_1samp(rows["bias"], 0).confidence_interval()
    expected = [rows["bias"].mean(), stats.sem(rows["bias"]), *ends, 12]
    assert measures.loc["bias", "value":].tolist() == pytest.approx(expected)
    assert one_cell(study.cells)[["bias", "bias_se"]].iloc[0].tolist() == pytest.approx(expected[:2])
    wilson = stats.binomtest(int(rows["exact"].sum()), 12).proportion_ci(method="wilson")
    assert measures.loc["exact", ["lower", "upper"]].tolist() == pytest.approx(list(wilson))
    seconds = measures.loc["seconds"]
    assert 0 < seconds["lower"] < seconds["value"] == pytest.approx(one_cell(study.timings)["seconds"].median())
    assert "coverage" not in set(one_cell(study.measures, "lasso")["measure"])


def test_differences_are_paired(study):
    lasso, subset = (one_cell(study.replicates, method)["bias"].to_numpy() for method in ("lasso", "subset"))
    found = one_cell(study.differences(), "lasso").set_index("measure").loc["bias"]
    assert [found["lower"], found["upper"]] == pytest.approx(list(stats.ttest_rel(lasso, subset).confidence_interval()))
    reverse = one_cell(study.differences("lasso")).set_index("measure").loc["bias"]
    assert reverse["value"] == -found["value"] and reverse["baseline"] == "lasso, penalty 0.01"


def test_coverage_is_that_of_the_public_intervals(study):
    for row in study.replicates.query("method == 'subset' and intercepts > 0").head(6).to_dict("records"):
        game, sample = study.draw(row["replicate"], **{name: row[name] for name in study.settings})
        fit = SubsetRecovery().fit(sample.types, sample.actions)
        for name, table in {
            "coverage": fit.edges_,
            "pair_coverage": infer_edges(fit, sample.types, sample.actions),
        }.items():
            truth = game.weights[table["target"], table["source"]]
            assert row[name] == pytest.approx(
                ((table["lower"] <= truth) & (truth <= table["upper"])).mean(), nan_ok=True
            )


def test_no_violation_keeps_the_plain_studys_rows_and_theory(study, tmp_path):
    plain = run_study({"replicates": 12, "samples": 707, "game": GAME}, tmp_path, workers=1).replicates
    plain = plain.dropna(axis=1, how="all")
    pd.testing.assert_frame_equal(one_cell(study.replicates)[plain.columns], plain)
    assert (study.cells["best_possible"].isna() == (study.cells["intercepts"] > 0)).all()


def test_violations_can_come_one_at_a_time(tmp_path):
    violations = {"crossed": False, "missing": [0, 0.5], "type_factor": [0, 1, 2], "serial": 0.5}
    study = run_study({"replicates": 1, "samples": 99, "game": GAME, "violations": violations}, tmp_path, workers=1)
    sizes = study.cells[["missing", "type_factor", "serial"]].to_numpy().tolist()
    assert sizes == [[0, 1, 0], [0.5, 1, 0], [0, 2, 0], [0, 1, 0.5]]


@pytest.mark.slow
def test_the_audits_verdict_on_request(tmp_path):
    spec = {"replicates": 1, "samples": 1500, "method": ["subset", "correlation"], "game": GAME}
    spec |= {"violations": {"common_cause": [0, 2]}}
    run_study(spec, tmp_path, workers=1)
    study = run_study(spec | {"audit": True}, tmp_path, workers=1)
    rows = study.replicates.set_index(["method", "common_cause"])
    assert rows.loc["subset", "verdict"].tolist() == ["supported", "doubtful"]
    assert rows.loc["correlation", "verdict"].isna().all()
    _, sample = study.draw(common_cause=2)
    checks = audit(SubsetRecovery().fit(sample.types, sample.actions), sample.types, sample.actions).checks
    assert not checks.loc["independence", "passed"] and "independence 1" in study.verdicts["failed_checks"][1]
    assert study.verdicts[["supported", "doubtful"]].to_numpy().tolist() == [[1, 0], [0, 1]]


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"samples": 707}, "Give intercepts too, as one of 0.0, 0.5"),
        ({"samples": 700}, "samples must be one of 707, 1000"),
        ({"sample": 707}, "not a setting"),
        ({"replicate": 12}, "numbered from 0 to 11"),
        ({"seed": 1}, "No replicate"),
    ],
)
def test_draw_says_what_it_lacks(study, settings, cause):
    with pytest.raises(InputError, match=cause):
        study.draw(**settings)
