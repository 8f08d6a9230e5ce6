"""Every public name has a whole numpydoc docstring, whose example prints what it shows."""

import dataclasses
import doctest
import inspect

import pytest
from numpydoc.docscrape import NumpyDocString

import recovery
import simulations
from reports import figures, tables
from tests.manual import Checker

PUBLIC = {
    name: getattr(package, name) for package in (recovery, simulations, figures, tables) for name in package.__all__
}
PUBLISHERS = "scdb", "unvotes", "hdi", "voteview"


def parsed(thing):
    return NumpyDocString(inspect.cleandoc(thing.__doc__ or ""))


def described(entries):
    """Return the names that have a description in a section."""
    return {name.lstrip("*") for entry in entries if entry.desc for name in entry.name.split(", ")}


def faults(function, docstring):
    """List the parameters that a docstring lacks or invents, and "Returns" if it lacks that."""
    signature = inspect.signature(function)
    found = sorted((set(signature.parameters) - {"self"}) ^ described(docstring["Parameters"]))
    if signature.return_annotation is not None and not any(entry.desc for entry in docstring["Returns"]):
        found.append("Returns")
    return found


@pytest.mark.parametrize("name", [name for name, thing in PUBLIC.items() if not inspect.isclass(thing)])
def test_a_function_describes_its_parameters_and_its_result(name):
    assert faults(PUBLIC[name], parsed(PUBLIC[name])) == []


@pytest.mark.parametrize("name", [name for name, thing in PUBLIC.items() if inspect.isclass(thing)])
def test_a_class_describes_its_parameters_or_fields_and_its_methods(name):
    kind = PUBLIC[name]
    if dataclasses.is_dataclass(kind):
        fields = {field.name for field in dataclasses.fields(kind) if field.name[0] != "_"}
        assert fields == described(parsed(kind)["Attributes"])
    elif "__init__" in vars(kind) and name != "Study":  # only run_study and load_study make one
        assert faults(kind.__init__, parsed(kind)) == []

    for member, method in inspect.getmembers(kind, inspect.isfunction):
        if member[0] != "_" and method.__module__.startswith(("recovery", "simulations")):
            versions = [vars(base)[member] for base in kind.__mro__ if member in vars(base)]
            found = [faults(method, parsed(version)) for version in versions]  # an override may rest on its base's
            assert [] in found, (member, found)


def needs_downloads(name):
    return '"downloads"' in PUBLIC[name].__doc__


@pytest.mark.slow
@pytest.mark.usefixtures("own_registry")
@pytest.mark.parametrize("name", PUBLIC)
def test_the_example_prints_what_it_shows(name, tmp_path, monkeypatch, request):
    monkeypatch.chdir(tmp_path)
    if needs_downloads(name):
        (tmp_path / "downloads").mkdir()
        for publisher in PUBLISHERS:
            for file in (request.getfixturevalue("real_data") / publisher).iterdir():
                (tmp_path / "downloads" / file.name).symlink_to(file)
    text = "\n".join(parsed(PUBLIC[name])["Examples"])
    example = doctest.DocTestParser().get_doctest(text, {"__name__": "example"}, name, None, 0)
    assert any(step.want for step in example.examples)
    report = []
    assert not doctest.DocTestRunner(Checker(), verbose=False).run(example, out=report.append).failed, "".join(report)
