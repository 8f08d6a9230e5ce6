"""``import lagrec``"""

import subprocess
import sys
from importlib.metadata import version

import pytest

import lagrec
import recovery
import simulations
from reports import figures, tables
from simulations.plugins.fingerprints import Contents
from tests.manual import ROOT

PUBLIC = [(name, package) for package in (recovery, simulations, figures, tables) for name in package.__all__]


def python(*words, cwd=None):
    return subprocess.run([sys.executable, *map(str, words)], capture_output=True, text=True, cwd=cwd, check=False)


def test_it_has_every_public_name_and_no_other():
    names = sorted(name for name, _ in PUBLIC)
    assert lagrec.__all__ == names == [name for name in dir(lagrec) if name[0] != "_"]
    assert all(getattr(lagrec, name) is getattr(package, name) for name, package in PUBLIC)
    assert lagrec.__version__ == version("lagrec")
    with pytest.raises(AttributeError, match="module 'lagrec' has no attribute 'simulte'"):
        lagrec.simulte  # noqa: B018


@pytest.mark.slow
def test_nothing_heavy_is_imported_until_a_name_is_used():
    code = """
import sys
def loaded(): print(*[name for name in ("numpy", "recovery", "simulations", "matplotlib") if name in sys.modules])
import lagrec
lagrec.__version__, dir(lagrec), hasattr(lagrec, "nothing"), loaded()
lagrec.SubsetRecovery, loaded()
from lagrec import simulate
loaded()
"""
    assert python("-c", code).stdout.splitlines() == ["", "numpy recovery", "numpy recovery simulations"]


@pytest.mark.parametrize(
    ("file", "name"),
    [("simulations.py", "simulate"), ("recovery.py", "simulate"), ("reports/__init__.py", "plot_graph")],
)
def test_a_users_module_that_shadows_ours_is_named_and_not_run(tmp_path, file, name):
    (tmp_path / file).parent.mkdir(exist_ok=True)
    (tmp_path / file).write_text("print('ran')")
    run = python("-c", f"from lagrec import {name}", cwd=tmp_path)
    error = run.stderr.splitlines()[-1]
    assert error.startswith(f"ImportError: lagrec.{name} needs") and "Rename" in error and not run.stdout
    assert str(tmp_path.resolve() / file.removesuffix("/__init__.py")) in error


@pytest.mark.slow
def test_a_script_may_itself_be_the_shadow_and_names_that_it_does_not_hide_still_work(tmp_path):
    (tmp_path / "simulations.py").write_text("import lagrec\nprint(lagrec.SubsetRecovery())\nlagrec.random_game")
    run = python(tmp_path / "simulations.py")
    assert run.stdout == "SubsetRecovery()\n" and "simulations.py first" in run.stderr


def test_a_plugin_that_uses_it_counts_it_as_a_library():
    def method(sample):
        return lagrec.SubsetRecovery().fit(sample.types, sample.actions)

    assert Contents(method).modules == {__name__}


@pytest.mark.slow
def test_a_type_checker_sees_every_name_and_catches_mistakes(tmp_path):
    lines = [
        "import lagrec",
        "lagrec.simulte",
        "lagrec.SubsetRecovery(step_size='1')",
        "version: str = lagrec.__version__",
        *(f"from lagrec import {name}" for name, _ in PUBLIC),
    ]
    (tmp_path / "script.py").write_text("\n".join(lines))
    options = (
        "--no-implicit-reexport",
        "--follow-imports=silent",
        "--no-error-summary",
        "--cache-dir",
        tmp_path / "cache",
    )
    printed = python("-m", "mypy", *options, tmp_path / "script.py", cwd=ROOT).stdout.splitlines()
    assert [line.partition("script.py:")[2].partition(":")[0] for line in printed] == ["2", "3"], printed
