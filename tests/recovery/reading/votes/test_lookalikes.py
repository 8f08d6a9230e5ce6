"""A wide table must prove itself: a long table's ids and a table of counts do not, and real votes do."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from recovery import InputError, RecoveryWarning, read_votes
from tests.recovery.reading.votes.test_shapes import cells, following_advice, naming

FILES = Path(__file__).parents[3] / "data/experiments"
LAB = pd.read_csv(FILES / "lab-long.csv")


@pytest.mark.parametrize(
    "headings", [list(LAB), ["Sitzung", "Gruppe", "Runde", "Rolle", "Kosten", "Wahl"], list("abcdef")]
)
@pytest.mark.parametrize("dropped", [[], ["signal"]])
def test_a_laboratorys_long_table(file, headings, dropped):
    table = LAB.set_axis(headings, axis=1).loc[:, ~LAB.columns.isin(dropped)]
    votes = following_advice(file(table.to_csv(index=False)), **naming(headings[:3], headings[3], headings[5]))
    assert votes.binary().to_numpy().ravel().tolist() == LAB["choice"].tolist()


@pytest.mark.parametrize("seed", range(20))
def test_long_tables_of_any_design_under_unknown_headings(file, seed):
    rng = np.random.default_rng(seed)
    sizes = rng.integers(2, [6, 6, 15, 5], endpoint=True)
    table = pd.DataFrame(np.indices(sizes).reshape(4, -1).T + 1, columns=["istunto", "ryhmä", "kierros", "rooli"])
    table = table.assign(valinta=rng.integers(2, size=len(table)), pisteet=rng.integers(5, size=len(table)))
    table = table.sample(frac=0.95, random_state=rng)[rng.permutation(table.columns)]
    with pytest.raises(InputError) as refusal:
        read_votes(file(table.to_csv(index=bool(seed % 2))))
    assert "player_column" in refusal.value.blanks


@pytest.mark.parametrize(
    ("headings", "least"),
    [
        (["number for", "number against", "Number Absent", "n_present"], 0),
        (["Votes For", "Votes Against", "Total"], 2),
        (["Anzahl dafür", "Anzahl dagegen", "Zahl der Anträge"], 0),
        (["members present", "motions tabled", "speeches"], 0),
        (["Number of members voting higher", "Number of members voting lower"], 3),
    ],
)
@pytest.mark.parametrize("options", [{}, {"play_column": "meeting"}])
def test_a_table_of_counts(file, headings, least, options):
    counts = np.random.default_rng(0).integers(least, 6, (40, len(headings)))
    path = file(pd.DataFrame(counts, range(1, 41), headings).to_csv(index_label="meeting"))
    with pytest.raises(InputError, match="seems to hold counts") as refusal:
        read_votes(path, **options)
    assert not refusal.value.blanks
    assert read_votes(path, "wide").table.shape == counts.shape


@pytest.mark.parametrize("names", [["Ash", "de Birch", "van Cedar"], ["usa", "gbr", "fra"], ["张三", "李四", "王五"]])
def test_ratings_under_names_are_read_with_a_caution(file, names):
    ratings = pd.DataFrame(np.random.default_rng(0).integers(6, size=(40, 3)), columns=names)
    with pytest.warns(RecoveryWarning, match="Counts cannot be used"):
        assert read_votes(file(ratings.to_csv(index_label="id"))).table.shape == (40, 3)


@pytest.mark.slow
@pytest.mark.parametrize("codes", [[1, 2], [1, 2, 3], [0, 1, 2], [1, 2, 3, 4, 5], [1, 6, 9]])
def test_random_votes_in_small_numbers_are_not_taken_for_ids(file, codes):
    rng = np.random.default_rng(0)
    for n_plays in (8, 12, 16, 24, 32, 81):
        for n_players in (4, 7, 15):
            names = ["ash", "birch", *(f"m{letter}" for letter in "abcdefghijklm")][:n_players]
            table = pd.DataFrame(rng.choice(codes, (n_plays, n_players)), range(101, 101 + n_plays), names)
            assert read_votes(file(table.to_csv(index_label="vote"))).table.shape == table.shape


def test_namesakes_among_members_with_no_id(file):
    named = naming("vote_event_id", "voter_name", "option")
    votes = following_advice(FILES / "blank-ids.csv", **named)
    assert cells(votes) == {
        "Ash (person/1)": ["yes", "no", "yes"],
        "Ash (person/2)": ["no", "yes", "no"],
        "Elm": ["yes", "yes", "no"],
    }
    text = (FILES / "blank-ids.csv").read_text()
    with pytest.raises(InputError, match="row 8, column 'voter_id': the cell is blank, and several players"):
        read_votes(file(text.replace("c,yes,Ash,person/1", "c,yes,Ash,")), **named)


@pytest.mark.parametrize("spare", [["party"], []])
def test_namesakes_get_no_advice_that_merges_them(file, spare):
    members = pd.DataFrame({"name": ["Ash", "Ash", *"BCDEFGHIJK"], "party": ["Red", "Blue"] * 6})
    rows = pd.DataFrame({"vote": range(10)}).merge(members, how="cross").assign(action=["yes", "no"] * 60)
    path = file(rows[["vote", "name", "action", *spare]].to_csv(index=False))
    with pytest.raises(InputError, match="'Ash' has both") as refusal:
        read_votes(path)
    assert "keep_last" not in str(refusal.value) and ("differ in 'party'" in str(refusal.value)) == bool(spare)
    if spare:
        assert following_advice(path, player_column=["name", "party"]).table.shape == (10, 12)


def test_three_columns_of_ids_beside_columns_of_zeros_and_ones(file):
    rng = np.random.default_rng(0)
    ids = pd.DataFrame(np.indices((3, 10, 8)).reshape(3, -1).T + 11, columns=["session", "round", "team"])
    table = ids.assign(treated=rng.integers(2, size=240), enter=rng.integers(2, size=240))
    assert read_votes(file(table.to_csv(index=False))).table.shape == (240, 2)  # nothing tells it from a wide one
    with pytest.raises(InputError, match="a row for each play and player"):
        read_votes(file(table.rename(columns={"team": "subject_id"}).to_csv(index=False)))


@pytest.mark.parametrize("who", ["subject", "id"])
def test_a_long_table_whose_ids_do_not_tell_its_rows_apart(file, who):
    rng = np.random.default_rng(0)
    table = pd.DataFrame({"round": np.arange(200) // 8 % 5 + 11, who: np.arange(200) % 8 + 21})  # no session
    with pytest.raises(InputError, match="a row for each play and player"):
        read_votes(file(table.assign(enter=rng.integers(2, size=200), other=rng.integers(2, size=200)).to_csv()))


@pytest.mark.parametrize("names", [["subject", "partner"], ["Player", "Computer"], ["votes_a", "votes_b"]])
def test_players_whose_names_are_like_a_long_tables_headings(file, names):
    table = pd.DataFrame(np.random.default_rng(0).choice([1, 2, 3], (30, 2)), range(11, 41), names)
    assert list(read_votes(file(table.to_csv(index_label="round"))).table) == names
