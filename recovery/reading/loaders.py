"""Public data by name. Each loader takes a folder of the publisher's files, or downloads them to a cache."""

from collections.abc import Callable, Iterable
from dataclasses import replace
from functools import partial
from pathlib import Path

import pandas as pd

from recovery.arguments import check_choice, check_count
from recovery.reading.publishers import scdb, undp, unvotes, voteview
from recovery.reading.publishers.downloads import Folder, Published, fetch, fetch_all
from recovery.reading.readers import read_player_features, read_votes
from recovery.reading.votes.votes import Votes


def load_voteview(congress: int, chamber: str = "Senate", *, folder: Folder = None, president: bool = False) -> Votes:
    """Load one chamber of one congress from Voteview, with its members and descriptions.

    Voteview revises its files, so they have no checksum. Delete them from the cache to get the latest.

    Parameters
    ----------
    congress : int
        Its number, such as 110 for 2007 and 2008.
    chamber : "Senate" or "House"
        The chamber.
    folder : path, optional
        A folder that holds the publisher's files. Without it, they are downloaded once, to a cache.
    president : bool
        Keep the President's announced positions as votes.

    Returns
    -------
    Votes
        Each action is yea or nay. The columns are ICPSR numbers, which `Votes.named` turns into names.

    References
    ----------
    Lewis, Poole, Rosenthal, Boche, Rudkin and Sonnet. Voteview. https://voteview.com

    Examples
    --------
    >>> from recovery import load_voteview
    >>> votes = load_voteview(110, folder="downloads")
    >>> print(votes.table.shape, list(votes.counts.index))
    (657, 102) ['yea', 'nay']
    """
    check_count("congress", congress, 1)
    check_choice("chamber", chamber, ["Senate", "House"])
    return _load(
        voteview.files(congress, chamber), folder, partial(read_votes, president=president), voteview.check_agreement
    )


def load_court(court: int = 1607, *, coding: str = "majority", folder: Folder = None) -> Votes:
    """Load the votes of one natural court from the Supreme Court Database.

    Parameters
    ----------
    court : int
        The database's number for a period with the same justices. The default sat from 1994 to 2005.
    coding : "majority" or "direction"
        Whether a vote is majority, dissent or other, or is liberal or conservative.
    folder : path, optional
        A folder that holds the publisher's files. Without it, they are downloaded once, to a cache.

    Returns
    -------
    Votes
        Cases by justices. The ``contexts`` describe each case, without its outcome.

    References
    ----------
    Spaeth, Epstein, Martin, Segal, Ruger and Benesh. Supreme Court Database, 2023 Release 01.

    Examples
    --------
    >>> from recovery import load_court
    >>> votes = load_court(1607, folder="downloads")
    >>> print(votes.table.shape, list(votes.counts.index))
    (973, 9) ['majority', 'dissent', 'other']
    """
    return _load([scdb.FILE], folder, partial(read_votes, court=court, coding=coding))


def load_assembly(
    countries: Iterable[str] | None = None, years: tuple[int, int] | None = None, *, folder: Folder = None
) -> Votes:
    """Load the roll calls of the UN General Assembly.

    The first call takes about half a minute to read the R file, which is then cached.

    Parameters
    ----------
    countries : list of str, optional
        ISO codes or names. By default, all.
    years : (first, last), optional
        By default, from 1946 to 2019.
    folder : path, optional
        A folder that holds the publisher's files. Without it, they are downloaded once, to a cache.

    Returns
    -------
    Votes
        Each action is yes, abstain or no, and an absence is missing. The ``contexts`` are the date and the text.

    References
    ----------
    Voeten (2013). Data and Analyses of Voting in the UN General Assembly. As packaged by David Robinson in unvotes.

    Examples
    --------
    >>> from recovery import load_assembly
    >>> votes = load_assembly(["USA", "FRA", "CHN"], (2010, 2012), folder="downloads")
    >>> print(votes.table.head(3))
              USA  FRA  CHN
    rcid
    5044       no  yes  yes
    5045       no  yes  yes
    5046  abstain  yes  yes
    """
    return _load(unvotes.FILES, folder, partial(read_votes, countries=countries, years=years))


def load_development(*, folder: Folder = None) -> pd.DataFrame:
    """Load the latest value of each of the UNDP's 2018 indicators, as features of countries.

    Parameters
    ----------
    folder : path, optional
        A folder that holds the publisher's files. Without it, they are downloaded once, to a cache.

    Returns
    -------
    DataFrame
        A row for each three-letter country code, and a column for each indicator. Many cells are missing.

    References
    ----------
    United Nations Development Programme (2018). Human Development Indices and Indicators: 2018 Statistical Update.

    Examples
    --------
    >>> from recovery import load_development
    >>> indicators = load_development(folder="downloads")
    >>> print(indicators.shape, list(indicators.index[:3]))
    (195, 149) ['AFG', 'AGO', 'ALB']
    """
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
