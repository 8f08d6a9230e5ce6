"""A game's files hold no step size or distribution, so a command can be given other ones than ``simulate`` was."""

import json
from pathlib import Path

from reports.cli.ownership import SUMMARY
from reports.pages.report import Report

_KEYS = {"steps": "n_steps"}  # options that the summary names otherwise


def note_mismatch(report: Report, folder: Path, **options: object) -> None:
    """Say, in the answer, which options differ from those with which a folder's game was simulated."""
    try:
        summary = json.loads((folder / SUMMARY).read_text("utf-8"))
        simulated = summary if summary["command"] == "simulate" else {}
    except (OSError, ValueError, KeyError, TypeError):
        return
    flags = []
    for name, given in options.items():
        used = simulated.get(_KEYS.get(name, name))
        if used is not None and used != given:
            flags.append(f"--{name.replace('_', '-')} {used}")
    if flags:
        report.answer.append(
            f"This is not the game as it was simulated in {folder}. For that one, give {' '.join(flags)}."
        )
        report.tone = "warning"
