"""Workbooks, Stata's labels and code pages, and files that are not read."""

from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest

from recovery import (
    InputError,
    RecoveryWarning,
    read_contexts,
    read_experiment,
    read_observed,
    read_roll_calls,
    read_table,
    read_votes,
)

DATA = Path(__file__).parents[3] / "data"
FILES = DATA / "experiments"
KEYS = {"play": "play", "player": "player", "action": "action"}


def test_sheets_that_are_alike_are_ambiguous_and_any_can_be_named():
    votes = FILES / "term1-votes.csv"
    with pytest.raises(InputError, match=r"'term2' and 'term1', which are alike.*terms.xlsx#SHEET"):
        read_roll_calls(votes, FILES / "terms.xlsx")
    assert read_roll_calls(votes, FILES / "terms.xlsx#term1").contexts["cost"].tolist() == [1.5, 2.5, 3.5, 4.5]
    with pytest.raises(InputError, match="no sheet 'term3'"):
        read_table(FILES / "terms.xlsx#term3")


@pytest.mark.parametrize("argument", ["signals", "types"])
def test_one_workbook_with_the_actions_and_their_inputs(argument):
    book = FILES / "book.xlsx"
    with pytest.raises(InputError, match="alike"):
        read_observed(book, table="choices", **{argument: book})
    found = read_observed(book, **{argument: f"{book}#signals"})  # only one sheet holds votes
    inputs = found.inputs if argument == "types" else found.inputs["signals"]
    assert inputs["Bob"].tolist() == [-0.4, -0.8, 1.3, 0.6] and found.actions["Bob"].tolist() == [0, 0, 1, 1]


def test_two_sheets_of_votes_and_one_of_notes(tmp_path, file):
    votes = pd.read_csv(FILES / "term1-votes.csv")
    path = tmp_path / "votes #2.xlsx"
    with pd.ExcelWriter(path) as book:
        pd.DataFrame({"variable": ["Ann"], "meaning": ["Her vote"]}).to_excel(book, sheet_name="notes", index=False)
        votes.to_excel(book, sheet_name="term #1", index=False, startrow=2)
    assert read_votes(path).table.shape == (4, 2)
    with pd.ExcelWriter(path, mode="a") as book:
        votes[:3].to_excel(book, sheet_name="term #2", index=False)
    with pytest.raises(InputError, match="alike"):
        read_votes(path)
    assert read_votes(f"{path}#term #2").table.shape == (3, 2)


def test_a_spreadsheets_errors_get_a_warning(tmp_path, file):
    rows = [["id", "A", "B"], [1, 1, 0], [2, "#REF!", 1], [3, 0, "#N/A"], [4, 1, 1]]
    book = openpyxl.Workbook()
    for row in rows:
        book.active.append(row)
    book.save(tmp_path / "errors.xlsx")
    for path in (tmp_path / "errors.xlsx", FILES / "errors.xls", file("\n".join(",".join(map(str, r)) for r in rows))):
        with pytest.warns(RecoveryWarning, match=r"errors.* as missing"):
            assert read_votes(path).binary().fillna(-1).to_numpy().tolist() == [[1, 0], [-1, 1], [0, -1], [1, 1]]


@pytest.mark.parametrize("name", ["repeated-label.dta", "ends-labelled.dta"])
def test_statas_value_labels(name):
    found = read_experiment(FILES / name, **KEYS, signals="signal")
    assert found.inputs["signal"].to_numpy().tolist() == [[1, 3], [4, 2], [5, 3], [2, 4]]


def test_a_repeated_label_is_one_category():
    found = read_experiment(FILES / "repeated-label.dta", **KEYS, signals="signal", contexts="site")
    assert found.contexts["site"].tolist() == ["campus", "other", "other", "other"]


@pytest.mark.parametrize("version", [114, 118])
def test_a_labelled_code_is_not_taken_for_a_point_on_a_scale(tmp_path, version):
    path = tmp_path / "t.dta"
    table = pd.DataFrame({"id": range(8), "A": [1, 2, 3, 4, 5, 6, 7, 9]})
    for labels in ({1: "none", 9: "refused"}, {1: "none", 7: "all", 9: "refused"}):
        table.to_stata(path, write_index=False, version=version, value_labels={"A": labels})
        with pytest.raises(InputError, match="is not a number"):
            read_contexts(path)
    table = table.assign(A=[1, 2, 3, 1] * 2, B=[3, 1, 2, np.nan] * 2)
    table.to_stata(path, write_index=False, version=version, value_labels={k: {1: "share", 3: "keep"} for k in "AB"})
    assert read_votes(path).counts.to_dict() == {"share": 6, "keep": 4, "2": 4}


@pytest.mark.parametrize("version", [114, 117, 118])
def test_statas_code_page(tmp_path, version):
    def stored(text):
        return text if version == 118 else text.encode("cp1250").decode("latin-1")

    table = pd.DataFrame({"vote": [1, 1, 2, 2], "name": [stored("Dvořák"), "Ash"] * 2, "action": [1, 0, 0, 0]})
    path = tmp_path / "t.dta"
    table.to_stata(path, write_index=False, version=version, value_labels={"action": {0: "pro", 1: stored("zdržel")}})
    assert read_votes(path, encoding="cp1250").table.to_dict("list") == {
        "Dvořák": ["zdržel", "pro"],
        "Ash": ["pro"] * 2,
    }
    if version < 118:
        with pytest.warns(RecoveryWarning, match="Windows-1252, which gives 'Dvoøák'"):
            read_votes(path)


def test_a_column_that_r_has_scaled():
    assert read_contexts(DATA / "r/scaled.rds")["cost"].tolist() == [-1, 0, 1]


def test_an_error_on_another_sheet_changes_no_cell(tmp_path):
    book = openpyxl.Workbook()
    for row in [["A title"], [], ["id", "A", "B"], *([k, k % 2, 1] for k in range(11, 31))]:
        book.active.append(row)
    summary = book.create_sheet("summary")
    for row in [["id", "A", "B"], ["mean", "#DIV/0!", "#REF!"]]:
        summary.append(row)
    book.save(tmp_path / "t.xlsx")
    with pytest.warns(RecoveryWarning, match="Some sheet of t.xlsx has errors"):
        assert read_votes(tmp_path / "t.xlsx").table.notna().to_numpy().sum() == 40


def test_rs_long_integers():
    assert read_contexts(DATA / "r/integer64.rds")["cost"].fillna(7).tolist() == [3_124_069_305, 7, -5, 0]


@pytest.mark.parametrize(("name", "reason"), [("frame.sav", "SPSS's format"), ("glm.RData", "such as a fitted model")])
def test_a_file_is_refused_for_the_true_reason(name, reason):
    with pytest.raises(InputError, match=reason):
        read_votes(DATA / "r" / name)


@pytest.mark.parametrize("cell", ["word " * 40_000 + "end", "line\n" * 40_000 + "end"])
def test_a_very_long_cell(file, cell):
    assert len(read_contexts(file(f'A title\nid,cost,text\n1,2,"{cell}"\n2,3,short\n'))["text"][1]) == len(cell)


def test_a_column_that_was_not_asked_for_is_not_read(file):
    votes = FILES / "term1-votes.csv"
    for path in (FILES / "stray-word.csv", file("play,cost,x,x\n1,1.5,1,1\n2,2.5,2,2\n3,3.5,3,3\n4,4.5,4b,4\n")):
        assert read_roll_calls(votes, path, columns=["COST"]).contexts.to_dict("list") == {"cost": [1.5, 2.5, 3.5, 4.5]}
    with pytest.raises(InputError, match="'4b' is not a number"):
        read_roll_calls(votes, FILES / "stray-word.csv")


def test_numbered_plays_are_never_matched_against_their_numbers(file):
    votes = FILES / "v-numbers.csv"
    with pytest.raises(InputError, match=r"'Vote No.' .* in another order. Name it id, .* V1, V2"):
        read_roll_calls(votes, FILES / "v-numbers-info.csv", player_column="MEPNAME")
    mended = file("id,cost\nV4,40.5\nV3,30.5\nV2,20.5\nV1,10.5\n")
    in_order = file("Vote No.,cost\n1,10.5\n2,20.5\n3,30.5\n4,40.5\n", "sorted.csv")
    for path in (mended, in_order):
        assert read_roll_calls(votes, path, player_column="MEPNAME").contexts["cost"]["V1"] == 10.5
