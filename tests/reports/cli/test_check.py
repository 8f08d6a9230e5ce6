"""What ``lagrec check`` and ``lagrec recover`` say of the assumptions in a population."""

import numpy as np
import pandas as pd
import pytest

from recovery import ContextRecovery, SubsetRecovery, check_assumptions, diagnose, load, read_observed
from reports.figures import plot_margins, plot_mimics
from simulations import random_game, simulate

DATA = "--types", "plays/types.csv", "--actions", "plays/actions.csv"


@pytest.mark.slow
def test_a_game_is_judged_by_its_population_with_the_sample_beside_it(lagrec, games):
    run = lagrec("check", "--game", games / "court", "--samples", 1500, "--seed", 11)
    verdict, _, meanings, sample, *_ = run.summary["answer"]
    assert verdict.startswith("The assumptions hold in the population") and "more plays will not" not in run.text
    assert all(
        f"{name} says" in meanings.replace(", the incoherence margin,", "") for name in ("c_min", "c_max", "gamma")
    )
    assert sample.startswith("In this sample of 1,500 plays, the theorem's assumptions fail") and "by chance" in sample
    gamma = next(row for row in run.summary["diagnosis"]["intervals"] if row["quantity"] == "gamma")
    assert 0 < gamma["lower"] < 0.023 < gamma["upper"]
    assert run.summary["assumptions"]["gamma"] == pytest.approx(-0.0065, abs=1e-4)


@pytest.mark.slow
def test_an_estimated_graph_that_passes_is_not_said_to(lagrec):
    game = "--players 8 --degree 3 --weight-min 0.5 --features 12 --samples 600"
    lagrec("simulate", *game.split(), out="plays")
    run = lagrec("check", *DATA)
    assert run.summary["assumptions"]["holds"] and run.summary["diagnosis"]["verdict"] != "holds"
    assert "assumptions hold (" not in run.text and "over the graphs that they leave open" in run.text
    lasso = lagrec("recover", DATA[3], *DATA[:2], "--method", "lasso", "--no-audit", out="lasso")
    assert "over the graphs that they leave open" in lasso.text and "The assumptions hold" not in lasso.text


@pytest.mark.slow
def test_a_fits_folder_gives_its_settings(lagrec, tmp_path):
    game = "--players 4 --degree 2 --weight-min 3 --step-size 0.5 --intercepts 1 --missing 0.1 --samples 4000"
    lagrec("simulate", *game.split(), out="plays")
    plays = pd.read_csv(tmp_path / "plays/types.csv", index_col=0).index
    pd.Series(np.arange(4000) // 4, plays, name="group").to_csv(tmp_path / "groups.csv")
    groups = "--groups", "groups.csv"
    settings = "--step-size", 0.5, "--own-response", "intercept", "--no-audit"
    recovered = lagrec("recover", DATA[3], *DATA[:2], *groups, *settings, out="fit")
    assert recovered.summary["assumptions"]["own_response"] == "intercept"

    run = lagrec("check", "--model", "fit", *DATA, *groups)
    data = read_observed("plays/actions.csv", types="plays/types.csv", groups="groups.csv")
    expected = diagnose(load("fit/model.lagrec"), data.inputs, data.actions, groups=data.groups)
    assert run.summary["answer"][0] == expected.headline and "with an intercept" in expected.headline
    assert pd.read_csv(run.out / "mimics.csv")["gamma"].tolist() == pytest.approx(expected.pairs["gamma"].tolist())
    assert "proved" not in run.summary and "Nothing is proved" in run.text

    for words, cause in [
        (("--model", "fit", *DATA), "Give --groups again"),
        (("--model", "fit", *DATA[:2]), "needs the data"),
        (("--model", "fit", *DATA, "--step-size", 2), "--step-size cannot be used with --model"),
        (("--model", "fit", "--context", DATA[1], *DATA[2:]), "takes --types"),
        (("--context", DATA[1], *DATA[2:]), "Run lagrec recover first"),
    ]:
        assert cause in lagrec("check", *words, status=2).text


@pytest.mark.slow
def test_the_witness_takes_a_saved_lassos_own_penalties(lagrec):
    lagrec("simulate", "--players", 5, "--degree", 2, "--samples", 3000, out="plays")
    lagrec("recover", DATA[3], *DATA[:2], "--method", "lasso", "--no-audit", out="fit")
    assert "At the fit's own penalties the witness holds" in lagrec("check", "--model", "fit", *DATA).text


@pytest.mark.slow
def test_a_model_from_python_is_matched_to_files_and_estimated_types_get_no_verdict(lagrec):
    lagrec("simulate", "--players", 4, "--degree", 1, "--weight-min", 2, "--samples", 1500, out="plays")
    data = read_observed("plays/actions.csv", types="plays/types.csv")
    SubsetRecovery().fit(data.inputs.to_numpy(), data.actions.to_numpy()).save("arrays.lagrec")
    assert lagrec("check", "--model", "arrays.lagrec", *DATA).summary["diagnosis"]["verdict"] == "holds"

    estimator = ContextRecovery(method="lasso", penalty=0.01, ridge=0.01, n_starts=1)
    estimator.fit(data.inputs, data.actions).save("contexts.lagrec")
    run = lagrec("check", "--model", "contexts.lagrec", "--context", DATA[1], *DATA[2:])
    assert "undecided whether they hold in the population" in run.text and "diagnosis" not in run.summary


def test_the_figures_draw_the_intervals_and_every_pair():
    game = random_game(6, 2, n_features=5, random_state=0)
    plays = simulate(game, 1000, 1)
    found = diagnose(game, plays.types)
    bars = plot_margins(found, beside=found.with_intercept).axes[0].collections
    ends = [[segment[:, 1] for segment in each.get_segments()] for each in bars]
    assert ends[0] == pytest.approx(found.per_player[["gamma_lower", "gamma_upper"]].to_numpy())
    assert ends[2] == pytest.approx(found.with_intercept.per_player[["gamma_lower", "gamma_upper"]].to_numpy())

    ax = plot_mimics(found).axes[0]
    image = ax.images[0].get_array()
    assert (image.mask == ((game.weights != 0) | np.eye(6, dtype=bool))).all()
    assert image.min(axis=1).tolist() == pytest.approx(found.per_player["gamma"].clip(lower=-2).tolist())
    failing = found.pairs.query("verdict == 'fails'")
    assert len(failing) and ax.lines[0].get_xydata().tolist() == failing[["rival", "target"]].to_numpy().tolist()

    fit = SubsetRecovery().fit(plays.types, plays.actions)
    assert "estimated graph only" in plot_margins(check_assumptions(fit, plays.types)).axes[0].get_xlabel()
