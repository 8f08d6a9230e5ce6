"""A Sphinx extension that writes the home page, the changelog and the reference into ``docs/generated``."""

import inspect
import re
import textwrap
from importlib import import_module
from pathlib import Path
from typing import Any

import typer
from sphinx.application import Sphinx

from recovery import GraphEstimator
from reports.cli import TASKS, app

ROOT = Path(__file__).parents[2]
PACKAGES = "recovery", "simulations", "reports.figures", "reports.tables"

# What only the author of a new estimator calls is listed under GraphEstimator alone.
PROTOCOL = {name for name, member in vars(GraphEstimator).items() if inspect.isfunction(member)} - {"fit"}


def heading(title: str, underline: str) -> str:
    return f"{title}\n{underline * len(title)}\n\n"


def members_of(kind: type) -> list[str]:
    """Return the public methods and properties that lagrec defines for a class, and not those from scikit-learn."""
    names = []
    for name, member in inspect.getmembers(kind):
        function = getattr(member, "fget", getattr(member, "func", member))
        is_ours = inspect.isfunction(function) and function.__module__.startswith(PACKAGES)
        is_listed_elsewhere = name in PROTOCOL and kind is not GraphEstimator
        if is_ours and not name.startswith("_") and not name.endswith("_") and not is_listed_elsewhere:
            names.append(name)
    return sorted(names, key=lambda name: (name != "fit", name))


def name_page(package: str, name: str) -> str:
    thing = getattr(import_module(package), name)
    page = heading(name, "=") + f".. currentmodule:: {package}\n\n"
    if not inspect.isclass(thing):
        return page + f".. autofunction:: {name}\n"
    page += f".. autoclass:: {name}\n\n"
    for member in members_of(thing):
        directive = "automethod" if inspect.isfunction(getattr(thing, member)) else "autoproperty"
        page += f"   .. {directive}:: {member}\n\n"
    return page


def package_page(package: str) -> str:
    module = import_module(package)
    page = heading(package, "=") + f".. module:: {package}\n\n{str(module.__doc__).splitlines()[0]}\n\n"
    for name in module.__all__:
        summary = str(inspect.getdoc(getattr(module, name))).splitlines()[0]
        page += f":py:obj:`{name}`\n   {summary}\n\n"
    return page + ".. toctree::\n   :hidden:\n\n" + "".join(f"   {page_of(package, name)}\n" for name in module.__all__)


def page_of(package: str, name: str) -> str:
    """Keep classes in a folder of their own, since Audit and audit are one file name on macOS and Windows."""
    return f"{'classes' if name[0].isupper() else 'functions'}/{package}.{name}"


def as_text(words: str) -> str:
    """Escape what reStructuredText would take for markup, and keep the two hyphens of a flag."""
    return re.sub(r"--[a-z][a-z-]*", r"``\g<0>``", re.sub(r"[*|`_\\]", r"\\\g<0>", words))


def command_section(name: str, command: Any) -> str:
    context = command.make_context(f"lagrec {name}", [], resilient_parsing=True)
    about, _, examples = inspect.cleandoc(command.help).partition("\b")
    usage = " ".join([f"lagrec {name}", *command.collect_usage_pieces(context)])
    lines = [usage, "", *(line.strip() for line in examples.splitlines() if line.startswith("  "))]
    section = f".. _lagrec-{name}:\n\n" + heading(f"lagrec {name}", "~") + as_text(about)
    section += ".. code-block:: text\n\n" + textwrap.indent("\n".join(lines), "   ") + "\n\n"
    for parameter in command.params:
        if record := parameter.get_help_record(context):
            section += f"``{record[0]}``\n   {as_text(record[1])}\n\n"
    return section


def commands_page() -> str:
    commands = typer.main.get_command(app).commands  # type: ignore[attr-defined]
    page = heading("Commands", "=") + "This is what ``lagrec COMMAND --help`` prints.\n\n"
    for task, functions in TASKS.items():
        page += heading(task, "-")
        page += "".join(command_section(function.__name__, commands[function.__name__]) for function in functions)
    return page


def relinked(name: str, starts: dict[str, str]) -> str:
    """Return a page from the top of the repository, with the start of each link changed to suit the site."""
    text = (ROOT / name).read_text("utf-8")
    for old, new in starts.items():
        text = text.replace(f"]({old}", f"]({new}")
    return text


def write_pages(sphinx: Sphinx) -> None:
    pages = {
        "commands.rst": commands_page(),
        "home.md": relinked("README.md", {"docs/": "", "CHANGELOG": "generated/changelog", "CITATION": "../CITATION"}),
        "changelog.md": relinked("CHANGELOG.md", {"docs/": "../"}),
    }
    for package in PACKAGES:
        pages[f"{package}.rst"] = package_page(package)
        for name in import_module(package).__all__:
            pages[f"{page_of(package, name)}.rst"] = name_page(package, name)
    for name, text in pages.items():
        path = Path(sphinx.srcdir, "generated", name)
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(text, "utf-8")


def setup(sphinx: Sphinx) -> dict[str, bool]:
    sphinx.connect("builder-inited", write_pages)
    return {"parallel_read_safe": True}
