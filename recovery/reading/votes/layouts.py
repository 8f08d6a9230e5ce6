"""Find the plays, the players and the actions in a table of any layout, or refuse it.

A table is long if its columns are named so, by the user or by their headings. Any other must bear out that it is wide
or transposed: two columns or more share a small set of labels (`voters`), and it is none of the `lookalikes`.
"""

from recovery.errors import InputError
from recovery.reading.tables.feature_tables import is_running_text
from recovery.reading.tables.ids import (
    PLAY_WORDS,
    PLAYER_WORDS,
    all_whole,
    could_be_ids,
    id_column,
    is_headed_as_ids,
    names_column,
    shares_labels,
    without_counter,
    without_spare_counters,
)
from recovery.reading.tables.sheet import Sheet
from recovery.reading.votes.long_layout import from_long, long_roles
from recovery.reading.votes.lookalikes import columns_of_actions, labels_in, looks_like_counts, looks_long
from recovery.reading.votes.orientation import orientation
from recovery.reading.votes.refusals import AmbiguousLayout, unclear
from recovery.reading.votes.vote_options import Roles, VoteOptions
from recovery.reading.votes.voters import voting_columns, without_descriptive_rows
from recovery.reading.votes.votes import Votes
from recovery.reading.votes.wide_layout import from_transposed, from_wide, is_full_key
from recovery.text.column import combined
from recovery.text.numerals import is_number_or_date
from recovery.text.spelling import VOTE_WORDS, action_label
from recovery.wording import listed

MIN_VOTING = 1 / 3  # of the columns. Among many descriptions, a few may share their labels by chance
FEW_LABELS = 6  # in a column that, even in a short table, is likelier to hold votes than ids
SHAPES = (
    "Votes need a column for each of at least two players, or a row for each, or a row for each play and player with "
    "`play_column`, `player_column` and `action_column` named."
)


def _starts_with_data(sheet: Sheet) -> bool:
    """Tell whether most headings are like cells, and nothing marks them as headings."""
    numbered = sheet.header if is_number_or_date(sheet.header[0]) or len(sheet.header) < 3 else sheet.header[1:]
    if sheet.header[:2] == ["", ""]:  # pandas' row numbers, and then its index
        numbered = sheet.header[2:]
    if numbered in ([str(k + first) for k in range(len(numbered))] for first in (0, 1)):
        return False  # as pandas and spreadsheets number columns
    first = sheet.data[0].joined.partition("\0")[0]
    is_over_numbers = is_number_or_date(first) and not is_number_or_date(sheet.header[0])
    if sheet.find(PLAY_WORDS + PLAYER_WORDS) is not None or (is_over_numbers and action_label(sheet.header[0])):
        return False
    if sheet.is_unnamed(0) and is_full_key(sheet.data[0]) and could_be_ids(sheet, 0):
        return False
    spellings = {text for cells in sheet.data if cells.n_distinct <= FEW_LABELS for text in cells.values}
    n_like_cells = sum(
        name in spellings or action_label(name) in ("", *VOTE_WORDS) or cells.has(name)
        for name, cells in zip(sheet.header, sheet.data, strict=True)
    )
    return 2 * n_like_cells > len(sheet.header) - is_number_or_date(sheet.header[0])


def votes_in(sheet: Sheet, options: VoteOptions) -> Votes:
    """Return the actions in a sheet."""
    if sheet.has_header and _starts_with_data(sheet):
        problem = "Add a first row that names the columns, or use `header=False`."
        raise unclear(sheet, f"{sheet.path} seems to start with data. {problem}")
    sheet = _in_use(sheet, options)
    named = options.roles(sheet)
    if options.layout in ("auto", "long"):
        roles = long_roles(sheet, named)
        if roles is None and options.layout == "long" and sheet.has_header and len(sheet.header) == 3:
            roles = None if any(named) else Roles([0], [1], [2])
        if roles is not None:
            return from_long(sheet, roles, named, options.keep_last)
        if options.layout == "long" or named.action or (named.play and named.player):
            problem = f"{sheet.path}: a long table needs its `play_column`, `player_column` and `action_column` named."
            raise unclear(sheet, problem, blanks=named.lacking())

    layout = "wide" if named.play else "transposed" if named.player else options.layout
    keys = named.play or named.player or _headed_key(sheet, layout)
    others = [k for k in range(len(sheet.header)) if k not in keys]
    voters = [others[k] for k in voting_columns(sheet.columns(others))]
    plays = {str(play) for play in options.plays}
    _check_holds_votes(sheet, voters, named, layout)
    sheet = without_descriptive_rows(sheet, voters)
    if not any(named):
        keys = _best_key(sheet, keys, voters)
    if options.layout == "auto":
        _check_is_no_lookalike(sheet, keys, voters, named, plays)
    if layout == "auto":
        layout = orientation(sheet, next(iter(keys), None), voters, plays)
    return (from_wide if layout == "wide" else from_transposed)(sheet, keys, voters, options)


def _in_use(sheet: Sheet, options: VoteOptions) -> Sheet:
    """Drop the columns that are to be ignored, and any row numbers that were not named."""
    ignored = options.ignored(sheet)
    named = [column for columns in options.roles(sheet) for column in columns]
    if both := [sheet.header[k] for k in ignored if k in named]:
        raise InputError(f"`ignore` names {listed(map(repr, both))}, which another option asks for.")
    if ignored:
        sheet.notes.append(f"Ignored in {sheet.path.name}: {listed((repr(sheet.header[k]) for k in ignored), 20)}.")
        sheet = sheet.without(*ignored)
        if not sheet.header:
            raise InputError(f"`ignore` names every column of {sheet.path}.")
    return sheet if 0 in named else without_counter(without_spare_counters(sheet))


def _headed_key(sheet: Sheet, layout: str) -> list[int]:
    """Return the column that names or numbers the rows, as far as the headings and the first column show."""
    if not sheet.has_header:
        return [0] if sheet.n_rows > 2 and is_full_key(sheet.data[0]) and could_be_ids(sheet, 0) else []
    names = names_column(sheet)
    if names is not None and (layout == "transposed" or (layout == "auto" and could_be_ids(sheet, names))):
        return [names]
    if layout == "transposed" and is_full_key(sheet.data[0]):
        return [0]
    column = id_column(sheet)
    if column is None:
        return []
    is_headed = sheet.is_unnamed(column) or sheet.keywords[column] in PLAY_WORDS + PLAYER_WORDS
    is_first_player = not is_headed and not sheet.data[0].is_unique and shares_labels(sheet, 0)
    return [] if is_first_player else [column]


def _best_key(sheet: Sheet, keys: list[int], voters: list[int]) -> list[int]:
    """Prefer a descriptive column that is unique to one that is not, such as a date or a bill with several votes."""
    if keys:
        cells = sheet.data[keys[0]]
        word = sheet.keywords[keys[0]]
        is_meant_as_ids = word.endswith("id") or word in ("vote", "play", "rollcall", *PLAYER_WORDS)
        if is_full_key(cells) or (is_meant_as_ids and not cells.has("")):
            return keys
    described = set(range(len(sheet.header))).difference(voters)
    unique = [k for k in sorted(described) if is_full_key(sheet.data[k]) and could_be_ids(sheet, k)]
    headed = [k for k in unique if is_headed_as_ids(sheet, k)]
    worded = [k for k in unique if not is_running_text(sheet.data[k]) and (keys or not all_whole(sheet.data[k]))]
    if not headed and not worded:
        return keys
    column = (headed or worded)[0]
    sheet.notes.append(f"The column {sheet.header[column]!r} of {sheet.path.name} was taken as the id.")
    return [column]


def _check_holds_votes(sheet: Sheet, voters: list[int], named: Roles, layout: str) -> None:
    """Refuse a table in which too few columns share their labels, or whose columns are actions and not players."""
    if actions := columns_of_actions(sheet, voters):
        problem = (
            f"{sheet.path} has a column for each action ({listed(actions)}), and not for each player. If a row marks "
            "one player's action with a 1, name all those columns in `action_column`. Counts of votes cannot be used."
        )
        raise unclear(sheet, problem, blanks=named.lacking())
    if len(voters) < 2 and (not voters or layout != "transposed" or looks_long(sheet, voters)):
        problem = f"{sheet.path} has no votes in a wide table: no two of its columns share a small set of labels."
        raise unclear(sheet, f"{problem} {SHAPES}", blanks=named.lacking())
    labels = labels_in(sheet, voters) if layout == "auto" and len(voters) < MIN_VOTING * len(sheet.header) else None
    if labels is not None and labels != {"0", "1"} and labels.isdisjoint(VOTE_WORDS):
        few = listed(repr(sheet.header[k]) for k in voters)
        problem = f"{sheet.path} seems to have no votes: only {few} share a small set of labels."
        raise unclear(sheet, f"{problem} If those are the votes, give the `layout`. {SHAPES}", blanks=named.lacking())


def _check_is_no_lookalike(sheet: Sheet, keys: list[int], voters: list[int], named: Roles, plays: set[str]) -> None:
    """Refuse a long table or a table of counts, unless the user gives the layout."""
    columns = listed(repr(sheet.header[k]) for k in voters)
    otherwise = f"If {columns} really are players, use `layout='wide'`."
    by_player = bool(named.player) or any(sheet.keywords[k] in PLAYER_WORDS for k in keys)
    if looks_like_counts(sheet, voters, by_player):
        raise unclear(sheet, f"{sheet.path} seems to hold counts, which do not show who did what. {otherwise}")
    has_ids = keys and is_full_key(combined([sheet.data[k] for k in keys]))
    is_settled = has_ids and (any(named) or (plays and set(sheet.named(keys[0]).values) == plays))
    if not is_settled and looks_long(sheet, voters):
        problem = f"{sheet.path} seems to have a row for each play and player, so its columns must be named."
        raise unclear(sheet, f"{problem} {otherwise}", AmbiguousLayout, blanks=named.lacking())
