"""What must not pass silently in a context: tallies, another code page, totals and units."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from recovery import (
    ContextEncoder,
    InputError,
    RecoveryWarning,
    read_constraints,
    read_contexts,
    read_observed,
    read_player_features,
    read_roll_calls,
    read_table,
    read_votes,
    read_weights,
)

FILES = Path(__file__).parents[3] / "data/files"


def test_tallies_are_left_out_and_the_date_is_a_date():
    data = read_roll_calls(FILES / "extra-column.csv", FILES / "tallies.csv")
    assert list(data.contexts) == ["day"] and "tallies of them: abst, yea and nay" in " ".join(data.notes)
    years = data.encoder.fit(data.contexts).transform(data.contexts)[:, 0]
    np.testing.assert_allclose(years, [2020 + 364 / 366, 2020 + 365 / 366, 2021, 2021 + 1 / 366])
    with pytest.warns(RecoveryWarning, match="'day' looks like dates"):
        assert list(read_observed(FILES / "extra-column.csv", context=FILES / "tallies.csv").inputs) == ["day"]


def test_amounts_of_eight_digits_are_no_dates():
    assert ContextEncoder().fit(pd.DataFrame({"cost": [20201230, 19_500_000]})).kinds_ == {"cost": "number"}


@pytest.fixture
def chamber(file):
    """Sixty members, whom one cause moves so strongly that its correlation with their tally is over 0.95."""
    rng = np.random.default_rng(0)
    cause = rng.normal(size=80)
    actions = pd.DataFrame(1 * (rng.logistic(size=(80, 60)) < 1.5 * cause[:, None])).add_prefix("m").rename_axis("id")
    assert np.corrcoef(cause, actions.sum(axis=1))[0, 1] > 0.95
    return (
        actions,
        file(actions.to_csv(), "votes.csv"),
        pd.DataFrame({"cause": cause, "seats": (30 + 17 * cause).round()}),
    )


def test_a_tally_is_found_under_any_name_and_in_any_units(file, chamber):
    actions, path, causes = chamber
    pro = actions.sum(axis=1)
    tallies = {"pro": pro, "proti": 60 - pro, "paired": pro + (pro.index % 7 == 0), "pct": (pro / 0.6).round(1)}
    context = causes.assign(**tallies, margin=abs(2 * pro - 60), m3=actions["m3"]).rename_axis("id")
    shuffled = file(context.sample(frac=1, random_state=0).to_csv())
    assert list(read_roll_calls(path, shuffled).contexts) == list(causes)
    assert list(read_observed(path, context=shuffled).inputs) == list(causes)
    with pytest.warns(RecoveryWarning, match="outcomes of the vote: pro, proti, paired, pct, margin and m3"):
        assert list(ContextEncoder().fit(context[::-1], actions).kinds_) == list(causes)
    with pytest.raises(InputError, match="only the votes or tallies"):
        read_roll_calls(path, shuffled, columns=["pro"])


def test_a_column_that_says_who_won_gets_a_warning(file, chamber):
    actions, path, causes = chamber
    context = causes.assign(Ausgang=np.where(actions.sum(axis=1) > 30, "angenommen", "abgelehnt")).rename_axis("id")
    with pytest.warns(RecoveryWarning, match="'Ausgang' tells which side won"):
        read_roll_calls(path, file(context.to_csv()))


def test_the_votes_own_file_can_be_its_context():
    assert list(read_roll_calls(FILES / "divisions.tsv", FILES / "divisions.tsv").contexts) == ["date", "Bill"]


def test_votes_with_no_context_are_told_why_they_need_one():
    for read in (read_roll_calls, read_observed):
        with pytest.raises(InputError, match="`contexts`") as refusal:
            read(FILES / "by-member.csv")
        assert "who agrees with whom, but not who moves whom" in str(refusal.value)


def test_another_code_page(file):
    path = FILES / "windows-1250.csv"
    with pytest.warns(RecoveryWarning, match=r"Windows-1252, which gives 'Daò'.*`encoding='cp1250'`") as caught:
        read_contexts(path)
    assert caught[0].filename == __file__
    assert read_contexts(path, encoding="cp1250")["title"].tolist() == ["Daň z ovcí", "Zákon o řece"]
    votes = file("id,Dvořák,Černý\n1,yes,no\n2,no,no\n")  # Unicode, whatever the other file is
    data = read_roll_calls(votes, path, encoding="cp1250")
    assert list(data.actions) == ["Dvořák", "Černý"] and "řece" in data.contexts.at[2, "title"]


@pytest.mark.parametrize(
    ("read", "content"),
    [
        (lambda path, **options: read_votes(path, **options).table, "id,Юлия,Илья\n1,1,0\n2,0,0\n"),
        (read_table, "id,Юлия\n1,0.5\n2,0.1\n"),
        (read_contexts, "id,Юлия\n1,a\n2,b\n"),
        (read_weights, "target,Юлия,b\nЮлия,0,1\nb,0,0\n"),
        (read_player_features, "name,age\nЮлия,50\nb,60\n"),
        (read_constraints, "source,target,rule\nЮлия,b,required\n"),
    ],
)
def test_every_reader_warns_and_takes_an_encoding(file, read, content):
    path = file(content.encode("cp1251"))
    with pytest.warns(RecoveryWarning, match="Windows-1252"):
        assert "Юлия" not in read(path).to_string()
    assert "Юлия" in read(path, encoding="cp1251").to_string()


def test_every_note_of_a_reader_of_frames_is_a_warning(file):
    with pytest.warns(RecoveryWarning, match="outcomes of the vote: yea_count"):
        read_contexts(file("id,cost,yea_count\n1,0.5,3\n2,0.1,4\n"))


def test_a_total_row(file):
    with pytest.warns(RecoveryWarning, match="Row 5 of table.csv, 'Total', was left out"):
        votes = read_votes(file("id,A,B\n1,1,0\n2,1,1\n3,0,0\nTotal,2,1\n"))
    assert votes.table.index.tolist() == [1, 2, 3]
    with pytest.warns(RecoveryWarning, match="was left out as a total"):
        assert len(read_contexts(file("id,topic,cost\n1,a,0.5\n2,b,1.25\n,TOTAL:,1.75\n"))) == 2
    with pytest.warns(RecoveryWarning, match="read like any other"):
        assert "Total" in read_player_features(file("name,wells\nShell,50\nBP,60\nTotal,45\n")).index
    with pytest.warns(RecoveryWarning, match="Row 8 of table.csv is the sum"):
        read_table(file("x,y\n" + "".join(f"0.{k},{k}.5\n" for k in range(1, 7)) + "2.1,24\n"))


@pytest.mark.parametrize(
    "typed", [["12 kg", "7 kg", "3.5 kg", "7"], ["5%", "10%", "2%", ""], ["$3", "$1,200", "$8", "$3"]]
)
def test_units_typed_into_a_column_of_numbers(file, typed):
    with pytest.warns(RecoveryWarning, match="the numbers have units: 'size'"):
        read_contexts(file(pd.DataFrame({"size": typed}).rename_axis("id").to_csv()))
    assert len(read_contexts(file("id,reading\n1,1st\n2,2nd\n3,3rd\n4,4th\n"))) == 4


def test_a_tally_is_found_inside_text(file, chamber):
    actions, path, causes = chamber
    pro = actions.sum(axis=1)
    written = {
        "split": [f"{k}-{60 - k}" for k in pro],
        "minutes": [f"Item {item} was carried, {k} to {60 - k}" for item, k in enumerate(pro)],
        "share": [f"{k / 60:.0%}" for k in pro],
    }
    context = causes.assign(**written, bill=[f"HB {k % 9}-{k % 5}" for k in range(80)]).rename_axis("id")
    with pytest.warns(RecoveryWarning, match="units"):
        assert list(read_roll_calls(path, file(context.to_csv())).contexts) == [*causes, "bill"]


def test_two_spellings_of_an_action_get_a_warning(file, chamber):
    actions, _, causes = chamber
    words = actions.replace({0: "no", 1: "yes"})
    words.iloc[0, 0] = "Yes."
    with pytest.warns(RecoveryWarning, match=r"'yes' and 'yes\.' count as different actions"):
        read_roll_calls(file(words.to_csv(), "votes.csv"), file(causes.to_csv(index_label="id")))
