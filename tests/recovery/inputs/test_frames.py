"""Whatever library a table comes from, and in whatever order its columns are, they are matched by name."""

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from scipy import sparse

from recovery import (
    ContextEncoder,
    InputError,
    KStepGame,
    LassoRecovery,
    SignalRecovery,
    SubsetRecovery,
    as_plays,
    audit,
    check_assumptions,
    infer_edges,
    predict_recovery,
    score_recovery,
    witness,
)
from simulations import Game, best_response, random_signal_game, simulate

ORDER = [3, 0, 4, 1, 2]
NAMES = list("abcde")
KINDS = {
    "pandas": (NAMES, lambda frame: frame),
    "polars": (NAMES, pl.from_pandas),
    "arrow": (NAMES, pa.Table.from_pandas),
    "arrow batch": (NAMES, pa.RecordBatch.from_pandas),
    "positions": (list(range(5)), lambda frame: frame),
    "integers": ([50, 10, 40, 20, 30], lambda frame: frame),
    "positions as text": (list(range(5)), lambda frame: pl.from_pandas(frame.rename(columns=str))),
}


@pytest.fixture(params=KINDS)
def frames(request):
    """Give functions from an array to a pandas frame, and to a frame of some kind with its columns shuffled."""
    labels, convert = KINDS[request.param]

    def plain(values):
        return pd.DataFrame(values, columns=labels)

    return plain, lambda values, order=ORDER: convert(plain(values).iloc[:, order])


def test_a_fit_and_all_that_uses_it(small, frames):
    plain, shuffled = frames
    types, actions = small.types, small.actions
    expected = SubsetRecovery().fit(types, actions)
    fit = SubsetRecovery().fit(shuffled(types), plain(actions))
    np.testing.assert_allclose(fit.weights_, expected.weights_)
    np.testing.assert_allclose(fit.predict_proba(shuffled(types)), expected.predict_proba(types))
    given = shuffled(types), shuffled(actions, ORDER[::-1])
    assert fit.score(*given) == pytest.approx(expected.score(types, actions))
    np.testing.assert_allclose(infer_edges(fit, *given)["weight"], infer_edges(expected, types, actions)["weight"])

    fitted_shuffled = SubsetRecovery().fit(plain(types), shuffled(actions))
    assert score_recovery(fit, fitted_shuffled).max_error < 1e-8
    assert fitted_shuffled.score(plain(types), plain(actions)) == pytest.approx(expected.score(types, actions))


@pytest.mark.slow
def test_the_theory_and_the_game(small, frames):
    plain, shuffled = frames
    weights = plain(small.weights).set_axis(plain(small.weights).columns)
    types = shuffled(small.types)
    assert check_assumptions(weights, types).gamma == pytest.approx(check_assumptions(small.weights, small.types).gamma)
    found = witness(weights, types, shuffled(small.actions, ORDER[::-1]), 0.01).weights
    expected = witness(small.weights, small.types, small.actions, 0.01).weights
    np.testing.assert_allclose(found, expected[np.ix_(ORDER[::-1], ORDER[::-1])], atol=1e-6)
    chances = predict_recovery(weights, types, 600, method="subset").per_player
    expected = predict_recovery(small.weights, small.types, 600, method="subset").per_player
    np.testing.assert_allclose(chances, expected[ORDER], atol=0.05)  # each has draws of its own
    np.testing.assert_allclose(Game(weights).probabilities(types), small.game.probabilities(small.types))


def test_an_array_of_weights_goes_with_integer_labels(small):
    shuffled = pd.DataFrame(small.types)[ORDER]
    assert check_assumptions(small.weights, shuffled).gamma == pytest.approx(
        check_assumptions(small.weights, small.types).gamma
    )


def test_the_other_games(small, frames):
    plain, shuffled = frames
    game = KStepGame(1, 1.0, penalty=0.01, ridge=0.01, n_starts=1).fit(plain(small.types), plain(small.actions))
    score = game.score(shuffled(small.types), shuffled(small.actions))
    assert score == pytest.approx(game.score(small.types, small.actions), rel=1e-15, abs=0)  # sums follow the layout
    sample = simulate(random_signal_game(5, 1, random_state=0), 1500, 0)
    fit = SignalRecovery("first").fit(shuffled(sample.signals), plain(sample.actions))
    np.testing.assert_allclose(fit.weights_, SignalRecovery("first").fit(sample.signals, sample.actions).weights_)
    assert fit.score(shuffled(sample.signals), shuffled(sample.actions)) == fit.score(sample.signals, sample.actions)


def test_polars_for_every_other_argument(small):
    types, actions = (pl.DataFrame(values, NAMES) for values in (small.types, small.actions))
    rules = pl.DataFrame({"rule": ["required"], "target": ["a"], "source": ["b"]})
    fit = LassoRecovery(penalty=1.0, constraints=rules)
    fit.fit(types, actions, pl.Series(np.ones(1500)), groups=pl.DataFrame({"day": np.arange(1500) % 50}))
    assert fit.edges_[["source", "target"]].to_numpy().tolist() == [["b", "a"]] and fit.n_groups_ == 50
    weights = pl.DataFrame(small.weights, NAMES).with_columns(target=pl.Series(NAMES)).select("target", *"edcba")
    assert audit(SubsetRecovery().fit(types, actions), types[:, ORDER], actions, n_resamples=2).verdict == "supported"
    assert score_recovery(weights, pd.DataFrame(small.weights, NAMES, NAMES)).max_error == 0
    stage = pl.DataFrame({"go": [0.0, 0], "stop": [0.5, 0.5]})
    answer = best_response(np.array([[0.0, 1], [1, 0]]), stage, pl.DataFrame({"stop": [0.0, 0], "go": [1.0, 1]}))
    np.testing.assert_array_equal(answer, [[1, 0], [1, 0]])
    with pytest.raises(InputError, match="Collect it first"):
        fit.predict(types.lazy())


@pytest.mark.parametrize("convert", [pl.from_pandas, pa.Table.from_pandas])
def test_contexts_of_every_kind_keep_their_kinds(convert):
    table = pd.DataFrame(
        {
            "cost": [1.0, None, 3],
            "day": pd.to_datetime(["2020-01-05", "2021-03-01", None]),
            "area": pd.Categorical(["1", "2", "1"]),
            "urgent": pd.array([True, None, False]),
        }
    )
    expected = ContextEncoder().fit(table)
    encoder = ContextEncoder().fit(convert(table))
    assert encoder.kinds_["area"] == "category" and encoder.kinds_["day"] == "date"
    np.testing.assert_array_equal(expected.transform(convert(table.iloc[:, ::-1])), expected.transform(table))


def test_sparse_tables_and_actions_of_minus_one(small):
    expected = SubsetRecovery().fit(small.types, small.actions).weights_
    for types, actions in [
        (sparse.csr_array(small.types), sparse.coo_matrix(small.actions)),
        (small.types, 2 * small.actions - 1),
    ]:
        np.testing.assert_array_equal(SubsetRecovery().fit(types, actions).weights_, expected)
    three_codes = 2 * small.actions - 1
    three_codes[0, 0] = 0
    with pytest.raises(InputError, match=r"or else all -1 and \+1"):
        SubsetRecovery().fit(small.types, three_codes)


def test_labels_as_binary_actions_are_refused_with_a_remedy():
    with pytest.raises(InputError, match=r"'enter'.*Votes\.binary"):
        as_plays([[0.5, 1.0]], pd.DataFrame([["enter", "stay"]]))
