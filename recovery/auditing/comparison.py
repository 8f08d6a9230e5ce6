"""Which weights differ between two independent sets of plays.

    difference = second - first        std_error = sqrt(first's^2 + second's^2)

The weights are those of `infer_edges`, which no selection has touched. With clustered errors, the difference has Welch
and Satterthwaite's degrees of freedom. The least q-value tests whether any pair differs, which is Simes's (1986) test.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import stdtr, stdtrit

from recovery.arguments import check_share
from recovery.auditing.pairs import q_values
from recovery.display import Summarised
from recovery.errors import InputError
from recovery.wording import counted, listed, p_is

ENDS = ["source", "target"]
NORMAL = 1e9  # degrees of freedom, for an error that is not clustered


@dataclass(frozen=True, repr=False)
class GraphComparison(Summarised):
    """How two graphs differ, from `compare_graphs`.

    Attributes
    ----------
    p_value : float
        For the hypothesis that every weight is the same in both.
    fdr : float
        The false discovery rate that was asked for, and so the level of that test.
    pairs : DataFrame
        A row for each ordered pair, clearest first: source, target, the first and the second weight, their difference
        (second less first) with its std_error and 95% interval (lower, upper), p_value, q_value, and discovery, which
        marks the pairs that differ.
    notes : list of str
        What could not be compared.

    Examples
    --------
    >>> from recovery import SubsetRecovery, compare_graphs, infer_edges
    >>> from simulations import random_game, simulate
    >>> game = random_game(4, 1, random_state=0)
    >>> halves = [simulate(game, 1000, random_state=seed) for seed in (1, 2)]
    >>> tables = [infer_edges(SubsetRecovery().fit(h.types, h.actions), h.types, h.actions) for h in halves]
    >>> print(compare_graphs(*tables).differs)
    False
    """

    p_value: float
    fdr: float
    pairs: pd.DataFrame
    notes: list[str]

    _headline = ("headline",)
    _shown_tables = ("pairs",)

    @property
    def differs(self) -> bool:
        """Whether any weight is shown to differ."""
        return self.p_value <= self.fdr

    @property
    def headline(self) -> str:
        """The answer in words. If no change is shown, it says how large a one the intervals allow."""
        evidence = p_is(self.p_value)
        if not self.differs:
            reach = self.pairs[["lower", "upper"]].abs().max(axis=1).median()
            return (
                f"No weight is shown to differ ({evidence}). That does not make them equal: a typical pair's interval "
                f"allows a change of {reach:.2g}."
            )
        changed = self.pairs.loc[self.pairs["discovery"], ENDS].to_numpy()
        return (
            f"The graphs differ ({evidence}), in {counted(len(changed), 'pair')} at a false discovery rate of "
            f"{100 * self.fdr:g}%: {listed(f'{source} on {target}' for source, target in changed)}."
        )


def compare_graphs(first: pd.DataFrame, second: pd.DataFrame, *, fdr: float = 0.05) -> GraphComparison:
    """Say which edges differ between two treatments or periods, and whether any does.

    Two selected graphs often differ by chance alone, so this compares the weights and their errors. The two sets of
    plays must be independent, with no play or group in both. The fits must have the same settings and units, and like
    their intervals, this assumes that the model is right for each.

    Parameters
    ----------
    first, second : DataFrame
        Two tables from `infer_edges`, or the ``pairs.csv`` of two commands. Pairs are matched by the players' names.
    fdr : float
        The false discovery rate to aim at.

    Returns
    -------
    GraphComparison
        Each pair's difference, and a test of them all.

    References
    ----------
    Simes (1986). An improved Bonferroni procedure for multiple tests of significance. Biometrika 73.

    Examples
    --------
    >>> from recovery import SubsetRecovery, compare_graphs, infer_edges
    >>> from simulations import Game, simulate
    >>> def pairs(weight, seed):
    ...     plays = simulate(Game([[0, weight, 0], [0, 0, 1], [0, 0, 0]]), 3000, random_state=seed)
    ...     return infer_edges(SubsetRecovery().fit(plays.types, plays.actions), plays.types, plays.actions)
    >>> print(compare_graphs(pairs(2, seed=1), pairs(0.5, seed=2)).headline)
    The graphs differ (p < 0.0001), in 1 pair at a false discovery rate of 5%: 1 on 0.
    """
    check_share("fdr", fdr)
    before, after = _by_pair(first, "first"), _by_pair(second, "second")
    notes = []
    if n_alone := len(before.index.symmetric_difference(after.index)):
        notes.append(f"Left out: {counted(n_alone, 'pair')} that only one table has.")
    if strangers := sorted({*np.ravel(before.index.tolist())} ^ {*np.ravel(after.index.tolist())}):
        notes.append(
            f"Only one table has {listed(strangers)}. Check how the names were read. If a player was at work but not "
            "observed, the others' weights can differ for that reason alone."
        )
    before, after = before.align(after, join="inner", axis=0)

    difference = after["weight"] - before["weight"]
    std_error = np.hypot(before["std_error"], after["std_error"])
    is_known = np.isfinite(difference) & np.isfinite(std_error)
    if not is_known.any():
        raise InputError(" ".join(["The tables have no pair in common whose weight both determine.", *notes]))
    if not is_known.all():
        notes.append(f"Not tested: {counted((~is_known).sum(), 'pair')} whose weight one table does not determine.")
    shares = [(one["std_error"] / std_error) ** 4 / one.get("degrees_of_freedom", NORMAL) for one in (before, after)]
    degrees = 1 / sum(shares)
    half_width = stdtrit(degrees, 0.975) * std_error
    p_value = 2 * stdtr(degrees, -(difference / std_error).abs())
    q_value = q_values(p_value)

    pairs = before[ENDS].assign(
        first=before["weight"],
        second=after["weight"],
        difference=difference,
        std_error=std_error,
        lower=difference - half_width,
        upper=difference + half_width,
        p_value=p_value,
        q_value=q_value,
        discovery=q_value <= fdr,
    )
    pairs = pairs.sort_values("p_value", kind="stable", ignore_index=True)
    return GraphComparison(float(q_value.min()), fdr, pairs, notes)


def _by_pair(table: Any, name: str) -> pd.DataFrame:
    """Check a table, and index it by its players' names as text, which a saved one may have lost."""
    if not isinstance(table, pd.DataFrame) or not {*ENDS, "weight", "std_error", "q_value"} <= set(table):
        raise InputError(
            f"{name} must be a table from infer_edges. A fit or its edges_ will not do, since selection biases them."
        )
    index = pd.MultiIndex.from_frame(table[ENDS].map(str))
    if index.has_duplicates:
        raise InputError(f"{name} has the pair {index[index.duplicated()][0]} twice.")
    return table.set_axis(index)
