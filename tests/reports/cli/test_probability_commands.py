"""Edge probabilities and ``--false-edge-rate`` on the command line."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from benchmarks.probabilities import known
from recovery import compare_graphs, edge_probabilities, load

RECOVER = "recover", "actions.csv", "--types", "types.csv", "--no-audit"


def write(n_plays, n=6, seed=0):
    _, plays = known(n_plays, 0.4, 1.6, n=n, degrees=(0, 3))(np.random.default_rng(seed))
    names = ["=Ann", *(f"P{k}" for k in range(1, n))]
    tables = [pd.DataFrame(table, columns=names).rename_axis("id") for table in (plays.types, plays.actions)]
    tables[0].to_csv("types.csv")
    tables[1].to_csv("actions.csv")
    return tables


def test_recover_writes_the_probabilities_and_counts_the_calls(lagrec):
    tables = write(600)
    run = lagrec(*RECOVER, "--min-weight", 0.5)
    found = edge_probabilities(load(run.out / "model.lagrec"), *tables, min_weight=0.5)
    written = pd.read_csv(run.out / "edge_probabilities.csv")
    assert_allclose(written["probability"], found.pairs["probability"], atol=1e-5)
    assert run.summary["probabilities"]["calls"] == found.calls == written["call"].value_counts().to_dict()
    assert found.headline in " ".join(run.text.split()) and "size 0.5 or more" in found.headline
    assert "=Ann" not in written["source"].tolist()  # a spreadsheet would run it


@pytest.mark.slow
def test_the_note_on_false_edges_names_the_flag_and_the_flag_silences_it(lagrec):
    write(150, n=30)
    assert "--false-edge-rate 0.05 would" in " ".join(lagrec(*RECOVER).text.split())
    run = lagrec(*RECOVER, "--false-edge-rate", 0.05)
    assert "chance alone" not in run.text and load(run.out / "model.lagrec").false_edge_rate == 0.05


def test_flags_that_cannot_apply_are_refused(lagrec):
    write(100)
    assert "--false-edge-rate" in lagrec(*RECOVER, "--method", "lasso", "--false-edge-rate", 0.05, status=2).text
    assert "--false-edge-rate" in lagrec(*RECOVER, "--false-edge-rate", 5, status=2).text
    assert (
        "--min-weight" in lagrec("recover", "actions.csv", "--context", "types.csv", "--min-weight", 1, status=2).text
    )


@pytest.mark.slow
def test_the_pairs_of_two_runs_can_be_compared(lagrec):
    tables = []
    for seed in (0, 1):  # two games
        write(1500, seed=seed)
        tables.append(pd.read_csv(lagrec(*RECOVER, out=f"run{seed}").out / "pairs.csv"))
    assert compare_graphs(*tables).differs


@pytest.mark.slow
def test_a_plan_takes_a_rate(lagrec, games):
    run = lagrec("plan", "--game", games / "court", "--method", "subset", "--false-edge-rate", 0.01)
    assert run.summary["false_edge_rate"] == 0.01 and "false edge rate of 1%" in " ".join(run.text.split())
