"""lagrec fit, predict, transfer, dynamics and reproduce."""

import networkx as nx
import numpy as np
import pandas as pd
import pytest

from recovery import load, read_contexts, read_votes

NAMES = ["NA", "007", "Müller", "=1+1", "<b>", "$x$"]
QUICK = ["--steps", 1, "--step-size", 1, "--penalty", 0.002, "--ridge", 0.003]


@pytest.fixture
def chamber(tmp_path):
    """Three members vote for taxes and against rivers, and three the other way."""
    rng = np.random.default_rng(0)
    topic, ids = rng.integers(2, size=200), pd.RangeIndex(101, 301, name="id")
    titles = [f"A bill on the {['river', 'tax'][t]} in {rng.choice(['north', 'south', 'east'])} county" for t in topic]
    bills = pd.DataFrame(
        {"title": titles, "stage": rng.choice(["first", "final"], 200), "cost": rng.random(200), "yea_count": 3}, ids
    )
    keen = (topic[:, None] == np.arange(6) % 2) ^ (rng.random((200, 6)) < 0.1)
    votes = pd.DataFrame(np.where(keen, "yes", rng.choice(["no", "abstain"], (200, 6))), ids, NAMES)
    votes.mask(rng.random(votes.shape) < 0.1).to_csv(tmp_path / "votes.csv")
    bills.to_csv(tmp_path / "bills.csv")
    pd.DataFrame({"member": NAMES, "bloc": ["_left", "$r$"] * 3, "age": [1e3, 9e3, 2e3, 8e3, None, 7e3]}).to_csv(
        tmp_path / "members.csv", index=False
    )
    (tmp_path / "new.csv").write_text(
        "cost;id;stage;title\n0,5;1;final;A bill on the tax on zebras\n0,25;2;veto;A river bill\n"
    )
    return ["votes.csv", "--context", "bills.csv"]


@pytest.mark.slow
def test_fit_predict_and_dynamics_on_text_and_categories(lagrec, chamber):
    fit = lagrec("fit", *chamber, *QUICK, "--blocs", "members.csv", out="fit")
    assert (
        fit.summary["context"] == {"title": "text", "stage": "category", "cost": "number"}
        and "outcomes of the vote: yea_count" in fit.text
    )
    assert (
        fit.summary["audit"]["verdict"] in fit.summary["answer"][0]
        and list(nx.read_graphml(fit.out / "graph.graphml")) == NAMES
    )

    run = lagrec("predict", "fit", "--context", "new.csv", "--fix", "=1+1=Abstain")
    predicted = read_votes(run.out / "predicted.csv").table
    assert (predicted == "yes").to_numpy().tolist() == [[0, 1, 0, 0, 0, 1], [1, 0, 1, 0, 1, 0]] and "'veto'" in run.text
    with pytest.warns(UserWarning, match="veto"):
        expected = load(fit.out / "model.lagrec").predict_proba(read_contexts("new.csv"), fixed={"=1+1": "abstain"})
    np.testing.assert_allclose(pd.read_csv(run.out / "probabilities.csv")["probability"], expected.ravel(), atol=1e-8)

    played = lagrec(
        "dynamics",
        "--model",
        "fit",
        "--context",
        "new.csv",
        "--play",
        2,
        "--rule",
        "fictitious",
        "--rounds",
        5000,
        "--runs",
        1,
        out="played",
    )
    assert played.summary["protocol"]["temperature"] == 1 and played.summary["stability"]["stable"]


@pytest.mark.slow
def test_a_simulated_k_step_game_comes_back(lagrec):
    run = lagrec(
        "simulate", "--players", 4, "--degree", 1, "--steps", 2, "--weight-min", 2, "--samples", 3000, out="plays"
    )
    fit = lagrec(*run.text.partition("Next: lagrec ")[2].splitlines()[0].split())
    edges = pd.read_csv(fit.out / "edges.csv")
    assert fit.summary["scores"]["exact"] and fit.summary["audit"]["verdict"] == "supported"
    assert {"stability", "effect", "shared", "verdict"} <= set(edges) and (edges["lower"] < edges["upper"]).all()
    assert len(pd.read_csv(fit.out / "pairs.csv")) == 12 and "All 3 starts led to this graph" in fit.text
    assert "holds a k-step game" in lagrec("check", "--game", "plays", out="check", status=2).text
    assert fit.summary["scores"]["max_error"] < 0.5 and fit.summary["actions"] == ["0", "1", "2"]


@pytest.mark.parametrize(
    ("flags", "method"),
    [
        ([], "subset"),
        (["--penalty", "cv"], "lasso"),
        (["--optimizer", "lbfgs"], "lasso"),
        (["--penalty", 0.01, "--method", "subset"], "subset"),
    ],
)
def test_a_penalty_or_an_optimizer_implies_the_lasso(lagrec, chamber, flags, method):
    run = lagrec("fit", *chamber, "--steps", 1, "--step-size", 1, "--ridge", 0.1, "--no-audit", *flags)
    assert run.summary["parameters"]["method"] == method


@pytest.mark.slow
def test_a_large_game_gets_the_lasso_unless_told(lagrec, chamber, monkeypatch):
    monkeypatch.setattr("recovery.fisher.information.MAX_UNKNOWNS", 50)
    words = ["fit", *chamber, "--steps", 1, "--step-size", 1, "--ridge", 0.1, "--no-audit"]
    run = lagrec(*words)
    assert run.summary["parameters"]["method"] == "lasso" and "subset search is slow" in run.text
    assert lagrec(*words, "--method", "subset").summary["parameters"]["method"] == "subset"


def test_a_fit_obeys_a_file_of_constraints(lagrec, chamber, tmp_path):
    (tmp_path / "known.csv").write_text("source,target,rule\nNA,007,required\n")
    run = lagrec("fit", *chamber, "--steps", 1, "--step-size", 1, "--constraints", "known.csv", "--no-audit")
    edges = pd.read_csv(run.out / "edges.csv", dtype=str, keep_default_na=False)
    assert ["NA", "007"] in edges[["source", "target"]].to_numpy().tolist() and "1 required" in run.text


@pytest.mark.slow
def test_the_dynamics_can_start_where_the_paper_does(lagrec, tmp_path):
    (tmp_path / "w.csv").write_text("target,A,B\nA,0,1\nB,1,0\n")
    (tmp_path / "z.csv").write_text("player,left,right\nA,0,1\nB,2,0\n")
    run = lagrec("dynamics", "--weights", "w.csv", "--types", "z.csv", "--start", "types", "--rounds", 100)
    first = pd.read_csv(run.out / "strategies.csv").query("time == 0 and action == 'left'")
    np.testing.assert_allclose(first["probability"], 1 / (1 + np.exp([1, -2])), atol=1e-6)


def test_recoding_and_filters_are_reported(lagrec, chamber):
    run = lagrec(
        "fit",
        *chamber,
        *QUICK,
        "--no-audit",
        "--yes",
        "yes",
        "--no",
        "no,abstain",
        "--blank",
        "away",
        "--min-minority",
        0.4,
        "--columns",
        "cost",
    )
    assert run.summary["actions"] == ["away", "no", "yes"] and run.summary["context"] == {"cost": "number"}
    assert (
        "'abstain' as 'no'" in run.text
        and f"Left out {200 - run.summary['n_plays']:.0f} plays with a minority under 40%" in run.text
    )


def test_filters_neither_shift_a_match_by_position_nor_count_filled_blanks(lagrec, tmp_path):
    x = np.random.default_rng(0).normal(size=60)
    votes = pd.DataFrame({"A": np.where(x > 0, "yes", "no"), "B": np.where(x > 0, "no", "yes"), "C": None})
    votes.iloc[0] = "yes"
    votes.to_csv(tmp_path / "v.csv")
    pd.DataFrame({"x": np.sign(x)}, range(1, 61)).to_csv(tmp_path / "c.csv")
    run = lagrec(
        "fit",
        "v.csv",
        "--context",
        "c.csv",
        *QUICK,
        "--no-audit",
        "--min-minority",
        0.1,
        "--min-votes",
        9,
        "--blank",
        "no",
    )
    assert (run.summary["n_plays"], run.summary["n_players"]) == (59, 2) and run.summary["log_loss"] < 0.1
    assert "Choose another --out" in lagrec("predict", "out", "--context", "c.csv", status=2).text


@pytest.mark.slow
def test_a_column_of_remarks_is_pointed_out(lagrec, chamber, tmp_path):
    table = read_votes("votes.csv").table.assign(Remarks="checked")
    table.to_csv(tmp_path / "votes.csv")
    assert "as holding no votes: 'Remarks'" in lagrec("fit", *chamber, *QUICK, "--no-audit").text
    table.rename_axis(index="vote", columns="player").stack().rename("action").to_csv(tmp_path / "votes.csv")
    assert "takes the actions of Remarks" in lagrec("fit", *chamber, *QUICK, "--no-audit").text


def test_another_congresss_descriptions_are_refused(lagrec, tmp_path):
    (tmp_path / "v.csv").write_text("congress,chamber,rollnumber,icpsr,cast_code\n9,House,1,5,1\n9,House,1,6,6\n")
    (tmp_path / "c.csv").write_text("congress,chamber,rollnumber,cost\n10,House,1,2.5\n")
    assert "from House 9, but c.csv is from House 10" in lagrec("fit", "v.csv", "--context", "c.csv", status=2).text


@pytest.mark.slow
def test_transfer_predicts_a_newcomer(lagrec, chamber, tmp_path):
    assert lagrec("transfer", *chamber, "--player-features", "members.csv", out="model").summary["held_out_loss"] < 0.8
    (tmp_path / "newcomers.csv").write_text("age,code,bloc\n1500,Ada,_left\n8500,Bo,$r$\n,Cy,other\n")
    run = lagrec("predict", "model", "--context", "new.csv", "--player-features", "newcomers.csv", "--cast", "bo,ada")
    assert (read_votes(run.out / "predicted.csv").table == "yes").to_dict("list") == {
        "bo": [True, False],
        "ada": [False, True],
    }
    assert "--player-features" in lagrec("predict", "model", "--context", "new.csv", status=2).text


@pytest.mark.slow
def test_predict_takes_a_one_shot_model(lagrec, case):
    types = case.folder / "types.csv"
    fit = lagrec("recover", case.folder / "actions.csv", "--types", types, "--penalty", 0.008, "--no-audit", out="fit")
    table = pd.read_csv(lagrec("predict", "fit", "--types", types).out / "probabilities.csv")
    np.testing.assert_allclose(
        table["probability"][1::2], load(fit.out / "model.lagrec").predict_proba(case.types).stack(), atol=1e-8
    )
    assert "takes --types" in lagrec("predict", "fit", "--context", types, status=2).text


@pytest.mark.slow
def test_a_cycle_is_not_converged(lagrec):
    run = lagrec("dynamics", "--example", "jordan", "--lookahead", 0, "--filter-rate", 10, "--runs", 1)
    assert run.summary["answer"][0].startswith("Not converged") and "0.5077 to 1.792" in run.text
    assert [(row["status"], row["regret"] > 0.2) for row in run.summary["runs"]] == [("cycling", True)] * 2


@pytest.mark.slow
def test_dynamics_of_a_game_in_files(lagrec, tmp_path):
    (tmp_path / "w.csv").write_text("target,NA,007\nNA,0,1\n007,1,0\n")
    (tmp_path / "z.csv").write_text("player;yes;no\n007;0;2,5\nna;0,25;0\n")
    run = lagrec("dynamics", "--weights", "w.csv", "--types", "z.csv", "--rounds", 2000, "--runs", 1)
    found = pd.read_csv(run.out / "equilibria.csv", keep_default_na=False, dtype=str)
    assert found.loc[found["probability"] == "1.0", ["player", "action"]].to_numpy().tolist() == [
        ["NA", "yes"],
        ["007", "yes"],
    ]
    assert run.summary["stability"]["theorem"] == "PA3" and "lyapunov.png" in run.summary["files"]


@pytest.mark.slow
def test_actions_named_after_players_do_not_transpose_the_types(lagrec, tmp_path):
    (tmp_path / "w.csv").write_text("target,A,B\nA,0,0.1\nB,0.1,0\n")
    (tmp_path / "z.csv").write_text("player,A,B\nA,0,5\nB,0,5\n")
    assert (
        "found: 1 strict."
        in lagrec("dynamics", "--weights", "w.csv", "--types", "z.csv", "--rounds", 99, "--runs", 1).text
    )


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("fit votes.csv", "--context"),
        ("fit votes.csv --context bills.csv --steps many", "--steps must be"),
        ("fit votes.csv --context bills.csv --epochs 5", "--epochs cannot be used"),
        ("fit votes.csv --context bills.csv --columns yea_count", "--columns names 'yea_count'"),
        ("fit votes.csv --context bills.csv --years 1992", "--years is for unvotes"),
        ("fit votes.csv --context bills.csv --blocs bills.csv", "named bloc"),
        ("fit bills.csv --context bills.csv", "bills.csv has no votes"),
        ("fit votes.csv --context bills.csv --missing no,abstain", "2 to 50 actions"),
        ("predict votes.csv --context bills.csv", "not a lagrec model"),
        ("transfer votes.csv --context bills.csv --player-features bills.csv", "a row for each player"),
        ("dynamics --example chess", "'jordan'"),
        ("dynamics --example jordan --temperature 1", "no temperature"),
        ("dynamics --weights votes.csv", "--types"),
        ("reproduce court --data .", "has no SCDB_2023_01"),
        ("reproduce senate", "'court'"),
    ],
)
def test_bad_input_gets_one_message(lagrec, chamber, tmp_path, words, message):
    assert message in lagrec(*words.split(), status=2).text and not (tmp_path / "out").exists()


@pytest.mark.slow
def test_steps_that_do_not_suit_are_the_first_reason_and_the_advice_works(lagrec, games):
    council = games.parent / "council"
    words = "fit", council / "votes.csv", "--contexts", council / "motions.csv", "--truth", council / "weights.csv"
    usual = lagrec(*words)
    assert "do not seem to suit" in usual.summary["answer"][1] and usual.summary["audit"]["n_supported"] == 0
    assert "--steps cv and --step-size cv" in usual.summary["answer"][1]
    largest = pd.read_csv(usual.out / "edges.csv")["weight"].abs().max()

    chosen = lagrec(*words, "--steps", "cv", "--step-size", "cv")
    assert chosen.summary["step_size"] == 1 and "seem to suit" not in chosen.text
    assert chosen.summary["audit"]["n_supported"] > 0
    assert pd.read_csv(chosen.out / "edges.csv")["weight"].abs().max() < 3 < largest  # the truth is 1.5
