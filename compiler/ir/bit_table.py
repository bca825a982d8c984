"""The steps of a prior as plain tables, which list only the settings that can occur."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from ...core.limits import MAX_ORACLE_TABLE, check_limit
from ...core.validation import Floats
from .elementary import NEGLIGIBLE
from .prior import RotateBit, gathered
from .words import Integers

# The cosine of the floating-point number nearest to pi / 2 is 6e-17.
_ROUNDED_ZERO = 1e-15


@dataclass(frozen=True, eq=False)
class BitTable:
    """Ry on a wire at zero, by an angle for each setting of the controls that can occur.

    Attributes:
        target: The wire to write.
        controls: The wires on which the angle depends.
        rows: Their possible settings, in increasing order, with `controls[i]` as bit i.
        angles: One for each row.
    """

    target: int
    controls: tuple[int, ...]
    rows: Integers
    angles: Floats

    def angles_at(self, settings: Integers, wires: Sequence[int]) -> Floats:
        """Return the angle for settings with `wires[i]` as bit i, or NaN where there is no row."""
        keys = gathered(settings, [wires.index(wire) for wire in self.controls])
        places = np.searchsorted(self.rows, keys).clip(max=len(self.rows) - 1)
        return np.where(self.rows[places] == keys, self.angles[places], np.nan)

    def amplitudes_at(self, settings: Integers, wires: Sequence[int]) -> Floats:
        """Return the amplitude of the target's bit in each such setting, given its controls."""
        half = self.angles_at(settings, wires) / 2
        found = np.where(settings >> wires.index(self.target) & 1, np.sin(half), np.cos(half))
        return np.where(np.abs(found) > _ROUNDED_ZERO, found, 0.0)


def table_of(step: RotateBit, earlier: Mapping[int, BitTable]) -> BitTable:
    """Return a step's table, without impossible rows and without controls that change nothing.

    Args:
        step: The rotation.
        earlier: The tables of earlier wires. One that reads only this step's controls can rule out
            rows, as when a parent is a function of other parents.
    """
    controls = step.controls
    what, fix = "the table of a prior's rotation", "Give the field fewer or smaller parents."
    check_limit(what, 2 ** len(controls), MAX_ORACLE_TABLE, fix)
    # None becomes NaN, and so does an index past the angles, which cannot occur either.
    listed = np.array([*step.angles, None], dtype=float)
    angles = listed[step.index.over(np.arange(2 ** len(controls))).clip(-1, len(step.angles))]
    rows = np.flatnonzero(~np.isnan(angles))
    for table in (earlier[wire] for wire in controls if wire in earlier):
        if set(table.controls) <= set(controls):
            rows = rows[table.amplitudes_at(rows, controls) != 0]
    table = BitTable(step.target, controls, rows, angles[rows])
    for wire in controls:
        table = _without(table, wire) or table
    return table


def _without(table: BitTable, wire: int) -> BitTable | None:
    """The same table without a control, if no two rows differ by that control alone."""
    kept = [i for i, control in enumerate(table.controls) if control != wire]
    rows, first, back = np.unique(
        gathered(table.rows, kept), return_index=True, return_inverse=True
    )
    if np.abs(table.angles[first][back] - table.angles).max() > NEGLIGIBLE:
        return None
    return BitTable(table.target, tuple(table.controls[i] for i in kept), rows, table.angles[first])


def forcing_control(table: BitTable) -> tuple[int, int, int] | None:
    """Return the place of a control, a value of it, and the bit that this value forces.

    The second bit of a choice of three is the usual case: it is 0 wherever the first is 1. Of
    several such controls, this is the one that leaves the fewest other rows.
    """
    found = []
    for place in range(len(table.controls)):
        for value in (0, 1):
            angles = table.angles[table.rows >> place & 1 == value]
            for bit in (0, 1):
                if (angles == bit * math.pi).all():
                    found.append((len(angles), place, value, bit))
    return max(found)[1:] if found else None
