"""A study gives the same rows however it is run, stopped or extended."""

import json
import os
import signal
import sqlite3
import subprocess
import sys
import tracemalloc
from contextlib import closing, nullcontext

import numpy as np
import pandas as pd
import pytest

from recovery import InputError, LassoRecovery, score_recovery
from simulations import load_study, read_game, replay, run_study, simulate
from simulations.studies import columns, drawing, runner, store
from simulations.studies.spec import identity

GAME = {"players": [4, 5], "degree": 2, "redraw": True}
SPEC = {
    "seed": 3,
    "replicates": 30,
    "samples": [300, 2000],
    "method": ["lasso", "subset"],
    "penalty": "0.35 sqrt",
    "game": GAME,
}


def table(folder):
    return (folder / "replicates.csv").read_text()


@pytest.fixture(scope="module")
def unbroken(tmp_path_factory):
    return run_study(SPEC, tmp_path_factory.mktemp("unbroken"), workers=1)


def elsewhere(folder, before="", progress="None"):
    """Run SPEC in another process."""
    code = (
        f"import os, signal, simulations\n{before}\n"
        f"simulations.run_study({SPEC}, {str(folder)!r}, workers=1, progress=lambda stage, done, total: {progress})"
    )
    return subprocess.run([sys.executable, "-c", code], capture_output=True, text=True)


def test_rows_are_what_the_public_functions_give(tmp_path, games):
    spec = {
        "replicates": 3,
        "samples": 900,
        "method": "lasso",
        "penalty": ["0.5*sqrt(log(n)/M)", "ebic"],
        "game": {"folder": games / "court"},
    }
    game = read_game(games / "court")
    for row in run_study(spec, tmp_path, workers=1).replicates.itertuples():
        sample, penalty = (
            simulate(game, 900, row.seed),
            "ebic" if row.penalty == "ebic" else 0.5 * np.sqrt(np.log(9) / 900),
        )
        scores = score_recovery(game.weights, LassoRecovery(penalty=penalty).fit(sample.types, sample.actions))
        assert (row.exact, row.rms_error) == (scores.exact, pytest.approx(scores.rms_error))


@pytest.mark.slow
def test_methods_share_samples_and_replicates_do_not(unbroken):
    rows = pd.read_csv(unbroken.folder / "replicates.csv")
    assert list(rows)[:8] == ["players", "degree", "samples", "method", "penalty", "replicate", "status", "exact"]
    assert len(rows) == 240 and (rows.groupby("seed")["gamma"].agg(["size", "nunique"]) == [2, 1]).all(axis=None)
    grouped = rows.groupby(["players", "samples", "method"])
    np.testing.assert_allclose(unbroken.cells["rate"], grouped["exact"].mean())
    np.testing.assert_allclose(unbroken.cells["gamma"], grouped["gamma"].quantile(0.5, interpolation="higher"))


@pytest.mark.slow
def test_extending_gives_the_same_rows_and_repeats_no_work(unbroken, tmp_path):
    run_study(
        SPEC | {"replicates": 7, "samples": 2000, "method": "lasso", "game": GAME | {"players": 5}}, tmp_path, workers=1
    )
    seen = []
    run_study(SPEC, tmp_path, workers=1, progress=lambda stage, done, total: seen.append(done))
    assert (seen[0], seen[-1]) == (7, 240) and table(tmp_path) == table(unbroken.folder)


def test_a_replicate_alone_gives_the_same_rows(unbroken):
    rows = unbroken.replicates
    expected = rows[rows["seed"] == rows["seed"][17]].reset_index(drop=True)
    columns = ["method", "replicate", "exact", "rms_error", "gamma"]
    pd.testing.assert_frame_equal(
        replay(unbroken.folder, rows["seed"][17])[columns], expected[columns], check_exact=True
    )


@pytest.mark.slow
@pytest.mark.skipif(os.name != "posix", reason="needs POSIX signals")
def test_a_killed_study_resumes(unbroken, tmp_path):
    assert elsewhere(tmp_path, progress="done > 100 and os.kill(os.getpid(), 9)").returncode == -signal.SIGKILL
    assert 100 < load_study(tmp_path).cells["replicates"].sum() < 240
    assert table(run_study(SPEC, tmp_path, workers=1).folder) == table(unbroken.folder)


@pytest.mark.slow
@pytest.mark.skipif(os.name != "posix", reason="needs a limit on file size")
def test_a_full_disk_loses_nothing(unbroken, tmp_path):
    full = elsewhere(tmp_path, "import resource; resource.setrlimit(resource.RLIMIT_FSIZE, (60_000, 60_000))")
    assert "Finished rows are safe" in full.stderr and 0 < len(load_study(tmp_path).replicates) < 240
    assert table(run_study(SPEC, tmp_path, workers=1).folder) == table(unbroken.folder)


@pytest.mark.slow
def test_a_second_run_on_the_folder_is_refused(tmp_path):
    with store.opened(tmp_path, create=True):
        assert "Another run is using" in elsewhere(tmp_path).stderr


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"seed": 4}, "seed was 3"),
        ({"pool": 100}, "pool was"),
        ({"game": GAME | {"degree": 1}}, "degree was"),
        ({"game": GAME | {"features": 3}}, "features was not set"),
        ({"game": GAME | {"redraw": False}}, "redraw was"),
    ],
)
def test_another_seed_or_game_is_refused(unbroken, change, cause):
    with pytest.raises(InputError, match=cause):
        run_study(SPEC | change, unbroken.folder, workers=1)


def test_an_edited_game_folder_is_refused(tmp_path):
    spec = {"replicates": 1, "samples": 50, "game": {"folder": tmp_path}}
    (tmp_path / "weights.csv").write_text("target,a,b\na,0,1\nb,0,0\n")
    run_study(spec, tmp_path / "out", workers=1)
    (tmp_path / "weights.csv").write_text("target,a,b\na,0,2\nb,0,0\n")
    with pytest.raises(InputError, match="weights or loadings differ"):
        run_study(spec, tmp_path / "out", workers=1)


@pytest.mark.slow
def test_a_replicate_that_raises_is_a_row_and_can_be_replayed(unbroken, tmp_path, monkeypatch):
    rows = unbroken.replicates
    doomed = rows["seed"][rows["exact"]].iloc[-1]
    monkeypatch.setattr(
        drawing, "simulate", lambda game, n, seed, pool: 1 / 0 if seed == doomed else simulate(game, n, seed)
    )
    study = run_study(SPEC, tmp_path, workers=1)
    failed = study.replicates[study.replicates["status"] == "error"]
    assert (
        set(failed["seed"]) == {doomed}
        and not failed["exact"].any()
        and "ZeroDivisionError" in failed["message"].iloc[0]
    )
    assert study.cells["replicates"].sum() == 240 and study.cells["exact"].sum() < rows["exact"].sum()
    with pytest.raises(ZeroDivisionError):
        replay(tmp_path, doomed)
    monkeypatch.undo()
    assert (run_study(SPEC, tmp_path, workers=1).replicates["status"] == "error").sum() == 2


def test_the_theorem_runs_past_its_bound(tmp_path, games):
    (tmp_path / "s.toml").write_text(
        f'replicates = 3\nsamples = [1e6, {10**24 + 1}, 1e23]\npool = 5000\nmethod = "lasso"\npenalty = "theorem"\n'
        f"[game]\nfolder = {json.dumps(str(games / 'independent'))}"
    )
    cells = run_study(tmp_path / "s.toml", tmp_path / "out", workers=1).cells
    assert cells["samples"].tolist() == [1e6, 1e23, 1e24] and cells["rate"].tolist() == [0, 1, 1]
    assert cells["past_bound"].iloc[-1] == 3 and cells["sampling"].tolist() == [
        "binomial",
        "normal limit",
        "normal limit",
    ]
    spec = {
        "replicates": 1,
        "samples": 2000,
        "method": "lasso",
        "penalty": "theorem",
        "game": {"folder": games / "shared-context"},
    }
    assert run_study(spec, tmp_path / "none", workers=1).replicates["status"].tolist() == ["no bound"]


@pytest.mark.slow
def test_memory_does_not_grow_with_the_replicates(tmp_path, monkeypatch):
    blank = dict.fromkeys([*columns.FIELDS, *columns.VERSIONS, "seconds", "extras", "estimate"]) | {"exact": True}

    def instant(batches, *_):
        for batch in batches:
            yield [blank | {"cell": identity(batch.sampling | fits[0]), "replicate": k} for k, fits in batch.work]

    monkeypatch.setattr(runner, "workforce", lambda *_: nullcontext(instant))
    peaks = []
    for replicates in (2000, 20_000):
        tracemalloc.start()
        run_study({"replicates": replicates, "samples": 10, "game": {"players": 2}}, tmp_path / str(replicates))
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[1] < peaks[0] + 100_000


def test_foreign_damaged_and_newer_stores_are_refused(unbroken, tmp_path):
    whole, path = (unbroken.folder / "study.sqlite").read_bytes(), tmp_path / "study.sqlite"
    for content in (b"not a database" * 99, whole[: len(whole) // 2]):
        path.write_bytes(content)
        with pytest.raises(InputError, match=r"study\.sqlite is not a lagrec study"):
            run_study(SPEC, tmp_path, workers=1)
    path.write_bytes(whole)
    with closing(sqlite3.connect(path)) as db:
        db.execute("PRAGMA user_version = 4")
    with pytest.raises(InputError, match="format 4, from a newer lagrec"):
        load_study(tmp_path)


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"replicats": 5}, "Did you mean 'replicates'"),
        ({"game": {"player": 5}}, "Did you mean 'players'"),
        ({"degree": 2}, r"belongs under \[game\]"),
        ({"game": GAME | {"samples": 5}}, r"belongs above \[game\]"),
        ({"samples": [100, 2.5]}, "samples = 2.5"),
        ({"samples": []}, "samples"),
        ({"samples": 1e20}, "pool"),
        ({"method": "laso"}, "'lasso'"),
        ({"penalty": "bic"}, '"theorem"'),
        ({"method": "subset"}, "only the lasso has a penalty"),
        ({"game": {"players": 3, "degree": [2, 3]}}, "at most 2"),
        ({"game": {}}, "either players"),
    ],
)
def test_a_bad_spec_is_explained_before_anything_is_written(tmp_path, change, cause):
    with pytest.raises(InputError, match=cause):
        run_study(SPEC | change, tmp_path / "out")
    assert not (tmp_path / "out").exists()


def test_a_default_can_become_an_axis(tmp_path):
    spec, seen = {"replicates": 2, "samples": 50, "game": {"players": 5}}, []
    run_study(spec, tmp_path, workers=1)
    wider = {"players": 5, "degree": [1, 3], "signs": ["mixed", "positive"], "weight_min": [1, 2]}
    run_study(spec | {"game": wider}, tmp_path, workers=1, progress=lambda stage, done, total: seen.append(done))
    assert (seen[0], seen[-1]) == (2, 16)
