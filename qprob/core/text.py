"""The one place where a user's file becomes bytes, bytes text, and text TOML or JSON data."""

from __future__ import annotations

import codecs
import contextlib
import itertools
import json
import re
import tomllib
import unicodedata
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from typing import Any

from .errors import LimitError, QProbError, SpecError
from .limits import MAX_FILE_BYTES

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
# How other files begin, what they are, and what to do where a table or a spec was wanted.
_SAVE = "Save its numbers as CSV, xlsx or .npy."
_PICTURE = "To load its pixels, save them as an array with numpy.save."
_UNPACK = "Unpack it first."
_OTHER_FORMATS = {
    rb"\x89PNG": ("a PNG image", _PICTURE),
    rb"\xff\xd8\xff": ("a JPEG image", _PICTURE),
    rb"GIF8[79]a": ("a GIF image", _PICTURE),
    rb"II\*\0|MM\0\*": ("a TIFF image", _PICTURE),
    rb"RIFF.{4}WEBP": ("a WebP image", _PICTURE),
    rb"BM.{4}\0{4}": ("a BMP image", _PICTURE),
    rb"%PDF-": ("a PDF document", _SAVE),
    rb"\x1f\x8b": ("a gzip archive", _UNPACK),
    rb"BZh\d1AY": ("a bzip2 archive", _UNPACK),
    rb"\xfd7zXZ": ("an xz archive", _UNPACK),
    rb"\x28\xb5\x2f\xfd": ("a Zstandard archive", _UNPACK),
    rb"PK\x03\x04": ("a zip archive or a workbook", "Give a text file."),
    rb"\x93NUMPY": ("a .npy array", "Give a text file."),
    rb"PAR1[\0-\x1f]": ("a Parquet table", _SAVE),
    rb"ARROW1": ("an Arrow or Feather table", _SAVE),
    rb"\x89HDF": ("an HDF5 file", _SAVE),
    rb"MATLAB \d": ("a MATLAB file", _SAVE),
    rb"SQLite format": ("an SQLite database", _SAVE),
    rb"\x80[\x02-\x05]": ("a Python pickle, which could run code if it were read", _SAVE),
}
# No text has these control characters, in any code page that keeps ASCII.
_CONTROL = re.compile(rb"[\0-\x08\x0e-\x19]")
_NOT_TEXT = "the file is binary, not text. Save it as CSV, TOML, JSON, xlsx or .npy."
# Enough of a file's start to show what kind it is.
_START = 1024
# tomllib needs memory quadratic in the parts of a dotted key.
_LONG_KEY = re.compile(r"""(?:^|[{,])[ \t\[]*+(?:[\w"' \t-]++\.){50}""", re.MULTILINE)


@contextlib.contextmanager
def naming(path: Path, kind: type[QProbError] | None = None) -> Iterator[None]:
    """Put the name of the file in front of any refusal, and make a `SpecError` one of `kind`."""
    try:
        yield
    except QProbError as problem:
        error = kind if kind and isinstance(problem, SpecError) else type(problem)
        raise error(f"{path}: {problem}") from None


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


def decode(
    data: bytes, encoding: str | None = None, option_for: Callable[[str], str] | None = None
) -> str:
    """The text, without a byte-order mark and with every line ended by a line feed.

    Args:
        data: The content of a file.
        encoding: The encoding that the user named. A byte-order mark overrides it.
        option_for: Words the option that names an encoding, if the file's reader has one.
    """
    for start, (kind, fix) in _OTHER_FORMATS.items():
        if re.match(start, data, re.DOTALL):
            raise SpecError(f"this is {kind}, not text. {fix}")
    marked = next((name for mark, name in _MARKS.items() if data.startswith(mark)), None)
    stated = marked or encoding or _wide_encoding(data[:_START])
    try:
        text = data.decode(stated or "utf-8")
    except UnicodeDecodeError as problem:
        if not (marked or encoding) and _CONTROL.search(data[:_START].rstrip(b"\0")):
            raise SpecError(_NOT_TEXT) from None
        if stated:
            raise _undecodable(data, problem.start, f"is not valid {stated}", option_for) from None
        text = data.decode("cp1252", errors="replace")
        if odd := _GARBLED.search(text) or re.search("\N{REPLACEMENT CHARACTER}", text):
            fault = "is neither UTF-8 nor Windows-1252"
            raise _undecodable(data, odd.start(), fault, option_for) from None
    except (LookupError, ValueError):
        raise SpecError(f"unknown encoding {stated!r}. Give one such as utf-8 or cp1252.") from None
    text = text.replace("\N{ZERO WIDTH NO-BREAK SPACE}", "").rstrip("\x00\x1a")
    if "\x00" in text:
        raise SpecError(_NOT_TEXT)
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


def _undecodable(
    data: bytes, place: int, problem: str, option_for: Callable[[str], str] | None
) -> SpecError:
    line, fix = data.count(b"\n", 0, place) + 1, "Save the file as UTF-8"
    if option_for:
        from charset_normalizer import from_bytes  # Slow to import, and seldom needed.

        best = from_bytes(data[max(0, place - 2**12) & ~3 : place + 2**14]).best()
        fix += f", or name its encoding: perhaps {option_for(best.encoding if best else 'latin-1')}"
    return SpecError(f"line {line} {problem}. {fix}.")


def fold_text(word: str) -> str:
    """A key or a choice, without regard to letter case and width, spaces and hyphens."""
    return unicodedata.normalize("NFKC", word).strip().lower().replace("-", "_").replace(" ", "_")


def parse_document(text: str, *, is_json: bool, rename: Callable[[str], str] | None = None) -> Any:
    """The data in a text of TOML or JSON.

    Args:
        text: What `decode` gave.
        is_json: Whether it is JSON rather than TOML.
        rename: Gives the usual spelling of a key, at any depth of JSON and at the top of TOML.
    """
    kind = "JSON" if is_json else "TOML"

    def table(pairs: Iterable[tuple[str, Any]]) -> dict[str, Any]:
        entries: dict[str, Any] = {}
        for key, value in pairs:
            if (name := rename(key) if rename else key) in entries:
                raise ValueError(f"the key {key[:60]!r} stands twice")
            entries[name] = value
        return entries

    try:
        if is_json:
            return json.loads(text, object_pairs_hook=table)
        if _LONG_KEY.search(text):
            raise RecursionError
        return table(tomllib.loads(text).items())
    except RecursionError:
        raise SpecError(f"the {kind} is nested too deeply. A few levels are enough.") from None
    except ValueError as problem:
        raise SpecError(
            f"this is not valid {kind}: {problem}{_near(text, str(problem))}. Correct it there."
        ) from None


def _near(text: str, problem: str) -> str:
    """The text at the place that a parser names, with invisible characters spelt out."""
    if not (found := re.search(r"line (\d+),? column (\d+)", problem)):
        return ""
    line, column = text.split("\n")[int(found[1]) - 1], int(found[2])
    return f", near {line[max(0, column - 25) : column + 20]!r}" if line else ""
