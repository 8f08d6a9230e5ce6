"""A worker does not outlive the process that started it."""

import subprocess
import sys

import pytest

WORKER = """
import os, sys, time
from simulations.studies.processes import _follow_parent

os.getppid = lambda: int(sys.argv[1])  # as on Windows, where it never changes
_follow_parent(int(sys.argv[1]))
print("watching", flush=True)
time.sleep(600)
"""


@pytest.mark.slow
def test_a_worker_exits_when_its_parent_is_killed():
    with (
        subprocess.Popen([sys.executable, "-c", "input()"], stdin=subprocess.PIPE) as parent,
        subprocess.Popen([sys.executable, "-c", WORKER, str(parent.pid)], stdout=subprocess.PIPE) as worker,
    ):
        try:
            assert worker.stdout.readline().strip() == b"watching" and worker.poll() is None
            parent.kill()
            assert worker.wait(60) == 1
        finally:
            worker.kill()
