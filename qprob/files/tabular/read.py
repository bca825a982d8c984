"""Read one column or row of numbers, and its labels, from a CSV, TSV, xlsx or .npy file."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from ...core.errors import SpecError
from ...core.validation import check_length, short_repr, without_round_off
from . import arrays, delimited, workbooks
from .cells import is_missing, parse_column
from .columns import choose_columns
from .evidence import counts_up
from .headers import as_table, split_header
from .options import ReadOptions, decode_text, option
from .rows import is_horizontal, pick_row, transpose
from .table import DataTable, FileRow
from .totals import summary_rows, without_margins, without_named_totals

_NPY, _ZIP, _OLD_EXCEL = b"\x93NUMPY", b"PK\x03\x04", b"\xd0\xcf\x11\xe0"


class FileNumbers(NamedTuple):
    """What a data file holds.

    Attributes:
        numbers: A list, or an array of any shape.
        labels: The name of each number, if the file has any.
        doubt: A warning, if the file may have meant something else.
    """

    numbers: Any
    labels: list[str] | None = None
    doubt: str | None = None


def is_binary(data: bytes) -> bool:
    """Whether a file is an array or a workbook, whatever its name."""
    return data.startswith((_NPY, _ZIP, _OLD_EXCEL))


def read_numbers(data: bytes, options: ReadOptions, *, are_weights: bool) -> FileNumbers:
    """The numbers in a data file.

    Args:
        data: The content of the file.
        options: The user's answers to what the file leaves open.
        are_weights: Whether the numbers are probabilities or counts, rather than values.
    """
    delimiter = None
    if data.startswith(_OLD_EXCEL):
        raise SpecError("this is an .xls or an encrypted workbook. Save it as plain xlsx or CSV.")
    if data.startswith(_NPY):
        array = arrays.load_array(data)
        if not array.dtype.names or options.row is None:
            inner = without_margins(array, options)
            if are_weights and inner.shape == array.shape:
                inner = _without_last_sum(array, options)
            return FileNumbers(arrays.row_or_column(inner, options))
        rows, options = arrays.record_rows(array), replace(options, header=True)
    elif data.startswith(_ZIP):
        rows = workbooks.read_sheet(data, options)
    else:
        rows, delimiter, options = delimited.split_rows(
            decode_text(data, options.encoding), options
        )
    parts = split_header(rows, options)
    if options.row is not None:
        found = pick_row(as_table(parts, options), options)
    else:
        found = transpose(parts) if is_horizontal(parts, options) else as_table(parts, options)
    table = without_named_totals(found, options)
    if options.row is None:
        column, label = choose_columns(table, parts, options)
    else:
        column, label = 1, 0 if any(table.column(0)) else None
    table, numbers = _read_column(table, column, delimiter, options, are_weights)
    # Once a row named "Total" is dropped, another row that sums the rest does so by chance.
    unnamed = are_weights and len(table.rows) == len(found.rows)
    for row in reversed(summary_rows(table, column, numbers, options, unnamed=unnamed)):
        del numbers[row]
        table = replace(table, rows=table.rows[:row] + table.rows[row + 1 :])
    # The headings 0, 1, 2 are the outcomes themselves.
    if label is None or (options.row and not options.keys and counts_up(table.column(label), 0)):
        return FileNumbers(numbers, None, table.doubt)
    return FileNumbers(*_with_labels(table, label, numbers, options), table.doubt)


def without_totals(tally: Mapping[str, float], options: ReadOptions) -> dict[str, float]:
    """Counts by label, such as a JSON file's, without an entry such as "shots" that sums them."""
    rows = [FileRow(i, [key, repr(n)]) for i, (key, n) in enumerate(tally.items(), start=1)]
    table = without_named_totals(DataTable(["", ""], rows), options)
    keys = table.column(0)
    for row in reversed(summary_rows(table, 1, [tally[k] for k in keys], options, unnamed=False)):
        del keys[row]
    return {key: tally[key] for key in keys}


def _without_last_sum(array: Any, options: ReadOptions) -> Any:
    """The array, less a total at the end of its only row or column."""
    plain = array.dtype.kind in "iuf" and array.size == max(array.shape, default=0) > 2
    if not (plain and np.isfinite(array).all() and array.min() >= 0):
        return array
    numbers = array.ravel()
    # A total is the largest by far. Only then is it worth turning the array into text.
    if numbers[-1] < (numbers[:-1] / 2).sum(dtype=float):
        return array
    rows = [FileRow(i, [str(number)]) for i, number in enumerate(numbers, start=1)]
    found = summary_rows(DataTable([""], rows), 0, numbers.tolist(), options, unnamed=True)
    return np.delete(array, found, axis=int(np.argmax(array.shape))) if found else array


def _read_column(
    table: DataTable, column: int, delimiter: str | None, options: ReadOptions, are_weights: bool
) -> tuple[DataTable, list[int | float]]:
    """The table without the rows that `empty` skips, and the number in each other row."""
    table, cells = _without_gaps(table, column, options)
    check_length(len(cells), "the table")
    numbers = parse_column(
        cells, lambda i: table.place(i, column), options.decimal, delimiter, relative=are_weights
    )
    if are_weights and min(numbers) < 0:
        numbers = without_round_off(np.array(numbers, dtype=float)).tolist()
    for i, number in enumerate(numbers):
        if not math.isfinite(number) or (are_weights and number < 0):
            fix = "Give a finite number" + ", zero or more" * are_weights + "."
            if options.row is not None and are_weights and number < 0:
                fix += " For Q-values, name this file under [values] in a spec with a rule."
            raise SpecError(f"{table.place(i, column)} is {short_repr(cells[i])}. {fix}")
    return table, numbers


def _without_gaps(
    table: DataTable, column: int, options: ReadOptions
) -> tuple[DataTable, list[str]]:
    cells = table.column(column)
    gaps = [i for i, cell in enumerate(cells) if is_missing(cell)]
    if gaps and (options.empty is None or len(gaps) == len(cells)):
        held = f"holds {short_repr(cells[gaps[0]])}, no number" if cells[gaps[0]] else "is empty"
        raise SpecError(
            f"{table.place(gaps[0], column)} {held}. Fill it in, read it as 0 with "
            f"{option('empty', 'zero')}, or leave it out with {option('empty', 'skip')}."
        )
    if options.empty == "skip":
        rows = [row for row, cell in zip(table.rows, cells, strict=True) if not is_missing(cell)]
        return replace(table, rows=rows), [cell for cell in cells if not is_missing(cell)]
    for i in gaps:
        cells[i] = "0"
    return table, cells


def _with_labels(
    table: DataTable, label: int, numbers: list[int | float], options: ReadOptions
) -> tuple[list[int | float], list[str]]:
    totals: dict[str, int | float] = {}
    labels = table.column(label)
    for i, (name, number) in enumerate(zip(labels, numbers, strict=True)):
        if not name:
            raise SpecError(
                f"{table.place(i, label)} has no label. Fill it in, or do without labels: "
                f"{option('label', 'none')}."
            )
        if name in totals and options.repeated is None:
            raise SpecError(
                f"{table.line(i)} repeats the label {short_repr(name)} from "
                f"{table.line(labels.index(name))}. Add them up with {option('repeated', 'sum')}, "
                f"keep them apart with {option('repeated', 'number')}, "
                f"or do without labels: {option('label', 'none')}."
            )
        while name in totals and options.repeated == "number":
            name += f" ({table.line(i)})"
        totals[name] = totals.get(name, 0) + number
    return list(totals.values()), list(totals)
