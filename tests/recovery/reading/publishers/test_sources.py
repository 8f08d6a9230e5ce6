"""The known sources, on small files of our own in their formats, and on the publishers' where those are at hand."""

import pandas as pd
import pytest
import rdata

from recovery import (
    InputError,
    RecoveryWarning,
    load_assembly,
    load_court,
    load_development,
    load_voteview,
    read_contexts,
    read_votes,
)
from recovery.reading.publishers import unvotes


@pytest.mark.parametrize("name", ["S007_votes.csv", "sen.ord", "sen.dta"])
def test_voteviews_three_formats(senate, name):
    votes = read_votes(senate / name)
    assert votes.table.fillna("-").to_dict("list") == {
        "3": ["nay", "nay", "nay", "-"],
        "11": ["-", "-", "yea", "yea"],
        "20": ["yea", "yea", "yea", "nay"],
    }
    state = "-OH" * name.endswith("csv")
    assert votes.named().table.columns.tolist() == [f"Ash (R{state}) 3", f"Ash (R{state}) 11", f"McBee (D{state})"]
    assert votes.players["party"].tolist() == ["Republican", "Republican", "Democrat"] and votes.scope == "Senate 7"
    assert "President's 2 positions" in " ".join(votes.notes) and votes.binary().sum().sum() == 5
    assert "99910" in read_votes(senate / name, president=True).table


def test_a_members_file_of_ones_own_is_not_taken_for_voteviews(senate):
    (senate / "S007_members.csv").write_text("icpsr,age\n3,50\n11,60\n")
    assert read_votes(senate / "S007_votes.csv").players is None


def test_voteviews_descriptions_have_no_outcomes(senate):
    assert load_voteview(7, folder=senate.parent).contexts.to_dict("list") == {"vote_desc": ["old", "b", "c", "d"]}


def test_damaged_voteview_files_and_misplaced_options_are_named(senate):
    (senate / "cut.ord").write_bytes((senate / "sen.ord").read_bytes()[:-4])
    (senate / "spaced.csv").write_text("rollnumber,icpsr,cast_code\n1,3,1\n1,99 910,1\n")
    (senate / "odd.csv").write_text("rollnumber,icpsr,cast_code\n1,3,1\n1,4,12\n")
    for name, options, message in (
        ("cut.ord", {}, "row 4"),
        ("spaced.csv", {}, "row 3.*plain digits"),
        ("odd.csv", {}, "row 3.*'12' is not a code"),
        ("sen.ord", {"court": 1}, "`court` is for"),
    ):
        with pytest.raises(InputError, match=message):
            read_votes(senate / name, **options)


def test_filters_say_what_they_drop(senate):
    votes = read_votes(senate / "S007_votes.csv").filter(min_minority=0.4, min_votes=2)
    assert votes.table.index.tolist() == votes.contexts.index.tolist() == [1, 2, 4]
    assert votes.table.columns.tolist() == votes.players.index.tolist() == ["3", "20"]
    assert votes.notes[-2:] == [
        "Left out 1 play with a minority under 40%: 3.",
        "Left out 1 player with under 2 actions: Ash (R-OH) 11.",
    ]
    with pytest.raises(InputError, match="leave 0 plays"):
        votes.filter(0.9)


def test_the_court_database(tmp_path):
    (path := tmp_path / "scdb.csv").write_text(
        "caseId,naturalCourt,issueArea,partyWinning,justiceName,vote,direction\n"
        "1-1,1,2,1,A,1,2\n1-1,1,2,1,B,2,1\n1-2,1,,0,A,3,\n1-2,1,,0,B,,\n2-1,2,9,0,A,1,1\n2-1,2,9,0,C,1,1\n"
    )
    votes = read_votes(path, court=1)
    assert votes.table.fillna("-").to_dict("list") == {"A": ["majority", "other"], "B": ["dissent", "-"]}
    with pytest.warns(RecoveryWarning, match="only issueArea are context"):
        assert votes.contexts.columns.tolist() == read_contexts(path).columns.tolist() == ["issueArea"]
    assert read_votes(path, court=1, coding="direction").table.iloc[0].tolist() == ["liberal", "conservative"]
    with pytest.raises(InputError, match=r"`court`.*1 and 2"):
        read_votes(path)


def test_the_un_files_and_their_cache(tmp_path, monkeypatch):
    countries = {"country": ["Namibia", "France", "Zanzibar"] * 2, "country_code": ["NA", "FR", None] * 2}
    votes = pd.DataFrame({"rcid": [1.0] * 3 + [2.0] * 3, **countries, "vote": ["yes", "no", "abstain"] * 2}).drop(
        index=3
    )
    calls = pd.DataFrame(
        {"rcid": [1, 2], "date": [0.0, 8250.0], "short": ["PEACE", None], "descr": ["A text", "Another"]}
    )
    for name, table in {"un_votes": votes, "un_roll_calls": calls}.items():
        texts = dict.fromkeys(table.select_dtypes(exclude="number"), object)
        plain = table.astype(texts).where(table.notna(), None).set_axis(pd.RangeIndex(1, len(table) + 1))
        rdata.write_rda(tmp_path / f"{name}.rda", {name: plain})
    read = load_assembly(folder=tmp_path)
    assert read.table.fillna("-").to_dict("list") == {
        "FRA": ["no", "no"],
        "NAM": ["yes", "-"],
        "Zanzibar": ["abstain"] * 2,
    }
    assert read.contexts["text"].tolist() == ["PEACE A text", "Another"] and "not the release" in read.notes[-1]
    parse, parsed = unvotes._read_r, []
    monkeypatch.setattr(
        unvotes, "_read_r", lambda data, path, columns: parsed.append(path.name) or parse(data, path, columns)
    )
    again = load_assembly(["na", "France"], (1992, 1992), folder=tmp_path)
    assert (
        again.table.columns.tolist() == ["NAM", "FRA"]
        and again.table.index.tolist() == [2]
        and parsed == ["un_roll_calls.rda"]
    )
    with pytest.raises(InputError, match="no country 'Atlantis'"):
        load_assembly(["Atlantis"], folder=tmp_path)
    (tmp_path / "un_votes.rda").write_bytes((tmp_path / "un_votes.rda").read_bytes()[:90])
    with pytest.raises(InputError, match="cut short"):
        load_assembly(folder=tmp_path)


@pytest.mark.parametrize("dates", [[13_000.0, None], pd.to_datetime(["2005-08-05", None])])
def test_the_uns_dates_may_be_days_or_dates(dates, file, monkeypatch):
    calls = pd.DataFrame({"rcid": [1, 2], "date": dates, "short": "A", "descr": "B"})
    monkeypatch.setattr(unvotes, "read_object", lambda *given: calls)
    assert unvotes.roll_calls(file("calls"))["date"].tolist() == [pd.Timestamp("2005-08-05"), pd.NaT]


def test_serbia_is_parted_from_yugoslavia(tmp_path):
    votes = {"rcid": [1.0, 1, 2, 2], "country": ["Yugoslavia", "France"] * 2, "country_code": ["YU", "FR"] * 2}
    calls = {"rcid": [1, 2], "date": [13_000.0, 13_500.0], "short": "A", "descr": "B"}  # August 2005, December 2006
    for name, table in {"un_votes": votes | {"vote": ["yes", "no", "no", "no"]}, "un_roll_calls": calls}.items():
        frame = pd.DataFrame(table, pd.RangeIndex(1, len(table["rcid"]) + 1))
        rdata.write_rda(
            tmp_path / f"{name}.rda", {name: frame.astype(dict.fromkeys(frame.select_dtypes(exclude="number"), object))}
        )
    read = load_assembly(folder=tmp_path).table.fillna("-")
    assert read.to_dict("list") == {"FRA": ["no", "no"], "SRB": ["-", "no"], "YUG": ["yes", "-"]}
    assert load_assembly(["Serbia", "FR"], folder=tmp_path).table.fillna("-")["SRB"].tolist() == ["-", "no"]
    whole = load_assembly(["YUG", "FR"], folder=tmp_path)
    assert whole.table["YUG"].tolist() == ["yes", "no"] and "Ask for SRB" in " ".join(whole.notes)


def test_the_courts_attributes_that_come_from_its_opinion_are_named(tmp_path):
    (path := tmp_path / "scdb.csv").write_bytes(
        b"caseId,naturalCourt,issueArea,certReason,justiceName,vote,law\n1-1,1,2,1,A,1,\xa7\n1-1,1,2,1,B,2,\xa7\n"
    )
    assert "codes certReason from the Court's own opinion" in " ".join(read_votes(path).notes)


def test_ord_files_with_any_party_code_and_padding(tmp_path):
    (path := tmp_path / "sen.ord").write_text(
        "  7 4101 1 0CONNECT500001ASH        16\n  704102 2 0MAINE  132601BIRCH      61\n"
        "  7   7346 0MISSISSI20001CEDAR      11\n  700074 3 0NEW YOR  2901DEAL       66\n"
    )
    players = read_votes(path).players
    assert players["name"].to_dict() == {
        "73": "Cedar (R)",
        "74": "Deal (29)",
        "4101": "Ash (5000)",
        "4102": "Birch (1326)",
    }


def test_a_votes_file_that_was_cut_between_lines_gets_a_warning(senate):
    votes = pd.read_csv(senate / "S007_votes.csv")
    votes[votes["rollnumber"] < 3].to_csv(senate / "S007_votes.csv", index=False)
    with pytest.warns(RecoveryWarning, match="2 roll calls with no votes"):
        read_votes(senate / "S007_votes.csv")


@pytest.mark.parametrize("name", ["sen110kh.ord", "sen110kh.dta"])
def test_the_110th_senate(real_data, name):
    if name.endswith("dta") and pd.__version__.startswith("2."):
        pytest.skip("pandas reads Stata 7 files from version 3 on")
    votes = read_votes(real_data / "voteview/S110_votes.csv")
    assert votes.table.shape == (657, 102) and votes.counts.to_dict() == {"yea": 40_123, "nay": 22_084}
    pd.testing.assert_frame_equal(read_votes(real_data / "voteview" / name).table, votes.table)


@pytest.mark.slow
def test_the_papers_court_and_the_indicators(real_data):
    court = load_court(folder=real_data)
    assert (
        court.table.shape == (973, 9)
        and len(court.table.dropna()) == 922
        and "not the release" not in " ".join(court.notes)
    )
    assert load_development(folder=real_data).loc["NOR", "Human Development Index (HDI)"] == pytest.approx(0.953)
