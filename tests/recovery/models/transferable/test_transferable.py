import pickle
import sys

import jax
import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from sklearn.base import clone
from sklearn.exceptions import ConvergenceWarning
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import Pipeline
from sklearn.preprocessing import StandardScaler

from benchmarks.scenarios import SEATS, SEEN, likeness, transfer_world
from recovery import InputError, Network, RecoveryWarning, TransferableGame, load
from recovery.inputs.player_features import features_of
from tests import plain


@pytest.fixture(scope="module")
def world():
    features, train, test, _ = transfer_world(np.random.default_rng(0), 4000)
    table = pd.DataFrame(features * [1e9, 1, 1e-6] + [5e9, 0, 0], columns=["income", "age", "share"])
    table.loc[::25, "age"] = np.nan
    game = TransferableGame().fit(train[0], train[1][:, :SEEN], table[:SEEN])
    return game, table, train, test


@pytest.mark.slow
def test_unseen_players_in_unseen_contexts(world):
    game, table, _, (contexts, actions, best) = world
    assert (np.log(3) + game.score(contexts, actions, table)) / (np.log(3) - best) >= 0.8 and game.converged_


@pytest.mark.slow
def test_where_influence_matters_it_is_used_and_recovered():
    parties = transfer_world(np.random.default_rng(0), 4000, "by features")
    contexts, actions, _ = parties.train
    game, alone = (
        model.fit(contexts, actions[:, :SEEN], parties.features[:SEEN])
        for model in (TransferableGame(), TransferableGame(influence_network=None))
    )
    *new_plays, best = parties.test
    loss, loss_alone = (-model.score(*new_plays, parties.features) for model in (game, alone))
    assert loss_alone > best + 0.05 and loss - best < (loss_alone - best) / 2
    assert likeness(game, parties) > 0.8


@pytest.mark.slow
@given(st.permutations(range(SEATS)))
def test_reordering_players_permutes_the_output(world, order):
    game, table, _, (contexts, *_) = world
    cast, contexts = table[-SEATS:], contexts[:5]
    np.testing.assert_allclose(
        game.predict_proba(contexts, cast.iloc[order]), game.predict_proba(contexts, cast)[:, order], atol=1e-5
    )
    np.testing.assert_allclose(
        game.influence(contexts, cast.iloc[order]), game.influence(contexts, cast)[:, order][..., order], atol=1e-5
    )


@pytest.mark.slow
@given(st.sets(st.integers(0, SEATS - 1), min_size=1))
def test_padding_a_cast_changes_nothing(world, members):
    game, table, _, (contexts, *_) = world
    everyone, members = table[-SEATS:], sorted(members)
    cast = np.array([np.isin(range(SEATS), members), [True] * SEATS])  # the second play makes the first be padded
    padded, weights = (
        game.predict_proba(contexts[:2], everyone, cast=cast)[0],
        game.influence(contexts[:2], everyone, cast=cast)[0],
    )
    np.testing.assert_allclose(padded[members], game.predict_proba(contexts[:1], everyone.iloc[members])[0], atol=1e-5)
    assert np.isnan(padded[~cast[0]]).all() and not weights[~cast[0]].any() and not weights[:, ~cast[0]].any()


def test_influence_is_asymmetric_and_is_what_the_game_plays(world):
    game, table, _, (contexts, *_) = world
    cast, one = table[-SEATS:], contexts[:1]
    weights = (many := game.influence(contexts[:50], cast))[0]
    assert not np.diag(weights).any() and np.abs(many - many.swapaxes(1, 2)).max() > 0.05
    # A lone player's best response is softmax(-type), which reveals the types.
    alone = pickle.loads(pickle.dumps(game)).set_params(update="best-response")
    types = -np.log(np.concatenate([alone.predict_proba(one, cast[k : k + 1])[0] for k in range(SEATS)]))
    np.testing.assert_allclose(
        game.predict_proba(one, cast)[0], plain.play_steps(weights, types, 2, 1.0, "gradient")[-1], atol=1e-4
    )


def test_seeds_units_and_early_stopping(world):
    game, table, (contexts, actions, _), _ = world
    data, brief = (contexts, actions[:, :SEEN]), clone(game).set_params(max_epochs=2)
    with pytest.warns(ConvergenceWarning, match="still falling"):
        rescaled = brief.fit(*data, table[:SEEN] * 8).validation_loss_
        reseeded = brief.set_params(random_state=1).fit(*data, table[:SEEN]).validation_loss_
    np.testing.assert_allclose(rescaled, game.validation_loss_[:2], rtol=1e-5)
    assert (
        not np.allclose(rescaled, reseeded, rtol=1e-4)
        and len(game.validation_loss_) == game.validation_loss_.argmin() + 16
    )


def test_names_in_a_column_are_matched_by_name():
    table = pd.DataFrame({"age": [3, 2, 1], "player": ["Cy", "Bo", "Ada"]})
    assert features_of(table, ["Ada", "Bo"]).to_dict("list") == {"age": [1, 2]}


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning")
def test_a_grid_search_over_a_pipeline(world):
    _, table, (contexts, actions, _), _ = world
    game = TransferableGame(type_network=(), influence_network=None, learning_rate=0.03, max_epochs=10)
    search = GridSearchCV(Pipeline([("scale", StandardScaler()), ("game", game)]), {"game__ridge": [1e3, 0.0]}, cv=2)
    assert search.fit(contexts[:600], actions[:600], game__player_features=table).best_params_ == {"game__ridge": 0}


def test_saving(world, tmp_path):
    game, table, _, (contexts, *_) = world
    game.save(tmp_path / "model")
    assert (
        game.predict(contexts[:5], table[-SEATS:]) == game.predict_proba(contexts[:5], table[-SEATS:]).argmax(-1)
    ).all()
    cast = table[-SEATS:]
    np.testing.assert_array_equal(
        load(tmp_path / "model").predict_proba(contexts[:5], cast), game.predict_proba(contexts[:5], cast)
    )


@pytest.mark.slow
def test_a_network_of_ones_own_without_interaction(world, tmp_path):
    _, table, (contexts, actions, _), _ = world
    linear = Network(lambda key, n_in, n_out: 0.1 * jax.random.normal(key, (n_in, n_out)), lambda matrix, x: x @ matrix)
    game = TransferableGame(type_network=linear, influence_network=None, patience=1, learning_rate=0.03)
    game.fit(contexts[:600], actions[:600], table).save(tmp_path / "model")
    assert game.validation_loss_.min() < np.log(3) and not game.influence(contexts[:5], table[:SEATS]).any()
    with pytest.raises(InputError, match=r"set_params\(type_network"):
        load(tmp_path / "model").predict_proba(contexts[:5], table[:SEATS])
    again = load(tmp_path / "model").set_params(type_network=linear)
    np.testing.assert_array_equal(
        again.predict_proba(contexts[:5], table[:SEATS]), game.predict_proba(contexts[:5], table[:SEATS])
    )


def test_trouble_is_named(world, monkeypatch):
    game, table, (contexts, actions, _), _ = world
    with pytest.warns(RecoveryWarning, match="cast of 7"):
        game.predict_proba(contexts[:1], table[:7])
    with pytest.raises(InputError, match="no row for 'b'"):
        clone(game).fit(contexts, pd.DataFrame(actions[:, :2], columns=["a", "b"]), table[:2].set_axis(["a", "c"]))
    monkeypatch.setitem(sys.modules, "optax", None)
    with pytest.raises(InputError, match="pip install jax optax"):
        clone(game).fit(contexts, actions, table)
