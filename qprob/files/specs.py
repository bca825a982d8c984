"""Turn any file that can stand for a spec into the plain data of one."""

from __future__ import annotations

import contextlib
import dataclasses
import itertools
import json
import re
import tomllib
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

from ..compiler.frontend.schema import SECTIONS, TOP_KEYS, fold, section
from ..compiler.limits import MAX_FILE_CELLS, check_limit
from ..compiler.validation import show
from ..devices.errors import QProbError, SpecError
from .tabular.options import ReadOptions
from .tabular.read import is_binary, read_numbers
from .text import decode, read_bytes

NO_DISTRIBUTION = "there is no [distribution]. Add one with probabilities, weights or a rule."

_OPTIONS = tuple(field.name for field in dataclasses.fields(ReadOptions))
_VALUE_KEYS = (*SECTIONS["values"], "file", *_OPTIONS)
_DATA_SUFFIXES = (".csv", ".tsv", ".xlsx", ".npy")
# tomllib needs memory quadratic in the parts of a dotted key.
_LONG_KEY = re.compile(r"""(?:^|[{,])[ \t\[]*+(?:[\w"' \t-]++\.){50}""", re.MULTILINE)


@contextlib.contextmanager
def naming(path: Path) -> Iterator[None]:
    """Put the name of the file in front of any refusal."""
    try:
        yield
    except QProbError as problem:
        raise type(problem)(f"{path}: {problem}") from None


def read_spec(path: Path, options: ReadOptions) -> dict[str, Any]:
    """The data of the spec in a TOML or JSON file, or of the one that a data file implies."""
    data = read_bytes(path)
    document = _parse(data, path.suffix.lower(), options.encoding)
    if document is None:
        numbers, labels = read_numbers(data, options, shares=True)
        return {"distribution": {"probabilities": numbers}, "labels": labels}
    if isinstance(document, list) or _is_tally(document):
        document = {"distribution": {"probabilities": document}}
    top = with_table(document, path.parent, options)
    # Values or classes alone are enough to count, and to find the least and the greatest.
    if not any(map(top.get, ("distribution", "values", "classes"))):
        raise SpecError(NO_DISTRIBUTION)
    return top


def data_file(path: Path) -> Path | None:
    """The data file that the spec at `path` names, if it can be read and names one."""
    suffix = path.suffix.lower()
    with contextlib.suppress(QProbError, OSError, ValueError):
        if suffix not in _DATA_SUFFIXES and path.is_file():  # A pipe can be read only once.
            top = section(_parse(read_bytes(path), suffix, None), None, TOP_KEYS)
            name = section(top.get("values"), "values", _VALUE_KEYS).get("file")
            return _beside(path.parent, name) if isinstance(name, str) else None
    return None


def _beside(folder: Path, name: str) -> Path:
    # A spec that was written on Windows should work everywhere.
    return folder / name.strip().replace("\\", "/")


def _is_tally(document: object) -> bool:
    """Whether the file only maps labels to numbers, as a saved `Counter` does."""
    if not isinstance(document, dict) or len(document) < 2:
        return False
    known = {*TOP_KEYS, *itertools.chain(*SECTIONS.values())}
    return all(type(n) in (int, float) and fold(key) not in known for key, n in document.items())


def with_table(document: object, folder: Path, options: ReadOptions) -> dict[str, Any]:
    """The spec's data with the values in place of the `file` that holds them."""
    top = section(document, None, TOP_KEYS)
    values = section(top.get("values"), "values", _VALUE_KEYS)
    settings = {key: values.pop(key) for key in _OPTIONS if key in values}
    overrides = {key: value for key, value in vars(options).items() if value is not None}
    if (name := values.pop("file", None)) is None:
        if unused := [*settings, *(overrides.keys() - {"encoding"})]:
            raise SpecError(f"`{unused[0]}` is for a data file, and this spec names none. Drop it.")
        return top
    if not isinstance(name, str) or "table" in values:
        raise SpecError(f"values.file is {show(name)}. Give a path, and no `table` beside it.")
    path = _beside(folder, name)
    chosen = ReadOptions(**settings | overrides)
    with naming(path):
        numbers, labels = read_numbers(read_bytes(path), chosen, shares=False)
    return {"labels": labels, **top, "values": {**values, "table": numbers}}


def _parse(data: bytes, suffix: str, encoding: str | None) -> object:
    """The content of a TOML or JSON file, or None for a data file."""
    if is_binary(data) or suffix in _DATA_SUFFIXES:
        return None
    if suffix in (".yaml", ".yml"):
        raise SpecError("qprob does not read YAML. Write the spec as TOML or JSON.")
    text = decode(data, encoding)
    if suffix not in (".toml", ".json"):
        if re.match(r'\s*(\{|\[\s*["\[])', text):
            suffix = ".json"
        elif re.search(r"^[ \t]*+\[? *+distribution *[].=]", text, re.IGNORECASE | re.MULTILINE):
            suffix = ".toml"
        else:
            return None
    check_limit("the number of entries", text.count(","), MAX_FILE_CELLS, "Shorten the lists.")
    kind = suffix[1:].upper()
    try:
        if suffix == ".json":
            return json.loads(text, object_pairs_hook=_without_repeats) or {}
        if _LONG_KEY.search(text):
            raise RecursionError
        return tomllib.loads(text)
    except RecursionError:
        raise SpecError(f"the {kind} is nested too deeply. A spec has three levels.") from None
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


def _without_repeats(pairs: list[tuple[str, Any]]) -> Mapping[str, Any]:
    entries: dict[str, Any] = {}
    for key, value in pairs:
        if key in entries:
            raise ValueError(f"the key {show(key)} stands twice")
        entries[key] = value
    return entries
