"""Every estimator on poker, whose graph is known. Prints a Markdown table.

Usage: LAGREC_DATA=FOLDER python -m benchmarks.poker

The folder needs ``poker/actions.csv`` and ``poker/strength.csv``, which ``examples/poker/make.py`` writes. It also
redraws the graph in docs/known-graphs.md.
"""

import os
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import statsmodels.api as sm

from benchmarks.tables import header, row
from recovery import (
    ContextRecovery,
    KStepGame,
    LassoRecovery,
    SignalRecovery,
    SubsetRecovery,
    TransferableGame,
    audit,
)
from recovery.aliases import Array
from reports.figures import plot_graph
from reports.figures.style import render
from simulations import Sample
from simulations.plugins.baselines import correlation

FIGURES = Path(__file__).parent.parent / "docs/figures"
LEVEL = 0.05  # for the two baselines, shared among the pairs by Bonferroni's rule
BLOCK = 2000


def _data(name: str) -> Path:
    return Path(os.environ["LAGREC_DATA"], name)


def _poker() -> tuple[pd.DataFrame, pd.DataFrame]:
    """Return the strengths and the actions, with the seats in their order of play."""
    return pd.read_csv(_data("poker/strength.csv"), index_col=0), pd.read_csv(_data("poker/actions.csv"), index_col=0)


def judged(effects: Array) -> dict[str, int]:
    """Count the edges of a matrix whose negative entries oppose. The truth is negative below the diagonal."""
    return {
        "real": int((np.tril(effects) < 0).sum()),
        "wrong sign": int((np.tril(effects) > 0).sum()),
        "impossible": int(np.count_nonzero(np.triu(effects))),
    }


def correlations(actions: pd.DataFrame) -> Array:
    """Return the significant correlations between players' actions. Each counts in both directions."""
    return correlation(Sample(None, None, actions), LEVEL).weights


def ising(actions: pd.DataFrame, signals: pd.DataFrame | None = None) -> Array:
    """Regress each player's action on the others', and perhaps on their own signal, and keep what is significant.

    As is usual, only complete plays are used.
    """
    complete = actions.dropna()
    n = actions.shape[1]
    weights = np.zeros((n, n))
    for i, player in enumerate(actions):
        design = complete.drop(columns=player).assign(constant=1.0)
        if signals is not None:
            design["signal"] = signals[player]
        fit = sm.GLM(complete[player], design, sm.families.Binomial()).fit()
        significant = fit.params * (fit.pvalues < LEVEL / (n * (n - 1)))
        weights[i, np.arange(n) != i] = significant.iloc[: n - 1]
    return weights


def _transferable(strength: pd.DataFrame, actions: pd.DataFrame) -> Array:
    """Return the mean influences. Each seat's only feature is its name."""
    seats = pd.DataFrame({"seat": actions.columns}, actions.columns)
    return TransferableGame().fit(strength, actions, seats).influence(strength).mean(axis=0)


def methods() -> None:
    strength, actions = _poker()
    types = -(strength - strength.mean()) / strength.std()  # a higher type makes action 1 less likely
    estimators = {
        "`SignalRecovery()`": (SignalRecovery(), strength),
        '`SignalRecovery("first")`': (SignalRecovery("first"), strength),
        "`SubsetRecovery()`": (SubsetRecovery(), types),
        '`SubsetRecovery(own_response="auto")`': (SubsetRecovery(own_response="auto"), types),
        "`LassoRecovery()`": (LassoRecovery(), types),
        '`LassoRecovery(own_response="auto")`': (LassoRecovery(own_response="auto"), types),
        "`ContextRecovery()`": (ContextRecovery(), strength),
        "`KStepGame()`": (KStepGame(), strength),
    }
    header("Method", "Real edges found, of 15", "With the wrong sign", "Impossible edges, of 15", "Audit")
    for name, (estimator, inputs) in estimators.items():
        fit = estimator.fit(inputs, actions)
        found = audit(fit, inputs, actions)
        row(name, *judged(fit.effects_).values(), found.verdict)
        if name == "`SignalRecovery()`":
            (FIGURES / "poker.png").write_bytes(render(plot_graph(fit), "png"))
    others = {
        "`TransferableGame()`, mean weights": _transferable(strength, actions),
        "Correlations of actions": correlations(actions),
        "Ising-style regression": ising(actions),
        "The same, with the player's own signal": ising(actions, strength),
    }
    for name, effects in others.items():
        row(name, *judged(effects).values(), "")

    header("Hands", "Real edges found", "With the wrong sign", "Impossible edges", "Beliefs", "Audit")
    for start in range(0, len(actions), BLOCK):
        block = strength[start : start + BLOCK], actions[start : start + BLOCK]
        fit = SignalRecovery().fit(*block)
        name = f"{start + 1:,} to {start + BLOCK:,}"
        row(name, *judged(fit.effects_).values(), fit.beliefs_, audit(fit, *block).verdict)


if __name__ == "__main__":
    with warnings.catch_warnings(action="ignore"):
        methods()
