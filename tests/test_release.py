"""What each release pickled and simulated. The pickles were made with the oldest NumPy and pandas that it allowed."""

import dataclasses
import json
import pickle
import subprocess
import sys
from importlib import import_module
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from sklearn.base import clone

import lagrec
import recovery
from simulations import random_game, random_step_game, simulate

FIRST, SECOND, THIRD = (Path(__file__).parent / f"data/release-0.{number}.0" for number in (1, 2, 3))
EXPECTED = {folder: json.loads((folder / "expected.json").read_text("utf-8")) for folder in (FIRST, SECOND, THIRD)}
PICKLES = [folder / f"{name}.pickle" for folder in EXPECTED for name in EXPECTED[folder]["estimators"]]

# No object ever had one of these as its class, or held one.
RETIRED = {"GraphNotes", "FittedSignals", "DiagnosedSignals", "FittedSteps", "FittedNetworks", "Evaluations"}


@pytest.mark.parametrize("path", PICKLES, ids=lambda path: f"{path.parent.name} {path.stem}")
def test_a_pickled_estimator_loads_predicts_and_can_be_saved(path, tmp_path):
    model, expected = pickle.loads(path.read_bytes()), EXPECTED[path.parent]["estimators"][path.stem]
    atol = 1e-5 if path.stem == "TransferableGame" else 1e-12  # its networks are in single precision
    assert type(model) is getattr(recovery, path.stem) and type(clone(model)) is type(model)
    model.save(tmp_path / "model")
    for opened in (model, recovery.load(tmp_path / "model")):
        strategies = opened.predict_proba(pd.DataFrame(expected["inputs"]))
        np.testing.assert_allclose(strategies, expected["strategies"], atol=atol)


@pytest.mark.slow
@pytest.mark.parametrize("folder", EXPECTED, ids=lambda folder: folder.name)
def test_a_pickle_loads_before_lagrec_is_imported(folder):
    code = "import pickle, sys; print(type(pickle.load(open(sys.argv[1], 'rb')).encoder_).__name__)"
    printed = subprocess.check_output([sys.executable, "-c", code, folder / "KStepGame.pickle"], text=True)
    assert printed.strip() == "ContextEncoder"


# Since 0.2.0. These claim nothing.
ADDED = {
    "Assumptions": {"notes": ()},
    "Audit": {"completeness": (), "hidden_player": None, "probabilities": None},
    "Prediction": {"notes": ()},
    "Votes": {"key_columns": ((), (), ())},
    "Witness": {"notes": ()},
    "Plan": {"proved": None, "proved_penalty": None, "proved_floor": 0, "false_edge_rate": None},
    "Estimate": {"probabilities": None, "graph_probability": None},
}


def test_every_kind_of_result_loads_whole():
    results = pickle.loads((SECOND / "results.pickle").read_bytes())
    assert [type(result).__name__ for result in results] == EXPECTED[SECOND]["results"]
    for result in filter(dataclasses.is_dataclass, results):
        assert type(result) is getattr(lagrec, type(result).__name__)
        added = {field.name for field in dataclasses.fields(result)} - set(vars(result))
        assert {name: getattr(result, name) for name in added} == ADDED.get(type(result).__name__, {}) and repr(result)
    by_name = dict(zip(EXPECTED[SECOND]["results"], results, strict=True))
    assert by_name["Votes"].binary()["Müller"].tolist() == [0, 0, 1] and "1252" in by_name["Votes"].notes[0]
    assert by_name["Assumptions"].at(1e6).penalty_floor < by_name["Assumptions"].penalty_floor
    assert isinstance(by_name["AmbiguousLayout"], recovery.InputError) and "layout" in str(by_name["AmbiguousLayout"])


def test_the_results_of_the_third_release_load_whole():
    results = pickle.loads((THIRD / "results.pickle").read_bytes())
    assert [type(result) for result in results] == [getattr(lagrec, name) for name in EXPECTED[THIRD]["results"]]
    for result in results:
        assert {field.name for field in dataclasses.fields(result)} <= set(vars(result)) and repr(result)


def test_a_saved_depth_of_reasoning_predicts_as_it_did():
    model, expected = recovery.load(THIRD / "SignalRecovery.lagrec"), EXPECTED[THIRD]["estimators"]["SignalRecovery"]
    assert (model.beliefs_, model.false_edge_rate) == (2, 0.05)
    np.testing.assert_allclose(model.predict_proba(pd.DataFrame(expected["inputs"])), expected["strategies"], atol=1e-9)


def test_every_module_still_imports_with_its_classes():
    for module, classes in EXPECTED[SECOND]["classes"].items():
        if module != "reports.cli.compiling":  # this only started a process
            found = import_module(module)
            assert [name for name in set(classes.split()) - RETIRED if not hasattr(found, name)] == [], module


@pytest.mark.parametrize("folder", EXPECTED, ids=lambda folder: folder.name)
def test_every_public_name_is_found_where_a_pickle_would_look(folder):
    for path, module in EXPECTED[folder]["modules"].items():
        package, _, name = path.rpartition(".")
        assert pickle.loads(f"c{module}\n{name}\n.".encode()) is getattr(import_module(package), name)
    with pytest.raises(ModuleNotFoundError):
        import_module("recovery.estimators.no_such_module")


def digits(sample):
    return "".join(str(int(action)) for action in sample.actions.ravel())


@pytest.mark.parametrize("setting", EXPECTED[FIRST]["plays"])
def test_a_seed_gives_the_same_plays(setting):
    graph, distribution = setting.split()
    game = random_game(6, 2, graph=graph, n_features=3, distribution=distribution, random_state=1)
    assert digits(simulate(game, 20, 2)) == EXPECTED[FIRST]["plays"][setting]


def test_a_seed_gives_the_same_plays_of_a_k_step_game():
    assert digits(simulate(random_step_game(6, 2, random_state=1), 20, 2)) == EXPECTED[FIRST]["step plays"]
