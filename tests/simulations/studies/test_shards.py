"""Shards that are stopped, run again and merged give the rows of one run."""

import os
import shutil
import signal
import subprocess
import sys

import pandas as pd
import pytest

from recovery import InputError
from simulations import load_study, merge_studies, run_study

SPEC = {
    "seed": 3,
    "replicates": 20,
    "samples": [200, 900],
    "method": ["lasso", "subset"],
    "penalty": "0.35 sqrt",
    "game": {"players": [4, 5], "degree": 2, "redraw": True},
    "violations": {"missing": [0, 0.2]},
}

# As a network file system with no lock manager answers.
NO_LOCKS = """
#define _GNU_SOURCE
#include <dlfcn.h>
#include <errno.h>
#include <fcntl.h>
#define REFUSING(name) int name(int fd, int command, void *argument) { \\
    if (command == F_SETLK || command == F_SETLKW || command == F_GETLK) { errno = ENOLCK; return -1; } \\
    return ((int (*)(int, int, void *)) dlsym(RTLD_NEXT, "fcntl"))(fd, command, argument); }
int old(int, int, void *) __asm__("fcntl");
int new(int, int, void *) __asm__("fcntl64");
REFUSING(old) REFUSING(new)
"""

posix = pytest.mark.skipif(os.name != "posix", reason="needs POSIX signals")


def table(folder):
    return (folder / "replicates.csv").read_text()


def python(code, **environment):
    command = [sys.executable, "-c", f"import os\nfrom simulations import *\nSPEC = {SPEC}\n{code}"]
    return subprocess.run(command, capture_output=True, text=True, env=os.environ | environment)


@pytest.fixture(scope="module")
def whole(tmp_path_factory):
    return run_study(SPEC, tmp_path_factory.mktemp("whole"), workers=1)


@pytest.fixture(scope="module")
def shards(tmp_path_factory):
    return [run_study(SPEC, tmp_path_factory.mktemp("shard"), workers=1, shard=(k, 3)).folder for k in range(3)]


@pytest.mark.slow
def test_shards_share_the_work_and_merge_in_any_order(whole, shards, tmp_path):
    sizes = [len(load_study(folder).replicates) for folder in shards]
    assert sum(sizes) == 320 and max(sizes) <= 112
    before = [(folder / "study.sqlite").read_bytes() for folder in shards]
    for order in ([2, 0, 1], [1, 1, 2, 0]):
        merged = merge_studies([shards[k] for k in order], tmp_path)
        assert table(tmp_path) == table(whole.folder)
    pd.testing.assert_frame_equal(merged.cells, whole.cells)
    assert before == [(folder / "study.sqlite").read_bytes() for folder in shards]

    seen = []
    run_study(SPEC | {"replicates": 21}, tmp_path, workers=1, progress=lambda stage, done, total: seen.append(done))
    assert (seen[0], seen[-1]) == (320, 336)


@pytest.mark.slow
@posix
@pytest.mark.parametrize("name", ["SIGTERM", "SIGKILL"])
def test_a_job_that_is_stopped_keeps_its_rows_and_resumes(whole, shards, tmp_path, name):
    number, part = getattr(signal, name), tmp_path / "part"
    stop = f"lambda stage, done, total: done > 50 and [print(done, flush=True), os.kill(os.getpid(), {int(number)})]"
    job = python(f"run_study(SPEC, {str(part)!r}, workers=1, shard=(1, 3), progress={stop})")
    assert job.returncode == -number and not job.stderr
    assert name == "SIGKILL" or len(load_study(part).replicates) == int(job.stdout)
    with pytest.raises(InputError, match=r"Only 1 of the 3 shards are ready\. Missing: 2\. Unfinished: 1\."):
        merge_studies([shards[0], part], tmp_path / "merged")
    assert not (tmp_path / "merged").exists()
    run_study(SPEC, part, workers=1, shard="1/3")
    assert table(merge_studies([part, shards[2], shards[0]], tmp_path / "merged").folder) == table(whole.folder)


@pytest.mark.parametrize(
    ("change", "shard", "cause"),
    [
        ({"seed": 4}, (2, 3), "another study.*differ in seed"),
        ({"replicates": 2}, (2, 3), "differ in replicates"),
        ({}, (2, 30), "differ in shard"),
        ({"replicates": 1}, None, "a whole study, and not a shard"),
    ],
)
def test_a_part_of_another_study_is_refused(shards, tmp_path, change, shard, cause):
    run_study(SPEC | change, tmp_path / "other", workers=1, shard=shard)
    with pytest.raises(InputError, match=cause):
        merge_studies([*shards[:2], tmp_path / "other"], tmp_path / "merged")


def test_shards_with_different_code_are_refused(tmp_path):
    spec = {"replicates": 2, "samples": 50, "game": {"players": 3, "degree": 1}}
    for k, metric in enumerate([lambda truth, weights: 1, lambda truth, weights: 2]):
        run_study(spec, tmp_path / str(k), workers=1, shard=(k, 2), metrics={"mine": metric})
    with pytest.raises(InputError, match="other code for the metric 'mine'"):
        merge_studies(tmp_path.iterdir(), tmp_path / "merged")
    whole = run_study(spec, tmp_path / "whole", workers=1, metrics={"mine": metric})
    run_study(spec, tmp_path / "only", workers=1, shard=(0, 1), metrics={"mine": lambda truth, weights: 3})
    with pytest.raises(InputError, match="into a new folder"):
        merge_studies([tmp_path / "only"], whole.folder)


def test_a_folder_holds_one_shard(whole, shards, tmp_path):
    for folder, shard in [(shards[0], (1, 3)), (shards[0], None), (whole.folder, (0, 3))]:
        before = (folder / "study.sqlite").read_bytes()
        with pytest.raises(InputError, match="Each needs a folder of its own"):
            run_study(SPEC, folder, workers=1, shard=shard)
        assert (folder / "study.sqlite").read_bytes() == before
    with pytest.raises(InputError, match="holds shard 0/3"):
        merge_studies(shards, shards[0])

    def another_job(stage, done, total):
        shutil.copy(shards[0] / "study.sqlite", tmp_path)

    with pytest.raises(InputError, match="holds shard 0/3 of a grid, and this is shard 1/3"):
        run_study(SPEC, tmp_path, workers=1, shard=(1, 3), progress=another_job)


@pytest.mark.parametrize("shard", [(3, 3), (-1, 3), (0, 0), (0.5, 2), 3, "3", "/40", "a/b"])
def test_a_shard_that_there_is_not_is_refused(tmp_path, shard):
    with pytest.raises(InputError, match="shard must be"):
        run_study(SPEC, tmp_path, shard=shard)


@pytest.mark.slow
@pytest.mark.skipif(sys.platform != "linux" or not shutil.which("cc"), reason="needs a C compiler on Linux")
def test_only_a_whole_run_needs_locks(whole, tmp_path):
    subprocess.run(
        ["cc", "-shared", "-fPIC", "-xc", "-", "-o", tmp_path / "no.so"], input=NO_LOCKS.encode(), check=True
    )
    job = python(
        f"os.chdir({str(tmp_path)!r})\n"
        "parts = [run_study(SPEC, f'part {k}?', workers=1, shard=(k, 2)).folder for k in (0, 1, 0)]\n"
        "print(merge_studies(parts, 'merged').cells['replicates'].sum(), len(load_study('merged').replicates))\n"
        "run_study(SPEC, 'whole')",
        LD_PRELOAD=str(tmp_path / "no.so"),
    )
    assert job.stdout.split() == ["320", "320"] and "The file system of whole has no locks" in job.stderr
    assert table(tmp_path / "merged") == table(whole.folder) and not any((tmp_path / "whole").iterdir())
