"""The lasso's chance of exact recovery, from the Gaussian model of the score (`recovery.theory.population`).

The noise is put through the primal-dual witness of Wainwright (2009):

1. Solve the population's lasso on the true sources S, giving w, with gradient g and Hessian K there. Any own terms
   count as part of S, with no penalty and no sign to keep.
2. Linearise its KKT conditions. With the true signs s, the sample's solution on S is ``w + d``, where
   ``d = -inverse(K[S, S]) (g[S] + penalty * s + noise[S] / sqrt(M))``.
3. The lasso is exact if every ``s * (w + d)`` is above zero, and for every other source j the gradient
   ``g[j] + K[j, S] d + noise[j] / sqrt(M)`` is under the penalty in size.
4. Each of those conditions has the form ``margin + fluctuation / sqrt(M) > 0``. So one draw of the noise succeeds for
   an interval of M, and a set of draws gives the chance at every M at once.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy.special import expit

from recovery.aliases import Array
from recovery.inference.solution import Status
from recovery.numerics.compiled import kernel
from recovery.numerics.logistic import link
from recovery.numerics.matrices import Factored, independent_rows, square_root
from recovery.numerics.products import add_combinations, padded
from recovery.regression.lasso import Solver
from recovery.regression.one_shot import OwnResponse, Problem
from recovery.regression.workspace import Workspace
from recovery.theory.population import Population

N_DRAWS = 10_000
DRAWS_AT_ONCE = 256
DRAW_OFFSET = 64  # players share one pool of normals, and each starts this much further along it
STRICT = 1 - 1e-6  # of the penalty. A copy of a true source has a gradient right at the penalty, and must fail


class SuccessIntervals(NamedTuple):
    """The least and the most plays between which each draw succeeds, each array sorted on its own."""

    least: Array
    most: Array

    def chance(self, n_plays: float | Array) -> Array:
        """Return the share of the draws whose intervals hold some numbers of plays."""
        return (self.least.searchsorted(n_plays) - self.most.searchsorted(n_plays)) / len(self.least)


_ALWAYS = SuccessIntervals(np.zeros(N_DRAWS), np.full(N_DRAWS, np.inf))
_NEVER = SuccessIntervals(np.full(N_DRAWS, np.inf), np.full(N_DRAWS, np.inf))


class PopulationLasso:
    """The lasso on a population whose rows each stand for ``counts`` plays."""

    def __init__(self, population: Population, counts: Array, rng: np.random.Generator) -> None:
        model = population.model
        self._population = population
        self._model = model
        paper = Problem.build(model.types, expit(model.log_odds), counts, model.step_size)  # chances stand for actions
        self._own = OwnResponse(paper, model.form)
        self.problem = self._own.problem
        self.workspace = Workspace(self.problem)
        n_unknowns = len(population.with_types_known[0].matrix)
        self._normals = rng.standard_normal((n_unknowns, N_DRAWS + DRAW_OFFSET * len(model.weights)))
        self._rough_normals = self._normals.astype(np.float32)
        self._roots: dict[int, Array] = {}  # of each player's information

    def chances(self, n_plays: float, penalties: Array) -> Array:
        """Return each player's chance of exact recovery."""
        return np.array([intervals.chance(n_plays) for (intervals,) in self.intervals(penalties[None])])

    def intervals(self, penalties: Array) -> Iterator[list[SuccessIntervals]]:
        """Yield for each player the numbers of plays at which each draw's lasso is exact, at each row of penalties.

        Making the noise is the dearest part, and those rows share it.
        """
        truth = self._model.weights
        start, support = self._own.starting_at(truth), self._own.support(truth)
        confined = np.array([Solver(tol=1e-4).solve(self.workspace, row, start, support).weights for row in penalties])
        for i, status in enumerate(self.problem.status):
            if status == Status.CONSTANT:  # to rounding error, and so in any sample: the lasso finds no edge
                yield [_NEVER if truth[i].any() else _ALWAYS] * len(penalties)
            else:
                yield list(self._witness_intervals(i, confined[:, i], penalties[:, i]))

    def _witness_intervals(self, i: int, confined: Array, penalties: Array) -> Iterator[SuccessIntervals]:
        """Carry out steps 2 to 4 for one player, at each row of coefficients that step 1 found."""
        truth = self._population.rows[i]
        own = self._model.own_design(i)
        is_needed = independent_rows(own, self.problem.counts)  # a type with two values needs only two terms
        inside = np.r_[truth != 0, is_needed]
        outside = np.flatnonzero(truth == 0)
        sources = np.flatnonzero(self._model.weights[i])
        signs = np.sign(truth[truth != 0])
        inside_noise, slopes, remainders = self._noise(i, inside, outside)

        derivatives = self._derivatives(i, confined, sources, own, is_needed)
        for products, weights, penalty in zip(derivatives, confined[:, sources], penalties, strict=True):
            gradient, hessian_rows = products[0], products[1:]
            if inside.any() and Factored(hessian_rows[:, inside]).undetermined.any():
                yield _NEVER
                continue
            # The population's own d is zero, unless the penalty has shrunk a source to nothing.
            gradient[np.flatnonzero(truth)] += penalty * signs
            inverse = np.linalg.inv(hessian_rows[:, inside])
            regressions = hessian_rows[:, outside].T @ inverse
            outside_gradient = gradient[outside] - regressions @ gradient[inside]
            signed = signs[:, None] * inverse[: len(sources)]

            # Each source has one condition, and each outsider two. Their fluctuations come with opposite signs.
            least, most = np.zeros(N_DRAWS), np.full(N_DRAWS, np.inf)
            margins = np.c_[signs * weights - signed @ gradient[inside], np.full(len(sources), np.inf)]
            _narrow(margins, padded(-signed), inside_noise, np.zeros((len(sources), N_DRAWS), np.float32), least, most)
            margins = penalty * STRICT + np.c_[outside_gradient, -outside_gradient]
            _narrow(margins, padded(slopes - regressions), inside_noise, remainders, least, most)
            yield SuccessIntervals(np.sort(least**2), np.sort(np.maximum(least, most) ** 2))

    def _noise(self, i: int, inside: Array, outside: Array) -> tuple[Array, Array, Array]:
        """Return the draws for S, the outsiders' regressions on those, and what is left of the outsiders' draws.

        Nothing cancels in that last part any more, so single precision serves for it.
        """
        if i not in self._roots:
            self._roots[i] = square_root(self._population.with_types_known[i].matrix)
        root = self._roots[i]
        draws = slice(DRAW_OFFSET * i, DRAW_OFFSET * i + N_DRAWS)
        slopes = np.linalg.lstsq(root[inside].T, root[outside].T, rcond=1e-7)[0].T
        left = (root[outside] - slopes @ root[inside]).astype(np.float32)
        return root[inside] @ self._normals[:, draws], slopes, left @ self._rough_normals[:, draws]

    def _derivatives(self, i: int, confined: Array, sources: Array, own: Array, is_needed: Array) -> Array:
        """Return g at each row of coefficients, and under it the rows of K for the sources and the needed own terms."""
        players = self.problem.design[: self.problem.n_players]
        shares = self._model.shares[:, 0]
        used = np.flatnonzero(confined.any(axis=0))
        log_odds = self.problem.offset[i] + confined[:, used] @ self.problem.design[used]
        inside = np.vstack([players[sources], own[is_needed]])
        rows = np.empty((len(confined), 1 + len(inside), len(shares)))
        for eta, (residuals, *weighted) in zip(log_odds, rows, strict=True):
            link(eta, self.problem.actions[i], shares, residuals, curvatures := np.empty(len(shares)))
            for row, column in zip(weighted, inside, strict=True):
                np.multiply(curvatures, column, out=row)
        flat = rows.reshape(-1, len(shares))
        products = np.c_[np.delete((players @ flat.T).T, i, axis=1), flat @ own.T]
        return products.reshape(*rows.shape[:2], -1)


@kernel
def _narrow(margins: Array, slopes: Array, shared: Array, remainders: Array, least: Array, most: Array) -> None:
    """Narrow each draw's range of sqrt(M) to where ``margins * sqrt(M) + (f, -f) > 0``, in each row of margins.

    The fluctuations f are ``slopes @ shared + remainders``. A positive margin bounds M from below, and a negative one
    from above.
    """
    block = np.zeros((len(slopes), DRAWS_AT_ONCE))
    for start in range(0, len(least), DRAWS_AT_ONCE):
        lows, highs = least[start : start + DRAWS_AT_ONCE], most[start : start + DRAWS_AT_ONCE]
        for j in range(len(margins)):
            own = remainders[j, start:]
            for d in range(len(lows)):
                block[j, d] = own[d]
        add_combinations(slopes, shared, start, len(lows), block)
        for j in range(len(margins)):
            for side, sign in enumerate((-1, 1)):
                factor = sign / margins[j, side]
                for d in range(len(lows) if margins[j, side] >= 0 else 0):
                    lows[d] = factor * block[j, d] if factor * block[j, d] > lows[d] else lows[d]
                for d in range(len(lows) if margins[j, side] < 0 else 0):
                    highs[d] = factor * block[j, d] if factor * block[j, d] < highs[d] else highs[d]
