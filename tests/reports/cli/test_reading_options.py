"""The options for reading votes, the command line that a refusal offers, and how results are put in place."""

import os
import shlex
import stat
from pathlib import Path

import networkx as nx
import pandas as pd
import pytest
import typer

from recovery import read_weights
from reports.cli import app

NAMES = ["Dvořák", "Černý", "Ash", "Birch", "Cedar"]
FLAGS = {"--play-column", "--player-column", "--action-column", "--ignore", "--no-header", "--encoding"}


@pytest.fixture
def plays(small, lagrec):
    """Write the types, and the actions as a long table under Czech headings, in Windows-1250."""
    ids = pd.RangeIndex(1, 1501, name="číslo hlasování")
    pd.DataFrame(small.types, ids, NAMES).to_csv("types.csv", encoding="cp1250")
    long = pd.DataFrame(small.actions, ids, pd.Index(NAMES, name="poslanec")).astype(int).stack().rename("hlas")
    long.reset_index().assign(klub="A").to_csv("long.csv", encoding="cp1250", index=False)
    long.reset_index().to_csv("bare.csv", encoding="cp1250", index=False, header=False)
    return ["--types", "types.csv", "--encoding", "cp1250"]


@pytest.mark.parametrize("name", ["recover", "check", "fit", "transfer"])
def test_every_command_that_reads_votes_has_the_options(name):
    assert {flag for option in typer.main.get_command(app).commands[name].params for flag in option.opts} >= FLAGS


@pytest.mark.slow
@pytest.mark.parametrize("votes", ["long.csv", "bare.csv --no-header"])
def test_a_refusal_offers_a_command_line_that_works(lagrec, plays, small, votes):
    refusal = lagrec("recover", *votes.split(), *plays, "--no-audit", status=2).text
    assert "Its columns are" in refusal and "`" not in refusal
    program, *words = shlex.split(refusal.splitlines()[-1])
    words = [{"PLAY": "1", "PLAYER": "2", "ACTION": "3"}.get(word, word) for word in words]
    found = read_weights(lagrec(*words).out / "weights.csv")
    assert program == "lagrec" and list(found) == NAMES and ((found != 0) == (small.weights != 0)).all(axis=None)


def test_columns_are_numbered_from_one(lagrec, plays):
    numbers = "--no-header --play-column 1 --player-column 2 --action-column 3"
    assert "7,500 actions of 5 players" in lagrec("check", "--actions", "bare.csv", *plays, *numbers.split()).text
    assert (
        "--no-header cannot be used without --actions" in lagrec("check", "--game", ".", "--no-header", status=2).text
    )


@pytest.fixture
def recover(lagrec, plays):
    named = ["--play-column", "1", "--player-column", "poslanec", "--action-column", "hlas", "--ignore", "klub"]
    return lambda *words, **options: lagrec("recover", "long.csv", *plays, *named, "--no-audit", *words, **options)


def test_results_open_in_excel_and_gephi(recover):
    out = recover().out
    assert (out / "edges.csv").read_bytes().startswith(b"\xef\xbb\xbfsource,")
    assert set(pd.read_csv(out / "edges.csv")["target"]) == set(NAMES)
    edges = [edge for *_, edge in nx.read_graphml(out / "graph.graphml").edges(data=True)]
    assert min(edge["weight"] for edge in edges) < 0 and all(edge["magnitude"] == abs(edge["weight"]) for edge in edges)
    assert "Gephi" in (out / "report.html").read_text("utf-8")


@pytest.mark.slow
@pytest.mark.parametrize("locked", ["edges.csv", "summary.json"])
def test_a_locked_file_leaves_the_earlier_result_whole(recover, monkeypatch, locked):
    out = recover().out
    before = {path.name: path.read_bytes() for path in out.iterdir()}
    replace = os.replace

    def as_on_windows(source, target):
        if out / locked in (Path(source).resolve(), Path(target).resolve()):
            raise PermissionError(13, "The file is being used by another process")
        replace(source, target)

    monkeypatch.setattr(os, "replace", as_on_windows)
    assert f"{locked}: The file is being used" in recover("--penalty", "0.05", status=2).text
    assert {path.name: path.read_bytes() for path in out.iterdir()} == before


@pytest.mark.skipif(os.name == "nt", reason="the mode stands in for Windows' inherited permissions")
def test_drafts_are_not_made_in_a_private_folder(recover, monkeypatch):
    modes = set()
    replace = os.replace

    def watched(source, target):
        modes.add(stat.S_IMODE(Path(source).parent.stat().st_mode))
        replace(source, target)

    monkeypatch.setattr(os, "replace", watched)
    out = recover().out
    assert modes == {stat.S_IMODE(out.stat().st_mode)}


@pytest.mark.slow
def test_the_encoding_reaches_every_file_of_every_command(lagrec, small):
    """Read in any other code page, a name would not match, or the fit would know no word."""

    def write(name, table):
        Path(name).parent.mkdir(exist_ok=True)
        table.to_csv(name, encoding="cp1250")

    def run(words, out):
        found = lagrec(*words.split(), "--encoding", "cp1250", out=out)
        assert "Windows-1252" not in found.text + str(found.summary)
        return found.out

    ids, players = pd.RangeIndex(1, 1501, name="id"), pd.Index(NAMES, name="player")
    write("votes.csv", pd.DataFrame(small.actions, ids, NAMES))
    write("types.csv", pd.DataFrame(small.types, ids, NAMES))
    write("groups.csv", pd.DataFrame({"group": [f"středa {k // 30}" for k in ids]}, ids))
    write("bills.csv", pd.DataFrame({"řeč": ["daň", "řeka"] * 750, "cost": small.types[:, 0]}, ids))
    write("members.csv", pd.DataFrame({"bloc": list("řřččč"), "věk": [30, 60, 40, 50, 45]}, players))
    write("rules.csv", pd.DataFrame({"source": NAMES[:1], "target": NAMES[1:2], "rule": "forbidden"}))
    write("game/weights.csv", pd.DataFrame(small.weights, players, NAMES))
    write("game/loadings.csv", pd.DataFrame(small.game.loadings, players).add_prefix("ř"))
    Path("glove.txt").write_text("daň 1 0\nřeka 0 1\n", "cp1250")

    known = "--truth game/weights.csv --constraints rules.csv --groups groups.csv --no-audit"
    texts = "--context bills.csv --text řeč --glove glove.txt"
    run(f"recover votes.csv --types types.csv {known}", "types")
    run(f"recover votes.csv --signals types.csv --context bills.csv --beliefs first {known}", "signals")
    run(f"fit votes.csv {texts} --blocs members.csv --steps 1 --penalty 0.01 --ridge 0.1 --starts 1 {known}", "steps")
    run(f"transfer votes.csv {texts} --player-features members.csv --max-epochs 1", "cast")
    for words in (
        "types --types types.csv",
        "signals --signals types.csv --context bills.csv",
        "steps --context bills.csv",
        "cast --context bills.csv --player-features members.csv",
    ):
        assert list(pd.read_csv(run(f"predict {words}", words[:4] + "-new") / "predicted.csv"))[1:] == NAMES
    for words in ("--game game --samples 500", "--types types.csv --weights game/weights.csv"):
        assert pd.read_csv(run(f"check {words}", "check") / "assumptions.csv")["player"].tolist() == NAMES
