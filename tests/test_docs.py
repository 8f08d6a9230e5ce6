import re
import shlex
from pathlib import Path

import pytest
import typer
from typer.testing import CliRunner

import recovery
import simulations
from reports import figures, tables
from reports.cli import app

ROOT = Path(__file__).parent.parent
PAGES = {page.name: page for page in [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]}
TEXTS = {name: page.read_text("utf-8") for name, page in PAGES.items()}
COMMANDS = typer.main.get_command(app).commands


def command_lines(text):
    return [
        shlex.split(line, comments=True)
        for line in re.findall(r"^ *lagrec (.+)", text.replace("\\\n", ""), re.MULTILINE)
    ]


@pytest.mark.parametrize("name", [name for name, text in TEXTS.items() if re.search("```(python|sh)", text)])
def test_the_examples_run(name, tmp_path, monkeypatch, capsys):
    """Fenced Python and shell blocks run in order. Indented ones need files or machines that only the reader has."""
    monkeypatch.chdir(tmp_path)
    (tmp_path / "examples").symlink_to(ROOT / "examples")
    variables, printed = {}, ""
    for language, block in re.findall(r"```(python|sh)\n(.*?)```", TEXTS[name], re.DOTALL):
        if language == "python":
            exec(block, variables)
        for words in command_lines(block):
            result = CliRunner().invoke(app, words, catch_exceptions=False)
            assert result.exit_code == 0, result.output
            printed += result.output
    assert printed + capsys.readouterr().out


def test_every_command_line_in_the_docs_and_the_help_parses():
    texts = [
        *(text for page in TEXTS.values() for text in re.findall(r"(?:^    .*\n)+", page, re.MULTILINE)),
        *(command.help for command in COMMANDS.values()),
    ]
    lines = [words for text in texts for words in command_lines(text)]
    assert len(lines) > 25
    for name, *words in lines:
        COMMANDS[name].make_context(name, words)


def test_the_reference_names_everything_public():
    names = [
        *recovery.__all__,
        *simulations.__all__,
        *figures.__all__,
        *tables.__all__,
        *(f"lagrec {name}" for name in COMMANDS),
    ]
    assert [name for name in names if f"`{name}`" not in TEXTS["reference.md"]] == []


@pytest.mark.parametrize("name", PAGES)
def test_links_lead_somewhere(name):
    links = re.findall(r"\]\((?!https?:)([^)#]+)", TEXTS[name])
    assert [link for link in links if not (PAGES[name].parent / link).exists()] == []
