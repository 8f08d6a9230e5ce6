import tracemalloc

import numpy as np
import pandas as pd
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st
from scipy.linalg import helmert
from scipy.optimize import brentq, minimize
from scipy.special import expit, softmax

from recovery import InputError, RecoveryWarning
from recovery.games import k_step
from recovery.games.payoffs import project
from simulations import (
    best_response,
    example_game,
    find_equilibria,
    integrate,
    payoffs,
    play_rounds,
    regret,
    stability,
    stable_lookaheads,
)
from simulations.dynamics import equilibria as search
from simulations.dynamics.linear import abscissas
from simulations.dynamics.stage import as_stage

PROTOCOLS = [(rule, aggregator) for rule in ("gradient", "fictitious") for aggregator in ("passive", "active")]
JORDAN, PENNIES, COORDINATION = (example_game(name) for name in ("jordan", "matching-pennies", "coordination"))
games = st.tuples(st.integers(0, 10**6), st.integers(2, 4), st.integers(2, 4))


def game_around(seed, n, n_actions, rule="gradient", face=False):
    """Draw weights and strategies, and choose the types that make those an equilibrium."""
    rng = np.random.default_rng(seed)
    weights, q = rng.normal(size=(n, n)) * (1 - np.eye(n)), rng.dirichlet(np.full(n_actions, 8.0), n)
    if rule == "fictitious":
        return weights, weights @ q - 0.4 * np.log(q), q, 0.4
    unused = face & (rng.random(q.shape) < 0.4) & (q < q.max(axis=1, keepdims=True))
    q = np.where(unused, 0, q) / np.where(unused, 0, q).sum(axis=1, keepdims=True)
    return weights, weights @ q + unused * rng.uniform(0.5, 1, q.shape), q, None


def flow(weights, types, q, r, aggregator, lookahead, rate, temperature):
    """The paper's four ODEs, as printed."""
    if aggregator == "active":
        dr = rate * (q - r)
        u = weights @ (q + lookahead * dr)
    else:
        dr = rate * (weights @ q - r)
        u = weights @ q + lookahead * dr
    return np.array([(softmax((u - types) / temperature, 1) if temperature else project(q + u - types)) - q, dr])


@given(st.lists(st.floats(-5, 5), min_size=2, max_size=5))
def test_the_projection_is_the_nearest_strategy(point):
    simplex = {
        "bounds": [(0, 1)] * len(point),
        "constraints": {"type": "eq", "fun": lambda x: x.sum() - 1},
        "tol": 1e-12,
    }
    nearest = minimize(lambda x: ((x - point) ** 2).sum(), np.full(len(point), 1 / len(point)), **simplex).x
    np.testing.assert_allclose(project(np.array(point)), nearest, atol=1e-5)


def test_payoffs_best_responses_and_regret_by_hand():
    weights, types, q = [[0, 2], [-1, 0]], [[0, 0.5], [0, 0]], [[0.5, 0.5], [0.25, 0.75]]
    assert payoffs(weights, types, q).tolist() == [0.75, -0.5] and regret(weights, types, q).tolist() == [0.25, 0]
    assert best_response(weights, types, q).tolist() == [[0, 1], [0.5, 0.5]]
    assert payoffs(weights, types, q, 2.0)[0] == pytest.approx(0.75 + 2 * np.log(2))
    assert regret(weights, types, q, 2.0)[0] == pytest.approx(
        2 * np.log(np.exp(0.25) + np.exp(0.5)) - 0.75 - 2 * np.log(2)
    )
    named = pd.DataFrame([[1, 0], [1, 0]], ["B", "A"], ["tails", "heads"])
    assert regret(*PENNIES, named).to_dict() == {"A": 0, "B": 1}


@pytest.mark.parametrize(("rule", "aggregator"), PROTOCOLS)
@given(games, st.floats(0, 2), st.floats(0.2, 20), st.booleans())
def test_the_matrix_is_the_jacobian_of_the_flow(rule, aggregator, drawn, lookahead, rate, face):
    weights, types, q, temperature = game_around(*drawn, rule, face)
    state, basis = np.array([q, q if aggregator == "active" else weights @ q]), helmert(q.shape[1])
    columns = []
    for direction in np.eye(2 * len(q) * len(basis)).reshape(-1, 2, len(q), len(basis)) @ basis:
        ahead, behind = (
            flow(weights, types, *(state + h * direction), aggregator, lookahead, rate, temperature)
            for h in (1e-7, -1e-7)
        )
        columns.append(((ahead - behind) @ basis.T).ravel() / 2e-7)
    found = stability(weights, types, q, rule, aggregator, lookahead, rate, temperature)
    np.testing.assert_allclose(found.matrix, np.transpose(columns), atol=1e-6, rtol=0)
    closed_form = abscissas(as_stage(weights, types), temperature or 0, q)(np.array(lookahead), np.array(rate))
    assert closed_form == pytest.approx(found.abscissa, abs=1e-3)


@pytest.mark.parametrize(("rule", "aggregator"), PROTOCOLS)
@settings(max_examples=12)
@given(games, st.floats(0, 1), st.floats(1, 10), st.booleans())
def test_integrating_from_nearby_agrees_with_the_verdict(rule, aggregator, drawn, lookahead, rate, face):
    weights, types, q, temperature = game_around(*drawn, rule, face)
    protocol = rule, aggregator, lookahead, rate, temperature
    found = stability(weights, types, q, *protocol)
    assume(abs(found.abscissa) > 0.05)
    start = 0.9999 * q + 0.0001 * np.random.default_rng(0).dirichlet(np.ones(q.shape[1]), len(q))
    path = integrate(
        weights, types, *protocol, start=start, duration=12 / abs(found.abscissa), n_records=50
    ).frequencies[0]
    distance = np.abs(path - q).max(axis=(1, 2))
    assert distance[-1] < 1e-6 if found.stable else distance.max() > 1e-3


def fictitious_blocks(weights, q, temperature):
    """The paper's C and D for two actions, where N' (diag q - q q') N is 2 q (1 - q)."""
    own = np.diag(2 * q[:, 0] * q[:, 1] / temperature)
    return own, own @ weights, np.eye(len(q))


def test_theorem_aa1():
    weights, types, q, temperature = game_around(0, 3, 2, "fictitious")
    _, d, one = fictitious_blocks(weights, q, temperature)
    found = stability(weights, types, q, "fictitious", "active", 0.5, 3.0, temperature)
    np.testing.assert_allclose(found.matrix, np.block([[-one + 2.5 * d, -1.5 * d], [3 * one, -3 * one]]), atol=1e-12)
    assert found.theorem == "AA1" and found.hypothesis is None


def test_theorem_pa1():
    weights, q = COORDINATION[0].to_numpy(), np.array([[0.3, 0.7], [0.6, 0.4], [0.5, 0.5]])
    c, d, one = fictitious_blocks(weights, q, 0.4)
    found = stability(weights, weights @ q - 0.4 * np.log(q), q, "fictitious", "passive", 0.5, 3.0, 0.4)
    np.testing.assert_allclose(
        found.matrix, np.block([[-one + 2.5 * d, -1.5 * c], [3 * weights, -3 * one]]), atol=1e-12
    )
    assert (found.theorem, found.hypothesis_holds) == ("PA1", True)


def test_theorem_aa2():
    weights, types, q, _ = game_around(0, 3, 3)
    w, one, found = np.kron(weights, np.eye(2)), np.eye(6), stability(weights, types, q, "gradient", "active", 0.5, 3.0)
    np.testing.assert_allclose(found.matrix, np.block([[2.5 * w, -1.5 * w], [3 * one, -3 * one]]), atol=1e-12)
    assert found.theorem == "AA2"


def test_theorem_pa2_is_misprinted_and_its_hypothesis_rules_stability_out():
    w, one, found = (
        PENNIES[0].to_numpy(),
        np.eye(2),
        stability(*PENNIES, np.full((2, 2), 0.5), lookahead=0.3, filter_rate=2.0),
    )
    np.testing.assert_allclose(found.matrix, np.block([[1.6 * w, -0.6 * one], [2 * w, -2 * one]]), atol=1e-12)
    printed = np.linalg.eigvals(np.block([[1.6 * w, -0.6 * w], [2 * w, -2 * one]])).real.max()
    assert (round(found.abscissa, 4), round(printed, 4), found.theorem, found.hypothesis_holds) == (
        -0.3299,
        0.3774,
        "PA2",
        False,
    )
    assert integrate(*PENNIES, lookahead=0.3, filter_rate=2.0).outcomes["status"].tolist() == ["converged"]
    uniform = np.full((3, 3), 1 / 3)
    assert stability(*COORDINATION, uniform).hypothesis_holds and stable_lookaheads(*COORDINATION, uniform) == []


@pytest.mark.parametrize(
    ("aggregator", "size", "theorem", "rises"),
    [("active", 9, "AA3", False), ("passive", 1, "PA3", False), ("passive", 9, "PA3", True)],
)
def test_theorems_aa3_and_pa3(aggregator, size, theorem, rises):
    weights, types, corner = size * COORDINATION[0], COORDINATION[1], np.eye(3)[[0, 0, 0]]
    found = stability(weights, types, corner, "gradient", aggregator, 0.1, 4.0)
    np.testing.assert_allclose(found.eigenvalues, [-1] * 6 + [-4] * 6, atol=1e-9)
    assert found.stable and (found.kind, found.theorem, found.hypothesis_holds) == ("strict", theorem, not rises)
    runs = integrate(weights, types, "gradient", aggregator, 0.1, 4.0, start=0.97 * corner + 0.01, duration=20)
    assert runs.outcomes["status"][0] == "converged" and (np.diff(runs.lyapunov(corner)) > 1e-12).any() == rises


@pytest.mark.parametrize("aggregator", ["passive", "active"])
@pytest.mark.parametrize(("lookahead", "status"), [(0.0, "cycling"), (1.0, "converged")])
def test_jordans_game(aggregator, lookahead, status):
    for run in (integrate, play_rounds):
        outcomes = run(*JORDAN, "gradient", aggregator, lookahead, 10.0, n_runs=3).outcomes
        assert set(outcomes["status"]) == {status} and (outcomes["regret"] > 0.2).all() == (status == "cycling")


def test_jordans_stable_ranges():
    centre = np.full((3, 2), 0.5)
    assert stability(*JORDAN, centre, lookahead=0.0, filter_rate=10).abscissa == pytest.approx(0.5)
    for rate, ends in ((10, [0.508, 1.792]), (50, [0.500, 1.960])):
        assert np.round(stable_lookaheads(*JORDAN, centre, filter_rate=rate), 3).tolist() == [ends]


def test_marginal_and_tied_cases_are_not_called_stable():
    assert stability(*PENNIES, np.full((2, 2), 0.5), lookahead=0.0).verdict == "marginal"
    tied = stability([[0, 1], [1, 0]], [[1, 0], [0, 0]], [[1, 0], [1, 0]])
    assert (tied.verdict, tied.kind, tied.stable, tied.theorem) == ("undetermined", "pure", False, None)
    with pytest.raises(InputError, match=r"not an equilibrium.*gain 1"):
        stability(*PENNIES, [[1, 0], [1, 0]])


def test_a_slow_spiral_is_out_of_steps_and_a_fast_filter_is_solved():
    for lookahead, status in ((0.001, "out of steps"), (0.0, "cycling")):
        assert integrate(*PENNIES, lookahead=lookahead, start=[[0.7, 0.3], [0.5, 0.5]]).outcomes["status"][0] == status
    assert integrate(*JORDAN, lookahead=1.0, filter_rate=1e5).outcomes["status"][0] == "converged"


def test_all_seven_equilibria_of_the_coordination_game():
    found = find_equilibria(*COORDINATION, n_starts=40)
    supports = sorted(tuple(np.flatnonzero(one.strategies.iloc[0])) for one in found.found)
    assert supports == [(0,), (0, 1), (0, 1, 2), (0, 2), (1,), (1, 2), (2,)] and found.all_pure
    assert [one.kind for one in found.found] == ["completely mixed"] + ["strict"] * 3 + ["partly mixed"] * 3


def test_smoothed_equilibria_solve_the_logit_equation():
    high = brentq(lambda p: expit((2 * p - 1) / 0.3) - p, 0.6, 1)
    found = find_equilibria([[0, 1], [1, 0]], np.zeros((2, 2)), 0.3).found
    np.testing.assert_allclose(sorted(one.strategies[0, 0] for one in found), [1 - high, 0.5, high])


@given(games)
def test_lemkes_path_ends_at_an_equilibrium(drawn):
    weights, _, start, _ = game_around(*drawn)
    types = np.random.default_rng(drawn[0]).normal(size=start.shape)
    end = search.follow_path(as_stage(weights, types), start)
    values = weights @ end - types
    assert np.allclose(end.sum(axis=1), 1) and (values.max(axis=1) - (end * values).sum(axis=1)).max() < 1e-6


def worst_gain(weights, types, strategies):
    values = weights @ strategies - types
    return (values.max(axis=1) - (strategies * values).sum(axis=1)).max()


def dense_game(n, seed):
    rng = np.random.default_rng(seed)
    return rng.normal(size=(n, n)) * (1 - np.eye(n)), rng.normal(size=(n, 3))


@given(st.integers(0, 10**6), st.integers(2, 8))
def test_ties_do_not_stop_lemkes_path(seed, n):
    rng = np.random.default_rng(seed)
    weights, types = rng.integers(-1, 2, (n, n)) * (1.0 - np.eye(n)), rng.integers(2, size=(n, 3)) * 1.0
    end = search.follow_path(as_stage(weights, types), np.full((n, 3), 1 / 3))
    assert np.allclose(end.sum(axis=1), 1) and worst_gain(weights, types, end) < 1e-12


@pytest.mark.parametrize("temperature", [5000.0, 1.0, 0.01])
def test_the_logit_path_ends_at_the_logit_equilibrium(temperature):
    weights, types = dense_game(20, 0)
    *_, end = search.trace(as_stage(weights, types), np.random.default_rng(0).dirichlet(np.ones(3), 20), temperature)
    np.testing.assert_allclose(end, softmax((weights @ end - types) / temperature, axis=1), atol=0.01)


@pytest.mark.parametrize("seed", range(3))
def test_a_dense_game_of_a_hundred_players_has_an_equilibrium_found(seed):
    weights, types = dense_game(100, seed)
    (found,) = find_equilibria(weights, types, n_starts=1).found
    assert worst_gain(weights, types, found.strategies) < 1e-8 and found.strategies.min() >= 0
    np.testing.assert_allclose(found.strategies.sum(axis=1), 1)


@pytest.mark.parametrize("run", [integrate, play_rounds])
def test_the_papers_start_is_the_softmax_of_the_types(run):
    weights, types = dense_game(3, 0)
    first = run(weights, types, start="types", n_runs=2).frequencies[:, 0]
    np.testing.assert_allclose(first, [np.exp(types) / np.exp(types).sum(axis=1, keepdims=True)] * 2)
    with pytest.raises(InputError, match="start must be"):
        run(weights, types, start="paper")


def test_a_failed_search_says_so(monkeypatch):
    monkeypatch.setattr(search, "_root", lambda stage, start, temperature: np.eye(3))
    with pytest.warns(RecoveryWarning, match="No equilibrium was found from 3 starts"):
        found = find_equilibria(*game_around(0, 3, 3, "fictitious")[:2], 0.4, n_starts=3)
    assert (found.found, found.n_failed) == ([], 3)


def test_extreme_types_and_temperatures_stay_finite():
    game, protocol = ([[0, 1], [-1, 0]], [[800, -800], [-800, 800]]), {"rule": "fictitious", "temperature": 1e-4}
    (one,) = find_equilibria(*game, 1e-4).found
    assert one.strategies.tolist() == [[0, 1], [1, 0]] and stability(*game, one, **protocol).stable
    for runs in (integrate(*game, **protocol), play_rounds(*game, **protocol, n_rounds=1000)):
        assert runs.outcomes["status"][0] == "converged"


@pytest.mark.parametrize(("rule", "aggregator"), PROTOCOLS)
def test_the_kernel_plays_the_plain_rounds(rule, aggregator):
    weights, types, q, temperature = game_around(1, 4, 3, rule)
    runs = play_rounds(weights, types, rule, aggregator, 0.7, 5.0, temperature, start=q, n_rounds=300, random_state=5)
    rng, r = np.random.default_rng(5).spawn(1)[0], q if aggregator == "active" else weights @ q
    for k in range(2, 301):
        dq, dr = flow(weights, types, q, r, aggregator, 0.7, 5.0, temperature)
        q, r = q + (np.eye(3)[k_step.draw_actions(q + dq, rng)] - q) / k, r + (1 - np.exp(-5 / k)) * dr / 5
    np.testing.assert_allclose([runs.frequencies[0, -1], runs.filters[0, -1]], [q, r], atol=1e-12)


def test_a_run_depends_on_neither_threads_nor_other_runs_and_memory_not_on_rounds():
    few, many = (play_rounds(*JORDAN, n_rounds=2000, n_runs=runs, n_jobs=runs // 2) for runs in (2, 4))
    np.testing.assert_array_equal(few.frequencies, many.frequencies[:2])
    peaks = []
    for n_rounds in (10**5, 10**6):
        tracemalloc.start()
        play_rounds(*JORDAN, n_rounds=n_rounds, n_records=20, n_jobs=1)
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[1] < 1.2 * peaks[0]


MATCHING = np.array([[0.0, 1], [1, 0]])


def test_a_rounded_equilibrium_is_judged_as_the_exact_one():
    for off in (1e-8, 1e-6, 0.004):
        found = stability(MATCHING, np.zeros((2, 2)), [[1 - off, off]] * 2)
        assert (found.kind, found.abscissa) == ("strict", pytest.approx(-1))
    assert stability(3 * MATCHING, [[0, 1]] * 2, [[0.33, 0.67]] * 2).kind == "completely mixed"
    tied = [[0, 3, 0], [-3, 0, 0], [3, 0, 0]], [[0, 1], [0, -1], [0, 1]]
    assert stability(*tied, [[0.333333, 0.666667]] * 2 + [[0, 1]]).verdict == "undetermined"


def test_no_scale_passes_a_non_equilibrium_or_a_cycle():
    for weights, options in ((PENNIES[0] * 1e5, {}), (PENNIES[0], {"rule": "fictitious", "temperature": 1e-5})):
        with pytest.raises(InputError, match="not an equilibrium"):
            stability(weights, PENNIES[1], [[1, 0], [1, 0]], **options)
    for run in (integrate, play_rounds):
        assert run(JORDAN[0], [[0, 0, 1e5]] * 3, lookahead=0.0).outcomes["status"][0] != "converged"


def test_the_stated_limit_on_players_holds():
    assert play_rounds(np.zeros((1000, 1000)), np.zeros((1000, 2)), n_rounds=10).outcomes["regret"][0] == 0
    with pytest.raises(InputError, match="fewer runs or records"):
        play_rounds(*JORDAN, n_runs=10**6)


def test_a_triple_zero_is_marginal_and_a_continuum_is_flagged():
    for aggregator in ("passive", "active"):
        assert (
            stability(
                [[0, 1, 1], [1, 0, 0], [-1, 0, 0]], np.zeros((3, 2)), np.full((3, 2), 0.5), aggregator=aggregator
            ).verdict
            == "marginal"
        )
    assert not any(one.regular for one in find_equilibria([[0, 1], [0, 0]], np.zeros((2, 2))).found)
    assert all(one.regular for one in find_equilibria(*COORDINATION).found)
