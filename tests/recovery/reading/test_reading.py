"""A file as people save it gives the same table as a clean one, or an error that names the cause."""

import bz2
import gzip
import io
import lzma
import zipfile

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from recovery import InputError, read_table, read_votes, read_weights
from recovery.reading.tables.matching import match_plays
from recovery.reading.tables.play_tables import read_play_table
from recovery.text import unpacking
from recovery.text.writing import write_csv

NAMES = ["NA", "007", "O'Connor", "Müller", "=1+1", "<b>", "$x$", "ID"]
RNG = np.random.default_rng(0)
IDS = pd.Index([11, 12, 14, 17, 18, 20, 21, 25, 26, 30], name="vote")
VOTES = pd.DataFrame(RNG.choice(["yes", "no", None], (10, 8), p=[0.5, 0.4, 0.1]), IDS, NAMES, dtype="string")
NUMBERS = pd.DataFrame(RNG.normal(size=(10, 8)).round(3), IDS, NAMES)
LONG = VOTES.rename_axis(columns="player").stack(future_stack=True).rename("action").reset_index()


def zipped(data):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w") as archive:
        archive.writestr("table.csv", data)
        archive.writestr("__MACOSX/._table.csv", "junk")
    return buffer.getvalue()


def written(method):
    buffer = io.BytesIO()
    method(buffer)
    return buffer.getvalue()


FORMS = {
    **{
        code: lambda t, code=code: t.to_csv().encode(code)
        for code in ("utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252")
    },
    "crlf": lambda t: t.to_csv(lineterminator="\r\n"),
    "cr": lambda t: t.to_csv(lineterminator="\r"),
    "gzip": lambda t: gzip.compress(t.to_csv().encode()),
    "bzip2": lambda t: bz2.compress(t.to_csv().encode()),
    "xz": lambda t: lzma.compress(t.to_csv().encode()),
    "zip": lambda t: zipped(t.to_csv()),
    "semicolons": lambda t: t.to_csv(sep=";", decimal=","),
    "quoted decimal commas": lambda t: t.to_csv(decimal=","),
    "tabs": lambda t: t.to_csv(sep="\t", na_rep="NA"),
    "pipes": lambda t: t.to_csv(sep="|"),
    "declared": lambda t: "sep=;\n" + t.to_csv(sep=";"),
    "title": lambda t: "Roll calls, 2001\n\n" + t.to_csv() + "\nSource: the clerk\n",
    "padded title": lambda t: "Roll calls" + ";" * 8 + "\n" + t.to_csv(sep=";", decimal=","),
    "empty rows and columns": lambda t: "".join(f",{line},,\n,,,\n" for line in t.to_csv().splitlines()),
    "spaces": lambda t: t.to_csv().replace(",", " , "),
    "pandas index": lambda t: t.reset_index().to_csv(),
    "R row names": lambda t: t.reset_index().to_csv(index_label=False),
    "id last": lambda t: t.assign(vote=t.index).to_csv(index=False),
    "ids as floats": lambda t: t.set_axis(t.index.astype(float)).to_csv(),
    "transposed": lambda t: t.T.rename_axis("player").to_csv(),
    "xlsx": lambda t: written(t.rename(columns={"=1+1": "'=1+1"}).to_excel),
    "parquet": lambda t: written(t.to_parquet),
}


def assert_same(found, expected):
    pd.testing.assert_frame_equal(found.rename_axis(None), expected.rename_axis(None))


@pytest.mark.filterwarnings("ignore:.*(Windows-1252|footnote)")
@pytest.mark.parametrize("form", FORMS)
def test_every_form_reads_as_the_clean_file(file, form):
    assert_same(read_votes(file(FORMS[form](VOTES))).table, VOTES)
    assert_same(read_table(file(FORMS[form](NUMBERS))), NUMBERS)


def test_stata(file):
    votes = VOTES.set_axis(list("abcdefgh"), axis=1)
    assert_same(read_votes(file(written(votes.fillna("").astype(object).to_stata), "t.dta")).table, votes)


@pytest.mark.parametrize(
    "table",
    [
        LONG,
        LONG.dropna().sample(frac=1, random_state=0),
        LONG.set_axis(["rcid", "country", "vote"], axis=1).assign(year=2001).iloc[:, ::-1],
        pd.concat([LONG, LONG[:3]]),
    ],
)
@pytest.mark.parametrize("index", [False, True])
def test_long_tables(file, table, index):
    votes = read_votes(file(table.to_csv(index=index)))
    assert votes.layout == "long"
    assert_same(votes.table.loc[IDS, NAMES], VOTES)


@pytest.mark.parametrize(("yes", "no"), [("Yes", "NO "), ("1.0", "0"), ("TRUE", "False")])
def test_understood_labels(file, yes, no):
    coded = read_votes(file(VOTES.replace({"yes": yes, "no": no}).to_csv())).binary()
    assert_same(coded, (VOTES == "yes").astype(float))


@pytest.mark.parametrize("labels", [("1", "2", "2"), ("1", "-1", "0"), ("yea", "nay", "nay"), ("yes", "no", "0")])
def test_other_codes_are_never_guessed(file, labels):
    with pytest.raises(InputError, match=f"labels .*'{labels[1]}'.*`yes`, `no` or `missing`"):
        read_votes(file("id,a,b,c\n5,{},{},{}\n".format(*labels)), "wide").binary()


def test_labels_are_mapped_on_request(file):
    votes = read_votes(file("play,a,b,c,d\n5,Yea,nay,abstain,9.0\n"))
    np.testing.assert_array_equal(votes.binary("YEA", "nay, abstain", [9]), [[1, 0, 0, np.nan]])
    with pytest.raises(InputError, match="meaning of 'abstain' is not known"):
        votes.binary("yea", "nay,abstian", "9")
    with pytest.raises(InputError, match="'nay' can be in only one"):
        votes.binary("yea,nay", "nay")
    np.testing.assert_array_equal(
        read_votes(file("play,a,b,c\n5,yes,no,out\n")).binary(missing="out"), [[1, 0, np.nan]]
    )


def test_an_ambiguous_layout_is_said_and_can_be_settled(file):
    path = file(",Ann,Bob\nbudget,yes,no\ntreaty,no,no\n")
    with pytest.raises(InputError, match="`layout='transposed'`"):
        read_votes(path)
    assert list(read_votes(path, "transposed").table) == ["budget", "treaty"]
    assert list(read_votes(path, plays=["budget", "treaty"]).table) == ["Ann", "Bob"]
    path = file(LONG.set_axis(list("xyz"), axis=1).to_csv(index=False))
    with pytest.raises(InputError, match="`play_column`"):
        read_votes(path)
    assert_same(read_votes(path, "long").table, VOTES)


def test_a_file_without_ids_keeps_its_first_player(file):
    assert list(read_votes(file("ID,b,c\n0,1,1\n1,1,0\n")).table) == ["ID", "b", "c"]
    assert list(read_table(file("budget,x\n500,0.1\n20,0.5\n310,0.2\n"))) == ["budget", "x"]


@pytest.mark.parametrize(
    ("reader", "content", "cause"),
    [
        (read_votes, "vote,player,action\n1,A,yes\n1,B,no\n1,A,no\n", "rows 2 and 4: 'A' has both 'yes' and 'no'"),
        (read_votes, "vote,A,B\n7,yes,no\n8,no,no\n7,no,no\n", "rows 2 and 4"),
        (read_votes, "vote,A,A\n7,yes,no\n", "two columns are named 'A'"),
        (read_votes, "vote,A\n7,yes\n8,no\n", "at least two players"),
        (read_votes, "vote,A,B\n7,yes,no\n8,no", "row 3: it has 2 cells"),
        (read_votes, 'vote,A,B\n7,"yes,no\n8,no,no\n', "row 2: a quotation mark"),
        (read_votes, "vote,A,B\n7,yes,no\n,no,no\n", "row 3, column 'vote': the cell is blank"),
        (read_votes, "", "no data"),
        (read_votes, "1,yes,no\n2,no,no\n3,no,yes\n", "start with data"),
        (read_table, "x\n1,5\n2,25\n", "decimal commas"),
        (read_votes, b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR\x81", "not text"),
        (read_votes, gzip.compress(b"a,b\n1,0\n" * 99, mtime=0)[:30], "cut short"),
        (read_table, "id,x,y\n1,0.5,oops\n", "row 2, column 'y': 'oops' is not a number"),
        (read_table, "id,x,y\n1,0.5,NA\n", "row 2, column 'y': the value is missing"),
        (read_table, "id,x,y\n1,0.5,inf\n", "'inf' is not a number"),
        (read_table, "id,x,y\n1,0.5,1_0\n", "'1_0' is not a number"),
        (read_table, 'id,x,y\n1,0.5,"1,234"\n', "'1,234' is ambiguous"),
        (read_table, "id;x;y\n1;0,5;1.234\n2;0,1;7\n", "'1.234' is ambiguous"),
        (read_table, "id,x\n1,0.5\n2,0.1\n1,0.6\n", "row 4.*also in row 2"),
        (read_table, "0.1,0.2\n0.3,0.4\n", "start with data"),
        (read_weights, "target,a,b\na,1,0\nb,0,0\n", "diagonal"),
        (read_weights, "target,a,b\na,0,1\nc,0,0\n", "do not match"),
    ],
)
def test_errors_name_the_file_and_the_cause(file, reader, content, cause):
    with pytest.raises(InputError, match=f"table.csv.*{cause}"):
        reader(file(content))


def test_an_oversized_archive_is_refused(file, monkeypatch):
    monkeypatch.setattr(unpacking, "MAX_FILE_BYTES", 10**6)
    for pack in (gzip.compress, zipped):
        with pytest.raises(InputError, match="limit of 1 MB"):
            read_votes(file(pack(b"0,1\n" * 10**6)))


def test_written_names_are_not_formulas_and_read_back(tmp_path):
    names = [*NAMES, "@cmd", "-a", "'=quoted"]
    weights = pd.DataFrame(np.triu(np.full((11, 11), -0.5), 1), pd.Index(names, name="target"), names)
    write_csv(weights, tmp_path / "w.csv")
    assert ",'=1+1," in (tmp_path / "w.csv").read_text("utf-8")
    assert_same(read_weights(tmp_path / "w.csv"), weights)
    write_csv(weights.T.rename_axis("source"), tmp_path / "w.csv")
    assert_same(read_weights(tmp_path / "w.csv"), weights)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::recovery.RecoveryWarning")
@settings(max_examples=400)
@given(
    st.lists(
        st.sampled_from([*',,,;\t\n\n\n" 01.-', "id", "player", "vote", "yes", "NA", "é", "target", "2", "# "]),
        max_size=40,
    )
)
def test_any_text_gives_a_table_or_a_clear_error(tmp_path_factory, pieces):
    path = tmp_path_factory.getbasetemp() / "fuzz.csv"
    path.write_text("".join(pieces), "utf-8")
    for reader in (
        read_table,
        read_weights,
        *(lambda p, k=k: read_votes(p, k).table for k in ("auto", "long", "transposed")),
    ):
        try:
            assert reader(path).size
        except InputError as error:
            assert "fuzz.csv" in str(error)


@pytest.mark.parametrize(
    ("content", "players", "plays"),
    [
        ("id,bill,member,vote\n1,7,A,yes\n2,7,B,no\n3,8,A,no\n4,8,B,no\n", ["A", "B"], [7, 8]),
        ("vote,player,action\n7,Smith,yes\n7,B,no\n8,SMITH,no\n8,B,no\n", ["Smith", "B"], [7, 8]),
        ("vote,player,action\n7,a,yes\n7,A,no\n", ["a", "A"], [7]),
        ("id,Justice,Choice,Young\n7,1,0,1\n8,0,0,1\n", ["Justice", "Choice", "Young"], [7, 8]),
        ('"A" "B"\n"1" "yes" "no"\n"2" "no" "no"\n"3" "no" "yes"\n', ["A", "B"], [1, 2, 3]),
        ("name,v1,v2\nAnn,1,0\nBob,0,1\nVan Dyke,,\n", ["Ann", "Bob", "Van Dyke"], ["v1", "v2"]),
        ("id,name,1.1,1.2\n5,Ann,1,0\n6,Bob,0,1\n", ["Ann", "Bob"], ["1.1", "1.2"]),
        ("Bill,Ann,Joe\n1,0,1\n1,1,0\n0,0,0\n", ["Bill", "Ann", "Joe"], [0, 1, 2]),
        ("# by the clerk\nvote,A,B\n# 1,1,0\n# 2,0,0\n", ["A", "B"], ["# 1", "# 2"]),
        ("0,1\n1,0\n0,1\n1,1\n", ["0", "1"], [0, 1, 2]),
        ("rcid,V1,V2\nHR 7,y,n\nHR 9,y,n\n", ["V1", "V2"], ["HR 7", "HR 9"]),
        ("vote,1,2\nHR 7,1,0\nHR 9,0,1\n", ["1", "2"], ["HR 7", "HR 9"]),
        (",A,B,C\n1,coop,defect,coop\n2,defect,defect,coop\n3,defect,coop,coop\n", ["A", "B", "C"], [1, 2, 3]),
        (",Motion,A,B\n0,17,1,0\n1,12,0,0\n", ["A", "B"], [17, 12]),
    ],
)
def test_names_and_ids_that_look_like_something_else(file, content, players, plays):
    table = read_votes(file(content)).table
    assert (list(table), list(table.index)) == (players, plays)


@pytest.mark.parametrize(
    ("heading", "context"),
    [
        ("id", ",budget,y\n3,300,3.5\n1,120,1.5\n2,45,2.5\n"),
        ("id", ",budget,y\n1,120,1.5\n2,45,2.5\n3,300,3.5\n"),
        ("Motion", "y,motion\n3.5,3\n1.5,1\n2.5,2\n"),
        ("rcid", "y,key\n3.5,003\n1.5,001\n2.5,002\n"),
        ("rcid", ",key,y\n0,3,3.5\n1,1,1.5\n2,2,2.5\n"),
    ],
)
def test_the_contexts_ids_are_found_wherever_they_are(file, heading, context):
    votes = read_votes(file(f"{heading},A,B\n2,1,0\n3,0,0\n1,1,1\n", "votes.csv"))
    _, table, notes = match_plays(votes, read_play_table(file(context), votes.table.index, encoding=None))
    assert table["y"].to_dict() == {1: 1.5, 2: 2.5, 3: 3.5} and not notes
    assert list(table) == ["budget"] * ("budget" in context) + ["y"]


def test_two_columns_that_could_be_the_ids_are_refused(file):
    with pytest.raises(InputError, match="could each be the ids"):
        read_play_table(file("rank,key,y\n1,2,0.5\n2,3,0.1\n3,1,0.2\n"), pd.Index([1, 2, 3]), encoding=None)


@pytest.mark.parametrize(
    "content",
    [",Target,b\nTarget,0,1\nb,0,0\n", "from,Target,b\nTarget,0,0\nb,1,0\n", "to,TARGET,b\nTarget,0,1\nb,0,0\n"],
)
def test_the_direction_of_a_weights_file(file, content):
    assert read_weights(file(content)).to_numpy().tolist() == [[0, 1], [0, 0]]
