"""``--own-response``, ``--groups`` and ``--constraints``, and what the pages say of signs."""

from pathlib import Path

import networkx as nx
import numpy as np
import pandas as pd
import pytest

from benchmarks import departures
from recovery import load
from reports.figures import plot_effects, plot_graph

NAMES = ["Ann", "Bo", "Cy", "Di", "Ed", "Flo", "Gus", "Hal", "Ida", "007"]
RECOVER = "recover", "actions.csv", "--types", "types.csv"


def write(plays, ids=None):
    ids = pd.Index(np.arange(len(plays.types)) if ids is None else ids, name="id")
    pd.DataFrame(plays.actions, ids, NAMES).to_csv("actions.csv")
    pd.DataFrame(plays.types, ids, NAMES).to_csv("types.csv")
    pd.DataFrame(plays.weights, pd.Index(NAMES, name="target"), NAMES).to_csv("truth.csv")
    return ids


def legend(figure):
    return [text.get_text() for text in figure.axes[0].get_legend().get_texts()]


@pytest.mark.slow
def test_the_default_frees_a_wrong_response_and_says_why(lagrec):
    write(departures.small_step(8000, np.random.default_rng(0)))
    run = lagrec(*RECOVER, "--truth", "truth.csv", "--no-audit")
    assert run.summary["scores"]["exact"] and "rejected the paper's form" in run.text
    assert f"step size is {run.summary['step_size']:.3g}" in run.text and 0.6 < run.summary["step_size"] < 0.8
    assert pd.read_csv(run.out / "own_response.csv", dtype={"player": str})["player"].tolist() == NAMES
    fixed = lagrec(*RECOVER, "--own-response", "fixed")
    assert "Refit with --own-response free." in fixed.text and not (fixed.out / "own_response.csv").exists()


@pytest.mark.slow
def test_the_default_keeps_a_right_response_and_says_what_a_sign_means(lagrec):
    write(departures.true_model(3000, np.random.default_rng(0)))
    run = lagrec(*RECOVER, "--no-audit")
    assert run.summary["own_response"] == "fixed" and "did not reject" in run.text
    assert "positive weight means that the target opposes" in run.text
    assert legend(plot_graph(load(run.out / "model.lagrec"))) == ["positive (opposes)", "negative (follows)"]
    edges = pd.read_csv(run.out / "edges.csv", dtype={"source": str, "target": str})
    graph = nx.read_graphml(run.out / "graph.graphml")
    assert [
        graph.edges[edge]["effect"] for edge in zip(edges["source"], edges["target"], strict=True)
    ] == pytest.approx(edges["effect"].tolist())
    assert (edges["effect"] * edges["weight"] < 0).all() and "effect" in pd.read_csv(run.out / "pairs.csv")


@pytest.mark.slow
def test_dependence_is_found_in_the_files_order_and_groups_are_matched_by_id(lagrec):
    plays = departures.serial(4000, np.random.default_rng(0))
    ids = write(plays, [f"x{k}" for k in np.random.default_rng(1).permutation(4000)])
    assert "Give --groups" in lagrec(*RECOVER).text
    Path("alone.csv").write_text("run\n" + "\n".join(map(str, plays.groups)))
    table = pd.DataFrame({"note": "seen", "Group": [f"Day {g}" for g in plays.groups]}, ids)
    table.iloc[::2, 1] = table.iloc[::2, 1].str.upper()
    table.sample(frac=1, random_state=0).to_csv("days.csv", sep=";", encoding="utf-16")
    runs = [lagrec(*RECOVER, "--groups", f"{name}.csv", "--no-audit", out=name) for name in ("alone", "days")]
    assert all("in 40 groups" in run.text for run in runs) and "matched by position" in runs[0].text
    assert (runs[0].out / "pairs.csv").read_bytes() == (runs[1].out / "pairs.csv").read_bytes()
    fit = lagrec(
        "fit", "actions.csv", "--context", "types.csv", "--groups", "days.csv", "--no-audit", "--steps", 1, out="fit"
    )
    assert "4,000 plays in 40 groups" in fit.text


@pytest.mark.slow
def test_constraints_come_from_a_file_in_any_case(lagrec):
    plays = departures.true_model(3000, np.random.default_rng(0))
    write(plays)
    source = NAMES[np.flatnonzero(plays.weights[9])[0]]
    Path("known.csv").write_text(f"From,To,Rule,why\n{source.upper()},007,Forbidden ,later\n007,ann,required,\n")
    run = lagrec(*RECOVER, "--constraints", "known.csv")
    weights = pd.read_csv(run.out / "weights.csv", dtype={"target": str}).set_index("target")
    assert weights.loc["007", source] == 0 and weights.loc["Ann", "007"] != 0
    assert f"contradict the constraints on {source} -> 007" in run.text


@pytest.mark.parametrize(
    ("option", "content", "message"),
    [
        ("--constraints", "source,target,rule\nAnn,Bob,required\n", "row 2, column 'target': 'Bob' is not a player"),
        ("--constraints", "source,target,rule\nAnn,Bo,follows\n", "row 2, column 'rule': 'follows' is not a rule"),
        (
            "--constraints",
            "source,target,rule\nAnn,Bo,required\nann,bo,forbidden\n",
            "given.csv: The constraints contra",
        ),
        ("--constraints", "source,target\nAnn,Bo\n", "needs the columns source, target and rule"),
        ("--groups", "id,day\n0,a\n1,b\n", "no row for 98 plays"),
        ("--groups", "id,day,room\n" + "".join(f"{k},a,b\n" for k in range(100)), "Name the right one group"),
        ("--groups", "id,day\n" + "".join(f"{k},{k or 'NA'}\n" for k in range(100)), "row 2, column 'day'"),
        ("--groups", "id,day\n" + "".join(f"{k},{k % 3}\n" for k in range(100)), "--groups needs at least 5"),
        ("--groups", "id\n" + "".join(f"{k}\n" for k in range(100)), "every play a label of its own"),
    ],
    ids=range(9),
)
def test_a_bad_file_is_refused_by_name(lagrec, option, content, message):
    write(departures.true_model(100, np.random.default_rng(0)))
    Path("given.csv").write_text(content)
    assert message in lagrec(*RECOVER, option, "given.csv", status=2).text


def test_options_that_do_not_apply_are_refused(lagrec):
    refused = lagrec("recover", "a.csv", "--context", "c.csv", "--solver", "newton", status=2)
    assert "--solver cannot be used with --context" in refused.text
    assert "--own-response must be one of" in lagrec(*RECOVER, "--own-response", "loose", status=2).text


@pytest.mark.slow
@pytest.mark.parametrize(
    ("command", "kinds"),
    [("recover", ["follows", "opposes"]), ("fit --method lasso", ["follows", "opposes"]), ("fit", ["opposes"])],
)
def test_both_games_say_that_later_seats_oppose_the_first_in_poker(lagrec, real_data, command, kinds):
    poker = real_data / "poker"
    run = lagrec(*command.split(), poker / "actions.csv", "--context", poker / "strength.csv", "--no-audit")
    effects = pd.read_csv(run.out / "edges.csv").query("source == 'UTG'")["effect"]
    assert len(effects) == 5 and (effects < 0).all() and "where they oppose" in run.summary["answer"][0]
    fitted = load(run.out / "model.lagrec")
    assert legend(plot_graph(fitted)) == kinds
    assert (plot_effects(fitted).axes[0].child_axes[0].images[0].get_array()[1:, 0] < 0).all()
