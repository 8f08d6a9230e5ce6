"""The user's methods, metrics and generators in a study."""

import os
import signal
import subprocess
import sys
import threading
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from sklearn.base import BaseEstimator
from sklearn.linear_model import Ridge

from recovery import InputError, LassoRecovery, SubsetRecovery, score_recovery
from simulations import Estimate, Game, Sample, load_study, replay, run_study, simulate

SPEC = {"seed": 2, "replicates": 4, "samples": 800, "game": {"players": 4, "degree": 1, "weight_min": 1.5}}
WRAPPED = """
import helpers

def fit(sample, step_size):
    return helpers.estimator(step_size).fit(sample.types, sample.actions)
"""
HELPERS = "from recovery import SubsetRecovery\n\ndef estimator(step_size):\n    return SubsetRecovery(step_size)\n"
STUDY = """
replicates = 12
samples = [300, 1000]
method = ["subset", "mine.py:fit"]
[game]
players = 4
degree = 2
step_size = 0.7
[violations]
intercepts = [0, 0.5]
"""


@pytest.fixture
def run(tmp_path):
    return lambda changes=(), **options: run_study(SPEC | dict(changes), tmp_path / "out", **{"workers": 1} | options)


@pytest.fixture
def study_file(tmp_path):
    for name, text in {"mine.py": WRAPPED, "helpers.py": HELPERS, "study.toml": STUDY}.items():
        (tmp_path / name).write_text(text)
    return tmp_path / "study.toml"


def rows_of(study, method):
    return study.replicates[study.replicates["method"] == method].drop(columns="method").reset_index(drop=True)


def check_same_as_subset(study, method="mine.py:fit"):
    assert set(study.replicates["status"]) == {"ok"} and 0 < study.replicates["exact"].mean() < 1
    pd.testing.assert_frame_equal(rows_of(study, method), rows_of(study, "subset"), check_exact=True)


def empty(sample):
    return np.zeros((4, 4))


@pytest.mark.slow
@pytest.mark.parametrize("workers", [1, 2])
def test_a_wrapped_subset_search_gives_its_rows(study_file, workers):
    check_same_as_subset(run_study(study_file, study_file.parent / "out", workers=workers))
    assert "helpers" not in sys.modules and str(study_file.parent) not in sys.path


@pytest.mark.slow
@pytest.mark.skipif(os.name != "posix", reason="needs POSIX signals")
def test_and_after_a_kill(study_file):
    code = (
        "import os, simulations\n"
        "stop = lambda stage, done, total: done > 40 and os.kill(os.getpid(), 9)\n"
        "simulations.run_study('study.toml', 'out', workers=2, progress=stop)"
    )
    quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
    assert subprocess.run([sys.executable, "-c", code], cwd=study_file.parent, **quiet).returncode == -signal.SIGKILL
    assert 40 < len(load_study(study_file.parent / "out").replicates) < 96
    check_same_as_subset(run_study(study_file, study_file.parent / "out", workers=1))


@pytest.mark.slow
def test_lambdas_instances_and_global_generators_repeat_on_other_workers(tmp_path):
    spec = SPEC | {"method": "subset", "samples": [150, 800]}
    methods = {
        "lambda": lambda sample: SubsetRecovery().fit(sample.types, sample.actions),
        "instance": SubsetRecovery(),
        "noise": lambda sample: np.random.normal(size=(4, 4)),  # noqa: NPY002
    }
    metrics = {"total": lambda truth, estimate: estimate.sum()}
    one, two = (run_study(spec, tmp_path / str(n), workers=n, methods=methods, metrics=metrics) for n in (1, 2))
    pd.testing.assert_frame_equal(one.replicates, two.replicates, check_exact=True)
    check_same_as_subset(two, "lambda")
    check_same_as_subset(two, "instance")
    assert rows_of(two, "noise")["total"].nunique() == 8 and not hasattr(methods["instance"], "weights_")


def test_a_plugin_that_cannot_be_sent_says_so(run):
    lock = threading.Lock()
    with pytest.raises(InputError, match=r"cannot be sent.*one worker"):
        run(workers=2, methods={"mine": lambda sample: lock and empty(sample)})


def test_an_outside_estimator_is_cloned_and_given_its_parameters(run):
    study = run({"parameters": {"ridge": {"alpha": [1.0, 1e4]}}, "keep_estimates": True}, methods={"ridge": Ridge()})
    assert study.cells["alpha"].tolist() == [1, 1e4]
    for row in study.estimates.itertuples():
        game, sample = study.draw(row.replicate)
        expected = Ridge(row.alpha).fit(sample.types, sample.actions).coef_ * (1 - np.eye(4))
        np.testing.assert_allclose([row.weights, row.true_weights], [expected, game.weights])


def test_what_the_study_tells_a_method_and_what_it_leaves_alone(run):
    class Echo(BaseEstimator):
        def __init__(self, step_size=1.0, random_state=None):
            self.step_size = step_size
            self.random_state = random_state

        def fit(self, types, actions):
            np.random.RandomState(self.random_state)  # refuses a large seed
            self.weights_ = np.full((4, 4), self.step_size)

    def echo(sample, step_size):
        return np.full((4, 4), step_size)

    methods = {"class": Echo, "default": Echo(), "chosen": Echo(3.0), "f": echo, "partial": partial(echo, step_size=4)}
    methods["an optimiser's"] = lambda sample, step_size=0.01: echo(sample, step_size)
    study = run(
        {"game": SPEC["game"] | {"step_size": 0.5}, "violations": {"fitted_step_size": [0, 2]}},
        methods=methods,
        metrics={"told": lambda truth, estimate: estimate[0, 1]},
    )
    assert study.cells["told"].tolist() == pytest.approx([0.5, 0.5, 3, 0.5, 4, 0.01, 2, 2, 3, 2, 4, 0.01])
    assert study.cells["fitted_step_size"].tolist() == [0.5] * 6 + [2] * 6
    assert study.draw(fitted_step_size=0)[0].step_size == 0.5


def test_built_in_parameters_are_axes_and_a_default_keeps_its_rows(run):
    run({"method": ["subset", "ising"]})
    seen = []
    axes = {"own_response": ["fixed", "free"], "parameters": {"ising": {"gamma": [0.25, 50]}}}
    study = run({"method": ["subset", "ising"]} | axes, progress=lambda stage, done, total: seen.append(done))
    assert (seen[0], seen[-1]) == (8, 16) and study.cells["fit_gamma"].dropna().tolist() == [0.25, 50]
    assert study.cells["power"].iloc[-1] == 0 < study.cells["skeleton_power"].iloc[-2]
    for row in study.replicates.query("method == 'subset'").itertuples():
        game, sample = study.draw(seed=row.seed)
        fit = SubsetRecovery(own_response=row.own_response).fit(sample.types, sample.actions)
        assert row.rms_error == pytest.approx(score_recovery(game.weights, fit).rms_error)


def test_no_plugin_can_change_what_the_next_gets(run, tmp_path):
    def vandal(sample):
        sample.actions[:] = sample.types[:] = 0
        return empty(sample)

    def scribble(truth, estimate, sample):
        truth[:] = estimate[:] = sample.actions[:] = 0
        return 0

    study = run({"method": ["vandal", "ising", "subset"]}, methods={"vandal": vandal}, metrics={"scribble": scribble})
    alone = run_study(SPEC, tmp_path / "alone", workers=1)
    pd.testing.assert_frame_equal(rows_of(study, "subset").drop(columns="scribble"), rows_of(alone, "subset"))


@pytest.mark.parametrize(
    ("result", "cause"),
    [
        (np.zeros((3, 3)), "shape (4, 4), players by players; got (3, 3)"),
        (np.full((4, 4), np.nan), "hold NaN"),
        (np.full((4, 4), np.inf), "infinite"),
        (None, "returned nothing"),
        ("edges", "matrix of numbers"),
        (Ridge(), "no weights_ or coef_"),
        (Estimate(np.eye(4), lower=np.eye(4)), "both lower and upper"),
        (Estimate(np.eye(4), ranking=np.full((4, 4), np.nan)), "ranking holds NaN"),
    ],
)
def test_a_result_that_is_no_graph_is_a_failed_row(run, result, cause):
    study = run({"method": "subset"}, methods={"bad": lambda sample: result})
    failed = rows_of(study, "bad")
    assert set(failed["status"]) == {"error"} and cause in failed["message"][0] and not failed["exact"].any()
    assert set(rows_of(study, "subset")["status"]) == {"ok"} and study.errors["replicates"].tolist() == [4]


def test_an_edit_is_refused_until_that_method_alone_is_redone(run):
    calls = []

    def steady(sample):
        calls.append(1)
        return empty(sample)

    def version(size):
        return {"steady": steady, "mine": lambda sample: np.full((4, 4), size)}

    first = run({"samples": [100, 800]}, methods=version(1)).replicates
    run(methods={"steady": steady})  # the fingerprint outlives a run without the method
    with pytest.raises(InputError, match=r"The method 'mine' has changed.*`redo`"):
        run({"replicates": 9}, methods=version(2))
    run(methods=version(2), redo="mine")
    study = run({"samples": [100, 800]}, methods=version(2))
    assert len(calls) == 8 and (rows_of(study, "mine")["rms_error"] > first["rms_error"].max()).all()
    with pytest.raises(InputError, match="redo must be among"):
        run(methods=version(2), redo="mien")


def test_a_second_name_cannot_come_to_mean_another_method(run):
    run(methods={"mine": "subset"})
    for other in ("correlation", LassoRecovery, empty):
        with pytest.raises(InputError, match="The method 'mine' has changed"):
            run(methods={"mine": other})


@pytest.mark.slow
def test_a_stored_study_runs_no_code(study_file, monkeypatch):
    monkeypatch.chdir(study_file.parent)
    seed = run_study(study_file, "out", workers=1).replicates["seed"][0]
    Path("mine.py").write_text("open('ran', 'w').close()\ndef fit(sample): 1 / 0")
    study = load_study("out")
    assert len(study.measures) and len(study.cells) == 8 and study.draw(seed=seed, intercepts=0.5)
    with pytest.raises(InputError, match=r"needs the method 'mine\.py:fit'"):
        replay("out", seed)
    assert not Path("ran").exists()
    with pytest.raises(ZeroDivisionError):
        replay("out", seed, spec=study_file)


@pytest.mark.parametrize("keep", [True, False])
def test_a_new_metric_needs_a_refit_only_if_the_estimates_are_gone(run, keep):
    calls = []

    def mine(sample):
        calls.append(1)
        return LassoRecovery(penalty=0.01).fit(sample.types, sample.actions)

    def rms(truth, estimate):
        return np.sqrt(((truth - estimate) ** 2).sum() / 12)

    run({"keep_estimates": keep}, methods={"mine": mine})
    study = run({"keep_estimates": keep}, methods={"mine": mine}, metrics={"rms": rms})
    assert len(calls) == (4 if keep else 8)
    np.testing.assert_allclose(study.replicates["rms"], study.replicates["rms_error"])


def test_a_metric_that_raises_keeps_the_row_and_can_be_mended(run):
    keep = {"keep_estimates": True}
    rows = run(keep, metrics={"mine": lambda truth, estimate: estimate, "one": lambda truth, estimate: 1}).replicates
    assert set(rows["status"]) == {"ok"} and rows["mine"].isna().all() and (rows["one"] == 1).all()
    assert "The metric mine raised InputError: It must return one number" in rows["message"][0]
    mended = {"mine": lambda truth, estimate, fitted: fitted.n_plays_}
    with pytest.raises(InputError, match="The metric 'mine' has changed"):
        run(keep, metrics=mended)
    rows = run(keep, metrics=mended, redo=["mine"]).replicates
    assert (rows["mine"] == 800).all() and rows["message"].isna().all()


def chain(cell, rng):
    names = list("abcd")[: cell["length"]]
    game = Game(pd.DataFrame(2 * np.eye(len(names), k=-1), names, names))
    sample = simulate(game, cell["samples"], rng)
    return pd.DataFrame(game.weights, names, names), Sample(None, sample.types, sample.actions[names[::-1]])


@pytest.mark.slow
def test_a_generator_has_axes_labels_and_violations_of_the_record(run, tmp_path):
    changes = {"game": {"length": [3, 4]}, "violations": {"missing": [0, 0.1]}, "samples": 3000, "infer": True}
    study = run(changes, generator=chain)
    assert study.cells[["length", "n_players"]].to_numpy().tolist() == [[3, 3], [3, 3], [4, 4], [4, 4]]
    assert study.cells["power"].min() == 1 and study.cells["pair_coverage"].min() > 0.8
    truth, sample = study.draw(1, length=3, missing=0.1)
    assert truth.shape == (3, 3) and sample.actions.isna().mean(axis=None) == pytest.approx(0.1, abs=0.02)

    loaded = load_study(tmp_path / "out")
    with pytest.raises(InputError, match="Give draw the study's generator"):
        loaded.draw(length=3, missing=0)
    pd.testing.assert_frame_equal(loaded.draw(1, length=3, missing=0.1, generator=chain)[1].actions, sample.actions)
    for edited in (partial(loaded.draw, length=3, missing=0), partial(run, changes)):
        with pytest.raises(InputError, match="The generator has changed"):
            edited(generator=lambda cell, rng: chain(cell, rng))


def test_a_generators_groups_reach_the_fit(run):
    def repeated(cell, rng):
        sample = simulate(Game(np.zeros((4, 4))), 200, rng)
        rows = np.arange(cell["samples"]) % 200
        return np.zeros((4, 4)), Sample(None, sample.types[rows], sample.actions[rows], groups=rows)

    blind = {"blind": lambda sample: SubsetRecovery().fit(sample.types, sample.actions)}
    cells = run({"game": {}, "samples": 4000, "method": "subset"}, generator=repeated, methods=blind).cells
    assert cells["false_edges"][0] < 0.5 and cells["false_edges"][1] > 3


@pytest.mark.parametrize(
    ("game", "parameters"),
    [
        ({"model": "signals", "beliefs": "first"}, {}),
        ({"model": "k-step", "steps": 2, "features": 4}, {"k-step": {"penalty": 0.005, "ridge": 0.001}}),
    ],
)
def test_the_other_games_are_recovered_and_hide_their_types(run, game, parameters):
    changes = {"game": SPEC["game"] | game, "samples": 4000, "replicates": 1, "parameters": parameters}
    study = run(changes, metrics={"sees_types": lambda truth, estimate, sample: sample.types is not None})
    (cell,) = study.cells.itertuples()
    assert (cell.method, cell.power, cell.sees_types) == (game["model"], 1, 0) and cell.rms_error < 0.3
    assert np.isnan([cell.gamma, cell.best_possible]).all()


@pytest.mark.parametrize(
    ("changes", "options", "cause"),
    [
        ({"method": "absent.py:fit"}, {}, "needs the file"),
        ({"method": "json:fit"}, {}, "json has no 'fit'"),
        ({"method": "no_such_module:fit"}, {}, "cannot be loaded: ModuleNotFoundError"),
        ({"method": "signals"}, {}, "needs signals, and a one-shot game gives types and contexts"),
        ({}, {"methods": {"subset": empty}}, "built-in method's name"),
        ({}, {"methods": {"mine": 3}}, "must be a function; got 3"),
        ({}, {"methods": {"mine": lambda types, actions: 0}}, r"cannot be called as f\(sample\)"),
        ({}, {"metrics": {"power": lambda truth, estimate: 0}}, "already uses the name 'power'"),
        ({}, {"metrics": {"mine": lambda estimate: 0}}, "cannot be called"),
        ({"parameters": {"subset": {"levl": 0.9}}}, {}, "levl"),
        ({"parameters": {"mine": {"a": 1}}}, {}, "has a table for 'mine'"),
        ({"parameters": {"subset": {"level": [[1, 2]]}}}, {}, "must be text, a finite number"),
        ({"own_response": "free", "method": "ising"}, {}, "none of the methods has an own_response"),
        ({"violations": {"intercept": 1}}, {}, "Did you mean 'intercepts'"),
        ({"violations": {"missing": [0, 30]}}, {}, "under 1"),
        ({"violations": {"serial": 0.5}, "pool": 100}, {}, "cannot have serial"),
        ({"violations": {"serial": 0.5}}, {"generator": chain}, "only the generator can do"),
        ({"intercepts": 1}, {}, r"belongs under \[violations\]"),
        ({"game": {"players": 4, "steps": 2}}, {}, "model = 'k-step'"),
        ({}, {"metrics": {"degree": min}}, "already uses the name 'degree'"),
        ({}, {"metrics": {"a": min, "a_se": min}}, "already uses the name 'a_se'"),
        ({"metrics": ["fdr"]}, {}, "List it in measures"),
        ({"metrics": {"generator": "mine.py:draw"}}, {}, "'generator' belongs above"),
        ({"game": {"replicates": 3}}, {"generator": chain}, "'replicates' belongs above"),
        ({"measures": "supported"}, {}, "each of measures must be one of"),
    ],
)
def test_a_mistake_is_explained_before_anything_is_written(run, tmp_path, changes, options, cause):
    with pytest.raises(InputError, match=cause):
        run(changes, **options)
    assert not (tmp_path / "out").exists()
