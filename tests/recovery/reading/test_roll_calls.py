"""What the commands do to their files, as library calls."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from recovery import InputError, KStepGame, load, read_observed, read_roll_calls

COUNCIL = Path(__file__).parents[3] / "examples/council"


@pytest.fixture(autouse=True)
def files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("votes.csv").write_text("id,Ann,Bo,Cy\n3,Yes,no,away\n1,yes,,no\n2,yes,yes,yes\n4,no,abstain,yes\n")
    Path("bills.csv").write_text("id,cost,area\n4,40,7\n3,30,8\n2,20,7\n1,10,9\n5,50,9\n")
    Path("members.csv").write_text("name,party,age,ward\nBO,left,30,1\nann,left,50,2\n")


def test_votes_are_recoded_matched_filtered_and_filled():
    data = read_roll_calls(
        "votes.csv", "bills.csv", yes=["yes"], no="no,abstain", missing="away", blank="absent", min_minority=0.1
    )
    assert data.actions.fillna("-").to_dict("index") == {
        1: {"Ann": "yes", "Bo": "absent", "Cy": "no"},
        3: {"Ann": "yes", "Bo": "no", "Cy": "-"},
        4: {"Ann": "no", "Bo": "no", "Cy": "yes"},
    }
    assert data.contexts["cost"].to_dict() == {1: 10, 3: 30, 4: 40}
    notes = " ".join(data.notes)
    assert all(fact in notes for fact in ("1 'away' left out", "minority under 10%: 2.", "1 row of bills.csv"))


def test_columns_are_chosen_and_read_as_asked():
    data = read_roll_calls("votes.csv", "bills.csv", columns="AREA", categorical=["area"])
    assert data.encoder.fit(data.contexts).get_feature_names_out().tolist() == ["area=7", "area=8", "area=9"]


def test_players_features_and_blocs_line_up_with_the_actions():
    data = read_roll_calls(
        "votes.csv", "bills.csv", blocs="members.csv", player_features="members.csv", categorical=["ward"]
    )
    assert data.player_features["age"].to_dict() == {"Ann": 50, "Bo": 30} and list(data.actions) == ["Ann", "Bo"]
    assert data.blocs.to_dict() == {"Ann": "left", "Bo": "left"} and data.encoder.categorical == []
    assert "no row in members.csv: Cy" in " ".join(data.notes) and "share a value: ward" in data.notes[-1]


def test_the_call_gives_the_commands_model(lagrec):
    files = COUNCIL / "votes.csv", COUNCIL / "motions.csv"
    settings = "--steps 1 --step-size 1 --penalty 0.002 --ridge 0.01 --no-audit"
    run = lagrec("fit", files[0], "--context", files[1], "--min-minority", 0.4, "--components", 3, *settings.split())
    data = read_roll_calls(*files, min_minority=0.4, n_components=3)
    game = KStepGame(1, 1.0, penalty=0.002, ridge=0.01, encoder=data.encoder).fit(data.contexts, data.actions)
    assert game.weights_.any() and run.summary["notes"][: len(data.notes)] == data.notes
    np.testing.assert_array_equal(game.weights_, load(run.out / "model.lagrec").weights_)


def test_binary_actions_are_matched_with_their_types():
    Path("types.csv").write_text("id,CY,ann,Bo\n4,4.3,4.1,4.2\n3,3.3,3.1,3.2\n2,2.3,2.1,2.2\n1,1.3,1.1,1.2\n")
    data = read_observed("votes.csv", types="types.csv", missing=["away", "abstain"])
    assert data.inputs.loc[3].to_dict() == {"Ann": 3.1, "Bo": 3.2, "Cy": 3.3}
    np.testing.assert_array_equal(data.actions.loc[3], [1, 0, np.nan])
    pd.testing.assert_index_equal(data.inputs.index, data.actions.index)


@pytest.mark.parametrize(
    ("call", "argument"),
    [
        (lambda: read_roll_calls("votes.csv"), "`contexts`"),
        (lambda: read_roll_calls("votes.csv", "bills.csv", columns=["price"]), "`columns` names 'price'"),
        (lambda: read_roll_calls("votes.csv", "bills.csv", years=(1992, 1993)), "`years` is for"),
        (lambda: read_roll_calls("votes.csv", "bills.csv", missing="yes,no,away"), "`yes`, `no` and `missing`"),
        (lambda: read_observed("votes.csv", context="bills.csv"), "`yes`, `no` or `missing`"),
        (lambda: read_observed("votes.csv"), "`types` or `contexts`"),
        (lambda: read_observed("votes.csv", types=np.eye(2)), "types must be the path of a file"),
        (lambda: read_roll_calls("votes.csv", pd.DataFrame()), "contexts must be the path of a file"),
    ],
)
def test_errors_name_arguments(call, argument):
    with pytest.raises(InputError, match=argument):
        call()
