"""Check that a figure was given the result that it is about."""

from types import UnionType

import pandas as pd

from recovery.errors import InputError
from simulations import Study
from simulations.studies.summaries import Summary

# Some columns by which each of a study's tables is known
_COLUMNS = {
    "cells": {"samples", "rate", "method"},
    "measures": {"measure", *Summary._fields},
    "thresholds": {"samples", "level"},
    "by_gamma": {"margin", "rate"},
    "calibration": {"measure", "claims"},
}


def table_of(given: Study | pd.DataFrame, name: str) -> pd.DataFrame:
    """Return one of a study's tables, from the study or from some rows of that table."""
    if isinstance(given, Study):
        return getattr(given, name)
    if not isinstance(given, pd.DataFrame) or not _COLUMNS[name] <= set(given):
        got = "another table" if isinstance(given, pd.DataFrame) else type(given).__name__
        raise InputError(f"This takes a study, or the table study.{name}; got {got}.")
    return given


def check_result(given: object, kind: type | UnionType, source: str) -> None:
    """Require the result of the function that ``source`` names."""
    if not isinstance(given, kind):
        raise InputError(f"This takes the result of {source}; got {type(given).__name__}.")
