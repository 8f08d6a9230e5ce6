"""Are the plays independent of one another? If they are not, there is less evidence than the count of rows suggests.

With r a residual (the action less its probability, centred for each player), there are two tests, each at 0.5%.

*Repeats.* Sum r over each set of plays with identical inputs. Copies of one play add up, and separate plays of one
context cancel. The sum of the squares is compared with its values when each play's sign is flipped at random. An
error in the model also adds up in such sets. So if the inputs repeat no more often than when each player's are shuffled
among the plays, the cause is taken to be the model, and this test does not fail. A table that was copied whole is
known by its counts, which have a common factor.

*Serial correlation.* Multiply r by its sum over the L plays before, for L of 1, 16 and 256. Among independent plays
these products have mean zero and are uncorrelated, which gives a z statistic for each player and one for all.

With groups, only dependence between groups counts: signs are flipped, and residuals summed, a group at a time.
"""

import numpy as np
import pandas as pd
from scipy.special import ndtr

from recovery.aliases import Array
from recovery.auditing.finding import REST_LEVEL, Finding, into_those_affected
from recovery.games import k_step
from recovery.inference.clusters import group_sums
from recovery.inputs.plays import Plays
from recovery.wording import counted

LEVEL = 0.005
N_FLIPS = 199
N_SHUFFLES = 20
BEYOND_CHANCE = 4  # standard deviations among the shuffles
COPIES_DIFFER = 0.05  # as often as separate plays would, at most
MAX_COPIES = 3  # of a typical row. More is a situation that recurs, and no slip
MIN_DISTINCT = 20  # rows, for their counts to have a common factor by chance only once in a million
MAX_ROWS = 20_000  # for the test of repeats, which gains little from more
MIN_INFLATION = 0.05  # of the variance: a few stray copies can be detected, and do no harm
WINDOWS = (1, 16, 256)
MIN_WINDOWS = 20  # in the plays, for the z statistic to be near normal


def check(logs: Array, plays: Plays, orders: list[Array], rng: np.random.Generator) -> Finding:
    """Test for repeats, and then for serial correlation with the rows taken in each of some orders."""
    residuals = _centred_residuals(logs, plays.actions)
    units = np.arange(len(residuals)) if plays.groups is None else plays.groups
    if plays.groups is None:
        advice = "Give `groups`, with one label for each {}. Until then, p-values can be too small."
    else:
        advice = "Merge the groups, so that there is one for each {}."

    remark = ""
    of_repeats = advice.format("set of repeated plays")
    may_be_copies = bool(orders)  # frequencies are not rows that were entered twice
    counts = np.bincount(_numbered(np.c_[plays.inputs, plays.actions]))
    if may_be_copies and plays.groups is None and len(counts) >= MIN_DISTINCT and (times := np.gcd.reduce(counts)) > 1:
        text = (
            f"Each of the {len(counts):,} distinct rows occurs {times} times, or a multiple of that, as copies would."
        )
        return Finding(False, text, f"Remove any row that was entered twice. {of_repeats}")
    if _repeats_agree(residuals.reshape(len(residuals), -1), _numbered(plays.inputs), units, rng):
        if not _repeat_by_chance(plays, rng):
            return _of_repeats(logs, plays, of_repeats, may_be_copies, rng)
        remark = (
            " Plays with the same inputs do share their residuals, but the inputs repeat no more than chance would "
            "give. The likeliest cause is a response that the model lacks, such as one that is not additive. With "
            "so few distinct inputs, some copied rows would go unnoticed."
        )

    for order in orders:
        series = group_sums(residuals.reshape(len(residuals), -1)[order], pd.factorize(units[order])[0])
        series = series.reshape(len(series), *residuals.shape[1:])
        p_value, window, correlation = _serial_test(series)
        if p_value * len(orders) <= LEVEL:
            noun = "play" if plays.groups is None else "group"
            before = f"the {noun} before" if window == 1 else f"the mean of the {counted(window, noun)} before"
            text = (
                f"The {noun}s are serially correlated: a residual has a correlation of {correlation:.2f} with "
                f"{before}. Rows that were sorted by their outcome would look the same."
            )
            return Finding(False, text, advice.format("cohort or long run of plays"), _serially_correlated(series))
    if plays.groups is None and orders:
        text = "The plays show no serial correlation, and no sign of being repeats."
    elif plays.groups is None:
        text = "The plays show no sign of being repeats. With frequencies, they have no order to test."
    elif len(np.unique(plays.groups)) < MIN_WINDOWS:
        text = f"Serial correlation between groups was not tested, since that needs {MIN_WINDOWS} of them."
    else:
        text = "The groups show no dependence on one another."
    return Finding(True, text + remark)


def _of_repeats(logs: Array, plays: Plays, advice: str, may_be_copies: bool, rng: np.random.Generator) -> Finding:
    """Fail repeats that are beyond chance. They are copies only if they are few, and their actions hardly differ."""
    drawn = (np.exp(logs).cumsum(axis=-1)[..., :-1] < rng.random(plays.actions.shape)[..., None]).sum(axis=-1)
    n_plays = len(drawn)
    sizes = np.bincount(_numbered(plays.inputs))
    n_repeats = n_plays - len(sizes)
    n_copies, by_chance = (
        n_plays - _numbered(np.c_[plays.inputs, np.where(np.isnan(plays.actions), np.nan, actions)]).max() - 1
        for actions in (plays.actions, drawn)
    )
    text = (
        f"Plays with the same inputs are more alike than the fit allows: {n_copies:,} of {counted(n_plays, 'play')} "
        f"repeat an earlier one exactly, where separate plays of those inputs would give about {by_chance:,}."
    )
    are_few = np.median(sizes[sizes > 1]) <= MAX_COPIES
    if may_be_copies and are_few and n_repeats - n_copies < COPIES_DIFFER * (n_repeats - by_chance):
        return Finding(False, f"{text} They look like copies.", f"Remove any row that was entered twice. {advice}")
    cause = "Such plays may share a cause, or the response to those inputs may not have the model's form."
    return Finding(False, f"{text} {cause}", advice)


def _repeat_by_chance(plays: Plays, rng: np.random.Generator) -> bool:
    """Tell whether as many pairs of plays would share their inputs if each player's were dealt independently."""
    owners = np.arange(plays.inputs.shape[1]) if plays.owners is None else plays.owners
    codes = np.column_stack([_numbered(plays.inputs[:, owners == owner]) for owner in np.unique(owners)])

    def n_pairs(rows: Array) -> int:
        return int((np.bincount(_numbered(rows)) ** 2).sum())

    shuffled = [n_pairs(rng.permuted(codes, axis=0)) for _ in range(N_SHUFFLES)]
    return bool(n_pairs(codes) <= np.mean(shuffled) + BEYOND_CHANCE * np.std(shuffled))


def _serially_correlated(series: Array) -> Array | bool:
    """Mark the pairs against which serial correlation counts."""
    n = series.shape[1]
    is_clear = np.array([_serial_test(series[:, [i]])[0] * n <= LEVEL for i in range(n)])
    return into_those_affected(is_clear, is_clear.all() or _serial_test(series[:, ~is_clear])[0] > REST_LEVEL)


def _centred_residuals(logs: Array, actions: Array) -> Array:
    """Return plays by players by actions, with zero where the action is missing. A mean would pass for a slow drift."""
    seen = ~np.isnan(actions)[..., None]
    residuals = k_step.contrasted(np.where(seen, k_step.indicators(actions, logs.shape[-1]) - np.exp(logs), 0.0))
    return residuals - seen * residuals.sum(axis=0) / np.maximum(seen.sum(axis=0), 1)


def _numbered(rows: Array) -> Array:
    """Give identical rows the same number."""
    return pd.factorize(pd.util.hash_pandas_object(pd.DataFrame(rows + 0.0), index=False))[0]


def _repeats_agree(residuals: Array, inputs: Array, units: Array, rng: np.random.Generator) -> bool:
    """Tell whether plays with the same inputs have residuals in common, by enough to matter."""
    shared = np.flatnonzero(np.bincount(inputs)[inputs] > 1)
    if not shared.size:
        return False
    rows = shared[np.argsort(inputs[shared], kind="stable")][:MAX_ROWS]
    _, starts, sizes = np.unique(inputs[rows], return_index=True, return_counts=True)
    values = residuals[rows]
    _, flipped_with = np.unique(units[rows], return_inverse=True)

    def squares(signs: Array) -> Array:
        return (np.add.reduceat(values * signs[flipped_with, None], starts) ** 2).sum(axis=1)

    n_units = flipped_with.max() + 1
    observed = squares(np.ones(n_units))
    as_large = 1  # the observed plays count as one draw
    expected = 0.0
    for _ in range(N_FLIPS):
        drawn = squares(rng.choice([-1.0, 1.0], n_units))
        as_large += (drawn / sizes).sum() >= (observed / sizes).sum() * (1 - 1e-9)
        expected += drawn.sum() / N_FLIPS
    excess = (observed.sum() - expected) * len(shared) / len(rows)
    return bool(as_large / (N_FLIPS + 1) <= LEVEL and excess > MIN_INFLATION * (residuals**2).sum())


def _serial_test(series: Array) -> tuple[float, int, float]:
    """Return a p-value adjusted for all the statistics, and the window and the correlation of the clearest."""
    length, n, _ = series.shape
    windows = [window for window in WINDOWS if window * MIN_WINDOWS <= length]
    running = np.concatenate([np.zeros((1, *series.shape[1:])), series.cumsum(axis=0)])
    results = [(1.0, 1, 0.0)]
    for window in windows:
        now = series[window:]
        before = running[window:-1] - running[: -window - 1]
        products = (now * (before + now * window / (length - 1))).sum(axis=2)  # the second term undoes the centring
        sizes = (now**2).sum(axis=0) * (before**2).sum(axis=0)

        # The players come first, and then all of them together.
        products = np.c_[products, products.sum(axis=1)]
        if_independent = np.r_[sizes.sum(axis=1), sizes.sum()] / len(now)
        lengths = np.r_[np.sqrt(sizes).sum(axis=1), np.sqrt(sizes).sum()]
        variances = np.maximum((products**2).sum(axis=0), if_independent)  # the first is too small for a rare action
        z = products.sum(axis=0) / np.sqrt(variances + 1e-300)
        tails = 2 * ndtr(-np.abs(z)) if window == 1 else ndtr(-z)
        p_values = 2 * len(windows) * tails * np.r_[np.full(n, n), 1]
        clearest = p_values.argmin()
        results.append((p_values[clearest], window, products[:, clearest].sum() / max(lengths[clearest], 1e-300)))
    return min(results)
