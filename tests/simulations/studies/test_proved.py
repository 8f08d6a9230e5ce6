"""The proved bounds in a study's tables, page and figures."""

import numpy as np
import pytest

from recovery import InputError, RecoveryWarning, certify
from reports.figures import plot_recovery, plot_thresholds
from reports.pages.study import study_report
from simulations import load_study, run_study

SPEC = {
    "replicates": 12,
    "samples": [60, 500, 2500, 10**9],
    "pool": 300,
    "method": ["subset", "lasso"],
    "penalty": ["0.5 sqrt", "ebic"],
    "own_response": "intercept",
    "game": {"players": [3, 4], "degree": 1, "weight_min": 1.5, "weight_max": 2.5, "step_size": 0.8, "redraw": True},
}


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    folder = tmp_path_factory.mktemp("proved")
    assert "proved" not in run_study(SPEC, folder, workers=1).cells
    run_study(SPEC | {"certify": True}, folder, workers=1)  # so it can be asked for later
    return load_study(folder)


@pytest.mark.slow
def test_a_cell_has_the_mean_of_its_replicates_certificates(study):
    cells = study.cells
    assert (cells["proved"].notna() == (cells["penalty"] == "0.5 sqrt")).all()
    cell = cells.query("players == 4 and samples == 2500 and penalty == '0.5 sqrt'").iloc[0]
    chances = []
    for replicate in range(12):
        game, sample = study.draw(replicate, players=4, samples=2500)
        options = {"sample_weight": sample.sample_weight, "own_response": "intercept"}
        chances.append(certify(game.weights, sample.types, None, cell["penalty_used"], 0.8, **options).probability)
    assert 0.3 < cell["proved"] == pytest.approx(np.mean(chances))
    assert not (cells["proved"] > cells["upper"]).any()
    assert (cells["proved_ceiling"] > cells["best_possible"] - 0.05).all() and cells["proved_ceiling"].min() < 0.9


@pytest.mark.slow
def test_the_bracket_holds_the_threshold_and_is_drawn_before_a_break(study):
    table = study.thresholds.query("level == 0.9 and penalty == '0.5 sqrt'")
    assert (table["proved_floor"] < table["samples"]).all() and (table["samples"] < table["proved"]).all()
    assert table["proved"].isin(SPEC["samples"]).all() and (table["proved_floor"] == 60).all()
    assert table["sample_bound"].isna().all()  # the paper has none for this lasso, so the figures are given some
    table = table.assign(sample_bound=[3e12, 5e13], upper=table["proved"])

    ax = plot_thresholds(table, against="players").axes[0]
    drawn = {line.get_marker(): line.get_ydata().tolist() for line in ax.lines if line.get_marker() in ("^", "v")}
    assert drawn == {"^": table["proved"].tolist(), "v": [60, 60]}
    assert ax.child_axes[0].lines[-1].get_ydata().tolist() == table["sample_bound"].tolist()
    assert ax.get_ylim()[1] < 10 * table["proved"].max()
    assert plot_thresholds(table).axes[0].child_axes[0].get_xlim()[1] > table["sample_bound"].max()

    cells = study.cells.query("players == 4 and samples < 1e9 and penalty == '0.5 sqrt'").assign(sample_bound=3e12)
    ax = plot_recovery(cells).axes[0]
    drawn = {line.get_marker(): list(line.get_ydata()) for line in ax.lines if line.get_marker() in ("^", "v")}
    assert drawn == {"^": cells["proved"].tolist(), "v": cells["proved_ceiling"].tolist()}
    assert ax.get_xlim()[1] < 10_000 and ax.child_axes[0].get_xticks() == [cells["sample_bound"].median()]
    assert "plays are proved enough for 90%" in " ".join(study_report(study).answer)


def test_a_study_says_so_if_none_of_its_methods_has_a_proof(tmp_path):
    spec = {"certify": True, "replicates": 2, "samples": 300, "method": ["subset", "lasso"], "game": {"players": 4}}
    with pytest.warns(RecoveryWarning, match="No plays are proved to be enough.*Give it a penalty"):
        assert run_study(spec, tmp_path, n_jobs=1).notes == load_study(tmp_path).notes != []
    assert run_study(spec | {"penalty": ["ebic", "0.45 sqrt(log n / M)"]}, tmp_path, n_jobs=1).notes == []


def test_nothing_is_claimed_where_the_proofs_do_not_apply(tmp_path):
    spec = SPEC | {"certify": True, "replicates": 2, "samples": 300, "method": "lasso", "penalty": 0.02}
    spec |= {"own_response": ["fixed", "auto"], "violations": {"intercepts": [0, 1]}}
    cells = run_study(spec, tmp_path / "violated", workers=1).cells
    assert (cells["proved_ceiling"].notna() == (cells["intercepts"] == 0)).all()
    assert (cells["proved"].notna() == (cells["intercepts"] == 0) & (cells["own_response"] == "fixed")).all()
    with pytest.raises(InputError, match="certify needs the one-shot game"):
        run_study({"samples": 100, "certify": True, "game": {"model": "signals", "players": 3}}, tmp_path / "signals")


@pytest.mark.slow
def test_a_study_that_does_not_ask_may_still_use_the_names(tmp_path):
    spec = {"replicates": 2, "samples": [100, 200], "game": {"players": 3, "degree": 1}}
    metrics = {"proved": lambda truth, weights: 7.0, "certify": lambda truth, weights: 8.0}
    study = run_study(spec, tmp_path / "mine", workers=1, metrics=metrics)
    assert study.cells["proved"].tolist() == [7, 7] and "proved enough" not in " ".join(study_report(study).answer)
    with pytest.raises(InputError, match="'proved'"):
        run_study(spec | {"certify": True}, tmp_path / "both", workers=1, metrics=metrics)
