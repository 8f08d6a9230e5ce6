"""``lagrec identify``, and what ``plan``, ``check`` and ``recover`` say of identification and the intercept."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.special import expit

from recovery import InputError, certify
from reports.figures import plot_identification, plot_plans
from reports.pages.plan import plan_report
from simulations import compare_plans, identify, plan_samples, random_game, read_game, read_step_game

BINARY = "--distribution", "binary"


@pytest.fixture
def eight(lagrec):
    return lagrec("simulate", "--players", 6, "--degree", 2, "--features", 3, *BINARY, out="eight").out


@pytest.fixture
def steps(lagrec):
    return lagrec("simulate", "--players", 3, "--steps", 2, "--features", 4, "--samples", 10, out="steps").out


@pytest.mark.slow
def test_identify_writes_the_errors_for_the_plays_asked_for(lagrec, eight):
    run = lagrec("identify", "--game", eight, *BINARY, "--samples", 400)
    expected = identify(read_game(eight, distribution="binary")).std_error / 20
    assert_allclose(pd.read_csv(run.out / "std_error.csv", index_col=0), expected)
    pairs = pd.read_csv(run.out / "identification.csv")
    assert_allclose(pairs["detectable_weight"] / pairs["std_error"], 2.8016, atol=1e-4)
    assert "All 30 weights are identified" in run.text and not (run.out / "confounded.csv").exists()


@pytest.mark.slow
def test_the_second_games_files_give_the_same_play(lagrec, eight):
    run = lagrec("identify", "--game", eight, "--context", eight / "contexts.csv", "--types", "unknown")
    contexts = pd.read_csv(eight / "contexts.csv", index_col=0)

    def play(folder, prefix):
        weights, loadings = (
            pd.read_csv(folder / f"{prefix}{name}.csv", index_col=0) for name in ("weights", "loadings")
        )
        types = contexts @ loadings.T
        return np.sign(weights), expit(types) + expit(types) @ weights.T - types

    (first_graph, first), (second_graph, second) = play(eight, ""), play(run.out, "second_")
    assert not first_graph.equals(second_graph) and (run.summary["rank"], run.summary["n_unknowns"]) == (36, 54)
    assert_allclose(first, second, atol=1e-8)
    assert "What is confounded" in (run.out / "report.html").read_text("utf-8")


@pytest.mark.slow
def test_the_other_games_are_identified_from_their_folders(lagrec, eight, steps):
    assert (
        lagrec("identify", "--game", steps, "--steps", 2, "--types", "unknown").summary["n_unknowns"] == 6 + 3 * 2 * 5
    )
    assert "“first”" in lagrec("identify", "--game", eight, "--beliefs", "first").text
    assert "with --steps" in lagrec("identify", "--game", steps, status=2).text
    assert "column named action" in lagrec("identify", "--game", eight, "--steps", 2, status=2).text
    assert (
        "--types cannot"
        in lagrec("identify", "--game", eight, "--beliefs", "first", "--types", "unknown", status=2).text
    )


@pytest.mark.slow
@pytest.mark.parametrize("command", ["identify", "plan", "check"])
def test_a_game_that_is_not_the_one_simulated_is_pointed_out(lagrec, eight, command):
    assert "give --distribution binary." in lagrec(command, "--game", eight).summary["answer"][-1]
    assert "as it was simulated" not in lagrec(command, "--game", eight, *BINARY).text


@pytest.mark.slow
def test_a_plan_under_the_floor_is_explained_and_a_low_target_is_no_empty_game(lagrec):
    game = lagrec("simulate", "--players", 2, "--samples", 10, out="pair").out
    run = lagrec("plan", "--game", game)
    assert run.summary["n_samples"] < run.summary["floor"] and "can be under the floor" in run.text
    assert "A guess" in lagrec("plan", "--game", game, "--target", 0.2).text


def test_a_k_step_folder_is_read_by_name_in_any_order(steps):
    game = read_step_game(steps, 2)
    table = pd.read_csv(steps / "loadings.csv")
    assert_allclose(game.loadings.reshape(9, 4), table.iloc[:, 2:])
    shuffled = table.sort_values(["action", "player"], ascending=[True, False])
    shuffled.assign(player=shuffled["player"].str.upper()).to_csv(steps / "loadings.csv")
    assert_allclose(read_step_game(steps, 2).loadings, game.loadings)
    table.drop(index=4).to_csv(steps / "loadings.csv", index=False)
    with pytest.raises(InputError, match="one row for the player 'p02' and the action '1'"):
        read_step_game(steps, 2)


@pytest.mark.slow
def test_plan_and_recover_both_say_that_eight_contexts_are_too_few(lagrec, eight):
    plan = lagrec("plan", "--game", eight, *BINARY, "--types", "unknown", out="plan")
    assert plan.summary["n_samples"] is None and "are not identified" in plan.text
    fit = lagrec("recover", eight / "actions.csv", "--context", eight / "contexts.csv", "--no-audit")
    assert "do not identify 30 weights" in fit.summary["answer"][1]


@pytest.mark.slow
def test_compare_puts_every_method_between_the_floor_and_the_bound(lagrec, games):
    run = lagrec("plan", "--game", games / "court", "--compare")
    needs = [run.summary["floor"], *(plan["n_samples"] for plan in run.summary["plans"]), run.summary["sample_bound"]]
    assert needs == sorted(needs) and len(needs) == 5
    assert all(f"{need:,}" in (run.out / "plans.svg").read_text("utf-8") for need in needs[:4])
    assert pd.read_csv(run.out / "plans.csv")["curve"].nunique() == 4
    assert (
        "--types cannot" in lagrec("plan", "--game", games / "court", "--compare", "--types", "unknown", status=2).text
    )


@pytest.mark.slow
def test_check_shows_both_margins_and_calls_the_second_bound_an_analogy(lagrec, games):
    paper = lagrec("check", "--game", games / "independent")
    margins = paper.summary["margins"]
    assert margins["gamma_fixed"] == paper.summary["assumptions"]["gamma"] < 0.1 and margins["gamma_intercept"] > 0.9
    assert "at least 1 - 3.1e-8" in paper.text and "guarantee" not in (paper.out / "report.html").read_text("utf-8")
    arguments = "check", "--game", games / "independent", "--penalty", 0.004
    mended = lagrec(*arguments, "--own-response", "intercept")
    assert "analogy" in mended.text and mended.summary["assumptions"]["success_probability"] is None
    assert mended.summary["witness"]["holds"] and not lagrec(*arguments).summary["witness"]["holds"]


def test_the_figures_cope_with_nothing_identified_and_nothing_reached():
    game = random_game(6, 2, n_features=1, random_state=0)
    texts = [text.get_text() for text in plot_identification(identify(game)).axes[0].texts]
    assert texts.count("\u221e") == (~identify(game).identified).sum() > 0
    ruler = plot_plans(compare_plans(game)).axes[0].child_axes[1]
    assert [text.get_text() for text in ruler.texts] == ["never"] * 5 + ["none"]


@pytest.mark.slow
def test_check_proves_bounds_for_the_types_in_a_file(lagrec, case, monkeypatch):
    files = "--types", case.folder / "types.csv", "--weights", case.folder / "weights.csv"
    run = lagrec("check", *files, "--own-response", "intercept", "--penalty", 0.007)
    proved = run.summary["proved"]["intercept"]
    assert certify(case.weights, case.types, **proved, own_response="intercept").probability >= 0.9
    assert (
        f"in turn, with every action seen: {proved['n_samples']:,} plays are enough for the lasso with an" in run.text
    )
    assert f"with fewer than {run.summary['proved']['floor']:,} plays, no method" in run.text
    at_hand = certify(case.weights, case.types, penalty=0.007, own_response="intercept")
    assert_allclose(pd.read_csv(run.out / "certificate.csv")["risk"], at_hand.players["risk"], rtol=1e-4)

    case.actions.mask(case.types > 0).to_csv("half.csv")
    half = lagrec("check", *files, "--actions", "half.csv", "--own-response", "intercept", out="half")
    assert "certificate" not in half.summary and "some of their actions are missing" in half.text

    monkeypatch.setattr("reports.pages.bounds.MAX_WORK", 1e6)
    assert "Proved bounds are left out" in lagrec("check", *files, out="large").text


@pytest.mark.slow
def test_plan_states_and_draws_the_bracket_and_breaks_the_axis_for_the_theorem():
    game = random_game(4, 2, random_state=0)
    plans = [plan_samples(game, own_response="intercept"), plan_samples(game)]
    ruler = plot_plans(plans).axes[0].child_axes[1]
    ends = [line.get_xdata()[1] for line in ruler.lines if line.get_marker() in ("^", "v")]
    assert ends == [plans[1].proved_floor, plans[0].proved, plans[1].proved]
    assert ruler.get_xlim()[1] < 10 * plans[1].proved
    assert ruler.child_axes[0].get_xticks() == [plans[1].assumptions.sample_bound]
    answer = " ".join(plan_report(plans[1]).answer)
    assert (
        f"{plans[1].proved:,} plays are enough for the paper's lasso, at a penalty of {plans[1].proved_penalty}"
        in answer
    )
    assert "given types that are spread evenly" in answer
