"""From an experiment's files to a graph."""

import shlex
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from recovery import InputError, RecoveryWarning, read_observed, read_roll_calls, read_weights
from simulations import SignalGame, simulate
from tests.manual import ROOT

FILES = Path(__file__).parents[2] / "data/experiments"
BY_ROLE = ["--play-column", "play", "--player-column", "role", "--action-column", "choice"]


@pytest.fixture
def roles(lagrec):
    """Write a game in which role 2 follows role 1, who opposes them, and in which player 2 has role 1."""
    plays = simulate(SignalGame(np.array([[0, -3.0], [3.0, 0]])), 4000, 0)
    rows = pd.DataFrame({"play": np.arange(8000) // 2, "player": [2, 1] * 4000, "role": [1, 2] * 4000})
    rows.assign(choice=np.ravel(plays.actions).astype(int)).to_csv("actions.csv", index=False)
    rows.assign(signal=np.ravel(plays.signals)).to_csv("signals.csv", index=False)


@pytest.mark.slow
def test_the_players_column_reaches_the_signals(lagrec, roles):
    weights = read_weights(
        lagrec("recover", "actions.csv", "--signals", "signals.csv", *BY_ROLE, "--no-audit").out / "weights.csv"
    )
    np.testing.assert_allclose(weights.loc[["1", "2"], ["1", "2"]], [[0, -3], [3, 0]], atol=0.5)

    pd.read_csv("signals.csv").rename(columns={"play": "trial"}).to_csv("trials.csv", index=False)
    named = "--signals trials.csv --play-column trial --player-column role"
    by_role = lagrec("predict", "out", *named.split(), out="by-role")
    pd.read_csv("signals.csv").pivot(index="play", columns="role", values="signal").to_csv("wide.csv")
    wide = lagrec("predict", "out", "--signals", "wide.csv", out="wide")
    assert (by_role.out / "predicted.csv").read_bytes() == (wide.out / "predicted.csv").read_bytes()
    pd.read_csv("signals.csv").rename(columns={"signal": "signals"}).to_csv("signals.csv", index=False)
    assert "from 'player', and not from 'role'" in lagrec("predict", "out", "--signals", "signals.csv", out="new").text


def test_signals_that_lack_the_players_column(roles):
    signals = pd.read_csv("signals.csv").drop(columns="role")
    signals.to_csv("signals.csv", index=False)
    with pytest.raises(InputError, match=r"taken from 'player', and not from 'role'. But the actions' file has both"):
        read_observed("actions.csv", signals="signals.csv", player_column="role")
    signals.rename(columns={"player": "who"}).to_csv("signals.csv", index=False)
    with pytest.warns(RecoveryWarning, match="taken from 'who', and not from 'role'"):
        read_observed("actions.csv", signals="signals.csv", player_column="role")
    signals.pivot(index="play", columns="player", values="signal").to_csv("wide.csv")
    with pytest.warns(RecoveryWarning, match="head wide.csv were taken for those of the column role"):
        read_observed("actions.csv", signals="wide.csv", player_column="role")


def test_the_plays_columns_reach_the_context_and_the_groups(file):
    votes = file("term,item,Ash,Birch\n1,1,yes,no\n1,2,no,no\n2,1,yes,yes\n2,2,no,yes\n", "votes.csv")
    bills = file("id,item,term,cost\n1,2,2,4.5\n2,1,2,3.5\n3,2,1,2.5\n4,1,1,1.5\n", "bills.csv")
    groups = file("item,term,group\n2,2,b\n1,2,b\n1,1,a\n2,1,a\n", "groups.csv")
    for found in (
        read_roll_calls(votes, bills, groups=groups, play_column=["term", "item"]),
        read_observed(votes, context=bills, groups=groups, play_column=["term", "item"]),
    ):
        contexts = getattr(found, "inputs", found.contexts)
        assert contexts.to_dict("list") == {"cost": [1.5, 2.5, 3.5, 4.5]} and found.groups.tolist() == list("aabb")


@pytest.mark.slow
def test_options_that_reach_only_the_actions_say_so(lagrec, small):
    pd.DataFrame(small.actions, columns=list("ABCDE")).assign(term=1).to_csv("actions.csv", index_label="no")
    pd.DataFrame(small.types, columns=list("ABCDE")).to_csv("types.csv", index_label="id")
    options = "--layout wide --ignore term --missing 9 --play-column no --no-audit"
    text = lagrec("recover", "actions.csv", "--types", "types.csv", *options.split()).text
    assert "Applied to the actions, and to nothing else: --layout, --ignore and --missing." in text
    assert "types.csv lacks some of the columns no, so --play-column does not apply to it." in text


@pytest.mark.slow
def test_a_file_alone_gives_its_columns_and_a_command_to_complete(lagrec):
    refusal = lagrec("recover", ROOT / "examples/otree/entry.csv", status=2).text
    assert "'player.cost', 'player.enter'" in refusal and "`" not in refusal
    _, *words = shlex.split(refusal.splitlines()[-1])
    assert words[-4:] == ["--action-column", "ACTION", "--signal-column", "SIGNAL"]
    found = lagrec(*words[:-3], "enter", "--signal-column", "cost", "--group-column", "session.code")
    edges = pd.read_csv(found.out / "edges.csv").sort_values("source")
    assert edges[["source", "target"]].to_numpy().tolist() == [[1, 2], [2, 3]] and np.sign(
        edges["weight"]
    ).tolist() == [-1, 1]
    assert "30 groups" in found.text
    assert "--play-column PLAY --player-column PLAYER" in lagrec("recover", FILES / "lab-long.csv", status=2).text
    two_apps = lagrec("recover", FILES / "otree-6-wide.csv", status=2).text
    assert "player.enter of entry" in two_apps and "--action-column ACTION --signal-column SIGNAL" in two_apps


@pytest.fixture
def long(lagrec, small):
    rows = pd.DataFrame({"play": np.arange(7500) // 5, "role": list("ABCDE") * 1500, "choice": small.actions.ravel()})
    rows = rows.assign(type=small.types.ravel(), day=rows["play"] // 30, x=small.types[:, 0].repeat(5), room="east")
    rows.to_csv("long.csv", index=False)
    rows.groupby("play")["day"].first().to_csv("days.csv")
    return lambda *words, **options: lagrec("recover", "long.csv", *BY_ROLE, "--no-audit", *words, **options)


@pytest.mark.slow
def test_types_and_groups_as_columns_or_as_files(long, small):
    as_columns = long("--type-column", "type", "--group-column", "day").out
    assert ((read_weights(as_columns / "weights.csv") != 0) == (small.weights != 0)).all(axis=None)
    mixed = long("--type-column", "type", "--groups", "days.csv", out="mixed").out
    assert (mixed / "edges.csv").read_bytes() == (as_columns / "edges.csv").read_bytes()
    assert (long("--type-column", "type", out="plain").out / "edges.csv").read_bytes() != (
        mixed / "edges.csv"
    ).read_bytes()


def test_missing_labels_are_said_to_be_the_actions_alone(long):
    assert (
        "Applied to the actions, and to nothing else: --missing."
        in long("--type-column", "type", "--missing", "9").text
    )


@pytest.mark.slow
def test_a_context_alone(long):
    assert "x" in pd.read_csv(long("--context-column", "x", "--ridge", "0.1").out / "loadings.csv")
    assert "numbers only" in long("--context-column", "x,room", status=2).text


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("--type-column type --signal-column x", "--type-column cannot be used with --signal-column"),
        ("--type-column type --context-column x", "--context-column cannot be used with known types"),
        ("--type-column type --types days.csv", "--types cannot be used with --type-column"),
        ("--signal-column type --layout wide", "--layout cannot be used"),
        ("--group-column day", "--signal-column SIGNAL"),
    ],
)
def test_columns_that_cannot_go_together(long, words, message):
    assert message in long(*words.split(), status=2).text


def test_a_what_if_with_an_unknown_category(lagrec):
    signals = ["--signals", FILES / "message-signals.csv"]
    lagrec("recover", FILES / "message-actions.csv", *signals, "--no-audit")
    refusal = lagrec("predict", "out", *signals, "--fix-signal", "A=codl", out="new", status=2).text
    assert "no category 'codl'. It has 'cold', 'mild' and 'warm'" in refusal
    assert "changes for B by -" in lagrec("predict", "out", *signals, "--fix-signal", "A=COLD", out="new").text


@pytest.mark.slow
def test_a_signal_that_is_mostly_zeros(lagrec):
    out = lagrec("recover", FILES / "zeros-actions.csv", "--signals", FILES / "zeros-signals.csv").out
    (edge,) = pd.read_csv(out / "edges.csv").itertuples()
    assert (edge.source, edge.target, edge.verdict) == ("A", "B", "supported") and abs(edge.weight - 3) < 0.5


def test_signals_with_three_actions(lagrec, file):
    actions = file("play,A,B\n1,low,mid\n2,high,low\n3,mid,high\n4,low,low\n")
    assert (
        "Signals need two actions"
        in lagrec("recover", actions, "--signals", FILES / "book.xlsx#signals", status=2).text
    )
