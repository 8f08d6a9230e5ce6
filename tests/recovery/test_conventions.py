"""scikit-learn's checks and tools, games and searches as arguments, and how results show themselves."""

import numpy as np
import pandas as pd
import pytest
from sklearn import config_context
from sklearn.metrics import log_loss
from sklearn.model_selection import GridSearchCV, GroupKFold, KFold, cross_val_predict, cross_validate
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer
from sklearn.utils.estimator_checks import check_estimator

from recovery import (
    ContextEncoder,
    ContextRecovery,
    InputError,
    KStepGame,
    LassoRecovery,
    SubsetRecovery,
    audit,
    check_assumptions,
    infer_edges,
    load,
    score_recovery,
    strongest_sources,
    witness,
)
from recovery.inputs.labels import as_pandas
from reports.figures import plot_effects, plot_graph
from simulations import identify, random_step_game

PENALTIES = {"penalty": [1.0, 0.003, 0.05]}

# These ask for scikit-learn's own wording of an error, or for its name y in the signature.
WORDING = {
    "check_complex_data", "check_dtype_object", "check_estimators_empty_data_messages", "check_fit2d_1feature",
    "check_fit2d_predict1d", "check_fit_score_takes_y", "check_n_features_in_after_fitting", "check_requires_y_none",
    "check_estimators_nan_inf", "check_fit2d_1sample",
}  # fmt: skip
ONE_OUTCOME = {"check_estimator_sparse_array", "check_estimator_sparse_matrix"}  # they want a classifier's shapes


class ManyPlayers:
    """The checks give one outcome, and a game needs one for each player. Each player acts on the next one's type."""

    def fit(self, X, y, sample_weight=None):
        values = np.real(np.asarray(as_pandas(X))).astype(float)
        return super().fit(X, 1 * (np.sin(40 * np.roll(values, 1, axis=-1)) > 0), sample_weight)

    def score(self, X, y):
        return float(np.mean(self.predict_proba(X)))


class CheckedLasso(ManyPlayers, LassoRecovery):
    pass


class CheckedSubset(ManyPlayers, SubsetRecovery):
    pass


class CheckedSteps(ManyPlayers, KStepGame):
    pass


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize(
    ("estimator", "others"),
    [
        (CheckedLasso(penalty=0.01, tol=1e-10), ONE_OUTCOME),
        (CheckedSubset(), ONE_OUTCOME),
        (CheckedSteps(1, 1.0, penalty=0.05, ridge=0.05, n_starts=1), ONE_OUTCOME),
        (ContextEncoder(), {"check_fit1d"}),  # it takes a lone column
    ],
)
def test_scikit_learns_checks(estimator, others):
    results = check_estimator(estimator, on_fail=None)
    failed = {result["check_name"]: result["exception"] for result in results if result["status"] == "failed"}
    assert {name: error for name, error in failed.items() if name not in WORDING | others} == {}
    assert sum(result["status"] == "passed" for result in results) > 30


@pytest.mark.parametrize(
    "estimator",
    [
        SubsetRecovery(),
        ContextRecovery(penalty=0.01, ridge=0.01, n_starts=1),
        KStepGame(1, 1.0, penalty=0.01, ridge=0.01, n_starts=1),
    ],
)
def test_x_and_y_and_the_names_of_the_features(small, estimator, tmp_path):
    types, actions = (pd.DataFrame(values, columns=list("abcde")) for values in (small.types, small.actions))
    assert not hasattr(estimator, "feature_names_in_")
    estimator.fit(X=types, y=actions).save(tmp_path / "model")
    assert estimator.score(X=types, y=actions) == estimator.score(types, actions)
    assert estimator.predict(X=types).equals(estimator.predict(types))
    assert load(tmp_path / "model").feature_names_in_.tolist() == list("abcde")
    assert not hasattr(estimator.fit(small.types, small.actions), "feature_names_in_")


@pytest.mark.parametrize("scoring", ["neg_log_loss", "neg_brier_score", ["roc_auc", "neg_log_loss"]])
def test_a_score_that_would_misread_the_players_is_refused(small, scoring):
    with pytest.raises(ValueError, match="Leave out scoring"):
        GridSearchCV(LassoRecovery(), PENALTIES, scoring=scoring, refit=False).fit(small.types, small.actions)
    with pytest.raises(ValueError, match="Leave out scoring"):
        cross_validate(make_pipeline(FunctionTransformer(), KStepGame()), small.types, small.actions, scoring=scoring)


def test_the_score_that_the_refusal_names_is_minus_the_log_loss(small):
    def scorer(fitted, types, actions):
        return -log_loss(actions.ravel(), fitted.predict_proba(types).ravel())

    own, other = (
        GridSearchCV(LassoRecovery(), PENALTIES, scoring=s).fit(small.types, small.actions) for s in (None, scorer)
    )
    np.testing.assert_allclose(own.cv_results_["mean_test_score"], other.cv_results_["mean_test_score"])
    assert own.best_params_ == {"penalty": 0.003}


def test_cross_val_predict(small):
    expected = [
        SubsetRecovery().fit(small.types[train], small.actions[train]).predict(small.types[test])
        for train, test in KFold(3).split(small.types)
    ]
    np.testing.assert_array_equal(
        cross_val_predict(SubsetRecovery(), small.types, small.actions, cv=3), np.vstack(expected)
    )
    with pytest.raises(InputError, match=r"method='predict'.*KFold"):
        cross_val_predict(SubsetRecovery(), small.types, small.actions, method="predict_proba")


def test_a_fitted_search_stands_for_its_best_estimator(small):
    search = GridSearchCV(LassoRecovery(0.5), PENALTIES, cv=2)
    with pytest.raises(InputError, match="Fit it first"):
        score_recovery(small.game, search)
    best = search.fit(small.types, small.actions).best_estimator_
    plays = small.types, small.actions
    for call in (
        lambda fit: score_recovery(small.game, fit).rms_error,
        lambda fit: strongest_sources(fit).to_numpy().tolist(),
        lambda fit: repr(check_assumptions(fit, small.types)),
        lambda fit: repr(witness(fit, *plays, 0.01)),
        lambda fit: infer_edges(fit, *plays)["weight"].tolist(),
        lambda fit: audit(fit, *plays, n_resamples=2).reasons,
        lambda fit: [len(plot(fit).findobj()) for plot in (plot_graph, plot_effects)],
    ):
        assert call(search) == call(best)
    pipeline = make_pipeline(FunctionTransformer(), best)
    assert score_recovery(pipeline, best).max_error == 0
    with pytest.raises(InputError, match="last step"):
        check_assumptions(pipeline, small.types)


def test_a_game_stands_for_its_weights_and_its_step_size(small):
    small.game.step_size = 0.5
    assert repr(check_assumptions(small.game, small.types)) == repr(check_assumptions(small.weights, small.types, 0.5))
    with pytest.raises(InputError, match="not a k-step game"):
        check_assumptions(random_step_game(5, 1, random_state=0), small.types)
    with pytest.raises(InputError, match="has been fitted"):
        score_recovery(small.game, SubsetRecovery())


def test_results_are_a_short_summary_and_a_table_in_a_notebook(small):
    types, actions = (pd.DataFrame(values, columns=["<b>x</b>", *"bcde"]) for values in (small.types, small.actions))
    fit = SubsetRecovery().fit(types, actions)
    assumptions = check_assumptions(fit, types)
    results = [
        audit(fit, types, actions, n_resamples=2),
        assumptions,
        score_recovery(fit, fit),
        witness(fit, types, actions, 0.01),
    ]
    for result in results:
        assert (
            "<table" in result._repr_html_()
            and "&lt;b&gt;x" in result._repr_html_()
            and "<b>x" not in result._repr_html_()
        )
    for result in (*results, identify(small.game), LassoRecovery().path(types, actions)):
        assert len(repr(result).splitlines()) < 25 and "array(" not in repr(result)
    assert " ".join(repr(results[0]).split()).startswith(
        "Audit headline 10 of 10 edges are supported. verdict supported"
    )
    assert f"{assumptions.gamma:.4g}" in repr(assumptions)


def test_a_search_hands_groups_to_the_estimator_only_with_metadata_routing(small):
    def groups_seen(estimator):
        search = GridSearchCV(estimator, {"own_response": ["fixed"]}, cv=GroupKFold(2))
        return search.fit(small.types, small.actions, groups=np.arange(1500) // 25).best_estimator_.n_groups_

    assert groups_seen(SubsetRecovery()) is None
    with config_context(enable_metadata_routing=True):
        assert groups_seen(SubsetRecovery().set_fit_request(groups=True)) == 60


def test_a_files_name_or_a_table_in_the_wrong_place_is_called_that(small):
    with pytest.raises(InputError, match="true_weights must be a table, and not a file's name"):
        score_recovery("truth.csv", small.weights)
    with pytest.raises(InputError, match=r"step_size must be .*; got a table \(ndarray\)\.$"):
        SubsetRecovery(small.types).fit(small.types, small.actions)
