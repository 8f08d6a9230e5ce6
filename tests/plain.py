"""The one-shot game written again in plain NumPy, one player at a time, as independent truth."""

import numpy as np
from scipy.special import expit


def regression(types, i, step_size):
    types = np.asarray(types)
    first = expit(types)
    return step_size * np.delete(first, i, axis=1), first[:, i] - step_size * types[:, i]


def loss(row, types, actions, i, step_size, counts=None):
    design, offset = regression(types, i, step_size)
    taken = np.asarray(actions)[:, i]
    seen = ~np.isnan(taken)
    eta = (design @ row + offset)[seen]
    terms = taken[seen] * np.logaddexp(0, -eta) + (1 - taken[seen]) * np.logaddexp(0, eta)
    return np.average(terms, weights=None if counts is None else counts[seen])


def kkt(weights, types, actions, penalty, step_size=1.0, counts=None):
    residuals = []
    for i, level in enumerate(np.broadcast_to(penalty, len(weights))):
        design, offset = regression(types, i, step_size)
        row, taken = np.delete(weights[i], i), np.asarray(actions)[:, i]
        seen = ~np.isnan(taken)
        terms = (expit(design @ row + offset) - taken)[:, None] * design
        slope = np.average(terms[seen], axis=0, weights=None if counts is None else counts[seen])
        gaps = np.where(row == 0, np.maximum(np.abs(slope) - level, 0), np.abs(slope + level * np.sign(row)))
        residuals.append(gaps.max() / (level or 1))
    return np.array(residuals)


def hessian(weights, types, i, step_size):
    design, offset = regression(types, i, step_size)
    chance = expit(design @ np.delete(weights[i], i) + offset)
    return (design.T * chance * (1 - chance)) @ design / len(design)


def differences(function, x, step=1e-5):
    """Central differences of a scalar or vector function."""
    return np.array([(function(x + step * e) - function(x - step * e)) / (2 * step) for e in np.eye(len(x))])


def play_steps(weights, types, n_steps, step_size, update, held=None):
    """One play of the k-step game, a player at a time. Returns every step's strategies."""

    def strategy(i, scores):
        return np.eye(len(scores))[held[i]] if i in (held or {}) else np.exp(scores) / np.exp(scores).sum()

    path = [[strategy(i, own) for i, own in enumerate(types)]]
    for _ in range(n_steps):
        last = path[-1]
        pulls = [sum(w * other for w, other in zip(row, last, strict=True)) for row in weights]
        scores = [(update == "gradient") * last[i] + step_size * (pulls[i] - types[i]) for i in range(len(types))]
        path.append([strategy(i, own) for i, own in enumerate(scores)])
    return np.array(path)
