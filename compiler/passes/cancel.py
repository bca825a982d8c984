"""Merge one-qubit gates, and cancel CZs that meet across gates with which they commute."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass

from ..ir.elementary import is_diagonal, is_identity
from ..ir.netlist import Matrix, Op, Pair, Single

# How many earlier gates on a wire are searched for a CZ that cancels. It keeps the pass linear.
_LOOK_BACK = 8


@dataclass(slots=True, eq=False)
class _Entry:
    """A two-qubit gate with the one-qubit gates directly before it."""

    pair: Pair
    before: dict[int, Matrix]
    cancelled: bool = False


def cancel(ops: Iterable[Op]) -> list[Op]:
    """Return equal gates, with at most one one-qubit gate between two two-qubit gates."""
    waiting: dict[int, Matrix] = {}
    history: defaultdict[int, list[_Entry]] = defaultdict(list)
    entries: list[_Entry] = []
    for op in ops:
        if isinstance(op, Single):
            earlier = waiting.get(op.wire)
            waiting[op.wire] = op.matrix if earlier is None else op.matrix.dot(earlier)
            continue
        before = {}
        for wire in op[:2]:
            matrix = waiting.get(wire)
            if matrix is None:
                continue
            if not is_diagonal(matrix):
                before[wire] = waiting.pop(wire)
            elif op.kind != "cz":  # A phase slides through a CZ and joins a later gate.
                del waiting[wire]
                if not is_identity(matrix):
                    before[wire] = matrix
        if op.kind == "cz" and not before:
            twin = _twin(history[op.first], op.first, op.second)
            if twin and twin is _twin(history[op.second], op.second, op.first):
                _remove(twin, history, waiting)
                continue
        entries.append(entry := _Entry(op, before))
        history[op.first].append(entry)
        history[op.second].append(entry)

    result: list[Op] = []
    for entry in entries:
        if not entry.cancelled:
            result += map(Single._make, entry.before.items())
            result.append(entry.pair)
    return result + [Single(wire, m) for wire, m in waiting.items() if not is_identity(m)]


def split_opening(ops: Iterable[Op]) -> tuple[list[Op], list[Op]]:
    """The gates before each wire's first two-qubit gate, and the others."""
    opening: list[Op] = []
    body: list[Op] = []
    paired: set[int] = set()
    for op in ops:
        if isinstance(op, Pair):
            paired.update(op[:2])
        (opening if isinstance(op, Single) and op.wire not in paired else body).append(op)
    return opening, body


def _twin(history: list[_Entry], wire: int, other: int) -> _Entry | None:
    """The last CZ with `other`, if only CZs have touched `wire` since."""
    for entry in history[: -_LOOK_BACK - 1 : -1]:
        if entry.pair.kind != "cz":
            return None
        if other in entry.pair[:2]:
            return entry
        if wire in entry.before:
            return None
    return None


def _remove(entry: _Entry, history: dict[int, list[_Entry]], waiting: dict[int, Matrix]) -> None:
    """Cancel a CZ, and pass the one-qubit gates before it on to the next gate."""
    entry.cancelled = True
    for wire in entry.pair[:2]:
        line = history[wire]
        place = line.index(entry, max(0, len(line) - _LOOK_BACK))
        del line[place]
        if (matrix := entry.before.get(wire)) is None:
            continue
        if place < len(line):
            line[place].before[wire] = matrix
        else:
            waiting[wire] = waiting[wire].dot(matrix) if wire in waiting else matrix
