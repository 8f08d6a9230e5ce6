import os
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest
from typer.testing import CliRunner

from reports.cli import app
from simulations.studies.reading import read_study
from simulations.studies.spec import SearchSpec

ROOT = Path(__file__).parents[3]
EXAMPLES = sorted([*ROOT.glob("examples/*.toml"), *ROOT.glob("benchmarks/studies/*.toml")])


@pytest.mark.parametrize("path", EXAMPLES, ids=lambda path: path.name)
def test_the_examples_are_valid(path):
    search = SearchSpec(target=0.9, precision=0.05, visited={}) if "--find" in path.read_text("utf-8") else None
    with read_study(path, search=search) as (spec, _):
        assert list(spec.cells())


@pytest.mark.slow
def test_a_study_writes_every_figure_with_its_data(lagrec):
    Path("s.toml").write_text(
        'replicates = 30\nsamples = [100, 600, 4000]\nmethod = ["subset", "lasso"]\npenalty = [0.003, 0.01, 0.03]\n'
        "[game]\nplayers = 4\ndegree = [1, 2]\nweight_min = 2\nfeatures = 8\nredraw = true\n",
        "utf-8-sig",
    )
    run = lagrec("study", "s.toml", "--workers", 1)
    for name in ("recovery", "recovery-d-log-n", "recovery-d2-log-n", "phase", "gamma", "thresholds-degree"):
        starts = [(run.out / f"{name}.{kind}").read_bytes()[:4] for kind in ("png", "svg", "pdf")]
        assert starts == [b"\x89PNG", b"<?xm", b"%PDF"] and len(pd.read_csv(run.out / f"{name}.csv"))
    assert len(run.summary["cells"]) == 24 and run.summary["exponents"][0]["term"] == "degree"
    seed = pd.read_csv(run.out / "replicates.csv")["seed"][5]
    assert str(seed) in lagrec("study", "s.toml", "--replay", seed).text


@pytest.mark.slow
def test_a_search_in_shards_gives_the_collapsed_figure_with_its_bracket_and_the_table(lagrec):
    Path("s.toml").write_text(
        'method = "lasso"\npenalty = "0.5 sqrt"\nown_response = "intercept"\ncertify = true\n'
        "[game]\nplayers = 3\ndegree = 1\nweight_min = [1.5, 2, 3]\n"
    )
    words = ["study", "s.toml", "--workers", "1", "--find", "0.8", "--precision", "0.2"]
    assert "Shard 1/2 is finished" in CliRunner().invoke(app, [*words, "--shard", "1/2"]).output
    assert "Missing: 0." in lagrec("merge", "out/s-search-shards/1", out="merged", status=2).text
    CliRunner().invoke(app, [*words, "--shard", "0/2"])
    merged = lagrec("merge", *Path("out/s-search-shards").iterdir(), out="merged")
    whole = lagrec(*words, out="whole")
    assert merged.summary["answer"] == whole.summary["answer"] and "in 80% of runs took about" in whole.text
    table = pd.read_csv(whole.out / "thresholds.csv")
    assert (table["proved_floor"] < table["lower"]).all() and (table["lower"] < table["proved"]).all()
    assert "smallest weight & $-$" in (whole.out / "scaling-law.tex").read_text()
    assert "proved: at least this" in (whole.out / "collapse.svg").read_text("utf-8")


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        ("--find 90", "--find must be a share"),
        ("--precision 0.1", "Give --find too"),
        ("--shard 40/40", "--shard must be"),
        ("--time-limit 0", "--time-limit must be"),
    ],
)
def test_a_bad_flag_of_a_study_is_named(lagrec, flags, cause):
    Path("s.toml").write_text("samples = 50\n[game]\nplayers = 4")
    assert cause in lagrec("study", "s.toml", *flags.split(), status=2).text


@pytest.mark.slow
@pytest.mark.skipif(os.name != "posix", reason="needs POSIX pipes")
def test_a_closed_pipe_is_no_failure(tmp_path):
    (tmp_path / "s.toml").write_text("replicates = 2\nsamples = 50\n[game]\nplayers = 4")
    reader, writer = os.pipe()
    os.close(reader)
    command = [sys.executable, "-m", "reports.cli", "study", "s.toml", "--workers", "1"]
    assert subprocess.run(command, cwd=tmp_path, stdout=writer, stderr=writer).returncode == 0
    os.close(writer)
    assert (tmp_path / "out/s/report.html").exists()


@pytest.mark.slow
def test_a_generators_degree_may_be_text(lagrec):
    Path("mine.py").write_text(
        "from lagrec import random_game, simulate\n"
        "def draw(cell, rng):\n"
        "    game = random_game(4, len(cell['degree']), weight_min=2, random_state=0)\n"
        "    return game, simulate(game, cell['samples'], rng)\n"
    )
    Path("s.toml").write_text(
        'replicates = 6\nsamples = [20, 3000]\ngenerator = "mine.py:draw"\n[game]\ndegree = ["I", "II"]'
    )
    assert (lagrec("study", "s.toml", "--workers", 1).out / "thresholds-degree.png").exists()


@pytest.mark.slow
def test_a_study_of_one_cell(lagrec):
    Path("s.toml").write_text('replicates = 1\nsamples = 2\nmethod = ["context"]\n[game]\nplayers = 2')
    assert "1 fit raised an error" in lagrec("study", "s.toml", "--workers", 1).text


@pytest.mark.slow
def test_plan(lagrec, games):
    run = lagrec("plan", "--game", games / "court")
    assert 2e5 < run.summary["n_samples"] < 4e5 and f"{run.summary['n_samples']:,} plays" in run.text
    assert "Never" in lagrec("plan", "--game", games / "shared-context").text


@pytest.mark.slow
def test_a_study_of_violations_says_where_each_method_breaks(lagrec):
    Path("mine.py").write_text("def fit(sample):\n    raise ValueError('<b>no</b>')\n")
    Path("s.toml").write_text(
        'replicates = 12\nsamples = 3000\nmethod = ["subset", "correlation"]\nmeasures = ["exact", "skeleton_fdr"]\n'
        '[methods]\n"=mine" = "mine.py:fit"\n[game]\nplayers = 4\ndegree = 1\nweight_min = 2\n'
        "[violations]\ncrossed = false\nintercepts = 2\ncommon_cause = 3\nmissing = 0.1\n"
    )
    run = lagrec("study", "s.toml", "--workers", 1)
    assert run.summary["answer"][0].startswith("The most harmful violation was ")
    assert "Subset: 100% exact with no violation. Clearly worse from intercepts 2" in run.text
    assert "missing 0.1" not in run.text and "=mine, in 48 fits" in run.text and "ValueError: <b>no</b>" in run.text
    assert "<b>" not in (run.out / "report.html").read_text("utf-8")
    assert {"violations.pdf", "violations-2.csv", "measures.tex", "measures.md", "differences.csv"} <= set(
        run.summary["files"]
    )
    for name in ("replicates", "cells", "measures", "differences"):
        assert "'=mine" in set(pd.read_csv(run.out / f"{name}.csv")["method"])

    Path("mine.py").write_text("def fit(sample):\n    return sample.actions[:4] * 0 > 1\n")
    assert "Ask for --redo with its name" in lagrec("study", "s.toml", status=2).text
    assert "raised an error" not in lagrec("study", "s.toml", "--workers", 1, "--redo", "=mine").text


def test_simulate_takes_violations(lagrec):
    plain = lagrec("simulate", "--players", 4, "--samples", 500, out="plain").out
    run = lagrec("simulate", "--players", 4, "--samples", 500, "--missing", 0.3, "--type-shift", -1)
    assert run.summary["violations"] == {"type_shift": -1, "missing": 0.3} and "type shift -1, missing 0.3" in run.text
    types, actions = (pd.read_csv(run.out / f"{name}.csv", index_col=0) for name in ("types", "actions"))
    pd.testing.assert_frame_equal(types + 1, pd.read_csv(plain / "types.csv", index_col=0))
    assert actions.isna().mean(axis=None) == pytest.approx(0.3, abs=0.04)
    assert "--serial must be" in lagrec("simulate", "--players", 4, "--serial", 1, out="bad", status=2).text


@pytest.mark.slow
def test_a_method_that_fails_under_a_violation_is_said_to_break_there(lagrec):
    Path("mine.py").write_text(
        "import numpy as np\n"
        "def fit(sample):\n    return np.corrcoef(sample.actions.T)\n"
        "def endless(truth, estimate):\n    return np.inf\n"
    )
    study = (
        'replicates = 3\nsamples = [50, 99]\nmethod = "mine.py:fit"\nmetrics = "mine.py:endless"\n[game]\nplayers = 3\n'
    )
    Path("s.toml").write_text(study)
    assert (lagrec("study", "s.toml", "--workers", 1).out / "measures.png").exists()
    Path("s.toml").write_text(study + "[violations]\nmissing = [0, 0.2]\n")
    assert (
        "edges wrong with no violation. Clearly worse from missing 0.2"
        in lagrec("study", "s.toml", "--workers", 1).text
    )
