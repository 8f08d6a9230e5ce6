"""The bulk parser against Python's csv module, and the limit on cells."""

import csv
import io
from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from recovery import InputError, read_votes
from recovery.files import delimited, grid

CELLS = st.text(st.sampled_from([*'ab1 é,;\t"\n']), max_size=4)


@pytest.mark.parametrize("mark", [",", ";", "\t", " "])
@settings(max_examples=100)
@given(rows=st.lists(st.lists(CELLS, min_size=1, max_size=4), min_size=1, max_size=6), batch=st.sampled_from([2, 999]))
def test_any_rows_are_read_as_they_were_written(mark, rows, batch):
    text = io.StringIO()
    quoting = csv.QUOTE_ALL if mark == " " else csv.QUOTE_MINIMAL
    csv.writer(text, delimiter=mark, lineterminator="\n", quoting=quoting).writerows(rows)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(delimited, "CELLS_AT_A_TIME", batch)
        patch.setattr(delimited, "_separator", lambda data: mark)
        found = delimited.read_delimited(text.getvalue().encode(), Path("t.csv"))
    assert [found.row(k) for k in range(len(found.lines))] == [[cell.strip() for cell in row] for row in rows]
    heights = [1 + "".join(row).count("\n") for row in rows]
    assert found.lines.tolist() == [1 + sum(heights[:k]) for k in range(len(rows))]


def test_a_short_row_far_into_a_file_is_found(file, monkeypatch):
    monkeypatch.setattr(delimited, "CELLS_AT_A_TIME", 50)
    rows = [f"{k},yes,no" for k in range(500)]
    rows[400] = "400,yes"
    with pytest.raises(InputError, match="row 402: it has 2 cells"):
        read_votes(file("\n".join(["id,A,B", *rows])))


def test_the_limit_counts_cells_and_not_separators(file, monkeypatch):
    path = file("vote,player,action\n" + "".join(f"{k // 2},{'AB'[k % 2]},yes\n" for k in range(32)))
    monkeypatch.setattr(grid, "MAX_FILE_CELLS", 99)
    assert read_votes(path).table.shape == (16, 2)
    monkeypatch.setattr(grid, "MAX_FILE_CELLS", 98)
    monkeypatch.setattr(delimited, "_cells", None)  # it is refused before it is parsed
    with pytest.raises(InputError, match="limit of 98 cells"):
        read_votes(path)
