"""The k-step game, the transferable game and the dynamics: ``python -m benchmarks.games [PART ...]``.

The part ``assembly`` reads the UN votes and GloVe vectors from the folder that LAGREC_DATA names.
"""

import os
import time
import tracemalloc
import warnings
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks.scenarios import SEEN, likeness, transfer_world
from benchmarks.tables import header, replicate, row, run_parts
from recovery import KStepGame, TransferableGame
from recovery.aliases import silent
from simulations import find_equilibria, play_rounds, random_game
from simulations.experiments.assembly import read_assembly
from simulations.experiments.structure import held_out_quarters


def assembly() -> None:
    """Fit the default steps to the plays, and on the random split, of ``lagrec reproduce assembly --glove``."""
    folder = Path(os.environ["LAGREC_DATA"])
    glove = next((folder / "glove").glob("*.txt"))
    texts, votes, encoder, _ = read_assembly(folder / "unvotes", glove, silent)
    votes = votes.fillna("abstain")
    test = held_out_quarters(len(votes), seed=0)["random"]
    header("Method", "Held-out log loss", "Edges", "Shared", "Stopped by", "Seconds")
    for method in ("lasso", "subset"):
        start = time.perf_counter()
        with warnings.catch_warnings(action="ignore"):
            game = KStepGame(method=method, encoder=encoder).fit(texts[~test], votes[~test])
            loss = -game.score(texts[test], votes[test])
        seconds = time.perf_counter() - start
        row(method, f"{loss:.3f}", len(game.edges_), game.shared_.sum(), game.stop_reason_, f"{seconds:.0f}")


def transfer() -> None:
    header(
        "Influences",
        "Gap closed: median",
        "least",
        "with no interaction",
        "Likeness: median",
        "least",
        "games over 0.8",
    )
    for influences in ("by features", "bilinear", "bilinear, tripled"):

        def run(rng: np.random.Generator, influences: str = influences) -> dict[str, Any]:
            world = transfer_world(rng, 4000, influences)
            contexts, actions, _ = world.train
            new_contexts, new_actions, best = world.test
            games = {"game": TransferableGame(), "alone": TransferableGame(influence_network=None)}
            closed = {}
            for name, game in games.items():
                game.fit(contexts, actions[:, :SEEN], world.features[:SEEN])
                closed[name] = (np.log(3) + game.score(new_contexts, new_actions, world.features)) / (np.log(3) - best)
            return closed | {"likeness": likeness(games["game"], world)}

        found = replicate("transfer, 4000", 10, run)
        shares = found["game"].median(), found["game"].min(), found["alone"].median()
        alike = found["likeness"]
        row(
            influences,
            *(f"{share:.0%}" for share in shares),
            f"{alike.median():.2f}",
            f"{alike.min():.2f}",
            f"{(alike > 0.8).sum()} of {len(found)}",
        )


def equilibria() -> None:
    header(
        "Weights", "Games with regret under 1e-8", "Largest regret", "Median starts failed", "Seconds: median", "most"
    )
    for name, shape in {"standard normal": np.asarray, "±1": np.sign}.items():

        def run(rng: np.random.Generator, shape: Any = shape) -> dict[str, Any]:
            weights = shape(rng.normal(size=(100, 100))) * (1 - np.eye(100))
            start = time.perf_counter()
            search = find_equilibria(weights, rng.normal(size=(100, 3)))
            seconds = time.perf_counter() - start
            regret = max((found.regret for found in search.found), default=np.inf)
            return {"regret": regret, "failed": search.n_failed, "seconds": seconds}

        found = replicate(f"equilibria, {name}", 20, run)
        solved = f"{(found['regret'] < 1e-8).sum()} of {len(found)}"
        seconds = (f"{found['seconds'].agg(how):.0f}" for how in ("median", "max"))
        row(name, solved, f"{found['regret'].max():.0e}", f"{found['failed'].median():g} of 20", *seconds)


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
    run_parts({part.__name__: part for part in (assembly, transfer, equilibria, rounds)})
