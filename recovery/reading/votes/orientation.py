"""Tell whether the rows of a table of votes are its plays or its players, or else refuse."""

import re
from collections.abc import Collection

from recovery.reading.tables.ids import PLAY_WORDS, PLAYER_WORDS
from recovery.reading.tables.sheet import Sheet
from recovery.reading.votes.refusals import AmbiguousLayout, unclear
from recovery.text.column import SEPARATOR

# Headings of descriptive columns that show what a row is.
ABOUT_PLAYERS = frozenset(
    {"party", "partycode", "state", "district", "constituency", "class", "partei", "fraktion", "parti"}
)
ABOUT_PLAYS = frozenset(
    {"date", "datum", "term", "year", "title", "description", "result", "outcome", "round", "period"}
)
_A_VOTE = r"vote|rc|roll ?call|bill|[hs]\.?[br]|motion|division|round|period|trial"
_NUMBERED_PLAY = re.compile(rf"(v|q|play|case|{_A_VOTE})?[ _.-]*\d[\d/.-]*", re.IGNORECASE)
_NUMBERED_VOTE = re.compile(rf"({_A_VOTE})[ _.-]*\d+|.+\.\d+\.player\..+", re.IGNORECASE)  # the second is oTree's
_WITH_DIGIT = re.compile(r".*\d.*")
SAMPLED_IDS = 1000


def orientation(sheet: Sheet, key: int | None, voters: list[int], plays: Collection[str]) -> str:
    """Return "wide" or "transposed". ``key`` is the column of the rows' ids, and ``plays`` are ids from elsewhere.

    The evidence, in order, is a column of players' names, the known ids, which side is numbered, and the heading of the
    ids. Descriptive columns that point the other way bring a refusal.
    """
    described = set(sheet.without(*voters, *([] if key is None else [key])).keywords)
    heading = "" if key is None else sheet.keywords[key]
    columns = [sheet.header[k] for k in voters] if sheet.has_header else []
    n_like_votes = sum(bool(_NUMBERED_VOTE.fullmatch(name)) for name in columns[:SAMPLED_IDS])
    of_players = bool(described & ABOUT_PLAYERS) or 3 * n_like_votes > len(columns[:SAMPLED_IDS])
    of_plays = bool(described & (ABOUT_PLAYS | set(PLAY_WORDS) - {"id"}))
    rows = [] if key is None else sheet.data[key].joined.split(SEPARATOR, SAMPLED_IDS)
    rows_are_numbered = _all_match(_NUMBERED_PLAY, rows)
    columns_are_numbered = _all_match(_NUMBERED_PLAY, columns)

    could_be_titles = heading == "name" and of_plays and not of_players and not columns_are_numbered
    if heading in PLAYER_WORDS and not could_be_titles:
        if heading == "name" and not of_players and not any(map(_WITH_DIGIT.fullmatch, columns)):
            sheet.notes.append(
                f"Only its heading shows that the column of names in {sheet.path.name} has the players. If those are "
                "the plays, use `layout='wide'`."
            )
        return "transposed"
    if plays and key is not None:
        in_rows = not set(plays).isdisjoint(sheet.named(key).values)
        if in_rows == set(plays).isdisjoint(columns):
            return "wide" if in_rows else "transposed"
    if heading in PLAY_WORDS and heading != "id" and not of_players and _all_match(_WITH_DIGIT, rows):
        return "wide"
    if key is not None and columns_are_numbered and not rows_are_numbered:
        return "transposed"
    if sheet.has_header and not of_players:
        if key is None and (of_plays or not described):
            return "wide"
        if rows_are_numbered and not columns_are_numbered:
            return "wide"
        if heading in PLAY_WORDS and (heading != "id" or sheet.n_rows > len(columns)):
            return "wide"

    raise unclear(
        sheet,
        f"{sheet.path} could have a column for each of {len(voters):,} players (`layout='wide'`) or a row for each of "
        f"{sheet.n_rows:,} (`layout='transposed'`). Say which.",
        AmbiguousLayout,
        blanks=["layout"],
    )


def _all_match(pattern: re.Pattern[str], names: list[str]) -> bool:
    return bool(names) and all(map(pattern.fullmatch, names[:SAMPLED_IDS]))
