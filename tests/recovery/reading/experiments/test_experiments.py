"""An experiment as one long table, and as oTree and z-Tree save it."""

from pathlib import Path

import numpy as np
import pandas as pd
import polars as pl
import pytest

from recovery import InputError, RecoveryWarning, SignalRecovery, read_experiment, read_observed, read_votes
from simulations import SignalGame, simulate

FILES = Path(__file__).parents[3] / "data/experiments"
LAB = pd.read_csv(FILES / "lab-long.csv")
KEYS = {"play": ["session", "group", "round"], "player": "role", "action": "choice"}


def of_lab(column, order=("session", "group", "round")):
    return LAB.pivot(index=list(order), columns="role", values=column).to_numpy().tolist()


def values(table):
    return table.to_numpy().tolist()


@pytest.mark.parametrize(
    "source", [FILES / "lab-long.csv", LAB, pl.from_pandas(LAB), LAB.set_index(["session", "role"])]
)
def test_a_long_table_with_its_signal(source):
    found = read_experiment(source, **KEYS, signals="signal")
    assert values(found.actions) == of_lab("choice") and values(found.inputs["signal"]) == of_lab("signal")
    assert list(found.actions) == ["1", "2"] and found.actions.index[-1] == "2-2-2"


@pytest.mark.parametrize("column", ["session", "group", "round"])
def test_a_part_of_the_play_can_be_the_context_or_the_groups(column):
    expected = LAB[column][::2].tolist()
    found = read_experiment(LAB[::-1], **KEYS, signals="signal", contexts=column, groups=column)
    assert found.contexts[column].tolist() == expected and found.groups.tolist() == list(map(str, expected))
    assert read_experiment(LAB, **KEYS, contexts=column).inputs[column].tolist() == expected
    assert found.order.tolist() == list(range(8))[::-1]


def test_types_and_groups_of_two_columns():
    found = read_experiment(LAB, **KEYS, types="signal", groups=["session", "group"])
    assert values(found.inputs) == of_lab("signal") and found.groups.unique().tolist() == ["1-1", "1-2", "2-1", "2-2"]


@pytest.mark.parametrize("argument", ["contexts", "groups"])
def test_what_varies_within_a_play_is_refused_with_its_rows(file, argument):
    table = LAB.assign(room=["east"] * 5 + ["west"] + [" EAST"] * 10)
    with pytest.raises(InputError, match="rows 6 and 7: 'room' is both 'east' and 'west' in play 1-2-1"):
        read_experiment(file(table.to_csv(index=False)), **KEYS, signals="signal", **{argument: "room"})


@pytest.mark.parametrize(
    ("table", "options", "message"),
    [
        (LAB, {"play": "round"}, "rows 1 and 5: 'choice' is both.*Name all the columns"),
        (LAB.assign(choice=1), {"play": "round", "signals": "signal"}, "'signal' is both"),
        (LAB, {"player": None}, "name the columns of its player. Its columns are 'session'"),
        (LAB, {"signals": "cost"}, "no column 'cost' for the signals"),
        (LAB, {"signals": "choice"}, "named for nothing else"),
        (LAB, {"action": ["choice", "signal"]}, "one column for all the players"),
        (LAB, {"signals": "signal", "types": "signal"}, "cannot go with"),
        (LAB[1:], {"types": "signal"}, "15 rows for 8 plays of 2 players"),
        (LAB.assign(choice=np.nan), {}, "'choice' is empty"),
        (LAB.assign(role=LAB["role"].mask(LAB.index == 3)), {}, "row 3, column 'role': the cell is blank"),
        (LAB.assign(choice=[0, 1, 2, 1] * 4), {"signals": "signal"}, "Signals need two actions"),
        (LAB.to_numpy(), {}, "path of a file, or a frame"),
    ],
)
def test_refusals(table, options, message):
    with pytest.raises(InputError, match=message):
        read_experiment(table, **KEYS | options)


def test_columns_that_are_not_named_cannot_cause_a_refusal(file):
    odd = pd.DataFrame(
        {"x": ["1.5", "abc", "1,234", ""] * 4, "log": "{" + "9" * 140_000, "yes": 1, "user_id": range(16)}
    )
    table = pd.concat([odd, LAB, odd["x"]], axis=1)
    for source in (file(table.to_csv()), table.assign(lists=[[1, 2]] * 16, z=1j)):
        assert values(read_experiment(source, **KEYS, signals="signal").inputs["signal"]) == of_lab("signal")


def test_frames_with_nested_columns_or_integer_labels():
    nested = pl.from_pandas(LAB).with_columns(pl.struct("role", "round").alias("both"))
    assert values(read_experiment(nested, **KEYS).actions) == of_lab("choice")
    numbered = LAB.set_axis(range(1, 7), axis=1)
    assert values(read_experiment(numbered, play=[1, 2, 3], player=4, action=6).actions) == of_lab("choice")


def test_the_case_of_an_id_or_a_heading_does_not_matter():
    rows = pd.read_csv(FILES / "otree-app.csv")
    rows.loc[1, "session.code"] = "AAA"
    found = read_experiment(rows.rename(columns=str.upper), action="enter")
    assert values(found.actions) == of_lab("choice", ("session", "round", "group"))


def test_dropouts_and_repeats():
    table = LAB.assign(room="east", choice=LAB["choice"].mask(LAB.index.isin([0, 14, 15])))
    table.loc[0, "room"] = None
    found = read_experiment(pd.concat([table, table[4:6]]), **KEYS, signals="signal", contexts="room")
    assert found.actions.shape == (7, 2) and found.actions.isna().sum().tolist() == [1, 0]
    assert found.inputs["signal"].iat[0, 0] == 0.13 and set(found.contexts["room"]) == {"east"}
    assert "2 rows that nobody played" in found.notes[1] and "2 rows that a later one repeats" in found.notes[2]


@pytest.mark.parametrize("name", ["otree-app.csv", "otree-wide.csv"])
def test_otree(name):
    order = "session", "round", "group"
    found = read_experiment(FILES / name, action="player.enter", signals="cost")
    assert (
        values(found.actions)
        == of_lab("choice", order)
        == values(read_votes(FILES / name, action_column="enter").binary().sort_index())
    )
    assert values(found.inputs["player.cost"]) == of_lab("signal", order) and found.actions.index[1] == "aaa-1-2"
    with pytest.raises(InputError, match="columns of its action") as refusal:
        read_votes(FILES / name)
    assert refusal.value.blanks == ("action_column",)


@pytest.mark.parametrize("name", ["otree-6-app.csv", "otree-6-wide.csv"])
def test_what_otree_itself_exported(name):
    """Of five sessions, one is a demo, one stopped a round early, nobody came to one, and one lacks the app."""
    rows = pd.read_csv(FILES / "otree-6-app.csv").query("`session.is_demo` == 0").dropna(subset="player.enter")
    keys = ["session.code", "subsession.round_number", "group.id_in_subsession"]
    expected = rows.pivot(index=keys, columns="player.id_in_group")
    found = read_experiment(FILES / name, action="enter", signals="cost", contexts="size")
    assert found.actions.shape == (10, 3) and values(found.actions) == values(expected["player.enter"])
    assert values(found.inputs["player.cost"]) == values(expected["player.cost"])
    assert found.contexts["group.size"].tolist() == expected["group.size"][1].tolist()
    assert all(words in " ".join(found.notes) for words in ("9 rows of demo", "never came", "6 rows that nobody"))


def test_otree_defaults_bots_and_trial_runs():
    rows = pd.read_csv(FILES / "otree-app.csv")
    never_came = rows.assign(**{"participant.visited": (rows["session.code"] == "aaa").astype(int)})
    assert len(read_experiment(never_came, action="enter").actions) == 4
    for column, whose in [("participant._is_bot", "bots"), ("session.is_demo", "demo sessions")]:
        with pytest.warns(RecoveryWarning, match=f"16 rows of {whose}, which were kept"):
            assert len(read_experiment(rows.assign(**{column: True}), action="enter").actions) == 8


def test_two_apps_that_have_the_action(file):
    wide = pd.read_csv(FILES / "otree-wide.csv")
    trial = wide.filter(like="entry.1.").rename(columns=lambda name: name.replace("entry", "trial"))
    path = file(pd.concat([trial, wide], axis=1).to_csv(index=False))
    with pytest.raises(InputError, match=r"player.enter of entry.* player.enter of trial.*name one as `table`"):
        read_experiment(path, action="enter")
    assert len(read_experiment(path, action="enter", table="trial").actions) == 4
    assert len(read_experiment(f"{path}#entry", action="enter").actions) == 8
    with pytest.raises(InputError, match="oTree app named 'entri'"):
        read_experiment(path, action="enter", table="entri")


@pytest.mark.parametrize("player", [None, "Role"])
def test_ztree(player):
    found = read_experiment(FILES / "ztree.xls", player=player, action="Enter", signals="Cost")
    assert values(found.actions) == [[0, 1], [0, 0], [0, 1], [0, 0]]
    assert values(found.inputs["Cost"]) == [[0.13, -0.13], [-0.54, 0.36], [0.64, 0.1], [1.3, 0.95]]
    assert f"Period (2) and Group (2), and a player one {player or 'ztree.place_in_group'}." in found.notes[1]


def test_roles_that_are_dealt_anew_are_not_taken_for_places(file):
    text = (FILES / "ztree.xls").read_text().replace("1\t0.64", "2\t0.64").replace("2\t0.1\t", "1\t0.1\t")
    with pytest.raises(InputError, match=r"could be 'Role' or 'ztree.place_in_group'"):
        read_experiment(file(text), action="Enter")
    assert values(read_experiment(file(text), action="Enter", player="Role").actions)[2] == [1, 0]
    assert values(read_experiment(file(text), action="Enter", player="place_in_group").actions)[2] == [0, 1]


def test_ztree_with_a_quiz_a_practice_period_and_unset_variables(file):
    def lines(treatment, table, *rows):
        return "".join("\t".join(["260101_0900", str(treatment), table, *row.split(), "\r\n"]) for row in rows)

    text = lines(1, "globals", "Period Treatment", "1 7") + lines(1, "subjects", "Period Subject Group Quiz", "1 1 1 1")
    text += lines(1, "session", "Subject FinalProfit", "1 0")
    text += lines(2, "subjects", "Period Subject Group Enter", "0 2 1 1", "0 10 1 1")
    text += lines(2, "subjects", "Period Subject Group Cost Enter", "1 10 1 4 1", "1 2 1 - 0")
    found = read_experiment(file(text, "z.xls"), action="Enter", signals="Cost")
    assert values(found.actions) == [[0, 1]] and values(found.inputs["Cost"].fillna(-1)) == [[-1, 4]]
    with pytest.raises(InputError, match=r"row 12: .* cut short"):
        read_experiment(file(text[:-5], "z.xls"), action="Enter")
    with pytest.raises(InputError, match="'globals', 'subjects' and 'session'"):
        read_experiment(file(text, "z.xls"), action="Enter", table="contracts")


WEIGHTS = np.array([[0, 0, -2.5], [3, 0, 0], [0, 0, 0]])


def shapes(rows, folder, rng):
    """Yield one experiment as it is read from each shape of file, with shuffled rows and spare columns."""

    def messy(table):
        spare = {"note": rng.choice(["1.5", "late", ""], len(table)), "points": rng.integers(3, size=len(table))}
        table = table.assign(**spare).sample(frac=1, random_state=rng).reset_index(drop=True)
        return table[rng.permutation(table.columns)]

    keys = {"play": ["session", "round", "team"], "player": "role", "action": "enter", "signals": "cost"}
    yield read_experiment(messy(rows), **keys)
    yield read_experiment(pl.from_pandas(messy(rows)), **keys)
    for name, write in {
        "a.csv": lambda table, path: table.to_csv(path),
        "a.csv.gz": lambda table, path: table.to_csv(path, sep=";", decimal=",", encoding="utf-16", index=False),
        "a.xlsx": lambda table, path: table.to_excel(path, startrow=2, index=False),
        "a.dta": lambda table, path: table.to_stata(path),
        "a.parquet": lambda table, path: table.to_parquet(path),
    }.items():
        write(messy(rows), folder / name)
        yield read_experiment(folder / name, **keys)

    app = rows.rename(
        columns={"session": "session.code", "round": "subsession.round_number", "team": "group.id_in_subsession"}
        | {"role": "player.id_in_group", "subject": "participant.code", "enter": "player.enter", "cost": "player.cost"}
    )
    wide = app.assign(k=rows["round"]).pivot(index=["session.code", "participant.code"], columns="k")
    wide.columns = [f"game.{k}.{field}" for field, k in wide.columns]
    for table in (app, wide.reset_index()):
        messy(table).to_csv(folder / "otree.csv", index=False)
        yield read_experiment(folder / "otree.csv", action="enter", signals="cost")

    lines = []
    for (session, period), own in rows.groupby(["session", "round"]):
        own = messy(own.rename(columns={"subject": "Subject", "team": "Group"}).drop(columns=["session", "round"]))
        lines += [f"{session}\t1\tglobals\t{cell}" for cell in ("Period", period)]
        cells = [["Period", *own], *([period, *row] for row in own.replace("", "-").to_numpy())]
        lines += ["\t".join(map(str, [session, 1, "subjects", *row, ""])) for row in cells]
    (folder / "z.xls").write_text("\n".join(lines))
    yield read_experiment(folder / "z.xls", player="role", action="enter", signals="cost")

    ids = ["session", "round", "team"]
    messy(rows).to_csv(folder / "actions.csv", index=False)
    rows[[*ids, "role", "cost"]].sample(frac=1, random_state=rng).to_csv(folder / "cost.csv", index=False)
    columns = {"play_column": ids, "player_column": "role", "action_column": "enter"}
    yield read_observed(folder / "actions.csv", signals=folder / "cost.csv", **columns)
    for name in ("enter", "cost"):
        rows.pivot(index=ids, columns="role", values=name).sample(frac=1, random_state=rng).to_csv(
            folder / f"{name}.csv"
        )
    yield read_observed(folder / "enter.csv", signals=folder / "cost.csv", play_column=ids)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(3))
def test_every_shape_gives_the_same_graph(tmp_path, seed):
    rng = np.random.default_rng(seed)
    plays = simulate(SignalGame(WEIGHTS), 4 * 25 * 12, rng)
    rows = pd.MultiIndex.from_product([range(1, 5), range(1, 26), range(1, 13), [1, 2, 3]]).to_frame(index=False)
    rows = rows.set_axis(["session", "round", "team", "role"], axis=1)
    rows["subject"] = np.concatenate([rng.permutation(36) + 1 for _ in range(100)])  # matched anew in each round
    rows["cost"] = np.ravel(plays.signals).round(4)
    rows["enter"] = np.ravel(plays.actions)
    rows.loc[(rows["role"] > 1) & (rng.random(len(rows)) < 0.03), "enter"] = np.nan
    signals, actions = (rows[name].to_numpy().reshape(-1, 3) for name in ("cost", "enter"))
    expected = SignalRecovery(beliefs="first").fit(signals, actions).weights_
    assert expected.any()
    for found in shapes(rows, tmp_path, rng):
        weights = SignalRecovery(beliefs="first").fit(found.inputs, found.actions[["1", "2", "3"]]).weights_
        np.testing.assert_allclose(weights, expected, atol=1e-5)
