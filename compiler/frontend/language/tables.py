"""The constant tables of an expression: checked, in integers, and padded for a look-up."""

from __future__ import annotations

from collections.abc import Mapping
from fractions import Fraction

import numpy as np

from ....core.errors import SpecError
from ....core.limits import MAX_TABLE_AXES, MAX_TABLE_CELLS, check_limit
from ....core.validation import Reals, as_fraction, as_real_array, check_finite, frozen
from ...ir.words import Integers
from .linear_form import ZERO, check_digits, common_unit, power_of_two_below


def check_tables(tables: Mapping[str, object]) -> dict[str, Reals]:
    """Each table as a read-only array of finite numbers."""
    checked, cells = {}, 0
    for name, data in tables.items():
        table = as_real_array(data, f"tables.{name}")
        if not table.size:
            raise SpecError(f"tables.{name} is empty. Give at least one number.")
        cells += table.size
        check_limit("the number of cells in the tables", cells, MAX_TABLE_CELLS, "Use fewer.")
        check_limit(f"the depth of tables.{name}", table.ndim, MAX_TABLE_AXES, "Nest less.")
        check_finite(table, f"tables.{name}")
        checked[name] = frozen(table)
    return checked


def table_in_integers(
    table: Reals, tolerance: Fraction | None
) -> tuple[Integers, Fraction, Fraction, Fraction]:
    """The cells, scale, offset and error for which the table is `scale * cells + offset`.

    Args:
        table: Numbers, which mean what was written: 0.1 is one tenth.
        tolerance: How far each may be moved to make the cells narrower. None keeps them exact.
    """
    distinct, places = np.unique(table, return_inverse=True)
    numbers = list(map(as_fraction, distinct.tolist()))
    offset = numbers[0]
    gaps = [number - offset for number in numbers]
    scale, error = common_unit(gaps), ZERO
    scale = max(scale, power_of_two_below(2 * tolerance)) if tolerance else scale
    cells = [round(gap / scale) for gap in gaps]
    check_digits(cells[-1])
    if tolerance:
        error = max(abs(gap - cell * scale) for gap, cell in zip(gaps, cells, strict=True))
    return np.array(cells, dtype=object)[places].reshape(table.shape), scale, offset, error


def padded(cells: Integers) -> Integers:
    """Each axis made a power of two long. Repeating its last entry keeps the range of the cells."""
    for axis, length in enumerate(cells.shape):
        cells = cells.take(range(1 << (length - 1).bit_length()), axis, mode="clip")
    return cells
