"""Drop gates that do nothing on fresh qubits, or nothing that a measurement can see."""

from __future__ import annotations

from collections.abc import Iterable, Sequence

from ..ir.elementary import IDENTITY, NEGLIGIBLE, Z, is_diagonal
from ..ir.netlist import Matrix, Op, Single


def trim_start(ops: Iterable[Op]) -> list[Op]:
    """Simplify the first gates of a circuit that starts from all zeros."""
    prepared: dict[int, Matrix] = {}
    entangled: set[int] = set()
    result: list[Op] = []

    def apply(wire: int, matrix: Matrix) -> None:
        if wire in entangled:
            result.append(Single(wire, matrix))
        else:
            prepared[wire] = matrix.dot(prepared.get(wire, IDENTITY))

    def value(wire: int) -> int | None:
        if wire in entangled:
            return None
        matrix = prepared.get(wire, IDENTITY)
        return 0 if is_diagonal(matrix) else 1 if _flips(matrix) else None

    for op in ops:
        if op[0] in entangled and (isinstance(op, Single) or op.second in entangled):
            result.append(op)  # Nearly every gate of a long circuit is past the start.
        elif isinstance(op, Single):
            apply(op.wire, op.matrix)
        elif op.kind == "cz" and (known := value(op.first)) is not None:
            apply(op.second, Z if known else IDENTITY)
        elif op.kind == "cz" and (known := value(op.second)) is not None:
            apply(op.first, Z if known else IDENTITY)
        else:
            result += [Single(wire, prepared.pop(wire)) for wire in op[:2] if wire in prepared]
            entangled.update(op[:2])
            result.append(op)
    return result + [Single(*item) for item in prepared.items()]


def trim_end(ops: Sequence[Op], read: Iterable[int]) -> list[Op]:
    """Simplify the last gates of a circuit after which only the wires `read` are measured."""
    seen = set(read)  # wires whose value matters from here on
    mixed: set[int] = set()  # and those whose phase matters too
    kept: list[Op] = []
    for op in reversed(ops):
        if op[0] in mixed and (isinstance(op, Single) or op.second in mixed):
            pass  # Nearly every gate of a long circuit is before the end.
        elif isinstance(op, Single):
            if op.wire not in seen or is_diagonal(op.matrix):
                continue
            if not _flips(op.matrix):
                mixed.add(op.wire)
        elif op.kind == "cz":
            if mixed.isdisjoint(op[:2]):
                continue
            seen.update(op[:2])
        else:
            seen.update(op[:2])
            mixed.update(op[:2])
        kept.append(op)
    return kept[::-1]


def _flips(matrix: Matrix) -> bool:
    """Whether a gate is X up to phases."""
    return bool(abs(matrix.item(0)) < NEGLIGIBLE)
