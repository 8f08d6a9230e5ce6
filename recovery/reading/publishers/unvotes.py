"""UN General Assembly roll calls, from the R files of the unvotes package. Players are three-letter ISO codes."""

import hashlib
import io
import zipfile
from collections.abc import Iterable
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from recovery.aliases import Array
from recovery.errors import InputError
from recovery.reading.publishers.downloads import Published, cache_folder
from recovery.reading.tables.r_objects import read_object
from recovery.reading.votes.votes import Votes
from recovery.text.unpacking import read_bytes
from recovery.text.writing import replacing
from recovery.wording import listed

NAME = "unvotes"
VOTES = "un_votes"
ROLL_CALLS = "un_roll_calls"
_URL = "https://raw.githubusercontent.com/dgrtwo/unvotes/7eb7034314ff79c49c9e0785fcd9d216fa04cf14/data"
FILES = [
    Published(f"{_URL}/{VOTES}.rda", "cf814a48bc536e8f87f8e027942ac515fe6aae9d63cd71dd88ed718b14887e87"),
    Published(f"{_URL}/{ROLL_CALLS}.rda", "ff2070ae600cfd32176c6d149637306b9b677d6b910f48bec59a15357d673b4b"),
]
OPTIONS = ("countries", "years")  # of `read_votes`
FORMER = {
    "Czechoslovakia": "CSK",
    "Yugoslavia": "YUG",
    "German Democratic Republic": "DDR",
    "Yemen People's Republic": "YMD",
}  # by name, since ISO has reused some of their codes. Three more have no code, and keep their names
SERBIA_FROM = pd.Timestamp("2006-06-03")


def is_file(path: Path, table: str) -> bool:
    """Recognise one of the package's tables by its file's name."""
    return path.suffix.lower() in (".rda", ".rdata") and path.name.startswith(table)


def read(path: Path, countries: Iterable[str] | None, years: tuple[int, int] | None) -> Votes:
    """Return yes, abstain or no. The source has no row for an absence, so that is missing."""
    beside = path.with_name(f"{ROLL_CALLS}.rda")
    if years is not None and not beside.is_file():
        raise InputError(f"Choosing years needs {beside}, which has the dates.")
    contexts = roll_calls(beside) if beside.is_file() else None
    if contexts is not None and years is not None:
        contexts = contexts[contexts["date"].dt.year.between(*years)]
        if contexts.empty:
            raise InputError(f"{beside} has no roll call from {years[0]} to {years[1]}.")
    stored = _cached_votes(path)
    codes = [_code(name, two) for name, two in zip(stored["names"].tolist(), stored["codes"].tolist(), strict=True)]
    cells = np.array([*stored["labels"].tolist(), None], dtype=object)[stored["grid"]]
    table = pd.DataFrame(cells, pd.Index(stored["ids"], name="rcid"), codes, dtype="string")
    if contexts is not None:
        table = table[table.index.isin(contexts.index)]
    notes = ["The UN data has no entry for an absent country, so an absence is missing."]
    if countries is None:
        table = _with_serbia(table, contexts, notes).dropna(axis=1, how="all").sort_index(axis=1)
    else:
        spellings = dict.fromkeys(["srb", "rs", "serbia"], "SRB") if "YUG" in codes else {}
        for own in (stored["codes"], stored["names"], codes):
            spellings |= {text.casefold(): code for text, code in zip(own, codes, strict=True)}
        wanted = [text.strip() for text in (countries.split(",") if isinstance(countries, str) else countries)]
        if unknown := [text for text in wanted if not text or text.casefold() not in spellings]:
            raise InputError(f"{path} has no country {listed(map(repr, unknown))}. Use ISO codes, such as USA or FR.")
        chosen = list(dict.fromkeys(spellings[text.casefold()] for text in wanted))
        if "SRB" in chosen:
            table = _with_serbia(table, contexts, notes)
            if "SRB" not in table:
                raise InputError(f"The source has Serbia's votes under YUG. Parting them needs the dates in {beside}.")
        elif "YUG" in chosen:
            notes.append("The source has Serbia's votes, from June 2006, under YUG. Ask for SRB to have them apart.")
        table = table[chosen]
    return Votes(table, path, notes, True, NAME, contexts=None if contexts is None else contexts.loc[table.index])


def _with_serbia(table: pd.DataFrame, contexts: pd.DataFrame | None, notes: list[str]) -> pd.DataFrame:
    """Give Serbia the votes that the source has under Yugoslavia, from the day that Montenegro left their union."""
    if "YUG" not in table or "SRB" in table:
        return table
    if contexts is None:
        notes.append("The source has Serbia's votes under YUG, and without the dates they cannot be parted.")
        return table
    is_serbia = contexts["date"].loc[table.index] >= SERBIA_FROM
    if table["YUG"][is_serbia].notna().any():
        notes.append("The source has Serbia's votes under YUG. Those from June 2006 on were moved to SRB.")
    return table.assign(YUG=table["YUG"].mask(is_serbia), SRB=table["YUG"].where(is_serbia))


def roll_calls(path: Path) -> pd.DataFrame:
    """Return each roll call's date and text."""
    frame = _read_r(read_bytes(path)[0], path, {"rcid": int, "date": object, "short": "string", "descr": "string"})
    text = (frame["short"].fillna("") + " " + frame["descr"].fillna("")).str.split().str.join(" ")
    dates = frame["date"].infer_objects()  # R's dates, or bare days since 1970
    unit = "D" if pd.api.types.is_numeric_dtype(dates) else None
    table = pd.DataFrame({"date": pd.to_datetime(dates, unit=unit, errors="coerce"), "text": text})
    return table.set_axis(pd.Index(frame["rcid"])).sort_index()


def _code(name: str, two_letters: str) -> str:
    import pycountry

    country = pycountry.countries.get(alpha_2=two_letters)
    return FORMER.get(name, name if country is None else country.alpha_3)


def _cached_votes(path: Path) -> dict[str, Array]:
    """Return the votes as plain arrays. Parsing them takes half a minute, so they are kept under the file's hash."""
    data = read_bytes(path)[0]
    cached = cache_folder() / f"{VOTES}-{hashlib.sha256(data).hexdigest()}.npz"
    with suppress(OSError, ValueError, EOFError, zipfile.BadZipFile):
        return dict(np.load(io.BytesIO(cached.read_bytes())))
    frame = _read_r(data, path, {"rcid": int, "country": "string", "country_code": "string", "vote": object})
    rows, ids = pd.factorize(frame["rcid"], sort=True)
    columns, names = pd.factorize(frame["country"])
    actions, labels = pd.factorize(frame["vote"])
    grid = np.full((len(ids), len(names)), -1, dtype=np.int8)
    grid[rows, columns] = actions
    overwritten = grid[rows, columns] != actions
    if overwritten.any():
        row = overwritten.argmax()
        raise InputError(f"{path}, row {row + 1}: {names[columns[row]]} has two votes in roll call {ids[rows[row]]}.")
    texts = {"names": names, "labels": labels, "codes": frame.drop_duplicates("country")["country_code"].fillna("")}
    stored = {"grid": grid, "ids": ids.to_numpy()} | {name: np.array(list(cells), str) for name, cells in texts.items()}
    with suppress(OSError):  # without a cache it is only slower
        cached.parent.mkdir(parents=True, exist_ok=True)
        with replacing(cached) as draft, draft.open("wb") as stream:
            np.savez_compressed(stream, allow_pickle=False, **stored)
    return stored


def _read_r(data: bytes, path: Path, columns: dict[str, Any]) -> pd.DataFrame:
    frame: Any = read_object(data, path, None, partial(bytes.decode, errors="replace"))
    try:
        return frame[list(columns)].astype(columns)
    except (KeyError, TypeError, ValueError):
        raise InputError(f"{path} is not an R table with {listed(columns)}.") from None
