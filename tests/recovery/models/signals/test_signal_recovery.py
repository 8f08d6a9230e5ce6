"""The estimates and their errors, against statsmodels, finite differences and invariances."""

import numpy as np
import pandas as pd
import patsy
import pytest
import statsmodels.api as sm
from scipy.special import expit

from recovery import ContextEncoder, InputError, SignalRecovery, infer_edges, score_recovery
from recovery.games.signals import equilibrium
from recovery.models.signals import information, solver
from simulations import SignalGame, random_signal_game, simulate
from tests.plain import differences

BELIEFS = ["first", "equilibrium"]
ROUNDS = {"first": 0, 2: 1, 3: 2, "equilibrium": 60}  # after the first beliefs
CHAIN = np.array([[0, 0, 0, -2.5], [2.5, 0, 0, 0], [0, -2.5, 0, 0], [0, 0, 2.5, 0]])  # a cycle of four


def played(beliefs, n_plays=3000, **options):
    plays = simulate(SignalGame(CHAIN, beliefs, **options), n_plays, 0)
    return plays.signals, plays.actions


def reasoned(weights, own, believed, n_rounds):
    for _ in range(n_rounds):
        believed = expit(own + believed @ weights.T)
    return believed


def glm(actions, design):
    """Fit with the added play, which is half of each action."""
    smoothed = (actions * len(actions) + 0.5) / (len(actions) + 1)
    return sm.GLM(smoothed, design, sm.families.Binomial()).fit(tol=1e-12)


@pytest.mark.parametrize("curve", ["linear", "curved", lambda signals: 2 * np.abs(signals) - 1.6])
@pytest.mark.parametrize("beliefs", BELIEFS)
def test_the_graph_and_the_kind_of_belief_are_recovered(beliefs, curve):
    game = random_signal_game(6, 2, beliefs=beliefs, curve=curve, weight_min=2, random_state=0)
    plays = simulate(game, 8000, 1)
    fit = SignalRecovery().fit(plays.signals, plays.actions)
    assert score_recovery(game.weights, fit).exact and fit.beliefs_ == beliefs
    assert np.abs(fit.weights_ - game.weights).max() < 0.45
    (other,) = set(BELIEFS) - {beliefs}
    assert not score_recovery(game.weights, SignalRecovery(other).fit(plays.signals, plays.actions)).exact


@pytest.mark.slow
@pytest.mark.parametrize("depth", [2, 3])
def test_so_is_a_depth_of_reasoning(depth):
    game = random_signal_game(6, 2, beliefs=depth, weight_min=1.5, weight_max=2.5, random_state=0)
    plays = simulate(game, 10_000, 1)
    fit = SignalRecovery().fit(plays.signals, plays.actions)
    assert score_recovery(game.weights, fit).exact and fit.beliefs_ == depth
    assert np.abs(fit.predict_proba(plays.signals) - game.probabilities(plays.signals)).mean() < 0.015
    assert SignalRecovery(depth).fit(plays.signals, plays.actions).weights_ == pytest.approx(fit.weights_, abs=1e-3)


@pytest.mark.parametrize("beliefs", [0, 2.0, 2.5, True, "second", 21, None])
def test_a_depth_is_a_small_whole_number(beliefs):
    with pytest.raises(InputError, match="or a depth from 1 to 20"):
        SignalRecovery(beliefs).fit(*played("first", 100))


@pytest.mark.parametrize("beliefs", BELIEFS)
def test_the_fit_is_that_of_statsmodels_on_patsys_splines(beliefs):
    signals, actions = played(beliefs, curve="curved")
    fit = SignalRecovery(beliefs).fit(signals, actions)
    splines = [
        patsy.cr(signals[:, i], knots=knots[1:-1], lower_bound=knots[0], upper_bound=knots[-1])
        for i, knots in enumerate(fit.knots_)
    ]
    chances = fit.predict_proba(signals)
    first = np.column_stack([glm(actions[:, i], splines[i]).fittedvalues for i in range(4)])
    believed = first if beliefs == "first" else chances
    for i, source in enumerate(np.abs(CHAIN).argmax(axis=1)):
        theirs = glm(actions[:, i], np.c_[believed[:, source], splines[i]])
        assert fit.weights_[i, source] == pytest.approx(theirs.params[0], abs=1e-4)
        assert chances[:, i] == pytest.approx(theirs.fittedvalues, abs=1e-4)


def correlated_plays(beliefs):
    """One random number settles all the actions of a play, so that the residuals are strongly correlated."""
    signals, _ = played(beliefs, 6000)
    own = signals - CHAIN.sum(axis=1) / 2
    believed = reasoned(CHAIN, own, expit(signals), ROUNDS[beliefs])
    return signals, 1.0 * (np.random.default_rng(1).random((6000, 1)) < expit(own + believed @ CHAIN.T))


def plain_sandwich(beliefs, signals, actions, fit, edges):
    """Stack every estimating equation, differentiate their sum numerically, and return the weights' errors."""
    n = len(edges)

    def equations(parameters):
        first_terms, own_terms = parameters[: 4 * n].reshape(2, 2, n)
        weights = np.zeros((n, n))
        weights[edges] = parameters[4 * n :]
        own = own_terms[0] + own_terms[1] * signals
        first = expit(first_terms[0] + first_terms[1] * signals)
        believed = reasoned(weights, own, first, ROUNDS[beliefs])
        residuals = actions - expit(own + believed @ weights.T)
        targets, sources = np.nonzero(edges)
        own_equations = [actions - first, (actions - first) * signals, residuals, residuals * signals]
        return np.hstack([*own_equations, residuals[:, targets] * believed[:, sources]])

    parameters = np.r_[np.zeros(n), np.ones(n), -CHAIN.sum(axis=1) / 2, np.ones(n), fit.weights_[edges]]
    for _ in range(6):
        jacobian = differences(lambda point: equations(point).sum(axis=0), parameters).T
        parameters -= np.linalg.solve(jacobian, equations(parameters).sum(axis=0))
    influence = np.linalg.solve(jacobian, equations(parameters).T)
    return parameters[4 * n :], np.linalg.norm(influence, axis=1)[4 * n :]


@pytest.mark.slow
@pytest.mark.parametrize("selected", [True, False])
@pytest.mark.parametrize("beliefs", ROUNDS)
def test_the_errors_are_the_sandwich_of_all_the_equations(beliefs, selected):
    signals, actions = correlated_plays(beliefs)
    fit = SignalRecovery(beliefs, n_knots=2).fit(signals, actions)
    table = (fit.edges_ if selected else infer_edges(fit, signals, actions)).sort_values(["target", "source"])
    edges = fit.weights_ != 0 if selected else ~np.eye(4, dtype=bool)
    weights, errors = plain_sandwich(beliefs, signals, actions, fit, edges)
    assert table["weight"].to_numpy() == pytest.approx(weights, abs=0.005)
    assert table["std_error"].to_numpy() == pytest.approx(errors, rel=0.02)

    # Errors that took the beliefs as known would not pass.
    first = np.column_stack([glm(actions[:, i], sm.add_constant(signals[:, i])).fittedvalues for i in range(4)])
    believed = reasoned(fit.weights_, signals - CHAIN.sum(axis=1) / 2, first, ROUNDS[beliefs])
    designs = [np.c_[believed[:, edges[i]], sm.add_constant(signals[:, i])] for i in range(4)]
    naive = np.concatenate([glm(actions[:, i], design).bse[:-2] for i, design in enumerate(designs)])
    assert np.abs(naive / errors - 1).max() > 0.05


def test_a_sample_of_the_plays_gives_nearly_the_same_errors(monkeypatch):
    signals, actions = correlated_plays("equilibrium")
    exact = SignalRecovery().fit(signals, actions).edges_["std_error"].to_numpy()
    monkeypatch.setattr(information, "MAX_ENTRIES", 16 * 1000)
    sampled = SignalRecovery().fit(signals, actions).edges_["std_error"].to_numpy()
    assert sampled == pytest.approx(exact, rel=0.02) and (sampled != exact).all()


@pytest.mark.slow
def test_screening_the_sources_loses_nothing(monkeypatch):
    game = random_signal_game(24, 4, weight_min=1, random_state=0)
    plays = simulate(game, 2500, 1)
    monkeypatch.setattr(solver, "N_SCREENED", 3)  # fewer than a player has, so one round cannot do
    screened = SignalRecovery().fit(plays.signals, plays.actions)
    monkeypatch.setattr(solver, "N_SCREENED", 100)
    assert screened.weights_ == pytest.approx(SignalRecovery().fit(plays.signals, plays.actions).weights_, abs=1e-4)
    assert np.count_nonzero(screened.weights_, axis=1).max() == 4


def test_a_hidden_common_cause_makes_no_edge():
    rng = np.random.default_rng(0)
    signals = rng.standard_normal((6000, 6))
    actions = 1.0 * (rng.random(signals.shape) < expit(1.5 * signals + 2 * rng.standard_normal((6000, 1))))
    assert np.corrcoef(actions.T).min() > 0.2
    fit = SignalRecovery().fit(signals, actions)
    assert fit.edges_.empty and fit.beliefs_ == "first"


def test_a_context_removes_the_edges_that_it_would_otherwise_make():
    rng = np.random.default_rng(0)
    contexts = pd.DataFrame({"size": rng.standard_normal(5000), "region": rng.choice(["north", "south"], 5000)})
    shift = (contexts["size"] ** 2 + (contexts["region"] == "north") - 1.5).to_numpy()[:, None]
    signals = shift + rng.standard_normal((5000, 4))
    actions = 1.0 * (rng.random(signals.shape) < expit(signals + shift))
    assert len(SignalRecovery().fit(signals, actions).edges_) > 6
    fit = SignalRecovery(encoder=ContextEncoder(categorical=["region"])).fit(signals, actions, contexts=contexts)
    assert fit.edges_.empty and fit.signals_["explained"].max() < 0.01
    assert fit.features_[:3] == ["size", "region=north", "region=south"]


def test_several_signals_of_both_kinds_with_cells_missing():
    rng = np.random.default_rng(0)
    players = list("ABCD")
    cost = pd.DataFrame(rng.lognormal(size=(6000, 4)), columns=players)
    effects = {
        "please join us in this round": 1.5,
        "stay out of it, if you would": -1.5,
        "no message was sent to you": 0,
    }
    message = pd.DataFrame(rng.choice(list(effects), (6000, 2)), columns=["D", "A"])
    own = -np.log(cost) * [0, 1.5, 1.5, 1] + message.map(effects.get).reindex(columns=players, fill_value=0)
    chances, _ = equilibrium(CHAIN, own.to_numpy() - CHAIN.sum(axis=1) / 2, np.full(own.shape, 0.5))
    actions = pd.DataFrame(1.0 * (rng.random(own.shape) < chances), columns=players).mask(rng.random(own.shape) < 0.2)
    cost.loc[:99, "B"] = np.nan
    fit = SignalRecovery().fit({"cost": cost, "message": message}, actions)
    assert score_recovery(CHAIN, fit).exact and (fit.signals_["status"] == "strong").all()
    assert {"cost of B missing", "message of A=please join us in this round"} <= set(fit.features_)


@pytest.mark.parametrize("beliefs", BELIEFS)
def test_order_units_and_coding_do_not_matter(beliefs):
    signals, actions = (pd.DataFrame(values, columns=list("ABCD")) for values in played(beliefs))
    fit = SignalRecovery().fit(signals, actions)
    shuffled = (1e6 + 1e4 * signals).sample(frac=1, random_state=0).iloc[:, ::-1]
    assert SignalRecovery().fit(shuffled, actions).weights_ == pytest.approx(fit.weights_, abs=1e-6)
    backwards = SignalRecovery().fit(signals, actions.iloc[:, ::-1])
    assert backwards.weights_[::-1, ::-1] == pytest.approx(fit.weights_, abs=1e-6)
    flips = np.array([-1, 1, 1, 1])
    recoded = SignalRecovery().fit(signals, actions.assign(A=1 - actions["A"]))
    assert recoded.weights_ * np.outer(flips, flips) == pytest.approx(fit.weights_, abs=1e-6)


@pytest.mark.parametrize("beliefs", BELIEFS)
def test_frequencies_are_repeated_rows(beliefs):
    signals, actions = played(beliefs, 2000)
    counts = np.random.default_rng(0).integers(0, 4, 2000)
    rows = np.repeat(np.arange(2000), counts)
    weighted = SignalRecovery(beliefs).fit(signals, actions, counts)
    pd.testing.assert_frame_equal(weighted.edges_, SignalRecovery(beliefs).fit(signals[rows], actions[rows]).edges_)


@pytest.mark.parametrize("beliefs", BELIEFS)
def test_groups_undo_repeated_rows(beliefs):
    signals, actions = played(beliefs, 1500)
    rows = np.repeat(np.arange(1500), 8)
    once = SignalRecovery().fit(signals, actions)
    grouped = SignalRecovery().fit(signals[rows], actions[rows], groups=rows)
    assert score_recovery(CHAIN, grouped).exact
    assert not score_recovery(CHAIN, SignalRecovery().fit(signals[rows], actions[rows])).exact
    assert grouped.edges_["std_error"].to_numpy() == pytest.approx(once.edges_["std_error"], rel=0.03)
    pairs = infer_edges(grouped, signals[rows], actions[rows], groups=rows).sort_values(["source", "target"])
    expected = infer_edges(once, signals, actions).sort_values(["source", "target"])
    assert pairs["std_error"].to_numpy() == pytest.approx(expected["std_error"], rel=0.03)


@pytest.mark.parametrize("beliefs", BELIEFS)
def test_constraints_are_obeyed(beliefs):
    rules = [(0, 1, "forbidden"), (1, 2, "positive"), (2, 3, "positive"), (2, 0, "required")]
    weights = SignalRecovery(beliefs, rules).fit(*played(beliefs)).weights_
    assert weights[1, 0] == 0 and weights[2, 1] == 0 and weights[3, 2] > 2 and weights[0, 2] != 0
