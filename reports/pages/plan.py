"""The reports on a sample-size plan, and on several compared."""

import pandas as pd

from recovery.wording import counted, listed
from reports.figures import plot_plan, plot_plans
from reports.pages import theory
from reports.pages.bounds import NEIGHBOURS, describe_bounds
from reports.pages.report import Report, Section
from reports.tables.cells import cell
from simulations import Plan

_PREDICTED = "The plan and the floor are approximations, from a Gaussian model of the score."
_WHERE = "at the contexts that stand for the population"
_BEST_PENALTY = (
    "Each lasso has one penalty for all the players: the best for this very game, which data alone would not reveal. "
    "LassoRecovery's default chooses one for each player by the extended BIC, and can need far fewer plays."
)
_GIVEN = (
    "The proved bounds have no approximation. They are for plays that take in turn the contexts that stand here for "
    "the population: every one if they are binary and few, and otherwise 32,768 Sobol points. For types of your own, "
    "use lagrec check. The proved floor dwells on the hardest neighbours, so it can be above the approximate one."
)
_SUMMARISED = (
    *("method", "types", "own_response", "target", "n_samples", "penalty", "floor", "reason", "bottleneck"),
    *("proved", "proved_penalty", "proved_floor", "false_edge_rate"),
)


def about_the_floor(own_response: str) -> list[str]:
    """Say which games the floor is about."""
    games = (
        "The floor is about this game's neighbours. In a neighbour, each player has their true sources, or one fewer, "
        "or one more at plus or minus the game's smallest weight, or one swapped for another player at plus or minus "
        "its weight."
    )
    if own_response != "fixed":
        games += " Each such change comes with the own response that hides it best."
    return [
        games,
        "The floor is the success rate of the best possible rule, when all the neighbours are equally likely and the "
        "rule is told that, and the types. No method does better on average over them. One that favours this very game "
        "can do better on it, and pays for that on the others. The rate is a normal approximation, which is rough with "
        "few plays or very large weights.",
    ]


def _describe_floor(plans: list[Plan]) -> str:
    """State the last plan's floor, and explain it if any of the plans is under it."""
    plan = plans[-1]
    if plan.assumptions.degree == 0:
        return "The game has no edges, so there is no smallest weight to detect, and no floor."
    neighbours = "A neighbour of this game has at most one of each player's sources dropped, added or swapped."
    if plan.floor is None:
        return f"{neighbours} Some neighbours play exactly alike, so no method ever reaches the target on all of them."
    if plan.floor == 0:
        return f"{neighbours} A guess among the neighbours already reaches the target, so the floor is no plays."
    told = ", even if it were told the types" if plan.types == "unknown" else ""
    text = (
        f"The approximate floor is {counted(plan.floor, 'play')}: with fewer, no method could reach the target on all "
        f"of this game's neighbours{told}. {NEIGHBOURS}"
    )
    if any(other.n_samples and other.n_samples < plan.floor for other in plans):
        text += " A plan can be under the floor if its method, or its penalty, suits this game and fails on neighbours."
    return text


def _describe_proved(plans: list[Plan]) -> str:
    """State each lasso's proved plays, and the last plan's proved floor."""
    enough = {
        plan.own_response: (plan.proved, plan.proved_penalty) if plan.proved and plan.proved_penalty else None
        for plan in plans
        if plan.method == "lasso"
    }
    given = "types that are spread evenly over the population"
    return describe_bounds(given, plans[-1].target, plans[-1].proved_floor, enough)


def plan_report(plan: Plan) -> Report:
    """Give the plays needed, the floor, who holds recovery back, and the theorem's own answer."""
    report = Report("How many plays are needed", [plan.reason], tone="plain" if plan.n_samples else "warning")
    report.answer.append(_describe_floor([plan]))
    if plan.n_samples and plan.bottleneck:
        report.answer.append(f"Half of the failures or more come from {listed(plan.bottleneck)}.")
    report.answer.append(_describe_proved([plan]))
    has_theorem = plan.types == "known"
    if has_theorem and plan.own_response == "fixed" and (bound := plan.assumptions.sample_bound):
        report.answer.append(f"For comparison, the theorem's sample bound is {cell(bound, 2)} plays.")
    report.notes += [_PREDICTED, _GIVEN]
    if plan.types == "known":
        report.notes.append("If only the contexts will be observed, plan with --types unknown, which needs far more.")
    report.summary = {name: getattr(plan, name) for name in _SUMMARISED} | {"per_player": plan.per_player.to_frame()}
    report.add_figure(
        "plan", Section("Predicted recovery", about_the_floor(plan.own_response), plot_plan(plan)), plan.curve
    )
    report.files["floor.csv"] = plan.floor_curve
    if len(plan.curve):
        when = "at that size" if plan.n_samples else "at best"
        about = f"Each player's chance of exactly the right sources, {when}."
        report.sections.append(Section("By player", [about], table=plan.per_player.sort_values().reset_index()))
    if has_theorem:
        theory.add_assumptions(report, plan.assumptions.at(plan.n_samples or plan.assumptions.n_samples), _WHERE)
    return report


def comparison_report(plans: list[Plan]) -> Report:
    """Set the plans of `compare_plans` between the floor and the theorem's bound."""
    _, with_intercept, paper = plans
    report = Report("How many plays each method needs", [_describe_floor(plans)], [_PREDICTED, _GIVEN])
    report.answer += dict.fromkeys(plan.reason.removesuffix(plan.assumes).strip() for plan in plans)
    report.answer.append(_describe_proved(plans))
    bound = paper.assumptions.sample_bound
    if bound is None:
        report.answer.append("The theorem gives no bound, since its assumptions fail.")
    elif bound:
        report.answer.append(f"The theorem's sample bound is {cell(bound, 2)} plays.")
    report.answer.append(paper.assumes)

    report.summary = {
        "plans": [{name: getattr(plan, name) for name in _SUMMARISED} for plan in plans],
        "floor": paper.floor,
        "proved_floor": paper.proved_floor,
        "sample_bound": bound,
    }
    curves = {"The floor": paper.floor_curve} | {plan.label: plan.curve for plan in plans if len(plan.curve)}
    data = pd.concat(curves, names=["curve", None]).reset_index("curve").reset_index(drop=True)
    report.notes.append(_BEST_PENALTY)
    text = about_the_floor("fixed")
    report.add_figure("plans", Section("From the floor to the theorem's bound", text, plot_plans(plans)), data)
    report.answer += theory.add_both_margins(report, paper.assumptions, with_intercept.assumptions, _WHERE)
    return report
