"""Turn any file that can stand for a spec into the plain data of one."""

from __future__ import annotations

import contextlib
import dataclasses
import itertools
import re
from collections.abc import Collection
from pathlib import Path
from typing import Any

from ..compiler.frontend.bit_keys import look_like_bits, warn_if_bits
from ..compiler.frontend.schema import SECTIONS, TOP_KEYS, fold_key, section
from ..core.errors import QProbError, SpecError
from ..core.limits import MAX_FILE_CELLS, check_limit
from ..core.text import naming, parse_document, read_bytes
from ..core.validation import as_real, short_repr, warn_about_input
from . import bif, dimacs
from .data_files import JSON_START, read_data_file
from .models.sources import read_onnx
from .other_formats import refuse_other_formats
from .tabular.options import ReadOptions, decode_text, option
from .tabular.read import is_binary, without_totals

NO_DISTRIBUTION = "there is no [distribution]. Add one with probabilities, weights or a rule."

# `keys` says what the labels of probabilities mean, so it belongs to [distribution].
_OPTIONS = tuple(field.name for field in dataclasses.fields(ReadOptions) if field.name != "keys")
_VALUE_KEYS = (*SECTIONS["values"], "file", "network", *_OPTIONS)
_DATA_SUFFIXES = (".csv", ".tsv", ".xlsx", ".npy")
# Problems in the formats of other programs. Each reader takes the text and the name of its file.
_READERS = {".cnf": dimacs.read_dimacs, ".bif": bif.read_bif}
# What shows the format of a file whose name does not, such as a pipe. The first match decides.
_MARKS = {
    ".cnf": dimacs.HEADER,
    ".json": JSON_START,
    ".toml": re.compile(
        r"^[ \t]*+(\[? *+(distribution|density) *[].=]|\[ *+(values|classes) *[].])",
        re.IGNORECASE | re.MULTILINE,
    ),
}


def read_spec(path: Path, options: ReadOptions) -> dict[str, Any]:
    """The data of the spec in a TOML, JSON, DIMACS or BIF file, or that a data file implies."""
    data = read_bytes(path)
    kind, text = _kind_of(data, path, options.encoding)
    document: Any = _READERS[kind](text, str(path)) if kind in _READERS else _parse(kind, text)
    if document is None or (kind == ".json" and _is_table(document, options)):
        found = read_data_file(path, data, options, are_weights=True)
        if found.doubt:
            warn_about_input(f"{path}: {found.doubt}")
        return _of_probabilities(path, found.numbers, found.labels, options)
    if isinstance(document, dict) and _is_tally(document):
        for key, count in document.items():
            as_real(count, f"the entry {short_repr(key)}")
        tally, options = without_totals(document, options), dataclasses.replace(options, total=None)
        _refuse_unused(_given(options))
        if look_like_bits(list(tally)) and len(next(iter(tally))) > 1:
            return _of_probabilities(path, list(tally.values()), list(tally), options)
        document = {"distribution": {"probabilities": tally}}
    elif isinstance(document, list):
        if document and isinstance(document[0], dict):
            raise SpecError(
                'this is a list of records. Write it as {"sun": 3, "rain": 1}, with a number for '
                f"each label, or name the numbers, as in {option('column', 2)}."
            )
        document = {"distribution": {"probabilities": document}}
    top = with_files_read(document, path.parent, options)
    # Values or classes alone are enough to count, and to find the least and the greatest.
    if not any(map(top.get, ("distribution", "values", "classes", "density"))):
        raise SpecError(NO_DISTRIBUTION)
    if options.keys:
        stated = section(top.get("distribution"), "distribution", SECTIONS["distribution"])
        top["distribution"] = stated | {"keys": options.keys}
    return top


def _of_probabilities(
    path: Path, numbers: Any, labels: list[str] | None, options: ReadOptions
) -> dict[str, Any]:
    """The data of the spec that has one probability or count for each outcome."""
    if labels and not options.keys:
        warn_if_bits(labels, f"{path}: ")
    return {"distribution": {"probabilities": numbers, "keys": options.keys}, "labels": labels}


def _given(options: ReadOptions) -> dict[str, Any]:
    return {key: value for key in _OPTIONS if (value := getattr(options, key)) is not None}


def _refuse_unused(overrides: Collection[str], stated: Collection[str] = ()) -> None:
    """Refuse options for a data file where there is none. A caller's encoding is the spec's own."""
    if unused := [*stated, *(name for name in overrides if name != "encoding")]:
        raise SpecError(f"`{unused[0]}` is for a data file, and this spec names none. Drop it.")


def data_file(path: Path) -> Path | None:
    """The data file or network that the spec at `path` names, if it can be read and names one."""
    with contextlib.suppress(QProbError, OSError, ValueError):
        # A pipe can be read only once.
        if path.suffix.lower() not in _DATA_SUFFIXES and path.is_file():
            top = section(_parse(*_kind_of(read_bytes(path), path, None)), None, TOP_KEYS)
            values = section(top.get("values"), "values", _VALUE_KEYS)
            name = values.get("file", values.get("network"))
            return _beside(path.parent, name) if isinstance(name, str) else None
    return None


def _beside(folder: Path, name: str) -> Path:
    # A spec that was written on Windows should work everywhere.
    return folder / name.strip().replace("\\", "/")


def _is_table(document: object, options: ReadOptions) -> bool:
    """Whether JSON holds rows of numbers to choose from, such as the states of a Q-table."""
    chosen = options.row is not None or options.column is not None
    if not isinstance(document, dict):
        return chosen
    known = {*TOP_KEYS, *itertools.chain(*SECTIONS.values())}
    # One unknown key is more likely a slip in a spec.
    return (chosen or len(document) > 1) and all(
        isinstance(row, list | dict) and fold_key(key) not in known for key, row in document.items()
    )


def _is_tally(document: dict[str, Any]) -> bool:
    """Whether the file only maps labels to numbers, as a saved `Counter` does."""
    if look_like_bits(list(document)):
        return True
    if len(document) < 2:  # One unknown key is more likely a slip in a spec.
        return False
    known = {*TOP_KEYS, *itertools.chain(*SECTIONS.values())}
    return all(
        type(n) in (int, float) and fold_key(key) not in known for key, n in document.items()
    )


def with_files_read(document: object, folder: Path, options: ReadOptions) -> dict[str, Any]:
    """The spec's data with the values in place of the `file` or `network` that holds them.

    Args:
        document: The spec's keys.
        folder: Where a relative path starts.
        options: The caller's, which override those in the spec.
    """
    top = section(document, None, TOP_KEYS)
    values = section(top.get("values"), "values", _VALUE_KEYS)
    if (network := values.pop("network", None)) is not None:
        if not isinstance(network, str) or values.keys() & {"layers", "model"}:
            raise SpecError(
                f"values.network is {short_repr(network)}. Give a path, and no `layers` beside it."
            )
        values["model"] = read_onnx(_beside(folder, network))
        top["values"] = values
    settings = {key: values.pop(key) for key in _OPTIONS if key in values}
    overrides = _given(options)
    if (name := values.pop("file", None)) is None:
        _refuse_unused(overrides, settings)
        return top
    if not isinstance(name, str) or "table" in values:
        raise SpecError(
            f"values.file is {short_repr(name)}. Give a path, and no `table` beside it."
        )
    path = _beside(folder, name)
    if overrides.keys() & {"row", "column"}:  # Either flag replaces the spec's own choice.
        settings = {key: value for key, value in settings.items() if key not in ("row", "column")}
    chosen = ReadOptions(**settings | overrides)
    with naming(path):
        numbers, labels, doubt = read_data_file(path, read_bytes(path), chosen, are_weights=False)
        if getattr(numbers, "ndim", 1) > 1 and numbers.size > max(numbers.shape):
            state = ",".join([str(chosen.row)] * bool(chosen.row) + ["0"] * (numbers.ndim - 1))
            raise SpecError(
                f"the array has shape {numbers.shape}. Choose a row, as in {option('row', state)}, "
                f"or a column, as in {option('column', 1)}."
            )
    if doubt:
        warn_about_input(f"{path}: {doubt}")
    return {"labels": labels, **top, "values": {**values, "table": numbers}}


def _kind_of(data: bytes, path: Path, encoding: str | None) -> tuple[str | None, str]:
    """The kind, such as ".toml" or ".cnf", with the file's text, or None for a data file."""
    suffix = path.suffix.lower()
    if suffix == ".onnx":
        raise SpecError('a network needs a spec that gives its `fields` and network = "FILE".')
    if suffix not in _READERS and (is_binary(data) or suffix in _DATA_SUFFIXES):
        return None, ""
    if suffix in (".yaml", ".yml"):
        raise SpecError("qprob does not read YAML. Write the spec as TOML or JSON.")
    text = decode_text(data, encoding)
    _refuse_an_output(text, path.stem)
    if suffix in _MARKS or suffix in _READERS:
        return suffix, text
    if bif.HEADER.search(text):
        return ".bif", text
    refuse_other_formats(path, text)
    return next((kind for kind, mark in _MARKS.items() if mark.search(text)), None), text


def _parse(kind: str | None, text: str) -> Any:
    """The content of a TOML or JSON file, or None for any other kind."""
    if kind not in (".toml", ".json"):
        return None
    check_limit("the number of entries", text.count(","), MAX_FILE_CELLS, "Shorten the lists.")
    return parse_document(text, is_json=kind == ".json") or {}


def _refuse_an_output(text: str, stem: str) -> None:
    """Say so if the file is one that `qprob compile` writes."""
    if re.match(r'OPENQASM|\{\s*"cirq_type"', text):
        raise SpecError(
            "this is a circuit for other tools, without its distribution. Give the spec, or a "
            f"program that was saved with --output {stem}.qprob."
        )
    if re.match(r'\{\s*"format":\s*"qprob-program"', text):
        raise SpecError(
            "this is a saved program, not a spec. In Python, read it with qprob.Program.load. "
            f"The commands take it under the name {stem}.qprob."
        )
