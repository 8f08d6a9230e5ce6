"""The code of grid.toml, which made the folder ``grid``. Neither is ever edited."""

import numpy as np

import lagrec


def thresholded(sample, threshold=0.5):
    weights = lagrec.LassoRecovery(penalty=0.002).fit(sample.types, sample.actions).weights_
    return np.where(np.abs(weights) > threshold, weights, 0.0)
