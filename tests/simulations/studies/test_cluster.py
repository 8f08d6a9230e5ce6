"""A real Dask scheduler on loopback, with workers that are right and workers that are not."""

import json
import subprocess
import sys
import time
from pathlib import Path
from types import SimpleNamespace

import pandas as pd
import pytest

from recovery import InputError
from simulations import find_samples, load_study, run_study

SPEC = {"replicates": 20, "samples": [300, 1500], "method": ["subset", "mine.py:fit"], "game": {"players": 4}}
PLUGIN = "import helpers\n\ndef fit(sample):\n    return helpers.model().fit(sample.types, sample.actions)\n"
HELPERS = "from recovery import SubsetRecovery\n\ndef model():\n    return SubsetRecovery()\n"
NO_LAGREC = "sys.modules['simulations'] = None"


@pytest.fixture
def cluster(tmp_path, monkeypatch):
    """Start a scheduler that has no lagrec. The plug-in's files are in a folder that no worker can see."""
    processes = []
    record = tmp_path / "scheduler.json"

    def start(*words, before=""):
        code = f"import sys\n{before}\nfrom dask.__main__ import main\nmain()"
        options = (
            "--host",
            "127.0.0.1",
            "--no-dashboard",
            "--dashboard-address",
            "127.0.0.1:0",
            "--scheduler-file",
            record,
        )
        quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
        processes.append(subprocess.Popen([sys.executable, "-c", code, *words, *options], cwd=tmp_path, **quiet))
        return processes[-1]

    (tmp_path / "own").mkdir()
    monkeypatch.chdir(tmp_path / "own")
    (tmp_path / "own/mine.py").write_text(PLUGIN)
    (tmp_path / "own/helpers.py").write_text(HELPERS)
    try:
        scheduler = start("scheduler", "--port", "0", before=NO_LAGREC)
        for _ in range(600):
            if record.exists() and record.read_text().endswith("}"):
                break
            time.sleep(0.1)
        address = json.loads(record.read_text())["address"]
        yield SimpleNamespace(
            scheduler=scheduler,
            address=address,
            add_worker=lambda before="": start("worker", "--nthreads", "1", "--no-nanny", before=before),
            run=lambda **options: run_study(SPEC, "out", scheduler=address, **{"wait": 60} | options),
        )
    finally:
        for process in processes:
            process.kill()
            process.wait()


@pytest.mark.slow
def test_a_cluster_that_loses_a_worker_gives_the_same_rows(cluster):
    from distributed import Client

    doomed = cluster.add_worker()
    cluster.add_worker()
    with Client(cluster.address, set_as_default=False) as client:
        client.wait_for_workers(2, timeout=60)
    rows = cluster.run(progress=lambda stage, done, total: done and doomed.kill()).replicates
    assert doomed.wait(10) != 0 and set(rows["status"]) == {"ok"}
    pd.testing.assert_frame_equal(rows, run_study(SPEC, "here", workers=1).replicates, check_exact=True)
    subset, mine = (part.drop(columns="method").reset_index(drop=True) for _, part in rows.groupby("method"))
    pd.testing.assert_frame_equal(subset, mine, check_exact=True)


@pytest.mark.slow
def test_a_search_on_a_cluster_outlives_a_plugin_that_crashes(cluster):
    crashing = "import os\n\ndef fit(sample):\n    os._exit(3) if len(sample.actions) == 250 else None\n"
    Path("mine.py").write_text(crashing)
    cluster.add_worker()
    spec = SPEC | {"samples": 250, "replicates": 2}
    study = find_samples(spec, "out", scheduler=cluster.address, wait=60)
    assert study.errors["message"].tolist() == ["Crash: It ended its process (exit code 3)."]
    assert study.cells["errors"].tolist() == [0, 2]


@pytest.mark.slow
def test_no_workers_at_the_start_or_later_and_then_no_scheduler(cluster):
    stages = set()
    with pytest.raises(InputError, match=r"no workers for 1 s\. Start some with 'dask worker tcp://127"):
        cluster.run(wait=1, progress=lambda stage, done, total: stages.add(stage))
    assert "Waiting for the cluster to have workers" in stages

    from distributed import Client

    worker = cluster.add_worker()
    with Client(cluster.address, set_as_default=False) as client:
        client.wait_for_workers(1, timeout=60)
    with pytest.raises(InputError, match="no workers for 1 s"):
        cluster.run(wait=1, progress=lambda stage, done, total: done and worker.kill())
    assert 0 < len(load_study("out").replicates) < 80

    with pytest.raises(InputError, match="failed"):
        cluster.run(progress=lambda stage, done, total: "Waiting" in stage and cluster.scheduler.kill())


@pytest.mark.slow
@pytest.mark.parametrize(
    ("before", "cause"),
    [
        (NO_LAGREC, "cannot import lagrec"),
        (
            "import distributed.versions as v; real = v.get_package_info; "
            "v.get_package_info = lambda names: real(names) | {'distributed': '2020.1.0'}",
            r"has distributed 2020\.1\.0, and this machine has",
        ),
        (
            "import simulations.studies.cluster as c; c.version = lambda name: '0.0.9'",
            r"has lagrec 0\.0\.9 \(source \w+\) with NumPy \S+, and this machine has",
        ),
        ("import simulations, numpy; numpy.__version__ = '2.99.0'", r"has lagrec .* with NumPy 2\.99\.0, and this"),
        (
            "import simulations, recovery; del recovery.models.known_types.subset_estimator.SubsetRecovery",
            "cannot load",
        ),
    ],
    ids=["no lagrec", "another Dask", "another lagrec", "another NumPy", "no library"],
)
def test_a_wrong_worker_is_named(cluster, before, cause):
    cluster.add_worker(before)
    with pytest.raises(InputError, match=rf"The worker at tcp://127\.0\.0\.1:\d+ {cause}"):
        cluster.run()
    assert load_study("out").replicates.empty
