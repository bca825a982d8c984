"""Totals and means, which sit among the outcomes of a table and are none of them.

A horizontal table has been transposed, so a total is always a row here.
"""

from __future__ import annotations

import math
import re
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...compiler.frontend.bit_keys import parse_bits
from ...core.errors import SpecError
from ...core.validation import as_fraction, short_repr
from .cells import is_missing, is_number, to_float
from .options import ReadOptions, option
from .table import SAMPLE_ROWS, DataTable

_TOTAL = re.compile(
    r"((grand|sub)[ -]?)?(totals?|sum|summe|gesamt|insgesamt|somme|totale|totaal|suma)"
    r"( ?\(.*\))?:?",
    re.IGNORECASE,
)
# These also name true outcomes, so they mark a total only beside the sum of the other rows.
_PERHAPS_TOTAL = re.compile(
    r"total|gesamt|summe|(\b|_)(sum|alle?|overall|ensemble|razem|итого|всего)(\b|_)|[合总總][计計]|Σ"
    r"|^(n(um)?_?)?(shots|samples|repetitions|trials|counts?|visits)$|^n$",
    re.IGNORECASE,
)
_MEAN = re.compile(r"(mean|average|avg|mittelwert|durchschnitt|moyenne)[.:]?", re.IGNORECASE)
# How far a total may be from the sum of entries that were rounded.
_ROUNDING = 0.005
# How far the round-off of floats can move a sum.
_EXACT = 1e-9
# Means are printed with fewer digits than totals.
_MEAN_ROUNDING = 0.05
# A number equals a sum of this many units (`_sum_in_units`) by chance about once in as many files.
_UNITS_BEYOND_CHANCE = 30


def may_name_a_summary(cell: str) -> bool:
    """Whether a cell is a name such as "Total", "All" or "Mean"."""
    return any(pattern.search(cell) for pattern in (_TOTAL, _PERHAPS_TOTAL, _MEAN))


def _ask_about_total(problem: str) -> SpecError:
    return SpecError(
        f"{problem}, so it may be a total. Leave it out with {option('total', 'skip')}, "
        f"or make it an outcome with {option('total', 'keep')}."
    )


def without_named_totals(table: DataTable, options: ReadOptions) -> DataTable:
    """The table without the rows that are called totals, whatever they hold."""
    if options.total == "keep":
        return table
    kept = []
    for i, row in enumerate(table.rows):
        word = next(filter(_TOTAL.fullmatch, row.cells), None)
        if word is None:
            kept.append(row)
        elif options.total is None or len(table.rows) == 1:
            raise _ask_about_total(f"{table.line(i)} is called {short_repr(word)}")
    if not kept:
        raise _ask_about_total("every row is called a total")
    return replace(table, rows=kept)


def summary_rows(
    table: DataTable, column: int, numbers: Sequence[float], options: ReadOptions, *, unnamed: bool
) -> list[int]:
    """The rows that the numbers show to be the sum or the mean of the others, to be left out.

    Args:
        table: The cells, which may name such a row.
        column: The column that `numbers` were read from.
        numbers: One for each row.
        options: Without `total`, such a row is refused with a question.
        unnamed: Whether the numbers alone can show a total.
    """
    last = len(numbers) - 1
    if options.total == "keep" or last < 1:
        return []
    ends = sorted({0, last - 1, last})  # A total and a mean may both follow the outcomes.
    named = {row: kind for row in ends if (kind := _named_kind(table, row))}
    for suspects in (named, *({row: kind} for row, kind in named.items())):
        if suspects and _are_summaries(suspects, numbers):
            break
    else:
        hidden = unnamed and _ends_in_sum(numbers, _total_is_expected(table, column, options))
        suspects = {last: "sum"} if hidden or _all_columns_end_in_sums(table) else {}
    if suspects and options.total is None:
        row, kind = max(suspects.items())
        cell = short_repr(table.rows[row].cell(column))
        raise _ask_about_total(f"{table.line(row)} is {cell}, the {kind} of the others")
    return sorted(suspects)


def _named_kind(table: DataTable, row: int) -> str | None:
    """Whether a row's name would suit a "sum" or a "mean"."""
    others = [each for i, each in enumerate(table.rows[:SAMPLE_ROWS]) if i != row]
    for i, cell in enumerate(table.rows[row].cells[:SAMPLE_ROWS]):
        if _MEAN.fullmatch(cell):
            return "mean"
        # The one word among keys that are numbers is no outcome, whatever its language.
        odd = not _is_key(cell) and not is_missing(cell) and cell[0].isalpha()
        if _PERHAPS_TOTAL.search(cell) or (odd and all(_is_key(each.cell(i)) for each in others)):
            return "sum"
    return None


def _is_key(cell: str) -> bool:
    return is_number(cell) or parse_bits(cell) is not None


def _are_summaries(suspects: dict[int, str], numbers: Sequence[float]) -> bool:
    """Whether each of these rows holds what its name says, of all the rows that are not named."""
    count = len(numbers) - len(suspects)
    rest = sum(float(n) for i, n in enumerate(numbers) if i not in suspects)
    return bool(rest) and all(
        math.isclose(numbers[row], rest, rel_tol=_ROUNDING if count > 1 else 0)
        if kind == "sum"
        else count > 1 and math.isclose(numbers[row], rest / count, rel_tol=_MEAN_ROUNDING)
        for row, kind in suspects.items()
    )


def _total_is_expected(table: DataTable, column: int, options: ReadOptions) -> bool:
    """Whether the user has said that there is a total, and the last row has no label of its own."""
    cells = [cell for i, cell in enumerate(table.rows[-1].cells) if i != column]
    keyed = column > 0 and not is_missing(cells[0])
    return (
        options.total == "skip" and not keyed and all(is_missing(c) or is_number(c) for c in cells)
    )


def _all_columns_end_in_sums(table: DataTable) -> bool:
    """Whether there are several columns of numbers, and each ends in the sum of its others."""
    places = [i for i, cell in enumerate(table.rows[-1].cells[:SAMPLE_ROWS]) if is_number(cell)]
    if len(places) < 2:
        return False
    columns = []
    for i in reversed(places):
        # Most columns are ruled out by their first rows, which spares reading a long one twice.
        others = list(map(to_float, table.column(i, SAMPLE_ROWS)[:-1]))
        last = to_float(table.rows[-1].cells[i])
        if len(table.rows) > SAMPLE_ROWS and 0 <= min(others) <= sum(others) <= last:
            others = list(map(to_float, table.column(i)[:-1]))
        if math.isclose(sum(others), last, rel_tol=_EXACT):
            columns.append(others)
        elif i:  # The first column may number the rows.
            return False
    return _sums_beyond_chance(columns)


def _sums_beyond_chance(columns: Sequence[Sequence[float]]) -> bool:
    """Whether columns that are each followed by their sum are unlikely to be so by chance."""
    sums = list(map(sum, columns))
    if _is_half_of_a_whole(sum(sums)) or all(map(_is_half_of_a_whole, sums)):
        return False
    steps = (_sum_in_units(each[:SAMPLE_ROWS]) for each in columns if sum(map(bool, each)) > 1)
    return len(columns) > 1 and math.prod(steps) >= _UNITS_BEYOND_CHANCE


def _is_half_of_a_whole(number: float) -> bool:
    """Whether a sum is 0.5 or 50. A last number that equals it is then the other half."""
    return any(math.isclose(number, half, rel_tol=_EXACT) for half in (0.5, 50))


def without_margins(array: NDArray[Any], options: ReadOptions) -> NDArray[Any]:
    """A matrix without a last row or column that holds the sums of the others."""
    if options.total == "keep" or array.ndim != 2 or array.dtype.kind not in "iuf":
        return array
    for kind in ("row", "column"):
        with np.errstate(all="ignore"):
            sums = array[:-1].sum(axis=0, dtype=float)
            summed = len(array) > 2 and np.allclose(sums, array[-1], _EXACT, 0)
            summed = summed and np.isfinite(sums).all() and not _is_half_of_a_whole(sums.sum())
        if summed and _sums_beyond_chance(array[:-1, :SAMPLE_ROWS].T.tolist()):
            if options.total is None:
                raise _ask_about_total(f"the last {kind} is the sum of the others")
            array = array[:-1]
        array = array.T
    return array


def _ends_in_sum(numbers: Sequence[float], expected: bool) -> bool:
    """Whether the last number is the sum of the others, and that is `expected` or no chance."""
    *others, last = map(float, numbers)
    parts = sum(map(bool, others))
    # Rounded probabilities or percentages may miss their total of 1 or 100 a little.
    rounded = parts >= 3 and last in (1, 100) and 2 * others[-1] < last
    if parts < 2 or not math.isclose(sum(others), last, rel_tol=_ROUNDING if rounded else _EXACT):
        return False
    if expected or last == 1:
        return True
    if all(2 * a == b for a, b in zip(others[-2:], [others[-1], last], strict=True)):
        return False  # A doubling sequence, which nearly sums to its next term.
    # Among a few small counts, such as 1, 2, 3, the last is often the sum by chance.
    if last == 100 or (parts >= 4 and last >= 10):
        return True
    return (
        not _is_half_of_a_whole(last)
        and _sum_in_units(others[:SAMPLE_ROWS]) >= _UNITS_BEYOND_CHANCE
    )


def _sum_in_units(numbers: Sequence[float]) -> int:
    """The sum of numbers, in the largest round unit, such as 0.25 or 1000, that fits them all."""
    fractions = [as_fraction(abs(number)) for number in numbers if math.isfinite(number)]
    scale = math.lcm(*(each.denominator for each in fractions))
    wholes = [int(each * scale) for each in fractions]
    return sum(wholes) // math.gcd(*wholes, 10 ** max(wholes, default=0).bit_length())
