"""The method "posterior", a false edge rate and calibration in a study."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from recovery import InputError, SubsetRecovery, edge_probabilities, score_recovery
from reports.figures import plot_calibration
from reports.pages.study import study_report
from simulations import Estimate, load_study, replay, run_study

GAME = {"players": 5, "degree": 2, "weight_min": 0.5, "weight_max": 1.5, "redraw": True}
SPEC = {"replicates": 8, "samples": 600, "method": ["subset", "posterior"], "game": GAME}


@pytest.fixture
def run(tmp_path):
    return lambda changes=(), **options: run_study(SPEC | dict(changes), tmp_path / "out", workers=1, **options)


@pytest.mark.slow
def test_the_table_bins_what_edge_probabilities_claims(run, tmp_path):
    run()
    study = load_study(tmp_path / "out")
    pairs, graphs = [], []
    for replicate in range(8):
        game, plays = study.draw(replicate)
        found = edge_probabilities(SubsetRecovery().fit(plays.types, plays.actions), plays.types, plays.actions)
        pairs += zip(
            *(table[~np.eye(5, dtype=bool)] for table in (found.probabilities, game.weights != 0)), strict=True
        )
        graphs.append((found.graph_probability, score_recovery(game.weights, found).exact))
    assert set(study.calibration["method"]) == {"posterior"}
    for measure, claims in {"edges": pairs, "graph": graphs}.items():
        claims = pd.DataFrame(claims, dtype=float)
        bins = claims.groupby(pd.cut(claims[0], [0, 0.01, 0.05, 0.2, 0.4, 0.6, 0.8, 0.95, 0.99, 1]), observed=True)
        table = study.calibration[study.calibration["measure"] == measure]
        assert table["claims"].tolist() == bins.size().tolist()
        assert_allclose(table[["predicted", "rate"]], bins.mean(), atol=1e-6)

    table = study.calibration.query("measure == 'edges'")
    assert_allclose(plot_calibration(study.calibration).axes[0].lines[1].get_xydata(), table[["predicted", "rate"]])
    report = study_report(study)
    assert "calibration.csv" in report.files and "Calibration of the edges" in [one.title for one in report.sections]


def test_an_interval_allows_for_claims_that_fail_together(run):
    def generator(n_samples, random_state):
        game, plays = drawn.draw(0)
        return game.weights * 0 + np.random.default_rng(random_state).integers(2) * (1 - np.eye(5)), plays

    def even(sample):
        return Estimate(np.zeros((5, 5)), probabilities=np.full((5, 5), 0.5))

    drawn = run({"method": "subset", "replicates": 1})
    spec = {"replicates": 40, "samples": 600, "method": "even"}
    table = run_study(spec, drawn.folder / "all", workers=1, methods={"even": even}, generator=generator).calibration
    assert table["claims"].item() == 800 and 0.25 < (table["upper"] - table["lower"]).item() < 0.32  # as for 40 claims


def test_probabilities_outside_zero_and_one_are_the_methods_error(run):
    def odds(sample):
        return Estimate(np.zeros((5, 5)), graph_probability=3)

    study = run({"method": "odds"}, methods={"odds": odds})
    assert "between 0 and 1" in study.errors["message"].item()
    with pytest.raises(InputError, match="posterior"):
        plot_calibration(study.calibration)


def test_a_users_own_method_called_posterior_is_never_swapped_for_ours(run):
    def posterior(sample):
        return np.zeros((5, 5))

    study = run(methods={"posterior": posterior})
    assert study.calibration.empty and (study.replicates.query("method == 'posterior'")["power"] == 0).all()
    seed = study.replicates["seed"][0]
    assert len(replay(study.folder, seed, methods={"posterior": posterior})) == 2
    for without_its_code in (lambda: run({"replicates": 9}), lambda: replay(study.folder, seed)):
        with pytest.raises(InputError, match="posterior"):
            without_its_code()


def test_our_posterior_resumes_and_replays(run):
    run({"replicates": 2})
    study = run({"replicates": 3})
    last = study.replicates.iloc[-1]
    assert replay(study.folder, last["seed"])["hamming"].tolist()[-1] == last["hamming"]


def test_a_false_edge_rate_is_an_axis_of_the_methods_that_have_one(run):
    cells = run({"method": ["subset", "lasso"], "false_edge_rate": [1e-9, 0.5]}).cells
    assert cells["false_edge_rate"].fillna(0).tolist() == [1e-9, 0.5, 0] and cells["power"][0] < cells["power"][1]


def test_what_cannot_run_is_refused_before_it_starts(run):
    with pytest.raises(InputError, match="none of the methods has a false_edge_rate"):
        run({"method": "lasso", "false_edge_rate": 0.05})
    with pytest.raises(InputError, match="known types or private signals"):
        run({"game": GAME | {"model": "k-step"}, "method": "posterior"})
    signals = {"model": "signals", "players": 4, "degree": 1}
    with pytest.raises(InputError, match="no own_response in the model 'signals'"):
        run({"game": signals, "method": "posterior", "own_response": "free"})


@pytest.mark.slow
def test_a_users_metric_may_still_be_called_false_edge_rate(run):
    metrics = {"false_edge_rate": lambda truth, estimate: float(np.abs(estimate).sum())}
    study = run({"method": "subset", "samples": [200, 400, 800], "replicates": 2}, metrics=metrics)
    assert study.cells["false_edge_rate"].nunique() == 3 and study_report(study).answer
