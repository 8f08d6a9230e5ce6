"""Compiled code is kept between processes, is never stale, and is never needed."""

import ast
import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import recovery
from recovery.numerics import compiled
from tests.manual import ROOT

FIT = (
    "import numpy as np; from recovery import LassoRecovery; from recovery.regression import trials;"
    "z = np.random.default_rng(0).normal(size=(99, 3));"
    "assert LassoRecovery(penalty=0.01).fit(z, z[::-1] > 0).converged_.all();"
    "print(trials.__file__, len(trials._evaluate.stats.cache_hits))"
)

# The design is expit(0), by a kernel that calls one in another file. It also prints how often the cache served.
DESIGN = (
    "import numpy as np; from recovery.regression.one_shot import Problem, _split_types;"
    "design = Problem.build(np.zeros((2, 2)), np.eye(2), np.ones(2), 1.0).design;"
    "print(design[0, 0], len(_split_types.stats.cache_hits))"
)
DECORATORS = {"kernel", "helper"}
FULL_QUOTA = "import resource; resource.setrlimit(resource.RLIMIT_FSIZE, (4000, 4000));"  # bytes in one file


@pytest.fixture
def installed(tmp_path):
    """Copy the package, and return what runs some code on the copy, in a new process."""
    shutil.copytree(Path(recovery.__file__).parent, tmp_path / "recovery", ignore=shutil.ignore_patterns("__pycache__"))
    settings = {"NUMBA_CACHE_DIR": str(tmp_path / "cache"), "PYTHONDONTWRITEBYTECODE": "1"}

    def run(code, **others):
        environment = os.environ | settings | others
        return subprocess.check_output([sys.executable, "-c", code], text=True, cwd=tmp_path, env=environment).strip()

    return run


def cached_in(folder):
    return [path for path in (folder / "cache").rglob("*") if path.is_file()]


@pytest.mark.slow
def test_kernels_are_cached_between_processes():
    runs = [subprocess.check_output([sys.executable, "-c", FIT], text=True) for _ in range(2)]
    assert runs[1].split()[-1] == "1"


@pytest.mark.slow
@pytest.mark.parametrize(
    "upgraded",
    ["", pytest.param(FULL_QUOTA, marks=pytest.mark.skipif(os.name == "nt", reason="no quota"))],
    ids=["room", "full quota"],
)
def test_an_upgrade_of_a_called_kernel_reaches_its_callers(installed, tmp_path, upgraded):
    called = tmp_path / "recovery/numerics/logistic.py"
    mended = called.read_text("utf-8")
    called.write_text(mended.replace("return (even + odd) * power", "return 3 * (even + odd) * power"), "utf-8")
    assert installed(DESIGN) == "0.25 0"
    n_files = len(cached_in(tmp_path))

    called.write_text(mended, "utf-8")
    assert installed(upgraded + DESIGN) == "0.5 0"
    assert installed(DESIGN) == ("0.5 0" if upgraded else "0.5 1")
    assert len(cached_in(tmp_path)) == n_files  # the old code is gone, and no draft is left


@pytest.mark.slow
def test_a_damaged_cache_is_compiled_again_and_replaced(installed, tmp_path):
    assert installed(DESIGN) == "0.5 0"
    for damage in (
        lambda code: code[: len(code) // 2],
        lambda code: b"",
        lambda code: code[:900].ljust(len(code), b"\0"),
    ):
        for path in cached_in(tmp_path):
            path.write_bytes(damage(path.read_bytes()))
        assert installed(DESIGN) == "0.5 0"
    assert installed(DESIGN) == "0.5 1"


@pytest.mark.slow
def test_runs_where_no_cache_can_be_written(installed, tmp_path):
    # A file in each cache folder's place stops even root, whom permissions would not.
    for package in (tmp_path / "recovery").rglob("__init__.py"):
        package.with_name("__pycache__").touch()
    blocked = tmp_path / "home"
    blocked.touch()
    output = installed(FIT, **dict.fromkeys(["HOME", "XDG_CACHE_HOME", "NUMBA_CACHE_DIR"], str(blocked / "cache")))
    assert str(tmp_path) in output and not list(tmp_path.rglob("*.kernel"))


def test_all_that_a_kernel_reads_is_in_a_file_on_which_the_cache_is_keyed():
    """A constant is compiled in too. So it, like any function, must come from such a file, or from the kernel's own."""
    files = [*ROOT.glob("recovery/**/*.py"), *ROOT.glob("simulations/**/*.py")]
    used = [(path, home) for path in files for home in files_that_kernels_read(path)]
    assert len({path for path, _ in used}) > 10 and len(set(used)) > 20
    for path, home in used:
        assert home == path or (home in compiled.KERNEL_FILES), f"A kernel in {path} reads from {home}."


def files_that_kernels_read(path):
    """Yield a file for each of our names in one file's kernels. Constants count, since they may be made of others."""
    tree = ast.parse(path.read_bytes())
    kernels = [node for node in tree.body if DECORATORS & set(map(ast.unparse, getattr(node, "decorator_list", ())))]
    if not kernels:
        return
    yield path
    code = [step for kernel in kernels for step in kernel.body] + [n for n in tree.body if isinstance(n, ast.Assign)]
    names = {node.id for step in code for node in ast.walk(step) if isinstance(node, ast.Name)}
    for node in tree.body:
        if isinstance(node, ast.ImportFrom) and node.module.startswith(("recovery", "simulations")):
            home = ROOT / node.module.replace(".", "/")
            for alias in node.names:
                if (alias.asname or alias.name) in names:
                    yield (home / alias.name if home.is_dir() else home).with_suffix(".py")
