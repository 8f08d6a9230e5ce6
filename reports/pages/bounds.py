"""The proved bounds, in words that can be quoted."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from recovery import certify
from recovery.aliases import Progress, Table
from recovery.theory.population import as_game
from recovery.theory.proof import proved_plays
from recovery.theory.proved_floor import proved_floor
from recovery.wording import LASSOS, counted
from reports.pages.report import Report, Section

TARGET = 0.9
MAX_WORK = 5e10  # about that of 200 players with three sources each, in 50,000 plays: a few minutes

NEIGHBOURS = "A neighbour has at most one of each player's sources dropped, added or swapped."
_HIDDEN = " Its own responses are those that make it hardest to tell from this game."
ABOUT_THE_RISKS = (
    "Each player's risk is a proved bound on their chance of a wrong row. It is the sum of three: for a missed edge or "
    "a wrong sign, for a false edge, and for noise too large for the proof to control. The weakest source and the "
    "rival are nearest to causing the first two. A player is provable if their conditions hold with no noise."
)


def describe_bounds(given: str, target: float, floor: int | None, enough: dict[str, tuple[int, float] | None]) -> str:
    """State the proved floor, and the plays and penalty that are ``enough`` for the lasso with each own response."""
    clauses = [
        f"{counted(found[0], 'play')} are enough for {LASSOS[form]}, at a penalty of {found[1]:g}"
        for form, found in enough.items()
        if found
    ]
    if floor != 0:
        plays = "even with 1e12 plays" if floor is None else f"with fewer than {counted(floor, 'play')}"
        clauses.append(f"{plays}, no method succeeds on all of this game's neighbours")
    goal = f"the exact signed graph {100 * target:g}% of the time"
    sentences = [f"Proved for {goal}, given {given}: {'; '.join(clauses)}."] if clauses else []
    if unproved := [LASSOS[form] for form, found in enough.items() if not found]:
        sentences.append(f"No number of plays is proved to be enough for {' or '.join(unproved)}.")
    return " ".join(sentences) or "No number of plays is proved to be too few."


def add_bounds(
    report: Report, graph: Any, types: Table, step_size: float, forms: Sequence[str], progress: Progress
) -> bool:
    """Add the plays that are too few and enough, at some types. Tell whether the game was small enough for that."""
    models = {form: as_game(graph, types, None, step_size, form)[0] for form in forms}
    first = models[forms[0]]
    if first.types.size * (16 + np.count_nonzero(first.weights, axis=1) ** 2.0).sum() > MAX_WORK:
        report.notes.append("Proved bounds are left out, since they would take many minutes. See lagrec.certify.")
        return False
    enough = {form: proved_plays(model, TARGET, progress) for form, model in models.items()}
    floor = proved_floor(first, TARGET, progress)
    given = f"that the plays take these {len(types):,} rows of types in turn, with every action seen"
    if hasattr(graph, "weights_"):
        given += ", and that the estimated graph is the true one"
    text = describe_bounds(given, TARGET, floor, enough)
    if floor != 0:
        text += f" {NEIGHBOURS}{'' if first.form == 'fixed' else _HIDDEN}"
    report.answer.append(text)
    report.summary["proved"] = {"target": TARGET, "floor": floor} | {
        form: found and {"n_samples": found[0], "penalty": found[1]} for form, found in enough.items()
    }
    return True


def add_certificate(
    report: Report, graph: Any, types: Table, penalty: float | None, step_size: float, form: str, progress: Progress
) -> None:
    """Add the proved chance with the plays at hand, and who carries the risk. No action may be missing."""
    found = certify(graph, types, None, penalty, step_size, own_response=form, progress=progress)
    report.answer.append(found.reason)
    table = found.players.rename(columns=lambda name: name.replace("_", " ")).reset_index()
    report.sections.append(Section("The proved chance, by player", [ABOUT_THE_RISKS], table=table, folded=True))
    report.summary["certificate"] = {name: getattr(found, name) for name in ("probability", "penalty", "reason")}
    report.files["certificate.csv"] = found.players
