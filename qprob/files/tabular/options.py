"""The choices that settle how an ambiguous data file is read."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

from ...compiler.frontend.bit_keys import KEY_READINGS
from ...core.errors import SpecError, unknown
from ...core.text import decode
from ...core.validation import as_int, short_repr

_CHOICES = {
    "decimal": ("point", "comma"),
    "empty": ("zero", "skip"),
    "keys": KEY_READINGS,
    "repeated": ("sum", "number"),
    "total": ("skip", "keep"),
}
_SPELLINGS = {".": "point", ",": "comma"}
_DELIMITERS = {"tab": "\t", "\\t": "\t", "space": " ", "comma": ",", "semicolon": ";"}


@dataclass(frozen=True)
class ReadOptions:
    """The keyword arguments of `Spec.load`, checked. None leaves a choice to the reader."""

    column: str | int | None = None
    label: str | int | None = None
    sheet: str | int | None = None
    header: bool | None = None
    skip_rows: int | None = None
    delimiter: str | None = None
    decimal: str | None = None
    encoding: str | None = None
    empty: str | None = None
    repeated: str | None = None
    total: str | None = None
    row: str | int | Sequence[str | int] | None = None
    keys: str | None = None

    def __post_init__(self) -> None:
        for name, value in vars(self).items():
            if value is not None:
                object.__setattr__(self, name, _checked(name, value))
        if self.row is not None and self.column is not None:
            raise SpecError("`row` and `column` together would pick one number. Keep one of them.")


def _checked(name: str, value: object) -> object:
    if name == "skip_rows":
        return as_int(value, name, 0)
    if name == "header":
        if not isinstance(value, bool):
            raise SpecError(f"header is {short_repr(value)}. Give true or false.")
        return value
    if not isinstance(value, str):
        if name == "row":
            parts = value if isinstance(value, tuple | list) else [value]
            return ",".join(
                p if isinstance(p, str) else short_repr(as_int(p, name, 0)) for p in parts
            )
        if name in ("column", "label", "sheet"):
            return short_repr(as_int(value, name, 1))
        raise SpecError(f"{name} is {short_repr(value)}. Give it as text.")
    if name in _CHOICES:
        value = _SPELLINGS.get(value, value.strip().lower())
        if value not in _CHOICES[name]:
            raise SpecError(unknown(f"choice for {name}", value, _CHOICES[name]))
    if name == "delimiter":
        value = _DELIMITERS.get(value.lower(), value)
        if len(value) != 1 or value in '"\r\n':
            raise SpecError(f"delimiter is {short_repr(value)}. Give one character, tab or space.")
    return value


def option(name: str, value: str | int | bool) -> str:
    """An option in both its forms, for a message: the flag, then the argument or key."""
    flag = name.replace("_", "-")
    if isinstance(value, bool):
        return f"--{'' if value else 'no-'}{flag} ({name}={value})"
    word = str(value) if str(value).replace("-", "").isalnum() else repr(value)
    return f"--{flag} {word} ({name}={value!r})"


def decode_text(data: bytes, encoding: str | None) -> str:
    """The text of a spec or a data file. If it cannot be decoded, the error suggests `encoding`."""
    return decode(data, encoding, option_for=lambda name: option("encoding", name))


def wants_no_labels(options: ReadOptions, names: list[str]) -> bool:
    """Whether `label` is "none", and no column among `names` is called so."""
    return str(options.label or "").lower() == "none" and "none" not in names


def pick(wanted: str | int, names: list[str], kind: str) -> int:
    """The place of a column or a sheet that is given by name, or by its number from 1.

    A name goes first, so "#2" is there for the second where another is called "2".

    Args:
        wanted: What the user gave.
        names: Those in the file, with "" for a column that has none.
        kind: What a message calls them: "column" or "sheet".
    """
    text = str(wanted)
    for fold in (str, lambda name: name.strip().casefold()):
        places = [i for i, name in enumerate(names) if fold(name) == fold(text)]
        if len(places) > 1:
            raise SpecError(
                f"several {kind}s are called {short_repr(text)}. Give its number from 1, as #2."
            )
        if places:
            return places[0]
    number = text.removeprefix("#")
    if number.isdecimal() and len(number) < 10 and 1 <= int(number) <= len(names):
        return int(number) - 1
    known = [name or str(i + 1) for i, name in enumerate(names[:30])]
    raise SpecError(unknown(kind, text, known))
