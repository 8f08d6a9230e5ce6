"""A stored rate is the method's alone: not the machine's, another release's or a damaged file's."""

import errno
import os
import signal
import sqlite3
import time
from contextlib import closing
from pathlib import Path

import numpy as np
import pytest

from recovery import InputError, RecoveryWarning
from simulations import load_study, merge_studies, run_study
from simulations.studies import drawing

SPEC = {"replicates": 6, "samples": 60, "game": {"players": 3, "degree": 1}}
PLUGINS = """
import os, signal, time
import numpy as np

def is_doomed(sample):
    return sample.types[0, 0] > 1.5

def aborts(sample):
    print("to be seen, and not to be taken for a row")
    return os.abort() if is_doomed(sample) else np.zeros((3, 3))

def exits(sample):
    return os._exit(0) if is_doomed(sample) else np.zeros((3, 3))

def hangs(sample):
    while is_doomed(sample) and not os.path.exists("cured"):
        time.sleep(0.05)
    return np.zeros((3, 3))

def killed_once(sample):
    if is_doomed(sample) and not os.path.exists("killed"):
        open("killed", "w").close()
        os.kill(os.getpid(), signal.SIGKILL)
    return np.zeros((3, 3))

def killed(sample):
    return os.kill(os.getpid(), signal.SIGKILL) if is_doomed(sample) else np.zeros((3, 3))

def metric(truth, weights, sample):
    return os.abort() if is_doomed(sample) else 1.0
"""

posix = pytest.mark.skipif(os.name != "posix", reason="needs POSIX signals")


@pytest.fixture
def doomed(tmp_path, monkeypatch):
    """Write the plug-ins, and return the seeds of the replicates in which they misbehave."""
    monkeypatch.chdir(tmp_path)
    (tmp_path / "mine.py").write_text(PLUGINS)
    study = run_study(SPEC, "plain", workers=1)
    seeds = [seed for seed in study.replicates["seed"] if study.draw(seed=seed)[1].types[0, 0] > 1.5]
    assert 0 < len(seeds) < 6
    return seeds


def wrapped(error):
    try:
        raise RuntimeError("The fit failed.") from error
    except RuntimeError as outer:
        return outer


@pytest.mark.parametrize(
    "error", [MemoryError(), OSError(errno.ENOSPC, "No space"), wrapped(OSError(errno.EMFILE, "Too many open files"))]
)
def test_the_machines_error_stops_the_run_and_is_not_stored(tmp_path, monkeypatch, error):
    def failing(*arguments, **options):
        raise error

    run_study(SPEC | {"replicates": 2}, tmp_path, workers=1)
    monkeypatch.setattr(drawing, "simulate", failing)
    with pytest.raises(InputError, match=r"The machine failed in the replicate with the seed \d+"):
        run_study(SPEC, tmp_path, workers=1)
    assert len(load_study(tmp_path).replicates) == 2
    monkeypatch.undo()
    assert run_study(SPEC, tmp_path, workers=1).errors.empty


def test_the_machines_errors_that_a_release_stored_are_tried_again_and_no_others(tmp_path):
    run_study(SPEC, tmp_path, workers=1)
    messages = [f"OSError: [Errno {errno.ENOSPC}] No space left", "FileNotFoundError: [Errno 2] No such file"]
    with closing(sqlite3.connect(tmp_path / "study.sqlite")) as db, db:
        db.executemany(
            "UPDATE results SET status = 'error', message = ? WHERE replicate = ?", zip(messages, [0, 1], strict=True)
        )
    assert run_study(SPEC, tmp_path, workers=1).errors["message"].tolist() == messages[1:]


@pytest.mark.slow
@posix
@pytest.mark.parametrize(("name", "workers", "cause"), [("aborts", 1, "SIGABRT"), ("exits", 2, "exit code 0")])
def test_a_plugin_that_ends_its_process_is_a_row_with_its_seed(doomed, name, workers, cause):
    rows = run_study(SPEC | {"method": [f"mine.py:{name}", "correlation"]}, "out", workers=workers).replicates
    failed = rows[rows["status"] == "error"]
    assert len(rows) == 12 and failed["seed"].tolist() == doomed and set(failed["method"]) == {f"mine.py:{name}"}
    assert set(failed["message"]) == {f"Crash: It ended its process ({cause})."}


@posix
@pytest.mark.slow
def test_a_metric_that_crashes_does_not_count_against_the_method(doomed):
    study = run_study(SPEC | {"metrics": "mine.py:metric"}, "out", workers=1)
    rows, plain = study.replicates, load_study("plain").replicates
    assert rows["hamming"].tolist() == plain["hamming"].tolist() and rows["status"].tolist() == plain["status"].tolist()
    assert rows["seed"][rows["metric"].isna()].tolist() == doomed
    assert study.errors["message"][0].startswith("The metric metric raised Crash")


@pytest.mark.slow
def test_a_plugin_that_hangs_is_a_row_until_the_limit_is_raised(doomed, tmp_path):
    spec = SPEC | {"method": "mine.py:hangs"}
    rows = run_study(spec, "out", workers=2, time_limit=1).replicates
    assert rows["seed"][rows["message"].str.contains("stopped after 1.0 s", na=False)].tolist() == doomed
    (tmp_path / "cured").touch()
    for limit, n_errors in [(None, len(doomed)), (1, len(doomed)), (60, 0)]:
        assert run_study(spec, "out", workers=1, time_limit=limit).errors["replicates"].sum() == n_errors


@pytest.mark.slow
def test_compiling_takes_none_of_the_time_limit(tmp_path):
    def compiles(sample):
        from numba.core.compiler_lock import global_compiler_lock

        with global_compiler_lock:
            time.sleep(3)
        return np.zeros((3, 3))

    assert run_study(SPEC | {"replicates": 1}, tmp_path, workers=1, methods=[compiles], time_limit=2).errors.empty


@pytest.mark.skipif(not hasattr(signal, "SIGKILL"), reason="needs SIGKILL")
@pytest.mark.slow
def test_a_worker_that_is_killed_is_never_the_methods_failure(doomed):
    assert run_study(SPEC | {"method": "mine.py:killed_once"}, "once", workers=1).errors.empty
    with pytest.raises(InputError, match=f"seed {doomed[0]}.*killed twice by SIGKILL"):
        run_study(SPEC | {"method": "mine.py:killed"}, "always", workers=1)
    assert load_study("always").errors.empty


def test_rows_of_different_versions_are_not_pooled_in_silence(tmp_path, monkeypatch):
    assert not run_study(SPEC | {"replicates": 2}, tmp_path / "whole", workers=1).notes
    run_study(SPEC, tmp_path / "0", workers=1, shard=(0, 2))
    real = np.__version__
    monkeypatch.setattr(np, "__version__", "2.99.0")
    with pytest.warns(RecoveryWarning, match=r"4 from lagrec \S+ with NumPy 2\.99\.0.*`redo` subset"):
        study = run_study(SPEC, tmp_path / "whole", workers=1)
    assert study.versions.set_index("numpy_version")["replicates"].to_dict() == {real: 2, "2.99.0": 4}
    assert load_study(tmp_path / "whole").notes == study.notes
    assert not run_study(SPEC, tmp_path / "whole", workers=1, redo="subset").notes
    run_study(SPEC, tmp_path / "1", workers=1, shard=(1, 2))
    with pytest.warns(RecoveryWarning, match="different versions"):
        merge_studies([tmp_path / "0", tmp_path / "1"], tmp_path / "merged")


@pytest.mark.parametrize("shard", [None, (0, 1)])
@pytest.mark.parametrize("kept", [-1, -10, -400, -4096, 100, 1, 0])
def test_a_store_that_is_cut_short_is_refused_and_nothing_is_overwritten(tmp_path, kept, shard):
    run_study(SPEC, tmp_path, workers=1, shard=shard)
    path = tmp_path / "study.sqlite"
    path.write_bytes(path.read_bytes()[:kept])
    before = {file.name: file.read_bytes() for file in tmp_path.iterdir()}
    for use in (lambda: load_study(tmp_path), lambda: run_study(SPEC, tmp_path, workers=1, shard=shard)):
        with pytest.raises(InputError, match=r"cut short|empty|not a lagrec study"):
            use()
    assert before == {file.name: file.read_bytes() for file in tmp_path.iterdir()}


def test_a_folder_that_cannot_be_written_is_refused_before_any_work(tmp_path, monkeypatch, lagrec):
    (tmp_path / "file").touch()
    with pytest.raises(InputError, match=r"Cannot write to .*: Not a directory" if os.name == "posix" else "Cannot"):
        run_study(SPEC, tmp_path / "file/out", progress=pytest.fail)

    def denied(path, **options):  # since root may write anywhere
        raise PermissionError(errno.EACCES, "Permission denied")

    monkeypatch.setattr(Path, "touch", denied)
    with pytest.raises(InputError, match="Permission denied"):
        run_study(SPEC, tmp_path / "out", progress=pytest.fail)
    assert "Cannot write to out: Permission denied" in lagrec("simulate", "--players", 4, status=2).text
