"""Models and studies that releases stored. Every later release must open them, and they are never rewritten."""

import json
import shutil
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import recovery
import simulations

DATA = Path(__file__).parent / "data"
SAVED = DATA / "format-1"
ESTIMATORS = ["LassoRecovery", "SubsetRecovery", "ContextRecovery", "KStepGame", "TransferableGame"]
MODELS_2 = json.loads((DATA / "format-2/models/expected.json").read_text("utf-8"))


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
    opened = simulations.load_study(folder).replicates
    with pytest.warns(recovery.RecoveryWarning, match=r"12 from lagrec 0\.2\.0 or earlier"):
        extended = simulations.run_study(spec, folder, workers=1).replicates
    assert (len(opened), len(extended)) == (12, 16)
    for rows in (opened, extended[extended["replicate"] < 3].reset_index()):
        pd.testing.assert_frame_equal(rows[stored.columns], stored, check_dtype=False)


def test_format_1_is_read_as_it_is_and_converted_only_by_a_run_that_is_accepted(tmp_path):
    folder = shutil.copytree(SAVED / "study", tmp_path / "study")
    spec = {"seed": 1, "replicates": 3, "samples": [300, 1200], "method": ["subset", "lasso"]}
    spec["game"] = {"players": 5, "degree": 2}
    released = pd.read_csv(folder / "replicates.csv")
    opened = simulations.load_study(folder)
    assert len(opened.cells) == 4 and len(opened.differences())
    with pytest.raises(recovery.InputError, match="seed was 1"):
        simulations.run_study(spec | {"seed": 2}, folder)
    assert (folder / "study.sqlite").read_bytes() == (SAVED / "study/study.sqlite").read_bytes()

    seen = []
    wider = spec | {"violations": {"missing": [0, 0.5]}, "own_response": ["fixed", "intercept"]}
    with pytest.warns(recovery.RecoveryWarning, match="different versions"):
        simulations.run_study(wider, folder, workers=1, progress=lambda stage, done, total: seen.append(done))
    assert (seen[0], seen[-1]) == (12, 48)
    converted, fresh = (simulations.run_study(spec, out, workers=1).replicates for out in (folder, tmp_path / "fresh"))
    assert list(converted)[: released.shape[1]] == list(released) and converted["bias"].isna().all()
    kept = [*released.columns.drop(["message", "penalty_used"]), "fdr", "power", "hamming"]
    pd.testing.assert_frame_equal(converted[kept], fresh[kept], rtol=1e-6)
    pd.testing.assert_frame_equal(simulations.run_study(spec, folder, workers=1, redo=spec["method"]).replicates, fresh)


def test_a_study_of_format_2_opens_whole_and_its_plugins_are_recognised(tmp_path):
    folder = shutil.copytree(DATA / "format-2", tmp_path / "copy")
    stored = pd.read_csv(folder / "study/replicates.csv")
    study = simulations.load_study(folder / "study")
    numbers = stored.select_dtypes("number").columns
    np.testing.assert_allclose(study.replicates[numbers].astype(float), stored[numbers])
    assert study.replicates["verdict"].dropna().tolist() == stored["verdict"].dropna().tolist() != []
    errors = [np.abs(row.weights - row.true_weights).max() for row in study.estimates.itertuples()]
    np.testing.assert_allclose(errors, stored["largest_error"])

    seen = []
    simulations.run_study(folder / "study.toml", folder / "study", progress=lambda *counts: seen.append(counts))
    assert seen == [("Replicates", 16, 16)]
    game, sample = study.draw(1, intercepts=0.5)
    again = recovery.score_recovery(game.weights, recovery.SubsetRecovery().fit(sample.types, sample.actions))
    assert again.rms_error == pytest.approx(stored["rms_error"][9])


def test_format_2_is_read_as_it_is_and_extends_with_every_row_kept(tmp_path):
    folder = shutil.copytree(DATA / "format-2", tmp_path / "copy")
    opened = simulations.load_study(folder / "study")
    rows, estimates = opened.replicates, opened.estimates
    assert not opened.versions["numpy_version"].any() and len(opened.thresholds)
    assert (folder / "study/study.sqlite").read_bytes() == (DATA / "format-2/study/study.sqlite").read_bytes()

    path = folder / "study.toml"
    path.write_text(path.read_text("utf-8").replace("replicates = 2", "replicates = 3"), "utf-8")
    with pytest.warns(recovery.RecoveryWarning, match=r"16 from lagrec 0\.2\.0 or earlier"):
        simulations.run_study(path, folder / "study", workers=1)
    extended = simulations.load_study(folder / "study")
    assert len(extended.replicates) == 24
    pd.testing.assert_frame_equal(extended.replicates.query("replicate < 2").reset_index(drop=True), rows)
    np.testing.assert_array_equal(
        *(np.stack(t.query("replicate < 2")["weights"]) for t in (extended.estimates, estimates))
    )


@pytest.mark.parametrize("name", MODELS_2)
def test_a_model_of_format_2_opens_whole_and_predicts_as_it_did(name):
    """Between them they have own responses, groups, constraints, penalty factors, rival graphs and signals."""
    expected, model = MODELS_2[name], recovery.load(DATA / f"format-2/models/{name}.lagrec")
    assert type(model).__name__ == expected["class"] and set(expected["attributes"]) <= set(vars(model))
    for attribute, parts in expected["tables"].items():
        table = pd.DataFrame(**parts)
        opened = getattr(model, attribute)[table.columns]
        assert list(opened.index) == list(table.index)
        for cells, stored in zip(opened.to_numpy(object).tolist(), parts["data"], strict=True):
            assert [None if pd.isna(cell) else cell for cell in cells] == pytest.approx(stored, abs=1e-9)

    if "signals" in expected:
        signals = {kind: pd.DataFrame(table) for kind, table in expected["signals"].items()}
        strategies = model.predict_proba(signals, contexts=pd.DataFrame(expected["contexts"]))
    else:
        strategies = model.predict_proba(pd.DataFrame(expected["inputs"]))
    np.testing.assert_allclose(strategies, expected["strategies"], atol=1e-5)


@pytest.mark.parametrize("name", ["signals", "k-step", "generator"])
def test_a_study_of_another_game_opens_whole_and_has_nothing_left_to_run(name, tmp_path):
    folder = shutil.copytree(DATA / "format-2", tmp_path / "copy")
    stored = pd.read_csv(folder / name / "replicates.csv")
    opened = simulations.load_study(folder / name).replicates
    numbers = stored.select_dtypes("number").dropna(axis=1, how="all").columns
    np.testing.assert_allclose(opened[numbers].astype(float), stored[numbers])
    assert opened["method"].tolist() == stored["method"].tolist()

    seen = []
    simulations.run_study(folder / f"{name}.toml", folder / name, progress=lambda *counts: seen.append(counts))
    assert seen == [("Replicates", len(stored), len(stored))]


def test_an_encoder_that_was_saved_alone_opens_whole():
    expected = json.loads((DATA / "release-0.2.0/expected.json").read_text("utf-8"))["encoder"]
    encoder = recovery.load(DATA / "release-0.2.0/ContextEncoder.lagrec")
    assert set(encoder.kinds_.values()) == {"number", "date", "category", "text"}
    np.testing.assert_allclose(encoder.transform(pd.DataFrame(expected["inputs"])), expected["features"], atol=1e-12)


@pytest.mark.usefixtures("own_registry")
def test_plugins_that_name_our_own_classes_are_recognised_and_give_the_same_rows(tmp_path):
    folder = shutil.copytree(DATA / "release-0.2.0", tmp_path / "copy")
    stored = pd.read_csv(folder / "study/replicates.csv")
    seen = []
    simulations.run_study(folder / "study.toml", folder / "study", progress=lambda *counts: seen.append(counts))
    assert seen == [("Replicates", 6, 6)]
    fresh = simulations.run_study(folder / "study.toml", tmp_path / "fresh", workers=1).replicates
    np.testing.assert_allclose(fresh[["rms_error", "hamming"]].astype(float), stored[["rms_error", "hamming"]], 1e-6)


def check_same_as_written(study, folder):
    """Compare each of a study's tables with the file that its release wrote."""
    for path in folder.glob("*.csv"):
        stored, opened = pd.read_csv(path), getattr(study, path.stem)
        numbers = stored.select_dtypes(["number", "bool"]).dropna(axis=1, how="all").columns
        np.testing.assert_allclose(opened[numbers].astype(float), stored[numbers].astype(float), rtol=1e-6)


@pytest.mark.parametrize("name", ["grid", "search"])
def test_a_study_of_format_3_opens_whole_and_has_nothing_left_to_run(name, tmp_path):
    folder = shutil.copytree(DATA / "format-3", tmp_path / "copy")
    opened = simulations.load_study(folder / name)
    check_same_as_written(opened, DATA / "format-3" / name)
    assert set(opened.versions["lagrec_version"]) == {"0.3.0"}

    run = simulations.run_study if name == "grid" else partial(simulations.find_samples, target=0.5, precision=0.3)
    seconds = opened.timings["seconds"].tolist()
    assert run(folder / f"{name}.toml", folder / name, n_jobs=1).timings["seconds"].tolist() == seconds


def test_shards_of_format_3_merge_into_the_whole_study(tmp_path):
    shards = shutil.copytree(DATA / "format-3/shards", tmp_path / "shards")
    merged = simulations.merge_studies(shards.iterdir(), tmp_path / "merged")
    check_same_as_written(merged, DATA / "format-3/grid")
    assert len(merged.estimates) == 16
