"""The floor against the exact Bayes rule, a closed form, and invariances."""

import numpy as np
import pytest
from scipy.optimize import brentq
from scipy.stats import norm

from benchmarks import bayes
from recovery.theory.floor import neighbouring_rows
from reports.figures import plot_recovery
from simulations import Game, plan_samples, random_game, run_study, simulate
from tests import plain


def test_the_neighbours_are_the_stated_rows():
    game = random_game(6, 2, weight_min=0.5, weight_max=2, random_state=0)
    smallest = np.abs(game.weights[game.weights != 0]).min()
    rows = neighbouring_rows(game.weights[0, 1:], smallest)
    assert len(rows) == 1 + 2 + 2 * 3 + 2 * 2 * 3
    assert set(map(tuple, rows)) == set(map(tuple, bayes.neighbours(game, 0)[:, 1:]))


@pytest.mark.slow
@pytest.mark.parametrize("target", [0.5, 0.9])
def test_the_exact_bayes_rule_reaches_the_target_at_the_floor(target):
    game = random_game(4, 1, n_features=3, random_state=0)
    floor = plan_samples(game, target).floor
    rng = np.random.default_rng(0)
    rate = np.mean([bayes.is_right(game, floor, rng) for _ in range(1500)])
    assert rate == pytest.approx(target, abs=3 * np.sqrt(target * (1 - target) / 1500))


def test_with_two_players_the_floor_has_a_closed_form():
    """One player's weight is 0.5 or 0, and the other's is -0.5, 0 or 0.5. Each errs past half of a gap."""
    game = Game([[0, 0.5], [0, 0]])
    types = simulate(game, 200_000, 0).types
    half_gaps = [0.25 * np.sqrt(plain.hessian(game.weights, types, i, 1).item()) for i in range(2)]

    def chance(plays):
        return norm.cdf(half_gaps[0] * np.sqrt(plays)) * (1 - 4 / 3 * norm.sf(half_gaps[1] * np.sqrt(plays)))

    plan = plan_samples(game, 0.9, "subset")
    assert plan.floor == pytest.approx(brentq(lambda plays: chance(plays) - 0.9, 1, 1e6), rel=0.03)
    assert np.abs(plan.floor_curve["probability"] - chance(plan.floor_curve["samples"])).max() < 0.01


@pytest.mark.slow
@pytest.mark.parametrize(("name", "expected"), [("independent", 1570), ("court", 1280), ("shared-context", 3600)])
def test_the_reference_floors(reference, name, expected):
    assert plan_samples(reference(name)).floor == pytest.approx(expected, rel=0.05)


@pytest.mark.slow
def test_an_unknown_own_response_raises_the_floor_and_unknown_types_are_given_away():
    game = random_game(4, 1, random_state=0)
    fixed, free = (plan_samples(game, own_response=form).floor for form in ("fixed", "free"))
    assert free > 1.3 * fixed and plan_samples(game, types="unknown").floor == fixed


def test_neighbours_that_play_alike_leave_no_floor():
    """The third player has no source, and might have either twin. So 2 of their 5 rows can never be picked."""
    plan = plan_samples(Game([[0, 0, 1], [0, 0, 1], [0, 0, 0]], [[2, 0], [2, 0], [0, 2]]), method="subset")
    assert plan.floor is None and plan.n_samples is not None
    assert plan.floor_curve["probability"].max() == pytest.approx(0.6, abs=0.005)
    assert plan_samples(Game(np.zeros((3, 3)))).floor == 0


def test_a_study_has_its_games_floor_and_draws_it(tmp_path):
    spec = {"replicates": 2, "samples": [300, 700], "game": {"players": 4, "degree": [1, 2], "redraw": True}}
    cells = run_study(spec, tmp_path / "drawn", workers=1).cells
    lines = [line for line in plot_recovery(cells).axes[0].lines if line.get_linestyle() == "-."]
    assert [line.get_ydata().tolist() for line in lines] == cells["best_possible"].to_numpy().reshape(2, 2).tolist()
    assert len(plot_recovery(cells.drop(columns="best_possible")).axes[0].lines) == 4


def test_a_studys_floor_is_the_plans(games, reference, tmp_path):
    floor = plan_samples(reference("court"), 0.7).floor
    spec = {"replicates": 1, "samples": floor, "game": {"folder": games / "court"}}
    assert run_study(spec, tmp_path, workers=1).cells["best_possible"].item() == pytest.approx(0.7, abs=0.02)
