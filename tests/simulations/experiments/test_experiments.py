import numpy as np
import pandas as pd
import pytest
from sklearn.base import clone

from recovery import ContextEncoder, strongest_sources
from recovery.aliases import silent
from reports.pages.experiments import structure_report, transfer_experiment_report
from simulations import StepGame, random_step_game, score_blocs, simulate
from simulations.experiments import court, structure, transfer


def test_the_papers_three_edge_lists():
    scores = [score_blocs(edges, court.BLOCS, "moderate") for edges in court.PUBLISHED.values()]
    assert [score["share"] for score in scores] == [1, 16 / 22, 11 / 16]
    assert [score["cut_arrows"] for score in scores] == [3, 8, 6] and [score["cut_pairs"] for score in scores] == [
        3,
        6,
        3,
    ]


def test_zeros_and_ties_never_become_edges():
    weights = np.array([[0, 3, 1, 1], [0, 0, 0, -2], [5, 5, 0, 5], [1, 2, -1e-3, 0.0]])
    assert strongest_sources(weights).to_numpy().tolist() == [
        [0, 3, 0, 0],
        [0, 0, 0, -2],
        [0, 0, 0, 0],
        [1, 2, -1e-3, 0],
    ]
    assert strongest_sources([[0, 1], [0, 0]], 5).to_numpy().tolist() == [[0, 1], [0, 0]]


@pytest.mark.slow
def test_the_structure_protocol_on_a_game_with_true_blocs(monkeypatch):
    quick = clone(structure.RECIPE).set_params(n_steps=1, step_size=1.0, epochs=40, n_runs=1)
    monkeypatch.setattr(structure, "RECIPE", quick)
    monkeypatch.setattr(structure, "CHANGES", {"penalty": [5.0]})
    monkeypatch.setattr("recovery.models.k_step.tuning.STEPS", (1,))
    monkeypatch.setattr("recovery.models.k_step.tuning.STEP_SIZES", (1.0,))
    blocs = dict(zip("abcdef", "xxxyyy", strict=True))
    weights = pd.DataFrame(2 * (np.kron(np.eye(2), np.ones((3, 3))) - np.eye(6)), list(blocs), list(blocs))
    plays = simulate(
        StepGame(weights, random_step_game(6, n_actions=2, n_features=8, random_state=0).loadings, 1, 1.0), 4000, 0
    )
    result = structure.reproduce(structure.Design(plays.contexts, {"main": plays.actions}, blocs, []), 1, 0, 1, silent)
    assert result.runs[["change", "edges"]].to_numpy().tolist() == [[structure.PAPER, 12]] * 2 + [["penalty 5", 0]]
    assert result.runs["share"].min() > 0.8 and result.scores["share"].iloc[-1] == 0.4
    assert (result.losses.loc[structure.TUNED] < result.losses.loc[structure.ALONE]).all()
    report = structure_report("Blocs", result)
    assert "two blocs reproduces" in report.answer[0] and "with penalty 5." in report.answer[2]
    assert {"positive.png", "negative.pdf", "similarity.svg", "spread.csv"} <= set(report.files)


def test_the_transfer_sets_follow_the_paper():
    sets = transfer.draw_sets((400, 26), np.random.default_rng(0))
    rows = {name: cast.any(axis=1) for name, cast in sets.items()}
    assert all(set(cast.sum(axis=1)) == {0, 5} for cast in sets.values()) and not (sets["A"] & sets["B"]).any()
    assert rows["A"].sum() == 300 and (rows["A"] == rows["B"]).all() and (rows["A"] != rows["C"]).all()
    old, new = sets["old countries"], sets[transfer.NEW]
    assert (old.any(axis=0) != new.any(axis=0)).all() and (old.any(axis=1) != new.any(axis=1)).all()


@pytest.mark.slow
def test_the_transfer_protocol_where_features_decide_the_votes(monkeypatch):
    rng = np.random.default_rng(0)
    features, contexts = (
        pd.DataFrame({"side": np.arange(20) % 2}).rename(index="c{}".format),
        pd.DataFrame({"x": rng.normal(size=400)}),
    )
    votes = pd.DataFrame(
        np.where((contexts.to_numpy() > 0) == features.to_numpy().T, "yes", "no"), columns=features.index
    )
    quick = {"type_network": (8,), "influence_network": None, "max_epochs": 20, "learning_rate": 0.03}
    monkeypatch.setattr(transfer, "SETTINGS", dict.fromkeys(transfer.SETTINGS, quick))
    monkeypatch.setattr(transfer, "load_development", lambda folder: features)
    monkeypatch.setattr(transfer, "read_assembly", lambda *_: (contexts, votes, ContextEncoder(), []))
    result = transfer.reproduce_transfer(n_seeds=2, n_jobs=1)
    losses = result.losses.set_index("model")
    assert (losses.loc[transfer.OURS, "loss"] < 0.2).all()
    for baseline in (transfer.BASELINE, transfer.POOLED, transfer.NEAREST):
        assert np.mean(losses.loc[baseline, "loss"]) > 0.66  # blind to the context, they cannot beat log 2 by much
    assert "frequencies, reproduces with our" in transfer_experiment_report(result).answer[0]
