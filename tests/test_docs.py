import re

import pytest
import typer

import recovery
import simulations
from reports import figures, tables
from reports.cli import app
from tests.manual import EXAMPLE, PAGES, agree, command_lines, run_examples

TEXTS = {name: page.read_text("utf-8") for name, page in PAGES.items()}
COMMANDS = typer.main.get_command(app).commands


@pytest.mark.slow
@pytest.mark.usefixtures("own_registry")
@pytest.mark.parametrize("name", [name for name, text in TEXTS.items() if EXAMPLE.search(text)])
def test_the_examples_print_what_the_page_shows(name, tmp_path, monkeypatch):
    """After a change that is meant, ``make docs-refresh`` rewrites the pages. Then read the prose around them."""
    monkeypatch.chdir(tmp_path)
    results = list(run_examples(TEXTS[name]))
    assert any(printed for _, printed in results)
    for example, printed in results:
        assert agree(example["shown"] or "", printed), f"{example[0]}\nprinted\n{printed}"


@pytest.mark.parametrize(
    ("printed", "same"),
    [
        ("edge  0.25\nTrue 12", True),
        ("edge 0.26 True 12", True),
        ("edge 0.27 True 12", False),
        ("edge -0.25 True 12", False),
        ("edge 0.2 True 12", False),
        ("edge 0.25 False 12", False),
        ("edge 0.25 True 13", False),
        ("edge 0.25 True", False),
        ("", False),
    ],
)
def test_only_spacing_and_a_last_decimal_may_differ(printed, same):
    assert agree("edge 0.25 True 12", printed) == same
    assert not agree("rate 1.0", "rate 0.9")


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


def test_the_readme_leads_to_every_page():
    assert [name for name in PAGES if f"{name})" not in TEXTS["README.md"]] == ["README.md", "index.md"]
