"""Precondition the loadings, by whitening the contexts.

Let the standardised contexts have the correlation matrix ``V diag(v) V'``. In their loadings, a logistic loss plus a
ridge has a Hessian of about ``V diag(c v + ridge) V'``, where c is the loss's typical curvature in a type. So the
optimiser is given the coefficients of

    features = standardised contexts @ V diag(c v + ridge) ** -1/2

and of a constant. The objective is unchanged, and its Hessian is near the identity.
"""

import numpy as np

from recovery.aliases import Array
from recovery.numerics.compiled import aligned
from recovery.numerics.products import second_moments
from recovery.numerics.standardising import Standardiser

TYPICAL_CURVATURE = 0.1  # of the loss in a log odds, where the most is 0.25. It only scales the variables
MIN_VARIANCE = 1e-10  # a principal axis with less is an exact collinearity, and is dropped


class Whitening:
    """The change of variables between loadings and the coefficients of whitened features.

    Attributes
    ----------
    features : (n_axes + 1, n_plays) array
        Orthogonal rows, the last of which is ``constant`` throughout.
    ridges : (n_axes + 1,) array
        The ridge on each coefficient that amounts to ``ridge`` on the loadings of standardised contexts.
    """

    def __init__(self, contexts: Array, counts: Array, step_size: float, ridge: float) -> None:
        standardiser = Standardiser.learn(contexts, counts)
        variances, axes = np.linalg.eigh(second_moments(standardiser.apply(contexts).T, counts))
        kept = variances > MIN_VARIANCE
        self._curvature = TYPICAL_CURVATURE * step_size**2
        stretch = 1 / np.sqrt(self._curvature * variances[kept] + ridge)

        spread = standardiser.spread[:, None]
        self._centre = standardiser.centre
        self._whiten = (1 / spread) * axes[:, kept] * stretch
        self._unwhiten = np.where(np.isfinite(spread), spread, 0.0) * axes[:, kept] / stretch
        self._shares = counts / counts.sum()

        self.constant = 1 / np.sqrt(self._curvature)
        self.features = aligned(kept.sum() + 1, len(counts))
        np.matmul(self._whiten.T, (contexts - self._centre).T, out=self.features[:-1])
        self.features[-1] = self.constant
        self.ridges = np.r_[ridge * stretch**2, 0.0]

    def to_coefficients(self, loadings: Array, intercept: Array) -> Array:
        """Return the coefficients of the features, for loadings whose last axis is the contexts'."""
        level = (intercept + loadings @ self._centre) / self.constant
        return np.concatenate([loadings @ self._unwhiten, level[..., None]], axis=-1)

    def to_loadings(self, coefficients: Array) -> tuple[Array, Array]:
        """Return loadings and intercepts in the contexts' own units."""
        loadings = coefficients[..., :-1] @ self._whiten.T
        intercept = coefficients[..., -1] * self.constant - loadings @ self._centre
        return loadings, intercept

    def regress(self, rows: Array) -> Array:
        """Return each row's ridge regression on the features, whose scale makes the normal equations diagonal."""
        return self._curvature * (rows * self._shares) @ self.features.T
