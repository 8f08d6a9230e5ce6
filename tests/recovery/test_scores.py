import numpy as np
import pandas as pd
import pytest

from recovery import InputError, SubsetRecovery, edge_probabilities, score_recovery
from simulations import Game, simulate


def test_scores_by_hand():
    truth = pd.DataFrame([[0, 1, -1], [0, 0, 2], [0, 0, 0]], list("abc"), list("abc"))
    estimate = pd.DataFrame([[0, 0.5, 1], [0.5, 0, 0], [0, 0, 0]], list("abc"), list("abc"))
    scores = score_recovery(truth, estimate.loc[list("cab"), list("bca")])
    assert (scores.exact, scores.precision, scores.recall) == (False, 1 / 3, 1 / 3)
    assert (scores.false_edges, scores.missed_edges, scores.sign_errors, scores.max_error) == (1, 1, 1, 2)
    assert scores.rms_error == pytest.approx(np.sqrt(8.5 / 6))
    assert scores.per_player["exact"].to_dict() == {"a": False, "b": False, "c": True}
    assert score_recovery(truth, 0.1 * truth).exact


def test_every_count_differs_in_an_irregular_graph():
    truth = [[0, 1, -2, 3], [4, 0, 0, 0], [0, 0, 0, 0], [0, 0, 5, 0]]
    estimate = [[0, 1, 2, 0], [4, 0, 0.5, -0.25], [0, 0.1, 0, 0], [0, 0, 5, 0]]
    scores = score_recovery(truth, estimate)
    assert (scores.precision, scores.recall, scores.false_edges, scores.missed_edges) == (3 / 7, 3 / 5, 3, 1)
    expected = {
        "exact": [False, False, False, True],
        "precision": [1 / 2, 1 / 3, 0, 1],
        "recall": [1 / 3, 1, 1, 1],
        "false_edges": [0, 2, 1, 0],
        "missed_edges": [1, 0, 0, 0],
        "sign_errors": [1, 0, 0, 0],
        "max_error": [4, 0.5, 0.1, 0],
    }
    assert scores.per_player[list(expected)].to_dict("list") == expected


def listed_edges(*rows):
    return pd.DataFrame(rows, columns=["source", "target", "status", "sign"])


def test_a_list_scores_only_the_pairs_that_it_decides():
    estimate = pd.DataFrame([[0, 1, -1, 2], [3, 0, 0, 0], [0, -2, 0, 0], [1, 0, 0, 0]], list("abcd"), list("abcd"))
    known = listed_edges(
        ("b", "a", "real", 1),
        ("c", "a", "Real ", "follows"),  # found with the other sign
        ("d", "a", "real", None),
        ("c", "b", "real", -1.0),  # missed
        ("a", "b", "impossible", None),  # false
        ("a", "c", "impossible", None),
        ("b", "c", "unknown", None),
    )
    scores = score_recovery(known, estimate)
    assert (scores.false_edges, scores.missed_edges, scores.sign_errors) == (1, 1, 1)
    assert score_recovery(known.set_axis(["From", "To", "Status", "Sign"], axis=1), estimate).sign_errors == 1
    assert (scores.precision, scores.recall) == (0.5, 0.5) and np.isnan(scores.rms_error)
    assert scores.per_player["exact"].tolist() == [False, False, True, True]


def test_a_lists_signs_are_those_of_behaviour():
    plays = simulate(Game([[0, 2], [0, 0]]), 2000, 0)  # with known types, a positive weight opposes
    fit = SubsetRecovery().fit(plays.types, plays.actions)
    assert score_recovery(listed_edges((1, 0, "real", "opposes")), fit).exact
    assert score_recovery(listed_edges((1, 0, "real", 1)), fit).sign_errors == 1
    with pytest.raises(InputError, match="has only weights"):
        score_recovery(listed_edges((1, 0, "real", 1)), edge_probabilities(fit, plays.types, plays.actions))


@pytest.mark.parametrize(
    "known, message",
    [
        (listed_edges((0, 5, "real", 1)), "name 5, who is not a player"),
        (listed_edges((0, 1, "maybe", 1)), "the status 'maybe'"),
        (listed_edges((0, 1, "real", "up")), "the sign 'up'"),
        (listed_edges((0, 1, "impossible", 1)), "cannot have the sign"),
        (listed_edges((0, 0, "real", 1)), "influences themselves"),
        (listed_edges((0, 1, "real", 1), (0, 1, "real", -1)), "listed twice"),
        (listed_edges((0, 1, "unknown", None)), "no pair that is real or impossible"),
        (listed_edges((0, 1, "real", 1)).drop(columns="status"), "needs a column status"),
    ],
)
def test_a_bad_list_is_refused(known, message):
    with pytest.raises(InputError, match=message):
        score_recovery(known, np.zeros((2, 2)))
