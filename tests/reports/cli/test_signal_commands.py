"""The commands with private signals, on simulated plays and on real ones whose graph is known."""

import runpy
import shlex
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from recovery import SignalRecovery, load

MAKE_POKER = Path(__file__).parents[3] / "examples/poker/make.py"
TRUE_POKER_SIGNS = -np.tri(6, k=-1)  # an earlier seat deters every later one, and no later seat moves an earlier


def simulated(lagrec, *options):
    words = "--players", 4, "--degree", 2, "--weight-min", 1.8, "--samples", 4000
    return lagrec("simulate", *words, *options, out="plays")


@pytest.mark.slow
@pytest.mark.parametrize("beliefs", ["first", "equilibrium"])
def test_the_command_that_simulate_suggests_recovers_its_game(lagrec, beliefs):
    suggested = simulated(lagrec, "--beliefs", beliefs, "--curve", "curved").summary["notes"][-1]
    run = lagrec(*shlex.split(suggested)[2:])
    assert run.summary["scores"]["exact"] and run.summary["beliefs"] == beliefs
    assert run.summary["audit"]["verdict"] == "supported"
    page = (run.out / "report.html").read_text("utf-8")
    assert "When is an edge causal?" in page and "No test can show this" in page and "theorem" not in page
    assert pd.read_csv(run.out / "signal_strength.csv")["status"].eq("strong").all()
    assert len(pd.read_csv(run.out / "pairs.csv")) == 12


@pytest.mark.slow
def test_a_depth_of_reasoning_is_simulated_and_fitted_but_not_identified(lagrec):
    assert simulated(lagrec, "--beliefs", 2).summary["beliefs"] == 2
    words = "plays/actions.csv", "--signals", "plays/signals.csv", "--truth", "plays/weights.csv", "--no-audit"
    run = lagrec("recover", *words, "--beliefs", 2)
    assert run.summary["beliefs"] == 2 and run.summary["scores"]["exact"] and "of depth 2" in run.summary["notes"][-1]
    assert "first or equilibrium" in lagrec("identify", "--game", "plays", "--beliefs", 2, out="no", status=2).text


@pytest.mark.slow
def test_every_option_reaches_the_fit_and_its_predictions(lagrec):
    simulated(lagrec, "--beliefs", "equilibrium")
    signals = pd.read_csv("plays/signals.csv", index_col=0)
    noise = pd.DataFrame({"p02": np.resize(["a", "b", "c"], 4000)}, signals.index)
    noise.to_csv("noise.csv")
    pd.DataFrame({"day": np.resize(["Mon", "Tue"], 4000)}, signals.index)[::-1].to_csv("days.csv")
    pd.DataFrame({"group": signals.index // 10}, signals.index).to_csv("groups.csv")
    Path("rules.csv").write_text("source,target,rule\np01,p02,required\n")
    inputs = "--signals", "plays/signals.csv", "--signals", "noise.csv", "--context", "days.csv"
    options = "--beliefs", "first", "--knots", 3, "--groups", "groups.csv", "--constraints", "rules.csv", "--no-audit"
    fit = load(lagrec("recover", "plays/actions.csv", *inputs, *options).out / "model.lagrec")
    assert (fit.beliefs_, fit.n_groups_, len(fit.knots_[-1])) == ("first", 401, 3) and fit.weights_[1, 0] != 0
    assert {"day=mon", "noise of p02=a"} <= set(fit.features_)

    run = lagrec("predict", "out", *inputs, "--fix", "P01=1", "--fix-signal", "p02:signals=2", out="new")
    days = pd.read_csv("days.csv", index_col=0)
    changes = {"fixed": {"p01": 1}, "fixed_signals": {"p02": {"signals": 2}}}
    expected = fit.what_if({"signals": signals, "noise": noise}, contexts=days, **changes)
    pd.testing.assert_frame_equal(pd.read_csv(run.out / "what_if.csv", index_col=0), expected)
    assert "needs --context" in lagrec("predict", "out", *inputs[:4], out="new", status=2).text
    assert "takes --signals" in lagrec("predict", "out", *inputs[4:], out="new", status=2).text
    assert "Say which" in lagrec("predict", "out", *inputs, "--fix-signal", "p02=2", out="new", status=2).text


@pytest.mark.parametrize(
    "words, message",
    [
        ("recover a.csv --signals s.csv --types t.csv", "--types cannot be used with --signals"),
        ("recover a.csv --signals s.csv --penalty 1 --step-size 2", "--penalty and --step-size cannot"),
        ("recover a.csv --signals s.csv --beliefs second", "--beliefs must be one of"),
        ("recover a.csv --types t.csv --beliefs first", "--beliefs cannot be used without --signals"),
        ("simulate --players 4 --beliefs first --steps 2", "--steps cannot be used with --beliefs"),
        ("recover a.csv --types t.csv --no-audit --hidden-weight 1", "--hidden-weight cannot be used with --no-audit"),
        ("recover a.csv --types t.csv --hidden-correlation 2", "--hidden-correlation must be from 0 to 1"),
        ("simulate --players 4 --beliefs 0", "or a depth from 1 to 20"),
        ("simulate --players 4 --curve curved", "--curve cannot be used without --beliefs"),
    ],
)
def test_options_that_would_be_ignored_are_refused(lagrec, words, message):
    assert message in lagrec(*words.split(), status=2).text


@pytest.mark.slow
def test_the_truth_may_be_a_list_and_each_edge_has_its_verdict(lagrec):
    simulated(lagrec, "--beliefs", "first")
    weights = pd.read_csv("plays/weights.csv", index_col=0).stack()
    (target, source), (other_target, other_source) = weights[weights < 0].index[:2]
    rows = f"To;From;Status;Sign\n{target};{source.upper()};Real;-1\n{other_target};{other_source};impossible;\n"
    Path("truth.csv").write_text(rows)
    words = "recover", "plays/actions.csv", "--signals", "plays/signals.csv", "--truth", "truth.csv"
    run = lagrec(*words)
    assert run.summary["answer"][0].startswith("8 of 8 edges are supported.") and (run.out / "sensitivity.png").exists()
    for part in ("1 of 1 real edge, 0 of", "1 of 1 impossible one", "unknown for 6", "supports 1 of the false"):
        assert part in run.summary["answer"][0]

    run = lagrec(*words, "--hidden-weight", 5, "--hidden-correlation", 0.9)
    edges = pd.read_csv(run.out / "edges.csv")
    assert (edges["verdict"] == "doubtful").all() and edges["reason"].str.startswith("A hidden player").all()
    assert "--hidden-weight" in run.summary["answer"][1] and run.summary["audit"]["n_supported"] == 0
    Path("truth.csv").write_text(rows.replace("Real", "sure"))
    assert "'sure' is not a status" in lagrec(*words, status=2).text


@pytest.mark.slow
def test_a_fit_to_contexts_alone_says_that_signals_would_do_better(lagrec):
    lagrec("simulate", "--players", 3, "--features", 3, "--samples", 600, out="plays")
    words = "plays/actions.csv", "--context", "plays/contexts.csv", "--penalty", 0.01, "--ridge", 0.01, "--no-audit"
    for command in ("recover", "fit"):
        page = (lagrec(command, *words, out=command).out / "report.html").read_text("utf-8")
        assert "rests on the shape of the logistic curve" in page and "--signals" in page


@pytest.fixture
def poker(real_data):
    return [pd.read_csv(real_data / f"poker/{name}.csv", index_col=0) for name in ("strength", "actions")]


@pytest.mark.slow
def test_poker_gives_its_true_graph(lagrec, real_data):
    run = lagrec("recover", real_data / "poker/actions.csv", "--signals", real_data / "poker/strength.csv")
    assert (np.sign(load(run.out / "model.lagrec").effects_) == TRUE_POKER_SIGNS).all()
    assert run.summary["audit"]["verdict"] == "supported" and run.summary["n_discoveries"] == 15


@pytest.mark.parametrize("start", range(0, 10_000, 2000))
def test_so_does_each_block_of_hands_with_the_seats_in_any_order(poker, start):
    strength, actions = (table[start : start + 2000] for table in poker)
    order = np.random.default_rng(start).permutation(6)
    fit = SignalRecovery().fit(strength, actions.iloc[:, order])
    assert (np.sign(fit.effects_) == TRUE_POKER_SIGNS[np.ix_(order, order)]).all()


@pytest.mark.slow
def test_shuffled_cards_give_no_edge_and_say_why(lagrec, real_data, poker):
    strength, _ = poker
    strength.sample(frac=1, random_state=0).set_axis(strength.index).to_csv("shuffled.csv")
    run = lagrec("recover", real_data / "poker/actions.csv", "--signals", "shuffled.csv")
    assert run.summary["n_edges"] == 0 and "do not show that their own signals move" in run.summary["answer"][1]


@pytest.mark.slow
def test_the_urns_low_power_counts_against_no_edge(lagrec, real_data):
    files = [(f"--{name}", real_data / f"urns/{name}.csv") for name in ("signals", "context", "groups", "truth")]
    run = lagrec("recover", real_data / "urns/actions.csv", *sum(files, ()))
    assert run.summary["audit"]["n_supported"] >= 3 and run.summary["scores"]["false_edges"] == 0
    assert "Even strong edges may be missed" in run.summary["audit"]["completeness"][0]


@pytest.mark.slow
def test_the_airlines_are_not_believed(lagrec, real_data):
    markets = pd.read_stata(real_data / "airlines/CilibertoTamerEconometrica.dta", index_col="market").rename_axis("id")
    for prefix in ("airline", "marketpresence"):
        markets.filter(like=prefix).rename(columns=lambda name, prefix=prefix: name.removeprefix(prefix)).to_csv(
            f"{prefix}.csv"
        )
    markets.loc[:, "marketdistance":"marketsize"].to_csv("shared.csv")
    run = lagrec("recover", "airline.csv", "--signals", "marketpresence.csv", "--context", "shared.csv")
    assert run.summary["audit"]["verdict"] == "doubtful" and run.summary["audit"]["n_supported"] == 0
    assert run.summary["answer"][1].startswith("The signals depend on one another")


@pytest.mark.parametrize(
    "cards, score", [("As Ks", 12), ("Tc Th", 10), ("5h 7h", 5.5), ("2c 7h", -1.5), ("Ah Ad", 20), ("2s 2d", 5)]
)
def test_chens_scores(cards, score):
    assert runpy.run_path(str(MAKE_POKER))["chen_score"](*cards.split()) == score


def test_the_example_makes_the_tables_from_the_hand_histories(real_data, tmp_path):
    runpy.run_path(str(MAKE_POKER))["main"](real_data / "poker/hands.zip", tmp_path)
    for name in ("actions.csv", "strength.csv"):
        assert pd.read_csv(tmp_path / name).equals(pd.read_csv(real_data / "poker" / name))
