"""Predicted recovery against the plays: for one plan, and for several between the floor and the theorem's bound."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from recovery.errors import InputError
from reports.figures.axes import PLAYS, beyond, finish, one_digit, tick_in_full
from reports.figures.given import check_result
from reports.figures.style import (
    BLUE,
    ENOUGH,
    GREEN,
    GREY,
    INK,
    MAX_IN_FULL,
    ORANGE,
    PURPLE,
    SKY,
    TOO_FEW,
    VERMILION,
    canvas,
)
from reports.figures.widths import BEYOND
from simulations import Plan

_COLOURS = (BLUE, GREEN, VERMILION, ORANGE, PURPLE, SKY)


class _Row(NamedTuple):
    """One answer on the ruler. ``instead`` is what is written if there is no number of plays."""

    label: str
    plays: float | None
    colour: str
    instead: str = "never"
    look: Mapping[str, Any] = {"marker": "o", "linewidth": 1.8}


def _draw_floor(ax: Axes, plan: Plan, label: str | None = None) -> None:
    ax.plot(plan.floor_curve["samples"], plan.floor_curve["probability"], "-.", color=INK, linewidth=1.2, label=label)


def plot_plan(plan: Plan, ax: Axes | None = None) -> Figure:
    """Draw the predicted chance of exact recovery against the plays, with the answer, the floor and proved bounds.

    Parameters
    ----------
    plan : Plan
        From `simulations.plan_samples`.
    ax : Axes, optional
        The Matplotlib axes to draw on. By default there is a new figure.

    Returns
    -------
    Figure
        The Matplotlib figure that was drawn on.

    Examples
    --------
    >>> from reports.figures import plot_plan
    >>> from simulations import plan_samples, random_game
    >>> figure = plot_plan(plan_samples(random_game(3, 1, random_state=0)))
    >>> print(figure.axes[0].get_ylabel())
    Predicted probability of exact recovery
    >>> figure.savefig("plan.pdf")
    """
    check_result(plan, Plan, "plan_samples")
    is_ours = ax is None
    figure, ax = canvas(ax, 8.6, 4)
    label = plan.label[0].lower() + plan.label[1:]
    if plan.method == "lasso":
        label += ",\nat its best penalty"
    marker = "" if plan.method == "lasso" else "o"
    if len(plan.curve):
        ax.plot(plan.curve["samples"], plan.curve["probability"], color=BLUE, marker=marker, markersize=4, label=label)
    _draw_floor(ax, plan, f"the floor: {_plays(plan.floor)} plays" if plan.floor else "the floor")
    ax.axhline(plan.target, color=GREY, linestyle="--", linewidth=1, label=f"target, {100 * plan.target:g}%")
    if plan.n_samples:
        ax.axvline(plan.n_samples, color=VERMILION, linewidth=1, label=f"{plan.n_samples:,} plays")
    for plays, meaning, look in ((plan.proved_floor, "floor", TOO_FEW), (plan.proved, "enough", ENOUGH)):
        if plays:
            ax.plot(plays, plan.target, color=INK, label=f"proved {meaning}: {_plays(plays)}", **look)
    ax.set(xscale="log", xlabel=PLAYS, ylabel="Predicted probability of exact recovery", ylim=(-0.03, 1.03))
    finish(ax, is_ours=is_ours)
    return figure


def plot_plans(plans: Sequence[Plan], ax: Axes | None = None) -> Figure:
    """Draw several plans for one game and target, such as those of `compare_plans`.

    Above are their curves and the lowest floor. Below are the plays that each needs, within the proved bracket. If one
    of the plans is for the paper's own response, the theorem's bound follows a break in the axis.

    Parameters
    ----------
    plans : list of Plan
        They must be for one game and one target.
    ax : Axes, optional
        The Matplotlib axes to draw on. By default there is a new figure.

    Returns
    -------
    Figure
        The Matplotlib figure that was drawn on.

    Examples
    --------
    >>> from reports.figures import plot_plans
    >>> from simulations import plan_samples, random_game
    >>> game = random_game(3, 1, random_state=0)
    >>> figure = plot_plans([plan_samples(game), plan_samples(game, own_response="intercept")])
    >>> print(figure.get_size_inches())
    [8.  5.6]
    >>> figure.savefig("plans.pdf")
    """
    are_plans = isinstance(plans, Sequence) and all(isinstance(plan, Plan) for plan in plans)
    if not are_plans or len({plan.target for plan in plans}) != 1:
        raise InputError("plot_plans needs a list of plans with the same target.")
    figure, ax = canvas(ax, 8, 5.6)
    ax.set_axis_off()
    lowest = min(plans, key=lambda plan: np.inf if plan.floor is None else plan.floor)
    colours = [_COLOURS[k % len(_COLOURS)] for k in range(len(plans))]
    rows = [
        _Row("The floor (proved)", lowest.proved_floor, INK, _no_floor(lowest.proved_floor), TOO_FEW),
        _Row("The floor (approximate)", lowest.floor, INK, _no_floor(lowest.floor)),
    ]
    for plan, colour in zip(plans, colours, strict=True):
        label = "The paper's lasso" if (plan.method, plan.own_response) == ("lasso", "fixed") else plan.label
        if plan.types == "unknown":
            label += ", types unknown"
        rows.append(_Row(label, plan.n_samples, colour))
        if plan.proved:
            rows.append(_Row("proved enough", plan.proved, colour, look=ENOUGH))
    bounds = [plan.assumptions.sample_bound for plan in plans if plan.own_response == "fixed"]
    theorem = [_Row("The theorem's bound", bound, GREY, "none") for bound in bounds[:1]]

    _draw_curves(ax.inset_axes((0, 0.55, 1, 0.45)), plans, lowest, colours)
    _draw_ruler(ax.inset_axes((0, 0, 1 / (1 + BEYOND), 0.42)), rows, theorem, plans[0].target)
    return figure


def _no_floor(floor: int | None) -> str:
    return "never" if floor is None else "none"


def _draw_curves(ax: Axes, plans: Sequence[Plan], lowest: Plan, colours: list[str]) -> None:
    _draw_floor(ax, lowest)
    for plan, colour in zip(plans, colours, strict=True):
        ax.plot(plan.curve["samples"], plan.curve["probability"], color=colour, linewidth=1.8)
        if plan.n_samples:
            ax.plot(plan.n_samples, plan.target, "o", color=colour)
        if plan.proved:
            ax.plot(plan.proved, plan.target, color=colour, **ENOUGH)
    if lowest.proved_floor:
        ax.plot(lowest.proved_floor, lowest.target, color=INK, **TOO_FEW)
    if lowest.floor:
        ax.plot(lowest.floor, lowest.target, "o", color=INK)
    ax.axhline(lowest.target, color=GREY, linestyle="--", linewidth=1)
    floor = lowest.floor_curve["samples"]
    ends = [floor.max(), *(3 * (plan.proved or plan.n_samples or 0) for plan in plans)]
    ax.set(xscale="log", xlim=(floor.min(), max(ends)), xlabel=PLAYS, ylim=(-0.03, 1.03))
    ax.set_ylabel("Predicted probability\nof exact recovery")
    if any(plan.method == "lasso" for plan in plans):
        ax.set_title(
            "Each lasso has one penalty for all players, the best for this game", loc="right", fontsize=8, color=GREY
        )
    ax.spines[["top", "right"]].set_visible(False)
    ax.grid(alpha=0.25, linewidth=0.5)
    ax.xaxis.set_major_formatter(lambda value, _: _plays(value))
    tick_in_full(ax.xaxis)


def _draw_ruler(ax: Axes, answers: list[_Row], theorem: list[_Row], target: float) -> None:
    """Draw a row for each answer, and last any for the theorem. It is also the legend of the curves."""
    rows = answers + theorem
    known = [row.plays for row in answers if row.plays] or [1.0]
    left, right = min(known) / 2, max(known) * (4 * max(known) / min(known)) ** 0.18
    for k, row in enumerate(rows):
        on = ax
        if row.plays:
            if row.plays > right:
                on = beyond(ax, "x", np.array([row.plays]))
            for part in {ax, on}:
                part.plot([left, row.plays], [k, k], color=row.colour, markevery=[1], **row.look)
        if on is ax:
            text = _plays(row.plays) if row.plays else row.instead
            ax.annotate(text, (row.plays or left, k), (7, 0), textcoords="offset points", va="center", fontsize=9)
    ax.set(xscale="log", xlim=(left, right), ylim=(len(rows) - 0.4, -0.6))
    ax.set_xlabel(f"Plays for the whole signed graph, {100 * target:g}% of the time")
    ax.set_yticks(range(len(rows)), [row.label for row in rows], fontsize=9)
    for label, row in zip(ax.get_yticklabels(), rows, strict=True):
        label.set_color(row.colour)
    ax.tick_params(axis="y", length=0)
    ax.spines[["top", "right"]].set_visible(False)
    ax.grid(axis="x", alpha=0.25, linewidth=0.5)
    ax.xaxis.set_visible(any(row.plays for row in rows))
    tick_in_full(ax.xaxis)


def _plays(number: float) -> str:
    return f"{number:,.0f}" if number < MAX_IN_FULL else one_digit(number)
