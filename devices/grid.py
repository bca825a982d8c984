"""A user's own chip: a rectangle of qubits, less the dead ones and the dead couplers."""

from __future__ import annotations

import numbers
import os
import re
from collections.abc import Iterable
from dataclasses import dataclass, fields
from pathlib import Path
from typing import Any

import cirq

from ..core.errors import DeviceError, LimitError, unknown
from ..core.text import decode, fold_text, naming, parse_document, read_bytes
from .device import native_name

# Far past any chip's, and still quick to route on.
MAX_GRID_QUBITS = 4096

Part = tuple[cirq.GridQubit, ...]
"""One qubit, or the two ends of a coupler in order."""

_QUBIT = r"\s*(?:q\(?|\()?\s*(\d{1,9})\s*[,_]\s*(\d{1,9})\s*\)?\s*"
_PART = re.compile(f"{_QUBIT}(?:-{_QUBIT})?", re.IGNORECASE)


@dataclass(frozen=True)
class Grid:
    """A rectangle of qubits, each coupled to its four neighbours.

    Attributes:
        rows: The height.
        columns: The width.
        dead_qubits: Each a `cirq.GridQubit`, `(row, column)` or `"row,column"`.
        dead_couplers: Each a pair of those, or `"row,column-row,column"`.
        native: The two-qubit gate: "cz", "syc" or "sqrt_iswap".
        name: The name in reports; by default the shape.
    """

    rows: int
    columns: int
    dead_qubits: Iterable[Any] = ()
    dead_couplers: Iterable[Any] = ()
    native: str = "cz"
    name: str = ""

    def __post_init__(self) -> None:
        for side, length in (("rows", self.rows), ("columns", self.columns)):
            if not _is_whole(length) or length < 1:
                raise DeviceError(f"a grid's {side} must be a whole number from 1, not {length!r}.")
        if self.rows * self.columns > MAX_GRID_QUBITS:
            raise LimitError(
                f"a grid of {self.rows} x {self.columns} is past the limit of "
                f"{MAX_GRID_QUBITS:,} qubits. Describe the part of the chip that you will use."
            )
        if not isinstance(self.name, str):
            raise DeviceError(f"a grid's name must be text, not {self.name!r}.")
        object.__setattr__(self, "name", self.name or f"grid:{self.rows}x{self.columns}")
        object.__setattr__(self, "native", native_name(self.native))
        object.__setattr__(self, "dead_qubits", tuple(q for (q,) in self._dead("qubit", 1)))
        object.__setattr__(self, "dead_couplers", self._dead("coupler", 2))

    def _dead(self, kind: str, width: int) -> tuple[Part, ...]:
        parts = parse_parts(getattr(self, f"dead_{kind}s"))
        for part in parts:
            inside = all(0 <= q.row < self.rows and 0 <= q.col < self.columns for q in part)
            if (
                len(part) != width
                or not inside
                or (width == 2 and not part[0].is_adjacent(part[1]))
            ):
                raise DeviceError(
                    f"dead_{kind}s names {part_name(part)}, which is not a {kind} of a "
                    f"{self.rows} x {self.columns} grid. Rows and columns count from 0."
                )
        return parts

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> Grid:
        """Return the grid in the TOML or JSON file `path`, whose keys are the attributes."""
        file = Path(os.path.expanduser(path))
        with naming(file, DeviceError):
            text = decode(read_bytes(file))
            is_json = file.suffix.lower() == ".json" or text.lstrip().startswith("{")
            data = parse_document(text, is_json=is_json, rename=fold_text)
            keys = [field.name for field in fields(cls)]
            for key in data if isinstance(data, dict) else ():
                if key not in keys:
                    raise DeviceError(unknown("key", key, keys))
            if not isinstance(data, dict) or "rows" not in data or "columns" not in data:
                raise DeviceError("a grid needs the keys rows and columns. Give both.")
            stated = {key: value for key, value in data.items() if value is not None}
            for side in stated.keys() & {"rows", "columns"}:
                if isinstance(length := stated[side], float) and length.is_integer():
                    stated[side] = int(length)
            return cls(**{"name": file.stem, "rows": None, "columns": None, **stated})

    def working(self) -> tuple[set[cirq.GridQubit], set[Part]]:
        """The qubits and the couplers that are not dead."""
        qubits = set(cirq.GridQubit.rect(self.rows, self.columns)) - set(self.dead_qubits)
        onward = ((a, a + step) for a in qubits for step in ((0, 1), (1, 0)))
        pairs: set[Part] = {(a, b) for a, b in onward if b in qubits}
        return qubits, pairs - set(self.dead_couplers)


def parse_parts(parts: object) -> tuple[Part, ...]:
    """Read a list of qubits and couplers, or a single one, in any of `Grid`'s notations."""
    if isinstance(parts, str) or not isinstance(parts, Iterable) or _is_position(parts):
        parts = [parts]
    return tuple(sorted({_parse_part(part) for part in parts}))


def part_name(part: Part) -> str:
    return "-".join(f"{q.row},{q.col}" for q in part)


def _parse_part(part: Any) -> Part:
    if isinstance(part, cirq.GridQubit):
        return (part,)
    if _is_position(part):
        return (cirq.GridQubit(int(part[0]), int(part[1])),)
    if isinstance(part, str) and (match := _PART.fullmatch(part)):
        found = [int(number) for number in match.groups() if number]
        return tuple(sorted(map(cirq.GridQubit, found[::2], found[1::2])))
    if isinstance(part, tuple | list | set | frozenset) and len(part) == 2:
        ends = sorted(q for end in part for q in _parse_part(end))
        if len(ends) == 2:
            return tuple(ends)
    raise DeviceError(
        f"{part!r} is neither a qubit nor a coupler. Write a qubit as 'row,column', such as "
        "'3,4', and a coupler as '3,4-3,5'."
    )


def _is_position(part: object) -> bool:
    return isinstance(part, tuple | list) and len(part) == 2 and all(map(_is_whole, part))


def _is_whole(number: object) -> bool:
    return isinstance(number, numbers.Integral) and not isinstance(number, bool)
