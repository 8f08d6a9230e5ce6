import json
from types import SimpleNamespace

import pandas as pd
import pytest
from hypothesis import settings
from typer.testing import CliRunner

from recovery import storage
from reports.cli import app
from simulations import random_game, read_game, simulate
from tests.manual import REAL_DATA, ROOT

settings.register_profile("seeded", derandomize=True, max_examples=25, deadline=None, database=None)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def case():
    """4,000 plays of the `independent` game, with glmnet 4.1-6's solutions, read without our own reader."""
    folder = ROOT / "tests/data/one-shot"
    tables = {path.stem: pd.read_csv(path, index_col=0) for path in folder.glob("*.csv")}
    return SimpleNamespace(folder=folder, tables=tables, **{k: tables[k] for k in ("types", "actions", "weights")})


@pytest.fixture(scope="session")
def games():
    return ROOT / "examples/games"


@pytest.fixture(scope="session")
def reference(games):
    return lambda name: read_game(games / name)


@pytest.fixture
def small():
    """A fresh copy of 1,500 plays of a five-player game."""
    game = random_game(5, 2, weight_min=1.5, random_state=0)
    return SimpleNamespace(game=game, weights=game.weights, **vars(simulate(game, 1500, 1)))


@pytest.fixture(scope="session")
def real_data():
    if not REAL_DATA.is_dir():
        pytest.skip("the public voting data is not distributed with lagrec; set LAGREC_DATA to its folder")
    return REAL_DATA


@pytest.fixture
def own_registry(monkeypatch):
    """Forget afterwards any estimator that the test defines."""
    monkeypatch.setattr(storage, "CLASSES", dict(storage.CLASSES))


@pytest.fixture(autouse=True)
def private_cache(tmp_path_factory, monkeypatch):
    monkeypatch.setenv("LAGREC_CACHE", str(tmp_path_factory.getbasetemp() / "cache"))


@pytest.fixture
def lagrec(tmp_path, monkeypatch):
    """Run a command in an empty folder, and return what it printed and its strict JSON summary."""
    monkeypatch.chdir(tmp_path)

    def run(*words, out="out", status=0):
        result = CliRunner().invoke(app, [*map(str, words), "--out", out], catch_exceptions=False)
        assert result.exit_code == status, result.output
        summary = (
            None
            if status
            else json.loads((tmp_path / out / "summary.json").read_text("utf-8"), parse_constant=pytest.fail)
        )
        return SimpleNamespace(text=result.output, summary=summary, out=tmp_path / out)

    return run


@pytest.fixture
def file(tmp_path):
    """Write text or bytes to a file, and return its path."""

    def write(content, name="table.csv"):
        (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
        return tmp_path / name

    return write
