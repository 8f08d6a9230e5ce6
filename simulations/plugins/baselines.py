"""Two undirected methods that see only the actions. They are plug-ins like anyone's.

``ising`` is the eLasso of van Borkulo and others (2014), with the defaults of their R package IsingFit.

1. Regress each player's action on the others' by the logistic lasso, with an intercept and standardised columns, along
   glmnet's path of penalties.
2. Take the fit with the least ``deviance + k (log M + 2 gamma log(n - 1))``, for k sources among n players and M plays.
3. Link two players if each chose the other, or with ``rule="or"`` if either did. The weight is the mean of the two.

``correlation`` keeps a pair's correlation r if ``|r| sqrt(M)`` passes Bonferroni's threshold over all the pairs.
"""

import numpy as np
import pandas as pd
from scipy.special import ndtri

from recovery.aliases import Array
from recovery.arguments import check_choice, check_number, check_share
from recovery.errors import InputError
from recovery.regression.lasso import Solver
from recovery.regression.regressions import Regressions
from recovery.regression.workspace import Workspace
from simulations.games.sampling import Sample
from simulations.plugins.estimates import Estimate

# glmnet's path: its length, its last penalty over its first, and when it stops early.
N_PENALTIES = 100
LAST_PENALTY = 1e-4
LAST_PENALTY_IF_WIDE = 1e-2  # with fewer plays than sources
MIN_PENALTIES = 5
MIN_GAIN = 1e-5  # in the share of the deviance explained
MAX_EXPLAINED = 0.999


def ising(sample: Sample, gamma: float = 0.25, rule: str = "and") -> Estimate:
    """Fit an Ising model to the complete plays. Pairs are ranked by the penalty at which they are first linked."""
    check_number("gamma", gamma, zero=True)
    check_choice("rule", rule, ("and", "or"))
    actions = _two_actions(sample)
    complete = actions[~np.isnan(actions).any(axis=1)]
    if not len(complete):
        raise InputError("The Ising model uses only complete plays, and every play lacks someone's action.")
    chosen, entries = _lasso_paths(complete, gamma)
    combine = np.minimum if rule == "and" else np.maximum
    linked = combine(chosen != 0, chosen.T != 0)
    return Estimate(linked * (chosen + chosen.T) / 2, ranking=combine(entries, entries.T))


def correlation(sample: Sample, level: float = 0.05) -> Estimate:
    """Keep the significant correlations between actions, each over the plays in which both players were seen."""
    check_share("level", level)
    actions = _two_actions(sample)
    n = actions.shape[1]
    seen = 1.0 * ~np.isnan(actions)
    values = np.nan_to_num(pd.DataFrame(actions).corr().to_numpy()) * ~np.eye(n, dtype=bool)
    statistics = np.abs(values) * np.sqrt(seen.T @ seen)
    return Estimate(values * (statistics > -ndtri(level / (n * (n - 1)))), ranking=statistics)


BASELINES = {"ising": ising, "correlation": correlation}


def _two_actions(sample: Sample) -> Array:
    actions = np.asarray(sample.actions, dtype=float)
    if sample.sample_weight is not None or not np.isin(actions[~np.isnan(actions)], (0, 1)).all():
        raise InputError("This baseline needs single plays, with no pool, in which every action is 0 or 1.")
    return actions


def _lasso_paths(actions: Array, gamma: float) -> tuple[Array, Array]:
    """Return each player's chosen coefficients, and the penalty at which each source enters."""
    n_plays, n = actions.shape
    problem = _regressions(actions)
    workspace = Workspace(problem)
    everyone = np.arange(n)
    coefficients = problem.null_coefficients
    null_losses, gradients, _ = workspace.evaluate(coefficients, everyone)
    largest = (np.abs(gradients[:, :n]) / problem.multiples[:, :n, 0]).max(axis=1)
    edge_cost = (np.log(n_plays) + 2 * gamma * np.log(n - 1)) / (2 * n_plays)

    chosen, entries = np.zeros((2, n, n))
    least_criteria = null_losses.copy()
    last_losses = null_losses
    running = largest > 0
    ratios = np.geomspace(1, LAST_PENALTY if n_plays >= n - 1 else LAST_PENALTY_IF_WIDE, N_PENALTIES)
    for number, ratio in enumerate(ratios[1:], 2):  # at the first penalty there are no sources
        penalties = np.where(running, ratio * largest, 1.0)
        coefficients = Solver().solve(workspace, penalties, coefficients, allowed=running[:, None]).weights
        losses = workspace.losses.copy()
        weights = coefficients[:, :n]
        entries = np.maximum(entries, penalties[:, None] * (weights != 0))
        criteria = losses + edge_cost * np.count_nonzero(weights, axis=1)
        better = running & (criteria < least_criteria)
        chosen[better] = weights[better]
        least_criteria[better] = criteria[better]

        if number >= MIN_PENALTIES:
            running &= (last_losses - losses >= MIN_GAIN * null_losses) & (losses >= (1 - MAX_EXPLAINED) * null_losses)
        if not running.any():
            break
        last_losses = losses
    return chosen, entries


def _regressions(actions: Array) -> Regressions:
    """Lay out each distinct play once. To penalise a column by its standard deviation is to standardise it."""
    patterns, counts = np.unique(actions.astype(np.int8), axis=0, return_counts=True)
    taken = np.ascontiguousarray(patterns.T, dtype=float)
    n = len(taken)
    spreads = actions.std(axis=0)
    multiples = np.tile(np.append(np.where(spreads > 0, spreads, np.inf), 0.0), (n, 1))  # the last is the intercept's
    np.fill_diagonal(multiples, np.inf)
    design = np.vstack([taken, np.ones(len(counts))])
    return Regressions(
        design, np.zeros(taken.shape), taken, 1.0 * counts, 1.0, np.stack([multiples, multiples], axis=-1)
    )
