"""What some plays say of the theorem's assumptions in their population, for someone who has not read the paper."""

import numpy as np

from recovery import Diagnosis, check_assumptions, diagnose
from recovery.aliases import Progress
from recovery.wording import counted
from reports.figures import plot_margins, plot_mimics
from reports.pages.report import Report, Section
from reports.tables.cells import cell
from simulations import Game, simulate

# The plays that stand for a game's population: the most, unless that times the squared players is over the work
MOST_PLAYS = 100_000
FEWEST_PLAYS = 10_000
WORK = 1e8

MEANINGS = (
    "The two assumptions are that c_min and gamma are above 0. c_min says how well a player's true sources can be told "
    "apart. gamma, the incoherence margin, says how far any other player is from mimicking those sources, and so from "
    "being taken for one by the lasso: 1 is best. c_max says how strongly all the players move together. A small c_min "
    "or gamma, or a large c_max, means that the theorem asks for more plays."
)
_ABOUT_PAIRS = (
    "Each cell is the margin that one rival leaves one target. The table has the pairs that fail or are undecided, "
    "with the probability that they leave none, and mimics.csv has all."
)


def diagnose_game(game: Game, own_response: str, n_samples: int, progress: Progress) -> tuple[Diagnosis, str]:
    """Judge a game's population by many plays, which no seed of the user's changes, and state the result."""
    n_plays = max(n_samples, int(np.clip(round(WORK / len(game.players) ** 2, -3), FEWEST_PLAYS, MOST_PLAYS)))
    types = simulate(game, n_plays, np.random.default_rng([n_plays, 0, 1])).types
    found = diagnose(game, types, own_response=own_response, progress=progress)
    text = found.headline.replace(counted(n_plays, "play"), counted(n_plays, "simulated play"))
    if found.verdict == "holds" and own_response == "fixed" and (bound := check_assumptions(game, types).sample_bound):
        text += f" The theorem's sample bound is then about {cell(bound, 1)} plays."
    return found, text


def add_diagnosis(report: Report, found: Diagnosis, headline: str | None = None) -> None:
    """Add the intervals for the game and for each player, and who mimics whose sources."""
    text = [line for line in answer(found, headline) if line not in report.answer]
    intervals = found.intervals.rename(index={"gamma_signed": "sign-aware gamma"}).reset_index()
    doubtful = found.pairs[found.pairs["verdict"] != "holds"]
    shown = doubtful[["target", "rival", "verdict", "probability", "gamma", "gamma_lower", "gamma_upper"]]
    report.sections += [
        Section(
            "The assumptions in the population",
            [*text, *found.notes],
            plot_margins(found, beside=found.with_intercept),
            intervals,
        ),
        Section(
            "Who mimics whose sources",
            [_ABOUT_PAIRS],
            plot_mimics(found),
            shown.rename(columns=lambda name: name.removeprefix("gamma_")) if len(shown) else None,
            folded=True,
        ),
    ]
    names = "verdict", "level", "own_response", "n_samples", "graph_probability", "misfit", "intervals", "notes"
    report.summary["diagnosis"] = {name: getattr(found, name) for name in names}
    report.files |= {"diagnosis.csv": found.per_player, "mimics.csv": found.pairs}


def answer(found: Diagnosis, headline: str | None = None) -> list[str]:
    """Return the verdict, what would help, and what the constants mean."""
    return [line for line in (headline or found.headline, " ".join(found.advice), MEANINGS) if line]
