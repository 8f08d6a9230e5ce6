"""From bytes to text. Unicode is recognised. A code page cannot be, so it is named, or else assumed with a caution."""

import codecs
import re
from pathlib import Path

from recovery.errors import InputError, must_be
from recovery.text.notes import Caution

_MARKS = {b"\xff\xfe\0\0": "utf-32", b"\0\0\xfe\xff": "utf-32", b"\xff\xfe": "utf-16", b"\xfe\xff": "utf-16"}
_PIECE = 1 << 22  # bytes decoded at a time


class AssumedCodePage(Caution):
    """The note that a file was read as Windows-1252, which is needless if its publisher is known to use that."""


def check_encoding(encoding: str | None) -> None:
    """Refuse a name that is no encoding's."""
    try:
        "".encode("utf-8" if encoding is None else encoding)
    except (LookupError, TypeError, ValueError):
        raise must_be("encoding", f"a name such as 'cp1250' or 'gbk'; got {encoding!r}.") from None


def encodings_to_try(data: bytes, named: str | None) -> list[str]:
    """Return the encodings that some bytes could have, the surest first. ``named`` is the user's code page."""
    for mark, encoding in _MARKS.items():
        if data.startswith(mark):
            return [encoding]
    head = data[:200]
    if head.count(0) > len(head) / 4:
        return ["utf-16-be" if head[::2].count(0) > head[1::2].count(0) else "utf-16-le", *filter(None, [named])]
    if named and named.lower().startswith("iso") and b"\x1b" in data:  # ISO 2022 has only the bytes of ASCII
        return [named]
    return ["utf-8", named or "cp1252"]


def as_utf8(data: bytes, path: Path, notes: list[str], named: str | None) -> bytes:
    """Return a text file's bytes as UTF-8, with line feeds between its lines."""
    for encoding in encodings_to_try(data, named):
        try:
            text = data if encoding == "utf-8" and data.isascii() else _transcoded(data, encoding)
        except UnicodeError:
            continue
        text = text.rstrip(b"\x1a\0")
        if b"\0" in text:
            continue
        if encoding == "cp1252" and not named:
            notes.append(_guess_note(text, path))
        return text.replace(b"\r\n", b"\n").replace(b"\r", b"\n") if b"\r" in text else text
    raise InputError(
        f"{path} is not text in {named or 'a known encoding'}, nor Excel, Stata, R or Parquet. Name its `encoding`, "
        "or save it as UTF-8 CSV."
    )


def as_text(data: bytes, path: Path, notes: list[str], named: str | None) -> str:
    """Return one of a binary file's texts. The caution about its code page is given once."""
    if data.isascii():
        return data.decode()
    has_caution = any(isinstance(note, AssumedCodePage) for note in notes)
    try:
        return as_utf8(data, path, [] if has_caution else notes, named).decode()
    except InputError:
        return data.decode("latin-1")


def _transcoded(data: bytes, encoding: str) -> bytes:
    pieces = (data[start : start + _PIECE] for start in range(0, len(data), _PIECE))
    return b"".join(text.replace("\ufeff", "").encode() for text in codecs.iterdecode(pieces, encoding))


def _guess_note(text: bytes, path: Path) -> AssumedCodePage:
    """Show a word as it was read, so that the user can see whether the guess was right."""
    first = re.search(rb"[\x80-\xff]", text)
    start = first.start() if first else 0
    around = text[max(start - 20, 0) : start + 20].decode(errors="ignore")
    word = next((word for word in re.split(r'[\s,;|"]', around) if not word.isascii()), around)
    return AssumedCodePage(
        f"{path.name} is not UTF-8, so it was read as Windows-1252, which gives {word!r}. If that is garbled, name "
        "its code page, such as `encoding='cp1250'`."
    )
