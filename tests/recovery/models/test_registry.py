"""An estimator that is defined in one place works everywhere, with no other edit."""

import json
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from scipy.special import log_expit

from recovery import (
    FullModel,
    GraphEstimator,
    InputError,
    KnownTypesEstimator,
    LassoRecovery,
    RecoveryWarning,
    Solution,
    SubsetRecovery,
    as_plays,
    audit,
    infer_edges,
    load,
    storage,
)
from simulations import load_study, replay, run_study

STUDY = {"replicates": 3, "samples": 3000, "game": {"players": 4, "degree": 1, "weight_min": 2}}


pytestmark = pytest.mark.usefixtures("own_registry")


def define_toy():
    class PositiveOnly(KnownTypesEstimator):
        """Subset search, less its negative edges: a result that no built-in model gives."""

        method_name = "positive"
        label = "The <b>positive</b> part"

        def __init__(self, step_size=1.0, floor=0.0):
            self.step_size = step_size
            self.floor = floor

        def fit(self, types, actions, sample_weight=None, *, progress=None):
            plays = as_plays(types, actions, sample_weight)
            weights = SubsetRecovery(self.step_size).fit(plays.inputs, plays.actions, plays.counts).weights_
            return self.record(plays, Solution(np.where(weights > self.floor, weights, 0.0)))

    return PositiveOnly


def test_a_toy_is_saved_and_loaded(small, tmp_path):
    toy = define_toy()
    fit = toy(floor=0.1).fit(small.types, small.actions)
    fit.save(tmp_path / "model")
    back = load(tmp_path / "model")
    assert type(back) is toy and back.floor == 0.1 and (back.weights_ > 0).any()
    np.testing.assert_array_equal(back.predict_proba(small.types), fit.predict_proba(small.types))
    del storage.CLASSES["PositiveOnly"]
    with pytest.raises(InputError, match=r"PositiveOnly, which is not defined here.*import it first"):
        load(tmp_path / "model")


@pytest.mark.slow
def test_the_audit_judges_the_toys_own_graph(small):
    data = small.types, small.actions
    fit = define_toy()().fit(*data)
    found = audit(fit, *data, n_resamples=4)
    assert found.verdict == "doubtful" and not found.checks["passed"]["form"]  # it lacks the negative edges
    assert audit(SubsetRecovery().fit(*data), *data, n_resamples=4).checks["passed"]["form"]
    pd.testing.assert_frame_equal(found.pairs, infer_edges(fit, *data))


@pytest.mark.slow
def test_a_toy_has_its_own_label_on_a_page(lagrec, small):
    define_toy()
    pd.DataFrame(small.types).add_prefix("p").to_csv("types.csv", index_label="id")
    pd.DataFrame(small.actions).add_prefix("p").to_csv("actions.csv", index_label="id")
    words = "recover", "actions.csv", "--types", "types.csv", "--method", "positive"
    run = lagrec(*words, out="fit")
    page = (run.out / "report.html").read_text("utf-8")
    assert "The &lt;b&gt;positive&lt;/b&gt; part found" in page and "Subset search found" not in page
    assert ", 0 negative)" in run.text and run.summary["audit"]["verdict"] == "doubtful"
    assert "Predicted 5 players" in lagrec("predict", "fit", "--types", "types.csv").text
    assert "--penalty cannot be used" in lagrec(*words, "--penalty", 1, status=2).text


@pytest.mark.slow
def test_a_study_runs_the_toy_and_opens_without_it(tmp_path):
    spec = STUDY | {"method": ["positive", "subset"], "game": STUDY["game"] | {"signs": "negative"}}
    with pytest.raises(InputError, match=r"method must be one of 'context', .* 'subset'; got 'positive'"):
        run_study(spec, tmp_path, workers=1)
    define_toy()
    rows = run_study(spec, tmp_path, workers=1).replicates
    assert rows.groupby("method")["recall"].mean().to_dict() == {"positive": 0, "subset": 1}
    del storage.CLASSES["PositiveOnly"]
    assert len(load_study(tmp_path).replicates) == 6
    with pytest.raises(InputError, match="needs the method 'positive'"):
        replay(tmp_path, rows["seed"][0])


@pytest.mark.slow
def test_a_model_from_a_script_reaches_the_workers(tmp_path):
    (tmp_path / "mine.py").write_text(
        "import json, sys\n"
        "import numpy as np\n"
        "from recovery import KnownTypesEstimator, Solution, as_plays\n"
        "from simulations import run_study\n"
        "class Empty(KnownTypesEstimator):\n"
        "    method_name, label = 'empty', 'No edges'\n"
        "    def __init__(self, step_size=1.0):\n"
        "        self.step_size = step_size\n"
        "    def fit(self, types, actions, sample_weight=None, **options):\n"
        "        self.record(as_plays(types, actions), Solution(np.zeros((4, 4))))\n"
        "if __name__ == '__main__':\n"
        "    run_study(json.loads(sys.argv[1]), 'out', workers=2)\n"
    )
    subprocess.run([sys.executable, "mine.py", json.dumps(STUDY | {"method": "empty"})], cwd=tmp_path, check=True)
    rows = load_study(tmp_path / "out").replicates
    assert set(rows["status"]) == {"ok"} and set(rows["missed_edges"]) == {4}


def test_the_documented_protocol_is_all_that_the_audit_needs(small, lagrec):
    class Frequencies(GraphEstimator):
        input_kind = "contexts"

        def fit(self, contexts, actions, sample_weight=None):
            plays = as_plays(contexts, actions, sample_weight, input_kind="contexts")
            rates = np.average(plays.actions, axis=0, weights=plays.counts)
            self.log_odds_ = np.log(rates / (1 - rates))
            return self.record(plays, Solution(np.zeros((5, 5))))

        def log_strategies(self, inputs):
            return np.tile(log_expit(np.c_[-self.log_odds_, self.log_odds_]), (len(inputs), 1, 1))

        def full_model(self, plays, progress=None):
            return FullModel(np.zeros((5, 5)), np.full((5, 5), 0.1), np.ones((5, 5)), np.zeros((5, 5), bool), 1.0)

    fit = Frequencies().fit(small.contexts, small.actions)
    found = audit(fit, small.contexts, small.actions, n_resamples=2)
    assert found.verdict == "doubtful" and found.pairs is None and fit.describe() == "Frequencies"
    assert found.losses["gap"]["frequencies"] == pytest.approx(0, abs=1e-4)
    fit.save("model")
    assert "no command can use" in lagrec("predict", "model", "--context", "new.csv", status=2).text
    fit.log_strategies = lambda inputs: np.full((len(inputs), 5, 2), 0.5)
    with pytest.raises(InputError, match="logarithms of probabilities"):
        audit(fit, small.contexts, small.actions)


def test_a_fit_that_forgets_to_record_is_told_so(small, tmp_path):
    fit = define_toy()()
    fit.weights_ = np.zeros((5, 5))
    for use in (lambda: fit.save(tmp_path / "model"), lambda: audit(fit, small.types, small.actions)):
        with pytest.raises(InputError, match=r"no players_.*must end with record"):
            use()


@pytest.mark.slow
def test_a_lasso_with_fewer_parameters_can_be_audited(small):
    class Light(LassoRecovery):
        def __init__(self, penalty=0.01):
            super().__init__(penalty=penalty)

    data = small.types, small.actions
    own, plain = (audit(model.fit(*data), *data, n_resamples=2) for model in (Light(), LassoRecovery(penalty=0.01)))
    assert own.reasons == plain.reasons


def test_record_finds_constant_players_and_refuses_what_is_no_graph(small):
    small.actions[:, 2] = 1
    plays, toy = as_plays(small.types, small.actions), define_toy()()
    with pytest.warns(RecoveryWarning, match="Always the same action from 2"):
        assert toy.record(plays, Solution(np.zeros((5, 5)))).converged_.tolist() == [1, 1, 0, 1, 1]
    for solution, cause in (
        (Solution(np.zeros((4, 4))), "5 by 5"),
        (Solution(np.eye(5)), "zero diagonal"),
        (Solution(np.full((5, 5), np.nan)), "finite"),
        (Solution(np.zeros((5, 5)), ["ok"] * 5), "status"),
        (Solution(np.zeros((5, 5)), std_error=np.ones(5)), "std_error must be 5 by 5"),
        (Solution(np.zeros((5, 5)), std_error=-np.ones((5, 5))), "never negative"),
        (np.zeros((5, 5)), "takes a Solution"),
    ):
        with pytest.raises(InputError, match=cause):
            toy.record(plays, solution)


def test_running_a_definition_again_replaces_it(small, tmp_path):
    fit = define_toy()().fit(small.types, small.actions)
    again = define_toy()
    fit.save(tmp_path / "model")
    assert type(load(tmp_path / "model")) is again


@pytest.mark.parametrize(
    ("name", "declaration", "cause"),
    [
        ("Mine", {"method_name": "lasso", "label": "Mine"}, "LassoRecovery has that method name"),
        ("SubsetRecovery", {"method_name": "mine", "label": "Mine"}, "or that class name"),
        ("Mine", {"method_name": "mine"}, "both a method_name and a label"),
        ("Mine", {"method_name": "mine", "label": "Mine", "input_kind": "votes"}, "input_kind of Mine"),
        ("Mine", {"method_name": "mine", "label": "Mine", "__init__": lambda self: None}, "a step_size parameter"),
        ("Mine", {"method_name": "mine", "label": "Mine", "__init__": lambda self, step_size: None}, "needs a default"),
        ("Mine", {"method_name": "mine", "label": "Mine", "fit": lambda self, x, y, weight=None: self}, "progress"),
    ],
)
def test_a_bad_declaration_is_refused_at_once(name, declaration, cause):
    with pytest.raises(InputError, match=cause):
        type(name, (SubsetRecovery,), declaration)


def test_a_subclass_that_declares_nothing_takes_nothing_over(small, tmp_path):
    namesake = type("LassoRecovery", (LassoRecovery,), {})
    namesake(penalty=0.01).fit(small.types, small.actions).save(tmp_path / "model")
    assert type(load(tmp_path / "model")) is LassoRecovery
