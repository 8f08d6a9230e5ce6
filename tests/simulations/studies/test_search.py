"""A search, on curves whose thresholds are known: first with coins, and then as a stored study."""

import numpy as np
import pandas as pd
import pytest
from scipy.special import expit, logit

from benchmarks.searches import NEVER, SEARCH, SHAPES, covers, searched
from recovery import InputError
from reports.pages.study import study_report
from simulations import Sample, find_samples, load_study, merge_studies, replay, run_study
from simulations.studies.search import Search


@pytest.mark.slow
@pytest.mark.parametrize("name", ["probit, slope 5", "levels off at 95%, slope 5", "logistic, slope 10", "a jump"])
def test_the_interval_is_narrow_and_covers(name):
    rng = np.random.default_rng(0)
    truths = np.geomspace(60, 50_000, 12)
    curves = [searched(SHAPES[name], truth, rng) for truth in truths]
    found = [SEARCH.threshold(curve) for curve in curves]
    assert sum(map(covers, found, truths)) >= 10 and max(curve.trials.sum() for curve in curves) <= 1200
    for one, curve in zip(found, curves, strict=True):
        is_precise = one.upper / one.lower <= 1.05**2
        assert one.status == ("found" if is_precise else "over budget") and (is_precise or curve.trials.sum() == 1200)
    assert sum(one.status == "found" for one in found) >= 4  # with a plateau, two in three are, in the long run


@pytest.mark.parametrize(("target", "precision"), [(0.5, 0.02), (0.99, 0.2)])
def test_other_targets_and_precisions(target, precision):
    search, rng = Search(target, precision, 10_000, 10, 10**6), np.random.default_rng(0)
    found = [search.threshold(searched(lambda x: expit(logit(target) + 7 * x), 3000, rng, search)) for _ in range(5)]
    assert all(one.status == "found" and one.upper / one.lower <= (1 + precision) ** 2 for one in found)
    assert sum(covers(one, 3000) for one in found) >= 4


@pytest.mark.parametrize("name", NEVER)
def test_a_curve_that_never_gets_there_is_not_given_a_threshold(name):
    rng = np.random.default_rng(0)
    found = [SEARCH.threshold(searched(NEVER[name], 1000, rng)) for _ in range(20)]
    assert "found" not in {one.status for one in found} and sum(np.isnan(one.samples) for one in found) >= 18
    expected = {"plateau"} if "levels off" in name else {"falls", "not reached"}  # a few runs may not show a low peak
    assert sum(one.status in expected for one in found) >= 15


@pytest.mark.parametrize("name", ["peaks at 97% and falls", "rests at 70%, then rises", "logistic, slope 1"])
def test_a_curve_that_only_seems_never_to_get_there_is_followed(name):
    rng = np.random.default_rng(0)
    found = [SEARCH.threshold(searched(SHAPES[name], 20_000, rng)) for _ in range(10)]
    assert sum(one.samples > 0 and covers(one, 20_000) for one in found) >= 8


def generator(cell, rng):
    """One edge, and a first action that says whether to find it. That is so 90% of the time at 700 size^2 plays."""
    chance = expit(logit(0.9) + 8 * np.log(cell["samples"] / (700 * cell["size"] ** 2)))
    actions = np.full((2, 2), 1.0 * (rng.random() < chance))
    return np.array([[0, 1.0], [0, 0]]), Sample(np.eye(2), None, actions)


def told(sample):
    return np.array([[0, sample.actions[0, 0]], [0, 0]])


def sloppy(sample, random_state=0):
    return told(sample) * (np.random.default_rng(random_state).random() < 0.6)


def search(folder, spec=None, **options):
    given = {"generator": generator, "methods": [told, sloppy], "precision": 0.1, "workers": 1} | options
    return find_samples({"game": {"size": [1, 2, 3]}} | (spec or {}), folder, **given)


def table(study):
    return (study.folder / "replicates.csv").read_text()


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    return search(tmp_path_factory.mktemp("search"))


def test_each_game_and_method_has_its_own_answer(study):
    found, never = (rows for _, rows in study.thresholds.groupby("method", sort=False))
    np.testing.assert_allclose(found["samples"], [700, 2800, 6300], rtol=0.15)
    assert set(found["status"]) == {"found"} and set(never["status"]) == {"plateau"} and never["samples"].isna().all()
    assert study.thresholds["replicates"].sum() == len(study.replicates) == table(study).count("\n") - 1
    (law,) = study.scaling_law().itertuples()
    assert (law.method, law.term) == ("told", "size") and law.lower < 2 < law.upper
    pd.testing.assert_frame_equal(load_study(study.folder).thresholds, study.thresholds)
    row = study.replicates.iloc[-1]
    again = replay(study.folder, row["seed"], generator=generator, methods=[told, sloppy])
    assert again.set_index("method")["exact"][row["method"]] == row["exact"]


@pytest.mark.slow
def test_the_page_says_how_each_search_ended(study):
    report = study_report(study)
    assert "Size 1, sloppy: levels off near" in " ".join(report.answer) and "for size" in report.answer[1]
    assert {"collapse.pdf", "scaling-law.tex", "thresholds.tex"} <= set(report.files)


@pytest.mark.slow
def test_a_search_that_is_stopped_anywhere_ends_the_same(study, tmp_path):
    def stop_at(limit):
        def progress(stage, done, total):
            assert done <= total and "searches are over" in stage
            if done >= limit:
                raise KeyboardInterrupt

        return progress

    for limit in (5, 130, len(study.replicates) - 40):
        with pytest.raises(KeyboardInterrupt):
            search(tmp_path, progress=stop_at(limit))
        stopped = load_study(tmp_path)
        assert len(stopped.replicates) >= limit and "unfinished" in set(stopped.thresholds["status"])
    assert table(search(tmp_path)) == table(study)


@pytest.mark.slow
def test_workers_and_shards_change_nothing(study, tmp_path):
    assert table(search(tmp_path / "two", workers=2)) == table(study)
    parts = [search(tmp_path / str(k), shard=(k, 7)) for k in range(7)]
    assert [len(part.thresholds) for part in parts] == [1] * 6 + [0]
    merged = merge_studies([part.folder for part in parts[::-1]], tmp_path / "merged")
    assert table(merged) == table(study)
    pd.testing.assert_frame_equal(load_study(merged.folder).thresholds, study.thresholds)


def test_a_merge_ignores_the_rows_of_curves_that_have_moved_to_another_shard(tmp_path):
    grown = {"methods": [told, sloppy], "metrics": {"total": lambda truth, weights: weights.sum()}}
    for options in ({"methods": [told]}, grown):
        parts = [search(tmp_path / str(k), {"replicates": 30}, shard=(k, 2), **options) for k in range(2)]
    assert merge_studies([part.folder for part in parts], tmp_path / "merged").replicates["total"].notna().all()


@pytest.mark.slow
def test_a_search_stops_at_its_budget_and_goes_on_with_a_larger_one(study, tmp_path):
    short = search(tmp_path, {"replicates": 120})
    assert short.thresholds["replicates"].max() == 120 and "over budget" in set(short.thresholds["status"])
    assert "The budget of 120 replicates stopped" in study_report(short).answer[0]
    assert table(search(tmp_path)) == table(study)


@pytest.mark.slow
def test_a_search_keeps_to_its_range(tmp_path):
    found = search(tmp_path, {"samples": [1500, 3500], "game": {"size": [1, 3]}}, methods=[told])
    assert found.cells["samples"].between(1500, 3500).all()
    assert found.thresholds["status"].tolist() == ["starts above", "not reached"]
    assert (found.thresholds["upper"][0], found.thresholds["lower"][1]) == (1500, 3500)
    assert "No search found" in study_report(found).answer[0]


@pytest.mark.slow
def test_an_exponent_that_no_search_settles_is_called_unknown_and_collapses_nothing(tmp_path):
    report = study_report(search(tmp_path, {"samples": 2000, "game": {"size": [1, 3]}}, methods=[told]))
    assert "In 1 other setting, the search found no" in report.answer[0]
    assert "is unknown for size. There is only a limit from 1 curve" in report.answer[1]
    assert "collapse.pdf" not in report.files


def test_a_search_does_not_replace_a_grid(tmp_path):
    spec = {"replicates": 2, "samples": 50, "game": {"players": 3, "degree": 1}}
    run_study(spec, tmp_path, workers=1)
    with pytest.raises(InputError, match="holds a whole grid, and this is a whole search"):
        find_samples(spec, tmp_path)


@pytest.mark.parametrize("given", [{"target": 90}, {"target": 1}, {"precision": 5}, {"precision": 0}])
def test_a_percentage_is_refused(tmp_path, given):
    with pytest.raises(InputError, match=f"{next(iter(given))} must be"):
        search(tmp_path / "out", **given)
    assert not (tmp_path / "out").exists()
