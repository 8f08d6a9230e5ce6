"""The conditions under which one player's lasso is exact, and a proved bound on the chance that any fails.

This is the primal-dual witness (Wainwright, 2009) with the game's own numbers. The steps are those of the docs' page
"Proved bounds". Means are over the plays, a is the action and p its true probability. Let x be the true sources'
columns of the design and any own terms, and s their signs, which are zero for the own terms.

1. Take the noiseless lasso on x alone, with probabilities q and ``v = q (1 - q)``. Let ``H = mean of v x x'``. Its
   KKT residual, ``mean of x (q - p) + penalty * s``, is carried along, so the proof does not rest on the solver.
2. The sample's lasso on x alone moves the log odds by some u, and so the probabilities by ``v u + R(u)``.
3. If the score's length in the norm of inverse(H) is at most a radius, the root mean of ``v u^2`` is at most a reach t.
4. Each source's weight, and minus each outsider's gradient, must lie in an interval. For some c, it equals

       centre + mean of c (a - p) - mean of c R(u)

5. The last term is at most a multiple of t^2 plus one of t^3. What it leaves of the margin bounds the middle one.
6. Add up the chances of steps 3 and 5, at the radius that makes their sum least.
"""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from scipy.special import hyp1f1

from recovery.aliases import Array
from recovery.fisher.one_shot import OneShotModel
from recovery.games import one_shot
from recovery.numerics.matrices import Factored, independent_rows
from recovery.numerics.powers import Combinations
from recovery.regression.lasso import ROUNDING
from recovery.theory.lasso_chances import STRICT
from recovery.theory.tails import TINY, LinearStatistics, VectorStatistic

EXPONENTS = np.geomspace(1, 700, 36)  # the radii that are tried: each is exceeded with a chance of exp(-exponent)
MAX_ERROR = 1e20  # of a coefficient, from one play. With more, H counts as singular
STRIP = 2048  # plays at a time


@dataclass(frozen=True)
class Conditions:
    """All that the proof needs of one player, none of which depends on the number of plays.

    Attributes
    ----------
    is_source : (n_others,) array of bool
    margins : (2, n_others) array
        From each other player's centre to the upper and to the lower end of its interval.
    slopes : (2, n_others) array
        Their derivatives in the penalty. These only guide the search for one, and are no part of the proof.
    noise : LinearStatistics
    quadratic : (2, n_others) array
        The most that the remainder's second-order part can take from each margin, over t^2.
    cubic : (n_others,) array
        The same for the rest of it, over t^3, and but for a factor that grows with t times the largest leverage.
    score : VectorStatistic
        In coordinates where H is the identity. The length of x in those is a play's leverage.
    residual : float
        The length of step 1's KKT residual.
    typical_leverage : float
        A k for which ``mean of v u^4 <= k^2 t^4``.
    """

    is_source: Array
    margins: Array
    slopes: Array
    noise: LinearStatistics
    quadratic: Array
    cubic: Array
    score: VectorStatistic
    residual: float
    typical_leverage: float

    @classmethod
    def singular(cls, is_source: Array) -> Self:
        """Return conditions that can never be met, for a player whose H has no inverse."""
        ones = np.ones(len(is_source))
        margins = np.full((2, len(is_source)), -np.inf)
        noise, score = LinearStatistics(ones, ones, ones, ones), VectorStatistic(ones, 1.0, 1.0)
        return cls(is_source, margins, ones, noise, ones, ones, score, np.inf, 1.0)

    def moved(self, change: float) -> Self:
        """Guess the conditions after a change in the penalty."""
        return replace(self, margins=self.margins + change * self.slopes, residual=0.0)

    @property
    def z_values(self) -> Array:
        """Each other player's lesser margin, in standard deviations of one play's noise."""
        return self.margins.min(axis=0) / np.sqrt(self.noise.second)

    def reach(self, radii: Array) -> Array:
        """Return step 3's t for some radii. It is not finite for one that is too large."""
        with np.errstate(divide="ignore", invalid="ignore"):
            return -np.log1p(-self.typical_leverage * (radii + self.residual)) / self.typical_leverage

    def remainders(self, reach: Array) -> Array:
        """Return the most that the remainder can take from each margin, with a first axis for some reaches."""
        t = reach[:, None, None]
        growth = hyp1f1(1, 4, np.minimum(self.score.largest * t, 1e3)) / 6  # (exp(y) - 1 - y - y^2 / 2) / y^3
        return self.quadratic * t**2 + self.cubic * growth * t**3

    def risks(self, n_plays: float) -> tuple[Array, float]:
        """Bound the chance of failing on account of each other player, and that of the score exceeding its radius."""
        reach = self.reach(self.score.radii(EXPONENTS, n_plays))
        is_usable = np.isfinite(reach)
        if not is_usable.any():
            return np.zeros(len(self.cubic)), 1.0
        with np.errstate(over="ignore", invalid="ignore"):
            left = np.fmax(self.margins - self.remainders(reach[is_usable]), 0.0)
        by_other = self.noise.tails(left, n_plays).sum(axis=1)
        too_far = np.exp(-EXPONENTS[is_usable])
        best = (by_other.sum(axis=1) + too_far).argmin()
        return by_other[best], float(too_far[best])


def conditions_of(
    model: OneShotModel, i: int, weights: Array, log_odds: Array, penalty: float, threshold: float = 0.0
) -> Conditions:
    """Return player i's conditions around some ``weights``, and the ``log_odds`` that the fit would give with them.

    With a ``threshold``, every other player is in x, and a weight counts as an edge if it is larger than that.
    """
    shares = model.shares[:, 0]
    true_log_odds = model.log_odds[:, i].copy()
    signs = np.sign(np.delete(model.weights[i], i))
    is_inside = (signs != 0) | (threshold > 0)
    n_inside = is_inside.sum()
    others = np.delete(np.arange(len(model.weights)), i)
    own = model.own_design(i)
    inside = np.vstack([model.step_size * model.first[others[is_inside]], own[independent_rows(own, shares)]])

    variances = shares * one_shot.variances(log_odds)
    hessian = inside * variances @ inside.T
    if len(inside) and Factored(hessian).std_error().max() > MAX_ERROR:
        return Conditions.singular(signs != 0)
    whitening = np.linalg.inv(np.linalg.cholesky(hessian))
    white = whitening @ inside  # in these coordinates H is the identity
    misfit = shares * (one_shot.expit(log_odds) - one_shot.expit(true_log_odds))
    pull = whitening[:, :n_inside] @ signs[is_inside]
    residual = white @ misfit + penalty * pull

    # Step 4. An outsider's c is what a regression on x leaves of their column. A source's is their row of inverse(H) x.
    # So c is ``scales * phi + slopes @ white``, and one product with phi gives every mean that is linear in c.
    bent = white * (variances * -np.tanh(log_odds / 2) / 2)
    rows, columns = np.triu_indices(len(white))
    of_phi, of_white = (np.zeros((len(part), len(white) + 1 + len(rows))) for part in (model.first, white))
    for start in range(0, len(shares), STRIP):
        plays = slice(start, start + STRIP)
        factors = np.vstack(
            [white[:, plays] * variances[plays], misfit[plays], bent[rows, plays] * white[columns, plays]]
        )
        of_phi += model.first[:, plays] @ factors.T
        of_white += white[:, plays] @ factors.T
    scales = model.step_size * ~is_inside
    regressions = model.step_size * of_phi[others, : len(white)]
    slopes = -regressions
    slopes[is_inside] = whitening.T[:n_inside]
    of_c = scales[:, None] * of_phi[others] + slopes @ of_white
    drifts = -slopes @ pull
    centres = penalty * drifts - of_c[:, len(white)]
    centres[is_inside] = np.delete(weights, i)[is_inside] - whitening.T[:n_inside] @ residual
    bound = threshold or penalty * STRICT
    upper = np.select([signs > 0, signs < 0], [np.inf, -threshold], bound)
    lower = np.select([signs > 0, signs < 0], [threshold, -np.inf], -bound)

    # Step 5. The second-order part is a quadratic form in the move, and Hölder's inequality bounds the rest.
    forms = np.empty((len(others), len(white), len(white)))
    forms[:, rows, columns] = forms[:, columns, rows] = of_c[:, len(white) + 1 :]
    eigenvalues = np.linalg.eigvalsh(forms)
    leverages = (white**2).sum(axis=0)  # squared
    typical_leverage = np.sqrt(np.linalg.eigvalsh(white * (variances * leverages) @ white.T).max(initial=TINY))
    coefficients = Combinations(scales, model.first, others, slopes, white)
    noise, fourth = LinearStatistics.of(coefficients, true_log_odds, shares, variances)
    return Conditions(
        is_source=signs != 0,
        margins=np.stack([upper - centres, centres - lower]) - ROUNDING * noise.largest,
        slopes=np.stack([-drifts, drifts]) + STRICT * ~is_inside,
        noise=noise,
        quadratic=np.stack([-eigenvalues.min(axis=1, initial=0.0), eigenvalues.max(axis=1, initial=0.0)]),
        cubic=fourth**0.25 * typical_leverage**1.5,
        score=VectorStatistic.of(white, true_log_odds, shares),
        residual=float(np.linalg.norm(residual)),
        typical_leverage=float(typical_leverage),
    )
