"""Files that R itself wrote: see make.R beside them."""

from pathlib import Path

import pytest

from recovery import InputError, read_contexts, read_roll_calls, read_table, read_votes

DATA = Path(__file__).parents[3] / "data"
SEVERAL = DATA / "r/several.RData"
FRAME = {"Ash": ["true", "-", "false"], "Birch": ["false", "false", "true"]}


def cells(path, **options):
    return read_votes(path, **options).table.fillna("-").to_dict("list")


def test_a_data_frame_in_every_form_of_file():
    assert cells(DATA / "files/table.rda") == {"Ash": ["1", "0", "1", "0"], "Birch": ["0", "0", "1", "1"]}
    assert cells(DATA / "r/text.rda") == cells(DATA / "r/version-2.rda") == FRAME


@pytest.mark.parametrize(
    ("options", "expected"),
    [
        ({"table": "frame"}, FRAME),
        ({"table": "nested$votes"}, FRAME),
        ({"table": "long"}, {"B": ["no", "no"], "A": ["yes", "no"]}),
        ({"table": "words"}, {"Ash": ["yes", "-", "no"], "Birch": ["no", "no", "yes"]}),
        ({"table": "bare", "layout": "wide"}, {"1": ["1", "0", "-"], "2": ["0", "0", "1"]}),
    ],
)
def test_one_object_of_several(options, expected):
    assert cells(SEVERAL, **options) == expected


@pytest.mark.parametrize(
    ("path", "table", "message"),
    [
        (SEVERAL, None, r"'words', 'bare', 'frame', 'long', 'twice' and 'nested\$votes'.*#NAME"),
        (SEVERAL, "members", "holds the tables"),
        (SEVERAL, "bare", "Say which"),
        (SEVERAL, "twice", "two columns are named 'Ash'"),
        (DATA / "r/vector.rds", None, "no data frame"),
    ],
)
def test_what_cannot_be_read_is_named(path, table, message):
    with pytest.raises(InputError, match=message):
        read_votes(path, table=table)


def test_a_rollcall_object_brings_its_codes_members_and_context():
    path = DATA / "r/rollcall.rds"
    votes = read_votes(path)
    assert votes.binary().fillna(-1).to_dict("list") == {
        "Ash": [1, 0, 1, -1],
        "Müller": [0, 0, 1, 1],
        "Cedar": [-1, 1, -1, 0],
    }
    assert votes.players.loc["Müller"].to_dict() == {"party": "Blue", "ward": "2", "name": "Müller"}
    data = read_roll_calls(path)
    assert data.contexts.fillna("-").iloc[[0, 3]].to_dict("list") == {
        "date": ["2020-12-30", "2021-01-02"],
        "topic": ["tax", "-"],
    }
    assert data.blocs.tolist() == ["Red", "Blue", "Red"]
    with pytest.raises(InputError, match="only as votes"):
        read_contexts(path)


def test_other_tables_come_from_r_files_too():
    assert read_table(DATA / "files/table.rda")["Birch"].tolist() == [0, 0, 1, 1]
    assert read_contexts(SEVERAL, table="frame").loc[9].tolist() == [0, 1]
