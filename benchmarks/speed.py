"""The default solver against its peers and against the cost of one dense gradient. Prints Markdown tables.

Usage: python -m benchmarks.speed [peers] [threads] [scale] [others]

adelie and abess are run from environments of their own (``make benchmark`` creates them), and glmnet through Rscript. A
peer that is not installed is reported as such.
"""

import json
import os
import subprocess
import sys
import tempfile
import tracemalloc
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from scipy.special import expit
from threadpoolctl import threadpool_limits

from benchmarks import peers
from benchmarks.tables import header, row, run_parts
from recovery import LassoRecovery, check_assumptions
from recovery.aliases import Array
from recovery.inference.criteria import usual_penalty
from simulations import Game, Sample, random_game, simulate
from simulations.studies.processes import ONE_THREAD

ROOT = Path(__file__).parent.parent
SIZES = [(20, 3, 5000), (100, 5, 20_000), (500, 5, 20_000)]
SAMPLED_PLAYERS = 7


def problem(n: int, degree: int, plays: int, features: int | None = None) -> tuple[Game, Sample, float]:
    game = random_game(n, degree, n_features=features, random_state=0)
    return game, simulate(game, plays, 1), usual_penalty(n, plays, 1)


def best_time(call: Any) -> float:
    call()
    return min(peers.timed(call)[0] for _ in range(3))


def ours(sample: Sample, penalties: Array) -> Any:
    """Call the public interface, and return the weights for each penalty."""
    if len(penalties) > 1:
        return LassoRecovery().path(sample.types, sample.actions, penalties=penalties).weights
    return LassoRecovery(penalty=penalties[0]).fit(sample.types, sample.actions).weights_[None]


def one_gradient(game: Game, sample: Sample) -> float:
    first = expit(sample.types)
    return best_time(lambda: first.T @ expit(first @ game.weights.T))


def peer(name: str, path: Path) -> dict[str, float] | None:
    python = ROOT / f".venv-{name}/bin/python" if name in ("adelie", "abess") else sys.executable
    try:
        run = subprocess.run(
            [python, "-P", peers.__file__, name, path], env=os.environ | ONE_THREAD, capture_output=True, check=True
        )
    except (OSError, subprocess.CalledProcessError) as error:
        print(f"{name} did not run: {getattr(error, 'stderr', None) or error}"[-300:], file=sys.stderr)
        return None
    return json.loads(run.stdout.splitlines()[-1])


def peer_cell(result: dict[str, float] | None, n_players: int) -> str:
    """Write a peer's time for all the players and its tolerance, starred if some player never met the KKT limit."""
    if result is None:
        return "not run"
    star = "" if result["passed"] == 1 else "*"
    return f"{n_players * result['seconds']:.3g} s (1e-{result['digits']:.0f}){star}"


def against_peers() -> None:
    names = ["adelie", "glmnet", "glum", "statsmodels", "cvxpy"]
    header("Players, degree, plays", "lagrec", "Gradients", *names, "The fastest peer over lagrec")
    cases: list[tuple[tuple[int, ...], str]] = [(size, "") for size in SIZES]
    cases += [((100, 5, 20_000, 20), ", 20 shared features"), ((100, 5, 20_000), ", 30 penalties"), ((500, 5, 300), "")]
    for size, kind in cases:
        game, sample, penalty = problem(*size)
        n = size[0]
        penalties = penalty * (np.geomspace(30, 1, 30) if "penalties" in kind else np.ones(1))
        data = {"types": sample.types, "actions": sample.actions, "penalties": penalties}
        players = np.linspace(0, n - 1, SAMPLED_PLAYERS).astype(int)
        found = ours(sample, penalties)
        if (
            max(peers.kkt(*peers.regression(data, i), np.delete(found[:, i], i, axis=1)) for i in players)
            > peers.KKT_LIMIT
        ):
            raise AssertionError("lagrec missed the tolerance that its peers are held to")
        seconds = best_time(partial(ours, sample, penalties))
        with tempfile.TemporaryDirectory() as folder:
            path = Path(folder, "problem.npz")
            np.savez(path, players=players, **data)
            results = [peer(name, path) for name in names[: 5 if size == SIZES[0] else 3]]
        cells = [peer_cell(result, n) for result in results + [None] * (len(names) - len(results))]
        fastest = min((n * r["seconds"] for r in results if r), default=np.nan)
        row(
            f"{n}, {size[1]}, {size[2]:,}{kind}",
            f"{seconds:.3g} s",
            f"{seconds / one_gradient(game, sample):.1f}",
            *cells,
            f"{fastest / seconds:.1f}",
        )


def threads() -> None:
    header("Players, degree, plays", "One thread", "Two threads", "Ratio", "Same support", "Largest difference")
    for size in SIZES[1:]:
        _, sample, penalty = problem(*size)
        fits = [LassoRecovery(penalty=penalty, n_jobs=k) for k in (1, 2)]
        one, two = (best_time(partial(fit.fit, sample.types, sample.actions)) for fit in fits)
        first, second = (fit.weights_ for fit in fits)
        row(
            size,
            f"{one:.3g} s",
            f"{two:.3g} s",
            f"{one / two:.2f}",
            ((first != 0) == (second != 0)).all(),
            f"{np.abs(first - second).max():.0e}",
        )


def scale() -> None:
    header("Players, degree, plays", "Penalty", "One thread", "Peak memory over the inputs' size, inputs included")
    small = (100, 5, 20_000)
    large = (100, 5, 200_000)
    for size, penalised_as in [(small, small), (large, large), (large, small), ((5000, 5, 20_000),) * 2]:
        sample = problem(*size)[1]
        penalty = usual_penalty(size[0], penalised_as[2], 1)
        fit = partial(LassoRecovery(penalty=penalty).fit, sample.types, sample.actions)
        tracemalloc.start()
        seconds = peers.timed(fit)[0]
        peak = tracemalloc.get_traced_memory()[1] / (sample.types.nbytes + sample.actions.nbytes)
        tracemalloc.stop()
        row(size, f"{penalty:.2g}", f"{best_time(fit) if size[0] < 1000 else seconds:.3g} s", f"{1 + peak:.2f}")


def others() -> None:
    header("Task, on one thread", "Time", "In lasso fits")
    game, sample, penalty = problem(*SIZES[2])
    seconds = best_time(partial(check_assumptions, game.weights, sample.types))
    one_fit = best_time(partial(ours, sample, np.array([penalty])))
    row(f"check_assumptions, {SIZES[2]}", f"{seconds:.3g} s", f"{seconds / one_fit:.1f}")


if __name__ == "__main__":
    with threadpool_limits(1):
        run_parts({"peers": against_peers, "threads": threads, "scale": scale, "others": others})
