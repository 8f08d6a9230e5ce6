"""The report on a fitted graph."""

from functools import partial
from pathlib import Path
from typing import Any

import networkx as nx
import numpy as np
import pandas as pd

from recovery import Audit, EdgeProbabilities, Scores, score_recovery
from recovery.inputs.constraints import as_constraints
from recovery.inputs.labels import player_index
from recovery.inputs.truth import KnownEdges, as_known_edges, is_edge_list
from recovery.models.joint.estimator import describe_rivals
from recovery.wording import counted, listed
from reports.figures import plot_effects, plot_graph, plot_weights
from reports.figures.signs import leads_with_effects
from reports.figures.style import render
from reports.pages.report import Report, Section
from reports.pages.signs import ABOUT_EFFECTS, about_weights
from reports.tables.cells import cell

# A graph with more edges than both of these would be a hairball, so only each player's strongest sources are drawn.
MAX_EDGES = 40
MAX_EDGES_PER_PLAYER = 4
MAX_PLAYERS_WITH_TWO = 40  # in a larger graph, each gets one source of each sign instead of two

_AXES = "Each row is a player, and each column someone who may influence them."


def describe_edges(weights: Any, signs: tuple[str, str] = ("positive", "negative")) -> str:
    """Return '60 edges (31 positive, 29 negative) among 20 players', or the same with other words for the signs."""
    positive = (weights > 0).sum()
    negative = (weights < 0).sum()
    split = f" ({positive:,} {signs[0]}, {negative:,} {signs[1]})" if positive + negative else ""
    return f"{counted(positive + negative, 'edge')}{split} among {len(weights):,} players"


def describe_scores(scores: Scores) -> str:
    """Say how a recovered graph differs from the true one."""
    if scores.exact:
        return "It is exactly the true signed graph."
    return (
        f"It is not the true signed graph: {counted(scores.false_edges, 'false edge')}, "
        f"{scores.missed_edges:,} missed and {scores.sign_errors:,} of the wrong sign. "
        f"{scores.per_player['exact'].sum():,} of {len(scores.per_player):,} players have exactly the right sources."
    )


def weights_table(weights: Any, players: list[Any]) -> pd.DataFrame:
    """Return the matrix as ``weights.csv`` has it."""
    return pd.DataFrame(weights, pd.Index(players, name="target"), players)


def loadings_table(values: Any, players: list[Any], actions: list[Any], features: list[Any]) -> pd.DataFrame:
    """Return a k-step game's loadings as ``loadings.csv`` has them: a row for each player and action."""
    rows = pd.MultiIndex.from_product([players, actions], names=["player", "action"])
    return pd.DataFrame(values.reshape(len(rows), -1), rows, features).reset_index(allow_duplicates=True)


def fit_report(
    fitted: Any,
    truth: Any = None,
    audit: Audit | None = None,
    *,
    blocs: Any = None,
    strongest: int | None = None,
    probabilities: EdgeProbabilities | None = None,
) -> Report:
    """Describe a fitted graph, and how it compares with the truth if that is known."""
    players = _player_table(fitted)
    report = Report("Recovered influence graph", [_describe_fit(fitted)], list(fitted.notes_))
    report.summary = {
        "estimator": type(fitted).__name__,
        "parameters": fitted.get_params(),
        "n_players": len(players),
        "n_plays": fitted.n_plays_,
        "n_edges": len(fitted.edges_),
        "converged": fitted.converged_.all(),
        "players": players,
    }
    about_matrix = [_AXES, about_weights(fitted)]
    if truth is not None:
        scores = score_recovery(truth, fitted)
        report.summary["scores"] = vars(scores)
        if is_edge_list(truth):
            report.answer[0] += " " + _describe_known_edges(as_known_edges(truth, fitted.players_), scores, fitted)
        else:
            report.answer[0] += " " + describe_scores(scores)
            about_matrix.append(_describe_errors(scores))
        if audit is not None and scores.false_edges:
            supported = weights_table(fitted.weights_ * audit.supported, fitted.players_)
            report.answer[0] += (
                f" The audit supports {score_recovery(truth, supported).false_edges:,} of the false edges."
            )
    true_weights = None if is_edge_list(truth) else truth
    if n_unidentified := np.sum(getattr(fitted, "unidentified_", 0)):
        report.answer.append(
            f"The plays do not identify {counted(n_unidentified, 'weight')}, so another graph may fit as well."
        )
        report.tone = "warning"

    if fitted.constraints is not None:
        report.notes.append(_describe_constraints(fitted))

    edges = fitted.edges_
    if audit is not None:
        edges = edges.copy()
        edges.insert(edges.columns.get_loc("effect"), "stability", audit.edges["stability"])
        edges = edges.join(audit.edges[["probability", "hidden_weight", "verdict", "reason"]])
        players["stability"] = audit.players["stability"]
    if strongest is None and len(edges) > max(MAX_EDGES_PER_PLAYER * len(players), MAX_EDGES):
        strongest = 2 if len(players) <= MAX_PLAYERS_WITH_TWO else 1
    graph = plot_graph(fitted, blocs=blocs, strongest=strongest, probabilities=probabilities, audit=audit)
    if leads_with_effects(fitted):
        report.sections = [
            Section("The graph", [ABOUT_EFFECTS], graph),
            Section("The effects", [_AXES], plot_effects(fitted)),
        ]
    else:
        report.sections = [Section("The graph", [about_weights(fitted, with_reason=True)], graph)]
        if len(edges):
            report.notes.append(about_weights(fitted))
    if true_weights is not None or not leads_with_effects(fitted):
        report.sections.append(Section("The weights", about_matrix, plot_weights(fitted, truth=true_weights)))
    report.sections += [_edges_section(fitted, edges), _players_section(players, folded=fitted.converged_.all())]
    if hasattr(fitted, "optima_"):
        _add_optima(report, fitted)
    report.files = {
        "weights.csv": weights_table(fitted.weights_, fitted.players_),
        "edges.csv": edges,
        "graph.graphml": partial(_write_graphml, fitted, edges),
        "graph.png": render(graph, "png"),
        "model.lagrec": fitted.save,
    }
    return report


def _describe_fit(fitted: Any) -> str:
    method = fitted.describe()
    edges = describe_edges(fitted.weights_)
    if leads_with_effects(fitted):
        edges = describe_edges(fitted.effects_, ("where the target follows the source", "where they oppose"))
    finding = f"{edges}, from {counted(fitted.n_plays_, 'play')}"
    if fitted.n_groups_:
        finding += f" in {counted(fitted.n_groups_, 'group')}"
    if (fitted.status_ == "not converged").any():
        return f"Not converged, so this is not an answer. {method} stopped at {finding}."
    if fitted.converged_.all():
        return f"{method} found {finding}."
    unreliable = np.array(fitted.players_)[~fitted.converged_]
    return f"{method} found {finding}. There is no reliable estimate for {listed(unreliable)}."


def _describe_known_edges(known: KnownEdges, scores: Scores, fitted: Any) -> str:
    n_real = known.real.sum()
    text = (
        f"It has {n_real - scores.missed_edges:,} of {counted(n_real, 'real edge')}, {scores.sign_errors:,} of them "
        f"with the wrong sign, and {scores.false_edges:,} of {counted(known.impossible.sum(), 'impossible one')}."
    )
    if n_unknown := np.count_nonzero(fitted.weights_[~(known.real | known.impossible)]):
        text += f" The truth is unknown for {n_unknown:,} of its edges."
    return text


def _describe_constraints(fitted: Any) -> str:
    counts = as_constraints(fitted.constraints, fitted.players_).by_position()["rule"].value_counts()
    text = f"The fit had these constraints on edges: {listed(f'{count:,} {rule}' for rule, count in counts.items())}."
    if {"positive", "negative"} & set(counts.index) and fitted.input_kind != "signals":
        text += " A sign there is that of the weight, and not of the effect."
    return text


def _add_optima(report: Report, fitted: Any) -> None:
    """Say whether the starts of a fit that is not convex agree."""
    optima = fitted.optima_
    report.summary["optima"] = optima
    if len(optima) == 1:
        if optima["starts"][0] > 1:
            report.notes.append(f"All {optima['starts'][0]} starts led to this graph.")
        return
    if rivals := describe_rivals(fitted):
        report.notes.remove(rivals)
        report.answer.append(rivals)
        report.tone = "warning"
    about = (
        "The fit has several local minima, and the first row is the one reported. 'in common' counts the edges shared "
        "with it. Another is as good if the gap in the criterion is within three standard errors."
    )
    report.sections.append(Section("The graphs from other starts", [about], table=optima, folded=True))


def _describe_errors(scores: Scores) -> str:
    return (
        f"Precision is {cell(scores.precision, 3)} and recall {cell(scores.recall, 3)}, "
        "counting an edge only if its sign is right. "
        f"The weights are off by {cell(scores.rms_error, 2)} (root mean square over all pairs), "
        f"and by {cell(scores.max_error, 2)} at most."
    )


def _player_table(fitted: Any) -> pd.DataFrame:
    """Return each player's status and degrees, and whichever diagnostics this estimator has."""
    columns = {
        "status": fitted.status_,
        "sources": np.count_nonzero(fitted.weights_, axis=1),
        "targets": np.count_nonzero(fitted.weights_, axis=0),
    }
    for name in ("penalty", "kkt_residual", "degenerate_folds"):
        if hasattr(fitted, f"{name}_"):
            columns[name] = getattr(fitted, f"{name}_")
    return pd.DataFrame(columns, index=player_index(fitted.players_))


def _edges_section(fitted: Any, edges: pd.DataFrame) -> Section:
    about = [f"The largest weights come first, as in edges.csv. {ABOUT_EFFECTS}", about_weights(fitted)]
    if (edges["weight"] < 0).any():
        about[0] += " To lay out graph.graphml in Gephi, use its magnitude as the weight: a negative one flies apart."
    if "std_error" in edges:
        about.append("These 95% intervals and p-values take the selected graph as given, which flatters weak edges.")
        if fitted.n_groups_:
            about[-1] += " They are clustered by group."
    behaviour = np.sign(edges["effect"]).map({1: "follows", -1: "opposes"})
    table = edges[["source", "target"]].assign(behaviour=behaviour, effect=edges["effect"])
    return Section(
        "Edges",
        about,
        table=table.join(edges.drop(columns=["source", "target", "effect", "reason"], errors="ignore")),
        folded=True,
    )


def _players_section(players: pd.DataFrame, *, folded: bool) -> Section:
    about = []
    if "kkt_residual" in players:
        about.append(
            "The KKT residual is the largest violation of the conditions for an optimum. Near zero, the solver is done."
        )
    return Section("The fit by player", about, table=players.reset_index(), folded=folded)


def _write_graphml(fitted: Any, edges: pd.DataFrame, path: Path) -> None:
    graph = nx.DiGraph()
    for player, status in zip(fitted.players_, fitted.status_, strict=True):
        graph.add_node(player, label=str(player), status=str(status))
    for edge in edges.to_dict("records"):
        source = edge.pop("source")
        target = edge.pop("target")
        graph.add_edge(source, target, sign=int(np.sign(edge["weight"])), magnitude=abs(edge["weight"]), **edge)
    nx.write_graphml(graph, path)
