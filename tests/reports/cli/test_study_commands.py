from pathlib import Path

import pandas as pd
import pytest

from simulations.studies.reading import read_study

EXAMPLES = sorted((Path(__file__).parents[3] / "examples").glob("*.toml"))


@pytest.mark.parametrize("path", EXAMPLES, ids=lambda path: path.name)
def test_the_examples_are_valid(path):
    with read_study(path) as (spec, _):
        assert list(spec.cells())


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


def test_a_study_of_one_cell(lagrec):
    Path("s.toml").write_text('replicates = 1\nsamples = 2\nmethod = ["context"]\n[game]\nplayers = 2')
    assert "1 fit raised an error" in lagrec("study", "s.toml", "--workers", 1).text


def test_plan(lagrec, games):
    run = lagrec("plan", "--game", games / "court")
    assert 2e5 < run.summary["n_samples"] < 4e5 and f"{run.summary['n_samples']:,} plays" in run.text
    assert "Never" in lagrec("plan", "--game", games / "shared-context").text
