"""Read votes with any labels and contexts of any kind, for the commands that fit a game to them."""

import re
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import pandas as pd

from recovery import ContextEncoder, InputError, Votes, read_player_features
from recovery.common import counted, listed
from recovery.data.columns import kind_of
from recovery.data.limits import MAX_ACTIONS
from recovery.data.matching import match_plays
from recovery.data.reading import read_described
from recovery.data.sheets import normal_label, plain_whole, respell
from recovery.data.tables import Source
from recovery.data.votes import label_list
from reports.cli.inputs import describe_coding, read_beside, split_names


@dataclass(frozen=True)
class RollCalls:
    """Matched contexts and actions, each player's party and number where known, and what the reading found."""

    contexts: pd.DataFrame
    actions: pd.DataFrame
    encoder: ContextEncoder
    parties: pd.Series | None
    numbers: dict[str, str]
    notes: list[str]


def read_roll_calls(options: dict[str, Any]) -> RollCalls:
    """Read what a command's options name. `reports.cli.options` describes each."""
    path, context = options["votes"], options["context"]
    source_options = {name: options[name] for name in ("president", "court", "coding", "countries")}
    votes = read_beside(path, context, options["layout"], years=_years(options["years"]), **source_options)
    votes, told = recode(votes, *(options[name] for name in ("yes", "no", "missing", "blank")))
    votes = votes.filter(options["min_minority"], options["min_votes"])
    numbers, votes = {} if votes.players is None else votes.players["name"].to_dict(), votes.named()
    categorical, text = split_names(options["categorical"]), split_names(options["text"])
    if context is not None:
        source = read_described(context, votes.table.index if votes.has_ids else None, as_text=categorical + text)
    elif votes.contexts is not None:
        source = Source(votes.contexts, path, [], True)
    else:
        raise InputError(f"{path} does not describe its votes. Give a file that does with --context.")
    plays, table, matched = match_plays(votes, source)
    if columns := split_names(options["columns"]):
        if unknown := [name for name in columns if name not in table]:
            raise InputError(
                f"--columns names {listed(map(repr, unknown))}, but the context has {listed(table.columns, 20)}."
            )
        table = table[list(dict.fromkeys(columns))]
    encoder = ContextEncoder(
        categorical=categorical, text=text, n_components=options["components"], glove=options["glove"]
    )
    parties = None if votes.players is None else votes.players["party"]
    return RollCalls(
        table, votes.table.loc[plays], encoder, parties, numbers, [told, *votes.notes, *source.notes, *matched]
    )


def recode(votes: Votes, yes: str | None, no: str | None, missing: str | None, blank: str | None) -> tuple[Votes, str]:
    """Merge, drop and fill in labels as the options say. Also say what was read."""
    meanings: dict[str, Any] = {label: None if label in label_list(missing) else label for label in votes.counts.index}
    if yes or no:
        meanings = {label: {1.0: "yes", 0.0: "no"}.get(code) for label, code in votes.coding(yes, no, missing).items()}
    if not 2 <= len({*meanings.values(), blank} - {None}) <= MAX_ACTIONS:
        raise InputError(
            f"A game needs 2 to {MAX_ACTIONS} actions, and {votes.path} has {counted(len(meanings), 'label')}: "
            f"{listed(map(repr, meanings))}. Check that every column is a player, and see --yes, --no and --missing."
        )
    table = votes.table.astype(object).apply(lambda column: column.map(meanings)).astype("string")
    if blank:
        table = table.mask(votes.table.isna(), normal_label(blank))
    told = describe_coding(votes, meanings, (yes, no, missing), blank and normal_label(blank))
    return replace(votes, table=table), told


def _years(text: str | None) -> tuple[int, int] | None:
    if text is None:
        return None
    if not (match := re.fullmatch(r"(\d{4})(?:-(\d{4}))?", text.strip())):
        raise InputError(f"--years takes a year or a range such as 1992-2017; got {text!r}.")
    return int(match[1]), int(match[2] or match[1])


def rows_for(table: pd.DataFrame, players: pd.Index, path: Path) -> pd.DataFrame:
    """Return a table's rows for some players, whatever the case of their names."""
    table = table.set_axis(respell(table.index, players))
    if table.index.has_duplicates:
        raise InputError(f"{path} has two rows for {listed(table.index[table.index.duplicated()])}. Keep one.")
    return table.loc[[player for player in players if player in table.index]]


def read_blocs(path: Path, players: pd.Index) -> pd.Series:
    """Return each player's bloc, from the column named bloc, party or group, or else the only one."""
    table = rows_for(read_player_features(path, players=players), players, path)
    named = [name for name in table if name.casefold() in ("bloc", "party", "group")] or table.columns.tolist()
    if table.empty or len(named) != 1:
        raise InputError(f"{path} needs a column of these players' names ({listed(players, 3)}), and one named bloc.")
    return table[named[0]].dropna().map(lambda bloc: plain_whole(str(bloc)))


def read_features(path: Path, data: RollCalls) -> pd.DataFrame:
    """Return the features of the players who have a row, and note who has none."""
    players, numbers = data.actions.columns, data.numbers
    table = rows_for(read_player_features(path, players=[*players, *numbers]).rename(index=numbers), players, path)
    if len(table) < 2:
        raise InputError(f"{path} needs a row for each player, under the names in the votes: {listed(players, 3)}.")
    if lacking := [player for player in players if player not in table.index]:
        data.notes.append(f"Left out {counted(len(lacking), 'player')} with no row in {path.name}: {listed(lacking)}.")
    if labels := [name for name in table if kind_of(table[name]) == "category" and table[name].is_unique]:
        data.notes.append(f"Not used from {path.name}, since no two players share a value: {listed(labels)}.")
    return table.drop(columns=labels)
