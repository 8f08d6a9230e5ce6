"""What users may rely on. A later release may add to these files, and must not change what they hold."""

import dataclasses
import inspect
import json
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import typer

import recovery
import simulations
from reports import figures, tables
from reports.cli import app

DATA = Path(__file__).parent / "data"
SAVED = DATA / "format-1"
ESTIMATORS = ["LassoRecovery", "SubsetRecovery", "ContextRecovery", "KStepGame", "TransferableGame"]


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


@pytest.mark.parametrize("name", ESTIMATORS)
def test_a_model_of_format_1_opens_whole_and_predicts_as_it_did(name):
    expected, model = (
        json.loads((SAVED / "expected.json").read_text("utf-8"))[name],
        recovery.load(SAVED / f"{name}.lagrec"),
    )
    assert type(model).__name__ == name and all(hasattr(model, attribute) for attribute in expected["attributes"])
    np.testing.assert_allclose(model.predict_proba(pd.DataFrame(expected["inputs"])), expected["strategies"], atol=1e-5)


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning")
@pytest.mark.parametrize("name", ESTIMATORS)
def test_a_new_fit_has_every_attribute_of_a_stored_one(name, small):
    model = getattr(recovery, name)()
    quick = {"penalty": 0.01, "ridge": 0.01, "max_epochs": 1, "type_network": (), "influence_network": None}
    model.set_params(**{key: value for key, value in quick.items() if key in model.get_params()})
    model.fit(small.types[:300], small.actions[:300], *[np.eye(5)] * (name == "TransferableGame"))
    assert set(vars(recovery.load(SAVED / f"{name}.lagrec"))) <= set(vars(model))


def test_a_study_of_format_1_opens_whole_and_can_be_extended(tmp_path):
    folder = shutil.copytree(SAVED / "study", tmp_path / "study")
    spec = {
        "seed": 1,
        "replicates": 4,
        "samples": [300, 1200],
        "method": ["subset", "lasso"],
        "game": {"players": 5, "degree": 2},
    }
    stored = pd.read_csv(
        folder / "replicates.csv", usecols=["samples", "method", "replicate", "seed", "status", "exact", "gamma"]
    )
    opened, extended = (
        simulations.load_study(folder).replicates,
        simulations.run_study(spec, folder, workers=1).replicates,
    )
    assert (len(opened), len(extended)) == (12, 16)
    for rows in (opened, extended[extended["replicate"] < 3].reset_index()):
        pd.testing.assert_frame_equal(rows[stored.columns], stored, check_dtype=False)
