"""The code of study.toml, which made the folder ``study``. Neither is ever edited."""

import numpy as np

from recovery import LassoRecovery


def thresholded(sample, threshold=0.5):
    weights = LassoRecovery(penalty=0.002).fit(sample.types, sample.actions).weights_
    return np.where(np.abs(weights) > threshold, weights, 0.0)


def largest_error(true_weights, estimate):
    return np.abs(estimate - true_weights).max()
