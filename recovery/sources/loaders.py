"""Public data by name. Each loader takes a folder of the publisher's files, or downloads them to a cache."""

from collections.abc import Callable, Iterable
from dataclasses import replace
from functools import partial
from pathlib import Path

import pandas as pd

from recovery.arguments import check_choice, check_count
from recovery.files.votes import Votes
from recovery.sources import scdb, undp, unvotes, voteview
from recovery.sources.downloads import Folder, Published, fetch, fetch_all
from recovery.sources.readers import read_player_features, read_votes


def load_voteview(congress: int, chamber: str = "Senate", *, folder: Folder = None, president: bool = False) -> Votes:
    """Load one chamber of one congress from Voteview, with its members and descriptions.

    Voteview revises its files, so they have no checksum. Delete them from the cache to get the latest.
    """
    check_count("congress", congress, 1)
    check_choice("chamber", chamber, ["Senate", "House"])
    return _load(
        voteview.files(congress, chamber), folder, partial(read_votes, president=president), voteview.check_agreement
    )


def load_court(court: int = 1607, *, coding: str = "majority", folder: Folder = None) -> Votes:
    """Load a natural court from the Supreme Court Database, 2023 Release 01. The default sat from 1994 to 2005."""
    return _load([scdb.FILE], folder, partial(read_votes, court=court, coding=coding))


def load_assembly(
    countries: Iterable[str] | None = None, years: tuple[int, int] | None = None, *, folder: Folder = None
) -> Votes:
    """Load UN General Assembly roll calls, by default of all countries from 1946 to 2019."""
    return _load(unvotes.FILES, folder, partial(read_votes, countries=countries, years=years))


def load_development(*, folder: Folder = None) -> pd.DataFrame:
    """Load the latest value of each of the UNDP's 2018 indicators, with a row for each three-letter country code."""
    return read_player_features(fetch(undp.FILE, folder, []))


def _load(
    files: list[Published],
    folder: Folder,
    read: Callable[[Path], Votes],
    check: Callable[[list[Path]], None] | None = None,
) -> Votes:
    """Fetch every file and read the first, whose reader finds the others beside it."""
    notes: list[str] = []
    paths = fetch_all(files, folder, notes, check)
    votes = read(paths[0])
    return replace(votes, notes=votes.notes + notes)
