"""What theory expects of each cell of a study: the lasso's predicted rate, and the floor."""

import json
from collections import defaultdict
from functools import cache, lru_cache

import numpy as np
import pandas as pd

from recovery.aliases import Progress
from recovery.games.one_shot import OWN_TERMS
from recovery.numerics.threads import one_blas_thread
from recovery.theory.floor import Floor
from recovery.theory.lasso_chances import PopulationLasso
from recovery.theory.population import Population
from simulations.games.contexts import population_rows
from simulations.games.sampling import POPULATION_ROWS, population_counts, population_model
from simulations.studies.drawing import make_game
from simulations.studies.spec import Cell, Spec, game_settings, identity

MAX_PLAYERS = 100

# A study may have many games, so its floor is rougher than a plan's.
FLOOR_ROWS = 2**12
FLOOR_DRAWS = 40_000
FLOOR_GAMES = 8  # of the first replicates, where each has a game of its own


def _has_theory(spec: Spec, cell: Cell) -> bool:
    """Tell whether a cell's plays follow the paper's one-shot game, and it is small enough."""
    return spec.model == "one-shot" and "violations" not in cell and spec.n_players(cell) <= MAX_PLAYERS


def plain_form(fit: Cell) -> str | None:
    """Return a lasso's own response, if it is not chosen from the data and no other parameter is set."""
    parameters = dict(fit.get("parameters", {}))
    form = parameters.pop("own_response", "fixed")
    return form if form in OWN_TERMS and not parameters else None


@one_blas_thread()
def predictions(spec: Spec, penalties: pd.Series) -> list[float]:
    """Predict each cell of a fixed game in which the lasso's penalty is a number."""

    @lru_cache(maxsize=len(OWN_TERMS))
    def population_lasso(settings: str, form: str) -> PopulationLasso:
        game = make_game(spec, json.loads(settings), 0)
        rng = np.random.default_rng(spec.seed)
        contexts = population_rows(game.distribution, POPULATION_ROWS, len(game.features), rng)
        counts = population_counts(contexts)
        return PopulationLasso(Population(population_model(game, contexts, form)), counts, rng)

    predicted = []
    for cell, penalty in zip(spec.cells(), penalties, strict=True):
        form = plain_form(cell) if penalty > 0 else None  # and so None for a penalty of NaN
        if form and _has_theory(spec, cell) and not spec.game.redraw:
            lasso = population_lasso(identity(game_settings(cell)), form)
            chances = lasso.chances(float(cell["samples"]), np.full(spec.n_players(cell), penalty))
            predicted.append(float(chances.prod()))
        else:
            predicted.append(np.nan)
    return predicted


@one_blas_thread()
def best_possible(spec: Spec, progress: Progress) -> list[float]:
    """Return the floor's rate in each cell (`recovery.theory.floor`). With redrawn games it is a mean over some."""
    n_games = min(spec.replicates, FLOOR_GAMES) if spec.game.redraw else 1

    sizes = defaultdict(set)
    for sampling in spec.samplings():
        sizes[identity(game_settings(sampling))].add(sampling["samples"])

    @cache
    def by_samples(settings: str) -> dict[int, float]:
        rng = np.random.default_rng(spec.seed)
        samples = sorted(sizes[settings])
        rates = np.zeros(len(samples))
        for replicate in range(n_games):
            game = make_game(spec, json.loads(settings), replicate)
            contexts = population_rows(game.distribution, FLOOR_ROWS, len(game.features), rng)
            informations = population_model(game, contexts).with_types_known()
            floor = Floor(game.weights, informations, rng, FLOOR_DRAWS // n_games)
            rates += floor.chance(np.array(samples, dtype=float))
        progress("Finding each game's floor", by_samples.cache_info().misses, len(sizes))
        return dict(zip(samples, rates / n_games, strict=True))

    return [
        by_samples(identity(game_settings(cell)))[cell["samples"]] if _has_theory(spec, cell) else np.nan
        for cell in spec.cells()
    ]
