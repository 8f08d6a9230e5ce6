import pickle

import jax
import jax.experimental
import jax.numpy as jnp
import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import approx_fprime
from scipy.special import logsumexp, softmax
from sklearn.base import clone
from sklearn.exceptions import ConvergenceWarning
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from recovery import ContextEncoder, InputError, KStepGame, RecoveryWarning, audit, check_assumptions, load
from recovery.aliases import silent
from recovery.games import k_step
from recovery.games.k_step import Rule
from recovery.models.k_step.information import information
from recovery.models.k_step.problem import StepsProblem, loss_and_gradients
from simulations import StepGame, random_step_game, simulate
from tests import plain

QUICK = {"n_steps": 2, "step_size": 1.0, "penalty": 0.004, "ridge": 0.002}
UPDATES = ["gradient", "best-response"]


@pytest.fixture(scope="module")
def votes():
    drawn = random_step_game(4, 1, n_features=4, weight_min=2.0, random_state=0)
    names = ["NA", "007", "O'Connor", "=1+1"]
    game = StepGame(pd.DataFrame(drawn.weights, names, names), drawn.loadings, 2, 1.0, actions=["yes", "no", "abstain"])
    sample = simulate(game, 1500, 1)
    return sample.contexts.add_prefix("x"), sample.actions


@pytest.fixture(scope="module")
def fitted(votes):
    return KStepGame(**QUICK).fit(*votes)


def random_problem(seed, n_actions, rule, n_plays=30):
    rng = np.random.default_rng(seed)
    actions = np.where(rng.random((n_plays, 3)) < 0.2, np.nan, rng.integers(n_actions, size=(n_plays, 3)))
    problem = StepsProblem(rng.normal(size=(n_plays, 2)), actions, rng.uniform(1, 3, n_plays), n_actions, rule, 0.03)
    return problem, *problem.random_guess(rng)


@given(st.integers(0, 99), st.integers(2, 4), st.integers(1, 4), st.sampled_from(UPDATES))
def test_the_reverse_pass_agrees_with_finite_differences(seed, n_actions, n_steps, update):
    problem, coefficients, weights = random_problem(seed, n_actions, Rule(n_steps, 0.7, update))

    def value(x):
        return problem.gradients(x[9:].reshape(3, -1), x[:9].reshape(3, 3), 0.03)[0]

    _, in_loadings, in_weights = problem.gradients(coefficients, weights, 0.03)
    x = np.r_[weights.ravel(), coefficients.ravel()]
    central = (approx_fprime(x, value, 1e-6) + approx_fprime(x, value, -1e-6)) / 2
    np.testing.assert_allclose(np.r_[in_weights.ravel(), in_loadings.ravel()], central, atol=1e-6)


@pytest.mark.parametrize(("n_actions", "update"), [(2, "gradient"), (4, "best-response")])
def test_the_reverse_pass_agrees_with_jax(n_actions, update):
    rng, rule = np.random.default_rng(0), Rule(3, 0.6, update)
    gaps, weights, features = rng.normal(size=(5, n_actions - 1, 3)), rng.normal(size=(5, 5)), rng.normal(size=(3, 40))
    actions, shares = np.where(rng.random((5, 40)) < 0.2, np.nan, rng.integers(n_actions, size=(5, 40))), rng.random(40)
    taken = np.nan_to_num(k_step.indicators(actions.T, n_actions)) * shares[:, None, None]

    def loss(gaps, weights):
        types = jnp.pad(jnp.einsum("iap,pm->mia", gaps, features), [(0, 0), (0, 0), (0, 1)])
        return -(taken * k_step.final(weights, types, *rule)).sum()

    enable_x64 = jax.enable_x64 if hasattr(jax, "enable_x64") else jax.experimental.enable_x64  # as older JAX has it
    with enable_x64():
        value, slopes = jax.jit(jax.value_and_grad(loss, (0, 1)))(gaps, weights)
    for ours, theirs in zip(
        loss_and_gradients(gaps, weights, features, actions, shares, rule), [value, *slopes], strict=True
    ):
        np.testing.assert_allclose(ours, theirs, rtol=1e-10, atol=1e-12)


def test_huge_types_give_a_finite_and_exact_loss():
    gaps, rule = np.array([[[800.0], [790.0]], [[-800.0], [800.0]]]), Rule(2, 1.0, "gradient")
    weights, actions = np.array([[0, 1.0], [-1, 0]]), np.array([[0.0], [1.0]])
    loss, *slopes = loss_and_gradients(gaps, weights, np.ones((1, 1)), actions, np.ones(1), rule)
    logs = k_step.final(weights, np.c_[gaps[..., 0], [0, 0]], *rule)
    assert loss == pytest.approx(-logs[0, 0] - logs[1, 1]) and all(np.isfinite(slope).all() for slope in slopes)


@pytest.mark.parametrize("update", UPDATES)
def test_predictions_follow_the_papers_equation(votes, update):
    game = KStepGame(**QUICK, update=update).fit(*votes)
    contexts = votes[0][:3]
    for fixed, held in ((None, None), ({"007": "no"}, {1: 1})):
        paths = np.stack(
            [plain.play_steps(game.weights_, z, 2, 1.0, update, held) for z in game.predict_types(contexts)], 1
        )
        np.testing.assert_allclose(game.trajectory(contexts, fixed=fixed), paths, atol=1e-12)
        np.testing.assert_allclose(game.predict_proba(contexts, fixed=fixed), paths[-1], atol=1e-12)
    np.testing.assert_allclose(
        game.predict_types(contexts)[0], game.loadings_ @ contexts.iloc[0].to_numpy() + game.intercept_
    )


def test_every_weight_of_a_simulated_game_is_recovered():
    game = random_step_game(6, 2, n_actions=3, n_features=10, n_steps=3, step_size=1.0, random_state=0)
    plays = simulate(game, 20_000, 1)
    fit = KStepGame(3, 1.0).fit(plays.contexts, plays.actions)
    assert np.abs(fit.weights_ - game.weights).max() < 0.3 and fit.converged_.all()


def test_without_edges_one_best_response_is_multinomial_regression(votes):
    contexts, actions = votes
    game = KStepGame(1, 0.5, "best-response", 10.0, ridge=0.0, tol=1e-7, ftol=0).fit(contexts, actions)
    codes, labels = pd.factorize(actions["007"], sort=True)
    theirs = sm.MNLogit(codes, sm.add_constant(np.asarray(contexts))).fit(disp=False)
    assert game.edges_.empty and game.actions_ == list(labels) and game.stop_reason_ == "gradient"
    np.testing.assert_allclose(game.predict_proba(contexts)[:, 1], theirs.predict(), atol=1e-5)


def test_zeros_are_exact_and_optimal(votes):
    game = KStepGame(**QUICK, tol=1e-6, ftol=0).fit(*votes)
    types, taken = (
        game.predict_types(votes[0]),
        votes[1].apply(lambda column: column.map(game.actions_.index)).to_numpy(float),
    )

    def smooth(flat):
        return (
            4 * k_step.mean_loss(k_step.final(flat.reshape(4, 4), types, 2, 1.0, "gradient"), taken)
            + 0.001 * flat @ flat
        )

    slope, others = approx_fprime(game.weights_.ravel(), smooth, 1e-7).reshape(4, 4), ~np.eye(4, dtype=bool)
    zero = (game.weights_ == 0) & others
    assert zero.any() and (np.abs(slope[zero]) <= 0.004).all()
    np.testing.assert_allclose(slope[others & ~zero], -0.004 * np.sign(game.weights_[others & ~zero]), atol=1e-5)


def test_duplicating_weighting_relabelling_and_reordering_change_nothing(votes, fitted):
    contexts, actions = votes
    for data in (
        (pd.concat([contexts] * 2, ignore_index=True), pd.concat([actions] * 2, ignore_index=True)),
        (contexts, actions, np.full(1500, 2)),
        (contexts[::-1] * 1000 + 5, actions.replace({"yes": "aye"})),
    ):
        np.testing.assert_allclose(clone(fitted).fit(*data).weights_, fitted.weights_, atol=5e-3)
    assert fitted.score(contexts.iloc[:, ::-1], actions.iloc[::-1, ::-1]) == pytest.approx(fitted.score(*votes))


def test_a_missing_action_removes_only_its_own_term(votes, fitted):
    contexts, actions = votes
    hidden = np.random.default_rng(0).random(actions.shape) < 0.3
    likelihoods = np.take_along_axis(
        fitted.predict_proba(contexts),
        actions.apply(lambda column: column.map(fitted.actions_.index)).to_numpy()[..., None],
        2,
    )
    assert fitted.score(contexts, actions.mask(hidden)) == pytest.approx(np.log(likelihoods[~hidden]).mean())


@pytest.mark.parametrize("optimizer", ["lbfgs", "rmsprop"])
def test_constant_and_absent_players_stay_with_a_status(votes, optimizer):
    with pytest.warns(RecoveryWarning, match="loyal|gone"):
        game = KStepGame(**QUICK, optimizer=optimizer, epochs=20, n_runs=1).fit(
            votes[0], votes[1].assign(loyal="yes", gone=None)
        )
    assert game.status_.tolist() == ["converged"] * 4 + ["constant", "absent"]
    assert not game.weights_[4:].any() and not game.weights_[:, 4:].any() and game.weights_.any()
    assert (game.predict(votes[0])["loyal"] == "yes").all()


def test_separation_with_no_ridge_is_reported(votes):
    contexts, actions = votes[0], votes[1].iloc[:, :1].assign(sure=np.where(votes[0]["x0"] > 0, "yes", "no"))
    with pytest.warns(RecoveryWarning, match="separation for sure"):
        assert KStepGame(1, 1.0, penalty=0.01, ridge=0.0).fit(contexts, actions).status_[1] == "separation"


def test_one_iteration_is_not_converged(votes):
    with pytest.warns(ConvergenceWarning, match="Not converged"):
        assert not KStepGame(**QUICK, max_iter=1).fit(*votes).converged_.any()


def test_a_single_dissent_is_counted_in_the_folds(votes):
    actions = votes[1][:300].assign(rare=["no"] + ["yes"] * 299)
    with (
        pytest.warns(RecoveryWarning, match="Too few of one action"),
        pytest.warns(RecoveryWarning, match=r"rare \(1 fold\)"),
    ):
        KStepGame(1, 1.0, ridge=0.01).fit(votes[0][:300], actions)


def test_folds_learn_their_encoding_from_their_own_rows(votes, monkeypatch):
    learned, learn = [], ContextEncoder.relearned
    monkeypatch.setattr(
        ContextEncoder, "relearned", lambda self, table, counts: learned.append(counts) or learn(self, table, counts)
    )
    game = KStepGame("cv", 1.0, penalty=0.01, ridge=0.01).fit(votes[0][:300], votes[1][:300])
    assert [counts.sum() for counts in learned] == [200, 200, 200] and (sum(learned) == 2).all()
    assert game.n_steps_ == game.cv_results_.sort_values("loss")["n_steps"].iloc[0] and len(game.cv_results_) == 3


def test_the_papers_recipe_finds_the_edges_and_no_jitter(votes, fitted):
    recipe = KStepGame(2, 1.0, optimizer="rmsprop", epochs=60, n_runs=2).fit(*votes)
    assert recipe.penalty_ == 0.0005 and np.corrcoef(recipe.weights_.ravel(), fitted.weights_.ravel())[0, 1] > 0.97
    assert recipe.score(*votes) == pytest.approx(fitted.score(*votes), abs=0.01)
    assert recipe.set_params(penalty=5.0).fit(*votes).edges_.empty


def test_the_papers_recipe_has_converged_only_near_a_minimum(votes):
    with pytest.warns(ConvergenceWarning, match="recipe did not end near a minimum"):
        brief = KStepGame(2, 1.0, optimizer="rmsprop", epochs=1).fit(*votes)
    long = KStepGame(2, 1.0, optimizer="rmsprop", epochs=100).fit(*votes)
    assert set(brief.status_) == {"not converged"} and long.converged_.all()
    assert brief.kkt_residual_.max() > 3 / np.sqrt(1500) > long.kkt_residual_.max()


def test_sampling_equilibrium_and_similarity(votes, fitted):
    one = votes[0].iloc[[0] * 4000].reset_index(drop=True)
    shares = fitted.sample(one, 0).apply(pd.Series.value_counts, normalize=True).reindex(fitted.actions_).fillna(0)
    strategies, types = fitted.predict_proba(one[:1])[0], fitted.predict_types(one[:1])[0]
    np.testing.assert_allclose(shares.T, strategies, atol=0.03)
    values, gap = fitted.weights_ @ strategies - types, fitted.equilibrium_gap(one[:1]).iloc[0]
    assert gap["regret"] == pytest.approx(
        (logsumexp(values, 1) - (strategies * (values - np.log(strategies))).sum(1)).max()
    )
    assert gap["next_step"] == pytest.approx(np.abs(softmax(strategies + values, 1) - strategies).max())
    a, b = fitted.loadings_[:2].reshape(2, -1)
    assert fitted.loading_similarity().loc["NA", "007"] == pytest.approx(a @ b / np.sqrt((a @ a) * (b @ b)))


def test_scikit_learn_and_storage(votes, fitted, tmp_path):
    contexts, actions = votes
    search = GridSearchCV(make_pipeline(StandardScaler(), clone(fitted)), {"kstepgame__penalty": [0.004, 9.0]}, cv=2)
    assert search.fit(contexts, actions).best_params_ == {"kstepgame__penalty": 0.004}
    fitted.save(tmp_path / "model")
    for again in (load(tmp_path / "model"), pickle.loads(pickle.dumps(fitted))):
        np.testing.assert_array_equal(again.predict_proba(contexts), fitted.predict_proba(contexts))
        pd.testing.assert_frame_equal(again.edges_, fitted.edges_)
        pd.testing.assert_frame_equal(again.cv_results_, fitted.cv_results_)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda game, x, y: clone(game).fit(x, y.iloc[:, :1]), "at least two players"),
        (lambda game, x, y: clone(game).fit(x, x), "labels or whole numbers"),
        (lambda game, x, y: clone(game).fit(x * 0, y), "never vary"),
        (lambda game, x, y: clone(game).fit(x, y.replace("no", "Yes ")), "Spell each action one way"),
        (lambda game, x, y: KStepGame(0).fit(x, y), "n_steps"),
        (lambda game, x, y: KStepGame("cv", optimizer="rmsprop").fit(x, y), "tunes nothing"),
        (lambda game, x, y: game.score(x, y.replace("no", "veto")), "'veto' is not one of"),
        (lambda game, x, y: game.predict(x.drop(columns="x1")), "needs the columns 'x1'"),
        (lambda game, x, y: game.predict(x, fixed={"Bond": "no"}), "'Bond' is not a player"),
        (lambda game, x, y: check_assumptions(game, x.to_numpy()), "one-shot game"),
    ],
)
def test_bad_input_is_named(votes, fitted, call, message):
    with pytest.raises(InputError, match=message):
        call(fitted, *votes)


def test_a_lone_targets_information_is_the_fisher_information():
    rule = Rule(3, 0.7, "gradient")
    problem, coefficients, weights = random_problem(0, 3, rule)
    weights[1:, 0] = 0  # player 0 influences nobody, so the others' strategies really are fixed

    def logs(x):
        types = problem.types(np.r_[[x[3:]], coefficients[1:]])
        return k_step.final(np.r_[[x[:3]], weights[1:]], types, *rule)[:, 0].ravel()

    x = np.r_[weights[0], coefficients[0]]
    slopes, seen = approx_fprime(x, logs, 1e-7), problem.counts * ~np.isnan(problem.actions[:, 0])
    fisher = slopes.T @ (slopes * (np.repeat(seen, 3) * np.exp(logs(x)))[:, None])
    np.testing.assert_allclose(information(problem, coefficients, weights, silent)[0], fisher, rtol=1e-4, atol=1e-4)


@pytest.mark.slow
def test_the_audit_supports_a_true_game_and_doubts_a_hidden_cause():
    game = random_step_game(4, 1, n_features=5, n_steps=2, weight_min=2.0, random_state=0)
    plays = simulate(game, 3000, 1)
    found = {}
    for name, contexts in {"all": plays.contexts, "hidden": plays.contexts[:, :3]}.items():
        fit = KStepGame(2, 1.0, penalty=0.005, ridge=0.001).fit(contexts, plays.actions)
        found[name] = audit(fit, contexts, plays.actions, n_resamples=8)
    assert found["all"].verdict == "supported" and len(found["all"].pairs) == 12
    assert found["hidden"].verdict == "doubtful" and not found["hidden"].checks["passed"]["independence"]


@pytest.mark.slow
@pytest.mark.parametrize(("played", "suit"), [((5, 0.1), True), ((2, 1.0), False)])
def test_the_audit_says_whether_the_default_steps_suit(played, suit):
    game = random_step_game(4, 1, n_features=5, n_steps=played[0], step_size=played[1], weight_min=2.0, random_state=0)
    plays = simulate(game, 2000, 1)
    fit = KStepGame(n_starts=1).fit(plays.contexts, plays.actions)
    found = audit(fit, plays.contexts, plays.actions, n_resamples=2)
    assert found.checks["passed"]["steps"] == suit
    assert found.checks["edges"]["steps"] == (0 if suit else len(fit.edges_))


def test_the_audit_names_twins():
    game = random_step_game(4, 1, n_features=4, n_steps=1, weight_min=2.0, random_state=0)
    game.loadings[1] = game.loadings[0]
    plays = simulate(game, 3000, 1)
    fit = KStepGame(1, 1.0, penalty=0.005, ridge=0.001).fit(plays.contexts, plays.actions)
    assert audit(fit, plays.contexts, plays.actions, n_resamples=2).indistinguishable == [[0, 1]]
