"""Constraints, for both games with estimated types."""

from functools import partial

import numpy as np
import pandas as pd
import pytest

from recovery import ContextRecovery, InputError, KStepGame, RecoveryWarning, audit, load
from simulations import random_game, random_step_game, simulate

NAMES = list("abcd")


@pytest.fixture(scope="module", params=["one-shot", "k-step"])
def world(request):
    """An estimator, its data, and the true edges and absent pairs, each as (source, target)."""
    if request.param == "one-shot":
        game = random_game(4, 1, weight_min=3, n_features=5, random_state=0)
        estimator = ContextRecovery
    else:
        game = random_step_game(4, 1, weight_min=2, n_features=4, n_steps=2, random_state=0)
        estimator = partial(KStepGame, 2, 1.0)
    plays = simulate(game, 5000, 0)
    edges, absent = (
        [(NAMES[j], NAMES[i]) for i, j in np.argwhere(marked) if i != j]
        for marked in (game.weights != 0, game.weights == 0)
    )
    data = plays.contexts, pd.DataFrame(plays.actions, columns=NAMES)
    return partial(estimator, penalty=4e-4, ridge=5e-4, n_starts=1), data, edges, absent


def rules(*rows):
    return pd.DataFrame([(*pair, rule) for pair, rule in rows], columns=["source", "target", "rule"])


def weight(fit, pair):
    return fit.weights_[NAMES.index(pair[1]), NAMES.index(pair[0])]


def sign_rule(value):
    return "positive" if value > 0 else "negative"


@pytest.mark.parametrize("method", ["lasso", "subset"])
def test_each_rule_is_obeyed(world, method):
    estimator, data, edges, absent = world
    free = estimator(method=method).fit(*data)
    unused = min(absent, key=lambda pair: abs(weight(free, pair)))
    wrong, right = sign_rule(-weight(free, edges[1])), sign_rule(weight(free, edges[2]))
    given = rules((edges[0], "forbidden"), (edges[1], wrong), (edges[2], right), (unused, "required"))
    fit = estimator(method=method, constraints=given).fit(*data)
    assert all(weight(free, pair) != 0 for pair in edges) and fit.converged_.all()
    assert weight(fit, edges[0]) == 0 and weight(fit, unused) != 0
    assert weight(fit, edges[1]) * weight(free, edges[1]) <= 0 < weight(fit, edges[2]) * weight(free, edges[2])


@pytest.mark.slow
def test_true_rules_change_nothing_and_the_audit_catches_a_false_one(world, tmp_path):
    estimator, data, edges, absent = world
    free = estimator(method="subset").fit(*data)
    true = rules((absent[0], "forbidden"), (edges[0], "required"), (edges[1], sign_rule(weight(free, edges[1]))))
    estimator(method="subset", constraints=true).fit(*data).save(tmp_path / "model")
    kept = load(tmp_path / "model")
    np.testing.assert_allclose(kept.weights_, free.weights_, atol=0.01)
    pd.testing.assert_frame_equal(kept.constraints, true)

    wrong = estimator(method="subset", constraints=rules((edges[0], "forbidden"))).fit(*data)
    found = audit(wrong, *data, n_resamples=2)
    assert "{} -> {}".format(*edges[0]) in found.checks["finding"]["constraints"] and found.verdict == "doubtful"
    assert found.stability[NAMES.index(edges[0][1]), NAMES.index(edges[0][0])] == 1  # the resamples obey it too


def test_a_required_edge_that_cannot_be_is_explained(world):
    estimator, (contexts, actions), edges, _ = world
    wrong = sign_rule(-weight(estimator().fit(contexts, actions), edges[0]))
    with pytest.warns(RecoveryWarning, match="favour the other sign"):
        estimator(method="subset", constraints=rules((edges[0], "required"), (edges[0], wrong))).fit(contexts, actions)
    with pytest.warns(RecoveryWarning, match="Always the same"), pytest.warns(RecoveryWarning, match="source's type"):
        estimator(constraints=rules((("loyal", "a"), "required"))).fit(contexts, actions.assign(loyal=1))


def test_with_every_edge_forbidden_there_are_none(world):
    estimator, data, edges, absent = world
    everything = rules(*((pair, "forbidden") for pair in edges + absent))
    assert estimator(method="subset", constraints=everything).fit(*data).edges_.empty


def test_the_papers_recipe_refuses_what_it_cannot_do():
    for settings in ({"method": "subset"}, {"constraints": rules()}):
        with pytest.raises(InputError, match="lasso with no constraints"):
            KStepGame(optimizer="rmsprop", **settings).check_settings()
