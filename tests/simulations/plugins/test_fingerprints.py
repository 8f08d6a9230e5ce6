"""An edit that can change a plug-in's results changes its fingerprint, and nothing else does."""

import os
import subprocess
import sys
from dataclasses import replace

import pytest

from simulations.plugins.fingerprints import Contents
from simulations.plugins.loading import Loader

SOURCE = """
import functools
from dataclasses import dataclass
import numpy as np
from sklearn.base import BaseEstimator
from sklearn.linear_model import Lasso
import helpers
import package.inner
import whole

CUT = 0.5
GRID = np.array([1.0, 2.0])
CONFIG = {"power": 2, "kinds": {"a", "b", "c"}}
INNER = Lasso(alpha=0.1)
CACHE = {}
VECTOR = np.vectorize(lambda x: x + 15)

@dataclass
class Options:
    lambda_: float = 3.0

OPTIONS = Options(4.0)

@functools.cache
def cached(n):
    return n + 7 if n < 0 else cached(n - 1)

class Model(BaseEstimator):
    def fit(self, x, y):
        return self.step() + 8

    @staticmethod
    def step():
        return 9

    @classmethod
    def other_step(cls):
        return 16

class Slotted:
    __slots__ = ("size",)

SLOTTED = Slotted()
SLOTTED.size = 17

def make(shift):
    def fit(sample, level=0.05):
        CACHE[sample] = CONFIG["calls"] = 1
        print(VECTOR, SLOTTED, package.inner.update(), getattr(whole, "used"))
        values = [x * 10 for x in GRID if x in {1, "p", "q", "r"}]
        return values, CUT, CONFIG, INNER, OPTIONS, cached(1), Model, shift, helpers.used()
    return fit

fit = functools.partial(make(11), level=0.01)

def other():
    return 12
"""
HELPERS = "def used():\n    return 13\n\ndef unused():\n    return 14\n"
INNER = "def update():\n    return 18\n"
WHOLE = "def used():\n    return 19\n"


def fingerprint(folder, old="", new=""):
    assert old in SOURCE + HELPERS + INNER + WHOLE
    folder.mkdir(exist_ok=True)
    (folder / "mine.py").write_text(SOURCE.replace(old, new))
    (folder / "helpers.py").write_text(HELPERS.replace(old, new))
    (folder / "package").mkdir(exist_ok=True)
    (folder / "package/inner.py").write_text(INNER.replace(old, new))
    (folder / "whole.py").write_text(WHOLE.replace(old, new))
    with Loader(folder) as loader:
        return Contents(loader.load("mine.py:fit")).fingerprint


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("CUT = 0.5", "CUT = 0.6"),
        ("1.0, 2.0", "1.0, 2.5"),
        ('"power": 2', '"power": 3'),
        ("alpha=0.1", "alpha=0.2"),
        ("Options(4.0)", "Options(5.0)"),
        ("n + 7", "n - 7"),
        ("+ 8", "+ 80"),
        ("return 9", "return 90"),
        ("x * 10", "x / 10"),
        ("make(11)", "make(12)"),
        ("level=0.01", "level=0.02"),
        ("level=0.05", "level=0.5"),
        ("return 13", "return 130"),
        ("x + 15", "x + 51"),
        ("return 16", "return 61"),
        ("size = 17", "size = 71"),
        ("return 18", "return 81"),
        ("return 19", "return 91"),
    ],
)
def test_an_edit_is_noticed(tmp_path, old, new):
    before, after = fingerprint(tmp_path), fingerprint(tmp_path, old, new)  # in one folder, and within a second
    assert not before.matches(after) and not replace(before, python="2.7").matches(after)


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("import functools", "# a comment\n\n\nimport functools"),
        ("        CACHE[", '        """A docstring."""  # and a comment\n        CACHE['),
        ("return 12", "return 120"),
        ("return 14", "return 140"),
        ("CACHE = {}", "CACHE = {2: 3}"),
    ],
)
def test_what_cannot_matter_is_not(tmp_path, old, new):
    assert fingerprint(tmp_path / "a").matches(fingerprint(tmp_path / "b", old, new))


def test_another_python_goes_by_the_text(tmp_path):
    now = fingerprint(tmp_path)
    assert replace(now, python="2.7", bytecode="other").matches(now)
    unreadable = Contents(eval(compile("lambda sample: 1", "<no source>", "eval"))).fingerprint
    assert unreadable.matches(unreadable) and not replace(unreadable, python="2.7").matches(unreadable)


def test_the_part_that_changed_is_named(tmp_path):
    before = fingerprint(tmp_path)
    assert before.differences(fingerprint(tmp_path, "CUT = 0.5", "CUT = 0.6")) == ["CUT"]
    assert before.differences(fingerprint(tmp_path, "return 13", "return 31")) == ["the code of used"]


def test_what_a_plugin_changes_as_it_runs_is_no_edit_but_an_edit_still_is():
    class Counting:
        def __init__(self):
            self.calls, self.size = 0, 1

        def __call__(self, sample, seen=[]):  # noqa: B006
            self.calls += 1
            seen.append(sample)

    plugin = Counting()
    first = Contents(plugin)
    for _ in range(2):
        contents = Contents(plugin)
        plugin(0)
        contents.allow_for_run()
    assert Contents(plugin).fingerprint.matches(first.fingerprint)
    plugin.size = 2
    assert not Contents(plugin).fingerprint.matches(first.fingerprint)


def test_two_lambdas_on_one_line_differ():
    one, other = (lambda sample: 1), (lambda sample: 2)
    assert not Contents(one).fingerprint.matches(Contents(other).fingerprint)


@pytest.mark.slow
def test_another_process_agrees(tmp_path):
    code = (
        "from pathlib import Path; from simulations.plugins import fingerprints, loading\n"
        "print(fingerprints.Contents(loading.Loader(Path()).load('mine.py:fit')).fingerprint)"
    )
    here = fingerprint(tmp_path)
    environment = os.environ | {"PYTHONHASHSEED": "7"}
    there = subprocess.run([sys.executable, "-c", code], cwd=tmp_path, env=environment, capture_output=True, text=True)
    assert there.stdout.strip() == str(here), there.stderr
