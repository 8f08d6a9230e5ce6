import base64
import re
import subprocess
import sys
from pathlib import Path
from xml.etree import ElementTree

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from matplotlib.colors import to_hex

from recovery import load, read_weights
from reports.cli import output
from reports.figures import plot_graph
from reports.figures.style import BLUE, VERMILION
from simulations import Game, simulate


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


@pytest.fixture
def recover(case):
    return "recover", case.folder / "actions.csv", "--types", case.folder / "types.csv"


@pytest.mark.slow
def test_demo(lagrec):
    run = lagrec("demo")
    proved = run.summary["proved"]
    assert proved["floor"] < 4000 < proved["intercept"]["n_samples"] < proved["fixed"]["n_samples"] < 1e6
    subset, lasso, _ = run.summary["comparison"]
    assert subset["rms_error"] < lasso["rms_error"] and run.summary["audit"]["verdict"] in run.summary["answer"][0]
    assert {"std_error", "p_adjusted", "stability"} <= set(pd.read_csv(run.out / "edges.csv"))
    assert len(pd.read_csv(run.out / "pairs.csv")) == 380
    assert {"report.html", "weights.csv", "edges.csv", "graph.graphml", "model.lagrec"} <= contents(run.out).keys()
    page = (run.out / "report.html").read_text("utf-8")
    assert page.index("Subset search found") < page.index("<img") and "://" not in page


def test_simulate_feeds_recover_and_check(lagrec):
    lagrec("simulate", "--players", 6, "--degree", 2, "--samples", 9000, "--step-size", 0.8, "--seed", 1, out="plays")
    data = "plays/actions.csv", "--types", "plays/types.csv", "--step-size", 0.8
    assert lagrec("recover", *data, "--truth", "plays/weights.csv").summary["scores"]["recall"] == 1
    assert lagrec("check", "--game", "plays", "--samples", 500).summary["assumptions"]["degree"] == 2
    estimated = lagrec("check", "--actions", *data)
    assert estimated.summary["assumptions"]["estimated"] and "estimated graph" in estimated.text
    contexts = lagrec(
        "recover", "plays/actions.csv", "--context", "plays/contexts.csv", "--step-size", 0.8, "--no-audit"
    )
    assert "audit" not in contexts.summary and "audit was skipped" in contexts.text
    assert load(contexts.out / "model.lagrec").loadings_.shape == (6, 6)
    assert "not a game" in lagrec("plan", "--game", "out", out="plan", status=2).text
    assert "loadings.csv" not in contents(lagrec("recover", *data).out)


@pytest.mark.slow
def test_check_gives_the_reference_figures(lagrec, case, games):
    files = [word for name in ("types", "weights", "actions") for word in (f"--{name}", case.folder / f"{name}.csv")]
    text = lagrec("check", *files).text
    assert all(figure in text for figure in ("0.010835", "4.8629", "0.03321", "3.64e21", "dual feasibility for p06"))
    run = lagrec("check", "--game", games / "shared-context", "--samples", 5000, "--seed", 1)
    assert "no sample bound" in run.text and "Incoherence fails for 20" in run.text and "p11" in run.text
    assert run.summary["assumptions"]["sample_bound"] is None


@pytest.mark.slow
def test_files_in_any_order_give_glmnets_answer(lagrec, case):
    case.types.sample(frac=1, random_state=0).iloc[:, ::-1].rename(columns=str.upper).to_csv(
        "t.csv", sep=";", decimal=","
    )
    case.actions[::-1].replace({0: "Nay", 1: "YEA"}).T.to_csv("a.csv")
    run = lagrec(
        "recover", "a.csv", "--types", "t.csv", "--method", "lasso", "--penalty", 0.008, "--yes", "yea", "--no", "nay"
    )
    np.testing.assert_allclose(
        read_weights(run.out / "weights.csv"), case.tables["glmnet_step1_penalty0.008"], atol=1e-5
    )
    assert "80,000 actions" in run.text and "48,241 'yea' as 1" in run.text


@pytest.mark.slow
def test_rows_are_matched_by_position_only_aloud(lagrec, case):
    case.types.to_csv("t.csv", index=False)
    assert "by position" in lagrec("recover", case.folder / "actions.csv", "--types", "t.csv").text
    case.types.set_axis(case.types.index - 1).to_csv("t.csv")
    assert "no row for 1 play" in lagrec("recover", case.folder / "actions.csv", "--types", "t.csv", status=2).text


@pytest.mark.slow
def test_matrix_edges_graphml_and_figure_agree_and_names_stay_text(lagrec):
    names = ["=1+1", "<b>", "$x$ & NA"]
    sample = simulate(Game(pd.DataFrame([[0, -0.5, 0], [1, 0, 0], [0, 0, 0]], names, names)), 20_000, 0)
    sample.types.to_csv("t.csv")
    sample.actions.to_csv("a.csv")
    out = lagrec("recover", "a.csv", "--types", "t.csv").out
    weights = read_weights(out / "weights.csv")
    assert np.sign(weights).to_numpy().tolist() == [[0, -1, 0], [1, 0, 0], [0, 0, 0]] and list(weights) == names
    assert pd.read_csv(out / "edges.csv")[["source", "target"]].to_numpy().tolist() == [
        ["'=1+1", "<b>"],
        ["<b>", "'=1+1"],
    ]
    graph = nx.read_graphml(out / "graph.graphml")
    assert list(graph) == names
    np.testing.assert_allclose(nx.to_numpy_array(graph).T, weights)

    ax = plot_graph(weights).axes[0]
    places = ax.lines[0].get_xydata()
    ends = {to_hex(arrow.get_edgecolor()).upper(): arrow._posA_posB for arrow in ax.patches}
    np.testing.assert_allclose([ends[BLUE], ends[VERMILION]], [places[[0, 1]], places[[1, 0]]])
    page = (out / "report.html").read_text("utf-8")
    assert "<b>" not in page and "&lt;b&gt;" in page
    drawing = ElementTree.fromstring(base64.b64decode(re.search(r"base64,([^\"]*)", page)[1]))
    assert set(names) <= set(drawing.itertext())


@pytest.mark.slow
def test_an_unconverged_fit_says_so_first(lagrec, recover):
    run = lagrec(*recover, "--method", "lasso", "--penalty", 0.008, "--max-iter", 1)
    assert run.summary["answer"][0].startswith("Not converged") and not run.summary["converged"]


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        (["--penalty", "big", "--method", "lasso"], "'ebic' or 'cv'"),
        (["--context", "x.csv"], "only one"),
        (["--truth", "absent.csv"], "Cannot read absent.csv"),
        (["--method", "subset", "--penalty", 1], "needs no tuning"),
        (["--fdr", 5], "between 0 and 1"),
        (["--ridge", 1], "--ridge cannot be used"),
        (["--step-size", -1], "--step-size must be"),
    ],
)
def test_bad_input_is_one_line_and_earlier_results_stay(lagrec, recover, words, cause):
    Path("out").mkdir()
    Path("out/notes.txt").write_text("mine")
    text = lagrec(*recover, *words, status=2).text
    assert cause in text and text.count("Error") == 1 and contents(Path("out")) == {"notes.txt": b"mine"}


@pytest.mark.slow
@pytest.mark.parametrize(
    ("failure", "status"), [(OSError(28, "No space left on device"), 2), (KeyboardInterrupt(), 130)]
)
def test_a_failed_write_leaves_earlier_results_whole(lagrec, monkeypatch, failure, status):
    before, write = contents(lagrec("simulate", "--players", 3, "--samples", 20).out), output.write_csv

    def fail_late(table, path):
        write(table, path)
        if path.name == "weights.csv":
            raise failure

    monkeypatch.setattr(output, "write_csv", fail_late)
    lagrec("simulate", "--players", 4, status=status)
    assert contents(Path("out")) == before


@pytest.mark.slow
def test_running_a_command_again_keeps_what_another_left_in_the_folder(lagrec, recover, games):
    model = contents(lagrec(*recover, "--no-audit").out)["model.lagrec"]
    for _ in range(3):
        run = lagrec("check", "--game", games / "court", "--samples", 200)
        assert contents(run.out)["model.lagrec"] == model and "edges.csv" in run.summary["inherited"]
    assert lagrec(*recover, "--no-audit").summary["inherited"] == ["certificate.csv", "diagnosis.csv", "mimics.csv"]


def test_data_is_never_overwritten(lagrec, recover):
    before = contents(lagrec("simulate", "--players", 3, "--samples", 20).out)
    assert "may be your data" in lagrec(*recover, status=2).text
    assert "weights.csv" in lagrec("simulate", "--game", "out", status=2).text
    assert contents(Path("out")) == before


@pytest.mark.slow
@pytest.mark.parametrize("module", ["recovery", "simulations", "reports.cli"])
def test_imports_stay_light(module):
    code = f"import sys, {module}; print([m for m in ('cvxpy', 'jax', 'dask', 'matplotlib') if m in sys.modules])"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "[]"
