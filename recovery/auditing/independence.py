"""Given the context, do players act independently, as the model assumes?

With r a player's residual (the action less its probability) and v its variance, each pair of players has

    z[i, j] = sum over plays of r[i] r[j] / sqrt(sum over plays of v[i] v[j] + 1)

The sum of the squares catches a cause common to many, and the largest square a single pair. Each is compared, at half
the level, with its values in plays drawn from the fit: a Monte Carlo test (Besag and Clifford, 1989). With
groups the plays are not independent, so each draw instead flips the sign of each group's products at random.

A failure counts against the edges into the players of the pairs that stand out, if the other pairs pass.

With private signals, a cause that is common to many does no harm. But a player may be *tied* to one other, as when they
copy them. Their targets may not foresee that, and then seem to respond to others. So that fails, for each target who
does not seem to see the source act: their residuals' correlation with the source's, both plain and partial, is under a
quarter of the tie's, and less than it by 0.2 and by four standard errors.
"""

import numpy as np

from recovery.aliases import Array, Labels, Progress
from recovery.auditing.finding import REST_LEVEL, Finding, into_those_affected
from recovery.games import k_step
from recovery.wording import listed

N_SIMULATIONS = 199
LEVEL = 0.01
ENOUGH = 20  # draws as extreme as the plays. Two already pass the test, and more only refine its p-value
TIE = 0.2
SEEN_SHARE = 0.25
RIDGE = 0.1  # keeps the partial correlations steady when two players act as one
TIE_ERRORS = 4
ROUNDING = 1e-5  # of a statistic, within which a draw ties with the plays


def check(
    logs: Array,
    actions: Array,
    players: Labels,
    rng: np.random.Generator,
    progress: Progress,
    groups: Array | None = None,
) -> tuple[Finding, Array]:
    """Return the finding, and the correlations between the players' residuals."""
    seen = ~np.isnan(actions)
    strategies = np.exp(logs)
    pairs = np.triu_indices(len(players), 1)
    variances = _stacked(-strategies * np.expm1(logs), seen)
    scale = np.sqrt(variances.T @ variances + 1)  # the 1 tames pairs rarely in doubt
    residual = _residuals(actions, strategies, seen)

    # The draws are in single precision. An action is drawn if a uniform number falls in its own interval.
    chances = _stacked(strategies, seen).astype(np.float32)
    ends = _stacked(strategies[..., ::-1].cumsum(axis=-1)[..., ::-1], seen).astype(np.float32).reshape(-1, *seen.shape)
    observed = residual.astype(np.float32)

    def statistics(products: Array) -> Array:
        squares = (products / scale)[pairs] ** 2
        return np.array([squares.sum(), squares.max()])

    def draw_products() -> Array:
        if groups is not None:
            signs = rng.choice(np.array([-1, 1], np.float32), groups.max() + 1)[groups]
            return observed.T * np.resize(signs, len(observed)) @ observed
        is_taken = rng.random(seen.shape, np.float32) < ends
        is_taken[:-1] &= ~is_taken[1:]
        drawn = is_taken.reshape(chances.shape) - chances
        return drawn.T @ drawn

    least = statistics(observed.T @ observed) * (1 - ROUNDING)
    as_large = np.ones(2)  # the observed plays count as one draw
    draws: list[Array] = []
    while len(draws) < N_SIMULATIONS and as_large.min() <= ENOUGH:
        draws.append(statistics(draw_products()))
        as_large += draws[-1] >= least
        progress("Audit: independence", len(draws), N_SIMULATIONS)
    p_value = min(1.0, 2 * as_large.min() / (len(draws) + 1))

    correlation = _correlation(residual, seen, logs.shape)
    if p_value > LEVEL:
        text = f"Given the context, players act as independently as the model assumes (p = {p_value:.2f})."
        return Finding(True, text), correlation
    squares = (residual.T @ residual / scale)[pairs] ** 2
    sums, largest = np.transpose(draws)
    stands_out = squares > largest.max()
    is_clear = np.isin(np.arange(len(players)), np.array(pairs)[:, stands_out])
    rest_pass = squares[~stands_out].sum() <= np.quantile(sums, 1 - REST_LEVEL) * np.mean(~stands_out)
    worst = squares.argmax()
    one = pairs[0][worst]
    other = pairs[1][worst]
    text = (
        f"Players move together more than the model allows (p at most {p_value:.2f}): the median residual "
        f"correlation is {np.median(np.abs(correlation[pairs])):.2f} in size, and that of {players[one]} and "
        f"{players[other]} is {correlation[one, other]:.2f}. Something outside the context acts on several of them."
    )
    advice = "Find what they share, such as a topic or each other's actions, and measure it as part of the context."
    return Finding(False, text, advice, into_those_affected(is_clear, rest_pass)), correlation


def check_ties(logs: Array, actions: Array, is_edge: Array, players: Labels) -> tuple[Finding, Array]:
    """Do the same for a model with private signals, which does not assume that there is no correlation."""
    seen = ~np.isnan(actions)
    correlation = _correlation(_residuals(actions, np.exp(logs), seen), seen, logs.shape)
    pairs = np.triu_indices(len(players), 1)
    sizes = np.abs(correlation[pairs])
    one = pairs[0][sizes.argmax()]
    other = pairs[1][sizes.argmax()]
    text = (
        f"The players' residuals have a median correlation of {np.median(sizes):.2f} in size, and the largest, of "
        f"{players[one]} and {players[other]}, is {correlation[one, other]:.2f}."
    )
    is_unforeseen = _unforeseen_ties(correlation, seen, is_edge)
    if not is_unforeseen.any():
        harmless = "A hidden cause, or seeing each other act, can do that. The intervals allow for it."
        return Finding(True, f"{text} {harmless}"), correlation
    text += (
        f" The actions of {listed(players[j] for j in np.flatnonzero(is_unforeseen.any(axis=0)))} are tied to another "
        "player's, as if one copied the other. Targets who do not foresee that seem to respond to other players."
    )
    advice = "Find what ties them. If two players act as one, keep just one of them."
    return Finding(False, text, advice, is_unforeseen.sum(axis=1, keepdims=True) > 0), correlation


def _unforeseen_ties(correlation: Array, seen: Array, is_edge: Array) -> Array:
    """Mark the edges whose source is tied to someone, and whose target does not seem to see that source act."""
    players = np.arange(len(correlation))
    ties = np.abs(correlation) * ~np.eye(len(players), dtype=bool)
    partners = ties.argmax(axis=1)
    only_leads = is_edge[partners, players] & ~is_edge[players, partners]  # then it is the partner who is tied
    closest = np.where(only_leads, 0.0, ties[players, partners])

    precision = np.linalg.pinv(correlation + RIDGE * np.eye(len(players)))
    sizes = np.sqrt(np.abs(precision.diagonal()))
    seeing = np.maximum(ties, np.abs(precision) / np.outer(sizes, sizes))
    errors = np.sqrt(2 / np.maximum(1.0 * seen.T @ seen, 1))
    margins = np.maximum(TIE, TIE_ERRORS * np.maximum(errors, errors[players, partners]))
    return is_edge & (seeing < SEEN_SHARE * closest) & (closest - seeing > margins)


def _stacked(values: Array, seen: Array) -> Array:
    """Stack the actions under each other, so that a cross product counts the same action in two players."""
    return np.moveaxis(np.where(seen[..., None], k_step.contrasted(values), 0.0), -1, 0).reshape(-1, seen.shape[1])


def _residuals(taken: Array, strategies: Array, seen: Array) -> Array:
    return _stacked(k_step.indicators(taken, strategies.shape[-1]) - strategies, seen)


def _correlation(residual: Array, seen: Array, shape: tuple[int, ...]) -> Array:
    """Return the correlation of each two players' residuals, over the plays in which both were seen."""
    sizes = (residual**2).T @ _stacked(np.ones(shape), seen)
    return residual.T @ residual / np.sqrt(np.maximum(sizes * sizes.T, 1e-300))
