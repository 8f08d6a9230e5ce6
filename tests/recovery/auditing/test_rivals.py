import numpy as np
import pytest
from scipy.special import expit
from sklearn.linear_model import LogisticRegression
from sklearn.model_selection import LeaveOneOut, cross_val_predict

from recovery import as_plays
from recovery.auditing import rivals
from recovery.games import k_step


def held_out_losses(slope):
    """Train on 120 plays with 30 features, of which the first has this slope in everyone's log odds."""
    rng = np.random.default_rng(0)
    contexts = rng.normal(size=(3120, 30))
    actions = (rng.random((3120, 6)) < expit(0.5 + slope * contexts[:, :1])).astype(float)
    found = rivals.rivals(as_plays(contexts[:120], actions[:120], input_kind="contexts"), contexts[120:], 2, 0)
    return {name: k_step.mean_loss(logs, actions[120:]) for name, logs in found.items()}


def test_no_rival_overfits_a_few_plays_of_noise():
    losses = held_out_losses(0.0)
    assert max(losses.values()) < losses[rivals.FREQUENCIES] + 0.02


def test_every_rival_still_learns_from_a_few_plays():
    losses = held_out_losses(2.0)
    baseline = losses.pop(rivals.FREQUENCIES)
    assert max(losses.values()) < baseline - 0.08


@pytest.mark.slow
def test_the_training_rows_get_nearly_their_leave_one_out_predictions(monkeypatch):
    rng = np.random.default_rng(0)
    features = rng.normal(size=(80, 20))
    taken = (rng.random(80) < expit(features[:, 0])).astype(float)
    monkeypatch.setattr(rivals, "RIDGES", [4.0])
    halved = features / 2  # on which the default ridge acts as one of 4
    exact = cross_val_predict(LogisticRegression(), halved, taken, cv=LeaveOneOut(), method="decision_function")
    assert rivals._tuned_regression(features, np.arange(80), taken) == pytest.approx(exact, abs=0.05)
