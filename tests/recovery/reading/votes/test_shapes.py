"""The shapes in which votes are published. Each gives the right table, or a refusal whose advice gives it."""

import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from recovery import InputError, read_votes

FILES = Path(__file__).parents[3] / "data/files"
LONG = [["yea", "nay"], ["nay", "nay"], ["yea", "yea"], ["nay", "yea"]]
THREE = {"Ash": ["1", "0", "1", "0"], "Birch": ["0", "0", "1", "1"], "Cedar": ["1", "1", "0", "0"]}


def following_advice(path, **answers):
    """Read a file that is refused, giving each of ``answers`` only when a refusal asks for it."""
    options = {}
    while options != answers:
        with pytest.raises(InputError, match="Its columns are") as refusal:
            read_votes(path, **options)
        asked = {name for name in answers if name in refusal.value.blanks or f"`{name}" in str(refusal.value)}
        assert asked - options.keys(), refusal.value
        options |= {name: answers[name] for name in asked}
    return read_votes(path, **options)


def naming(play, player, action):
    return {"play_column": play, "player_column": player, "action_column": action}


def cells(votes):
    return votes.table.fillna("-").to_dict("list")


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("long-two-codings.csv", ("roll_call_id", "people_id", "vote_desc")),
        ("long-other-headings.csv", ("Poll ID", "mandate_id", "vote")),
        ("long-with-row-ids.csv", ("vote_event_id", "voter_name", 2)),
        ("long-no-header.txt", (1, 0, 2)),
    ],
)
def test_long_tables_under_any_headings(name, options):
    named = naming(*options)
    header = {"header": False} if "no-header" in name else {}
    votes = read_votes(FILES / name, **named, **header)
    assert votes.table.to_numpy().tolist() == LONG and votes.layout == "long"
    pd.testing.assert_frame_equal(following_advice(FILES / name, **named, **header).table, votes.table)
    for layout in ("wide", "transposed"):
        with pytest.raises(InputError):
            read_votes(FILES / name, layout)


def test_a_table_by_member_with_no_header():
    path = FILES / "by-member-no-header.csv"
    expected = [["y", "n", "y"], ["n", "n", "y"], ["?", "y", "n"], ["y", "y", "n"]]
    for votes in (
        read_votes(path, "transposed", header=False, ignore=[0]),
        read_votes(path, header=False, player_column=0),
        following_advice(path, header=False, layout="transposed"),
    ):
        assert votes.table.to_numpy().tolist() == expected and not votes.has_ids


@pytest.mark.parametrize(
    "content", ["1,0,1\n0,0,1\n1,1,0\n", "7,0,1\n8,1,1\n9,1,0\n", "y,n\nn,n\ny,y\n", "Ash,y,n\nBirch,n,n\nCedar,y,y\n"]
)
@pytest.mark.parametrize("layout", ["auto", "wide", "transposed"])
def test_a_first_row_of_data_is_never_lost(file, content, layout):
    with pytest.raises(InputError, match=r"start with data.*`header=False`"):
        read_votes(file(content), layout)
    assert read_votes(file(content), "wide", header=False).table.shape[0] == 3


@pytest.mark.parametrize(
    ("name", "expected", "aside"),
    [
        ("extra-column.csv", THREE, "'term'"),
        ("by-member.csv", THREE, "'party'"),
        ("divisions.tsv", {"mp1": ["2", "4", "2", "4"], "mp2": ["4", "4", "2", "2"]}, "'date' and 'Bill'"),
    ],
)
def test_descriptive_columns_are_set_aside(name, expected, aside):
    votes = read_votes(FILES / name)
    assert cells(votes) == expected and votes.table.index.tolist() == [1, 2, 3, 4]
    assert votes.notes[-1].endswith(f"as holding no votes: {aside}.")


def test_ignore_names_more_and_details_are_kept():
    assert list(read_votes(FILES / "extra-column.csv", ignore=["birch", -1]).table) == ["Ash", "Cedar"]
    assert read_votes(FILES / "by-member.csv").players["party"].tolist() == ["Red", "Blue", "Red"]


@pytest.fixture(params=[("1", "0", "0"), ("Yea", "Nay", "Absent"), ("2", "4", "-9"), ("Za", "Proti", "Zdržel se")])
def council(request):
    """Forty votes of five members, under the labels of several publishers."""
    rng = np.random.default_rng(0)
    chosen = rng.choice(request.param, (40, 5), p=[0.5, 0.4, 0.1])
    return pd.DataFrame(chosen, pd.RangeIndex(101, 141, name="id"), ["Ash", "Birch", "Cedar", "Deal", "Elm"])


def lower(table):
    return table.map(str.lower).to_dict("list")


def test_any_descriptive_columns_on_either_side_or_between(file, council):
    rng = np.random.default_rng(1)
    first = council.eq(council.iat[0, 0]).sum(axis=1)
    table = council.assign(pro=first, contra=5 - first, chamber="Upper", share=rng.random(40), decision=council["Ash"])
    table.insert(2, "Thema", rng.choice(["tax", "roads", "schools"], 40))
    table.insert(0, "sitting", np.arange(40) // 4 + 1)
    table.insert(0, "Titel", [f"A motion of the kind {k}" for k in range(40)])
    votes = read_votes(file(table.to_csv()), "wide")
    assert cells(votes) == lower(council)
    assert all(repr(name) in votes.notes[-1] for name in table.columns.difference(council.columns))


def test_a_player_who_is_rarely_there_or_always_the_same_is_no_description(file, council):
    council["Birch"] = council["Ash"].mode()[0]
    council.loc[103:, "Elm"] = "0" if council.iat[0, 0].lstrip("-").isdigit() else "Excused"
    council["Deal"] = ""
    with warnings.catch_warnings(action="ignore"):
        assert list(read_votes(file(council.to_csv())).table) == list(council)


def test_long_tables_with_two_codings_that_share_their_labels(file, council):
    long = council.rename_axis(index="Sitzung", columns="Mitglied").stack().rename("Stimme").reset_index()
    long = long.assign(Korrektur=long["Stimme"], Fraktion=long["Mitglied"].str.len()).rename_axis("id")
    assert cells(following_advice(file(long.to_csv()), **naming("Sitzung", "Mitglied", "Stimme"))) == lower(council)


def test_a_play_that_takes_two_columns_is_never_merged(file, council):
    long = council.rename_axis(columns="player").stack().rename("action").reset_index()
    long = long.assign(session=long["id"] % 2, item=long["id"] // 2).drop(columns="id")
    named = {"play_column": ["session", "item"]}
    votes = following_advice(file(long.to_csv(index=False)), **named)
    assert cells(votes) == lower(council) and votes.table.index[0] == "1-50"
    unanimous = following_advice(file(long.assign(action="yes").to_csv(index=False)), **named)
    assert unanimous.table.shape == council.shape


def test_rows_that_describe_the_columns_are_left_out(file, council):
    parties = pd.DataFrame([list("DRDRR")], pd.Index(["Party"], name="id"), council.columns)
    with pytest.warns(UserWarning, match="Left out row 2 of"):
        assert cells(read_votes(file(pd.concat([parties, council]).to_csv()))) == lower(council)


def test_members_by_number_are_not_taken_for_plays(file, council):
    by_member = council.T.set_axis([f"topic {name}" for name in "abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMN"], axis=1)
    by_member = by_member.iloc[:, :4].reset_index(drop=True).rename_axis("id").assign(party=list("DRDRR"))
    assert following_advice(file(by_member.to_csv()), layout="transposed").table.shape == (4, 5)


def test_a_column_of_titles_headed_name_is_no_list_of_players(file, council):
    table = council.assign(name=[f"Topic {k}" for k in range(40)], date="2020-01-05")
    assert cells(following_advice(file(table.to_csv()), layout="wide")) == lower(council)
    table["name"] = [f"Motion {k}" for k in range(40)]
    assert cells(read_votes(file(table.to_csv()))) == lower(council)


def test_a_column_for_each_action():
    with pytest.raises(InputError, match="has a column for each action"):
        read_votes(FILES / "one-hot.csv")
    votes = following_advice(FILES / "one-hot.csv", **naming("Abstimmnr", "Name", ["ja", "nein", "Enthaltung"]))
    assert cells(votes) == {"Ash": ["ja", "enthaltung"], "Birch": ["nein", "ja"]}


def test_a_column_for_each_action_in_an_unknown_language(file, council):
    long = council.rename_axis(index="hlasovani", columns="poslanec").stack()
    marks = pd.get_dummies(long, prefix="k", dtype=int)
    assert cells(following_advice(file(marks.to_csv()), **naming(0, 1, list(marks)))) == lower("k_" + council)


def test_members_with_one_name_are_never_merged(file):
    votes = read_votes(FILES / "same-name.csv")
    assert votes.table.shape == (4, 4) and "named 'Ash'" in votes.notes[0]
    assert (cells(votes)["Ash (1)"], cells(votes)["Ash (2)"]) == (["1", "0", "-", "-"], ["-", "-", "0", "0"])
    at_odds = file("name,v1,v2\nAsh,1,0\nAsh,0,0\nBirch,1,1\n")
    assert list(following_advice(at_odds, player_column="name").table) == ["Ash (1)", "Ash (2)", "Birch"]
    long = file("vote,name,person_id,action\n1,Ash,7,yes\n1,Birch,8,no\n2,Ash,9,no\n2,Birch,8,no\n")
    assert cells(read_votes(long)) == {"Ash (7)": ["yes", "-"], "Birch": ["no", "no"], "Ash (9)": ["-", "no"]}


def test_a_vote_that_was_changed_later(file):
    with pytest.raises(InputError, match=r"rows 2 and 4: 'Ash' has both 'yes' and 'no'.*`keep_last=True`"):
        read_votes(FILES / "revote.csv")
    votes = read_votes(FILES / "revote.csv", keep_last=True)
    assert cells(votes) == {"Ash": ["no", "no"], "Birch": ["no", "no"]} and "replaced 1 action" in votes.notes[-1]
    wide = file("vote,A,B\n7,yes,no\n8,no,no\n7,no,\n")
    assert cells(read_votes(wide, keep_last=True)) == {"A": ["no", "no"], "B": ["no", "no"]}
    assert len(following_advice(wide, ignore="vote").table) == 3


def test_an_early_congress():
    votes = read_votes(FILES / "early.ord")
    assert votes.table.shape == (4, 3) and votes.counts.to_dict() == {"yea": 6, "nay": 5}
    assert list(votes.named().table) == ["Ash (5000)", "Birch (4000)", "Cedar (D)"]


@pytest.mark.parametrize("layout", ["auto", "wide", "transposed"])
def test_a_table_with_no_votes(file, case, games, layout):
    for path in (FILES / "windows-1250.csv", case.folder / "types.csv", file("id,topic,cost\n1,tax,3.5\n2,road,8\n")):
        with pytest.raises(InputError, match=r"has no votes.*Votes need"):
            read_votes(path, layout)
    with pytest.raises(InputError, match="has no votes"):
        read_votes(games / "shared-context/loadings.csv", layout)
    with pytest.raises(InputError, match="Counts of votes cannot be used"):
        read_votes(FILES / "tallies.csv", layout)


@pytest.mark.parametrize("name", ["S110_members.csv", "S110_rollcalls.csv"])
def test_the_wrong_one_of_a_publishers_files_is_refused(real_data, name):
    with pytest.raises(InputError, match="no votes"):
        read_votes(real_data / "voteview" / name)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"ignore": "Oak"}, r"no column 'Oak' for `ignore`.*Its columns are 'id', 'Ash'"),
        ({"play_column": 9}, "no column 9 for the play"),
        ({"play_column": "id", "ignore": "id"}, "another option asks for"),
        ({"play_column": "id", "player_column": 0}, "different columns"),
        ({"layout": "wide", "action_column": "Ash"}, "no `action_column`"),
        ({"header": None}, "header must be True"),
        ({"encoding": "klingon"}, "encoding must be"),
        ({"table": "votes"}, "has no sheet"),
    ],
)
def test_options_that_cannot_be_followed(options, message):
    with pytest.raises(InputError, match=message):
        read_votes(FILES / "extra-column.csv", **options)


@pytest.fixture
def rows(council):
    """The same votes as a long table."""
    return council.rename_axis(index="vote_id", columns="member").stack().rename("vote").reset_index()


@pytest.mark.parametrize("describes", ["vote_id", "member"])
def test_a_column_headed_action_that_describes_the_play_or_the_player(file, council, rows, describes):
    rows["action"] = np.where(pd.factorize(rows[describes])[0] % 2, "adopt", "amend")
    assert cells(following_advice(file(rows.to_csv(index=False)), action_column="vote")) == lower(council)


def test_a_column_headed_name_that_names_the_play(file, council, rows):
    rows = rows.rename(columns={"member": "councillor"}).assign(name="Bill " + rows["vote_id"].astype(str))
    assert cells(following_advice(file(rows.to_csv(index=False)), player_column="councillor")) == lower(council)


def test_one_id_under_two_names(file, council, rows):
    rows["person_id"] = pd.factorize(rows["member"])[0]
    rows.loc[(rows["member"] == "Ash") & (rows["vote_id"] > 120), "member"] = "Oak"
    path = file(rows.to_csv(index=False))
    with pytest.warns(UserWarning, match="'Ash' and 'Oak' have the same 'person_id'"):
        assert read_votes(path).table.shape == (40, 6)
    assert list(cells(read_votes(path, player_column="person_id")).values()) == list(lower(council).values())


def test_votes_that_are_numbered_within_sessions_under_other_headings(file, council, rows):
    table = pd.DataFrame({"Session": rows["vote_id"] // 10, "Vote Number": rows["vote_id"] % 10})
    table = table.assign(Councillor=rows["member"], Cast=rows["vote"])
    named = naming(["Session", "Vote Number"], "Councillor", "Cast")
    assert cells(following_advice(file(table.to_csv(index=False)), **named)) == lower(council)


def test_a_column_for_each_action_among_many_of_zeros_and_ones(file, council, rows):
    marks = pd.DataFrame(np.eye(3, dtype=int)[pd.factorize(rows.pop("vote"))[0]], columns=["ja", "nein", "fehlt"])
    table = pd.concat([rows, marks], axis=1).assign(ungültig=0, namentlich=1, Abstimmnr=rows["vote_id"] % 2)
    votes = following_advice(file(table.to_csv(index=False)), **naming("vote_id", "member", list(marks)))
    assert (votes.table == "ja").to_numpy().tolist() == (council == council.iat[0, 0]).to_numpy().tolist()


@pytest.mark.parametrize("second", [list("EDCBA"), list("ABCDZ"), list("VWXYZ")])
def test_joined_files_whose_headers_differ(file, council, second):
    first = council[:20].set_axis(list("ABCDE"), axis=1).to_csv()
    with pytest.raises(InputError, match="row 22: this is a second header"):
        read_votes(file(first + council[20:].set_axis(second, axis=1).to_csv()))
    assert len(read_votes(file(first + council[20:].set_axis(list("ABCDE"), axis=1).to_csv())).table) == 40


def test_players_who_vote_for_players_are_no_second_header(file):
    chosen = np.random.default_rng(0).choice(list("ABC"), (30, 3))
    assert len(read_votes(file(pd.DataFrame(chosen, columns=list("ABC")).to_csv(index_label="id"))).table) == 30


def test_an_experiment_with_a_row_for_each_participant(file, council):
    table = council.T.set_axis([f"game.{k}.player.choice" for k in range(1, 41)], axis=1)
    table = table.reset_index(drop=True).rename_axis("participant.id_in_session")
    assert following_advice(file(table.to_csv()), layout="transposed").table.shape == (40, 5)
    with pytest.warns(UserWarning, match="a number in its heading except 'visited'"):
        read_votes(file(table.assign(visited=council.iat[0, 0]).to_csv()), "transposed")


def test_a_layout_that_rests_on_one_heading_is_noted(file, council):
    titles = council.set_axis(pd.Index([f"Act {name}" for name in council.index], name="name"))
    assert "`layout='wide'`" in read_votes(file(titles.to_csv())).notes[0]


def test_columns_may_be_named_by_any_collection():
    path = FILES / "extra-column.csv"
    for ignore in (pd.Index(["term", "Birch"]), np.array(["term", "Birch"]), {"term", "Birch"}):
        assert list(read_votes(path, ignore=ignore).table) == ["Ash", "Cedar"]


def test_the_limit_on_columns(file):
    row = ",".join(["1"] * 500_001)
    with pytest.raises(InputError, match="limit of 500,000 columns"):
        read_votes(file(f"{row}\n{row}\n"))


def test_numbered_members_and_numbered_bills(file, council):
    table = council.set_axis([f"HB {k}" for k in council.index]).set_axis([14001, 14007, 15011, 29103, 40300], axis=1)
    assert read_votes(file(table.T.to_csv()), plays=table.index).table.shape == (40, 5)
    assert following_advice(file(table.T.to_csv()), layout="transposed").table.shape == (40, 5)
    with pytest.raises(InputError, match="Say which"):
        read_votes(file(table.to_csv(index_label="Nr")))


def test_three_plays_are_too_few_to_set_a_player_aside(file):
    assert list(read_votes(file("id,Ash,Birch,Cedar\n7,2,1,3\n8,2,1,1\n9,2,1,1\n")).table) == ["Ash", "Birch", "Cedar"]


def test_a_player_who_always_plays_minus_one(file):
    table = pd.DataFrame({"Ash": 1, "Birch": 1, "Cedar": -1}, pd.RangeIndex(101, 121, name="id"))
    assert list(read_votes(file(table.to_csv())).table) == list(table)


def test_numbered_plays_beside_two_unnamed_columns(file):
    assert read_votes(file(",,0,1,2\n0,Ash,yes,no,no\n1,Birch,yes,no,no\n")).table.shape == (3, 2)


def test_what_numpy_saves(tmp_path):
    actions = np.random.default_rng(0).integers(2, size=(12, 3))
    np.savetxt(tmp_path / "bare.txt", actions)
    assert read_votes(tmp_path / "bare.txt", "wide", header=False).binary().to_numpy().tolist() == actions.tolist()
    np.savetxt(tmp_path / "ids.csv", np.c_[np.arange(5, 17), actions], delimiter=",", header="id,A,B,C", comments="")
    table = read_votes(tmp_path / "ids.csv").binary()
    assert table.to_numpy().tolist() == actions.tolist() and table.index.tolist() == list(range(5, 17))
