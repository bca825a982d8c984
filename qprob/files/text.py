"""The one place where a user's file becomes bytes, and bytes become text."""

from __future__ import annotations

import codecs
import itertools
import re
from pathlib import Path

from ..compiler.limits import MAX_FILE_BYTES
from ..devices.errors import LimitError, SpecError
from .tabular.options import option

_BLOCK = 2**16
# UTF-32 first: its little-endian mark begins with that of UTF-16.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}
_ACCENTED = "À-ÖØ-öø-ÿŒœŠšŽžŸ"
_FOREIGN = r"[^\x00-\x7f\xa0]"
_BARE_ACCENTS = "\N{DIAERESIS}\N{MACRON}\N{CEDILLA}\u02c6\N{SMALL TILDE}"
# What other code pages look like when read as Windows-1252, and Western text does not.
_GARBLED = re.compile(
    rf"{_FOREIGN}{{4}}|(?<![A-Za-z]){_FOREIGN}{{2,3}}(?![A-Za-z])|[a-z][À-ÖØ-ÞŒŠŽŸ]"
    rf"|[£¥³¹¼½¾„†‡‰][a-z{_ACCENTED}]|[¤¦¬ƒ{_BARE_ACCENTS}]|[ÂÃ][\xa0-¿]"
    rf"|[a-z{_ACCENTED}][\N{{SINGLE LOW-9 QUOTATION MARK}}”¡¢§©«±¶»¿][a-z]"
)


def read_bytes(path: Path) -> bytes:
    """The content of a file or a pipe, if it is not too long."""
    try:
        with path.open("rb") as stream:
            # One read of the limit would reserve all of it, however short the file.
            blocks = iter(lambda: stream.read(_BLOCK), b"")
            data = b"".join(itertools.islice(blocks, MAX_FILE_BYTES // _BLOCK + 1))
    except (OSError, ValueError) as problem:
        reason = getattr(problem, "strerror", None) or problem
        raise SpecError(f"cannot read the file: {reason}. Check the path.") from None
    if len(data) > MAX_FILE_BYTES:
        raise LimitError(
            f"the file is longer than the limit of {MAX_FILE_BYTES:,} bytes. "
            "Keep only the columns that are needed, or save the numbers as .npy."
        )
    return data


def decode(data: bytes, encoding: str | None = None) -> str:
    """The text, without a byte-order mark and with every line ended by a line feed."""
    marked = next((name for mark, name in _MARKS.items() if data.startswith(mark)), None)
    stated = marked or encoding or _wide_encoding(data[:1024])
    try:
        text = data.decode(stated or "utf-8")
    except UnicodeDecodeError as problem:
        if stated:
            raise _undecodable(data, problem.start, f"is not valid {stated}") from None
        text = data.decode("cp1252", errors="replace")
        if odd := _GARBLED.search(text) or re.search("\N{REPLACEMENT CHARACTER}", text):
            raise _undecodable(data, odd.start(), "is neither UTF-8 nor Windows-1252") from None
    except (LookupError, ValueError):
        raise SpecError(f"unknown encoding {stated!r}. Give one such as utf-8 or cp1252.") from None
    text = text.replace("\N{ZERO WIDTH NO-BREAK SPACE}", "").rstrip("\x00\x1a")
    if "\x00" in text:
        raise SpecError("the file is not text. Save it as CSV, TOML, JSON, xlsx or .npy.")
    text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    if text.startswith("```") and (fenced := text.rstrip()).endswith("\n```"):
        return fenced[fenced.index("\n") : -3]  # Pasted from Markdown. Lines keep their numbers.
    return text


def _wide_encoding(start: bytes) -> str | None:
    """UTF-16 without a mark shows in the zero byte of each digit."""
    even, odd = start[::2].count(0), start[1::2].count(0)
    if max(even, odd) <= max(len(start) // 8, 4 * min(even, odd)):
        return None
    return "utf-16-be" if even > odd else "utf-16-le"


def _undecodable(data: bytes, place: int, problem: str) -> SpecError:
    from charset_normalizer import from_bytes  # Slow to import, and seldom needed.

    best = from_bytes(data[max(0, place - 2**12) & ~3 : place + 2**14]).best()
    line = data.count(b"\n", 0, place) + 1
    return SpecError(
        f"line {line} {problem}. Save the file as UTF-8, or name its encoding: perhaps "
        f"{option('encoding', best.encoding if best else 'latin-1')}."
    )
