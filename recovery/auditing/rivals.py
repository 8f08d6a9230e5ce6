"""Does a model in which nobody influences anybody predict held-out plays better than the game?

The rivals are each player's frequencies, a logistic regression for each player, extra trees (Geurts, Ernst and
Wehenkel, 2006), and logistic regression on a Nystroem approximation to a Gaussian kernel (Williams and Seeger, 2001).

A rival that overfits would let a poor game pass. So with few plays for its features, a regression chooses its ridge by
approximate leave-one-out (Rad and Maleki, 2020), and the forest is calibrated on predictions that were left out too.

Log losses are compared in pairs, play by play. A rival wins if its mean difference from the game is below zero by three
standard errors, and by 0.001 for each action. With groups the errors are clustered, and three becomes the same tail of
Student's t. A failure counts against the edges into each player whom the winner predicts better than the game does.
"""

from dataclasses import replace

import numpy as np
import pandas as pd
from scipy.special import expit, log_expit, logit, ndtr, stdtrit
from sklearn.kernel_approximation import Nystroem
from sklearn.linear_model import LogisticRegression

from recovery.aliases import Array
from recovery.auditing.finding import Finding
from recovery.games import k_step, one_shot
from recovery.inference.clusters import Clusters, error_of_mean
from recovery.inputs.plays import SHARED, Plays
from recovery.numerics.extra_trees import out_of_bag
from recovery.numerics.ridge_logistic import ridge_logistic
from recovery.numerics.standardising import Standardiser
from recovery.numerics.threads import in_threads

N_LANDMARKS = 120
AMPLE_EVENTS = 5  # of the rarer action, for each feature: with as many, the ridge hardly matters and is 1
RIDGES = 4.0 ** np.arange(5, -2, -1)  # on the summed loss, strongest first
FREQUENCIES = "frequencies"
LOGISTIC = "logistic regression"
TREES = "extra trees"
KERNEL = "kernel regression"

CLEAR_ERRORS = 3.0  # standard errors by which a rival must win
CLEAR_LOSS = 0.001  # and the loss for each action, so that a huge sample does not flag a trifle
GAME = "the game"


def rivals(train: Plays, inputs: Array, n_actions: int, seed: int, own_type_only: bool = False) -> dict[str, Array]:
    """Return each model's log strategies at new inputs. With over two actions, each is fitted against the rest."""
    taken = k_step.contrasted(k_step.indicators(train.actions, n_actions))
    found = _log_odds(replace(train, actions=taken.reshape(len(taken), -1)), inputs, own_type_only, seed)
    if n_actions == 2:
        return {name: one_shot.log_strategies(values) for name, values in found.items()}
    shape = len(inputs), -1, n_actions
    return {name: k_step.log_softmax(log_expit(values).reshape(shape)) for name, values in found.items()}


def private_rivals(train: Plays, inputs: Array, seed: int, n_jobs: int) -> dict[str, Array]:
    """Return the same for a game with signals. Each player's models see only their own signals and the context."""

    def alone(i: int) -> dict[str, Array]:
        is_seen = np.logical_or(train.owners == i, train.owners == SHARED)
        known = train.inputs[:, is_seen] if is_seen.any() else np.zeros((len(train.inputs), 1))
        new = inputs[:, is_seen] if is_seen.any() else np.zeros((len(inputs), 1))
        return _log_odds(replace(train, inputs=known, actions=train.actions[:, [i]]), new, False, seed)

    found = list(in_threads(alone, range(len(train.players)), n_jobs))
    return {name: one_shot.log_strategies(np.hstack([own[name] for own in found])) for name in found[0]}


def _log_odds(train: Plays, inputs: Array, own_type_only: bool, seed: int) -> dict[str, Array]:
    rates = logit((np.nansum(train.actions, axis=0) + 0.5) / ((~np.isnan(train.actions)).sum(axis=0) + 1))
    scaled = Standardiser.learn(train.inputs, train.counts).apply(np.r_[train.inputs, inputs])
    known = slice(len(train.inputs))
    new = slice(len(train.inputs), None)

    def regressions(features: Array, columns: slice = slice(None)) -> Array:
        return _regressions(features, train.actions[:, columns], rates[columns])

    if own_type_only:
        linear = np.hstack([regressions(scaled[:, [i]], slice(i, i + 1)) for i in range(len(rates))])
    else:
        linear = regressions(scaled)
    # Trees catch sharp and local structure, and a kernel catches smooth curves, which trees follow poorly.
    kernel_map = Nystroem(
        gamma=0.5 / scaled.shape[1], n_components=min(N_LANDMARKS, len(train.inputs)), random_state=seed
    )
    smooth = np.c_[scaled, 3 * kernel_map.fit(scaled[known]).transform(scaled)]
    return {
        FREQUENCIES: np.tile(rates, (len(inputs), 1)),
        LOGISTIC: linear[new],
        TREES: _trees(scaled, linear, train.actions, seed),
        KERNEL: regressions(smooth)[new],
    }


def _regressions(features: Array, actions: Array, rates: Array) -> Array:
    """Fit to the first rows, which have actions, and return every row's log odds. A constant action keeps its rate."""
    log_odds = np.tile(rates, (len(features), 1))
    n_rarer = np.minimum(np.nansum(actions, axis=0), np.nansum(1 - actions, axis=0))
    is_ample = n_rarer >= AMPLE_EVENTS * features.shape[1]
    if is_ample.any():
        slopes, intercepts = ridge_logistic(features[: len(actions)], actions[:, is_ample])
        log_odds[:, is_ample] = features @ slopes + intercepts
    for i in np.flatnonzero(~is_ample & (n_rarer > 0)):
        seen = np.flatnonzero(~np.isnan(actions[:, i]))
        log_odds[:, i] = _tuned_regression(features, seen, actions[seen, i])
    return log_odds


def _tuned_regression(features: Array, rows: Array, taken: Array) -> Array:
    """Fit to some rows with the best ridge, and return every row's log odds. Those rows' are leave-one-out."""
    model = LogisticRegression(solver="newton-cholesky", tol=1e-3, warm_start=True)
    training = features[rows]
    design = np.c_[training, np.ones(len(rows))]
    least = np.inf
    for ridge in RIDGES:
        strength = {"alpha": ridge} if hasattr(model, "alpha") else {"C": 1 / ridge}  # scikit-learn 1.10 renamed it
        log_odds = model.set_params(**strength).fit(training, taken).decision_function(features)
        variances = one_shot.variances(log_odds[rows])
        hessian = design.T * variances @ design + np.diag(np.r_[np.full(features.shape[1], ridge), 0.0])
        leverages = (design * np.linalg.solve(hessian, design.T).T).sum(axis=1)
        log_odds[rows] += (expit(log_odds[rows]) - taken) * leverages / (1 - leverages * variances)
        loss = one_shot.cross_entropy(log_odds[rows], taken).sum()
        if loss >= least:
            break
        best = log_odds
        least = loss
    return best


def _trees(inputs: Array, linear: Array, actions: Array, seed: int) -> Array:
    """Fit one forest for all players to the rows that have actions, and return log odds for the rows after them.

    A missing action is filled by its regression. Out-of-bag predictions calibrate the forest beside that
    regression, so that it need not spend its splits on straight lines.
    """
    seen = ~np.isnan(actions)
    known = len(actions)
    if np.unique(actions[seen]).size < 2:
        return linear[known:]
    chances = out_of_bag(inputs, np.where(seen, actions, expit(linear[:known])), np.random.default_rng(seed))
    both = np.stack([logit(chances.clip(0.005, 0.995)), linear], axis=-1)
    slopes, _ = ridge_logistic(both[:known][seen], actions[seen][:, None], intercept=False)
    return both[known:] @ slopes[:, 0]


def clear_errors(groups: Array | None) -> float:
    """Return the standard errors by which a rival must win, which are more if they come from few groups."""
    if groups is None:
        return CLEAR_ERRORS
    return stdtrit(Clusters(groups, np.ones(len(groups))).degrees_of_freedom, ndtr(CLEAR_ERRORS))


def check(
    game: Array, others: dict[str, Array], actions: Array, groups: Array | None, input_kind: str
) -> tuple[Finding, pd.DataFrame]:
    """Compare held-out log strategies play by play. Also return each loss, and its gap to the game's with an error."""
    models = {GAME: game} | others
    by_player = {name: k_step.cross_entropy(logs, actions) for name, logs in models.items()}
    losses = pd.DataFrame({name: values.sum(axis=1) for name, values in by_player.items()})
    losses /= max((~np.isnan(actions)).sum(), 1) / len(actions)
    gaps = losses.sub(losses[GAME], axis=0)
    table = pd.DataFrame({"log_loss": losses.mean(), "gap": gaps.mean(), "std_error": gaps.sem()}).rename_axis("model")
    if groups is not None:
        counts = np.ones(len(groups))
        clusters = Clusters(groups, counts)
        table["std_error"] = [error_of_mean(gap, counts, clusters) for gap in gaps.to_numpy().T]
    winners = table[table["gap"] < -np.maximum(clear_errors(groups) * table["std_error"], CLEAR_LOSS)]
    rival = (winners if len(winners) else table.drop(GAME))["log_loss"].idxmin()
    figures = f"log loss {table['log_loss'][rival]:.3f} for {rival}, against the game's {table['log_loss'][GAME]:.3f}"
    if winners.empty:
        return Finding(True, f"No model without interaction predicts held-out plays clearly better ({figures})."), table
    if input_kind == "signals":
        cause = "a response to their own signals and the context that a sum of splines cannot follow"
        advice = "Give a signal with few values as categories, or add products of the signals and contexts as columns."
    elif LOGISTIC in winners.index or FREQUENCIES in winners.index:
        cause = "a wrong step size or wrong types"
        advice = "Check the step size, and the scale and sign of the types or contexts."
    else:
        cause = "curvature in how players respond to the context"
        advice = "Let the types bend: add squares, products or categories to the features from which they are made."
    text = (
        f"A model with no interaction predicts held-out plays clearly better ({figures}). "
        f"The edges may only stand in for {cause}."
    )
    is_beaten = (by_player[rival] - by_player[GAME]).sum(axis=0) < 0
    return Finding(False, text, advice, against=is_beaten[:, None]), table
