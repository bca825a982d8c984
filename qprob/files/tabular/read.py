"""Read one column of numbers, and its labels, from a CSV, TSV, xlsx or .npy file."""

from __future__ import annotations

import io
import math
import re
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ...compiler.validation import check_length, show
from ...devices.errors import SpecError
from ..text import decode
from . import delimited, workbooks
from .cells import is_missing, parse_column
from .columns import choose_columns
from .headers import Table, find_table
from .options import ReadOptions, option, pick

_NPY, _ZIP, _OLD_EXCEL = b"\x93NUMPY", b"PK\x03\x04", b"\xd0\xcf\x11\xe0"
_TOTAL = re.compile(
    r"((grand|sub)[ -]?)?(totals?|sum|summe|gesamt|insgesamt|somme|totale|totaal|suma)"
    r"( ?\(.*\))?:?",
    re.IGNORECASE,
)
# These also name true outcomes, so they mark a total only beside the sum of the other rows.
_PERHAPS_TOTAL = re.compile(
    r"total|gesamt|summe|\b(sum|alle?|overall|ensemble|razem|итого|всего)\b|[合总總][计計]|Σ",
    re.IGNORECASE,
)
_MEAN = re.compile(r"(mean|average|avg|mittelwert|durchschnitt|moyenne)[.:]?", re.IGNORECASE)
# How far a total may be from the sum of entries that were rounded.
_ROUNDING = 0.005


def is_binary(data: bytes) -> bool:
    return data.startswith((_NPY, _ZIP, _OLD_EXCEL))


def read_numbers(
    data: bytes, options: ReadOptions, *, shares: bool
) -> tuple[Any, list[str] | None]:
    """The numbers in a data file, and their labels if it has any.

    Args:
        shares: Whether they are probabilities or counts, rather than values.
    """
    if data.startswith(_NPY):
        return _read_array(data, options), None
    if data.startswith(_OLD_EXCEL):
        raise SpecError("this is an .xls or an encrypted workbook. Save it as plain xlsx or CSV.")
    if data.startswith(_ZIP):
        rows, delimiter = workbooks.read_sheet(data, options), None
    else:
        rows, delimiter = delimited.split(decode(data, options.encoding), options)
    table = _without_totals(find_table(rows, options), options)
    column, label = choose_columns(table, options)
    table, cells = _without_gaps(table, column, options)
    check_length(len(cells), "the table")
    numbers = parse_column(
        cells, lambda i: table.place(i, column), options.decimal, delimiter, relative=shares
    )
    for i, number in enumerate(numbers):
        if not math.isfinite(number) or (shares and number < 0):
            wanted = "a finite number" + ", zero or more" * shares
            raise SpecError(f"{table.place(i, column)} is {show(cells[i])}. Give {wanted}.")
    if shares and options.total != "keep" and (found := _summary_row(table, label, numbers)):
        row, kind = found
        if options.total is None:
            raise _total_error(f"{table.line(row)} is {show(cells[row])}, the {kind} of the others")
        del numbers[row]
        table = replace(table, rows=table.rows[:row] + table.rows[row + 1 :])
    return (numbers, None) if label is None else _with_labels(table, label, numbers, options)


def _read_array(data: bytes, options: ReadOptions) -> Any:
    for name, value in vars(options).items():
        if value is not None and name != "column":
            raise SpecError(f"a .npy file has no use for {option(name, value)}. Leave it out.")
    try:
        array = np.load(stream := io.BytesIO(data), allow_pickle=False)
    except Exception as problem:  # NumPy's header parser raises many kinds.
        raise SpecError(f"this is no .npy array of numbers ({problem}). Save it again.") from None
    if stream.read(1):
        raise SpecError("the file goes on after its first array. Save one array in a file.")
    if names := array.dtype.names:
        if options.column is None:
            fix = f"Choose one, as in {option('column', names[-1])}."
            raise SpecError(f"the array has the columns {show(names)}. {fix}")
        return array[names[pick(options.column, list(names), "column")]]
    if options.column is None:
        return array
    if array.ndim != 2 or not array.size:
        raise SpecError(f"the array has shape {array.shape}, so no columns. Leave `column` out.")
    return array[:, pick(options.column, [""] * array.shape[1], "column")]


def _total_error(problem: str) -> SpecError:
    return SpecError(
        f"{problem}, so it may be a total. Leave it out with {option('total', 'skip')}, "
        f"or make it an outcome with {option('total', 'keep')}."
    )


def _without_totals(table: Table, options: ReadOptions) -> Table:
    if options.total == "keep":
        return table
    kept = []
    for i, row in enumerate(table.rows):
        word = next(filter(_TOTAL.fullmatch, row.cells), None)
        if word is None:
            kept.append(row)
        elif options.total is None or len(table.rows) == 1:
            raise _total_error(f"{table.line(i)} is called {show(word)}")
    if not kept:
        raise _total_error("every row is called a total")
    return replace(table, rows=kept)


def _summary_row(
    table: Table, label: int | None, numbers: Sequence[float]
) -> tuple[int, str] | None:
    """The first or the last row, if it seems to hold the "sum" or the "mean" of the others."""
    last = len(numbers) - 1
    if label is not None and last >= 2:
        labels, whole = table.column(label), sum(map(float, numbers))
        for row in (last, 0):
            rest = whole - numbers[row]
            named = _PERHAPS_TOTAL.search(labels[row])
            if named and rest and math.isclose(numbers[row], rest, rel_tol=_ROUNDING):
                return row, "sum"
            mean = _MEAN.fullmatch(labels[row])
            if mean and math.isclose(numbers[row], rest / last, rel_tol=10 * _ROUNDING):
                return row, "mean"
    return (last, "sum") if _ends_in_sum(numbers) else None


def _ends_in_sum(numbers: Sequence[float]) -> bool:
    """Whether the last number is the sum of the others, and that is unlikely to be chance."""
    *others, last = map(float, numbers)
    parts = sum(map(bool, others))
    notable = (parts >= 2 and last in (1, 100)) or (parts >= 4 and last >= 10)
    doubling = parts >= 2 and 2 * others[-1] == last != 1
    rounded = parts >= 3 and last in (1, 100) and 2 * others[-1] < last
    slack = _ROUNDING if rounded else 1e-9
    return notable and not doubling and math.isclose(sum(others), last, rel_tol=slack)


def _without_gaps(table: Table, column: int, options: ReadOptions) -> tuple[Table, list[str]]:
    cells = table.column(column)
    gaps = [i for i, cell in enumerate(cells) if is_missing(cell)]
    if gaps and (options.empty is None or len(gaps) == len(cells)):
        held = f"holds {show(cells[gaps[0]])}, no number" if cells[gaps[0]] else "is empty"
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
    table: Table, label: int, numbers: list[int | float], options: ReadOptions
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
                f"{table.line(i)} repeats the label {show(name)} from "
                f"{table.line(labels.index(name))}. Add them up with {option('repeated', 'sum')}, "
                f"keep them apart with {option('repeated', 'number')}, "
                f"or do without labels: {option('label', 'none')}."
            )
        while name in totals and options.repeated == "number":
            name += f" ({table.line(i)})"
        totals[name] = totals.get(name, 0) + number
    return list(totals.values()), list(totals)
