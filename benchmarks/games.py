"""The k-step game, the transferable game and the dynamics: ``python -m benchmarks.games [PART ...]``.

The part ``assembly`` reads the UN votes and GloVe vectors from the folder that LAGREC_DATA names.
"""

import os
import time
import tracemalloc
from pathlib import Path
from typing import Any

import numpy as np
from sklearn.linear_model import LogisticRegression

from benchmarks.scenarios import SEEN, transfer_world
from benchmarks.tables import header, rate, replicate, row, run_parts
from recovery import KStepGame, TransferableGame, read_table, read_votes
from simulations import play_rounds, random_game, random_step_game, simulate


def steps() -> None:
    def run(rng: np.random.Generator) -> dict[str, Any]:
        game = random_step_game(6, 2, n_actions=3, n_features=10, n_steps=3, step_size=1.0, random_state=rng)
        plays = simulate(game, 20_000, rng)
        fit = KStepGame(3, 1.0, n_jobs=1).fit(plays.contexts, plays.actions)
        return {"error": np.abs(fit.weights_ - game.weights).max()}

    errors = replicate("k-step recovery", 20, run)["error"]
    header("Games with every weight within 0.3", "Median of the largest error", "Largest")
    row(rate((errors < 0.3).sum(), len(errors)), f"{errors.median():.2f}", f"{errors.max():.2f}")


def assembly() -> None:
    folder = Path(os.environ["LAGREC_DATA"], "unga")
    votes = read_votes(folder / "votes.csv").table.fillna("abstain")
    contexts = read_table(folder / "context.csv")
    test = np.arange(len(votes)) % 4 == 3
    header("Model", "Held-out log loss")
    games = {
        "steps and step size chosen": KStepGame("cv", "cv"),
        "the defaults": KStepGame(),
        "the paper's recipe": KStepGame(optimizer="rmsprop"),
    }
    for name, game in games.items():
        game.fit(contexts[~test], votes[~test])
        row(f"{name}: {game.n_steps_} steps of {game.step_size_:g}", f"{-game.score(contexts[test], votes[test]):.3f}")
    losses = []
    for _, taken in votes.items():
        model = LogisticRegression(max_iter=2000).fit(contexts[~test], taken[~test])
        hits = taken[test].to_numpy()[:, None] == model.classes_
        losses.append(-np.log((model.predict_proba(contexts[test]) * hits).sum(axis=1).clip(1e-6)).mean())
    row("logistic regression for each country", f"{np.mean(losses):.3f}")


def transfer() -> None:
    header("Training plays", "Games with 80% of the gap closed", "Median closed", "Least", "Median with no interaction")
    for n_plays in (4000, 16_000):

        def run(rng: np.random.Generator, n_plays: int = n_plays) -> dict[str, Any]:
            features, (contexts, actions, _), (new_contexts, new_actions, best) = transfer_world(rng, n_plays)
            closed = {}
            for name, game in {"game": TransferableGame(), "alone": TransferableGame(influence_network=None)}.items():
                game.fit(contexts, actions[:, :SEEN], features[:SEEN])
                closed[name] = (np.log(3) + game.score(new_contexts, new_actions, features)) / (np.log(3) - best)
            return closed

        found = replicate(f"transfer, {n_plays}", 10, run)
        shares = found["game"].median(), found["game"].min(), found["alone"].median()
        row(f"{n_plays:,}", f"{(found['game'] >= 0.8).sum()} of {len(found)}", *(f"{share:.0%}" for share in shares))


def rounds() -> None:
    game = random_game(10, 3, random_state=0).weights, np.random.default_rng(0).normal(size=(10, 3))
    play_rounds(*game, n_rounds=10)  # compiles
    header("Rule", "Aggregator", "100 runs of 100,000 rounds, one thread")
    for rule, temperature in (("gradient", None), ("fictitious", 0.1)):
        for aggregator in ("passive", "active"):
            start = time.perf_counter()
            play_rounds(*game, rule, aggregator, temperature=temperature, n_rounds=100_000, n_runs=100, n_jobs=1)
            row(rule, aggregator, f"{time.perf_counter() - start:.1f} s")
    header("Rounds, of which 20 are recorded", "Peak memory")
    for n_rounds in (10**5, 10**6, 10**7):
        tracemalloc.start()
        play_rounds(*game, n_rounds=n_rounds, n_records=20, n_jobs=1)
        row(f"{n_rounds:,}", f"{tracemalloc.get_traced_memory()[1] / 1e6:.2f} MB")
        tracemalloc.stop()


if __name__ == "__main__":
    run_parts({part.__name__: part for part in (steps, assembly, transfer, rounds)})
