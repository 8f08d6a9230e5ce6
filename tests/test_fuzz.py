"""Whatever happens to a file, the outcome is a result or an InputError."""

import gzip
import json
import shutil
import signal
import subprocess
import sys
import zipfile
from pathlib import Path

import pandas as pd
import pytest
import rdata
from hypothesis import given, settings
from hypothesis import strategies as st

from recovery import (
    ContextEncoder,
    InputError,
    load,
    read_contexts,
    read_player_features,
    read_table,
    read_votes,
    read_weights,
)
from recovery.encoding.glove import read_glove
from simulations import load_study

DATA = Path(__file__).parent / "data"
pytestmark = pytest.mark.filterwarnings("ignore::recovery.RecoveryWarning")  # a reader's notes
ORD = "".join(f"110{number}24 0OHIO    20001NAME       1696\n" for number in (14101, 14102, 99910))
SAMPLES = {
    "wide": (read_votes, "id,A,B\n1,yes,no\n2,no,\n3,yes,yes\n"),
    "voteview": (
        read_votes,
        "congress,chamber,rollnumber,icpsr,cast_code\n9,House,1,5,1\n9,House,1,6,6\n9,House,2,5,9\n",
    ),
    "ord": (read_votes, ORD),
    "court": (read_votes, "caseId,naturalCourt,issueArea,justiceName,vote\n1-1,7,2,A,1\n1-1,7,2,B,2\n1-2,7,,A,3\n"),
    "table": (read_table, "id;x;y\n1;0,5;2\n2;1,5;3\n"),
    "weights": (read_weights, "target,A,B\nA,0,1\nB,-0.5,0\n"),
    "contexts": (
        lambda path: ContextEncoder().fit(read_contexts(path)),
        'id,day,cost,area,title\n1,2008-01-31,2.5,tax,"A bill to tax, and more"\n2,2009-02-01,,sea,An act on the sea\n',
    ),
    "roll calls": (
        read_contexts,
        "congress,chamber,rollnumber,yea_count,vote_desc,dtl_desc\n9,House,1,3,A bill,\n9,House,2,4,,Old\n",
    ),
    "features": (read_player_features, "name,age,party\nAda,30,red\nBo,,blue\n"),
    "indicators": (read_player_features, "indicator_name,iso3,9999\nHDI,NOR,0.9\nHDI,NAM,\nAge,NOR,40\n"),
    "glove": (lambda path: read_glove(path, ["tax"]), "the 0.1 0.2\ntax 1 -2\n"),
}
PIECES = [
    b"",
    b",",
    b";",
    b"\t",
    b'"',
    b"\n",
    b"\r",
    b" ",
    b"\0",
    b"\xff",
    b"NA",
    b"-",
    b"1e999",
    b"9" * 25,
    b"\xc2\xb2",
    b"0",
    b"id",
    b"/",
]
edits = st.lists(st.tuples(st.floats(0, 1), st.integers(0, 12), st.sampled_from(PIECES)), min_size=1, max_size=4)


def edited(data, changes):
    for place, length, piece in changes:
        start = int(place * len(data))
        data = data[:start] + piece + data[start + length :]
    return data


def overwritten(data, changes):
    """Change bytes and keep the length, so that a binary format's offsets still hold."""
    return edited(data, [(place, len(piece), piece) for place, _, piece in changes])


@pytest.mark.parametrize("kind", SAMPLES)
@settings(max_examples=80)
@given(changes=edits)
def test_an_edited_file(tmp_path_factory, kind, changes):
    (reader, text), path = SAMPLES[kind], tmp_path_factory.getbasetemp() / "edited.csv"
    path.write_bytes(edited(text.encode(), changes))
    try:
        reader(path)
    except InputError as error:
        assert kind == "contexts" or "edited.csv" in str(error)


@pytest.mark.parametrize("kind", SAMPLES)
def test_the_unedited_files_are_read(tmp_path, kind):
    (path := tmp_path / "clean.csv").write_text(SAMPLES[kind][1])
    assert SAMPLES[kind][0](path) is not None


@pytest.fixture(scope="module")
def binaries(tmp_path_factory):
    folder, table = (
        tmp_path_factory.mktemp("binaries"),
        pd.DataFrame({"id": [1, 2], "A": ["yes", "no"], "B": ["no", "no"]}),
    )
    for name, save in {
        "zip": table.to_csv,
        "gz": table.to_csv,
        "xlsx": table.to_excel,
        "parquet": table.to_parquet,
    }.items():
        save(folder / f"votes.{name}", index=False)
    table.to_stata(folder / "votes.dta", write_index=False, time_stamp=pd.Timestamp(0))
    calls = pd.DataFrame({"rcid": [1.0], "date": [0.0]}, pd.RangeIndex(1, 2)).assign(short=1.0, descr=2.0)
    rdata.write_rda(folder / "un_roll_calls.rda", {"calls": calls}, compression=None)
    shutil.copy(DATA / "votes.xls", folder)
    (folder / "rollcall.rds").write_bytes(gzip.decompress((DATA / "r/rollcall.rds").read_bytes()))
    return folder


@pytest.mark.parametrize(
    "name",
    [
        "votes.zip",
        "votes.gz",
        "votes.xlsx",
        "votes.xls",
        "votes.parquet",
        "votes.dta",
        "un_roll_calls.rda",
        "rollcall.rds",
    ],
)
@settings(max_examples=40)
@given(changes=edits, cut=st.booleans())
def test_an_edited_binary_file(binaries, tmp_path_factory, name, changes, cut):
    data, path = (binaries / name).read_bytes(), tmp_path_factory.getbasetemp() / name
    path.write_bytes(data[: int(changes[0][0] * len(data))] if cut else overwritten(data, changes))
    try:
        (read_contexts if name.endswith("rda") else read_votes)(path)
    except InputError as error:
        assert name in str(error)


@settings(max_examples=60)
@given(edits)
def test_an_edited_study(tmp_path_factory, changes):
    folder = tmp_path_factory.getbasetemp()
    (folder / "study.sqlite").write_bytes(overwritten((DATA / "format-1/study/study.sqlite").read_bytes(), changes))
    try:
        assert len(load_study(folder).replicates) <= 12
    except InputError as error:
        assert str(folder) in str(error)


def test_an_old_excel_file():
    assert read_votes(DATA / "votes.xls").table.fillna("-").to_dict("list") == {"NA": ["1", "0"], "Müller": ["0", "-"]}


@settings(max_examples=60)
@given(st.sampled_from(["KStepGame", "TransferableGame", "SubsetRecovery"]), edits, st.booleans())
def test_an_edited_model(tmp_path_factory, name, changes, inside):
    source, path = DATA / "format-1" / f"{name}.lagrec", tmp_path_factory.getbasetemp() / "edited.lagrec"
    path.write_bytes(edited(source.read_bytes(), changes))
    if inside:  # the archive is sound, and its manifest or an array is not
        with zipfile.ZipFile(source) as old, zipfile.ZipFile(path, "w") as new:
            target = old.namelist()[changes[0][1] % 3]
            for member in old.namelist():
                new.writestr(member, edited(old.read(member), changes * (member == target)))
    try:
        assert type(load(path)).__name__ == name
    except InputError as error:
        assert "edited.lagrec" in str(error)


def command(first, *words):
    """Start a command in a process of its own, after a line of Python."""
    script = f"import resource, signal; {first}; from reports.cli import main; main()"
    return subprocess.Popen([sys.executable, "-c", script, *map(str, words)], stderr=subprocess.PIPE, text=True)


@pytest.mark.slow
@pytest.mark.skipif(sys.platform != "linux", reason="only Linux enforces the cap")
@pytest.mark.parametrize("words", ["simulate --players 5000 --samples 20000000", "fit HUGE --context HUGE"])
def test_limits_refuse_under_a_memory_cap(tmp_path, words):
    with (tmp_path / "huge.csv").open("wb") as stream:
        stream.truncate(8 * 10**9)
    arguments = words.replace("HUGE", str(tmp_path / "huge.csv")).split()
    with command(
        "resource.setrlimit(resource.RLIMIT_DATA, (2**31, 2**31))", *arguments, "--out", tmp_path / "out"
    ) as run:
        assert "the limit of" in run.stderr.read() and run.wait() == 2


@pytest.mark.slow
def test_ctrl_c_leaves_the_earlier_result_whole(tmp_path):
    (tmp_path / "summary.json").write_text(earlier := json.dumps({"command": "dynamics", "files": []}))
    words = "dynamics", "--example", "jordan", "--rounds", 10**10, "--out", tmp_path
    with command("signal.signal(signal.SIGINT, signal.default_int_handler)", *words) as run:
        try:
            next(line for line in run.stderr if "Playing rounds" in line)
            run.send_signal(signal.SIGINT)
            assert run.wait(60) == 130 and "Traceback" not in run.stderr.read()
        finally:
            run.kill()
    assert [path.read_text() for path in tmp_path.iterdir()] == [earlier]
