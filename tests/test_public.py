"""What users may rely on. A later release may add to public.txt, and must not change what it holds."""

import dataclasses
import inspect
from importlib.metadata import version
from pathlib import Path

import pytest
import typer
from typer.testing import CliRunner

import recovery
import simulations
from reports import figures, tables
from reports.cli import app

DATA = Path(__file__).parent / "data"


def signature(function):
    """Write a function's parameters and their defaults, without annotations."""
    found = inspect.signature(function)
    parameters = [
        p.replace(annotation=p.empty, default=p.default.__name__ if inspect.isfunction(p.default) else p.default)
        for p in found.parameters.values()
        if p.name != "self"
    ]
    return str(found.replace(parameters=parameters, return_annotation=found.empty))


def is_ours(thing):
    return getattr(thing, "__module__", "").partition(".")[0] in ("recovery", "simulations", "reports")


def surface():
    for package in (recovery, simulations, figures, tables):
        for name in package.__all__:
            thing, path = getattr(package, name), f"{package.__name__}.{name}"
            if dataclasses.is_dataclass(thing):
                yield f"{path}: {', '.join(field.name for field in dataclasses.fields(thing) if field.name[0] != '_')}"
            else:
                yield path if inspect.isclass(thing) and issubclass(thing, Exception) else path + signature(thing)
            for member, value in inspect.getmembers(thing) if inspect.isclass(thing) else ():
                own = getattr(value, "fget", getattr(value, "func", value))
                if member[0] != "_" and inspect.isfunction(own) and is_ours(own):
                    yield f"{path}.{member}{signature(own) if own is value else ''}"
    for name, command in typer.main.get_command(app).commands.items():
        for option in command.params:
            yield f"lagrec {name} {'/'.join(option.opts + option.secondary_opts)} = {option.default}"


def test_the_public_surface_is_the_one_on_record():
    assert list(surface()) == (DATA / "public.txt").read_text("utf-8").splitlines()


@pytest.mark.parametrize("name", typer.main.get_command(app).commands)
def test_each_command_has_an_example_and_the_shared_options(name):
    command = typer.main.get_command(app).commands[name]
    assert f"lagrec {name}" in command.help.partition("Example")[2] and all(option.help for option in command.params)
    assert "out" in [option.name for option in command.params]


def test_the_help_lists_every_command_under_a_task_with_its_whole_summary():
    printed = CliRunner().invoke(app, ["--help"], terminal_width=78).output
    lines = [" ".join(line.split()) for line in printed.splitlines()]
    for name, command in typer.main.get_command(app).commands.items():
        assert f"{name} {command.help.splitlines()[0]}" in lines
    assert lines[lines.index("Learn from your data:") + 1].startswith("recover") and "..." not in "".join(lines[1:])


def test_the_version_is_the_same_everywhere():
    root, number = DATA.parents[1], version("lagrec")
    assert f"\nversion: {number}\n" in (root / "CITATION.cff").read_text("utf-8")
    assert (root / "CHANGELOG.md").read_text("utf-8").split("\n## ")[1].startswith(number)
