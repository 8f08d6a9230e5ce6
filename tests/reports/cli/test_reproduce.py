"""lagrec reproduce, from small made-up files in the publishers' formats to the finished page."""

import numpy as np
import pandas as pd
import pycountry
import pytest
import rdata
from sklearn.base import clone

from simulations.experiments import assembly, court, structure

N_PLAYS = 120


@pytest.fixture(autouse=True)
def shorter_protocol(monkeypatch):
    """Keep every stage, with fewer settings in each."""
    monkeypatch.setattr(structure, "RECIPE", clone(structure.RECIPE).set_params(n_runs=1))
    monkeypatch.setattr(structure, "CHANGES", {"epochs": [20], "penalty": [5.0]})
    monkeypatch.setattr("recovery.models.k_step.tuning.STEPS", (3,))
    monkeypatch.setattr("recovery.models.k_step.tuning.STEP_SIZES", (1.0,))


def bloc_votes(blocs, rng):
    """Return each play's topic, and who agrees. A bloc agrees to its own topic, but one vote in ten strays."""
    topics = rng.integers(len(set(blocs)), size=N_PLAYS)
    return topics, (topics[:, None] == pd.factorize(pd.Series(blocs))[0]) ^ (rng.random((N_PLAYS, len(blocs))) < 0.1)


def check_page(run, n_players, changes):
    runs = pd.read_csv(run.out / "spread.csv")
    scores = pd.read_csv(run.out / "scores.csv", index_col=0)
    losses = pd.read_csv(run.out / "losses.csv", index_col=0)
    assert runs["change"].tolist() == [structure.PAPER] * 2 + changes + ["epochs 20", "penalty 5"]
    assert runs["edges"].iloc[0] > 0 and runs["edges"].iloc[-1] == 0
    assert pd.read_csv(run.out / "weights.csv", index_col=0).shape == (n_players, n_players)
    assert scores.filter(like="Pairwise", axis=0)["share"].iloc[0] > scores["share"].iloc[-1] + 0.25
    assert (losses.loc[structure.TUNED] < losses.loc["frequencies"] - 0.1).all()
    assert "Held-out loss" in (run.out / "report.html").read_text("utf-8") and (run.out / "positive.png").is_file()
    return scores


@pytest.mark.slow
def test_the_court(lagrec, tmp_path):
    columns, _, blocs = zip(*court.JUSTICES.values(), strict=True)
    rng = np.random.default_rng(0)
    topics, agrees = bloc_votes(blocs, rng)
    cases = {"caseId": [f"1994-{k:03}" for k in range(N_PLAYS)], "issueArea": topics + 1, "naturalCourt": 1607}
    rows = pd.DataFrame(cases).merge(pd.Series(columns, name="justiceName"), how="cross")
    (tmp_path / "data").mkdir()
    rows.assign(vote=2 - agrees.ravel(), direction=1 + agrees.ravel()).to_csv(
        tmp_path / "data/SCDB_2023_01_justiceCentered_Citation.csv", index=False
    )
    run = lagrec("reproduce", "court", "--data", "data", "--repeats", 1, "--workers", 1)
    scores = check_page(run, 9, ["coding: liberal or conservative"])
    assert scores["share"]["The paper's graph"] == 1 and "120 of 120 cases" in " ".join(run.text.split())


@pytest.mark.slow
def test_the_assembly(lagrec, tmp_path):
    rng = np.random.default_rng(0)
    topics, agrees = bloc_votes(list(assembly.BLOCS.values()), rng)
    countries = [pycountry.countries.get(alpha_3=code) for code in assembly.BLOCS]
    members = pd.DataFrame([(one.name, one.alpha_2) for one in countries], columns=["country", "country_code"])
    votes = pd.DataFrame({"rcid": np.arange(N_PLAYS) + 1.0}).merge(members, how="cross")
    votes["vote"] = np.where(agrees, "yes", rng.choice(["no", "abstain"], agrees.shape)).ravel()
    calls = pd.DataFrame(
        {
            "rcid": np.arange(N_PLAYS) + 1,
            "date": 9000.0 + 30 * np.arange(N_PLAYS),
            "short": np.array(["FREE TRADE", "DISARMAMENT"])[topics],
            "descr": [f"A resolution on the {place} region" for place in rng.choice(["north", "south"], N_PLAYS)],
        }
    )
    (tmp_path / "data").mkdir()
    for name, table in {"un_votes": votes[rng.random(len(votes)) > 0.03], "un_roll_calls": calls}.items():
        texts = dict.fromkeys(table.select_dtypes(exclude="number"), object)
        rdata.write_rda(tmp_path / f"data/{name}.rda", {name: table.astype(texts).set_axis(range(1, len(table) + 1))})
    run = lagrec("reproduce", "assembly", "--data", "data", "--repeats", 1, "--workers", 1)
    check_page(run, 26, ["coding: absent as missing", "coding: yes against the rest"])
    assert "120 roll calls of 26 countries" in " ".join(run.text.split())
