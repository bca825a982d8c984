"""Resynthesise each run of gates on one pair of qubits, in the native gate."""

from __future__ import annotations

import functools
from collections.abc import Iterable, Iterator

import cirq
import numpy as np

from ..ir.elementary import H, cx, rewire
from ..ir.netlist import Matrix, Op, Pair, Single
from .two_qubit import ACCURACY, decompose, least_cz, pair_ops, unitary_of

# The commonest run after routing. Written out, its Hadamards cancel those of the CNOTs beside it.
_CZ_AND_SWAP: list[Op] = [Single(1, H), *cx(1, 0), *cx(0, 1), Single(0, H)]


def cz_circuit(unitary: Matrix, first: int, second: int) -> list[Op]:
    """At most three CZs that equal a two-qubit unitary, with `first` as the more significant."""
    ops = decompose(unitary, "cz")
    if ops is None:
        operations = cirq.two_qubit_matrix_to_cz_operations(
            cirq.LineQubit(0), cirq.LineQubit(1), unitary, False, ACCURACY, clean_operations=False
        )
        ops = pair_ops(operations, Pair(0, 1))
    return rewire(ops, (first, second))


def resynthesise(ops: Iterable[Op], native: str) -> list[Op]:
    """Return equal gates in which every two-qubit gate is "cz" for a CZ device, else "native"."""
    result: list[Op] = []
    for run in _runs(ops):
        opening = run[0]
        if isinstance(opening, Single):
            result.append(opening)
            continue
        before, run, after = _peel(run)
        result += [*before, *_in_native_gates(run, opening[:2], native), *after]
    return result


def _in_native_gates(run: list[Op], wires: tuple[int, int], native: str) -> list[Op]:
    """A run as one unitary if that takes fewer native gates, and otherwise gate by gate."""
    if len(run) > 1:
        kinds = [op.kind for op in run if isinstance(op, Pair)]
        if native == "cz" and len(run) == 2 and set(kinds) == {"cz", "swap"}:
            return rewire(_CZ_AND_SWAP, wires)
        unitary = unitary_of(run, wires[0], native)
        gates = sum(_pairs(_template(kind, native)) for kind in kinds)
        if gates > (least_cz(unitary) if native == "cz" else 2):
            better = _shortest((np.round(unitary, 13) + 0.0).tobytes(), native)
            if better is not None and _pairs(better) < gates:
                return rewire(better, wires)
    return [new for op in run for new in _translate(op, native)]


def _peel(run: list[Op]) -> tuple[list[Op], list[Op], list[Op]]:
    """Move one-qubit gates out through a swap at either end, so that more runs are alike."""
    pairs = [(place, op) for place, op in enumerate(run) if isinstance(op, Pair)]
    if len(pairs) > 1:
        (_, first), (second, _), (before_last, _), (_, last) = *pairs[:2], *pairs[-2:]
        other = {first.first: first.second, first.second: first.first}
        if last.kind == "swap":
            return [], [*run[: before_last + 1], last], rewire(run[before_last + 1 : -1], other)
        if first.kind == "swap":
            return rewire(run[1:second], other), [first, *run[second:]], []
    return [], run, []


def _runs(ops: Iterable[Op]) -> Iterator[list[Op]]:
    """Group gates: each group is one one-qubit gate, or opens and closes with gates on one pair."""
    groups: list[list[Op]] = []
    current: dict[int, list[Op]] = {}
    waiting: dict[int, list[Op]] = {}
    for op in ops:
        if isinstance(op, Single):
            waiting.setdefault(op.wire, []).append(op)
            continue
        singles = waiting.pop(op.first, []) + waiting.pop(op.second, [])
        run = current.get(op.first)
        if run is not None and run is current.get(op.second):
            run += [*singles, op]
        else:
            groups += [[single] for single in singles]
            groups.append([op])
            current[op.first] = current[op.second] = groups[-1]
    yield from groups
    yield from ([single] for singles in waiting.values() for single in singles)


def _pairs(ops: Iterable[Op]) -> int:
    return sum(isinstance(op, Pair) for op in ops)


def _translate(op: Op, native: str) -> list[Op]:
    if isinstance(op, Single) or op.kind == ("cz" if native == "cz" else "native"):
        return [op]
    return rewire(_template(op.kind, native), op[:2])


@functools.cache
def _template(kind: str, native: str) -> list[Op]:
    if native == "cz":
        return cx(0, 1) + cx(1, 0) + cx(0, 1) if kind == "swap" else [Pair(0, 1)]
    if kind == "native":
        return [Pair(0, 1, "native")]
    ops = decompose(cirq.unitary(cirq.SWAP if kind == "swap" else cirq.CZ), native)
    if ops is None:
        raise ArithmeticError(f"no decomposition of {kind} into {native}")
    return ops


@functools.lru_cache(maxsize=4096)
def _shortest(unitary: bytes, native: str) -> list[Op] | None:
    return decompose(np.frombuffer(unitary, dtype=complex).reshape(4, 4), native)
