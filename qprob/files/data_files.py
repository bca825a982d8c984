"""Read the numbers of a data file, whether it is a table or JSON."""

from __future__ import annotations

import csv
import io
import json
import re
from dataclasses import replace
from pathlib import Path
from typing import Any

from ..core.errors import SpecError
from ..core.limits import MAX_FILE_CELLS, check_limit
from ..core.text import parse_document
from ..core.validation import as_real_array, short_repr
from . import dimacs, other_formats
from .tabular.arrays import row_or_column
from .tabular.options import ReadOptions, decode_text, option
from .tabular.read import FileNumbers, is_binary, read_numbers

JSON_START = re.compile(r'\A\s*(\{|\[\s*["\[{])')
"""Marks a text as JSON. A plain list of numbers is left to the reader of tables."""


def read_data_file(
    path: Path, data: bytes, options: ReadOptions, *, are_weights: bool
) -> FileNumbers:
    """The numbers in a data file, with their labels and any doubt about the reading.

    Args:
        path: The file.
        data: Its content.
        options: The user's answers to what the file leaves open.
        are_weights: Whether the numbers are probabilities or counts, rather than values.
    """
    if is_binary(data):
        return read_numbers(data, options, are_weights=are_weights)
    text = decode_text(data, options.encoding)
    other_formats.refuse_other_formats(path, text)
    if dimacs.HEADER.search(text):
        raise SpecError("this is a CNF formula, not a table. Give it in place of the spec.")
    if (document := _json_in(path, text)) is not None:
        return _json_numbers(document, options, are_weights)
    if options.row is None and options.column is None:  # Else the user knows it as a table.
        other_formats.refuse_counted_edges(text)
    try:
        found = read_numbers(data, options, are_weights=are_weights)
    except SpecError as problem:
        if other_formats.may_be_edges(text):
            raise SpecError(f"{problem} {other_formats.EDGE_LIST_DOUBT}") from None
        raise
    if options.row is None and other_formats.is_likely_edges(path, text):
        doubt = f"each row was read as an outcome. {other_formats.EDGE_LIST_DOUBT}"
        return found._replace(doubt=" ".join(filter(None, [doubt, found.doubt])))
    return found


def _json_in(path: Path, text: str) -> Any:
    """The JSON in a text, or None if the text is not meant as JSON."""
    named = path.suffix.lower() == ".json"
    if not (named or JSON_START.match(text)):
        return None
    check_limit("the number of entries", text.count(","), MAX_FILE_CELLS, "Shorten the lists.")
    try:
        return parse_document(text, is_json=True)
    except SpecError:
        if named or re.match(r"\s*(\{|\[\s*[\[{])", text):  # As a table, it would be misread.
            raise
        return None


def _json_numbers(document: Any, options: ReadOptions, are_weights: bool) -> FileNumbers:
    """Lists are read as an array is, and whatever has keys as a table with those headings."""
    options = replace(options, encoding=None)
    if not isinstance(document, list | dict) or not document:
        raise SpecError(f"the file holds {short_repr(document)}. Give a list or a table.")
    if isinstance(document, list):
        if not all(isinstance(record, dict) for record in document):
            return FileNumbers(row_or_column(as_real_array(document, "the list"), options))
        rows = _with_header(document)
    else:
        entries = list(document.values())
        if all(isinstance(entry, list) for entry in entries):
            entries = [dict(enumerate(entry)) for entry in entries]
        if not all(isinstance(entry, dict) for entry in entries):
            entries = [{"value": entry} for entry in entries]
        elif options.row is None and options.column is None:
            first = option("row", next(iter(document)))
            raise SpecError(
                f"each key of the file has a row of numbers. Choose one, as in {first}."
            )
        keyed = zip(["key", *document], _with_header(entries), strict=True)
        rows = [[key, *row] for key, row in keyed]
        options = replace(options, label=options.label or "#1")
    csv.writer(table := io.StringIO(), quoting=csv.QUOTE_ALL).writerows(rows)
    options = replace(options, header=True, delimiter=",", decimal="point", encoding="utf-8")
    return read_numbers(table.getvalue().encode(errors="replace"), options, are_weights=are_weights)


def _with_header(records: list[dict[Any, Any]]) -> list[list[Any]]:
    """The keys of the records, and then a row of cells for each."""
    keys = list(dict.fromkeys(key for record in records for key in record))
    cells = len(keys) * len(records)
    check_limit("the number of cells", cells, MAX_FILE_CELLS, "Give every row the same keys.")
    return [keys, *([_cell(record.get(key)) for key in keys] for record in records)]


def _cell(entry: object) -> str:
    if isinstance(entry, list | dict):
        raise SpecError(
            f"the file has {short_repr(entry)} where a number belongs. Give rows of numbers, as "
            'in {"s0": [1, 2], "s1": [3, 4]}.'
        )
    return "" if entry is None else entry if isinstance(entry, str) else json.dumps(entry)
