import json
from types import SimpleNamespace

import pytest
from typer.testing import CliRunner

from reports.cli import app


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
