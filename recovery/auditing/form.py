"""Does a model with no interaction between players predict held-out plays better than the game?"""

from collections.abc import Callable

import numpy as np
import pandas as pd
from scipy.special import expit, logit
from sklearn.ensemble import ExtraTreesRegressor
from sklearn.kernel_approximation import Nystroem
from sklearn.linear_model import LogisticRegression
from sklearn.preprocessing import StandardScaler

from recovery.auditing.finding import Finding
from recovery.common import Array
from recovery.data.arrays import Plays
from recovery.games import one_shot

CLEAR_ERRORS = 3.0  # standard errors by which a rival must win
CLEAR_LOSS = 0.001  # and the loss for each action, so that a huge sample does not flag a trifle
N_TREES = 100
N_LANDMARKS = 120
GAME, FREQUENCIES, LOGISTIC, TREES, KERNEL = (
    "the game",
    "frequencies",
    "logistic regression",
    "extra trees",
    "kernel regression",
)


def rivals(train: Plays, inputs: Array, own_type_only: bool, seed: int) -> dict[str, Array]:
    """Return the log odds of action 1 at new inputs, from models in which nobody influences anybody."""
    rates = logit((np.nansum(train.actions, axis=0) + 0.5) / ((~np.isnan(train.actions)).sum(axis=0) + 1))
    scaled = StandardScaler().fit(train.inputs).transform(np.r_[train.inputs, inputs])
    known, new = slice(len(train.inputs)), slice(len(train.inputs), None)

    def regressions(features: Callable[[int], Array]) -> Array:
        log_odds = np.tile(rates, (len(scaled), 1))
        for i, taken in enumerate(train.actions.T):
            if 0 < np.nansum(taken) < (seen := ~np.isnan(taken)).sum():
                model = LogisticRegression(solver="newton-cholesky", tol=1e-3).fit(
                    features(i)[known][seen], taken[seen]
                )
                log_odds[:, i] = model.decision_function(features(i))
        return log_odds

    linear = regressions(lambda i: scaled[:, [i]] if own_type_only else scaled)
    # Trees catch sharp and local structure, and a kernel catches smooth curves, which trees follow poorly.
    bumps = Nystroem(gamma=0.5 / scaled.shape[1], n_components=min(N_LANDMARKS, len(train.inputs)), random_state=seed)
    smooth = np.c_[scaled, 3 * bumps.fit(scaled[known]).transform(scaled)]
    return {
        FREQUENCIES: np.tile(rates, (len(inputs), 1)),
        LOGISTIC: linear[new],
        TREES: _trees(scaled, linear, train.actions, seed),
        KERNEL: regressions(lambda i: smooth)[new],
    }


def _trees(inputs: Array, linear: Array, actions: Array, seed: int) -> Array:
    """Fit one forest for all players to the rows that have actions, and return log odds for the rows after them.

    A missing action is filled by its regression. Out-of-bag predictions calibrate the forest beside that
    regression, so that it need not spend its splits on straight lines.
    """
    seen, known = ~np.isnan(actions), len(actions)
    forest = ExtraTreesRegressor(
        N_TREES, min_samples_leaf=3, max_features=0.4, bootstrap=True, oob_score=True, random_state=seed
    )
    forest.fit(inputs[:known], np.where(seen, actions, expit(linear[:known])))
    chances = np.r_[forest.oob_prediction_, forest.predict(inputs[known:])].clip(0.005, 0.995)
    both = np.stack([logit(chances), linear], axis=-1)
    if np.unique(actions[seen]).size < 2:
        return linear[known:]
    return both[known:] @ LogisticRegression(fit_intercept=False).fit(both[:known][seen], actions[seen]).coef_[0]


def check(game: Array, others: dict[str, Array], actions: Array) -> tuple[Finding, pd.DataFrame]:
    """Compare held-out log odds play by play. Also return each loss, and its gap to the game's with an error."""
    losses = pd.DataFrame(
        {name: one_shot.cross_entropy(x, actions).sum(axis=1) for name, x in ({GAME: game} | others).items()}
    )
    losses /= max((~np.isnan(actions)).sum(), 1) / len(actions)
    gaps = losses.sub(losses[GAME], axis=0)
    table = pd.DataFrame({"log_loss": losses.mean(), "gap": gaps.mean(), "std_error": gaps.sem()}).rename_axis("model")
    winners = table[table["gap"] < -np.maximum(CLEAR_ERRORS * table["std_error"], CLEAR_LOSS)]
    rival = (winners if len(winners) else table.drop(GAME))["log_loss"].idxmin()
    figures = f"log loss {table['log_loss'][rival]:.3f} for {rival}, against the game's {table['log_loss'][GAME]:.3f}"
    if winners.empty:
        return Finding(True, f"No model without interaction predicts held-out plays clearly better ({figures})."), table
    straight = LOGISTIC in winners.index or FREQUENCIES in winners.index
    cause = "a wrong step size or wrong types" if straight else "curvature in how players respond to the context"
    return Finding(
        False,
        f"A model with no interaction predicts held-out plays clearly better ({figures}). "
        f"The edges may only stand in for {cause}.",
    ), table
