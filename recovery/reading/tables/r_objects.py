"""The tables in R's .rda, .RData and .rds files: data frames and matrices, also inside lists."""

import re
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from recovery.errors import InputError
from recovery.inputs.limits import MAX_R_BYTES
from recovery.wording import listed

Decode: TypeAlias = Callable[[bytes], str]

_START = re.compile(rb"RD[AX][23]\r?\n|X\n\0\0\0[\2\3]|A\r?\n[23]\r?\n\d{6}\r?\n")


@dataclass(frozen=True)
class RList:
    """An R list that is no data frame, with its classes and its parts by name."""

    classes: list[str]
    parts: dict[str, Any]


def is_r_file(data: bytes) -> bool:
    """Recognise R's serialisation, once it is unpacked."""
    return bool(_START.match(data))


def read_object(data: bytes, path: Path, name: str | None, decode: Decode) -> pd.DataFrame | RList:
    """Return a file's only table or ``rollcall`` object, or else the named one. A list's parts are named ``list$part``.

    A frame has a RangeIndex where R has no names for its rows, and likewise for a matrix's columns.
    """
    import rdata

    if len(data) > MAX_R_BYTES:
        raise InputError(f"{path} is over the limit for R files, {MAX_R_BYTES // 10**6} MB unpacked. Save it as CSV.")
    with _refusing_damage(path):
        parsed = rdata.parser.parse_data(data, extension=".rda" if data.startswith(b"RD") else ".rds")
        if data.startswith(b"RD"):
            objects = {key: _convert(node, decode) for key, node in _pairs(parsed.object, decode)}
        else:
            objects = {path.name.partition(".")[0]: _convert(parsed.object, decode)}
    tables = dict(_tables(objects, ""))
    if not tables:
        raise InputError(f"{path} holds no data frame, matrix or rollcall object.")
    if name is None and len(tables) == 1:
        (name,) = tables
    if name not in tables:
        raise InputError(f"{path} holds the tables {listed(map(repr, tables), 20)}. Choose one: {path.name}#NAME.")
    return tables[name]


@contextmanager
def _refusing_damage(path: Path) -> Iterator[None]:
    try:
        with warnings.catch_warnings(action="ignore"):  # the parser warns of each feature that it passes over
            yield
    except InputError:
        raise
    except Exception as error:  # it fails on damage with errors of any class
        if isinstance(error, NotImplementedError) or "RObjectType" in str(error):
            raise InputError(
                f"{path} holds something that only R can read, such as a fitted model, or else it is damaged. In R, "
                "save the table alone with saveRDS."
            ) from None
        raise InputError(f"{path} cannot be read as an R file, so it may be damaged or cut short ({error}).") from None


def _tables(objects: dict[str, Any], prefix: str) -> Iterator[tuple[str, pd.DataFrame | RList]]:
    for name, value in objects.items():
        if isinstance(value, pd.DataFrame) or (isinstance(value, RList) and "rollcall" in value.classes):
            yield prefix + name, value
        elif isinstance(value, RList):
            yield from _tables(value.parts, f"{prefix}{name}$")


def _pairs(node: Any, decode: Decode) -> Iterator[tuple[str, Any]]:
    """Yield the names and the values in one of R's linked lists."""
    while node is not None and node.info.type.name == "LIST":
        symbol = node.tag.referenced_object or node.tag
        yield _text(symbol.value, decode) or "", node.value[0]
        node = node.value[1]


def _text(node: Any, decode: Decode) -> str | None:
    """Decode one string. R marks those in Latin-1, and leaves others in the encoding of the machine that saved them."""
    if node.value is None:
        return None
    return node.value.decode("cp1252", "replace") if node.info.gp & 4 else decode(node.value)


def _convert(node: Any, decode: Decode) -> Any:
    """Return a frame, a list, a vector as a Series, or None for anything that is no data."""
    kind = node.info.type.name
    if kind not in ("VEC", "STR", "LGL", "INT", "REAL"):
        return None
    attributes = {name: _convert(value, decode) for name, value in _pairs(node.attributes, decode)}
    classes = list(attributes.get("class", ()))
    if kind == "VEC":
        parts = [_convert(part, decode) for part in node.value]
        names = list(attributes.get("names", [""] * len(parts)))
        if "data.frame" in classes:
            return _data_frame(names, parts, attributes["row.names"])
        return RList(
            classes, {name or str(k): part for k, (name, part) in enumerate(zip(names, parts, strict=True), 1)}
        )
    vector = _vector(node, classes, attributes.get("levels"), decode)
    if len(attributes.get("dim", ())) == 2:
        return _matrix(vector, attributes["dim"], attributes.get("dimnames"))
    return vector


def _vector(node: Any, classes: list[str], levels: pd.Series | None, decode: Decode) -> pd.Series:
    kind = node.info.type.name
    if kind == "STR":
        return pd.Series([_text(cell, decode) for cell in node.value], dtype=object)
    values = pd.Series(np.ma.filled(node.value.astype(float), np.nan))
    if "integer64" in classes:  # bit64 keeps an integer in a double's bits, with the least of them for NA
        integers = values.to_numpy().view(np.int64)
        return pd.Series(integers, dtype="Int64").mask(integers == np.iinfo(np.int64).min)
    if levels is not None and kind == "INT":
        return values.map(dict(enumerate(levels, 1)))
    if "Date" in classes or "POSIXct" in classes:
        return pd.to_datetime(values, unit="D" if "Date" in classes else "s", errors="coerce")
    return values.astype("boolean") if kind == "LGL" else values


def _matrix(cells: pd.Series, shape: pd.Series, names: RList | None) -> pd.DataFrame:
    row_names, column_names = (None, None) if names is None else names.parts.values()
    return pd.DataFrame(cells.to_numpy().reshape(shape.astype(int).tolist(), order="F"), row_names, column_names)


def _data_frame(names: list[str], columns: list[Any], row_names: pd.Series) -> pd.DataFrame:
    """Return a data frame without any columns that are themselves lists or tables."""
    columns = [own[0] if isinstance(own, pd.DataFrame) and list(own) == [0] else own for own in columns]  # by scale()
    plain = [k for k, column in enumerate(columns) if isinstance(column, pd.Series)]
    frame = pd.DataFrame({k: columns[k] for k in plain}).set_axis([names[k] for k in plain], axis=1)
    is_counted = row_names.isna().any() or row_names.tolist() == list(range(1, len(frame) + 1))
    return frame if is_counted or frame.empty else frame.set_axis(pd.Index(row_names))


def with_row_names(frame: pd.DataFrame) -> pd.DataFrame:
    """Return a frame with any row names as a first column with no heading, as R's write.csv has them."""
    if isinstance(frame.index, pd.RangeIndex):
        return frame
    return frame.rename_axis(None).reset_index(names=[""], allow_duplicates=True)
