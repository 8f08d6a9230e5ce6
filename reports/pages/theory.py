"""The theorem's assumptions and the witness, in words for someone who has not read the paper."""

import numpy as np
import pandas as pd

from recovery import Assumptions, Witness
from recovery.aliases import Array
from recovery.wording import LASSOS, capitalised, counted, listed
from reports.figures import plot_margins
from reports.pages.report import Report, Section
from reports.tables.cells import cell

FAR_SHORT = 100  # plays are "far short of" a bound that is over this many times as large

# For each attribute of `Assumptions`: its label, and its meaning.
_QUANTITIES = {
    "c_min": (
        "c_min",
        "How sharply the likelihood curves among a player's true sources, for the worst player. "
        "It must be above zero. "
        "A small value means that the sources move together and take many plays to tell apart.",
    ),
    "c_max": (
        "c_max",
        "The largest eigenvalue of the predictors' second moments. "
        "The predictors are probabilities and are not centred, so it grows with the number of players.",
    ),
    "gamma": (
        "gamma",
        "The incoherence margin. "
        "Regress each non-neighbour on a player's true sources and add up the sizes of the coefficients: "
        "gamma is 1 minus the largest such sum. The theorem needs it above zero.",
    ),
    "gamma_signed": (
        "Sign-aware gamma",
        "The same, with the coefficients added under the weights' actual signs. "
        "This is what the lasso really needs: if the population's is below zero, more plays do not help it.",
    ),
    "degree": ("Largest in-degree", "The most sources that any one player has."),
    "sample_bound": (
        "Sample bound",
        "The plays beyond which the theorem applies. That many are sufficient, and far from necessary.",
    ),
    "success_probability": (
        "Success probability",
        "Past the sample bound, with a penalty between the floor and the ceiling, the lasso has at least this chance "
        "of adding no false edge and finding every detectable one. It is 1 - 2 / n^6 for n players, which corrects a "
        "constant in the paper's proof. As printed, that gives a negative number at the penalty floor.",
    ),
    "penalty_floor": (
        "Penalty floor",
        "The smallest penalty that the theorem allows at this number of plays.",
    ),
    "penalty_ceiling": (
        "Penalty ceiling",
        "The largest penalty that its proof allows. The floor comes down to the ceiling at the sample bound.",
    ),
    "detectable_weight": (
        "Smallest detectable weight",
        "The theorem covers only weights of at least this size, at the penalty floor for these plays.",
    ),
    "smallest_weight": ("Smallest weight present", "The weakest edge in this graph, for comparison."),
}

_BOUNDS = ("sample_bound", "penalty_floor", "penalty_ceiling", "detectable_weight")


def verdict(found: Assumptions, where: str) -> list[str]:
    """Say whether the assumptions hold ``where`` the constants were computed, and if not, for whom. Claim no more."""
    table = found.per_player
    scope = ["the estimated graph (the true one is unknown)"] if found.estimated else []
    if found.own_response != "fixed":
        scope.append(LASSOS[found.own_response])
    opening = f"{capitalised(where)}{f', for {listed(scope)}' if scope else ''}, the theorem's assumptions"
    if found.degree == 0:
        return [f"{opening} hold trivially, because there are no edges."]
    constants = f"(c_min {cell(found.c_min, 5)}, c_max {cell(found.c_max, 5)}, gamma {cell(found.gamma)})"
    if found.sample_bound is not None:
        return [f"{opening} hold {constants}.", _describe_bound(found, found.sample_bound)]

    lines = [f"{opening} fail {constants}, so there is no sample bound."]
    collinear = table[table["c_min"] <= 0]
    if len(collinear):
        with_what = "" if found.own_response == "fixed" else " with each other or with the own response"
        lines.append(f"The sources of {listed(collinear.index)} are collinear{with_what} (c_min is 0).")
    failing = table[(table["c_min"] > 0) & (table["gamma"] <= 0)]
    if len(failing):
        worst = failing["gamma"].idxmin()
        lines.append(
            f"Incoherence fails there for {len(failing)} of {len(table)} players: {listed(failing.index, 20)}. "
            f"The worst is {worst}, whose sources are mimicked by {failing['rival'][worst]}. "
            + _describe_sign_aware(failing)
        )
    return lines


def _describe_bound(found: Assumptions, bound: float) -> str:
    if found.own_response != "fixed":
        return (
            f"The paper proves no bound for this lasso. As an analogy only, its formula gives {cell(bound, 2)} plays."
        )
    return (
        f"Its sample bound is {cell(bound, 3)} plays, "
        f"and the {counted(found.n_samples, 'play')} here are {_compare(found.n_samples, bound)} that. "
        f"Past the bound, it gives a probability of success of at least {_near_one(found.success_probability)}."
    )


def _near_one(probability: float | None) -> str:
    """Return '0.9973', or '1 - 3.1e-8' where that would round to 1."""
    if probability is None:
        return "none"
    return cell(probability) if probability < 0.9999 else f"1 - {cell(max(1 - probability, 1e-16), 2)}"


def _compare(n_samples: float, bound: float) -> str:
    if n_samples > bound:
        return "more than"
    if n_samples < bound / FAR_SHORT:
        return "far short of"
    return "short of"


def _describe_sign_aware(failing: pd.DataFrame) -> str:
    hopeless = failing.index[failing["gamma_signed"] <= 0]
    if hopeless.empty:
        return "The weaker sign-aware condition holds there."
    return f"The sign-aware condition fails there too, for {listed(hopeless, 20)}."


def add_assumptions(report: Report, found: Assumptions, where: str) -> None:
    """Add the constants and bounds for the game, and the constants for each player."""
    values = {name: getattr(found, name) for name in _QUANTITIES}
    shown = values | {"success_probability": _near_one(found.success_probability)}
    rows = []
    for name, (label, meaning) in _QUANTITIES.items():
        is_analogy = found.own_response != "fixed" and name in _BOUNDS
        rows.append(
            (f"{label} (an analogy)" if is_analogy else label, "none" if shown[name] is None else shown[name], meaning)
        )
    text = [
        "The paper proves that the lasso finds the true signed graph "
        "if the players' first strategies are varied enough, no outsider mimics a player's true sources, "
        "and there are enough plays. Subset search does not need the condition on outsiders."
    ]
    if found.own_response != "fixed":
        text.append(
            f"These constants are for {LASSOS[found.own_response]}, with its unpenalised terms profiled out, and "
            "with the predictors centred for c_max. "
            "The paper's proof does not cover it, so the bounds are its formulas on the new constants, and no theorem."
        )
    if found.estimated:
        text.append(
            "These figures take an estimate as the truth. Missed edges make incoherence easy, so they lean towards "
            "passing."
        )
    text.append("The constants allow for no constraints, penalty factors or missing actions.")
    headings = {
        "degree": "sources",
        "gamma_signed": "sign-aware gamma",
        "rival": "best mimic",
        "rival_signed": "sign-aware mimic",
    }
    report.sections += [
        Section(
            f"The theorem's constants {where}",
            text + [line for line in verdict(found, where) if line not in report.answer],
            table=pd.DataFrame(rows, columns=["Quantity", "Value", "Meaning"], dtype=object),
        ),
        Section(
            "Those constants by player",
            ["A margin at or below zero fails. The mimic is the non-neighbour who sets it."],
            figure=None if "diagnosis" in report.summary else plot_margins(found),
            table=found.per_player.rename(columns=headings).reset_index(),
            folded=True,
        ),
    ]
    flags = {name: getattr(found, name) for name in ("holds", "estimated", "n_samples", "own_response")}
    report.summary["assumptions"] = flags | values | {"per_player": found.per_player}
    report.files["assumptions.csv"] = found.per_player


def add_both_margins(report: Report, paper: Assumptions, mended: Assumptions, where: str) -> list[str]:
    """Set the paper's lasso beside one with unpenalised own terms, and return that in words."""
    if paper.degree == 0:
        return []
    name = LASSOS[mended.own_response]
    line = (
        f"{capitalised(where)}, the incoherence margin is {cell(paper.gamma, 2)} for the paper's lasso, and "
        f"{cell(mended.gamma, 2)} for {name} (`own_response='{mended.own_response}'`)."
    )
    if mended.gamma_signed <= 0:
        who = "Both fail" if paper.gamma_signed <= 0 else "The second fails"
        line += f" {who} the sign-aware condition."
    text = (
        "First strategies are probabilities, so they share a large positive mean, and any one of them mimics a part "
        "of any other. An unpenalised intercept takes that mean out. What remains is the players' real likeness. "
        "A wider margin usually means far fewer plays: lagrec plan --compare says how many."
    )
    lassos = {"the paper's lasso": paper, name: mended}
    names = ["gamma", "gamma_signed", "c_min", "c_max"]
    table = pd.DataFrame({title: [getattr(found, key) for key in names] for title, found in lassos.items()})
    table.insert(0, "Quantity", [_QUANTITIES[key][0] for key in names])
    report.sections.append(Section("Both margins", [text], plot_margins(paper, beside=mended), table))
    margins = {f"{key}_{found.own_response}": found.per_player[key] for found in lassos.values() for key in names[:2]}
    by_player = report.files.get("assumptions.csv")
    report.files["assumptions.csv"] = (by_player if isinstance(by_player, pd.DataFrame) else paper.per_player).assign(
        **margins
    )
    report.summary["margins"] = {key: column.min() for key, column in margins.items()}
    return [line]


def add_witness(report: Report, found: Witness, penalty: float | Array, own_response: str) -> None:
    """Add what the primal-dual witness says of this data."""
    table = found.per_player
    graph = "the estimated graph" if found.estimated else "the true signed graph"
    lasso = "the lasso" if own_response == "fixed" else LASSOS[own_response]
    at = "At the fit's own penalties" if np.ndim(penalty) else f"At penalty {cell(penalty)}"
    if found.holds:
        line = f"{at} the witness holds for every player: {lasso} returns {graph} on this data."
    else:
        causes = table["failed"][~table["holds"]].str.split(", ").explode()
        why = "; ".join(f"{cause} for {listed(who.index)}" for cause, who in causes.groupby(causes))
        line = (
            f"{at} the witness fails for {(~table['holds']).sum()} of {len(table)} players, "
            f"so {lasso} does not single out {graph} on this data. What fails: {why}."
        )
    report.answer.append(" ".join([line, *found.notes]))
    text = (
        "The lasso is solved with each player confined to their own sources, "
        "and that solution is tested against everyone else. "
        "“Signs” fails when a source is shrunk to zero or flipped: the penalty is too large. "
        "“Dual feasibility” fails when an outsider's gradient reaches the penalty (a dual of 1 or more): "
        "the penalty is too small, or incoherence fails. "
        "“Uniqueness” fails when the sources are collinear."
    )
    headings = {"dual": "largest dual", "rival": "outsider", "lost": "sources lost"}
    report.sections.append(
        Section("The primal-dual witness", [text], table=table.rename(columns=headings).reset_index())
    )
    report.summary["witness"] = {"holds": found.holds, "penalty": np.asarray(penalty), "per_player": table}
