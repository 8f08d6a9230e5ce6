"""Each inequality of the proved bounds, against direct computation."""

from itertools import product

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.special import expit
from scipy.stats import binom

from recovery.fisher.one_shot import OneShotModel
from recovery.numerics.powers import Combinations
from recovery.theory.conditions import conditions_of
from recovery.theory.proved_floor import least_error, nearest_shifts
from recovery.theory.repeats import share_out
from recovery.theory.tails import LikelihoodRatios, LinearStatistics, VectorStatistic, variance_proxies
from tests import plain

seeds = st.integers(0, 10**6)


def statistics_of(rows, log_odds, shares):
    k = len(rows)
    whole = Combinations(np.ones(k), rows.copy(), np.arange(k), np.zeros((k, 0)), np.zeros((0, len(shares))))
    return LinearStatistics.of(whole, log_odds, shares, shares)[0]


def grouped(rng):
    """Three kinds of play, from one of each to dozens, with chances from even to rare."""
    counts = rng.integers(1, rng.choice([4, 15, 50]), 3)
    return counts, counts / counts.sum(), rng.normal(size=3) * rng.choice([0.5, 3])


@settings(max_examples=100)
@given(seeds)
def test_a_linear_statistics_tails_are_within_their_bounds(seed):
    rng = np.random.default_rng(seed)
    counts, shares, log_odds = grouped(rng)
    coefficients = rng.normal(size=3) ** rng.choice([1, 3])
    actions, chances = plain.every_outcome(counts, log_odds)
    values = (actions - expit(log_odds)) @ (shares * coefficients)
    statistics = statistics_of(coefficients[None], log_odds, shares)
    for margin in np.abs(rng.choice(values, 30)) * (1 - 1e-12):  # at an atom, where the tail jumps
        upper, lower = statistics.tails(np.full((2, 1), margin), counts.sum())[:, 0]
        assert chances[values >= margin].sum() <= upper * (1 + 1e-9)
        assert chances[values <= -margin].sum() <= lower * (1 + 1e-9)


@given(seeds)
def test_a_tails_bound_is_at_least_that_from_the_exact_generating_function_and_tilted_variance(seed):
    rng = np.random.default_rng(seed)
    _, shares, log_odds = grouped(rng)
    c, n_plays = rng.normal(size=3), 3000
    statistics = statistics_of(c[None], log_odds, shares)
    for tilt in np.array([0.05, 0.3, 1]) / np.abs(c).max():
        margin, tilted = tilt * statistics.second[0], log_odds + tilt * c
        log_generating = shares @ (np.logaddexp(0, tilted) - np.logaddexp(0, log_odds) - tilt * c * expit(log_odds))
        spread = np.sqrt(n_plays * shares @ (c**2 * expit(tilted) * expit(-tilted)))
        factor = min((1 / (tilt * np.sqrt(2 * np.pi)) + 1.12 * np.abs(c).max()) / spread, 1)
        exact = np.exp(n_plays * (log_generating - tilt * margin)) * factor
        assert exact <= statistics.tails(np.full((2, 1), margin), n_plays)[0, 0] * (1 + 1e-9)


@pytest.mark.parametrize("log_odds", [-3.0, 0.0, 1.5])
def test_with_many_plays_a_tail_is_near_its_bound_and_far_under_chernoffs(log_odds):
    n_plays, p = 100_000, expit(log_odds)
    most = binom.isf(1e-4, n_plays, p)
    statistics = statistics_of(np.ones((1, 1)), np.array([log_odds]), np.ones(1))
    bound = statistics.tails(np.full((2, 1), most / n_plays - p), n_plays)[0, 0]
    assert 1 < bound / binom.sf(most - 1, n_plays, p) < 1.35  # Chernoff's is ten times the tail


@given(st.floats(-30, 30))
def test_the_variance_proxy_is_the_least_that_bounds_the_generating_function(log_odds):
    h, p = np.linspace(-70, 70, 2800), expit(log_odds)
    exact = np.logaddexp(0, log_odds + h) - np.logaddexp(0, log_odds) - h * p
    assert (2 * exact / h**2).max() / variance_proxies(np.array(log_odds)) == pytest.approx(0.999, abs=0.001 + 1e-9)


@given(seeds)
def test_a_scores_length_exceeds_its_bounds_as_seldom_as_claimed(seed):
    rng = np.random.default_rng(seed)
    counts, shares, log_odds = grouped(rng)
    design = rng.normal(size=(rng.integers(1, 4), 3))
    actions, chances = plain.every_outcome(counts, log_odds)
    lengths = np.linalg.norm((actions - expit(log_odds)) * shares @ design.T, axis=1)
    exponents = np.array([0.1, 1, 3, 10])
    radii = VectorStatistic.of(design, log_odds, shares).radii(exponents, counts.sum())
    assert (chances @ (lengths[:, None] > radii) <= np.exp(-exponents)).all()


@pytest.mark.parametrize(("log_odds", "most"), [(0.0, 1.45), (-9.0, 1.3)])
def test_with_many_plays_that_length_is_near_its_bound_even_for_a_rare_action(log_odds, most):
    n_plays, p = 10**7, expit(log_odds)
    radius = VectorStatistic.of(np.ones((1, 1)), np.array([log_odds]), np.ones(1)).radii(np.array([10.0]), n_plays)[0]
    assert 1 < radius / (binom.isf(np.exp(-10) / 2, n_plays, p) / n_plays - p) < most


class Witness:
    """Player 0 of an irregular game, worked out plainly around a solution that is ``off`` the noiseless one."""

    def __init__(self, rng, off):
        step_size, self.form = rng.choice([0.4, 1, 2]), rng.choice(["fixed", "intercept", "free"])
        types = rng.exponential(2, (40, 4)) - 2
        weights = np.zeros((4, 4))
        weights[0, 1:] = rng.permutation([rng.uniform(1, 3), rng.choice([0, -2]), 0])
        self.shares = rng.dirichlet(np.ones(40) * 3)
        model = OneShotModel(weights, types, self.shares[:, None], step_size, self.form)
        self.design, self.offset = plain.regression(types, 0, step_size)
        self.signs = np.sign(weights[0, 1:])
        self.p = expit(self.offset + self.design @ weights[0, 1:])
        self.x = np.c_[self.design[:, self.signs != 0], plain.own_columns(types, 0, self.form)]
        self.penalty = 0.002 * step_size
        self.pull = np.zeros(self.x.shape[1])
        self.pull[: np.count_nonzero(self.signs)] = self.penalty * self.signs[self.signs != 0]

        self.start = self.solve(self.p[None])[0] + off * rng.normal(size=self.x.shape[1])
        log_odds = self.offset + self.x @ self.start
        self.hessian = self.x.T * self.shares * expit(log_odds) * expit(-log_odds) @ self.x
        row = np.zeros(4)
        row[1:][self.signs != 0] = self.start[: np.count_nonzero(self.signs)]
        self.conditions = conditions_of(model, 0, row, log_odds, self.penalty)
        inverse = np.linalg.solve(self.hessian, self.x.T)
        self.c = self.design.T - self.design.T * self.shares * expit(log_odds) * expit(-log_odds) @ self.x @ inverse
        self.c[self.signs != 0] = inverse[: np.count_nonzero(self.signs)]

    def solve(self, actions):
        return plain.restricted_lasso(self.x, self.offset, actions, self.shares, self.pull)

    def with_scores_of_length(self, radius, rng):
        """Return how far the solution moves, and what the remainder takes from each margin, for many scores."""
        noise = rng.normal(size=(300, 40))
        scores = noise * self.shares @ self.x
        noise *= radius / np.sqrt((scores * np.linalg.solve(self.hessian, scores.T).T).sum(axis=1))[:, None]
        solutions = self.solve(self.p + noise)
        values = (self.p + noise - expit(self.offset + solutions @ self.x.T)) * self.shares @ self.design
        values[:, self.signs != 0] = solutions[:, : np.count_nonzero(self.signs)]
        limit = self.penalty * (self.signs == 0) * (1 - 1e-6)
        room = np.stack([limit - values, values + limit], axis=1)
        linear = noise * self.shares @ self.c.T
        is_finite = np.isfinite(self.conditions.margins)
        taken = np.where(is_finite, self.conditions.margins - np.stack([linear, -linear], axis=1) - room, 0)
        moves = solutions - self.start
        return np.sqrt((moves @ self.hessian * moves).sum(axis=1)), taken


@settings(max_examples=60)
@given(seeds, st.sampled_from([0, 0.002]), st.floats(0.01, 0.7))
def test_the_solution_stays_within_reach_and_the_remainder_within_its_bound(seed, off, size):
    rng = np.random.default_rng(seed)
    witness = Witness(rng, off)
    conditions = witness.conditions
    radius = size / conditions.typical_leverage
    moves, taken = witness.with_scores_of_length(radius, rng)
    reach = conditions.reach(np.array([radius]))
    assert moves.max() <= reach[0]
    assert (taken <= conditions.remainders(reach) + 1e-12).all()


@given(seeds)
def test_the_proofs_constants_are_those_of_its_statement(seed):
    rng = np.random.default_rng(seed)
    witness = Witness(rng, 0.01)
    conditions, x, shares, p = witness.conditions, witness.x, witness.shares, witness.p
    q = expit(witness.offset + x @ witness.start)
    inverse = np.linalg.inv(witness.hessian)
    leverages = (x @ inverse * x).sum(axis=1)

    def spectrum(weights):
        return np.sort(np.linalg.eigvals(inverse @ (x.T * shares * weights @ x)).real)

    k = np.sqrt(spectrum(q * (1 - q) * leverages)[-1])
    residual = x.T @ (shares * (q - p)) + witness.pull
    forms = [spectrum(c * q * (1 - q) * (1 - 2 * q) / 2) for c in witness.c]
    expected = {
        "typical_leverage": k,
        "residual": np.sqrt(residual @ inverse @ residual),
        "quadratic": np.array([[-min(form[0], 0), max(form[-1], 0)] for form in forms]).T,
        "cubic": (witness.c**4 @ (shares * q * (1 - q))) ** 0.25 * k**1.5,
    }
    for name, value in expected.items():
        np.testing.assert_allclose(getattr(conditions, name), value, rtol=1e-5, err_msg=name)
    np.testing.assert_allclose(conditions.score.spectrum, spectrum((p - 0.5) / np.log(p / (1 - p))), rtol=1e-5)
    np.testing.assert_allclose(conditions.score[1:], [shares * p * (1 - p) @ leverages, np.sqrt(leverages.max())])
    np.testing.assert_allclose(conditions.noise.second, witness.c**2 @ (shares * p * (1 - p)), rtol=1e-6)

    t, y = 0.05, 0.05 * np.sqrt(leverages.max())
    rest = conditions.remainders(np.array([t]))[0] - conditions.quadratic * t**2
    np.testing.assert_allclose(rest[0], expected["cubic"] * t**3 * (np.expm1(y) - y - y**2 / 2) / y**3, rtol=1e-5)


@settings(max_examples=100)
@given(seeds)
def test_overlaps_and_the_best_rules_error_are_at_least_their_bounds(seed):
    rng = np.random.default_rng(seed)
    counts, shares, log_odds = grouped(rng)
    shifts = rng.normal(size=(5, 3)) * rng.choice([0, 0.3, 1, 5])
    truth, *others = (plain.every_outcome(counts, log_odds + shift)[1] for shift in [0, *shifts])
    rivals = LikelihoodRatios.of(shifts, log_odds, shares)
    for odds in (1, 0.3, 0.01):
        exact = np.minimum(truth, odds * np.array(others)).sum(axis=1)
        assert (rivals.overlaps(odds, counts.sum()) <= exact * (1 + 1e-9)).all()
    errors = [1 - np.maximum(truth, np.max(others[:size], axis=0) / size).sum() / 2 for size in range(1, 6)]
    assert least_error(rivals, counts.sum()) <= max(errors) + 1e-12


@pytest.mark.parametrize("odds", [1, 1 / 30])
def test_with_many_plays_an_overlap_is_near_its_bound(odds):
    n_plays, log_odds, shift = 40_000, 0.7, 0.06
    truth, other = (binom.pmf(np.arange(n_plays + 1), n_plays, expit(log_odds + u)) for u in (0, shift))
    rivals = LikelihoodRatios.of(np.array([[shift]]), np.array([log_odds]), np.ones(1))
    assert 0.95 < rivals.overlaps(odds, n_plays)[0] / np.minimum(truth, odds * other).sum() < 1


@pytest.mark.parametrize("form", ["fixed", "intercept", "free"])
def test_the_floors_rivals_are_other_signed_rows_with_the_own_terms_that_hide_them(form):
    rng = np.random.default_rng(0)
    weights = np.array([[0, 2, 0, -0.7], [0, 0, 0.5, 0], [0, 0, 0, 0], [1, 0, 0, 0]])
    types = rng.normal(size=(50, 4))
    model = OneShotModel(weights, types, np.full((50, 1), 0.02), 1.5, form)
    shifts = nearest_shifts(model, 0, 0)
    own = plain.own_columns(types, 0, form)
    changes = np.linalg.lstsq(np.c_[plain.regression(types, 0, 1.5)[0], own], shifts.T)[0][:3].T
    rows = {tuple(row) for row in (weights[0, 1:] + changes).round(6)}
    swapped = [(0, sign * 2, -0.7) for sign in (1, -1)] + [(2, sign * 0.7, 0) for sign in (1, -1)]
    assert rows == {(0, 0, -0.7), (2, 0, 0), (2, 0.5, -0.7), (2, -0.5, -0.7), *swapped} and len(shifts) == 8
    np.testing.assert_allclose(shifts * model.variances[0] @ own, 0, atol=1e-12)
    assert (np.diff(shifts**2 @ model.variances[0]) >= -1e-12).all()


def test_plays_are_shared_out_whole_and_in_turn():
    for n_plays, n_rows in product(range(1, 30), (1, 4, 7)):
        assert (
            share_out(n_plays, np.ones(n_rows)).tolist()
            == np.bincount(np.arange(n_plays) % n_rows, None, n_rows).tolist()
        )
    assert share_out(10, np.array([0, 0.26, 0.6, 0.14])).tolist() == [0, 3, 6, 1]
    huge = np.array([0, 3e14 + 1, 7, 1e15])
    assert share_out(huge.sum(), huge).tolist() == huge.tolist()
