"""The protocol that the court and assembly experiments share.

1. Fit the paper's recipe at several seeds, and score each graph's two strongest sources against the known blocs.
2. Do the same with one thing changed at a time: the coding of the votes, or one setting.
3. Score rankings that need no game, for comparison.
4. Compare held-out losses with those of models in which nobody influences anybody.
"""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from itertools import permutations
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from sklearn.base import clone

from recovery import ContextEncoder, KStepGame, strongest_sources
from recovery.aliases import Array, Progress
from recovery.arguments import check_count
from recovery.auditing.rivals import rivals
from recovery.display import Summarised
from recovery.games import k_step
from recovery.inputs.choices import as_choices
from recovery.inputs.plays import Plays
from recovery.models.k_step.rmsprop import PAPER_PENALTY
from simulations.experiments.jobs import run_jobs
from simulations.experiments.measures import score_blocs

RECIPE = KStepGame(optimizer="rmsprop", n_steps=5, step_size=0.1, penalty=PAPER_PENALTY, epochs=100)
CHANGES: dict[str, list[float]] = {
    "epochs": [20, 400],
    "step_size": [0.01, 0.3, 1.0],
    "penalty": [0.0, 0.005, 0.1],
    "n_steps": [1, 2, 10],
}
PAPER = "the paper's recipe"
TUNED = "the game, tuned on the training plays"
ALONE = "the game with no edges"


@dataclass(frozen=True)
class Design:
    """An experiment's data, with rows in order of time.

    ``codings`` are the votes under each way of coding them, the main one first. ``swing`` is the bloc that anyone may
    influence, and ``published`` holds other authors' graphs, as (source, target) edges.
    """

    contexts: pd.DataFrame
    codings: dict[str, pd.DataFrame]
    blocs: dict[str, str]
    notes: list[str]
    swing: str | None = None
    encoder: ContextEncoder = field(default_factory=ContextEncoder)
    published: dict[str, list[tuple[str, str]]] = field(default_factory=dict)

    @property
    def main_coding(self) -> pd.DataFrame:
        """The votes, as the paper is taken to have coded them."""
        return next(iter(self.codings.values()))


@dataclass(frozen=True, repr=False)
class Reproduction(Summarised):
    """The results of `reproduce_court` or `reproduce_assembly`.

    Attributes
    ----------
    fitted : KStepGame
        The paper's recipe, at the first seed.
    blocs : dict
        The bloc that the paper gives each player.
    scores : DataFrame
        `score_blocs` for that fit, for rankings that need no game, and for the published graphs.
    runs : DataFrame
        `score_blocs` for each ``change`` to the recipe and each ``seed``, and the count of the negative edges.
    losses : DataFrame
        The log loss for each action of each ``model``, on a ``random`` and on a ``forward`` quarter of the plays.
    notes : list of str
        What was read, and where it differs from the paper.

    Examples
    --------
    >>> from simulations import reproduce_court
    >>> found = reproduce_court("downloads", n_seeds=1)
    >>> print(found.losses.round(2))
                                           random  forward
    model
    the paper's recipe                       0.77     0.78
    the game, tuned on the training plays    0.77     0.78
    the game with no edges                   0.78     0.78
    frequencies                              0.79     0.79
    logistic regression                      0.78     0.78
    extra trees                              0.78     0.78
    kernel regression                        0.78     0.78
    """

    fitted: KStepGame
    blocs: dict[str, str]
    scores: pd.DataFrame
    runs: pd.DataFrame
    losses: pd.DataFrame
    notes: list[str]

    _shown_tables = ("scores", "losses")


class _Run(NamedTuple):
    """One fit: the name of its change to the recipe, its votes, the changed settings and its seed."""

    change: str
    actions: pd.DataFrame
    settings: dict[str, float]
    seed: int


def reproduce(design: Design, n_seeds: int, seed: int, n_jobs: int, progress: Progress) -> Reproduction:
    """Run the recipe on twice ``n_seeds`` seeds, each change on ``n_seeds``, and the held-out comparison."""
    check_count("n_seeds", n_seeds, 1)
    check_count("random_state", seed, 0)
    actions = design.main_coding
    features = pd.DataFrame(design.encoder.fit(design.contexts).encode(design.contexts), actions.index)
    splits = held_out_quarters(len(actions), seed)
    runs = _plan_runs(design, n_seeds, seed)

    # The held-out comparisons take longest, so they start first.
    jobs: list[Callable[[], Any]] = [partial(_held_out_losses, design, test, seed) for test in splits.values()]
    for run in runs:
        game = clone(RECIPE).set_params(**run.settings, random_state=run.seed)
        jobs.append(partial(game.fit, features, run.actions))
    results = run_jobs(jobs, "Fitting", n_jobs, progress)
    losses = dict(zip(splits, results[: len(splits)], strict=True))
    fits = results[len(splits) :]

    return Reproduction(
        fitted=fits[0],
        blocs=design.blocs,
        scores=_compare_graphs(design, fits[0]),
        runs=pd.DataFrame([_score_run(design, run, fit) for run, fit in zip(runs, fits, strict=True)]),
        losses=pd.DataFrame(losses).rename_axis("model"),
        notes=design.notes,
    )


def held_out_quarters(n_plays: int, seed: int) -> dict[str, Array]:
    """Mark the held-out plays: a random quarter, and the last quarter in time."""
    order = np.arange(n_plays)
    quarter = n_plays // 4
    return {
        "random": np.random.default_rng(seed).permutation(order) < quarter,
        "forward": order >= n_plays - quarter,
    }


def _plan_runs(design: Design, n_seeds: int, first_seed: int) -> list[_Run]:
    """List the fits of steps 1 and 2, beginning with the paper's recipe at the first seed."""
    seeds = range(first_seed, first_seed + n_seeds)
    runs = [_Run(PAPER, design.main_coding, {}, seed) for seed in range(first_seed, first_seed + 2 * n_seeds)]
    for coding, actions in list(design.codings.items())[1:]:
        runs += [_Run(f"coding: {coding}", actions, {}, seed) for seed in seeds]
    for setting, values in CHANGES.items():
        words = setting.removeprefix("n_").replace("_", " ")
        for value in values:
            runs += [_Run(f"{words} {value:g}", design.main_coding, {setting: value}, seed) for seed in seeds]
    return runs


def _score_strongest(design: Design, matrix: KStepGame | pd.DataFrame, sign: int = 1) -> dict[str, float]:
    """Score each player's two strongest sources of one sign against the blocs."""
    kept = sign * strongest_sources(matrix, 2)
    edges = [(kept.columns[source], kept.index[target]) for target, source in np.argwhere(kept.to_numpy() > 0)]
    return score_blocs(edges, design.blocs, design.swing)


def _score_run(design: Design, run: _Run, fit: KStepGame) -> dict[str, object]:
    """Return one row of `Reproduction.runs`."""
    negative = _score_strongest(design, fit, sign=-1)
    return {
        "change": run.change,
        "seed": run.seed,
        **_score_strongest(design, fit),
        "negative_edges": negative["edges"],
        "negative_between_blocs": negative["cut_arrows"],
    }


def _compare_graphs(design: Design, fit: KStepGame) -> pd.DataFrame:
    """Score the published graphs, one fit, and the rankings of step 3."""
    scores = {name: score_blocs(edges, design.blocs, design.swing) for name, edges in design.published.items()}
    scores[f"Ours, {PAPER}"] = _score_strongest(design, fit)
    scores["Ours, similarity of loadings"] = _score_strongest(design, without_diagonal(fit.loading_similarity()))
    for coding, actions in design.codings.items():
        scores[f"Pairwise agreement ({coding})"] = _score_strongest(design, _agreement(actions))
    scores["Every possible edge (chance)"] = score_blocs(permutations(design.blocs, 2), design.blocs, design.swing)
    return pd.DataFrame.from_dict(scores, orient="index").rename_axis("graph")


def without_diagonal(matrix: pd.DataFrame) -> pd.DataFrame:
    """Zero each player's likeness to themselves, so that the matrix can be ranked as weights are."""
    return matrix.mask(np.eye(len(matrix), dtype=bool), 0.0)


def _agreement(actions: pd.DataFrame) -> pd.DataFrame:
    """Return the share of their common plays in which each two players acted alike."""
    taken = [actions.isin([label]).to_numpy(float) for label in actions.stack().dropna().unique()]
    seen = np.sum(taken, axis=0)
    shares = sum(matrix.T @ matrix for matrix in taken) / np.maximum(seen.T @ seen, 1)
    return without_diagonal(pd.DataFrame(shares, actions.columns, actions.columns))


def _held_out_losses(design: Design, test: Array, seed: int) -> dict[str, float]:
    """Fit games and models with no interaction to the other plays, with an encoding that has not seen ``test``."""
    actions = design.main_coding
    data = as_choices(design.contexts, actions, None, None)

    def trained(game: KStepGame) -> KStepGame:
        game.set_params(encoder=design.encoder, actions=data.labels, n_jobs=1, n_starts=1, random_state=seed)
        return game.fit(design.contexts[~test], actions[~test])

    recipe = trained(clone(RECIPE))
    tuned = trained(KStepGame("cv", "cv"))
    no_edges = trained(KStepGame(tuned.n_steps_, tuned.step_size_, penalty=1e6))
    games = {PAPER: recipe, TUNED: tuned, ALONE: no_edges}
    losses = {name: -game.score(design.contexts[test], actions[test]) for name, game in games.items()}

    features = tuned.encoder_.encode(design.contexts)
    train = Plays(features[~test], data.actions[~test], data.counts[~test], data.players, tuned.features_)
    for name, log_strategies in rivals(train, features[test], len(data.labels), seed).items():
        losses[name] = k_step.mean_loss(log_strategies, data.actions[test])
    return losses
